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
from ..output.answer import Answer, Drawings, Section
from ..output.records import setting_record
from ..output.wording import assignments, listing, number, percent
from ..study.sections import Sensitivity
from ..study.study import Study
from .policy_evaluator import PolicyEvaluator, levels_at, lever_ranges, selected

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
_COUNTED = {"worst": "the lowest value", "best": "the highest value", "basins": "the mean weighted by basins"}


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
    for count in (1, len(design)):  # a misspelt metric is refused after one evaluation
        points = runner.map("Sampling inputs", evaluator, design[:count])
        outputs = np.array(
            [selected(p, levels, request.metric, request.select) for p, levels in zip(points, design, strict=False)]
        )
    answer = Sensitivities(setting, request, outputs, [], any(len(point.get("outcomes", ())) > 1 for point in points))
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

    setting: Setting
    request: Sensitivity
    outputs: np.ndarray
    indexes: list[dict[str, Any]]
    has_several: bool
    obstacle: str | None = None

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
        is_rough = any(row.get("ST_conf", 0) > _WIDEST_USEFUL_INTERVAL for row in self.indexes)
        spread = f"{number(self.outputs.min())} to {number(self.outputs.max())}"
        sentences = [
            f"Within these ranges {metric} runs from {spread}. It depends, in this order, on {listing(ranked)}."
        ]
        if is_rough:
            sentences.append("These shares are rough estimates, and can even exceed 100%. Use more samples.")
        if self.has_several:
            sentences.append(f"Where there are several outcomes, {_COUNTED[self.request.select]} counts.")
        return sentences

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

        is_sobol, names = self.request.method == "sobol", [row["input"].replace("_", " ") for row in self.indexes]
        shown = (
            {"S1": "alone", "ST": "with interactions"}
            if is_sobol
            else {"mu_star": "mean size of effect", "sigma": "its spread"}
        )
        series = [Series(label, names, [row[key] for row in self.indexes], "bars") for key, label in shown.items()]
        unit = "share of variance" if is_sobol else self.request.metric
        chart = Chart("sensitivity", f"What {self.request.metric.replace('_', ' ')} depends on", "", unit, series)
        return {"sensitivity": partial(draw_chart, chart)} if self.indexes else {}
