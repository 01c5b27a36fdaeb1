"""The SRID for what a file says of its coordinate system and its units."""

import math
import re
from collections.abc import Iterator
from difflib import SequenceMatcher

from tinstar.core import kernel
from tinstar.core.crs import FOOT, METRE, US_FOOT, Crs, unit_name
from tinstar.formats.crs.definition import Definition
from tinstar.server.database import notify, query, warn
from tinstar.server.storage.systems import warn_of_contradiction

_SO_ZERO = "so the SRID is 0; the option srid sets it"
_ESRI_CODES = 100_000  # from here on they repeat many of EPSG's, under Esri's names
_CANDIDATES = """
    SELECT srid, srtext FROM {gis}.spatial_ref_sys,
        substring(srtext, '(?:central_meridian|longitude_of_[a-z]+)",(-?[0-9]+)') AS meridian
    WHERE srtext ~ $1 AND coalesce(meridian, '0') = ANY ($2)
    ORDER BY auth_name IS DISTINCT FROM 'EPSG', srtext ~ 'deprecated', srid"""


def srid_of_file(crs: Crs, given: int | None) -> int:
    """Says whatever is in doubt."""
    srid = _stated_srid(crs) if given is None else given
    known = _definition(srid)
    if given is not None:
        stated = _definition(crs.epsg or 0)
        # The same system in the file's own unit is what its code should have been.
        if not (
            stated and known and _contradicts(crs, stated) and known.equals_but_for_unit(stated)
        ):
            warn_of_contradiction(given, crs.epsg)
        if known and crs.unit and _contradicts(crs, known):
            warn(
                f"the file's x and y are in {unit_name(crs.unit)}, but SRID {given} was given, "
                f"which is in {unit_name(known.unit)}"
            )
    _check_height_unit(crs, known)
    return srid


def _stated_srid(crs: Crs) -> int:
    if crs.objection:
        warn(f"the file's coordinate system cannot be used: {crs.objection}, {_SO_ZERO}")
    elif crs.epsg:
        return _in_stated_unit(crs.epsg, crs)
    elif not crs.name:
        notify(f"the file states no coordinate system, {_SO_ZERO}")
    elif (wanted := Definition.of(crs.wkt or "")) and (found := _find(wanted, wanted.unit)):
        notify(f'the coordinate system "{crs.name}" is that of SRID {found[0]}, "{found[1].name}"')
        return _in_stated_unit(found[0], crs)
    else:
        warn(
            f'the coordinate system "{crs.name}" has no EPSG code, and no equal in '
            f"spatial_ref_sys, {_SO_ZERO}"
        )
    return 0


def _in_stated_unit(srid: int, crs: Crs) -> int:
    coded = _definition(srid)
    if not (coded and crs.unit and _contradicts(crs, coded)):
        return srid
    conflict = (
        f'the file states SRID {srid}, "{coded.name}", which is in {unit_name(coded.unit)}, '
        f"but its x and y are in {unit_name(crs.unit)}"
    )
    if found := _find(coded, crs.unit):
        notify(f'{conflict}; the SRID is {found[0]}, "{found[1].name}"')
        return found[0]
    # The two feet are easily confused, but part by metres at the size of a false easting.
    near = next((each for each in _equals(coded) if _are_alike(each[1].unit, crs.unit)), None)
    hint = f" (SRID {near[0]} is in {unit_name(near[1].unit)})" if near else ""
    warn(f"{conflict}, and spatial_ref_sys has no such system{hint}, {_SO_ZERO}")
    return 0


def _contradicts(crs: Crs, system: Definition) -> bool:
    """Files have no word for the rarer units, and often say just "foot" for either."""
    is_common = any(_are_alike(system.unit, unit) for unit in (METRE, FOOT, US_FOOT))
    return bool(system.method and is_common and crs.unit and not _are_alike(system.unit, crs.unit))


def _check_height_unit(crs: Crs, system: Definition | None) -> None:
    is_geographic = system is not None and not system.method
    unit = METRE if is_geographic else system.unit if system else crs.unit
    if unit and crs.height_unit and not _are_alike(unit, crs.height_unit):
        plan = "degrees" if is_geographic else unit_name(unit)
        warn(
            f"the heights are in {unit_name(crs.height_unit)}, but x and y in {plan}, which makes "
            f"slopes and volumes wrong; z_factor => {crs.height_unit / unit:.10g} converts the "
            f"heights to {unit_name(unit)}"
        )


def _are_alike(unit: float, other: float) -> bool:
    return math.isclose(unit, other, rel_tol=1e-5)


def _definition(srid: int) -> Definition | None:
    rows = srid and query("SELECT srtext FROM {gis}.spatial_ref_sys WHERE srid = $1", "int4", srid)
    return Definition.of(rows[0]["srtext"] or "") if rows else None


def _find(wanted: Definition, unit: float) -> tuple[int, Definition] | None:
    """Of equals, the one with the nearest name."""
    found = [each for each in _equals(wanted) if math.isclose(each[1].unit, unit, rel_tol=2e-7)]
    found = [each for each in found if each[0] < _ESRI_CODES] or found
    return max(found, key=lambda each: _likeness(each[1].name, wanted.name), default=None)


def _likeness(name: str, other: str) -> float:
    one, another = (re.sub(r"[\W_]", "", text.lower())[:200] for text in (name, other))
    return SequenceMatcher(None, one, another).ratio()


def _equals(wanted: Definition) -> Iterator[tuple[int, Definition]]:
    """Parsing all would take seconds, so the whole part of the meridian narrows them down."""
    degrees = wanted.parameters.get("longitude", 0)
    meridians = [
        degrees * per_degree + slack for per_degree in (1, 10 / 9) for slack in (-1e-6, 1e-6)
    ]
    whole = [f"{meridian:f}".partition(".")[0] for meridian in meridians]
    kind = "^PROJC" if wanted.method else "^GEOGC"
    for row in query(_CANDIDATES, "text text[]", kind, whole):
        kernel.poll()
        if (found := Definition.of(row["srtext"])) and found.equals_but_for_unit(wanted):
            yield row["srid"], found
