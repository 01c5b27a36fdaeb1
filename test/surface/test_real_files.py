"""Esri TINs, DXF and the lidar that test_real_surveys.py has no answers for, through the server."""

import gzip
import shutil
import struct

import laspy
import numpy as np
import pytest

from support.queries import call, value
from tinstar.formats.cad.dxf import BLOCK_FACES


def test_esri_tin(db, shared_data, server_dir):
    folder = shutil.copytree(shared_data / "mesh/esri_tin_dem", server_dir / "dem")
    tin = call(db, "tin2pgsql", "dtm", str(folder))
    assert [call(db, f, tin) for f in ("NumVertices", "NumTriangles", "GetSRID")] == [
        277,
        528,
        4326,
    ]
    heights = struct.unpack_from(">ff", (folder / "tdenv9.adf").read_bytes(), 28)
    assert (call(db, "TMin", tin), call(db, "TMax", tin)) == heights
    # Its breaklines are its outline, which thul.adf lists after the far corners and a -1.
    xy = np.fromfile(folder / "tnxy.adf", ">f8").reshape(-1, 2)
    outline = xy[np.fromfile(folder / "thul.adf", ">i4")[5:] - 1]
    length = np.hypot(*(outline - np.roll(outline, 1, axis=0)).T).sum()
    query = "SELECT ARRAY[count(*), sum(ST_Length(geom))] FROM tin_edges(%s::tin) WHERE constrained"
    assert value(db, query, tin) == pytest.approx([len(outline), length])


@pytest.mark.parametrize(
    ("name", "srid"), [("autzen_small.copc.laz", 2991), ("autzen_degrees.las", 4326)]
)
def test_lidar(name, srid, db, shared_data, server_dir):
    path = shutil.copyfile(shared_data / "las" / name, server_dir / name)
    cloud = laspy.read(path)
    ground = cloud.xyz[np.asarray(cloud.classification) == 2]
    ground = ground[np.unique(ground[:, :2], axis=0, return_index=True)[1]]
    tin = call(db, "tin2pgsql", "dtm", str(path))
    found = [call(db, f, tin) for f in ("NumVertices", "TMin", "TMax", "GetSRID")]
    assert found == [len(ground), ground[:, 2].min(), ground[:, 2].max(), srid]


def test_gzipped_dxf_of_several_blocks_is_one_surface(db, server_dir):
    side = int(BLOCK_FACES**0.5) + 2
    faces = "".join(
        "0 3DFACE "
        + "".join(
            f"1{i} {x} 2{i} {y} 3{i} {x + y} "
            for i, (x, y) in enumerate([(u, v), (u + 1, v), (u + 1, v + 1), (u, v + 1)])
        )
        for u, v in np.ndindex(side, side)
    )
    text = f"0 SECTION 2 ENTITIES {faces}0 ENDSEC 0 EOF".replace(" ", "\n")
    (path := server_dir / "a.dxf.gz").write_bytes(gzip.compress(text.encode(), 1))
    tin = call(db, "tin2pgsql", "dtm", str(path))
    found = [call(db, f, tin) for f in ("NumVertices", "NumTriangles", "Area2D")]
    assert found == [(side + 1) ** 2, 2 * side**2, side**2]
