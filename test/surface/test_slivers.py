"""Faces that a file's rounding has turned over or flattened are mended; real faults are not."""

import random
from itertools import pairwise

import numpy as np
import pytest

from support.meshes import canonical, mapped, off_text
from support.queries import call, notices, refused
from support.tins import points_of, problems_of, triangles_of

X, Y = 2_500_000, 5_400_000
STRIPS, LENGTH, RISE, GAP = 8, 100, 37.123456789, 10


def ground(x, y):
    return 100 + 0.2 * x - 0.1 * y


def strips(seed, step):
    """Slanted strips. Along the top of each is a chain of points a hair above its straight edge.

    The slivers between the two are cut at random. The chain is `step` higher than the edge.
    """
    rng, faces = random.Random(seed), []

    def point(row, t, lift=0.0):
        x, y = LENGTH * t, GAP * row + RISE * t + 1e-7 * t * (1 - t)
        return x, y, ground(x, y) + lift

    def fill(chain):
        if len(chain) > 2:
            at = rng.randrange(1, len(chain) - 1)
            faces.append((chain[0], chain[-1], chain[at]))
            fill(chain[: at + 1])
            fill(chain[at:])

    below = [point(0, 0), point(0, 1)]
    for row in range(1, STRIPS + 1):
        left, right = point(row, 0), point(row, 1)
        faces += [(a, b, left) for a, b in pairwise(below)] + [(below[-1], right, left)]
        inner = [point(row, (i + rng.uniform(0.1, 0.9)) / 9, step) for i in range(9)]
        below = [left, *inner, right]
        fill(below)
    faces = [face[::-1] if rng.random() < 0.5 else face for face in faces]
    rng.shuffle(faces)
    return faces


def load(db, server_dir, faces, **options):
    path = server_dir / "mesh.off"
    path.write_text(off_text(faces))
    with notices(db) as heard:
        tin = call(db, "tin2pgsql", "dtm", str(path), **options)
    return tin, " ".join(heard)


def area_and_volume(faces):
    a, b, c = np.array(faces).transpose(1, 0, 2)
    areas = np.abs(np.cross(b - a, c - a)[:, 2]) / 2
    return areas.sum(), (areas * ((a + b + c)[:, 2] / 3 - 100)).sum()


@pytest.mark.parametrize("step", [0, 2])
@pytest.mark.parametrize("decimals", [3, 6])
@pytest.mark.parametrize("seed", range(3))
def test_a_rounded_mesh_keeps_its_ground(db, server_dir, seed, decimals, step):
    exact, unit = strips(seed, step), 10.0**-decimals
    rounded = mapped(exact, lambda x, y, z: [round(v, decimals) for v in (X + x, Y + y, z)])
    tin, heard = load(db, server_dir, rounded, tile_points=16)
    assert "mended" in heard
    assert ("moved" in heard) == bool(step)
    assert problems_of(db, tin) == []
    area, volume = area_and_volume(triangles_of(db, tin))
    assert area == pytest.approx(STRIPS * GAP * LENGTH, abs=300 * unit)
    assert volume == pytest.approx(area_and_volume(exact)[1], abs=area * 2 * unit)
    given = np.array(rounded).reshape(-1, 3)
    for point in points_of(db, tin):
        assert np.linalg.norm(given - point, axis=1).min() < 1.5 * unit


A, B, C = (0.0, 0.0, 10.0), (30.0, 10.0, 10.0), (0.0, 20.0, 10.0)


def test_a_sliver_on_the_border_is_dropped(db, server_dir):
    on_edge = (10.0, 3.333333, 10.0)
    wide = [(A, on_edge, C), (on_edge, B, C)]
    tin, heard = load(db, server_dir, [*wide, (A, B, on_edge)])
    assert triangles_of(db, tin) == canonical(wide)
    assert "mended 1 face " in heard
    assert "(10 3.333333)" in heard


def test_a_needle_is_dropped(db, server_dir):
    tip, twin, far = (30.001, 10.0, 10.0), (30.001, 10.0, 10.001), (30.0, 30.0, 10.0)
    tin, heard = load(db, server_dir, [(A, tip, C), (tip, twin, C), (twin, far, C)])
    assert triangles_of(db, tin) == canonical([(A, tip, C), (tip, far, C)])
    assert "mended 1 face " in heard


def test_a_valid_sliver_is_kept(db, server_dir):
    on_edge = (10.0, 3.333334, 10.0)
    faces = [(A, on_edge, C), (on_edge, B, C), (A, B, on_edge)]
    tin, heard = load(db, server_dir, faces)
    assert triangles_of(db, tin) == canonical(faces)
    assert "mended" not in heard


def test_a_fold_wider_than_the_rounding_is_refused(db, server_dir):
    beyond = (10.0, 3.333323, 10.0)
    with refused(db, "22", "fold"):
        load(db, server_dir, [(A, beyond, C), (beyond, B, C), (A, B, beyond)])


def test_a_wall_is_refused_among_slivers(db, server_dir):
    on_edge, top = (10.0, 3.333333, 10.0), (0.0, 20.0, 12.0)
    with refused(db, "22", "1 face is vertical"):
        load(db, server_dir, [(A, on_edge, C), (on_edge, B, C), (A, B, on_edge), (A, C, top)])


def test_a_sliver_in_landxml(db, server_dir, shared_data):
    path = server_dir / "sliver.xml"
    path.write_bytes((shared_data.parent / "faults/files/rounded_sliver.xml").read_bytes())
    tin = call(db, "tin2pgsql", "dtm", str(path))
    assert area_and_volume(triangles_of(db, tin))[0] == pytest.approx(300)
