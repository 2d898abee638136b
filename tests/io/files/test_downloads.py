"""Models and DEMs by name, from a server of our own on the loopback address."""

import errno
import hashlib
import io
import os
import socket
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import rasterio
import xarray as xr

import aerograv as ag
from aerograv.data.coordinates.extent import region_around
from aerograv.io.files import catalogue, downloads
from aerograv.io.grid_formats import published_dems
from scenes import G, gfc_text, random_model

MODEL = gfc_text(random_model(40)).encode()
LAND = "Copernicus_DSM_COG_30_N45_00_E009_00_DEM"


def ground(longitude, latitude):
    """A plane, which crosses sea level at 10.5 degrees east."""
    return 2000 * (10.5 - longitude) + 0 * latitude


def etopo_tile(west, north):
    axis = (np.arange(180) + 0.5) / 12
    lon, lat = west + axis, north - 15 + axis
    attrs = {"units": "meters", "positive": "up", "standard_name": "height"}
    values = np.clip(ground(lon, lat[:, None]), -4000, 4000)
    grid = xr.Dataset({"z": (("lat", "lon"), values, attrs), "crs": 0}, {"lat": lat, "lon": lon})
    return bytes(grid.to_netcdf(engine="scipy"))


def copernicus_tile(west, south, size=1200, rows=1200):
    """Its nodes lie on its western and northern edges."""
    axis, file = np.arange(size) / size, io.BytesIO()
    heights = np.maximum(ground(west + axis, np.zeros((rows, 1))), 0) * 1.01
    place = rasterio.Affine(1 / size, 0, west - 0.5 / size, 0, -1 / rows, south + 1 + 0.5 / rows)
    options = {"count": 1, "dtype": "float32", "crs": "EPSG:4326", "transform": place}
    with rasterio.open(file, "w", "GTiff", size, rows, **options) as tile:
        tile.write(heights.astype("float32"), 1)
    return file.getvalue()


@pytest.fixture
def server(tmp_path, monkeypatch):
    """``files`` by name; ``cuts`` is the number of answers that break off halfway, and ``busy``
    that of refusals, which have the ``refusal_headers``. Without ``lengths``, an answer does not
    say how long it is."""
    state = SimpleNamespace(
        files={"EGM2008.gfc": MODEL},
        asked=[],
        cuts=0,
        busy=0,
        refusal_headers={},
        lengths=True,
        cache=tmp_path / "cache",
    )

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.asked.append(name := self.path.lstrip("/"))
            if (data := state.files.get(name)) is None:
                return self.send_error(404)
            state.busy -= 1
            if state.busy >= 0:
                self.send_response_only(429)
                for header in state.refusal_headers.items():
                    self.send_header(*header)
                return self.end_headers()
            self.send_response(200)
            if state.lengths:
                self.send_header("Content-Length", str(len(data)))
            self.end_headers()
            state.cuts -= 1
            self.wfile.write(data[: len(data) // 2] if state.cuts >= 0 else data)

        def log_message(self, *_):
            pass

    own = replace(catalogue.MODELS["EGM2008"], sha256=hashlib.sha256(MODEL).hexdigest())
    monkeypatch.setitem(catalogue.MODELS, "EGM2008", own)
    monkeypatch.setattr(downloads, "_PAUSE_SECONDS", 0)
    monkeypatch.chdir(tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as http:
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("AEROGRAV_MIRROR", f"http://127.0.0.1:{http.server_port}")
        monkeypatch.setenv("AEROGRAV_CACHE", str(state.cache))
        yield state
        http.shutdown()


def test_a_model_is_downloaded_once_with_progress_and_credit(server, capfd):
    stages = {}
    with ag.execution(progress=stages.__setitem__):
        models = [ag.read_model(name) for name in ("EGM2008", "egm2008")]
    assert server.asked == ["EGM2008.gfc"] and stages["downloading EGM2008.gfc"] == 1
    assert models[1].max_degree == 40 and "Pavlis" in repr(ag.Reference(models[1]))
    assert capfd.readouterr() == ("", "")


def test_a_file_of_that_name_wins_and_a_file_name_downloads_nothing(server, tmp_path):
    (tmp_path / "EGM2008").write_text(gfc_text(random_model(5)))
    assert ag.read_model("EGM2008").max_degree == 5
    for name, cause in (("EGM2008.gfc", "no such file"), ("EGM2009", "nor one of the names")):
        with pytest.raises(ag.InputError, match=cause):
            ag.read_model(name)
    assert server.asked == []


def test_a_cut_connection_is_tried_again_and_leaves_nothing(server):
    server.files["ETOPO_2022_v1_15s_N60E000_surface.nc"] = etopo_tile(0, 60)
    server.cuts = 3
    with pytest.raises(ag.AerogravError, match="the connection was cut"):
        ag.read_grid("ETOPO2022", region="9/10/46/47")
    assert list(server.cache.iterdir()) == []
    server.cuts = 2
    assert ag.read_model("EGM2008").max_degree == 40


@pytest.mark.parametrize("answer", [b"<!DOCTYPE html>Sign in", "half", "another"])
def test_an_unusable_answer_is_not_kept_and_a_damaged_copy_is_replaced(server, answer):
    name, sound = "ETOPO_2022_v1_15s_N60E000_surface.nc", etopo_tile(0, 60)
    server.files[name] = {"half": sound[:9999], "another": etopo_tile(15, 60)}.get(answer, answer)
    with pytest.raises(downloads.DownloadError, match="the answer is unusable"):
        ag.read_grid("ETOPO2022", region="9/10/46/47")
    assert list(server.cache.iterdir()) == []
    (server.cache / name).write_bytes(server.files[name])
    server.files[name] = sound
    assert ag.read_grid("ETOPO2022", region="9/10/46/47").size
    assert (server.cache / name).read_bytes() == sound


def test_a_busy_server_is_asked_again_and_the_umask_decides(server):
    server.busy, before = 2, os.umask(0o002)
    try:
        ag.read_model("EGM2008")
    finally:
        os.umask(before)
    assert len(server.asked) == 3
    assert os.name == "nt" or (server.cache / "EGM2008.gfc").stat().st_mode & 0o777 == 0o664


@pytest.mark.parametrize(
    ("retry_after", "servers_clock", "seconds"),
    [
        ("7", None, 7),
        ("Sun, 09 Sep 2001 01:46:52 GMT", None, 12),
        ("Sunday, 09-Sep-01 01:46:52 GMT", None, 12),
        ("Sun Sep  9 01:46:52 2001", None, 12),
        ("Sun, 09 Sep 2001 01:46:52 GMT", "noon", 12),
        ("Sun, 09 Sep 2001 01:00:05 GMT", "Sun, 09 Sep 2001 01:00:00 GMT", 5),
        ("Mon, 10 Sep 2001 01:46:52 GMT", None, 30),
        ("Sat, 08 Sep 2001 01:46:52 GMT", None, 0),
        ("Sun, 99 Sep 2001 01:46:52 GMT", None, 0),
        (f"Sun, 09 Sep {'9' * 30} 01:46:52 GMT", None, 0),
        ("soon", None, 0),
    ],
)
def test_a_busy_server_is_left_alone_for_as_long_as_it_asks(
    server, monkeypatch, retry_after, servers_clock, seconds
):
    pauses = []  # our clock stands at 01:46:40 on that day
    monkeypatch.setattr(downloads, "time", SimpleNamespace(time=lambda: 1e9, sleep=pauses.append))
    server.busy, server.refusal_headers = 1, {"Retry-After": retry_after}
    if servers_clock:
        server.refusal_headers["Date"] = servers_clock
    assert downloads.fetched("EGM2008.gfc", Path.read_bytes) == MODEL
    assert pauses == [0, seconds]


def test_a_list_that_is_cut_off_never_turns_land_into_sea(server):
    first, server.lengths = LAND.replace("N45", "N00") + "\r\n", False
    server.files |= {
        "tileList.txt": (first + LAND[:20]).encode(),
        f"{LAND}.tif": copernicus_tile(9, 45),
    }
    with pytest.raises(downloads.DownloadError, match="cut off"):
        ag.read_grid("COP90", region="9.4/9.5/45.4/45.5")
    server.files["tileList.txt"] = first.encode()
    assert ag.read_grid("COP90", region="9.4/9.5/45.4/45.5").min() > 2000
    assert not (server.cache / "tileList.txt").exists()


@pytest.mark.parametrize("own", [[], ["own.gri"]])
def test_the_sea_beside_a_northern_tile_is_whole(server, own):
    north = LAND.replace("N45", "N62")
    server.files |= {"tileList.txt": north.encode(), f"{north}.tif": copernicus_tile(9, 62, 600)}
    Path("own.gri").write_text("62.42 62.44 10.06 10.08 0.01 0.01\n" + "-50 -50 -50\n" * 3)
    with pytest.warns(ag.AerogravWarning, match="no sea floor"):
        dem = ag.read_grid(["COP90", *own], region="9.9/10.1/62.4/62.5")
    assert not dem.isnull().any() and float(dem["longitude"].diff("longitude")[0]) == pytest.approx(
        1 / 600
    )
    assert dem.interp(latitude=62.43, longitude=[10.02, 10.07]).values.tolist() == [
        0,
        -50 * len(own),
    ]


def test_a_wrong_checksum_is_refused(server, cli):
    server.files["EGM2008.gfc"] = MODEL.replace(b"e-0", b"e-1", 1)
    grid = ("--region", "9/10/45/46", "--spacing", 1, "--height", 0)
    done = cli("synthesize", "EGM2008", *grid, "-o", "a.nc")
    assert done.status == 1 and "checksum" in done.err and list(server.cache.iterdir()) == []


def test_a_server_that_is_down_says_where_to_put_the_file(server, monkeypatch):
    with socket.socket() as ours:  # bound, so that nobody else has it, and not listening
        ours.bind(("127.0.0.1", 0))
        monkeypatch.setenv("AEROGRAV_MIRROR", f"http://127.0.0.1:{ours.getsockname()[1]}")
        with pytest.raises(ag.AerogravError, match=r"does not answer.*put it at .*EGM2008.gfc"):
            ag.read_model("EGM2008")
        (server.cache / "EGM2008.gfc").write_bytes(MODEL)
        assert ag.read_model("EGM2008").max_degree == 40


def test_etopos_tiles_meet_across_the_date_line_and_the_equator(server):
    corners = {
        "N00E165": (165, 0),
        "N15E165": (165, 15),
        "N00W180": (-180, 0),
        "N15W180": (-180, 15),
    }
    for name, corner in corners.items():
        server.files[f"ETOPO_2022_v1_15s_{name}_surface.nc"] = etopo_tile(*corner)
    region = region_around([{"longitude": [179.5, -179.5], "latitude": [-0.2, 0.2]}])
    dem = ag.read_grid("ETOPO2022", region=region)
    assert len(server.asked) == 4 and not dem.isnull().any() and max(dem.shape) < 32
    assert sorted(np.unique(dem)) == [-4000, 4000]


def test_a_missing_ocean_tile_is_sea_but_a_missing_land_tile_is_an_error(server):
    server.files["tileList.txt"] = f"{LAND}\r\n".encode()
    with pytest.raises(ag.AerogravError, match=f"{LAND}.tif could not be downloaded: .* 404"):
        ag.read_grid("COP90", region="9.9/10.1/45.4/45.5")
    server.files[f"{LAND}.tif"] = copernicus_tile(9, 45)
    with pytest.warns(ag.AerogravWarning, match="no sea floor"):
        dem = ag.read_grid("COP90", region="9.9/10.1/45.4/45.5")
    across = dem.interp(latitude=45.45, longitude=[9.95, 10.05])
    assert across.values.tolist() == pytest.approx([1111, 0]) and not dem.isnull().any()
    assert not any("E010" in name for name in server.asked)


def test_the_sea_floor_shows_where_the_finer_dem_has_sea(server):
    coast = LAND.replace("E009", "E010")
    server.files["tileList.txt"] = coast.encode()
    server.files[f"{coast}.tif"] = copernicus_tile(10, 45)
    server.files["ETOPO_2022_v1_15s_N60E000_surface.nc"] = etopo_tile(0, 60)
    dem = ag.read_grid(["ETOPO2022", "COP90"], region="10.3/11.2/45.4/45.5")
    across = dem.interp(latitude=45.45, longitude=[10.4, 10.7, 11.1])
    assert across.values.tolist() == pytest.approx([202, -400, -1200], abs=0.01)
    assert "NOAA" in dem.attrs["credit"] and "Copernicus" in dem.attrs["credit"]


def test_a_large_region_is_averaged_and_says_so(server, monkeypatch):
    server.files |= {"tileList.txt": LAND.encode(), f"{LAND}.tif": copernicus_tile(9, 45)}
    monkeypatch.setattr(published_dems, "_MAX_CELLS", 20_000)
    with pytest.warns(ag.AerogravWarning, match="cells of 15 arc seconds"):
        dem = ag.read_grid("COP90", region="9.2/9.7/45.2/45.7")
    assert float(dem.interp(latitude=45.5, longitude=9.5)) == pytest.approx(2020)


def level_tile(west, north, height):
    axis = (np.arange(180) + 0.5) / 12
    heights = xr.DataArray(
        np.full((180, 180), height), {"lat": north - 15 + axis, "lon": west + axis}
    )
    return bytes(heights.to_dataset(name="z").to_netcdf(engine="scipy"))


def test_etopo_brings_its_bed_over_the_ice_sheets_or_warns(server):
    server.files["ETOPO_2022_v1_15s_N75W045_surface.nc"] = level_tile(-45, 75, 3200.0)
    with pytest.warns(ag.AerogravWarning, match="its ice is taken as rock.* 404"):
        assert "bed" not in ag.read_grid("ETOPO2022", region="-40/-37/72/73").coords
    server.files["ETOPO_2022_v1_15s_N75W045_bed.nc"] = level_tile(-45, 75, -100.0)
    dem, point = (
        ag.read_grid("ETOPO2022", region="-40/-37/72/73"),
        {"longitude": [-38.5], "latitude": 72.5, "height": 0},
    )
    model = ag.read_model("EGM2008")
    with pytest.warns(ag.AerogravWarning, match="leave out the topographic bias"):
        plain = ag.synthesize(model, point, "geoid_height")["geoid_height"][0]
    bias = plain - ag.synthesize(model, point, "geoid_height", terrain=dem)["geoid_height"][0]
    assert bias == pytest.approx(2 * np.pi * 6.6743e-11 * 917 * 3200**2 / 9.827, rel=0.002)


@pytest.mark.parametrize("radius", [(), ("--terrain-radius", "60km")])
def test_a_bouguer_value_does_not_depend_on_the_other_targets(server, cli, files, radius):
    for north in (45, 60):
        server.files[f"ETOPO_2022_v1_15s_N{north}E000_surface.nc"] = level_tile(0, north, 1500.0)
    values, head = [], "longitude,latitude,height\n10,45,1500\n10,45,6000\n"
    job = ("continue", files.survey, "--dem", "ETOPO2022", "--geoid-height", 0, *radius)
    for others in ("", "6,42,1500\n12,48,1500\n"):
        Path("at.csv").write_text(head + others)
        done = cli(*job, "--quantity", "bouguer_disturbance", "--at", "at.csv", "-o", "a.nc")
        assert done.status == 0 and "ends within" not in done.err
        written = xr.load_dataset("a.nc")
        values.append(written["bouguer_disturbance"].values[:2])
    assert written.attrs["terrain_radius_m"] == (60e3 if radius else 166.7e3)
    np.testing.assert_allclose(*values, atol=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("command", ["continue", "geoid"])
def test_a_saved_solution_has_the_terrain_that_bouguer_values_need(server, cli, files, command):
    for north in (45, 60):
        server.files[f"ETOPO_2022_v1_15s_N{north}E000_surface.nc"] = level_tile(0, north, 10.0)
    known = ("--model", files.model, "--dem", "ETOPO2022")
    where = ("--at", files.truth, "-o", "a.csv")
    assert cli(command, files.survey, *known, *where, "--save", "saved.nc").status == 0
    done = cli("predict", "saved.nc", "--quantity", "bouguer_disturbance", *where)
    assert done.status == 0 and "ends within" not in done.err


def test_a_job_downloads_its_own_area_and_credits_the_sources(server, cli, files):
    for north in (45, 60):
        server.files[f"ETOPO_2022_v1_15s_N{north}E000_surface.nc"] = etopo_tile(0, north)
    done = cli("reduce", files.survey, "--model", "EGM2008", "--dem", "ETOPO2022", "-o", "a.nc")
    assert done.status == 0, done.err
    written = xr.load_dataset("a.nc")
    assert len(server.asked) == 3 and written[G].size and written["terrain"].any()
    assert "Pavlis" in written.attrs["model_credit"] and "NOAA" in written.attrs["dem_credit"]


def test_a_full_cache_is_not_blamed_on_the_server(server, monkeypatch):
    def sync(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", sync)
    with pytest.raises(ag.AerogravError, match=r"cannot be written: No space .* AEROGRAV_CACHE"):
        ag.read_model("EGM2008")
    assert server.asked == ["EGM2008.gfc"] and not list(server.cache.iterdir())
