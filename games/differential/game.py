"""Infinite-horizon games that are linear in the stocks and have quadratic costs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..arrays import Bools, Floats, Ints
from ..continuous.induction import Induction
from ..errors import InputError, unknown_name
from ..payoff_precision import ROUNDING, explain_rounding, is_lost_in_rounding
from ..result import Certificate, Result, Solution
from .certificate import certify_controls, certify_offers, discounted_response
from .offers import offer_game
from .present_values import PresentValues

MOST_ENTRIES = 2000
_SHARE = "cost_share"


class DifferentialGame:
    """P players steer S stocks x with K controls u, and each maximises its discounted flow:

        dx/dt  = dynamics @ x + effects @ u
        flow_i = income_i + rewards_i @ x + control_rewards_i @ u - cost_weights_i * (its parts of costs * u^2 / 2)

    A stock's worth then depends on neither time nor state, so the best controls are constant.

    Args:
        controls: Each player's controls by name. Their order is that of all axes of length P and K.
        dynamics, effects, rewards, costs: Of shapes (S, S), (S, K), (P, S) and (K,).
        discount_rate: Positive, and above the growth rate of every stock.
        initial: The stocks at time 0.
        income, control_rewards, cost_weights: Of shapes (P,), (P, K) and (P,).
        shares: (P, K) standing agreements: the part of each control's cost that another player pays.
        low, high: Bounds on the controls, which may be infinite.
    """

    def __init__(
        self,
        controls: Mapping[str, Sequence[str]],
        dynamics: ArrayLike,
        effects: ArrayLike,
        rewards: ArrayLike,
        costs: ArrayLike,
        discount_rate: float,
        *,
        initial: ArrayLike = 0.0,
        income: ArrayLike = 0.0,
        control_rewards: ArrayLike = 0.0,
        cost_weights: ArrayLike = 1.0,
        shares: ArrayLike = 0.0,
        low: ArrayLike = 0.0,
        high: ArrayLike = np.inf,
    ) -> None:
        self.players = list(controls)
        self.controls = [(player, name) for player, names in controls.items() for name in names]
        players, size, stocks = len(self.players), len(self.controls), len(np.atleast_1d(dynamics))
        if not (size and stocks and max(players, size, stocks) <= MOST_ENTRIES):
            raise InputError(f"A differential game takes 1 to {MOST_ENTRIES:,} players, controls and stocks.")
        if len(set(self.controls)) < size or any(name == _SHARE for _, name in self.controls):
            raise InputError(f"A player's controls need different names, and '{_SHARE}' is kept for leaders' offers.")
        self.dynamics = _array("dynamics", dynamics, stocks, stocks)
        self.effects = _array("effects", effects, stocks, size)
        self.rewards, self.initial = _array("rewards", rewards, players, stocks), _array("initial", initial, stocks)
        self.discount_rate = rate = float(_array("discount_rate", discount_rate))
        self._growth = float(np.linalg.eigvals(self.dynamics).real.max())
        if rate <= max(self._growth, 0):
            raise InputError(
                f"discount_rate must be above 0 and the stocks' growth rate {self._growth:g}; got {rate:g}."
            )
        self._direct = direct = PresentValues(
            _array("income", income, players) / rate,
            _array("control_rewards", control_rewards, players, size) / rate,
            _array("costs", costs, size) / rate,
            np.repeat(np.arange(players), [len(names) for names in controls.values()]),
            _array("cost_weights", cost_weights, players),
            _array("shares", shares, players, size),
            _array("low", low, size, open_end=-np.inf),
            _array("high", high, size, open_end=np.inf),
        )
        if min(direct.costs.min(), direct.weights.min()) <= 0 or (direct.low > direct.high).any():
            raise InputError("costs and cost_weights must be above 0, and low must not exceed high.")
        if direct.shares.min() < 0 or (direct.shares.sum(axis=0) >= 1)[np.isinf(direct.high - direct.low)].any():
            raise InputError("shares must not be negative, and must leave the owner of an unbounded control a part.")

    @cached_property
    def shadow_prices(self) -> Floats:
        """(P, S) what one more unit of each stock is worth to each player."""
        return np.linalg.solve(self.discount_rate * np.eye(len(self.initial)) - self.dynamics.T, self.rewards.T).T

    def nash(self) -> Result:
        """Each player for itself. The controls are best in open loop and in feedback alike."""
        controls = self.play(np.arange(len(self.players)))
        solution = self._solution("equilibrium", self._present_values, controls, self.certify(controls))
        return explain_rounding(Result("nash", [solution]))

    def joint(self) -> Result:
        """The controls that maximise the sum of all values."""
        controls = self.play(np.zeros(len(self.players), dtype=int))
        certificate = self.certify(controls, jointly=True)
        solution = self._solution("joint optimum", self._present_values, controls, certificate)
        return explain_rounding(Result("joint", [solution], complete=True))

    def stackelberg(
        self, leaders: Sequence[str], shared: Sequence[str | tuple[str, str]], most: ArrayLike = 1.0
    ) -> Result:
        """Each leader first offers to pay a `cost_share` of the shared controls; then all set their controls.

        Args:
            leaders: Players, who make their offers at the same time.
            shared: Other players, for all their controls, or (player, control) pairs.
            most: The largest offer of each leader.
        """
        leader_indexes, columns = self._contract(leaders, shared)
        limit = _array("most", most, len(leader_indexes))
        if limit.min() < 0 or limit.max() > 1:
            raise InputError("most, the largest offer, must lie between 0 and 1.")
        game = offer_game(self._present_values, self.players, leader_indexes, columns, limit)
        offers = Induction(game).settle(0, game.start[None])[0][0]
        valuation = self._present_values.with_offers(leader_indexes, columns, offers)
        controls = valuation.play(np.arange(len(self.players)))
        followers = certify_controls(
            self._integrated.with_offers(leader_indexes, columns, offers),
            self._slope_errors,
            self.players,
            controls,
            False,
        )
        certificate = certify_offers(
            offer_game(self._integrated, self.players, leader_indexes, columns, limit), offers, followers
        )
        solution = self._solution("equilibrium", valuation, controls, certificate)
        for leader, offer in zip(leader_indexes, offers.tolist(), strict=True):
            solution.actions[self.players[leader]][_SHARE] = offer
        notes = []
        if not certificate.verified and not is_lost_in_rounding(certificate):
            solution.label = "closest point, not an equilibrium"
            notes.append("No equilibrium among the leaders was found. The point shown fails its certificate.")
        elif len(leader_indexes) > 1 and offers.any() and np.isclose(controls, valuation.high, 1e-6, 0)[columns].any():
            notes.append("A shared control is at its bound, so other splits of the offers may be equilibria too.")
        return explain_rounding(Result("stackelberg", [solution], notes=notes))

    def play(self, groups: ArrayLike) -> Floats:
        """The (K,) controls when players with the same number in `groups` act as one."""
        return self._present_values.play(_array("groups", groups, len(self.players)))

    def values(self, controls: Floats, shares: Floats | None = None) -> Floats:
        """The (P,) present values of constant controls, under the standing (P, K) `shares` or under others."""
        standing = self._present_values
        return (standing if shares is None else replace(standing, shares=shares)).values(controls)

    def worth(self, members: Bools) -> Floats:
        """What (C, P) coalitions earn while each outsider plays for itself; the values of a `CoalitionGame`."""
        return self._present_values.worth(members)

    def certify(self, controls: ArrayLike, jointly: bool = False) -> Certificate:
        """Search for a deviation from these controls that pays its player or, if `jointly`, all together."""
        return certify_controls(
            self._integrated,
            self._slope_errors,
            self.players,
            _array("controls", controls, len(self.controls)),
            jointly,
        )

    def path(self, controls: ArrayLike, times: ArrayLike) -> Floats:
        """The (times, S) stocks under constant controls."""
        size, moments = len(self.initial), _array("times", times, np.size(times))
        system = np.zeros((size + 1, size + 1))
        system[:size] = np.column_stack(
            [self.dynamics, self.effects @ _array("controls", controls, len(self.controls))]
        )
        state, stocks = np.append(self.initial, 1.0), np.empty((len(moments), size))
        now, stride, step = 0.0, 0.0, np.eye(size + 1)
        for index in np.argsort(moments):
            if not np.isclose(moments[index] - now, stride, rtol=1e-12, atol=0):  # an even grid needs one exponential
                stride = moments[index] - now
                step = scipy.linalg.expm(system * stride)
            state, now = step @ state, moments[index]
            stocks[index] = state[:size]
        return stocks

    @cached_property
    def _present_values(self) -> PresentValues:
        return self._priced(self.shadow_prices @ self.initial, self.shadow_prices @ self.effects)

    @cached_property
    def _integrated(self) -> PresentValues:
        response = self._response
        return self._priced(self.rewards @ (response @ self.initial), self.rewards @ (response @ self.effects))

    @cached_property
    def _response(self) -> Floats:
        return discounted_response(self.dynamics, self.discount_rate)

    @cached_property
    def _slope_errors(self) -> Floats:
        """(P, K) what rounding and integration may add to a control's worth, from the terms that it sums."""
        through_stocks = np.abs(self.rewards) @ np.abs(self._response) @ np.abs(self.effects) / self.discount_rate
        return ROUNDING * np.abs(self._direct.slopes) + 1e-12 * through_stocks

    def _priced(self, initial_stocks: Floats, inflows: Floats) -> PresentValues:
        direct = self._direct
        return replace(direct, base=direct.base + initial_stocks, slopes=direct.slopes + inflows / self.discount_rate)

    def _contract(self, leaders: Sequence[str], shared: Sequence[str | tuple[str, str]]) -> tuple[Ints, Ints]:
        leaders = [leaders] if isinstance(leaders, str) else leaders
        shared = [shared] if isinstance(shared, str) else shared
        for name in (*leaders, *shared):
            if isinstance(name, str) and name not in self.players:
                raise unknown_name("player", name, self.players)
            if not isinstance(name, str) and name not in self.controls:
                raise unknown_name("control", ".".join(name), map(".".join, self.controls))
        leader_indexes = np.array([self.players.index(leader) for leader in leaders])
        columns = np.flatnonzero([control in shared or control[0] in shared for control in self.controls])
        if (
            not (len(columns) and 0 < len(leader_indexes) == len(set(leaders)))
            or np.isin(self._direct.owners[columns], leader_indexes).any()
        ):
            raise InputError("Name each leader once, and at least one shared control, none of them a leader's own.")
        return leader_indexes, columns

    def _solution(self, label: str, valuation: PresentValues, controls: Floats, certificate: Certificate) -> Solution:
        actions: dict[str, dict[str, float]] = {player: {} for player in self.players}
        for (player, name), level in zip(self.controls, controls.tolist(), strict=True):
            actions[player][name] = level
        values = dict(zip(self.players, valuation.values(controls).tolist(), strict=True))
        steady = (
            np.linalg.solve(-self.dynamics, self.effects @ controls).tolist()
            if self._growth < -1e-12 * self.discount_rate
            else None
        )
        return Solution(label, actions, values, certificate, details={"steady_state": steady})


def _array(name: str, values: ArrayLike, *shape: int, open_end: float = np.nan) -> Floats:
    """One number for all entries, or an array of exactly this shape."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers in the shape {shape}.") from None
    if array.ndim and array.shape != shape:
        raise InputError(f"{name} must have the shape {shape}; got {array.shape}.")
    if not (np.isfinite(array) | (array == open_end)).all():
        raise InputError(f"{name} must be finite.")
    return np.full(shape, array)
