"""The remove step on its own."""

import pandas as pd

from ...data.base.quantities import UNITS
from ...data.survey import input_columns
from ...data.tables.located import LocatedRows, located, note_units
from ...errors import warn
from ...reference.metadata import result_metadata
from ...reference.reference import Reference, known_field
from .plausibility import input_warnings
from .reference_degree import with_chosen_degree
from .residuals import Surveys, are_surveys, as_surveys, reduce_all, warn_of_geoid_heights
from .survey_settings import carried_settings, carried_terrain_correction, settings_metadata

_PARTS = ("reference", "terrain", "residual")


def reduce(
    survey: Surveys, reference: Reference | None = None, *, filter: str | None = None
) -> pd.DataFrame:
    """Subtract normal gravity, a global model and the terrain from surveys.

    Parameters
    ----------
    survey : Survey, DataFrame or a sequence of them
        Flight lines, with gravity in mGal. Full gravity is turned into a disturbance first.
    reference : Reference, optional
        The global model and terrain to remove. By default, normal gravity alone.
    filter : str, optional
        The along-track filter that the data went through, as in `downward_continue`. The model and
        the terrain pass through it too.

    Returns
    -------
    DataFrame
        Every row and column of the input, the survey's standard columns, and ``reference`` (the
        global model), ``terrain`` and ``residual``, in mGal. Several channels are listed one after
        another, each in its own unit, and a column ``quantity`` names them.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.8/46/46.6", line_spacing="5km", height=3000, sampling_rate=0.02)
    >>> lines = ag.simulate(plan, noise=ag.Noise(white=1))
    >>> table = ag.reduce(lines, ag.Reference(ag.synthetic_model(46)))
    >>> round(float(table["residual"].std()))
    1
    """
    known = known_field(reference).with_sea_from(None).for_terrain_values()
    surveys = as_surveys(survey)
    reduced = reduce_all(surveys, known, filter)
    for warning in input_warnings(reduced, known):
        warn(warning)
    reduced, known = with_chosen_degree(reduced, known)
    warn_of_geoid_heights(reduced, known)
    only_gravity, parts = all(each.data_set.is_gravity for each in reduced), []
    for each in reduced:
        given = input_columns(surveys[each.data_set.table or 0])
        named = {} if only_gravity else {"quantity": each.quantity}
        positions = input_columns(each.survey).positions
        parts.append(LocatedRows(given, each.table().assign(**named), positions, named))
    table = located(parts, (*_PARTS, "quantity"), are_surveys(survey))
    if len({UNITS[each.quantity] for each in reduced}) == 1:
        note_units(table, _PARTS, reduced[0].quantity)
    table.attrs |= result_metadata(known, [each.survey.data for each in reduced]) | {
        "filter": filter
    }
    table.attrs |= settings_metadata(reduced, known) | carried_settings(reduced)
    if known.dem is None:  # with one, the contractor's correction has been undone
        table.attrs |= carried_terrain_correction(reduced)
    return table
