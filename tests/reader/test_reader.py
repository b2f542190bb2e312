"""read_lifetimes on text files."""

import codecs
import random
import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skmixrel import lifetimes
from skmixrel._reader import read_lifetimes

INF = np.inf
PLAIN = "hours,status,count\n1200.5,1,2\n80,0,1500\n15300,1,1\n"
BODY = PLAIN.partition("\n")[2]
EXPECTED = lifetimes([1200.5, 80, 15300], event=[1, 0, 1])


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_lifetimes(path, **options)

    return write_and_read


SPELLINGS = {
    "plain": PLAIN,
    "utf-8 mark": codecs.BOM_UTF8 + PLAIN.encode(),
    **{
        name: PLAIN.encode(name)
        for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "code page": ("Rückläufer\n" + PLAIN).encode("cp1252"),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", " | "),
    "declared": "sep=:\n" + PLAIN.replace(",", ":"),
    "code fence": f"```csv\n{PLAIN}```\n",
    "empty rows": PLAIN.replace("\n", "\n\n,,\n  \n"),
    "trailing delimiter": PLAIN.replace("\n", ",\n"),
    "title": "Pumps; all sites,,\n\n# Temperature,85\n" + PLAIN,
    "title that is a usual name": "Life test\nTemperature,85\n" + PLAIN,
    "units": "time,status,count\nh,F/S,pcs\n" + BODY,
    "dashes": "time,status,count\n-,-,-\n" + BODY,
    "names": " Time (h) ,FAILED?,Qty.\n" + BODY,
    "joined names": "TimeToFailure,is_failed,n_units\n" + BODY,
    "legend": "t,Status (1=failed; 0=censored),n\n" + BODY,
    "decimal comma": "hours;status;count\n1.200,5;1;2\n80;0;1.500\n15.300;1;1",
    "spaces": "hours;status;count\n1 200,5;1;2\n80;0;1\xa0500\n15'300;1;1",
    "thousands": 't,status,n\n"1,200.5",1,2\n80,0,"1,500"\n"15,300",1,1',
    "notation": "t,status,n\n1.2005E+03,1.0,2.0\n８０,0.0,1500\n+15300.,1.0,1",
    "units in cells": "t,status,n\n1200.5 h,failed.,2\n80h,susp.,1500\n15300 h,F,1",
    "letters": "t,state,n\n1200.5,F,2\n80, s ,1500\n15300,f,1",
    "words": "t,event,n\n1200.5,Failed,2\n80,Right-censored,1500\n15300,TRUE,1",
    "opposite flags": "t,censored,n\n1200.5,0,2\n80,yes,1500\n15300,false,1",
    "words under censored": "t,censored,n\n1200.5,F,2\n80,S,1500\n15300,F,1",
    "remarks": 't,status,n,note\n1200.5,1,2,"worn,\nbadly"\n80,0,1500\n15300,1,1,',
    "interval": "lower_h,upper_h,n\n1200.5,1200.5,2\n80,,1500\n15300,15300,1",
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_same_table(read, name):
    table = read(SPELLINGS[name])
    assert_array_equal(table.data, EXPECTED)
    assert table.sample_weight.tolist() == [2, 1500, 1]
    assert table.target is None


def test_source_says_how_the_file_was_read(read):
    table = read("Pumps\nid;Hours;Failed;Cause;Group\n7;1,5;1; wear;a\n8;2;0;;b\n")
    assert table.target.tolist() == ["wear", ""]
    assert table.sample_weight.tolist() == [1, 1]
    assert table.source == {
        "layout": "ages",
        "columns": {"time": "Hours", "status": "Failed", "target": "Cause"},
        "unused_columns": ["id", "Group"],
        "skipped_lines": [1],
        "encoding": "utf-8",
        "delimiter": ";",
        "decimal": ",",
        "sheet": None,
    }


@pytest.mark.parametrize(
    ("text", "options", "lower", "upper"),
    [
        ("thickness\n3\n4.5", {}, [3, 4.5], [3, 4.5]),
        ("3\n4.5", {}, [3, 4.5], [3, 4.5]),
        ("hours\n3,5\n4", {}, [3.5, 4], [3.5, 4]),
        ("t,n\n1.234,1", {}, [1.234], [1.234]),
        ("t\n1.234", {"decimal": ","}, [1234], [1234]),
        ("t\n1,234", {"decimal": ","}, [1.234], [1.234]),
        ("t\n1,234", {"decimal": "."}, [1234], [1234]),
        ("3,1\n4,0", {"time": "A", "status": "B"}, [3, 4], [3, INF]),
        ("t,t\n3,4", {"time": "B"}, [4], [4]),
        ("x,y\n3,1\n4,0", {"time": "X", "censored": "y"}, [3, 4], [INF, 4]),
        ("t,status\n3,1\n4,2", {"failure_codes": 2}, [3, 4], [INF, 4]),
        ("t,z\n3,x\n4,", {"status": "z", "failure_codes": ["X"]}, [3, 4], [3, INF]),
        ("t,status\n3,1\n4,0", {"status": False}, [3, 4], [3, 4]),
        ("t,number\n3,17", {"count": False}, [3], [3]),
        ("t,group\n3,0\n4,1", {}, [3, 4], [3, 4]),
        ("t   failed\n 3   1\n40   0", {"delimiter": " "}, [3, 40], [3, INF]),
        ("from,to\n,2\n2,3\n3,Inf", {}, [0, 2, 3], [2, 3, INF]),
        ("lower,upper,event\n0,1,Left\n2,2,Right", {}, [0, 2], [1, INF]),
    ],
)
def test_values(read, text, options, lower, upper):
    assert_array_equal(read(text, **options).data, lifetimes(lower, upper=upper))


def test_entry(read):
    table = read("entry age,age,dead\n2,5,1\n0,7,0")
    assert_array_equal(table.data, lifetimes([5, 7], event=[1, 0], entry=[2, 0]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("t,status\n", "no data below line 1"),
        ("t;n\n7;1\n1.234;1", "Line 3, column 't': '1.234' may have.*decimal="),
        ('t,n\n"1,234",1', "Line 2.*decimal="),
        ("t;n\n1.5;1\n2.5;1\n3,5;1", "Line 4.*'3,5'.*decimal="),
        ("hours\n100,1\n200,0", "a time and a status"),
        ("hours count\n10 100\n20 200", "delimiter=' '"),
        ("t,status\n\n3,1\nn/a,0", "Line 4, column 't': 'n/a' is not a number"),
        ("t\n3 h\n4 days", "Line 3.*not a number"),
        ("t\n3 h\n4", "Line 2.*not a number"),
        ("t\n3\nnan", "Line 3.*not a number"),
        ("t\n3\n10²", "Line 3.*not a number"),
        ("t\n3\n1_0", "Line 3.*not a number"),
        ("t\n3\n1e999", "Line 3.*not a finite"),
        ("t\n3\n−4", "Line 3.*negative"),
        ("t,status\n,1\n3,1", "Line 2.*empty cell needs a number"),
        ("t\n01.02.2024", "date.*time="),
        ("t\n12:30", "clock time"),
        (">100\n3\n4", "time="),
        ("3,1\n4,0", "time=.*no header.*'A', 'B'"),
        ("t,t\n3,4", "A .* and B .*time="),
        ("strength,weeks\n3,4", "could each be the time"),
        ("t,lower,upper\n3,2,4", "time= or lower="),
        ("lower,n\n3,2", "both of its ends"),
        ("t,failed,censored\n3,1,0", "status= or censored="),
        ("t,status\n3,1\n4,2", "Line 3.*failure_codes="),
        ("t,status\n3,1\n4,", "Line 3.*empty cell is not a known status"),
        ("t,censor\n3,1\n4,0", "Line 2.*status=.*censored="),
        ("t,Status (0=failed)\n3,1\n4,0", "status=.*censored="),
        ("t,status\n3,interval", "needs an interval"),
        ("t,kaputt\n3,1\n4,0", "'kaputt' may say which units failed"),
        ("t,mode\n3,left\n4,right", "'mode' may say"),
        ("t,note\n3,worn\n4,Still running in May", "'note' may say"),
        ("t,mode\n3,wear\n4,", "'mode' may say"),
        ("failure time,suspension time\n3,40", "'suspension time' may say"),
        ("t,at risk,failed\n3,20,0\n4,30,1", "'at risk'.*count="),
        ("t,removed\n3,5\n4,7", "'removed'.*count="),
        ("t,count\n3,1.5", "Line 2.*whole number"),
        ("id,t\na,3\nb,4\nTotal:,9", "Line 4.*summary"),
        ("a,b\n2021-01-05,2021-09-14", "dates in 'a', 'b'.*start= and end="),
        ("sold,back\n5 Jan 2021,14-Sep-21", "usual name for the end.*end="),
        ("lower,upper\n20210105,20210914\n20210211,", "Line 2.*may be a date"),
        ("t,n\n3,1\n1,234,1", "Line 3 has 3 cell"),
        ("lower,upper\n1,2\n3", "Line 3 has 1 cell"),
        ('t,status,note\n3,1,"\n4,0,"\n5,1,', "Line 2.*stray quotation"),
        ("3,1\nt,status\n4,0", "Line 1 looks like data"),
        ("t,status\n3,1\nt,status\n4,0", "Line 3.*not a number"),
        ("lower,upper\n3,2", "Line 2, column 'upper'.*below"),
        ("lower,upper,n\n,,4", "Line 2, column 'lower'"),
        ("lower,upper\n3,#N/A", "Line 2, column 'upper'"),
        ("lower,upper,status\n1,2,0", "contradicts"),
        ("t,entry\n3,4", "Line 2, column 'entry'"),
        (bytes(range(256)), "neither text nor"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "days"}, "names no column.*'hours', 'status', 'count'"),
        ({"time": 0}, "header or letter"),
        ({"time": "hours", "count": "hours"}, "twice"),
        ({"decimal": ";"}, "decimal must be one of"),
        ({"delimiter": ",,"}, "one character"),
        ({"encoding": "klingon"}, "must name that of the file"),
        ({"encoding": "utf-32"}, "'utf-32-le' codec can't decode"),
        ({"sheet": "Data"}, "for workbooks"),
        ({"failure_codes": "broke"}, "none of failure_codes"),
        ({"failure_codes": 1, "status": False}, "needs a column"),
    ],
)
def test_bad_options(read, options, message):
    with pytest.raises(ValueError, match=message):
        read(PLAIN, **options)


@pytest.mark.parametrize(
    ("text", "message", "option", "n_rows"),
    [
        ("t,etat\n3,casse\n4,bon\n5,bon", "'etat' may say", "status", 3),
        ("days,back\n3,2021-09-14\n4,\n5,2021-12-01", "'back' may say", "status", 3),
        ("t\n1\n2\n3\n4\n5\n15", "line 7 is the sum", "count", 6),
    ],
)
def test_weak_signs_are_refused_until_settled(read, text, message, option, n_rows):
    with pytest.raises(ValueError, match=f"{message}.*{option}=False"):
        read(text)
    assert len(read(text, **{option: False}).data) == n_rows


@pytest.mark.parametrize(
    ("mode", "encoding"), [("Verschleiß", "cp1252"), ("износ подшипника", "cp1251")]
)
def test_guessed_code_page_warns_if_it_reaches_the_labels(read, mode, encoding):
    content = f"t,mode\n3,{mode}\n".encode(encoding)
    with pytest.warns(UserWarning, match="encoding="):
        assert read(content).data["lower"].tolist() == [3]
    assert read(content, encoding=encoding).target.tolist() == [mode]


@pytest.mark.parametrize(
    ("word", "written", "options"),
    [
        ("pęknięcie", "cp1250", {}),
        ("pęknięcie", "cp1250", {"encoding": "cp1252"}),
        ("pęknięcie", "utf-8", {"encoding": "cp1252"}),
        ("défaut", "mac-roman", {}),
        ("отказ", "koi8-r", {}),
    ],
)
def test_garbled_failure_code_is_no_survivor(read, word, written, options):
    content = f"t,status\n3,leak\n4,{word}\n5,fine\n".encode(written)
    with pytest.raises(ValueError, match=r"Line 3.*garbled.*encoding="):
        read(content, failure_codes=["leak", word], **options)
    table = read(content, failure_codes=["leak", word], encoding=written)
    assert table.data["upper"].tolist() == [3, 4, INF]


def test_code_that_is_garbled_in_some_rows_only(read):
    content = "t,status\n3,pęknięcie\n4,pęknięcie\n".encode()
    with pytest.raises(ValueError, match="garbled"):
        read(content + "5,pęknięcie".encode("cp1250"), failure_codes="pęknięcie")


def test_code_that_matches_no_cell_warns(read):
    with pytest.warns(UserWarning, match=r"not hold 'craked'.*survivors: 'cracked'"):
        table = read("t,status\n3,leak\n4,cracked", failure_codes=["leak", "craked"])
    assert table.data["upper"].tolist() == [3, INF]


@pytest.mark.parametrize("error", ["#N/A", "#NV", "#Н/Д", "Err:502", "####"])
def test_exported_error_is_no_survivor(read, error):
    with pytest.raises(ValueError, match=r"Line 3.*formula's error"):
        read(f"t,status\n3,2\n4,{error}", failure_codes=2)


def test_missing_file(tmp_path):
    with pytest.raises(FileNotFoundError):
        read_lifetimes(tmp_path / "absent.csv")


def test_size_limits(read, tmp_path):
    with open(tmp_path / "large.csv", "wb") as file:
        file.truncate(100_000_001)
    with pytest.raises(ValueError, match="100,000,000 bytes"):
        read_lifetimes(tmp_path / "large.csv")
    with pytest.raises(ValueError, match="5,000,000 lines"):
        read("1\n" * 5_000_001)
    with pytest.raises(ValueError, match="16,384 columns"):
        read("t" + "," * 20_000 + "\n3")


def test_fuzz_gives_a_table_or_our_own_error(read):
    rng = random.Random(0)
    seeds = [s.encode() if isinstance(s, str) else s for s in SPELLINGS.values()]
    pieces = [bytes([byte]) for byte in b',;\t"\n\r.-e019 \x00\xff\xe9#(']
    n_read = 0
    for _ in range(1000):
        content = bytearray(rng.choice(seeds))
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(content))
            content[at : at + rng.randint(0, 3)] = rng.choice([b"", *pieces])
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                table = read(bytes(content))
        except ValueError as error:
            assert type(error) is ValueError
            assert str(error).startswith(("Line", "Column", "The", "No ", "An "))
        else:
            n_read += 1
            assert table.data.shape == table.sample_weight.shape
    assert 50 < n_read < 950
