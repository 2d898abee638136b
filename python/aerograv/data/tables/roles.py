"""The columns of one table that will be read, by role."""

from collections.abc import Collection, Sequence

from ...errors import column_choice
from ..base.quantities import CHANNELS, DISTURBANCE, GEOID_HEIGHT, HEIGHTS
from ..parsing.measures import plain_word
from .channels import wanted_channels, with_channel_roles
from .columns import ColumnChoices, recognise_columns
from .raw_table import RawTable

#: The role of the column that may hold each coordinate's hemisphere.
HEMISPHERE_ROLES = {"longitude": "east_west", "latitude": "north_south"}
# Column names of NOAA's ship format, MGD77T, whose gravity is at sea level. Two identify it.
_MGD77T_COLUMNS = {"surveyid", "batttime", "corrdepth", "freeair", "eotvos", "graobs", "magtot"}


def is_from_ship(raw: RawTable) -> bool:
    names = _MGD77T_COLUMNS & set(map(plain_word, raw.headers))
    return len(names) >= 2 and not names.isdisjoint(("surveyid", "batttime", "corrdepth"))


def assign_roles(
    raw: RawTable,
    values: Sequence[str],
    choices: ColumnChoices,
    with_time: bool,
    needs_height: bool,
    blank: Collection[int],
) -> tuple[dict[str, int], list[str]]:
    """The column number of each role that will be read, in the order of the standard table; and the
    problems that the user must settle first. The ``blank`` columns are ignored."""
    chosen, problems = choices.resolve(raw.headers, raw.source), []
    fixed = {role: [i] for role, i in raw.roles.items() if i not in (*chosen.values(), *blank)}
    taken = [*chosen.values(), *raw.roles.values(), *blank]
    found = (
        with_channel_roles(raw, recognise_columns(raw.headers, taken, raw.units), choices) | fixed
    )
    found |= {role: [index] for role, index in chosen.items()}
    empty = recognise_columns(raw.headers, [i for i in range(len(raw.headers)) if i not in blank])

    channels = CHANNELS if set(CHANNELS) <= set(values) else ()

    def report_missing(what: str, *roles: str) -> None:
        unmet = [name for key, name in choices.names.items() if key not in chosen]
        also = f" (there is no column {unmet[0]!r})" if unmet else ""
        if blanks := [raw.headers[empty[role][0]] for role in roles if role in empty]:
            also = f" (the column {blanks[0]!r} is empty)"
        advice = f"name one with {column_choice(roles[0], 'NAME')}"
        if roles == HEIGHTS:
            depths = [header for header in raw.headers if plain_word(header) == "depth"]
            if depths:
                advice = f"on the sea floor, give {column_choice(roles[1], depths[0])}"
            advice += ", or give `fixed_height=0` for points at sea level"
        problems.append(f"no column holds {what}{also}; {advice}")

    def one_of(options: Sequence[str]) -> str | None:
        return next((role for among in (chosen, found) for role in options if role in among), None)

    wanted = [role for role in ("line", "time")[: 1 + with_time] if role in found]
    if "line" in found and "block" in found and (channels or not values):
        wanted.append("block")
    projected = "easting" in chosen or not {"longitude", "latitude"} & found.keys()
    if projected and {"easting", "northing"} <= found.keys():
        wanted += ["easting", "northing"]
    else:
        wanted += ["longitude", "latitude"]
        for role in (role for role in wanted if role not in found):
            report_missing(role, role)
    value, height = one_of([role for role in values if role not in channels]), one_of(HEIGHTS)
    others = wanted_channels(raw, found, chosen, choices, value) if channels else []
    value = others.pop(0) if others else value
    if height is None and "unclear_height" in found:
        name = raw.headers[found["unclear_height"][0]]
        options = (
            f"{column_choice('height', name)} (ellipsoidal) or "
            f"{column_choice('orthometric_height', name)}"
        )
        # A disturbance is defined at an ellipsoidal height, and hardly changes over a geoid height.
        if value == DISTURBANCE or value in channels:
            height, found["height"] = "height", found["unclear_height"]
            raw.note(f"{name!r} is taken as ellipsoidal height; settle it with {options}", True)
        else:
            problems.append(f"say which kind of height {name!r} is: {options}")
    elif height is None and needs_height:
        report_missing("the height or orthometric_height", *HEIGHTS)
    wanted += [height] if height else []
    if value is None and GEOID_HEIGHT in values and set(HEIGHTS) <= found.keys():
        wanted += [each for each in HEIGHTS if each != height] + ["sigma"] * ("sigma" in found)
    elif values:
        if value is None:
            plain = [role for role in values if role not in channels]
            report_missing(
                "gravity or any other channel" if channels else " or ".join(plain), *plain
            )
        wanted += [value, *others] if value else []
        wanted += ["sigma"] * ("sigma" in found)
    if "line" in found and (values or with_time):
        # They only tell passes apart, so a doubtful column is no reason to stop.
        wanted += [
            role for role in ("flight", "date", "line_type") if len(found.get(role, ())) == 1
        ]
    if "campaign" in chosen or (channels and len(found.get("campaign", ())) == 1):
        wanted.append("campaign")
    for role in (role for role in wanted if len(found.get(role, ())) > 1):
        names = " and ".join(repr(raw.headers[i]) for i in found[role])
        problems.append(f"both {names} could be {role}; choose with {column_choice(role, 'NAME')}")
    roles = {role: found[role][0] for role in wanted if len(found.get(role, ())) == 1}
    renamed = [f"{role} = {raw.headers[i]}" for role, i in roles.items() if raw.headers[i] != role]
    if renamed:
        raw.notes.append(f"columns: {', '.join(renamed)}")
    recognised = {index for each in found.values() for index in each}
    for role, hemisphere in HEMISPHERE_ROLES.items():
        # Whatever its name, the next column may hold the hemisphere.
        after = roles.get(role, len(raw.headers)) + 1
        if role in roles and hemisphere in found:
            roles[hemisphere] = found[hemisphere][0]
        elif after < len(raw.headers) and after not in recognised:
            roles[hemisphere] = after
    return roles, problems
