"""The `.prj` file that accompanies a grid, a point file or an Esri TIN."""

import re

from tinstar.core.crs import METRE, US_FOOT, Crs
from tinstar.formats.crs.wkt import from_wkt

LONGEST_PRJ = 1 << 16
_UNITS = {"meters": METRE, "feet": US_FOOT}
_UTM_BASES = {"wgs84": 32600, "nad83": 26900, "nad27": 26700}


def from_prj(text: str) -> Crs:
    words = text.split()
    if len(words) < 2 or words[0].lower() != "projection":
        return from_wkt(text)
    # ArcInfo's keywords, which came before WKT
    said = dict(re.findall(r"(?m)^[ \t]*(\w+)[ \t]+(\S+)", text.lower()))
    unit, height_unit = (_UNITS.get(said.get(key, "")) for key in ("units", "zunits"))
    if words[1].lower() == "unknown":
        return Crs(unit=unit, height_unit=height_unit)
    base, zone = _UTM_BASES.get(said.get("datum", "")), said.get("zone", "")
    is_shifted = any(said.get(key, "0").strip("0.") for key in ("xshift", "yshift"))
    zones = map(str, range(1, 61 if base == _UTM_BASES["wgs84"] else 23))
    if words[1].lower() == "utm" and base and zone in zones and not is_shifted:
        return Crs(base + int(zone), unit=unit, height_unit=height_unit)
    return Crs(None, " ".join(words[1:10]), unit, height_unit)
