"""Saved solutions of earlier formats, brought to the present one. They predict the same values."""

import numpy as np

from ..data.base.arrays import State


def migrated(state: State, version: int) -> State:
    steps = _from_1, _from_2, _from_3, _from_4, _from_5, _from_6, _from_7, _from_8, _from_9
    for step in steps[version - 1 :]:
        step(state)
    return state


def _collocations(state: State) -> list[State]:
    """The states of all the collocation fields in a solution: its tiles, its guide or itself."""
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


def _from_8(state: State) -> None:
    state["reference"]["edge_doubt"] = None
    if state["field_kind"] == "tiles":
        state["field"]["errors"] = None
    for each in _collocations(state):
        for field in filter(None, (each, each["levelling"])):
            field["errors"] = _error_model(field)


def _from_9(state: State) -> None:
    fields = [
        field for each in _collocations(state) for field in (each, each["levelling"]) if field
    ]
    for field in fields:
        field["sampling_bias"] = None
    if state["field_kind"] == "tiles":
        fields.append(state["field"])
    for errors in filter(None, (field["errors"] for field in fields)):
        errors["altimetric"], errors["noise"]["shared"] = [], None
        count = len(errors["effects"]["covariance"])
        errors["effects"] |= {"shared_std": np.zeros(count), "of_sampling": np.zeros(count, bool)}


def _error_model(field: State) -> State:
    """The state of the error model, from what the error bars were computed with before format 9."""
    covariance, equations, noise = dict(field["covariance"]), field["summary"], field["noise"]
    equations["sample_number"] = equations.pop("tick")
    # The uncertainty of the parameters was one factor on all variances.
    factor, k = float(field["factors"][1].max()), covariance["wavenumber"]
    covariance |= {key: factor * covariance[key] for key in ("weight", "tail_weight")}
    noise["diagonal"], noise["slope"] = factor * noise["diagonal"], np.sqrt(factor) * noise["slope"]
    noise["by_lag"] = [factor * each for each in noise["by_lag"]]

    geology, scale, strength = field["geology"], covariance["scale"], None
    if scale["logarithm"] is not None:
        strength = {key: scale[key] for key in ("west", "south", "cell")}
        strength["values"] = 2 * scale["logarithm"]
    if geology:
        if geology["varying"] and field["follows_signal"]:
            strength = geology["resolved"] | {"values": geology["error_strength"]}
        del geology["error_strength"], geology["belief"]
    # The maps act from about an eighth of the last wavenumber that the data resolve.
    octaves = np.log2(8 * k / (covariance["resolved"] or k[-1] / 2))
    return {
        "covariance": covariance | {"frame": None},
        "equations": equations,
        "noise": noise,
        "neighbours": field["neighbours"],
        "effects": _effect_errors(field),
        "strength": strength and {"logarithm": strength, "bodies": None},
        "varying": np.sin(np.pi / 2 * np.clip(octaves + 0.5, 0, 1)) ** 2 if strength else k[:0],
    }


def _effect_errors(field: State) -> State:
    """The state of the systematic effects. Before format 9 each was stored on its own, as its
    column at the sites times its standard deviation."""
    equations = field["summary"]
    data_set, functionals = equations["data_set"], equations["sites"].get("functionals")

    def observed(at_sites: np.ndarray) -> np.ndarray:
        terms = equations["weight"] * at_sites[equations["site"]]
        return np.add.reduceat(terms, equations["start"][:-1])

    ones = gravity = observed(np.ones(len(equations["sites"]["z"])))
    if functionals is not None and functionals.size:
        gravity = observed(~functionals[:, :2].any(axis=1))
    terrain = observed(field["terrain_column"]) if field["terrain_column"].size else 0 * ones
    columns = np.column_stack(
        [
            gravity,
            terrain,
            field["offset"] * gravity,
            *map(observed, field["instrument_columns"].T),
            # These were stored ten times as wide as the data tell them.
            *(std / 10 * ones * (data_set == n) for n, std in enumerate(field["free_levels"])),
        ]
    )
    row, column = np.nonzero(columns)
    numbers = np.arange(columns.shape[1])
    entries = {"row": row, "column": column, "value": columns[row, column], "columns": len(numbers)}
    return {
        "columns": entries,
        "covariance": np.diag(np.where(numbers == 0, field["datum_std"] ** 2, 1.0)),
        "of_datum": numbers == 0,
        "of_terrain": numbers == 1,
    }
