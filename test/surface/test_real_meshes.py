"""Meshes that other software wrote, against answers worked out here from their text."""

import shutil
import struct

import numpy as np
import pytest

from support.queries import call
from support.tins import problems_of
from tinstar.core.survey import Faces, Points
from tinstar.formats import ReadOptions, read


def rows_of(path):
    return [line.split() for line in path.read_text().splitlines() if line.strip()]


def rings_of_2dm(path):
    rows = rows_of(path)
    nodes = {row[1]: tuple(map(float, row[2:5])) for row in rows if row[0] == "ND"}
    elements = (row[2 : 2 + int(row[0][1])] for row in rows if row[0] in ("E3T", "E4Q"))
    return [[nodes[node] for node in element] for element in elements]


def area_of(ring):
    x, y = ([corner[axis] - ring[0][axis] for corner in ring] for axis in (0, 1))
    return abs(sum(x[i - 1] * y[i] - x[i] * y[i - 1] for i in range(len(ring)))) / 2


def triangles_read(path):
    chunks = list(read(str(path), ReadOptions()).chunks)
    xyz = np.concatenate([chunk.xyz for chunk in chunks if isinstance(chunk, Points)])
    return xyz[np.concatenate([chunk.triangles for chunk in chunks if isinstance(chunk, Faces)])]


def assert_is_made_of(db, tin, rings):
    vertices = {corner for ring in rings for corner in ring}
    assert call(db, "NumVertices", tin) == len(vertices)
    assert call(db, "NumTriangles", tin) == sum(len(ring) - 2 for ring in rings)
    assert call(db, "Area2D", tin) == pytest.approx(sum(map(area_of, rings)), rel=1e-9)
    assert call(db, "TMin", tin) == min(z for _, _, z in vertices)
    assert call(db, "TMax", tin) == max(z for _, _, z in vertices)
    assert problems_of(db, tin) == []


@pytest.mark.parametrize("file", ["coast_mixed_degrees.2dm", "floodplain_quads.2dm"])
def test_2dm_keeps_its_elements(db, shared_data, server_dir, file):
    path = shutil.copyfile(shared_data / "mesh" / file, server_dir / "mesh.dat")
    assert_is_made_of(db, call(db, "tin2pgsql", "dtm", str(path)), rings_of_2dm(path))


def test_stl_facets_are_joined(db, shared_data, server_dir):
    triangles = triangles_read(shared_data / "off" / "visus_holes.off").astype("<f4")
    facets = b"".join(bytes(12) + corners.tobytes() + bytes(2) for corners in triangles)
    path = server_dir / "holes.stl"
    path.write_bytes(bytes(80) + struct.pack("<I", len(triangles)) + facets)
    rings = [list(map(tuple, corners)) for corners in triangles.tolist()]
    assert_is_made_of(db, call(db, "tin2pgsql", "dtm", str(path)), rings)


def test_meshlab_obj_is_read_as_written(shared_data):
    path = shared_data / "mesh" / "autzen_meshlab.obj"
    rows = rows_of(path)
    xyz = np.array([row[1:4] for row in rows if row[0] == "v"], float)
    faces = [[int(word.split("/")[0]) - 1 for word in row[1:]] for row in rows if row[0] == "f"]
    assert (len(xyz), len(faces)) == (911, 1672)
    assert np.array_equal(triangles_read(path), xyz[faces])


def test_pdal_ply_is_read_as_written(shared_data):
    path = shared_data / "mesh" / "pdal_terrain.ply"
    rows = rows_of(path)
    body = rows[rows.index(["end_header"]) + 1 :]
    xyz, faces = np.array(body[:38487], float)[:, :3], np.array(body[38487:], int)[:, 1:]
    assert np.array_equal(triangles_read(path), xyz[faces])
