"""tin_smooth and tin_map_contours, on ground whose true shape is known."""

import numpy as np
import pytest

from support import wkt
from support.queries import refused, row, rows, value
from support.tins import problems_of

FAR = np.array([500_000, 6_600_000, 0])
LITTLE_MEMORY = "SET tinstar.build_memory = '1MB'; SET tinstar.build_workers = 3"


def survey(db, name, ground, count, noise=0.0, side=40, seed=0, breaklines=None):
    """At random places, in coordinates of millions."""
    random = np.random.default_rng(seed)
    x, y = (random.random((2, count)) * side).round(3)
    points = np.column_stack([x, y, ground(x, y) + random.normal(0, noise, count)]) + FAR
    columns = ", ".join(f"'{{{','.join(map(str, each))}}}'::float8[]" for each in points.T.tolist())
    source = f"SELECT * FROM unnest({columns}) AS p (x, y, z)"
    db.execute("SELECT tin_build(%s, %s, breaklines => %s)", [name, source, breaklines])
    return name


def far_line(*points):
    text = ", ".join(" ".join(map(str, point)) for point in (points + FAR).tolist())
    return wkt.query(f"LINESTRING Z ({text})")


def vertices(db, tin):
    found = rows(
        db, f"SELECT ST_X(geom), ST_Y(geom), ST_Z(geom) FROM tin_vertices({tin}) ORDER BY 1, 2"
    )
    return (np.array(found) - FAR).T


def lines(db, arguments):
    """(level, points in plan, is_index, is_depression)"""
    found = rows(
        db,
        f"""SELECT level, ST_AsBinary(ST_Force2D(geom), 'NDR'), is_index, is_depression
        FROM tin_map_contours({arguments}) ORDER BY 1, 2""",
    )
    return [
        (level, np.frombuffer(wkb, "<f8", offset=9).reshape(-1, 2) - FAR[:2], *flags)
        for level, wkb, *flags in found
    ]


def turns(points):
    steps = np.diff(points, axis=0) @ [1, 1j]
    return np.degrees(np.abs(np.angle(steps[1:] / steps[:-1])))


def assert_apart(db, arguments):
    """GEOS finds no line that meets itself or another."""
    found = row(
        db,
        f"""WITH line AS (SELECT row_number() OVER () AS n, geom FROM tin_map_contours({arguments}))
        SELECT bool_and(ST_IsSimple(geom)), (SELECT count(*) FROM line AS a JOIN line AS b
            ON a.n < b.n AND ST_Intersects(a.geom, b.geom)) FROM line""",
    )
    assert tuple(found) == (True, 0)


def plane(x, y):
    return 0.1 * x + 0.05 * y


def hill_and_pit(x, y):
    return 0.2 + 3 * (
        np.exp(-((x - 11) ** 2 + (y - 20) ** 2) / 30)
        - np.exp(-((x - 29) ** 2 + (y - 20) ** 2) / 30)
    )


@pytest.fixture(scope="module", autouse=True)
def hills(module_db):
    crest = far_line((2, 3, 0.4), (20, 6, 0.9), (37, 2, 0.3))
    survey(module_db, "hills", hill_and_pit, 6000, 0.04, breaklines=crest)


def test_noise_on_a_plane_goes(db):
    survey(db, "dtm", plane, 5000, 0.05)
    before, after = vertices(db, "'dtm'"), vertices(db, "tin_smooth('dtm', 2)")
    assert (after[:2] == before[:2]).all()
    assert np.mean((after[2] - plane(*after[:2])) ** 2) < 0.05**2 / 10


def test_clean_ground_stays(db):
    survey(db, "dtm", lambda x, y: plane(x, y) + abs(x - 20) / 3 + (y > 25), 3000)
    assert vertices(db, "tin_smooth('dtm', 2)") == pytest.approx(vertices(db, "'dtm'"), abs=0.02)


@pytest.mark.parametrize("radius", [1.5, 4])
@pytest.mark.parametrize("bottom", [0, 0.5], ids=["pointed", "flat"])
def test_a_ditch_keeps_its_depth(db, radius, bottom):
    def depth(x):
        return 0.5 * np.clip(1 + bottom - abs(x - 15), 0, 1)

    survey(db, "dtm", lambda x, y: plane(x, y) - depth(x), 6000, 0.04, side=30)
    x, y, z = vertices(db, f"tin_smooth('dtm', {radius})")
    deepest, beside = depth(x) > 0.45, abs(x - 15) > 2 + 1.5 * radius
    assert (plane(x, y) - z)[deepest].mean() > 0.45
    assert np.mean((plane(x, y) - z)[beside] ** 2) < 0.04**2 / 10


def test_breaklines_stay_and_part_the_ground(db):
    """The fold is too slight to stand out from the noise."""

    def fold(x, _):
        return abs(x - 15) / 40

    line = far_line((15, -1, 0), (15, 31, 0))
    survey(db, "dtm", fold, 5000, 0.05, side=30, breaklines=line)
    db.execute("SELECT tin_smooth('dtm', 4, target => 'calm')")
    x, y, z = vertices(db, "'calm'")
    assert (z[(y < 0) | (y > 30)] == 0).all()
    assert abs((z - fold(x, y))[abs(x - 15) < 0.5].mean()) < 0.01  # across it, 0.03
    marked = "SELECT count(*) FROM tin_edges(%s) WHERE constrained"
    assert value(db, marked, "calm") == value(db, marked, "dtm") > 0
    assert problems_of(db, "calm") == []


@pytest.mark.parametrize("max_shift", [0, 0.013])
def test_max_shift(db, max_shift):
    shifts = vertices(db, f"tin_smooth('hills', 2, {max_shift})")[2] - vertices(db, "'hills'")[2]
    assert 0.99 * max_shift <= abs(shifts).max() <= max_shift


def test_nothing_depends_on_tiles_or_blocks(db):
    def answers(tin):
        area = f"ST_Buffer(ST_Point({FAR[0] + 20}, {FAR[1] + 15}), 9)"
        contours = (
            "SELECT line::text FROM tin_map_contours('{}', 0.25, area => {}) AS line ORDER BY 1"
        )
        return (
            vertices(db, f"tin_smooth('{tin}', 1)").tolist(),
            *(rows(db, contours.format(tin, each)) for each in ("NULL", area)),
        )

    expected = answers("hills")
    db.execute("SELECT tin_copy('hills', 'small', tile_points => 25)")
    db.execute(LITTLE_MEMORY)
    assert answers("small") == expected


def test_many_levels_are_traced_in_turns(db):
    survey(db, "dtm", hill_and_pit, 300)
    contours = "SELECT md5(line::text) FROM tin_map_contours('dtm', 0.02) AS line ORDER BY 1"
    expected = rows(db, contours)
    db.execute(LITTLE_MEMORY)
    assert rows(db, contours) == expected


def test_nothing_gives_nothing(db):
    empty = "tin_clip('hills', ST_MakeEnvelope(0, 0, 1, 1))"
    assert value(db, f"SELECT NumVertices(tin_smooth({empty}, 1))") == 0
    assert value(db, "SELECT tin_smooth('hills', NULL)") is None
    for arguments in (f"{empty}, 1", "'hills', NULL", "'hills', 1, area => 'POLYGON EMPTY'"):
        assert lines(db, arguments) == []


def test_a_removed_vertex_has_no_say(db):
    db.execute("""
        SELECT tin_copy('hills', 'edited');
        SELECT tin_delete('edited', (SELECT ST_Collect(geom) FROM tin_vertices('edited')
            WHERE vertid % 9 = 0 AND ST_Y(geom) > 6600010));
        SELECT tin_copy('edited', 'fresh', tile_points => 300)""")
    edited, fresh = (vertices(db, f"tin_smooth('{tin}', 1)") for tin in ("edited", "fresh"))
    assert (edited == fresh).all()


def test_noisy_hill_and_pit(db):
    found = [line for line in lines(db, "'hills', 0.5") if line[1][:, 1].max() > 12]
    closed = [line for line in found if (line[1][0] == line[1][-1]).all() and abs(line[0]) <= 2]
    assert [line[0] for line in closed] == [k / 2 for k in range(-4, 5)]
    assert len(found) <= 12 < value(db, "SELECT count(*) FROM tin_contours('hills', 0.5)")
    for level, points, is_index, is_depression in closed:
        assert (is_index, is_depression) == (level % 2.5 == 0, level <= 0)
        assert abs(hill_and_pit(*points.T) - level).max() < 0.25
        assert np.percentile(turns(points), 98) < 15
    assert_apart(db, "'hills', 0.5")


def test_a_sparse_cone_gives_circles(db):
    survey(db, "dtm", lambda x, y: 30.5 - np.hypot(x - 200, y - 200) / 10, 150, side=400)
    rings = [line for line in lines(db, "'dtm', 2") if 16 <= line[0] <= 24]
    assert len(rings) == 5
    for level, points, *_ in rings:
        assert abs(np.hypot(*(points - 200).T) - 10 * (30.5 - level)).max() < 8
        assert np.percentile(turns(points), 99) < 15
        assert turns(points).sum() < 600  # 360 if it is convex


def test_lines_on_a_plane_are_straight_and_end_at_the_border(db):
    survey(db, "dtm", lambda x, _: x / 10 + 0.03, 3000)
    found = lines(db, "'dtm', 0.3")
    assert [line[0] for line in found] == [k * 3 / 10 for k in range(1, 14)]
    for level, points, *_ in found:
        assert abs(points[:, 0] - 10 * (level - 0.03)).max() < 0.1
        assert points[0, 1] > 38 and points[-1, 1] < 2  # higher ground on the left


def test_corners_stay_on_a_breakline(db):
    line = far_line((20, -1, -0.1), (20, 41, 4.1))
    survey(db, "dtm", lambda x, y: y / 10 + abs(x - 20) / 10, 150, breaklines=line)
    crossing = [line for line in lines(db, "'dtm', 0.5") if 1 <= line[0] <= 3.5]
    assert len(crossing) == 6
    for level, points, *_ in crossing:
        corner = 1 + turns(points).argmax()
        assert points[corner] == pytest.approx((20, 10 * level), abs=1e-6)
        assert turns(points).max() == pytest.approx(90, abs=5)


@pytest.mark.parametrize("seed", range(6))
def test_lines_never_meet(db, seed):
    """Rough ground, with many vertices exactly on a level."""
    random = np.random.default_rng(seed)
    heights = random.integers(0, 4, 200) if seed % 2 else random.random(200) * 3
    line = far_line((1, 1, 2), (30, 20, 2), (5, 35, 0))
    survey(db, "dtm", lambda *_: heights, 200, seed=seed, breaklines=line)
    assert_apart(db, f"'dtm', 0.5, {(0.01, 1, 6)[seed % 3]}")


def test_a_wall_stays_and_ends_the_lines(db):
    points = """
        SELECT 500015 + i + high * 1e-10 AS x, 6600000 + j AS y, j / 10.0 + 2 * high AS z
        FROM generate_series(-15, 15) AS i, generate_series(0, 30) AS j,
            generate_series(0, 1) AS high
        WHERE i * (2 * high - 1) >= 0"""
    db.execute("SELECT tin_build('dtm', %s)", [points])
    assert_apart(db, "'dtm', 0.5")
    found = [line[1] for line in lines(db, "'dtm', 0.5") if line[0] == 2.5]
    assert np.array([np.ptp(each, axis=0) for each in found]) == pytest.approx(
        np.array([[15, 0]] * 2), abs=0.1
    )
    assert (vertices(db, "tin_smooth('dtm', 2)") == vertices(db, "'dtm'")).all()


def test_an_area_cuts_the_same_lines(db):
    area = f"ST_MakeEnvelope({FAR[0] + 27}, {FAR[1] + 10}, {FAR[0] + 39}, {FAR[1] + 30})"
    gap, depressions = row(
        db,
        f"""SELECT ST_HausdorffDistance(ST_Collect(geom), (
                SELECT ST_Intersection(ST_Collect(geom), {area})
                FROM tin_map_contours('hills', 0.5))),
            bool_and(is_depression = ST_IsClosed(geom))
        FROM tin_map_contours('hills', 0.5, area => {area})""",
    )
    assert gap < 1e-3 and depressions


def test_real_lidar(db, shared_data, server_dir):
    copy = server_dir / "ground.laz"
    copy.write_bytes((shared_data / "las/france_683k_ground.laz").read_bytes())
    db.execute("SELECT tin2pgsql('dtm', %s)", [str(copy)])
    db.execute("CREATE TABLE plan AS SELECT * FROM tin_map_contours('dtm', 0.5)")
    count, near = row(
        db,
        """SELECT (SELECT count(*) FROM plan), avg((abs(tin_z('dtm', p.geom) - level) <= 0.25)::int)
        FROM plan, ST_DumpPoints(plan.geom) AS p""",
    )
    assert 36 <= count <= 80 and near > 0.99


@pytest.mark.parametrize(
    ("call", "state", "cause"),
    [
        ("tin_smooth('hills', 0)", "22023", "radius is 0"),
        ("tin_smooth('hills', 'NaN')", "22023", "radius is nan"),
        ("tin_smooth('hills', 1, -1)", "22023", "max_shift"),
        ("tin_map_contours('hills', -1)", "22023", "step is -1"),
        ("tin_map_contours('hills', 1, 0)", "22023", "smoothing is 0"),
        ("tin_map_contours('hills', 1e-9)", "54000", "more than 100000 levels"),
        ("tin_smooth(SetSRID('hills', 4326), 1)", "22023", "tin_smooth"),
        ("tin_map_contours(SetSRID('hills', 4326), 1)", "22023", "tin_map_contours"),
    ],
)
def test_bad_arguments(db, call, state, cause):
    with refused(db, state, cause):
        db.execute(f"SELECT {call}")


@pytest.mark.parametrize("length", [1e-50, 1e25])
def test_absurd_lengths_do_no_harm(db, length):
    heights = vertices(db, f"tin_smooth('hills', {length})")[2]
    assert -3.1 < heights.min() <= heights.max() < 3.5
    assert all(np.isfinite(line[1]).all() for line in lines(db, f"'hills', 1, {length}"))
