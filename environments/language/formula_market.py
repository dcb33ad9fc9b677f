"""A game file in formulas as a market."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...games.arrays import Floats, Ints
from ...games.errors import InputError
from ...games.expressions.evaluation import Evaluator, Inputs, evaluate
from ...games.expressions.expectation import DRAW
from ...games.expressions.game import FormulaGame
from ...games.expressions.graph import PROFILE, TRIAL, Node, TooLargeError
from ..coalitions import Arrangement, Coalitions
from ..market import Market
from ..networks import Network, NetworkSource
from ..outcome import Account, Outcome
from ..policy import Terms
from ..roles import Actions, Decision, Role, point_between
from .accounts import ValueReader, account_nodes, outcome_nodes
from .copies import GameCopies
from .indexing import IndexSet
from .model import Choices, RoleModel, rate_input
from .model_market import ModelMarket
from .open_sets import own_values, resized
from .scope import SURGE

_DEFAULT_COPIES = 100
_MOST_ALIKE_TOLD_APART = 5


class FormulaMarket(ModelMarket):
    """The players of a file, or one copy of them on each node of a network."""

    def declare_roles(self) -> Sequence[Role]:
        self.compile()
        self.follower_ties = {"optimistic": 1, "pessimistic": -1, None: 0}[
            getattr(self.parameters, "ties", self.spec.ties)
        ]
        model, scope = self.model, self.model.scope
        self.metrics = {name: "From the game file" for names, _ in model.metrics for name in names} | {  # type: ignore[misc]
            name: "A price that clears its market" for own in model.prices for name in own.names
        }
        self.copies = self._game_copies()
        if scope.linked is not None:
            self.network_over(scope.linked[0])
        elif self.network_source is not None and self.spec.player_sets:
            self.network_over(scope.index_set(self.values.named_set or self.spec.player_sets[-1]))  # type: ignore[arg-type]
        self._randoms = {name: own.domain.size for name in self.spec.random if (own := scope.quantity(name))}
        self.demand_places = self._randoms.get(scope.demand or "", 0) * (self.copies.nodes if self.copies else 1)
        self._outcome_evaluator(False)
        return [self._role(role) for role in model.roles.values()]

    def declare_prices(self) -> Sequence[Decision]:
        return [price for own in self.model.prices for price in self._decisions(own, 1, "the price")]

    def peer_network(self, role: str) -> Network | None:
        if self.copies is not None or not self.linked_roles:
            return self.network
        linked = self.model.roles.get(self.linked_roles[0])
        return self.network if linked and self.model.roles[role].domain.sets == linked.domain.sets else None

    @property
    def counted_role(self) -> str | None:
        over_sets = [name for name, role in self.model.roles.items() if role.domain.sets]
        return over_sets[0] if len(over_sets) == 1 else super().counted_role

    def own_parameters(self, role: str) -> Mapping[str, Floats]:
        return own_values(self, role)

    def with_members(
        self, role: str, names: Sequence[str], own: Mapping[str, Floats], network: NetworkSource | None
    ) -> Market:
        if self.copies is not None:
            return super().with_members(role, names, own, network)
        return resized(self, role, names, own, network)

    def expected(self, actions: Actions) -> Outcome:
        return self._outcome(actions, None)

    def draw(self, rng: np.random.Generator, copies: int, round_: int, surge: Floats) -> Any:
        nodes = self.copies.nodes if self.copies else 1
        draws = {DRAW + name: rng.uniform(1e-16, 1, (copies, size * nodes)) for name, size in self._randoms.items()}
        return draws | {SURGE: surge} if draws else None

    def realized(self, actions: Actions, chance: Any, state: Any) -> Outcome:
        return self._outcome(actions, chance)

    def deviations(self, role: str, actions: Actions, trial: Mapping[str, Floats], chance: Any) -> Account | None:
        own, inputs = self.model.roles[role], self._inputs(actions, chance)
        if self.copies is not None:
            return self.copies.account(role, actions, trial, inputs, self._outcome_evaluator(chance is not None))[0]
        if own.domain.size == 1 or (evaluator := self._deviation_evaluator(own, chance is not None)) is None:
            return None
        shape = np.broadcast_shapes(*(values.shape[:-1] for values in trial.values()))
        tried = np.empty((*shape, actions.profiles.shape[-1]))
        for name, values in trial.items():
            tried[..., self.layout.columns[role, name]] = values
        reader = ValueReader(iter(evaluator({**inputs, TRIAL: tried})))
        account = reader.account(own)
        account.constraints = {**account.constraints, **reader.limits(self.model.shared, own.domain.size)}
        return account

    def formula_game(self) -> FormulaGame | None:
        return self.model.formula_game if self.copies is None else None

    def formula_inputs(self, terms: Terms) -> Mapping[str, Floats]:
        return self.inputs | self._rates(terms)

    def coalitions(self, terms: Terms) -> Coalitions | None:
        if self.spec.coalitions is None:
            return None
        members = self.model.scope.coalition_of
        role = next((own for own in self.model.roles.values() if own.domain.sets == [members]), None)
        if role is None or any(measure.instrument.on for measure in terms.economy.measures):
            fault = (
                "needs players over its set"
                if role is None
                else "knows no flows or decisions, so no instrument but a lump sum acts on it"
            )
            raise InputError(f"{self.name}: the formula under [coalitions] {fault}.")

        def arrange(groups: Ints) -> Arrangement:
            together = groups[:, None] == groups
            accounts = {name: Account(0.0) for name in self.model.roles}
            return Arrangement(Outcome(accounts | {role.name: Account(self.worth(together) / together.sum(axis=1))}))

        return Coalitions((role.name,), self.worth, arrange)

    def caveats(self) -> list[str]:
        caveats = super().caveats()
        for name, role in self.model.roles.items():
            if others := [other for other in self.model.roles if rate_input(other, "") in role.profit.inputs]:
                caveats.append(
                    f"The payoff of {name} contains that of {' and '.join(others)}, which profits and welfare therefore "
                    f"count twice. If it is only what {name} aims at, make it the `utility`, and its own money the `payoff`."
                )
        if self.copies is not None:
            caveats.append(self.copies.description)
        elif self.network_source is not None and self.model.scope.linked is None:
            caveats.append("No formula uses neighbours(i), so the network only says whom agents imitate and join.")
        return caveats

    def _game_copies(self) -> GameCopies | None:
        nodes, source = getattr(self.parameters, "nodes", 1), self.network_source
        if source is not None and nodes == 1 and self.spec.can_be_copied:
            nodes = _DEFAULT_COPIES if source.given is None else source.given.size
        return (
            None
            if nodes == 1
            else GameCopies(self.name, self.model, self.connect(**{list(self.spec.roles)[-1]: nodes}))
        )

    def _role(self, role: RoleModel) -> Role:
        count = role.domain.size
        decisions = [decision for own in role.choices for decision in self._decisions(own, count, f"{role.name}'s")]
        if self.copies is not None:
            alike = self.copies.network.is_complete and len(self.model.roles) == 1
            return Role(role.name, decisions, self.copies.nodes, names=self.copies.names(role.name), alike=alike)
        sets = role.domain.sets
        is_only = len(sets) == 1 and sum(sets[0] in other.domain.sets for other in self.model.roles.values()) == 1
        names: Sequence[str] | None = None
        if is_only and sets[0].names:
            names = [sets[0].names[position] for position in role.domain.indexes[0].positions.tolist()]
        elif sets and (len(sets) > 1 or sets[0].names or count == 1 or count < sets[0].size):
            names = [role.name + suffix for suffix in role.domain.suffixes()]
        pools = self.spec.is_finite or count > _MOST_ALIKE_TOLD_APART
        return Role(role.name, decisions, count, names=names, alike=is_only and pools and self._are_alike(sets[0]))

    def _are_alike(self, members: IndexSet) -> bool:
        scope = self.model.scope
        if members in scope.told_apart or not (self.network is None or self.network.is_complete):
            return False
        return all(
            np.ptp(self.values.numbers(name, own)) == 0 for name, own in scope.parameters.items() if members in own.sets
        )

    def _decisions(self, choices: Choices, members: int, whose: str) -> list[Decision]:
        size = members * len(choices.names)
        low, high = (
            np.where(choices.is_open, np.broadcast_to(evaluate(end, self.inputs), size), 0)
            for end in (choices.low, choices.high)
        )
        if choices.integer:
            low, high = np.ceil(low), np.floor(high)
        if not (is_ordered := (low <= high) & (low < np.inf) & (high > -np.inf)).all():
            at = is_ordered.argmin()
            raise InputError(
                f"{choices.where}: {whose} '{choices.family}' needs its bounds low first; got {low[at]:g} and {high[at]:g}."
            )
        start = (
            point_between(low, high, 0.4)
            if choices.start is None
            else np.broadcast_to(evaluate(choices.start, self.inputs), size)
        )
        if not (is_within := ((start >= low) & (start <= high)) | (low == high)).all():
            raise InputError(f"{choices.where}: its start, {start[is_within.argmin()]:g}, lies outside its bounds.")
        ends = np.array([low, high, np.clip(start, low, high)]).reshape(3, members, -1)
        is_same = (ends == ends[:, :1]).all(axis=1)

        def end(which: int, place: int) -> Any:
            return ends[which, 0, place].item() if is_same[which, place] else ends[which, :, place]

        return [
            Decision(
                name,
                end(0, place),
                end(1, place),
                end(2, place),
                integer=choices.integer,
                stage=choices.stage,
                strategies=choices.strategies[place] if choices.strategies else (),
                family=choices.family,
            )
            for place, name in enumerate(choices.names)
        ]

    def _outcome(self, actions: Actions, chance: Any) -> Outcome:
        inputs, evaluator = self._inputs(actions, chance), self._outcome_evaluator(chance is not None)
        if self.copies is not None:
            return self.copies.outcome(actions, inputs, evaluator)
        return ValueReader(iter(evaluator(inputs))).outcome(self.model)

    def _inputs(self, actions: Actions, chance: Any) -> Inputs:
        return {
            PROFILE: actions.profiles,
            **(self._rates(actions.terms) if self._reads_rates else {}),
            **(chance or {}),
        }

    @cached_property
    def _reads_rates(self) -> bool:
        """Whether utilities, constraints or metrics use payoffs, which count the instruments."""
        return any(
            name.startswith("rate ") for node in outcome_nodes(self.model, lambda node: node) for name in node.inputs
        )

    def _rates(self, terms: Terms | None) -> dict[str, Floats]:
        return {
            rate_input(role.name, flow): np.zeros(role.count) if terms is None else terms.rate(role.name, flow)
            for role in self.roles
            for flow in ("", *self.model.roles[role.name].flows)
        }

    def _resolver(self, on_draws: bool) -> Callable[[Node], Node]:
        return (lambda node: node) if on_draws else self.model.expected

    def _outcome_evaluator(self, on_draws: bool) -> Evaluator:
        return self.evaluator(("outcome", on_draws), lambda: outcome_nodes(self.model, self._resolver(on_draws)))

    def _deviation_evaluator(self, role: RoleModel, on_draws: bool) -> Evaluator | None:
        def nodes() -> list[Node]:
            deviations, count = self.model.formula_game.deviations, role.domain.size
            players = self.layout.players[role.name].start + np.arange(count)
            own = account_nodes(role, self._resolver(on_draws))
            names = [1] * (len(own) - 2 * len(role.constraints)) + [
                len(c.names) for c in role.constraints for _ in range(2)
            ]
            rows = [np.arange(repeats * count) for repeats in names]
            for limits in self.model.shared:
                own += [limits.smaller, limits.larger]
                rows += [np.repeat(np.arange(len(limits.names)), count)] * 2
            return [
                deviations.at(node, which, np.resize(players, len(which)))
                for node, which in zip(own, rows, strict=True)
            ]

        if (key := ("deviations", role.name, on_draws)) not in self.model.kept.setdefault("too large", set()):
            try:
                return self.evaluator(key, nodes)
            except (TooLargeError, RecursionError):
                self.model.kept["too large"].add(key)
        return None
