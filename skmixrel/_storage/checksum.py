"""The checksum, and undoing what other JSON tools do to numbers.

The hash is of Python's text, in which 300.0 is not 300. jq and JavaScript hold
every number as a double: they write 300 for both, round long integers, and may drop
the sign of -0.0. So a file lists the spelling of such numbers, and for a file with
no list the likely spellings are tried. The hash itself is never relaxed.
"""

import hashlib
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, combinations, islice
from typing import Any

from skmixrel import distributions
from skmixrel._storage.document import Json

_MAX_EXACT_INTEGER = 2**53  # a double holds every integer up to this one
# The next four bound the time that a damaged file takes to be refused. Higher limits
# would recover more files that have no list of spellings.
_MAX_TRIALS = 10_000  # combinations of spellings, for each way to group the numbers
_MAX_SIGN_TRIALS = 300  # the same for the signs of zeros, which are the last resort
_MAX_HASHED_BYTES = 300_000_000  # over those trials, so that a large file gets fewer
_MAX_DOUBTFUL = 100_000  # numbers in doubt; any further one gets its likeliest spelling
# Each piece of text costs Python calls, which are counted as so many hashed bytes.
_BYTES_PER_PIECE = 200
# However large the file, try every likeliest spelling, and then every other one.
_MIN_TRIALS = 2
# Stands for a number in doubt. Strict JSON has no NaN, so it cannot be mistaken.
_PLACEHOLDER = float("nan")

# The names under which a number is known to be of one type.
_INTEGERS = {
    *("n_components", "n_init", "max_iter", "n_jobs", "verbose", "random_state"),
    *("n_draws", "n_features_in_", "n_iter_", "n_parameters_", "best_index_"),
    *("component", "pos", "has_gauss", "has_uint32", "uinteger", "buffer_pos"),
}
_FLOATS = {"_n_units", "_n_failures", "shape_", "log_likelihood_", "gauss"}


@dataclass
class _Number:
    """A number with no fractional part, and its place in the JSON data."""

    container: Any
    key: Any
    name: str  # the nearest key above it that is a string
    owner: str  # the class whose attribute it is, or an array's dtype.kind

    @property
    def value(self) -> float:
        return self.container[self.key]

    def put(self, value: float) -> None:
        self.container[self.key] = value

    def spellings(self, signed: bool) -> list[float]:
        """Return what Python may have written here, the likeliest first."""
        real = float(self.value)
        if self.owner == "f":
            return [real, -real] if signed and real == 0 else [real]
        if self.owner in ("i", "u") or self.name in _INTEGERS:
            return [int(real)]
        if self.owner in distributions.__all__ or self.name in _FLOATS:
            return [real]
        if self.owner.startswith("user:") or abs(real) >= _MAX_EXACT_INTEGER:
            return [real, int(real)]
        return [int(real), real]


def digest(body: Json) -> str:
    """Hash the content and not its layout, so that reformatting does no harm."""
    return hashlib.sha256(json.dumps(body, sort_keys=True).encode()).hexdigest()


def spelling_of(body: Json) -> dict[str, str]:
    """Return, by their place, the numbers that the default reading would change."""
    return {
        str(place): repr(number.value)
        for place, number in enumerate(_whole_numbers(body))
        if repr(_default_reading(number)) != repr(number.value)
        or _is_long(number.value)
    }


def verify(body: Json, sha256: str, spelling: dict[str, str] | None) -> None:
    """Give the numbers back the spelling that has this hash, or raise."""
    if digest(body) == sha256:
        return
    _normalise_integers(body)
    if spelling is None:
        # Arrays hold many zeros and few are negative, so signs are the last resort.
        if not _search_spellings(body, sha256, signed=False):
            _search_spellings(body, sha256, signed=True)
    else:
        for place, number in enumerate(_whole_numbers(body)):
            listed = json.loads(spelling.get(str(place), "null"))
            same = listed is not None and float(listed) == float(number.value)
            number.put(listed if same else _default_reading(number))
    if digest(body) != sha256:
        problem = "its content does not match its checksum"
        if spelling is None and any(n.name == "inc" for n in _whole_numbers(body)):
            problem += (
                ". If it went through jq or JavaScript, that rounded the long "
                "integers of its random generator"
            )
        raise ValueError(problem)


def _default_reading(number: _Number) -> float:
    """Read a whole number as a float in an array of floats, else as an integer."""
    if number.owner == "f":
        return float(number.value) + 0.0  # the sum turns -0.0 into 0.0
    return int(number.value)


def _is_long(value: float) -> bool:
    return isinstance(value, int) and abs(value) > _MAX_EXACT_INTEGER


def _holds_short_integers(array: dict[str, Any]) -> bool:
    """Tell the arrays that a double cannot harm, such as millions of labels."""
    items = array["items"]
    return (
        array["kind"] in ("i", "u")
        and max(map(abs, items), default=0) < _MAX_EXACT_INTEGER
    )


def _normalise_integers(data: Json) -> None:
    """Mend the shapes and short integers, which `_whole_numbers` passes over."""
    if isinstance(data, dict) and data.get("type") == "array":
        keys = ("shape", "items") if _holds_short_integers(data) else ("shape",)
        for key in keys:
            if float in set(map(type, data[key])):
                data[key] = [int(x) if _is_whole(x) else x for x in data[key]]
    elif isinstance(data, dict | list):
        items = data.values() if isinstance(data, dict) else data
        for item in items:
            _normalise_integers(item)


def _is_whole(value: object) -> bool:
    return type(value) is int or (type(value) is float and value.is_integer())


def _whole_numbers(data: Any, name: str = "", owner: str = "") -> Iterator[_Number]:
    """Yield the whole numbers in the order of the hashed text."""
    if isinstance(data, dict):
        kind = data.get("type")
        if kind == "array":
            if _holds_short_integers(data):
                return
            data, owner = data["items"], data["kind"]
        elif kind == "object":
            data, owner = data["state"], data["name"]
        elif kind in ("dict", "bunch", "tuple"):
            data = data["items"]
        elif kind in ("random_state", "generator"):
            data = {"state": data["state"]}
        else:
            return
    keys = sorted(data) if isinstance(data, dict) else range(len(data))
    for key in keys:
        value = data[key]
        nearest_name = key if isinstance(key, str) else name
        if _is_whole(value):
            yield _Number(data, key, nearest_name, owner)
        elif isinstance(value, dict | list):
            yield from _whole_numbers(value, nearest_name, owner)


def _search_spellings(body: Json, sha256: str, signed: bool) -> bool:
    """Try spellings, keep the one that has the hash, and tell if there is one.

    Each number in doubt has two spellings. They are swapped in groups: first all the
    numbers of one name together, and then those of one name and value.
    """
    doubtful: list[_Number] = []
    choices = []
    by_name: dict[str, set[int]] = {}
    by_value: dict[tuple[Any, ...], set[int]] = {}
    for number in _whole_numbers(body):
        spellings = number.spellings(signed)
        if len(doubtful) == _MAX_DOUBTFUL:
            del spellings[1:]
        number.put(spellings[0] if len(spellings) == 1 else _PLACEHOLDER)
        if len(spellings) > 1:
            # An argument recurs in a search's grid, results and best estimator.
            alike = (number.name, number.key, repr(spellings))
            by_value.setdefault(alike, set()).add(len(doubtful))
            by_name.setdefault(number.name, set()).add(len(doubtful))
            doubtful.append(number)
            choices.append(spellings)

    pieces = _split_at_placeholders(json.dumps(body, sort_keys=True))
    bytes_per_trial = sum(map(len, pieces)) + _BYTES_PER_PIECE * len(pieces)
    texts = [[repr(value).encode() for value in pair] for pair in choices]
    max_trials = _MAX_SIGN_TRIALS if signed else _MAX_TRIALS
    n_trials = max(min(max_trials, _MAX_HASHED_BYTES // bytes_per_trial), _MIN_TRIALS)
    coarse = islice(_subsets(list(by_name.values())), n_trials)
    fine = islice(_subsets(list(by_value.values())), n_trials)
    found = None
    for swapped in chain(coarse, fine):
        trial = hashlib.sha256(pieces[0])
        for index, ((likely, other), piece) in enumerate(zip(texts, pieces[1:])):
            trial.update(other if index in swapped else likely)
            trial.update(piece)
        if trial.hexdigest() == sha256:
            found = swapped
            break
    for index, (number, spellings) in enumerate(zip(doubtful, choices)):
        is_swapped = found is not None and index in found
        number.put(spellings[1] if is_swapped else spellings[0])
    return found is not None


def _split_at_placeholders(text: str) -> list[bytes]:
    """Cut the text at each NaN that is outside a string."""
    # Strings match first and are kept. The text has no line break, so that marks a cut.
    marked = re.sub(r'("(?:[^"\\]|\\.)*")|NaN', lambda match: match[1] or "\n", text)
    return marked.encode().split(b"\n")


def _subsets(groups: list[set[int]]) -> Iterator[set[int]]:
    """Yield every union of groups, starting from none and from all of them."""
    everything = set[int]().union(*groups)
    for size in range(len(groups) // 2 + 1):
        for chosen in combinations(groups, size):
            union = set[int]().union(*chosen)
            yield union
            yield everything - union
