"""read_lifetimes on workbooks."""

import datetime
import io
import random
import re
import struct
import warnings
import zipfile

import numpy as np
import openpyxl
import pytest
import xlsxwriter
import xlwt
from numpy.testing import assert_array_equal
from support import FIXTURES

from skmixrel import lifetimes
from skmixrel._reader import read_lifetimes
from skmixrel._reader.cells.grid import label

ROWS = [["Hours", "Failed", "Qty"], [1.234, True, 2], [80, False, 30]]
EXPECTED = lifetimes([1.234, 80], event=[1, 0])
SHEET, BOOK = "xl/worksheets/sheet1.xml", "xl/workbook.xml"
TABLES = FIXTURES / "tables"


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
    with pytest.raises(ValueError, match="as far as column WQJ"):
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
    with pytest.raises(ValueError, match="damaged"):
        read_lifetimes(rezip(path, {"table.csv": b"t\n1"}))
    for content in (save(path, Data=ROWS).read_bytes()[:900], b"\xd0\xcf\x11\xe0" * 9):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="damaged or protected"):
            read_lifetimes(path)


@pytest.mark.parametrize("fault", [TypeError, AttributeError, DeprecationWarning])
def test_a_changed_library_is_not_blamed_on_a_sound_file(path, monkeypatch, fault):
    def changed(*args, **kwargs):
        raise fault("an argument has been renamed")

    monkeypatch.setattr("skmixrel._reader.files.workbooks._grid", changed)
    with pytest.raises(fault, match="renamed"):
        read_lifetimes(save(path, Data=ROWS))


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


@pytest.mark.parametrize("extension", ["xlsx", "xlsb", "xls", "ods"])
def test_every_format_gives_the_same_table(extension):
    with open(TABLES / f"returns.{extension}", "rb") as file:
        table = read_lifetimes(file)
    assert table.data["upper"].tolist() == [120.5, 860, 1500, np.inf]
    assert table.sample_weight.tolist() == [2, 1, 3, 40]
    assert table.target.tolist() == ["wear", "seal", "wear", "none"]
    assert table.source.sheet == "Data"


def test_placeholder_of_a_formula_is_no_result():
    message = "B2 is a formula without a saved result"
    with pytest.raises(ValueError, match=message):
        read_lifetimes(TABLES / "uncalculated.xlsx")


def test_zero_is_a_result_once_calculated(path):
    parts = unzip(TABLES / "uncalculated.xlsx")
    parts[BOOK] = parts[BOOK].replace(b' fullCalcOnLoad="1"', b"")
    table = read_lifetimes(rezip(path, parts), status="B")
    assert table.data["upper"].tolist() == [np.inf] * 3


def test_placeholders_across_an_array_formula(path):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["t", "spare", "failed"])
        sheet.write_column(1, 0, [3, 4])
        sheet.write_array_formula("B2:C3", "{=A2:A3>3}")
    with pytest.raises(ValueError, match=r"B2 is a formula without a saved result"):
        read_lifetimes(path)


@pytest.mark.parametrize(
    "cell",
    [
        '<c s="0" r="B3"><f>A3+1</f></c>',
        "<c r = 'B3' >\n <f>A3+1</f>\n <v> </v>\n</c >",
        '<x:c xmlns:x="urn:x" r="B3"><x:f>A3+1</x:f><x:v/></x:c>',
        "<c><f>A3+1</f><v>0.0</v></c>",
        '<c r="B3" t="str"><f>A3+1</f></c>',
        '<c r="B3"><f t="shared" si="0"/></c>',
        '<c t = "e" r="B3"><v>#N/A</v></c>',
    ],
)
def test_failed_formulas_in_any_spelling(path, cell):
    parts = unzip(save(path, Data=[["lower", "upper"], [1, 2], [3, 444]]))
    parts[SHEET] = re.sub(rb'<c r="B3".*?</c>', cell.encode(), parts[SHEET])
    with pytest.raises(ValueError, match=r"'upper': '#N/A'|without a saved result"):
        read_lifetimes(rezip(path, parts))


@pytest.mark.parametrize(
    ("name", "message"), [("group", "is not a label"), ("failed", "formula's error")]
)
def test_failed_formulas_outside_the_numbers(path, name, message):
    with pytest.raises(ValueError, match=message):
        read_lifetimes(save(path, Data=[["t", name], [1, "#REF!"], [2, "#REF!"]]))


def test_far_cell_without_a_reference(path):
    parts = unzip(save(path, Data=ROWS))
    far = b'<row r="1000000">' + b"<c/>" * 30 + b"<c><v>1</v></c></row></sheetData>"
    parts[SHEET] = parts[SHEET].replace(b"</sheetData>", far)
    with pytest.raises(ValueError, match="20,000,000 cells"):
        read_lifetimes(rezip(path, parts))


def test_error_in_xls_is_no_survivor():
    with pytest.raises(ValueError, match=r"Line \d.*'#N/A'.*formula's error"):
        read_lifetimes(TABLES / "error_status.xls", failure_codes=2)


def xls(cell, merge=False):
    book, stream = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Data")
    for line, row in enumerate([["lower", "upper"], [1, 2], [3]]):
        for column, value in enumerate(row):
            sheet.write(line, column, value)
    style = xlwt.easyxf(num_format_str="YYYY-MM-DD" if cell == 45_000 else "0")
    sheet.write_merge(2, 2, 1, 1 + merge, cell, style)
    book.add_sheet("Old").visibility = 1
    book.save(stream)
    return io.BytesIO(stream.getvalue())


def ods(cell):
    def row(*cells):
        return f"<table:table-row>{''.join(cells)}</table:table-row>"

    text = '<table:table-cell office:value-type="string"><text:p>{}</text:p>'
    text += "</table:table-cell>"
    rows = row(*map(text.format, ["lower", "upper"])) + row(*map(text.format, "12"))
    rows += row(text.format(3), f"<table:table-cell {cell}</table:table-cell>")
    # A spreadsheet fills the sheet with empty cells.
    rows += (
        '<table:table-row table:number-rows-repeated="1048573"><table:table-cell '
        'table:number-columns-repeated="16384"/></table:table-row>'
    )
    content = f'<office:spreadsheet><table:table table:name="Data">{rows}</table:table>'
    parts = unzip(TABLES / "returns.ods")
    return zipped(parts | {"content.xml": content + "</office:spreadsheet>"})


def xlsb(kind, value, column=1, after=b""):
    def record(kind, data=b""):
        head = [kind] if kind < 128 else [kind & 127 | 128, kind >> 7]
        return bytes([*head, len(data)]) + data

    def text(column, word):
        return record(
            6, struct.pack("<3I", column, 0, len(word)) + word.encode("utf-16-le")
        )

    sheet = record(148, struct.pack("<4I", 0, 2, 0, 1)) + record(145)
    for line, row in enumerate([["lower", "upper"], "12", "3"]):
        sheet += record(0, struct.pack("<I", line) + bytes(13))
        sheet += b"".join(text(*cell) for cell in enumerate(row))
    place = b"" if column is None else struct.pack("<I", column)
    sheet += record(kind, place + bytes(4) + value) + record(146)
    sheet += record(176, after) if after else b""
    sheet += record(130)
    return zipped(unzip(TABLES / "returns.xlsb") | {"xl/worksheets/sheet1.bin": sheet})


def zipped(parts):
    return io.BytesIO(rezip(io.BytesIO(), parts).getvalue())


FOUR = struct.pack("<d", 4)
FLOAT = 'office:value-type="float" office:value='
FORMULA = 'table:formula="of:=1/0" '


@pytest.mark.parametrize(
    ("book", "upper"),
    [
        (xls(4), 4),
        (xls(None), np.inf),
        (ods(f'{FORMULA}{FLOAT}"4.25"><text:p>4,3</text:p>'), 4.25),
        (ods("><office:annotation><text:p>9</text:p></office:annotation>"), np.inf),
        (ods(f"{FORMULA}><text:p/>"), np.inf),
        (xlsb(9, FOUR + bytes(10)), 4),
        (xlsb(16, FOUR, column=None), 4),
        (xlsb(1, b""), np.inf),
    ],
)
def test_last_cell_in_other_formats(book, upper):
    assert read_lifetimes(book).data["upper"].tolist() == [2, upper]


@pytest.mark.parametrize(
    ("book", "message"),
    [
        (xls(45_000), "Line 3.*is a date"),
        (xls(4, merge=True), "Line 3.*merged"),
        (ods(f'{FORMULA}{FLOAT}"0"><text:p>#DIV/0!</text:p>'), "failed formula"),
        (ods('office:string-value="" calcext:value-type="error">'), "failed formula"),
        (ods(f"{FORMULA}>"), "failed formula"),
        (ods('office:date-value="2024-02-01">'), "Line 3.*is a date"),
        (ods('office:time-value="PT30H00M00S">'), "Line 3.*clock time"),
        (ods(f'table:number-rows-spanned="2" {FLOAT}"4">'), "merged rows"),
        (xlsb(3, b"\x2a"), "Line 3.*#N/A"),
        (xlsb(11, b"\x07" + bytes(10)), "Line 3.*#DIV/0!"),
        (xlsb(5, FOUR, after=struct.pack("<4I", 2, 3, 1, 1)), "Line 3.*merged"),
        (xlsb(5, FOUR, column=2**31), "limit"),
    ],
)
def test_bad_last_cell_in_other_formats(book, message):
    with pytest.raises(ValueError, match=message):
        read_lifetimes(book)


def test_a_sheet_of_dates_is_a_table(path):
    both = TABLES / "fleet_and_summary.xlsx"
    with pytest.raises(ValueError, match=r"2 sheets hold a table.*sheet="):
        read_lifetimes(both, as_of="2024-12-31")
    fleet = [["installed", "failed"], [datetime.date(2021, 1, 1), "2021-01-05"]]
    table = read_lifetimes(save(path, Empty=[], Notes=[["By pump"]], Fleet=fleet))
    assert table.data["upper"].tolist() == [4]


@pytest.mark.parametrize(
    ("book", "sheet"),
    [("xl/workbook.xml", "worksheets/sheet1.xml"), ("workbook.xml", "data")],
)
def test_a_minimal_package(path, book, sheet):
    def links(kind, target):
        kind = f"http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}"
        link = f'<Relationship Id="a" Type="{kind}" Target="{target}"/>'
        return f"<Relationships>{link}</Relationships>"

    folder = book.removesuffix("workbook.xml")
    cells = '<row><c t="inlineStr"><is><t>hours</t></is></c></row>'
    cells += "<row><c><v>3</v></c></row>"
    parts = {
        book: '<workbook><sheets><sheet name="a" r:id="a"/></sheets></workbook>',
        f"{folder}_rels/workbook.xml.rels": links("worksheet", sheet),
        folder + sheet: f'\n<?xml version="1.0"?><worksheet><sheetData>{cells}'
        "</sheetData></worksheet>",
    }
    parts["_rels/.rels"] = links("officeDocument", book)
    assert read_lifetimes(rezip(path, parts)).data["upper"].tolist() == [3]


def test_a_long_serial_number_keeps_its_digits(path):
    parts = unzip(save(path, Data=[["serial", "hours"], [777, 5]]))
    parts[SHEET] = parts[SHEET].replace(b">777<", b">894450010219830<")
    ((_, cells),) = read_lifetimes(rezip(path, parts)).cells
    assert list(map(label, cells)) == ["894450010219830"]
