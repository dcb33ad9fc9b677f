"""Rows of totals, averages and the like, known by their labels and by their arithmetic."""

import re
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np

from ...games.arrays import Floats
from ...games.errors import InputError
from .names import name_key
from .numbers import is_number, parse_amount
from .reading import hint, remark, settle
from .vocabulary import has_summary_word, in_english, is_calendar_word, is_plain_total

_MOST_TRAILING = 3
_SAMPLE = 40
_PLACE_TITLE = re.compile(r"(?:.* )?(?:x|y|lat|lon|lng|latitude|longitude|easting|northing)(?: m)?")
_LABEL_TITLES = ("id", "no", "no.", "#", "year", "month", "week", "day", "date", "period", "node", "name")
_STATISTICS = {"sum": np.sum, "mean": np.mean, "median": np.median, "minimum": np.min, "maximum": np.max, "count": len}
_STATISTICS |= {"deviation": np.std, "sample deviation": lambda values: np.std(values, ddof=len(values) > 1)}
_OTHER_STATISTIC = re.compile(r"(?i)m[aie][xnd]|s[td]|count|n$|最|中位|标准")
_KEEP = "If it is data, use --read summary=keep."


def summary_rows(
    path: Path, header: Sequence[str], rows: Sequence[Sequence[str]], lines: Sequence[int], by_label_only: bool = False
) -> set[int]:
    """The rows that summarise the others. Each is remarked on, and a row that may be either is refused.

    Args:
        by_label_only: For tables such as a game's, in which one row may well be the sum of others.
    """
    if len(rows) < 2 or hint(path, "summary") == "keep":
        return set()
    search = _Search(path, header, rows, lines)
    found = search.labelled(by_label_only)
    return found if by_label_only else found | search.unlabelled([row for row in range(len(rows)) if row not in found])


class _Search:
    def __init__(self, path: Path, header: Sequence[str], rows: Sequence[Sequence[str]], lines: Sequence[int]) -> None:
        self.path, self.header, self.rows, self.lines = path, header, rows, lines
        self.sample = [
            cells for cells in rows[: min(_SAMPLE, len(rows) - 1)] if not any(map(is_plain_total, cells))
        ] or rows[:1]
        self.amounts = [column for column in range(len(header)) if self._holds_amounts(column)]
        self.labels = [column for column in range(len(header)) if column not in self.amounts]
        self._values: dict[tuple[int, str], Floats] = {}

    def _holds_amounts(self, column: int) -> bool:
        cells = [row[column] for row in self.sample if row[column]]
        if not cells or 2 * sum(map(is_number, cells)) <= len(cells):
            return False
        if len(self.header) == 1:
            return True
        whole = [int(cell) for cell in cells if cell.isascii() and cell.isdigit() and len(cell) < 10]
        counts_up = (
            column == 0 and len(whole) > 1 and whole[0] in (0, 1) and all(b - a == 1 for a, b in pairwise(whole))
        )
        title = in_english(self.header[column])
        return not (counts_up or title in _LABEL_TITLES or _PLACE_TITLE.fullmatch(title))

    def label(self, row: int) -> str:
        """The first words of a row."""
        cells = self.rows[row]
        return next((cell for cell in cells[:3] if cell and not cell.isdigit() and not is_number(cell)), "")

    def labelled(self, repeats_are_data: bool) -> set[int]:
        """Rows with a word such as total, if their numbers bear it out."""
        labels = [self.label(row) for row in range(len(self.rows))]
        suspect = {label for label in set(labels) if has_summary_word(label)}
        marked = [row for row, label in enumerate(labels) if label in suspect]
        if repeats_are_data:
            marked = [row for row in marked if len(self.labels) < 2 or not all(self.rows[row][c] for c in self.labels)]
        if not marked:
            return set()
        plain = np.setdiff1d(np.arange(len(self.rows)), marked)
        found, known = set[int](), dict[tuple[object, ...], dict[str, float]]()
        if not len(plain):
            return set()
        breaks = np.diff(plain, prepend=plain[0]) > 1
        runs, run_of = np.split(plain, np.flatnonzero(breaks)), np.cumsum(breaks)  # what subtotals cover
        for row in marked:
            gap = int(np.searchsorted(plain, row))
            is_total, is_last = is_plain_total(labels[row]), gap == len(plain)
            groups = [plain, runs[run_of[max(gap - 1, 0)]], runs[run_of[min(gap, len(plain) - 1)]]]
            if (
                is_last and len(marked) <= _SAMPLE
            ):  # a firm called Total Logistics is among the rows that a true total covers
                groups.append(np.setdiff1d(np.arange(row), list(found)))
            names = ["sum", "mean"] if is_total or is_last else ["sum"]
            if is_last and _OTHER_STATISTIC.match(labels[row]):
                names = list(_STATISTICS)
            matches = (self._labelled_match(row, group, names, known) for group in groups if is_total or len(group) > 1)
            statistic = next(filter(None, matches), None)
            is_incomplete = not all(is_number(self.rows[row][column]) for column in self.amounts)
            if statistic:
                self._leave_out(row, f"holds the {statistic} of other rows")
            elif is_total and (
                is_incomplete or self._breaks_series(row, plain[:_SAMPLE]) or hint(self.path, "summary")
            ):
                self._leave_out(row, "is a summary by its label")
            elif is_total and is_last:
                raise self._unclear(
                    row, "is labelled like a summary, but its numbers are not the sum or mean of the rows above"
                )
            elif is_last and self._breaks_series(row, plain[:_SAMPLE]):
                self._leave_out(row, "is a summary by its label")
            else:
                continue
            found.add(row)
        return found

    def _labelled_match(
        self, row: int, group: np.ndarray, names: Sequence[str], known: dict[tuple[object, ...], dict[str, float]]
    ) -> str | None:
        """The statistic that most of a row's numbers are. A row of totals may average its prices."""
        filled = [column for column in self.amounts if is_number(self.rows[row][column])]
        matches = []
        for column in filled:
            for mark in self._marks:
                values, key = self._column(column, mark), (column, mark, group[0], group[-1], len(group), len(names))
                if key not in known:
                    others = values[group][np.isfinite(values[group])]
                    known[key] = {name: float(_STATISTICS[name](others)) for name in names if len(others)}  # type: ignore[operator]
                slack = self._rounding(row, column) + 0.002 * abs(values[row])
                if name := next((n for n in names if abs(known[key].get(n, np.nan) - values[row]) <= slack), None):
                    matches.append(name)
                    break
        needed = (len(filled) + 1) // 2 if is_plain_total(self.label(row)) else len(filled)
        return matches[0] if matches and len(matches) >= needed else None

    def unlabelled(self, rows: list[int]) -> set[int]:
        """The last rows, if they are the sum or the mean of those above by more than chance."""
        for count in range(min(_MOST_TRAILING, len(rows) - 2), 0, -1):
            above, last = rows[:-count], rows[-count:]
            if any(self._continues(row, above[-_SAMPLE:]) for row in last):
                continue
            statistics = [self._exact_match(row, above) for row in last]
            if None in statistics or len(set(statistics)) < count:
                continue
            verdicts = [self._verdict(row, above, str(name)) for row, name in zip(last, statistics, strict=True)]
            if "summary" in verdicts or count > 1 or ("unclear" in verdicts and hint(self.path, "summary")):
                for row, name in zip(last, statistics, strict=True):
                    self._leave_out(row, f"holds the {name} of the rows above")
                return set(last)
            finding = f"equals the {statistics[0]} of the rows above"
            if verdicts[0] == "unclear":
                raise self._unclear(last[0], finding)
            if verdicts[0] == "chance" and hint(self.path, "summary"):
                self._leave_out(last[0], finding)
                return set(last)
            if verdicts[0] == "chance":
                message = (
                    f"{self._named(last[0])} {finding}, but is read as data. If it is none, use --read summary=drop."
                )
                remark(self.path, message, [self.lines[last[0]]])
        return set()

    def _exact_match(self, row: int, above: list[int]) -> str | None:
        filled = [column for column in self.amounts if is_number(self.rows[row][column])]
        for name in ("sum", "mean") if filled else ():
            if all(any(self._equals(row, above, column, mark, name) for mark in self._marks) for column in filled):
                return name
        return None

    def _equals(self, row: int, above: list[int], column: int, mark: str, name: str) -> bool:
        values = self._column(column, mark)
        expected = np.nansum(values[above]) / (len(above) if name == "mean" else 1)
        rounded = [row, *above[:_SAMPLE]] if name == "sum" else [row]  # a sum has the digits of its parts
        slack = min(self._rounding(own, column) for own in rounded)
        return bool(abs(values[row] - expected) <= slack + 1e-9 * abs(expected))

    def _verdict(self, row: int, above: list[int], name: str) -> str:
        """How much a match says: "summary", "unclear", "chance", or "nothing"."""
        columns = [self._column(column, self._marks[0]) for column in self.amounts if is_number(self.rows[row][column])]
        if name == "sum":
            telling = sum(np.count_nonzero(values[above]) > 1 and values[row] != 0 for values in columns)
        else:
            telling = sum(len(set(values[above].tolist())) > 1 for values in columns)
        if not telling:
            return "nothing"
        if self._breaks_series(row, above[:_SAMPLE]):
            return "summary"
        if len(above) < 3:
            return "unclear" if name == "sum" and telling > 1 and self.labels else "chance"
        if name == "sum":
            return "summary" if telling > 1 or self.labels or len(above) > 3 else "unclear"
        decimals = [max(self._decimals(other, column) for other in above[:_SAMPLE]) for column in self.amounts]
        if any(
            self._decimals(row, column) > most + (not self.labels)
            for column, most in zip(self.amounts, decimals, strict=True)
        ):
            return "summary"
        if all(np.isclose(values[row], values[above].mean(), rtol=1e-9) for values in columns):
            return "chance" if not self.labels else "summary" if telling > 1 else "unclear"
        return "unclear" if telling > 2 and self.labels else "chance" if self.labels else "nothing"

    def _continues(self, row: int, above: Sequence[int]) -> bool:
        """Whether a row is labelled as data is: in several columns, or next in a series such as the months."""
        if sum(bool(self.rows[row][column].strip("-")) for column in self.labels) > 1:
            return True
        return any(
            self.rows[row][column] and self._shapes(column, above) == self._shapes(column, [row]) != {"name"}
            for column in self.labels
        )

    def _breaks_series(self, row: int, others: Sequence[int] | np.ndarray) -> bool:
        """Whether a row lacks the label that all others have, or has a word where they have numbers or dates."""
        for column in self.labels[:1] or [0]:
            shapes, own = self._shapes(column, others), self._shapes(column, [row])
            is_series = all(
                re.fullmatch(r"(?:[\W0年月日周第期]|\b(?:calendar|w|q|week|day)|(?<=0)[tqw])+", shape)
                for shape in shapes
            )
            if (
                "" not in shapes
                and not own <= shapes
                and (own == {""} or (is_series and not is_number(self.rows[row][column])))
            ):
                return True
        return False

    def _shapes(self, column: int, rows: Sequence[int] | np.ndarray) -> set[str]:
        """Labels without what changes from one to the next: "week 0", "calendar", "letter", or just "name"."""
        shapes = set()
        for row in rows:
            key = re.sub(r"-?\d+(?:[.,]\d+)?", "0", name_key(self.rows[row][column]))
            key = re.sub(r"[^\W\d]+", lambda word: "calendar" if is_calendar_word(word[0]) else word[0], key)
            key = re.sub(r"(?:^|(?<= ))[a-z]$", "letter", key)
            shapes.add(key if not key or re.search("0|calendar|letter", key) else "name")
        return shapes

    @cached_property
    def _marks(self) -> str:
        """The decimal mark is decided later, on the rows that remain; until then either may bear a sum out."""
        marked = {mark for cells in self.rows for column in self.amounts for mark in ".," if mark in cells[column]}
        return ".," if marked else "."

    def _column(self, column: int, mark: str) -> Floats:
        if (column, mark) not in self._values:
            amounts = (parse_amount(cells[column], mark) for cells in self.rows)
            self._values[column, mark] = np.array([amount.value if amount else np.nan for amount in amounts])
        return self._values[column, mark]

    def _decimals(self, row: int, column: int) -> int:
        found = re.search(r"[.,](\d+)\D*$", self.rows[row][column])
        return (len(found[1]) if found else 0) + 2 * ("%" in self.rows[row][column])

    def _rounding(self, row: int, column: int) -> float:
        return 0.5 * 10.0 ** -self._decimals(row, column)

    def _named(self, row: int) -> str:
        return f"the row '{self.label(row)}'" if self.label(row) else "the row"

    def _leave_out(self, row: int, reason: str) -> None:
        remark(self.path, f"{self._named(row)} {reason} and is left out. {_KEEP}", [self.lines[row]])

    def _unclear(self, row: int, finding: str) -> InputError:
        return InputError(
            f"{self.path}, line {self.lines[row]}: {self._named(row)} {finding}. It may be data, or a summary to leave "
            f"out. {settle('summary', 'keep', 'drop')}."
        )
