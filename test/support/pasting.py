"""What must hold after any paste, judged by the heights and overlays of the two TINs before it."""

import pytest

from support.queries import call, row, value
from support.tins import problems_of

WIDTH = 5e-4

# Random places, and others just beyond the strip on either side of the design's border.
_WORST_HEIGHT = """
    WITH footprint AS MATERIALIZED (SELECT tin_footprint(%(design)s::tin) AS f),
    rings AS MATERIALIZED (SELECT ST_Boundary(f) AS rings FROM footprint),
    places AS MATERIALIZED (
        SELECT (ST_DumpPoints(ST_GeneratePoints(ST_Expand(f, 5), 300, 1))).geom AS p FROM footprint
        UNION ALL
        SELECT ST_Translate(ST_LineInterpolatePoint(geom, share), dx, dy)
        FROM (SELECT s.geom FROM rings, ST_DumpSegments(rings) AS s
              ORDER BY md5(s.path::text) LIMIT 100) AS segments,
            unnest('{0, 0.37}'::float8[]) AS share,
            (VALUES (2e-3, 1e-3), (-1e-3, 2e-3), (-2e-3, -1e-3), (1e-3, -2e-3)) AS way (dx, dy))
    SELECT max(CASE WHEN (wanted IS NULL) <> (found IS NULL) THEN 'inf'
        ELSE abs(wanted - found) END)
    FROM (SELECT coalesce(tin_z(%(design)s::tin, p), tin_z(%(old)s::tin, p)),
            tin_z(%(new)s::tin, p)
          FROM places, rings WHERE NOT ST_DWithin(p, rings, 6e-4)) AS heights (wanted, found)"""


def cut_fill(db, before, after):
    return row(db, "SELECT * FROM tin_cut_fill(%s::tin, %s::tin)", before, after)


def measure(db, function, tin):
    return value(db, f"SELECT {function}(%s::tin)", tin)


def paste_and_check(db, ground, design, *, step, is_within=True):
    """`step` is the highest at the border. The ground as it was is left in `unpasted`."""
    db.execute("DROP TABLE IF EXISTS unpasted")
    old = call(db, "tin_copy", ground, "unpasted")
    count = value(db, "SELECT tin_paste(%s::tin, %s::tin)", ground, design)
    assert count == measure(db, "NumTriangles", design)
    assert not (problems := problems_of(db, ground)), problems
    area = measure(db, "Area2D", design)
    slack = WIDTH * step * measure(db, "TPerimeter", design) + 1e-6 * area
    *volumes, common = cut_fill(db, old, design)
    assert cut_fill(db, old, ground)[:2] == pytest.approx(volumes, abs=slack)
    assert cut_fill(db, design, ground) == pytest.approx((0, 0, area), abs=slack)
    grown = measure(db, "Area2D", ground) - measure(db, "Area2D", old)
    assert grown == pytest.approx(area - common, abs=1e-4)
    if is_within:  # no crack has opened
        lengths = [measure(db, "TPerimeter", each) for each in (ground, old)]
        assert lengths[0] == pytest.approx(lengths[1], abs=1e-4)
    names = {"design": design, "old": old, "new": ground}
    assert db.execute(_WORST_HEIGHT, names).fetchone()[0] < 2e-5
