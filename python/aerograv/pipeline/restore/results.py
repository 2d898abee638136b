"""A result: every product at the targets, with its error bar."""

from collections.abc import Mapping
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
    targets: Targets,
    quantity: Quantities,
    density: Densities,
    metadata: Mapping[str, Any],
) -> "pd.DataFrame | xr.Dataset":
    products = model.conventions.products(model.reference, targets.table, quantity, density)
    with execution(model.threads):
        interpretation = Interpretation(Restoration(model, targets, metadata))
        found = [interpretation.predicted(*each) for each in products]
        variances = variances_of([each.errors for each in found])
    names = [each.name for each in products]
    values: dict[str, Floats] = {}
    attrs: dict[str, Any] = {}
    for name, each, variance in zip(names, found, variances, strict=True):
        values |= {name: each.value, f"{name}_std": np.sqrt(variance)}
        attrs |= each.metadata
    return targets.result(values, attrs | quantities_attribute(names))
