import random

import numpy as np
import pytest

from tinstar.core.errors import State, TinError
from tinstar.core.survey import Faces, Lattice, Points, Survey
from tinstar.formats import wire

XYZ = np.array([[0.1, -0.0, 5e-324], [1e300, 2, 3], [4, 5, 6]])
LATTICE = Lattice((0.001, 0.01, 1e-7), (484000.123, 0.0, -3.3))


def messages(xyz=XYZ, corners=(0, 1, 2), is_mesh=True):
    def chunks():
        yield Points(xyz, {"höhe": np.array([1, np.nan, 3])})
        yield Faces(np.array([corners]), np.array([7]))
        yield Faces(np.array([[2, 1, 0]]))
        survey.notices.append("known only at the end")

    survey = Survey("côte.off", chunks(), is_mesh, 2154, None, [LATTICE])
    return list(wire.pack(survey))


def test_round_trip_is_exact():
    survey = wire.unpack(messages(np.asfortranarray(XYZ)))
    assert (survey.label, survey.is_mesh, survey.srid) == ("côte.off", True, 2154)
    assert (survey.crs_name, survey.lattices) == (None, [LATTICE])
    points, numbered, unnumbered = survey.chunks
    assert points.xyz.tobytes() == XYZ.tobytes()
    assert points.xyz.flags.carray
    assert np.array_equal(points.attributes["höhe"], [1, np.nan, 3], equal_nan=True)
    assert (numbered.triangles.tolist(), numbered.lines.tolist()) == ([[0, 1, 2]], [7])
    assert (unnumbered.triangles.tolist(), unnumbered.lines) == ([[2, 1, 0]], None)
    assert survey.notices == ["known only at the end"]


GOOD = messages()


@pytest.mark.parametrize(
    ("stream", "cause"),
    [
        ([], "does not start"),
        (GOOD[1:], "does not start"),
        (GOOD[:-1], "ends before its last message"),
        (GOOD[:2] + GOOD[3:], "missing or repeated"),
        (GOOD + GOOD, "goes on after"),
        (GOOD[:1] + GOOD, "out of place"),
        ([GOOD[0], GOOD[1][:-8]], "length does not match"),
        ([None], "signature"),
        ([GOOD[0].replace(b"2154", b"true")], '"srid"'),
        ([GOOD[0].replace(b"u00f4", b"u0000")], "not valid text"),
        ([GOOD[0].replace(b"0.001", b"0.000")], "lattice"),
        (messages(corners=(0, 1, 3)), "point that was not sent"),
        (messages(corners=(0, 1, -1)), "point that was not sent"),
        (messages(xyz=np.full((3, 3), np.inf)), "NaN or infinite"),
        (messages(is_mesh=False), "out of place"),
    ],
)
def test_bad_stream_is_refused(stream, cause):
    with pytest.raises(TinError, match=cause) as caught:
        list(wire.unpack(stream).chunks)
    assert caught.value.state == State.BAD_FILE_FORMAT


def test_other_version_is_named():
    with pytest.raises(TinError, match="version 9, but the server reads version 1"):
        wire.unpack([GOOD[0][:4] + b"\x09" + GOOD[0][5:]])


def test_damage_raises_nothing_but_the_one_error():
    rng = random.Random(1)
    refused = 0
    for _ in range(2000):
        stream = list(map(bytearray, GOOD))
        message = rng.choice(stream)
        message[rng.randrange(len(message))] = rng.randrange(256)
        try:
            list(wire.unpack(map(bytes, stream)).chunks)
        except TinError:
            refused += 1
    assert refused > 1000
