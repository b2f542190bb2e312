"""Agreement between groupings, and between a fitted model and its data."""

from sklearn.metrics import adjusted_rand_score, rand_score

from skmixrel.metrics._agreement import ari_scorer, holdout_ari
from skmixrel.metrics._goodness import goodness_of_fit

__all__ = [
    "adjusted_rand_score",
    "ari_scorer",
    "goodness_of_fit",
    "holdout_ari",
    "rand_score",
]
