"""A build in dozens of blocks gives the very triangles of one that fits in memory."""

import math
import random
import re
import shutil
from pathlib import Path

import pytest

from support import meshes, point_sets
from support.exact import delaunay_faults
from support.queries import call, notices, refused, value
from support.tins import mesh_value, problems_of, store_points, triangles_of
from tinstar.building import buckets

# Independent of ids and tiles, and so of how the work was divided.
DIGEST = """
    SELECT
        (SELECT (count(*), sum(hashtextextended(geom::text, 0))) FROM tin_triangles(%(t)s)),
        (SELECT (count(*), sum(hashtextextended(geom::text, 0))) FROM tin_edges(%(t)s)
            WHERE constrained)"""


def scattered(count, keep=lambda x, y: True, seed=0):
    rng = random.Random(seed)
    places = (
        (round(rng.uniform(0, 1000), 2), round(rng.uniform(0, 1000), 2)) for _ in range(count)
    )
    return [(x, y, rng.randrange(5000) / 100) for x, y in places if keep(x, y)]


def corridor():
    rng = random.Random(1)
    return [(i / 8, i / 8 + rng.random() / 4, rng.random()) for i in range(4000)]


SURVEYS = {
    "scattered": scattered(5000),
    "grid": point_sets.lattice(70, 70),
    "shuffled_grid": point_sets.shuffled(point_sets.lattice(70, 70, spacing=0.1)),
    "lake": scattered(12000, lambda x, y: math.hypot(x - 500, y - 480) > 430),
    "corridor": corridor(),
    "clusters": point_sets.clustered(4000),
    "line_and_a_point": [*((float(i), 7.0, 0.0) for i in range(3000)), (1500.5, 9.0, 1.0)],
    "two_lines": [(float(i), 500.0 * (i % 2), 0.0) for i in range(3000)],
    "circle": point_sets.rounded_circle(2500),
    "one_place_mostly": [(5.0, 5.0, float(i)) for i in range(2000)] + scattered(3000),
}


def digest(db, tin):
    return db.execute(DIGEST, {"t": tin}).fetchone()


def both_ways(db, function, source, memory="256kB", workers=2, **options):
    """Returns the TIN that was made in blocks."""
    db.execute("SET tinstar.build_memory = '4GB'; SET tinstar.build_workers = 1")
    whole = call(db, function, "whole", source, **options)
    db.execute(f"SET tinstar.build_memory = '{memory}'; SET tinstar.build_workers = {workers}")
    db.execute("SET tinstar.progress_interval = '1ms'")
    with notices(db) as heard:
        in_blocks = call(db, function, "in_blocks", source, **options)
    assert digest(db, in_blocks) == digest(db, whole)
    assert problems_of(db, in_blocks) == []
    return in_blocks, max(map(int, re.findall(r"of (\d+) blocks", str(heard))), default=0)


@pytest.mark.parametrize("name", SURVEYS)
def test_blocks_leave_no_seam(db, name):
    _, blocks = both_ways(db, "tin_build", store_points(db, "survey", SURVEYS[name]), tile_points=8)
    assert blocks >= 24


def test_the_result_is_delaunay_in_exact_arithmetic(db):
    points = scattered(2000)
    tin, _ = both_ways(db, "tin_build", store_points(db, "survey", points), tile_points=16)
    assert delaunay_faults(points, triangles_of(db, tin)) == []


@pytest.mark.parametrize("workers", [1, 5])
@pytest.mark.parametrize("cell", [0.7, 33.3, 400])
def test_on_a_grid_no_cell_is_cut(db, cell, workers):
    survey = store_points(db, "survey", SURVEYS["scattered"])
    both_ways(db, "tin_build", survey, workers=workers, tile_width=cell, x_origin=-0.1, y_origin=0)
    query = "SELECT array_agg((tileid, subtin_num_vertices(tile))::text ORDER BY tileid) FROM "
    assert value(db, query + "in_blocks") == value(db, query + "whole")


def test_more_blocks_than_one_deal_makes(db):
    source = """
        SELECT (i::int8 * 7919 % 30011) / 7.0 AS x, (i::int8 * i % 30013) / 7.0 AS y, i % 9 AS z
        FROM generate_series(1, 40000) AS i"""
    assert both_ways(db, "tin_build", source, memory="64kB", tile_points=16)[1] > 512


@pytest.mark.parametrize("rule", ["first", "last", "min", "mean"])
def test_duplicates_in_different_files(db, server_dir, rule):
    plan = [point[:2] for point in scattered(2000)]
    for z in range(3):
        lines = (f"{x} {y} {(z + 1) % 3}\n" for x, y in point_sets.shuffled(plan, seed=z))
        (server_dir / f"part_{z}.xyz").write_text("".join(lines))
    path = str(server_dir / "part_*.xyz")
    tin, _ = both_ways(db, "tin2pgsql", path, duplicates=rule, tile_points=16)
    height = {"first": 1, "last": 0, "min": 0, "mean": 1}[rule]
    assert call(db, "tin_min_max", tin) == [height, height]


@pytest.mark.parametrize("name", ["scattered", "grid", "lake"])
def test_breaklines_boundary_and_attributes(db, name):
    store_points(db, "survey", SURVEYS[name])
    size = max(x for x, _, _ in SURVEYS[name])
    db.execute("SELECT setseed(0.25)")
    db.execute(f"""
        CREATE TABLE lines AS
        SELECT ST_MakeLine(
            ST_MakePoint(x, y, 3),
            ST_MakePoint(x + reach * (random() - 0.5), y + reach * random(), 4))
        FROM (
            SELECT random() * {size}, random() * {size}, {size} / CASE WHEN i < 5 THEN 2 ELSE 40 END
            FROM generate_series(1, 150) AS i
        ) AS starts (x, y, reach)""")
    boundary = value(db, f"SELECT ST_Buffer(ST_Point({size / 2}, {size / 2}), {size * 0.49}, 3)")
    source = "SELECT *, x + y AS sum FROM survey"
    options = {"breaklines": "lines", "attributes": ["sum"], "tile_points": 8}
    both_ways(db, "tin_build", source, **options)
    wrong = "SELECT count(*), count(*) FILTER (WHERE value <> ST_X(geom) + ST_Y(geom))"
    found = db.execute(f"{wrong} FROM tin_vertex_attributes('in_blocks')").fetchone()
    assert found == (len({point[:2] for point in SURVEYS[name]}), 0)
    cut = call(db, "tin_build", "cut", source, boundary=boundary, **options)
    expected = "SELECT ST_Area(ST_Intersection(ST_ConvexHull('whole'::tin::geometry), %s))"
    assert call(db, "Area2D", cut) == pytest.approx(value(db, expected, boundary), rel=1e-9)
    assert problems_of(db, cut) == []


def test_short_breaklines_across_the_cuts_between_blocks(db):
    survey = store_points(db, "survey", scattered(40_000))
    db.execute("SELECT setseed(0.5)")
    lines = """
        SELECT ST_MakeLine(ST_MakePoint(x, y, 3), ST_MakePoint(x + 9 * sin(x), y + 9 * cos(x), 4))
        FROM (SELECT random() * 1000, random() * 1000 FROM generate_series(1, 4000)) AS s (x, y)"""
    db.execute(f"CREATE TABLE lines AS {lines}")
    both_ways(db, "tin_build", survey, memory="20MB", breaklines="lines")


def test_a_long_breakline_that_shows_after_tiles_are_written(db):
    """Dealt in twos, as a vast survey is in hundreds, the first half is done before it is cut."""
    survey = store_points(db, "survey", scattered(12_000))
    line = "SELECT 'LINESTRING(600 600 3, 950 940 4)'::geometry"
    deal = "DO $$ import tinstar.building.buckets as b; b._MOST_BUCKETS = {} $$ LANGUAGE plpython3u"
    call(db, "tin_build", "first", survey)
    db.execute("""
        CREATE TABLE drops (at timestamptz);
        CREATE FUNCTION log_drop() RETURNS event_trigger LANGUAGE plpgsql
        AS 'BEGIN INSERT INTO drops VALUES (now()); END';
        CREATE EVENT TRIGGER log_drop ON sql_drop EXECUTE FUNCTION log_drop()""")
    db.execute(deal.format(2))
    try:
        both_ways(db, "tin_build", survey, memory="2MB", breaklines=line, tile_points=8)
    finally:
        db.execute(deal.format(buckets._MOST_BUCKETS))
        db.execute("DROP EVENT TRIGGER log_drop")
    assert value(db, "SELECT count(*) FROM drops") == 1


@pytest.mark.parametrize("file", ["las/delft_ahn3_*_nocrs.laz", "las/france_1km_pdrf6.laz"])
def test_real_lidar(db, shared_data, server_dir, file):
    for path in shared_data.glob(file):
        shutil.copyfile(path, server_dir / path.name)
    path = str(server_dir / Path(file).name)
    assert both_ways(db, "tin2pgsql", path, memory="4MB", tile_points=64)[1] >= 24


@pytest.mark.parametrize("tiling", [{"tile_points": 8}, {"tile_width": 9}])
def test_a_mesh_in_blocks(db, server_dir, tiling):
    rng = random.Random(2)
    mesh = meshes.from_picture(["".join(rng.choices("#.", [5, 1], k=52)) for _ in range(52)])
    path = server_dir / "mesh.off"
    path.write_text(meshes.off_text(point_sets.shuffled(mesh)))
    tin, blocks = both_ways(db, "tin2pgsql", str(path), **tiling)
    assert blocks >= 24
    for form in (tin, call(db, "tin_copy", tin, "copied", tile_points=5), mesh_value(db, mesh)):
        assert triangles_of(db, form) == meshes.canonical(mesh)
    path.write_text(meshes.off_text([*mesh, ((1, 1, 0), (300, 2, 0), (2, 300, 0))]))
    with refused(db, "22", "overlap", "line"):
        call(db, "tin2pgsql", "folded", str(path), **tiling)


def test_appending_in_blocks(db):
    old, new = scattered(1500), [(x + 700, y, z) for x, y, z in scattered(3000, seed=5)]
    whole = call(db, "tin_build", "whole", store_points(db, "survey", old + new))
    tin = call(db, "tin_build", "dtm", store_points(db, "old", old), tile_points=16)
    db.execute("SET tinstar.build_memory = '256kB'")
    assert call(db, "tin_append", tin, store_points(db, "new", new)) == len(new)
    assert digest(db, tin) == digest(db, whole)
    assert problems_of(db, tin) == []
