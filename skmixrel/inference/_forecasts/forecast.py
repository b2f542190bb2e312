"""How many of the units in service will fail, and which."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri
from sklearn.base import BaseEstimator
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted

from skmixrel._common import TINY, Array, check_level, public, warn
from skmixrel._data.checks import as_floats, check_labels, per_row, refuse
from skmixrel._data.lifetimes import Lifetimes, has_out_of_service
from skmixrel._data.observations import Observations, observe
from skmixrel._data.tables import unpacked
from skmixrel._estimators.core.arguments import check_verbose
from skmixrel._estimators.core.view import View, view_of
from skmixrel._resampling.progress import counted
from skmixrel.distributions import LifetimeDistribution
from skmixrel.distributions._family import is_one_lifetime
from skmixrel.distributions._value import Distribution
from skmixrel.inference._forecasts.counts import Means, means_of
from skmixrel.inference._forecasts.fleet import Fleet, moments
from skmixrel.inference._forecasts.prediction import Prediction
from skmixrel.inference._intervals.bootstrap import bootstrap_values
from skmixrel.inference._intervals.evidence import Evidence
from skmixrel.model_selection import MixtureSearch

FINE = 400  # rows that represent a larger fleet, where a mean's change is measured
_COARSE = 32  # fewer to steer a profile, which evaluates them at every step
_MAX_DRAWS = 1000  # from a posterior; these leave 25 in each tail at 95%
_MIN_DRAWS = 50  # for each row's risk, which is a mean and needs fewer
_RISK_BUDGET = 5_000_000  # draws times rows, which bounds the time for a large fleet
_N_RESAMPLES = 399  # as confidence_interval takes by default
_OUT_OF_SERVICE = (
    "Some survivors in {} have been removed, or are not yet in service, and the "
    "forecast counts them as running. Pass the result of read_lifetimes as it is, or "
    "only the running units as fleet=."
)

# Survivors, the reader's result, or for a regression a pair (X, y).
_FleetLike: TypeAlias = Lifetimes | Bunch | Sequence[Lifetimes | Bunch]


@public("skmixrel.inference")
def forecast(
    model: BaseEstimator | Distribution,
    X: Lifetimes | Bunch,
    horizon: ArrayLike,
    *,
    level: float = 0.95,
    warranty: ArrayLike | None = None,
    fleet: _FleetLike | None = None,
    y: Lifetimes | Bunch | None = None,
    sample_weight: ArrayLike | None = None,
    labels: ArrayLike | None = None,
    fleet_weight: ArrayLike | None = None,
    fleet_labels: ArrayLike | None = None,
    verbose: int = 0,
) -> Bunch:
    """Forecast the failures among the units that are still running.

    The limits allow for chance, for the uncertainty of the fit and, with an
    average, for the choice of model. A unit that fails is not replaced.

    Parameters
    ----------
    model : fitted estimator or distribution
        A mixture, competing risks, a regression, a `ModelAverage` or a
        `BayesianMixture`, of one column. A `MixtureSearch` stands for its average.
        A distribution is taken as known, which leaves only chance.
    X : array-like, or the result of `read_lifetimes`
        The data that it was fitted to. The reader's result brings its counts, and
        leaves out the survivors that are no longer in service.
    horizon : float or array-like of shape (n_horizons,)
        Rising times from now, in the unit of the lifetimes.
    level : float, default=0.95
    warranty : float or array-like of shape (n_rows,), optional
        The age after which a failure does not count.
    fleet : array-like, optional
        Other units in place of X's survivors: `lifetimes` of survivors, or for a
        regression a pair (X, y). A unit of age 0 starts now. A result of
        `read_lifetimes` stands for its units in service.
    y : array-like, optional
        The lifetimes of a regression, which may be the reader's result too.
    sample_weight, labels : array-like of shape (n_samples,), optional
        Those of the fit.
    fleet_weight, fleet_labels : array-like of shape (n_rows,), optional
        The counts and the known components of ``fleet``.
    verbose : int, default=0
        Print progress.

    Returns
    -------
    Bunch
        ``expected``, ``low`` and ``high`` count the failures up to each horizon, and
        have its shape. ``period`` has the same three for the time since the horizon
        before. ``risk`` has a first axis of rows, and is the probability that a
        unit on each row of X or of ``fleet`` fails by then; 0 if it has failed or
        is out of service.
        ``horizon``, ``level`` and ``n_units``, the number at risk, come with them.

    Examples
    --------
    >>> from skmixrel import WeibullMixture, lifetimes
    >>> from skmixrel.inference import forecast
    >>> X = lifetimes([310, 520, 700, 840, 930, 1000], event=[1] * 5 + [0],
    ...               count=[1] * 5 + [500])
    >>> result = forecast(WeibullMixture(1).fit(X), X, 500, level=0.9)
    >>> print(f"{result.expected:.1f}")
    6.5
    """
    prediction = predict(
        model,
        X,
        horizon,
        level=level,
        warranty=warranty,
        fleet=fleet,
        y=y,
        sample_weight=sample_weight,
        labels=labels,
        fleet_weight=fleet_weight,
        fleet_labels=fleet_labels,
        verbose=verbose,
    )
    return prediction.result()


def predict(
    model: BaseEstimator | Distribution,
    X: Lifetimes | Bunch,
    horizon: ArrayLike,
    *,
    level: float,
    warranty: ArrayLike | None = None,
    fleet: _FleetLike | None = None,
    y: Lifetimes | Bunch | None = None,
    sample_weight: ArrayLike | None = None,
    labels: ArrayLike | None = None,
    fleet_weight: ArrayLike | None = None,
    fleet_labels: ArrayLike | None = None,
    verbose: int = 0,
) -> Prediction:
    """Do the work of `forecast`, and return what can still be added or widened."""
    tail, horizons = check_level(level), _horizons(horizon)
    verbose = check_verbose(verbose)
    model = _average_of(model)
    view = view_of(model)
    _check_model(model, view)
    if not view.takes_covariates:
        X, sample_weight, in_service = unpacked(X, sample_weight)
    else:
        y, sample_weight, in_service = unpacked(y, sample_weight)
    evidence = None
    if view.fits:
        evidence = Evidence.of(model, X, y, sample_weight, labels)
    if fleet is not None:
        rows, in_service = _read_fleet(view, fleet, fleet_weight)
        labels = fleet_labels
    elif fleet_weight is not None or fleet_labels is not None:
        raise ValueError("fleet_weight and fleet_labels need a fleet.")
    else:
        rows = evidence.data if evidence else observe(X, sample_weight)
        if in_service is None and has_out_of_service(y if view.takes_covariates else X):
            warn(_OUT_OF_SERVICE.format("X"))
    units, at_risk = _at_risk(
        view, rows, in_service, labels, warranty, horizons.ravel()
    )

    risk, means = np.zeros((horizons.size, len(rows))), None
    if len(units):
        with np.errstate(all="ignore"):
            z = -ndtri(tail)
            risk[:, at_risk], means = _risks_and_means(
                view, evidence, units, z, verbose
            )
    return Prediction(
        horizons=horizons,
        level=level,
        units=units,
        n_units=float(units.weight.sum()),
        risk=risk,
        expected=moments(risk[:, at_risk], units.weight)[0],
        means=means,
        n_undetermined=_n_undetermined(evidence, units) if evidence else 0.0,
    )


def _average_of(model: BaseEstimator | Distribution) -> BaseEstimator | Distribution:
    """Return a search's average, and any other model as it is."""
    if not isinstance(model, MixtureSearch):
        return model
    check_is_fitted(model)
    if hasattr(model, "average_"):
        return model.average_
    warn(
        "This search was saved in format 1, which kept only the winner, so the limits "
        "ignore the choice of model and are likely to be too narrow. Fit it again."
    )
    return model.best_estimator_


def _n_undetermined(evidence: Evidence, units: Fleet) -> float:
    """Count the units at covariates of which the data says nothing: any may fail."""
    undetermined = np.zeros(len(units), bool)
    for _, confounding in evidence.confounded:
        undetermined |= confounding.is_undetermined(units.covariates)
    return float(np.ceil(units.weight @ undetermined))


def _horizons(horizon: ArrayLike) -> Array:
    times = as_floats("horizon", horizon)
    steps = np.diff(times.ravel(), prepend=0.0)
    if times.ndim > 1 or not times.size or not ((steps > 0) & (steps < np.inf)).all():
        raise ValueError(
            "horizon must be a positive, finite time from now, or several in rising "
            f"order; got {horizon!r}."
        )
    return times


def _check_model(model: BaseEstimator | Distribution, view: View) -> None:
    if not (view.takes_covariates or is_one_lifetime(view.distribution)):
        raise ValueError(
            "A forecast needs a model of one column of lifetimes. Pass its "
            f"distribution's {view.kinds[0].one_lifetime}, "
            "which is then taken as known, with X of that one column."
        )
    if not (view.fits or view.draws or isinstance(model, LifetimeDistribution)):
        raise ValueError(
            "This model does not know how uncertain its fit is. Forecast with a "
            "mixture that is fitted with labels=."
        )


def _read_fleet(
    view: View, fleet: _FleetLike, weight: ArrayLike | None
) -> tuple[Observations, Array | None]:
    """Return the rows, and which of them are in service if that is known."""
    covariates = None
    if view.takes_covariates:
        if not (isinstance(fleet, tuple | list) and len(fleet) == 2):
            raise ValueError("For a regression, fleet must be a pair (X, y).")
        covariates, fleet = fleet
    ages, weight, in_service = unpacked(fleet, weight, "fleet_weight")
    if view.takes_covariates:
        rows = view.fits[0].read(covariates, ages, weight)
    else:
        rows = observe(ages, weight)
    if in_service is None:
        problem = "fleet must hold only survivors, as from lifetimes(ages, event=False)"
        refuse(rows.upper < np.inf, "fleet", rows.upper, problem)
        # The dtype's mark stays on a choice of the running rows, so it proves nothing.
        if has_out_of_service(ages, by_dtype=False):
            warn(_OUT_OF_SERVICE.format("fleet"))
    return rows, in_service


def _at_risk(
    view: View,
    rows: Observations,
    in_service: Array | None,
    labels: ArrayLike | None,
    warranty: ArrayLike | None,
    horizons: Array,
) -> tuple[Fleet, Array]:
    """Return the survivors whose failure would count, and their rows."""
    if rows.n_columns > 1:
        raise ValueError(f"A forecast needs one column; got {rows.n_columns}.")
    age, running = rows.lower[:, 0], rows.upper[:, 0] == np.inf
    if not running.any():
        raise ValueError("X has no survivors. Give the units in service as fleet=.")
    if in_service is not None:
        running = running & in_service
    if not running.any():
        raise ValueError("No unit of the table is in service. Give others as fleet=.")
    if rows.window is not None:
        cutoff = rows.window[1][:, 0]
        problem = "A forecast cannot take survivors that are known to fail by a cutoff"
        refuse(running & (cutoff < np.inf), "cutoff", cutoff, problem)
    limit = np.full(len(rows), np.inf)
    if warranty is not None:
        limit = per_row("warranty", warranty, len(rows), scalar=True)
        refuse(~(limit >= 0), "warranty", limit, "warranty must be an age from 0")

    laws = [fit.distribution for fit in view.fits]
    if any(kind.has_causes for kind in view.kinds):
        labels = None  # they are the causes of the failures
    n_groups = min((len(law.components) for law in laws), default=len(view.parts))
    known = check_labels(labels, len(rows), n_groups)
    everyone = Fleet(
        age=age,
        limit=limit,
        weight=np.ones(len(rows)) if rows.weight is None else rows.weight,
        labels=np.full(len(rows), -1) if known is None else known,
        covariates=np.empty((len(rows), 0))
        if rows.covariates is None
        else rows.covariates,
        horizons=horizons,
    )
    at_risk = np.flatnonzero(running & (age < limit) & (everyone.weight > 0))
    return everyone.take(at_risk), at_risk


def _risks_and_means(
    view: View, evidence: Evidence | None, units: Fleet, z: float, verbose: int
) -> tuple[Array, Means]:
    """Return each row's risk by each horizon, and the mean counts that are possible."""
    laws = [fit.distribution for fit in view.fits] if view.fits else [view.distribution]
    weights = view.weights
    if view.draws is not None:
        n_draws = np.clip(_RISK_BUDGET // len(units), _MIN_DRAWS, _MAX_DRAWS)
        laws = list(view.draws(int(n_draws)))
        weights = np.full(len(laws), 1 / len(laws))
    risk, exact = np.zeros((len(units.horizons), len(units))), []
    for law, weight in zip(laws, weights):
        law_risk = units.risks(law)
        exact.append(moments(law_risk, units.weight))
        risk += np.multiply(law_risk, weight, out=law_risk)
    if evidence is None and view.draws is None:
        return risk, Means.of_draws(np.stack(exact, axis=1))

    merged, merged_risk = units.merged(risk[-1])
    fine, coarse = (merged.thinned(size, merged_risk) for size in (FINE, _COARSE))

    def sums(law: Distribution) -> Array:
        return moments(fine.risks(law), fine.weight)

    if evidence is not None and evidence.has_curvature:
        pairs = zip(evidence.members(z), exact)
        means = (means_of(member, at_fit, fine, coarse) for member, at_fit in pairs)
        each = list(counted(means, len(exact), "Models") if verbose else means)
        return risk, Means(*map(np.concatenate, zip(*each)))
    if view.draws is not None:
        draws = np.array([sums(law) for law in view.draws(_MAX_DRAWS)])
    else:
        assert evidence is not None
        draws = bootstrap_values(
            evidence,
            sums,
            n_resamples=_N_RESAMPLES,
            random_state=0,
            n_jobs=None,
            verbose=verbose,
        )[0]
    # Thinning biases the sums a little, and alike in every draw, so rescale them.
    thinned = np.average([sums(law) for law in laws], axis=0, weights=weights)
    scale = np.average(exact, axis=0, weights=weights) / (thinned + TINY)
    return risk, Means.of_draws((draws * scale).swapaxes(0, 1))
