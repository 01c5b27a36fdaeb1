"""Web tiles read by other people's decoders, and the surface's heights at the same places."""

import io
import math
import struct

import mapbox_vector_tile
import numpy as np
from PIL import Image
from quantized_mesh_tile.terrain import TerrainTile

from support.queries import value
from support.tins import build

EQUATOR = 2 * math.pi * 6_378_137
EAST, NORTH, SRID = 500_000, 5_200_000, 32632


def hills(x, y):
    return 400 + 30 * np.sin(x / 90) * np.cos(y / 70) + x / 20


def build_hills(db, name, east=EAST, north=NORTH, srid=SRID, scale=1, count=6000):
    """A disc of 600 across, times the scale, with a hole of 120 in its middle."""
    x, y = np.random.default_rng(1).uniform(-310, 310, (2, count))
    points = np.column_stack([east + scale * x, north + scale * y, hills(x, y)])
    ring = f"""SELECT ST_Difference(ST_Buffer(p, 300 * {scale}), ST_Buffer(p, 60 * {scale}))
        FROM ST_Point({east}, {north}, {srid}) AS p"""
    return build(db, name, points.tolist(), srid=srid, boundary=value(db, ring), tile_points=500)


def degrees_of(db, x, y, srid=SRID):
    query = "SELECT ST_X(p), ST_Y(p) FROM ST_Transform(ST_Point(%s, %s, %s), 4326) AS p"
    return db.execute(query, [x, y, srid]).fetchone()


def heights_at(db, tin, longitudes, latitudes):
    """NaN off the surface."""
    query = """
        SELECT array_agg(tin_z(t, ST_Transform(ST_Point(x, y, 4326), srid)) ORDER BY n)
        FROM (SELECT %s::tin, GetSRID(%s::tin) OFFSET 0) AS terrain (t, srid),
            unnest(%s::float8[], %s::float8[]) WITH ORDINALITY AS place (x, y, n)"""
    places = [np.ravel(each).tolist() for each in (longitudes, latitudes)]
    return np.array(value(db, query, tin, tin, *places), float).reshape(np.shape(longitudes))


def xyz_tile(z, longitude, latitude):
    down = (1 - math.log(math.tan(math.radians(45 + latitude / 2))) / math.pi) / 2
    return z, int((longitude + 180) / 360 * 2**z), int(down * 2**z)


def xyz_degrees(z, x, y):
    """Of places in whole and broken tile numbers."""
    return x / 2**z * 360 - 180, np.degrees(2 * np.arctan(np.exp(np.pi * (1 - 2 * y / 2**z)))) - 90


def pixel_metres(z, latitude):
    return EQUATOR / 256 / 2**z * math.cos(math.radians(latitude))


def tms_tile(z, longitude, latitude):
    return z, int((longitude + 180) / 180 * 2**z), int((latitude + 90) / 180 * 2**z)


def fetch(db, function, tin, *arguments):
    places = ", %s" * len(arguments)
    return value(db, f"SELECT {function}(%s::tin{places})", tin, *arguments)


def image(db, tin, tile, style):
    png = fetch(db, "tin_image_tile", tin, *tile, style)
    return png and np.array(Image.open(io.BytesIO(png)))


def decoded(png):
    return np.array(Image.open(io.BytesIO(png))) @ [256, 1, 1 / 256] - 32768


def terrarium(db, tin, tile):
    return decoded(fetch(db, "tin_image_tile", tin, *tile))


def layers(db, tin, tile):
    """By name: the properties of each line, and its points in tiles from the upper left corner."""
    data = fetch(db, "tin_vector_tile", tin, *tile)
    return {
        name: [
            (line["properties"], np.array(line["geometry"]["coordinates"]) / layer["extent"])
            for line in layer["features"]
        ]
        for name, layer in mapbox_vector_tile.decode(
            data, default_options={"y_coord_down": True}
        ).items()
    }


class MeshTile:
    def __init__(self, db, tin, tile, height_offset=0):
        data = fetch(db, "tin_mesh_tile", tin, *tile, height_offset)
        read = TerrainTile()
        read.fromBytesIO(io.BytesIO(data), hasLighting=True)
        z, x, y = tile
        self.node_metres = EQUATOR / 512 / 2**z
        self.u, self.v = np.array(read.u), np.array(read.v)
        self.longitudes = (x + self.u / 32767) * 180 / 2**z - 180
        self.latitudes = (y + self.v / 32767) * 180 / 2**z - 90
        low, high = read.header["minimumHeight"], read.header["maximumHeight"]
        self.heights = low + np.array(read.h) * (high - low) / 32767
        self.triangles = np.reshape(read.indices, (-1, 3))
        self.west, self.south = read.westI, read.southI
        self.east, self.north = read.eastI, read.northI
        self.normals = np.array(read.vLight)
        *self.centre, self.radius = struct.unpack_from("<4d", data, 32)
        self.horizon_point = np.array(struct.unpack_from("<3d", data, 64))

    def inner_places(self):
        """Longitude, latitude and height at the middle of each triangle."""
        values = (self.longitudes, self.latitudes, self.heights)
        return [each[self.triangles].mean(axis=1) for each in values]
