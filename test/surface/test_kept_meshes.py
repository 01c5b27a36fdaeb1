"""A mesh keeps its own triangles, holes and parts; one that is no terrain is refused."""

import math

import pytest

from support import ewkb
from support.exact import illegal_edges, ring_edges
from support.meshes import MESHES, canonical, off_text, vertices_of
from support.point_sets import shuffled
from support.queries import call, refused, value
from support.tins import agreed, every_form, mesh_value, points_of, problems_of, triangles_of


def flat(*triangles):
    return [tuple((float(x), float(y), 0.0) for x, y in triangle) for triangle in triangles]


def twice_around():
    """A fan whose triangles all turn left and all join up, but go round the centre twice."""
    rim = [
        ((5 + i) * math.cos(i * math.tau * 2 / 7), (5 + i) * math.sin(i * math.tau * 2 / 7))
        for i in range(7)
    ]
    return flat(*(((0, 0), a, b) for a, b in ring_edges(rim)))


def helix():
    """A strip that climbs over its own start, with nothing wrong in any one star."""
    inner, outer = (
        [(radius * math.cos(i * 0.7), radius * math.sin(i * 0.7), float(i)) for i in range(12)]
        for radius in (5, 9)
    )
    return [
        triangle
        for i in range(11)
        for triangle in [(inner[i], outer[i], outer[i + 1]), (inner[i], outer[i + 1], inner[i + 1])]
    ]


A, B, C, TOP = (0.0, 0.0, 0.0), (8.0, 0.0, 0.0), (0.0, 8.0, 0.0), (2.0, 2.0, 5.0)
BIG = ((0, 0), (8, 0), (0, 8))
OVERLAP = "overlap|cross|fold"
NO_TERRAINS = {
    "closed": ([(A, C, B), (A, B, TOP), (B, C, TOP), (C, A, TOP)], f"closed|{OVERLAP}"),
    "crossing": (flat(BIG, ((1, 1), (9, 1), (1, 9))), OVERLAP),
    "crossing_without_a_vertex_inside": (
        flat(((0, 0), (6, 0), (3, 6)), ((0, 4), (3, -2), (6, 4))),
        OVERLAP,
    ),
    "nested": (flat(BIG, ((1, 1), (2, 1), (1, 2))), OVERLAP),
    "nested_from_a_shared_vertex": (flat(BIG, ((0, 0), (2, 1), (1, 2))), OVERLAP),
    "nested_deep_in_a_mesh": (MESHES["full"] + flat(((33, 35), (33.5, 35), (33, 36))), OVERLAP),
    "repeated_face": (flat(BIG, BIG), f"twice|{OVERLAP}"),
    "folded": (flat(BIG, ((8, 0), (0, 0), (3, 3))), OVERLAP),
    "three_faces_on_an_edge": (
        flat(BIG, ((8, 0), (0, 0), (3, -3)), ((0, 0), (8, 0), (3, 3))),
        f"edge|{OVERLAP}",
    ),
    "twice_around": (twice_around(), OVERLAP),
    "helix": (helix(), OVERLAP),
    "t_junction": (
        flat(BIG, ((0, 0), (4, -4), (4, 0)), ((4, 0), (4, -4), (8, 0))),
        "junction|touch|edge",
    ),
    "upright_face": ([(A, B, C), (B, A, (4.0, 0.0, 3.0))], "vertical|vertical|area"),
    "two_heights_at_one_place": (
        [(A, B, C), ((8.0, 0.0, 1.0), (8.0, 8.0, 1.0), (0.0, 8.0, 1.0))],
        "height|vertical|vertical",
    ),
}


@pytest.mark.parametrize("name", MESHES)
def test_a_mesh_keeps_its_triangles_on_any_tiling(db, name):
    mesh = MESHES[name]
    forms = every_form(db, mesh_value(db, shuffled(mesh)))
    for form, tin in forms.items():
        assert triangles_of(db, tin) == canonical(mesh), form
        assert problems_of(db, tin) == [], form
    assert agreed(db, forms, "SELECT IsValid(%s::tin)") == [(True,)]
    assert agreed(db, forms, "SELECT tin_is_delaunay(%s::tin)") == [(not illegal_edges(mesh),)]


@pytest.mark.parametrize("name", ["holes", "chequered", "slivers"])
def test_an_off_file_keeps_its_triangles(db, server_dir, name):
    path = server_dir / "mesh.off"
    path.write_text(off_text(MESHES[name]))
    tin = call(db, "tin2pgsql", "dtm", str(path), tile_points=8)
    assert triangles_of(db, tin) == canonical(MESHES[name])


def test_a_tin_casts_to_a_tin_z_geometry(db):
    for form, tin in every_form(db, mesh_value(db, MESHES["islands"], 28992)).items():
        kind, srid, faces = ewkb.decode(value(db, "SELECT %s::tin::geometry", tin))
        assert (kind, srid) == ("TIN", 28992), form
        assert canonical(ring[:3] for (ring,) in faces) == canonical(MESHES["islands"]), form


@pytest.mark.parametrize(
    "text",
    [
        "TRIANGLE Z ((0 0 0, 8 0 0, 0 8 0, 0 0 0))",
        "POLYGON Z ((0 0 0, 8 0 0, 0 8 0, 0 0 0))",
        "MULTIPOLYGON Z (((0 0 0, 8 0 0, 0 8 0, 0 0 0)))",
        "POLYHEDRALSURFACE Z (((0 0 0, 8 0 0, 0 8 0, 0 0 0)))",
        "GEOMETRYCOLLECTION Z (POLYGON Z ((0 0 0, 8 0 0, 0 8 0, 0 0 0)))",
        "TIN ZM (((0 0 0 1, 8 0 0 2, 0 8 0 3, 0 0 0 1)))",
    ],
)
def test_any_collection_of_triangles_casts_to_a_tin(db, text):
    assert triangles_of(db, value(db, "SELECT %s::geometry::tin", text)) == [(A, B, C)]


@pytest.mark.parametrize("every", [1, 3])
def test_clockwise_faces_are_turned(db, every):
    mesh = MESHES["holes"]
    wound = [face if i % every else face[::-1] for i, face in enumerate(mesh)]
    assert triangles_of(db, mesh_value(db, wound)) == canonical(mesh)


def test_equal_vertices_are_merged_and_unused_ones_dropped(db, server_dir):
    path = server_dir / "mesh.off"
    path.write_text(
        "OFF\n7 2 0\n0 0 0\n8 0 0\n0 8 0\n1 1 99\n8 0 0\n8 8 1\n0 8 0\n3 0 1 2\n3 4 5 6\n"
    )
    tin = call(db, "tin2pgsql", "dtm", str(path))
    assert points_of(db, tin) == vertices_of([(A, B, C), (B, (8, 8, 1), C)])
    assert value(db, "SELECT count(*) FROM tin_edges('dtm')") == 5


def test_one_illegal_edge_by_one_bit_is_not_delaunay(db):
    def square(corner):
        return mesh_value(db, flat(((0, 0), (1, 0), (1, 1)), ((0, 0), (1, 1), corner)))

    assert call(db, "tin_is_delaunay", square((0, 1))) is True
    assert call(db, "tin_is_delaunay", square((0, math.nextafter(1, 0)))) is False


@pytest.mark.parametrize("name", NO_TERRAINS)
def test_a_mesh_that_is_no_terrain_is_refused(db, server_dir, name):
    mesh, cause = NO_TERRAINS[name]
    with refused(db, "22", cause):
        mesh_value(db, mesh)
    path = server_dir / "mesh.off"
    path.write_text(off_text(mesh))
    with refused(db, "22", cause):
        call(db, "tin2pgsql", "dtm", str(path), tile_points=4)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("TIN (((0 0, 1 0, 0 1, 0 0)))", r"\bZ\b"),
        ("LINESTRING Z (0 0 0, 1 1 1)", "triangle"),
        ("POLYGON Z ((0 0 0, 1 0 0, 1 1 0, 0 1 0, 0 0 0))", "triangle"),
        ("POLYGON Z ((0 0 0, 9 0 0, 0 9 0, 0 0 0), (1 1 0, 1 2 0, 2 1 0, 1 1 0))", "triangle"),
    ],
)
def test_other_geometries_do_not_cast(db, text, cause):
    with refused(db, "22", cause):
        value(db, "SELECT %s::geometry::tin", text)
