"""What a map's data hold, however large the survey or the result."""

import base64
import json
import zlib

import numpy as np
import pandas as pd
import pytest

import aerograv as ag
from aerograv.data.grids.nodes import GridNodes
from aerograv.report.explorer import survey
from aerograv.report.explorer.findings import line_findings
from aerograv.report.explorer.layered_map import LayeredMap
from aerograv.report.explorer.packing import packed_numbers
from aerograv.report.explorer.passes import in_passes


def unpacked(packed):
    data = zlib.decompress(base64.b64decode(packed["deflated"]))
    if "order" not in packed:
        return json.loads(data)
    words = np.frombuffer(data, np.uint8).reshape(4, -1).T.copy().view("<u4").ravel()
    counts = (words >> 1).astype(np.int32) ^ -(words & 1).astype(np.int32)
    for _ in range(packed["order"]):
        counts = np.cumsum(counts, dtype=np.int32)
    return np.where(counts == -(2**31), np.nan, counts / 10.0 ** packed["decimals"])


@pytest.mark.parametrize(
    ("values", "error"),
    [
        (np.r_[np.sin(np.arange(999) / 50), np.nan, 1e5], 5e-4),
        (np.r_[1e-6 * np.arange(100), np.nan], 5e-8),
        (980_000 + np.sin(np.arange(999)), 5e-4),
        ([1.7e12, -3e12], 5e3),
        ([12.3456] * 3, 5e-3),
        ([0, np.nan], 0),
    ],
)
def test_numbers_keep_their_variation_beside_outliers_and_gaps(values, error):
    np.testing.assert_allclose(unpacked(packed_numbers(values)), values, rtol=0, atol=error)


@pytest.mark.parametrize("as_table", [False, True])
def test_layers_are_thinned_to_their_size_and_keep_the_extremes(as_table):
    nodes, random = GridNodes.covering("0/3/0/2", 0.01), np.random.default_rng(0)
    layers = {f"v{number}": random.normal(size=nodes.shape) for number in range(5)}
    layers["v0"][7, 7], layers["v0"][150, 31], layers["v1"][:100] = 90, -70, np.nan
    data = nodes.dataset(layers | {"empty": np.nan * layers["v0"]}, {})
    data = data.to_dataframe().reset_index() if as_table else data
    chart = LayeredMap(data)
    chart.add_layers("Result", data, max_bytes=60_000)
    (group,) = chart.content()["groups"]
    assert 20_000 < len(json.dumps(group)) < 62_000 and "extreme" in group["note"]
    for layer, values in zip(group["layers"], layers.values(), strict=True):
        shown = unpacked(layer["values"])
        for extreme in (np.nanmin, np.nanmax):
            assert extreme(shown) == pytest.approx(extreme(values), abs=1e-3)
    row = np.argmax(unpacked(group["layers"][0]["values"]))
    if as_table:
        place, reach = [unpacked(group[name])[row] for name in "xy"], 1e-6
    else:
        first, step, count = map(np.array, group["nodes"].values())
        place, reach = first + step * divmod(row, count[0])[::-1], step[0] / 2
    np.testing.assert_allclose(place, 0.07, atol=reach)


def test_a_thinned_survey_keeps_the_flagged_values_the_extremes_and_the_ends(faulty, monkeypatch):
    monkeypatch.setattr(survey, "_MAX_SAMPLES", 300)
    table = faulty.solution.observations
    chart = LayeredMap(table)
    survey.add_survey(chart, faulty.solution)
    observed, distance = map(
        unpacked, (chart.survey["columns"]["observed"], chart.survey["distance"])
    )
    flagged = unpacked(chart.survey["flagged"]) == 1
    assert len(observed) <= 300 and "all flagged ones" in chart.survey["note"]
    expected = np.sort(table["observed"][table["flagged"]])
    np.testing.assert_allclose(np.sort(observed[flagged]), expected, atol=0.006)
    assert np.ptp(observed) == pytest.approx(np.ptp(table["observed"]), abs=0.011)
    passes = unpacked(chart.survey["passes"])
    assert len(passes) == len(faulty.solution.lines)
    for each in passes:
        assert distance[[each["start"], each["stop"] - 1]] == pytest.approx([0, 48e3], rel=0.01)
    tare = next(each for each in unpacked(chart.survey["findings"]) if "tare" in each["text"])
    assert distance[tare["rows"]] == pytest.approx(30.5e3, abs=600)


@pytest.mark.parametrize("timed", [True, False])
def test_a_line_that_was_flown_twice_has_two_profiles_and_a_finding_its_own(faulty, timed):
    table = faulty.solution.observations
    first = table[table["line"] == "8"].assign(misfit=0.0)
    again = first.assign(time=first["time"] + 9000, misfit=np.sin(first["time"]))
    both = pd.concat([first, again], ignore_index=True)
    both = both.sample(frac=1, random_state=0) if timed else both.assign(time=np.nan)
    flown, passes = in_passes(both)
    assert list(flown.index) == list(range(len(both))) and list(passes["profile"]) == [0, 1]
    where = "from 23100 s to 23200 s" if timed else "from 10.0 km to 20.0 km"
    text = f"line 8 has 3.0 ± 1.0 times the usual noise {where}, and was given almost no weight"
    metadata = {"surveys": [""], "findings": [{"survey": "<i>air.csv", "line": "8", "text": text}]}
    (found,) = line_findings(metadata, flown, passes)
    assert (found.first, found.last) == (len(first) + 20, len(first) + 40)


def test_a_long_overlay_is_thinned_and_keeps_its_ends():
    east = np.linspace(0, 1, 200_000)
    line = {"type": "LineString", "coordinates": np.c_[east, np.sin(40 * east)]}
    chart = LayeredMap(pd.DataFrame({"longitude": [0.0], "latitude": [0.0]}))
    chart.add_overlay("Plan", line)
    (overlay,) = chart.content()["overlays"]
    x, y = unpacked(overlay["x"]), unpacked(overlay["y"])
    assert len(x) <= 50_000 and (x[0], x[-1], y.min(), y.max()) == (0, 1, -1, 1)


@pytest.mark.slow
def test_the_columns_of_an_input_are_not_taken_for_results(faulty, tmp_path):
    rows = faulty.flight.iloc[:90].assign(note="a", note_std="b", density=2.67, density_std=0.1)
    result = faulty.solution.predict(rows)
    ag.write_report(faulty.solution, tmp_path / "a.html", result=result)
    page = (tmp_path / "a.html").read_text("utf-8")
    content = json.loads(page.partition('application/json">')[2].partition("</script>")[0])
    units = {each["title"]: each["unit"] for each in content["groups"][0]["layers"]}
    assert next(iter(units.items())) == ("Gravity disturbance", "mGal")
    assert units["density"] == "" and "note" not in units
