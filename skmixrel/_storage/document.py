"""Getting a model file's JSON, at a bounded cost whatever the file is."""

import json
import os
import re
from typing import Any, TypeAlias

Json: TypeAlias = dict[str, Any] | list[Any] | str | int | float | None

FORMAT = "skmixrel-model"
# A file is parsed in memory, so this bounds what a wrong or hostile file can cost.
MAX_BYTES = 500_000_000
# Lists, objects and strings take up to 30 times their size in the file once parsed.
# A real model has few of them, since its bulk is flat lists of numbers.
MAX_PARTS = 5_000_000

# The bytes at each end of a file that are searched for the format mark. The model is
# the only long value, so the mark is near one end in any order of keys.
_END_BYTES = 1_000_000
_MARK = re.compile(rf'"format"\s*:\s*"{FORMAT}"'.encode())


def read_document(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return the file's top-level object, once it is seen to bear the format mark."""
    name = os.fspath(path)
    unmarked = ValueError(
        f"{name} is not a saved skmixrel model: it lacks the format mark."
    )
    with open(name, "rb") as file:
        size = os.fstat(file.fileno()).st_size
        if size > 2 * _END_BYTES:
            head = file.read(_END_BYTES)
            file.seek(-_END_BYTES, os.SEEK_END)
            if not _is_marked(head + file.read(_END_BYTES)):
                raise unmarked
            _check_limit(name, size, MAX_BYTES, "bytes")
            file.seek(0)
        content = file.read(size or MAX_BYTES + 1)  # a pipe has no size
    if len(content) > 2 * _END_BYTES and not _is_marked(
        content[:_END_BYTES] + content[-_END_BYTES:]
    ):
        raise unmarked
    check_limits(name, content)
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"{name} is damaged, or is not a saved skmixrel model: it is not JSON."
        ) from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise unmarked
    return document


def check_limits(name: str, content: bytes) -> None:
    """Refuse a file that is too large to load."""
    _check_limit(name, len(content), MAX_BYTES, "bytes")
    n_parts = content.count(b"[") + content.count(b"{") + content.count(b'"') // 2
    _check_limit(name, n_parts, MAX_PARTS, "lists, objects and strings")


def _check_limit(name: str, size: int, limit: int, unit: str) -> None:
    if size > limit:
        raise ValueError(
            f"{name} is past the limit of {limit:,} {unit} for a saved model. Pickle "
            "a model of that size."
        )


def _is_marked(ends: bytes) -> bool:
    # Without its zero bytes, UTF-16 is ASCII.
    return _MARK.search(ends.replace(b"\x00", b"")) is not None
