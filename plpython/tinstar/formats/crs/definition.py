"""What a coordinate system is, whatever it is called: to find its equal among the known ones."""

import math
import re
from dataclasses import dataclass

from tinstar.formats.crs.wkt import GEOGRAPHIC, PROJECTED, Node, horizontal_system

_METHODS = {
    "gausskruger": "transversemercator",
    "doublestereographic": "obliquestereographic",
    "albersconicequalarea": "albers",
    "albersequalarea": "albers",
    "cassinisoldner": "cassini",
    "hotineobliquemercatorvariantb": "hotineobliquemercatorazimuthcenter",
    "hotineobliquemercatorvarianta": "hotineobliquemercator",
    "hotineobliquemercatorazimuthnaturalorigin": "hotineobliquemercator",
}
_CONFORMAL_CONIC = re.compile(r"lambert(conformalconic|conicconformal)([12]sp)?")
# Each parameter, by what its names hold in the dialects.
_PARAMETERS = {
    "parallel 1": r"standardparallel1|1ststandardparallel",
    "parallel 2": r"standardparallel2|2ndstandardparallel",
    "longitude": r"centralmeridian|^longitudeof",
    "latitude": r"^latitudeof",
    "easting": r"easting",
    "northing": r"northing",
    "scale": r"scalefactor",
    "azimuth": r"^azimuth",
    "skew": r"rectified",
}
_TOLERANCES = {"easting": 0.005, "northing": 0.005, "scale": 1e-9}  # and 1e-7 for degrees
_DEGREE = math.pi / 180


@dataclass(frozen=True)
class Definition:
    name: str
    method: str  # empty for a geographic system
    parameters: dict[str, float]  # in metres and degrees
    unit: float  # metres, or radians
    datum_codes: tuple[int | None, int | None]  # of the geographic system, and of its datum
    datum_names: frozenset[str]
    ellipsoid: tuple[float | None, float | None]
    prime_meridian: float
    axes: frozenset[str]  # the directions other than east and north

    @staticmethod
    def of(wkt: str) -> "Definition | None":
        system = horizontal_system(wkt)
        if system.keyword not in PROJECTED | GEOGRAPHIC:
            return None
        is_projected = system.keyword in PROJECTED
        base = system.first(*GEOGRAPHIC, "BASEGEOGCRS", "BASEGEODCRS") if is_projected else system
        datum, conversion = base.first("DATUM", "ENSEMBLE"), system.first("CONVERSION")
        ellipsoid = datum.first("SPHEROID", "ELLIPSOID")
        method = _plain((system.all("PROJECTION") or [conversion.first("METHOD")])[0].name)
        if is_projected and not method:
            return None
        method = "lambert" if _CONFORMAL_CONIC.fullmatch(method) else _METHODS.get(method, method)
        unit = system.unit() or (1.0 if is_projected else _DEGREE)
        stated = system.all("PARAMETER") + conversion.all("PARAMETER")
        directions = {axis.values[-1].lower() for axis in system.all("AXIS") if axis.values}
        return Definition(
            system.name,
            method,
            _parameters(stated, unit, base.unit() or _DEGREE),
            unit,
            (base.code(), datum.code()),
            frozenset({_datum_key(base.name), _datum_key(datum.name)} - {"", "unknown", "unnamed"}),
            (ellipsoid.number(1), ellipsoid.number(2)),
            base.first("PRIMEM").number() or 0.0,
            frozenset(directions & {"west", "south"} if len(directions) > 1 else ()),
        )

    def equals_but_for_unit(self, other: "Definition") -> bool:
        ours, theirs = self.parameters, other.parameters
        return (
            (self.method, self.axes) == (other.method, other.axes)
            and all(
                abs(ours.get(key, 0) - theirs.get(key, 0)) <= _TOLERANCES.get(key, 1e-7)
                for key in {*ours, *theirs}
            )
            and self._has_datum_of(other)
        )

    def _has_datum_of(self, other: "Definition") -> bool:
        sizes = zip(self.ellipsoid, other.ellipsoid, strict=True)
        if any(a and b and abs(a / b - 1) > 1e-7 for a, b in sizes):
            return False
        if bool(self.prime_meridian) != bool(other.prime_meridian):
            return False
        for ours, theirs in zip(self.datum_codes, other.datum_codes, strict=True):
            if ours and theirs:
                return ours == theirs
        return bool(self.datum_names & other.datum_names)


def _parameters(stated: list[Node], length_unit: float, angle_unit: float) -> dict[str, float]:
    found = {"scale": 1.0}
    for node in stated:
        name = _plain(node.name)
        key = next((key for key, words in _PARAMETERS.items() if re.search(words, name)), name)
        if key in ("easting", "northing"):
            factor = node.unit() or length_unit
        else:
            factor = 1 if key == "scale" else (node.unit() or angle_unit) / _DEGREE
        found[key] = (node.number() or 0.0) * factor
    if "parallel 2" in found and "parallel 1" in found:
        found["parallel 1"], found["parallel 2"] = sorted(found[f"parallel {n}"] for n in (1, 2))
    elif found.get("parallel 1") == found.get("latitude", math.nan):  # Esri says it twice
        del found["parallel 1"]
    if found.get("skew") == found.get("azimuth", math.nan):  # and leaves this out
        del found["skew"]
    return found


def _plain(name: str) -> str:
    return re.sub(r"[^a-z0-9+]", "", name.lower())


def _datum_key(name: str) -> str:
    """Esri's GCS_North_American_1983_HARN is EPSG's NAD83(HARN)."""
    words = re.findall(r"[a-z]+|\d+|\+", re.sub(r"^(gcs|d)_|[ _]v1$|\.ll$", "", name.lower()))
    years = (word[2:] if re.fullmatch(r"19\d\d", word) else word for word in words)
    key = "".join(word for word in years if word not in ("datum", "ensemble"))
    return key.replace("northamerican", "nad")
