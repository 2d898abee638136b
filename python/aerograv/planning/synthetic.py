"""A made-up gravity field with the Earth's typical spectrum."""

import numpy as np

from ..collocation.model.spectra import typical_power
from ..data.base.quantities import MGAL
from ..errors import InputError
from ..reference.ellipsoid import GRS80
from ..reference.model import Coefficients, GravityModel, packed_size

#: The maximum degree, as in the most detailed global models.
SYNTHETIC_DEGREE = 2160
#: In degrees, the width of the band of latitudes that share a field.
BAND_DEG = 5.0
# The variance of gravity per unit of ln(degree) at degree 360, as in hilly country.
_POWER_AT_360_MGAL2 = 250.0


def field_latitude(latitude: float) -> float:
    """The latitude whose field serves this one."""
    return BAND_DEG * round(latitude / BAND_DEG)


def synthetic_model(latitude: float, seed: int = 0) -> GravityModel:
    """A made-up global model to degree 2160, with the spectrum of hilly country.

    It is the field of `simulate` where no model is given, and serves for trials without a download.

    Parameters
    ----------
    latitude : float
        The latitude of the area in which it will be used, in degrees.
    seed : int
        The seed of the random coefficients.

    Returns
    -------
    GravityModel
        The normal field, and random coefficients from degree 10 on.

    Notes
    -----
    Its sphere touches the ellipsoid at that latitude, rounded to 5 degrees, since short wavelengths
    would grow a thousandfold between the equator's radius and the pole's. Use it only near that
    latitude.

    Examples
    --------
    >>> import aerograv as ag
    >>> ag.synthetic_model(46).name
    'synthetic'
    """
    if not abs(latitude) <= 90 or seed < 0:
        raise InputError("a synthetic model needs a latitude from -90 to 90, and a seed from 0 up")
    radius = float(GRS80.geocentric(np.array(field_latitude(latitude)), np.array(0.0))[1])
    n = np.arange(SYNTHETIC_DEGREE + 1.0)
    k = np.maximum(n, 100) / radius
    variance = (
        _POWER_AT_360_MGAL2
        * typical_power(k)
        / typical_power(np.array(360 / radius))
        / (k * radius)
    )
    sigma = np.sqrt(variance / (2 * n + 1)) * MGAL * radius**2 / (GRS80.gm * (n + 1)) * (n >= 10)
    cosine, sine = np.random.default_rng(seed).standard_normal((2, packed_size(SYNTHETIC_DEGREE)))
    sine[: SYNTHETIC_DEGREE + 1] = 0
    coefficients = Coefficients(cosine, sine).scaled(sigma)
    normal = GRS80.zonals(GRS80.gm, radius)
    coefficients.cosine[: len(normal)] += normal
    return GravityModel("synthetic", GRS80.gm, radius, coefficients, "tide_free")
