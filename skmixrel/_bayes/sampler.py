"""Ensemble sampling of a posterior, and whether its chains have mixed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from skmixrel._bayes.modes import Modes
from skmixrel._common import Array, require
from skmixrel._resampling.progress import counted

MAX_R_HAT = 1.05
_BURN_IN = 300
_ATTEMPTS = 3


@dataclass(frozen=True)
class Chains:
    """Draws of shape (steps, walkers, quantities), with their diagnostics."""

    draws: Array
    r_hat: Array
    effective_size: Array

    @classmethod
    def of(cls, draws: Array) -> "Chains":
        """Use normal scores of the ranks, which heavy tails cannot better."""
        steps, walkers, _ = draws.shape
        total = steps * walkers
        varying = np.ptp(draws, axis=(0, 1)) > 0
        ranks = rankdata(draws.reshape(total, -1)[:, varying], axis=0)
        z = ndtri((ranks - 0.375) / (total + 0.25)).reshape(steps, walkers, -1)
        half = steps // 2
        split = np.concatenate([z[:half], z[half : 2 * half]], axis=1)
        within = split.var(axis=0, ddof=1).mean(axis=0)
        between = split.mean(axis=0).var(axis=0, ddof=1)
        r_hat, size = np.ones(len(varying)), np.full(len(varying), float(total))
        r_hat[varying] = np.sqrt((half - 1) / half + between / within)
        lag = require("emcee", "bayes").autocorr.integrated_time(z, tol=0)
        # Walkers that sit apart look quick to each one's own autocorrelation.
        size[varying] = total / np.fmax(
            np.fmax(lag, half * between / (within + between)), 1.0
        )
        return cls(draws, r_hat, size)

    @property
    def mixed(self) -> bool:
        enough = min(400, self.draws[..., 0].size / 10)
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
    """Draw from all ``modes``, thinning harder until the chains mix or patience ends.

    ``describe`` turns rows of x into the quantities that are judged and kept.
    """
    emcee, size = require("emcee", "bayes"), modes.centres.shape[1]
    walkers = max(32, 4 * size)
    # Every mode gets walkers, so that R-hat shows it if they never change places.
    home = modes.centres[np.arange(walkers) % len(modes)]
    start, floor = home.copy(), log_posterior(home) - 5 * size
    for scale in 0.03 * 0.3 ** np.arange(12):  # closer in, for a mode beside a cliff
        trial = home + scale * rng.standard_normal(start.shape)
        fresh = (start == home).all(axis=1) & (log_posterior(trial) > floor)
        start[fresh] = trial[fresh]

    # Differential evolution mixes several times faster than the stretch move, and
    # its full-length step lets a walker change hills.
    moves = [
        (emcee.moves.DEMove(), 0.8),
        (emcee.moves.DEMove(gamma0=1.0), 0.05),
        (emcee.moves.StretchMove(), 0.15),
    ]
    if len(modes) > 1:
        moves.append((emcee.moves.MHMove(modes.jump), 0.4))
    sampler = emcee.EnsembleSampler(
        walkers, size, log_posterior, moves=moves, vectorize=True
    )
    seed = np.random.RandomState(rng.integers(2**32)).get_state()
    state = emcee.State(start, random_state=seed)

    def advance(state: Any, n_steps: int, what: str, **options: Any) -> Any:
        states = sampler.sample(
            state, iterations=n_steps, skip_initial_state_check=True, **options
        )
        *_, last = counted(states, n_steps, what) if verbose else states
        return last

    state = advance(state, _BURN_IN + 20 * size, "Burn-in", store=False)

    steps, thin = max(-(-n_draws // walkers), 12), 4 + 2 * size
    for _ in range(_ATTEMPTS):
        sampler.reset()
        state = advance(state, steps, "Draws of each walker", thin_by=thin)
        chains = Chains.of(
            describe(sampler.get_chain(flat=True)).reshape(steps, walkers, -1)
        )
        if verbose:
            print(
                f"{steps * thin} steps of {walkers} walkers: largest R-hat "
                f"{chains.r_hat.max():.3f}, smallest effective size "
                f"{chains.effective_size.min():.0f}"
            )
        if chains.mixed:
            break
        thin *= 2
    return chains
