"""The one Mesa model that runs any market."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import mesa
import numpy as np

from ...agents.roles import CLASS_OF_KIND, Player
from ...games.errors import InputError, unknown_name
from ..economy import Economy
from ..files.validation import whole_number
from ..networks import Network, NetworkSource
from ..policy import Instrument
from ..setting import Setting, Target
from ..setting.registry import make_rule
from ..solving import free_permit_shares
from .arguments import sorted_arguments
from .auctioneer import Auctioneer
from .coalition_formation import CoalitionFormation
from .entry_exit import EntryExit, EntryExitLike, Turnover
from .market_state import MarketState, Start
from .membership import Membership, with_parameters
from .negotiation import Negotiation
from .players import Players, require_player_class
from .process import DecisionProcess
from .recording import AgentReporters, Recorder
from .resizing import Resizing, economy_on, without_players
from .rewiring import relinked, rewired
from .space import MarketSpace, Places
from .turns import Rules, StagedPlay, by_target

_UPDATINGS = ("synchronous", "asynchronous")
MOST_AGENTS = 20_000_000
_MOST_AGENTS_MADE_AT_ONCE = 5000
_DEFAULT_POPULATION = 1000
_ROUNDS_OF_TALKS_AT_ONE_PRICE = 3
_AGENTS_IN_DEFAULT_POPULATIONS = 20_000
_CLASSES_THAT_DO_NOT_STEP = frozenset(CLASS_OF_KIND.values())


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
        entry_exit: Let members who keep losing leave, and profits draw entrants: True, a role, or text such as
            "firm:patience=50". See `EntryExit` for the options.
        agent_reporters: Also record every agent: True for its name, role, decisions, payoff and flows; or a list of
            names; or a mapping as Mesa's `DataCollector` takes it.
        record_every: Record every so many rounds in `datacollector`.
        replication: Which of the seed's independent streams to use. The network stays the same.
        **kwargs: Those of `Options`, and the market's parameters by name, as Mesa's `SolaraViz` passes them.
            `rng` is another name for `seed`, which is 0 unless it is given; None draws a fresh one.

    Attributes:
        round: How many rounds have been stepped.
        seed: The seed that repeats the run.
        setting: The market as it began, under the latest policy.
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
        entry_exit: EntryExitLike = None,
        agent_reporters: AgentReporters = None,
        record_every: int = 1,
        replication: int = 0,
        **kwargs: Any,
    ) -> None:
        self._players: Players | None = None
        self._space: MarketSpace | None = None
        self._stepping: dict[mesa.Agent, None] = {}
        self._last_id, self._is_deciding, self._is_emptied = 0, False, False
        options, drawn_seed = sorted_arguments(kwargs)
        self.setting = setting = Setting.of(target, **options)
        stream = np.random.SeedSequence([setting.seed, replication]).generate_state(1, np.uint64)[0]
        super().__init__(rng=int(stream) if replication else setting.seed)
        self.round, self.seed = 0, setting.seed
        turnover = EntryExit.read(entry_exit)
        self.population = 1 if turnover and population is None else self._population(population, rules)
        free_permits = free_permit_shares(setting.economy, setting.concept, setting.leader)
        economy = setting.economy.with_free_permits(free_permits)
        market_state = MarketState(economy, self.population, start, self.rng, setting.shocks)
        self.process: DecisionProcess = self._process(market_state, rules, updating)
        self.auctioneer = Auctioneer(1 if isinstance(self.process, StagedPlay) else _ROUNDS_OF_TALKS_AT_ONE_PRICE)
        self._rewiring = self._checked_rewiring(rewiring, market_state)
        self.turnover: Turnover | None = None
        if turnover:
            self.turnover = Turnover(turnover, self._changeable(), self.membership, self.rng.spawn(1)[0])
        self.recorder = Recorder(self.process, whole_number("record_every", record_every, 1, 10**9), drawn_seed)
        self.datacollector = self.recorder.collector
        self._players = Players(self, market_state.layout, self.population, agent_classes or {})
        if agent_classes or self.population * market_state.layout.player_count <= _MOST_AGENTS_MADE_AT_ONCE:
            self._make_agents()
        if agent_reporters:
            self.recorder.report_agents(self, agent_reporters)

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

    @cached_property
    def grid(self) -> MarketSpace:
        """The players on their network, as a Mesa space. It is made on first use."""
        self._space = MarketSpace(self)
        return self._space

    @cached_property
    def places(self) -> Places:
        """The node of each player."""
        return Places(self.economy)

    @cached_property
    def membership(self) -> Membership:
        """Who has entered and left."""
        return Membership(self.setting, self.rng.spawn(1)[0])

    def agent(self, name: str, copy: int = 0) -> Player:
        """The agent who is this player or, in a population, one of them."""
        if name in self._departed:
            raise InputError(f"{name} has left the market.")
        role, member = self.economy.layout.locate(name)
        return self._make_agents().at(role.name, member or 0, whole_number("copy", copy, 0, self.population - 1))

    def step(self) -> None:
        """Step the agents that have a `step` of their own, let the players revise their decisions, and play one round."""
        if self._is_emptied:
            raise InputError("All agents have been removed, so there is no market left to step.")
        if self.turnover:
            self.turnover.review(self.round, self._take_on)
        self.round += 1
        self.process.market_state.enforce(self.round)
        if any(measure.instrument.kind == "permits" for measure in self.economy.measures):
            priced = self.auctioneer.revise(self.economy, self.round, self.process.planned_metrics())
            self.process.market_state.replace_economy(priced)
        if self._stepping:
            self._step_agents()
        self._is_deciding = True
        try:
            self.process.advance(self.round)
        finally:
            self._is_deciding = False
        self.recorder.record(self, self.round)
        if self.turnover:
            self.turnover.observe(self.round)
        if self._rewiring:
            self._rewire()

    def add_player(
        self,
        role: str,
        parameters: Mapping[str, Any] | None = None,
        links: Iterable[Player | str] | None = None,
        *,
        name: str | None = None,
        agent_class: type[Player] | None = None,
    ) -> Player:
        """Bring a player into the market. It starts with the decisions, rule and experience of a random member of its role.

        Args:
            role: The role that it joins.
            parameters: Its own values. Those left out are drawn as those of the first members were.
            links: The players, or their names, that it is linked to; by default that member's neighbours.
            name: By default the role's name with the next number.
            agent_class: By default the role's.
        """
        process, players = self._changeable(), self._make_agents()
        if role not in self.economy.market.layout.roles:
            raise unknown_name("role", role, self.economy.market.layout.roles)
        if agent_class is not None:
            require_player_class(role, agent_class)
        if name is not None and not (isinstance(name, str) and name.strip()):
            raise InputError(f"A player's name must be some text; got {name!r}.")
        entrant = self.membership.entrant(role, process.ordinary_members(role))
        nodes = None if links is None else list(map(self._node_of, [links] if isinstance(links, str) else links))
        entrant = replace(with_parameters(entrant, self.economy.market, parameters or {}), name=name, links=nodes)
        resizing = self.membership.after_entry(self.economy, self.round, role, [entrant])
        self._take_on(resizing, agent_class)
        return players.at(role, resizing.staying)

    def remove_players(self, players: Iterable[Player | str]) -> None:
        """Take players of one role out of the market. For many, this is much faster than `remove` on each."""
        self._changeable()
        agents = list(map(self._present, [players] if isinstance(players, str) else players))
        if len({agent.role for agent in agents}) > 1:
            raise InputError("Players who leave together must be of one role.")
        if agents:
            members = sorted({agent.member for agent in agents})
            self._take_on(self.membership.after_exit(self.economy, self.round, agents[0].role, members))

    def relink(self, first: int, second: int, linked: bool) -> None:
        """Make or cut the link between two nodes of `grid`."""
        self._changeable()
        self._go_on_with(relinked(self.economy.market.network, first, second, linked))

    def change_policy(self, policy: Iterable[Instrument]) -> None:
        """Replace the instruments from the next round on. The agents keep their decisions and memories."""
        setting = replace(self.setting, policy=tuple(policy))
        economy = Economy(self.economy.market, without_players(setting.policy, self._departed))
        if economy.layout.columns != self.economy.layout.columns:
            raise InputError("A rate cannot become a range, or stop being one, in mid-run.")
        self.setting, free_permits = setting, free_permit_shares(economy, setting.concept, setting.leader)
        self.process.market_state.replace_economy(economy.with_free_permits(free_permits).during(self.round))

    def history(self) -> Any:
        """The recorded rounds as a DataFrame."""
        history = self.datacollector.get_model_vars_dataframe().set_index("round")
        return history.drop(columns=self.recorder.seed_column) if self.recorder.seed_column else history

    def neighbours_of(self, agent: Player) -> list[Player]:
        """What `Player.neighbours` holds."""
        state, players, places = self.process.market_state, self._make_agents(), self.places
        first_players = {role: span.start for role, span in state.layout.players.items()}
        match = state.match_of(agent.copy, first_players[agent.role] + agent.member)
        return [
            players.at(role, member, state.copy_in(match, first_players[role] + member))
            for role, member in places.players(places.linked(places.first[agent.role] + agent.member))
        ]

    def parameters_of(self, agent: Player) -> dict[str, Any]:
        """What `Player.parameters` holds."""
        own = self._own_parameters
        others = {name for values in own.values() for name in values}
        shared = {name: value for name, value in self.economy.market.parameters.as_dict().items() if name not in others}
        return shared | {name: values[agent.member].tolist() for name, values in own.get(agent.role, {}).items()}

    def register_agent(self, agent: mesa.Agent) -> None:
        # Up to Mesa 3.4.1 this class-level table of id counters keeps every model alive, so the model counts by itself.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        if isinstance(agent, Player) and not (self._players and self._players.is_making):
            raise InputError(
                f"A {type(agent).__name__} made like this has no place in the market. Use model.add_player."
            )
        super().register_agent(agent)
        agent.unique_id = self._last_id = self._last_id + 1
        if type(agent) not in _CLASSES_THAT_DO_NOT_STEP:
            self._stepping[agent] = None

    def deregister_agent(self, agent: mesa.Agent) -> None:
        if isinstance(agent, Player) and not agent.has_left:
            self.remove_players([agent])
        else:
            self._stepping.pop(agent, None)
            super().deregister_agent(agent)

    def remove_all_agents(self) -> None:
        """End the run. Its history stays."""
        for agent in self._make_agents():
            agent.has_left = True
        self._is_emptied, self.running = True, False
        super().remove_all_agents()

    def _do_step(self) -> None:
        """Mesa 3.5 schedules each step from the one before, so after an error all later steps would do nothing."""
        try:
            super()._do_step()
        except BaseException:
            from mesa.time import Priority, Schedule

            self._default_schedule = self.schedule_recurring(
                self._do_step, Schedule(interval=1.0, start=self.time + 1), Priority.HIGH
            )
            raise

    @property
    def _departed(self) -> set[str]:
        return self.membership.departed if "membership" in vars(self) else set()

    @cached_property
    def _own_parameters(self) -> dict[str, Mapping[str, Any]]:
        return {role: self.economy.market.own_parameters(role) for role in self.economy.market.layout.roles}

    def _step_agents(self) -> None:
        """In random order, as with Mesa's `shuffle_do`. `advance` follows, for agents who act in two phases."""
        agents = list(self._stepping)
        self.random.shuffle(agents)
        for phase in ("step", "advance"):
            for agent in agents:
                if agent in self._stepping:
                    getattr(agent, phase)()

    def _changeable(self) -> StagedPlay:
        """The process, if its players and links can change now."""
        if not isinstance(self.process, StagedPlay):
            raise InputError(
                f"Under {self.setting.concept} the players decide together, so they and their links are fixed."
            )
        if self.population > 1:
            raise InputError(
                f"Each player stands for a population of {self.population:,} agents, so none can enter, leave or relink "
                "alone. Set population=1."
            )
        if self._is_deciding:
            raise InputError(
                "Players and links cannot change while decisions are taken. Do it in `step`, not `decide`."
            )
        return self.process

    def _present(self, player: Player | str) -> Player:
        if isinstance(player, str):
            agent = self.agent(player)
            if agent.name != player and self.economy.layout.roles[agent.role].count > 1:
                raise InputError(f"'{player}' is a role. Name its members, such as {agent.name}.")
            return agent
        if not isinstance(player, Player) or player.model is not self or player.has_left:
            raise InputError(f"{player!r} is no player in this market.")
        return player

    def _node_of(self, player: Player | str) -> int:
        agent, network = self._present(player), self.places.network
        node = self.places.first[agent.role] + agent.member
        if network is None or node >= network.size:
            raise InputError(f"{agent.name} is on no network, so nobody can be linked to it.")
        return node

    def _take_on(self, resizing: Resizing, agent_class: type[Player] | None = None) -> None:
        """Go on with other members."""
        process, players = self._changeable(), self._players
        process.resize(resizing)
        process.open_role(resizing.role)
        self.membership.note(resizing)
        self.recorder.follow(resizing.role, resizing.before.roles[resizing.role].count)
        if self.turnover:
            self.turnover.follow(self.round, resizing)
        for name in ("places", "_own_parameters"):
            self.__dict__.pop(name, None)
        if players and players.are_made:
            for agent in players.remove_leavers(resizing):
                self.deregister_agent(agent)
            players.add_entrants(resizing, agent_class)
            self._ask_overriding_agents(players)
        if self._space is not None:
            self._space.follow(resizing)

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
        market, market_state = self.economy.market, self.process.market_state
        assert market.network is not None
        payoffs = market_state.payoffs[0, market_state.layout.players[market.linked_roles[0]]]
        self._go_on_with(rewired(market.network, payoffs, self._rewiring, self.rng))

    def _go_on_with(self, network: Network) -> None:
        """Markets are immutable, so the run goes on in the same market built on the new network."""
        old = self.economy.market
        if network is old.network:
            return
        market = type(old)(old.parameters, NetworkSource("rewired", given=network), old.seed, old.names)
        if market.layout.columns != old.layout.columns:
            raise InputError(f"On that network the players of {old.name} would take other decisions.")
        self.process.market_state.replace_economy(economy_on(market, self.economy, self.round))
        self.__dict__.pop("places", None)
        if self._space is not None:
            self._space.follow()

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

    def _make_agents(self) -> Any:
        """The players' agents; None while the model is still being set up."""
        if self._players is not None and not self._players.are_made:
            self._players.make(self.economy.layout)
            self._ask_overriding_agents(self._players)
        return self._players

    def _ask_overriding_agents(self, players: Players) -> None:
        for agent in players:
            if type(agent).decide is not Player.decide:
                self.process.add_overriding_agent(agent)
