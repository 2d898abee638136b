"""Each survey's own settings, such as its filter and tide system, in the metadata of results."""

from collections.abc import Sequence
from typing import Any

from ...data.base.quantities import GRADIENTS
from ...data.survey import CARRIED_SETTINGS
from ...errors import warn
from ...reference.known_field import KnownField
from ...reference.tides import tide_system_of
from .residuals import ReducedSurvey


def settings_metadata(reduced: Sequence[ReducedSurvey], reference: KnownField) -> dict[str, Any]:
    settings = {each.data_set.name: given for each in reduced if (given := each.survey.settings)}
    for given in settings.values():
        if "tide_system" in given:
            given["converted_to"] = tide_system_of(reference)
    return {"survey_settings": settings} if settings else {}


def carried_settings(reduced: Sequence[ReducedSurvey], **more: str) -> dict[str, Any]:
    """Attributes for a table that joins these surveys, so that reading it back as a survey restores
    their filter, if they all have the same one, and the settings in ``more``."""
    filters = {each.survey.settings.get("filter") for each in reduced}
    carried = {"filter": filters.pop()} if len(filters) == 1 and None not in filters else {}
    return {CARRIED_SETTINGS: carried | more} if carried | more else {}


def carried_terrain_correction(reduced: Sequence[ReducedSurvey]) -> dict[str, float]:
    """The attribute that says of a table with these surveys' gradients that they are corrected."""
    densities = {
        each.survey.data.attrs.get("terrain_corrected", 0.0)
        for each in reduced
        if each.quantity in GRADIENTS
    }
    if len(densities) > 1:
        warn(
            "the table joins gradients with different terrain corrections; split it before a fit, "
            "and state `terrain_corrected` for each part"
        )
    return {"terrain_corrected": max(densities)} if len(densities) == 1 and any(densities) else {}
