"""The reports in headless Chromium, with real pointer events."""

import os
import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyproj
import pytest
from selenium.webdriver import ActionChains
from selenium.webdriver.common.actions.wheel_input import ScrollOrigin

import aerograv as ag
from aerograv.data.grids.nodes import GridNodes
from aerograv.data.grids.projected import ProjectedNodes
from aerograv.report.document import Document
from aerograv.report.explorer.layered_map import LayeredMap
from aerograv.report.explorer.survey import add_survey
from browser import CHROMIUM, DRIVER, Browser
from scenes import G

pytestmark = pytest.mark.skipif(
    not (CHROMIUM and DRIVER) and "AEROGRAV_REQUIRE_BROWSER" not in os.environ,
    reason="chromium and chromedriver are not on the PATH; Debian has them in chromium-driver",
)
PLACE = ["longitude", "latitude"]
GEOD = pyproj.Geod(ellps="WGS84")


@pytest.fixture(scope="module")
def session():
    assert CHROMIUM and DRIVER, "chromium and chromedriver are required, but are not on the PATH"
    browser = Browser()
    yield browser
    browser.driver.quit()


@pytest.fixture
def browser(session):
    """No page may log a message, ask for anything, or turn a user's text into elements."""
    yield session
    assert session.complaints() == []
    assert session.all("b, i, u, a[href], img:not([src^='data:']), [onerror]") == []


@pytest.fixture(scope="module")
def report(faulty, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    grid = faulty.solution.grid("9.7/10.3/44.8/45.2", "2m", 0, [G, "vertical_gradient"])
    ag.write_report(faulty.solution, path, result=grid)
    return SimpleNamespace(path=path, grid=grid)


@pytest.fixture(scope="module")
def show(session, tmp_path_factory):
    """Opens a page of one map. Under one name, the browser compiles Plotly only once."""
    path = tmp_path_factory.mktemp("map") / "map.html"

    def show(chart):
        page = Document("A map")
        page.map(chart)
        page.write(path)
        session.open(path)

    return show


def is_rounded(label, value, unit):
    """Whether the label is that value to its last digit, with its unit."""
    number, _, rest = label.partition(" ")
    half_digit = 0.5001 * 0.1 ** len(number.partition(".")[2])
    return rest == unit and abs(float(number) - value) <= half_digit


def metres_from(label, longitude, latitude):
    east, side, north, half = re.match(r"([\d.]+)° ([EW]), ([\d.]+)° ([NS])", label).groups()
    said = float(east) * (-1) ** (side == "W"), float(north) * (-1) ** (half == "S")
    return GEOD.inv(*said, longitude, latitude)[2]


@pytest.mark.slow
def test_the_map_moves_and_shows_the_result_under_the_pointer(browser, report):
    def check(name, unit, longitude, latitude):
        node = report.grid.sel(longitude=longitude, latitude=latitude, method="nearest")
        at = float(node["longitude"]), float(node["latitude"])
        value, place, _ = browser.point(*at)
        assert is_rounded(value, float(node[name]), unit) and metres_from(place, *at) < 100
        ranges, (*_, width, height) = browser.view()
        east, north = np.ptp(ranges, axis=1) / [width, height]
        assert east * np.cos(np.radians(45)) == pytest.approx(north, rel=0.01)

    browser.open(report.path)
    check(G, "mGal", 9.8, 45.13)
    whole, (*_, width, height) = browser.view()
    browser.point(10, 45, drag=(80, 40))
    shift = np.ptp(whole, axis=1) * [-80 / width, 40 / height]
    browser.wait(lambda: np.allclose(browser.view()[0], whole + shift[:, None], 0, 1e-3))
    assert not browser.all(".opened")[0].is_displayed()  # a drag is no click
    origin = ScrollOrigin.from_viewport(*browser.pixel(10, 45))
    ActionChains(browser.driver).scroll_from_origin(origin, 0, -200).perform()
    zoomed = "return document.querySelector('.map').layout.xaxis.range"
    browser.wait(lambda: np.ptp(browser.run(zoomed)) < 0.95 * np.ptp(whole[0]))
    before = browser.view()[0]
    browser.choose("Standard deviation of vertical gradient")
    check("vertical_gradient_std", "Eötvös", 10.1, 44.9)
    np.testing.assert_allclose(browser.view()[0], before)
    browser.all(".whole")[0].click()
    browser.wait(lambda: np.allclose(browser.view()[0], whole))


def test_clicks_open_profiles_and_names_stay_text(browser, report, faulty):
    table = faulty.solution.observations
    browser.open(report.path)
    line = table[table["line"] == "6"]
    assert browser.point(*line[PLACE].iloc[60], click=True)[2] == "Line 6"
    title, _, curves = browser.profile()
    field = line["observed"] - line["residual"] + line["signal"]
    assert title == "Line 6"
    np.testing.assert_allclose(curves["observed", "y"][0], line["distance"] / 1000, atol=1e-3)
    np.testing.assert_allclose(curves["observed", "y"][1], line["observed"], atol=0.006)
    np.testing.assert_allclose(curves["fitted", "y"][1], field, atol=0.016)
    np.testing.assert_allclose(
        curves["flagged", "y"].T, [[15, faulty.flight[G][faulty.spike]]], atol=0.05
    )

    def in_list(selector):
        next(each for each in browser.all(selector) if "tare" in each.text).click()

    tare = table.loc[table["time"] == 4305, PLACE].iloc[0]
    for opening in (
        lambda: in_list(".findings li"),
        lambda: in_list(".verdict li"),
        lambda: browser.point(*tare, click=True),
    ):
        browser.all("tr[data-profile]")[0].click()
        assert browser.profile()[0] == "Line 1"
        opening()
        title, (first, last), _ = browser.profile()
        assert title == f"Line {faulty.markup}" and faulty.markup in browser.text(".profile-note")
        assert (first + last) / 2 == pytest.approx(30.5, abs=0.6) and last - first < 30
    assert f"<i>air.csv: line {faulty.markup} has a tare" in browser.point(*tare)[2]
    ActionChains(browser.driver, 0).move_to_element(browser.all(".profile .nsewdrag")[0]).perform()
    browser.wait(lambda: re.search(r"mGal at 43\d\d\.0 s", browser.text(".profile .hoverlayer")))

    browser.point(*faulty.stations.loc[8, PLACE], click=True)
    title, _, curves = browser.profile()
    assert title == f"<u>land.csv: Station 8{faulty.markup}"
    assert "Flagged: an outlier" in browser.text(".profile-note")
    np.testing.assert_allclose(curves["flagged", "y"].T, [[0, faulty.stations[G][8]]], atol=0.01)
    browser.choose("Misfit")
    spike = table.loc[faulty.spike]
    misfit = spike["residual"] - spike["signal"] - spike["systematic_error"]
    assert is_rounded(browser.point(*spike[PLACE])[0], misfit, "mGal")


@pytest.mark.slow
def test_the_report_prints_and_reads_without_scripts(browser, report):
    def displayed(selector):
        return {each.is_displayed() for each in browser.all(selector)}

    browser.open(report.path)
    assert displayed(".static img, .static svg") == {False}
    view = browser.view()
    browser.run(
        "addEventListener('beforeprint', () => window.printed ="
        "document.querySelector('.map .main-svg').getAttribute('width'))"
    )
    assert 3 < len(re.findall(rb"/Type /Page\b", browser.pdf())) < 10
    assert float(browser.run("return printed")) < (210 - 2 * 14) / 25.4 * 96
    browser.wait(lambda: np.allclose(browser.view()[0], view[0]))
    command = browser.driver.execute_cdp_cmd
    command("Emulation.setEmulatedMedia", {"media": "print"})
    printed = displayed(".static img, .static svg, .map"), displayed(".controls")
    command("Emulation.setEmulatedMedia", {"media": ""})
    command("Emulation.setScriptExecutionDisabled", {"value": True})
    browser.driver.refresh()
    plain = displayed(".static img, .static svg, .waiting"), displayed(".controls, .map")
    command("Emulation.setScriptExecutionDisabled", {"value": False})
    assert printed == plain == ({True}, {False})


@pytest.mark.slow
def test_the_policy_stops_any_other_script(browser, report):
    browser.open(report.path)
    browser.run(
        "document.body.append(Object.assign(document.createElement('script'),"
        "{textContent: 'window.ran = true'}))"
    )
    assert not browser.run("return window.ran")
    assert "Content Security Policy" in browser.complaints()[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "nodes",
    [
        ProjectedNodes.covering("6.4e6/6.6e6/1.8e6/1.9e6", 10_000, "EPSG:2229"),
        ProjectedNodes.covering("-1e5/1e5/-5e4/1e5", 10_000, "EPSG:3031"),
        GridNodes.covering("179/181/-17/-16", 0.1),
        GridNodes.covering("-180/170/80/88", 2),
    ],
    ids=["feet", "pole", "antimeridian", "degrees near the pole"],
)
def test_grids_points_and_overlays_lie_at_their_places(browser, nodes, faulty, show):
    longitude, latitude = nodes.flat()
    values = np.random.default_rng(0).normal(size=len(latitude))
    grid = nodes.dataset({"gradient_ne_corrected_2670": values}, {})
    wrapped = (longitude + 180) % 360 - 180
    points = pd.DataFrame({"longitude": wrapped, "latitude": latitude, faulty.markup: 7 * values})
    row = int(0.43 * len(values))
    ring = points[PLACE].to_numpy()[[row, row + 3, -1, row]].tolist()
    chart = LayeredMap(grid)
    chart.add_layers("Grid", grid)
    chart.add_layers("Points", points)
    outline = {"type": "MultiPolygon", "coordinates": [[ring]]}
    feature = {"type": "Feature", "geometry": outline, "properties": {"name": faulty.markup}}
    chart.add_overlay(faulty.markup, {"type": "FeatureCollection", "features": [feature]})
    show(chart)

    if "x" in grid.dims:
        at = [each.flat[row] for each in np.meshgrid(nodes.x, nodes.y)]
    else:
        at = np.ravel(chart.axes.project(longitude[[row]], latitude[[row]]))
    value, _, name = browser.point(*at)
    assert is_rounded(value, values[row], "Eötvös") and name == faulty.markup
    browser.choose(faulty.markup)
    browser.all(".switches input")[0].click()
    value, place, name = browser.point(*at)
    assert is_rounded(value, 7 * values[row], "") and name == ""
    assert metres_from(place, longitude[row], latitude[row]) < 20


@pytest.mark.slow
def test_a_profile_shows_each_channel_at_the_same_distances(browser, faulty, show):
    flown = faulty.solution.observations.dropna(subset="line")
    late = flown[flown["distance"] > 9900]
    late = late.assign(
        distance=late["distance"] - late.groupby("line", observed=True)["distance"].transform("min")
    )
    table = pd.concat(
        [
            each.assign(survey=f"a.csv: {name}", quantity=name, observed=each["observed"] * factor)
            for each, name, factor in ((late, "gradient_uv", 3), (flown, G, 1))
        ],
        ignore_index=True,
    )
    chart = LayeredMap(table)
    add_survey(chart, SimpleNamespace(observations=table, metadata={"surveys": ["a", "b"]}))
    show(chart)
    browser.point(*flown.loc[flown["line"] == "8", PLACE].iloc[8], click=True)
    title, _, curves = browser.profile()
    gravity, gradient = sorted((curves["observed", y] for y in ("y", "y3")), key=lambda c: -c.size)
    assert title == "Line 8" and "gradient uv" in browser.text(".profile")
    np.testing.assert_allclose(gradient, gravity[:, 20:] * [[1], [3]], atol=0.03)


@pytest.mark.slow
def test_many_stations_without_lines_show_a_lone_extreme(browser, faulty, show):
    random, count = np.random.default_rng(0), 20_000
    table = faulty.solution.observations.iloc[[-1] * count].reset_index(drop=True)
    table[PLACE] = random.uniform([9.5, 44.5], [10.5, 45.5], (count, 2))
    table["observed"] = np.where(table.index == 99, 500, random.normal(size=count))
    chart = LayeredMap(table)
    add_survey(chart, SimpleNamespace(observations=table, metadata={"surveys": ["a"]}))
    show(chart)
    cells = "return document.querySelector('.map').data[0].z.some(row => row.includes(500))"
    assert browser.run(cells) and not browser.all("select.lines")[0].is_displayed()
    value = browser.point(10, 45, click=True)[0]
    distances, observed = browser.profile()[2]["observed", "y"]
    assert is_rounded(value, observed[0], "mGal") and distances[0] == 0 < distances[-1] < 4
