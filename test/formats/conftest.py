from dataclasses import dataclass

import laspy
import numpy as np
import pytest

from tinstar.core.errors import State, TinError
from tinstar.core.survey import Faces, Points, Survey
from tinstar.formats import ReadOptions, read


@dataclass
class Loaded:
    """A survey read to its end, as plain lists."""

    survey: Survey
    points: list
    triangles: list
    lines: list
    attributes: dict


@pytest.fixture
def load():
    def load(path, progress=None, **options):
        survey = read(str(path), ReadOptions(**options), progress)
        loaded = Loaded(survey, [], [], [], {})
        for chunk in survey.chunks:
            if isinstance(chunk, Points):
                assert chunk.xyz.flags.c_contiguous
                loaded.points += chunk.xyz.tolist()
                for name, values in chunk.attributes.items():
                    loaded.attributes.setdefault(name, []).extend(values.tolist())
            elif isinstance(chunk, Faces):
                loaded.triangles += chunk.triangles.tolist()
                loaded.lines += [] if chunk.lines is None else chunk.lines.tolist()
        return loaded

    return load


@pytest.fixture
def refusal(load):
    def refusal(path, state=State.BAD_FILE_FORMAT, **options):
        with pytest.raises(TinError) as caught:
            load(path, **options)
        assert caught.value.state == state
        assert caught.value.hint
        return caught.value

    return refusal


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def write_las(tmp_path):
    """Point i lies at (i, 2 i, 3 i), whatever its class."""

    def write_las(name, classes, point_format=6, vlrs=(), evlrs=(), **dimensions):
        header = laspy.LasHeader(point_format=point_format)
        header.scales, header.offsets = [0.5, 0.5, 0.25], [0, 0, 0]
        header.vlrs.extend(vlrs)
        cloud = laspy.LasData(header)
        steps = np.arange(len(classes))
        cloud.x, cloud.y, cloud.z = steps, 2 * steps, 3 * steps
        for dimension, values in {"classification": classes, **dimensions}.items():
            cloud[dimension] = np.array(values, np.asarray(cloud[dimension]).dtype)
        if evlrs:
            cloud.evlrs = laspy.vlrs.vlrlist.VLRList(evlrs)
        cloud.write(tmp_path / name)
        return tmp_path / name

    return write_las
