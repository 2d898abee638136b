"""Methods and stored fields by name, imported only when asked for."""

import dataclasses
from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from ..errors import InputError

if TYPE_CHECKING:
    from ..interface.fields import Field, Method


class MethodEntry(NamedTuple):
    """Where a method is defined."""

    #: The module's name, relative to this package.
    module: str
    class_name: str
    #: The arguments that the method's name stands for.
    arguments: Mapping[str, Any] = {}
    #: The ``Field.kind`` of a field class that the module defines, if it does.
    field_kind: str | None = None


#: The methods by their names on the command line. A new one takes one line here.
METHODS = {
    "lsc": MethodEntry("..collocation.method", "Collocation"),
    "lsc-forsberg": MethodEntry("..collocation.method", "Collocation", {"covariance": "forsberg"}),
    "lsc-bessel": MethodEntry("..collocation.method", "Collocation", {"covariance": "bessel"}),
    "rlsc": MethodEntry("..collocation.method", "ResidualCollocation"),
    "rbf-shannon": MethodEntry(".radial", "RadialBasis", {}, "radial"),
    "rbf-blackman": MethodEntry(".radial", "RadialBasis", {"kernel": "blackman"}, "radial"),
    "rbf-poisson": MethodEntry(".radial", "RadialBasis", {"kernel": "poisson"}, "radial"),
    "poisson": MethodEntry(".poisson_iteration", "PoissonIteration"),
    "poisson-ls": MethodEntry(".poisson_inversion", "Tikhonov", {"alpha": 0}),
    "poisson-liu": MethodEntry(".poisson_iteration", "PoissonIteration", {"scheme": "liu"}),
    "tikhonov": MethodEntry(".poisson_inversion", "Tikhonov"),
    "semiparametric": MethodEntry(".semiparametric", "Semiparametric", {"alpha": 0}),
    "spr": MethodEntry(".semiparametric", "Semiparametric"),
    "moritz": MethodEntry(".moritz", "Moritz"),
    "sha": MethodEntry(".harmonic_analysis", "HarmonicAnalysis", {}, "harmonics"),
    "fft": MethodEntry(".fourier", "Fourier"),
}
# The fields that many methods return, as kind: (module, class).
_SHARED_FIELDS = {
    "collocation": ("..collocation.solve.field", "CollocationField"),
    "tiles": ("..collocation.solve.tiled_field", "TiledField"),
    "grid": (".grid_field", "GridField"),
}


def method_named(name: str, settings: Mapping[str, Any] | None = None) -> "Method":
    """The method of that command-line name, with some of its parameters fixed."""
    parameters = parameters_of(name)
    module, class_name, arguments, _ = METHODS[name]
    for key in settings or {}:
        if key not in parameters:
            raise InputError(f"{name} has no parameter {key!r}; it has {', '.join(parameters)}")
    return _load(module, class_name)(**{**arguments, **(settings or {})})


def parameters_of(name: str) -> list[str]:
    if name not in METHODS:
        raise InputError(f"unknown method {name!r}; choose from {', '.join(METHODS)}")
    return [field.name for field in dataclasses.fields(_load(*METHODS[name][:2]))]


def describe_method(method: "Method") -> tuple[str, dict[str, Any]]:
    """The method's name on the command line, and the parameters set beyond those that the name
    implies."""
    fixed = {
        each.name: value if isinstance(value, str | float | int) else "given"
        for each in dataclasses.fields(method)
        if (value := getattr(method, each.name)) is not each.default
        and not (isinstance(value, str | float | int) and value == each.default)
    }
    name = type(method).__name__
    implied: Mapping[str, Any] = {}
    for candidate, (_, class_name, arguments, _) in METHODS.items():
        matches = class_name == type(method).__name__ and arguments.items() <= fixed.items()
        if matches and len(arguments) >= len(implied):
            name, implied = candidate, arguments
    return name, {key: value for key, value in fixed.items() if key not in implied}


def field_class(kind: str) -> "type[Field]":
    """The class whose ``Field.kind`` a stored solution names.

    ``kind`` is only compared with the tables above, so a file can name no module of its own.
    """
    if kind in _SHARED_FIELDS:
        return _load(*_SHARED_FIELDS[kind])
    for entry in METHODS.values():
        if kind and entry.field_kind == kind:
            for member in vars(import_module(entry.module, __package__)).values():
                if isinstance(member, type) and vars(member).get("kind") == kind:
                    return member
    raise InputError(f"a field of kind {kind!r} needs a newer aerograv")


def _load(module: str, name: str) -> Any:
    return getattr(import_module(module, __package__), name)
