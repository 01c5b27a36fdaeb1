"""The map of cut and fill shows each where it is, and its legend gives their volumes."""

import numpy as np
import pytest
from PIL import Image, ImageDraw

from tinstar.commands import pgsql2tin

GROUND = "SRID=3857;MULTIPOINT Z (-900 -900 5, 900 -900 5, 900 900 5, -900 900 5)"
# From 1 below the ground in the west to 3 above it in the east.
RAMP = "SRID=3857;MULTIPOINT Z (0 0 4, 40 0 8, 40 10 8, 0 10 4)"


@pytest.fixture
def draw(db, tmp_path, monkeypatch):
    """Gives the exit status and all that is written on the map."""
    for name, points in ("ground", GROUND), ("Ramp", RAMP):
        db.execute("SELECT tin_copy(Triangulation(%s::geometry), quote_ident(%s))", [points, name])
    write, words = ImageDraw.ImageDraw.text, []

    def recorded(pen, place, text, *others):
        words.append(text)
        write(pen, place, text, *others)

    monkeypatch.setattr(ImageDraw.ImageDraw, "text", recorded)
    monkeypatch.setenv("PGOPTIONS", "-c search_path=")

    def draw(*options, after='public."Ramp"'):
        files = ["public.ground", str(tmp_path / "map.png"), "--cut-fill", after]
        return pgsql2tin.main(["-d", db.info.dsn, *files, *options]), " ".join(words)

    return draw


def test_cut_is_red_and_fill_is_blue(draw, tmp_path):
    status, legend = draw()
    assert status == 0
    assert "Cut 50.0 m 3 Fill 450.0 m 3 Net fill 400.0 m 3 Area compared 400.0 m 2" in legend
    with Image.open(tmp_path / "map.png") as picture:
        line = np.asarray(picture)[200].astype(int)
    red, blue = (np.flatnonzero(way * (line[:, 0] - line[:, 2]) > 30) for way in (1, -1))
    assert red.max() < blue.min()
    assert len(blue) > 800  # the map is of the ramp, not of all the ground
    assert len(blue) / len(red) == pytest.approx(3, abs=0.03)
    assert len(np.unique(line[blue], axis=0)) == 6  # bands of 0.5
    assert (np.diff(line[blue].sum(axis=1)) <= 0).all()


def test_area_and_step(draw):
    _, legend = draw("--box", "20,-5,50,5", "--step", "0.1")
    assert "Cut 0.0 m 3 Fill 200.0" in legend
    assert "1.2+" in legend


def test_no_change(draw):
    assert "Cut 0.000 m 3 Fill 0.000" in draw(after="public.ground")[1]


def test_no_overlap(draw, tmp_path, capsys):
    assert draw("--box", "100,100,110,110")[0] == 1
    assert "do not overlap in the area" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
