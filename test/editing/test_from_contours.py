"""TINs from contours, against the surfaces that the contours came from."""

import numpy as np
import pytest

from support.queries import call, column, notices, refused, row, rows, value
from support.tins import problems_of

FAR = 500_000, 6_800_000


def ring(radius, z, x=0):
    circle = f"ST_ExteriorRing(ST_Buffer(ST_Point({x}, 0), {radius}, 16))"
    return f"SELECT ST_Force3D({circle}, {z}) AS geom"


def rings(*specifications):
    return " UNION ALL ".join(ring(*each) for each in specifications)


def listed(*texts):
    return "VALUES " + ", ".join(f"('{text}'::geometry)" for text in texts)


def height(db, x, y, tin="made"):
    return value(db, f"SELECT tin_z('{tin}', ST_Point({x}, {y}))")


def make(db, lines, points=None):
    call(db, "tin_from_contours", lines, points, "made")
    assert problems_of(db, "made") == []


def flat_share(db, tin):
    area = "sum(ST_Area(geom))"
    flat = f"coalesce({area} FILTER (WHERE slope < 0.001), 0)"
    return value(db, f"SELECT {flat} / {area} FROM tin_triangles('{tin}')")


def check_round_trip(db, step):
    """Of `ground`. Returns the plain triangulation's share of flats, and the errors of both."""
    db.execute(f"""
        CREATE TABLE lines AS SELECT * FROM tin_contours('ground', {step});
        SELECT tin_build('plain', 'SELECT geom FROM lines WHERE false', GetSRID('ground'),
            breaklines => 'lines')""")
    make(db, "lines")
    assert flat_share(db, "made") < 0.02

    missed, worst = row(
        db,
        """SELECT count(*) FILTER (WHERE z IS NULL), max(abs(z - level))
        FROM lines, ST_DumpSegments(geom) AS segment, unnest('{0, 0.37, 1}'::float8[]) AS share,
            tin_z('made', ST_LineInterpolatePoint(segment.geom, share)) AS z""",
    )
    assert missed == 0
    assert worst < 1e-4 * step
    length = value(db, "SELECT sum(ST_Length(geom)) FROM tin_edges('made') WHERE constrained")
    assert length == pytest.approx(value(db, "SELECT sum(ST_Length(geom)) FROM lines"))

    heights = rows(
        db,
        """SELECT tin_z('ground', geom), tin_z('plain', geom), tin_z('made', geom)
        FROM ST_Dump(ST_GeneratePoints(ST_Buffer(tin_footprint('plain'), -1), 3000, 1))""",
    )
    true, plain, made = np.array(heights).T
    assert np.abs(made - true).max() < 1.5 * step
    return flat_share(db, "plain"), np.std(plain - true), np.sqrt(np.mean((made - true) ** 2))


@pytest.mark.parametrize(
    ("seed", "origin", "turn"), [(1, (0, 0), 0), (2, FAR, 0), (3, FAR, 0.4), (4, (0, 0), 2)]
)
def test_hills_come_back(db, seed, origin, turn):
    waves = " + ".join(
        f"3 * sin(x * {a} + y * {b} + {30 * c})"
        for a, b, c in np.random.default_rng(seed).normal(0, 0.025, (6, 3))
    )
    points = f"""
        SELECT ST_Translate(ST_Rotate(ST_MakePoint(x, y, 100 + {waves}), {turn}), {origin[0]},
            {origin[1]})
        FROM generate_series(0, 400, 8) AS x, generate_series(0, 400, 8) AS y"""
    call(db, "tin_build", "ground", points)
    plain_flat, plain_error, error = check_round_trip(db, 3)
    assert plain_flat > 0.1
    assert error < 0.7 * plain_error

    def misplaced(tin):
        return value(db, f"SELECT cut + fill FROM tin_cut_fill('ground', '{tin}')")

    assert misplaced("made") < 0.75 * misplaced("plain")
    volumes = [
        value(db, f"SELECT above FROM tin_volume('{tin}', 100, tin_footprint('made'))")
        for tin in ("made", "ground")
    ]
    assert volumes[0] == pytest.approx(volumes[1], rel=0.03)
    # No walls where the contours end on the sheet's edge
    assert value(db, "SELECT SurfaceArea('made') / Area2D('made')") < 1.05
    assert value(db, "SELECT max(slope) FROM tin_triangles('made')") < 89.9


def test_real_lidar_comes_back(db, shared_data, server_dir):
    path = server_dir / "ground.laz"
    path.write_bytes((shared_data / "las/france_1km_pdrf6.laz").read_bytes())
    path.chmod(0o644)
    call(db, "tin2pgsql", "ground", str(path))
    plain_flat, plain_error, error = check_round_trip(db, 2)
    assert plain_flat > 0.35
    assert error < 0.9 * plain_error


@pytest.mark.parametrize("sign", [1, -1], ids=["top", "pit"])
def test_the_slope_goes_on_inside_the_last_ring(db, sign):
    make(db, rings((30, 0), (20, 5 * sign), (10, 10 * sign)))
    assert 11 < sign * height(db, 0, 0) < 15
    assert 10 < sign * height(db, 7, 0) < sign * height(db, 0, 0)


def test_a_crater(db):
    make(db, rings((40, 0), (30, 5), (15, 5)))
    assert 5 < height(db, 22, 0) < 10
    assert 0 < height(db, 0, 0) < 5


def test_a_saddle_is_between_its_contours(db):
    make(db, rings((60, 0), (10, 5, -15), (10, 5, 15)))
    assert 0 < height(db, 0, 0) < 5 < height(db, 15, 0)


def test_a_valley_falls_all_the_way(db):
    bends = (
        f"LINESTRING Z ({z * 40} -30 {z}, {z * 40 + 150} 0 {z}, {z * 40} 30 {z})" for z in range(6)
    )
    with notices(db) as heard:
        make(db, f"SELECT ST_Segmentize(column1, 5) FROM ({listed(*bends)}) AS v")
    assert heard == []
    floor = column(db, "SELECT tin_z('made', ST_Point(x, 0)) FROM generate_series(150, 350, 5) x")
    assert (np.diff(floor) > 0).all()
    assert floor == pytest.approx(np.linspace(0, 5, 41), abs=0.3)
    assert (
        value(db, "SELECT count(*) FROM tin_vertices('made') WHERE local_min AND NOT on_boundary")
        == 0
    )


@pytest.mark.parametrize(
    "spots",
    [
        listed("POINT Z (1 2 3)"),
        "SELECT 1 AS x, 2 AS y, 3 AS z",
        'SELECT ST_Point(1, 2), 3 AS "Elev"',
    ],
)
def test_a_spot_height_overrules_the_guess(db, spots):
    make(db, rings((30, 0), (20, 5)), spots)
    assert height(db, 1, 2) == 3
    assert value(db, "SELECT TMax('made')") == 5


def test_a_spot_height_at_the_level_of_its_shore_keeps_a_lake_level(db):
    make(db, rings((30, 10), (20, 5)), listed("POINT Z (9 2 5)"))
    assert value(db, "SELECT TMin('made')") == 5


def test_one_level_stays_flat_and_says_so(db):
    with notices(db) as heard:
        make(db, ring(9, 5))
    assert row(db, "SELECT TMin('made'), TMax('made')") == (5, 5)
    assert "stays flat" in heard[0]


@pytest.mark.parametrize(
    "columns",
    [
        "ST_Force2D(geom), ST_ZMin(geom) AS z",
        "ST_Force3D(ST_Force2D(geom), 77), ST_ZMin(geom)::numeric AS z",
        'ST_Multi(ST_Force3D(ST_Force2D(geom))), ST_ZMin(geom)::int AS "ELEV"',
        "ST_MakePolygon(ST_Force2D(geom)), ST_ZMin(geom)::text AS level",
        "geom, 63 AS level",  # as CAD numbers its layers
        "ST_Reverse(geom) FROM lines UNION ALL SELECT NULL UNION ALL SELECT geom",
    ],
)
def test_forms_of_the_same_contours(db, columns):
    db.execute(f"CREATE TABLE lines AS {rings((30, 0), (20, 5, 3), (10, 10, 5))}")
    make(db, f"SELECT {columns} FROM lines")
    assert value(db, "SELECT TEquals('made', tin_from_contours('lines'))")


def test_degenerate_maps(db):
    """On a small grid, lines of one level cross, overlap and end on each other."""
    random = np.random.default_rng(5)
    for _ in range(40):
        scale, origin = random.choice([1, 0.1]), np.array(FAR) * random.integers(2)
        lines = [
            origin + scale * (random.integers(0, 5, (4, 2)) + np.array([0, 5 * z]))
            for z in (0, 0, 1, 2, 2)
        ]
        texts = [
            "LINESTRING Z (" + ", ".join(f"{x} {y} {z}" for x, y in line) + ")"
            for line, z in zip(lines, (0, 0, 1, 2, 2), strict=True)
        ]
        with db.transaction(force_rollback=True):
            make(db, listed(*texts))
            low, high = row(db, "SELECT TMin('made'), TMax('made')")
            assert -1 < low <= 0
            assert 2 <= high < 3
            found = [height(db, *(line[0] + line[1]) / 2) for line in lines]
            assert found == pytest.approx([0, 0, 1, 2, 2], abs=1e-6)


A, B = "LINESTRING Z (0 0 1, 8 0 1)", "LINESTRING Z (0 5 2, 8 5 2)"
PLAN = "SELECT 'LINESTRING (3 4, 8 5)'::geometry"


@pytest.mark.parametrize(
    ("lines", "points", "state", "words"),
    [
        (listed(A, "LINESTRING Z (3 -1 2, 3 4 2)"), None, "22000", r"1 and 2 cross.* \(3 0\)"),
        (listed(A, "LINESTRING Z (8 0 2, 3 4 2)"), None, "22000", r"touch at \(8 0\)"),
        (listed(A, B, A.replace("1", "3")), None, "22000", "1 and 3 cross"),
        (listed(A, "LINESTRING Z (3 4 2, 8 4 3)"), None, "22000", r"\(3 4\) is not level"),
        (listed(A, "LINESTRING (3 4, 8 4)"), None, "22004", r"\(3 4\) has no height"),
        (f"{PLAN}, NULL::int AS z", None, "22004", r"\(3 4\) has no height"),
        (f"{PLAN}, 'inf'::float8 AS z", None, "22003", "infinite"),
        (f"{PLAN}, 1 AS level, 2 AS elev", None, "22023", "elev, level"),
        (listed(f"SRID=4326;{A}", f"SRID=4326;{B}"), None, "22023", "geographic SRID 4326"),
        (listed(f"SRID=2154;{A}", f"SRID=28992;{B}"), None, "22023", "mixed SRIDs"),
        (listed(A, B), listed("SRID=2154;POINT Z (1 1 1)"), "22023", "mixed SRIDs"),
        (listed(A, B), listed("POINT Z (4 0 7)"), "22000", r"7 at \(4 0\) is on the contour"),
        (listed(A, B), listed("POINT (4 1)"), "22004", r"\(4 1\) has no height"),
        (listed(A, B), listed(A), "22023", "must be points"),
        (listed("POINT Z (1 1 1)"), None, "22023", "not points"),
        (listed("LINESTRING EMPTY"), None, "22000", "has no contours"),
        (listed(A), None, "22000", "three distinct points"),
    ],
)
def test_refusals(db, lines, points, state, words):
    with refused(db, state, words):
        call(db, "tin_from_contours", lines, points, "made")


def test_memory_is_bounded(db):
    db.execute("SET tinstar.build_memory = '16MB'")
    with refused(db, "54000", "tinstar.build_memory"):
        call(db, "tin_from_contours", f"SELECT ST_Segmentize('{A}'::geometry, 1e-4)")
