"""Units without a date of sale: whether they are unsold, and when they will be sold."""

import numpy as np

from skmixrel._common import TINY, Array
from skmixrel._data.dates.columns import Dates
from skmixrel._data.nonparametric import product_limit
from skmixrel._data.tables import Unsold

# A unit that has waited longer than this share of the others should have been sold.
_USUAL_WAIT = 0.95
_NEVER_SOLD = 0.1  # of such units, which may have been scrapped or kept for show
_FEW_CLAIMS, _FEW_CLAIMS_SHARE = 2, 0.02  # that may have come before a sale
_N_DELIVERIES = 24  # into which the unsold units' sales are grouped


def have_claims(rows: Array, failed: Array) -> bool:
    """Tell whether some units have more claims than could come before a sale."""
    return (rows & failed).sum() > max(_FEW_CLAIMS, _FEW_CLAIMS_SHARE * failed.sum())


def are_sales_unknown(sold: Dates, shipped: Dates, failed: Array, now: Array) -> bool:
    """Tell units whose date of sale is not on record from those that are unsold."""
    is_blank = ~sold.known & shipped.known
    if not is_blank.any():
        return False
    if have_claims(is_blank, failed):
        return True
    waits = (sold.local - shipped.local)[sold.known & shipped.known]
    if not len(waits):
        return True
    usual = np.sort(waits)[int(_USUAL_WAIT * (len(waits) - 1))]
    is_due = shipped.local + usual < now
    return bool(is_due.any() and is_blank[is_due].mean() > _NEVER_SOLD)


def unsold_units(waited: Array, is_sold: Array, counts: Array) -> Unsold:
    """Say when the unsold will be sold, given how long all have been on the shelf.

    They wait as the sold did, by the Kaplan-Meier estimate. NaN is an unknown wait.
    """
    n_units, known = int(counts @ ~is_sold), waited >= 0
    waiting = known & ~is_sold
    if not (waiting.any() and (known & is_sold).any()):
        return Unsold(n_units, np.empty(0), np.empty(0))
    times, left = product_limit(waited[known], is_sold[known], counts[known])
    sales, left = -np.diff(left, prepend=1.0), np.append(1.0, left)
    ages, group = np.unique(waited[waiting], return_inverse=True)
    # Of shape (ages, times): how many of each age are sold at each later time.
    unsold = left[times.searchsorted(ages, "right")]
    share = np.bincount(group, counts[waiting]) / np.maximum(unsold, TINY)
    ahead = times - ages[:, None]
    numbers = np.where(ahead > 0, share[:, None] * sales, 0.0).ravel()
    if not numbers.any():
        return Unsold(n_units, np.empty(0), np.empty(0))
    ahead = ahead.ravel().clip(min=0)
    delivery = (_N_DELIVERIES * np.sqrt(ahead / ahead.max())).astype(int)
    total, moment = (
        np.bincount(delivery, numbers),
        np.bincount(delivery, numbers * ahead),
    )
    return Unsold(n_units, moment[total > 0] / total[total > 0], total[total > 0])
