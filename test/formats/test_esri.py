import struct

import numpy as np
import pytest

from tinstar.core.errors import State
from tinstar.core.survey import Breaklines
from tinstar.formats.mesh import esri
from tinstar.formats.options import ReadOptions
from tinstar.formats.reading import read

XYZ = np.array([[-99, -99, -3.4e38], [0, 0, 1], [0, 1, 2], [1, 1, 3], [1, 0, 4]])


def mask(word, bits):
    return bytes(100) + struct.pack(">9I", 1, 2, 4, 2, 8, 1, 0, bits, word)


@pytest.fixture
def folder(write):
    """A square with a breakline on its diagonal, and a hidden triangle to a far corner."""

    def folder(name_of=str, **changes):
        parts = {
            "tdenv9": struct.pack(">II96x", 5, 3),
            "tnxy": XYZ[:, :2].astype(">f8").tobytes(),
            "tnz": XYZ[:, 2].astype(">f4").tobytes(),
            "tnod": struct.pack(">9i", 1, 3, 2, 2, 3, 4, 2, 4, 5),
            "tedg": struct.pack(">9i", 0, 0, 5, -1, 3, 0, 0, -2, 0),
            "tmsk": mask(1, 1),
        }
        for name, content in (parts | changes).items():
            if content is not None:
                path = write(f"tin/{name_of(name + '.adf')}", content)
        return path.parent

    return folder


@pytest.mark.parametrize("part", ["", "tnz.adf", "*.adf"])
@pytest.mark.parametrize("rows", [1, 2, 100])
def test_visible_triangles_and_breaklines(part, rows, folder, load, monkeypatch):
    monkeypatch.setattr(esri, "BLOCK_ROWS", rows)
    path = folder() / part
    loaded = load(path)
    assert (loaded.points, loaded.triangles) == (XYZ[1:].tolist(), [[0, 1, 2], [0, 2, 3]])
    (lines,) = (c for c in read(str(path), ReadOptions()).chunks if isinstance(c, Breaklines))
    assert lines.ends.tolist() == [[[0, 0, 1], [1, 1, 3]]]


def test_older_header_and_upper_case(folder, load):
    path = folder(str.upper, tdenv9=None, tdenv=struct.pack(">II96x", 5, 3))
    assert len(load(path).triangles) == 2


@pytest.mark.parametrize(
    ("text", "crs"),
    [
        ('PROJCS["RD",AUTHORITY["EPSG",28992]]', (28992, None)),
        ('PROJCS["Site"]', (None, "Site")),
        ("Projection UTM\r\nZone 10\r\n", (None, "UTM Zone 10")),
        ("{B286C06B-0879-11D2-AACA-00C04FA33C20}", (None, None)),
        ("", (None, None)),
    ],
)
def test_coordinate_system(text, crs, folder, load):
    survey = load(folder(prj=text)).survey
    assert (survey.srid, survey.crs_name) == crs


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"tdenv9": struct.pack(">II", 2**32 - 1, 3)}, "promises 4294967295 points"),
        ({"tdenv9": struct.pack(">II", 5, 2**31)}, "promises 2147483648 triangles"),
        ({"tdenv9": b""}, "truncated"),
        ({"tnz": bytes(19)}, "promises 5 heights"),
        ({"tmsk": mask(1, 1)[:-1]}, "truncated"),
        ({"tmsk": mask(1, 33)}, "more bits"),
        ({"tmsk": mask(0, 0)}, "without a place or height"),
        ({"tnod": struct.pack(">9i", *range(9))}, "point 6"),
    ],
)
def test_damage(changes, words, folder, refusal):
    assert words in refusal(folder(**changes)).message


def test_nothing_to_load(folder, refusal, write):
    assert "tnod.adf" in refusal(folder(tnod=None), State.UNDEFINED_FILE).message
    assert "visible" in refusal(folder(tmsk=mask(7, 3)), State.DATA_EXCEPTION).message
    assert "grid" in refusal(write("grid/hdr.adf", "GRID1.2"), State.FEATURE_NOT_SUPPORTED).hint
