"""OBJ, PLY, STL and 2DM: the same small terrain in each of their forms, and damaged."""

import gzip
import random
import struct

import pytest

from tinstar.core.errors import State, TinError
from tinstar.formats import text
from tinstar.formats.mesh import ply_binary

POINTS = [(0.5, 0, 1), (4, 0, 2.25), (4, 4, 3), (0.5, 4, 4), (8, 2, -5)]
FACES = [(0, 1, 2, 3), (1, 4, 2)]
TRIANGLES = [(0, 1, 2), (0, 2, 3), (1, 4, 2)]
EXPECTED = [[POINTS[i] for i in triangle] for triangle in TRIANGLES]


def words(values, plus=0):
    return " ".join(str(value + plus) for value in values)


def ply_header(form, vertices=5, faces=2):
    return (
        f"ply\nformat {form} 1.0\ncomment Gelände\nelement vertex {vertices}\nproperty uchar red\n"
        f"property double x\nproperty double y\nproperty float z\nelement face {faces}\n"
        "property list uchar int vertex_indices\nproperty short kind\nend_header\n"
    )


def binary_ply(order="<", points=POINTS, faces=FACES):
    form = "binary_little_endian" if order == "<" else "binary_big_endian"
    return b"".join(
        [ply_header(form, len(points), len(faces)).encode()]
        + [struct.pack(f"{order}Bddf", 10, *point) for point in points]
        + [struct.pack(f"{order}B{len(face)}ih", len(face), *face, 7) for face in faces]
    )


def binary_stl(title=b"solid terrain"):
    facets = [struct.pack("<12fH", 0, 0, 1, *a, *b, *c, 0) for a, b, c in EXPECTED]
    return title.ljust(80) + struct.pack("<I", 3) + b"".join(facets)


def facet(corners):
    vertices = "".join(f"vertex {words(corner)}\n" for corner in corners)
    return f"facet normal 0 0 1\nouter loop\n{vertices}endloop\nendfacet\n"


OBJ = "".join([f"v {words(p)}\n" for p in POINTS] + [f"f {words(f, 1)}\n" for f in FACES])
PLY = ply_header("ascii") + "".join(
    [f"9 {words(p)}\n" for p in POINTS] + [f"{len(f)} {words(f)} 7\n" for f in FACES]
)
STL = "solid a\n" + "".join(map(facet, EXPECTED)) + "endsolid a\n"
TWODM = "MESH2D\nE4Q 1 50 40 30 20 1\nE3T 2 40 10 30 1\n" + "".join(
    f"ND {50 - 10 * i} {words(p)}\n" for i, p in enumerate(POINTS)
)
TEXTS = {"obj": OBJ, "ply": PLY, "stl": STL, "2dm": TWODM}
BINARIES = [("ply", binary_ply()), ("ply", binary_ply(">")), ("stl", binary_stl())]
SAVED = {
    "clean": str,
    "bom": lambda s: s.encode("utf-8-sig"),
    "utf16": lambda s: s.encode("utf-16"),
    "cp1252": lambda s: s.encode("cp1252"),
    "crlf": lambda s: s.replace("\n", "\r\n"),
    "cr": lambda s: s.replace("\n", "\r"),
    "tabs": lambda s: s.replace(" ", " \t"),
    "comments": lambda s: "\n# a\n" + s.replace("\n", " # b\n\n  "),
    "upper": str.upper,
    "commas": lambda s: s.replace(".", ","),
    "gzip": lambda s: gzip.compress(s.encode()),
}


def corners(loaded):
    return [[tuple(loaded.points[i]) for i in triangle] for triangle in loaded.triangles]


@pytest.mark.parametrize("ending", TEXTS)
@pytest.mark.parametrize("saved", SAVED)
def test_text_as_it_is_saved(ending, saved, load, write):
    for name in (f"a.{ending}", "a.dat"):
        assert corners(load(write(name, SAVED[saved](TEXTS[ending])))) == EXPECTED


@pytest.mark.parametrize(("ending", "content"), BINARIES, ids=["little", "big", "stl"])
def test_binary_files_and_every_truncation(ending, content, load, refusal, write):
    for name in (f"a.{ending}", "a.dat"):
        assert corners(load(write(name, content))) == EXPECTED
    for size in range(1, len(content)):
        with pytest.raises(TinError):
            load(write(f"a.{ending}", content[:size]))
    assert "truncated" in refusal(write(f"a.{ending}", content[:-1])).message


@pytest.mark.parametrize("size", [1, 17, 60])
def test_blocks_may_end_anywhere(size, load, write, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_CHARACTERS", size)
    monkeypatch.setattr(ply_binary, "BLOCK_BYTES", 21 + size)
    continued = ("obj", OBJ.replace("f 1 2", "f 1 \\\n2\\\n"))
    for ending, content in [*TEXTS.items(), *BINARIES, continued]:
        assert corners(load(write(f"a.{ending}", content))) == EXPECTED


def test_obj_counts_back_from_the_face(load, write):
    content = OBJ.replace("v 8", "vn 0 0 1\nf -4/1/1 -3//1 -2/1 -1\ng b\nv 8")
    loaded = load(write("a.obj", content.replace("f 1 2 3 4\n", "")))
    assert (corners(loaded), loaded.lines) == (EXPECTED, [6, 6, 9])


def test_a_point_named_v_does_not_make_an_obj_file(refusal, write):
    refusal(write("a.txt", "u 0 0 1\nv 1 0 2\nw 0 1 3\n"), State.FEATURE_NOT_SUPPORTED)


def test_ply_faces_may_come_first(load, write):
    content = (
        "ply\nformat ascii 1.0\nelement face 1\nproperty list uchar float texcoord\n"
        "property list uchar int vertex_index\nelement vertex 3\nproperty float z\n"
        "property float y\nproperty float x\nelement edge 1\nproperty int a\nend_header\n"
        "2 .5 .5 3 0 1 2\n7 0 0\n8 0 1\n9 1 0\n4\n"
    )
    assert corners(load(write("a.ply", content))) == [[(0, 0, 7), (1, 0, 8), (0, 1, 9)]]


def test_stl_origin_is_added(load, write):
    loaded = load(write("a.stl", binary_stl(b"origin 500000 6000000.5 -10")))
    assert loaded.points[0] == [500000.5, 6000000.5, -9]
    assert "origin" in loaded.survey.notices[0]


@pytest.mark.parametrize(
    ("element", "area"),
    [("E6T 1 1 2 3 9 7 8", 2), ("E8Q 1 1 2 3 4 5 6 7 8", 4), ("E9Q 1 1 2 3 4 5 6 7 8 9", 4)],
)
def test_quadratic_elements_keep_all_nodes(element, area, load, write):
    nodes = [(0, 0), (1, 0), (2, 0), (2, 1), (2, 2), (1, 2), (0, 2), (0, 1), (1, 1)]
    content = "".join(f"ND {i} {x} {y} 0\n" for i, (x, y) in enumerate(nodes, 1)) + element
    loaded = load(write("a.2dm", content))
    doubled = [
        (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]) for a, b, c in corners(loaded)
    ]
    assert (min(doubled), sum(doubled)) == (1, 2 * area)
    assert {i + 1 for t in loaded.triangles for i in t} == set(map(int, element.split()[2:]))


def test_files_without_faces_are_points(load, write):
    for name, content in [
        ("a.obj", OBJ.partition("f")[0]),
        ("a.ply", binary_ply(faces=[])),
        ("a.2dm", TWODM[TWODM.index("ND") :]),
    ]:
        loaded = load(write(name, content))
        assert not loaded.survey.is_mesh
        assert list(map(tuple, loaded.points)) == POINTS


@pytest.mark.parametrize(
    ("ending", "old", "new", "message"),
    [
        ("obj", "f 2 5", "f 2 6", "line 7: vertex index 6 is out of range"),
        ("obj", "f 2 5", "f 0 5", "line 7: vertex index 0 is out of range"),
        ("obj", "f 2 5", "f 2", "line 7: a face needs at least 3"),
        ("obj", "v 4 4 3", "v 4 4", "line 3: expected a vertex"),
        ("obj", "v 4 4 3", "v4 4 3", "line 3: expected a space"),
        ("ply", "vertex 5", "vertex 99999999999", "line 4: the file is truncated"),
        ("ply", "vertex 5", "vertex 6", "line 18: expected a vertex"),
        ("ply", "face 2", "face 1", "line 19: the file goes on"),
        ("ply", "float z", "float w", "line 4: the vertices have no z"),
        ("ply", "3 1 4 2", "3 1 5 2", "line 19: vertex index 5 is out of range"),
        ("stl", "vertex 8 2 -5\n", "", 'line 21: did not expect "endfacet"'),
        ("stl", "endsolid a\n", "", "line 22: the file is truncated"),
        ("2dm", "ND 10", "ND 11", "line 3: the element uses node 10"),
        ("2dm", "ND 10", "ND 40", "line 8: there are two nodes with the number 40"),
        ("2dm", "10 30 1", "10", "line 3: expected an element's number and its 3 nodes"),
    ],
)
def test_errors_give_the_line(ending, old, new, message, refusal, write):
    assert message in refusal(write(f"a.{ending}", TEXTS[ending].replace(old, new))).message


def test_binary_errors_give_the_face(refusal, write):
    path = write("a.ply", binary_ply(faces=[(0, 1, 2), (0, 1, 9)]))
    assert "in face 2, vertex index 9" in refusal(path).message
    path = write("a.ply", binary_ply(faces=[(0, 1, 2), (0, 2, 1, 3)]))
    assert "face 2 crosses itself" in refusal(path, State.DATA_EXCEPTION).message
    path = write("a.stl", binary_stl()[:80] + b"\xff" * 4 + binary_stl()[84:])
    assert "promises 4294967295 facets" in refusal(path).message


@pytest.mark.filterwarnings("error")
def test_damage_is_read_or_refused(load, write):
    chance = random.Random(7)
    for ending, content in [*((e, s.encode()) for e, s in TEXTS.items()), *BINARIES]:
        for _ in range(150):
            damaged = bytearray(content)
            damaged[chance.randrange(len(content))] = chance.choice(b"\0\xff\x7f\n -9/\\e,")
            try:
                loaded = load(write(f"a.{ending}", damaged))
            except TinError:
                continue
            assert all(0 <= i < len(loaded.points) for t in loaded.triangles for i in t)
