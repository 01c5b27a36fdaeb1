"""Set operations on two TINs, retriangulation and buffers, against PostGIS on the footprints."""

import math
import random

import pytest

from support import ewkb, meshes, point_sets, real_surfaces, wkt
from support.cut_oracle import areas, assert_part_of, near, star
from support.exact import delaunay_faults
from support.meshes import MESHES
from support.queries import call, column, refused, row, value
from support.tins import mesh_value, points_of, problems_of, store_mesh, triangles_of, triangulate

OF_TWO = ["TIntersection", "TDifference", "TSymdifference", "TUnion", "ReTriangulation"]
SQUARE = meshes.plane(1, 2, ["####"] * 4)
FOOTPRINT = "(SELECT ST_Union(ST_Force2D(geom)) FROM tin_triangles(%s::tin))"


def moved(triangles, dx, dy, dz=0):
    return meshes.mapped(triangles, lambda x, y, z: (x + dx, y + dy, z + dz))


def turned(triangles, angle):
    cos, sin = math.cos(angle), math.sin(angle)
    return meshes.mapped(
        triangles, lambda x, y, z: (20 + x * cos - y * sin, x * sin + y * cos - 9, z + 5)
    )


def join(db, function, a, b, target=None):
    return value(db, f"SELECT {function}(%s::tin, %s::tin, %s)", a, b, target)


def heights(db, tin, places):
    query = "SELECT tin_z(%s::tin, geom) FROM ST_Dump(%s::geometry) ORDER BY path"
    return column(db, query, tin, ewkb.multipoint(places))


def assert_set_operations(db, a, b, margin=1e-9, has_target=False):
    both, only_a, either, union = (
        join(db, function, a, b, function.lower() if has_target else None)
        for function in OF_TWO[:4]
    )
    assert_part_of(db, both, a, margin)
    assert_part_of(db, only_a, a, margin)
    assert_part_of(db, a, union, margin)
    assert problems_of(db, either) == problems_of(db, union) == []

    query = f"SELECT ST_Area(ST_Intersection({FOOTPRINT}, {FOOTPRINT}))"
    overlap, total = value(db, query, a, b), areas(db, a, b)[0]
    assert areas(db, both)[0] == near(overlap, 100 * margin)
    assert areas(db, both, only_a) == near(areas(db, a), 100 * margin)
    assert areas(db, both, union)[0] == near(total, 100 * margin)
    assert areas(db, either)[0] == near(total - 2 * overlap, 100 * margin)


PAIRS = {
    "general": (MESHES["irregular_holes"], turned(MESHES["islands"], 0.4)),
    "many_parts": (MESHES["chequered"], turned(MESHES["spiral"], 0.7)),
    "slivers": (MESHES["slivers"], turned(MESHES["pinwheel"], 0.1)),
    "fan": (MESHES["fan"], moved(SQUARE, 9, 11)),
    "same_grid": (MESHES["holes"], moved(MESHES["islands"], 16, 8, 5)),
    "half_a_cell": (MESHES["holes"], moved(MESHES["spiral"], 4, 0, 5)),
    "same": (MESHES["holes"], MESHES["holes"]),
    "a_inside_b": (moved(SQUARE, 13, 17), MESHES["full"]),
    "b_inside_a": (MESHES["full"], moved(SQUARE, 13, 17)),
    "side_by_side": (SQUARE, moved(SQUARE, 32, 3)),
    "corner_to_corner": (SQUARE, moved(SQUARE, 32, 32)),
    "apart": (SQUARE, moved(SQUARE, 50, 0)),
}


@pytest.mark.parametrize(("turn", "name"), list(enumerate(PAIRS)))
def test_areas_add_up(db, turn, name):
    a, b = PAIRS[name]
    a = store_mesh(db, "a", a, tile_points=12) if turn % 3 != 1 else mesh_value(db, a)
    b = store_mesh(db, "b", b, tile_points=16) if turn % 3 != 2 else mesh_value(db, b)
    assert_set_operations(db, a, b, has_target=turn % 4 == 0)


@pytest.mark.parametrize("hair", ["1 ulp", "100 ulps", "1e-9"])
@pytest.mark.parametrize("origin", [(8, 8), (4_500_000, 6_700_000)], ids=["near", "millions"])
def test_borders_a_hair_apart(db, origin, hair):
    rng = random.Random(hair)

    def nudged(v):
        step = 1e-9 if hair == "1e-9" else int(hair.split()[0]) * math.ulp(v)
        return v + rng.choice([-1, 0, 1]) * step

    a = moved(meshes.from_picture(["####", "#.##", "####", "##.."]), *origin)
    b = meshes.mapped(moved(a, 8, 0), lambda x, y, z: (nudged(x), nudged(y), z))
    a, b = store_mesh(db, "a", a, tile_points=8), store_mesh(db, "b", b, tile_points=8)
    assert_set_operations(db, a, b, 1e-7 if origin[0] > 8 else 1e-9)


@pytest.mark.parametrize("file", ["xyz/park_pnezd.csv", "off/visus_holes.off"])
def test_real_surfaces(db, shared_data, server_dir, file):
    tin, (x, y), side = real_surfaces.load_real(db, shared_data, server_dir, file)
    rings = [star(i, (x + i * side / 7, y), (side / 6, side / 3)) for i in (-1, 1)]
    a, b = (call(db, "tin_clip", tin, wkt.polygon(ring)) for ring in rings)
    assert_set_operations(db, a, b, 1e-7)
    assert_part_of(db, join(db, "TUnion", a, b), tin, 1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_overlapping_clips_unite_to_the_original_surface(db, seed):
    """The seam is straight only in plan, so a sliver along it would stand vertical."""
    tin = store_mesh(db, "dtm", MESHES["irregular_holes"], tile_points=12)
    rings = [wkt.polygon(star(seed + x, (x, 32), (10, 22))) for x in (23, 41)]
    union = join(db, "TUnion", *(call(db, "tin_clip", tin, ring) for ring in rings))
    assert_part_of(db, union, tin)
    both = value(db, "SELECT ST_Union(%s::geometry, %s::geometry)", *rings)
    expected = call(db, "tin_clip", tin, both)
    assert areas(db, union) == near(areas(db, expected), 1e-7)


def test_union_changes_only_the_triangles_of_b_on_the_seam(db):
    a, b = SQUARE, moved(meshes.plane(0, 0), 19, 11, 200)
    union = join(db, "TUnion", store_mesh(db, "a", a, tile_points=8), mesh_value(db, b))
    off_the_seam = [t for t in a if all(x < 32 and y < 32 for x, y, _ in t)]
    off_the_seam += [t for t in b if all(x > 32 for x, _, _ in t) or all(y > 32 for _, y, _ in t)]
    assert set(meshes.canonical(off_the_seam)) <= set(triangles_of(db, union))
    for x, y, z in points_of(db, union):
        assert z == near(x + 2 * y if max(x, y) <= 32 else 200)


def test_symmetric_difference_has_the_heights_of_each(db):
    a, b = mesh_value(db, SQUARE), mesh_value(db, moved(SQUARE, 19, 11, 100))
    places = [(3, 4), (25, 20), (45, 40)]
    assert heights(db, join(db, "TSymdifference", a, b), places) == [near(11), None, near(184)]


@pytest.mark.parametrize("function", ["TUnion", "TSymdifference", "ReTriangulation"])
def test_breaklines_and_attributes_of_both_are_kept(db, function):
    for name, west, code in ("a", 0, 1), ("b", 27, 2):
        store_mesh(db, name, moved(SQUARE, west, 0), tile_points=8)
        call(db, "tin_add_breaklines", name, wkt.lines([[(west, 8 * code), (west + 32, 8 * code)]]))
        call(db, "tin_set_triangle_attribute", name, name, code)
        call(db, "tin_set_vertex_attribute", name, "survey", code)
    join(db, function, "a", "b", "joined")
    of_a = 27 if function == "TSymdifference" else 32
    length = value(db, "SELECT sum(ST_Length(geom)) FROM tin_edges('joined') WHERE constrained")
    assert length == near(of_a + 27)
    query = """
        SELECT sum(ST_Area(geom)) FROM tin_triangle_attributes('joined')
        GROUP BY name, value ORDER BY name"""
    assert column(db, query) == near([32 * of_a, 32 * 27])
    query = "SELECT tin_z('joined', ST_Point(x, 3), attribute => 'survey') FROM unnest(%s) AS x"
    assert column(db, query, [3, 55]) == near([1, 2])


@pytest.mark.parametrize("function", OF_TWO)
def test_empty_and_null_operands(db, function):
    tin = store_mesh(db, "dtm", SQUARE, tile_points=8)
    empty, whole = call(db, "TinBetween", tin, -2, -1), meshes.canonical(SQUARE)
    keeps_a, keeps_b = function != "TIntersection", function not in OF_TWO[:2]
    assert triangles_of(db, join(db, function, tin, empty)) == (whole if keeps_a else [])
    assert triangles_of(db, join(db, function, empty, tin, "kept")) == (whole if keeps_b else [])
    assert triangles_of(db, join(db, function, empty, empty)) == []
    assert join(db, function, tin, None) is join(db, function, None, tin) is None


@pytest.mark.parametrize("function", OF_TWO)
def test_mixed_srids_and_existing_targets_are_refused(db, function):
    a, b = store_mesh(db, "a", SQUARE, 28992), mesh_value(db, SQUARE, 2154)
    with refused(db, "22", "28992", "2154"):
        join(db, function, a, b, "joined")
    with refused(db, "42P07", "exists"):
        join(db, function, a, a, "a")


@pytest.mark.parametrize("targets", [(None, None, None), ("inside", "outside", "joined")])
def test_parts_join_again_in_one_statement(db, targets):
    tin = store_mesh(db, "dtm", MESHES["irregular_holes"], tile_points=12)
    query = """
        SELECT TUnion(tin_clip('dtm', parcel, %s), TDifference('dtm', parcel, %s), %s)
        FROM CAST(%s AS geometry) AS parcel"""
    joined = value(db, query, *targets, wkt.polygon(star(4)))
    assert_part_of(db, joined, tin)
    assert areas(db, joined) == near(areas(db, tin))
    assert value(db, "SELECT TEquals(%s::tin, 'dtm'::tin)", joined)


@pytest.mark.parametrize("target", [None, "denser"])
def test_retriangulation_with_points_is_delaunay_on_all(db, target):
    old, new = point_sets.scattered(60), [(x + 20, y, z) for x, y, z in point_sets.scattered(40, 1)]
    tin = call(db, "tin_copy", triangulate(db, old), "dtm", tile_points=12)
    new.append((*old[7][:2], 99.0))
    query = "SELECT ReTriangulation(%s::tin, %s::geometry, target => %s)"
    result = value(db, query, tin, ewkb.multipoint(new), target)
    assert points_of(db, result) == sorted(old[:7] + old[8:] + new)
    assert delaunay_faults(old + new, triangles_of(db, result)) == []
    assert problems_of(db, result) == []
    assert points_of(db, tin) == sorted(old)


def test_retriangulation_takes_field_values_and_keeps_breaklines(db):
    store_mesh(db, "dtm", SQUARE, tile_points=8)
    call(db, "tin_add_breaklines", "dtm", "LINESTRING (0 16, 32 16)")
    query = "SELECT ReTriangulation('dtm', %s::geometry, %s::float8[])"
    places = [(12, 15.9), (12, 16.1)]
    result = value(db, query, wkt.points([(*place, 0) for place in places]), [70, 80])
    assert heights(db, result, [*places, (12, 16)]) == near([70, 80, 44])


def test_retriangulation_refuses_wrong_points(db):
    store_mesh(db, "dtm", SQUARE, 28992)
    query = "SELECT ReTriangulation('dtm', %s::geometry, %s::float8[], 'denser')"
    for points, values, causes in [
        ("SRID=28992;MULTIPOINT (1 1, 2 3)", [5, 6, 7], ["2", "3"]),
        ("SRID=28992;MULTIPOINT (1 1, 2 3)", None, [r"\bZ\b|height"]),
        ("SRID=28992;LINESTRING Z (1 1 1, 2 3 1)", None, ["point"]),
        ("SRID=2154;POINT Z (1 1 1)", None, ["28992", "2154"]),
    ]:
        with refused(db, ("22", "42804"), *causes):
            value(db, query, points, values)


@pytest.mark.parametrize("target", [None, "sewn"])
def test_retriangulation_sews_the_gap(db, target):
    holed = meshes.plane(1, 2, ["####", "#.##", "####", "####"])
    beside = moved(SQUARE, 45, 0, 45)
    a, b = store_mesh(db, "a", holed, tile_points=8), mesh_value(db, beside)
    sewn = join(db, "ReTriangulation", a, b, target)
    assert problems_of(db, sewn) == []
    assert set(meshes.canonical(holed + beside)) < set(triangles_of(db, sewn))
    assert points_of(db, sewn) == meshes.vertices_of(holed + beside)
    assert heights(db, sewn, [(40, 5), (12, 20)]) == [near(50), None]
    assert areas(db, sewn)[0] == near(77 * 32 - 64)


@pytest.mark.parametrize("name", ["general", "side_by_side", "corner_to_corner"])
def test_retriangulation_holds_the_union(db, name):
    a, b = (mesh_value(db, triangles) for triangles in PAIRS[name])
    sewn = join(db, "ReTriangulation", a, b)
    assert problems_of(db, sewn) == []
    assert_part_of(db, join(db, "TUnion", a, b), sewn)


@pytest.mark.parametrize("radius", [-2.5, 1.5, 5])
@pytest.mark.parametrize("name", ["irregular_holes", "islands", "chequered"])
def test_buffer_has_the_footprint_that_postgis_gives(db, name, radius):
    tin = store_mesh(db, "dtm", MESHES[name], tile_points=12)
    result = call(db, "TBuffer", tin, radius, "buffered" if name == "islands" else None)
    assert problems_of(db, result) == []
    assert_part_of(db, *((result, tin) if radius < 0 else (tin, result)))
    query = f"""
        SELECT ST_Area(ST_SymDifference(expected, {FOOTPRINT})) / ST_Area(expected)
        FROM ST_Buffer({FOOTPRINT}, %s) AS expected"""
    # Arcs may be divided in other places.
    assert value(db, query, result, tin, radius) < 2e-3


@pytest.mark.parametrize("origin", [(0, 0), (4_500_000, 6_700_000)], ids=["near", "millions"])
def test_buffer_grows_with_the_height_of_the_nearest_border_point(db, origin):
    tin = store_mesh(db, "dtm", moved(MESHES["full"], *origin), tile_points=12)
    grown = call(db, "TBuffer", tin, 5)
    assert problems_of(db, grown) == []
    places = [(x, y) for x, y, _ in points_of(db, grown)]
    assert len(places) > call(db, "NumVertices", tin)
    nearest = [
        tuple(min(max(v, low), low + 64) for v, low in zip(place, origin, strict=True))
        for place in places
    ]
    assert heights(db, grown, places) == near(heights(db, tin, nearest), 1e-7)


def test_buffer_follows_the_border_between_its_vertices(db):
    """A peak on a straight border runs on outwards as a ridge."""
    tin = triangulate(db, [(0, 0, 0), (10, 0, 6), (20, 0, 0), (20, 20, 0), (0, 20, 0)])
    grown = call(db, "TBuffer", tin, 4)
    assert heights(db, grown, [(10, -3), (5, -2), (-2, -2)]) == near([6, 3, 0])


def test_buffer_by_nothing_to_nothing_and_of_nothing(db):
    tin = store_mesh(db, "dtm", SQUARE, 28992)
    assert triangles_of(db, call(db, "TBuffer", tin, 0)) == meshes.canonical(SQUARE)
    query = "SELECT NumVertices(t), GetSRID(t) FROM TBuffer(TBuffer('dtm', -17), 3) AS t"
    assert row(db, query) == (0, 28992)
    assert call(db, "TBuffer", tin, None) is None
    for radius in math.nan, math.inf:
        with refused(db, "22", "finite|nan|inf"):
            call(db, "TBuffer", tin, radius, "buffered")
