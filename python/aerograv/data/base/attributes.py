"""Metadata as attributes of a grid, which xarray can write and Python can still index."""

import json
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np


class _AsJson:
    """Makes netCDF, which passes an attribute through ``numpy.array``, store it as JSON."""

    def __array__(self, *_: Any, **__: Any) -> np.ndarray:
        return np.array(json.dumps(self, default=str))


class _JsonDict(_AsJson, dict[str, Any]):
    pass


class JsonList(_AsJson, list[Any]):
    pass


class _Boolean(int):
    pass


class _NoneAsText(str):
    __slots__ = ()


# xarray lets only text, numbers and sequences through to netCDF.
numbers.Number.register(_JsonDict)


def storable_attrs(metadata: Mapping[str, Any]) -> dict[str, Any]:
    """Nested values are written as JSON, truth values as 0 or 1, and ``None`` as empty text."""

    def converted(value: Any) -> Any:
        if isinstance(value, Mapping):
            return _JsonDict(value)
        if isinstance(value, list | tuple):
            return JsonList(value)
        if isinstance(value, bool):
            return _Boolean(value)
        return _NoneAsText() if value is None else value

    return {key: converted(value) for key, value in metadata.items()}


def plain_attrs(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """The metadata with their plain Python types again: the inverse of `storable_attrs`."""
    plain_types: dict[type, Any] = {
        _JsonDict: dict,
        JsonList: list,
        _Boolean: bool,
        _NoneAsText: lambda _: None,
    }
    return {
        key: plain_types.get(type(each), lambda same: same)(each) for key, each in attrs.items()
    }
