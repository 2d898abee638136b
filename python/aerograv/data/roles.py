"""The columns of one table that will be read, by role."""

from collections.abc import Sequence
from typing import NoReturn

from ..errors import column_choice
from .columns import HEIGHTS, ColumnChoices, ColumnError, recognise
from .quantities import DISTURBANCE, HEIGHT_ANOMALY
from .raw_table import RawTable

SIDE_ROLES = {"longitude": "east_west", "latitude": "north_south"}


def assign_roles(
    raw: RawTable, values: Sequence[str], choices: ColumnChoices, with_time: bool
) -> dict[str, int]:
    """Column numbers for the roles that will be read, in the order of the standard table."""
    chosen = choices.resolve(raw.headers, raw.source)
    fixed = {role: [i] for role, i in raw.roles.items() if i not in chosen.values()}
    found = recognise(raw.headers, [*chosen.values(), *raw.roles.values()], raw.units) | fixed
    found |= {role: [index] for role, index in chosen.items()}

    def lacking(what: str, role: str) -> NoReturn:
        unmet = [name for key, name in choices.names.items() if key not in chosen]
        also = f" (there is no column {unmet[0]!r})" if unmet else ""
        raise ColumnError(
            f"no column holds {what}{also}; name one with {column_choice(role, 'NAME')}. "
            f"The columns are: {', '.join(raw.headers)}"
            + ". If these look wrong, give `separator` or `header_row`"
            * raw.format.startswith("text"),
            raw.source,
        )

    def one_of(options: Sequence[str]) -> str | None:
        return next((role for among in (chosen, found) for role in options if role in among), None)

    wanted = [role for role in ("line", "time")[: 1 + with_time] if role in found]
    if "line" in found and "block" in found:
        wanted.append("block")
    projected = "easting" in chosen or not {"longitude", "latitude"} & found.keys()
    if projected and {"easting", "northing"} <= found.keys():
        wanted += ["easting", "northing"]
    else:
        wanted += [
            role if role in found else lacking(role, role) for role in ("longitude", "latitude")
        ]
    value, height = one_of(values), one_of(HEIGHTS)
    if height is None and "unclear_height" in found:
        name = raw.headers[found["unclear_height"][0]]
        options = (
            f"{column_choice('height', name)} (ellipsoidal) or "
            f"{column_choice('orthometric_height', name)}"
        )
        # A disturbance is defined at an ellipsoidal height, and hardly changes over a geoid height.
        if value != DISTURBANCE:
            raise ColumnError(f"say which kind of height {name!r} is: {options}", raw.source)
        height, found["height"] = "height", found["unclear_height"]
        raw.note(f"{name!r} is taken as ellipsoidal height; settle it with {options}", True)
    wanted.append(height or lacking("the height or orthometric_height", "height"))
    if value is None and HEIGHT_ANOMALY in values and set(HEIGHTS) <= found.keys():
        wanted += [each for each in HEIGHTS if each != height] + ["sigma"] * ("sigma" in found)
    elif values:
        wanted.append(value or lacking(" or ".join(values), values[0]))
        wanted += ["sigma"] * ("sigma" in found)
    if "line" in found and (values or with_time):
        # They only tell passes apart, so a doubtful column is no reason to stop.
        wanted += [
            role for role in ("flight", "date", "line_type") if len(found.get(role, ())) == 1
        ]
    for role in wanted:
        if len(found[role]) > 1:
            names = " and ".join(repr(raw.headers[i]) for i in found[role])
            raise ColumnError(
                f"both {names} could be {role}; choose with {column_choice(role, 'NAME')}",
                raw.source,
            )
    roles = {role: found[role][0] for role in wanted}
    renamed = [f"{role} = {raw.headers[i]}" for role, i in roles.items() if raw.headers[i] != role]
    if renamed:
        raw.notes.append(f"columns: {', '.join(renamed)}")
    recognised = {index for each in found.values() for index in each}
    for role, side in SIDE_ROLES.items():
        # Whatever its name, the next column may hold the hemisphere.
        after = roles.get(role, len(raw.headers)) + 1
        if role in roles and side in found:
            roles[side] = found[side][0]
        elif after < len(raw.headers) and after not in recognised:
            roles[side] = after
    return roles
