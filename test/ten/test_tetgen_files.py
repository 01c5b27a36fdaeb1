"""Reading .node and .ele files."""

import pytest

from support.ten_samples import CUBE_ELEMENTS, CUBE_NODES, write_tetgen
from tinstar.core.errors import TinError
from tinstar.ten.model import orientations
from tinstar.ten.tetgen_files import read_tetgen


@pytest.mark.parametrize("name", ["mesh", "mesh.node", "mesh.ele"])
def test_ids_are_kept_and_tetrahedra_turned(tmp_path, name):
    nodes = "# made by hand\n5 3 1 1\n\n0 0 0 0 .5 1\n9 0 0 1 .5 1 # top\n1 1 0 0 0 0\n"
    write_tetgen(tmp_path, nodes + "2 0 1 0 0 0\n4 7 7 7 0 0\n", "1 4 2\n0 1 0 2 9 .5 -2.0\n# end")
    model = read_tetgen(str(tmp_path / name))
    assert model.node_ids.tolist() == [0, 1, 2, 9]
    assert model.points.tolist() == [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]
    assert model.feature_ids.tolist() == [-2]
    assert orientations(model.points[model.tetrahedra]).tolist() == [1]


@pytest.mark.parametrize(
    ("elements", "feature"), [("1 4 0\n1 1 2 4 5", 0), ("1 10 1\n1 1 2 4 5 3 3 6 6 7 8 42", 42)]
)
def test_layouts(tmp_path, elements, feature):
    model = read_tetgen(write_tetgen(tmp_path, elements=elements))
    assert (model.node_ids.tolist(), model.feature_ids.tolist()) == ([1, 2, 4, 5], [feature])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("8 3 0 0", "8 2 0 0", 'node", line 1: .* 2 dimensions'),
        ("8 3 0 0", "nodes", "line 1: expected a header"),
        ("8 3 0 0", "9 3 0 0", "ends after 8 of the 9 nodes"),
        ("8 3 0 0", "7 3 0 0", "line 9: there are more"),
        ("3 1 1 0", "3 1 nan 0", "line 4: y is"),
        ("3 1 1 0", "3 1 1", "line 4: expected 4 numbers"),
        ("3 1 1 0", "2 1 1 0", "line 4: node 2 is listed twice"),
        ("6 4 1", "0 4 1", "no tetrahedra"),
        ("1 3 8 7 1", "0 3 8 7 1", 'ele", line 3: node 0 is not in'),
        ("1 3 8 7 1", "1 3 8 7 1.5", "line 3: the region is 1.5"),
        ("1 3 8 7 1", "1 2 3 4 1", "line 3: .* is flat"),
        ("1 3 8 7 1", "3 1 4 8 1", "line 3: .* listed twice"),
    ],
)
def test_errors_give_the_line(tmp_path, old, new, message):
    path = write_tetgen(tmp_path, CUBE_NODES.replace(old, new), CUBE_ELEMENTS.replace(old, new))
    with pytest.raises(TinError, match=message):
        read_tetgen(path)
