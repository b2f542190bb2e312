"""Ensemble sampling of a posterior, and whether its chains have mixed."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from skmixrel._bayes.modes import Modes
from skmixrel._common import Array, require
from skmixrel._resampling.progress import counted

# Chains have mixed if split R-hat is at most this, a customary limit, ...
MAX_R_HAT = 1.05
# ... and the effective sample size is this: a mean is then good to 5% of its spread.
_ENOUGH_EFFECTIVE_DRAWS = 400
# A short run cannot reach that, and needs only one effective draw in this many.
_DRAWS_PER_EFFECTIVE_DRAW = 10

# Each move is built from other walkers, so they must span the space with room to spare.
_WALKERS_PER_PARAMETER = 4
# Walkers are evaluated in one array, so a small model gets this many at little cost.
_FEWEST_WALKERS = 32
# The fewest kept steps, so that each half of a split chain has a usable variance.
_FEWEST_STEPS = 12
# Steps of burn-in. Walkers start close to a mode, and need these to spread out.
_BURN_IN = 300
# More parameters mix more slowly, so each adds this many.
_BURN_IN_PER_PARAMETER = 20
# Steps between kept draws. More cost time, and leave less autocorrelation.
_THINNING = 4
# The autocorrelation time grows with the number of parameters, so each adds this many.
_THINNING_PER_PARAMETER = 2
# Runs before giving up. Each doubles the thinning, and so the time.
_ATTEMPTS = 3

# The scales of a walker's first offset from its mode. Each is tried in turn, since the
# density may drop to 0 just beside the mode.
_START_SCALES = 0.03 * 0.3 ** np.arange(12)
# How far below its mode's log density a walker may start, for each parameter. That is
# ten times as far as a typical draw lies.
_START_DROP_PER_PARAMETER = 5

# The relative frequencies of the moves. Differential evolution mixes several times
# faster than the stretch move, so it does most of the work.
_DIFFERENTIAL_WEIGHT = 0.8
# Its full-length step lets a walker change modes, but is seldom accepted.
_FULL_LENGTH_WEIGHT = 0.05
# emcee's default move, whose steps vary in length, for where the others are rejected.
_STRETCH_WEIGHT = 0.15
# `Modes.jump` must be frequent for the modes to be visited in proportion to their mass.
_JUMP_WEIGHT = 0.4


@dataclass(frozen=True)
class Chains:
    """Draws of shape (steps, walkers, quantities), with their diagnostics."""

    draws: Array
    r_hat: Array
    effective_size: Array

    @classmethod
    def of(cls, draws: Array) -> "Chains":
        """Compute the rank-normalised split R-hat, and the effective sample size.

        Ranks keep both valid for a posterior with heavy tails.
        """
        n_steps, n_walkers, _ = draws.shape
        total = n_steps * n_walkers
        varying = np.ptp(draws, axis=(0, 1)) > 0
        ranks = rankdata(draws.reshape(total, -1)[:, varying], axis=0)
        # Blom's normal scores.
        z = ndtri((ranks - 0.375) / (total + 0.25)).reshape(n_steps, n_walkers, -1)
        half = n_steps // 2
        split = np.concatenate([z[:half], z[half : 2 * half]], axis=1)
        within = split.var(axis=0, ddof=1).mean(axis=0)
        between = split.mean(axis=0).var(axis=0, ddof=1)
        r_hat = np.ones(len(varying))
        r_hat[varying] = np.sqrt((half - 1) / half + between / within)

        # Walkers that stay apart each show little autocorrelation, so the time is
        # also estimated from the variance between them, and the longer one counts.
        time_within = require("emcee", "bayes").autocorr.integrated_time(z, tol=0)
        time_between = half * between / (within + between)
        autocorrelation_time = np.fmax(np.fmax(time_within, time_between), 1.0)
        effective_size = np.full(len(varying), float(total))
        effective_size[varying] = total / autocorrelation_time
        return cls(draws, r_hat, effective_size)

    @property
    def mixed(self) -> bool:
        n_draws = self.draws[..., 0].size
        enough = min(_ENOUGH_EFFECTIVE_DRAWS, n_draws / _DRAWS_PER_EFFECTIVE_DRAW)
        return bool(
            (self.r_hat <= MAX_R_HAT).all() and (self.effective_size >= enough).all()
        )


def sample(
    log_posterior: Callable[[Array], Array],
    describe: Callable[[Array], Array],
    modes: Modes,
    n_draws: int,
    rng: np.random.Generator,
    verbose: int,
) -> Chains:
    """Draw from all ``modes``, and again with more thinning if the chains do not mix.

    ``describe`` turns rows of x into the quantities that are judged and kept.
    """
    emcee = require("emcee", "bayes")
    n_free = modes.centres.shape[1]
    n_walkers = max(_FEWEST_WALKERS, _WALKERS_PER_PARAMETER * n_free)
    start = _starting_points(log_posterior, modes, n_walkers, rng)

    moves = [
        (emcee.moves.DEMove(), _DIFFERENTIAL_WEIGHT),
        (emcee.moves.DEMove(gamma0=1.0), _FULL_LENGTH_WEIGHT),
        (emcee.moves.StretchMove(), _STRETCH_WEIGHT),
    ]
    if len(modes) > 1:
        moves.append((emcee.moves.MHMove(modes.jump), _JUMP_WEIGHT))
    sampler = emcee.EnsembleSampler(
        n_walkers, n_free, log_posterior, moves=moves, vectorize=True
    )
    seed = np.random.RandomState(rng.integers(2**32)).get_state()
    state = emcee.State(start, random_state=seed)

    def advance(state: object, n_steps: int, what: str, **options: int) -> Any:
        """Run the sampler, and return its last state."""
        states = sampler.sample(
            state, iterations=n_steps, skip_initial_state_check=True, **options
        )
        *_, last = counted(states, n_steps, what) if verbose else states
        return last

    burn_in = _BURN_IN + _BURN_IN_PER_PARAMETER * n_free
    state = advance(state, burn_in, "Burn-in", store=False)

    n_steps = max(math.ceil(n_draws / n_walkers), _FEWEST_STEPS)
    thin = _THINNING + _THINNING_PER_PARAMETER * n_free
    for _ in range(_ATTEMPTS):
        sampler.reset()
        state = advance(state, n_steps, "Draws of each walker", thin_by=thin)
        draws = describe(sampler.get_chain(flat=True))
        chains = Chains.of(draws.reshape(n_steps, n_walkers, -1))
        if verbose:
            print(
                f"{n_steps * thin} steps of {n_walkers} walkers: largest R-hat "
                f"{chains.r_hat.max():.3f}, smallest effective size "
                f"{chains.effective_size.min():.0f}"
            )
        if chains.mixed:
            break
        thin *= 2
    return chains


def _starting_points(
    log_posterior: Callable[[Array], Array],
    modes: Modes,
    n_walkers: int,
    rng: np.random.Generator,
) -> Array:
    """Scatter the walkers closely around the modes."""
    # Every mode gets walkers, so that R-hat shows it if they never change modes.
    centres = modes.centres[np.arange(n_walkers) % len(modes)]
    lowest = log_posterior(centres) - _START_DROP_PER_PARAMETER * centres.shape[1]
    start = centres.copy()
    for scale in _START_SCALES:
        trial = centres + scale * rng.standard_normal(start.shape)
        is_unmoved = (start == centres).all(axis=1)
        accepted = is_unmoved & (log_posterior(trial) > lowest)
        start[accepted] = trial[accepted]
    return start
