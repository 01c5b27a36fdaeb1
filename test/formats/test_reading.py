import os

import pytest

from tinstar.core.errors import State
from tinstar.formats import ReadOptions, read, read_all

TRIANGLE = "OFF\n3 1 0\n0 0 0\n1 0 0\n0 1 0\n3 0 1 2\n"


def test_wildcard_is_read_in_the_order_of_names(load, write, write_las, tmp_path):
    write("c.xyz", "7 8 9\n")
    write_las("b.las", [2])
    write("a.csv", "z,y,x\n3,2,1\n")
    assert load(tmp_path / "*").points == [[1, 2, 3], [0, 0, 0], [7, 8, 9]]


def test_several_paths_keep_their_order(write):
    paths = [str(write("b.xyz", "4 5 6\n")), str(write("a.xyz", "1 2 3\n"))]
    assert [c.xyz.tolist() for c in read_all(paths, ReadOptions()).chunks] == [
        [[4, 5, 6]],
        [[1, 2, 3]],
    ]


def test_brackets_in_a_name_are_no_wildcard(load, write, tmp_path):
    write("a1.xyz", "4 5 6\n")
    assert load(write("a[1].xyz", "1 2 3\n")).points == [[1, 2, 3]]
    write("site [2]/a.xyz", "7 8 9\n")
    assert load(tmp_path / "site [2]" / "*.xyz").points == [[7, 8, 9]]


def test_meshes_join_with_offsets(load, write, tmp_path):
    for name in "abc":
        write(f"{name}.off", TRIANGLE)
    assert load(tmp_path / "*.off").triangles == [[0, 1, 2], [3, 4, 5], [6, 7, 8]]


def test_meshes_and_points_do_not_mix(refusal, write, tmp_path):
    write("a.off", TRIANGLE)
    write("b.xyz", "1 2 3\n")
    message = refusal(tmp_path / "*", State.INVALID_PARAMETER_VALUE).message
    assert "a.off" in message
    assert "b.xyz" in message


def test_paths_that_are_no_files(refusal, write, tmp_path):
    assert "a.xyz" in refusal(tmp_path / "a.xyz", State.UNDEFINED_FILE).message
    assert "no file matches" in refusal(tmp_path / "*.laz", State.UNDEFINED_FILE).message
    assert "directory" in refusal(tmp_path, State.WRONG_OBJECT_TYPE).message
    assert "empty" in refusal(write("b.xyz", "")).message
    os.mkfifo(tmp_path / "pipe")
    assert "regular file" in refusal(tmp_path / "pipe", State.WRONG_OBJECT_TYPE).message


@pytest.mark.parametrize(
    "content",
    [
        "DSAA\n3 2\n1.5 2 3\n4 5 6\n",
        "<?xml version='1.0'?>\n<P>\n1 2 3\n</P>\n",
        b"PK\x03\x04\x14\0\0\0",
    ],
)
def test_other_formats_are_not_misread_as_points(content, refusal, write):
    assert "not supported" in refusal(write("a.dat", content), State.FEATURE_NOT_SUPPORTED).message


def test_las_is_recognised_without_its_ending(load, write_las, tmp_path):
    assert len(load(write_las("a.laz", [2, 2]).rename(tmp_path / "download")).points) == 2


@pytest.mark.parametrize("option", [{"classes": [2]}, {"columns": "xyz"}, {"attributes": ["i"]}])
def test_option_that_does_not_apply(option, refusal, write):
    error = refusal(write("a.off", TRIANGLE), State.INVALID_PARAMETER_VALUE, **option)
    assert f'"{next(iter(option))}" does not apply to OFF' in error.message


def test_progress_rises_to_one(load, write, write_las, tmp_path):
    write("a.xyz", "1 2 3\n" * 200_000)
    write_las("b.las", [1] * 120_000)
    fractions = []
    load(tmp_path / "*", fractions.append)
    assert fractions == sorted(fractions)
    assert (fractions[0], fractions[-1]) == (0, 1)
    assert len(set(fractions)) > 6


@pytest.mark.parametrize("kind", ["comments", "search for ground"])
def test_progress_can_cancel_while_nothing_is_found(kind, write, write_las):
    if kind == "comments":
        path = write("a.xyz", "1 2 3\n" * 400 + "# nothing\n" * 500_000)
    else:
        path = write_las("a.las", [1] * 400_000)
    calls = []

    def cancel(fraction):
        calls.append(fraction)
        if len(calls) == 7:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        list(read(str(path), ReadOptions(), cancel).chunks)
    assert calls[-1] < 0.5
