"""Methods and stored fields by name, imported only when asked for."""

import dataclasses
from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ..errors import InputError

if TYPE_CHECKING:
    from ..interface.fields import Field, Method

# name: (module, class, the arguments that the name stands for)
METHODS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "lsc": ("..collocation.method", "Collocation", {}),
    "lsc-forsberg": ("..collocation.method", "Collocation", {"covariance": "forsberg"}),
    "lsc-bessel": ("..collocation.method", "Collocation", {"covariance": "bessel"}),
    "rlsc": ("..collocation.method", "ResidualCollocation", {}),
    "rbf-shannon": (".radial", "RadialBasis", {}),
    "rbf-blackman": (".radial", "RadialBasis", {"kernel": "blackman"}),
    "rbf-poisson": (".radial", "RadialBasis", {"kernel": "poisson"}),
    "poisson": (".poisson_iteration", "PoissonIteration", {}),
    "poisson-ls": (".poisson_inversion", "Tikhonov", {"alpha": 0}),
    "poisson-liu": (".poisson_iteration", "PoissonIteration", {"scheme": "liu"}),
    "tikhonov": (".poisson_inversion", "Tikhonov", {}),
    "semiparametric": (".semiparametric", "Semiparametric", {"alpha": 0}),
    "spr": (".semiparametric", "Semiparametric", {}),
    "moritz": (".moritz", "Moritz", {}),
    "sha": (".harmonic_analysis", "HarmonicAnalysis", {}),
    "fft": (".fourier", "Fourier", {}),
}
# Field.kind: (module, class)
FIELDS: dict[str, tuple[str, str]] = {
    "collocation": ("..collocation.solve.field", "CollocationField"),
    "tiles": ("..collocation.solve.tiles", "TiledField"),
    "grid": (".grid_field", "GridField"),
    "harmonics": (".harmonic_analysis", "SeriesField"),
    "radial": (".radial", "RadialField"),
}


def method_named(name: str, settings: Mapping[str, Any] | None = None) -> "Method":
    """The method of that command-line name, with some of its parameters fixed."""
    known = parameters_of(name)
    module, class_name, arguments = METHODS[name]
    for key in settings or {}:
        if key not in known:
            raise InputError(f"{name} has no parameter {key!r}; it has {', '.join(known)}")
    return _load(module, class_name)(**{**arguments, **(settings or {})})


def parameters_of(name: str) -> list[str]:
    if name not in METHODS:
        raise InputError(f"unknown method {name!r}; choose from {', '.join(METHODS)}")
    return [field.name for field in dataclasses.fields(_load(*METHODS[name][:2]))]


def describe_method(method: "Method") -> tuple[str, dict[str, Any]]:
    """Its name on the command line, and the parameters that were fixed beyond that name."""
    fixed = {
        each.name: value if isinstance(value, str | float | int) else "given"
        for each in dataclasses.fields(method)
        if (value := getattr(method, each.name)) is not each.default
        and not (isinstance(value, str | float | int) and value == each.default)
    }
    name = type(method).__name__
    implied: dict[str, Any] = {}
    for candidate, (_, class_name, arguments) in METHODS.items():
        fits = class_name == type(method).__name__ and arguments.items() <= fixed.items()
        if fits and len(arguments) >= len(implied):
            name, implied = candidate, arguments
    return name, {key: value for key, value in fixed.items() if key not in implied}


def field_class(kind: str) -> "type[Field]":
    if kind not in FIELDS:
        raise InputError(f"a field of kind {kind!r} needs a newer aerograv")
    return _load(*FIELDS[kind])


def _load(module: str, name: str) -> Any:
    return getattr(import_module(module, __package__), name)
