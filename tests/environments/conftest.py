import openpyxl
import pytest

from chaingames.environments.files.reading import reading


@pytest.fixture
def saved(tmp_path):
    def save(name, content, encoding="utf-8"):
        (tmp_path / name).write_bytes(content.encode(encoding))
        return tmp_path / name

    return save


@pytest.fixture
def workbook(tmp_path):
    """Save sheets of rows. A text among the rows is a range of cells to merge."""

    def save(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.merge_cells(row) if isinstance(row, str) else sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


@pytest.fixture
def told():
    """What a reader returns under some hints, and all that the user is told about it."""

    def read(reader, path, *hints):
        with reading(hints, quiet=True) as readings:
            result = reader(path)
        return result, " ".join(sentence for entry in readings for sentence in entry.sentences())

    return read
