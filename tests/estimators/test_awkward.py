"""A sample of the stress run in benchmarks/."""

import pytest

from benchmarks.awkward import case, outcome

# Every estimator several times, and cases in which no ordinary start is possible.
CASES = [(seed, case(seed)[0]) for seed in range(101)]
CASES += [(291, "bivariate"), (356, "cem"), (557, "shared"), (821, "gamma")]


@pytest.mark.parametrize(("seed", "name"), CASES)
def test_awkward_input_ends_well(seed, name):
    assert outcome(seed, name) in ("clean", "warned", "refused")
