"""A fit's estimates, in words, tables and figures."""

import math
from dataclasses import asdict, dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ....environments.setting import Setting
from ....games.arrays import Floats
from ....games.result import plain
from ...output.advice import Advice, Exhibit, Precedence, Section
from ...output.answer import Answer, Drawings
from ...output.records import setting_record
from ...output.rounding import Share, in_percent, rounded
from ...output.vocabulary import Vocabulary
from ...output.wording import assignments, counted, listing
from .goodness import OutcomeFit
from .observations import Observations
from .profiles import Doubt

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_OUTCOMES_NAMED = 3
_MOST_OUTCOMES_DRAWN = 9


@dataclass
class Estimate:
    """One unknown.

    Attributes:
        doubt: Why the data do not identify it; None if they do.
        partners: The other unknowns that can make up for a change of it, wholly or nearly.
    """

    name: str
    value: float
    interval: tuple[float, float]
    searched: tuple[float, float]
    doubt: Doubt | None
    partners: list[str]

    def text(self, number: float) -> str:
        """Three digits, or as many more as it takes to tell the ends of the interval apart."""
        size, width = max(map(abs, self.interval)), self.interval[1] - self.interval[0]
        if not width or abs(number) < 1e-3 * width:
            return rounded(number if not width else 0.0)
        return f"{float(f'{number:.{int(np.clip(math.ceil(math.log10(size / width)) + 1, 3, 7))}g}'):,.10g}"

    @property
    def span(self) -> str:
        """The interval in words."""
        return " to ".join(map(self.text, self.interval))


@dataclass(repr=False)
class Fitted(Answer):
    """Estimated parameters. `setting` has them as its values, and can be handed to any other command.

    Attributes:
        predicted: The model's values for the rows and outcomes of the observations.
        persistence: The correlation of neighbouring errors on a path.
        starts: Where each path begins.
        draws: Values that the data allow, if a study asked for them.
    """

    setting: Setting
    words: Vocabulary
    confidence: float
    observations: Observations
    unknowns: list[Estimate]
    predicted: Floats
    outcomes: list[OutcomeFit]
    persistence: float
    starts: list[dict[str, float]]
    notes: list[str]
    draws: list[dict[str, float]]

    @property
    def estimates(self) -> dict[str, float]:
        """By name."""
        return {unknown.name: unknown.value for unknown in self.unknowns}

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """By name. Where the data set no bound, an interval ends with the range that was searched."""
        return {unknown.name: unknown.interval for unknown in self.unknowns}

    @property
    def identified(self) -> dict[str, bool]:
        """Whether the data pin each one down."""
        return {unknown.name: unknown.doubt is None and self.ok for unknown in self.unknowns}

    @property
    def ok(self) -> bool:
        return not self._unexplained_lines

    def __repr__(self) -> str:
        return f"<Fitted {self.setting.market.name}: {assignments(self.estimates)}>"

    def to_dict(self) -> dict[str, Any]:
        own = {
            "estimates": self.estimates,
            "intervals": self.intervals,
            "identified": self.identified,
            "confidence": self.confidence,
            "observations": len(self.observations.lines),
            "outcomes": [asdict(outcome) for outcome in self.outcomes],
            "starts": self.starts,
            "persistence": self.persistence,
            "warnings": self.warnings(),
            "notes": self.notes,
        }
        return plain(setting_record(self.setting) | own)

    def to_frame(self) -> "DataFrame":
        """One row for each estimate."""
        import pandas

        return pandas.DataFrame(
            {"parameter": one.name, "estimate": one.value, "low": one.interval[0], "high": one.interval[1]}
            | {"identified": self.identified[one.name], "doubt": one.doubt and one.doubt.value}
            for one in self.unknowns
        )

    def tables(self) -> dict[str, "DataFrame"]:
        import pandas

        data = self.observations
        columns: dict[str, Any] = {"line": data.lines}
        if data.clock:
            columns |= {"path": data.paths + 1, data.clock: data.times}
        columns |= {lever: [row[lever] for row in data.conditions] for lever in data.conditions[0]}
        for place, name in enumerate(data.outcomes):
            columns |= {f"{name} observed": data.values[:, place], f"{name} fitted": self.predicted[:, place]}
        return {"estimates": self.to_frame(), "fitted": pandas.DataFrame(columns)}

    def warnings(self) -> list[str]:
        """What the data cannot identify, where the model misses them, and what was left out."""
        sentences = [self._doubt(unknown) for unknown in self.unknowns if unknown.doubt]
        if lines := self._unexplained_lines:
            sentences = [
                f"The fit failed: even at the best values found, the model has no outcome for {counted(len(lines), 'row')}"
                f", the first on line {lines[0]}. Do not use the estimates."
            ]
        elif off := [self.words.noun(outcome.name) for outcome in self.outcomes if outcome.is_off]:
            sentences.append(
                f"The model misses {listing(off[:6])} by more than chance explains. The intervals hold only if the model "
                "and its other parameters are right, so do not rely on them."
            )
        return list(dict.fromkeys([*sentences, *self.observations.notes]))

    def findings(self) -> list[str]:
        return [self._headline(), self._closeness(), *self._remarks(), *self.warnings()]

    def advice(self) -> Advice:
        chart, headline = Exhibit(self.captions()["fit"], self.drawings()["fit"]), self._headline()
        support, table = [self._closeness()], self.sections()[0]
        return Advice(headline, support, self._remarks(), self.warnings(), None, chart, table, Precedence.BACKGROUND)

    def sections(self) -> list[Section]:
        estimates = [
            {
                "parameter": self.words.heading(one.name),
                "estimate": one.text(one.value),
                f"{self._level} interval": one.span,
                "identified": "yes" if self.identified[one.name] else f"no: {one.doubt or 'the fit failed'}",
            }
            for one in self.unknowns
        ]
        outcomes = [
            {"outcome": one.name, "observations": one.count, "typical miss": one.miss}
            | {"variance explained": None if one.explained is None else Share(max(one.explained, 0))}
            for one in self.outcomes
        ]
        method = [
            "Weighted least squares, with intervals by profile likelihood. The typical miss is the root mean square.",
            *(f"Path {number} starts at {assignments(start)}." for number, start in enumerate(self.starts, start=1)),
        ]
        return [Section("Estimates", rows=estimates), Section("How well the model fits", method, outcomes)]

    def drawings(self) -> Drawings:
        from ...output.plots.fit import PlottedEstimate, PlottedFit, estimates_figure, fit_figure

        data, shown = self.observations, slice(_MOST_OUTCOMES_DRAWN)
        numeric = [lever for lever in data.varied if not isinstance(data.conditions[0][lever], str)]
        if data.clock:
            along, places, groups = data.clock, data.times, [f"path {path + 1}" for path in data.paths]
        else:
            along = max(numeric, key=lambda lever: len({row[lever] for row in data.conditions}), default="")
            places = np.array([row.get(along, 0) for row in data.conditions])
            others = [lever for lever in data.varied if lever != along]
            groups = [self.words.option_name({lever: row[lever] for lever in others}) for row in data.conditions]
        fit = PlottedFit(along, places, groups, data.outcomes[shown], data.values[:, shown], self.predicted[:, shown])
        estimates = [
            PlottedEstimate(one.name, one.value, one.interval, one.searched, self.identified[one.name], one.span)
            for one in self.unknowns
        ]
        return {
            "fit": partial(fit_figure, self.words, fit),
            "estimates": partial(estimates_figure, self.words, estimates),
        }

    def captions(self) -> dict[str, str]:
        cut = f" It shows the first {_MOST_OUTCOMES_DRAWN} outcomes." if self.outcomes[_MOST_OUTCOMES_DRAWN:] else ""
        return {
            "fit": f"The observations, and the model at the estimates.{cut}",
            "estimates": f"Each estimate and its {self._level} interval, within the range that was searched.",
        }

    @property
    def _level(self) -> str:
        return f"{100 * self.confidence:g}%"

    @property
    def _unexplained_lines(self) -> list[int]:
        is_unexplained = (np.isfinite(self.observations.values) & ~np.isfinite(self.predicted)).any(axis=1)
        return [self.observations.lines[row] for row in np.flatnonzero(is_unexplained)]

    def _headline(self) -> str:
        source = f"{counted(len(self.observations.lines), 'row')} of {self.observations.file.name}"
        known = [one for one in self.unknowns if self.identified[one.name]]
        if not known:
            return f"From {source}, {'none of the parameters can' if self.unknowns[1:] else 'the parameter cannot'} be estimated."
        parts = [
            f"{self.words.lever(one.name)} at {one.text(one.value)} "
            f"({f'{self._level} interval ' if one is known[0] else ''}{one.span})"
            for one in known
        ]
        return f"From {source}, the fit puts {listing(parts)}."

    def _closeness(self) -> str:
        pairs = [(one, scale) for one, scale in zip(self.outcomes, self.observations.scales, strict=True) if one.count]
        if all(one.miss < 1e-5 * scale for one, scale in pairs):
            return "The model then matches the observations to five digits." if self.ok else ""
        worst = sorted(pairs, key=lambda pair: -pair[0].miss / pair[1])[:_MOST_OUTCOMES_NAMED]
        misses = (
            f"{self.words.noun(one.name)} by {rounded(one.miss)} ({in_percent(one.miss / scale)} of its size)"
            for one, scale in worst
        )
        return f"The model typically misses {listing(misses)}."

    def _remarks(self) -> list[str]:
        remarks = [
            f"The estimates of {self._names([one.name, *one.partners])} move together, so read their intervals jointly."
            for one in self.unknowns
            if one.partners and not one.doubt
        ]
        if self.persistence > 0.5:
            remarks.append(
                "The misses run in streaks, as they do when shocks carry over or the model is off. The intervals are "
                "widened for that, but only roughly."
            )
        return [*dict.fromkeys(remarks), *self.notes]

    def _names(self, names: list[str]) -> str:
        return listing(self.words.lever(one.name) for one in self.unknowns if one.name in names)

    def _doubt(self, one: Estimate) -> str:
        name, is_whole = self.words.lever(one.name), one.interval == one.searched
        if one.doubt is Doubt.RIDGE and one.partners:
            return (
                f"The data cannot identify {self._names([one.name, *one.partners])} separately: a change in one can be "
                "made up by the others. Fix one of them, or observe another outcome."
            )
        ends = [
            side for side, end, limit in zip(("low", "high"), one.interval, one.searched, strict=True) if end == limit
        ]
        reasons = {
            Doubt.RIDGE: "another start of the path would do as well. Give the start, or observe more of the shares",
            Doubt.TOO_FEW: "there are no more observations than unknowns. Add some, or state their errors",
            Doubt.SPLIT: f"separate values from {one.span} fit about equally well. Narrow its range",
            Doubt.FLAT: "small changes of it do not move the observed outcomes"
            if is_whole
            else f"they only bound it, and any value from {one.span} fits as well",
            Doubt.OPEN: "they allow the whole range that was searched"
            if is_whole
            else f"its interval, {one.span}, runs into the {listing(ends)} end of the range. Widen the range, or add data",
        }
        assert one.doubt is not None
        return f"The data cannot identify {name}: {reasons[one.doubt]}."
