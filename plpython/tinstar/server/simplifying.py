"""The functions that make a TIN with fewer vertices than its source has points."""

import math
from collections.abc import Iterable, Iterator
from itertools import count

from tinstar.analysis.simplify import simplified, thinned
from tinstar.building.from_raster import triangulated
from tinstar.core.errors import State, TinError
from tinstar.core.mosaic import Band, Mosaic, srid_of
from tinstar.server.cutting import made
from tinstar.server.database import columns_of, run, sql_function
from tinstar.server.database.settings import resources
from tinstar.server.storage.relations import Relation
from tinstar.server.storage.systems import with_fit_checked
from tinstar.server.storage.target import Target, check_srid

_FETCH_BYTES = 4 << 20
_MOST_FETCHED = 16

_cursor_numbers = count(1)


def check_height(name: str, height: float) -> None:
    if not 0 <= height < math.inf:
        raise TinError(
            State.INVALID_PARAMETER_VALUE,
            f"{name} must be finite and not negative, but it is {height:g}",
            hint="It is a difference in height, in the units of Z.",
        )


@sql_function
def tin_simplify(t: str | None, max_error: float | None, target: str | None) -> str | None:
    if t is None or max_error is None:
        return None
    check_height("max_error", max_error)
    return made(t, target, lambda store, given: simplified(store, max_error, given))


@sql_function
def tin_thin(t: str | None, threshold: float | None, target: str | None) -> str | None:
    if t is None or threshold is None:
        return None
    check_height("threshold", threshold)
    return made(t, target, lambda store, given: thinned(store, threshold, given))


@sql_function
def from_raster(wkb: bytes | None, max_error: float | None, target: str | None) -> str | None:
    if wkb is None or max_error is None:
        return None
    return _from_tiles([wkb], max_error, target)


@sql_function
def from_rasters(source: str | None, max_error: float | None, target: str | None) -> str | None:
    if source is None or max_error is None:
        return None
    return _from_tiles(_read_rasters(source), max_error, target)


def _from_tiles(rasters: Iterable[bytes], max_error: float, target: str | None) -> str:
    check_height("max_error", max_error)
    into, srids = Target(target), set()
    with resources() as given:
        mosaic = Mosaic(given.spill())
        for wkb in rasters:
            srids.add(srid_of(wkb))
            if len(srids) > 1:
                raise TinError(
                    State.INVALID_PARAMETER_VALUE,
                    f"the raster tiles have different SRIDs, {min(srids)} and {max(srids)}",
                    hint="ST_Transform brings a raster to another SRID.",
                )
            if band := Band.first_of(wkb):
                mosaic.add(band)
        srid = check_srid(max(srids, default=0))
        return into.write(
            srid, with_fit_checked(srid, triangulated(mosaic, max_error, srid, given))
        )


def _read_rasters(source: str) -> Iterator[bytes]:
    relation = Relation.open(source)
    [(_, raster)] = columns_of("SELECT NULL::{gis}.raster")
    types = [oid for _, oid in columns_of("SELECT * FROM {source} LIMIT 0", source=relation.sql)]
    if types.count(raster) != 1:
        raise TinError(
            State.INVALID_PARAMETER_VALUE,
            f"{relation.label} has {types.count(raster)} raster columns, not one",
            hint="Give a query that selects the one to use.",
        )
    cursor, wanted = f"tinstar_rasters_{next(_cursor_numbers)}", 1
    run(
        "DECLARE {cursor} NO SCROLL CURSOR FOR "
        "SELECT {gis}.ST_AsBinary({column}, true) AS wkb FROM {source}",
        cursor=cursor,
        column=f"c{types.index(raster)}",
        source=relation.sql,
    )
    while rows := run("FETCH {count} FROM {cursor}", count=str(wanted), cursor=cursor):
        fetched = [row["wkb"] for row in rows if row["wkb"] is not None]
        yield from fetched
        largest = max(map(len, fetched), default=_FETCH_BYTES)
        wanted = min(1 + _FETCH_BYTES // largest, _MOST_FETCHED)
    run("CLOSE {cursor}", cursor=cursor)
