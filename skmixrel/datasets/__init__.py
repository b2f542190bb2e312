"""Small published data sets, and a simulated fleet.

Each loader returns a `sklearn.utils.Bunch` with ``data`` (an array from
`skmixrel.lifetimes`), ``sample_weight`` (the units on each row), ``target``
(known groups as integers, or None), ``target_names``, ``feature_names`` and
``DESCR``.
"""

from importlib.resources import files

import numpy as np
from sklearn.utils import Bunch

from skmixrel._common import Array
from skmixrel._data.lifetimes import lifetimes
from skmixrel.datasets._fleet import make_fleet

__all__ = [
    "load_aarset",
    "load_cancer",
    "load_circuits",
    "load_household",
    "load_leukemia",
    "load_shafts",
    "load_turbine_wheel",
    "load_uefa",
    "make_fleet",
]


def _table(name: str) -> Array:
    lines = (files(__name__) / "data" / f"{name}.csv").read_text("ascii").splitlines()
    return np.genfromtxt(lines, delimiter=",", names=True, dtype=None, encoding="ascii")


def _bunch(
    data: Array,
    columns: list[str],
    description: str,
    count: Array | None = None,
    groups: Array | None = None,
) -> Bunch:
    names, target = None, None
    if groups is not None:
        names = list(dict.fromkeys(groups.tolist()))
        target = np.array([names.index(group) for group in groups])
    return Bunch(
        data=data,
        sample_weight=np.ones(len(data)) if count is None else count.astype(float),
        target=target,
        target_names=names,
        feature_names=list(columns),
        DESCR=description,
    )


def _complete(name: str, description: str, group: str | None = None) -> Bunch:
    """Load a table whose columns, but for the group, are exact times."""
    table = _table(name)
    columns = [column for column in table.dtype.names or () if column != group]
    times = np.squeeze([table[column] for column in columns]).T
    groups = None if group is None else table[group]
    return _bunch(lifetimes(times), columns, description, groups=groups)


def load_aarset() -> Bunch:
    """Load the failure times of 50 devices with a bathtub hazard (Aarset 1987)."""
    return _complete(
        "aarset",
        "Failure times of 50 devices with a bathtub hazard. Source: Aarset 1987.",
    )


def load_cancer() -> Bunch:
    """Load the survival of 34 cancer patients, by site (Cameron and Pauling 1978)."""
    text = (
        "Days survived by 17 patients with cancer of the bronchus and 17 of the colon. "
        "Source: Cameron and Pauling 1978, as given in Nair 2007."
    )
    return _complete("cancer", text, group="site")


def load_circuits() -> Bunch:
    """Load a life test of 4,156 integrated circuits with 28 failures (Meeker 1987)."""
    table = _table("circuits")
    text = (
        "Hours to failure of 4,156 integrated circuits, of which 28 failed before the "
        "test ended at 1,370 hours. Source: Meeker 1987, from the copy in surpyval "
        "(MIT licence)."
    )
    return _bunch(
        lifetimes(table["hours"], table["status"]), ["hours"], text, table["count"]
    )


def load_household() -> Bunch:
    """Load four kinds of spending by 20 men and 20 women (Aitchison 1986)."""
    text = (
        "Spending in Hong Kong dollars on housing, food, goods and services by 20 men "
        "and 20 women, for Lorenz curves. Source: Aitchison 1986, as given in Nair "
        "2007."
    )
    return _complete("household", text, group="group")


def load_leukemia() -> Bunch:
    """Load the survival of 33 leukaemia patients, by AG test (Feigl and Zelen 1965)."""
    text = (
        "Weeks survived by 17 AG-positive and 16 AG-negative leukaemia patients. "
        "Source: Feigl and Zelen 1965, as given in Nair 2007."
    )
    return _complete("leukemia", text, group="ag")


def load_shafts() -> Bunch:
    """Load the strengths of 20 shafts and 20 stresses on them (Rao 1992)."""
    text = (
        "Strength and stress of power-transmitting shafts. The columns are two "
        "independent samples, not pairs. Source: Rao 1992, as given in Nair 2007."
    )
    return _complete("shafts", text)


def load_turbine_wheel() -> Bunch:
    """Load 432 turbine wheels that were each inspected once (Nelson 1982)."""
    table = _table("turbine_wheel")
    age, cracked = table["hundred_hours"], table["failed"]
    lower = np.concatenate([np.zeros_like(age), age])
    upper = np.concatenate([age, np.full(len(age), np.inf)])
    count = np.concatenate([cracked, table["inspected"] - cracked])
    text = (
        "Ages, in hundreds of hours, at which 432 turbine wheels were inspected for "
        "cracks. A cracked wheel is left-censored and a sound one right-censored. "
        "Source: Nelson 1982, from the copy in R's survival package."
    )
    data = lifetimes(lower, upper=upper)[count > 0]
    return _bunch(data, ["hundred_hours"], text, count[count > 0])


def load_uefa() -> Bunch:
    """Load 37 pairs of goal times, 14 of them tied (Meintanis 2007)."""
    text = (
        "The minute of the first goal from a kick and of the home team's first goal "
        "in 37 UEFA Champions League matches. Source: Meintanis 2007."
    )
    return _complete("uefa", text)
