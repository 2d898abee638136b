"""The weight of the evidence that a column plays a role.

A column's name gives a first weight. Its unit, its description, the other columns and its values
add to that or take from it. Weights are points, of which `DECISIVE` settle a choice.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ..base.arrays import Floats
from ..base.quantities import ANOMALY, GRADIENTS, GRAVITY, SCALARS
from ..base.units import FOOT
from ..parsing import cells
from ..parsing.delivery import corrected_density
from ..parsing.dummies import is_common_dummy
from ..parsing.wording import has_word, surface_in
from .columns import ColumnChoices, split_unit, stated_unit_of
from .names import (
    ANY_HEIGHT,
    HEMISPHERE_ROLES,
    STAGES,
    TRANSFORMED,
    UNCLEAR_HEIGHT,
    NameMatch,
    name_matches,
)
from .parts import named_angle_parts
from .plausibility import wrong_unit
from .raw_table import RawTable

#: The lead, in points, that settles a choice between two columns.
DECISIVE = 10.0
# The points of a role's best name.
_BEST_NAME = 100.0
# The points of a name that only mentions a role. It is never chosen, but can raise a doubt.
_MENTION = 58.0
# The points that a role's next name loses, where its names are all as good as each other.
_NEXT_SYNONYM = 0.1
# The points of each kind of gravity. A disturbance needs the fewest assumptions.
_SCALAR_POINTS = dict(zip(SCALARS, (100.0, 90.0, 80.0), strict=True))
# The points that each stage of processing adds.
_STAGE_POINTS = {"final": 12.0, "levelled": 10.0, "filtered": 5.0, "raw": -20.0}
# The points of a height, by how its name describes it and by its role. Only a definite name is
# proof: an altitude may be the radar's and an elevation the ground's, whatever datum a file claims.
_HEIGHT_POINTS = {
    "definite": {"height": 100.0, "orthometric_height": 80.0},
    "bare": {"height": 90.0},
    "altitude": {"height": 70.0, "orthometric_height": 69.0, UNCLEAR_HEIGHT: 67.0},
    "elevation": {"height": 66.0, "orthometric_height": 65.0, UNCLEAR_HEIGHT: 55.0},
}
_ROLE_OF_SURFACE = {"ellipsoid": "height", "geoid": "orthometric_height"}
# In m. Two heights of one point cannot differ by more, since the geoid is nowhere as high.
_MAX_GEOID_HEIGHT_M = 130.0
# In m. A difference of heights that scatters less is the geoid's, and not the terrain's.
_MIN_RELIEF_M = 2.0
# A channel whose steps from row to row are this many times another's is unfiltered.
_UNFILTERED_RATIO = 10.0
# In the standard units of heights and values. Columns that agree as closely give the same result.
_SAME_VALUE = 0.011
# The rows whose values are weighed: enough for a median, and quick in any file.
_SAMPLE_ROWS = 20_000


@dataclass
class Contender:
    """A column in a role."""

    role: str
    column: int
    #: From all that the file states: names, units and descriptions.
    stated: float
    #: As in `NameMatch`; or "given", by the user or by the format.
    fit: str
    #: From the values.
    measured: float = 0.0
    #: What speaks against it, each as the end of a sentence that starts with its name.
    objections: list[str] = field(default_factory=list)
    #: False if it cannot play the role, even where no other column does.
    is_possible: bool = True
    #: A sample in the standard unit, if the column is loaded and holds numbers.
    values: Floats | None = None

    @property
    def weight(self) -> float:
        return self.stated + self.measured

    def rule_out(self, objection: str) -> None:
        self.is_possible = False
        self.objections.append(objection)

    def agrees_with(self, other: "Contender") -> bool:
        if self.values is None or other.values is None:
            return False
        tolerance = _SAME_VALUE * (self.role in (*ANY_HEIGHT, *SCALARS, *GRADIENTS))
        return bool(np.allclose(self.values, other.values, 0, tolerance, equal_nan=True))


def weigh_columns(
    raw: RawTable,
    choices: ColumnChoices,
    chosen: Mapping[str, int],
    loaded: Mapping[int, pd.Series],
) -> list[Contender]:
    """Every column in every role that it may play, best first. The values count as far as they are
    ``loaded``. A role that the user has ``chosen``, or that the format fixes, has one candidate."""
    named = [
        each for column in range(len(raw.headers)) for each in _by_wording(raw, column, choices)
    ]
    earlier, asked = raw.read_back, set(choices.delivery.channels or ()) - raw.read_back.columns
    of_input = earlier.of_input(raw.headers)
    named = [
        each
        for each in named
        if each.column not in of_input or each.role in asked or not earlier.settles(each.role)
    ]
    _weigh_neighbours(raw, named)
    fixed = {
        role: column
        for role, column in raw.roles.items()
        if column not in chosen.values() and not _is_empty(raw, column, loaded)
    }
    given, taken = fixed | dict(chosen), {*chosen.values(), *raw.roles.values()}
    found = [each for each in named if each.role not in given and each.column not in taken]
    for role, column in given.items():
        points = _HEIGHT_POINTS["definite"].get(role) or _SCALAR_POINTS.get(role, _BEST_NAME)
        found.append(Contender(role, column, points + 10 * _BEST_NAME * (role in chosen), "given"))
    for each in found:
        if each.fit != "given" and _is_empty(raw, each.column, loaded):
            each.rule_out("is empty")
        elif each.column in loaded:
            each.values = _sample(raw, each, loaded[each.column])
    _weigh_values(
        raw,
        [
            each
            for each in found
            if each.values is not None and (each.is_possible or each.fit == "mention")
        ],
    )
    return sorted(found, key=lambda each: (-each.weight, each.column))


def _by_wording(raw: RawTable, column: int, choices: ColumnChoices) -> Iterator[Contender]:
    name, description = split_unit(raw.headers[column])[0].strip(), raw.descriptions.get(column, "")
    matches, is_described = name_matches(name), False
    if description and all(each.fit == "mention" for each in matches):
        described = [
            replace(each, fit="qualified") if each.fit == "plain" else each
            for each in name_matches(description)
            if each.role in (*HEMISPHERE_ROLES, *ANY_HEIGHT, *SCALARS)
        ]
        matches, is_described = (tuple(described), True) if described else (matches, False)
    for match in matches:
        role, sign = choices.delivery.role_of(match.role)
        raw.negated.update([column] * (sign < 0))
        found = Contender(role, column, _BEST_NAME - DECISIVE * match.rank, match.fit)
        if role in ANY_HEIGHT:
            _weigh_height(raw, found, match, name, description)
        elif role in SCALARS:
            found.stated = _SCALAR_POINTS[role] - _NEXT_SYNONYM * match.rank
            found.stated += _stage_points(f"{name} {description}") - 3 * (match.fit != "plain")
            if role != GRAVITY and has_word("bouguer", description):
                found.stated -= 3 * DECISIVE
                found.objections.append("is described as a Bouguer anomaly")
        elif role in GRADIENTS and match.fit != "plain":
            found.stated += _stage_points(name) / 2 - 3 * DECISIVE
            found.stated -= DECISIVE * (bool(corrected_density(name)) + 2 * is_transformed(name))
        elif role in HEMISPHERE_ROLES:
            unit = stated_unit_of(role, raw.headers[column], raw.units.get(column, ""))
            found.stated -= DECISIVE * (bool(unit and unit.datum) + 7 * (match.fit != "plain"))
        if role in (*GRADIENTS, ANOMALY) and has_word(
            "(?<!with )(?<!after )(terrain|free air) (correction|effect)(?! applied)",
            description.partition(",")[0],
        ):
            found.stated -= 5 * DECISIVE
            found.objections.append("is described as a correction")
        # A name along north, east and down says more than one along x, y and z.
        found.stated -= 3 * DECISIVE * (role != match.role) + 2 * DECISIVE * is_described
        if match.fit == "mention":
            found.stated, found.is_possible = _MENTION, False
        yield found


def is_transformed(name: str) -> bool:
    """Whether a gradient is computed from others, by its name."""
    return has_word(TRANSFORMED, name)


def _stage_points(text: str) -> float:
    points = [_STAGE_POINTS[stage] for stage, words in STAGES.items() if has_word(words, text)]
    return min(points) if any(each < 0 for each in points) else max(points, default=0.0)


def _weigh_height(
    raw: RawTable, found: Contender, match: NameMatch, name: str, description: str
) -> None:
    """Sets the role too, which follows from the surface that the height is said to count from."""
    unit = stated_unit_of("height", raw.headers[found.column], raw.units.get(found.column, ""))
    in_unit, described = unit.datum if unit else None, surface_in(description)
    in_name = surface_in(name) if match.fit != "plain" else None
    kind = "definite"
    if match.stem in ("height", "h", "hgt"):
        kind = "bare"
    elif match.role == UNCLEAR_HEIGHT:
        kind = "elevation" if match.stem in ("elevation", "elev", "z") else "altitude"
    # A unit that contradicts a definite name is refused when the column is converted.
    surface = (None if kind == "definite" else in_unit) or described or in_name
    if name == "H" and not surface:  # geodesists write H for an orthometric height
        names = [split_unit(header)[0].strip() for header in raw.headers]
        if "h" in names:
            surface = "geoid"
        elif any(each[:1].islower() for each in names):
            kind, found.role = "altitude", UNCLEAR_HEIGHT
    if surface in _ROLE_OF_SURFACE:
        found.role = _ROLE_OF_SURFACE[surface]
        if kind == "bare" or (kind == "altitude" and in_name):
            kind = "definite"
    found.stated = _HEIGHT_POINTS[kind][found.role] - _NEXT_SYNONYM * match.rank
    found.stated -= 3 * (match.fit != "plain")
    if has_word("ground|gnd", name):  # the instrument may be above it
        found.stated -= DECISIVE + 2
    if in_unit == "ground" and kind != "definite":
        found.rule_out("is a height above the ground")
    elif surface == "ground":
        found.stated -= 3 * DECISIVE
        found.objections.append("is described as a height above the ground")


def _weigh_neighbours(raw: RawTable, found: list[Contender]) -> None:
    parts = named_angle_parts(raw.headers)
    is_standard = {"longitude", "latitude"} <= set(raw.headers)
    # Falcon's deliveries have T_NE for the terrain's effect, beside A_NE, B_NE or GNE.
    letters = [
        (each, match[1].lower())
        for each in found
        if each.role in GRADIENTS
        and (match := re.search(r"(?i)(?<![a-z])([abgt])_?[nedu][nedv]", raw.headers[each.column]))
    ]
    measured = {each.role for each, letter in letters if letter != "t"}
    if any(letter == "t" and each.role in measured for each, letter in letters):
        for each in (each for each, letter in letters if letter == "t"):
            each.rule_out("seems to be the terrain's effect")
    for each in found:
        if each.role in HEMISPHERE_ROLES and each.column in parts.values():
            each.stated -= _BEST_NAME
        if each.role == "time" and each.column in parts.values():
            each.is_possible = False
        if raw.headers[each.column] == each.role:
            # Among the standard names, "height" means what the conventions say, and a kind of
            # gravity yields only to a better kind.
            each.stated += (
                2.5 * DECISIVE * (each.role in SCALARS and not _has_other_kind(each, found))
            )
            each.stated += (
                1.5 * DECISIVE * (is_standard and each.role == "height" and not each.objections)
            )


def _has_other_kind(scalar: Contender, found: list[Contender]) -> bool:
    """Whether a plain name stands for a kind of gravity that is preferred to this one."""
    better = SCALARS[: SCALARS.index(scalar.role)] if scalar.role in SCALARS else ()
    return any(each.role in better and each.fit == "plain" for each in found)


def _is_empty(raw: RawTable, column: int, loaded: Mapping[int, pd.Series]) -> bool:
    return column in loaded and cells.is_blank(loaded[column], raw.nulls.get(column))


def _sample(raw: RawTable, found: Contender, column: pd.Series) -> Floats | None:
    if found.role not in (*HEMISPHERE_ROLES, *ANY_HEIGHT, *SCALARS, *GRADIENTS):
        return None
    role = "height" if found.role in ANY_HEIGHT else found.role
    unit = stated_unit_of(role, raw.headers[found.column], raw.units.get(found.column, ""))
    values = cells.lenient_numbers(column.head(_SAMPLE_ROWS), raw.decimal)
    values[(values == raw.nulls.get(found.column)) | is_common_dummy(values) & (values != 0)] = (
        np.nan
    )
    return None if unit is None or np.isnan(values).all() else values * (unit.factor or 1.0)


def _weigh_values(raw: RawTable, found: list[Contender]) -> None:
    parts = named_angle_parts(raw.headers)
    for each in found:
        assert each.values is not None
        known = each.values[~np.isnan(each.values)]
        if each.fit == "given":
            continue
        if each.role in SCALARS and wrong_unit(each.role, known):
            each.measured -= 5 * DECISIVE
            each.objections.append(f"does not have the size of {each.role} in mGal")
            each.is_possible = each.fit == "plain"
        elif f"{each.role}_minutes" in parts and not (known % 1).any():
            each.measured -= 1.5 * DECISIVE  # another column may hold the whole angle
    for each in (each for each in found if each.fit != "given"):
        verdicts = [_against(raw, each, other) for other in found if other is not each]
        if verdict := max(filter(None, verdicts), default=None):
            each.measured -= verdict[0]
            each.objections.append(verdict[1])


def _against(raw: RawTable, one: Contender, other: Contender) -> tuple[float, str] | None:
    """The points that ``one`` loses by the values of the ``other``, and why."""
    assert one.values is not None and other.values is not None
    both = ~np.isnan(one.values + other.values)
    own, others, name = one.values[both], other.values[both], raw.headers[other.column]
    if not both.any():
        return None
    if one.role in ANY_HEIGHT and other.role in ANY_HEIGHT:
        gap = others - own
        of_aircraft = has_word("alt|altitude|d?gps|gnss|flight|aircraft", name)
        in_feet = np.median(np.abs(others * FOOT - own)) < 0.02 * np.median(np.abs(own))
        if not of_aircraft or in_feet or np.median(own) <= 0 or np.median(gap) <= 0:
            return None
        if np.median(gap) > _MAX_GEOID_HEIGHT_M:
            return 4.5 * DECISIVE, f"lies {np.median(gap):,.0f} m below {name!r}"
        if gap.std() > max(_MIN_RELIEF_M, 0.3 * own.std()):
            return 1.5 * DECISIVE, f"lies below {name!r}, and does not follow it"
    elif one.role in SCALARS and other.role in SCALARS and len(own) > 20:
        step, others_step = (np.median(np.abs(np.diff(each))) for each in (own, others))
        # Stations are rough in every column, and then the other one is not smooth either.
        if step > others.std() > 2 * others_step and step > _UNFILTERED_RATIO * others_step:
            return 2.5 * DECISIVE, f"is far noisier than {name!r}, as if unfiltered"
    return None
