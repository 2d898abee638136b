"""What results record of the reference field and of their inputs."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..data.base.provenance import SOURCE, distinct, listed_inputs
from .known_field import KnownField

if TYPE_CHECKING:
    import pandas as pd


def result_metadata(reference: KnownField, tables: Sequence["pd.DataFrame"] = ()) -> dict[str, Any]:
    """The metadata of a result that is made from the reference and the checked tables."""
    inputs = [each for table in tables for each in listed_inputs(table.attrs)]
    for model in filter(None, (reference.model, reference.topographic_model)):
        inputs += model.inputs
    return {
        "source": SOURCE,
        **reference_metadata(reference),
        **_frames_of(tables),
        "inputs": distinct(inputs + reference.grid_inputs),
    }


def reference_metadata(reference: KnownField) -> dict[str, Any]:
    metadata: dict[str, Any] = {
        "ellipsoid": reference.ellipsoid.name,
        "atmospheric_correction": "added" if reference.atmosphere else "none",
    }
    if reference.model is not None and reference.harmonics is not None:
        metadata |= {
            "model": reference.model.name,
            "max_degree": reference.degree,
            "tide_system": reference.model.tide_system,
            "degree_0": "included",
            "w0_m2_s2": round(float(reference.harmonics.geoid_potential()), 3),
        }
        if reference.degree_reason:
            metadata["max_degree_reason"] = reference.degree_reason
        if reference.model.credit:
            metadata["model_credit"] = reference.model.credit
        if not reference.model.holds_flattening:
            metadata["normal_field"] = "not in the model, and not subtracted"
    if reference.topographic_model is not None:
        metadata["topographic_model"] = reference.topographic_model.name
        if reference.topographic_model.credit:
            metadata["topographic_model_credit"] = reference.topographic_model.credit
    if reference.constant_geoid is not None:
        metadata["geoid_height_m"] = reference.constant_geoid
    if reference.terrain is not None and np.isfinite(reference.terrain.radius):
        metadata["terrain_radius_m"] = reference.terrain.radius
    return metadata | (reference.terrain.description if reference.terrain else {})


def _frames_of(tables: Sequence["pd.DataFrame"]) -> dict[str, str]:
    """The ``frame`` that the tables are in now, and the ``data_frame`` that they came in, where all
    that state one agree."""
    stated = {
        key: {each.attrs.get(key) for each in tables} - {None} for key in ("frame", "data_frame")
    }
    return {key: str(*names) for key, names in stated.items() if len(names) == 1}
