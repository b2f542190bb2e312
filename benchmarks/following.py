"""How often a forecast holds when it follows the findings, and when it does not."""

from typing import NamedTuple

import numpy as np

from benchmarks.tools import repeat, report, table
from skmixrel import analyze, read_lifetimes
from skmixrel.inference import forecast

N_SAMPLES = 100
AS_OF, N_DAYS, HORIZON = np.datetime64("2025-12-31"), 730, 180


class Design(NamedTuple):
    """The units that started between so many days ago have a larger share of weak."""

    since: tuple[int, int] = (0, 0)
    weak: float = 0.15
    n_planned: int = 0


DESIGNS = {
    "a bad batch in the last 70 days": Design((0, 70)),
    "a bad batch of 120 days, long ago": Design((500, 620)),
    "a design fix 300 days ago, and 4,000 planned": Design((300, 731), 0.06, 4000),
    "nothing": Design(),
}


def simulated(design, seed, n_units=8000):
    """Return the table, who is in the batch, and the failures to come."""
    rng = np.random.default_rng(seed)
    now = np.append(rng.integers(N_DAYS, size=n_units), np.zeros(design.n_planned, int))
    is_bad = (design.since[0] <= now) & (now < design.since[1])
    is_weak = rng.random(len(now)) < np.where(is_bad, design.weak, 0.004)
    lives = 150 * rng.weibull(1.5, len(now)), 2600 * rng.weibull(3, len(now))
    life = np.ceil(np.where(is_weak, *lives)).astype(int)
    sold = AS_OF - now.astype("m8[D]")
    columns = {
        "sold": sold,
        "failed": np.where(
            life <= now, sold + life.astype("m8[D]"), np.datetime64("NaT")
        ),
        "supplier": rng.choice(["A", "B", "C"], len(now)),
    }
    known = read_lifetimes({k: v[:n_units] for k, v in columns.items()}, as_of=AS_OF)
    return known, is_bad[:n_units], int(((now < life) & (life <= now + HORIZON)).sum())


def trial(name, seed):
    design = DESIGNS[name]
    known, _, actual = simulated(design, seed)
    analysis, planned = analyze(known, level=0.9), design.n_planned or None
    # A backtest can only widen the limits, and would take most of the time.
    ours = pooled = analysis.forecast(HORIZON, planned=planned, backtest=False)
    if analysis.findings:
        plan = planned and (0, planned)
        pooled = forecast(analysis.search, known, HORIZON, level=0.9, planned=plan)
    return [
        (
            found.expected / actual,
            found.low <= actual <= found.high,
            found.high - found.low,
        )
        for found in (ours, pooled)
    ]


def run():
    rows = []
    for name in DESIGNS:
        ratios, held, widths = np.array(repeat(trial, N_SAMPLES, name), float).T
        report(f"{name}: 82% hold", held[0].mean() >= 0.82)
        growth = np.median(widths[0]) / np.median(widths[1])
        if name == "nothing":
            report("with nothing, the limits are at most 5% wider", growth <= 1.05)
        cells = [f"{np.median(r):.2f}, {h.mean():.0%}" for r, h in zip(ratios, held)]
        rows.append([name, *cells, f"{growth:.2f}"])
        print(rows[-1], flush=True)
    header = "Fleet", "Following the findings", "All units together", "Ratio of widths"
    return [table(header, rows)]
