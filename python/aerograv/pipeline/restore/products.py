"""What a result is to hold: its quantities, and the densities of their terrain corrections."""

from collections.abc import Sequence
from numbers import Real
from typing import NamedTuple

import numpy as np

from ...data.base.quantities import (
    ANOMALY,
    COMPONENTS,
    DISTURBANCE,
    GRADIENTS,
    HORIZONTAL,
    MAPS,
    OF_GRADIENT,
    PREDICTED,
    check_quantity,
)
from ...data.base.separation import FORMS, Separation
from ...data.base.variables import variable_name
from ...errors import InputError
from ...methods.registry import METHODS

Quantities = str | Sequence[str] | None
Densities = float | Sequence[float] | None

#: The quantities that also come terrain-corrected.
CORRECTABLE = (DISTURBANCE, ANOMALY, *HORIZONTAL, *GRADIENTS, *MAPS)
# In kg/m^3, below snow. It catches a density in g/cm^3.
_MIN_DENSITY = 100.0
# In kg/m^3, above any ore that forms hills.
_MAX_DENSITY = 6000.0


class Product(NamedTuple):
    """One variable of a result, with its error bar."""

    quantity: str
    #: In kg/m^3, that of its terrain correction, if it has one.
    density: float | None = None

    @property
    def name(self) -> str:
        return variable_name(self.quantity, self.density)


def checked_quantity(quantity: str, others: Sequence[str] = ()) -> str:
    """The variable's name for a quantity that a solution can give, or for one of ``others``."""
    if separation := Separation.asked(quantity):
        return separation.name
    check_quantity(quantity, (*PREDICTED, *MAPS, *FORMS, *others))
    return quantity


def check_method(method: str, quantity: Quantities) -> None:
    """Refuses, before any fit, what only collocation gives."""
    if METHODS[method].module != METHODS["lsc"].module:
        for each in listed_quantities(quantity):
            if each in (*COMPONENTS, *OF_GRADIENT):
                raise InputError(f"{method} cannot predict {each}; lsc can")


def listed_quantities(quantity: Quantities) -> list[str | None]:
    """Each once, in the order given. ``None`` stands for the default."""
    if quantity is None or isinstance(quantity, str):
        return [quantity]
    if not np.iterable(quantity) or not all(isinstance(each, str) for each in quantity):
        raise InputError(f"`quantity` must be a name or a list of names, not {quantity!r}")
    if not len(quantity):
        raise InputError("the list of quantities is empty")
    return list(dict.fromkeys(quantity))


def listed_densities(density: Densities) -> list[float]:
    given = [] if density is None else list(density) if np.ndim(density) else [density]  # type: ignore[arg-type]
    for each in given:
        if not isinstance(each, Real) or not _MIN_DENSITY <= float(each) <= _MAX_DENSITY:
            raise InputError(
                f"`correction_density` must be from {_MIN_DENSITY:g} to {_MAX_DENSITY:g} kg/m^3, "
                f"such as 2670, and not {each}"
            )
    return list(dict.fromkeys(round(float(each), 2) for each in given))  # type: ignore[arg-type]


def products_of(quantities: Sequence[str], density: Densities) -> list[Product]:
    """Each quantity, followed by its corrected forms."""
    densities = listed_densities(density)
    if densities and not any(map(is_correctable, quantities)):
        raise InputError(
            "`correction_density` applies to gravity and its gradients, and not to "
            f"{' or '.join(quantities)}"
        )
    return [
        Product(quantity, each)
        for quantity in dict.fromkeys(quantities)
        for each in [None, *densities * is_correctable(quantity)]
    ]


def is_correctable(quantity: str) -> bool:
    return quantity in CORRECTABLE or Separation.named(quantity) is not None
