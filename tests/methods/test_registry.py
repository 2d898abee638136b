"""A new method takes one file, and one line in the registry."""

import sys
from dataclasses import dataclass
from importlib import import_module
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest

import aerograv as ag
from aerograv.data.base.checks import number
from aerograv.interface.fields import Method
from aerograv.methods.guide.field import GuidedField
from aerograv.methods.guide.finish import finish
from aerograv.methods.guide.guide import Guide
from aerograv.methods.registry import METHODS, MethodEntry, field_class
from scenes import G


@dataclass(eq=False)
class ScaledField(GuidedField):
    """With ``Scaled``, all that the file of a method must hold."""

    kind: ClassVar[str] = "scaled"

    factor: float

    @property
    def lowest_height(self):
        return self.guide.covariance.frame.base

    def mean(self, points, quantity):
        return self.factor * self.guide.mean(points, quantity)

    def _method_state(self):
        return {"factor": self.factor}

    @classmethod
    def _from_method_state(cls, guide, state):
        return cls(guide, state["factor"])


@dataclass(frozen=True, kw_only=True)
class Scaled(Method):
    factor: float = number(1.0, above=0)

    def fit(self, residuals):
        guide = Guide(residuals, None)
        return finish(guide, ScaledField(guide.field, self.factor), {"factor": self.factor})


def test_a_method_with_a_new_field_takes_one_line(scene, tmp_path, monkeypatch):
    flight, truth = scene.flight(spacing=8e3, step=2500.0, ties=2), scene.ground(size=4)
    with monkeypatch.context() as patch:
        patch.setitem(METHODS, "scaled", MethodEntry(__name__, "Scaled", {"factor": 0.9}, "scaled"))
        solution = ag.downward_continue(flight, method="scaled")
        solution.save(tmp_path / "a.nc")
        predicted = ag.load_solution(tmp_path / "a.nc").predict(truth)
    assert solution.metadata["method"] == "scaled"
    pd.testing.assert_frame_equal(predicted, solution.predict(truth))
    assert np.polyfit(truth[G], predicted[G], 1)[0] == pytest.approx(0.9, abs=0.05)
    with pytest.raises(ag.InputError, match="kind 'scaled' needs a newer aerograv"):
        ag.load_solution(tmp_path / "a.nc")


def test_each_stored_kind_has_one_class():
    modules = [import_module(module, "aerograv.methods") for module, *_ in METHODS.values()]
    classes = {
        each
        for module in modules
        for each in vars(module).values()
        if type(each) is type(GuidedField)
    }
    fields = [each for each in classes if issubclass(each, GuidedField) and hasattr(each, "kind")]
    assert {"grid", "harmonics", "radial"} <= {each.kind for each in fields}
    assert [field_class(each.kind) for each in fields] == fields
    assert [field_class(kind).kind for kind in ("collocation", "tiles")] == ["collocation", "tiles"]


def test_a_stored_kind_cannot_name_a_module(tmp_path, monkeypatch):
    (tmp_path / "unregistered.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    for kind in ("unregistered", "unregistered.Field", ".radial", "RadialField", None):
        with pytest.raises(ag.InputError, match="needs a newer aerograv"):
            field_class(kind)
    assert "unregistered" not in sys.modules
