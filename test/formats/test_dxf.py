import sys

import ezdxf
import pytest

from tinstar.core.errors import State
from tinstar.formats.cad import dxf

A, B, C, D = (0.1, 0, 1), (4, 0, 2), (4, 4, 3), (0, 4, 1 / 3)
FACE = "0 3DFACE 10 0 20 0 30 1 11 1 21 0 31 2 12 0 22 1 32 3.5"
TEXT = f"0 SECTION 2 ENTITIES {FACE} 0 ENDSEC 0 EOF ".replace(" ", "\n")


def shapes(loaded):
    return {frozenset(tuple(loaded.points[i]) for i in corners) for corners in loaded.triangles}


@pytest.fixture
def drawing():
    drawing = ezdxf.new()
    drawing.modelspace().add_3dface([A, B, C], dxfattribs={"layer": "Ground"})
    drawing.modelspace().add_3dface([A, C, D], dxfattribs={"layer": "Road"})
    drawing.modelspace().add_line(A, C)
    return drawing


@pytest.mark.parametrize("form", ["asc", "bin"])
@pytest.mark.parametrize("name", ["a.dxf", "a.txt"])
def test_faces_of_the_model_space(form, name, drawing, load, tmp_path, monkeypatch):
    monkeypatch.setattr(dxf, "BLOCK_FACES", 1)
    drawing.blocks.new("unused").add_3dface([B, C, D])
    drawing.layout().add_3dface([B, C, D])
    drawing.saveas(tmp_path / name, fmt=form)
    loaded = load(tmp_path / name)
    assert shapes(loaded) == {frozenset([A, B, C]), frozenset([A, C, D])}
    ignored, joined = loaded.survey.notices
    assert "lines (1) are ignored" in ignored
    assert '"Ground", "Road"' in joined


def test_layer(drawing, load, refusal, tmp_path):
    drawing.saveas(path := tmp_path / "a.dxf")
    assert shapes(load(path, surface="ROAD")) == {frozenset([A, C, D])}
    assert len(load(path, surface="road, ground").triangles) == 2
    error = refusal(path, State.INVALID_PARAMETER_VALUE, surface="Road,Rail")
    assert 'layer "Rail", only on: "Ground", "Road"' in error.message


def test_concave_face(load, tmp_path):
    drawing, dent = ezdxf.new("R12"), (3, 1, 0)
    drawing.modelspace().add_3dface([A, B, C, dent])
    drawing.saveas(path := tmp_path / "a.dxf")
    assert shapes(load(path)) == {frozenset([A, B, dent]), frozenset([B, C, dent])}


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.replace("\n", " \r\n"),
        TEXT.replace("\n", "\r"),
        f"\n999\nH\xf6he\n{TEXT.strip()}\x1a".encode("cp1252"),
    ],
)
def test_as_editors_save_it(content, load, write):
    assert shapes(load(write("a", content))) == {frozenset([(0, 0, 1), (1, 0, 2), (0, 1, 3.5)])}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("3.5", "3,5", "line 24: expected a number for z"),
        ("32\n3.5\n", "", "line 6: corner 3 of a 3DFACE has no z"),
        ("\n11\n", "\neleven\n", "line 13: expected a DXF group code"),
        ("0\nEOF\n", "", "truncated"),
    ],
)
def test_damage(old, new, words, refusal, write):
    assert words in refusal(write("a.dxf", TEXT.replace(old, new))).message


def test_truncated_binary(drawing, refusal, write, tmp_path):
    drawing.saveas(path := tmp_path / "a.dxf", fmt="bin")
    for size in [22, 35, *range(3000, 3012), -1]:
        assert "truncated" in refusal(write("b.dxf", path.read_bytes()[:size])).message


def test_no_faces(refusal, write):
    path = write("a.dxf", TEXT.replace("ENTITIES", "BLOCKS"))
    assert "no points, lines or faces" in refusal(path, State.DATA_EXCEPTION).message


def test_without_the_library(refusal, write, monkeypatch):
    monkeypatch.setitem(sys.modules, "ezdxf.lldxf.tagger", None)
    assert "pip install ezdxf" in refusal(write("a.dxf", TEXT), State.FEATURE_NOT_SUPPORTED).hint
