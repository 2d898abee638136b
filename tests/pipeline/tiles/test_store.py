"""Two runs may keep their tiles in one folder, and a run outlives the folder."""

import numpy as np
import pytest

import aerograv as ag
from aerograv.collocation.solve.tiled_field import Tile
from aerograv.pipeline.tiles.store import TileStore, discard_tiles, tiles_in_use

TILE = Tile(0.0, 1.0, 0.0, 1.0, 0.1)
STATE = {"signal": np.ones(1)}


def test_a_run_removes_its_own_tiles_only_and_the_other_makes_the_folder_again(tmp_path):
    folder = tmp_path / "out.csv.tiles"
    first, second = (TileStore(folder, [], settings) for settings in ("first", "second"))
    with tiles_in_use() as of_first:
        first.save(TILE, STATE)
    discard_tiles(of_first)
    assert not folder.exists()
    second.save(TILE, STATE)
    first.save(TILE, STATE)
    discard_tiles(of_first)
    with tiles_in_use() as resumed:
        assert second.load(TILE) == STATE
    assert first.load(TILE) is None
    discard_tiles(resumed)
    discard_tiles(resumed)  # as a run with the same settings does
    assert not folder.exists()


def test_a_tile_that_cannot_be_kept_does_not_end_the_run(tmp_path):
    store = TileStore(folder := tmp_path / "tiles", [], "")
    folder.rmdir()
    folder.touch()
    with pytest.warns(ag.AerogravWarning, match="a tile could not be kept"):
        store.save(TILE, STATE)
