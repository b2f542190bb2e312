"""Resamples that climb in one batch end where their own fits do."""

import pytest
from numpy.testing import assert_allclose

import skmixrel as sm
from benchmarks.problems import censor, inspected
from skmixrel.distributions import Weibull
from skmixrel.inference import _bootstrap, confidence_interval

TIMES = Weibull(1.5, 900).rvs(100, 0)


@pytest.mark.parametrize("model", [sm.WeibullMixture(1), sm.LognormalMixture(1)])
@pytest.mark.parametrize("X", [inspected(TIMES, 150, 600), censor(TIMES, 200)])
def test_the_batch_changes_no_limit(model, X, monkeypatch):
    batched, together = [], _bootstrap.regular_maxima

    def counted(*arguments):
        batched.append(together(*arguments))
        return batched[-1]

    model.fit(X)
    found = []
    for way in (counted, lambda *_: {}):
        monkeypatch.setattr(_bootstrap, "regular_maxima", way)
        found.append(
            confidence_interval(
                model,
                X,
                lambda d: d.ppf([0.1, 0.5]),
                method="bootstrap",
                n_resamples=39,
            )
        )
    assert len(batched[0]) > 20
    for name in ("low", "high", "n_resamples", "n_degenerate"):
        assert_allclose(found[0][name], found[1][name], rtol=1e-3)
