"""What the search for a tipping subsidy found."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ....environments.charts import Chart, Series
from ....environments.setting import Setting
from ....games.result import plain
from ...output.advice import Advice, Exhibit, Precedence
from ...output.answer import Answer, Drawings, Section
from ...output.caveats import on_top_of_own_policy
from ...output.difference import Difference
from ...output.options import Option
from ...output.records import setting_record
from ...output.rounding import in_percent
from ...output.vocabulary import Vocabulary
from ...output.wording import counted, listing, number

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_PATHS = 10
_MOST_OTHER_PLANS = 4


@dataclass(repr=False)
class Tipped(Answer):
    """A plan is a subsidy as {"level", "rounds", "cost"}, with no rounds where the level never tips the market.

    Attributes:
        ends: The market at the outcome that it is to leave, and at the wanted one, both without the subsidy.
        pioneers: The share that plays the wanted outcome from the start.
        rate: Replicator time for each round, where the replicator dynamics were used.
        mean_field, by_agents: The shortest plan at each level tried.
        plan: The cheapest, with how many fresh runs of agents it tipped for good; None if there is none.
        targeting: On a network, how uniform and targeted payment fare at equal budgets.
    """

    words: Vocabulary
    ends: tuple[Option, Option]
    pioneers: float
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
    def setting(self) -> Setting:
        """The market without the subsidy."""
        return self.words.setting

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
        return sentences + self._whom_to_pay(number)

    def _whom_to_pay(self, as_text: Callable[[float], str]) -> list[str]:
        least: dict[str, str] = {}
        for row in sorted(self.targeting, key=lambda row: row["budget"]):
            if row["tipped"] >= self.reliability:
                least.setdefault(row["paid to"], as_text(row["budget"]))
        parts = [
            f"{least.get(who, 'more than was tried')} if offered to {who}"
            for who in dict.fromkeys(row["paid to"] for row in self.targeting)
        ]
        return [f"Over ten rounds, the least budget that tips the network is {listing(parts)}."] if parts else []

    def advice(self) -> Advice:
        words, lever, plan = self.words, self.lever, self.plan
        goal = words.the_outcome(self.target, [self.origin])
        name = "tipping-runs" if plan else "targeting" if self.targeting else "tipping"
        chart = Exhibit(self.captions()[name], self.drawings()[name])
        frame = partial(Advice, chart=chart, table=self._ranked_plans(), precedence=Precedence.RECOMMENDATION)
        own_policy = on_top_of_own_policy(words, self.setting, [lever])
        if plan is None:
            highest = words.level(lever, self.levels[1])
            headline = f"No temporary {words.name(lever)} of up to {highest}, paid to all, moves the market to {goal}."
            return frame(headline, self._whom_to_pay(words.money) or ["Allow a higher or a longer one."], [own_policy])
        lasting = Difference(words, *self.ends)
        effects = lasting.effects([*self.setting.market.headline, "welfare"])
        support = [
            f"That is the cheapest push found that moves the market for good to {goal}.",
            f"It costs the treasury {words.money(plan['cost'])} in all.",
            f"In every later round, the move {effects}." if effects else "",
            lasting.losers(),
            *self._whom_to_pay(words.money),
        ]
        record = f"It tipped {plan['tipped']} of {plan['runs']} fresh runs of agents"
        start = f" and that {in_percent(self.pioneers)} play the wanted outcome from the start" if self.pioneers else ""
        doubts = [
            f"{record}." if self.confirmed else "",
            f"The duration rests on how fast the agents learn{start}.",
            own_policy,
        ]
        if plan["level"] == self.levels[1]:
            doubts.append("That level is the highest allowed; a higher, shorter one may cost less still.")
        verb = "Pay" if self.confirmed else "No plan is confirmed. The best try is"
        level, rounds = words.level(lever, plan["level"]), counted(plan["rounds"], "round")
        headline = f"{verb} a {words.name(lever)} of {level} for {rounds}, then stop."
        return frame(
            headline, support, doubts, [] if self.confirmed else [f"Caution: {record[0].lower()}{record[1:]} only."]
        )

    def _ranked_plans(self) -> Section | None:
        """The plan, and the shortest that tips the market at a few other levels."""
        if self.plan is None:
            return None
        words, method = self.words, "replicator dynamics" if self.mean_field else "agents, not confirmed"
        others = [
            p for p in self.mean_field or self.by_agents if p["rounds"] is not None and p["level"] != self.plan["level"]
        ]
        others = sorted(others[:: -(-len(others) // _MOST_OTHER_PLANS) or 1], key=lambda plan: plan["cost"])
        rows = [
            {"rank": 1 if rank == 1 else None, words.heading(self.lever): plan["level"], "rounds": plan["rounds"]}
            | {
                words.heading("total_public_cost"): plan["cost"],
                "found by": "fresh runs of agents" if rank == 1 else method,
            }
            for rank, plan in enumerate([self.plan, *others], start=1)
        ]
        note = "The tested plan comes first, then other levels by their cost."
        if self.mean_field:
            note += " The replicator dynamics know no chance, so agents need a little longer than those rows say."
        return Section("Options", [note], rows)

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
        return Chart(key, "", self.words.heading(self.lever), label, series)
