"""How often the default forecast holds where something is to be found, or nothing."""

from typing import NamedTuple

import numpy as np

from benchmarks.tools import repeat, report, table
from skmixrel import analyze, read_lifetimes
from skmixrel.inference import forecast

N_SAMPLES = 100
AS_OF, HORIZON, YEAR = np.datetime64("2025-12-31"), 180, 365.25


class Design(NamedTuple):
    """A fleet of two populations. ``batch`` and ``wave`` are between days ago.

    The units that started in the batch have the share ``weak``. Each unit that meets
    the wave fails in it with a chance of 1.5%. The log of the failure rate swings by
    ``season`` either way in the course of a year.
    """

    batch: tuple[int, int] = (0, 0)
    weak: float = 0.15
    n_planned: int = 0
    wave: tuple[int, int] | None = None
    season: float = 0.0
    n_days: int = 730
    n_units: int = 8000


RECENT, OLD, NOTHING = Design((0, 70)), Design((500, 620)), Design()
FIXED = Design((300, 731), weak=0.06, n_planned=4000)
WAVE, SEASON = Design(wave=(150, 171)), Design(season=1.0, n_days=1461)
DESIGNS = {
    "a bad batch in the last 70 days": RECENT,
    "a bad batch of 120 days, long ago": OLD,
    "a design fix 300 days ago, and 4,000 planned": FIXED,
    "a heat wave of three weeks, five months ago": WAVE,
    "a season, with four years on record": SEASON,
    "nothing": NOTHING,
}


def in_seasons(design, now, rng):
    """Return each unit's life in days, with its failure rate times the season."""
    ages = np.arange(design.n_days + HORIZON + 1)
    survival = 0.004 * np.exp(-((ages / 150) ** 1.5))
    survival += 0.996 * np.exp(-((ages / 2600) ** 3))
    rates, peak = -np.diff(np.log(survival)), rng.uniform(0, YEAR)
    dates = ages[1:] - np.arange(design.n_days)[:, None]
    multiples = np.exp(design.season * np.cos(2 * np.pi * (dates - peak) / YEAR))
    hazards, marks = (
        np.cumsum(rates * multiples, axis=1),
        rng.exponential(size=len(now)),
    )
    return 1 + np.array([hazards[n].searchsorted(m) for n, m in zip(now, marks)])


def simulated(design, seed):
    """Return the columns, who is in the batch, and the failures to come."""
    rng, n_units = np.random.default_rng(seed), design.n_units
    now = rng.integers(design.n_days, size=n_units)
    now = np.append(now, np.zeros(design.n_planned, int))
    is_bad = (design.batch[0] <= now) & (now < design.batch[1])
    is_weak = rng.random(len(now)) < np.where(is_bad, design.weak, 0.004)
    lives = 150 * rng.weibull(1.5, len(now)), 2600 * rng.weibull(3, len(now))
    life = np.ceil(np.where(is_weak, *lives)).astype(int)
    if design.season:
        life = in_seasons(design, now, rng)
    if design.wave:
        shock = now - rng.integers(*design.wave, len(now))
        is_hit = (rng.random(len(now)) < 0.015) & (shock > 0)
        life = np.where(is_hit, np.minimum(life, shock), life)
    sold = AS_OF - now.astype("m8[D]")
    # Supplier C came in later, so that a column goes with the dates.
    supplier = rng.choice(["A", "B", "C"], len(now))
    supplier[(supplier == "C") & (now > 0.4 * design.n_days)] = "A"
    failed = np.where(life <= now, sold + life.astype("m8[D]"), np.datetime64("NaT"))
    columns = {"sold": sold, "failed": failed, "supplier": supplier}
    actual = int(((now < life) & (life <= now + HORIZON)).sum())
    return {k: v[:n_units] for k, v in columns.items()}, is_bad[:n_units], actual


def trial(name, seed):
    design = DESIGNS[name]
    columns, _, actual = simulated(design, seed)
    known = read_lifetimes(columns, as_of=AS_OF)
    analysis, planned = analyze(known, level=0.9), design.n_planned or None
    ours = pooled = analysis.forecast(HORIZON, planned=planned, backtest=False)
    found = analysis.findings
    if found or found.periods:
        plain = {
            "factors": False,
            "backtest": False,
            "planned": planned and (0, planned),
        }
        pooled = forecast(analysis.search, known, HORIZON, level=0.9, **plain)
    width, holds = ours.high - ours.low, ours.low <= actual <= ours.high
    if not holds:  # A backtest only widens the limits, and takes most of the time.
        checked = analysis.forecast(HORIZON, planned=planned)
        holds = checked.low <= actual <= checked.high
    return (
        ours.expected / actual - 1,
        holds,
        width,
        pooled.expected / actual - 1,
        pooled.low <= actual <= pooled.high,
        pooled.high - pooled.low,
        bool(found),
        bool(found.periods),
    )


def row(name, outcomes):
    error, held, width, old_error, old_held, old_width, blamed, dated = outcomes.T
    growth, median_error = (
        np.median(width) / np.median(old_width),
        np.median(abs(error)),
    )
    report(f"{name}: 82% hold", held.mean() >= 0.82)
    if name == "nothing":
        report("with nothing, the limits are at most 5% wider", growth <= 1.05)
    if DESIGNS[name].season:
        report("with a season, the median error is under 25%", median_error < 0.25)
    if DESIGNS[name].batch == (0, 0):
        report(f"{name}: a column is blamed in at most 10%", blamed.mean() <= 0.1)
    return [
        name,
        f"{blamed.mean():.0%}",
        f"{dated.mean():.0%}",
        f"{median_error:.0%}, {held.mean():.0%}",
        f"{np.median(abs(old_error)):.0%}, {old_held.mean():.0%}",
        f"{growth:.2f}",
    ]


def run():
    rows = []
    for name in DESIGNS:
        rows.append(row(name, np.array(repeat(trial, N_SAMPLES, name), float)))
        print(rows[-1], flush=True)
    header = ["Fleet", "A column is named", "A period is named", "Default"]
    return [table([*header, "All units together", "Ratio of widths"], rows)]
