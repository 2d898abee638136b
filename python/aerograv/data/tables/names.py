"""The roles that a column's name may stand for."""

import re
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Literal

from ..base.quantities import (
    ANOMALY,
    DISTURBANCE,
    GEOID_HEIGHT,
    GRADIENTS,
    GRAVITY,
    HEIGHT_ANOMALY,
    HEIGHTS,
    SCALARS,
)
from ..parsing.delivery import CHANNEL_ALIASES, is_xyz_component
from ..parsing.measures import plain_word
from ..parsing.wording import has_word, surface_in, words_in

#: The role of a height whose surface nothing states.
UNCLEAR_HEIGHT = "unclear_height"
#: The roles that compete to place a point in height.
ANY_HEIGHT = (*HEIGHTS, UNCLEAR_HEIGHT)
#: The role of the column that may hold each coordinate's hemisphere.
HEMISPHERE_ROLES = {"longitude": "east_west", "latitude": "north_south"}
#: The roles of the columns that may hold each coordinate's minutes and seconds.
ANGLE_PARTS = {axis: (f"{axis}_minutes", f"{axis}_seconds") for axis in HEMISPHERE_ROLES}
#: The roles of the columns that complete a time whose own column holds only the seconds.
CLOCK_PARTS = ("time_hours", "time_minutes")
#: The roles of the columns that complete another, and have no place in the standard table.
PART_ROLES = (
    *HEMISPHERE_ROLES.values(),
    *(part for parts in ANGLE_PARTS.values() for part in parts),
    *CLOCK_PARTS,
)

_NUMBERED = "(no|nr|num|number|id|name|code)?"
# For each role, patterns for the `plain_word` of a column's name, best first, between blanks.
_ALIASES = {
    "line": "line (flight|flt)line line(no|nr|num|number|id|name) track(id|no)? profile",
    "block": "block",
    "flight": "flight(no|nr|num|number|id)? flt(no|num)?",
    "campaign": f"campaign{_NUMBERED} survey{_NUMBERED} (data)?source{_NUMBERED} "
    f"project{_NUMBERED} cruise{_NUMBERED} agency",
    "date": "(flight)?date (julian|jul)?day(ofyear)? doy",
    "line_type": "l(ine)?type tracktype type",
    "north_south": "ns nors lat(itude)?(hem|hemi|hemisphere|dir|direction|ref|ns)",
    "east_west": "ew we eorw (long?|longitude)(hem|hemi|hemisphere|dir|direction|ref|ew)",
    "time": "time (gps|utc|f)time time(utc|gps|stamp) datetime seconds? (utc|gps)seconds? utc sod "
    "secondsofday t",
    "longitude": "longitude? long? lng lambda "
    "(long?|longitude)(gda|wgs|nad|itrf|dd|e(?!w$)|w$|west|agd|osgb).* "
    "(gda|wgs84|gps|geodetic)(long?|longitude) (long?|longitude)d(eg|egrees?)?",
    "latitude": "latitude? lat phi "
    "(lat|latitude)(gda|wgs|nad|itrf|dd|n(?!s$)|s$|south|agd|ed50|osgb).* "
    "(gda|wgs84|gps|geodetic)(lat|latitude) (lat|latitude)d(eg|egrees?)?",
    "easting": "easting x (mga|utm)(x|e)",
    "northing": "northing y (mga|utm)(y|n)",
    "height": "height ell(ip|ips|ipsoid|ipsoidal)?(height|hgt|ht|h) (h|height|alt|"
    "altitude)ell(ip|ips|ipsoid|ipsoidal)? (gps|gnss)(z|h|height|alt|altitude) mgaz hae "
    "ellipsoid(al)?(ground|gnd|station)(height|hgt|elevation) h hgt",
    "orthometric_height": "ortho(metric)?(height|hgt|h) h(eight)?(ortho|orth|msl) "
    "msl(z|h|height|alt|altitude)? ahd geoid(ground|gnd)(elevation|elev)",
    UNCLEAR_HEIGHT: "altitude alt flightheight elevation elev z",
    DISTURBANCE: "gravitydisturbance grav(ity)?dist disturbance",
    GRAVITY: "gravity g grav (obs|observed|full|fullfield)(g|grav|gravity) g(rav)?obs gravaagd07",
    ANOMALY: "gravityanomaly freeair(anomaly|anom|gravity)? faa faanom(aly)? anomaly fa",
    HEIGHT_ANOMALY: "heightanomaly zeta",
    GEOID_HEIGHT: "geoidheight geoid undulation",
    "sigma": "sigma std stdev stddev sd uncertainty",
    **CHANNEL_ALIASES,
}
#: The roles that a user may assign to a column.
ROLES = (
    *(r for r in _ALIASES if r not in ("block", UNCLEAR_HEIGHT) and not is_xyz_component(r)),
    *(part for parts in ANGLE_PARTS.values() for part in parts),
)

#: Words for the stages of processing, from the last to the first.
STAGES = {
    "final": "fin|final",
    "levelled": "s?lv|lvl|m?lev|(micro)?level(l?ed)?|adj|adjusted",
    "filtered": "filt?|filter(ed)?|lp|lowpass|smooth(ed)?",
    "raw": "raw|unfilt(ered)?|unlev(ell?ed)?",
}
#: Words for a gradient that a contractor has computed from the measured ones.
TRANSFORMED = "fourier|fft|equiv(alent)?|eqs"
_STAGE = "|".join(STAGES.values())
# For each kind of role, the words that leave a name its meaning.
_HARMLESS = {
    "coordinate": r"gda|wgs|itrf|gps|gnss|geodetic|dec|decimal|degrees?|in|datum|\d+",
    "height": r"m?a?msl|m?asl|mean|sea|level|ortho(metric)?|(aus)?geoid|ahd|navd|ngvd|egm|cgvd|"
    r"ell(ip|ips|ipsoid|ipsoidal)?|spheroid|hae|wgs|grs|above|the|of|in|reference|d?gps|gnss|"
    r"aircraft|flight|sensor|station|m|ft|feet|\d+",
    "gravity": rf"{_STAGE}|clip(ped)?|gravity|mgal|in|s|sec|km|m|hz|\d+(p\d+)?",
    "gradient": rf"{_STAGE}|{TRANSFORMED}|falc(on)?|agg|ftg|measured|anr|mean|source|tc|bg|hz|"
    r"e|eo|eotvos|\d+(p\d+)?",
}
# Words that make a name that of something else, such as an error or a correction.
_OTHER_THING = (
    r"corr?|correction|err|error|acc|accuracy|std|sd|sigma|noise|units?|method|datum|type|flag|qc|"
    r"qual|quality|bouguer|boug|ba|isostatic|model|normal|theoretical|residual|diff|difference|"
    r"dem|dtm|topo|topography|bed|drape|base|upward|meter|mag|magnetic|geoid height"
)


@dataclass(frozen=True)
class NameMatch:
    role: str
    #: The place of the matching pattern among the role's, from 0.
    rank: int
    #: "plain" if the whole name matches; "qualified" if its other words are understood, as in
    #: FAA_level; "mention" if they are not.
    fit: Literal["plain", "qualified", "mention"]
    #: The words that matched, joined.
    stem: str


@lru_cache(maxsize=4096)
def plain_matches(name: str) -> tuple[NameMatch, ...]:
    """The roles that the whole name stands for."""
    word = plain_word(name)
    return tuple(
        NameMatch(role, rank, "plain", word)
        for role, patterns in _patterns().items()
        for rank in [next((i for i, each in enumerate(patterns) if each.fullmatch(word)), None)]
        if rank is not None
    )


def name_matches(name: str) -> tuple[NameMatch, ...]:
    """The roles that the name stands for; or else the one that its longest run of words does."""
    if plain := plain_matches(name):
        return plain
    if has_word(_OTHER_THING, name):
        return ()
    words, found = words_in(name), list[NameMatch]()
    for size in (3, 2, 1):
        for first in range(len(words) - size + 1):
            before, after = words[:first], words[first + size :]
            for match in plain_matches("".join(words[first : first + size])):
                if not (kind := _kind(match.role)):
                    continue
                if _is_understood(kind, match, before, after):
                    return (NameMatch(match.role, match.rank, "qualified", match.stem),)
                if len(match.stem) > 1 and kind in ("height", "gravity"):
                    found.append(NameMatch(match.role, match.rank, "mention", match.stem))
    return tuple(found[:1])


def _kind(role: str) -> str | None:
    if role in GRADIENTS or is_xyz_component(role):
        return "gradient"
    if role in HEMISPHERE_ROLES:
        return "coordinate"
    return "height" if role in ANY_HEIGHT else "gravity" if role in SCALARS else None


def _is_understood(kind: str, match: NameMatch, before: list[str], after: list[str]) -> bool:
    rest = " ".join(before + after)
    if not all(re.fullmatch(_HARMLESS[kind], word) for word in before + after):
        return False
    if kind == "height":
        # A "height, geoid" may be the geoid's own, and an "ellipsoid 2" anything.
        of_geoid = has_word("(aus)?geoid|egm", rest) and not has_word("above", rest)
        return bool(surface_in(rest)) and not (of_geoid and not match.stem.startswith("alt"))
    if kind == "gravity":  # a bare number may be a density
        return not has_word(r"\d+(p\d+)?(?! (s|sec|km|m|hz))", rest) or has_word("lp|filt?", rest)
    if kind == "gradient":  # TC_Txx is the correction itself, and GND alone the ground
        return "tc" not in before and match.stem != "gnd"
    return match.stem.startswith("l")


@cache
def _patterns() -> dict[str, list[re.Pattern[str]]]:
    return {role: list(map(re.compile, each.split())) for role, each in _ALIASES.items()}
