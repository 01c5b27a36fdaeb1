"""Files written by other software give the answers that were computed for them independently."""

import json
import math
import shutil
from pathlib import Path

import pytest

from support import ewkb
from support.queries import call, refused, value
from support.tins import problems_of

# A file of expected.json with the options that its entry gives.
SURVEYS = [
    ("las/france_683k_ground.laz", {}),
    ("las/france_1km_pdrf6.laz", {}),
    ("las/delft_ahn3_west_nocrs.laz", {}),
    ("las/delft_ahn3_east_nocrs.laz", {}),
    ("las/delft_ahn3_*_nocrs.laz", {}),
    ("las/autzen_feet.laz", {}),
    ("xyz/davis_table_5_11.xyz", {}),
    ("xyz/park_pnezd.csv", {"columns": "pnezd"}),
    ("landxml/carlson_feet_v2.xml", {}),
    ("landxml/civil3d_skyfall.xml", {}),
    ("landxml/civil3d_three_surfaces.xml", {"surface": "A"}),
    ("landxml/civil3d_three_surfaces.xml", {"surface": "B"}),
    ("landxml/civil3d_three_surfaces.xml", {"surface": "C"}),
    ("landxml/inframodel_road_design.xml", {}),
    ("landxml/inframodel_terrain.xml", {}),
    ("off/davis.cgal", {}),
    ("off/visus_terrain.off", {}),
    ("off/visus_holes.off", {}),
]
POINT_FOLDERS = ("las/", "xyz/")
RETILED_UP_TO = 10_000  # vertices


def known_answers(shared_data, file, options):
    (entry,) = (
        entry
        for entry in json.loads((shared_data / "expected.json").read_text())
        if (entry["file"], entry["options"], entry.get("breaklines")) == (file, options, None)
    )
    return entry


def load(db, shared_data, server_dir, file, name="dtm", **options):
    """The server may have no right to read the data where it lies."""
    for path in shared_data.glob(file):
        shutil.copyfile(path, server_dir / path.name)
    return call(db, "tin2pgsql", name, str(server_dir / Path(file).name), **options)


def assert_answers(db, tin, entry):
    # Four points on one circle allow either diagonal, which moves what depends on heights.
    is_triangulated = entry["file"].startswith(POINT_FOLDERS)
    assert call(db, "NumVertices", tin) == entry["vertices"]
    assert call(db, "NumTriangles", tin) == entry["triangles"]
    for function, key, tolerance in [
        ("Area2D", "area_2d", 1e-6),
        ("TMin", "z_min", 1e-6),
        ("TMax", "z_max", 1e-6),
        ("SurfaceArea", "surface_area", 1e-4 if is_triangulated else 1e-6),
    ]:
        if key in entry:
            assert call(db, function, tin) == pytest.approx(entry[key], rel=tolerance), function
    if probe := entry.get("probe"):
        point = ewkb.point((probe["x"], probe["y"]), call(db, "GetSRID", tin))
        for function, key in [("tin_z", "z"), ("Slope", "slope"), ("Aspect", "aspect")]:
            assert call(db, function, tin, point) == pytest.approx(probe[key], rel=1e-6), function
    if level := entry.get("level"):
        query = "SELECT sum(ST_Length(geom)) FROM tin_contours(%s::tin, ARRAY[%s::float8])"
        expected = pytest.approx(level["contour_length"], rel=1e-3 if is_triangulated else 1e-6)
        assert value(db, query, tin, level["z"]) == expected
        volumes = [level["volume_above"], level["volume_below"]]
        found = value(
            db, "SELECT ARRAY[above, below] FROM tin_volume(%s::tin, %s)", tin, level["z"]
        )
        assert found == pytest.approx(volumes, rel=1e-4 if is_triangulated else 1e-6)
    assert problems_of(db, tin) == []


@pytest.mark.parametrize(("file", "options"), SURVEYS, ids=[file for file, _ in SURVEYS])
def test_known_answers(db, shared_data, server_dir, file, options):
    entry = known_answers(shared_data, file, options)
    assert_answers(db, load(db, shared_data, server_dir, file, **options), entry)
    if entry["vertices"] <= RETILED_UP_TO:
        cell = math.sqrt(entry["area_2d"] / entry["triangles"]) / 5
        tilings = {
            "smallest": {"tile_points": 4},
            "fine": {"tile_width": cell, "tile_height": cell},
        }
    else:
        cell = math.sqrt(entry["area_2d"]) / 7
        tilings = {"coarse": {"tile_width": cell, "tile_height": cell}}
    for name, tiling in tilings.items():
        assert_answers(db, call(db, "tin_copy", "dtm", name, **tiling), entry)


def test_the_srid_comes_from_the_file_unless_given(db, shared_data, server_dir):
    file = "las/france_1km_pdrf6.laz"
    assert call(db, "GetSRID", load(db, shared_data, server_dir, file)) == 2154
    assert call(db, "GetSRID", load(db, shared_data, server_dir, file, "given", srid=9794)) == 9794


def test_landxml_gives_its_srid_and_breaklines(db, shared_data, server_dir):
    tin = load(db, shared_data, server_dir, "landxml/inframodel_road_design.xml")
    assert call(db, "GetSRID", tin) == 3875
    # As many as the file's breaklines have distinct segments.
    assert value(db, "SELECT count(*) FROM tin_edges('dtm') WHERE constrained") == 6490


def test_a_closed_cube_is_refused(db, shared_data, server_dir):
    with refused(db, "22", "closed|vertical|vertical|overlap"):
        load(db, shared_data, server_dir, "off/closed_cube_comments.off")
