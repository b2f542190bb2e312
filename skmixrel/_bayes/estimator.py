"""The Bayesian estimator."""

from collections.abc import Callable, Iterator
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc
from sklearn.base import BaseEstimator, ClusterMixin, MetaEstimatorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted

from skmixrel._bayes import sampler
from skmixrel._bayes.modes import Modes
from skmixrel._bayes.posterior import Posterior
from skmixrel._bayes.priors import PriorSetting
from skmixrel._common import (
    Array,
    Seed,
    check_integer,
    check_level,
    generator,
    public,
    require,
    table,
    warn,
)
from skmixrel._data.lifetimes import Lifetimes
from skmixrel._data.observations import Observations
from skmixrel._engine.kernels import ColumnsKernel
from skmixrel._engine.likelihood import scoring
from skmixrel._engine.problem import Fit
from skmixrel._engine.rows.sample import Membership
from skmixrel._estimators.core import arguments
from skmixrel._estimators.core.inputs import (
    LifetimeInputMixin,
    in_order,
    known_groups,
    labels_in_order,
    store,
    weighted_total,
)
from skmixrel._estimators.core.names import (
    families_with_names,
    learn_names,
    names_of,
    numbered,
    with_name,
)
from skmixrel._estimators.core.recipe import recipe_of, register_without_recipe
from skmixrel._estimators.core.view import Part, View, component_names, view_of
from skmixrel._estimators.wrappers import WrapperMixin
from skmixrel._numerics.responsibilities import likeliest, log_responsibilities
from skmixrel._numerics.roots import LOG_HUGE, LOG_TINY, solve_increasing
from skmixrel._numerics.special import log_sum_exp
from skmixrel.distributions import Mixture
from skmixrel.distributions._family import (
    column_shape,
    moved,
    parameters_of,
    signed_names,
)
from skmixrel.inference._intervals.bootstrap import percentiles
from skmixrel.inference._limits.quantities import evaluate

# With this many draws, the predictive's Monte Carlo error is 3% of its uncertainty.
_PREDICTIVE_DRAWS = 1000
# Warn if the modes that are not sampled hold more of the mass than this, which is
# nearly one tail of a 95% interval.
_MOST_LEFT_OUT = 0.02
# The mean and variance would change with the seed if the most extreme draws, one in
# this many, ...
_ONE_EXTREME_IN = 100
# ... give more than this fraction of the variance. Of a normal they give 8%.
_MOST_VARIANCE_FROM_EXTREMES = 0.5
_UNSTABLE = "unstable"


@public("skmixrel")
class BayesianMixture(
    WrapperMixin, LifetimeInputMixin, MetaEstimatorMixin, ClusterMixin, BaseEstimator
):
    """The posterior of a univariate mixture, sampled with emcee (the ``bayes`` extra).

    Parameters
    ----------
    estimator : mixture estimator
        Gives the families and the constraints. The sampler starts from its
        maximum-likelihood fit, and from every other mode with appreciable mass.
    prior : None, "1/theta" or dict, default=None
        None is proper and weak: uniform weights, and wide normal priors on the
        log parameters, centred on the data so that the time unit does not
        matter. A dict replaces parts of it: ``{"shape": (a, rate)}`` is a gamma
        prior on the shape, ``{"1/scale": (a, rate)}`` one on the reciprocal
        scale, and ``{"weights": alpha}`` a Dirichlet prior; give a list for one
        prior each. "1/theta" is allowed only where its posterior is proper:
        with fixed scales and a labelled failure in every group.
    n_draws : int, default=4000
        The number of draws to keep, after burn-in and thinning.
    random_state : int, RandomState, Generator or None, default=0
    verbose : int, default=0
        Print the diagnostics of each run of the sampler.

    Attributes
    ----------
    posterior_ : dict of ndarray of shape (n_draws,)
        Draws of every weight and free parameter, by names such as
        ``"shape[0]"``. Each draw's components are matched to the main
        mode's by the failures that they share, which resolves label switching.
    r_hat_, effective_size_ : dict of float
        Split R-hat and the effective sample size, by the same names.
    converged_ : bool
        Whether the chains have mixed.
    distribution_ : Mixture
        The posterior predictive distribution, over at most 1,000 draws.
    weights_ : ndarray of shape (n_components,)
        The posterior mean weights.
    labels_ : ndarray of shape (n_samples,)
        Each training row's most probable component.
    label_names_ : ndarray of str
        The first components' names in sorted order, if ``labels`` held names.
    n_features_in_ : int
        The number of columns of X.
    """

    __metadata_request__fit: ClassVar = {"sample_weight": True, "labels": True}
    __metadata_request__score: ClassVar = {"sample_weight": True, "labels": True}

    posterior_: dict[str, Array]
    r_hat_: dict[str, float]
    effective_size_: dict[str, float]
    converged_: bool
    distribution_: Mixture
    weights_: Array
    labels_: Array
    _family: Mixture  # any member, to be moved to each draw
    _draws: Array  # of its coordinates

    def __init__(
        self,
        estimator: BaseEstimator,
        *,
        prior: PriorSetting = None,
        n_draws: int = 4000,
        random_state: Seed = 0,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.prior = prior
        self.n_draws = n_draws
        self.random_state = random_state
        self.verbose = verbose

    def fit(
        self,
        X: Lifetimes,
        y: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        *,
        labels: ArrayLike | None = None,
    ) -> Self:
        """Sample the posterior. The arguments are those of `EMMixin.fit`."""
        require("emcee", "bayes")
        n_draws = check_integer("n_draws", self.n_draws)
        rng = generator(self.random_state)
        verbose = arguments.check_verbose(self.verbose)
        template = recipe_of(self.estimator, "estimator")
        template.require_univariate_mixture("BayesianMixture")
        recipe = template.fresh(method="mle", algorithm="hybrid", solver="newton")
        training = recipe.read_training(X, y, sample_weight)
        (data, attributes), labels = learn_names([recipe], training, labels)
        data.refuse_gaps("BayesianMixture")
        recipe.check_enough(data)
        if arguments.staged(recipe.estimator.shared, recipe.families(data)):
            raise ValueError(
                "A two-stage shared={name: k} has no posterior; use shared=(name,)."
            )

        with np.errstate(all="ignore"):
            problem = recipe.problem(data, labels)
            if not problem.model.n_free:
                raise ValueError(
                    "Every parameter is fixed, so there is no posterior to sample."
                )
            posterior = Posterior.of(problem, self.prior)
            fit = recipe.solve(problem)
            modes = Modes.of(posterior, posterior.model.locate(fit.distribution), rng)
            matcher = posterior.matcher(modes.centres[0])
            chains = sampler.sample(
                posterior,
                describe=lambda x: posterior.model.coordinates(matcher.matched(x)),
                modes=modes,
                n_draws=n_draws,
                rng=rng,
                verbose=verbose,
            )
            self._adopt(fit, chains, n_draws, attributes)
        membership = known_groups(labels, data, len(self.weights_))
        self.labels_ = likeliest(self._joint(data, membership), self.weights_)
        if modes.left_out > _MOST_LEFT_OUT:
            warn(
                f"The posterior has more than {len(modes)} modes, and the draws may "
                f"lack about {modes.left_out:.0%} of its mass. Use fewer components or "
                "a stronger prior.",
                ConvergenceWarning,
            )
        if not self.converged_:
            warn(
                "The chains have not mixed: R-hat is up to "
                f"{max(self.r_hat_.values()):.2f}, and the effective sample size down "
                f"to {min(self.effective_size_.values()):.0f}. Raise n_draws, or use "
                "fewer components or a stronger prior.",
                ConvergenceWarning,
            )
        return self

    def _adopt(
        self, fit: Fit, chains: sampler.Chains, n_draws: int, attributes: dict[str, Any]
    ) -> None:
        """Store the last ``n_draws`` draws, and the attributes derived from them."""
        family, n_components = fit.distribution, len(fit.distribution.weights)
        draws = chains.draws.reshape(-1, chains.draws.shape[-1])[-n_draws:]
        self._family, self._draws = family, draws

        # By coordinate: all the weights, which come first, and the free parameters.
        weight_names = dict(zip(range(n_components), parameters_of(family)))
        free_names = dict(zip(fit.free.tolist(), fit.names))
        shown = sorted((weight_names | free_names).items())

        # The predictive lists every draw of one component, then of the next.
        thinned = list(self._mixtures(_PREDICTIVE_DRAWS))
        components = tuple(
            draw.components[k] for k in range(n_components) for draw in thinned
        )
        weights = np.array([draw.weights for draw in thinned]).T.ravel() / len(thinned)
        signed = signed_names(family)
        results = {
            "posterior_": {
                name: draws[:, i].copy()
                if name.partition("[")[0] in signed
                else np.exp(draws[:, i])
                for i, name in shown
            },
            "r_hat_": {name: float(chains.r_hat[i]) for i, name in shown},
            "effective_size_": {
                name: min(float(chains.effective_size[i]), n_draws) for i, name in shown
            },
            "converged_": chains.mixed,
            "distribution_": Mixture(components, weights),
            "weights_": np.exp(draws[:, :n_components]).mean(axis=0),
        }
        store(self, attributes | results)

    def fit_predict(
        self,
        X: Lifetimes,
        y: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        *,
        labels: ArrayLike | None = None,
    ) -> Array:
        """Fit, and return ``labels_``."""
        return labels_in_order(self.fit(X, y, sample_weight, labels=labels), X)

    def predict(self, X: Lifetimes) -> Array:
        """Return each row's most probable component."""
        return likeliest(self._joint(in_order(self._read(X))), self.weights_)

    def predict_proba(self, X: Lifetimes) -> Array:
        """Return the predictive probability that each row is of each component."""
        with np.errstate(under="ignore"):
            joint = self._joint(in_order(self._read(X)))
            return np.exp(log_responsibilities(joint, self.weights_).T, order="C")

    def score_samples(self, X: Lifetimes) -> Array:
        """Return each row's log predictive density or probability."""
        with np.errstate(all="ignore"):
            return log_sum_exp(self._joint(in_order(self._read(X))))

    def score(
        self,
        X: Lifetimes,
        y: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        *,
        labels: ArrayLike | None = None,
    ) -> float:
        """Return the mean log predictive density of a unit."""
        data = self._read(X, sample_weight)
        labels = numbered(names_of(self), data, labels, len(self.weights_))
        joint = self._joint(data, known_groups(labels, data, len(self.weights_)))
        with np.errstate(all="ignore"):
            return weighted_total(log_sum_exp(joint), data) / data.n_units

    def credible_interval(
        self, statistic: Callable[[Any], Any], *, level: float = 0.95
    ) -> Bunch:
        """Return the equal-tailed posterior interval of a function of the distribution.

        Parameters
        ----------
        statistic : callable
            Maps a `Mixture` to a number or an array.
        level : float, default=0.95

        Returns
        -------
        Bunch
            ``estimate``, the posterior median, with ``low`` and ``high``.
        """
        check_is_fitted(self)
        tail = check_level(level)
        with np.errstate(all="ignore"):
            values = np.array([evaluate(statistic, draw) for draw in self._mixtures()])
        low, high = percentiles(values, tail)
        return Bunch(estimate=percentiles(values, 0.5)[0], low=low, high=high)

    def prediction_interval(
        self, k: int, m: int, level: float = 0.95
    ) -> tuple[float, float]:
        """Return bounds for the k-th failure time among m new units.

        Parameters
        ----------
        k, m : int
            ``k=1`` is the first failure and ``k=m`` the last.
        level : float, default=0.95

        Returns
        -------
        low, high : float
            Equal-tailed. A bound is infinite if that failure may well never come.
        """
        check_is_fitted(self)
        tail, m = check_level(level), check_integer("m", m)
        if check_integer("k", k) > m:
            raise ValueError(f"k must be at most m; got k={k} and m={m}.")
        if column_shape(self._family):
            raise ValueError("prediction_interval needs a model of one column.")
        components = self._family.components
        # A draw holds the log weights, and then each component's coordinates.
        sizes = [len(self.weights_), *(len(parameters_of(c)) for c in components)]
        with np.errstate(all="ignore"):
            log_weights, *coordinates, _ = np.split(self._draws.T, np.cumsum(sizes))
            # Each component with arrays for parameters, one entry for each draw.
            drawn = [moved(c, values) for c, values in zip(components, coordinates)]

            def order_statistic_cdf(log_time: Array) -> Array:
                """Return the predictive probability of at least k failures by then."""
                cdf = sum(
                    np.exp(log_weight + component.logcdf(np.exp(log_time)))
                    for log_weight, component in zip(log_weights, drawn)
                )
                return betainc(k, m - k + 1, np.minimum(cdf, 1.0)).mean()

            def quantile(probability: float) -> float:
                # The upper end overflows to inf, for a failure that may never come.
                log_time = solve_increasing(
                    order_statistic_cdf, np.array(probability), LOG_TINY, LOG_HUGE + 1
                )
                return float(np.exp(log_time))

            return quantile(tail), quantile(1 - tail)

    def summary(self) -> str:
        """Return posterior medians, intervals, moments and diagnostics as text.

        A mean and a variance are left out where a few extreme draws rule them,
        since they would change with the seed.
        """
        check_is_fitted(self)
        rows = []
        for name, draws in self.posterior_.items():
            quantiles = np.median(draws), *percentiles(draws, 0.025)
            diagnostics = (
                f"{self.r_hat_[name]:.3f}",
                f"{self.effective_size_[name]:.0f}",
            )
            numbers = (f"{value:.4g}" for value in quantiles)
            rows.append(
                [
                    with_name(name, names_of(self)),
                    *numbers,
                    *_moments(draws),
                    *diagnostics,
                ]
            )
        families = families_with_names(self._family.components, names_of(self))
        header = ["median", "2.5%", "97.5%", "mean", "variance", "R-hat", "ESS"]
        lines = [
            f"BayesianMixture: {families}, {len(self._draws)} draws",
            "",
            table(["parameter", *header], rows),
        ]
        if any(_UNSTABLE in row for row in rows):
            lines += ["", f"{_UNSTABLE}: a few extreme draws rule it; use the median."]
        if not self.converged_:
            lines += ["", "Warning: the chains have not mixed."]
        return "\n".join(lines)

    def _read(
        self, X: Lifetimes, sample_weight: ArrayLike | None = None
    ) -> Observations:
        check_is_fitted(self)
        return recipe_of(self.estimator, "estimator").read(self, X, None, sample_weight)

    def _mixtures(self, most: int | None = None) -> Iterator[Mixture]:
        """Yield the draws as distributions, evenly thinned to ``most``."""
        n = len(self._draws)
        rows = np.linspace(0, n - 1, min(n, most or n)).astype(int)
        return (moved(self._family, draw) for draw in self._draws[rows])

    def _joint(self, data: Observations, membership: Membership | None = None) -> Array:
        """Return log P(row and component), summed over each component's draws."""
        n = len(self.weights_)
        pools = [len(self.distribution_.weights) // n] * n
        return scoring.Scorer(
            self.distribution_, ColumnsKernel, data, membership, pools=pools
        ).log_joint()


@view_of.register
def _(model: BayesianMixture) -> View:
    check_is_fitted(model)
    predictive = model.distribution_
    # The predictive lists every draw of one component, then of the next.
    pools = np.arange(len(predictive.weights)).reshape(len(model.weights_), -1)
    weights = predictive.weights[pools].sum(axis=1)
    members = [
        Mixture(
            [predictive.components[i] for i in pool], predictive.weights[pool] / weight
        )
        for pool, weight in zip(pools, weights)
    ]
    names = component_names(model._family, names_of(model))
    parts = list(map(Part, names, weights, members))
    return View(predictive, parts, draws=model._mixtures, drawn_names=names_of(model))


@np.errstate(all="ignore")
def _moments(draws: Array) -> tuple[str, str]:
    """Show the mean and the variance, unless a few extreme draws dominate them."""
    squares = np.sort((draws - draws.mean()) ** 2)
    n_extreme = max(len(draws) // _ONE_EXTREME_IN, 1)
    allowed = _MOST_VARIANCE_FROM_EXTREMES * squares.sum()
    is_stable = np.isfinite(allowed) and squares[-n_extreme:].sum() <= allowed
    if not is_stable:
        return _UNSTABLE, _UNSTABLE
    return f"{draws.mean():.4g}", f"{draws.var():.4g}"


register_without_recipe(
    BayesianMixture,
    "For limits, call its credible_interval. For a test or a search, "
    "pass its estimator.",
)
