"""How often limits hold once a backtest has checked them, and what that costs."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.problems import EXTERNAL
from benchmarks.tools import repeat, report, table, timed
from skmixrel import WeibullMixture, read_lifetimes
from skmixrel.datasets import make_fleet
from skmixrel.inference import forecast
from skmixrel.model_selection import MixtureSearch

N_SAMPLES = 200
DAYS, N_PERIODS, N_UNITS = 30, 20, 20_000
FIRST_DAY = np.datetime64("2022-01-01")
MONTH_ENDS = pd.date_range("2013-06-30", "2015-01-31", freq="ME")


def simulated(deviation, rng):
    """Return dates, with a lognormal factor on each period's failure rate."""
    start = rng.integers(DAYS * N_PERIODS // 2, size=N_UNITS)
    left, end = rng.exponential(size=N_UNITS), np.full(N_UNITS, np.nan)
    for period in range(N_PERIODS + 1):
        factor = np.exp(deviation * rng.standard_normal())
        ages = (DAYS * np.array([[period], [period + 1]]) - start).clip(0)
        before, after = (ages / 3000) ** 1.5
        fails = np.isnan(end) & (left < factor * (after - before))
        age = 3000 * (before[fails] + left[fails] / factor) ** (1 / 1.5)
        end[fails] = np.ceil(start[fails] + age)
        left -= factor * (after - before)
    days = {"installed": start.astype(float), "failed": end}
    return pd.DataFrame(
        {k: FIRST_DAY + pd.to_timedelta(v, "D") for k, v in days.items()}
    )


def checked(model, known, level=0.9):
    """Return the backtest and the forecast on one date, and what happened."""
    model.fit(known.data, sample_weight=known.sample_weight)
    removal = known.later.removal_age
    found = forecast(model, known, DAYS, level=level, warranty=removal, factors=False)
    return found.backtest, found, known.later.count @ (known.later.wait <= DAYS)


def outcome(found, actual):
    """Return whether the model's and the default limits hold, and their widths."""
    limits = (found.model_low, found.model_high), (found.low, found.high)
    held = [low <= actual <= high for low, high in limits]
    return *held, *(high / max(low, 0.5) for low, high in limits)


def trial(deviation, seed):
    frame = simulated(deviation, np.random.default_rng(seed))
    as_of = FIRST_DAY + np.timedelta64(DAYS * N_PERIODS, "D")
    known = read_lifetimes(frame, as_of=as_of, rounded="up")
    past, found, actual = checked(WeibullMixture(1), known)
    return *outcome(found, actual), past.spread > 0


def drive_trial(with_ages, k):
    drives = pd.read_csv(EXTERNAL / "backblaze_14.csv")
    columns = drives[["first_date", "last_date", "event"]]
    known = read_lifetimes(
        columns.assign(entry=drives["entry"] / 24) if with_ages else columns,
        start="first_date",
        end="last_date",
        as_of=MONTH_ENDS[k].date(),
    )
    past, found, actual = checked(MixtureSearch(), known)
    is_checked = len(past.as_of) >= 3 and past.horizon == DAYS
    return *outcome(found, actual), past.spread > 0, is_checked


def row(name, outcomes):
    own, widened = outcomes[:, :2].mean(axis=0)
    widths = [f"{width:.3g}" for width in np.median(outcomes[:, 2:4], axis=0)]
    counts = len(outcomes), f"{outcomes[:, 4].mean():.0%}"
    return [name, *counts, f"{own:.1%}", widths[0], f"{widened:.1%}", widths[1]]


def coverage():
    rough, sound = (np.array(repeat(trial, N_SAMPLES, d), float) for d in (0.3, 0.0))
    report("with a factor on each period, 82% hold", rough[:, 1].mean() >= 0.82)
    report("with none, 87% to 95% hold", 0.87 <= sound[:, 1].mean() <= 0.95)
    own, default = np.median(sound[:, 2:4], axis=0)
    report("with none, the median width is unchanged", default <= 1.01 * own)
    rows = [row("a factor of deviation 0.3", rough), row("no factor", sound)]
    drive_rows = {"with their ages at entry": True, "by their dates alone": False}
    for name, with_ages in drive_rows.items() if EXTERNAL.is_dir() else ():
        drives = np.array(repeat(drive_trial, len(MONTH_ENDS), with_ages), float)
        drives = drives[drives[:, -1] > 0]
        report(f"Backblaze {name}: three quarters hold", drives[:, 1].mean() >= 0.75)
        rows.append(row(f"Backblaze's drives, {name}", drives))
    header = ["Fleet", "Forecasts", "Widened", "The model's limits hold", "Width"]
    return table([*header, "The checked limits hold", "Width"], rows)


def speed():
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fleet.csv")
        for name, n_units, columns in [
            ("`make_fleet()`", 4000, slice(None)),
            ("its dates alone", 4000, ["built", "failed"]),
            ("100,000 units", 100_000, slice(None)),
        ]:
            pd.DataFrame(make_fleet(n_units)).loc[:, columns].to_csv(path, index=False)
            command = [sys.executable, "-m", "skmixrel", "forecast", path]
            command += ["--as-of", "2025-12-31", "--horizon", "90"]
            without, with_it = (
                timed(
                    lambda c=c: subprocess.run(c, capture_output=True, check=True), 1
                )[0]
                for c in ([*command, "--no-backtest"], command)
            )
            report(f"{name}: at most three times as long", with_it <= 3 * without)
            rows.append(
                [name, f"{without:.1f}", f"{with_it:.1f}", f"{with_it / without:.1f}"]
            )
    return table(["Table", "Seconds without", "With the backtest", "Ratio"], rows)


def run():
    return coverage(), speed()
