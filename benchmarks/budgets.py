"""How often the limits hold for spares, for failure modes and for their cost."""

import numpy as np
import pandas as pd

from benchmarks.tools import repeat, report, table, timed
from skmixrel import analyze, read_lifetimes
from skmixrel.distributions import Weibull

N_SAMPLES = 100
AS_OF, HORIZON = np.datetime64("2025-12-31"), 365
# The life of a machine's first part, and that of each later one.
SPARES = {
    "spares, wear-out": (Weibull(3, 500), Weibull(3, 500)),
    "spares, early failures": (Weibull(0.6, 700), Weibull(0.6, 700)),
    "spares, repairs that do not renew": (Weibull(3, 700), Weibull(1, 300)),
}
MEDIAN_COSTS = {"pump": 900, "board": 1400, "seal": 200}


def work_orders(first, later, seed, n_machines=200, n_days=1000, warranty=np.inf):
    """Return a row for each failure up to a horizon from now, or sound machine."""
    rng = np.random.default_rng(seed)
    now = rng.integers(1, n_days, n_machines)
    gaps = np.column_stack(
        [first.rvs(n_machines, rng), later.rvs((n_machines, 60), rng)]
    )
    ages = np.ceil(gaps).cumsum(axis=1)
    is_seen = ages <= np.minimum(now + HORIZON + 30, warranty)[:, None]
    machine, order = np.nonzero(is_seen | (np.arange(61) == 0))
    start = AS_OF - now[machine].astype("m8[D]")
    failed = start + ages[machine, order].astype("m8[D]")
    columns = {"machine": machine, "commissioned": start}
    columns["failed"] = np.where(is_seen[machine, order], failed, np.datetime64("NaT"))
    return pd.DataFrame(columns)


def claims(seed, n_units=6000, n_codes=3):
    """Return units with three modes, each claim's code and its lognormal cost."""
    rng = np.random.default_rng(seed)
    now = rng.integers(1, 1000, n_units)
    has_bad_seal = rng.random(n_units) < 0.02
    lives = np.ceil(
        [
            2600 * rng.weibull(2.5, n_units),
            rng.exponential(30_000, n_units),
            np.where(has_bad_seal, 200 * rng.weibull(1.5, n_units), np.inf),
        ]
    )
    life, mode = lives.min(axis=0), lives.argmin(axis=0)
    names = np.array(list(MEDIAN_COSTS))[mode]
    if n_codes > len(MEDIAN_COSTS):  # Each mode has many codes, and some are common.
        variants = rng.geometric(0.2, n_units) % -(-n_codes // len(MEDIAN_COSTS))
        names = np.char.add(names, variants.astype(str))
    costs = np.array(list(MEDIAN_COSTS.values()))[mode] * rng.lognormal(0, 1, n_units)
    sold, is_seen = AS_OF - now.astype("m8[D]"), life <= now + HORIZON + 30
    return pd.DataFrame(
        {
            "sold": sold,
            "failed": np.where(
                is_seen, sold + life.astype("m8[D]"), np.datetime64("NaT")
            ),
            "failure mode": np.where(is_seen, names, ""),
            "cost": np.where(is_seen, costs.round(2), np.nan),
        }
    )


def to_come(frame):
    """Return the rows that fail within the horizon."""
    return frame[(frame["failed"] > AS_OF) & (frame["failed"] <= AS_OF + HORIZON)]


def judged(analysis, pairs, **options):
    """Return each answer over its truth, and whether the default limits hold."""

    def outcomes(backtest):
        found = analysis.forecast(HORIZON, backtest=backtest, **options)
        return np.array(
            [(a.expected / t, a.low <= t <= a.high) for a, t in pairs(found)], float
        )

    # A backtest only widens the limits, and takes most of the time.
    plain = outcomes(backtest=False)
    return plain if plain[:, 1].all() else outcomes(backtest=True)


def spares_trial(name, seed):
    frame = work_orders(*SPARES[name], seed)
    analysis = analyze(read_lifetimes(frame, as_of=AS_OF, replaced=True), level=0.9)
    return judged(analysis, lambda found: [(found, len(to_come(frame)))])


def modes_trial(seed):
    frame = claims(seed)
    coming = to_come(frame)

    def pairs(found):
        modes, counts = (
            {m.name: m for m in found.modes},
            coming["failure mode"].value_counts(),
        )
        each = [(modes[name], counts[name]) for name in MEDIAN_COSTS]
        return [*each, (found, len(coming)), (found.cost, coming["cost"].sum())]

    analysis = analyze(read_lifetimes(frame, as_of=AS_OF), level=0.9)
    return judged(analysis, pairs, cost="cost")


def coverage():
    names = [
        *SPARES,
        *(f"the mode {name}" for name in MEDIAN_COSTS),
        "all modes",
        "their cost",
    ]
    trials = [repeat(spares_trial, N_SAMPLES, name) for name in SPARES]
    outcomes = np.concatenate([*trials, repeat(modes_trial, N_SAMPLES)], axis=1)
    rows = []
    for name, (ratios, held) in zip(names, outcomes.transpose(1, 2, 0), strict=True):
        report(f"{name}: 82% hold", held.mean() >= 0.82)
        rows.append([name, f"{np.median(ratios):.2f}", f"{held.mean():.0%}"])
    return table(["Forecast", "Expected over actual", "The 90% limits hold"], rows)


def speed():
    rows = []
    for n_units, n_codes, most in ((6000, 3, 3), (6000, 40, 6), (60_000, 3, 3)):
        known = read_lifetimes(claims(N_SAMPLES, n_units, n_codes), as_of=AS_OF)
        plain, full = (
            timed(
                lambda k=known, c=causes, p=cost: analyze(k, causes=c).forecast(
                    HORIZON, cost=p
                ),
                1,
            )[0]
            for causes, cost in ((False, None), (None, "cost"))
        )
        report(f"{n_codes} codes: at most {most} times as long", full <= most * plain)
        rows.append(
            [
                f"{n_units:,}",
                n_codes,
                f"{plain:.1f}",
                f"{full:.1f}",
                f"{full / plain:.1f}",
            ]
        )
    header = ["Units", "Codes", "Seconds without", "With modes and a cost", "Ratio"]
    return table(header, rows)


def run():
    return coverage(), speed()
