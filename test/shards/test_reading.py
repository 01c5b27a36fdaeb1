"""A distributed TIN answers as its original does, and asks only the shards that it must."""

import re

import psycopg
import pytest

from stage import CHECKOUT
from support.queries import call, column, rows, value
from support.shards import asked

POINT = "'SRID=28992;POINT (330 100)'::geometry"
LINE = "'SRID=28992;LINESTRING (290 60, 370 140)'::geometry"
AREA = f"ST_Buffer({POINT}, 25)"
EVERYWHERE = """
    LATERAL (
        SELECT ST_Point(x, y, 28992) AS p
        FROM generate_series(-30, 470, 23) AS x, generate_series(-30, 430, 23) AS y
    ) AS places"""

SUMS = [
    "NumVertices({t})",
    "NumTriangles({t})",
    "Area2D({t})",
    "SurfaceArea({t})",
    "tin_min_max({t})",
    "tin_is_delaunay({t})",
    "vertices, tiles, srid, extent FROM tin_summary({t})",
    "_tin_fold({t}, 'count', '*', 0::bigint)",
]
# All within the south-east quarter.
LOCAL = [
    f"tin_z({{t}}, {POINT})",
    f"tin_z({{t}}, {POINT}, attribute => 'age')",
    f"Slope({{t}}, {POINT}), Aspect({{t}}, {POINT}), tin_locate({{t}}, {POINT})",
    f"tin_nearest({{t}}, {POINT})",
    f"tin_profile({{t}}, {LINE})",
    f"tin_drape({{t}}, {AREA})",
    f"tin_vertices({{t}}, {AREA})",
    f"tin_edges({{t}}, {AREA})",
    f"tin_triangles({{t}}, {AREA})",
    f"tin_vertex_attributes({{t}}, {AREA})",
    f"tin_subtins({{t}}, {AREA})",
    f"tin_contours({{t}}, 1, 0, {AREA})",
    f"TContains({{t}}, {AREA}), TIntersection({{t}}, {LINE}), TDifference({AREA}, {{t}})",
]
BESIDE_THE_EAST_EDGE = [
    "tin_z({t}, 'SRID=28992;POINT (443 100)', 5)",
    "tin_nearest({t}, 'SRID=28992;POINT (460 100)')",
]
WIDE = [
    f"tin_z({{t}}, p) FROM {EVERYWHERE}",
    f"tin_nearest({{t}}, p) FROM {EVERYWHERE}",
    "tin_profile({t}, 'SRID=28992;LINESTRING (-9 -9, 450 410, 0 390, 430 5)')",
    "tin_triangles({t})",
    "tin_subtins({t})",
    "tin_contours({t}, 1)",
    "tin_attributes({t})",
    "TAverage({t}), TPerimeter({t}), TMemSize({t}), TGetBBox({t}), TBoundary({t}), IsEmpty({t})",
    "TriangleN({t}, 999), TWithin({t}, 'dtm'), TCrosses({t}, ST_Boundary(TGetBBox('dtm')))",
    "Distance({t}, 'SRID=28992;POINT (220 200 30)'), Distance('dtm', {t})",
    "IsValid({t})",
    "SetSRID({t}, 2154)",
    "{t}::tin::geometry",
]


def answer(db, question, tin):
    return rows(db, "SELECT " + question.format(t=f"'{tin}'"))


@pytest.mark.parametrize("question", SUMS + LOCAL + BESIDE_THE_EAST_EDGE + WIDE)
def test_the_answer_is_that_of_the_original(db, question):
    expected = answer(db, question, "dtm")
    assert any(found[0] is not None for found in expected)
    assert answer(db, question, "spread") == expected


@pytest.mark.parametrize("question", LOCAL)
def test_a_local_question_asks_one_shard_for_its_tiles_there(db, hosts, question):
    with asked(hosts) as queries:
        answer(db, question, "spread")
    assert list(queries) == [3]
    for query in queries[3]:
        is_for_any_tile = (
            query.startswith("SELECT tileid, shard_tile, shard FROM") and "ORDER BY" not in query
        )
        assert is_for_any_tile or re.search(r"&&|st_intersects|tileid = ANY", query)


def test_the_nearest_tile_is_found_by_the_nearest_shard(db, hosts):
    with asked(hosts) as queries:
        answer(db, BESIDE_THE_EAST_EDGE[1], "spread")
    for shard, each in queries.items():
        for query in each:
            if "shard_tile" in query:
                assert shard in {3, 4}  # slivers of both run along that edge
                assert re.search(r"&&|ORDER BY .*<#>", query)
            else:  # whether their neighbours exist
                assert "tileid = ANY" in query


def test_a_diagonal_asks_only_the_shards_that_it_crosses(db, hosts):
    line = "'SRID=28992;LINESTRING (100 60, 400 90, 410 330)'::geometry"
    corner = "'SRID=28992;LINESTRING (150 30, 420 260)'::geometry"
    for question in (f"tin_profile({{t}}, {corner})", f"tin_edges({{t}}, ST_Buffer({line}, 2))"):
        with asked(hosts) as queries:
            answer(db, question, "spread")
        assert sorted(queries) == [1, 3, 4]


def test_a_question_off_the_surface_asks_no_shard(db, hosts):
    with asked(hosts) as queries:
        assert call(db, "tin_z", "spread", "SRID=28992;POINT (900 900)") is None
    assert queries == {}


@pytest.mark.parametrize("question", SUMS)
def test_sums_are_computed_on_the_shards(db, hosts, question):
    with asked(hosts) as queries:
        answer(db, question, "spread")
    assert sorted(queries) == [1, 2, 3, 4]
    for query in (query for each in queries.values() for query in each):
        assert re.search(r"\b(sum|count|min|max|bool_and|st_extent)\(.* GROUP BY", query), query


def test_the_shards_sum_at_the_same_time(db):
    plans = []
    db.add_notice_handler(listen := lambda notice: plans.append(notice.message_primary))
    db.execute("""
        LOAD 'auto_explain'; SET auto_explain.log_min_duration = 0;
        SET auto_explain.log_nested_statements = on; SET auto_explain.log_level = notice""")
    call(db, "Area2D", "spread")
    db.remove_notice_handler(listen)
    assert len(re.findall(r"Async Foreign Scan.*\n *Relations: Aggregate", "".join(plans))) == 4


def test_a_scan_is_sorted_by_the_shards(db, hosts):
    with asked(hosts) as queries:
        ids = column(db, "SELECT subtin_id(tile) FROM tin_tiles('spread') AS tile")
    assert ids == column(db, "SELECT tileid FROM dtm ORDER BY 1")
    assert all("ORDER BY tileid" in query for [query] in queries.values())
    assert value(db, "SHOW enable_sort") == "on"


def test_a_grid_and_its_contour_tiles(db, hosts):
    call(db, "tin_copy", "dtm", "grid", tile_width=20)
    call(db, "tin_distribute", "grid", ["one", "one", "two", "two"], "spread_grid")
    question = f"tin_subtins({{t}}, {AREA})"
    with asked(hosts) as queries:
        assert answer(db, question, "spread_grid") == answer(db, question, "grid")
    assert list(queries) == [3]
    for tin in ("grid", "spread_grid", "dtm", "spread"):
        call(db, "tin_contour_tile", tin, 30, 10.0, 30.0, 1.0, f"lines_{tin}")
    for original, copy in (("grid", "spread_grid"), ("dtm", "spread")):
        assert rows(db, f"TABLE lines_{copy}") == rows(db, f"TABLE lines_{original}")


def test_a_shard_that_is_down_is_an_error(db, hosts):
    answer(db, "NumVertices({t})", "spread")
    hosts["one"].stop()
    try:
        for question in SUMS + WIDE:
            with pytest.raises(psycopg.Error, match='server "one"'):
                answer(db, question, "spread")
        for question in LOCAL:
            assert answer(db, question, "spread") == answer(db, question, "dtm")
    finally:
        hosts["one"].start()
    assert call(db, "NumVertices", "spread") == call(db, "NumVertices", "dtm")


def test_the_manuals_own_sum_is_shipped(db, hosts):
    manual = (CHECKOUT / "docs" / "admin" / "shards.md").read_text(encoding="utf-8")
    [example] = re.findall(r"BEGIN;.*?COMMIT;", manual, re.DOTALL)
    with asked(hosts) as queries:
        db.execute(example.replace("country", "spread"))
    assert ["sum(" in query for [query] in queries.values()] == [True] * 4
