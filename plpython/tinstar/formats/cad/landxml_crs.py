"""The coordinate system and the units that a LandXML file states."""

import re
from dataclasses import replace

from tinstar.core.crs import FOOT, METRE, US_FOOT, Crs
from tinstar.formats.crs import from_wkt
from tinstar.formats.source import excerpt

_METRES = {
    "millimeter": 0.001,
    "centimeter": 0.01,
    "meter": METRE,
    "kilometer": 1000.0,
    "inch": 0.0254,
    "foot": FOOT,
    "feet": FOOT,
    "ussurveyfoot": US_FOOT,
    "mile": 1609.344,
}


def stated_crs(system: dict[str, str], units: dict[str, str]) -> Crs:
    """From the attributes of CoordinateSystem, and those of Metric or Imperial."""
    crs = _system(system)
    linear, elevation = _word(units, "linearUnit"), _word(units, "elevationUnit")
    unit = _METRES.get(linear)
    height_unit = _METRES.get(elevation) if elevation else unit
    if elevation == "feet" and unit == US_FOOT:
        height_unit = unit  # the schema has no other word for heights in survey feet
    return replace(crs, unit=unit or crs.unit, height_unit=height_unit or crs.height_unit)


def unknown_units(units: dict[str, str]) -> list[str]:
    return [
        f"the {name} {excerpt(units[name])} is not a unit of LandXML, and is ignored"
        for name in ("linearUnit", "elevationUnit")
        if _word(units, name) not in ("", *_METRES)
    ]


def _word(units: dict[str, str], name: str) -> str:
    word = re.sub(r"[\s_]", "", units.get(name, "")).lower()
    return word.replace("metre", "meter").removesuffix("s")


def _system(attributes: dict[str, str]) -> Crs:
    stated = attributes.get("epsgCode", "")
    code = re.fullmatch(r"\s*(?:EPSG:+\s*)?([1-9][0-9]{0,5})(?:\+[0-9]+)?\s*", stated, re.I)
    if code:
        return Crs(epsg=int(code[1]))
    described = from_wkt(attributes.get("ogcWktCode", ""))
    if described != Crs():
        return described
    names = map(attributes.get, ("horizontalCoordinateSystemName", "name", "desc"))
    return Crs(name=next(filter(None, names), None))
