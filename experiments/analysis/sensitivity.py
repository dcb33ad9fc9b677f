"""Global sensitivity through SALib."""

import math
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...environments.charts import Chart, Series
from ...environments.setting import Setting
from ...games.errors import InputError
from ...games.result import plain
from ..execution.runner import Runner
from ..output.advice import Advice, Exhibit
from ..output.answer import Answer, Drawings, Section
from ..output.records import setting_record
from ..output.rounding import Share, in_percent
from ..output.vocabulary import Vocabulary
from ..output.wording import assignments, listing, number, percent
from ..study.levers import lever_name
from ..study.metrics import measure
from ..study.sections import Sensitivity
from ..study.study import Study
from .policy_evaluator import PolicyEvaluator, levels_at, lever_ranges
from .selection import SELECTIONS, OutcomeRule

if TYPE_CHECKING:
    from pandas import DataFrame

MOST_EVALUATIONS = 500_000
_SAMPLES = {"sobol": 128, "morris": 20}
_WIDEST_USEFUL_INTERVAL = 0.25
_INDEXES = {"sobol": ("S1", "S1_conf", "ST", "ST_conf"), "morris": ("mu", "mu_star", "mu_star_conf", "sigma")}
_MEANINGS = {
    "sobol": "S1 is the share of the variance due to an input alone, ST with its interactions; _conf is half a 95% interval.",
    "morris": "mu_star is the mean size of an input's effect across its whole range; a large sigma means curves or interactions.",
}
_NEGLIGIBLE_SHARE = 0.01


def run_sensitivity(study: Study, runner: Runner) -> "Sensitivities":
    """Sample the ranges, evaluate the metric, and let SALib attribute its variation."""
    from SALib.analyze import morris as morris_analysis
    from SALib.analyze import sobol as sobol_analysis
    from SALib.sample import morris, sobol

    setting, request = study.setting(), study.sensitivity
    assert request is not None
    names, ends, whole = lever_ranges(setting, request.vary)
    evaluator = PolicyEvaluator(
        setting,
        study.simulation.options() if request.simulate else None,
        request.select == "basins",
        separate_ends=True,
    )
    evaluator.check(names)
    samples, seed = (
        request.samples or _SAMPLES[request.method],
        setting.seed % 2**31 + 1,
    )  # SALib takes a seed of 0 for none
    if request.method == "sobol" and samples & samples - 1:
        raise InputError(
            f"Sobol's method needs a power of two as samples, such as {2 ** math.ceil(math.log2(samples))}."
        )
    if samples * (len(names) + 2) > MOST_EVALUATIONS:
        raise InputError(f"That needs over {MOST_EVALUATIONS:,} evaluations. Use fewer samples, or Morris's method.")
    problem = {"num_vars": len(names), "names": names, "bounds": ends.tolist()}
    sample = partial(sobol.sample, calc_second_order=False) if request.method == "sobol" else morris.sample
    inputs = sample(problem, samples, seed=seed)
    design = [levels_at(names, row, whole) for row in inputs]
    rule = OutcomeRule(request.select)
    for count in (1, len(design)):  # a misspelt metric is refused after one evaluation
        points = runner.map("Sampling inputs", evaluator, design[:count])
        counted = [
            rule.values(point.get("outcomes", ()), levels) for point, levels in zip(points, design, strict=False)
        ]
        outputs = np.array([measure(request.metric, values) if values else np.nan for values in counted])
    has_several = any(len(point.get("outcomes", ())) > 1 for point in points)
    answer = Sensitivities(Vocabulary.of(study), request, outputs, [], has_several)
    if not np.isfinite(outputs).all():
        first = int(np.isfinite(outputs).argmin())
        cause = points[first].get("error") or f"it has no verified or converged outcome ({points[first]['regime']})."
        answer.obstacle = f"at {assignments(design[first])}, {cause}"
    elif np.ptp(outputs) > 1e-9 * np.abs(outputs).max():
        if request.method == "sobol":
            found = sobol_analysis.analyze(problem, outputs, calc_second_order=False, seed=seed)
        else:
            found = morris_analysis.analyze(problem, inputs, outputs, seed=seed)
        rows = [
            {"input": name} | {key: float(found[key][i]) for key in _INDEXES[request.method]}
            for i, name in enumerate(names)
        ]
        answer.indexes = sorted(rows, key=lambda row: -row[answer.main_index])
    return answer


@dataclass(repr=False)
class Sensitivities(Answer):
    """`indexes` has one row for each input, the most important first. It is empty if the metric is constant or has holes."""

    words: Vocabulary
    request: Sensitivity
    outputs: np.ndarray
    indexes: list[dict[str, Any]]
    has_several: bool
    obstacle: str | None = None

    @property
    def setting(self) -> Setting:
        """What the inputs are laid over."""
        return self.words.setting

    @property
    def is_rough(self) -> bool:
        """Whether Sobol's shares need more samples."""
        return any(row.get("ST_conf", 0) > _WIDEST_USEFUL_INTERVAL for row in self.indexes)

    @property
    def ok(self) -> bool:
        return self.obstacle is None

    @property
    def main_index(self) -> str:
        """What the inputs are ranked by."""
        return "ST" if self.request.method == "sobol" else "mu_star"

    def findings(self) -> list[str]:
        metric = self.request.metric.replace("_", " ")
        if self.obstacle is not None:
            holes = int((~np.isfinite(self.outputs)).sum())
            return [
                f"No indexes: {holes} of {len(self.outputs)} points give no {metric}. Narrow the ranges; {self.obstacle}"
            ]
        if not self.indexes:
            return [f"Within these ranges {metric} does not vary: it is {number(self.outputs[0])} throughout."]
        if self.request.method == "sobol":
            ranked = [
                f"{r['input']} ({percent(r['ST'])} ± {percent(r['ST_conf'])} of its variance)" for r in self.indexes[:3]
            ]
        else:
            ranked = [f"{r['input']} (by {number(r['mu_star'])} across its range)" for r in self.indexes[:3]]
        spread = f"{number(self.outputs.min())} to {number(self.outputs.max())}"
        sentences = [
            f"Within these ranges {metric} runs from {spread}. It depends, in this order, on {listing(ranked)}."
        ]
        if self.is_rough:
            sentences.append("These shares are rough estimates, and can even exceed 100%. Use more samples.")
        if self.has_several:
            sentences.append(SELECTIONS[self.request.select])
        return sentences

    def advice(self) -> Advice:
        words, metric = self.words, self.request.metric
        if self.obstacle is not None:
            holes = (
                f"{int((~np.isfinite(self.outputs)).sum())} of {len(self.outputs)} points give no {words.name(metric)}"
            )
            advice = f"Narrow the ranges; {self.obstacle}"
            return Advice(
                f"This study cannot answer its question: {holes}.", [advice], aside=[f"No sensitivity: {holes}."]
            )
        low, high = (words.amount(metric, float(value)) for value in (self.outputs.min(), self.outputs.max()))
        if not self.indexes:
            return Advice(
                f"None of these inputs matters: within their ranges they leave {words.noun(metric)} at {low}."
            )
        first, *others = self.indexes
        idle = [row for row in others if row[self.main_index] < _NEGLIGIBLE_SHARE * first[self.main_index]]
        further = [f"{words.lever(row['input'])} ({self._weight(row)})" for row in others if row not in idle][:3]
        headline = f"What matters most for {words.noun(metric)} is {words.lever(first['input'])}."
        if self.request.method == "sobol":
            weight = f"It accounts for {self._weight(first)} of the variance, interactions included"
        else:
            weight = f"Across its range it moves {words.noun(metric)} by about {self._weight(first)}"
        spread = f"Over all the ranges, the values of {words.noun(metric)} run from {low} to {high}."
        support = [
            weight + (f"; next {'come' if len(further) > 1 else 'comes'} {listing(further)}." if further else "."),
            spread,
        ]
        if idle:
            support.append(
                f"There is little need to pin down {listing(words.lever(row['input']) for row in idle[:4])}."
            )
        doubts = [SELECTIONS[self.request.select] if self.has_several else ""]
        if others and first[self.main_index] - others[0][self.main_index] < first[f"{self.main_index}_conf"]:
            doubts.append("The first two lie within the sampling error of each other, so their order is not certain.")
        warnings = ["These shares are rough estimates; use more samples."] if self.is_rough else []
        chart = Exhibit(f"How much each input moves {words.noun(metric)}.", self.drawings()["sensitivity"])
        return Advice(headline, support, doubts, warnings, [headline, spread], chart, self._ranked_inputs())

    def _weight(self, row: dict[str, Any]) -> str:
        is_sobol = self.request.method == "sobol"
        return in_percent(row["ST"]) if is_sobol else self.words.amount(self.request.metric, row["mu_star"])

    def _ranked_inputs(self) -> Section:
        words, rows = self.words, []
        ranges = {lever_name(self.setting, lever): ends for lever, ends in self.request.vary.items()}
        for rank, row in enumerate(self.indexes, start=1):
            name = row["input"]
            cells = {
                "rank": rank,
                "input": words.name(name),
                "range": " to ".join(words.level(name, end) for end in ranges[name]),
            }
            if self.request.method == "sobol":
                shares = {"share of variance": row["ST"], "± (95%)": row["ST_conf"], "alone": row["S1"]}
                rows.append(cells | {heading: Share(round(share, 3)) for heading, share in shares.items()})
            else:
                rows.append(
                    cells | {"mean effect": row["mu_star"], "± (95%)": row["mu_star_conf"], "spread": row["sigma"]}
                )
        return Section("Inputs", [f"Ranked by their influence on {words.noun(self.request.metric)}."], rows)

    def to_dict(self) -> dict[str, Any]:
        by_input = {row["input"]: {key: row[key] for key in _INDEXES[self.request.method]} for row in self.indexes}
        facts = {
            "metric": self.request.metric,
            "method": self.request.method,
            "evaluations": len(self.outputs),
            "indexes": by_input,
        }
        return plain(setting_record(self.setting) | facts | {"notes": self.findings()})

    def to_frame(self) -> "DataFrame":
        """One row for each input."""
        import pandas

        return pandas.DataFrame(self.indexes, columns=["input", *_INDEXES[self.request.method]])

    def tables(self) -> dict[str, "DataFrame"]:
        return {"sensitivity": self.to_frame()}

    def sections(self) -> list[Section]:
        sentences = [
            f"{self.request.method.capitalize()}'s method, {len(self.outputs):,} evaluations. {_MEANINGS[self.request.method]}"
        ]
        rows = [
            {key: value if key == "input" else float(f"{value:.3g}") for key, value in row.items()}
            for row in self.indexes
        ]
        return [Section(f"Sensitivity of {self.request.metric}", sentences, rows)] if rows else []

    def drawings(self) -> Drawings:
        from ..output.plots.charts import draw_chart

        is_sobol, names = self.request.method == "sobol", [self.words.name(row["input"]) for row in self.indexes]
        shown = (
            {"S1": "alone", "ST": "with interactions"}
            if is_sobol
            else {"mu_star": "mean size of effect", "sigma": "its spread"}
        )
        series = [Series(label, names, [row[key] for row in self.indexes], "bars") for key, label in shown.items()]
        unit = "share of variance" if is_sobol else self.words.heading(self.request.metric)
        chart = Chart("sensitivity", f"What moves {self.words.noun(self.request.metric)}", "", unit, series)
        return {"sensitivity": partial(draw_chart, chart)} if self.indexes else {}
