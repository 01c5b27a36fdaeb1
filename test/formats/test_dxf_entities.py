"""Points, lines, meshes and blocks. ezdxf's own geometry, or plain arithmetic, is the answer."""

import ezdxf
import numpy as np
import pytest
from ezdxf.render import forms

from tinstar.core.errors import State, TinError
from tinstar.core.survey import Breaklines, Faces, Points
from tinstar.formats import ReadOptions
from tinstar.formats.cad import dxf
from tinstar.formats.source import find_sources

SQUARE = [(0, 0, 10), (10, 0, 10), (10, 10, 12), (0, 10, 12)]


@pytest.fixture
def doc():
    return ezdxf.new()


@pytest.fixture
def space(doc):
    return doc.modelspace()


@pytest.fixture
def read(doc, tmp_path):
    def read(fmt="asc", **options):
        doc.saveas(path := tmp_path / "a.dxf", fmt=fmt)
        [survey] = dxf.read(find_sources([str(path)], None), ReadOptions(**options))
        chunks = list(survey.chunks)
        xyz = np.array([p for c in chunks if isinstance(c, Points) for p in c.xyz])
        survey.points, survey.said = xyz, "; ".join(survey.notices)
        survey.ends = np.array([e for c in chunks if isinstance(c, Breaklines) for e in c.ends])
        survey.faces = np.array(
            [xyz[t] for c in chunks if isinstance(c, Faces) for t in c.triangles]
        )
        return survey

    return read


def area(faces):
    u, v = faces[:, 1] - faces[:, 0], faces[:, 2] - faces[:, 0]
    return np.abs(u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0]).sum() / 2


@pytest.mark.parametrize("fmt", ["asc", "bin"])
def test_points_and_lines(fmt, space, read):
    space.add_point((1, 2, 3))
    space.add_line((0, 0, 4), (1, 0, 5))
    space.add_polyline3d(SQUARE[:3], close=True)
    space.add_polyline2d([(0, 1), (2, 1)], dxfattribs={"elevation": (0, 0, 6)})
    space.add_lwpolyline([(1, 2), (3, 2)], dxfattribs={"elevation": -7, "extrusion": (0, 0, -1)})
    space.add_circle((0, 0, 1), 1)
    survey = read(fmt)
    assert not survey.is_mesh
    assert survey.points.tolist() == [[1, 2, 3]]
    a, b, c = SQUARE[:3]
    level = [[(0, 1, 6), (2, 1, 6)], [(-1, 2, 7), (-3, 2, 7)]]
    assert np.array_equal(survey.ends, [[(0, 0, 4), (1, 0, 5)], [a, b], [b, c], [c, a], *level])
    assert "CIRCLE (1)" in survey.said


@pytest.mark.parametrize("bulge", [1, -1])
def test_a_closing_bulge_is_an_arc(bulge, space, read):
    corners = [(50, 0, 0), (-50, 0, bulge)]
    space.add_lwpolyline(corners, format="xyb", close=True, dxfattribs={"elevation": 5})
    arc = read().ends[1:]
    assert np.hypot(arc[..., 0], arc[..., 1]) == pytest.approx(50)
    assert (arc[..., 1] * bulge <= 0).all()
    assert np.hypot(*arc.mean(axis=1).T[:2]).min() >= 49.99


def test_splines(space, read):
    space.add_rational_spline([(9, 0, 0.1), (9, 9, 0.1), (0, 9, 0.1)], [1, 0.5**0.5, 1], degree=2)
    space.add_spline(SQUARE, dxfattribs={"layer": "fit"})
    quarter = read(surface="0").ends
    assert np.hypot(quarter[..., 0], quarter[..., 1]) == pytest.approx(9)
    assert set(quarter[..., 2].ravel()) == {0.1}
    fitted = read(surface="fit").ends.reshape(-1, 3)
    assert all(np.abs(fitted - point).max(axis=1).min() < 1e-6 for point in SQUARE)


@pytest.mark.parametrize("kind", ["polyface", "polymesh", "mesh"])
def test_meshes(kind, space, read):
    if kind == "polyface":
        space.add_polyface().append_face(SQUARE)
    elif kind == "polymesh":
        mesh = space.add_polymesh((2, 3))
        for i, j in np.ndindex(2, 3):
            mesh.set_mesh_vertex((i, j), (10 * i, 5 * j, 10 + j))
    else:
        with space.add_mesh().edit_data() as mesh:
            mesh.vertices, mesh.faces = [*SQUARE, (5, 5, 11)], [[0, 1, 2, 3, 4], [0, 4, 3]]
    survey = read()
    assert survey.is_mesh
    assert area(survey.faces) == 100
    assert np.array_equal(survey.points[:, 2], 10 + survey.points[:, 1] / 5)


def test_nested_blocks_are_placed_as_ezdxf_places_them(doc, space, read):
    doc.blocks.new("inner", base_point=(1, 2, 3)).add_line((0, 0, 4), (5, 1, 6))
    doc.blocks.new("outer").add_blockref("INNER", (7, 8, 9), {"rotation": 30, "zscale": 2})
    placing = {"xscale": 2, "yscale": 2, "rotation": 75, "extrusion": (0, 0, -1), "layer": "kerb"}
    insert = space.add_blockref("outer", (100, 200, -50), placing).grid((2, 3), (20, 30))
    copies = [inner for copy in insert.multi_insert() for inner in copy.virtual_entities()]
    lines = [line for inner in copies for line in inner.virtual_entities()]
    expected = sorted([*line.dxf.start, *line.dxf.end] for line in lines)
    found = sorted(read(surface="kerb").ends.reshape(-1, 6).tolist())
    assert np.array(found) == pytest.approx(np.array(expected))


def test_symbols_do_not_spoil_the_ground(doc, space, read):
    doc.blocks.new("cross").add_line((-1, 0), (1, 0))
    doc.blocks.new("pole").add_line((0, 0, 0), (0, 0, 8))
    forms.cone(8).render_3dfaces(doc.blocks.new("tree"))
    for point in SQUARE:
        space.add_blockref("cross", point)
    for name in ("tree", "pole", "lost"):
        space.add_blockref(name, (5, 5, 11))
    survey = read()
    assert np.array_equal(survey.points, SQUARE)
    assert len(survey.ends) == len(survey.faces) == 0
    assert 'closed: "pole", "tree"' in survey.said
    assert 'this file: "lost"' in survey.said


def test_a_terrain_in_a_block(doc, space, read):
    doc.blocks.new("ground").add_3dface(SQUARE)
    space.add_blockref("ground", (0, 0, 0), {"xscale": 3})
    assert area(read().faces) == 300


@pytest.mark.parametrize(
    ("levels", "is_kept"),
    [([10, 11, 12], False), ([1, 2, 3], True), ([-4, -2], True), ([-7, 9], True), ([50], False)],
)
def test_lines_at_zero(levels, is_kept, space, read):
    for z in [0, *levels]:
        space.add_lwpolyline([(0, z), (9, z)], dxfattribs={"elevation": z})
    space.add_line((-99, -99), (99, -99), dxfattribs={"layer": "frame"})
    survey = read()
    assert survey.ends[:, 0, 1].tolist() == [0] * is_kept + levels
    assert "left out lines at height 0" in survey.said


def test_a_plan_has_no_heights(space, read):
    space.add_lwpolyline([(0, 0), (9, 0), (9, 9)])
    with pytest.raises(TinError, match="no heights"):
        read()


@pytest.mark.parametrize(
    ("depth", "copies", "last", "words"),
    [(3, 1, "b0", "contains itself"), (99, 1, "end", "nested"), (30, 9, "end", "expands to")],
)
def test_endless_blocks(depth, copies, last, words, doc, space, read):
    doc.blocks.new("end").add_3dface(SQUARE)
    for level in range(depth):
        block = doc.blocks.new(f"b{level}")
        for i in range(copies):
            block.add_blockref(last if level == depth - 1 else f"b{level + 1}", (i, 0, 1))
    space.add_blockref("b0", (0, 0, 0))
    with pytest.raises(TinError, match=words):
        read()


def test_a_huge_array(doc, space, read):
    doc.blocks.new("b").add_point((0, 0, 1))
    space.add_blockref("b", (0, 0, 0)).grid((30000, 30000), (1, 1))
    with pytest.raises(TinError) as caught:
        read()
    assert caught.value.state == State.PROGRAM_LIMIT_EXCEEDED
