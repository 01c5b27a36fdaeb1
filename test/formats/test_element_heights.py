"""2DM as BASEMENT 3 writes it, with the heights on the elements."""

import pytest

from tinstar.formats import text

# A triangle of area 50 beside a square of area 100.
NODES = "ND 1 0 0 0\nND 2 10 0 0\nND 3 10 10 0\nND 4 0 10 0\nND 9 20 0 0\n"
MESH = f"MESH2D\nNUM_MATERIALS_PER_ELEM 2\nE4Q 1 1 2 3 4 1 400.5\nE3T 2 2 9 3 1 403.5\n{NODES}"


@pytest.mark.parametrize("block", [7, text.BLOCK_CHARACTERS])
def test_nodes_get_the_mean_by_area(block, load, write, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_CHARACTERS", block)
    loaded = load(write("a.2dm", MESH))
    assert [z for _, _, z in loaded.points] == [400.5, 401.5, 401.5, 400.5, 403.5]
    assert "on the elements" in loaded.survey.notices[0]


def test_heights_of_nodes_win(load, write):
    loaded = load(write("a.2dm", MESH.replace("20 0 0", "20 0 1")))
    assert [z for _, _, z in loaded.points] == [0, 0, 0, 0, 1]
    assert loaded.survey.notices == []


def test_an_element_without_its_height_is_named(refusal, write):
    path = write("a.2dm", MESH.replace(" 403.5", ""))
    assert "line 4: the element has no height" in refusal(path).message
