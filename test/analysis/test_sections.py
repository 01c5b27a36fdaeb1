"""Sections and the volumes between them, against worked figures and the nearest point itself."""

import math
import shutil

import numpy as np
import pytest

from support.queries import call, refused, row, rows, value
from support.tins import build, triangulate
from tinstar.analysis.sections.intervals import Intervals
from tinstar.analysis.sections.stations import Stations

FAR = (25_496_000.0, 6_783_000.0)
TURN = np.linspace(0, np.pi, 25)
HALF_CIRCLE = 6 * np.column_stack([np.cos(TURN), np.sin(TURN)])
LINES = {
    "straight": [(-40, -30), (-16, -12), (40, 30)],
    "corner on a station": [(-40, 0), (0, 0), (0, 35)],
    "sharp corners": [(-40, 0), (33, 4), (-21, 9), (-20, -30)],
    "tight hairpin": [(6, -40), *HALF_CIRCLE, (-6, -40)],
    "closed": [(-20, -20), (20, -20), (20, 20), (-20, 23), (-20, -20)],
    "small circle": [*HALF_CIRCLE, *-HALF_CIRCLE[1:-1], HALF_CIRCLE[0]],
    "crossing itself": [(-40, 0), (25, 0), (5, 28), (5, -37)],
    "past its own start": [(0, 0), (30, 0), (30, 9), (-30, 9)],
    "there and back": [(-30, -10), (30, 10), (0, 0)],
}


def wkt(line, shift=(0, 0)):
    return f"LINESTRING({','.join(f'{x!r} {y!r}' for x, y in np.add(line, shift).tolist())})"


def plane(db, height, size=200):
    return triangulate(db, [(x, y, height(x, y)) for x in (-size, size) for y in (-size, size)])


def sections(db, tin, line, spacing, half_width):
    query = """
        SELECT station, ST_AsText(geom, 6) FROM tin_sections(%s::tin, %s::geometry, %s, %s)"""
    return dict(rows(db, query, tin, line, spacing, half_width))


def end_areas(db, *arguments):
    query = "SELECT * FROM tin_end_areas(%s::tin, %s::tin, %s::geometry, %s, %s)"
    return np.array(rows(db, query, *arguments))


def nearest_chainages(line, places):
    """The distance and the chainage of each segment's nearest point, and the share along it."""
    starts, runs = line[:-1], np.diff(line, axis=0)
    lengths, offsets = np.hypot(*runs.T), places[:, None] - starts
    shares = (offsets * runs).sum(axis=2) / lengths**2
    distances = np.linalg.norm(offsets - shares.clip(0, 1)[..., None] * runs, axis=2)
    return distances, lengths.cumsum() - lengths + shares.clip(0, 1) * lengths, shares


@pytest.fixture(scope="module")
def rough(module_db):
    """Two surfaces that cross, near the origin and far from it."""
    random = np.random.default_rng(1)
    for name in "old", "new":
        points = random.uniform((-90, -90, 0), (90, 90, 3), (900, 3))
        build(module_db, f"{name}_0", points.tolist())
        build(module_db, f"{name}_1", np.add(points, (*FAR, 0)).tolist(), tile_points=16)


def test_offsets_are_negative_on_the_left(db):
    tilted = triangulate(db, [(-99, -9, -9), (99, -9, -9), (0, 99, 99)])
    assert sections(db, tilted, "LINESTRING(0 0, 25 0)", 10, 4) == {
        x: f"LINESTRING ZM ({x} 4 4 -4,{x} 0 0 0,{x} -4 -4 4)" for x in (0, 10, 20, 25)
    }


@pytest.mark.parametrize("shift", [(0, 0), FAR])
def test_rounding_makes_no_station(db, shift):
    line = wkt([(0, 0), (0, 0), (0.06, 0.08), (0.18, 0.24)], shift)
    found = sections(db, plane(db, lambda x, y: 0), line, 0.1, 1)
    assert list(found) == pytest.approx([0, 0.1, 0.2, 0.3])


def test_section_at_a_vertex_halves_the_angle(db):
    level = triangulate(db, [(-99, -9, 1), (99, -9, 1), (0, 99, 1)])
    found = sections(db, level, "LINESTRING(0 0, 10 0, 10 10, 0 10, 0 0)", 10, math.sqrt(2))
    assert found[10] == "LINESTRING ZM (9 1 1 -1.414214,10 0 1 0,11 -1 1 1.414214)"
    assert found[0] == found[40] == "LINESTRING ZM (1 1 1 -1.414214,0 0 1 0,-1 -1 1 1.414214)"


def test_holes_and_borders_are_left_out(db):
    outline = "POLYGON((-5 -3, 15 -3, 15 9, -5 9, -5 -3), (8 1, 12 1, 12 2, 8 2, 8 1))"
    holed = value(db, "SELECT tin_clip(%s::tin, %s::geometry)", plane(db, lambda x, y: 2), outline)
    query = """
        SELECT station, GeometryType(geom), ST_Length(geom), ST_Zmflag(geom)
        FROM tin_sections(%s::tin, 'LINESTRING(0 0, 20 0)', 10, 4)"""
    assert rows(db, query, holed) == [
        (0, "LINESTRING", 7, 3),
        (10, "MULTILINESTRING", 6, 3),
        (20, "LINESTRING", 0, 3),
    ]
    found = end_areas(db, holed, plane(db, lambda x, y: 0), "LINESTRING(0 0, 20 0)", 10, 4)
    expected = [(0, 14, 0, 0, 0), (10, 12, 0, 2 * 68, 0), (20, 0, 0, 2 * 33, 0)]
    assert found == pytest.approx(np.array(expected))


def test_areas_and_volumes_where_the_surfaces_cross(db):
    before, after = plane(db, lambda x, y: 0), plane(db, lambda x, y: y - x / 10)
    found = end_areas(db, before, after, "LINESTRING(0 0, 25 0)", 10, 4)
    x = np.array([0, 10, 20, 25])
    cut, fill = 4 + x / 10, 4 - x / 10  # the sides of two triangles
    volumes = [
        np.diff(way * side**3, prepend=way * 64) / 0.6 for way, side in ((1, cut), (-1, fill))
    ]
    assert found == pytest.approx(np.column_stack([x, cut**2 / 2, fill**2 / 2, *volumes]))


@pytest.mark.parametrize("turn", [1, -1])
def test_a_corner_is_shared_along_its_section(db, turn):
    level, higher = plane(db, lambda x, y: 0), plane(db, lambda x, y: 1)
    found = end_areas(db, level, higher, wkt([(0, 0), (10, 0), (10, 10 * turn)]), 10, 4)
    fan = 32 * 8 * math.sin(math.pi / 128)
    assert found[:, 4] == pytest.approx([0, 80 - 8 + fan, 80 - 8 + fan])


@pytest.mark.parametrize("name", LINES)
def test_volumes_add_up_to_the_corridor(db, rough, name):
    # ST_Buffer leaves a false hole in so small a ring.
    corridor = """ST_MakePolygon(ST_ExteriorRing({}))""" if name == "small circle" else "{}"
    corridor = corridor.format("ST_Buffer(%s::geometry, 12, 'endcap=flat quad_segs=64')")
    whole = row(db, f"SELECT * FROM tin_cut_fill('old_0', 'new_0', {corridor})", wkt(LINES[name]))
    near = end_areas(db, "old_0", "new_0", wkt(LINES[name]), 10, 12)
    assert near[:, 3:].sum(axis=0) == pytest.approx(whole[:2], rel=1e-9)
    far = end_areas(db, "old_1", "new_1", wkt(LINES[name], FAR), 10, 12)
    assert far == pytest.approx(near, abs=1e-4)


def test_areas_agree_with_sampled_heights(db, rough):
    found = end_areas(db, "old_0", "new_0", "LINESTRING(-80 7, 80 7)", 1, 20)
    query = """
        SELECT sum(greatest(-rise, 0)) / 100, sum(greatest(rise, 0)) / 100
        FROM generate_series(-12.995, 27, 0.01) AS y, ST_Point(%s, y) AS p,
            LATERAL (SELECT tin_z('new_0', p) - tin_z('old_0', p)) AS r (rise)"""
    for station in 0, 127, 128, 160:
        assert found[station, 1:3] == pytest.approx(row(db, query, station - 80), abs=2e-3)
        strip = f"ST_MakeEnvelope({max(station, 1) - 81}, -13, {station - 80}, 27)"
        if station:
            volumes = row(db, f"SELECT cut, fill FROM tin_cut_fill('old_0', 'new_0', {strip})")
            assert found[station, 3:] == pytest.approx(volumes)


@pytest.mark.parametrize("name", [*LINES, *range(6)])
def test_each_place_is_in_the_interval_of_its_nearest_point(name):
    random = np.random.default_rng(name if isinstance(name, int) else 0)
    line = np.array(LINES.get(name, random.uniform(-30, 30, (6, 2))), float)
    places = random.uniform(-55, 55, (3000, 2))
    stations = Stations(line, 7, 12)
    counts, found = np.zeros(len(places)), np.zeros(len(places), int)
    for interval, cells in enumerate(Intervals(stations).cells(0, len(stations.values))):
        for cell in cells:
            near = np.flatnonzero(((places > cell.min(0)) & (places < cell.max(0))).all(axis=1))
            runs, offsets = np.roll(cell, -1, axis=0) - cell, places[near, None] - cell
            sides = runs[:, 0] * offsets[..., 1] - runs[:, 1] * offsets[..., 0]
            inside = near[(sides > -1e-11).all(axis=1)]
            counts[inside] += 1
            found[inside] = interval
    assert counts.max() == 1

    distances, chainages, shares = nearest_chainages(line, places)
    least = distances.min(axis=1)
    chainage = chainages[np.arange(len(places)), (distances < least[:, None] + 1e-9).argmax(axis=1)]
    is_off_the_ends = (chainage > 0) & (chainage < stations.values[-1] - 1e-9)
    is_beside = ((shares > 0) & (shares < 1) & (distances < 12)).any(axis=1)
    assert counts[is_beside | (is_off_the_ends & (least < 11.99))].all()
    assert not counts[least > 12].any()
    # Arcs are polygons, which may decide what is nearly a tie.
    is_near = distances < least[:, None] + 0.003
    intervals = np.ceil(chainages / 7).clip(1, len(stations.values) - 1)
    assert (is_near & (intervals == found[:, None])).any(axis=1)[counts > 0].all()
    if name == "there and back":
        assert chainage[counts > 0] == pytest.approx(7 * found[counts > 0] - 3.5, abs=3.5)


def test_inframodel_road(db, shared_data, server_dir):
    for name in "terrain", "road_design":
        file = shutil.copy(shared_data / "landxml" / f"inframodel_{name}.xml", server_dir)
        call(db, "tin2pgsql", name, str(file))
    line = value(
        db,
        """SELECT ST_MakeLine(middle ORDER BY strip) FROM (
            SELECT round((ST_X(geom) + ST_Y(geom)) / 40), ST_Centroid(ST_Collect(geom))
            FROM tin_vertices('road_design') GROUP BY 1) AS strips (strip, middle)""",
    )
    query = """
        SELECT cut, fill FROM tin_cut_fill(
            'terrain', 'road_design', ST_Buffer(%s::geometry, 9, 'endcap=flat quad_segs=64'))"""
    found = end_areas(db, "terrain", "road_design", line, 20, 9)
    assert found[:, 3:].sum(axis=0) == pytest.approx(row(db, query, line), rel=1e-9)
    # So long and wide that it takes in the whole road, whose volumes are known.
    longer = value(
        db,
        """SELECT ST_AddPoint(ST_AddPoint(line, ST_Translate(ST_EndPoint(line), 50, 0)),
            ST_Translate(ST_StartPoint(line), 0, -50), 0) FROM ST_Force2D(%s::geometry) AS line""",
        line,
    )
    found = end_areas(db, "terrain", "road_design", longer, 20, 60)
    assert found[:, 3:].sum(axis=0) == pytest.approx((4066.180, 6786.816), abs=1e-3)


@pytest.mark.parametrize("start", ["tin_sections(t", "tin_end_areas(t, t"])
@pytest.mark.parametrize(
    ("line", "spacing", "half_width", "state", "cause"),
    [
        ("LINESTRING(0 0, 9 0)", 0, 1, "22023", "spacing is 0"),
        ("LINESTRING(0 0, 9 0)", math.nan, 1, "22023", "spacing is nan"),
        ("LINESTRING(0 0, 9 0)", 1, -2, "22023", "half_width is -2"),
        ("LINESTRING(0 0, 9 0)", 1, 1e20, "22023", "at most"),
        ("LINESTRING(0 0, 9 0)", 1, 1e-20, "22023", "lost in the rounding"),
        ("LINESTRING(0 0, 9 0)", 1e-300, 1, "54000", "1,000,000 stations"),
        ("LINESTRING Z (1 1 0, 1 1 5)", 1, 1, "22023", "no length"),
        ("LINESTRING EMPTY", 1, 1, "22023", "not an empty"),
        ("MULTILINESTRING((0 0, 1 0), (2 0, 3 0))", 1, 1, "22023", "not 2 lines"),
        ("POLYGON((0 0, 1 0, 0 1, 0 0))", 1, 1, "22023", "not a polygon"),
        ("SRID=3857;LINESTRING(0 0, 9 0)", 1, 1, "22023", "3857"),
    ],
)
def test_refusals(db, start, line, spacing, half_width, state, cause):
    query = f"SELECT * FROM CAST(%s AS tin) AS t, {start}, %s::geometry, %s, %s)"
    level = plane(db, lambda x, y: 0)
    with refused(db, state, cause):
        rows(db, query, level, line, spacing, half_width)


def test_systems_and_nulls(db):
    corners = [(0, 0, 0), (1, 0, 0), (0, 1, 0)]
    degrees, metres = (triangulate(db, corners, srid) for srid in (4326, 3857))
    with refused(db, "22023", "4326"):
        sections(db, degrees, "SRID=4326;LINESTRING(0 0, 1 0)", 1, 1)
    with refused(db, "22023", "3857", "4326"):
        end_areas(db, metres, degrees, "SRID=3857;LINESTRING(0 0, 1 0)", 1, 1)
    assert not len(end_areas(db, metres, None, "SRID=3857;LINESTRING(0 0, 1 0)", 1, 1))
    query = "SELECT DISTINCT ST_SRID(geom) FROM tin_sections(%s::tin, %s::geometry, 1, 1)"
    assert value(db, query, metres, "SRID=3857;MULTILINESTRING((0 0, 3 0))") == 3857
