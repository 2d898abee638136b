"""The errors of global models by degree."""

import re
from typing import NamedTuple

import numpy as np

from ..data.base.arrays import Floats
from .model import GravityModel

# For copies that lack their sigmas: degrees, and the geoid error of each in cm, rounded from the
# calibrated sigmas of Lemoine et al. 1998 and Pavlis et al. 2012. Above degree 120, EGM2008's are a
# smooth curve that has its published totals of 8.2 cm and 4.2 mGal.
_PUBLISHED = {
    "egm96": {2: 0.054, 5: 0.4, 15: 1.4, 45: 2.8, 90: 2.8, 180: 1.8, 280: 1.2, 360: 0.86},
    "egm2008": {
        **{2: 0.01, 12: 0.009, 20: 0.013, 30: 0.024, 40: 0.047, 50: 0.093, 70: 0.35, 80: 0.56},
        **{90: 0.73, 105: 0.81, 120: 0.77, 200: 0.385, 360: 0.172, 720: 0.082, 2190: 0.022},
    },
}


class ErrorCurve(NamedTuple):
    #: For each degree, the sum of its coefficients' error variances; 0 where that is not known.
    variances: Floats
    #: Where they come from, in words.
    source: str


def error_curve(model: GravityModel) -> ErrorCurve:
    if model.sigmas is not None and (variances := model.sigmas.degree_variances()).any():
        return ErrorCurve(variances, "its sigmas")
    degrees = np.arange(model.max_degree + 1)
    name = re.match(r"egm[-_ ]?(96|2008)(?!\d)", model.name.lower())
    if name is None:
        return ErrorCurve(np.zeros(len(degrees)), "a cautious curve")
    nodes, centimetres = np.log(list(_PUBLISHED[f"egm{name[1]}"].items())).T
    metres = np.exp(np.interp(np.log(np.maximum(degrees, 1)), nodes, centimetres)) / 100
    return ErrorCurve((metres / model.radius) ** 2, "its published curve")
