"""The reader's result, where it is given in place of lifetimes."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Bunch

from skmixrel._common import Array


def is_table(data: object) -> bool:
    """Tell the result of `read_lifetimes`, or a bundled data set."""
    return isinstance(data, Bunch) and {"data", "sample_weight"} <= data.keys()


def unpacked(
    data: Any, weight: ArrayLike | None, name: str = "sample_weight"
) -> tuple[Any, ArrayLike | None, Array | None]:
    """Return lifetimes, their counts and, from a reader's result, those in use."""
    if not is_table(data):
        return data, weight, None
    if weight is not None and not np.array_equal(weight, data.sample_weight):
        raise ValueError(
            f"The table brings its own counts, and {name} differs from them. Leave "
            f"{name} out, or pass the table's data alone."
        )
    return data.data, data.sample_weight, data.get("in_service")
