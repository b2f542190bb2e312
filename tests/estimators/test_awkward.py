"""A sample of the stress run in benchmarks/."""

import pytest

from benchmarks.awkward import case, outcome

# Every estimator several times, and cases in which no ordinary start is possible.
CASES = [(seed, case(seed)[0]) for seed in range(101)]
CASES += [(291, "bivariate"), (356, "cem"), (557, "shared"), (821, "gamma")]
# Every other case must be fitted.
REFUSED = {
    14: "needs complete data",
    36: "too few distinct ages",
    38: "needs complete data",
    43: "No candidate gave a usable fit",
    62: "found no solution",
    80: "no failures",
    81: "fewer rows than components",
    86: "found no solution",
    87: "fewer rows than components",
}


@pytest.mark.parametrize(("seed", "name"), CASES)
def test_awkward_input_ends_well(seed, name):
    allowed = ("refused",) if seed in REFUSED else ("clean", "warned")
    assert outcome(seed, name) in allowed


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("seed", "reason"), REFUSED.items())
def test_a_refusal_gives_its_reason(seed, reason):
    _, model, X, y, weight = case(seed)
    with pytest.raises(ValueError, match=reason):
        model.fit(X, y, sample_weight=weight)
