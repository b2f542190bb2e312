"""Stopping the starts that crawl loses no maximum."""

import pytest
from support import degenerate_allowed

from benchmarks.problems import FLEET, fleet, random_problem
from benchmarks.reference import climb_from_truth
from skmixrel import WeibullMixture

# In the last two, a slow start of three components wins.
PROBLEMS = [(FLEET, fleet(10_000)), *map(random_problem, (*range(8), 543, 905))]


@pytest.mark.parametrize(("truth", "X"), PROBLEMS)
def test_the_search_ends_as_high_as_a_climb_from_the_truth(truth, X):
    with degenerate_allowed():
        model = WeibullMixture(len(truth.weights)).fit(X)
    reference, shapes = climb_from_truth(truth, X)
    is_spike = shapes.max() > 25  # which the search passes over on purpose
    assert model.log_likelihood_ > reference - 0.01 or is_spike
