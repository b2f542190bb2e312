"""Stopping the starts that crawl saves steps, and loses no maximum."""

import numpy as np
import pytest
from support import degenerate_allowed

from benchmarks.problems import fleet, random_problem
from skmixrel import WeibullMixture
from skmixrel._engine.likelihood.objective import Likelihood
from skmixrel._engine.search import stragglers


def test_the_search_ends_as_high_in_fewer_evaluations(monkeypatch):
    seeds = *range(8), 543, 905  # in the last two, a straggler of three components wins
    problems = [(2, fleet(10_000, seed)) for seed in range(3)]
    problems += [(len(t.weights), X) for t, X in map(random_problem, seeds)]
    calls, derivatives = [], Likelihood.derivatives

    def counted(*arguments):
        calls.append(None)
        return derivatives(*arguments)

    def search():
        calls.clear()
        with degenerate_allowed():
            heights = [WeibullMixture(k).fit(X).log_likelihood_ for k, X in problems]
        return heights, len(calls)

    monkeypatch.setattr(Likelihood, "derivatives", counted)
    heights, n_calls = search()
    monkeypatch.setattr(stragglers, "_BEHIND", np.inf)
    patient_heights, patient_calls = search()
    assert heights == pytest.approx(patient_heights, abs=1e-6)
    assert n_calls < patient_calls
