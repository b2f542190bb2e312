"""Sultan, Ismail and Al-Moisheer's Tables 2 and 3: bias and mean squared error."""

import numpy as np

from benchmarks.tools import repeat, table
from skmixrel import InverseWeibullMixture, lifetimes
from skmixrel.distributions import InverseWeibull, Mixture

# (p1, alpha1, alpha2, beta1, beta2): the published bias, then error, at n = 100.
PUBLISHED = {
    (0.2, 1, 2, 2, 3): (
        (-0.0198, 0.8502, -0.1310, 0.4228, -0.5422),
        (0.0004, 0.7, 0.0172, 0.1788, 0.2),
    ),
    (0.3, 1, 2, 2, 3): (
        (-0.0474, 0.7202, -0.2108, 0.1605, -0.7190),
        (0.0022, 0.5187, 0.04, 0.0258, 0.5),
    ),
    (0.5, 1, 2, 2, 3): (
        (0.0046, 0.5694, -0.4379, -0.0148, -1.0050),
        (0.00002, 0.3, 0.1918, 0.0002, 1),
    ),
    (0.6, 1, 2, 2, 3): (
        (0.0039, 0.4853, -0.5728, -0.0746, -1.1324),
        (0.00001, 0.2, 0.3, 0.0056, 1),
    ),
    (0.2, 2.5, 1, 2, 2.9): (
        (-0.0553, -1.1985, 0.3015, -0.3335, -1.2335),
        (0.0031, 1, 0.09, 0.1, 1),
    ),
    (0.3, 2.5, 1, 2, 2.9): (
        (-0.0285, -1.0549, 0.4451, -0.4201, -1.3201),
        (0.0008, 1, 0.1982, 0.1, 2),
    ),
    (0.5, 2.5, 1, 2, 2.9): (
        (-0.0012, -0.7596, 0.7404, -0.4260, -1.3260),
        (0.00001, 0.567, 0.5, 0.18, 1.7582),
    ),
    (0.6, 2.5, 1, 2, 2.9): (
        (0.0142, -0.6114, 0.8886, -0.3868, -1.2868),
        (0.0001, 0.37, 0.7896, 0.1, 2),
    ),
}


def errors(design, n, seed):
    """Return the estimates less the truth, and whether the fit is degenerate."""
    p, a1, a2, b1, b2 = design
    truth = Mixture(
        [InverseWeibull(b1, 1 / a1), InverseWeibull(b2, 1 / a2)], [p, 1 - p]
    )
    model = InverseWeibullMixture().fit(lifetimes(truth.rvs(n, seed)))
    order = [0, 1] if a1 > a2 else [1, 0]  # ours come by rising median
    first, second = (model.components_[k] for k in order)
    estimates = (
        model.weights_[order[0]],
        1 / first.scale,
        1 / second.scale,
        first.shape,
        second.shape,
    )
    return *np.subtract(estimates, design), model.degenerate_


def run():
    def cell(values):
        return ", ".join(f"{v:.2f}" for v in values)

    rows, by_size = [], []
    for design, (bias, squared) in PUBLISHED.items():
        medians = []
        for n in (25, 50, 75, 100):
            results = np.array(repeat(errors, 200, design, n))
            sound = results[results[:, -1] == 0, :-1]
            medians.append(cell(np.median(abs(results[:, :-1]), axis=0)))
        rows.append(
            [
                design,
                cell(sound.mean(axis=0)),
                cell(bias),
                cell((sound**2).mean(axis=0)),
                cell(squared),
                200 - len(sound),
            ]
        )
        by_size.append([design, *medians])
    return (
        table(
            [
                "p₁, α₁, α₂, β₁, β₂",
                "bias",
                "published",
                "mean squared error",
                "published",
                "degenerate",
            ],
            rows,
        ),
        table(["median absolute error", "n = 25", "50", "75", "100"], by_size),
    )
