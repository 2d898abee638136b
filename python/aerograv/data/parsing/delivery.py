"""Channels as contractors deliver them: their names, their axes and their terrain correction."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ...errors import InputError
from ..base import quantities as names
from ..base.quantities import CHANNELS, SCALARS
from .wording import has_word, words_in

# A suffix for the stage of processing or the unit, as in Txz_slv.
_STAGE = "(slv|lev|lvl|levell?ed|fin|final|e|eo|eotvos)?"
# The suffix of a gradient without a terrain correction, as in A_NE_0.
_UNCORRECTED = "(0|0p0+)?"
# The suffix of a terrain-corrected gradient, as in A_NE_2p67.
_CORRECTED = r"(\dp\d+|[12]\d\d\d?|tc|bg)"
# In kg/m^3, for a terrain correction whose density is not given.
_USUAL_DENSITY = 2670.0
# Components along x, y and z, whose directions the user may state.
_XYZ_COMPONENTS = ("xx", "yy", "zz", "xy", "xz", "yz")
# The quantity of each component along north, east and down.
_NED_COMPONENTS = {
    "nn": names.NN,
    "ee": names.EE,
    "dd": names.GRADIENT,
    "ne": names.NE,
    "nd": names.ND,
}
_NED_COMPONENTS |= {"ed": names.ED, "uv": names.UV}
# South, west and up are the negatives of north, east and down.
_OPPOSITE = {"s": "n", "w": "e", "u": "d"}


def _gradient_names(axes: str) -> str:
    """Patterns for names such as A_NE_0, Guv or Txz_slv; first those of uncorrected values."""
    prefix = "[abtg]" if axes in ("ne", "uv") else "[tg]"
    stem = f"({prefix}|gradient|grad){axes}{_STAGE}"
    if axes in _XYZ_COMPONENTS:
        stem = f"([tguw]|gradient|grad)({axes}|{axes[::-1]}){_STAGE}"
    return f"{stem}{_UNCORRECTED} {stem}{_CORRECTED}{_STAGE}"


#: Patterns for the names of each channel's column, best first, between blanks. Gradients along x, y
#: and z get their roles from `role_of`.
CHANNEL_ALIASES = {
    names.GRAVITY_NORTH: "(d?g|grav|gravity|gravitydisturbance)north dgn",
    names.GRAVITY_EAST: "(d?g|grav|gravity|gravitydisturbance)east dge",
    names.DEFLECTION_NORTH: "deflectionnorth xi",
    names.DEFLECTION_EAST: "deflectioneast eta",
    **{role: _gradient_names(axes) for axes, role in _NED_COMPONENTS.items()},
    **{axes: _gradient_names(axes) for axes in _XYZ_COMPONENTS},
}
CHANNEL_ALIASES[names.GRADIENT] = f"verticalgradient {CHANNEL_ALIASES[names.GRADIENT]}"


@dataclass(frozen=True)
class ChannelOptions:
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
    ) -> "ChannelOptions":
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
        if found not in _XYZ_COMPONENTS:
            return found, 1
        directions = [(self.axes or "end")["xyz".index(axis)] for axis in found]
        pair = "".join(sorted((_OPPOSITE.get(each, each) for each in directions), key="ned".index))
        return _NED_COMPONENTS[pair], (-1) ** sum(each in _OPPOSITE for each in directions)


def is_xyz_component(found: str) -> bool:
    return found in _XYZ_COMPONENTS


def corrected_density(header: str) -> float:
    """The density of the terrain correction that a gradient's name states, in kg/m^3; 0 for none,
    and 2670 if it gives no number."""
    words = " ".join(words_in(header))
    # Only what follows the component counts, and a number with a unit is a filter's length.
    component = re.search(r"(?:nn|ee|dd|ne|nd|ed|uv|[xyz]{2})(?= |$|tc|bg|slv|lev|lvl|fin)", words)
    rest = words[component.end() :] if component else words
    if number := re.search(r"\b(0|0p0+|[1-4]p\d+|[12]\d\d\d?)\b(?! (?:hz|s|sec|m|km)\b)", rest):
        return float(number[1].replace("p", "").ljust(4, "0")[:4])
    is_corrected = re.search(rf"(?<!no)(?:^| ){_STAGE}(?:tc|bg){_STAGE}\b", rest)
    return _USUAL_DENSITY if is_corrected else 0.0


def described_density(description: str) -> float:
    """As `corrected_density`, from words such as "terrain corrected at 2.67 g/cc"."""
    if not has_word("terrain corrected|corrected for terrain|correction applied", description):
        return 0.0
    if has_word("no|not|non|without", description) or not has_word("terrain", description):
        return 0.0
    number = re.search(r"(?i)(\d\.\d+|\d{4}|\d) ?(?:g/?c|t/m|kg)", description)
    return float(number[1].replace(".", "").ljust(4, "0")[:4]) if number else _USUAL_DENSITY
