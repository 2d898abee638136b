"""Finished tiles on disk, for a run that was interrupted."""

import hashlib
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

import numpy as np

from ... import __version__
from ...collocation.solve.tiled_field import Tile
from ...data.base.arrays import Floats, State
from ...data.base.provenance import recording
from ...errors import InputError, warn
from ...io.files.atomic import unprotected
from ...io.stored import FORMAT_VERSION, read_state, write_state

# Attempts to save a tile. Another run that ends removes the folder if it finds it empty.
_SAVE_ATTEMPTS = 3

_in_use: ContextVar[set[Path] | None] = ContextVar("in_use", default=None)


class TileStore:
    """Solved tiles on disk, each named by a hash of the data and settings that determine it.

    With no directory, nothing is saved and nothing is found.
    """

    def __init__(
        self, directory: str | os.PathLike[str] | None, arrays: list[Floats], settings: str
    ) -> None:
        self._directory = None if directory is None else Path(directory)
        self._digest = hashlib.sha256(f"{__version__} {FORMAT_VERSION} {settings}".encode())
        if self._directory is not None:
            for array in arrays:
                self._digest.update(np.ascontiguousarray(array).data)
            try:
                self._directory.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise InputError(f"cannot hold tiles: {error.strerror}", self._directory) from None

    def _path(self, tile: Tile) -> Path | None:
        if self._directory is None:
            return None
        digest = self._digest.copy()
        digest.update(repr(tile).encode())
        path = self._directory / f"tile-{digest.hexdigest()[:24]}.nc"
        if (in_use := _in_use.get()) is not None:
            in_use.add(path)
        return path

    def load(self, tile: Tile) -> State | None:
        """``None`` if the tile's file is absent or damaged, so that it is solved again."""
        with suppress(InputError), unprotected(), recording(passed_on=False):
            if path := self._path(tile):
                return read_state(path)
        return None

    def save(self, tile: Tile, state: State) -> None:
        """A failure only warns, since the run itself does not need the file."""
        if not (path := self._path(tile)):
            return
        for _ in range(_SAVE_ATTEMPTS):
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                write_state(state, path)
                return
            except OSError as error:
                cause = error.strerror
            except InputError as error:
                cause = error.cause
        warn(
            f"a tile could not be kept in {path.parent} ({cause}), so it will be solved again if "
            "the run is interrupted"
        )


@contextmanager
def tiles_in_use() -> Iterator[set[Path]]:
    """Collects the files of the tiles that are solved or resumed in this context."""
    paths: set[Path] = set()
    token = _in_use.set(paths)
    try:
        yield paths
    finally:
        _in_use.reset(token)


def discard_tiles(paths: Iterable[Path]) -> None:
    """Remove these tiles, and their folder unless it holds more, such as another run's tiles."""
    for path in paths:
        with suppress(OSError):
            path.unlink(missing_ok=True)
            path.parent.rmdir()
