"""Closed forms where no space is shared: the corrected Theorem 2, and the best two blocks."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from ...market import ClosedForm
from .parameters import CapacityParameters


@dataclass(frozen=True)
class LoneOffice:
    """An office that has its space to itself."""

    long_price: float
    spot_price: float
    long_cost: float
    spot_cost: float
    noise: float

    @classmethod
    def of(cls, p: CapacityParameters, office: int) -> "LoneOffice":
        """One office of a market."""
        names = ("long_term_price", "spot_price", "long_term_effort_cost", "spot_effort_cost", "spot_noise_range")
        return cls(*(float(p.each(name, p.players)[office]) for name in names))

    @property
    def spot_share(self) -> float:
        """The part of its spot room that it aims to fill by effort."""
        return self.spot_price / (self.spot_price + 2 * self.noise * self.spot_cost)

    def unbounded_long(self, block: float) -> float:
        """The printed long-term effort, which can leave the range from 0 to the block."""
        crowding = 2 * self.spot_cost * self.spot_share
        return (self.long_price - self.spot_price + crowding * block) / (2 * self.long_cost + crowding)

    def efforts(self, block: float) -> tuple[float, float]:
        """The best long-term and spot effort."""
        long = max(0.0, min(self.long_price / (2 * self.long_cost), self.unbounded_long(block), block))
        return long, min(self.spot_price / (2 * self.spot_cost), self.spot_share * (block - long))

    def earnings(self, block: float) -> dict[str, float]:
        """Revenue and profit at those efforts."""
        long, spot = self.efforts(block)
        slack = min(block - long - spot, self.noise)
        revenue = self.long_price * long + self.spot_price * (spot + slack - slack**2 / (2 * self.noise))
        return {"revenue": revenue, "profit": revenue - self.long_cost * long**2 - self.spot_cost * spot**2}

    def kinks(self) -> list[float]:
        """The blocks between which earnings are quadratic."""
        crowding, gap = 2 * self.spot_cost * self.spot_share, self.spot_price - self.long_price
        full = self.long_price / (2 * self.long_cost) + self.spot_price / (2 * self.spot_cost) + self.noise
        return [gap / crowding if gap > 0 else -gap / (2 * self.long_cost), full]


def solutions(p: CapacityParameters, names: Sequence[str], concept: str) -> list[ClosedForm] | None:
    """The outcome with one office, with fixed blocks and no pool, or with two blocks chosen."""
    offices = [LoneOffice.of(p, office) for office in range(p.players)]
    if p.players == 1 and (p.blocks is None or p.method == "mixed"):
        splits = [[p.total_capacity]]
    elif p.method != "decentralized" or (p.blocks is None and p.players > 2):
        return None
    elif p.blocks is not None:
        splits = [p.each("blocks", p.players).tolist()]
    else:
        splits = _best_pairs(offices, p.total_capacity, "profit" if concept == "joint" else p.objective)
    earnings = [office.earnings(block) for office, block in zip(offices, splits[0], strict=True)]
    totals = {name: sum(own[name] for own in earnings) for name in ("revenue", "profit")}
    if len(splits) > 1:
        if concept == "joint":
            return [ClosedForm(metrics={"profits": totals["profit"]})]
        return [ClosedForm(payoffs={"headquarters": totals[p.objective]})]
    actions = {
        name: dict(zip(("long_term_effort", "spot_effort"), office.efforts(block), strict=True))
        for name, office, block in zip(names, offices, splits[0], strict=False)
    }
    if p.players > 1:
        actions["headquarters"] = {f"block_{number + 1}": block for number, block in enumerate(splits[0])}
    payoffs = {name: own["profit"] for name, own in zip(names, earnings, strict=False)}
    metrics = {"revenue": totals["revenue"], "profits": totals["profit"]}
    return [ClosedForm(actions, payoffs | {"headquarters": totals[p.objective]}, metrics)]


def _best_pairs(offices: Sequence[LoneOffice], space: float, objective: str) -> list[list[float]]:
    """The best splits lie at a kink or at the vertex of a quadratic piece."""
    first, second = offices

    def total(block: float) -> float:
        return first.earnings(block)[objective] + second.earnings(space - block)[objective]

    kinks = [*first.kinks(), *(space - kink for kink in second.kinks())]
    candidates = sorted({0.0, space, *(kink for kink in kinks if 0 < kink < space)})
    for left, right in list(pairwise(candidates)):
        bend = total(left) - 2 * total((left + right) / 2) + total(right)
        if bend < 0:
            vertex = (left + right) / 2 - (right - left) * (total(right) - total(left)) / (4 * bend)
            if left < vertex < right:
                candidates.append(vertex)
    best = max(map(total, candidates))
    return [[block, space - block] for block in candidates if total(block) >= best - 1e-12 * abs(best)]
