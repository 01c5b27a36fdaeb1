import pytest

from tinstar.core.errors import State

POINTS = [[0, 0, 10], [10, 0, 10], [10, 10, 12.5], [0, 10, 12]]
VERTICES = "VERT 4\n0 0 10 0\n10 0 10 1\n10 10 12.5 0\n0 10 12 0\n"
TRIANGLES = "TRI 2\n1 2 3\n1 3 4\n"
PLAIN = f"BEGT\n{VERTICES}{TRIANGLES}ENDT\n"
FULL = f'TIN\nBEGT\nID 7\nTNAM "Pit #1"\nTCOL 255 0 0\nMAT 1\n{VERTICES}{TRIANGLES}ENDT\n'


@pytest.mark.parametrize("name", ["a.tin", "a.txt"])
@pytest.mark.parametrize(
    "content",
    [PLAIN, FULL, FULL.lower(), FULL.replace(".", ","), FULL.replace("\n", "\r\n\r\n")],
)
def test_every_form_gives_the_same_mesh(name, content, load, write):
    loaded = load(write(name, content))
    assert (loaded.points, loaded.triangles) == (POINTS, [[0, 1, 2], [0, 2, 3]])
    assert loaded.survey.is_mesh


def test_one_of_several_surfaces(load, refusal, write):
    path = write("a.tin", f"{FULL}BEGT\nTNAM spots\n{VERTICES.replace('12.5', '7')}ENDT\n")
    assert '"Pit #1", "spots"' in refusal(path, State.INVALID_PARAMETER_VALUE).message
    assert load(path, surface="Pit #1").points == POINTS
    for name in ("spots", "#2"):
        loaded = load(path, surface=name)
        assert (loaded.points[2], loaded.survey.is_mesh) == ([10, 10, 7], False)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("ENDT\n", "", "no ENDT"),
        ("VERT 4", "VERT 5", "line 7: there are fewer than the 5 vertices"),
        ("TRI 2", "TRI 1", "line 9: expected a keyword"),
        ("TRI 2", "TRI many", "line 7: expected the number of triangles"),
        ("1 3 4", "0 2 3", "line 9: vertex 0 is out of range"),
        ("ENDT", "VERT 1\n1 1 1\nENDT", "line 10: did not expect"),
    ],
)
def test_a_fault_is_named(old, new, cause, refusal, write):
    assert cause in refusal(write("a.tin", PLAIN.replace(old, new))).message


def test_the_tin_of_another_maker_is_refused(refusal, write):
    path = write("a.tin", b"TTIN" + bytes(range(256)))
    assert "LandXML" in refusal(path, State.FEATURE_NOT_SUPPORTED).hint
