"""A new kind of fault takes one component, one scan, and one entry in the registry."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

import aerograv as ag
from aerograv.collocation.faults import registry
from aerograv.collocation.faults.candidate import Candidate
from aerograv.collocation.model.sparse import Sparse
from aerograv.collocation.objective.component import Component, fitted_std
from aerograv.data.base.findings import Finding
from scenes import G, Scene, rms


def bow_on(line, lines):
    """A parabola that is 1 in the middle of that line, and 0 at its ends and on other lines."""
    shape, rows = np.zeros(len(lines)), np.flatnonzero(lines == line)
    shape[rows] = 1 - np.linspace(-1, 1, len(rows)) ** 2
    return shape


@dataclass(frozen=True, eq=False, kw_only=True)
class Bow(Component):
    """A drift that goes out and comes back within one line."""

    expected: ClassVar[float | None] = 0.03

    line: int

    @property
    def key(self):
        return "Bow", self.line

    def columns(self, sample):
        means, shape = sample.of_line(self.line), bow_on(self.line, sample.problem.residuals.line)
        return [Sparse.single(means, sample.mean(shape)[means])]

    def correct(self, fit, corrections):
        lines = fit.sample.problem.residuals.line
        corrections.within_lines += self.effects[0] * bow_on(self.line, lines)

    def findings(self, fit):
        residuals = fit.sample.problem.residuals
        survey, line = residuals.data_sets[0].name, residuals.line_names[self.line]
        text = f"line {line} has a bow, which was removed"
        return [Finding("bow", survey, self.effects[0], self.stds[0], "mGal", text, line)]


def bows(fit):
    lines = np.unique(fit.sample.line)
    for line in lines.tolist():
        bow = Bow(line=line, parameters=fitted_std(10, 3, 1e3), cost=np.log(len(lines)))
        yield Candidate(bow, bow.gain_if_added(fit), bow.columns(fit.sample)[0])


def test_a_default_fit_finds_and_removes_a_registered_kind(monkeypatch):
    scene = Scene(half=24e3, depth=5e3)
    sound = scene.flight(spacing=3e3, step=800.0, height=2e3, white=0.5, bias=1.0)
    bowed = sound.assign(**{G: sound[G] + 15 * bow_on(9, sound["line"].to_numpy())})

    def fit(flight):
        solution, truth = ag.downward_continue(flight), scene.ground()
        return solution.metadata["findings"], rms(solution.predict(truth)[G] - truth[G])

    _, error_if_unknown = fit(bowed)
    monkeypatch.setattr(registry, "FAULT_SCANS", (*registry.FAULT_SCANS, bows))
    (bow,), error = fit(bowed)
    in_sound_data, error_if_sound = fit(sound)
    assert (bow["kind"], bow["line"]) == ("bow", "9")
    assert abs(bow["value"] - 15) < 3 * bow["std"] < 2
    assert error < 1.1 * error_if_sound and error < 0.8 * error_if_unknown
    assert in_sound_data == []
