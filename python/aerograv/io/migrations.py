"""Saved solutions of earlier formats, brought to the present one. They predict as they did."""

from ..data.arrays import State


def migrated(state: State, version: int) -> State:
    for step in (_from_1,)[version - 1 :]:
        step(state)
    return state


def _from_1(state: State) -> None:
    if state["field_kind"] == "tiles":
        state["field"]["coarse"] = None
