"""What the name of one column says: its axis, its kind of coordinate and its unit."""

import re
import unicodedata
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache

from tinstar.core.crs import FOOT, METRE, US_FOOT

IN_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")

_LONGEST_NAME = 200
_LETTERS = {"x": 0, "y": 1, "z": 2}
_INITIALS = {"e": 0, "n": 1, "h": 2}
_NAMES = (
    "east easting eastings lon long lng longitude ost rechtswert rechts est este",
    "north northing northings lat latitude nord hochwert hoch norte",
    "el elev elevation height ht hgt alt altitude level rl hohe hoehe hoogte cota",
)
_WORDS = {name: axis for axis, names in enumerate(_NAMES) for name in names.split()}
_UNITS = {"m": METRE, "ft": FOOT, "usft": US_FOOT}

_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z\d])(?=[A-Z][a-z])")
_SYSTEMS = (
    "utm|zone|epsg|wgs|nad|etrs|etrf|itrf|gda|mga|nzgd|nztm|osgb|bng|itm|rd|lv|gk|sweref|spcs?|"
    "sirgas|lambert|navd|ngvd|cgvd|dhhn|egm|nzvd"
)
# Phrases that are spelled in many ways, and the one word for each.
_PHRASES = [
    (re.compile(rf"\b(?:{pattern})\b"), word)
    for pattern, word in (
        ("met(?:er|re)s?|mtrs?", "m"),
        ("(?:international |intl? |i)?(?:ft|feet|foot)", "ft"),
        ("(?:u ?s ?)?(?:survey |s)ft|u ?s ?(?:ft|feet|foot)|ft ?us|usf", "usft"),
        ("(?:decimal )?deg(?:rees?)?|dd", "deg"),
        ("(?:above )?(?:(?:mean )?sea level|a?msl)|above geoid|m?asl", "ortho"),
        ("ortho(?:metric|metrische)?|nap|nhn|ahd|odn|aod", "ortho"),
        ("(?:above )?(?:ellipsoid(?:al|ische)?|ellips?|ell)", "ellipsoid"),
        ("above ground", "agl"),
        ("state ?plane", "grid"),
    )
]
_SYSTEM = re.compile(rf"\b({_SYSTEMS})(?: ?\d+(?:[a-z]| [ns](?= ))?)*\b")
_QUALIFIER = re.compile(
    rf"{_SYSTEMS}|m|ft|usft|deg|ortho|ellipsoid|coord(inate)?s?|point|pos(ition)?|value|in|"
    "grid|local|global|map|proj(ected)?|ground|surface|terrain|survey(ed)?|measured|adjusted|"
    "reduced|gps|gnss|geodetic|geographic"
)
# Outside brackets, any word that is not known disqualifies a name. Inside, only these do.
_OTHER_QUANTITY = re.compile(
    r"[hv]?rmse?|sigma|sd|std(dev)?|dev(iation)?|err(or)?|acc(uracy)?|prec(ision)?|uncertainty|"
    r"var(iance)?|residual|delta|diff(erence)?|offset|ant(enna)?|rod|pole|instrument|target|"
    r"separation|undulation|agl|ecef|geocentric|\u03c3"
)
_GEOGRAPHIC = frozenset({"lon", "long", "lng", "longitude", "lat", "latitude", "deg"})
_ORTHOMETRIC = frozenset({"ortho", "navd", "ngvd", "cgvd", "dhhn", "egm", "nzvd"})
_ELLIPSOIDAL = frozenset({"ellipsoid", "wgs", "etrs", "itrf", "geodetic"})
_ELEVATION = frozenset({"el", "elev", "elevation", "level", "rl", "cota"})


class Kind(Enum):
    GRID = auto()
    GEOGRAPHIC = auto()
    ORTHOMETRIC = auto()
    ELEVATION = auto()
    HEIGHT = auto()  # above what, the name does not say
    ELLIPSOIDAL = auto()


@dataclass(frozen=True)
class Heading:
    axis: int
    kind: Kind
    unit: float | None  # in metres
    frame: frozenset[str]  # where a file has grid, ground and local coordinates
    overrules_letter: bool  # as "X (Northing)" does


def plain_name(name: str) -> str:
    """A name without what is spelled in several ways: case, accents and spacing."""
    letters = unicodedata.normalize("NFKD", name).casefold()
    return " ".join("".join(c for c in letters if not unicodedata.combining(c)).split())


@lru_cache(maxsize=1024)
def heading_of(name: str) -> Heading | None:
    """None unless the column is a coordinate."""
    if len(name) > _LONGEST_NAME:
        return None
    return _heading(name) or _heading(_CAMEL_HUMP.sub(" ", name))


def _words(text: str) -> list[str]:
    text = " ".join(re.findall(r"[^\W_]+", plain_name(text)))
    for phrase, word in _PHRASES:
        text = phrase.sub(word, text)
    return _SYSTEM.sub(r"\1", text).split()


def _heading(name: str) -> Heading | None:
    outside = _words(IN_BRACKETS.sub(" ", name))
    remarks = [_words(remark) for remark in IN_BRACKETS.findall(name)]
    words = {*outside, *(word for remark in remarks for word in remark)}
    if any(map(_OTHER_QUANTITY.fullmatch, words)):
        return None
    naming = {word for word in outside if not _QUALIFIER.fullmatch(word)}
    letters = {_LETTERS[word] for word in naming if word in _LETTERS}
    if naming <= _LETTERS.keys():
        # "X (Northing)" and "X (N)", but not "X (Texas North)".
        for remark in remarks:
            rest = [word for word in remark if word not in ("grid", "local", "deg", *_UNITS)]
            if len(rest) == 1 and (rest[0] in _WORDS or rest[0] in _INITIALS):
                naming.add(rest[0])
    axes = {(_WORDS | _INITIALS).get(word) for word in naming - _LETTERS.keys()} or {*letters}
    if len(axes) != 1 or len(letters) > 1 or (axis := axes.pop()) is None:
        return None
    # Only in brackets does an initial explain a letter: "nX" is a normal.
    overrules_letter = bool(letters - {axis})
    if overrules_letter and _INITIALS.keys() & outside:
        return None
    units = {_UNITS[word] for word in words if word in _UNITS}
    frame = frozenset(words & {"grid", "local", "ground"})
    unit = units.pop() if len(units) == 1 else None
    return Heading(axis, _kind(axis, words), unit, frame, overrules_letter)


def _kind(axis: int, words: set[str]) -> Kind:
    if axis < 2:
        return Kind.GEOGRAPHIC if words & _GEOGRAPHIC else Kind.GRID
    if words & _ORTHOMETRIC:
        return Kind.ORTHOMETRIC
    if words & _ELLIPSOIDAL:
        return Kind.ELLIPSOIDAL
    return Kind.ELEVATION if words & _ELEVATION else Kind.HEIGHT
