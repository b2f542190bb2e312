"""What usage, shelf time and late reports add to the time of a default search."""

from dataclasses import replace

from benchmarks.field_records import DESIGNS
from benchmarks.tools import report, table, timed
from skmixrel.model_selection import MixtureSearch

WITHOUT_GAPS = {"usage": False, "usage_limit": None, "reported": False}


def seconds(design, frame, **options):
    return timed(lambda: MixtureSearch().fit(design.read(frame, **options)), 2)[0]


def run():
    rows = []
    for name in ("usage with a limit", "shelf", "lag", "all together"):
        design = DESIGNS[name]
        frame = design.simulate(0)[0]
        bare = frame.drop(columns="sold") if design.shelf else frame
        ours, plain = seconds(design, frame), seconds(design, bare, **WITHOUT_GAPS)
        small, large = (
            seconds(design, replace(design, n_units=n).simulate(1)[0])
            for n in (20_000, 200_000)
        )
        report(f"{name}: at most four times the plain fit", ours <= 4 * plain)
        report(f"{name}: ten times the units in three times", large <= 3 * small)
        rows.append(
            [name, f"{ours:.1f} s", f"{ours / plain:.1f}", f"{large / small:.1f}"]
        )
    header = "Records", "Time", "Over the fit without gaps", "200,000 over 20,000 units"
    return [table(header, rows)]
