"""Channels as contractors deliver them: their names, their axes and their terrain correction."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ...errors import InputError
from ..base import quantities as names
from ..base.quantities import CHANNELS, SCALARS
from .measures import plain_word

_STAGE = "(slv|lev|lvl|levell?ed|fin|final|e|eo|eotvos)?"
_UNCORRECTED, _CORRECTED = "(0|0p0+)?", r"(\dp\d+|[12]\d\d\d?|tc|bg)"
_OF_AXES = ("xx", "yy", "zz", "xy", "xz", "yz")
_TENSOR = {"nn": names.NN, "ee": names.EE, "dd": names.GRADIENT, "ne": names.NE, "nd": names.ND}
_TENSOR |= {"ed": names.ED, "uv": names.UV}
_OPPOSITE = {"s": "n", "w": "e", "u": "d"}


def _gradient_names(axes: str) -> str:
    """As in A_NE_0, Guv or Txz_slv. Values without a terrain correction come first."""
    prefix = "[abtg]" if axes in ("ne", "uv") else "[tg]"
    stem = f"({prefix}|gradient|grad){axes}{_STAGE}"
    if axes in _OF_AXES:
        stem = f"([tguw]|gradient|grad)({axes}|{axes[::-1]}){_STAGE}"
    return f"{stem}{_UNCORRECTED} {stem}{_CORRECTED}{_STAGE}"


#: As in ``columns.py``. Gradients along x, y and z get their roles from `Delivery.role_of`.
ALIASES = {
    names.GRAVITY_NORTH: "(d?g|grav|gravity|gravitydisturbance)north dgn",
    names.GRAVITY_EAST: "(d?g|grav|gravity|gravitydisturbance)east dge",
    names.DEFLECTION_NORTH: "deflectionnorth xi",
    names.DEFLECTION_EAST: "deflectioneast eta",
    **{role: _gradient_names(axes) for axes, role in _TENSOR.items()},
    **{axes: _gradient_names(axes) for axes in _OF_AXES},
}
ALIASES[names.GRADIENT] = f"verticalgradient {ALIASES[names.GRADIENT]}"


@dataclass(frozen=True)
class Delivery:
    """What the user says of a table's channels. See `read_survey`."""

    channels: tuple[str, ...] = ()
    axes: str | None = None
    grid_north: bool = False
    terrain_corrected: float | None = None

    @classmethod
    def of(
        cls,
        channels: str | Sequence[str] | None,
        axes: str | None,
        grid_north: bool,
        terrain_corrected: float | None,
    ) -> "Delivery":
        listed = channels.split(",") if isinstance(channels, str) else channels or ()
        wanted = tuple(each.strip() for each in listed)
        for name in (each for each in wanted if each not in (*SCALARS, *CHANNELS)):
            raise InputError(
                f"unknown channel {name!r}; choose from {', '.join(SCALARS + CHANNELS)}"
            )
        if axes is not None:
            axes = axes.lower()
            if not re.fullmatch("([ns][ew]|[ew][ns])[du]", axes):
                raise InputError(
                    f"`axes` gives the directions of x, y and z, such as ned or enu, not {axes!r}"
                )
        if terrain_corrected is not None and not (
            terrain_corrected == 0 or 500 <= terrain_corrected <= 5000
        ):
            raise InputError(
                f"`terrain_corrected` is a density in kg/m^3, or 0, and not {terrain_corrected:g}"
            )
        return cls(wanted, axes, grid_north, terrain_corrected)

    def role_of(self, found: str) -> tuple[str, int]:
        """The role and the sign of a column that was recognised as ``found``."""
        if found not in _OF_AXES:
            return found, 1
        directions = [(self.axes or "end")["xyz".index(axis)] for axis in found]
        pair = "".join(sorted((_OPPOSITE.get(each, each) for each in directions), key="ned".index))
        return _TENSOR[pair], (-1) ** sum(each in _OPPOSITE for each in directions)


def is_of_axes(found: str) -> bool:
    return found in _OF_AXES


def corrected_density(header: str) -> float:
    """In kg/m^3, that of the terrain correction which a gradient's name states; 0 for none."""
    stem = "[a-z]+?(?:nn|ee|dd|ne|nd|ed|uv|[xyz]{2})"
    match = re.fullmatch(f"{stem}{_STAGE}{_CORRECTED}{_STAGE}", plain_word(header))
    if match is None:
        return 0.0
    digits = match[2].replace("p", "")
    return float(digits.ljust(4, "0")[:4]) if digits.isdigit() else 2670.0
