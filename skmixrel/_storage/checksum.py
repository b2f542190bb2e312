"""The checksum, of a form that other JSON tools leave as it is.

jq and JavaScript hold every number as a double, and write 300.0 as 300. So the
canonical form spells each whole number as an integer. Where the difference matters,
`encode` has written the number as text.
"""

import hashlib
import json

from skmixrel._storage.document import Json

MAX_EXACT_INTEGER = 2**53  # a double holds every integer up to this one


def canonical(data: Json) -> Json:
    """Return the data with each whole number as the integer that a double holds."""
    if isinstance(data, dict):
        return {key: canonical(value) for key, value in data.items()}
    if isinstance(data, list):
        return data if are_short_integers(data) else list(map(canonical, data))
    if isinstance(data, int | float) and not isinstance(data, bool):
        return int(float(data)) if float(data).is_integer() else data
    return data


def are_short_integers(items: list[int]) -> bool:
    """Tell the lists that a double cannot harm, such as millions of labels."""
    are_integers = set(map(type, items)) == {int}
    return are_integers and max(map(abs, items)) < MAX_EXACT_INTEGER


def digest(body: Json) -> str:
    """Hash canonical data and not its layout, so that reformatting does no harm."""
    return hashlib.sha256(json.dumps(body, sort_keys=True).encode()).hexdigest()
