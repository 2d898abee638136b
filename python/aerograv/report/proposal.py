"""The page and the figure of a proposal."""

from functools import partial

from ..data.base.quantities import short_unit
from ..planning.proposal.proposal import Proposal, proposal_verdicts
from ..planning.proposal.request import KINDS
from ..plots.proposals import cost_curves, proposal_map
from .document import Document, Panel

# The maps of a proposal, and their titles.
_MAPS = {"accuracy_before": "Predicted error before", "accuracy": "Predicted error after"}


def proposal_panels(proposal: Proposal) -> list[Panel]:
    maps = [(title, partial(proposal_map, proposal, name)) for name, title in _MAPS.items()]
    return [("Accuracy against cost", partial(cost_curves, proposal)), *maps]


def proposal_page(proposal: Proposal) -> Document:
    page = Document("Where to fly next")
    for sentence in proposal_verdicts(proposal):
        page.text(sentence)
    page.figures(proposal_panels(proposal))
    for number, (kind, table) in enumerate(proposal.curves.groupby("kind", sort=False)):
        page.heading(f"{'For comparison' if number else 'The proposal'}: {KINDS[kind]}")
        page.text(
            "The steps are in the order of their gain per hour. The accuracy is that after each, "
            f"in {short_unit(proposal.quantity)}."
        )
        page.table(table.drop(columns="kind"))
    return page
