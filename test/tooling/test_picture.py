"""The picture of a terrain, and the demo that draws it."""

import numpy as np
import pytest
from PIL import Image

from demo import run_demo
from landscape import write_landscape
from tinstar.commands import picture
from tinstar.commands.picture import contour_step, draw_terrain

SIZE = 600
MARGIN = 24
PYRAMID = "MULTIPOINT Z (0 0 0, 2 0 0, 2 2 0, 0 2 0, 1 1 1)"


def draw(db, points, **options):
    """The map without its margins and legend, and the colour of the paper."""
    db.execute("SELECT tin_copy(Triangulation(%s::geometry), 'drawn')", [points])
    page = np.asarray(draw_terrain(db, "drawn", size=SIZE, **options), dtype=int)
    db.execute("DROP TABLE drawn")
    return page[MARGIN : MARGIN + SIZE, MARGIN:-MARGIN], page[0, 0]


@pytest.mark.parametrize(
    ("z_min", "z_max", "step"),
    [(0, 40, 1), (0, 41, 2), (-3, 1, 0.1), (800, 2300, 50), (0, 0.007, 0.0002), (5, 5, 1)],
)
def test_contour_step_is_round(z_min, z_max, step):
    assert contour_step(z_min, z_max) == step


def test_light_comes_from_the_north_west(db):
    terrain, _ = draw(db, PYRAMID, step=10)
    brightness = terrain.sum(axis=2)
    assert brightness[100, 300] > brightness[499, 300] + 100
    assert brightness[300, 100] > brightness[300, 499] + 100


def test_contour_is_drawn_where_it_lies(db):
    roof = "MULTIPOINT Z (0 0 0, 2 0 0, 2 2 0, 0 2 0, 1 0 1, 1 2 1)"
    plain, _ = draw(db, roof, step=10)
    lined, _ = draw(db, roof, step=0.6)
    columns = np.flatnonzero((plain[300] != lined[300]).any(axis=1))
    assert {round(column / 10) for column in columns} == {18, 42}


def test_contours_are_rounded_unless_too_fine_to_see(db, monkeypatch):
    def west_end():
        lined, _ = draw(db, PYRAMID, step=0.6)
        return (plain[300] != lined[300]).any(axis=1).argmax()

    plain, _ = draw(db, PYRAMID, step=10)
    assert 130 < west_end() < 170  # a circle through the corners of the square
    monkeypatch.setattr(picture, "_MOST_TO_SMOOTH", 4)
    monkeypatch.setattr(picture, "_MOST_TO_SMOOTH_IN_LEVEL", 4)
    assert west_end() == pytest.approx(180, abs=2)


def test_north_is_up_and_outside_is_blank_on_level_ground(db):
    terrain, paper = draw(db, "MULTIPOINT Z (0 0 5, 1 0 5, 0 1 5)")
    on_surface = (terrain != paper).any(axis=2)
    assert on_surface[550, 50]
    assert not on_surface[50, 550]
    assert on_surface.mean() == pytest.approx(0.5, abs=0.01)


def test_degrees_are_narrowed_by_latitude(db):
    corners = "10 59.9 0, 10.2 59.9 5, 10.2 60.1 9, 10 60.1 3"
    terrain, paper = draw(db, f"SRID=4326;MULTIPOINT Z ({corners})")
    assert (terrain[300] != paper).any(axis=1).sum() == SIZE / 2


@pytest.mark.parametrize("name", ["hills.laz", "sliver.xyz"])
def test_demo(cluster, tmp_path, capfd, name):
    survey = tmp_path / name
    if name == "hills.laz":
        write_landscape(survey, points=5000)
    else:
        survey.write_text("0 0 1\n1000 37 2\n1000 37.001 3\n")
    try:
        run_demo(cluster, survey, [], tmp_path / "demo.png")
    finally:
        cluster.psql("DROP TABLE IF EXISTS dtm")
    printed = capfd.readouterr().out
    assert all(
        call in printed for call in ("tin_z(", "tin_profile(", "tin_contours(", "$ pgsql2tin")
    )
    with Image.open(tmp_path / "demo.png") as picture:
        assert picture.width > 1200
