"""What results say of the settings of each survey."""

from collections.abc import Sequence
from typing import Any

from ...data.survey import CARRIED_SETTINGS
from ...reference.known_field import KnownField
from ...reference.tides import tide_system_of
from .residuals import Reduced


def settings_metadata(reduced: Sequence[Reduced], reference: KnownField) -> dict[str, Any]:
    settings = {each.data_set.name: own for each in reduced if (own := each.survey.settings)}
    for own in settings.values():
        if "tide_system" in own:
            own["converted_to"] = tide_system_of(reference)
    return {"survey_settings": settings} if settings else {}


def carried_settings(reduced: Sequence[Reduced], **more: str) -> dict[str, Any]:
    """The attribute by which one table of all these surveys hands on the filter that they share."""
    filters = {each.survey.settings.get("filter") for each in reduced}
    carried = {"filter": filters.pop()} if len(filters) == 1 and None not in filters else {}
    return {CARRIED_SETTINGS: carried | more} if carried | more else {}
