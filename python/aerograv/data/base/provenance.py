"""What a result was made from: the version, the settings and a checksum of every input.

A reader notes its files in the ``attrs`` of what it returns, from where they pass into the
metadata of results. A command also records every file that is read while it runs.
"""

import hashlib
import json
import os
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from ...runtime import in_background
from .attributes import Listing

#: ``name``, ``size`` in bytes and ``sha256`` of a file; or ``name`` and ``values_sha256``.
Input = dict[str, Any]
Labelled = TypeVar("Labelled")

# Looked up by name, since for a type checker an import of the package is one of every layer.
SOURCE = f"aerograv {import_module('aerograv').__version__}"
# In bytes. A smaller file is hashed in less time than a thread is worth.
_LEAST_FOR_A_THREAD = 2**22


class Origin(Listing):
    """The inputs behind a table or a grid. A fingerprint tells if it has been edited since."""

    fingerprint: int | None = None

    def __deepcopy__(self, _: Any) -> Self:
        return self  # pandas copies attrs at every step


@dataclass
class Ledger:
    """The files that have been read, whose checksums may still be under way."""

    job: str = ""
    files: dict[str, Callable[[], Input]] = field(default_factory=dict)

    def inputs(self) -> list[Input]:
        return distinct(each() for each in self.files.values())


_ledger: ContextVar[Ledger | None] = ContextVar("ledger", default=None)


@contextmanager
def recording(job: str = "", passed_on: bool = True) -> Iterator[Ledger]:
    """Collects the files that are read in here. They are ``passed_on`` to an enclosing record."""
    outer, ledger = _ledger.get(), Ledger(job)
    token = _ledger.set(ledger)
    try:
        yield ledger
    finally:
        _ledger.reset(token)
    if outer is not None and passed_on:
        outer.files |= ledger.files


def record_file(path: str | os.PathLike[str], contents: bytes | None = None) -> None:
    """A pipe cannot be read twice, so the ``contents`` that it gave stand for it."""
    ledger, file = _ledger.get(), Path(path)
    if ledger is None or str(file) in ledger.files:
        return
    if not file.is_file():
        if contents is not None:
            record([_of_file(file, len(contents), hashlib.sha256(contents))])
    elif file.stat().st_size < _LEAST_FOR_A_THREAD:
        ledger.files[str(file)] = partial(dict, _hashed(file))
    else:
        ledger.files[str(file)] = in_background(partial(_hashed, file))


def record(inputs: Iterable[Input]) -> None:
    """Those that were read on another thread, or before the record began."""
    if (ledger := _ledger.get()) is not None:
        ledger.files |= {_checksum(each): partial(dict, each) for each in inputs}


def _hashed(path: Path) -> Input:
    with path.open("rb") as file:
        return _of_file(path, os.fstat(file.fileno()).st_size, hashlib.file_digest(file, "sha256"))


def _of_file(path: Path, size: int, digest: Any) -> Input:
    name = path.name.encode(errors="replace").decode()
    return {"name": name, "size": size, "sha256": digest.hexdigest()}


def _checksum(each: Input) -> str:
    return each.get("sha256") or each["values_sha256"]


def distinct(inputs: Iterable[Input]) -> list[Input]:
    found: dict[tuple[str, str], Input] = {}
    for each in inputs:
        found.setdefault((each["name"], _checksum(each)), each)
    return list(found.values())


def with_notes(inputs: list[Input], notes: str) -> list[Input]:
    """The last of them says how they were read, unless it does so already."""
    if not (inputs and notes) or "notes" in inputs[-1]:
        return inputs
    return [*inputs[:-1], inputs[-1] | {"notes": notes}]


def with_origin(data: Labelled, inputs: Iterable[Input]) -> Labelled:
    """Notes in a table or a grid that those inputs describe it as it stands."""
    origin = Origin(inputs)
    origin.fingerprint = _fingerprint(data)
    data.attrs["inputs"] = origin  # type: ignore[attr-defined]
    return data


def is_as_read(data: Any) -> bool:
    origin = getattr(data, "attrs", {}).get("inputs")
    return isinstance(origin, Origin) and origin.fingerprint == _fingerprint(data)


def inputs_of(grid: Any, name: str) -> list[Input]:
    """The files behind it, and its own checksum unless it is as they hold it."""
    return listed_inputs(grid.attrs) + ([] if is_as_read(grid) else [of_values(grid, name)])


def of_values(data: Any, name: str) -> Input:
    return {"name": name, "values_sha256": values_sha256(data)}


def values_sha256(data: Any) -> str:
    digest = hashlib.sha256()
    for part in _parts(data):
        digest.update(part)
    return digest.hexdigest()


def _fingerprint(data: Any) -> int:
    value = 0
    for part in _parts(data):
        value = zlib.crc32(part, value)
    return value


def _parts(data: Any) -> Iterator[Any]:
    """The names and values of a table, a mapping of arrays, or a grid with its coordinates."""
    named = data.items() if hasattr(data, "keys") else [("", data), *data.coords.items()]
    for name, each in named:
        values = np.atleast_1d(np.asarray(each))
        yield repr((str(name), values.shape)).encode()
        if values.dtype.kind not in "fiub":
            try:
                values, labels = pd.factorize(values.ravel())
            except TypeError:  # cells that cannot be hashed, such as lists
                values, labels = pd.factorize(np.array([repr(cell) for cell in values.ravel()]))
            yield repr(labels.tolist()).encode()
        yield np.ascontiguousarray(values).data


def listed_inputs(attrs: Mapping[str, Any]) -> list[Input]:
    """Also from a netCDF file, which holds them as JSON. A user's own attribute does not count."""
    listed = attrs.get("inputs")
    if isinstance(listed, str):
        with suppress(ValueError):
            listed = json.loads(listed)
    return [
        each
        for each in (listed if isinstance(listed, list) else [])
        if isinstance(each, dict) and "name" in each and each.keys() & {"sha256", "values_sha256"}
    ]


def with_inputs(metadata: Mapping[str, Any], more: Iterable[Input]) -> dict[str, Any]:
    return {**metadata, "inputs": distinct([*listed_inputs(metadata), *more])}


def stamped(metadata: Mapping[str, Any]) -> dict[str, Any]:
    """As a file holds them: with the version, and with the job and the files of a command."""
    ledger, stamp = _ledger.get(), {"source": SOURCE, **metadata}
    if str(stamp["source"]) != SOURCE:
        stamp["written_by"] = SOURCE
    if ledger is None:
        return stamp
    return with_inputs(stamp, ledger.inputs()) | {"job": ledger.job}


def in_lines(inputs: Iterable[Input]) -> list[str]:
    """For people, with the checksum first as sha256sum prints it."""
    return [
        f"{_checksum(each)}  {each['name']} "
        + (f"({each['size']:,} bytes)" if "size" in each else "(its values, given in memory)")
        for each in inputs
    ]
