"""What each quantity makes of a wave of the gravity disturbance. See ``aerograv::Functional``."""

from typing import NamedTuple

import numpy as np

from ...data.base import quantities as names
from ...data.base.arrays import Floats
from ...data.base.quantities import ARC_SECOND, EOTVOS, MGAL, fitted_unit

# In mGal, normal gravity where only the order of size of a quantity matters.
_USUAL_GRAVITY = 9.8e5


class Functional(NamedTuple):
    """A wave of wavenumber k and azimuth a is multiplied by k^power, and by ``plain`` plus the
    harmonic of a of that ``order`` whose coefficients are ``directed``."""

    power: int
    order: int = 0
    plain: float = 0.0
    #: The cosine's coefficient plus i times the sine's, where a counts from true east.
    directed: complex = 0j


_NORTH = Functional(0, 1, directed=1j)
_EAST = Functional(0, 1, directed=1)
FUNCTIONALS = {
    names.HEIGHT_ANOMALY: Functional(-1, plain=1),
    names.DISTURBANCE: Functional(0, plain=1),
    names.GRAVITY_NORTH: _NORTH,
    names.GRAVITY_EAST: _EAST,
    names.DEFLECTION_NORTH: _NORTH,
    names.DEFLECTION_EAST: _EAST,
    names.GRADIENT: Functional(1, plain=1),
    names.ND: Functional(1, 1, directed=1j),
    names.ED: Functional(1, 1, directed=1),
    names.NE: Functional(1, 2, directed=0.5j),
    names.UV: Functional(1, 2, directed=-0.5),
    names.NN: Functional(1, 2, -0.5, -0.5),
    names.EE: Functional(1, 2, -0.5, 0.5),
}


def rows_of(quantity: str, east: Floats) -> Floats:
    """A row for each site, at which true east lies that many radians from the x axis."""
    power, order, plain, directed = FUNCTIONALS[quantity]
    turned = directed * np.exp(1j * order * east)
    return np.column_stack(np.broadcast_arrays(power, order, plain, turned.real, turned.imag))


def unit_scale(quantity: str, gravity: Floats | float = _USUAL_GRAVITY) -> Floats | float:
    """From mGal, and its derivative or integral over metres, to the quantity's fitted unit."""
    if quantity in names.DEFLECTIONS:
        return -1 / gravity / ARC_SECOND
    if quantity == names.HEIGHT_ANOMALY:
        return fitted_unit(quantity)[1] / gravity
    return MGAL / EOTVOS if quantity in names.GRADIENTS else 1.0


def power_gain(functional: Functional, k: Floats) -> Floats:
    """The mean square of the factor on waves of all directions."""
    return k ** (2.0 * functional.power) * (functional.plain**2 + abs(functional.directed) ** 2 / 2)


def response(quantity: str, k: Floats) -> Floats:
    """The variance of a quantity in its fitted unit, for waves of 1 mGal^2."""
    return power_gain(FUNCTIONALS[quantity], k) * unit_scale(quantity) ** 2


def of_row(row: Floats) -> Functional:
    return Functional(int(row[0]), int(row[1]), row[2], complex(*row[3:]))


def point_mass(rows: Floats, east: Floats, north: Floats, up: Floats) -> Floats:
    """What the functionals of ``rows`` make of the potential 1 / r, at those offsets from its mass.
    The offsets have a row for each."""
    power, order, plain, cosine, sine = rows.T[..., None]
    inverse = 1 / np.sqrt(east**2 + north**2 + up**2)
    vertical = np.select([power < 0, power == 0], [1 / inverse**2, up], 3 * (up * inverse) ** 2 - 1)
    first = -(cosine * east + sine * north) * np.where(power == 0, 1, 3 * up * inverse**2)
    second = 3 * (cosine * (east**2 - north**2) + 2 * sine * east * north) * inverse**2
    return (plain * vertical + (order == 1) * first + (order == 2) * second) * inverse**3
