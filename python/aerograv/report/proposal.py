"""The page and the figure of a proposal."""

from functools import partial

from ..data.base.quantities import short_unit
from ..planning.given.goal import shown_unit
from ..planning.proposal.proposal import Proposal, proposal_verdicts
from ..planning.proposal.request import KINDS
from ..plots.proposals import cost_curves, proposal_map
from .document import Document, Panel
from .explorer.layered_map import LayeredMap

# The maps of a proposal, and their titles.
_MAPS = {"accuracy_before": "Predicted error before", "accuracy": "Predicted error after"}
# It stands out against the colours of the errors.
_LINE_COLOUR = "#e03131"


def proposal_panels(proposal: Proposal) -> list[Panel]:
    maps = [(title, partial(proposal_map, proposal, name)) for name, title in _MAPS.items()]
    return [("Accuracy against cost", partial(cost_curves, proposal)), *maps]


def _chart(proposal: Proposal) -> LayeredMap:
    unit, factor = shown_unit(proposal.quantity)
    chart, labels = LayeredMap(proposal.map), {name: (each, unit) for name, each in _MAPS.items()}
    chart.add_layers("Accuracy", factor * proposal.map, labels)
    steps = proposal.table[1:]
    if proposal.table.attrs["kind"] == "stations":
        chart.add_layers("The proposal", steps, {"step": ("Stations, by their step", "")})
        return chart
    features = [
        each | {"properties": {"name": f"{step.step}: {step.what}, {step.line_km:.0f} km"}}
        for each, step in zip(proposal.geojson()["features"], steps.itertuples(), strict=True)
    ]
    lines = {"type": "FeatureCollection", "features": features}
    chart.add_overlay("The proposal", lines, _LINE_COLOUR)
    return chart


def proposal_page(proposal: Proposal) -> Document:
    page = Document("Where to fly next")
    for sentence in proposal_verdicts(proposal):
        page.text(sentence)
    curves, *maps = proposal_panels(proposal)
    page.figures([curves])
    page.heading("Map")
    page.map(_chart(proposal))
    with page.static():
        page.figures(maps)
    for number, (kind, table) in enumerate(proposal.curves.groupby("kind", sort=False)):
        page.heading(f"{'For comparison' if number else 'The proposal'}: {KINDS[kind]}")
        page.text(
            "The steps are in the order of their gain per hour. The accuracy is that after each, "
            f"in {short_unit(proposal.quantity)}."
        )
        page.table(table.drop(columns="kind"))
    return page
