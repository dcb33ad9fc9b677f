"""Operators hold sites that must keep their distance, and trucks collect what the sites gather."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ....games.arrays import Floats, Ints
from ....games.errors import InputError
from ...demand import Poisson
from ...market import Market
from ...outcome import Account, Amount, Outcome
from ...roles import Actions, Decision, Role, Turn
from .claims import ClaimRegister
from .parameters import LocationRoutingParameters

if TYPE_CHECKING:
    from ...policy import Terms

_FIGURES = ("distance_km", "trucks", "covered_share", "served_share", "collected", "overflow")
_MOST_DRAWS = 50_000_000


class LocationRoutingPayoffs(Market[LocationRoutingParameters]):
    """A planner assigns the operators' sites, or they claim them in turn. A carrier collects, or they do it together."""

    def declare_roles(self) -> list[Role]:
        from .planner import CityPlanner

        self.planner = planner = CityPlanner(self.parameters, self.seed)
        self.candidates, self.collector = planner.candidates, planner.collector
        self.demand_places = 1
        self._scores = np.append(0, self.candidates.scores)
        network = self.connect(operator=planner.operators)
        own = np.arange(planner.operators) + 1
        low, high = (own, own) if planner.all_compulsory else (0, self.candidates.count)
        site = Decision("site", low, high, start=low, integer=True, ordered=False)
        return [Role("operator", [site], planner.operators, names=network.names), Role("carrier", kind="LogisticsFirm")]

    def expected(self, actions: Actions) -> Outcome:
        return self._play(actions, None)

    def draw(self, rng: np.random.Generator, copies: int, round_: int, surge: Floats) -> Floats:
        if copies * len(self.collector.demand) > _MOST_DRAWS:
            raise InputError(f"A round takes up to {_MOST_DRAWS:,} demand nodes in all. Use a smaller population.")
        means = self.collector.demand * surge
        return means if self.parameters.loads == "fixed" else Poisson(means).draw(rng, means.shape)

    def realized(self, actions: Actions, chance: Floats, state: Any) -> Outcome:
        return self._play(actions, chance)

    def deviations(self, role: str, actions: Actions, trial: Mapping[str, Floats], chance: Any) -> Account:
        registers, which = self._registers(actions)
        claims = np.rint(trial["site"]).astype(int)
        open_until = np.array([register.open_until for register in registers])[which[..., None], claims]
        return self._operators(np.where(open_until >= np.arange(claims.shape[-1]), claims, 0))

    def best_reply(self, turn: Turn, actions: Actions, terms: "Terms") -> dict[str, Floats] | None:
        if terms.economy.rate_setter is not None:
            raise InputError(f"In {self.name} a rate cannot be a range. Give one level, or search it with `optimize`.")
        registers, which = self._registers(actions)
        replies = np.empty((len(registers), self.planner.operators))
        per_site, per_score = self.site_rates(terms)
        for operator, (low, high) in enumerate(zip(*terms.bounds("operator", "site"), strict=True)):
            worth = per_site[operator] + per_score[operator] * self.candidates.scores
            replies[:, operator] = [register.best_claim(operator, worth, low, high) for register in registers]
        return {"site": replies[which]}

    def order(self, concept: str, leader: str | None) -> list[list[Turn]]:
        """One stage serves for entry in turn, since no claim can touch the payoff of an earlier operator."""
        if leader is not None and leader not in ("operator", self.roles[0].member_name(0)):
            raise InputError(f"Operators claim sites in the order of their numbers, so '{leader}' cannot lead.")
        return [[Turn("operator", ("site",))]]

    def site_rates(self, terms: "Terms") -> tuple[Floats, Floats]:
        """What each operator earns for holding a site, and for each unit of its score."""
        return terms.rate("operator", "sites"), self.parameters.site_value + terms.rate("operator", "score")

    def driving_cost(self, terms: "Terms", role: str) -> Floats:
        """What a kilometre costs each member of a role, with taxes and subsidies."""
        cost = self.parameters.cost_per_km - terms.rate(role, "distance_km")
        if cost.min() < 0:
            raise InputError(
                "The subsidy on distance_km exceeds cost_per_km, so no route would be long enough. Lower it."
            )
        return cost

    def site_worth(self, terms: "Terms") -> Floats:
        """What each candidate is worth to the planner."""
        return self.planner.worth(*self.site_rates(terms), *terms.bounds("operator", "site"))

    def outcome(self, held: Ints, figures: Mapping[str, Amount], own_km: Floats | None = None) -> Outcome:
        """The accounts when these claims hold. The carrier drives, unless the operators share the kilometres."""
        metrics = dict(figures)
        driven = np.asarray(metrics.pop("distance_km"))[..., None] * (own_km is None)
        carrier = Account(-self.parameters.cost_per_km * driven, {"distance_km": driven})
        operators = self._operators(held, 0.0 if own_km is None else own_km)
        return Outcome({"operator": operators, "carrier": carrier}, metrics=metrics)

    def label(self, actions: Actions) -> str:
        if self.planner.all_compulsory:
            return "all customers served"
        opened = len(self._registers(actions)[0][0].sites)
        return (
            "no sites" if not opened else "permit cap binds" if opened == self.planner.permits else "permits to spare"
        )

    def _registers(self, actions: Actions) -> tuple[Sequence[ClaimRegister], Ints]:
        """The register of each distinct list of claims, and which of them belongs to each profile."""
        claims = actions["operator", "site"]
        distinct, which = np.unique(claims.reshape(-1, claims.shape[-1]), axis=0, return_inverse=True)
        registers = [ClaimRegister.of(self.candidates, row, self.planner.permits) for row in distinct]
        return registers, which.reshape(claims.shape[:-1])

    def _operators(self, held: Ints, own_km: Amount = 0.0) -> Account:
        p, scores = self.parameters, self._scores[held]
        flows = {"sites": (held > 0).astype(float), "score": scores, "distance_km": own_km}
        return Account(p.site_value * scores - p.cost_per_km * own_km, flows)

    def _play(self, actions: Actions, arising: Floats | None) -> Outcome:
        registers, which = self._registers(actions)
        services = [self.collector.serve(register.sites) for register in registers]
        if arising is None:
            rounds = [services[index].planned for index in which.flat]
        else:
            rounds = [services[index].play(arising[place % len(arising)]) for place, index in enumerate(which.flat)]
        figures = {name: np.reshape([float(played[name]) for played in rounds], which.shape) for name in _FIGURES}
        return self.outcome(np.array([register.held for register in registers])[which], figures)
