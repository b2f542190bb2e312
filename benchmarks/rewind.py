"""Forecasts for Backblaze's drives from three past dates, beside what happened."""

import numpy as np
import pandas as pd

from benchmarks.problems import EXTERNAL
from benchmarks.tools import table
from skmixrel import lifetimes
from skmixrel.inference import forecast
from skmixrel.model_selection import MixtureSearch

DATES = "2013-12-31", "2014-03-31", "2014-06-30"
DAYS = 90


def rewound(drives, date):
    drives = drives[drives["first_date"] <= date]
    over = (drives["last_date"] <= date).to_numpy()
    failed, time, entry = (
        drives[name].to_numpy() for name in ("event", "time", "entry")
    )
    # Only the first and the last power-on hours are known, so they accrue evenly.
    share = (date - drives["first_date"]) / (drives["last_date"] - drives["first_date"])
    age = np.where(over, time, entry + (time - entry) * share.to_numpy())
    X = lifetimes(age, event=over & (failed == 1), entry=entry)

    search = MixtureSearch().fit(X)
    removal = np.where(failed == 1, np.inf, time)
    found = forecast(
        search, X, 24 * DAYS, level=0.9, fleet=X[~over], warranty=removal[~over]
    )
    soon = drives["last_date"] <= date + pd.Timedelta(days=DAYS)
    return [
        f"{date:%Y-%m-%d}",
        f"{np.sum(X['upper'] < np.inf):,}",
        f"{found.n_units:,.0f}",
        search.results_["name"][search.best_index_],
        f"{found.expected:.0f}",
        f"{found.low:.0f} to {found.high:.0f}",
        np.sum(soon & ~over & (failed == 1)),
    ]


def run():
    if not EXTERNAL.is_dir():
        return ["The table is not beside the checkout."]
    drives = pd.read_csv(
        EXTERNAL / "backblaze_14.csv", parse_dates=["first_date", "last_date"]
    )
    header = ["as of", "failures by then", "in service", "best model", "expected"]
    rows = [rewound(drives, pd.Timestamp(date)) for date in DATES]
    return [table([*header, "90% limits", "happened"], rows)]
