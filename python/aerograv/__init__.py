"""Airborne gravity from flight lines to the ground and the geoid, with error bars.

The names in ``__all__`` are the public interface. Everything else may change.
"""

from importlib import import_module
from typing import Any

__version__ = "0.2.0"

# Loaded on first use, so that the command line answers --help without NumPy or pandas.
_EXPORTS = {
    "errors": ("AerogravError", "AerogravWarning", "ConvergenceError", "InputError"),
    "runtime": ("execution",),
    "data.survey": ("Survey",),
    "io.grids": ("read_grid",),
    "io.models": ("read_model",),
    "io.output": ("write",),
    "io.tables": ("read_survey",),
    "reference.model": ("GravityModel",),
    "reference.reference": ("Reference",),
    "collocation.method": ("Collocation", "ResidualCollocation"),
    "methods.error_effects": ("error_effects",),
    "methods.fourier": ("Fourier",),
    "methods.harmonic_analysis": ("HarmonicAnalysis",),
    "methods.moritz": ("Moritz",),
    "methods.poisson_inversion": ("Tikhonov",),
    "methods.poisson_iteration": ("PoissonIteration",),
    "methods.radial": ("RadialBasis",),
    "methods.semiparametric": ("Semiparametric",),
    "planning.noise": ("Noise",),
    "planning.deviations": ("Deviations",),
    "planning.plan": ("FlightPlan",),
    "planning.accuracy": ("Accuracy", "predict_accuracy"),
    "planning.design": ("Design", "design"),
    "planning.proposal.proposal": ("Proposal", "propose"),
    "planning.wavelength.flown": ("accuracy_by_wavelength",),
    "planning.synthetic": ("synthetic_model",),
    "quality.comparison": ("Comparison", "compare"),
    "acceptance.acceptance": ("Acceptance", "accept"),
    "changes.change": ("SolutionChange", "change"),
    "geoids.geoid": ("geoid",),
    "geoids.merged_model": ("write_model",),
    "geoids.fit": ("GeoidFit", "fit_geoid"),
    "geoids.validation": ("Validation", "validate_geoid"),
    "planning.simulation": ("simulate",),
    "pipeline.tiles.tiling": ("Tiling",),
    "report.pages": ("write_report",),
    "pipeline.continuation": ("downward_continue",),
    "quality.crossovers": ("Crossovers", "crossovers"),
    "quality.levelling": ("Levelling", "level"),
    "pipeline.restore.forward": ("synthesize", "terrain_effect"),
    "pipeline.remove.reduction": ("reduce",),
    "pipeline.restore.solution": ("Solution", "load_solution"),
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted([*_HOMES, "plots"])


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module(f"{__name__}.plots")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
