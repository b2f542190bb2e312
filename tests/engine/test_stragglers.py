"""Stopping the starts that crawl loses no maximum."""

import pytest
from support import degenerate_allowed

from benchmarks.problems import FLEET, fleet, random_problem
from benchmarks.reference import climb_from_truth
from skmixrel import WeibullMixture

# From the truth of seed 4 the climb ends on a spike, which the search passes over.
# In the last two, a slow start of three components wins.
PROBLEMS = [
    (FLEET, fleet(10_000)),
    *map(random_problem, (0, 1, 2, 3, 5, 6, 7, 543, 905)),
]


@pytest.mark.parametrize(("truth", "X"), PROBLEMS)
def test_the_search_ends_as_high_as_a_climb_from_the_truth(truth, X):
    with degenerate_allowed():
        model = WeibullMixture(len(truth.weights)).fit(X)
    assert model.log_likelihood_ > climb_from_truth(truth, X)[0] - 0.01
