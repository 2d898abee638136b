"""Valid layouts of tables, and the options for those that detection misses."""

import re
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import aerograv as ag
from scenes import G, gfc_text, random_model

TABLE = pd.DataFrame(
    {
        "line": [11, 11, 11, 12, 12],
        "longitude": [140.0, 140.01, 140.02, 140.0, 140.01],
        "latitude": [-30.0, -30.0, -30.0, -30.1, -30.1],
        "height": 1500.5,
        G: [0.125, -4.5, 7.75, 11.0, 3.0],
    }
)
ROWS = [" ".join(map(str, row)) + "\n" for row in TABLE.iloc[:, 1:].to_numpy()]
NUMBERED = {name: str(i) for i, name in enumerate(TABLE) if i}


def check(path, expected=TABLE, **options):
    pd.testing.assert_frame_equal(ag.read_survey(path, **options).data, expected, check_dtype=False)


def in_segments(first, second):
    return "".join([first, *ROWS[:3], second, *ROWS[3:]])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("# lon lat height disturbance\n" + in_segments("> 11\n", '> -L"12"\n'), {}),
        (in_segments("> 11\n", "> 12\n"), {"columns": NUMBERED}),
        (in_segments("Line 11\n", "Tie 12\n"), {"columns": NUMBERED}),
        (TABLE.to_csv(index=False, sep=":"), {"separator": ":"}),
        ("lon,lat,origin\n140.5,-30.5,7.5\n" + TABLE.to_csv(index=False), {"header_row": 3}),
        (TABLE.to_csv(index=False, sep=";", decimal=","), {"decimal": ",", "separator": ";"}),
    ],
)
def test_text_layouts(tmp_path, text, options):
    (tmp_path / "a.txt").write_text(text)
    check(tmp_path / "a.txt", **options)


def test_stated_missing_values(tmp_path):
    TABLE.assign(**{G: [0.125, "-777.0", "void", 11, 3]}).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(ag.InputError, match=r"line 4: .* `missing`"):
        ag.read_survey(tmp_path / "a.csv")
    with pytest.warns(ag.AerogravWarning, match="2 of 5 rows"):
        check(
            tmp_path / "a.csv", TABLE.iloc[[0, 3, 4]].reset_index(drop=True), missing=[-777, "void"]
        )


def test_a_layout_serves_the_file_that_it_suits(cli, tmp_path):
    TABLE.to_csv(tmp_path / "a.txt", index=False, sep=":")
    TABLE.to_csv(tmp_path / "b.csv", index=False)
    both = ("reduce", tmp_path / "a.txt", tmp_path / "b.csv", "-o", tmp_path / "out.csv")
    assert "--separator" in cli(*both).err
    assert cli(*both, "--separator", ":").status == 0
    assert cli("reduce", *both[2:], "--separator", "|").status == 2


def test_a_geosoft_line_and_tie_of_one_number(tmp_path):
    (tmp_path / "a.xyz").write_text(
        "/ LON LAT GPSZ FAA\n" + in_segments("//Flight 3\nLine 1\n", "Tie 1\n")
    )
    data = ag.read_survey(tmp_path / "a.xyz").data
    assert data["line"].tolist() == ["Line 1"] * 3 + ["Tie 1"] * 2 and (data["flight"] == 3).all()


@pytest.mark.parametrize("change", [str, str.lstrip, lambda row: row + " *"])
def test_aseg_rows_and_attributes(tmp_path, change):
    fields = (
        "LINE:I8", "LONGITUDE:F10.5", "LATITUDE:F10.5", "HEIGHT:F7.1:NULL=-777.7 UNIT=m",
        "GRAV_DIST:F7.2:NULL=-77.7 UNIT=um/s^2 NAME=free air",
        "LCOR:F5.1:NAME=GRAV_LATITUDE_CORRECTION",
    )  # fmt: skip
    (tmp_path / "a.dfn").write_text("".join(f"DEFN 1 ST=RECD,RT=;{each}\n" for each in fields))
    rows = (
        f"{n:8.0f}{x:10.5f}{y:10.5f}{h:7.1f}{10 * g:7.2f}  3.0"
        for n, x, y, h, g in TABLE.to_numpy()
    )
    (tmp_path / "a.dat").write_text("".join(change(row) + "\n" for row in rows))
    check(tmp_path / "a.dat")


def test_a_zip_with_documents_and_a_workbook_that_misstates_its_size(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for name, text in (
            ("a.txt", TABLE.to_csv(index=False)),
            ("README.txt", "x"),
            ("a.xml", "<a/>"),
        ):
            archive.writestr(name, text)
    check(tmp_path / "a.zip")
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        TABLE.to_excel(book, sheet_name="lines", index=False)
        TABLE[:2].to_excel(book, sheet_name="old", index=False)
    with (
        zipfile.ZipFile(tmp_path / "a.xlsx") as sound,
        zipfile.ZipFile(tmp_path / "b.xlsx", "w") as stale,
    ):
        for name in sound.namelist():
            stale.writestr(
                name, re.sub(rb'dimension ref="[^"]*"', b'dimension ref="A1:E3"', sound.read(name))
            )
    with pytest.raises(ag.InputError, match="`sheet`"):
        ag.read_survey(tmp_path / "b.xlsx")
    check(tmp_path / "b.xlsx", sheet="lines")


def ragged(kind):
    attributes = {
        "u": {"units": "degrees_E"},
        "v": {"standard_name": "latitude"},
        "w": {"standard_name": "height_above_reference_ellipsoid", "units": "km"},
        G: {},
    }
    columns = dict(zip(attributes, (TABLE.iloc[:, 1:] / [1, 1, 1e3, 1]).to_numpy().T, strict=True))
    dims, names = ("point",), {"name": ("track", [11, 12], {"cf_role": "trajectory_id"})}
    if kind == "contiguous":
        names["count"] = ("track", [3, 2], {"sample_dimension": "point"})
    elif kind == "indexed":
        names["which"] = ("point", [0, 0, 0, 1, 1], {"instance_dimension": "track"})
    elif kind == "by name":
        names = {"line": ("line", [11, 12]), "line_index": ("point", [0, 0, 0, 1, 1])}
    elif kind == "padded":
        dims, columns = (
            ("track", "obs"),
            {key: np.r_[each, np.nan].reshape(2, 3) for key, each in columns.items()},
        )
    else:
        names = {"line": ("line", [11, 12])}
    return xr.Dataset({key: (dims, columns[key], attributes[key]) for key in columns} | names)


@pytest.mark.parametrize("kind", ["contiguous", "indexed", "by name", "padded"])
def test_lines_in_netcdf(tmp_path, kind):
    ragged(kind).to_netcdf(tmp_path / "a.nc")
    check(tmp_path / "a.nc")


def test_netcdf_lines_that_own_no_points_are_refused(tmp_path):
    ragged("unrelated").to_netcdf(tmp_path / "a.nc")
    with pytest.raises(ag.InputError, match="which points belong"):
        ag.read_survey(tmp_path / "a.nc")


def test_a_sparse_model_is_not_a_cut_one(tmp_path):
    model = random_model(8)
    (tmp_path / "a.gfc").write_text(re.sub(r"gfc (2 1|7 [3-7]) .*\n", "", gfc_text(model)))
    with pytest.warns(ag.AerogravWarning, match="5 coefficients are missing.* taken as zero"):
        sparse = ag.read_model(tmp_path / "a.gfc").coefficients.cosine
    assert np.count_nonzero(np.abs(sparse - model.coefficients.cosine) > 1e-15) == 6


@pytest.mark.parametrize("way", ["--set=control=", "--smoothing=", "link", "companion"])
def test_no_output_overwrites_an_input(cli, files, tmp_path, way):
    kept = tmp_path / ("out.csv.json" if way == "companion" else "kept.csv")
    kept.write_bytes(files.truth.read_bytes())
    output, options = kept, (f"{way}{kept}", "--at", files.truth)
    if way in ("link", "companion"):
        output, options = tmp_path / "out.csv", ("--at", kept)
    if way == "link":
        output.hardlink_to(kept)
    done = cli("continue", files.survey, "--method", "tikhonov", *options, "-o", output)
    assert done.status == 2 and "would destroy" in done.err
    assert kept.read_bytes() == files.truth.read_bytes()
