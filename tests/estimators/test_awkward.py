"""A sample of the stress run in benchmarks/."""

import pytest

from benchmarks.awkward import case, outcome

# Every estimator several times, and cases in which no ordinary start is possible.
SEEDS = [*range(101), 291, 356, 557]


@pytest.mark.parametrize("seed", SEEDS, ids=lambda seed: f"{case(seed)[0]}-{seed}")
def test_awkward_input_ends_well(seed):
    assert outcome(seed) in ("clean", "warned", "refused")
