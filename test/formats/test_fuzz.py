"""Mutated files: each is read or refused with a TinError, promptly and in little memory.

TINSTAR_FUZZ_ROUNDS and TINSTAR_FUZZ_SEED make a longer or another run.
"""

import gzip
import json
import os
import random
import re
import resource
import signal
import struct
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest

from support.solid_samples import cube
from support.ten_samples import CUBE_ELEMENTS, CUBE_NODES
from tinstar.core.errors import TinError
from tinstar.core.survey import Breaklines, Faces, Lattice, Points, Survey
from tinstar.formats import ReadOptions, read, wire
from tinstar.ten.cityjson import read_cityjson
from tinstar.ten.tetgen_files import read_tetgen

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ROUNDS = int(os.environ.get("TINSTAR_FUZZ_ROUNDS", "80"))
SEED = os.environ.get("TINSTAR_FUZZ_SEED", "0")
SPARE_BYTES = 512 << 20
CPU_SECONDS = 3

WORDS = [
    *b"0 -1 1 2 3 255 65536 2147483647 4294967296 9223372036854775808 -9223372036854775808".split(),
    *b'1e308 -1e308 1e999 1e-320 nan inf 1.5 1,5 1_0 - . 0x10 null true [] {} "" [[]] "a"'.split(),
    *(word.encode() for word in ("²", "٣", "\x85", "\u2028", "\0", "\\ud800", "\n", '"', "")),
    b"9" * 400,
    b"9" * 5000,
    b"\xff",
]
FIELDS = [
    struct.pack(order + code, number)
    for order in "<>"
    for code, numbers in {
        "H": [0, 65535],
        "i": [0, 1, -1, 2**31 - 1, -(2**31), 10**8],
        "f": [np.nan, np.inf, 3e38],
        "d": [np.nan, np.inf, 1e308, 1e-320],
    }.items()
    for number in numbers
]

XYZ = np.array([(0.5, 0, 1), (4, 0, 2.25), (4, 4, 3), (0.5, 4, 4), (8, 2, -5)])
ROWS = [f"{x} {y} {z}" for x, y, z in XYZ]


def each_row(template):
    return "".join(template.format(row, number) for number, row in enumerate(ROWS, 1))


def ply_header(form):
    return (
        f"ply\nformat {form} 1.0\nelement vertex 5\nproperty double x\nproperty double y\n"
        "property double z\nelement face 2\nproperty list int int vertex_indices\nend_header\n"
    )


def city():
    faces = [[(ring @ (4, 2, 1)).astype(int).tolist()] for [ring] in cube()]
    part = {
        "type": "BuildingPart",
        "parents": ["a"],
        "geometry": [
            {"type": "Solid", "lod": "2", "boundaries": [faces]},
            {"type": "MultiSurface", "lod": 1, "boundaries": faces[:2]},
        ],
    }
    return {
        "type": "CityJSON",
        "transform": {"scale": [1, 2, 0.5], "translate": [100, 200, 3]},
        "metadata": {"referenceSystem": "EPSG:7415"},
        "CityObjects": {"a": {"type": "Building", "attributes": {"year": 1900}}, "b": part},
        "vertices": [[x, y, z] for x in (0, 1) for y in (0, 1) for z in (0, 1)],
    }


POINT_LINES, FACE_LINES = each_row("{}\n"), "4 0 1 2 3\n3 1 4 2\n"
FACET = "".join(f"vertex {row}\n" for row in ROWS[:3])
SAMPLES = [
    {"a.xyz": POINT_LINES},
    {"a.csv": "id;x;y;z;note\n" + each_row('{1} {0} "a"\n').replace(" ", ";").replace(".", ",")},
    {"a.txt": each_row("{}\n").replace(" ", ",").encode("utf-16")},
    {"a.xyz.gz": gzip.compress(POINT_LINES.encode(), mtime=0)},
    {"a.off": "OFF\n5 2 0\n" + POINT_LINES + FACE_LINES},
    {"a.cgal": "4 4 2\n0 0 1\n1 0 2\n0 1 3\n\n1 2 3\n0 2 1\n0 3 2\n0 1 3\n\n"
     "2 3 1\n0 3 2\n0 1 3\n0 2 1\n"},
    {"a.obj": each_row("v {}\n") + "f 1/1 2/1 3/1 4/1\nf -4 -1 -3\nl 1 2\n"},
    {"a.ply": ply_header("ascii") + POINT_LINES + FACE_LINES},
    {"binary.ply": ply_header("binary_big_endian").encode() + XYZ.astype(">f8").tobytes()
     + struct.pack(">9i", *map(int, FACE_LINES.split()))},
    {"a.stl": f"solid a\nfacet normal 0 0 1\nouter loop\n{FACET}endloop\nendfacet\nendsolid a\n"},
    {"binary.stl": struct.pack("<80xI12x9f2x", 1, *XYZ[:3].flat)},
    {"a.2dm": "MESH2D\nE4Q 1 1 2 3 4 1\nE3T 2 2 5 3 1\n" + each_row("ND {1} {0}\n")},
    {"a.dxf": "0 SECTION 2 ENTITIES 0 3DFACE 8 Ground 10 0 20 0 30 1 11 1 21 0 31 2 12 1 22 1 "
     "32 3.5 13 0 23 1 33 2 0 ENDSEC 0 EOF ".replace(" ", "\n")},
    {"a.xml": '<?xml version="1.0" encoding="UTF-8"?>\n<LandXML><CoordinateSystem epsgCode="28992"'
     '/><Surfaces><Surface name="a"><SourceData><Breaklines><Breakline><PntList3D>'
     f"{ROWS[0]} {ROWS[2]}</PntList3D></Breakline></Breaklines></SourceData><Definition><Pnts>\n"
     + each_row('<P id="{1}">{0}</P>\n') + '</Pnts><Faces>\n<F>1 2 3</F>\n<F i="1">1 3 4</F>\n'
     "</Faces></Definition></Surface></Surfaces></LandXML>"},
    {
        "tnxy.adf": XYZ[:, :2].astype(">f8").tobytes(),
        "tnz.adf": XYZ[:, 2].astype(">f4").tobytes(),
        "tdenv9.adf": struct.pack(">II96x", 5, 3),
        "tnod.adf": struct.pack(">9i", 1, 3, 2, 2, 3, 4, 2, 4, 5),
        "tedg.adf": struct.pack(">9i", 0, 0, 5, -1, 3, 0, 0, -2, 0),
        "tmsk.adf": struct.pack(">100x9I", 1, 2, 4, 2, 8, 1, 0, 1, 1),
        "prj.adf": 'PROJCS["RD",GEOGCS["a"],AUTHORITY["EPSG",28992]]',
    },
    {"a.node": CUBE_NODES, "a.ele": CUBE_ELEMENTS},
    {"a.json": json.dumps(city())},
    {"a.jsonl": json.dumps(city() | {"CityObjects": {}, "vertices": []}) + "\n"
     + json.dumps(city() | {"type": "CityJSONFeature"})},
]  # fmt: skip


def mutated(content, rng):
    data = bytearray(content)
    for _ in range(rng.choice([1, 1, 1, 2, 4])):
        at, kind = rng.randrange(len(data) + 1), rng.randrange(10)
        words = list(re.finditer(rb"[\w.+-]+" if kind else rb'"\w*"|\[[^][]*\]|.*\n', bytes(data)))
        if kind < 5 and words:
            word = rng.choice(words)
            data[word.start() : word.end()] = rng.choice([*WORDS, *[rng.choice(words)[0]] * 9])
        elif kind < 7:
            field = rng.choice(FIELDS)
            data[at : at + len(field)] = field
        elif kind == 7:
            data[at : at + 1] = rng.randbytes(1)
        elif kind == 8:
            del data[at : at + rng.choice([1, 8, 40, len(data)])]
        else:
            data[at:at] = data[at : at + rng.randrange(40)] * rng.choice([1, 2, 300])
    return bytes(data)


@contextmanager
def bounded():
    """A hang becomes a failure, and a large allocation a MemoryError."""
    limits = resource.getrlimit(resource.RLIMIT_AS)
    mapped = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    handler = signal.signal(signal.SIGVTALRM, lambda *_: pytest.fail("the reader hangs"))
    resource.setrlimit(resource.RLIMIT_AS, (mapped + SPARE_BYTES, limits[1]))
    signal.setitimer(signal.ITIMER_VIRTUAL, CPU_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, handler)
        resource.setrlimit(resource.RLIMIT_AS, limits)


def check_survey(survey):
    count = 0
    for chunk in survey.chunks:
        if isinstance(chunk, Points):
            count += len(chunk.xyz)
            assert np.isfinite(chunk.xyz).all()
        elif isinstance(chunk, Faces):
            assert ((chunk.triangles >= 0) & (chunk.triangles < count)).all()


def read_whole(path):
    if path.suffix == ".node":
        read_tetgen(str(path))
    elif path.suffix.startswith(".json"):
        read_cityjson(str(path), None, lambda _: None)
    else:
        check_survey(read(str(path), ReadOptions()))


def fuzz(parts, attempt):
    """`attempt` reads a dictionary of bytes, of which one at a time is mutated."""
    attempt(parts)
    rng, faults = random.Random(f"{SEED} {list(parts)}"), {}
    for _ in range(ROUNDS):
        name = rng.choice(list(parts))
        content = mutated(parts[name], rng)
        try:
            with bounded(), suppress(TinError):
                attempt(parts | {name: content})
        except Exception as error:
            place = pytest.ExceptionInfo.from_exception(error).traceback[-1]
            faults.setdefault(
                f"{place.path}:{place.lineno + 1}", f"{error!r:.200} {content!r:.600}"
            )
    assert not faults, "\n".join(f"{place}: {fault}" for place, fault in faults.items())


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.unlink(missing_ok=True)  # some file systems flush a file that is overwritten
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.mark.parametrize("files", SAMPLES, ids=lambda files: next(iter(files)))
def test_files(files, write):
    def attempt(parts):
        first, *_ = (write(name, content) for name, content in parts.items())
        read_whole(first)

    fuzz({name: write(name, content).read_bytes() for name, content in files.items()}, attempt)


@pytest.mark.parametrize("name", ["a.las", "a.laz"])
def test_point_clouds(name, write, write_las):
    content = write_las(name, [2, 2, 2, 1, 2]).read_bytes()
    undated = content[:90] + struct.pack("<HH", 1, 2020) + content[94:]
    fuzz({name: undated}, lambda parts: read_whole(write(name, parts[name])))


def test_messages_from_a_client():
    chunks = [
        Points(XYZ, {"a": XYZ[:, 0]}),
        Faces(np.array([[0, 1, 2]])),
        Breaklines(XYZ[None, :2]),
    ]
    survey = Survey("a", iter(chunks), True, 28992, lattices=[Lattice((1, 1, 1), (0, 0, 0))])
    fuzz(dict(enumerate(wire.pack(survey))), lambda sent: check_survey(wire.unpack(sent.values())))
