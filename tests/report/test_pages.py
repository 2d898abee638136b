import base64
import re
from html.parser import HTMLParser

import pandas as pd
import pytest
from matplotlib.figure import Figure

import aerograv as ag
from scenes import G

NAME = r"<script>alert(1)</script>$\bad{$"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for key, value in attrs if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data * (self.tags[-1:] != ["script"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("continue {survey} --at {truth}", ["Flagged data", "Line errors", "white_std", NAME]),
        (
            "geoid {survey} --model {model} --region 9.8/10.2/44.9/45.1 --spacing 2m --validate "
            "{gnss}",
            ["Geoid height", "tilt_east", NAME],
        ),
        ("compare {survey} --control {truth} --method fft", ["Error against height", "rms"]),
        ("crossovers {survey}", ["Noise along lines", NAME]),
        (
            "design --region 0/0.4/0/0.4 --line-spacing 5km,9km --sampling-rate 0.1 --target 9",
            ["cheapest plan", "Predicted error"],
        ),
    ],
)
def test_reports_are_whole_offline_and_keep_names_as_text(
    cli, files, flight, tmp_path, command, words
):
    spiked = flight.assign(
        line=flight["line"].astype(str).replace("1", NAME),
        **{G: flight[G] + 50 * (flight.index == 70)},
    )
    spiked.to_csv(tmp_path / "survey.csv", index=False)
    pd.read_csv(files.truth).assign(geoid_height=0.0).to_csv(tmp_path / "gnss.csv")
    paths = vars(files) | {"survey": tmp_path / "survey.csv", "gnss": tmp_path / "gnss.csv"}
    result = cli(
        *(word.format(**paths) for word in command.split()),
        "-o",
        tmp_path / "out.csv",
        "--report",
        tmp_path / "report.html",
    )
    assert result.status == 0, result.err
    page = Page(tmp_path / "report.html")
    # A map has its data, Plotly and our own script.
    assert page.tags.count("script") == 3 * command.startswith(("continue", "geoid"))
    assert len(page.links) >= 3
    assert all(
        base64.b64decode(link.removeprefix("data:image/png;base64,")).startswith(b"\x89PNG")
        for link in page.links
    )
    assert all(word in page.text for word in [*words, f"aerograv {command.split()[0]}"])


@pytest.mark.slow
def test_a_report_of_500_lines_opens_with_its_verdict_and_stays_small(tmp_path):
    plan = ag.FlightPlan(
        "8/8.4/45/49.5", line_spacing="1km", heading=90, speed=100, height=2500, sampling_rate=0.5
    )
    survey = ag.simulate(plan, noise=ag.Noise(white=1, bias=1, noisy_lines=1, noisy_factor=30))
    solution = ag.downward_continue(survey, method=ag.Collocation(average=2000))
    ag.write_report(solution, tmp_path / "a.html")
    html = (tmp_path / "a.html").read_text("utf-8")
    assert len(set(re.findall('data-profile="(.*?)"', html))) == len(solution.lines) >= 500
    assert len(html) < 15e6
    assert html.index("The self-check passed") < html.index("times the usual") < html.index("<h2>")


def test_plots_draw_on_the_given_axis_with_units_and_true_proportions(solution):
    for draw in (ag.plots.covariance, ag.plots.spectrum):
        ax = Figure().subplots()
        assert draw(solution, ax) is ax and "(km)" in ax.get_xlabel() and "mGal" in ax.get_ylabel()
    ax = ag.plots.map_of(solution.observations, "residual", Figure().subplots())
    assert ax.get_aspect() == pytest.approx(2**0.5, rel=1e-3)
