"""The `replicate` command."""

from collections import Counter
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...environments.charts import Chart, Series
from ...environments.market import Market
from ...environments.markets.published import Check, published_checks, recompute
from ...environments.setting.registry import market_class, market_names
from ...games.result import plain
from ..output.answer import Answer, Drawings, Progress, Section, silent
from ..output.wording import cell, listing

if TYPE_CHECKING:
    from pandas import DataFrame

STATUSES = ("reproduced", "corrected", "unavailable", "failed")
BASES = {"model": "Recomputed by the model", "arithmetic": "Arithmetic on the paper's own figures, without the model"}


def replicate(model: str | None = None, *, everything: bool = False, progress: Progress = silent) -> "Replicated":
    """Recompute the printed values and claims of one market's paper, or of all.

    Args:
        model: A model's name.
        everything: Include the checks that take long.
        progress: Called as the work goes on.
    """
    markets = [market_class(name) for name in ([model] if model else market_names())]
    listed = [(market, check) for market in markets for check in published_checks(market)]
    due = [(market, check) for market, check in listed if everything or not check.slow]
    checks = []
    for done, (market, check) in enumerate(due):
        progress("Replicating", done, len(due))
        basis = None if check.unavailable is not None else "arithmetic" if check.arithmetic else "model"
        record = {"model": market.name, "source": check.source, "printed": check.printed}
        checks.append(plain(record | _judge(market, check) | {"basis": basis}))
    return Replicated(checks, len(listed) - len(due))


def _judge(market: type[Market], check: Check) -> dict[str, Any]:
    if check.unavailable is not None:
        return {"computed": None, "status": "unavailable", "reason": check.unavailable}
    try:
        computed = plain(recompute(market, check))
    except Exception as error:
        return {"computed": None, "status": "failed", "reason": f"{type(error).__name__}: {error}"}
    as_printed = _agree(computed, check.printed, check.tolerance)
    if check.corrected is None and as_printed:
        return {"computed": computed, "status": "reproduced"}
    if check.corrected is not None and not as_printed and _agree(computed, check.corrected, check.tolerance):
        return {"computed": computed, "status": "corrected", "reason": check.reason}
    expected = check.printed if check.corrected is None else check.corrected
    return {
        "computed": computed,
        "status": "failed",
        "reason": f"Expected {cell(expected)} within {check.tolerance:g}.",
    }


def _agree(computed: Any, expected: Any, tolerance: float) -> bool:
    if np.shape(computed) != np.shape(expected):
        return False
    if np.asarray(expected).dtype.kind != "f" or np.asarray(computed).dtype.kind not in "fi":
        return bool(computed == expected)
    return bool(np.allclose(computed, expected, rtol=1e-12, atol=tolerance))


@dataclass(repr=False)
class Replicated(Answer):
    """A status for every printed value or claim.

    Attributes:
        checks: Each with model, source, printed, computed, status, basis and, unless reproduced, reason. The basis is
            "model" where payoffs or a solver gave the value, "arithmetic" where the paper's own tables or formulas
            did, and None where it is unavailable.
        skipped: How many slow checks were left out.
    """

    checks: list[dict[str, Any]]
    skipped: int

    @property
    def ok(self) -> bool:
        return all(check["status"] != "failed" for check in self.checks)

    def __repr__(self) -> str:
        return f"<Replicated: {' '.join(_tally(self.checks))}>"

    def to_dict(self) -> dict[str, Any]:
        return {"checks": self.checks, "counts": count_checks(self.checks), "skipped": self.skipped}

    def to_frame(self) -> "DataFrame":
        """One row for each check."""
        import pandas

        return pandas.DataFrame(
            self.checks, columns=["model", "source", "printed", "computed", "status", "reason", "basis"]
        )

    def sections(self) -> list[Section]:
        sections = []
        for model, checks in self._by_model().items():
            rows = [
                {key: check.get(key) for key in ("source", "printed", "computed", "status", "basis", "reason")}
                for check in checks
            ]
            sections.append(Section(model, [f"{market_class(model).source}.", *_tally(checks)], rows))
        closing = _tally(self.checks)
        if self.skipped:
            closing.append(f"{self.skipped} slow checks were left out; --all runs them.")
        return [*sections, Section("In all", closing)]

    def drawings(self) -> Drawings:
        from ..output.plots.charts import draw_chart

        groups = self._by_model()
        counts = [table_counts(checks) for checks in groups.values()]
        series = [Series(name, list(groups), [own[name] for own in counts], "bars") for name in table_counts([])]
        return {
            "replication": partial(draw_chart, Chart("replication", "Printed values and claims", "", "checks", series))
        }

    def _by_model(self) -> dict[str, list[dict[str, Any]]]:
        groups: dict[str, list[dict[str, Any]]] = {}
        for check in self.checks:
            groups.setdefault(check["model"], []).append(check)
        return groups


def count_checks(checks: list[dict[str, Any]]) -> dict[str, Any]:
    """For each basis, how many checks have each status; and how many are unavailable."""
    counts = Counter((check["basis"], check["status"]) for check in checks)
    by_basis = {basis: {s: counts[basis, s] for s in STATUSES if s != "unavailable"} for basis in BASES}
    return {**by_basis, "unavailable": counts[None, "unavailable"]}


def table_counts(checks: list[dict[str, Any]]) -> dict[str, int]:
    """Counts that add up to all checks. Only the model's own count as reproduced or corrected."""
    counts = count_checks(checks)
    model, arithmetic = counts["model"], counts["arithmetic"]
    return {
        "reproduced": model["reproduced"],
        "corrected": model["corrected"],
        "arithmetic only": arithmetic["reproduced"] + arithmetic["corrected"],
        "unavailable": counts["unavailable"],
        "failed": model["failed"] + arithmetic["failed"],
    }


def _tally(checks: list[dict[str, Any]]) -> list[str]:
    if not checks:
        return ["No printed values."]
    counts, sentences = count_checks(checks), []
    for basis, words in BASES.items():
        found = listing(f"{count} {status}" for status, count in counts[basis].items() if count)
        if found or basis == "model":
            sentences.append(f"{words}: {found or 'none'}.")
    if counts["unavailable"]:
        sentences.append(f"{counts['unavailable']} unavailable.")
    return sentences
