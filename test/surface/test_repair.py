"""A faulty mesh is refused with counts and places, and `repair` makes a valid TIN of it."""

import random
import shutil

import pytest

from support.meshes import MESHES, canonical, off_text, vertices_of
from support.queries import call, notices, refused, value
from support.tins import points_of, problems_of, triangles_of

FULL = MESHES["full"]
A, B, C, TOP = (0.0, 0.0, 0.0), (8.0, 0.0, 0.0), (0.0, 8.0, 0.0), (2.0, 2.0, 5.0)


def load(db, server_dir, mesh, **options):
    path = server_dir / "mesh.off"
    path.write_text(off_text(mesh))
    return call(db, "tin2pgsql", "dtm", str(path), tile_points=8, **options)


def test_the_refusal_counts_each_fault(db, server_dir):
    vertical = [((x, 90, 0), (x + 1, 90, 0), (x + 2, 90, 5)) for x in (0, 10, 20)]
    inside_one_face = ((33, 32.1, 0), (33.5, 32.1, 0), (33.5, 32.2, 0))
    causes = (r"3 faces are vertical.*\(1 90\) \(lines \d+, \d+, \d+\)", "2 faces are overlapping")
    with refused(db, "22", *causes) as caught:
        load(db, server_dir, [*FULL, *vertical, inside_one_face])
    assert "repair" in caught.value.diag.message_hint


def test_a_sound_mesh_is_left_alone(db, server_dir):
    with notices(db) as heard:
        tin = load(db, server_dir, MESHES["slivers"], repair=True)
    assert triangles_of(db, tin) == canonical(MESHES["slivers"])
    assert "no repair" in str(heard)


def test_a_closed_solid_keeps_its_top(db, server_dir):
    top = [(A, B, TOP), (B, C, TOP), (C, A, TOP)]
    assert triangles_of(db, load(db, server_dir, [(A, C, B), *top], repair=True)) == canonical(top)


@pytest.mark.parametrize(("rule", "z"), [("min", 0), ("max", 4), ("mean", 2)])
def test_a_wall_gets_one_height(db, server_dir, rule, z):
    b, c, far = (8.0, 0.0, 4.0), (0.0, 8.0, 4.0), (8.0, 8.0, 4.0)
    step = [(A, B, C), (B, b, c), (B, c, C), (b, far, c)]
    with notices(db) as heard:
        tin = load(db, server_dir, step, repair=True, duplicates=rule)
    assert points_of(db, tin) == sorted([A, (8, 0, z), (0, 8, z), far])
    assert "2 places" in str(heard) and "dropped 2 vertical" in str(heard)


def test_a_t_junction_is_split(db, server_dir):
    middle, south = (4.0, 0.0, 1.0), (4.0, -4.0, 0.0)
    tin = load(db, server_dir, [(A, B, C), (A, south, middle), (middle, south, B)], repair=True)
    assert (call(db, "NumTriangles", tin), call(db, "Area2D", tin)) == (4, 48)


@pytest.mark.parametrize("seed", range(5))
def test_folds_are_mended_and_the_rest_stays(db, server_dir, seed):
    rng = random.Random(seed)
    inner = [v for v in vertices_of(FULL) if 16 < v[0] < 48 and 16 < v[1] < 48]
    moved = {
        v: (v[0] + rng.uniform(9, 13), v[1] + rng.uniform(-9, 9), v[2])
        for v in rng.sample(inner, 2)
    }
    mesh = [tuple(moved.get(corner, corner) for corner in face) for face in FULL]
    with refused(db, "22", "overlapping or folded"):
        load(db, server_dir, mesh)
    tin = load(db, server_dir, mesh, repair=True)
    assert problems_of(db, tin) == []
    assert points_of(db, tin) == vertices_of(mesh)
    assert call(db, "Area2D", tin) == pytest.approx(64 * 64)
    far_off = [face for face in FULL if max(x for x, _, _ in face) <= 8]
    assert set(canonical(far_off)) <= set(triangles_of(db, tin))


def test_a_mesh_too_large_to_repair(db, server_dir):
    db.execute("SET tinstar.build_memory = '64kB'")
    with refused(db, "54000", "repair"):
        load(db, server_dir, FULL * 2, repair=True)


@pytest.mark.parametrize(
    "file", ["mesh/pdal_terrain.ply", "mesh/autzen_meshlab.obj", "off/closed_cube_comments.off"]
)
def test_real_faulty_meshes(db, shared_data, server_dir, file):
    path = str(shutil.copyfile(shared_data / file, server_dir / file.split("/")[1]))
    with refused(db, "22", r"\d+ faces are (vertical|overlapping)"):
        call(db, "tin2pgsql", "dtm", path)
    assert problems_of(db, call(db, "tin2pgsql", "dtm", path, repair=True)) == []
    hull = value(db, "SELECT ST_Area(ST_ConvexHull(ST_Collect(geom))) FROM tin_vertices('dtm')")
    assert call(db, "Area2D", "dtm") > 0.8 * hull
