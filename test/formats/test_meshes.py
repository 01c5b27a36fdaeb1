import math
import random
from collections import Counter
from fractions import Fraction

import pytest

from tinstar.core.errors import State
from tinstar.formats import text
from tinstar.formats.mesh import polygons

VERTICES = "0 0 1\n1 0 2\n1 1 3\n0 1 4\n"
FACES = "3 0 1 2\n3 0 2 3\n"
SQUARE = "OFF\n4 2 0\n" + VERTICES + FACES
CGAL = "4 4 2\n0 0 1.5\n1 0 2\n0 1 3\n\n0 2 1\n1 2 3\n0 3 2\n0 1 3\n\n" + "0 1 2\n" * 4


@pytest.mark.parametrize(
    "content",
    [
        SQUARE,
        "OFF 4 2 0\n" + VERTICES + FACES,
        "OFF4 2 0\n" + VERTICES + FACES,
        "OFF\n4 2\n" + VERTICES + FACES,
        "4 2 5\n" + VERTICES + FACES + "0 1\n",
        "nOFF\n3\n4 2 0\n" + VERTICES + FACES,
        "STCNOFF\n4 2 0\n" + VERTICES.replace("\n", " 0 0 1\n") + FACES.replace("\n", " .5 1 0\n"),
        "# first\n" + SQUARE.replace("\n", "# note\n\n#\n") + "# last",
        SQUARE.replace(" ", "\t").replace("\n", "\r\n").encode("utf-16"),
        "OFF\n4 1 0\n" + VERTICES + "4 0 1 2 3 255 0 0\n",
    ],
)
def test_forms_of_off(content, load, write):
    loaded = load(write("a.off", content))
    assert loaded.survey.is_mesh
    assert loaded.points == [[0, 0, 1], [1, 0, 2], [1, 1, 3], [0, 1, 4]]
    assert loaded.triangles == [[0, 1, 2], [0, 2, 3]]


@pytest.mark.parametrize("block", [5, text.BLOCK_CHARACTERS])
def test_faces_know_their_lines(block, load, write, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_CHARACTERS", block)
    loaded = load(write("a.off", "OFF\n4 2 0\n" + VERTICES + "\n4 0 1 2 3\n# note\n3 2 1 0\n"))
    assert loaded.triangles == [[0, 1, 2], [0, 2, 3], [2, 1, 0]]
    assert loaded.lines == [8, 8, 10]


def test_off_without_faces_is_points(load, write):
    loaded = load(write("a.off", "OFF\n4 0 0\n" + VERTICES))
    assert (loaded.survey.is_mesh, len(loaded.points)) == (False, 4)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("OFF\n", "line 1: the file ends before its header"),
        ("mesh\n", "line 1: expected an OFF header"),
        ("OFF\n-4 2 0\n", "line 2: expected an OFF header"),
        (SQUARE.replace("4 2 0", "4 99999999999 0"), "line 2: the file is truncated"),
        (SQUARE.removesuffix("3 0 2 3\n"), "line 7: the file is truncated: it ends after 1 of the"),
        (SQUARE.removesuffix(" 3\n"), "line 8: expected a face of 4 whole numbers"),
        (SQUARE + "3 1 2 3\n", "line 9: the file goes on"),
        (SQUARE.replace("1 1 3", "1 1"), "line 5: the vertex has no z"),
        (SQUARE.replace("1 1 3", "1 1,5 3"), "line 5: expected a number for y"),
        (SQUARE.replace("3 0 2 3", "3 0 2 4"), "line 8: vertex index 4 is out of range"),
        (SQUARE.replace("3 0 2 3", "4 0 1 2 -1"), "line 8: vertex index -1 is out of range"),
        (SQUARE.replace("3 0 2 3", "3 0 2 2.5"), "line 8: expected a face"),
        (SQUARE.replace("3 0 2 3", "3 0 2 " + "9" * 30), "line 8: expected a face"),
        (SQUARE.replace("3 0 2 3", "9" * 15 + " 0 2 3"), "line 8: expected a face"),
        (SQUARE.replace("3 0 2 3", "2 0 2 3"), "line 8: a face needs at least 3 vertices"),
    ],
)
def test_bad_off(content, cause, refusal, write):
    assert f'a.off", {cause}' in refusal(write("a.off", content)).message


def test_vertex_that_is_not_finite(refusal, write):
    path = write("a.off", SQUARE.replace("1 1 3", "1 1 inf"))
    assert 'line 5: z is "inf"' in refusal(path, State.DATA_EXCEPTION).message


@pytest.mark.parametrize("header", ["4OFF\n", b"OFF BINARY\n"])
def test_unsupported_kinds_of_off(header, refusal, write):
    assert "not supported" in refusal(write("a.off", header), State.FEATURE_NOT_SUPPORTED).message


def one_face(ring):
    vertices = "".join(f"{x!r} {y!r} {i}\n" for i, (x, y) in enumerate(ring))
    return f"OFF\n{len(ring)} 1 0\n{vertices}{len(ring)} {' '.join(map(str, range(len(ring))))}\n"


def sides(ring):
    return list(zip(ring, ring[1:] + ring[:1], strict=True))


def signed_area(ring):
    return sum(
        Fraction(a) * Fraction(d) - Fraction(b) * Fraction(c) for (a, b), (c, d) in sides(ring)
    )


def star(seed):
    rng = random.Random(seed)
    spokes = [(rng.uniform(1, 9), i * math.tau / 15) for i in range(15)]
    return [(5e5 + r * math.cos(angle), 6e6 + r * math.sin(angle)) for r, angle in spokes]


@pytest.mark.parametrize(
    "ring",
    [
        [(0, 0), (4, 0), (1, 1), (0, 4)],
        [(0, 0), (1, 0), (2, 0), (1, 1)],
        [(0, 0), (1, 0), (2, 0), (2, 1), (2, 2), (1, 2), (0, 2), (0, 1)],
        [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)],
        [(0, 0), (5, 0), (5, 3), (4, 3), (4, 1), (3, 1), (3, 3), (2, 3), (2, 1), (1, 1), (0, 3)],
        *map(star, range(3)),
    ],
)
@pytest.mark.parametrize("winding", [1, -1])
def test_polygon_is_covered_once(ring, winding, load, write):
    """Triangles of one orientation, whose sides cancel except for the ring's, tile it."""
    for start in range(len(ring)):
        turned = (ring[start:] + ring[:start])[::winding]
        triangles = [
            [turned[i] for i in t] for t in load(write("a.off", one_face(turned))).triangles
        ]
        assert all(signed_area(triangle) * winding > 0 for triangle in triangles)
        edges = Counter(side for triangle in triangles for side in sides(triangle))
        assert edges - Counter({(b, a): n for (a, b), n in edges.items()}) == Counter(sides(turned))


def test_polygon_of_a_mesh_too_large_for_memory(load, write, monkeypatch):
    monkeypatch.setattr(polygons, "VERTICES_IN_MEMORY", 2)
    triangles = load(write("a.off", one_face([(4, 0), (1, 1), (0, 4), (0, 0)]))).triangles
    assert sorted(map(sorted, triangles)) == [[0, 1, 3], [1, 2, 3]]


def test_quadrilateral_with_a_repeated_corner_is_a_triangle(load, write):
    triangles = load(write("a.off", "OFF\n4 1 0\n" + VERTICES + "4 0 1 2 2\n")).triangles
    assert list(map(sorted, triangles)) == [[0, 1, 2]]


def test_polygon_that_crosses_itself(refusal, write):
    path = write("a.off", one_face([(0, 0), (3, 3), (3, 0), (0, 1)]))
    assert "line 7: the face crosses itself" in refusal(path, State.DATA_EXCEPTION).message


def test_cgal_drops_the_infinite_vertex(load, write):
    loaded = load(write("a.cgal", CGAL))
    assert loaded.points == [[0, 0, 1.5], [1, 0, 2], [0, 1, 3]]
    assert (loaded.triangles, loaded.lines) == ([[0, 1, 2]], [7])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CGAL.replace("4 4 2", "4 4"), "line 1: expected a CGAL header"),
        (CGAL.replace("0 0 1.5", "0 0"), "line 2: the vertex has no z"),
        (CGAL.replace("1 2 3", "1 2 4"), "line 7: vertex index 4 is out of range"),
        (CGAL.removesuffix("0 1 2\n"), "line 13: the file is truncated"),
    ],
)
def test_bad_cgal(content, cause, refusal, write):
    assert cause in refusal(write("a.cgal", content)).message


def test_cgal_of_collinear_points(refusal, write):
    assert "dimension 1" in refusal(write("a.cgal", "3 3 1\n"), State.DATA_EXCEPTION).message


@pytest.mark.parametrize(("content", "count"), [(SQUARE, 2), (CGAL, 1)])
def test_mesh_is_recognised_without_its_ending(content, count, load, write):
    assert len(load(write("mesh.txt", "# note\n" + content)).triangles) == count
