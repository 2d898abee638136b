"""A format that is not read is named in the refusal."""

import gzip
import io
import tarfile
import zipfile

import numpy as np
import pytest
import scipy.io

import aerograv as ag

BINARY = bytes(range(256)) * 2
TABLE = b"lon,lat,h_ortho,faa\n7,46,500,1.5\n7.1,46.2,600,2.5\n"


def written(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def write_tar(buffer):
    with tarfile.open(fileobj=buffer, mode="w:xz") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"))


def write_ods(buffer):
    with zipfile.ZipFile(buffer, "w") as archive:
        for name in ("mimetype", "content.xml", "manifest.rdf"):
            archive.writestr(name, "x")


FILES = {
    "Geosoft database": ("a.dat", b"!CBD" + BINARY),
    "LAS or LAZ": ("a.las", b"LASF\0\0" + BINARY),
    "LAS well log": ("a.las", b"# log\n~Version\nVERS. 2.0:\n~A\n"),
    "Zstandard": ("a.csv.zst", b"\x28\xb5\x2f\xfd" + BINARY),
    "7z": ("a", b"7z\xbc\xaf\x27\x1c" + BINARY),
    "RAR": ("a", b"Rar!\x1a\x07" + BINARY),
    "PDF": ("a.csv", b"%PDF-1.4\n1 0 obj\n<< >>\nendobj\n"),
    "HDF4": ("a.gz", gzip.compress(b"\x0e\x03\x13\x01" + BINARY)),
    "SEG-Y seismic": ("a", "C 1 CLIENT".ljust(3200).encode("cp037") + BINARY),
    "SEG-Y": ("a.SGY", b"Line 4".ljust(3200) + BINARY),
    "MATLAB": ("a", written(lambda file: scipy.io.savemat(file, {"g": [1.0]}))),
    "NumPy array": ("a", written(lambda file: np.save(file, [1.0]))),
    "NumPy archive": ("a.npz", written(lambda file: np.savez(file, a=[1], b=[2]))),
    "tar archive": ("a.tar.xz", written(write_tar)),
    "OpenDocument": ("a.ods", written(write_ods)),
    "KML": ("a", b'<?xml version="1.0"?>\n<kml><coordinates>7,46,5</coordinates></kml>'),
    "Esri JSON": ("a.json", b'{"geometryType": "esriGeometryPoint", "features": []}'),
}


@pytest.mark.parametrize("name", FILES)
def test_the_format_is_named(tmp_path, cli, name):
    (path := tmp_path / FILES[name][0]).write_bytes(FILES[name][1])
    is_zip = FILES[name][1].startswith(b"PK")
    for read in (ag.read_survey, ag.read_model if is_zip else ag.read_grid):
        with pytest.raises(ag.InputError, match=f"this is an? {name}.*, which is not read; "):
            read(path)
    described = cli("info", path)
    assert described.status and name in described.err


def test_a_geodatabase_is_named(tmp_path):
    (tmp_path / "a.gdb").mkdir()
    with pytest.raises(ag.InputError, match="Esri file geodatabase"):
        ag.read_survey(tmp_path / "a.gdb")


@pytest.mark.parametrize("suffix", ["mat", "gdb", "sgy", "ods"])
def test_text_may_have_any_extension(tmp_path, cli, suffix):
    (path := tmp_path / f"a.{suffix}").write_bytes(TABLE)
    assert "rows: 2" in cli("info", path).out
    path.write_bytes(TABLE.replace(b"2.5", b"x"))
    with pytest.raises(ag.InputError, match="'x' is not a number"):
        ag.read_survey(path)
