"""When to replace, and how long to burn in."""

from collections.abc import Callable
from typing import Any, TypeVar

from sklearn.utils import Bunch

from skmixrel._analysis.study import Study
from skmixrel._answers import Decision

_D = TypeVar("_D", bound=Decision)


def decided(
    kind: type[_D], decide: Callable[..., Bunch], costs: dict[str, Any], study: Study
) -> _D:
    """Return the result of one of the decisions in `inference`, with its costs."""
    found = decide(
        study.evidence, row=study.use, level=study.level, **study.data, **costs
    )
    return kind(**found, **costs)
