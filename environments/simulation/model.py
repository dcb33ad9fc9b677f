"""The one Mesa model that runs any market."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import mesa
import numpy as np

from ...agents.roles import CLASS_OF_KIND, Player
from ...games.errors import InputError, unknown_name
from ..economy import Economy
from ..files.validation import whole_number
from ..networks import NetworkSource
from ..policy import Instrument
from ..setting import Options, Setting, Target
from ..setting.instruments import BY_FLOW
from ..setting.registry import make_rule
from ..solving import free_permit_shares
from .auctioneer import Auctioneer
from .coalition_formation import CoalitionFormation
from .market_state import MarketState, Start
from .negotiation import Negotiation
from .process import DecisionProcess
from .recording import Recorder
from .rewiring import rewired
from .turns import Rules, StagedPlay, by_target

_UPDATINGS = ("synchronous", "asynchronous")
MOST_AGENTS = 20_000_000
_MOST_AGENTS_MADE_AT_ONCE = 5000
_DEFAULT_POPULATION = 1000
_ROUNDS_OF_TALKS_AT_ONE_PRICE = 3
_AGENTS_IN_DEFAULT_POPULATIONS = 20_000


class MarketModel(mesa.Model):
    """Role agents play sampled rounds of a market.

    Args:
        target: A model's name, a game file, a market class or a `Setting`.
        rules: One rule for all, or rules by role or player. By default those that should lead to the concept.
        population: How many agents there are for each player. Without a network, under `ess` or an
            imitating rule, the default is 1,000 (fewer with many players), and they meet at random; otherwise it is 1.
        start: "random", or values such as {"ship.fee": 20} and shares such as {"firm.share": 0.2}.
        agent_classes: Subclasses of `Player` by role or player.
        updating: "synchronous" if all agents revise every round, "asynchronous" if one random agent of each role does.
        rewiring: Each player's chance in a round of swapping a neighbour for a stranger who earns more.
        record_every: Record every so many rounds in `datacollector`.
        replication: Which of the seed's independent streams to use. The network stays the same.
        **kwargs: Those of `Options`, and the market's parameters by name, as Mesa's `SolaraViz` passes them.

    Attributes:
        round: How many rounds have been stepped.
    """

    def __init__(
        self,
        target: Target | Setting,
        *,
        rules: Rules = None,
        population: int | None = None,
        start: Start = None,
        agent_classes: Mapping[str, type[Player]] | None = None,
        updating: str = "synchronous",
        rewiring: float = 0,
        record_every: int = 1,
        replication: int = 0,
        **kwargs: Any,
    ) -> None:
        self._classes_to_create: Mapping[str, type[Player]] | None = None
        self.setting = setting = Setting.of(target, **_options(kwargs))
        stream = np.random.SeedSequence([setting.seed, replication]).generate_state(1, np.uint64)[0]
        super().__init__(rng=int(stream) if replication else setting.seed)
        self.round = 0
        self.population = self._population(population, rules)
        self._free_permits = free_permit_shares(setting.economy, setting.concept, setting.leader)
        economy = setting.economy.with_free_permits(self._free_permits)
        market_state = MarketState(economy, self.population, start, self.rng, setting.shocks)
        self.process: DecisionProcess = self._process(market_state, rules, updating)
        self.auctioneer = Auctioneer(1 if isinstance(self.process, StagedPlay) else _ROUNDS_OF_TALKS_AT_ONE_PRICE)
        self._rewiring = self._checked_rewiring(rewiring, market_state)
        self.recorder = Recorder(self.process, whole_number("record_every", record_every, 1, 10**9))
        self.datacollector = self.recorder.collector
        self._classes_to_create = dict(agent_classes or {})
        if agent_classes or self.population * market_state.layout.player_count <= _MOST_AGENTS_MADE_AT_ONCE:
            self._make_agents()

    @property
    def economy(self) -> Economy:
        """The market under the policy now in force."""
        return self.process.market_state.economy

    @property
    def agents(self) -> Any:
        """All agents. Those of a large model are made on first access."""
        self._make_agents()
        return super().agents

    @property
    def agents_by_type(self) -> Any:
        self._make_agents()
        return super().agents_by_type

    @property
    def agent_types(self) -> Any:
        self._make_agents()
        return super().agent_types

    def agent(self, name: str, copy: int = 0) -> Player:
        """The agent who is this player or, in a population, one of them."""
        role, member = self.economy.layout.locate(name)
        self._make_agents()
        player = self.economy.layout.players[role.name].start + (member or 0)
        return self._players[player * self.population + whole_number("copy", copy, 0, self.population - 1)]

    def step(self) -> None:
        """Let the agents revise their decisions, and play one round."""
        self.round += 1
        self.process.market_state.enforce(self.round)
        if any(measure.instrument.kind == "permits" for measure in self.economy.measures):
            priced = self.auctioneer.revise(self.economy, self.round, self.process.planned_metrics())
            self.process.market_state.replace_economy(priced)
        self.process.advance(self.round)
        self.recorder.record(self, self.round)
        if self._rewiring:
            self._rewire()

    def change_policy(self, policy: Iterable[Instrument]) -> None:
        """Replace the instruments from the next round on. The agents keep their decisions and memories."""
        setting = replace(self.setting, policy=tuple(policy))
        economy = Economy(self.economy.market, setting.policy)
        if economy.layout.columns != self.economy.layout.columns:
            raise InputError("A rate cannot become a range, or stop being one, in mid-run.")
        self.setting, self._free_permits = setting, free_permit_shares(economy, setting.concept, setting.leader)
        self.process.market_state.replace_economy(economy.with_free_permits(self._free_permits).during(self.round))

    def history(self) -> Any:
        """The recorded rounds as a DataFrame."""
        return self.datacollector.get_model_vars_dataframe().set_index("round")

    def _process(self, market_state: MarketState, rules: Rules, updating: str) -> DecisionProcess:
        if updating not in _UPDATINGS:
            raise unknown_name("updating", updating, _UPDATINGS)
        if updating != "synchronous" and self.setting.concept in ("coalition", "bargaining"):
            raise InputError(f"Under {self.setting.concept} the players already take turns, so updating cannot be set.")
        if self.setting.concept == "coalition":
            return CoalitionFormation(market_state, rules, self.rng)
        if self.setting.concept == "bargaining":
            return Negotiation(market_state, rules, self.rng)
        return StagedPlay(
            market_state, self.setting.concept, self.setting.leader, rules, self.rng, updating == "asynchronous"
        )

    def _checked_rewiring(self, chance: float, market_state: MarketState) -> float:
        if not 0 <= chance <= 1:
            raise InputError(f"rewiring is a chance from 0 to 1; got {chance}.")
        among_one_role = market_state.is_networked and len(market_state.economy.market.linked_roles) == 1
        if chance and not (among_one_role and self.population == 1 and isinstance(self.process, StagedPlay)):
            raise InputError(
                "Rewiring needs a sparse network within one role, a population of 1, and agents who follow rules."
            )
        return chance

    def _rewire(self) -> None:
        """Markets are immutable, so the run goes on in the same market built on the new network."""
        market, market_state = self.economy.market, self.process.market_state
        assert market.network is not None
        network = rewired(
            market.network,
            market_state.payoffs[0, market_state.layout.players[market.linked_roles[0]]],
            self._rewiring,
            self.rng,
        )
        if network is not market.network:
            market = type(market)(market.parameters, NetworkSource("rewired", given=network), market.seed, market.names)
            economy = Economy(market, self.setting.policy).with_free_permits(self._free_permits)
            market_state.replace_economy(economy.during(self.round))

    def _population(self, given: int | None, rules: Rules) -> int:
        economy = self.setting.economy
        players, network = economy.layout.player_count, economy.market.network
        if given is not None:
            return whole_number(f"With {players:,} players the population", given, 1, max(1, MOST_AGENTS // players))
        lacks_peers = self.setting.concept != "coalition" and any(
            make_rule(rule).imitates and any(role.count < 3 for role in economy.market.roles if who in ("*", role.name))
            for who, mix in by_target(rules).items()
            for rule in mix
        )
        needs_shares = bool(economy.market.evolution and economy.market.evolution.market_at)
        if (self.setting.concept == "ess" or lacks_peers or needs_shares) and (network is None or network.is_complete):
            return int(np.clip(_AGENTS_IN_DEFAULT_POPULATIONS // players, 1, _DEFAULT_POPULATION))
        return 1

    def _make_agents(self) -> None:
        if self._classes_to_create is None:
            return
        classes, self._classes_to_create, layout = self._classes_to_create, None, self.economy.layout
        for who, kind in classes.items():
            layout.locate(who)
            if not (isinstance(kind, type) and issubclass(kind, Player)):
                raise InputError(f"The agent class for {who} must be a subclass of chaingames.agents.Player.")
        self._players: list[Player] = []
        for role in layout.roles.values():
            for member in range(role.count):
                name = role.member_name(member)
                kind = classes.get(name) or classes.get(role.name) or CLASS_OF_KIND[role.kind]
                agents = [kind(self, name, role.name, member, copy) for copy in range(self.population)]
                self._players += agents
                for agent in agents if kind.decide is not Player.decide else ():
                    self.process.add_overriding_agent(agent)
        # Up to Mesa 3.4.1 this class-level table of id counters keeps every model alive.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)


def _options(arguments: dict[str, Any]) -> Any:
    """Sort keyword arguments into options and parameters. On Reset, Mesa 3.5 adds a `scenario` of its own."""
    arguments.pop("scenario", None)
    if arguments.get("rng") is not None:
        arguments["seed"] = arguments["rng"]
    arguments.pop("rng", None)
    # A game may have parameters with these names. A model sums nothing over time, so it has no discount of its own.
    is_rate = {name for name in BY_FLOW if not isinstance(arguments.get(name), Mapping | None)} | {"discount"}
    if isinstance(arguments.get("rebate"), Real):
        is_rate.add("rebate")
    options = {name: value for name, value in arguments.items() if name in Options.__annotations__.keys() - is_rate}
    if loose := {name: value for name, value in arguments.items() if name not in options}:
        options["parameters"] = {**(options.get("parameters") or {}), **loose}
    return options
