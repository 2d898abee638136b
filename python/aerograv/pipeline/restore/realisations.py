"""Random fields that fit the data as well as the result does, and the covariance of its errors."""

from collections.abc import Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any

from ...data.base.arrays import Floats
from ...data.base.variables import quantities_attribute
from ...errors import InputError
from ...limits import available_memory, require_memory
from ...runtime import execution
from .fitted_model import FittedModel
from .interpretation.maps import Interpretation
from .products import Product
from .restoration import Prediction, Restoration
from .targets import Targets

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

# The arrays of a result's size that are held while its parts are added up.
_COPIES = 4
# For each point of a covariance: its weights on the data, and a block of covariances with them.
_BYTES_PER_POINT = 100_000


def realisations(
    model: FittedModel,
    targets: Targets,
    quantity: str | None,
    metadata: dict[str, Any],
    count: int,
    seed: int,
) -> Floats:
    _check_draws(count, seed, len(targets.table))
    with execution(model.threads):
        return _drawn(_predicted(model, targets, quantity, metadata), count, seed)


def drawn_result(
    model: FittedModel,
    targets: Targets,
    products: Sequence[Product],
    metadata: dict[str, Any],
    count: int,
    seed: int,
) -> "pd.DataFrame | xr.Dataset":
    """Each product's prediction, followed by its draws."""
    _check_draws(count, seed, len(products) * len(targets.table))
    values: dict[str, Floats] = {}
    attrs: dict[str, Any] = {"seed": seed}
    with execution(model.threads):
        interpretation = Interpretation(Restoration(model, targets, metadata))
        for each in products:
            found = interpretation.predicted(*each)
            draws = enumerate(_drawn(found, count, seed), 1)
            values |= {each.name: found.value} | {f"{each.name}_draw_{n}": row for n, row in draws}
            attrs = found.metadata | attrs
    return targets.result(values, attrs | quantities_attribute([each.name for each in products]))


def _check_draws(count: int, seed: int, size: int) -> None:
    for name, value, least in (("`count`", count, 1), ("`seed`", seed, 0)):
        if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
            raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    require_memory(8.0 * _COPIES * count * size, f"drawing {count:,} fields at {size:,} points")


def _drawn(found: Prediction, count: int, seed: int) -> Floats:
    draws = found.errors.draws((int(seed),), int(count))
    draws += found.value
    return draws


def covariance(
    model: FittedModel, targets: Targets, quantity: str | None, metadata: dict[str, Any]
) -> Floats:
    size = len(targets.table)
    if (needed := 8 * _COPIES * size**2 + _BYTES_PER_POINT * size) > available_memory():
        raise InputError(
            f"the covariance of {size:,} points has a size of {8 * size**2 / 2**30:,.1f} GiB, and "
            f"computing it needs {needed / 2**30:,.1f} GiB of memory, of which "
            f"{available_memory() / 2**30:,.1f} GiB is available; use draws from "
            "Solution.realisations instead"
        )
    with execution(model.threads):
        return _predicted(model, targets, quantity, metadata).errors.covariance()


def _predicted(
    model: FittedModel, targets: Targets, quantity: str | None, metadata: dict[str, Any]
) -> Prediction:
    if not isinstance(quantity, str | None):
        raise InputError(f"draws and covariances are of one `quantity`, and not of {quantity!r}")
    quantity = model.conventions.check(model.reference, targets.table, quantity)
    return Interpretation(Restoration(model, targets, metadata)).predicted(quantity)
