"""The populations or failure modes of the best model, and its rivals."""

from collections.abc import Iterator

from skmixrel._answers import Component, FailureMode, Models, Populations
from skmixrel._common import MAJORITY
from skmixrel._presentation.sections.section import MODELS, POPULATIONS, Section, Table
from skmixrel._presentation.words import (
    capital,
    conditions,
    confidence,
    counted,
    duration,
    family_name,
    figures,
    model_name,
    number,
    share,
    span,
)
from skmixrel.model_selection._rounding import rounding_in_words
from skmixrel.model_selection._stories import division

_FEW_FAILURES = 20  # two populations have five parameters, and need about so many
_SURE = 0.9  # of the weight; with less, the number of populations is in doubt
_WORTH_LISTING = 0.01  # A model with less weight hardly moves the answers.
_UNKNOWN_SHELF = (
    "Not known, since time on the shelf can look like wear-out or like further "
    "populations. Give --shelf, or --no-shelf if there is none. If there is none:"
)


def of_populations(found: Populations) -> Iterator[Section]:
    section, components = Section(POPULATIONS), found.components
    leading = found.models.stories[0]
    if found.includes_shelf and not found.has_causes:
        section.conclusions.append(_UNKNOWN_SHELF)
    if not found.has_causes:
        section.conclusions.append(_count(found))
    if found.entry and not found.has_causes:
        section.caveats.append("A population that failed before the entry is not seen.")
    elif len(components) > 1 and (found.has_causes or found.story == leading["story"]):
        section.conclusions.extend(_component(part, found) for part in components)
    where = f", at {conditions(found.conditions)}" if found.conditions else ""
    best = f"The best single model{where}: {model_name(found.models.ranking[0].model)}."
    section.details.extend([best, _parameters(found)])
    yield section
    yield from of_models(found.models, found.lists_all, "; --all lists them")


def _count(found: Populations) -> str:
    story, weight = (found.models.stories[0][key] for key in ("story", "weight"))
    if len(found.models.ranking) == 1:
        return f"{capital(story)}, in the model that you named."
    sentence = f"{capital(story)}, with {weight:.0%} of the models' weight."
    if weight <= MAJORITY:
        sentence = (
            f"The data does not settle it. The likeliest is {story} ({weight:.0%})."
        )
    if weight < _SURE:
        return f"{sentence} The lives allow for the other explanations."
    if len(found.components) == 1 and found.n_failures < _FEW_FAILURES:
        failures = counted(int(found.n_failures), "failure")
        sentence += f" With only {failures}, a further population could go unseen."
    return sentence


def _component(part: Component, found: Populations) -> str:
    if isinstance(part, FailureMode):
        name = part.name if found.has_causes else capital(part.name)
        seen, in_the_end = share(part.share_seen), share(part.share_of_failures)
        return f"{name}: {seen} of the failures seen, and {in_the_end} in the end."
    estimate, median = figures(part.weight, is_share=True).estimate, part.median_life
    sentence = f"{capital(part.name)}: {estimate} ({span(part.weight, is_share=True)})"
    first, oldest = found.watched
    if not part.parameters:
        return f"{sentence}."
    if not median <= oldest:
        return f"{sentence}, with a median life beyond the data."
    life = (
        f"under {number(first)}" if median < first else f"of about {number(median, 2)}"
    )
    return f"{sentence}, with a median life {duration(life, found.unit)}."


def _parameters(found: Populations) -> Table:
    rows = []
    for part in found.components:
        family = f" ({family_name(part.family)})" if part.parameters else ""
        rows.append([part.name + family, "", ""])
        if part.weight.low < 1:
            name = (
                "share exposed" if isinstance(part, FailureMode) else "share of units"
            )
            estimate = figures(part.weight, is_share=True).estimate
            rows.append([f"  {name}", estimate, span(part.weight, is_share=True)])
        for name, value in part.parameters.items():
            rows.append([f"  {name}", figures(value).estimate, span(value)])
    return Table(["parameters", "estimate", confidence(found.level)], rows)


def of_models(models: Models, lists_all: bool, advice: str = "") -> Iterator[Section]:
    """List the winner and the models that carry weight, or all of them."""
    section, (best, *others) = Section(MODELS), models.ranking
    if rounding := models.rounding_applied:
        read = rounding_in_words(rounding["directions"], rounding["step"])
        section.conclusions.append(f"{read} If you know how, give --rounded.")
    listed = [best, *(m for m in others if lists_all or m.weight >= _WORTH_LISTING)]
    rows = [
        [
            model_name(m.model)
            + (f"; {m.changes}" if m.changes else "")
            + ("" if m.status == "ok" else f" ({m.status})"),
            *("" if x != x else f"{x:.2f}" for x in (m.log_likelihood, m.bic)),
            f"{m.weight:.1%}",
        ]
        for m in listed
    ]
    section.details.append(Table(["model", "log-likelihood", "BIC", "weight"], rows))
    if n_hidden := len(models.ranking) - len(listed):
        verb = "has under 1%" if n_hidden == 1 else "have under 1% each"
        section.details.append(f"{counted(n_hidden, 'other model')} {verb}{advice}.")
    if others:
        weights = division({row["story"]: row["weight"] for row in models.stories})
        section.details.append(f"The answers average the models by weight. {weights}")
    yield section
