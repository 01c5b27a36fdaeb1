"""What is exported is read back, by tin2pgsql and by other readers, and compared with the TIN."""

import base64
import json
import random
import re
import struct

import ezdxf
import laspy
import meshio
import numpy as np
import pytest

from support import meshes, wkt
from support.edits import constraints_of
from support.meshes import canonical
from support.queries import call, column, notices, refused, value
from support.tins import build, points_of, store_mesh, triangles_of
from tinstar.core.atomic_file import atomic_file
from tinstar.core.errors import TinError

EAST, NORTH = 150_000, 6_700_000


@pytest.fixture(scope="module", autouse=True)
def terrains(module_db):
    """In many tiles, with all digits in use. `dtm` has had vertices deleted, and a breakline."""
    rng = random.Random(7)
    points = [
        (EAST + rng.uniform(0, 64), NORTH + rng.uniform(0, 64), rng.uniform(-3, 9))
        for _ in range(500)
    ]
    build(module_db, "dtm", points, srid=28992, tile_points=16)
    call(module_db, "tin_delete", "dtm", f"SRID=28992;{wkt.points(points[:30])}")
    line = wkt.lines([[points[40], points[41], points[42]]])
    call(module_db, "tin_add_breaklines", "dtm", f"SRID=28992;{line}")
    for name in ("HOLES", "ISLANDS", "CHEQUERED", "SPIRAL", "FULL"):
        store_mesh(module_db, name, meshes.from_picture(getattr(meshes, name)), tile_width=16)


def exported(db, folder, tin, ending, **options):
    path = folder / f"{tin}.{ending}"
    assert call(db, "tin_export", tin, str(path), **options) == path.stat().st_size
    return path


def chunks(db, tin, ending):
    return b"".join(column(db, "SELECT tin_export_chunks(%s, %s)", tin, ending))


def as_triangles(corners):
    return canonical([tuple(map(tuple, each)) for each in np.asarray(corners).tolist()])


def stated_origin(heard):
    [(origin, error)] = re.findall(r"origin \((.*?)\), and rounded by up to (\S+)", "".join(heard))
    return np.array(origin.split(), float), float(error) * 1.1


def assert_near(db, corners, error):
    found, expected = np.array(as_triangles(corners)), np.array(triangles_of(db, "dtm"))
    assert np.abs(found - expected).max() <= error < 1e-5


@pytest.mark.parametrize("ending", ["off", "cgal", "xml", "obj", "ply", "2dm", "dxf"])
def test_round_trips_are_exact(db, server_dir, ending):
    for tin in ["dtm", "full"] if ending == "cgal" else ["dtm", "islands", "chequered"]:
        path = exported(db, server_dir, tin, ending)
        back = call(db, "tin2pgsql", f"{tin}_back", str(path), srid=call(db, "GetSRID", tin))
        assert value(db, "SELECT TEquals(%s::tin, %s::tin)", tin, back)
        assert triangles_of(db, back) == triangles_of(db, tin)


def test_landxml_keeps_breaklines_and_system(db, server_dir):
    path = exported(db, server_dir, "dtm", "xml")
    call(db, "tin2pgsql", "back", str(path))
    assert call(db, "GetSRID", "back") == 28992
    assert constraints_of(db, "back") == constraints_of(db, "dtm")
    assert path.read_text().count("<Breakline ") == len(constraints_of(db, "dtm")) > 0
    in_feet = store_mesh(db, "in_feet", meshes.fan(), srid=2263)
    assert b'linearUnit="USSurveyFoot"' in chunks(db, in_feet, "xml")


@pytest.mark.parametrize("ending", ["off", "obj", "ply"])
def test_meshio_reads_it(db, server_dir, ending):
    path = exported(db, server_dir, "dtm", ending)
    mesh = meshio.read(path)
    assert sorted(map(tuple, mesh.points.tolist())) == points_of(db, "dtm")
    assert as_triangles(mesh.points[mesh.cells_dict["triangle"]]) == triangles_of(db, "dtm")
    assert chunks(db, "dtm", ending.upper()) == path.read_bytes()


def test_ezdxf_reads_it(db, server_dir):
    drawing = ezdxf.readfile(exported(db, server_dir, "dtm", "dxf"))
    assert not drawing.audit().has_errors
    corners = [[face[k].xyz for k in range(3)] for face in drawing.modelspace().query("3DFACE")]
    assert as_triangles(corners) == triangles_of(db, "dtm")


def test_stl_states_its_origin(db, server_dir):
    with notices(db) as heard:
        path = exported(db, server_dir, "dtm", "stl")
    origin, error = stated_origin(heard)
    assert list(map(float, path.read_bytes()[:80].split()[1:])) == origin.tolist()
    mesh = meshio.read(path)
    assert_near(db, mesh.points[mesh.cells_dict["triangle"]] + origin, error)


@pytest.mark.parametrize("ending", ["glb", "gltf"])
def test_gltf_states_its_origin(db, ending):
    with notices(db) as heard:
        file = chunks(db, "dtm", ending)
    if ending == "glb":
        total, size = struct.unpack_from("<II", file, 8)
        assert (total, size % 4) == (len(file), 0)
        scene, buffer = json.loads(file[20 : 20 + size]), file[28 + size :]
    else:
        scene = json.loads(file)
        buffer = base64.b64decode(scene["buffers"][0]["uri"].split(",")[1], validate=True)
    origin, error = stated_origin(heard)
    assert scene["asset"]["extras"] == {"origin": origin.tolist(), "epsg": 28992}
    assert scene["buffers"][0]["byteLength"] == len(buffer)
    positions, indices = scene["accessors"]
    xyz = np.frombuffer(buffer, "<f4", 3 * positions["count"]).reshape(-1, 3)
    assert [xyz.min(0).tolist(), xyz.max(0).tolist()] == [positions["min"], positions["max"]]
    faces = np.frombuffer(buffer, "<u4", indices["count"], scene["bufferViews"][1]["byteOffset"])
    points = np.column_stack([xyz[:, 0], -xyz[:, 2], xyz[:, 1]]) + origin
    assert_near(db, points[faces.reshape(-1, 3)], error)


@pytest.mark.parametrize("tin", ["dtm", "full"])
def test_cgal_neighbours_share_the_opposite_edge(db, tin):
    _, faces, neighbours = (
        [list(map(float, line.split())) for line in part.splitlines()]
        for part in chunks(db, tin, "cgal").split(b"\n\n")
    )
    left_of = {(face[k - 2], face[k - 1]): n for n, face in enumerate(faces) for k in range(3)}
    assert neighbours == [[left_of[face[k - 1], face[k - 2]] for k in range(3)] for face in faces]


@pytest.mark.parametrize("tin", ["holes", "islands", "chequered", "spiral"])
def test_cgal_needs_a_convex_tin(db, server_dir, tin):
    with refused(db, "22000", "convex hull"):
        exported(db, server_dir, tin, "cgal")
    assert not list(server_dir.iterdir())


def test_xyz_has_each_vertex_once(db):
    lines = chunks(db, "dtm", "xyz").splitlines()
    assert sorted(tuple(map(float, line.split())) for line in lines) == points_of(db, "dtm")


@pytest.mark.parametrize("ending", ["las", "laz"])
def test_las_says_how_it_rounds_and_is_then_exact(db, server_dir, ending):
    with notices(db) as heard:
        path = exported(db, server_dir, "dtm", ending)
    cloud = laspy.read(path)
    assert cloud.header.are_points_compressed == (ending == "laz")
    errors = np.array(sorted(cloud.xyz.tolist())) - points_of(db, "dtm")
    assert np.abs(errors).max() <= stated_origin(heard)[1] < 1e-6
    call(db, "tin2pgsql", "back", str(path))
    assert call(db, "GetSRID", "back") == 28992
    with notices(db) as heard:
        again = laspy.read(exported(db, server_dir, "back", ending))
    assert sorted(again.xyz.tolist()) == sorted(cloud.xyz.tolist())
    assert not heard


def test_area_is_an_exact_clip(db, server_dir):
    area = wkt.box(3.3, 5.1, 41.7, 50.2)
    call(db, "tin2pgsql", "back", str(exported(db, server_dir, "holes", "off", area=area)))
    assert triangles_of(db, "back") == triangles_of(db, call(db, "tin_clip", "holes", area))
    with refused(db, "22000", "no triangles"):
        exported(db, server_dir, "holes", "obj", area=wkt.box(100, 100, 101, 101))


def test_a_file_is_replaced_only_on_request_and_on_success(db, server_dir):
    path = exported(db, server_dir, "full", "cgal")
    before = path.read_bytes()
    with refused(db, "58P02", "already exists"):
        call(db, "tin_export", "dtm", str(path))
    with refused(db, "22000", "convex"):
        call(db, "tin_export", "holes", str(path), overwrite=True)
    assert path.read_bytes() == before
    call(db, "tin_export", "dtm", str(path), overwrite=True)
    assert path.read_bytes() == chunks(db, "dtm", "cgal")
    assert list(server_dir.iterdir()) == [path]


def test_bad_paths_and_nulls(db, server_dir):
    (server_dir / "folder.off").mkdir()
    for path, state, cause in [
        ("dtm.off", "22023", "not absolute"),
        (server_dir / "dtm.shp", "22023", "shp"),
        (server_dir / "dtm", "22023", "ending"),
        (server_dir / "absent" / "dtm.off", "58P01", "absent"),
        (server_dir / "folder.off", "58030", "not a regular file"),
    ]:
        with refused(db, state, cause):
            call(db, "tin_export", "dtm", str(path), overwrite=True)
    assert call(db, "tin_export", "dtm", None) is None
    assert chunks(db, None, "off") == b""


def test_only_the_file_needs_a_privilege(db, server_dir):
    expected = chunks(db, "dtm", "off")
    db.execute("CREATE ROLE surveyor; GRANT SELECT ON dtm TO surveyor; SET ROLE surveyor")
    assert chunks(db, "dtm", "off") == expected
    with refused(db, "42501", "pg_write_server_files"):
        exported(db, server_dir, "absent", "shp")
    db.execute("RESET ROLE; GRANT pg_write_server_files TO surveyor; SET ROLE surveyor")
    with refused(db, "42501", "holes"):
        exported(db, server_dir, "holes", "off")
    db.execute("SET search_path = ''")
    call(db, "public.tin_export", "public.dtm", str(server_dir / "dtm.off"))
    assert (server_dir / "dtm.off").read_bytes() == expected


def test_a_file_that_appears_meanwhile_is_kept(tmp_path):
    path = tmp_path / "dtm.off"
    with pytest.raises(TinError, match="already exists"), atomic_file(str(path), False):
        path.write_text("theirs")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["theirs"]
