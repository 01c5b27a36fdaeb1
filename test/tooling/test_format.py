"""A decoder that follows docs/dev/format.md and shares no code with tinstar, on real tiles.

When a test here fails because the format has changed, change the page first and then the decoder.
"""

import io
import itertools
import math
import struct
from dataclasses import dataclass
from types import SimpleNamespace

import laspy
import numpy as np
import pytest

from support import ewkb, point_sets
from support.meshes import MESHES, canonical, from_lowest
from support.queries import call, column, row, rows, value
from support.tilings import tilings
from support.tins import build, mesh_value, store_mesh, triangles_of
from tinstar.core import tiles as codec
from tinstar.core.mesh import Attribute, Mesh, Of
from tinstar.core.tiling import Tiling

DIFFERENCES, EXCEPTIONS = 64, 128
WORD = 2**64
LATTICE, RAW = 16, 17
HEADER = "<4Biq6d6I"
HEADER_FIELDS = (
    *("version", "flags", "tiling_size", "attribute_count", "srid", "id"),
    *("x_min", "y_min", "x_max", "y_max", "z_min", "z_max"),
    *("slots", "ghosts", "triangles", "tokens", "own_vertices", "own_triangles"),
)


def scramble(v):
    v = (v ^ v >> 32) * 0x9E3779B97F4A7C15 % WORD
    v = (v ^ v >> 29) * 0xD6E8FEB86659FD93 % WORD
    return v ^ v >> 32


def checksum_of(data):
    lanes = [1, 2, 3, 4]
    for i, (word,) in enumerate(struct.iter_unpack("<Q", data + bytes(32 - len(data) % 32))):
        v = (lanes[i % 4] ^ word) * 0x9E3779B97F4A7C15 % WORD
        lanes[i % 4] = v ^ v >> 32
    checksum = len(data)
    for lane in lanes:
        checksum = scramble(checksum ^ lane)
    return checksum


def rank_of(double):
    (bits,) = struct.unpack("<q", struct.pack("<d", double))
    return bits ^ (2**63 - 1) if bits < 0 else bits


def double_of(rank):
    return struct.unpack("<d", struct.pack("<q", rank ^ (2**63 - 1) if rank < 0 else rank))[0]


def make_id(tile, place):
    return (tile - 1) * 2**24 + place + 1


def home_of(vertex):
    return vertex // 2**24 + 1


class Bits:
    def __init__(self, data):
        self.rest, self.taken = int.from_bytes(data, "little"), 0

    def take(self, width):
        self.rest, number = divmod(self.rest, 2**width)
        self.taken += width
        return number


class Reader(io.BytesIO):
    def __init__(self, data):
        super().__init__(data)
        self.column_kinds = set()
        self.has_differences = False

    def fields(self, layout):
        return struct.unpack(layout, self.read(struct.calcsize(layout)))

    def varint(self):
        (byte,) = self.read(1)
        return byte if byte < 128 else byte - 128 + 128 * self.varint()

    def packed(self, n):
        (width,) = self.read(1)
        bits = int.from_bytes(self.read(math.ceil(n * width / 8)), "little")
        return [(bits >> i * width) % 2**width for i in range(n)]

    def ascending(self, n):
        steps = [self.varint() for _ in range(n)]
        return list(itertools.accumulate(steps, lambda before, step: before + step + 1))

    def column(self, n):
        kind, base = self.fields("<Bq")
        self.column_kinds.add(kind & ~DIFFERENCES)
        self.has_differences |= bool(kind & DIFFERENCES)
        numbers = self.differences(n) if kind & DIFFERENCES else self.packed(n)
        values = self.regular(kind % DIFFERENCES, base, numbers)
        for place in self.ascending(self.varint()) if kind >= EXCEPTIONS else ():
            (values[place],) = self.fields("<d")
        return values

    def differences(self, n):
        firsts, widths = self.packed(math.ceil(n / 16)), self.packed(math.ceil(n / 16))
        bits, numbers = Bits(self.read(math.ceil(15 * sum(widths) / 8))), []
        for first, width in zip(firsts, widths, strict=True):
            steps = [bits.take(width) - 2**width // 2 for _ in range(15)]
            numbers += itertools.accumulate([first, *steps])
        return numbers[:n]

    def regular(self, kind, base, numbers):
        n = len(numbers)
        integers = [(base + number + 2**63) % WORD - 2**63 for number in numbers]
        if kind == RAW:
            return [double_of(k) for k in integers]
        if kind == LATTICE:
            scale, offset = self.fields("<2d")
            return [k * scale + offset for k in integers]
        nudges = [-(code + 1) // 2 if code % 2 else code // 2 for code in self.packed(n)]
        return [
            double_of(rank_of(k / 10**kind) + nudge)
            for k, nudge in zip(integers, nudges, strict=True)
        ]


@dataclass
class Tile:
    header: SimpleNamespace
    tiling: bytes
    ids: list
    points: list
    triangles: list
    constrained: list
    locked: list
    attributes: dict
    checksum: int
    column_kinds: set
    has_differences: bool

    def owned(self):
        """The indices of the corners, by the triangle's id."""
        return {
            make_id(self.header.id, n): corners
            for n, corners in enumerate(self.triangles)
            if min(home_of(self.ids[corner]) for corner in corners) == self.header.id
        }

    def vertices(self):
        used = {corner for corners in self.triangles for corner in corners}
        return {self.ids[i]: self.points[i] for i in used if i < self.header.slots}

    def half_edge(self, number):
        corners = self.triangles[number // 3]
        return self.ids[corners[number % 3]], self.ids[corners[(number + 1) % 3]]


def read_ghosts(reader, count):
    ids, home = [], 0
    while len(ids) < count:
        home += reader.varint()
        ids += [make_id(home, slot) for slot in reader.ascending(reader.varint())]
    return ids


def read_stars(reader, count):
    tokens = [divmod(token, 64) for token in reader.read(count)]
    far = iter(reader.packed(sum(distance == 0 for _, distance in tokens)))
    triangles, centre, previous = [], 0, None
    for kind, distance in tokens:
        centre += (0, 0, 1, 2)[kind]
        neighbour = None if distance == 63 else centre + distance if distance else next(far)
        if kind == 0:
            triangles.append((centre, previous, neighbour))
        previous = neighbour
    return triangles


# The code: the centre's step, the bits of the number, and what that is added to.
TOKENS = {
    "00": (0, 0, "end"),
    "1100": (0, 0, 1),
    "100": (0, 1, 2),
    "0110": (0, 2, 4),
    "1101": (0, 3, 8),
    "101": (0, 4, "far"),
    "0111": (0, None, "zero"),
    "010": (1, 0, "start"),
    "111100": (1, 0, 1),
    "111101": (1, 1, 2),
    "111010": (1, 4, 4),
    "111011": (1, None, "zero"),
    "111110": (2, 0, "start"),
    "111111": (0, None, "zero"),
    "11100": (1, 0, 0),
}


def read_stars_2(reader, header):
    sizes = reader.packed(math.ceil(header.slots / 16))
    bits, triangles = Bits(reader.read(header.tokens)), []
    index_width = (header.slots + header.ghosts - 1).bit_length()
    for group, end in enumerate(itertools.accumulate(sizes)):
        centre, far, expected, a = 16 * group - 1, 16 * group + 24, {}, None
        while bits.taken < end:
            code = ""
            while code not in TOKENS:
                code += str(bits.take(1))
            step, width, origin = TOKENS[code]
            centre += step
            b = bits.take(index_width if width is None else width)
            if origin in ("far", "zero"):
                far = b = b + (far - 8) * (origin == "far")
            else:
                b += expected[centre, origin] if isinstance(origin, str) else centre + origin
            if step == 0 and code != "111111":
                triangles.append((centre, a, b))
                expected[(a, "end") if a < b else (b, "start")] = max(a, b)
            a = b
    return triangles


def read_attribute(reader, header):
    of, name_size = reader.read(2)
    name = reader.read(name_size).decode()
    items = (header.slots + header.ghosts, 3 * header.triangles, header.triangles)[of]
    missing = reader.packed(items)
    values = iter(reader.column(missing.count(0)))
    return name, [None if absent else next(values) for absent in missing]


def decode_tile(data):
    reader = Reader(data)
    header = SimpleNamespace(**dict(zip(HEADER_FIELDS, reader.fields(HEADER), strict=True)))
    assert (header.version, reader.tell()) in {(1, 88), (2, 88)}
    tiling = reader.read(header.tiling_size)
    ids = [make_id(header.id, slot) for slot in range(header.slots)]
    is_new = header.version == 2
    links_end = is_new and reader.varint() + reader.tell()
    ids += read_ghosts(reader, header.ghosts)
    assert links_end in (False, reader.tell())
    points = list(zip(*(reader.column(len(ids)) for _ in "xyz"), strict=True))
    triangles = read_stars_2(reader, header) if is_new else read_stars(reader, header.tokens)
    constrained = reader.ascending(reader.varint())
    is_free = reader.packed(3 * header.triangles) if is_new and any(reader.read(1)) else []
    locked = [half_edge for half_edge, free in enumerate(is_free) if not free]
    attributes = dict(read_attribute(reader, header) for _ in range(header.attribute_count))
    (checksum,) = reader.fields("<Q")
    assert (checksum, reader.read()) == (checksum_of(data[:-8]), b"")
    kinds = reader.column_kinds
    tile = Tile(
        header,
        tiling,
        ids,
        points,
        triangles,
        constrained,
        locked,
        attributes,
        checksum,
        kinds,
        reader.has_differences,
    )
    counts = len(triangles), len(tile.vertices()), len(tile.owned())
    assert counts == (header.triangles, header.own_vertices, header.own_triangles)
    return tile


def stored_tiles(db, table):
    return [decode_tile(data) for data in column(db, f"SELECT tile::bytea FROM {table}")]


def assert_decoded_alike(db, tin, tiles):
    """The tiles hold the vertices and triangles that SQL gives, under the same ids."""
    vertices = rows(db, "SELECT vertid, geom FROM tin_vertices(%s::tin)", tin)
    assert sorted(pair for tile in tiles for pair in tile.vertices().items()) == sorted(
        (vertid, ewkb.coordinates(geom)) for vertid, geom in vertices
    )
    triangles = rows(db, "SELECT triid, v1, v2, v3 FROM tin_triangles(%s::tin)", tin)
    owned = [(tile, triid, corners) for tile in tiles for triid, corners in tile.owned().items()]
    assert sorted(
        (triid, from_lowest([tile.ids[corner] for corner in corners]))
        for tile, triid, corners in owned
    ) == sorted((triid, from_lowest(corners)) for triid, *corners in triangles)
    assert triangles_of(db, tin) == canonical(
        [tile.points[corner] for corner in corners] for tile, _, corners in owned
    )


@pytest.mark.parametrize("mesh", ["irregular_holes", "chequered", "slivers", "fan"])
def test_meshes_on_every_tiling(db, mesh):
    for name, options in tilings().items():
        table = store_mesh(db, f"tiled_{name}", MESHES[mesh], **options)
        assert_decoded_alike(db, table, stored_tiles(db, table))


@pytest.mark.parametrize(
    ("points", "kinds"),
    [
        (point_sets.surveyed(point_sets.scattered(1500)), {3}),
        ([(x * 0.1, y * -0.1, z * 0.1) for x, y, z in point_sets.lattice(20, 20, 1)], {1, 4}),
        ([(x - 32, -y, z) for x, y, z in point_sets.scattered(1500)], {RAW}),
    ],
    ids=["decimals", "nudged", "raw"],
)
def test_columns(db, points, kinds):
    tiles = stored_tiles(db, build(db, "dtm", points))
    assert kinds <= set().union(*(tile.column_kinds for tile in tiles))
    assert sorted(point for tile in tiles for point in tile.vertices().values()) == sorted(points)
    assert_decoded_alike(db, "dtm", tiles)


def test_a_few_odd_points_leave_the_rest_packed(db):
    points = point_sets.surveyed(point_sets.scattered(400), digits=2)
    odd = [(x + 1 / 3, y - 1 / 7, z / 9) for x, y, z in points[:5]]
    sizes = []
    for name, given in (("plain", points), ("mixed", points + odd)):
        (stored,) = column(db, f"SELECT tile::bytea FROM {build(db, name, given)}")
        assert sorted(decode_tile(stored).points) == sorted(given)
        sizes.append(len(stored))
    assert decode_tile(stored).column_kinds == {2 + EXCEPTIONS}
    assert sizes[1] < sizes[0] + 5 * 60


def test_columns_of_a_las_file(db, server_dir):
    header = laspy.LasHeader(point_format=0, version="1.2")
    header.scales, header.offsets = np.full(3, 0.01), np.array([-7.3, 1000.7, 0.1])
    survey = laspy.LasData(header)
    survey.x, survey.y, survey.z = np.transpose(point_sets.scattered(1500))
    survey.write(server_dir / "survey.las")
    tiles = stored_tiles(db, call(db, "tin2pgsql", "dtm", str(server_dir / "survey.las")))
    assert all(tile.column_kinds == {LATTICE} and tile.has_differences for tile in tiles)
    assert_decoded_alike(db, "dtm", tiles)


def test_table_repeats_the_headers(db):
    build(db, "dtm", point_sets.scattered(600), srid=28992, tile_points=24)
    border = set(column(db, "SELECT vertid FROM tin_vertices('dtm') WHERE on_boundary"))
    query = """
        SELECT tile::bytea, tileid, ST_SRID(bbox),
            ST_XMin(bbox), ST_YMin(bbox), min, ST_XMax(bbox), ST_YMax(bbox), max
        FROM dtm"""
    for data, tileid, srid, *limits in rows(db, query):
        tile = decode_tile(data)
        h, axes = tile.header, list(zip(*tile.points, strict=True))
        assert (tileid, srid) == (h.id, h.srid)
        assert limits == [h.x_min, h.y_min, h.z_min, h.x_max, h.y_max, h.z_max]
        assert limits == [*map(min, axes), *map(max, axes)]
        assert h.flags == bool(border & tile.vertices().keys())
        assert tile.tiling == struct.pack("<I", 24)


@pytest.mark.parametrize("grid", ["aligned", "strips", "finer_than_triangles"])
def test_grid_gives_each_vertex_its_home(db, grid):
    for tile in stored_tiles(db, store_mesh(db, "dtm", MESHES["holes"], **tilings()[grid])):
        width, height, x0, y0, west, south, columns, all_rows = struct.unpack("<4d4q", tile.tiling)
        for x, y, _ in tile.vertices().values():
            across = min(math.floor((x - x0) / width) - west, columns - 1)
            up = min(math.floor((y - y0) / height) - south, all_rows - 1)
            assert tile.header.id == 1 + up * columns + across


def test_value_that_carries_its_tiles(db):
    points = ewkb.multipoint(point_sets.scattered(1500), 2154)
    tin = value(db, "SELECT Triangulation(%s::geometry)", points)
    reader = Reader(bytes.fromhex(tin.removeprefix("\\x")))
    form, srid, digest = reader.fields("<B3xiQ")
    tiles, expected = [], 0
    while size := reader.read(4):
        tiles.append(decode_tile(reader.read(int.from_bytes(size, "little"))))
        expected = scramble(expected ^ tiles[-1].checksum)
    assert (form, srid, digest) == (1, 2154, expected)
    assert len(tiles) > 1
    assert all(tile.tiling == b"" for tile in tiles)
    assert_decoded_alike(db, tin, tiles)


def test_binary_forms(db):
    tin = mesh_value(db, MESHES["fan"])
    sent = db.execute("SELECT 'survey.dtm'::tin, %s::tin", [tin], binary=True).fetchone()
    assert sent == (b"\0survey.dtm", bytes.fromhex(tin[2:]))


def test_the_example_of_a_fan():
    assert read_stars(Reader(bytes.fromhex("41 02 03 00")), 3) == [(0, 1, 2), (0, 2, 3)]


def test_marks_attributes_and_unused_slots(db):
    """No SQL function writes these, so the tile comes straight from the packer."""
    mesh = Mesh(
        np.array([(0, 0, 1), (1, 0, 2), (1, 1, 3), (0, 1, 4)], np.float64),
        np.array([(0, 1, 2), (0, 2, 3)], np.int32),
        np.array([1, 2, 9, 20]),
        np.array([(0, 0, 1), (1, 0, 0)], np.uint8),
        {
            Attribute(Of.VERTICES, "höhe"): np.array([0.5, math.nan, 2.5, -3.5]),
            Attribute(Of.EDGES, "width"): np.arange(6.0).reshape(2, 3),
            Attribute(Of.TRIANGLES, "soil"): np.array([math.nan, 7.0]),
        },
    )
    [data] = codec.pack(mesh, np.array([1]), codec.Frame(0, Tiling()))
    tile = decode_tile(data)
    assert sorted(tile.vertices()) == [1, 2, 9, 20]
    assert sorted(map(tile.half_edge, tile.constrained)) == [(1, 9), (9, 1)]
    assert row(db, "SELECT v1, v2 FROM subtin_edges(%s::subtin) WHERE constrained", data) == (1, 9)
    assert [tile.attributes["höhe"][slot] for slot in (0, 1, 8, 19)] == [0.5, None, 2.5, -3.5]
    assert tile.attributes["width"] == [0, 1, 2, 3, 4, 5]
    assert tile.attributes["soil"] == [None, 7]
