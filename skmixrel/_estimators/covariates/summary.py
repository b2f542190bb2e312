"""A regression's coefficients as text."""

import textwrap
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from skmixrel._common import TEXT_WIDTH, Array, table
from skmixrel._estimators.core.names import with_name
from skmixrel._estimators.covariates.coding import Coding
from skmixrel._estimators.covariates.coefficients import INTERCEPT
from skmixrel._estimators.covariates.laws import LAWS, LINEAR, Law
from skmixrel.distributions._composites.conditional import WEIGHTS

_Z = ndtri(0.975)  # for 95% limits
_RATIO_NAMES = {"scale": "time ratio", WEIGHTS: "odds ratio"}
# A ratio for one unit is given if its log is in this range. Outside, it would print as
# 1 or overflow, and a step of about the column's spread is used.
_READABLE_SLOPES = (1e-3, 20.0)


@dataclass(frozen=True)
class CoefficientTable:
    """Says what each coefficient means. ``laws`` has the law of each column.

    Effects add to the ``signed`` parameters, and multiply the others.
    """

    coding: Coding
    laws: list[str]
    signed: Collection[str]
    component_names: list[str]

    def lines(self, names: list[str], estimates: Array, errors: Array) -> list[str]:
        """Return the table, and a sentence on each slope under a law."""
        rows, notes = [], []
        for name, value, error in zip(names, estimates, errors):
            parameter, _, term = name.partition(":")
            parameter = with_name(parameter, self.component_names)
            meaning = ""
            if law := self._law_of(term):
                meaning = f"per unit of {law.formula.format(term).partition(',')[0]}"
                if parameter.partition("[")[0] == "scale":
                    meaning = law.slope_name
                    notes += ["", _sentence(law, parameter, term, value, error)]
            elif term not in ("", INTERCEPT):
                is_signed = parameter.partition("[")[0] in self.signed
                meaning = "added" if is_signed else self._ratio(parameter, term, value)
            shown = f"{error:.3g}" if error > 0 else "none"
            title = f"{parameter}: {term}" if term else parameter
            rows.append([title, f"{value:.5g}", shown, meaning])
        header = ["parameter: term", "estimate", "std. error", "for one unit"]
        return [table(header, rows), *notes]

    def _law_of(self, term: str) -> Law | None:
        for name, law in zip(self.coding.names, self.laws):
            if str(name) == term and law != LINEAR:
                return LAWS[law]
        return None

    def _ratio(self, parameter: str, term: str, slope: float) -> str:
        """Give the factor by which a step of the term multiplies the parameter."""
        kind = _RATIO_NAMES.get(parameter.partition("[")[0], "ratio")
        least, most = _READABLE_SLOPES
        step, per_step = 1.0, ""
        if term in self.coding.term_columns and not least < abs(slope) < most:
            column = self.coding.index(term)
            (place,) = self.coding.places_under({column: LINEAR})
            step = 10 ** np.floor(np.log10(self.coding.scale[place]))
            per_step = f" for {step:g}"
        if abs(slope * step) > most:  # as for a level without failures
            return f"{kind} exp({slope * step:.3g}){per_step}"
        return f"{kind} {np.exp(slope * step):.4g}{per_step}"


def _sentence(law: Law, parameter: str, term: str, value: float, error: float) -> str:
    estimate = f"{value:.4g} {law.slope_unit}".rstrip()
    limits = "the data sets no limits"
    if error > 0:
        limits = (
            f"95% Wald interval: {value - _Z * error:.3g} to {value + _Z * error:.3g}"
        )
    return textwrap.fill(
        f"The {law.slope_name} of {parameter} is {estimate} ({limits}). Its term is "
        f"{law.formula.format(term)}.",
        TEXT_WIDTH,
    )
