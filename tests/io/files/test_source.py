"""Packed files."""

import bz2
import gzip
import lzma

import numpy as np
import pytest

import aerograv as ag
from aerograv.io.files import source
from fuzzing import fuzz

TEXT = b"lon,lat,h_ortho,faa\n7,46,500,1.5\n7.1,46.2,600,2.5\n"
PACKERS = {"xz": lambda data: lzma.compress(data, preset=0), "bz2": bz2.compress}
PACKED = pytest.mark.parametrize("suffix", PACKERS)


@PACKED
def test_tables_and_grids_are_unpacked(tmp_path, suffix):
    (path := tmp_path / "misnamed.csv").write_bytes(PACKERS[suffix](TEXT))
    assert ag.read_survey(path).data["gravity_anomaly"].tolist() == [1.5, 2.5]
    # This format is known by its extension, and its place by its name.
    tile = tmp_path / f"N01E002.hgt.{suffix}"
    tile.write_bytes(PACKERS[suffix](np.arange(9, dtype=">i2").tobytes()))
    assert ag.read_grid(tile).sel(latitude=2, longitude=3) == 2


@PACKED
def test_every_stream_is_read_and_none_is_dropped_in_silence(tmp_path, suffix):
    noise = np.random.default_rng(0).bytes(150_000)
    first, second = PACKERS[suffix](noise), PACKERS[suffix](TEXT)
    (path := tmp_path / "a").write_bytes(first + bytes(8) + second + bytes(4))
    assert source.read_bytes(path) == noise + TEXT
    assert source.read_bytes(path, 70_000) == noise[:70_000]
    for damaged in (first + b"?" + second[1:], first + second[:-5], first[:-1]):
        path.write_bytes(damaged)
        with pytest.raises(ag.InputError, match="the archive is damaged or cut off"):
            source.read_bytes(path)


@pytest.mark.parametrize("pack", [*PACKERS.values(), gzip.compress])
def test_unpacking_stops_at_the_limit(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(source, "MAX_UNPACKED_BYTES", 2500)
    monkeypatch.setattr(source, "_CHUNK_BYTES", 1000)
    (path := tmp_path / "a").write_bytes(pack(b"1" * 10**6))
    with pytest.raises(ag.InputError, match="is 3,000, above the limit"):
        source.read_bytes(path)


@PACKED
def test_damage_to_a_packed_file(tmp_path, suffix):
    (path := tmp_path / f"a.csv.{suffix}").write_bytes(PACKERS[suffix](TEXT))
    fuzz(source.read_bytes, path)
