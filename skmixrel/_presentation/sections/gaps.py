"""What an answer assumes of usage, shelf time and late reports."""

from collections.abc import Iterator

from skmixrel._answers import Gaps, Spread
from skmixrel._presentation.words import duration, number

FOLLOWS_USAGE = "This assumes that wear follows usage, and not time."


def caveats_of(gaps: Gaps | None, unit: str | None) -> Iterator[str]:
    if gaps is None:
        return
    if gaps.rate:
        yield (
            f"{FOLLOWS_USAGE} A year's usage {_in_words(gaps.rate, gaps.usage_unit)}."
        )
    if gaps.shelf:
        shelf = _in_words(gaps.shelf, unit)
        yield f"Ages count from the sale. Time on the shelf {shelf}."
    if gaps.lag:
        yield (
            "This allows for claims that have not arrived. The wait for a report "
            f"{_in_words(gaps.lag, unit)}."
        )


def _in_words(spread: Spread, unit: str | None) -> str:
    return (
        f"was {'given' if spread.is_given else 'estimated'} as "
        f"{duration(number(spread.median, 3), unit)} at the median, and over "
        f"{number(spread.p90, 3)} for one in ten"
    )
