"""Metadata as attributes of a grid, which xarray can write and Python can still index."""

import json
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np


class _AsJson:
    """netCDF takes an attribute's value from ``numpy.array``."""

    def __array__(self, *_: Any, **__: Any) -> np.ndarray:
        return np.array(json.dumps(self, default=str))


class _Record(_AsJson, dict[str, Any]):
    pass


class Listing(_AsJson, list[Any]):
    pass


class _Flag(int):
    pass


class _Nothing(str):
    __slots__ = ()


# xarray lets only text, numbers and sequences through to netCDF.
numbers.Number.register(_Record)


def storable(metadata: Mapping[str, Any]) -> dict[str, Any]:
    """Nested values are written as JSON, truth values as 0 or 1, and ``None`` as empty text."""

    def converted(value: Any) -> Any:
        if isinstance(value, Mapping):
            return _Record(value)
        if isinstance(value, list | tuple):
            return Listing(value)
        if isinstance(value, bool):
            return _Flag(value)
        return _Nothing() if value is None else value

    return {key: converted(value) for key, value in metadata.items()}


def as_given(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """The inverse of ``storable``."""
    kinds: dict[type, Any] = {_Record: dict, Listing: list, _Flag: bool, _Nothing: lambda _: None}
    return {key: kinds.get(type(each), lambda same: same)(each) for key, each in attrs.items()}
