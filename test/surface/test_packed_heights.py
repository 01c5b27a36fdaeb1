"""A height from a tile that stays packed is, to the bit, that from the unpacked tile."""

import numpy as np
import pytest

from support import point_sets
from support.queries import column, value
from support.tins import build

RANDOM = np.random.default_rng(3)
ORIGIN = np.array([480_000, 6_600_000, 0])
SCATTERED = RANDOM.uniform(0, 60, (6000, 3))
SURVEYS = {
    "centimetres": np.round(SCATTERED + ORIGIN, 2),
    "nudged": np.rint(SCATTERED * 10) * 0.1 - 30,
    "lattice": np.array(point_sets.lattice(70, 70, 1)) + ORIGIN,
    "raw": SCATTERED + ORIGIN,
}


@pytest.mark.parametrize("name", SURVEYS)
def test_scattered_places(db, name):
    points = SURVEYS[name]
    build(db, "dtm", [tuple(point) for point in points.tolist()])
    low, high = points.min(axis=0), points.max(axis=0)
    places = [
        RANDOM.uniform(low - 1, high + 1, (1500, 3)),
        points[::20],
        np.round(points[1::20]) + 0.5,
    ]
    x, y, _ = RANDOM.permutation(np.concatenate(places)).T.tolist()
    each = "FROM unnest(%s::float8[], %s::float8[]) AS place (x, y), ST_Point(x, y) AS p"
    in_tiles = "SELECT max(subtin_z(tile, p)) FROM dtm WHERE bbox && p"
    expected = column(db, f"SELECT ({in_tiles}) {each}", x, y)
    db.execute("SET tinstar.cache_size = '64kB'")
    assert column(db, f"SELECT tin_z('dtm', p) {each}", x, y) == expected
    assert 20 < expected.count(None) < 400


def test_lidar_fills_heap_pages(db):
    db.execute("SELECT setseed(0)")
    points = """SELECT round(random() * 11000) / 100 AS x, round(random() * 11000) / 100 AS y,
        round(random() * 9) / 100 AS z FROM generate_series(1, 100000)"""
    db.execute("SELECT tin_build('dtm', %s)", [points])
    toast = "SELECT pg_relation_size(reltoastrelid) FROM pg_class WHERE oid = 'dtm'::regclass"
    assert value(db, toast) == 0
    assert (
        value(db, "SELECT sum(pg_column_size(dtm))::float8 / pg_relation_size('dtm') FROM dtm")
        > 0.88
    )
    assert value(db, "SELECT pg_relation_size('dtm')") < 7 * 100_000
