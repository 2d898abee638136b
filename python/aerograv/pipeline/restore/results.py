"""Results: every product at the targets, with its error bar."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...data.base.arrays import Floats
from ...data.base.variables import quantities_attribute
from ...interface.uncertainty import variances_of
from ...runtime import execution
from .fitted_model import FittedModel
from .interpretation.maps import Interpretation
from .products import Densities, Quantities
from .restoration import Restoration
from .targets import Targets

if TYPE_CHECKING:
    import xarray as xr


def restored(
    model: FittedModel,
    targets: Sequence[Targets],
    quantity: Quantities,
    density: Densities,
    metadata: Mapping[str, Any],
) -> "list[pd.DataFrame | xr.Dataset]":
    """A result for each set of targets. Their error bars are solved together."""
    for each in targets:
        products = model.conventions.products(model.reference, each.table, quantity, density)
    with execution(model.threads):
        fields = [Interpretation(Restoration(model, each, metadata)) for each in targets]
        found = [[field.predicted(*each) for each in products] for field in fields]
        variances = variances_of([each.errors for own in found for each in own])
    names, results = [each.name for each in products], []
    for where, own in zip(targets, found, strict=True):
        values: dict[str, Floats] = {}
        attrs: dict[str, Any] = {}
        for name, prediction in zip(names, own, strict=True):
            values |= {name: prediction.value, f"{name}_std": np.sqrt(next(variances))}
            attrs |= prediction.metadata
        results.append(where.result(values, attrs | quantities_attribute(names)))
    return results
