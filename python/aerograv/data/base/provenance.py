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
from .attributes import JsonList

#: ``name``, ``size`` in bytes and ``sha256`` of a file; or ``name`` and ``values_sha256``.
Input = dict[str, Any]
Labelled = TypeVar("Labelled")

#: The ``source`` attribute of results. The package is imported by name, since for a type checker a
#: plain import of it would be an import of every layer.
SOURCE = f"aerograv {import_module('aerograv').__version__}"
# Larger files are hashed in the background. For smaller ones a thread is not worth starting.
_MIN_BACKGROUND_HASH_BYTES = 2**22


class InputList(JsonList):
    """The inputs behind a table or a grid. A fingerprint tells if it has been edited since."""

    fingerprint: int | None = None

    def __deepcopy__(self, _: Any) -> Self:
        return self  # pandas copies attrs at every step


@dataclass
class ReadLog:
    """The files that have been read. Each maps to a function that waits for the file's checksum."""

    job: str = ""
    files: dict[str, Callable[[], Input]] = field(default_factory=dict)

    def inputs(self) -> list[Input]:
        return distinct(each() for each in self.files.values())


_current_log: ContextVar[ReadLog | None] = ContextVar("read_log", default=None)


@contextmanager
def recording(job: str = "", passed_on: bool = True) -> Iterator[ReadLog]:
    """Logs the files that are read in this context. If ``passed_on``, they also enter the log of an
    enclosing one."""
    outer, log = _current_log.get(), ReadLog(job)
    token = _current_log.set(log)
    try:
        yield log
    finally:
        _current_log.reset(token)
    if outer is not None and passed_on:
        outer.files |= log.files


def record_file(path: str | os.PathLike[str], contents: bytes | None = None) -> None:
    """Adds a file to the log. A pipe cannot be read twice, so its ``contents`` are hashed."""
    log, file = _current_log.get(), Path(path)
    if log is None or str(file) in log.files:
        return
    if not file.is_file():
        if contents is not None:
            record([_file_input(file, len(contents), hashlib.sha256(contents))])
    elif file.stat().st_size < _MIN_BACKGROUND_HASH_BYTES:
        log.files[str(file)] = partial(dict, _hash_file(file))
    else:
        log.files[str(file)] = in_background(partial(_hash_file, file))


def record(inputs: Iterable[Input]) -> None:
    """Adds inputs to the log that were read on another thread, or before it was opened."""
    if (log := _current_log.get()) is not None:
        log.files |= {_checksum(each): partial(dict, each) for each in inputs}


def file_sha256(path: Path) -> str:
    return _checksum(_hash_file(path))


def _hash_file(path: Path) -> Input:
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        return _file_input(path, size, hashlib.file_digest(file, "sha256"))


def _file_input(path: Path, size: int, digest: Any) -> Input:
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
    """The inputs, with ``notes`` on how they were read added to the last, unless it has some."""
    if not (inputs and notes) or "notes" in inputs[-1]:
        return inputs
    return [*inputs[:-1], inputs[-1] | {"notes": notes}]


def with_origin(data: Labelled, inputs: Iterable[Input]) -> Labelled:
    """Records in a table or a grid that it was read from these inputs and is unedited."""
    origin = InputList(inputs)
    origin.fingerprint = _fingerprint(data)
    data.attrs["inputs"] = origin  # type: ignore[attr-defined]
    return data


def is_as_read(data: Any) -> bool:
    """Whether a table or a grid is unchanged since `with_origin` marked it."""
    origin = getattr(data, "attrs", {}).get("inputs")
    return isinstance(origin, InputList) and origin.fingerprint == _fingerprint(data)


def inputs_of(grid: Any, name: str) -> list[Input]:
    """The files that a grid was read from; and a checksum of its values, unless it is unedited."""
    return listed_inputs(grid.attrs) + ([] if is_as_read(grid) else [in_memory_input(grid, name)])


def in_memory_input(data: Any, name: str) -> Input:
    """The record of an input that was given in memory: its name and a checksum of its values."""
    return {"name": name, "values_sha256": values_sha256(data)}


def values_sha256(data: Any) -> str:
    digest = hashlib.sha256()
    for part in _hashed_parts(data):
        digest.update(part)
    return digest.hexdigest()


def _fingerprint(data: Any) -> int:
    """A CRC-32 of the names and values, to detect edits."""
    value = 0
    for part in _hashed_parts(data):
        value = zlib.crc32(part, value)
    return value


def _hashed_parts(data: Any) -> Iterator[Any]:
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
    """The inputs in ``attrs``, as a list or as netCDF's JSON text. Entries of another form, such as
    a user's own attribute of that name, are ignored."""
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


def with_provenance(metadata: Mapping[str, Any]) -> dict[str, Any]:
    """The metadata to write to a file: with the version, and a running command's job and files."""
    log, stamp = _current_log.get(), {"source": SOURCE, **metadata}
    if str(stamp["source"]) != SOURCE:
        stamp["written_by"] = SOURCE
    if log is None:
        return stamp
    return with_inputs(stamp, log.inputs()) | {"job": log.job}


def format_inputs(inputs: Iterable[Input]) -> list[str]:
    """A line of text for each input, with the checksum first, as sha256sum prints it."""
    return [
        f"{_checksum(each)}  {each['name']} "
        + (
            f"({each['size']:,} bytes)"
            if "size" in each
            else f"(its values, {each.get('part', 'given in memory')})"
        )
        for each in inputs
    ]
