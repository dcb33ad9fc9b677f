"""Payoff matrices as papers lay them out, turned into a table with a row for each profile."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from ...games.errors import InputError
from ..files.names import name_key
from ..files.numbers import is_number
from ..files.reading import hint, record, remark, settle
from ..files.sheets import Sheet, several_sheets
from ..files.tables import Table
from ..files.validation import shorten
from .grid_blocks import Block, Level, find_blocks, remark_on_the_rest
from .payoff_cells import split_cell
from .payoff_lists import payee, without_probability

_CHOICE = re.compile(r"(?i)(?:if |when )?(.+?)(?: ?[:=\uff1a] ?| (?:plays|chooses|picks) |选择|采取)(.+)")
_NO_NAME = re.compile(r"(?i)\b(?:strateg|payoff|matrix|table|game|action|choice|players\b)|策略|矩阵|博弈|收益|^表")
_STATES_ORDER = re.compile(
    r"(?i)(?:payoff|order|listed|cell|entr|收益|支付|依次|顺序|分别).*[,\uff0c\u3001]|^[(\uff08].*[,\uff0c]"
)
_LONGEST_NAME = 30

Key = tuple[str, ...]


@dataclass
class _Axis:
    """What one level of labels, or the sequence of matrices, stands for."""

    place: str
    labels: list[str]
    name: str = ""


def read_grid(sheets: Sequence[Sheet]) -> Table | None:
    """The table has a column for each player's strategy, then one for each payoff. None if there is no matrix."""
    blocks = [block for sheet in sheets for block in find_blocks(sheet)]
    for block in blocks[1:]:  # labels are often given once for all
        if not block.column_levels and len(block.cells[0]) == len(blocks[0].cells[0]):
            block.column_levels = blocks[0].column_levels
    labelled = [block for block in blocks if block.row_levels and block.column_levels and block.size > 1]
    if not labelled and any(block.has_tuples for block in blocks):
        raise _unlabelled(blocks[0])
    if not labelled:
        return None
    used = [sheet for sheet in sheets if any(block.sheet is sheet for block in labelled)]
    if stray := [block for block in blocks if block not in labelled and block.sheet in used]:
        raise _unlabelled(stray[0])
    table = _Matrices(labelled, used).table()
    for sheet in used:
        remark_on_the_rest(sheet, labelled)
    if used[0].title:
        record(table.path).manner["sheet"] = ", ".join(sheet.title for sheet in used)
    if unused := [sheet.title for sheet in sheets if sheet not in used]:
        remark(table.path, f"the sheet '{used[0].title}' is read, and not {', '.join(map(repr, unused))}.")
    return table


def _unlabelled(block: Block) -> InputError:
    return InputError(
        f"{block.sheet.path}, line {block.lines[0]}: these payoffs need strategies to their left and above them."
    )


class _Matrices:
    def __init__(self, blocks: list[Block], sheets: list[Sheet]) -> None:
        self.blocks, self.sheets, self.first, self.path = blocks, sheets, blocks[0], sheets[0].path
        self.fits_sheets = False
        self.common = [text for text in self.first.captions if all(text in block.captions for block in blocks)]
        levels = len(self.first.row_levels), len(self.first.column_levels)
        for block in blocks:
            if (len(block.row_levels), len(block.column_levels), block.has_tuples) != (*levels, self.first.has_tuples):
                raise self._error(block.lines[0], "this matrix is laid out unlike the first. Keep one game in a file.")
        self.axes = [self._axis("row", [b.row_levels[n] for b in blocks]) for n in range(levels[0])]
        self.axes += [self._axis("column", [b.column_levels[n] for b in blocks]) for n in range(levels[1])]
        for outer, inner in pairwise(self.axes):  # matrices that stand side by side, or above each other, without a gap
            if outer.place == inner.place and _name_choices(outer) and not _name_choices(inner) and len(blocks) == 1:
                outer.place = "matrix"
        captions = [self._caption(block) for block in blocks] if len(blocks) > 1 else []
        if captions:
            self.axes.append(_Axis("matrix", captions))
        self.cells: dict[Key, list[tuple[int, str]]] = {}
        for number, block in enumerate(blocks):
            tops = list(zip(*(level.labels for level in block.column_levels), strict=True))
            for row, (line, cells) in enumerate(zip(block.lines, block.cells, strict=True)):
                side = tuple(level.labels[row] for level in block.row_levels)
                for top, cell in zip(tops, cells, strict=True):
                    if "" in side or "" in top:
                        raise self._error(line, f"the payoff {shorten(cell)} has no strategy beside or above it.")
                    self.cells.setdefault((*side, *top, *captions[number : number + 1]), []).append((line, cell))

    def _error(self, line: int, message: str) -> InputError:
        return (
            several_sheets(self.sheets)
            if len(self.sheets) > 1 and not self.fits_sheets
            else InputError(f"{self.path}, line {line}: {message}")
        )

    def _axis(self, place: str, levels: list[Level]) -> _Axis:
        name = levels[0].name if len({level.name for level in levels}) == 1 else ""
        title = levels[0].title if len({level.title for level in levels}) == 1 else ""
        labels = list(dict.fromkeys(label for level in levels for label in level.labels))
        return _Axis(place, labels, next(filter(_could_be_a_name, (name, title)), ""))

    def _caption(self, block: Block) -> str:
        own = [
            text
            for text in block.captions
            if text not in self.common
            and not any(text in other.captions for other in self.blocks if other is not block)
        ]
        caption = next((text for text in own if _CHOICE.fullmatch(text) or payee(text)), own[0] if own else "")
        if len(self.sheets) == len(self.blocks) and not _CHOICE.fullmatch(caption):
            caption = block.sheet.title
        if not caption:
            raise self._error(
                block.lines[0],
                "there are several matrices. Write above each whose choice it is for, like Government: inspect.",
            )
        return caption

    def table(self) -> Table:
        self._name_from_corner()
        outcomes, owners = (self._tuples(), []) if self.first.has_tuples else self._singles()
        self.fits_sheets = True
        strategies = [_strategies(axis) for axis in self.axes]
        order = self._order(owners)
        names = self._names(order, owners)
        keys = [name_key(name) for name in names]
        if owners and sorted(map(name_key, owners)) == sorted(keys):
            places = [list(map(name_key, owners)).index(key) for key in keys]
        else:
            places = list(range(len(names)))
        rows = [
            [*(strategies[axis][key[axis]] for axis in order), *(parts[place] for place in places)]
            for key, (_, parts) in outcomes.items()
        ]
        roles = ", ".join(f"{name} picks the {self.axes[axis].place}" for name, axis in zip(names, order, strict=True))
        record(self.path).manner["layout"] = f"a matrix, in which {roles}"
        lines = [line for line, _ in outcomes.values()]
        has_commas = (
            self.first.has_tuples
            and not re.search("[;|\uff1b]", self.first.cells[0][0])
            and "," in self.first.cells[0][0]
        )
        header = [*names, *(f"{name} payoff" for name in names)]
        return Table(self.path, header, lines[0], rows, lines, "." if has_commas else self.sheets[0].likely_mark)

    def _name_from_corner(self) -> None:
        """Such as "Firm \\ Government"."""
        parts = [part.strip() for part in re.split(r"[\\/\uff0f\uff3c|]", re.sub("[↓→]", "", self.first.corner))]
        parts = parts if len(parts) == 2 else split_cell(self.first.corner, 2) or []
        rows = len(self.first.row_levels)
        if len(parts) == 2 and all(map(_could_be_a_name, parts)):
            inner_column = rows + len(self.first.column_levels) - 1
            for axis, part in zip((self.axes[rows - 1], self.axes[inner_column]), parts, strict=True):
                axis.name = axis.name or part

    def _tuples(self) -> dict[Key, tuple[int, list[str]]]:
        outcomes = {}
        for key, found in self.cells.items():
            line, cell = found[-1]
            if len(found) > 1:
                raise self._error(
                    line, f"({', '.join(key)}) is given twice. Give every row and column a strategy of its own."
                )
            parts = split_cell(cell, len(self.axes))
            if parts is None:
                what = f"the cell for ({', '.join(key)}) is {shorten(cell) if cell else 'empty'}"
                example = ", ".join(map(str, range(len(self.axes), 0, -1)))
                raise self._error(
                    line, f"{what}, but the labels call for {len(self.axes)} payoffs. Write them like ({example})."
                )
            outcomes[key] = line, parts
        return outcomes

    def _singles(self) -> tuple[dict[Key, tuple[int, list[str]]], list[str]]:
        """With one payoff in a cell: the outcomes, and the players in the order of their payoffs, if labels tell."""
        counts, players = Counter(map(len, self.cells.values())), len(self.axes)
        usual = counts.most_common(1)[0][0]
        for key, found in self.cells.items():
            if len(found) != usual or usual not in (1, players):
                raise self._error(
                    found[0][0], f"({', '.join(key)}) has {len(found)} cells, but there are {players} players."
                )
        if usual == players:
            return {key: (found[0][0], [cell for _, cell in found]) for key, found in self.cells.items()}, []
        if players == 2:
            return self._one_players_payoffs(), []
        index = self._owner_axis()
        owners, outcomes = self.axes.pop(index).labels, {}
        for key, found in self.cells.items():
            if key[index] == owners[0] or (*key[:index], owners[0], *key[index + 1 :]) not in self.cells:
                each = [self.cells.get((*key[:index], owner, *key[index + 1 :]), [(0, "")])[0][1] for owner in owners]
                outcomes[(*key[:index], *key[index + 1 :])] = found[0][0], each
        return outcomes, [payee(owner) or owner for owner in owners]

    def _owner_axis(self) -> int:
        """The labels that say whose payoff a cell is."""
        fitting = [index for index, axis in enumerate(self.axes) if len(axis.labels) == len(self.axes) - 1]
        names = {name_key(axis.name) for axis in self.axes}
        shared = Counter(tuple(axis.labels) for axis in self.axes)
        places = Counter(axis.place for axis in self.axes)
        for test in (
            lambda axis: all(map(payee, axis.labels)),
            lambda axis: any(name_key(label) in names for label in axis.labels),
            lambda axis: all(re.match(r"(?i)player|row|col|p\d|u\d", label) for label in axis.labels),
            lambda axis: axis.place == "matrix" and len(self.sheets) == 1,
            lambda axis: places[axis.place] > 1 and shared[tuple(axis.labels)] == 1 and len(shared) == 2,
        ):
            if len(found := [index for index in fitting if test(self.axes[index])]) == 1:
                return found[0]
        raise self._error(
            self.first.lines[0],
            "cannot tell which labels are strategies and which say whose payoff a cell is. Write the latter like 'Firm payoff'.",
        )

    def _one_players_payoffs(self) -> dict[Key, tuple[int, list[str]]]:
        kind, outcomes = hint(self.path, "payoffs"), dict[Key, tuple[int, list[str]]]()
        for (row, column), ((line, cell),) in self.cells.items():
            if kind is None:
                raise self._error(
                    line,
                    f"a cell such as {shorten(cell)} holds one payoff. The other player may get its negative, or the "
                    f"same in the mirrored cell. {settle('payoffs', 'zero-sum', 'symmetric')}, or write both like (3, 2).",
                )
            if kind == "symmetric" and (column, row) not in self.cells:
                raise self._error(line, "a symmetric game has the same strategies along the top and the side.")
            outcomes[row, column] = line, [cell, self.cells[column, row][0][1] if kind == "symmetric" else cell]
        return outcomes

    def _order(self, owners: Sequence[str]) -> list[int]:
        """The axes in the order in which a cell lists their payoffs."""
        keys = [name_key(axis.name) for axis in self.axes]
        named = hint(self.path, "order")
        defaults = self._default_names()
        if named:
            wanted = [name_key(name) for name in named.split(",")]
            known = [key or name_key(default) for key, default in zip(keys, defaults, strict=True)]
            if sorted(wanted) != sorted(known):
                raise InputError(f"{self.path}: --read order must list each of {', '.join(known)} once.")
            return [known.index(name) for name in wanted]
        if all(keys):
            texts = [
                cell
                for sheet in self.sheets
                for _, cells in sheet.rows
                for cell in cells
                if sum(map(len, keys)) < len(cell) < 500
            ]
            for text in filter(_STATES_ORDER.search, texts):
                places = [_position(key, name_key(text)) for key in keys]
                if None not in places and len(set(places)) == len(places):
                    return sorted(range(len(keys)), key=lambda axis: places[axis] or 0)
            numbers = [re.fullmatch(r"(?:player|p|局中人|参与者) ?(\d)", key) for key in keys]
            if all(numbers) and len(keys) > 2:
                return sorted(range(len(keys)), key=keys.__getitem__)
        order = sorted(range(len(self.axes)), key=lambda axis: self.axes[axis].place == "matrix")
        names = [self.axes[axis].name or defaults[axis] for axis in order]
        places_used = Counter(axis.place for axis in self.axes)
        if owners or max(places_used.values()) == 1:
            return order
        if places_used["column"] > 1:
            other = [*names[:-2], names[-1], names[-2]]
            orders = [",".join(own) for own in (names, other)]
            raise InputError(
                f"{self.path}, line {self.first.lines[0]}: a cell may list the payoffs of {', '.join(names)} or of "
                f"{', '.join(other)}. {settle('order', *orders)}, or add a note such as 'Payoffs: ({', '.join(other)})'."
            )
        remark(
            self.path,
            f"each cell is read as the payoffs of {', '.join(names)}, in that order. For another, use --read order=A,B,C.",
        )
        return order

    def _default_names(self) -> list[str]:
        places = [axis.place for axis in self.axes]
        return [
            place if places.count(place) == 1 else f"{place} {places[: index + 1].count(place)}"
            for index, place in enumerate(places)
        ]

    def _names(self, order: Sequence[int], owners: Sequence[str]) -> list[str]:
        given = {name_key(axis.name) for axis in self.axes}
        spare = iter(
            [owner for owner in owners if name_key(owner) not in given]
            if given - {""} <= set(map(name_key, owners))
            else []
        )
        defaults = self._default_names()
        names = [self.axes[axis].name or next(spare, defaults[axis]) for axis in order]
        return names if len(set(map(name_key, names))) == len(names) else [defaults[axis] for axis in order]


def _name_choices(axis: _Axis) -> bool:
    return all(map(_CHOICE.fullmatch, axis.labels))


def _strategies(axis: _Axis) -> dict[str, str]:
    """Each label's strategy. From "Government: inspect" the axis also learns its name."""
    choices = [_CHOICE.fullmatch(label) for label in axis.labels]
    if all(choices) and len({name_key(match[1]) for match in choices if match}) == 1:
        axis.name = next(match[1] for match in choices if match)
        texts = [match[2] for match in choices if match]
    else:
        texts = axis.labels
    return dict(zip(axis.labels, without_probability(texts), strict=True))


def _could_be_a_name(text: str) -> bool:
    return 0 < len(text) <= _LONGEST_NAME and not (
        is_number(text) or _NO_NAME.search(text) or re.search(r"[\\/,:=|\uff0f\uff3c\uff0c]", text)
    )


def _position(key: str, text: str) -> int | None:
    """Where a name last stands in a sentence, as a word of its own."""
    found = list(re.finditer(rf"(?<![a-z0-9]){re.escape(key)}(?![a-z0-9])", text))
    return found[-1].start() if found else None
