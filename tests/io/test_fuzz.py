"""Damage to small files of the plain formats. The others are fuzzed beside their own tests."""

import struct

import pytest

import aerograv as ag
from aerograv.data.tables.columns import ColumnChoices
from aerograv.io.tables import load_points
from fuzzing import fuzz
from scenes import gfc_text, random_model

_ISG = (
    "begin_of_head\nlat min = 0°0'0\"\nlat max = 1\nlon min = 0\nlon max = 1\n"
    "delta lat = 1\ndelta lon = 1\nnrows = 2\nncols = 2\nnodata = -9\nend_of_head\n1 2\n3 4\n"
)
_DFN = (
    "DEFN 1 ST=RECD,RT=;LON:F5.1\nDEFN 2 ST=RECD,RT=;LAT:F5.1:NULL=-9.9\n"
    "DEFN 3 ST=RECD,RT=;GPSZ:I4\nDEFN 4 ST=RECD,RT=;FAA:F5.1:UNIT:mGal:NAME=Free air (gu)\n"
)
_COF = b"AAAAAAAA" + struct.pack("<ii4dii", 1, 1, 0, 0, 0, 0, -1, -1)
SAMPLES = {
    "a.csv": (
        ag.read_survey,
        "T\nline;time;lon;lat;h "
        '(m);faa;sigma\n"a";2020-01-01T00:00:01;1,5;2;3;4;1\nb;2020-01-01T00:00:02;1,25;2;3;5;2\n',
    ),
    "a.txt": (
        ag.read_survey,
        "CN03507 20170823150118400 39.9 -96.9 6398.9 978196.5\nCN03507 20170823150119400 39.8 "
        "-96.9 6399.0 978196.4\n",
    ),
    "b.csv": (
        ag.read_survey,
        "line,date,time,lon (W),lat,NS,h (ft),faa\n"
        "1,4.3.23,04.03.2023 23:59:10,105:03:36,38°01.2,S,3,4\n"
        "1,5.3.23,05.03.2023 00:00:10,105:03:37,38°01.3,S,3,5\n",
    ),
    "c.csv": (
        ag.read_survey,
        ",SURVEY_ID,LAT,LON,FREEAIR,unit,LINEID,remark\n"
        '2000-07-16 12:35:00,E,46.5,-46.6,20,gu,,"a\nb"\n'
        + "".join(f"2000-07-16 12:3{i}:00,E,46.5,-46.6{i},21,gu,,\n" for i in range(6, 10))
        + "Total,,,,104,,,\n",
    ),
    "d.csv": (
        lambda path: load_points(path, ColumnChoices(), needs_height=False),
        'name,lat,NS,lon,id,name\n"B, 1",38.1,S,105,007,x\nB2,38.2,S,105.1,008,y\n',
    ),
    "a.gmt": (ag.read_survey, "# lon lat height faa\n> 1\n1 2 3 4\n1 2.1 3 4\n> 2\n1 2 3 5\n"),
    "a.asc": (
        ag.read_grid,
        "ncols 2\nnrows 2\nxllcorner 1\nyllcorner 2\ncellsize 0.5\nNODATA_value -9\n1 2\n3 -9\n",
    ),
    "b.xyz": (ag.read_grid, "lon lat z\n0 0 1\n1 0 2\n0 1 3\n1 1 9\n"),
    "a.lst": (ag.read_survey, " 1 34.8 -107.6 2230.0 27.1\n 2 34.9 -107.0 1558.0 -44.0\n"),
    "a.xyz": (ag.read_survey, "/ LON LAT GPSZ FAA\nLine 1\n1 2 3 4\n1 2 3 *\nTie 2\n1 2 3 5\n"),
    "b.dfn": (ag.read_survey, _DFN),
    "b.dat": (ag.read_survey, " 10.0 20.0 300  4.0\n 10.1 20.0 300  4.5\n"),
    "a.gfc": (
        lambda path: ag.read_model(path, epoch="2011-01-01"),
        gfc_text(random_model(2)).replace(
            "gfc 2 0", "gfct 2 0 1 0 0 0 20100101\nacos 2 0 1 0 0 0 1.0\n#"
        ),
    ),
    "EGM96": (ag.read_model, "2 0 1E-6 0 0 0\n2 1 1E-6 0 0 0\n2 2 1E-6 0 0 0\n"),
    "c.egm": (ag.read_model, "EGMF-1\nModelRadius 6378137\nModelMass 3986005e8\nID AAAAAAAA\n"),
    "c.egm.cof": (ag.read_model, _COF),
    "a.gri": (ag.read_grid, "0 1 0 2 1 1\n1 2 3\n4 9999 6\n"),
    "a.isg": (ag.read_grid, _ISG),
    "a.gdf": (
        ag.read_grid,
        "grid_format long_lat_value\ngapvalue 9\nend_of_head\n0 0 1\n1 0 2\n0 1 3\n1 1 9\n",
    ),
    "a.gtx": (ag.read_grid, struct.pack(">4d2i4f", 0, 0, 1, 1, 2, 2, 1, 2, 3, 4)),
    "N01E002.hgt": (ag.read_grid, bytes(range(18))),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_damage_never_crashes_a_reader(tmp_path, name):
    for other, (_, content) in SAMPLES.items():
        (tmp_path / other).write_bytes(content if isinstance(content, bytes) else content.encode())
    fuzz(SAMPLES[name][0], tmp_path / name)
