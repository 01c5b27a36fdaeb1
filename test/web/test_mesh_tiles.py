"""Mesh tiles against the specification of quantized-mesh 1.0, and against tin_z."""

from itertools import product

import numpy as np
import pytest

from support.queries import value
from support.web_tiles import (
    EAST,
    NORTH,
    MeshTile,
    build_hills,
    degrees_of,
    fetch,
    heights_at,
    tms_tile,
)

RADII = np.array([6_378_137, 6_378_137, 6_356_752.3142])


@pytest.fixture(scope="module")
def place(module_db):
    """On the rim of the hole of `dtm`, which has a pyramid."""
    build_hills(module_db, "dtm")
    assert value(module_db, "SELECT tin_build_pyramid('dtm')") > 0
    return degrees_of(module_db, EAST + 50, NORTH + 40)


def geocentric(db, longitudes, latitudes, heights):
    query = """
        SELECT ST_X(p), ST_Y(p), ST_Z(p)
        FROM unnest(%s::float8[], %s::float8[], %s::float8[]) AS place (x, y, z),
            ST_Transform(ST_PointZ(x, y, z, 4979), 4978) AS p"""
    lists = [each.tolist() for each in (longitudes, latitudes, heights)]
    return np.array(db.execute(query, lists).fetchall())


@pytest.mark.parametrize("z", [13, 15, 17, 20])
def test_heights_are_the_surfaces(db, place, z):
    mesh = MeshTile(db, "dtm", tms_tile(z, *degrees_of(db, EAST + 150, NORTH)))
    at_vertices = heights_at(db, "dtm", mesh.longitudes, mesh.latitudes) - mesh.heights
    *middles, heights = mesh.inner_places()
    assert np.nanmax(abs(at_vertices)) <= mesh.node_metres / 4 + 0.005
    assert np.nanmax(abs(heights_at(db, "dtm", *middles) - heights)) <= mesh.node_metres / 2 + 0.005


@pytest.mark.parametrize("z", [0, 1, 6, 14, 17])
def test_structure(db, place, z):
    mesh = MeshTile(db, "dtm", tms_tile(z, *place))
    u, v = mesh.u[mesh.triangles].T, mesh.v[mesh.triangles].T
    areas = (u[1] - u[0]) * (v[2] - v[0]) - (u[2] - u[0]) * (v[1] - v[0])
    assert areas.min() > 0, "counter-clockwise"
    assert areas.sum() == 2 * 32767**2
    sides = (mesh.u == 0, mesh.v == 0, mesh.u == 32767, mesh.v == 32767)
    for listed, side in zip((mesh.west, mesh.south, mesh.east, mesh.north), sides, strict=True):
        assert sorted(listed) == np.flatnonzero(side).tolist()

    points = geocentric(db, mesh.longitudes, mesh.latitudes, mesh.heights)
    assert 0.99 * mesh.radius < np.linalg.norm(points - mesh.centre, axis=1).max() <= mesh.radius
    sunk = geocentric(db, *mesh.inner_places()) - points[mesh.triangles].mean(axis=1)
    if z > 1:
        assert np.linalg.norm(sunk, axis=1).max() < mesh.node_metres, "it follows the earth's curve"


def is_hidden(cameras, points):
    """Whether the line of sight passes through the unit sphere."""
    sight = points[None] - cameras[:, None]
    nearest = np.clip(-(sight * cameras[:, None]).sum(axis=2) / (sight**2).sum(axis=2), 0, 1)
    return np.linalg.norm(cameras[:, None] + nearest[..., None] * sight, axis=2) < 1


@pytest.mark.parametrize("z", [2, 8, 15])
def test_the_horizon_point_is_hidden_only_with_the_whole_tile(db, place, z):
    mesh = MeshTile(db, "dtm", tms_tile(z, *place))
    points = geocentric(db, mesh.longitudes, mesh.latitudes, mesh.heights) / RADII
    random = np.random.default_rng(2)
    cameras = points[0] + random.normal(size=(3000, 3)) * 10 ** random.uniform(-2, 0.5, (3000, 1))
    cameras *= 1.0001 / np.linalg.norm(cameras, axis=1, keepdims=True)
    is_culled = is_hidden(cameras, mesh.horizon_point[None])[:, 0]
    is_unseen = is_hidden(cameras, points).all(axis=1)
    assert is_unseen[is_culled].all()
    assert is_culled.sum() > 0.7 * is_unseen.sum() > 0


def test_normals_of_a_plane(db):
    plane = value(
        db,
        """SELECT Triangulation(ST_Collect(ST_PointZ(%s + x, %s + y, x / 2 - y / 4, 32632)))
        FROM unnest('{-900, 900}'::float8[]) AS x, unnest('{-900, 900}'::float8[]) AS y""",
        EAST,
        NORTH,
    )
    mesh = MeshTile(db, plane, tms_tile(16, *degrees_of(db, EAST, NORTH)))
    a, b, c = geocentric(db, mesh.longitudes, mesh.latitudes, mesh.heights)[mesh.triangles[0]]
    normal = np.cross(b - a, c - a)
    assert np.abs(mesh.normals - normal / np.linalg.norm(normal)).max() < 0.02


@pytest.mark.parametrize("z", [15, 16, 17])
def test_neighbours_share_their_edges_exactly(db, place, z):
    _, x, y = tms_tile(z, *place)
    around = product((x - 1, x, x + 1), (y - 1, y, y + 1))
    there = [at for at in around if fetch(db, "tin_mesh_tile", "dtm", z, *at)]
    meshes = {at: MeshTile(db, "dtm", (z, *at)) for at in there}
    compared = 0
    for (x, y), mesh in meshes.items():
        for at, ours, theirs, along in (
            ((x + 1, y), "east", "west", "v"),
            ((x, y + 1), "north", "south", "u"),
        ):
            if other := meshes.get(at):
                a, b = getattr(mesh, ours), getattr(other, theirs)
                assert getattr(mesh, along)[a].tolist() == getattr(other, along)[b].tolist()
                assert mesh.heights[a].tolist() == other.heights[b].tolist()
                assert mesh.normals[a].tolist() == other.normals[b].tolist()
                compared += len(a) - 2
    assert compared > 10


def test_the_layer_lists_the_tiles_that_exist(db, place):
    layer = fetch(db, "tin_mesh_layer", "dtm")
    assert (layer["format"], layer["scheme"]) == ("quantized-mesh-1.0", "tms")
    assert len(layer["available"]) == layer["maxzoom"] + 1
    west, south, east, north = layer["bounds"]

    def listed(z):
        return [
            (x, y)
            for each in layer["available"][z]
            for x in range(each["startX"], each["endX"] + 1)
            for y in range(each["startY"], each["endY"] + 1)
        ]

    assert listed(0) == [(0, 0), (1, 0)]
    for z in (1, 9, 17):
        (_, x0, y0), (_, x1, y1) = tms_tile(z, west, south), tms_tile(z, east, north)
        around = product(range(max(x0 - 1, 0), x1 + 2), range(y0 - 1, min(y1 + 2, 2**z)))
        assert sorted(listed(z)) == [
            at for at in around if fetch(db, "tin_mesh_tile", "dtm", z, *at)
        ]
    # Deeper, where tiles fit into the hole, PostGIS says which meet the footprint.
    (z, x0, y0), (_, x1, y1) = tms_tile(20, west, south), tms_tile(20, east, north)
    query = f"""
        WITH outline AS MATERIALIZED (SELECT ST_Transform(tin_footprint('dtm'), 4326) AS geom)
        SELECT x, y
        FROM outline, generate_series({x0}, {x1}) AS x, generate_series({y0}, {y1}) AS y,
            CAST({180 / 2**z} AS float8) AS s
        WHERE ST_Intersects(geom,
            ST_MakeEnvelope(x * s - 180, y * s - 90, (x + 1) * s - 180, (y + 1) * s - 90, 4326))"""
    assert sorted(listed(z)) == sorted(db.execute(query))
    in_hole = tms_tile(z, *degrees_of(db, EAST, NORTH))
    assert in_hole[1:] not in listed(z)
    assert fetch(db, "tin_mesh_tile", "dtm", *in_hole) is None


def test_both_roots_exist_and_meet(db, place):
    west, east = (MeshTile(db, "dtm", (0, x, 0)) for x in (0, 1))
    assert west.heights[west.east].tolist() == east.heights[east.west].tolist()
    assert west.heights[west.west].tolist() == east.heights[east.east].tolist()
    assert fetch(db, "tin_mesh_tile", "dtm", 1, 0, 0) is None


def test_height_offset(db, place):
    plain, raised = (MeshTile(db, "dtm", tms_tile(16, *place), by) for by in (0, 47.3))
    assert raised.heights - plain.heights == pytest.approx(47.3, abs=0.005)


def test_a_sparse_tin_goes_deep_enough_for_its_breaks(db):
    pad = "SELECT Triangulation('MULTIPOINT Z (0 0 0, 200 0 0, 0 200 0, 200 200 0, 90 90 9)')"
    deepest = fetch(db, "tin_mesh_layer", value(db, pad))["maxzoom"]
    assert 0.02 < 20_037_508 / 256 / 2**deepest <= 0.05
