"""The market under a policy, as a differential game."""

import numpy as np

from ....games.arrays import Floats, Ints
from ....games.differential.game import DifferentialGame
from ....games.errors import InputError
from ....games.result import Result
from ...coalitions import Arrangement, Coalitions
from ...order import describe_order
from ...policy import Terms
from ...readout import Readout, solution_at
from .chain import OFFLINE, RETAIL
from .payoffs import SHARE, TraceabilityPayoffs

_LABELS = {"nash": "decentralized", "joint": "centralized", "stackelberg": "no cost sharing"}
_MOST_EXACT_PLAYERS = 18


class Regimes:
    """A mandated cost share is a standing agreement, and a leader's offer comes on top of it."""

    def __init__(self, market: TraceabilityPayoffs, terms: Terms) -> None:
        self.market, self.economy = market, terms.economy
        chain, layout, low = market.chain, market.layout, terms.economy.low
        self.columns = np.flatnonzero([d.name != SHARE for role, d, _ in layout.decisions() for _ in range(role.count)])
        owns = np.arange(layout.player_count)[:, None] == layout.owners[self.columns]

        def by_player(flow: str) -> Floats:
            return np.concatenate([terms.rate(role, flow) for role in layout.roles])

        weights = 1 - by_player("effort_cost")
        if weights.min() <= 0:
            raise InputError("A subsidy of 1 or more on effort_cost makes effort free and unbounded. Keep it below 1.")
        sales_rates = [terms.rate(market.roles[0].name, "online_sales"), terms.rate(market.maker, "offline_sales")]
        margins = owns * (chain.margins + np.concatenate([*sales_rates, terms.rate("retailer", "retail_sales")]))
        efforts = [
            [d.name for d in role.decisions if d.name != SHARE] for role in market.roles for _ in range(role.count)
        ]
        if len(set(layout.names)) < layout.player_count:
            raise InputError(f"A retailer has the name of another player: {', '.join(layout.roles)}. Rename that node.")
        self.game = DifferentialGame(
            dict(zip(layout.names, efforts, strict=True)),
            chain.dynamics,
            chain.effects,
            margins @ chain.demand,
            chain.costs,
            chain.discount_rate,
            initial=chain.initial,
            income=margins @ chain.base_demand,
            control_rewards=owns * by_player("effort")[:, None],
            cost_weights=weights,
            shares=self._shares(low),
            low=low[self.columns],
            high=terms.economy.high[self.columns],
        )

    def solve(self, concept: str, leader: str | None) -> Result:
        """One of the paper's regimes, described by the market's own payoffs."""
        economy, layout, game = self.economy, self.market.layout, self.game
        stages = self.market.order(concept, leader)
        if concept == "stackelberg":
            turn = stages[0][0]
            columns = layout.turn_columns(turn)[:, 0]
            leaders = [layout.names[player] for player in layout.owners[columns]]
            shared = game.controls[OFFLINE if turn.role == "retailer" else RETAIL]
            result = game.stackelberg(leaders, shared, (economy.high - economy.low)[columns])
        else:
            result = game.joint() if concept == "joint" else game.nash()
        found = result.solutions[0]
        profile = self._profile(np.array([found.actions[player][name] for player, name in game.controls]))
        if concept == "stackelberg":
            profile[columns] += [found.actions[name][SHARE] for name in leaders]
            result.details["order"] = describe_order(layout, stages)
        result.solutions = [solution_at(economy, profile, found.certificate, _LABELS[concept])]
        if not found.certificate.verified:
            result.solutions[0].label = found.label
        at_limit = profile[self.columns] >= self.market.chain.highest_effort * (1 - 1e-9)
        if at_limit.any() and self.market.parameters.effort_limit > 1:
            result.notes.append("An effort stands at effort_limit and would be higher without it. Raise the limit.")
        return result

    def values(self, profile: Floats) -> Floats:
        """What the differential game takes a profile of the market to pay each player."""
        return self.game.values(profile[self.columns], self._shares(profile))

    def coalitions(self) -> Coalitions:
        """Members maximise their total, and each outsider plays for itself."""
        return Coalitions(
            tuple(self.market.layout.roles), self.game.worth, self._arrange, most_exact=_MOST_EXACT_PLAYERS
        )

    def _arrange(self, groups: Ints) -> Arrangement:
        profile, readout = self._profile(self.game.play(groups)), Readout(self.market.layout)
        return Arrangement(self.economy.outcome(profile), readout.name_actions(readout.action_values(profile[None])))

    def _shares(self, profile: Floats) -> Floats:
        layout, maker = self.market.layout, self.market.maker
        shares = np.zeros((layout.player_count, len(self.columns)))
        shares[layout.players["retailer"], OFFLINE] = profile[layout.columns["retailer", SHARE], None]
        shares[layout.players[maker], RETAIL] = profile[layout.columns[maker, SHARE]]
        return shares

    def _profile(self, efforts: Floats) -> Floats:
        profile = self.economy.low.copy()
        profile[self.columns] = efforts
        return profile
