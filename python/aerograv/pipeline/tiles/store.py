"""Finished tiles on disk, for a run that was interrupted."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

import numpy as np

from ... import __version__
from ...collocation.solve.tiled_field import Tile
from ...data.base.arrays import Floats, State
from ...data.base.provenance import recording
from ...errors import InputError
from ...io.files.atomic import unprotected
from ...io.stored import FORMAT_VERSION, read_state, write_state

# The start of a tile's file name. Only such files are ever deleted from the directory.
_TILE_PREFIX = "tile-"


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
        digest = self._digest.copy()
        digest.update(repr(tile).encode())
        return self._directory and self._directory / f"{_TILE_PREFIX}{digest.hexdigest()[:24]}.nc"

    def load(self, tile: Tile) -> State | None:
        """``None`` if the tile's file is absent or damaged, so that it is solved again."""
        with suppress(InputError), unprotected(), recording(passed_on=False):
            if path := self._path(tile):
                return read_state(path)
        return None

    def save(self, tile: Tile, state: State) -> None:
        if path := self._path(tile):
            write_state(state, path)


def discard_tiles(directory: Path) -> None:
    """Remove kept tiles, and their folder if nothing else is in it."""
    for path in directory.glob(f"{_TILE_PREFIX}*.nc"):
        path.unlink()
    with suppress(OSError):
        directory.rmdir()
