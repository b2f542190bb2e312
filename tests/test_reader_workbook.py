"""read_lifetimes on Excel workbooks."""

import datetime
import random
import warnings
import zipfile

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal

from skmixrel import lifetimes
from skmixrel._reader import read_lifetimes

ROWS = [["Hours", "Failed", "Qty"], [1.234, True, 2], [80, False, 30]]
EXPECTED = lifetimes([1.234, 80], event=[1, 0])
SHEET = "xl/worksheets/sheet1.xml"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "book.xlsx"


def save(path, edit=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if edit:
        edit(book.worksheets[0])
    book.save(path)
    return path


def unzip(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def rezip(path, parts):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


def test_table_below_a_title_on_a_later_sheet(path):
    rows = [["Returns"], [], *([None, *row] for row in ROWS)]
    table = read_lifetimes(save(path, Notes=[["Exported", 2024]], Data=rows))
    assert_array_equal(table.data, EXPECTED)
    assert table.sample_weight.tolist() == [2, 30]
    assert (table.source.sheet, table.source.skipped_lines) == ("Data", [1])


def test_stored_numbers_ignore_the_decimal_mark_of_text(path):
    table = read_lifetimes(save(path, Data=[["t"], [1.234], ["2,5"]]))
    assert table.data["lower"].tolist() == [1.234, 2.5]


def test_several_tables_need_sheet(path):
    save(path, Old=[["t"], [5]], New=ROWS)
    with pytest.raises(ValueError, match="'Old', 'New' with sheet="):
        read_lifetimes(path)
    with pytest.raises(ValueError, match="sheet must be one of 'Old', 'New'"):
        read_lifetimes(path, sheet="Newer")
    assert_array_equal(read_lifetimes(path, sheet="New").data, EXPECTED)


def test_hidden_sheet_is_passed_over(path):
    save(path, lambda s: setattr(s, "sheet_state", "hidden"), Old=ROWS, New=ROWS)
    assert read_lifetimes(path).source.sheet == "New"


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("#DIV/0!", "'#DIV/0!' is not a number"),
        ("=A3+1", "'#UNCALCULATED!' is not a number"),
        (datetime.date(2024, 2, 1), "'2024-02-01' is a date"),
        (datetime.timedelta(hours=30), ".* is a date or a clock time"),
        (True, "'True' is not a number"),
    ],
)
def test_unreadable_upper_cell_is_no_survivor(path, cell, message):
    save(path, Data=[["lower", "upper"], [1, 2], [3, cell]])
    with pytest.raises(ValueError, match=f"Line 3, column 'upper': {message}"):
        read_lifetimes(path)


def test_formulas_give_their_saved_results(path):
    parts = unzip(save(path, Data=[["lower", "upper"], [1, 222], [3, 444]]))
    parts[SHEET] = (
        parts[SHEET]
        .replace(b"<v>222</v>", b"<f>A2+1</f><v>2</v>")
        .replace(b't="n"><v>444</v>', b't="str"><f>""</f><v></v>')
    )
    assert read_lifetimes(rezip(path, parts)).data["upper"].tolist() == [2, np.inf]


def test_merged_cells_are_refused_in_data_only(path):
    rows = [["Returns"], ["lower", "upper"], [1, 5], [2, 5]]
    save(path, lambda sheet: sheet.merge_cells("A1:B1"), Data=rows)
    assert read_lifetimes(path).data["upper"].tolist() == [5, 5]
    save(path, lambda sheet: sheet.merge_cells("B3:B4"), Data=rows)
    with pytest.raises(ValueError, match="Line 3, column 'upper' is a merged cell"):
        read_lifetimes(path)


def test_far_cell_is_refused_unless_it_is_only_formatted(path):
    save(path, lambda sheet: sheet.cell(1_000_000, 16_000, 1), Data=ROWS)
    with pytest.raises(ValueError, match="20,000,000 cells"):
        read_lifetimes(path)
    save(path, lambda s: setattr(s.cell(9_000, 16_000), "style", "Good"), Data=ROWS)
    assert_array_equal(read_lifetimes(path).data, EXPECTED)


def test_workbook_that_expands_hugely(path):
    save(path, Data=ROWS)
    with (
        zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/padding.xml", "w") as part,
    ):
        for _ in range(251):
            part.write(b" " * 1_000_000)
    with pytest.raises(ValueError, match="250,000,000 bytes when unpacked"):
        read_lifetimes(path)


def test_other_archives_and_damaged_files(path):
    with pytest.raises(ValueError, match="not an xlsx workbook"):
        read_lifetimes(rezip(path, {"table.csv": b"t\n1"}))
    for content in (save(path, Data=ROWS).read_bytes()[:900], b"\xd0\xcf\x11\xe0" * 9):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="damaged or protected"):
            read_lifetimes(path)


def test_fuzz_gives_a_table_or_our_own_error(path):
    rng = random.Random(0)
    packed = save(path, Data=ROWS).read_bytes()
    parts = unzip(path)

    def mutate(content, alphabet):
        content = bytearray(content)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(content))
            content[at : at + 1] = bytes([rng.choice(alphabet)]) * rng.choice([1, 1, 9])
        return bytes(content)

    n_read = 0
    for trial in range(600):
        if trial % 3:
            name = rng.choice([SHEET, SHEET, *parts])
            rezip(path, parts | {name: mutate(parts[name], b'019AZ"<>/ e-')})
        else:
            path.write_bytes(mutate(packed, range(256)))
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                table = read_lifetimes(path)
        except ValueError as error:
            assert type(error) is ValueError
            assert str(error).startswith(("Line", "Column", "The", "No ", "An "))
        else:
            n_read += 1
            assert table.data.shape == table.sample_weight.shape
    assert 30 < n_read < 570
