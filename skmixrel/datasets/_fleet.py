"""A simulated fleet, for examples."""

import numpy as np
from sklearn.utils import Bunch

from skmixrel._common import Array, Seed, check_integer, generator, public

_FIRST_BUILT, _AS_OF = np.datetime64("2024-01-01"), np.datetime64("2025-12-31")
_BAD_STRETCH = np.datetime64("2025-03-04"), np.datetime64("2025-04-18")
# These make both causes clear in 4,000 units, while most units are still running.
_SUPPLIERS = {"Alder": 2400.0, "Birch": 2400.0, "Cedar": 1400.0}  # wear-out scales
_WEAK_USUALLY, _WEAK_IN_STRETCH = 0.005, 0.15
_WEAR_OUT_SHAPE = 3.0
_WEAK_SHAPE, _WEAK_SCALE = 1.1, 40.0

_FIRST_VEHICLE = np.datetime64("2022-01-01")
_COVER_DAYS, _COVER_MILES = 1095, 36_000


@public("skmixrel.datasets")
def make_fleet(
    n_units: int = 4000, *, warranty: bool = False, random_state: Seed = 0
) -> Bunch:
    """Simulate a table of dates with a poor supplier and a bad stretch of production.

    The units were built evenly over 2024 and 2025, and the records are complete up to
    2025-12-31. They wear out as a Weibull of shape 3, with a scale of 1,400 days for
    the supplier Cedar and 2,400 for the others. Of those built from 2025-03-04 to
    2025-04-18, 15% are weak, against 0.5% of the rest; these fail as a Weibull of
    shape 1.1 and scale 40 days. The plant has no effect.

    Parameters
    ----------
    n_units : int, default=4000
    warranty : bool, default=False
        Simulate a car maker's records in their place, as two tables. The vehicles were
        built evenly from 2022 to 2025, and are covered for 36 months and 36,000 miles
        from their sale. Of them 1% are weak, and fail as a Weibull of shape 1 and scale
        2,000 miles; the rest have shape 2.5 and scale 120,000 miles. The wait for a
        sale, the miles in a year and the wait for a report are lognormal, with medians
        of 40 days, 12,000 miles and 20 days. Claims are on record up to 2025-12-31.
    random_state : int, RandomState, Generator or None, default=0

    Returns
    -------
    Bunch
        The columns ``serial``, ``built``, ``failed`` (NaT for a running unit),
        ``supplier`` and ``plant``. `read_lifetimes` and ``pandas.DataFrame`` take it.
        With ``warranty``, it holds two such tables: ``units``, with ``vin``, ``built``,
        ``sold`` and ``plant``, and ``claims``, with ``vin``, ``failed``, ``reported``
        and ``miles``.

    Examples
    --------
    >>> from skmixrel import read_lifetimes
    >>> from skmixrel.datasets import make_fleet
    >>> len(read_lifetimes(make_fleet(), as_of="2025-12-31").data)
    4000
    """
    n_units, rng = check_integer("n_units", n_units), generator(random_state)
    if warranty:
        return _vehicles(n_units, rng)
    n_days = (_AS_OF - _FIRST_BUILT).astype(int)
    built = _FIRST_BUILT + np.sort(rng.integers(n_days, size=n_units)).astype("m8[D]")
    supplier = rng.integers(len(_SUPPLIERS), size=n_units)
    first_bad, last_bad = _BAD_STRETCH
    in_stretch = (built >= first_bad) & (built <= last_bad)
    weak = rng.random(n_units) < np.where(in_stretch, _WEAK_IN_STRETCH, _WEAK_USUALLY)
    scale = np.array(list(_SUPPLIERS.values()))[supplier]
    days = np.where(
        weak,
        _WEAK_SCALE * rng.weibull(_WEAK_SHAPE, n_units),
        scale * rng.weibull(_WEAR_OUT_SHAPE, n_units),
    )
    failed = built + np.ceil(days).astype("m8[D]")
    width = len(str(n_units))
    return Bunch(
        serial=np.array([f"SN{number + 1:0{width}}" for number in range(n_units)]),
        built=built,
        failed=np.where(failed <= _AS_OF, failed, np.datetime64("NaT", "D")),
        supplier=np.array(list(_SUPPLIERS))[supplier],
        plant=rng.choice(["North", "South"], n_units),
    )


def _vehicles(n_units: int, rng: np.random.Generator) -> Bunch:
    def lognormal(median: float, sigma: float) -> Array:
        return rng.lognormal(np.log(median), sigma, n_units)

    def later(dates: Array, days: Array) -> Array:
        return dates + np.rint(days).astype("m8[D]")

    n_days = (_AS_OF - _FIRST_VEHICLE).astype(int)
    built = later(np.array(_FIRST_VEHICLE), np.sort(rng.integers(n_days, size=n_units)))
    sold = later(built, lognormal(40, 0.7))
    miles = np.where(
        rng.random(n_units) < 0.01,
        2000 * rng.weibull(1.0, n_units),
        120_000 * rng.weibull(2.5, n_units),
    )
    age = miles / lognormal(12_000 / 365.25, 0.5)
    failed = later(sold, age)
    reported = later(failed, lognormal(20, 0.6))
    is_claim = (age <= _COVER_DAYS) & (miles <= _COVER_MILES) & (reported <= _AS_OF)
    vin = np.array([f"V{number + 1:06}" for number in range(n_units)])
    units = Bunch(
        vin=vin,
        built=built,
        sold=np.where(sold <= _AS_OF, sold, np.datetime64("NaT", "D")),
        plant=rng.choice(["North", "South"], n_units),
    )
    claims = {
        "vin": vin,
        "failed": failed,
        "reported": reported,
        "miles": np.ceil(miles),
    }
    return Bunch(
        units=units, claims=Bunch(**{k: v[is_claim] for k, v in claims.items()})
    )
