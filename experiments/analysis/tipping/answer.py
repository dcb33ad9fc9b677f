"""What the search for a tipping subsidy found."""

from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ....environments.charts import Chart, Series
from ....environments.setting import Setting
from ....games.result import plain
from ...output.answer import Answer, Drawings, Section
from ...output.records import setting_record
from ...output.wording import counted, listing, number

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_PATHS = 10


@dataclass(repr=False)
class Tipped(Answer):
    """A plan is a subsidy as {"level", "rounds", "cost"}, with no rounds where the level never tips the market.

    Attributes:
        rate: Replicator time for each round, where the replicator dynamics were used.
        mean_field, by_agents: The shortest plan at each level tried.
        plan: The cheapest, with how many fresh runs of agents it tipped for good; None if there is none.
        targeting: On a network, how uniform and targeted payment fare at equal budgets.
    """

    setting: Setting
    lever: str
    levels: tuple[float, float]
    origin: str
    target: str
    reliability: float
    rate: float | None
    mean_field: list[dict[str, Any]] = field(default_factory=list)
    by_agents: list[dict[str, Any]] = field(default_factory=list)
    plan: dict[str, Any] | None = None
    paths: list[list[float]] = field(default_factory=list)
    targeting: list[dict[str, Any]] = field(default_factory=list)

    def confirm(self, plan: dict[str, Any], runs: list[dict[str, Any]]) -> None:
        """Record the runs that tested the chosen plan."""
        tipped, cost = sum(run["tipped"] for run in runs), float(np.mean([run["cost"] for run in runs]))
        self.plan = {
            "level": plan["level"],
            "rounds": plan["rounds"],
            "cost": cost,
            "tipped": tipped,
            "runs": len(runs),
        }
        self.paths = [run["path"] for run in runs[:_MOST_PATHS]]

    @property
    def confirmed(self) -> bool:
        """Whether the plan tipped enough of the fresh runs."""
        return self.plan is not None and self.plan["tipped"] >= self.reliability * self.plan["runs"] - 1e-9

    @property
    def ok(self) -> bool:
        return self.confirmed or any(row["tipped"] >= self.reliability for row in self.targeting)

    def findings(self) -> list[str]:
        flow, way = self.lever.removeprefix("subsidy."), f"from ({self.origin}) to ({self.target})"
        if self.plan is None:
            sentences = [
                f"No temporary subsidy on {flow} of up to {number(self.levels[1])} for all moves the market {way}."
            ]
        else:
            level, rounds, cost, tipped, runs = self.plan.values()
            sentences = [
                f"The cheapest temporary subsidy found that moves the market {way} is {number(level)} on {flow} for "
                f"{counted(rounds, 'round')}. It costs {number(cost)} in all.",
                f"It tipped {tipped} of {runs} fresh runs of agents for good"
                + ("." if self.confirmed else ", so it is NOT confirmed."),
            ]
            if level == self.levels[1]:
                sentences.append("That level is the highest allowed; a higher, shorter one may cost less still.")
        least: dict[str, str] = {}
        for row in sorted(self.targeting, key=lambda row: row["budget"]):
            if row["tipped"] >= self.reliability:
                least.setdefault(row["paid to"], number(row["budget"]))
        if self.targeting:
            parts = [
                f"{least.get(who, 'more than was tried')} if offered to {who}"
                for who in dict.fromkeys(r["paid to"] for r in self.targeting)
            ]
            sentences.append(f"Over ten rounds, the least budget that tips the network is {listing(parts)}.")
        return sentences

    def to_dict(self) -> dict[str, Any]:
        facts = {
            "lever": self.lever,
            "from": self.origin,
            "to": self.target,
            "plan": self.plan,
            "confirmed": self.confirmed,
        }
        tried = {
            "time_per_round": self.rate,
            "mean_field": self.mean_field,
            "agents": self.by_agents,
            "targeting": self.targeting,
        }
        return plain(setting_record(self.setting) | facts | tried | {"notes": self.findings()})

    def to_frame(self) -> "DataFrame":
        """The shortest plan at each level."""
        import pandas

        return pandas.DataFrame(self._plan_rows())

    def tables(self) -> dict[str, "DataFrame"]:
        import pandas

        return {"tipping": self.to_frame()} | (
            {"targeting": pandas.DataFrame(self.targeting)} if self.targeting else {}
        )

    def sections(self) -> list[Section]:
        rows = [row for row in self._plan_rows() if row["rounds"] is not None]
        best = [
            min(own, key=lambda row: row["cost"])
            for m in ("replicator dynamics", "agents")
            if (own := [r for r in rows if r["method"] == m])
        ]
        sections = []
        if rows and self.mean_field:
            margin = "Agents are a finite crowd, so they need a margin over the replicator dynamics."
            sections.append(Section("Cheapest tipping subsidy", [margin], best))
        elif rows:
            sections.append(Section("Cheapest tipping subsidy", rows=rows))
        if self.targeting:
            method = (
                "The budget is what would be paid if all recipients took it up for ten rounds; cost is what was paid."
            )
            sections.append(Section("Targeting at equal budgets", [method], self.targeting))
        return sections

    def drawings(self) -> Drawings:
        from ...output.plots.charts import draw_chart, draw_charts

        charts = [self._by_level("cost", "total cost"), self._by_level("rounds", "rounds needed")]
        drawings: Drawings = {"tipping": partial(draw_charts, charts, "What tips the market")}
        if self.plan is not None:
            shown = 6 * self.plan["rounds"] + 30
            x = np.concatenate([[*range(1, len(path[:shown]) + 1), np.nan] for path in self.paths])
            y = np.concatenate([[*path[:shown], np.nan] for path in self.paths])
            series = [
                Series("runs of agents", x, y),
                Series("subsidy in force", [0, self.plan["rounds"]], [0, 0], "band", [1, 1]),
            ]
            chart = Chart(
                "tipping-runs", "Fresh runs under the plan", "round", "share of the way to the wanted outcome", series
            )
            drawings[chart.name] = partial(draw_chart, chart)
        if self.targeting:
            groups = {
                who: [r for r in self.targeting if r["paid to"] == who]
                for who in dict.fromkeys(r["paid to"] for r in self.targeting)
            }
            series = [
                Series(who, [r["budget"] for r in rows], [r["progress"] for r in rows]) for who, rows in groups.items()
            ]
            chart = Chart(
                "targeting", "Whom to pay", "budget", "share of the way to the wanted outcome, at the end", series
            )
            drawings[chart.name] = partial(draw_chart, chart)
        return drawings

    def _plan_rows(self) -> list[dict[str, Any]]:
        methods = {"replicator dynamics": self.mean_field, "agents": self.by_agents}
        return [{"method": method} | plan for method, plans in methods.items() for plan in plans]

    def _by_level(self, key: str, label: str) -> Chart:
        series = [
            Series(name, [plan["level"] for plan in plans], np.array([plan[key] for plan in plans], dtype=float), style)  # type: ignore[arg-type]
            for name, plans, style in (
                ("replicator dynamics", self.mean_field, "line"),
                ("agents", self.by_agents, "points"),
            )
            if plans
        ]
        return Chart(key, "", self.lever.replace(".", " on "), label, series)
