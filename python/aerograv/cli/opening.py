"""The reading that commands open with: the tables, the computation points and the reference."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .inputs import Inputs
from .reference_options import ReferenceOptions
from .target_options import TargetOptions, places_of

if TYPE_CHECKING:
    import pandas as pd

    from ..data.survey import Survey
    from ..reference.reference import Reference


@dataclass(frozen=True)
class LoadedInputs:
    surveys: list["Survey"]
    ground: list["Survey"]
    control: "Survey | None"
    #: The arguments by which the public functions take points or a grid. Empty without a target.
    where: dict[str, Any]
    reference: "Reference"


def read_inputs(
    inputs: Inputs,
    reference_options: ReferenceOptions,
    surveys: Sequence[Path] | None,
    *,
    ground: Sequence[Path] | None = None,
    control: Path | None = None,
    target: TargetOptions | None = None,
    for_geoid: bool = False,
    other_tables: Iterable["pd.DataFrame"] = (),
    whole_radius: bool = False,
) -> LoadedInputs:
    """Read the tables, check the options for them, and only then build the reference.

    A downloaded DEM is cut to cover all tables, including the ``other_tables`` that were read
    before. ``whole_radius`` is that of ``BaseReferenceOptions.with_dem``.
    """
    reference_options.begin_reading(reference_options.model)
    flights, stations = inputs.surveys(surveys), inputs.surveys(ground)
    controls = inputs.surveys([control] if control else [])
    where = target.read(inputs, for_geoid) if target else {}
    inputs.check_options_used()
    tables = [*(each.data for each in flights + stations + controls), *other_tables]
    reference = reference_options.build(
        lambda: tables + (places_of(where) if where else []), whole_radius
    )
    return LoadedInputs(flights, stations, controls[0] if controls else None, where, reference)


def read_target(inputs: Inputs, target: TargetOptions, for_geoid: bool = False) -> dict[str, Any]:
    """The opening of a command that reads no surveys. The result is ``LoadedInputs.where``."""
    where = target.read(inputs, for_geoid)
    inputs.check_options_used()
    return where
