"""The words of a column's name or description, and what they say of its values."""

import re

# A name of more words is a sentence, and only its start is read.
_MAX_WORDS = 24
# A decimal fraction as names write it: 2p67, 2P67, 2.67, or 2_67 after a single digit.
_FRACTION = re.compile(r"(?<=\d)[P.](?=\d)|(?<=_[12])_(?=\d\d?(?:_|$))")
_WORD = re.compile(r"\d+p\d+|\d+|[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
# For each surface that a height may count from, the words for it.
_SURFACES = {
    "geoid": r"m?a?msl|m?asl|sea level|ortho(metric)?|(aus)?geoid(al)?|ahd|navd|ngvd|egm|cgvd",
    "ellipsoid": r"ell(ip(s|soid|soidal)?)?|spheroid(al)?|hae|wgs|grs",
    "ground": r"agl|clearance|radar|radalt|laser|lidar",
}
# What "above" is followed by in the description of a clearance.
_GROUND = r"ground|terrain|topography|(ice|snow|land|earth s) surface|surface$"


def words_in(text: str) -> list[str]:
    """``["gps", "alt", "2p67"]`` from ``GPSAlt_2.67``."""
    return [word.lower() for word in _WORD.findall(_FRACTION.sub("p", text[:400]))[:_MAX_WORDS]]


def has_word(pattern: str, text: str) -> bool:
    return bool(re.search(rf"\b(?:{pattern})\b", " ".join(words_in(text))))


def surface_in(text: str) -> str | None:
    """The surface that a height is said to count from: "ellipsoid", "geoid" or "ground"."""
    words = " ".join(words_in(text))
    # In "laser height above the ellipsoid (from AHD)", what follows "above" decides.
    if after := re.search(r"\b(?:above|over|relative to|respect to|wrt)((?: \w+){1,4})", words):
        if re.match(rf"(?: the| local)* (?:{_GROUND})\b", after[1]):
            return "ground"
        if surface := _named_surface(after[1]):
            return surface
    return _named_surface(words)


def _named_surface(words: str) -> str | None:
    return next((name for name, each in _SURFACES.items() if has_word(each, words)), None)
