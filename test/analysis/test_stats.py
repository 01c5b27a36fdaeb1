"""Figures within a polygon agree with clipping each triangle alone, in rational numbers."""

import math
from fractions import Fraction

import pytest

from support import ewkb, meshes
from support.cut_oracle import _where as where
from support.cut_oracle import areas_inside, star
from support.exact import orientation, ring_edges
from support.meshes import MESHES
from support.queries import refused, row, rows, value
from support.tins import agreed, every_form, mesh_value, store_mesh

OFF = (None, None, None, None, 0, 0)
FAR = (654_321.0, 5_432_100.0)


def box(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north)]


# Each is a list of polygons, and each of those a shell and its holes.
AREAS = {
    "concave": [[star(1)]],
    "holes": [[box(2.5, 3.5, 61, 70), star(2, (20, 20), (3, 12)), star(3, (45, 45), (1, 3))]],
    "parts": [
        [star(4, (14, 14), (4, 13))],
        [box(30, 30, 60, 60), box(35, 35, 55, 55)[::-1]],
        [box(41, 41, 42.5, 42)],
    ],
    "along edges": [[[(8, 8), (40, 8), (56, 24), (56, 56), (32, 32), (8, 56)]]],
    "many corners": [[star(5, (12, 11), (2, 3.5), corners=60)]],
}


def text_of(polygons):
    def path(ring):
        return "(" + ", ".join(f"{x!r} {y!r}" for x, y in [*ring, ring[0]]) + ")"

    return f"MULTIPOLYGON ({', '.join('(' + ', '.join(map(path, p)) + ')' for p in polygons)})"


def integrals(triangles, polygons, level):
    """The area in plan, and over it the height, the slope and the height above the level."""
    sums = [0, 0, 0, 0]
    rings = [
        ([tuple(map(Fraction, p)) for p in ring], -1 if i else 1)
        for polygon in polygons
        for i, ring in enumerate(polygon)
    ]
    for triangle in triangles:
        a, b, c = corners = [tuple(map(Fraction, p)) for p in triangle]
        u, v = ([q - p for p, q in zip(a, corner, strict=True)] for corner in (b, c))
        nx, ny, nz = (u[i - 2] * v[i - 1] - u[i - 1] * v[i - 2] for i in range(3))
        for ring, sign in rings:
            if any(
                max(p[k] for p in s) <= min(p[k] for p in t)
                for k in (0, 1)
                for s, t in ((ring, corners), (corners, ring))
            ):
                continue
            for p, q in ring_edges(corners):
                ring = where(ring, lambda r, p=p, q=q: orientation(p, q, r))
            piece = [(x, y, a[2] - (nx * (x - a[0]) + ny * (y - a[1])) / nz) for x, y in ring]
            area, height = moments(piece)
            high_area, high = moments(where(piece, lambda p: p[2] - level))
            slope = math.degrees(math.atan2(math.hypot(nx, ny), nz))
            terms = area, height, area * Fraction(slope), high - level * high_area
            sums = [s + (sign if area > 0 else -sign) * t for s, t in zip(sums, terms, strict=True)]
    return [float(total) for total in sums]


def moments(ring):
    fan = [(orientation(ring[0], p, q), p, q) for p, q in ring_edges(ring)] if ring else []
    return sum(a for a, _, _ in fan) / 2, sum(a * (ring[0][2] + p[2] + q[2]) for a, p, q in fan) / 6


@pytest.mark.parametrize(
    ("name", "shift"), [("holes", (0, 0)), ("irregular_holes", FAR), ("slivers", (0, 0))]
)
def test_figures_are_exact_on_every_tiling(db, name, shift):
    mesh = meshes.mapped(MESHES[name], lambda x, y, z: (x + shift[0], y + shift[1], z))
    forms = every_form(db, mesh_value(db, mesh))
    level = round(sum(z for _, _, z in meshes.vertices_of(mesh)) / len(meshes.vertices_of(mesh)))
    plane = [(shift[0] + x, shift[1] + y, level) for x, y in ((-200, -99), (300, -99), (0, 400))]
    for given in AREAS.values():
        polygons = [[[(x + shift[0], y + shift[1]) for x, y in r] for r in p] for p in given]
        text = text_of(polygons)
        area, height, slope, above = integrals(mesh, polygons, level)
        sloping = sum(areas_inside(mesh, *polygon)[1] for polygon in polygons)
        [stats] = agreed(db, forms, "SELECT * FROM tin_stats(%s::tin, %s::geometry)", text)
        assert stats[2:] == pytest.approx((height / area, slope / area, area, sloping), rel=1e-11)
        query = "SELECT TMin(t), TMax(t) FROM tin_clip(%s::tin, %s::geometry) AS t"
        assert stats[:2] == pytest.approx(row(db, query, mesh_value(db, mesh), text), abs=1e-7)
        volumes = pytest.approx((above, above - height + level * area, area), rel=1e-11, abs=1e-9)
        for query, *others in [
            ("SELECT * FROM tin_volume(%s::tin, %s, %s::geometry)", level),
            ("SELECT * FROM tin_cut_fill(%s::tin, %s::tin, %s::geometry)", mesh_value(db, [plane])),
        ]:
            assert agreed(db, forms, query, *others, text) == [volumes]
        query = (
            "SELECT fill, cut, covered_area FROM CAST(%s AS tin) AS t, "
            "tin_cut_fill(%s::tin, t, %s::geometry)"
        )
        assert agreed(db, forms, query, mesh_value(db, [plane]), text) == [volumes]


def test_without_an_area_it_is_the_whole_surface(db):
    mesh = MESHES["irregular_holes"]
    area, height, slope, _ = integrals(mesh, [[box(-99, -99, 199, 199)]], 0)
    heights = [z for _, _, z in meshes.vertices_of(mesh)]
    tin = mesh_value(db, mesh)
    [stats] = agreed(db, every_form(db, tin), "SELECT * FROM tin_stats(%s::tin)")
    assert stats[:4] == pytest.approx((min(heights), max(heights), height / area, slope / area))
    assert stats[4:] == row(db, "SELECT Area2D(t), SurfaceArea(t) FROM CAST(%s AS tin) AS t", tin)


def test_slopes_of_every_size(db):
    for rise in [0, 1e-9, 0.1, 0.414, 0.415, 1, 2.41, 2.42, 50, 1e9]:
        tin = mesh_value(db, [((0, 0, 0), (1, 0, rise), (0, 1, 0))])
        found = value(db, "SELECT mean_slope FROM tin_stats(%s::tin)", tin)
        assert found == pytest.approx(math.degrees(math.atan(rise)), rel=2e-15, abs=0)


def test_a_ring_of_many_corners_in_one_triangle(db):
    tin = mesh_value(db, [((-9, -9, -9), (9, -9, 9), (0, 9, 0))])
    query = """
        SELECT min, max, covered_area / ST_Area(disc)
        FROM ST_Buffer('POINT (0 0)'::geometry, 2, 10000) AS disc, tin_stats(%s::tin, disc)"""
    assert row(db, query, tin) == pytest.approx((-2, 2, 1), rel=1e-11)


def test_rounding_decides_nothing_at_a_wall_or_the_border(db):
    """Two level terraces of 10 by 10, at 1 and at 5."""
    x, y, top = 500_000.0, 4_000_000.0, 4_000_000.000000001
    a, b, c, d = (x, y - 10, 1), (x + 10, y - 10, 1), (x + 10, y, 1), (x, y, 1)
    e, f, g, h = (x, top, 5), (x + 10, top, 5), (x + 10, y + 10, 5), (x, y + 10, 5)
    tin = mesh_value(db, [(a, b, c), (a, c, d), (d, c, f), (d, f, e), (e, f, g), (e, g, h)])

    def stats(south, north):
        area = ewkb.polygon(box(x + 3, south, x + 7, north))
        return row(db, "SELECT * FROM tin_stats(%s::tin, %s::geometry)", tin, area)

    assert stats(y - 5, y + 5) == pytest.approx((1, 5, 3, 0, 40, 56), abs=1e-7)
    for north in y - 1e-9, y, top, top + 1e-9:
        assert stats(y - 5, north) == pytest.approx((1, 1, 1, 0, 20, 20), abs=1e-7)
    assert stats(y + 10 - 1e-9, y + 20) == OFF


def test_collections_nulls_and_places_off_the_surface(db):
    store_mesh(db, "dtm", MESHES["full"], tile_points=8)
    for area in [
        "POLYGON EMPTY",
        "GEOMETRYCOLLECTION EMPTY",
        *map(ewkb.polygon, [box(900, 0, 901, 1), box(64, 0, 70, 64), box(-5, -5, 0, 0)]),
    ]:
        assert row(db, "SELECT * FROM tin_stats('dtm', %s::geometry)", area) == OFF
    assert row(db, "SELECT * FROM tin_stats(NULL)") == (None,) * 6
    both = (
        "ST_ForceCollection(ST_Collect(ST_MakeEnvelope(1, 1, 5, 5), ST_MakeEnvelope(3, 3, 7, 7)))"
    )
    assert value(db, f"SELECT covered_area FROM tin_stats('dtm', {both})") == pytest.approx(28)


CALLS = ["tin_stats('{}', {})", "tin_volume('{}', 1, {})", "tin_cut_fill('{0}', '{0}', {1})"]


@pytest.mark.parametrize("call", CALLS)
def test_refusals(db, call):
    store_mesh(db, "dtm", MESHES["full"])
    store_mesh(db, "degrees", MESHES["full"], 4326)
    for tin, area, cause in [
        ("dtm", "'POLYGON ((0 0, 4 4, 4 0, 0 4, 0 0))'", r"not valid: self-inter.* at \(2 2\)"),
        ("dtm", "'LINESTRING (0 0, 4 4)'", "must be polygons, not lines"),
        ("dtm", "ST_MakeEnvelope(1, 1, 2, 2, 28992)", "28992"),
        ("degrees", "ST_MakeEnvelope(1, 1, 2, 2, 4326)", "geographic SRID 4326"),
    ]:
        with refused(db, "22023", cause):
            db.execute(f"SELECT {call.format(tin, area)}")


@pytest.mark.parametrize("call", [*CALLS, "tin_drape('{}', {})"])
def test_a_missing_tile_is_no_hole(db, call):
    store_mesh(db, "dtm", MESHES["full"], tile_width=20)
    db.execute("DELETE FROM dtm WHERE ST_Intersects(bbox, 'POINT (28 28)')")
    for area in ["27, 27, 29, 29", "1, 1, 63, 63", "-9, -9, 99, 99"]:
        with refused(db, "XX001", "missing"):
            db.execute(f"SELECT {call.format('dtm', f'ST_MakeEnvelope({area})')}")


def test_many_parcels_cost_no_query_each(db):
    store_mesh(db, "dtm", MESHES["full"], tile_points=8)
    scans = "SELECT seq_scan + idx_scan FROM pg_stat_xact_user_tables WHERE relname = 'dtm'"
    query = """
        SELECT s.covered_area, v.covered_area, ST_Area(tin_drape('dtm', parcel))
        FROM generate_series(1, 200) AS i, ST_Expand(ST_Point(5 + i / 4.0, 30), 2) AS parcel,
            tin_stats('dtm', parcel) AS s, tin_volume('dtm', 0, parcel) AS v"""
    with db.transaction():
        before = value(db, scans)
        assert rows(db, query) == [pytest.approx((16, 16, 16))] * 200
        assert value(db, scans) - before < 20


def test_hidden_tiles_are_holes_or_refused(db):
    store_mesh(db, "dtm", MESHES["full"], tile_width=20)
    shown, area = "NOT ST_Intersects(bbox, 'POINT (28 28)')", "ST_MakeEnvelope(1, 1, 63, 63)"
    db.execute(f"CREATE VIEW part AS SELECT * FROM dtm WHERE {shown}")
    covered = value(db, "SELECT Area2D('part')")
    everywhere = "SELECT covered_area FROM tin_stats('part', ST_MakeEnvelope(-1, -1, 65, 65))"
    assert value(db, everywhere) == covered < 64 * 64
    assert value(db, f"SELECT ST_NumInteriorRings(ST_GeometryN(tin_drape('part', {area}), 1))") == 1
    with db.transaction(force_rollback=True):
        db.execute(
            f"""
            CREATE ROLE parcel_reader; GRANT SELECT ON dtm TO parcel_reader;
            ALTER TABLE dtm ENABLE ROW LEVEL SECURITY; CREATE POLICY part ON dtm USING ({shown});
            SET LOCAL ROLE parcel_reader"""
        )
        assert value(db, "SELECT covered_area FROM tin_stats('dtm')") == covered
        for call in CALLS:
            with refused(db, "0A000", "security"), db.transaction():
                db.execute(f"SELECT {call.format('dtm', area)}")
