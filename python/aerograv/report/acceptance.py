"""The page on a survey's acceptance."""

from functools import partial

from ..acceptance.acceptance import Acceptance, inspected
from ..acceptance.verdict import headline, remarks, shown_segments
from ..data.base.quantities import in_words, short_unit
from ..plots.acceptance import acceptance_map, figure_by_line
from .document import Document, Panel

# For each clause on the flying: its figure's title and unit.
_DEVIATIONS = {
    "line": ("Largest distance from the line", "m"),
    "drape": ("Largest distance from the planned height", "m"),
    "speed": ("Largest departure from the planned speed", "m/s"),
}
# For each figure of a channel: its title, and the clause and key of its limit.
_OF_CHANNELS = {
    "noise": ("Noise", "noise", "std"),
    "fourth_difference": ("Fourth difference", "noise", "fourth_difference"),
    "crossover_rms": ("RMS of the crossovers", "crossovers", "rms"),
    "repeatability": ("Repeatability", "repeats", "rms"),
}


def acceptance_page(result: Acceptance) -> Document:
    page = Document("Acceptance of a survey")
    unchecked = [f"{clause}: {cause}" for clause, cause in result.unchecked.items()]
    page.verdict(headline(result), result.passed, {"Not checked:": unchecked, "": remarks(result)})
    page.figures([("Planned lines", partial(acceptance_map, result)), *_line_panels(result)])
    along = "Places and lengths are in m along the planned line."
    gains = (
        " The gain is the fall of the predicted RMS error over the area if that segment alone is "
        "flown again, and the largest gain is the largest fall at one place."
    )
    sections = (
        (
            "Segments to fly again",
            along + gains * ("gain" in result.reflights),
            shown_segments(result),
        ),
        ("Breaches", along, result.breaches),
        ("Cured breaches", "Another pass over the line is sound there.", result.cured),
        ("Planned lines", "The figures are those of the worst pass that counts.", result.lines),
    )
    for title, text, table in sections:
        if len(table):
            page.heading(title)
            page.text(text)
            page.table(table)
    return page


def _line_panels(result: Acceptance) -> list[Panel]:
    specification, panels = inspected(result)[0].specification, list[Panel]()

    def add(title: str, column: str, unit: str, limits: dict[str, float]) -> None:
        if column in result.lines:
            panels.append((title, partial(figure_by_line, result.lines, column, unit, limits)))

    for clause, (title, unit) in _DEVIATIONS.items():
        amounts = {key: specification[clause].get(key) for key in ("tolerance", "limit")}
        limits = {key: each.number for key, each in amounts.items() if each and not each.unit}
        if clause in specification:
            add(title, f"{clause}_deviation", unit, limits)
    quantities = result.reflights.attrs["statistics"]
    for quantity in quantities:
        several = len(quantities) > 1
        for column, (title, clause, key) in _OF_CHANNELS.items():
            limit = specification.limit(clause, key, quantity)
            add(
                title + f" of {in_words(quantity)}" * several,
                f"{quantity}_" * several + column,
                short_unit(quantity),
                {"limit": limit} if limit else {},
            )
    return panels
