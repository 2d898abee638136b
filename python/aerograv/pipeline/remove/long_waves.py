"""Whether the global model or the terrain carries the topography's long waves.

Exactly one of them must. If both do, or neither, the residual holds those waves far beyond the
survey, where no fit can find them, and the geoid is wrong by decimetres to metres.
"""

from collections.abc import Sequence

import numpy as np

from ...data.base.findings import Finding
from ...data.base.numerics import rms
from ...data.base.quantities import GRADIENTS
from ...data.coordinates.geometry import MEAN_RADIUS
from ...data.coordinates.repeated_places import in_space
from ...reference.known_field import KnownField
from .residuals import ReducedSurvey, of_gravity

# The observations in the sample, enough to tell a factor of two in the RMS residual.
_PROBES = 600
# The model is taken to hold the terrain's long waves unless the RMS residual is this many times
# smaller on the opposite assumption.
_MIN_GAIN = 2.0


def model_resolves_dem(reference: KnownField) -> bool:
    """Whether half the model's shortest wavelength fits into the DEM."""
    terrain, harmonics = reference.dem, reference.harmonics
    if terrain is None or harmonics is None:
        return False
    extent = max(np.multiply(terrain.dem.shape, terrain.dem.cell_metres))
    return bool(np.pi * MEAN_RADIUS < extent * harmonics.max_degree)


def choose_rtm_or_full_topography(
    reduced: Sequence[ReducedSurvey], reference: KnownField
) -> tuple[KnownField, tuple[Finding, ...]]:
    terrain, harmonics = reference.dem, reference.harmonics
    reduced = of_gravity(reduced)
    if terrain is None or harmonics is None or harmonics.max_degree == 0 or not reduced:
        return reference, ()
    asked = terrain.description["terrain_smoothing"]
    first = max(reduced, key=lambda each: len(each.observed))
    rows = np.arange(0, len(first.observed), len(first.observed) // _PROBES + 1)
    places, residual = first.places[rows], first.residual[rows]
    if asked == "none":
        worth_testing = model_resolves_dem(reference)
    else:
        plate = terrain.plate_under_surface(places.points)
        worth_testing = asked != "given" and rms(residual - plate / 2) < rms(residual) / 1.2
    if not worth_testing:
        return reference, ()
    other = reference.with_smoothing("lowpass" if asked == "none" else "none")
    own, others = (each.terrain_part(places, first.quantity) for each in (reference, other))
    changed = residual + own - others
    if asked == "none":
        better = _MIN_GAIN * rms(residual) > rms(changed)
        text = (
            "the model contains the terrain's long wavelengths, so only the residual terrain was "
            "removed"
        )
    else:
        # An instrument's offset could pass for the mean, but not for the shape.
        better = all(_MIN_GAIN * size(changed) < size(residual) for size in (rms, np.std))
        text = "the model lacks the terrain's long wavelengths, so the whole topography was removed"
    if not better:
        return reference, ()
    return other, (
        Finding("long waves", first.data_set.name, rms(own - others), 0.0, "mGal", text),
    )


def lacking_long_waves(reduced: Sequence[ReducedSurvey], reference: KnownField) -> list[Finding]:
    """A finding for gradients alone, which do not see wavelengths longer than the survey."""
    if not all(each.quantity in GRADIENTS for each in reduced):
        return []
    points = reduced[0].places.points
    width = float(np.linalg.norm(np.ptp(in_space(points), axis=0))) / 1000
    text = (
        f"gradients are insensitive to wavelengths longer than the survey, which is {width:.3g} km "
        "across"
    )
    if reference.model is None:
        text += "; nothing else supplies them, so the level of gravity is arbitrary"
    else:
        shortest = 2 * np.pi * MEAN_RADIUS / max(reference.degree, 1) / 1000
        text += f"; the model supplies those over {shortest:.3g} km"
    text += ". Gravity at a few stations would narrow the error bars"
    return [Finding("long waves", reduced[0].data_set.name, width, 0.0, "km", text)]
