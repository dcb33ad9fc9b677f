"""Find the matrices on a sheet: rectangles of payoffs, with the labels beside and above them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from ...games.errors import InputError
from ..files.footnotes import is_comment, is_note
from ..files.numbers import is_number
from ..files.reading import hint, remark
from ..files.sheets import Row, Sheet
from ..files.validation import shorten
from ..files.vocabulary import has_summary_word
from ..files.workbooks import MOST_CELLS
from .payoff_cells import is_amount, is_surely_an_amount, split_cell

Box = tuple[int, int, int, int]
"""The first row, the row after the last, and the same for columns."""


@dataclass
class Level:
    """A column of labels beside a matrix, or a row of them above it, with merged and blank cells filled in.

    Attributes:
        name: The one text that spans the labels.
        title: The cell that heads them.
    """

    labels: list[str]
    name: str = ""
    title: str = ""

    @property
    def distinct(self) -> list[str]:
        return list(dict.fromkeys(self.labels))


@dataclass(eq=False)
class Block:
    """One matrix. Levels go from the outside in; captions are the other texts around it, the nearest first."""

    sheet: Sheet
    cells: list[list[str]]
    lines: list[int]
    row_levels: list[Level]
    column_levels: list[Level]
    corner: str
    captions: list[str]
    has_tuples: bool
    to_the_right: list[Row]

    @property
    def size(self) -> int:
        return len(self.cells) * len(self.cells[0])


def find_blocks(sheet: Sheet) -> list[Block]:
    """The sheet's matrices, from the top left. Empty rows and columns do not count."""
    grid = _Grid(sheet)
    boxes, has_tuples = grid.boxes()
    return [grid.block(box, boxes, has_tuples) for box in boxes]


def remark_on_the_rest(sheet: Sheet, blocks: list[Block]) -> None:
    """Say what under and beside the matrices was not read."""
    last = max(block.lines[-1] for block in blocks if block.sheet is sheet)
    under = [(line, cells) for line, cells in sheet.rows if line > last]
    beside = [row for block in blocks if block.sheet is sheet for row in block.to_the_right]
    for place, rest in (("beside", beside), ("under", under)):
        if rest:
            text = shorten(next(filter(None, rest[0][1])))
            remark(sheet.path, f"what stands {place} the matrix is left out: {text}.", (line for line, _ in rest))


def _is_tuple(text: str) -> bool:
    parts = split_cell(text) if text else None
    return parts is not None and all(map(is_amount, parts))


class _Grid:
    def __init__(self, sheet: Sheet) -> None:
        rows = [
            row
            for row in sheet.rows
            if not (is_comment(row[1][0]) and not _is_tuple(row[1][-1])) and not is_note(row[1][0])
        ]
        used = sorted({column for _, cells in rows for column, cell in enumerate(cells) if cell})
        if len(rows) * len(used) > MOST_CELLS:
            raise InputError(f"{sheet.path}: the table has more than {MOST_CELLS:,} cells.")
        self.sheet, self.lines = sheet, [line for line, _ in rows]
        self.cells = [[cells[column] if column < len(cells) else "" for column in used] for _, cells in rows]
        self.height, self.width = len(rows), len(used)

    def _where(self, test: Callable[[str], bool]) -> np.ndarray:
        known = {text: test(text) for text in {text for row in self.cells for text in row}}
        return np.array([[known[text] for text in row] for row in self.cells], dtype=bool).reshape(
            self.height, self.width
        )

    def boxes(self) -> tuple[list[Box], bool]:
        """Rectangles of cells with several payoffs or, where there are none, of single ones."""
        tuples, numbers = self._where(_is_tuple), self._where(is_number)
        has_tuples = not hint(self.sheet.path, "payoffs") and (
            (tuples & ~numbers).sum() > 1 or tuples.sum() >= max(2, (numbers & ~tuples).sum())
        )
        boxes = self._rectangles(tuples) if has_tuples else []
        if boxes:
            return [self._without_labels(self._whole(box, tuples, numbers), tuples) for box in boxes], True
        sure = self._where(is_surely_an_amount)
        return [self._without_labels(self._grown(box), sure) for box in self._rectangles(sure)], False

    def _rectangles(self, where: np.ndarray) -> list[Box]:
        if not where.any():
            return []
        parts = scipy.ndimage.find_objects(scipy.ndimage.label(where, np.ones((3, 3)))[0])
        boxes = [(rows.start, rows.stop, columns.start, columns.stop) for rows, columns in parts]
        return [box for box in boxes if (box[1] - box[0]) * (box[3] - box[2]) > 1 and box[3] > 1 and box[1] > 1]

    def _whole(self, box: Box, tuples: np.ndarray, numbers: np.ndarray) -> Box:
        """With a last row or column that is labelled like the others, so that its faulty cells are refused."""
        top, bottom, left, right = box
        while (
            bottom < self.height
            and left
            and self.cells[bottom][left - 1]
            and not has_summary_word(self.cells[bottom][left - 1])
        ):
            heads_another = bottom + 1 < self.height and tuples[bottom + 1 :, left].any()
            if heads_another or not any(self.cells[bottom][left:right]):
                break
            bottom += 1
        while right < self.width and top and self.cells[top - 1][right] and not tuples[top:bottom, right + 1 :].any():
            if not numbers[top:bottom, right].any() or has_summary_word(self.cells[top - 1][right]):
                break
            right += 1
        return top, bottom, left, right

    def _grown(self, box: Box) -> Box:
        """With the rows and columns of lone symbols that follow."""
        top, bottom, left, right = box
        while (
            right < self.width
            and top
            and all(is_amount(row[right]) for row in self.cells[top:bottom])
            and not any(is_surely_an_amount(cell) for row in self.cells[top:bottom] for cell in row[right + 1 :])
        ):
            right += 1
        while (
            bottom < self.height
            and all(map(is_amount, self.cells[bottom][left:right]))
            and not any(is_surely_an_amount(row[left]) for row in self.cells[bottom + 1 :])
        ):
            bottom += 1
        return top, bottom, left, right

    def _without_labels(self, box: Box, payoffs: np.ndarray) -> Box:
        """Strategies such as the prices 10 and 20 look like payoffs. The corner between them gives them away."""
        top, bottom, left, right = box
        height, width, corner = bottom - top, right - left, self.cells[top][left]
        if min(height, width) > 1 and not payoffs[top, left] and not (is_amount(corner) and top and left):
            return top + 1, bottom, left + 1, right
        if (
            top
            and not left
            and width > 2
            and not any(split_cell(row[1]) and split_cell(row[0]) for row in self.cells[top:bottom])
        ):
            return top, bottom, 1, right
        if left and not top and height > 2 and all(map(is_number, filter(None, self.cells[0][left:right]))):
            return 1, bottom, left, right
        return box

    def block(self, box: Box, boxes: list[Box], has_tuples: bool) -> Block:
        top, bottom, left, right = box
        ceiling = max((b for _, b, first, last in boxes if b <= top and first < right and last > left), default=0)
        wall = max((last for t, b, _, last in boxes if last <= left and t < bottom and b > top), default=0)
        captions, row_levels, column_levels = list[str](), list[Level](), list[Level]()
        for column in range(left - 1, wall - 1, -1):
            _add(
                row_levels,
                captions,
                [row[column] for row in self.cells[top:bottom]],
                self.cells[top - 1][column] if top > ceiling else "",
            )
        corner = self.cells[top - 1][left - 1] if top > ceiling and left > wall else ""
        for row in range(top - 1, ceiling - 1, -1):
            beside = [cell for cell in self.cells[row][wall:left] if cell]
            labels = self.cells[row][left:right]
            if (
                row == top - 1
                and not labels[-1]
                and (count := sum(map(bool, labels))) > 1
                and all(labels[:count])
                and len(labels) % count == 0
            ):
                labels = [
                    label for label in labels[:count] for _ in range(len(labels) // count)
                ]  # 3,2 typed without quotes
            _add(column_levels, captions, labels, beside[-1] if beside and row < top - 1 else "")
            captions += reversed(beside)
        cells = [row[left:right] for row in self.cells[top:bottom]]
        is_last = not any(first >= right and t < bottom and b > top for t, b, first, _ in boxes)
        beyond = [
            (self.lines[row], rest) for row in range(top, bottom) if is_last and any(rest := self.cells[row][right:])
        ]
        return Block(
            self.sheet, cells, self.lines[top:bottom], row_levels, column_levels, corner, captions, has_tuples, beyond
        )


def _add(levels: list[Level], captions: list[str], labels: list[str], title: str) -> None:
    """Labels that vary are a level. A single text names the level within it, and is a caption."""
    texts = list(dict.fromkeys(filter(None, labels)))
    if len(texts) > 1 or (texts and not levels and len(labels) == 1):
        filled = list(labels)
        for place in range(1, len(filled)):
            filled[place] = filled[place] or filled[place - 1]
        levels.insert(0, Level(filled, title=title))
    elif texts:
        captions.append(texts[0])
        if levels and not levels[0].name:
            levels[0].name = texts[0]
