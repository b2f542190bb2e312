"""How often the default limits hold on warranty records, beside the usual method."""

import numpy as np

from benchmarks.field_records import AS_OF, DESIGNS
from benchmarks.tools import repeat, report, table
from skmixrel import WeibullMixture, analyze, lifetimes
from skmixrel.inference import confidence_interval

N_SAMPLES = 100


def share_failed(design, model, X):
    """Return the estimate over the truth, and whether the 95% limits hold."""
    found = confidence_interval(model, X, lambda law: law.cdf(design.end))
    truth = design.life.cdf(design.end)
    return found.estimate / truth, found.low <= truth <= found.high


def usual(design, frame, seed):
    """Watch every unit up to today, at a rate of usage drawn as the claims' are."""
    start, failed = frame.get("shipped", frame["sold"]), frame["failed"].notna()
    age = (frame["failed"].fillna(AS_OF) - start).dt.days.to_numpy() + 0.5
    if design.is_in_miles:
        logs = np.log(frame["miles"] / age).dropna()
        rate = np.random.default_rng(seed).lognormal(logs.mean(), logs.std(), len(age))
        age = np.where(failed, frame["miles"], np.minimum(rate * age, design.miles))
    X = lifetimes(age, event=failed)
    return share_failed(design, WeibullMixture(1 + design.is_in_miles).fit(X), X)


def trial(name, seed):
    design = DESIGNS[name]
    frame, n_coming, n_unreported = design.simulate(seed)
    analysis = analyze(design.read(frame), level=0.9, factors=False)
    # A backtest can only widen the limits, and would take most of the time.
    found = analysis.forecast(365, backtest=False)
    late = found.unreported
    lives = (np.nan,) * 4
    if not design.wears_by_time:
        ours = share_failed(design, analysis.search, analysis.table)
        lives = *ours, *usual(design, frame, seed)
    return (
        *lives,
        found.expected / n_coming,
        found.low <= n_coming <= found.high,
        late.low <= n_unreported <= late.high if late else np.nan,
    )


def cell(ratios, held):
    return "" if np.isnan(held).all() else f"{np.median(ratios):.2f}, {held.mean():.0%}"


def run():
    rows = []
    for name, design in DESIGNS.items():
        outcomes = np.array(repeat(trial, N_SAMPLES, name), float).T
        if not design.wears_by_time:
            report(f"{name}: 88% of the shares hold", outcomes[1].mean() >= 0.88)
        report(f"{name}: 82% of the forecasts hold", outcomes[5].mean() >= 0.82)
        cells = [cell(*outcomes[k : k + 2]) for k in (0, 2, 4)]
        rows.append([name, *cells, f"{outcomes[6].mean():.0%}" if design.lag else ""])
        print(rows[-1], flush=True)
    header = "Records", "Share failed", "By the usual method", "Forecast", "Unreported"
    return [table(header, rows)]
