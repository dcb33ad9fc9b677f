"""Laws of motion for shares: the replicator dynamics of any fitness, and equations that are typed directly."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import InputError, unknown_name
from ..evolution.state_space import Population, StateSpace
from ..finite.game import mix_label

ABSENT = -1e100
"""The logarithm of a share of 0. It is finite for the integrator's sake, and no growth ever lifts it."""

_SAMPLED_STATES = 128
_NEAREST_TO_A_BOUND = 1e-7


@dataclass(frozen=True)
class Disturbances:
    """What sets the dynamics apart from a smooth ordinary differential equation.

    Attributes:
        delay: Payoffs are seen this late.
        noise: The intensity of Ito noise; a share x of two gets noise * x * (1 - x) dW.
        has_jumps: The rates may jump as the shares change.
    """

    delay: float = 0.0
    noise: float = 0.0
    has_jumps: bool = False

    def __post_init__(self) -> None:
        for name, value in (("delay", self.delay), ("noise", self.noise)):
            if not 0 <= value <= 1e6:
                raise InputError(f"The {name} must lie between 0 and 1,000,000; got {value:g}.")


class ShareDynamics(StateSpace, ABC):
    """How shares move. All methods take (B, S) batches of states.

    Attributes:
        is_replicator: Each share grows in proportion to itself, so one that is 0 stays 0.
    """

    is_replicator = True

    def __init__(self, populations: Sequence[Population], disturbances: Disturbances) -> None:
        super().__init__(populations)
        self.delay, self.noise, self.has_jumps = disturbances.delay, disturbances.noise, disturbances.has_jumps
        self._membership = (self.owners[:, None] == self.owners).astype(float)

    @abstractmethod
    def fitness(self, states: Floats) -> Floats:
        """The growth rate of each share, up to a constant within each population."""

    @abstractmethod
    def velocity(self, states: Floats) -> Floats:
        """The change of each share per unit of time, without delay or noise."""

    def totals(self, amounts: Floats) -> Floats:
        """For each strategy, the sum of an amount over its population."""
        return amounts @ self._membership

    def excess_fitness(self, states: Floats) -> Floats:
        """Each strategy's fitness above the mean of its population."""
        fitness = self.fitness(states)
        return fitness - self.totals(states * fitness)

    def invasion_rates(self, state: Floats) -> Floats | None:
        """The growth rate of each unused strategy, where it is known without differencing."""
        return None

    def held(self, state: Floats) -> Bools:
        """The strategies that stay at 0 only because shares cannot leave [0, 1]."""
        return np.zeros(len(state), dtype=bool)

    def references(self, states: Floats) -> Ints:
        """For each strategy, the most common one of its population."""
        most_common = [part.start + states[..., part].argmax(axis=-1) for part in self.slices]
        return np.stack(most_common, axis=-1)[..., self.owners]

    def random_states(self, count: int) -> Floats:
        """The same states on every call, uniform over the product of the simplices."""
        weights = np.random.default_rng(0).exponential(size=(count, len(self.owners)))
        return weights / self.totals(weights)

    @cached_property
    def speeds(self) -> Floats:
        """For each strategy, a rate that its population seldom exceeds. Tolerances and time steps are scaled by it."""
        states = self.random_states(_SAMPLED_STATES)
        rates = self.fitness(states) if self.is_replicator else 2 * self.velocity(states)
        parts = [
            np.quantile([np.ptp(part, axis=1), np.abs(part).max(axis=1)], 0.9, axis=1) for part in self.split(rates)
        ]
        usual, size = np.array(parts).T
        # A population whose payoffs differ only by rounding does not move, and borrows the scale of the others.
        moves = usual > 1e-13 * np.maximum(size, usual.max())
        return np.where(moves, usual, usual[moves].max(initial=0) or max(size.max(), 1.0))[self.owners]

    @cached_property
    def centre(self) -> Floats:
        """The state with equal shares."""
        return 1 / self.totals(np.ones(len(self.owners)))

    @property
    def default_start(self) -> Floats:
        """Where a path begins unless told otherwise."""
        return self.centre

    @cached_property
    def columns(self) -> dict[str, int]:
        """The names by which users know the shares, with their places in a state."""
        names = [f"{p.name}.{strategy}" for p in self.populations for strategy in p.strategies]
        return {name: place for place, name in enumerate(names)}

    @cached_property
    def shown_columns(self) -> dict[str, int]:
        """The columns worth showing: of two strategies only the first, and none of a population without a choice."""
        hidden = {part.stop - 1 for part in self.slices if part.stop - part.start <= 2}
        return {name: place for name, place in self.columns.items() if place not in hidden}

    def label(self, state: Floats) -> str:
        """A name for the face on which a state lies."""
        return mix_label(self.name_shares(state))

    def start_with(self, given: Mapping[str, float]) -> Floats:
        """The default start with some shares set. The other strategies of those populations divide the rest."""
        state, is_given = self.default_start.copy(), np.zeros(len(self.owners), dtype=bool)
        for name, share in given.items():
            if name not in self.columns:
                raise unknown_name("share", name, self.columns)
            if not 0 <= share <= 1:
                raise InputError(f"The start of {name} must lie between 0 and 1; got {share:g}.")
            state[self.columns[name]], is_given[self.columns[name]] = share, True
        for part in self.slices:
            if is_given[part].any() and not is_given[part].all():
                rest = max(0.0, 1 - state[part][is_given[part]].sum())
                state[part][~is_given[part]] = rest / (~is_given[part]).sum()
        return self.state(self.split(state))


class ReplicatorDynamics(ShareDynamics):
    """Strategies that earn more than the mean of their population spread. `payoffs` maps states to what each earns."""

    def __init__(
        self, populations: Sequence[Population], payoffs: Callable[[Floats], Floats], disturbances: Disturbances
    ) -> None:
        super().__init__(populations, disturbances)
        self.payoffs = payoffs

    def fitness(self, states: Floats) -> Floats:
        return self.payoffs(states)

    def velocity(self, states: Floats) -> Floats:
        return states * self.excess_fitness(states)

    def invasion_rates(self, state: Floats) -> Floats:
        return self.excess_fitness(state[None])[0]


class TypedEquations(ShareDynamics):
    """One equation for each share x. It is held as a population of two strategies, with the shares x and 1 - x.

    Args:
        starts: Each share's name and its start.
        rates: Maps (B, n) shares to their (B, n) rates of change.

    Attributes:
        leaving: The shares whose rate points out of [0, 1] somewhere. They are held at the bound there.
    """

    def __init__(
        self, starts: Mapping[str, float], rates: Callable[[Floats], Floats], disturbances: Disturbances
    ) -> None:
        super().__init__([Population(name, (f"{name} = 1", f"{name} = 0")) for name in starts], disturbances)
        self._rates, self._starts = rates, np.array(list(starts.values()), dtype=float)
        inside = self.random_states(_SAMPLED_STATES)[:, ::2]
        negligible = 1e-9 * np.abs(rates(inside)).max(axis=0)
        self.leaving: list[str] = []
        for own, name in enumerate(starts):
            is_own = np.arange(len(starts)) == own
            at_zero, at_one = (rates(np.where(is_own, bound, inside))[:, own] for bound in (0.0, 1.0))
            if min(at_zero.min(), -at_one.max()) < -negligible[own]:
                self.leaving.append(name)
            if max(np.abs(at_zero).max(), np.abs(at_one).max()) > negligible[own]:
                self.is_replicator = False
                if self.delay:
                    raise InputError(
                        f"A delay needs replicator equations, {name}*(1 - {name})*(...), in which the last factor is "
                        f"seen late. The rate of {name} is not 0 at both {name} = 0 and {name} = 1. Set the delay to 0."
                    )

    def fitness(self, states: Floats) -> Floats:
        shares = np.clip(states[:, ::2], _NEAREST_TO_A_BOUND, 1 - _NEAREST_TO_A_BOUND)
        fitness = np.zeros(states.shape)
        fitness[:, ::2] = self._rates(shares) / (shares * (1 - shares))
        return fitness

    def velocity(self, states: Floats) -> Floats:
        velocity = self._free_velocity(states)
        is_held = ((states <= 0) & (velocity < 0)).reshape(len(states), -1, 2).any(axis=2)
        return np.where(np.repeat(is_held, 2, axis=1), 0.0, velocity)

    def held(self, state: Floats) -> Bools:
        return (state == 0) & (self._free_velocity(state[None])[0] < -1e-9 * self.speeds)

    @property
    def default_start(self) -> Floats:
        return np.column_stack([self._starts, 1 - self._starts]).ravel()

    @cached_property
    def columns(self) -> dict[str, int]:
        return {population.name: 2 * number for number, population in enumerate(self.populations)}

    def name_shares(self, state: Floats) -> dict[str, dict[str, float]]:
        return {name: {"share": float(state[place])} for name, place in self.columns.items()}

    def label(self, state: Floats) -> str:
        return ", ".join(
            f"{name} = {state[place]:g}" if state[place] in (0, 1) else f"0 < {name} < 1"
            for name, place in self.columns.items()
        )

    def _free_velocity(self, states: Floats) -> Floats:
        velocity = np.repeat(self._rates(states[:, ::2]), 2, axis=1)
        velocity[:, 1::2] *= -1
        return velocity
