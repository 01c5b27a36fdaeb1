"""CityJSON and CityJSONSeq files as solids."""

import gzip
import json

import numpy as np
import pytest

from support.solid_samples import checked, cube, volume
from tinstar.core.errors import TinError
from tinstar.ten.cityjson import read_cityjson

VERTICES = [[x, y, z] for x in range(4) for y in range(4) for z in range(4)]


def shell(*arguments):
    return [[(ring @ (16, 4, 1)).astype(int).tolist()] for [ring] in cube(*arguments)]


def shape(kind, boundaries, lod="2"):
    return {"type": kind, "lod": lod, "boundaries": boundaries}


def town():
    two = [[shell()], [shell((1, 0, 0))]]
    hollow = shape("Solid", [shell((0, 0, 0), 3), shell((1, 1, 1))])
    objects = {
        "café": {"type": "Building", "attributes": {"year": 1900, "use": "inn"}},
        "wing": {
            "type": "BuildingPart",
            "parents": ["café"],
            "attributes": {"use": "shop"},
            "geometry": [shape("Solid", [shell()], 1), hollow],
        },
        "row": {"type": "Building", "geometry": [shape("CompositeSolid", two)]},
        "pair": {"type": "Building", "geometry": [shape("MultiSolid", two)]},
        "pier": {"type": "Bridge", "geometry": [shape("MultiSurface", shell())]},
        "lane": {"type": "Road", "geometry": [shape("MultiSurface", shell()[:1])]},
    }
    return {
        "type": "CityJSON",
        "transform": {"scale": [1, 2, 0.5], "translate": [100, 200, 3]},
        "metadata": {"referenceSystem": "urn:ogc:def:crs:EPSG::7415"},
        "CityObjects": objects,
        "vertices": VERTICES,
    }


def as_sequence(document):
    head = {**document, "CityObjects": {}, "vertices": []}
    return f"{json.dumps(head)}\r\n\r\n{json.dumps({**document, 'type': 'CityJSONFeature'})}\r\n"


@pytest.fixture
def read(tmp_path):
    def read_content(content, lod=None, notify=print):
        path = tmp_path / "town.json"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_cityjson(str(path), lod, notify)

    return read_content


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(town(), indent=1),
        as_sequence(town()),
        json.dumps(town(), ensure_ascii=False).encode("utf-16"),
        gzip.compress(json.dumps(town(), ensure_ascii=False).encode("utf-8-sig")),
    ],
    ids=["plain", "sequence", "utf-16", "gzip"],
)
def test_every_kind_of_solid(read, content):
    heard = []
    solids, srid = read(content, notify=heard.append)
    volumes = {solid.feature.name: volume(checked(solid.faces)) for solid in solids}
    assert volumes == pytest.approx({"wing": 26, "row": 2, "pair": 2, "pier": 1})
    assert solids[0].feature.attributes == {"year": 1900, "use": "shop", "parent": "café"}
    assert solids[0].faces[1][0].max(axis=0).tolist() == [103, 206, 4.5]
    assert srid == 7415
    assert "levels of detail 1, 2" in heard[0]
    assert "1 Road" in heard[1]


def test_a_level_of_detail_is_chosen(read):
    [wing], _ = read(json.dumps(town()), "1")
    assert volume(wing.faces) == pytest.approx(1)
    with pytest.raises(TinError, match='"3", only at 1, 2'):
        read(json.dumps(town()), "3")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (as_sequence(town())[:-20], "line 3: it is not valid JSON"),
        (json.dumps(town()).replace('"Solid"', '"solid"'), '"solid" is not a type of geometry'),
        ("[" * 100_000, "not valid JSON"),
        ('{"type": "FeatureCollection"}', 'type "CityJSON"'),
        (json.dumps({**town(), "vertices": VERTICES[:9]}), '"wing".* not one of the 9 vertices'),
        (json.dumps({**town(), "vertices": [[1, 2]]}), "vertices"),
        (json.dumps({**town(), "CityObjects": {}}), "no solids"),
        (json.dumps({**town(), "CityObjects": {"a": 1}}), '"a" is malformed'),
    ],
    ids=range(8),
)
def test_bad_files(read, content, cause):
    with pytest.raises(TinError, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("name", "lod", "count", "srid"),
    [
        ("3dbag_multi_lod.city.json", "1.2", 10, None),
        ("3dbag_multi_lod.city.json", None, 10, None),
        ("denhaag_lod2.city.jsonl", None, 14, 7415),
        ("delft_lod1.city.json", None, 160, 7415),
    ],
)
def test_real_buildings_keep_their_volumes(shared_data, name, lod, count, srid):
    solids, stated = read_cityjson(str(shared_data / "city" / name), lod, print)
    assert (len(solids), stated) == (count, srid)
    for solid in solids[:: 1 + count // 20]:
        # A missing floor adds nothing to the cones from an apex in its plane.
        points = np.concatenate([face[0] for face in solid.faces])
        expected = volume(solid.faces, points[points[:, 2].argmin()])
        found = volume(checked(solid.faces, close_floors="delft" in name))
        assert found == pytest.approx(expected, rel=1e-3 if "denhaag" in name else 1e-9)
