"""Writes shapefiles and GeoPackages of geometries given as coordinates."""

import struct

import numpy as np
import pytest


def _counted(points):
    return struct.pack("<I", len(points)) + np.array(points, "<f8").tobytes()


def _header(kind, point):
    return struct.pack("<BI", 1, kind + 1000 * (len(point) == 3))


def point(*xyz):
    return _header(1, xyz) + np.array(xyz, "<f8").tobytes()


def line(*points):
    return _header(2, points[0]) + _counted(points)


def polygon(*rings, kind=3):
    closed = [_counted([*ring, ring[0]]) for ring in rings]
    return _header(kind, rings[0][0]) + struct.pack("<I", len(rings)) + b"".join(closed)


def write_layer(path, geometries, kind, crs="EPSG:28992", layer=None, **fields):
    raw = pytest.importorskip("pyogrio.raw")
    columns = [np.array(values) for values in fields.values()]
    shapes = np.array(geometries, object)
    raw.write(str(path), shapes, columns, list(fields), geometry_type=kind, crs=crs, layer=layer)
    return path
