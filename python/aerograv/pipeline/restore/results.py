"""A result: every product at the targets, with its error bar."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...data.base.arrays import Floats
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
    values: dict[str, Floats] = {}
    attrs: dict[str, Any] = {}
    with execution(model.threads):
        interpretation = Interpretation(Restoration(model, targets, metadata))
        for each in products:
            found = interpretation.predicted(*each)
            values[each.name] = found.value
            values[f"{each.name}_std"] = np.sqrt(found.errors.variance())
            attrs |= found.metadata
    if len(products) > 1:
        attrs["quantities"] = " ".join(each.name for each in products)
    return targets.result(values, attrs)
