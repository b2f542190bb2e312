"""Algorithms, solvers and starts."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from support import SEPARATED, draw, every_kind, parameters

from benchmarks.problems import random_problem
from benchmarks.reference import climb_from_truth
from skmixrel import WeibullMixture, lifetimes, solvers
from skmixrel._engine.search.algorithms import aitken
from skmixrel.distributions import Mixture, Weibull
from skmixrel.solvers._continuation import follow


class TrustRegion:
    """A user's solver, which needs all three methods of the objective."""

    def maximize(self, objective, x0):
        return minimize(
            lambda x: -objective.value(x),
            x0,
            jac=lambda x: -objective.gradient(x),
            hess=lambda x: -objective.hessian(x),
            method="trust-exact",
        ).x


class Vandal:
    def maximize(self, objective, x0):
        return x0 + 3


NAMES = ["newton", "bfgs", "nelder-mead", "continuation"]
SOLVERS = [*NAMES, pytest.param(TrustRegion(), id="users")]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("algorithm", ["hybrid", "em", "direct"])
def test_every_route_reaches_the_same_optimum(algorithm, solver):
    X, _ = draw(n=120)
    model = WeibullMixture(algorithm=algorithm, solver=solver).fit(X)
    assert model.converged_
    assert model.log_likelihood_ == pytest.approx(
        climb_from_truth(SEPARATED, X)[0], abs=1e-6
    )
    assert_allclose(
        model.standard_errors_, WeibullMixture().fit(X).standard_errors_, rtol=1e-3
    )


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    "X", [draw(n=80)[0], every_kind(n=80)], ids=["censored", "truncated"]
)
def test_em_never_descends(X, solver):
    start = Mixture([Weibull(1, 30), Weibull(1.2, 60)], [0.5, 0.5])
    history = (
        WeibullMixture(algorithm="em", solver=solver, init=start)
        .fit(X)
        .log_likelihood_history_
    )
    assert len(history) > 5
    assert (np.diff(history) >= -1e-10).all()
    assert history[-1] == pytest.approx(
        WeibullMixture().fit(X).log_likelihood_, abs=1e-5
    )


def test_one_em_step_matches_the_closed_form():
    time = SEPARATED.rvs(50, 0)
    start = Mixture([Weibull(1, 10), Weibull(1, 80)], [0.5, 0.5])
    model = WeibullMixture(fixed={"shape": 1}, algorithm="em", init=start).fit(
        lifetimes(time)
    )
    share = np.array([c.pdf(time) for c in start.components])
    share /= share.sum(axis=0)
    step = Mixture([Weibull(1, s @ time / s.sum()) for s in share], share.mean(axis=1))
    assert_allclose(
        model.log_likelihood_history_[:2], [m.logpdf(time).sum() for m in (start, step)]
    )


@pytest.mark.filterwarnings("ignore::skmixrel.DegenerateFitWarning")
def test_a_solver_that_goes_downhill_is_overruled():
    model = WeibullMixture(algorithm="em", solver=Vandal(), init=SEPARATED).fit(
        draw()[0]
    )
    assert_allclose(parameters(model), [0.4, 0.6, 2, 10, 5, 100])


def test_aitken_looks_at_the_limit_and_not_the_step():
    slow = [-(0.999**k) * 1e-4 for k in range(3)]  # steps of 1e-7, with 1e-4 to go
    assert not aitken(slow, 1e-6)
    assert aitken(slow, 1e-3)


def test_hard_assignment_is_a_fixed_point():
    X, _ = draw(Mixture([Weibull(2, 30), Weibull(4, 100)], [0.5, 0.5]), horizon=None)
    model = WeibullMixture(algorithm="cem", init="kmeans").fit(X)
    assert_allclose(
        parameters(model),
        parameters(WeibullMixture().fit(X, labels=model.labels_)),
        rtol=1e-4,
    )
    assert np.isnan(model.standard_errors_).all()


@pytest.mark.parametrize("init", ["kmeans", "random", SEPARATED])
def test_inits(init):
    X, _ = draw()
    assert WeibullMixture(init=init).fit(X).log_likelihood_ == pytest.approx(
        climb_from_truth(SEPARATED, X)[0]
    )


def test_warm_start_and_verbose(capsys):
    X, _ = draw(n=100)
    model = WeibullMixture(warm_start=True).fit(X)
    assert capsys.readouterr().out == ""
    best = model.log_likelihood_
    assert model.set_params(verbose=1).fit(X).log_likelihood_history_[
        0
    ] == pytest.approx(best)
    assert "Climbed 1 point(s) from the starts" in capsys.readouterr().out


@pytest.mark.filterwarnings("ignore::skmixrel.DegenerateFitWarning")
def test_random_problems_reach_the_maximum_near_the_truth():
    for seed in range(30):
        truth, X = random_problem(seed)
        reference, shapes = climb_from_truth(truth, X)
        model = WeibullMixture(len(shapes)).fit(X)
        assert model.log_likelihood_ > reference - 0.01 or shapes.max() > 25, seed


@pytest.mark.parametrize(
    ("seed", "n_components"), [(11071, 3), (11679, 3), (10127, 4), (10266, 3)]
)
def test_a_regular_maximum_wins_when_the_favourites_narrow(seed, n_components):
    """In these samples, the starts that lead the wide search all end as spikes."""
    truth, X = random_problem(seed)
    model = WeibullMixture(n_components).fit(X)
    assert not model.degenerate_
    assert max(c.shape for c in model.components_) < 25
    time, failed = X["lower"], X["upper"] < np.inf
    at_truth = np.where(failed, truth.logpdf(time), truth.logsf(time)).sum()
    assert model.log_likelihood_ > at_truth


@pytest.mark.parametrize("seed", range(5))
def test_a_real_narrow_component_wins(seed):
    time = np.append(
        Weibull(1.5, 100).rvs(140, seed), Weibull(40, 80).rvs(60, seed + 9)
    )
    model = WeibullMixture().fit(lifetimes(time))
    assert 25 < max(c.shape for c in model.components_) < 65


@pytest.mark.parametrize("start", [(8, 2), (8, 6), (4, 2), (4, 6)])
@pytest.mark.parametrize("solver", NAMES)
@pytest.mark.parametrize("algorithm", ["direct", "em"])
def test_four_point_weibull(algorithm, solver, start):
    """Hirose and Komori's example, with its optimum recomputed in SciPy."""
    model = WeibullMixture(
        1, algorithm=algorithm, solver=solver, init=Weibull(*start[::-1])
    )
    model.fit(lifetimes([3.1, 4.6, 5.6, 6.8]))
    assert_allclose(parameters(model)[1:], [4.3130, 5.5394], atol=2e-4)


class Polynomial:
    """A function of one variable, given by its derivative's coefficients."""

    def __init__(self, *slope):
        self.slope = np.polynomial.Polynomial(slope)

    def value(self, x):
        return self.slope.integ()(x[0])

    def gradient(self, x):
        return self.slope(x)

    def hessian(self, x):
        return self.slope.deriv()(x)[None]


def test_path_passes_turning_points_where_stepping_in_tau_fails():
    # The gradient 3 + 3x - x**3 falls to 1, rises to 5, and only then reaches 0.
    objective, x0 = Polynomial(3, 3, 0, -1), np.array([-2.5])
    root = objective.slope.roots().real.max()
    x, tau = np.array(list(follow(objective, x0, 0.1, 300))).T
    turns = np.flatnonzero(np.diff(np.sign(np.diff(tau))))
    assert_allclose(x[turns + 1], [-1, 1], atol=0.1)
    assert_allclose(
        objective.gradient(x[:-1]), (1 - tau[:-1]) * objective.gradient(x0), atol=1e-6
    )
    assert (tau[-1], x[-1]) == pytest.approx((1, root), abs=0.01)
    assert solvers.Continuation(simplex_iter=0).maximize(
        objective, x0
    ) == pytest.approx(root)

    # Stepping in tau loses the curve at the first turn: no nearby point solves the next
    # step.
    point, pull = x0, objective.gradient(x0)
    for _, level in pairwise(np.linspace(0, 1, 101)):
        solutions = (objective.slope - (1 - level) * pull[0]).roots()
        near = [
            r.real for r in solutions if abs(r.imag) < 1e-9 and abs(r - point[0]) < 0.5
        ]
        if not near:
            break
        point = np.array([min(near)])
    assert level < 0.95
    assert point[0] < -1


class Rosenbrock:
    def value(self, x):
        return -((1 - x[0]) ** 2) - 100 * (x[1] - x[0] ** 2) ** 2

    def gradient(self, x):
        bend = x[1] - x[0] ** 2
        return np.array([2 * (1 - x[0]) + 400 * x[0] * bend, -200 * bend])

    def hessian(self, x):
        return np.array(
            [[400 * x[1] - 1200 * x[0] ** 2 - 2, 400 * x[0]], [400 * x[0], -200]]
        )


@pytest.mark.parametrize("name", ["Newton", "BFGS", "NelderMead", "Continuation"])
def test_solvers_take_any_objective(name):
    solver = getattr(solvers, name)()
    assert isinstance(solver, solvers.Solver)
    assert_allclose(
        solver.maximize(Rosenbrock(), np.array([-1.2, 1])), [1, 1], atol=1e-3
    )
