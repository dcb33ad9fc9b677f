"""The interface that every market implements. Payoffs are written here once; all else is derived."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from ..agents.rules import Rule
from ..games.arrays import Floats
from ..games.errors import InputError
from ..games.expressions.game import FormulaGame
from ..games.result import Result
from .charts import Chart
from .coalitions import Coalitions
from .evolution import Evolution
from .networks import Network, NetworkSource
from .order import order_of_moves
from .outcome import Account, Amount, Outcome
from .pairwise import PairwiseGame
from .parameters import Parameters
from .policy import Terms
from .roles import Actions, Decision, Layout, Role, Turn
from .stocks import Stocks

P = TypeVar("P", bound=Parameters)

CONCEPTS = ("nash", "stackelberg", "ess", "bargaining", "joint", "coalition", "paper")


@dataclass
class ClosedForm:
    """One solution by formula, keyed like a solver's. It may give only some of the values."""

    actions: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    payoffs: Mapping[str, float] = field(default_factory=dict)
    metrics: Mapping[str, float] = field(default_factory=dict)


class Market(ABC, Generic[P]):
    """Players, decisions, payoffs and flows. A subclass needs only `declare_roles` and `expected`.

    All methods work on batches: `actions[role, decision]` has the shape (..., members). A market is immutable.
    Where a method takes an `economy`, that is the `Economy` which holds this market under a policy.

    Attributes:
        name: What commands call it.
        title: A few words.
        summary: Two sentences for someone who has read nothing.
        source: The paper's authors and title.
        schema: Its parameter class.
        concepts: The solution concepts that apply; the first is the default.
        flows: What instruments can tax or subsidise, each with a description. Their totals are metrics too.
        metrics: The keys of `Outcome.metrics` and `derived_metrics`, each with a description.
        headline: The metrics that short tables and plots show.
        presets: Named parameter sets, such as the paper's scenarios.
        former_presets: Further names of presets, such as the paper's numbers, each with the preset that it stands for.
        implied: For a concept that is played by other roles than the default one, the parameters that select them.
        solver_replies: The concepts under which `best_reply` is the solver itself. Agents who ask for it are no check.
        solver_closed_forms: The concepts under which `closed_form` calls the solver's code, and is no check either.
        own_policy: The parameters that are a tax, subsidy or fine, each with the lever that would add to it
            ("tax.emissions"), or only its kind. By default they are recognised by name.
        member_parameters: By role, its members' own parameters. By default `counted_role` has all per-player ones.
        fixed_size: Why no player can enter or leave in mid-run, as a sentence; empty if they can.
        steps: How many rounds its default rules need to settle.
        steps_by_concept: Where a concept needs another number.
        is_costly: `expected` is too dear for plots that search best replies. Set it in `declare_roles`.
        demand_places: How many places have a random demand that shocks can hit. Set it in `declare_roles`.
        evolution: Its delay, noise, dependence on shares or typed equations, if it has any. Set it in `declare_roles`.
        named_stocks: Its stocks, if it is a game file that has stocks, lags or rules.
        matches_rows_by_name: It gives a table's rows to the members that they name, so their order renames nobody.
        follower_ties: An indifferent follower does what the leader likes best (1) or least (-1), or takes its lowest value.
    """

    name: ClassVar[str]
    title: ClassVar[str] = ""
    summary: ClassVar[str] = ""
    source: ClassVar[str] = ""
    schema: ClassVar[type[Parameters]] = Parameters
    concepts: ClassVar[tuple[str, ...]] = ("nash", "stackelberg", "joint", "bargaining")
    flows: ClassVar[Mapping[str, str]] = {}
    metrics: ClassVar[Mapping[str, str]] = {}
    headline: ClassVar[tuple[str, ...]] = ("welfare",)
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    former_presets: ClassVar[Mapping[str, str]] = {}
    implied: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    solver_replies: ClassVar[tuple[str, ...]] = ()
    solver_closed_forms: ClassVar[tuple[str, ...]] = ()
    own_policy: ClassVar[Mapping[str, str] | None] = None
    member_parameters: ClassVar[Mapping[str, Sequence[str]] | None] = None
    steps: ClassVar[int] = 200
    steps_by_concept: ClassVar[Mapping[str, int]] = {}
    is_costly = False
    fixed_size = ""
    evolution: Evolution | None = None
    named_stocks: Stocks | None = None
    follower_ties = 0
    matches_rows_by_name: ClassVar[bool] = False

    def __init__(
        self, parameters: P, network: NetworkSource | None = None, seed: int = 0, names: Sequence[str] | None = None
    ) -> None:
        self.parameters, self.network_source, self.seed, self.names = parameters, network, seed, names
        self.network: Network | None = None
        self.linked_roles: tuple[str, ...] = ()
        self.demand_places = 0
        roles = tuple(self.declare_roles())
        is_matched = (
            self.matches_rows_by_name and names and any(sorted(role.names or ()) == sorted(names) for role in roles)
        )
        self.roles = roles if is_matched else _named(roles, names, self.linked_roles)
        self.layout = Layout(self.roles, self.declare_prices())
        if network is not None and self.network is None:
            raise InputError(f"{self.name} has no network form with these parameters. Leave the network out.")

    @property
    def has_payoffs(self) -> bool:
        """False where equations for shares stand in their place. There are then no agents, and there is no welfare."""
        return self.evolution is None or self.evolution.equations is None

    @abstractmethod
    def declare_roles(self) -> Sequence[Role]:
        """The players and their decisions. Called once; the place to `connect` and to prepare arrays."""

    @abstractmethod
    def expected(self, actions: Actions) -> Outcome:
        """Expected profits and flows."""

    def declare_prices(self) -> Sequence[Decision]:
        """Prices that everyone takes as given. Read them by `actions.price`; they settle where `Outcome.clearing` holds."""
        return ()

    def derived_metrics(self, metrics: Mapping[str, Amount]) -> Mapping[str, Amount]:
        """Metrics that follow from the others after instruments, such as a paper's own definition of welfare."""
        return {}

    def connect(self, **counts: int) -> Network:
        """Lay the user's network over the members of these roles, in this order. Without one, all are linked."""
        source = self.network_source or NetworkSource.read("complete")
        self.network, self.linked_roles = source.build(tuple(counts.values()), self.seed, self.names), tuple(counts)
        return self.network

    def peer_network(self, role: str) -> Network | None:
        """Whom the members of a role imitate; None for any other member."""
        return self.network if self.linked_roles == (role,) else None

    @property
    def counted_role(self) -> str | None:
        """The role whose members the parameter `players` counts."""
        role = _multiplied(self.roles, self.parameters.as_dict().get(self.schema.size_name() or ""), self.linked_roles)
        return role.name if role else None

    def own_parameters(self, role: str) -> Mapping[str, Floats]:
        """The per-player parameters of a role, with one row for each member."""
        values, count = self.parameters.as_dict(), self.layout.roles[role].count
        names: Sequence[str] = ()
        if self.member_parameters is not None:
            names = self.member_parameters.get(role, ())
        elif role == self.counted_role:
            names = [entry.name for entry in self.schema.declared() if entry.kind == "per-player"]
        return {name: self.parameters.each(name, count) for name in names if values[name] is not None}

    def with_members(
        self, role: str, names: Sequence[str], own: Mapping[str, Floats], network: NetworkSource | None
    ) -> "Market":
        """The same market with these members in a role. `own` is like `own_parameters`. Raises InputError if there is none."""
        size = self.schema.size_name()
        if self.fixed_size or size is None or role != self.counted_role:
            raise InputError(self.fixed_size or "No parameter counts them.")
        lists = {name: values.tolist() if np.ptp(values) else values[0] for name, values in own.items()}
        values = self.parameters.as_dict() | lists | {size: len(names)}
        return type(self)(self.parameters.read(values, self.name), network, self.seed, tuple(names))

    def initial_state(self, copies: int) -> Any:
        """What carries over between rounds, such as stock, for each of `copies` parallel markets."""
        return None

    def at_state(self, state: Any, actions: Actions) -> "Market[P]":
        """For a market with `named_stocks`: itself, with the expected payoffs that agents see in this state."""
        return self

    def draw(self, rng: np.random.Generator, copies: int, round_: int, surge: Floats) -> Any:
        """One round's randomness for `copies` parallel markets. It must not depend on any decision.

        `surge` holds the (copies, demand_places) factors by which shocks multiply this round's demand.
        """
        return None

    def realized(self, actions: Actions, chance: Any, state: Any) -> Outcome:
        """Profits and flows on the given draws, which average to `expected`. The batch shape ends in `copies`.

        It changes none of its arguments, so learners can replay the round with other decisions.
        """
        return self.expected(actions)

    def deviations(self, role: str, actions: Actions, trial: Mapping[str, Floats], chance: Any) -> Account | None:
        """A shortcut: each member's account if it alone switched to `trial[decision]`, of shape (G, ..., members).

        `chance` is None for expected values. Without the shortcut n members cost n evaluations of the whole market.
        The account's constraints include the shared ones, as they stand after each member's switch.
        """
        return None

    def best_reply(self, turn: Turn, actions: Actions, terms: Terms) -> Mapping[str, Floats] | None:
        """A shortcut: the exact best decisions of all members of the turn's role under the policy's `terms`.

        It is asked only in the order of moves that `order` gave, and must foresee the later turns of that order. The
        answer is clipped to the bounds, so return None where that is not the constrained optimum.
        """
        return None

    def pairwise_game(self) -> PairwiseGame | None:
        """A shortcut: `expected` as tables, where it is nothing but a finite game between network neighbours."""
        return None

    def formula_game(self) -> FormulaGame | None:
        """The expected payoffs and constraints as formulas, from which solvers take exact derivatives. Game files have it."""
        return None

    def formula_inputs(self, terms: Terms) -> Mapping[str, Floats]:
        """The parameters and the policy's rates, by the names under which `formula_game` reads them."""
        return {}

    def caveats(self) -> list[str]:
        """What a reader of any answer must know about how the market was set up or is approximated."""
        return []

    def agent_caveats(self) -> list[str]:
        """What only a reader of the agents' runs must know."""
        return []

    def solver_caveats(self) -> list[str]:
        """What only a reader of the solver's answers must know."""
        return []

    def order(self, concept: str, leader: str | None) -> list[list[Turn]]:
        """The turns, stage by stage."""
        return order_of_moves(self.layout, concept, leader)

    def disagreement(self, economy: Any) -> Floats | None:
        """The profile that is played without a bargain; None for Nash play."""
        return None

    def bargaining_weights(self) -> Floats | None:
        """Each player's bargaining power; None for equal power."""
        return None

    def coalitions(self, terms: Terms) -> Coalitions | None:
        """What groups can earn under the policy's `terms`, for the concept `coalition`."""
        return None

    def solve(self, economy: Any, concept: str, leader: str | None) -> Result | None:
        """Solve a concept that the generic solvers do not cover, such as `paper`; None leaves it to them."""
        return None

    def restated_payoffs(self, economy: Any, concept: str, profiles: Floats) -> Floats | None:
        """What (B, V) profiles pay each player by the formulas of `solve` or `coalitions`, where those have their own.

        Taxes and subsidies count; a constant may be left out, and NaN stands where the formulas say nothing. They are
        compared with `expected`, and no solution is verified if they differ. With None, `deviations` is compared.
        """
        return None

    def closed_form(self, concept: str, leader: str | None) -> list[ClosedForm] | None:
        """Every solution by formula, without instruments; None where no formula applies."""
        return None

    def symbolic_form(self) -> tuple[Any, Mapping[str, float]] | None:
        """For `derive`: the game in formulas, as a game file gives it, and the present values of their symbols."""
        return None

    def default_rule(self, concept: str, turn: Turn, leads: bool) -> str | Rule | None:
        """The rule that should lead agents to the concept's solution; None for the generic choice."""
        return None

    def label(self, actions: Actions) -> str | None:
        """A name for the kind of outcome at one profile, such as "no trade". Regime maps are coloured by it."""
        return None

    def charts(self, economy: Any, result: Result) -> list[Chart]:
        """Plots of its own for a solved market."""
        return []


def _multiplied(roles: Sequence[Role], count: int | None, linked: Sequence[str]) -> Role | None:
    """The role of that size which a market multiplies: the last one on its network, or else the last one."""
    return max((role for role in reversed(roles) if role.count == count), key=lambda r: r.name in linked, default=None)


def _named(roles: tuple[Role, ...], names: Sequence[str] | None, linked: Sequence[str]) -> tuple[Role, ...]:
    """Give the names from a table of players to the role of that size."""
    if names is None or any(tuple(role.names or ()) == tuple(names) for role in roles):
        return roles
    if len(set(names)) < len(names):
        raise InputError("Two players have the same name. Rename one.")
    named = _multiplied(roles, len(names), linked)
    if named is None:
        raise InputError(f"The table has {len(names)} players, but no role has that many. Leave `players` unset.")
    for name in {role.member_name(0) for role in roles if role is not named and role.count == 1} & set(names):
        raise InputError(f"A player in the table is called '{name}', like another party. Rename it.")
    return tuple(replace(role, names=names) if role is named else role for role in roles)
