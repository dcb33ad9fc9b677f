"""Replications of the agents in one setting, in words, tables and plots."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...environments.economy import Economy
from ...environments.files.validation import whole_number
from ...environments.ledger import in_levels, ledger
from ...environments.networks import Network
from ...environments.policy_notes import overlaps, spans_beyond
from ...environments.setting import Setting
from ...environments.simulation.entry_exit import EntryExit, EntryExitLike
from ...environments.simulation.remaining_gain import Gain
from ...environments.simulation.resizing import Members
from ...environments.welfare import permit_markets
from ...games.arrays import Floats
from ...games.result import Result, plain
from ..output.answer import Answer, Drawings, Progress, Section, silent
from ..output.records import setting_record
from ..output.verdicts import STATE_WORDS, gain_sentence, verdict_words
from ..output.wording import assignments, counted, listing, percent, player_rows, situation
from .agent_runs import STRAYING_SHARE_OF_RANGE, Replication, run_agents
from .intervals import across_runs, half_widths, within_run
from .solved import solve_if_quick
from .totals import discounting
from .variance_ratios import variance_chart, variance_sections

if TYPE_CHECKING:
    from pandas import DataFrame

MOST_STEPS = 100_000_000
MOST_REPLICATIONS = 100_000
_SAME_END = 0.15
_MOST_DECISIONS_LISTED = 1_000_000


def simulate_setting(
    setting: Setting,
    *,
    steps: int | None = None,
    replications: int = 1,
    progress: Progress = silent,
    **model_options: Any,
) -> "Simulated":
    """Run the replications one after another. `model_options` are those of `MarketModel`."""
    rounds = steps_for(setting, steps, model_options.get("entry_exit"))
    count = whole_number("replications", replications, 1, MOST_REPLICATIONS)

    def tick(replication: int, step: int) -> None:
        progress("Simulating", replication * rounds + step, count * rounds)

    runs = [run_agents(setting, rounds, k, model_options, k == 0, partial(tick, k)) for k in range(count)]
    return Simulated(setting, rounds, runs)


def steps_for(setting: Setting, steps: int | None, entry_exit: EntryExitLike = None) -> int:
    """The user's number of rounds, or the market's."""
    usual = setting.market.steps_by_concept.get(setting.concept, setting.market.steps)
    if turnover := EntryExit.read(entry_exit):
        usual = max(usual, turnover.steps)
    return whole_number("steps", usual if steps is None else steps, 1, MOST_STEPS)


@dataclass(repr=False)
class Simulated(Answer):
    """Replications of one setting."""

    setting: Setting
    steps: int
    runs: list[Replication]

    @property
    def converged(self) -> bool:
        """Whether every run is at rest or steady in the aggregate, and none is merely stuck."""
        return all(run.converged for run in self.runs)

    @property
    def verdict(self) -> str:
        """How the least settled run ends: "at rest", "steady", "cycling" or "moving"."""
        return least_settled(self.runs).verdict.state

    @property
    def remaining_gain(self) -> Gain | None:
        """The most that an agent could still gain by a change of its own, after the last round of the first ten runs."""
        return largest_gain(self.runs)

    @property
    def ending(self) -> str:
        """How the runs end, as a phrase that completes "The agents are ..."."""
        counts = Counter(run.verdict.state for run in self.runs)
        phrases = []
        for state, count in counts.most_common():
            run = next(run for run in self.runs if run.verdict.state == state)
            phrase = verdict_words(run.verdict, run.subject)
            phrases.append(phrase if len(counts) == 1 else f"{phrase} in {count} of {len(self.runs)} runs")
        return listing(phrases)

    @property
    def windowed_density(self) -> float:
        """The share of the last rounds in which some decision lay 5% of its range or more from its median."""
        return float(np.mean([run.density for run in self.runs]))

    @property
    def actions(self) -> dict[str, dict[str, float]]:
        """Mean decisions, or shares of strategies, by player."""
        return self.named(self.means.mean(axis=0))["actions"]

    @property
    def payoffs(self) -> dict[str, float]:
        """Mean payoffs by player."""
        return self.named(self.means.mean(axis=0))["payoffs"]

    @property
    def metrics(self) -> dict[str, float]:
        """Mean metrics."""
        return self.named(self.means.mean(axis=0))["metrics"]

    @property
    def history(self) -> "DataFrame":
        """The first run, round by round."""
        assert self.runs[0].history is not None
        return self.runs[0].history

    @cached_property
    def _last_economy(self) -> Economy:
        """The one with the players who were in the market at the end of the first run."""
        economy, run = self.setting.economy, self.runs[0]
        if not run.turnover or not (run.turnover["entered"] or run.turnover["left"]):
            return economy
        own = {name: np.array(values) for name, values in run.turnover["own"].items()}
        network = Network(run.turnover["nodes"], run.edges) if run.turnover["nodes"] else None
        return Economy(Members(run.turnover["role"], run.turnover["names"], own, network).market(economy.market))

    def _turnover_sentences(self) -> list[str]:
        records = [run.turnover for run in self.runs if run.turnover]
        if not records:
            return []
        role = records[0]["role"]
        entered, left = (np.mean([record[key] for record in records]) for key in ("entered", "left"))
        first = self.setting.economy.layout.roles[role].count
        return [
            f"Entry and exit took the number of players in the role {role} from {first:,} to {first + entered - left:,.6g}"
            f"{' on average' if len(records) > 1 else ''}: {entered:,.6g} entered and {left:,.6g} left. Their decisions "
            "and payoffs are means over those in the market. The solver keeps the first number."
        ]

    @cached_property
    def means(self) -> Floats:
        """(replications, keys) means over the last rounds."""
        return np.array([run.means for run in self.runs])

    @cached_property
    def half_widths(self) -> Floats:
        """Of the 95% intervals; NaN where the runs cannot give an honest one."""
        widths = self.half_widths_of(self.means, self.earlier_means, self.runs[0].batches)
        widths[self._observed :] = half_widths(self.means[:, self._observed :])  # each run is one sample of a total
        return widths

    @property
    def _observed(self) -> int:
        """How many keys come before the totals."""
        return len(self.runs[0].totals.sums)

    @cached_property
    def totals(self) -> tuple[dict[str, float], dict[str, float]]:
        """Each metric and each party of the ledger, in levels, discounted and summed over a run; the mean of the runs."""
        named = self.named(np.mean([run.totals.sums for run in self.runs], axis=0))
        return in_levels(named["metrics"]), ledger(self.setting.economy.layout, named["payoffs"], named["metrics"])

    @cached_property
    def earlier_means(self) -> Floats:
        """(replications, keys) means over the quarter before the last."""
        return np.array([run.earlier_means for run in self.runs])

    def half_widths_of(self, means: Floats, earlier_means: Floats, batches: Floats, *paired: "Simulated") -> Floats:
        """Half widths for any quantities of these runs, or for their differences from `paired` runs on the same draws."""
        runs = [run for simulated in (self, *paired) for run in simulated.runs]
        are_fixed = all(run.is_fixed for run in runs)
        if len(self.runs) == 1:
            return within_run(batches) if are_fixed else np.full(means.shape[1:], np.nan)
        if are_fixed:
            return half_widths(means)
        widths = across_runs(means, earlier_means)
        if all(run.verdict.converged for run in runs):
            return widths
        # Runs that all cycle or drift in the same way agree with each other, which says nothing of where they lead.
        return np.where(np.ptp(means, axis=0) > 1e-9 * np.abs(means).max(axis=0), widths, np.nan)

    @cached_property
    def ends(self) -> list[list[int]]:
        """The replications, grouped by where they ended; the largest group first."""
        sizes = np.max([run.sizes for run in self.runs], axis=0)
        places = self.means[:, : len(sizes)] / sizes
        groups: list[list[int]] = []
        left = np.arange(len(places))
        while len(left):
            near = np.abs(places[left] - places[left[0]]).max(axis=1, initial=0) <= _SAME_END
            groups.append(left[near].tolist())
            left = left[~near]
        return sorted(groups, key=len, reverse=True)

    @property
    def notes(self) -> list[str]:
        """What a reader must know about these means."""
        notes = list(dict.fromkeys(warning for run in self.runs for warning in run.warnings))
        notes += self.setting.economy.market.caveats() + self.setting.economy.market.agent_caveats()
        if moving := sum(not run.verdict.converged for run in self.runs):
            run = least_settled(self.runs)
            notes.append(
                f"{moving} of {len(self.runs)} runs had not settled after {self.steps:,} rounds: "
                f"{verdict_words(run.verdict, run.subject)}. Means and intervals describe the last rounds, not an outcome."
            )
        notes += (
            self._turnover_sentences() + overlaps(self.setting.policy) + spans_beyond(self.setting.policy, self.steps)
        )
        if len(self.runs) == 1 and (is_missing := np.isnan(self.half_widths[: self._observed])).any():
            which = "No 95% intervals" if is_missing.all() else "Some 95% intervals are missing"
            notes.append(
                f"{which}: the rounds of this one run are not independent samples. Ask for 5 or more replications."
            )
        if len(self.ends) > 1:
            shares = ", ".join(percent(len(group) / len(self.runs)) for group in self.ends[:5])
            notes.append(f"The runs ended in {len(self.ends)} different places ({shares}); the means blend them.")
        evolution = self.setting.economy.market.evolution
        if evolution and evolution.unmet:
            notes.append(f"The agents do not meet {evolution.unmet}. `paths` and `solve --concept ess` do.")
        return notes

    def __repr__(self) -> str:
        return f"<Simulated {self.setting.market.name}, {len(self.runs)} x {self.steps} rounds, converged={self.converged}>"

    def named(self, values: Floats) -> dict[str, Any]:
        """One entry for each key, with or without the totals, as {"actions": ..., "payoffs": ..., "metrics": ...}."""
        keys = self.runs[0].keys[: len(values)]
        named: dict[str, Any] = {
            "actions": {k.who: {} for k in keys if k.section == "payoffs"},
            "payoffs": {},
            "metrics": {},
        }
        for key, value in zip(keys, values.tolist(), strict=True):
            if key.section == "actions":
                named["actions"][key.who][key.name] = value
            else:
                named[key.section][key.who or key.name] = value
        return named

    def to_dict(self) -> dict[str, Any]:
        mean, first = self.means.mean(axis=0), self.runs[0]
        ends = [
            {"share": len(group) / len(self.runs), "actions": self.named(self.means[group].mean(axis=0))["actions"]}
            for group in self.ends[:20]
        ]
        return plain(
            setting_record(self.setting)
            | {"seed": self.setting.seed, "steps": self.steps, "replications": len(self.runs)}
            | {"population": first.population, "rules": first.rules, "converged": self.converged, "notes": self.notes}
            | ending_record(self.runs)
            | {"windowed_density": self.windowed_density, "result": self.named(mean)}
            | {
                "intervals": self.named(np.column_stack([mean - self.half_widths, mean + self.half_widths])),
                "ends": ends,
            }
        )

    def to_frame(self) -> "DataFrame":
        """One row for each replication."""
        import pandas

        labels = pandas.DataFrame(
            [
                {"replication": k, "converged": run.converged, "verdict": run.verdict.state}
                for k, run in enumerate(self.runs)
            ]
        )
        return pandas.concat(
            [labels, pandas.DataFrame(self.means, columns=[k.column for k in self.runs[0].keys])], axis=1
        )

    def tables(self) -> dict[str, "DataFrame"]:
        tables = {"results": self.to_frame(), "history": self.history.reset_index()}
        layout = self._last_economy.layout
        is_listable = self.runs[0].population == 1 and 0 < layout.width <= _MOST_DECISIONS_LISTED
        return tables | ({"players": self._last_decisions()} if is_listable else {})

    def _last_decisions(self) -> "DataFrame":
        """What each player did in the last round of the first run."""
        import pandas

        return pandas.DataFrame(
            [
                (role.member_name(member), role.name, d.name, d.strategies[int(value)] if d.strategies else value)
                for role, d, columns in self._last_economy.layout.decisions()
                for member, value in enumerate(self.runs[0].profile[columns].tolist())
            ],
            columns=["player", "role", "decision", "value"],
        )

    def sections(self) -> list[Section]:
        first, widths = self.runs[0], self.named(self.half_widths)
        crowd = f", {first.population:,} agents for each player" if first.population > 1 else ""
        sentences = [
            *situation(self.setting),
            f"{counted(len(self.runs), 'run')} of {self.steps:,} rounds from seed {self.setting.seed}{crowd}.",
            f"Rules: {assignments(first.rules)}.",
            f"{'Converged' if self.converged else 'NOT converged'}: the agents are {self.ending}.",
            gain_sentence(self.remaining_gain),
            f"Values are means of the last quarter. Totals are sums over all rounds, {discounting(self.setting.discount)}.",
            f"Windowed density: in {percent(self.windowed_density)} of the last rounds some decision lay "
            f"{STRAYING_SHARE_OF_RANGE:.0%} of its range or more from its median.",
            *self.notes,
        ]
        players = [
            row | {"± (95%)": _rounded(widths["payoffs"].get(row["player"]))}
            for row in player_rows(self.actions, self.payoffs)
        ]
        metrics = [
            {"metric": name, "mean": mean, "± (95%)": _rounded(widths["metrics"][name])}
            for name, mean in self.metrics.items()
        ]
        return [
            Section(f"{self.setting.market.name}: agents", sentences, players),
            *variance_sections(self.setting.economy.market.named_stocks, self.metrics, widths["metrics"]),
            Section("Metrics", rows=metrics),
        ]

    def drawings(self) -> Drawings:
        return self.drawings_against(None)

    def drawings_against(self, result: Result | None, outcomes: Sequence[str] = ()) -> Drawings:
        """The first run over time beside the solver's `result`, on the phase portrait, and on its network.

        `outcomes` are labels in the order in which other figures colour them.
        """
        from ..output.plots.charts import draw_chart
        from ..output.plots.network import network_figure
        from ..output.plots.phase import phase_portrait, portrayed
        from ..output.plots.simulated import solution_values, time_figure, track

        economy, history, run = self.setting.economy, self.history, self.runs[0]
        drawings: Drawings = {
            "over-time": lambda: time_figure(
                economy, history, solution_values(economy, result or solve_if_quick(self.setting))
            )
        }
        if chart := variance_chart(economy.market.named_stocks, self.metrics):
            drawings[chart.name] = partial(draw_chart, chart)
        if run.turnover:  # the solver's levels are those of the first number of players
            drawings["over-time"] = partial(time_figure, economy, history, [])
        game = None if run.turnover else portrayed(economy)
        if game is not None and not permit_markets(economy.policy):  # a moving price has no one field of arrows
            drawings["phase-portrait"] = partial(phase_portrait, game, track(game, economy, history), outcomes)
        if self.setting.network is not None:
            drawings["network"] = partial(network_figure, self._last_economy, run.profile, run.groups, run.edges)
        return drawings


def least_settled(runs: Sequence[Replication]) -> Replication:
    """The run whose verdict stands for all."""
    return max(runs, key=lambda run: list(STATE_WORDS).index(run.verdict.state))


def largest_gain(runs: Sequence[Replication]) -> Gain | None:
    """The most that an agent could still gain in any of the runs that were searched."""
    return max((run.gain for run in runs if run.gain), key=lambda gain: gain.amount, default=None)


def cycle_record(runs: Sequence[Replication]) -> dict[str, Any] | None:
    """The cycle of the first run that has one."""
    for run in runs:
        low, high = run.verdict.low, run.verdict.high
        if low is not None and high is not None:
            return {"period": run.verdict.period, "size": high - low, "decision": run.subject, "low": low, "high": high}
    return None


def ending_record(runs: Sequence[Replication]) -> dict[str, Any]:
    """How runs end, under the keys of a JSON answer."""
    gain = largest_gain(runs)
    return {
        "verdict": least_settled(runs).verdict.state,
        "verdicts": Counter(run.verdict.state for run in runs),
        "cycle": cycle_record(runs),
        "remaining_gain": gain and asdict(gain),
    }


def _rounded(width: float | None) -> float | None:
    return None if width is None else float(f"{round(width, 9):.2g}")
