"""The parts of the estimators' docstrings that they have in common."""

from typing import TypeVar

_T = TypeVar("_T", bound=type)

_PARTS = {
    "n_components": """n_components : int, default=2
        The number of populations.""",
    "parameters": """shared : tuple of str or dict, default=()
        Parameters common to all components, fitted jointly. Or ``{name: k}``:
        all take the value that component k has in the free fit. That is two
        stages, so only bootstrap intervals are valid.
    fixed : dict, optional
        ``{name: value}``, or ``{name: [a value or None for each component]}``.
    method : {"mle", "mps", "moments"}, default="mle"
        Maximum likelihood, maximum product of spacings, or the method of moments.
    algorithm : {"hybrid", "em", "cem", "direct"}, default="hybrid"
        A few EM steps and then Newton on the observed likelihood; EM alone with
        Aitken's stop; EM with hard assignments; or the solver on the observed
        likelihood.
    solver : {"newton", "bfgs", "nelder-mead", "continuation"} or object, \
default="newton"
        The M-step solver, or any object with ``maximize(objective, x0)``.
    init : {"auto", "kmeans", "random"} or distribution, default="auto"
        "random" starts from random soft partitions of the rows. "auto" adds an
        even partition, restarts of single components, and the fits of simpler
        models within this one.
    n_init : int or "auto", default="auto"
        The number of starts.
    tol : float, default=1e-8
        Stop when the total log-likelihood can gain less than this.
    max_iter : int, default=1000
        The most iterations of a start on one resolution of the data.
    warm_start : bool, default=False
        Start from the previous fit, if it has the same components.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the starts.
    n_jobs : int, optional
        Threads, from about a million rows. The result does not depend on it.
    verbose : int, default=0
        Print a line for each stage of the search.""",
    "attributes": """weights_ : ndarray of shape (n_components,)
        Each population's fraction of the units.
    components_ : list of distributions
        By rising median, unless labels, families or constraints fix the order.
    distribution_ : Mixture
        The fitted distribution of all units.
    labels_ : ndarray of shape (n_samples,)
        Each training row's most probable component, given any known label.
    label_names_ : ndarray of str
        The first components' names in sorted order, if ``labels`` held names.
    log_likelihood_ : float
        The total over the training rows.
    log_likelihood_history_ : ndarray
        The winning start's values on the full data. With ``method="mps"``, the
        summed log spacings.
    n_parameters_ : int
        The number that are free and identifiable.
    converged_ : bool
        Whether ``tol`` was met within ``max_iter``.
    n_iter_ : int
        The winning start's iterations on the full data.
    degenerate_ : bool
        Whether the fit is not a regular maximum.
    diagnostics_ : list of Bunch
        A ``code``, ``component`` and ``message`` for each cause of that.
    parameter_names_ : list of str
        The free parameters, such as ``"shape[0]"``, without the last weight.
    parameter_covariance_ : ndarray of shape (n_parameters, n_parameters)
        The inverse of the observed information; NaN where it does not exist.
    standard_errors_ : ndarray of shape (n_parameters,)
        The square roots of its diagonal.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        The column names, if X was a data frame.""",
}


def documented(cls: _T) -> _T:
    """Fill in ``%(n_components)s``, ``%(parameters)s`` and ``%(attributes)s``."""
    if cls.__doc__:
        # Python 3.13 strips a docstring's indentation as it compiles it.
        indent = "\n    " if "\n    Parameters" in cls.__doc__ else "\n"
        cls.__doc__ %= {k: text.replace("\n    ", indent) for k, text in _PARTS.items()}
    return cls
