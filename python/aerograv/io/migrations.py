"""Saved solutions of earlier formats, brought to the present one. They predict as they did."""

import numpy as np

from ..data.arrays import State


def migrated(state: State, version: int) -> State:
    for step in (_from_1, _from_2, _from_3, _from_4, _from_5, _from_6, _from_7)[version - 1 :]:
        step(state)
    return state


def _collocations(state: State) -> list[State]:
    field = state["field"]
    return field["fields"] if state["field_kind"] == "tiles" else [field.get("guide", field)]


def _from_1(state: State) -> None:
    if terrain := state["reference"]["terrain"]:
        terrain["height_error"] = None
    kind, field = state["field_kind"], state["field"]
    if kind == "tiles":
        field["coarse"] = None
    collocations = _collocations(state)
    for each in collocations:
        each |= {"overlap": 0.0, "datum": 0.0, "factors": np.array([[0.0], [1.0]])}
        each["noise"]["gain"] = np.zeros(0)
    kernels = [field["own"]["kernel"]] if kind == "radial" else []
    for covariance in [each["covariance"] for each in collocations] + kernels:
        covariance["safe_depth"] = covariance["frame"]["relief"] = None
        covariance["resolved"] = 0.0


def _from_2(state: State) -> None:
    state["reference"]["first_datum"] = True


def _from_3(state: State) -> None:
    state["reference"] |= {"density_error": 0.0, "bouguer_share": 1.0}
    for each in _collocations(state):
        each |= {"terrain_column": np.zeros(0), "instrument_columns": np.zeros((0, 0))}
        each["datum_std"] = 0.0


def _from_4(state: State) -> None:
    state["reference"] |= {"radius": None, "states_dem_errors": False}
    if terrain := state["reference"]["terrain"]:
        terrain |= dict.fromkeys(("cover", "excess", "variation", "radius")) | {"smooth": {}}


def _from_5(state: State) -> None:
    for each in _collocations(state):
        each |= {"geology": None, "follows_signal": True}


def _from_6(state: State) -> None:
    """Sites without functionals observe gravity, as all of these did."""
    for each in _collocations(state):
        each |= {"free_levels": np.zeros(0), "levelling": None}


def _from_7(state: State) -> None:
    for each in _collocations(state):
        for field in filter(None, (each, each["levelling"])):
            field["doubts"] = []
