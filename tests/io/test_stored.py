"""A damaged saved solution is refused. It neither hangs nor gives other numbers."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import aerograv as ag
from aerograv.io.files.hdf5_heaps import has_endless_heap
from aerograv.io.stored import read_state, write_state
from fuzzing import fuzz

FIXTURES = Path(__file__).parents[1] / "fixtures"


def zeroed(data, at, count=512):
    return data[:at] + bytes(count) + data[at + count :]


def test_a_damaged_heap_is_refused_and_does_not_hang(tmp_path):
    data = (FIXTURES / "solution-4-stations.nc").read_bytes()
    (path := tmp_path / "a.nc").write_bytes(zeroed(data, (data.index(b"GCOL") // 512 + 1) * 512))
    code = "import sys; from aerograv.io.stored import read_state; read_state(sys.argv[1])"
    done = subprocess.run([sys.executable, "-c", code, path], capture_output=True, timeout=120)
    assert b"a.nc: the saved solution is damaged" in done.stderr


@pytest.mark.parametrize("size", [2**64 - 16, 2**64 - 40])
def test_a_size_that_leads_back_is_endless_too(size):
    data = bytearray((FIXTURES / "solution-4-stations.nc").read_bytes())
    assert not has_endless_heap(bytes(data))
    at = data.index(b"GCOL") + 48  # the size of the second object
    data[at : at + 8] = size.to_bytes(8, "little")
    assert has_endless_heap(bytes(data))


def test_values_that_spell_a_heaps_signature_are_no_damage(tmp_path):
    values = np.frombuffer(b"GCOL\x01" + bytes(8000), np.uint8)
    write_state({"values": values}, tmp_path / "a.nc")
    np.testing.assert_array_equal(read_state(tmp_path / "a.nc")["values"], values)


@pytest.mark.parametrize("dtype", [float, np.float32, np.int64, np.int32, np.int8, bool])
def test_an_array_that_a_damaged_index_has_lost_is_not_filled_in(tmp_path, dtype):
    write_state({"values": np.arange(5).astype(dtype)}, path := tmp_path / "a.nc")
    data = path.read_bytes()
    indices = [each.start() for each in re.finditer(b"TREE", data)]
    assert len(indices) == 2
    for at in indices:
        path.write_bytes(zeroed(data, at + 6, 2))  # the number of its entries
        with pytest.raises(ag.InputError, match=r"the saved solution is damaged .* is missing"):
            read_state(path)


def test_random_damage(tmp_path):
    write_state({"values": np.arange(50.0)}, tmp_path / "a.nc")

    def read(path):
        np.testing.assert_array_equal(read_state(path)["values"], np.arange(50.0))

    fuzz(read, tmp_path / "a.nc")
