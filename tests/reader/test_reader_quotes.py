"""Quotation marks in text files: proper ones, stray ones and ditto marks."""

import csv
import io
import random

import numpy as np
import pytest
from support import FIXTURES

from skmixrel import read_lifetimes

PIECES = [*'""\',,;\t|\n\n  ', "\r\n", "worn", "seal", "é", "12", "3.5", "F", "\n```\n"]


def read(text, **options):
    return read_lifetimes(io.BytesIO(text.encode()), **options)


def random_table(rng):
    """Return a table's text, with its times, flags and groups."""

    def remark():
        return "".join(rng.choices(PIECES, k=rng.randint(0, 6)))

    names = ["hours", "failed", "group", "note"]
    rng.shuffle(names)
    rows = [
        {
            "hours": rng.randint(1, 9999) + rng.choice([0, 0.5]),
            "failed": rng.randint(0, 1),
            "group": remark(),
            "note": remark(),
        }
        for _ in range(rng.randint(1, 12))
    ]
    text = io.StringIO()
    writer = csv.DictWriter(
        text,
        names,
        delimiter=rng.choice(",;\t|"),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]),
        lineterminator=rng.choice(["\n", "\r\n"]),
    )
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue(), rows


def test_random_tables_are_read_back_whole():
    n_refused = 0
    for seed in range(500):
        text, rows = random_table(random.Random(seed))
        try:
            table = read(text)
        except ValueError as error:  # a remark whose second line looks like a row
            assert "runs on over the next rows" in str(error)
            n_refused += 1
            continue
        found = zip(table.data["lower"], table.data["upper"] < np.inf, table.target)
        assert list(found) == [
            (row["hours"], row["failed"], row["group"].replace("\r\n", "\n").strip())
            for row in rows
        ], seed
    assert n_refused < 50  # though these remarks are full of delimiters and numbers


def test_stray_marks_never_lose_a_row():
    n_read = n_named = 0
    for seed in range(1000):
        rng = random.Random(seed)
        order = rng.sample(range(4), 4)
        rows = [["hours", "status", "site", "note"]]
        rows += [[str(10 * k), rng.choice("FS"), "North", "worn"] for k in range(1, 7)]
        for _ in range(rng.randint(1, 4)):
            stray = rng.choice(['"', '"', '"as new', '6"', ' "'])
            rng.choice(rows)[rng.choice([2, 3])] = stray
        delimiter = rng.choice(",;\t")
        text = "\n".join(delimiter.join(row[i] for i in order) for row in rows)
        try:
            times = read(text).data["lower"]
        except ValueError as error:
            n_named += "quot" in str(error)
            continue
        assert times.tolist() == [10, 20, 30, 40, 50, 60], text
        n_read += 1
    assert n_read > 0
    assert n_named > 700  # Most others have lost their header to the mark.


def test_ditto_marks_are_named():
    with pytest.raises(ValueError, match=r"Line 3.*ditto mark"):
        read_lifetimes(FIXTURES / "tables" / "ditto_marks.csv", target="site")


@pytest.mark.parametrize(
    "body",
    ['N,a,1\n",b,2\nS,c,3', 'N,a,1\nS,",2\nE,",3', 'N,a,1\n",",2\n",",3'],
    ids=["one", "second column", "two on a line"],
)
def test_ditto_marks_anywhere(body):
    with pytest.raises(ValueError, match=r"Line 3.*stray quotation mark"):
        read(f"site,type,t\n{body}", status=False)


@pytest.mark.parametrize(
    "body",
    ['"North,1\nSouth,2\nEast",3', '"North,1\n"South,2\nEast,3', '"North,1\nSouth,2'],
)
def test_a_stray_mark_is_named(body):
    with pytest.raises(ValueError, match=r"Line 2 .*stray quotation mark"):
        read(f"site,t\n{body}")
