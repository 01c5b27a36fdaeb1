"""tin_paste: the design replaces the ground that it covers, and nothing else moves."""

import random
import shutil

import pytest

from support.pasting import WIDTH, cut_fill, measure, paste_and_check
from support.queries import call, column, refused, row, value
from support.tins import build, problems_of

FAR = (2_600_000, 6_800_000)
PAD = "POLYGON ((20 30, 60 32, 58 57, 19 55, 20 30))"
SHAPES = {
    "concave": "POLYGON ((10 10, 70 12, 69 30, 31 31, 30 80, 11 79, 10 10))",
    "holed": "POLYGON ((10 10, 80 11, 79 80, 11 78, 10 10), (30 30, 50 31, 40 60, 30 30))",
    "pinched": "MULTIPOLYGON (((10 10, 40 12, 40 40, 10 10)), ((40 40, 80 45, 60 80, 40 40)),"
    "((70 5, 90 5, 80 20, 70 5)))",
    "narrower than the strip": "POLYGON ((10 10, 80 60, 80 60.0004, 10 10))",
}
TILINGS = [{"tile_points": 16}, {"tile_width": 13, "tile_height": 17}, {}]


def rough(db, name, seed, origin=(0, 0), *, count=600, low=0, reach=0, **options):
    """Heights from `low` to 2 more, on a square of 100 and `reach` around it."""
    rng, ends = random.Random(seed), (-reach, 100 + reach)
    places = [(x, y) for x in ends for y in ends]
    places += [(rng.uniform(*ends), rng.uniform(*ends)) for _ in range(count)]
    points = [(origin[0] + x, origin[1] + y, low + rng.uniform(0, 2)) for x, y in places]
    return build(db, name, points, **options)


def clip(db, tin, polygon, origin=(0, 0), target=None):
    query = "SELECT tin_clip(%s::tin, ST_Translate(%s::geometry, %s, %s), %s)"
    return value(db, query, tin, polygon, *origin, target)


def level_pad(db, z, polygon=PAD, origin=(0, 0)):
    query = """SELECT Triangulation(
        ST_Translate(ST_Force3D(ST_Points(%s::geometry), %s), %s, %s))"""
    return value(db, query, polygon, z, *origin)


def height(db, tin, x, y):
    return value(db, "SELECT tin_z(%s::tin, ST_Point(%s, %s))", tin, x, y)


@pytest.mark.parametrize(("seed", "shape"), list(enumerate(SHAPES)))
@pytest.mark.parametrize("origin", [(0, 0), FAR])
def test_a_design_above_the_ground(db, seed, shape, origin):
    ground = rough(db, "ground", seed, origin, **TILINGS[seed % 3])
    other = rough(db, "other", 99, origin, count=200, low=3, tile_points=16)
    paste_and_check(db, ground, clip(db, other, SHAPES[shape], origin), step=5)


@pytest.mark.parametrize("tiling", TILINGS)
def test_a_design_over_the_border_and_a_hole(db, tiling):
    whole = rough(db, "whole", 1, FAR)
    holed = "POLYGON ((0 0, 100 0, 100 100, 0 100, 0 0), (50 20, 80 20, 80 60, 50 60, 50 20))"
    ground = call(db, "tin_copy", clip(db, whole, holed, FAR), "ground", **tiling)
    other = rough(db, "other", 2, FAR, low=-4, reach=60, tile_points=16)
    design = clip(db, other, "POLYGON ((40 10, 150 -30, 140 45, 45 50, 40 10))", FAR, "design")
    paste_and_check(db, ground, design, step=6, is_within=False)


@pytest.mark.parametrize(
    "polygon",
    [
        "POLYGON ((-9 -9, 109 -9, 109 109, -9 109, -9 -9))",
        "POLYGON ((0 0, 100 0, 100 100, 0 100, 0 0))",
        "POLYGON ((100 20, 130 20, 130 60, 100 60, 100 20))",
        "POLYGON ((100 50, 130 20, 130 60, 100 50))",
        "POLYGON ((500 0, 530 0, 530 60, 500 0))",
    ],
    ids=["over all", "the same", "beside", "touching", "apart"],
)
def test_a_design_that_is_not_within_the_ground(db, polygon):
    ground = rough(db, "ground", 3, tile_points=64)
    paste_and_check(db, ground, level_pad(db, 5, polygon), step=5, is_within=False)


@pytest.mark.parametrize("origin", [(0, 0), FAR])
def test_a_border_on_the_ground_gets_no_strip(db, origin):
    ground = rough(db, "ground", 4, origin, tile_points=32)
    design = call(db, "tinbetween", ground, 0.7, 9, "design")
    inner = """SELECT tin_set_z('design', ST_Collect(ST_Translate(geom, 0, 0, 1)))
        FROM tin_vertices('design') WHERE ST_Z(geom) > 0.71"""
    assert value(db, inner) > 300
    paste_and_check(db, ground, design, step=0)
    added = """SELECT count(*) FROM (SELECT ST_X(geom), ST_Y(geom) FROM tin_vertices('ground')
        EXCEPT SELECT ST_X(geom), ST_Y(geom) FROM tin_vertices('design')
        EXCEPT SELECT ST_X(geom), ST_Y(geom) FROM tin_vertices('unpasted')) AS added"""
    assert value(db, added) == 0


def test_the_step_is_inside_the_design_and_as_wide_as_stated(db):
    ground = build(db, "ground", [(x, y, 1) for x in range(0, 99, 7) for y in range(0, 99, 7)])
    pad = level_pad(db, 3, "POLYGON ((10 10, 50 10, 50 35, 10 35, 10 10))")
    assert value(db, "SELECT tin_paste('ground', %s::tin)", pad) == 2
    found = [height(db, ground, 30, 10 + share * WIDTH) for share in (-1, 0, 0.5, 1.06)]
    assert found == pytest.approx([1, 1, 2, 3], abs=0.06)
    assert found[3] == pytest.approx(3)


def test_pasting_again_and_over_an_earlier_paste(db):
    ground, pad = rough(db, "ground", 5, FAR, tile_points=64), level_pad(db, 4, origin=FAR)
    paste_and_check(db, ground, pad, step=4)
    paste_and_check(db, ground, pad, step=4)
    paste_and_check(db, ground, level_pad(db, -1, origin=FAR), step=5)
    across = level_pad(db, 6, "POLYGON ((40 40, 90 20, 80 70, 40 40))", FAR)
    paste_and_check(db, ground, across, step=7)


@pytest.mark.parametrize("low", [0, 3])
def test_a_design_that_is_pasted_in_many_pieces(connect, low):
    db = connect()
    ground = rough(db, "ground", 12, FAR, tile_points=32)
    other = rough(db, "other", 13, FAR, low=low, tile_points=16)
    db.execute(
        "DO $$ from tinstar.algebra import pasting; pasting.BATCH_BYTES = 1 $$ LANGUAGE plpython3u"
    )
    paste_and_check(db, ground, clip(db, other, SHAPES["holed"], FAR), step=5)


def test_walls_in_the_design_and_the_ground_stay_upright(db):
    def stepped(z, first, second):
        pads = level_pad(db, z, first), level_pad(db, z + 1, second)
        return value(db, "SELECT TUnion(%s::tin, %s::tin)", *pads)

    halves = "MULTIPOINT (0 0, 47 0, 33 99, 0 99)", "MULTIPOINT (9 0, 99 0, 99 99, 9 99)"
    ground = call(db, "tin_copy", stepped(0, *halves), "ground")
    paste_and_check(db, ground, stepped(3, PAD, "MULTIPOINT (30 40, 90 20, 80 70)"), step=4)


def test_a_pyramid_is_passed_over_at_the_design_until_a_rollback(db):
    ground = rough(db, "ground", 14, count=5000, tile_points=64)
    call(db, "tin_build_pyramid", ground)
    level = "SELECT tin_level('ground', 1000, %s::geometry)"
    with db.transaction(force_rollback=True):
        value(db, "SELECT tin_paste('ground', %s::tin)", level_pad(db, 4))
        assert "pyramid" not in value(db, level, PAD)
    assert "pyramid" in value(db, level, PAD)
    assert height(db, ground, 40, 40) < 2


def test_a_tin_pasted_into_itself_stays_as_it_is(db):
    ground = rough(db, "ground", 6, tile_points=64)
    call(db, "tin_copy", ground, "old")
    value(db, "SELECT tin_paste('ground', 'ground')")
    assert value(db, "SELECT TEquals('ground'::tin, 'old'::tin)")


def test_it_survives_landxml_and_inserts_on_and_around_it(db, server_dir):
    ground = rough(db, "ground", 7, FAR, tile_points=64)
    design = clip(db, rough(db, "other", 8, FAR, count=60, low=3), PAD, FAR)
    paste_and_check(db, ground, design, step=5)
    path = str(server_dir / "site.xml")
    call(db, "tin_export", ground, path)
    loaded = call(db, "tin2pgsql", "loaded", path)
    assert measure(db, "NumTriangles", loaded) == measure(db, "NumTriangles", ground)
    assert value(db, "SELECT TEquals('ground'::tin, 'loaded'::tin)")
    # A centimetre to either side of the seam, and all over the design.
    insert = """SELECT tin_insert('ground', ST_Collect(ST_Force3D(p, tin_z('ground', p))))
        FROM ST_Translate(%s::geometry, %s, %s) AS pad, ST_DumpPoints(ST_Collect(ARRAY[
            ST_GeneratePoints(pad, 50, 1), ST_Segmentize(ST_Buffer(pad, -0.01), 3),
            ST_Segmentize(ST_Buffer(pad, 0.001, 'join=mitre'), 3)])) AS d (path, p)"""
    assert value(db, insert, PAD, *FAR) > 120
    assert cut_fill(db, loaded, ground)[:2] == pytest.approx((0, 0), abs=1e-5)


def test_breaklines_and_attributes_come_along(db):
    ground = rough(db, "ground", 9, tile_points=64)
    call(db, "tin_add_breaklines", ground, "LINESTRING (5 40, 95 40)")
    design = call(db, "tin_copy", level_pad(db, 4, "MULTIPOINT (20 30, 60 30, 60 60, 20 60)"), "d")
    call(db, "tin_add_breaklines", design, "MULTILINESTRING ((30 50, 50 50), (20 30, 60 30))")
    for kind in ("vertex", "edge", "triangle"):
        call(db, f"tin_set_{kind}_attribute", design, "layer", 2)
    call(db, "tin_set_triangle_attribute", ground, "layer", 1)
    paste_and_check(db, ground, design, step=4)
    lines = """SELECT ST_YMin(geom), sum(ST_Length(geom)) FROM tin_edges('ground')
        WHERE constrained GROUP BY 1 ORDER BY 1"""
    assert dict(db.execute(lines)) == pytest.approx({30: 40, 40: 50, 50: 20})
    layer = "SELECT tin_triangle_attribute('ground', 'layer', ST_Point(%s, 45))"
    assert [value(db, layer, x) for x in (19.9999, 20.0001, 40)] == [1, 2, 2]
    valued = "SELECT count(*) FROM ground, subtin_{}_attributes(tile) WHERE value = 2"
    within = "SELECT count(*) FROM tin_vertices('ground', ST_MakeEnvelope(20, 30, 60, 60))"
    assert value(db, valued.format("vertex")) == value(db, within)
    assert value(db, valued.format("edge")) > 9


def test_only_the_tiles_at_the_design_are_written(db):
    ground = rough(db, "ground", 10, count=5000, tile_points=64)
    pad = level_pad(db, 4, "POLYGON ((40 40, 50 40, 50 50, 40 40))")
    old = column(db, "SELECT xmin::text FROM ground")
    value(db, "SELECT tin_paste(%s::tin, %s::tin)", ground, pad)
    written = """SELECT ST_Distance(bbox::geometry, ST_MakeEnvelope(40, 40, 50, 50))
        FROM ground WHERE xmin::text <> ALL (%s)"""
    distances = column(db, written, old)
    assert 0 < len(distances) < 12
    assert max(distances) < 3


def test_refusals_and_nothing_to_paste(db):
    ground, pad = rough(db, "ground", 11), level_pad(db, 4)
    with refused(db, "42809", "only a TIN that is a table"):
        value(db, "SELECT tin_paste(%s::tin, 'ground')", pad)
    with refused(db, "22", "SRID"):
        value(db, "SELECT tin_paste('ground', SetSRID(%s::tin, 28992))", pad)
    value(db, "SELECT tin_copy(SetSRID(%s::tin, 4326), 'degrees')", pad)
    with refused(db, ("22", "0A"), "tin_paste"):
        value(db, "SELECT tin_paste('degrees', 'degrees')")
    nothing = clip(db, ground, "POLYGON ((200 0, 210 0, 210 9, 200 0))")
    assert value(db, "SELECT tin_paste('ground', %s::tin)", nothing) == 0
    assert row(db, "SELECT tin_paste('ground', NULL::tin)") == (None,)


def test_the_inframodel_road(db, shared_data, server_dir):
    for name in ("terrain", "road_design"):
        file = f"inframodel_{name}.xml"
        path = shutil.copyfile(shared_data / "landxml" / file, server_dir / file)
        call(db, "tin2pgsql", name, str(path))
    call(db, "tin_copy", "terrain", "old")
    value(db, "SELECT tin_paste('terrain', 'road_design')")
    assert problems_of(db, "terrain") == []
    assert cut_fill(db, "old", "terrain")[:2] == pytest.approx((4066.180, 6786.816), abs=0.1)
