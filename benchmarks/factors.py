"""How often find_factors names the right column, and how long it takes."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from benchmarks.tools import repeat, report, table, timed
from skmixrel import WeibullMixture, lifetimes, read_lifetimes
from skmixrel.inference import find_factors
from skmixrel.model_selection import MixtureSearch

N_SAMPLES = 400
FIRST_SEED = 10_000  # Lower seeds were used to develop the method.


class Design(NamedTuple):
    """``weak`` is a column with its weak fraction; ``plant`` makes one wear faster."""

    weak: tuple[str, float] | None = None
    plant: bool = False
    n_units: int = 10_000
    scale: float = 1500.0
    nested: bool = False
    chart: bool = False
    search: bool = False

    @property
    def guilty(self):
        return [*(self.weak[:1] if self.weak else ()), *["plant"] * self.plant]


SMALL = {"n_units": 2000, "scale": 2800.0, "search": True}
DESIGNS = {
    "nothing": Design(),
    "1.2% weak at one supplier": Design(("supplier", 0.012)),
    "6% weak in one lot": Design(("lot", 0.06)),
    "3% weak among days 200 to 241": Design(("built", 0.03)),
    "a wear-out scale of 1,300 at one plant": Design(plant=True),
    "that supplier and that plant": Design(("supplier", 0.012), plant=True),
    "6% weak in one lot of 12 days": Design(("lot", 0.06), nested=True),
    "a chart, nothing": Design(chart=True),
    "a chart, 3% weak in two months": Design(("built", 0.03), chart=True),
    "25 failures, nothing": Design(**SMALL | {"scale": 2300.0}),
    "25 failures, 25% weak in one lot": Design(("lot", 0.25), **SMALL),
}


def fleet(design, rng):
    """Return each unit's life, its age on day 760, and its columns."""
    n = design.n_units
    day = rng.integers(730, size=n)
    lot = day * 60 // 730 if design.nested else rng.integers(60, size=n)
    columns = {
        "built": day // 7,
        "supplier": np.array(list("ABC"))[rng.integers(3, size=n)],
        "plant": np.array(["north", "south"])[rng.integers(2, size=n)],
        "lot": np.array([f"L{k:02}" for k in range(60)])[lot],
        "colour": np.array(list("uvwxyz"))[rng.integers(6, size=n)],
        "load": rng.integers(20, size=n),
    }
    first, last = (183, 243) if design.chart else (200, 241)
    bad = {
        "supplier": columns["supplier"] == "B",
        "lot": lot == 17,
        "built": (day >= first) & (day <= last),
    }
    fraction = np.full(n, 0.003)
    if design.weak:
        fraction[bad[design.weak[0]]] = design.weak[1]
    scale = np.where(design.plant & (columns["plant"] == "south"), 1300, design.scale)
    weak = rng.random(n) < fraction
    life = np.where(weak, 40 * rng.weibull(0.9, n), scale * rng.weibull(3, n))
    return life, 760.0 - day, columns


def chart_of(life, age):
    """Return the table of a warranty chart with 24 monthly shipments."""
    month = 365.25 / 12
    shipped = ((760 - age) / month).astype(int)
    returned = shipped + np.ceil(life / month)
    names = np.datetime64("2022-01") + np.arange(25).astype("m8[M]")
    chart = {"built": names[:24].astype(str), "shipped": np.bincount(shipped)}
    for k in range(1, 25):
        counts = np.bincount(shipped[returned == k], minlength=24)
        chart[str(names[k])] = np.where(np.arange(24) < k, counts, np.nan)
    return read_lifetimes(chart)


def log_rank(time, failed, weight, column):
    """Return the p-value of the usual test of k samples, with numbers in deciles."""
    if column.dtype.kind == "i" and np.ptp(column) > 24:
        column = np.digitize(column, np.quantile(column, np.linspace(0.1, 0.9, 9)))
    codes = np.unique(column, return_inverse=True)[1]
    times = np.unique(time[failed])
    leaving, failing = np.zeros((2, len(times) + 1, codes.max() + 1))
    place = times.searchsorted(time, "right")
    np.add.at(leaving, (place, codes), weight)
    np.add.at(failing, (place, codes), weight * failed)
    at_risk = np.cumsum(leaving[::-1], axis=0)[::-1][1:]
    n, d = at_risk.sum(axis=1), failing[1:].sum(axis=1)
    p, ties = at_risk / n[:, None], d * (n - d) / np.maximum(n - 1, 1)
    excess = failing.sum(axis=0) - d @ p
    covariance = np.diag(ties @ p) - (p.T * ties) @ p
    inverse = np.linalg.pinv(covariance, hermitian=True, rtol=1e-10)
    return stats.chi2.sf(
        excess @ inverse @ excess, round(np.trace(inverse @ covariance))
    )


def trial(design, seed):
    """Return the failures, and whether each method has it right or raises an alarm."""
    life, age, columns = fleet(design, np.random.default_rng(FIRST_SEED + seed))
    model = MixtureSearch() if design.search else WeibullMixture(2)
    if design.chart:
        X = chart_of(life, age)
        lives, weight, columns = X.data, X.sample_weight, {"built": X.start}
    else:
        X = lives = lifetimes(np.minimum(life, age), event=life <= age)
        weight = np.ones(len(X))
    found = find_factors(model.fit(lives, sample_weight=weight), X, columns).findings
    ours = [{f.column, *(other.column for other in f.alternatives)} for f in found]

    failed = lives["upper"] < np.inf
    time = np.where(failed, lives["upper"], lives["lower"])
    p = {name: log_rank(time, failed, weight, c) for name, c in columns.items()}
    theirs = [{name} for name in sorted(p, key=p.get) if p[name] * len(p) <= 0.05]

    def is_right(named):
        first = set().union(*named[: len(design.guilty)])
        return set(design.guilty) <= first if design.guilty else bool(named)

    first_is_right = bool(ours and ours[0] & set(design.guilty))
    extra = len(ours) > len(design.guilty)
    return weight @ failed, first_is_right, is_right(ours), extra, is_right(theirs)


def power():
    rows = []
    for name, design in DESIGNS.items():
        n_failures, first, ours, extra, theirs = np.mean(
            repeat(trial, N_SAMPLES, design), 0
        )
        cells = [f"{first:.1%}", f"{extra:.1%}", f"{theirs:.1%}", ""]
        if design.guilty:
            report(f"{name}: the right column comes first in 85%", first >= 0.85)
        else:
            report(f"{name}: at most 7% false alarms", ours <= 0.07)
            cells = ["", f"{ours:.1%}", "", f"{theirs:.1%}"]
        if len(design.guilty) > 1:
            cells[0] += f"; both {ours:.1%}"
            cells[2] = f"both {cells[2]}"
        rows.append([name, f"{n_failures:.0f}", *cells])
        print(rows[-1], flush=True)
    header = ["What differs", "Failures", "Right", "A false finding"]
    return table([*header, "Log-rank: right", "Log-rank: false"], rows)


def speed():
    rows = []
    for n in (10_000, 100_000, 1_000_000):
        rng = np.random.default_rng(0)
        design = Design(("supplier", 0.012), plant=True, n_units=n)
        life, age, columns = fleet(design, rng)
        columns |= {
            "serial": np.array([f"SN{k:07}" for k in rng.permutation(n)], object),
            "tested": np.datetime64("2022-01-01")
            + rng.integers(730, size=n).astype("m8[D]"),
            "torque": rng.normal(size=n),
            "dealer": np.array([f"D{k}" for k in range(500)])[
                rng.integers(500, size=n)
            ],
        }
        X = lifetimes(np.minimum(life, age), event=life <= age)
        searching, search = timed(lambda X=X: MixtureSearch().fit(X), 3)
        seconds, found = timed(lambda a=(search, X, columns): find_factors(*a), 3)
        ratio = seconds / searching
        rows.append([f"{n:,}", len(found.findings), f"{seconds:.1f}", f"{ratio:.1f}"])
    report("a million rows and ten columns take at most five searches", ratio <= 5)
    return table(["Rows", "Findings", "Seconds", "Default searches"], rows)


def run():
    return power(), speed()
