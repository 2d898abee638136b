"""The columns of one table that will be read, by role.

One rule serves every role. The column with the most evidence is taken (see evidence.py). If another
comes close and has other values, a warning names both. If the two weigh the same, reading stops.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from ...errors import column_choice
from ..base.quantities import CHANNELS, DISTURBANCE, GEOID_HEIGHT, HEIGHTS, SCALARS
from ..parsing.measures import plain_word
from .channels import wanted_channels
from .columns import ColumnChoices
from .evidence import DECISIVE, Contender, weigh_columns
from .names import ANY_HEIGHT, HEMISPHERE_ROLES, UNCLEAR_HEIGHT
from .parts import Parts
from .raw_table import RawTable

# The most columns whose values are compared for one role. The work grows with its square.
_MAX_COMPARED = 12
# The most columns that a message suggests for one role.
_MAX_SUGGESTED = 6


@dataclass
class Assignment:
    #: The column number of each role that will be read, in the order of the standard table.
    roles: dict[str, int] = field(default_factory=dict)
    #: What the user must settle first.
    problems: list[str] = field(default_factory=list)
    #: Each with whether it is a warning.
    notes: list[tuple[str, bool]] = field(default_factory=list)
    #: The other columns whose values bear on the choice.
    to_load: set[int] = field(default_factory=set)


def assign_roles(
    raw: RawTable,
    values: Sequence[str],
    choices: ColumnChoices,
    with_time: bool,
    needs_height: bool,
    loaded: Mapping[int, pd.Series],
) -> Assignment:
    """The choice on the evidence so far. It is final once all that it names is ``loaded``."""
    judge = _Judge(raw, choices, loaded)
    channels = CHANNELS if set(CHANNELS) <= set(values) else ()
    has_lines = judge.take("line") is not None
    if with_time:
        judge.take("time")
    if has_lines and (channels or not values):
        judge.take("block")
    judge.take_coordinates()
    scalars = [role for role in values if role not in channels]
    first = next((each.role for each in judge.possible(*scalars)), None)
    if not set(scalars) <= set(SCALARS):  # other kinds of values come in the caller's order
        first = next(
            (r for among in (judge.chosen, judge.best) for r in scalars if r in among), None
        )
    wanted = [first] if first else []
    if channels:
        sure = {each.role for each in judge.possible(*values) if each.fit != "qualified"}
        wanted = wanted_channels(raw, judge.best, sure, choices, first, judge.result.notes)
        judge.note_unread(CHANNELS, wanted)
    height = judge.take_height(wanted[0] if wanted else None, needs_height)
    if not wanted and GEOID_HEIGHT in values and set(HEIGHTS) <= judge.best.keys():
        wanted = [each for each in HEIGHTS if each != height]
    elif values and not wanted:
        what = "gravity or any other channel" if channels else " or ".join(scalars)
        judge.report_missing(what, *scalars)
    for role in wanted:
        is_free_choice = role in SCALARS and role == first and not choices.delivery.channels
        judge.take(role, [each for each in scalars if each in SCALARS] if is_free_choice else ())
    if values:
        judge.take("sigma")
    # These only tell passes and campaigns apart, so a doubtful column is no reason to stop.
    if has_lines and (values or with_time):
        for role in ("flight", "date", "line_type"):
            judge.take(role, is_optional=True)
    elif "time" in judge.result.roles:
        judge.take("date", is_optional=True)
    if channels or "campaign" in judge.chosen:
        judge.take("campaign", is_optional=True)
    judge.take_parts(bool(values))
    return judge.result


class _Judge:
    def __init__(
        self, raw: RawTable, choices: ColumnChoices, loaded: Mapping[int, pd.Series]
    ) -> None:
        self.raw, self.choices, self.result = raw, choices, Assignment()
        self.chosen = choices.resolve(raw.headers, raw.source)
        self.candidates = weigh_columns(raw, choices, self.chosen, loaded)
        self.best = {each.role: each for each in reversed(self.candidates) if each.is_possible}
        self.parts = Parts(raw, loaded)

    def possible(self, *roles: str) -> list[Contender]:
        return [each for each in self.candidates if each.role in roles and each.is_possible]

    def take(
        self, role: str, family: Sequence[str] = (), is_optional: bool = False
    ) -> Contender | None:
        """Gives the role to its best column. Those of the ``family`` could take its place."""
        best, result = self.best.get(role), self.result
        others = [
            each for each in self.candidates if each.role in (role, *family) and each is not best
        ]
        result.notes += [
            (f"the column {self._name(each)} is empty", False)
            for each in others
            if "is empty" in each.objections and (best is None or each.weight >= best.weight)
        ]
        if best is None:
            return None
        if best.fit == "given":
            result.roles[role] = best.column
            return best
        if role in (*ANY_HEIGHT, *SCALARS, *CHANNELS, *HEMISPHERE_ROLES):
            result.to_load |= {best.column, *(each.column for each in others[:_MAX_COMPARED])}
        rivals = [each for each in others if self._is_rival(each, best)]
        tied = [each for each in rivals if each.weight == best.weight and each.is_possible]
        result.to_load |= {each.column for each in (best, *tied[:_MAX_COMPARED])}
        if tied and is_optional:
            result.notes.append((f"{self._both(best, tied)}, so neither is used", False))
            return best
        # Where a plain name would have served, the file is not refused for its other columns.
        kin = (*SCALARS, *CHANNELS) if role in CHANNELS else (role, *family)
        if tied and (best.fit == "plain" or not self._has_plain(kin)):
            shown = HEIGHTS[0] if role == UNCLEAR_HEIGHT else role
            choice = column_choice(shown, "NAME")
            result.problems.append(f"{self._both(best, tied)}; choose with {choice}")
            return best
        result.roles[role] = best.column
        if rivals or (best.objections and best.measured == 0):
            result.notes.append((self._doubt(best, rivals), True))
        else:
            result.notes += [
                (f"{self._name(each)} {each.objections[0]}, and is not read", False)
                for each in others
                if each.fit == "plain" and each.objections and "is empty" not in each.objections
            ]
        return best

    def _is_rival(self, other: Contender, best: Contender) -> bool:
        """Whether the evidence leaves room for the ``other``, and it would change the result."""
        if "is empty" in other.objections or best.agrees_with(other):
            return False
        if other.fit == "mention":
            return best.measured < 0 and best.weight - other.weight < DECISIVE
        # Values are circumstantial, and so are names that had to be taken apart.
        if other.fit == "plain" and best.fit != "plain" and other.role != UNCLEAR_HEIGHT:
            if any(each.fit == "plain" and best.agrees_with(each) for each in self.candidates):
                return False
            return other.role not in HEIGHTS or other.role == best.role or bool(other.objections)
        if not other.is_possible:
            return False
        if other.stated > best.stated and other.measured < -DECISIVE:
            return True
        # Two kinds of height, or of gravity, say the same unless one of them is suspect.
        is_alternative = other.role == best.role or UNCLEAR_HEIGHT in (other.role, best.role)
        return (is_alternative or best.measured < 0) and best.weight - other.weight < DECISIVE - 1

    def _has_plain(self, roles: Sequence[str]) -> bool:
        return any(
            each.role in roles and each.role != UNCLEAR_HEIGHT and each.fit in ("plain", "given")
            for each in self.candidates
        )

    def _name(self, candidate: Contender) -> str:
        return repr(self.raw.headers[candidate.column])

    def _both(self, best: Contender, tied: Sequence[Contender]) -> str:
        role = "the height" if best.role == UNCLEAR_HEIGHT else best.role
        return f"both {' and '.join(map(self._name, (best, *tied)))} could be {role}"

    def _doubt(self, best: Contender, rivals: Sequence[Contender]) -> str:
        role = HEIGHTS[0] if best.role == UNCLEAR_HEIGHT else best.role
        text = f"{self._name(best)} is read as {role}"
        if best.objections:
            text += f", though it {best.objections[0]}"
        if rivals:
            text += ", in preference to " + " and ".join(
                self._name(each) + "".join(f" (which {why})" for why in each.objections[:1])
                for each in rivals[:_MAX_SUGGESTED]
            )
        return f"{text}; confirm or change that with {column_choice(role, 'NAME')}"

    def note_unread(self, roles: Sequence[str], wanted: Sequence[str]) -> None:
        self.result.notes += [
            (f"{self._name(each)} {each.objections[0]}, and is not read", False)
            for each in self.candidates
            if each.role in roles and each.role not in wanted and each.objections
        ]

    def take_coordinates(self) -> None:
        has_degrees = self._has_plain(list(HEMISPHERE_ROLES)) or (
            set(HEMISPHERE_ROLES) <= self.best.keys() and "easting" not in self.best
        )
        projected = "easting" in self.chosen or not has_degrees
        if projected and {"easting", "northing"} <= self.best.keys():
            self.take("easting")
            self.take("northing")
            return
        for role in HEMISPHERE_ROLES:
            if self.take(role) is None:
                self.report_missing(role, role)

    def take_height(self, value: str | None, is_needed: bool) -> str | None:
        """Returns the role of the height that places the points, if there is one."""
        found = [
            each for each in self.possible(*ANY_HEIGHT) if is_needed or each.fit != "qualified"
        ]
        if not found:
            if is_needed:
                self.report_missing("the height or orthometric_height", *HEIGHTS)
            return None
        role, roles = found[0].role, self.result.roles
        self.take(role, ANY_HEIGHT)
        if role != UNCLEAR_HEIGHT or role not in roles:
            return role
        name = self.raw.headers[column := roles.pop(role)]
        options = (
            f"{column_choice('height', name)} (ellipsoidal) or "
            f"{column_choice('orthometric_height', name)}"
        )
        # A disturbance is defined at an ellipsoidal height, and hardly changes over a geoid height.
        if value in (DISTURBANCE, *CHANNELS) or any(
            each.fit == "plain" and each.role in HEIGHTS for each in found
        ):
            roles["height"] = column
            text = f"{name!r} is taken as ellipsoidal height; settle it with {options}"
            self.result.notes.append((text, True))
            return "height"
        self.result.problems.append(f"say which kind of height {name!r} is: {options}")
        return None

    def report_missing(self, what: str, *roles: str) -> None:
        unmet = [name for key, name in self.choices.names.items() if key not in self.chosen]
        also = f" (there is no column {unmet[0]!r})" if unmet else ""
        near = [each for each in self.candidates if each.role in roles]
        if ruled_out := [each for each in near if each.objections]:
            also = f" (the column {self._name(ruled_out[0])} {ruled_out[0].objections[0]})"
        advice = f"name one with {column_choice(roles[0], 'NAME')}"
        if roles == HEIGHTS:
            depths = [header for header in self.raw.headers if plain_word(header) == "depth"]
            if depths:
                advice = f"on the sea floor, give {column_choice(roles[1], depths[0])}"
            advice += ", or give `fixed_height=0` for points at sea level"
        elif mentioned := [self._name(each) for each in near if not each.objections]:
            advice += f", perhaps {' or '.join(mentioned[:_MAX_SUGGESTED])}"
        self.result.problems.append(f"no column holds {what}{also}; {advice}")

    def take_parts(self, is_observed: bool) -> None:
        raw, roles, parts = self.raw, self.result.roles, self.parts
        given = raw.roles | self.chosen
        # A column that aerograv wrote is whole, and has its sign.
        open_to_parts = {r for r, i in roles.items() if raw.headers[i] not in raw.read_back.columns}
        for axis in (axis for axis in HEMISPHERE_ROLES if axis in open_to_parts):
            roles |= parts.of_angle(axis, roles[axis], given, list(roles.values()))
        if "time" in open_to_parts:
            roles |= parts.of_time(roles["time"])
        renamed = [
            f"{role} = {raw.headers[i]}" for role, i in roles.items() if raw.headers[i] != role
        ]
        if renamed:
            self.result.notes.append((f"columns: {', '.join(renamed)}", False))
        recognised = {
            *roles.values(),
            *(each.column for each in self.candidates if each.is_possible),
        }
        if is_observed and not raw.read_back.columns:
            parts.name_the_unused(roles, recognised)
        for axis, hemisphere in HEMISPHERE_ROLES.items():
            if axis not in open_to_parts:
                continue
            # Whatever its name, the next column may hold the hemisphere.
            after = 1 + max(i for role, i in roles.items() if role.startswith(axis))
            if hemisphere in self.best:
                roles[hemisphere] = self.best[hemisphere].column
            elif after < len(raw.headers) and after not in recognised:
                roles[hemisphere] = after
        self.result.notes += parts.notes
        self.result.to_load |= parts.to_load
