"""Each failure mode's failures so far, its lives, and its forecast."""

from collections.abc import Iterator, Sequence

from skmixrel._answers import FailureModes, Life, ModeFacts
from skmixrel._presentation.sections.lives import in_words, points_of
from skmixrel._presentation.sections.section import MODES, Section, Table
from skmixrel._presentation.words import counted, model_name
from skmixrel._reader.cells.grid import listing


def of_modes(found: FailureModes) -> Iterator[Section]:
    section = Section(
        MODES, [leading(found.modes)] if found else [], others(found.modes)
    )
    total = sum(mode.n_failures for mode in found.modes)
    for mode in found.modes:
        life: Life = mode.life.given or mode.life
        for point in points_of(life):
            if point.is_unreached and point != points_of(life)[0]:
                continue  # The first that is not reached has said so.
            value = f"{in_words(point, found)}.{point.marks}"
            section.conclusions.append(f"{point.name} of {mode.name!r} alone: {value}")
            section.caveats.extend(point.caveats)
    if found.n_unnamed:
        section.caveats.append(
            f"{counted(found.n_unnamed, 'failure')} had no one mode. They were dealt "
            "out like the others of their age."
        )
    rows = [
        [
            m.name,
            f"{m.n_failures:,}",
            f"{m.n_failures / total:.0%}",
            model_name(m.model or ""),
        ]
        for m in found.modes
    ]
    section.details.extend(
        [Table(["mode", "failures", "share", "best model"], rows)] if rows else []
    )
    yield section


def leading(modes: Sequence[ModeFacts]) -> str:
    first, total = modes[0], sum(mode.n_failures for mode in modes)
    return (
        f"{first.name!r} leads so far, with {first.n_failures:,} of the {total:,} "
        "failures."
    )


def others(modes: Sequence[ModeFacts]) -> list[str]:
    """Say what goes under "other"."""
    return [
        f"{mode.name!r} holds the rarest modes: {listing(mode.codes)}."
        for mode in modes
        if mode.codes != [mode.name]
    ]
