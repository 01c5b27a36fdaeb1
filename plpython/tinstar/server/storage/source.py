"""Opens the arguments of a SQL function: a tin as a store of tiles, a geometry as a shape."""

import struct

import numpy as np

from tinstar.core import kernel, tiles
from tinstar.core.arrays import Ids
from tinstar.core.shapes import Kind, Shape
from tinstar.core.stores import MemoryStore, Store
from tinstar.core.vertices import check_coordinates
from tinstar.server.database import query, value
from tinstar.server.storage.table_store import TableStore

VALUE_HEADER = struct.Struct("<B3xiQ")  # the format's version, the SRID, a digest


def open_tin(tin: str, *, may_be_damaged: bool = False) -> Store:
    """From its text form, which PostgreSQL has checked."""
    if not tin.startswith("\\x"):
        return TableStore(tin)
    packed = memoryview(bytes.fromhex(tin[2:]))
    _, srid, _ = VALUE_HEADER.unpack_from(packed)
    packed = packed[VALUE_HEADER.size :]
    if not may_be_damaged:
        kernel.call("check_links", np.frombuffer(packed, np.uint8), len(packed))
    return MemoryStore(srid, tiles.split(packed))


def open_projected(tin: str, what: str) -> Store:
    store = open_tin(tin)
    check_projected(store.srid, what)
    return store


def open_geometry(geometry: str, srid: int | None = None) -> Shape:
    """With an SRID, refuses a geometry that has another."""
    shape = Shape.from_bytes(value("SELECT {own}._tin_shape($1)", "geometry", geometry))
    if srid is not None:
        check_same_srid(srid, shape.srid)
    return shape


def open_polygon(geometry: str, what: str, srid: int | None = None) -> Shape:
    shape = open_geometry(geometry, srid)
    shape.expect(Kind.RING, what, "ST_BuildArea makes a polygon of closed lines.")
    shape.points[:, 2], shape.has_z = np.nan, False
    check_coordinates(shape.points[:, :2], what)
    query("SELECT {own}._tin_check_valid($1, $2) IS NULL", "geometry text", geometry, what)
    if (shape.kinds == Kind.COLLECTION).any() and len(shape.points):  # its members may overlap
        return open_polygon(value("SELECT {gis}.ST_UnaryUnion($1)", "geometry", geometry), what)
    return shape


def check_same_srid(tin_srid: int, other_srid: int) -> None:
    if tin_srid != other_srid:
        query("SELECT {own}._tin_check_same_srid($1, $2)", "int4 int4", tin_srid, other_srid)


def check_projected(srid: int, what: str) -> None:
    """Refuses longitude and latitude. `what` is the measure or function that needs lengths."""
    query("SELECT {own}._tin_check_projected($1, $2)", "int4 text", srid, what)


def tiles_in_area(store: Store, area: str | None) -> Ids:
    if area is None:
        return store.tile_ids()
    points = open_geometry(area, store.srid).points[:, :2]
    if not len(points):
        return np.empty(0, np.int64)
    if isinstance(store, TableStore):
        return store.ids_in_area(area)
    return store.tile_ids(np.concatenate([points.min(0), points.max(0)])[None])
