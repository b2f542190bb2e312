"""The short way through a long table gives what the general one does."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from skmixrel import read_lifetimes
from skmixrel._reader.files.delimited import read_delimited
from skmixrel._reader.files.quotes import records
from skmixrel._reader.meaning.header import split_header

ODD_LINES = [
    *("", ",,", "\t,\t,", " , ,", ",5,F", "a,5", "a,5,F,x", "a, 5, F", "```", '",5,F'),
    *('"a,b",5,F', '"a\nb",5,F', 'a,5,"F', 'a"b,5,F', '"",5,""', '"","",""', "é,5,F"),
    *('"a""b",5,F', "a,5,\x1e", "\x1e,5,F", "a,5\nb,5,F,x", "a,5,F,b,5,F,x", "a,5, "),
]


def lines_of(n, quoted=False):
    name = '"unit {}"' if quoted else "u{}"
    rows = (f"{name.format(k)},{k / 8},{'FS'[k % 2]}" for k in range(1, n + 1))
    return ["serial,hours,status", *rows]


def grid_of(text):
    return read_delimited(text, [], encoding=None, delimiter=",", decimal=None)


@given(
    st.lists(
        st.tuples(
            st.integers(195, 204) | st.integers(1, 800), st.sampled_from(ODD_LINES)
        ),
        max_size=2,
    ),
    st.booleans(),
)
def test_both_ways_give_the_same_rows_or_the_same_error(changes, quoted):
    lines = lines_of(760, quoted)
    for place, line in changes:
        lines.insert(place, line)
    text = "\n".join(lines) + "\n"
    try:
        expected = list(records(text, ","))[1:]
    except ValueError as error:
        with pytest.raises(ValueError) as raised:
            grid_of(text)
        assert str(raised.value) == str(error)
        return
    table = split_header(grid_of(text), [])
    assert list(zip(table.lines, table.rows)) == expected
    assert table.column(2).cells == [[*row, "", ""][2] for _, row in expected]


@pytest.mark.parametrize("line", ["u 5 F", "  u   5 F", "u 5 F ", "u 5 ", " "])
@pytest.mark.parametrize("place", [300, 401])
def test_both_ways_agree_where_spaces_divide_the_cells(line, place):
    lines = [text.replace(",", " ") for text in lines_of(400)]
    lines.insert(place, line)
    text = "\n".join(lines) + "\n"
    grid = read_delimited(text, [], encoding=None, delimiter=" ", decimal=None)
    table = split_header(grid, [])
    assert list(zip(table.lines, table.rows)) == list(records(text, " "))[1:]


@pytest.mark.parametrize("quoted", [False, True])
def test_a_long_table_is_read_as_pandas_reads_it(quoted):
    text = "\n".join(lines_of(1500, quoted))
    assert grid_of(text).further_cells
    table, frame = read_lifetimes(io.StringIO(text)), pd.read_csv(io.StringIO(text))
    assert_array_equal(table.data["lower"], frame.hours)
    assert_array_equal(table.data["upper"] < np.inf, frame.status == "F")
    assert_array_equal(table.lines, frame.index + 2)
    assert_array_equal(table.cells[0][1], frame.serial)


@pytest.mark.parametrize("cell", ["1.2.3", ".", "", "-4", "1_0", "nan"])
def test_a_bad_number_far_down_is_named(cell):
    lines = lines_of(900)
    lines[700] = f"u,{cell},F"
    with pytest.raises(ValueError, match="Line 701, column 'hours'"):
        read_lifetimes(io.StringIO("\n".join(lines)))


def test_the_total_below_a_long_table_is_left_out():
    text = "\n".join([*lines_of(900), f"Total,{900 * 901 / 16},"])
    with pytest.warns(UserWarning, match="Line 902 is a total"):
        assert len(read_lifetimes(io.StringIO(text)).data) == 900
