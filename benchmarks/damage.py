"""Seeded damage to our own small tables, workbooks and saved models."""

import hashlib
import io
import json
import os
import random
import re
import tempfile
import traceback
import warnings
import zipfile
from functools import cache
from pathlib import Path

import numpy as np

import skmixrel
from skmixrel import load, read_lifetimes

PACKAGE = os.path.dirname(skmixrel.__file__)
FIXTURES = Path(__file__).parents[1] / "tests" / "fixtures"
KINDS = ("table", "workbook", "model")
GOOD = ("read", "refused")

TABLES = [
    "Pumps\nTime (h);Status;Qty;Site\n1.200,5;failed;1;North\n860;suspended;40;South\n",
    'hours,failed,note\n12.5,1,"worn,\nbadly"\n80,0,"6"" pipe"\n153,1,\n',
    "lower\tupper\tcount\n\t2\t5\n2\t3\t1\n3\tinf\t9\n",
    "site,age,inspected,failed\nA,4,39,0\nB,10,53,4\nC,14,33,2\nTotal,,125,6\n",
    "id|entry|age|dead|cause\na|2|5|1|wear\nb|0|7|0|\nc|1|9|1|seal\nMean||7||\n",
    "t;status\n3;pęknięcie\n4;sprawny\n",
]
ENCODINGS = ("utf-8", "utf-8", "utf-8-sig", "utf-16", "cp1250")
OPTIONS = [
    *[{}] * 6,
    {"failure_codes": [1, "failed", "pęknięcie"]},
    {"time": "A", "status": False, "count": False},
    {"decimal": ","},
]
PIECES = [
    *(bytes([byte]) for byte in b",;|\t\"'\n\r .-+e019#<>/&=[]{}:\\\x00\x80\xff"),
    *b"Total inf nan 1e999 #N/A 2024-01-02 null true \xff\xff\xff\x7f".split(),
]
NUMBERS = b"0 -0 -1 1 2 0.5 255 65536 1048576 4294967295 1e308 1e-320".split()
JUNK = [
    None,
    -1,
    0.5,
    1e308,
    10**30,
    "",
    "object",
    [],
    [[]],
    {},
    {"type": "array"},
    True,
]


@cache
def originals(kind):
    """Return the content of each undamaged file of a kind."""
    paths = sorted(FIXTURES.glob("v1/*.json" if kind == "model" else "tables/*"))
    if kind == "table":
        paths += sorted(Path(PACKAGE, "datasets", "data").glob("*.csv"))
        written = [text.encode(name) for text in TABLES for name in ENCODINGS]
        return written + [path.read_bytes() for path in paths if path.suffix == ".csv"]
    return [path.read_bytes() for path in paths if path.suffix != ".csv"]


def mutate(content, rng):
    """Make one to three changes to some bytes."""
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 3])):
        at, length = rng.randint(0, len(content)), rng.choice([1, 1, 2, 4, 30])
        numbers = list(re.finditer(rb"\d+(\.\d+)?", bytes(content)))
        way = rng.random()
        if way < 0.25:  # in place, so that a binary file's offsets still hold
            content[at : at + length] = rng.randbytes(length)
        elif way < 0.5 and numbers:
            content[slice(*rng.choice(numbers).span())] = rng.choice(NUMBERS)
        elif way < 0.75:
            piece = rng.choice(PIECES) * rng.choice([1, 1, 1, 1, 9, 5000])
            content[at : at + rng.choice([0, len(piece)])] = piece
        elif way < 0.85:
            del content[at : at + length]
        elif way < 0.97:
            content[at:at] = content[at : at + 3 * length] * rng.choice([1, 1, 200])
        else:
            del content[at:]
    return bytes(content)


def mutate_part(content, rng):
    """Change one part of an archive, which keeps its checksums right."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    telling = [name for name in parts if re.search("sheet|content|book|Str|sty", name)]
    cells = [name for name in parts if re.search(r"(sheet1\.\w+|content\.xml)$", name)]
    name = rng.choice(rng.choice([cells, telling]))
    parts[name] = mutate(parts[name], rng)
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return stream.getvalue()


def places(value):
    """Yield each container of a JSON value with each of its first keys."""
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(min(len(value), 2)):
            yield value, key
            yield from places(value[key])


def mutate_value(content, rng):
    """Change one value of a saved model, under a checksum that is right for it."""
    document = json.loads(content)
    container, key = rng.choice(list(places(document["model"])))
    container[key] = rng.choice(JUNK)
    text = json.dumps(document["model"], sort_keys=True)
    document["sha256"] = hashlib.sha256(text.encode()).hexdigest()
    return json.dumps(document).encode()


def case(seed):
    """Return the kind of file, its damaged content, and the reader's options."""
    rng = random.Random(seed)
    kind = KINDS[seed % len(KINDS)]
    content, change = rng.choice(originals(kind)), mutate
    if kind == "model":
        return kind, rng.choice([mutate, mutate_value])(content, rng), {}
    if content.startswith(b"PK") and rng.random() < 0.85:
        change = mutate_part
    return kind, change(content, rng), rng.choice(OPTIONS)


def outcome(seed):
    """Return "read" or "refused", or a description of the fault."""
    kind, content, options = case(seed)
    with (
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always")
        path = Path(folder, kind)
        path.write_bytes(content)
        try:
            if kind == "model":
                result = "read" if hasattr(load(path), "fit") else "no estimator"
            else:
                result = fault_of(read_lifetimes(path, **options)) or "read"
        except Exception as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            ours = frame.filename.startswith(PACKAGE) and frame.line.startswith("raise")
            if type(error) is not ValueError or not ours:
                return f"raised {error!r} in {frame.name}"
            result = "refused"
    for warning in caught:
        # Ours point at the caller.
        if warning.category is not UserWarning or warning.filename != __file__:
            return f"leaked {warning.message!r} at {warning.filename}:{warning.lineno}"
    return result


def fault_of(table):
    """Return what is wrong with a table that was read, if anything."""
    data, count = table.data, table.sample_weight
    if len(count) != len(data) or (
        table.target is not None and len(table.target) != len(data)
    ):
        return "the columns differ in length"
    if not (np.isfinite(count) & (count >= 0)).all():
        return "a count is impossible"
    if not ((data["lower"] >= 0) & (data["lower"] <= data["upper"])).all():
        return "a time is impossible"
    return None
