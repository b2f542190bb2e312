"""A sample of the mutation run in benchmarks/."""

from collections import Counter

import pytest

from benchmarks.damage import GOOD, KINDS, outcome


@pytest.mark.parametrize("kind", KINDS)
def test_damaged_files_are_read_or_refused(kind):
    seeds = range(KINDS.index(kind), 300, len(KINDS))
    outcomes = {seed: outcome(seed) for seed in seeds}
    assert {seed: text for seed, text in outcomes.items() if text not in GOOD} == {}
    assert Counter(outcomes.values()).keys() == set(GOOD)
