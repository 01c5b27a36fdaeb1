import random
from itertools import pairwise

import numpy as np
import pytest

from support.queries import call, notices, refused, rows
from support.tins import problems_of
from tinstar.building.build import Build, Recipe
from tinstar.core import tiles
from tinstar.core.crs import FOOT, US_FOOT
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import BREAKLINE
from tinstar.core.resources import Resources
from tinstar.core.survey import Breaklines, Faces, Points, Survey
from tinstar.core.tiling import Tiling
from tinstar.formats import ReadOptions, read, wire
from tinstar.formats.cad import (
    landxml,
    landxml_contents,
    landxml_numbers,
    landxml_surface,
    xml_stream,
)
from tinstar.formats.source import find_sources

POINTS = """<Pnts>
<P id="9">20 10 1</P>
<P id="2">20 14 2.5</P>
<P id="700">23 14 3</P>
<P id="5">23 10 4</P>
</Pnts>"""
XYZ = [[10, 20, 1], [14, 20, 2.5], [14, 23, 3], [10, 23, 4]]
FACES = "<F>9 2 700</F>\n<F>9 700 5</F>"
DIAGONAL = [[XYZ[0], XYZ[2]]]


def surface(name="Höhe", points=POINTS, faces=FACES, sources=""):
    return (
        f'<Surface name="{name}"><SourceData>{sources}</SourceData>\n'
        f"<Definition>{points}\n<Faces>{faces}</Faces></Definition></Surface>"
    )


def document(*surfaces, above=""):
    return f"<LandXML>{above}<Surfaces>\n{''.join(surfaces)}</Surfaces></LandXML>\n"


def breakline(kind, text):
    return f"<Breaklines><Breakline><{kind}>{text}</{kind}></Breakline></Breaklines>"


def declared(encoding, text):
    return f'<?xml version="1.0" encoding="{encoding}"?>\n{text}'


def segments_of(path):
    survey = wire.unpack(wire.pack(read(str(path), ReadOptions())))
    return np.concatenate([chunk.ends for chunk in survey.chunks if isinstance(chunk, Breaklines)])


PLAIN = document(surface())
PREFIXED = PLAIN.replace("<", "<x:").replace("<x:/", "</x:").replace("XML>", 'XML xmlns:x="a">', 1)


@pytest.mark.parametrize("block", [7, 1 << 18])
@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PREFIXED,
        PLAIN.replace("<LandXML>", '<!-- a --><LandXML xmlns="urn:other">'),
        PLAIN.replace("20 10 1", "\n 2e1\t<![CDATA[10.]]>\r\n&#49; <!-- 7 -->"),
        PLAIN.replace("\n", "\r") + "\x1a",
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("cp1252"),
        PLAIN.encode("utf-16-be"),
        PLAIN.encode("utf-32"),
        "\n\n" + declared("UTF-16", PLAIN),
        declared("ISO-8859-1", PLAIN),
        declared("UTF-8", PLAIN).encode("utf-16"),
        declared("IBM850", PLAIN).encode("cp850"),
        declared("ANSI", PLAIN).encode("cp1252"),
    ],
    ids=range(14),
)
def test_however_it_is_saved(content, block, load, write, monkeypatch):
    monkeypatch.setattr(xml_stream, "BLOCK_CHARACTERS", block)
    loaded = load(write("download", content), surface="Höhe")
    assert (loaded.points, loaded.triangles) == (XYZ, [[0, 1, 2], [0, 2, 3]])


def test_multibyte_encoding(load, write):
    content = declared("Shift_JIS", document(surface("現況"))).encode("shift_jis")
    assert load(write("a.xml", content), surface="現況").points == XYZ


@pytest.mark.parametrize("in_memory", [1, 100])
def test_invisible_and_concave_faces(in_memory, load, write, monkeypatch):
    monkeypatch.setattr(landxml_surface, "VERTICES_IN_MEMORY", in_memory)
    dart = surface(
        points=POINTS.replace("20 14", "22 11"), faces='<F i="1">9 2 5</F><F i="0">9 2 700 5</F>'
    )
    loaded = load(write("a.xml", document(dart)))
    assert sorted(map(sorted, loaded.triangles)) == [[0, 1, 3], [1, 2, 3]]


def test_choosing_a_surface(load, refusal, write):
    path = write("a.xml", document(surface("A"), surface("B", faces="<F>5 2 9</F>"), surface("A")))
    for name in ("B", "#2"):
        loaded = load(path, surface=name)
        assert (loaded.points, loaded.triangles) == (XYZ, [[3, 1, 0]])
    for name, cause in [(None, '3 surfaces: "A", "B", "A"'), ("C", '"B"'), ("A", "2 surfaces")]:
        assert cause in refusal(path, State.INVALID_PARAMETER_VALUE, surface=name).message


@pytest.mark.parametrize(
    ("attributes", "srid", "name"),
    [
        ('epsgCode="3875" name="GK21"', 3875, None),
        ('epsgCode="EPSG:2154"', 2154, None),
        ("""ogcWktCode='PROJCS["a",AUTHORITY["EPSG","3007"]]'""", 3007, None),
        ('epsgCode="0" name="Site grid"', None, "Site grid"),
    ],
)
def test_coordinate_system(attributes, srid, name, load, write):
    content = PLAIN.replace("</LandXML>", f"<CoordinateSystem {attributes}/></LandXML>")
    survey = load(write("a.xml", content)).survey
    assert (survey.srid, survey.crs_name) == (srid, name)


@pytest.mark.parametrize(
    ("units", "expected"),
    [
        ("", (None, None)),
        ('<Metric linearUnit="meter"/>', (1, 1)),
        ('<Metric linearUnit="millimeter" elevationUnit="meter"/>', (0.001, 1)),
        ('<Metric linearUnit="Metres" elevationUnit="feet"/>', (1, FOOT)),
        ('<Imperial linearUnit="foot" elevationUnit="feet"/>', (FOOT, FOOT)),
        ('<Imperial linearUnit="USSurveyFoot"/>', (US_FOOT, US_FOOT)),
        ('<Imperial linearUnit="USSurveyFoot" elevationUnit="feet"/>', (US_FOOT, US_FOOT)),
        ('<Imperial linearUnit="USSurveyFoot" elevationUnit="meter"/>', (US_FOOT, 1)),
        ('<Imperial linearUnit="chain"/>', (None, None)),
    ],
)
def test_units(units, expected, write):
    above = f'<Units>{units}</Units><CoordinateSystem epsgCode="26914"/>'
    sources = find_sources([str(write("a.xml", document(surface(), above=above)))], None)
    [survey] = landxml.read(sources, ReadOptions())
    assert (survey.crs.epsg, survey.crs.unit, survey.crs.height_unit) == (26914, *expected)
    assert ['"chain"' in each for each in survey.warnings] == [True] * ("chain" in units)


def chunks_of(path, **options):
    """As the reader gives them, before missing heights are left out."""
    [survey] = landxml.read(find_sources([str(path)], None), ReadOptions(**options))
    return list(survey.chunks)


CG_POINTS = """<LandXML><CgPoints>
<CgPoint name="a">20 10 1</CgPoint><CgPoint name="b">20 14 2.5</CgPoint>
<CgPoints name="inner"><CgPoint>23 14 3</CgPoint></CgPoints>
<CgPoint name="d" code="TREE">23 10 4</CgPoint>
</CgPoints><CgPoints name="group"><CgPoint pntRef="a"/></CgPoints></LandXML>"""


def test_only_cg_points(load, refusal, write):
    path = write("a.xml", CG_POINTS)
    loaded = load(path)
    assert (loaded.points, loaded.survey.is_mesh) == (XYZ, False)
    assert "CgPoints are triangulated" in loaded.survey.notices[0]
    assert "no surface" in refusal(path, State.DATA_EXCEPTION, surface="EG").message
    assert "line 3: expected" in refusal(write("a.xml", CG_POINTS.replace("23 14 3", ""))).message


@pytest.mark.parametrize("missing", ["", " NaN"])
@pytest.mark.parametrize(("content", "line"), [(CG_POINTS, 2), (PLAIN, 5)], ids=["CgPoint", "P"])
def test_missing_height(content, line, missing, write):
    points = chunks_of(write("a.xml", content.replace(" 2.5", missing)))[0]
    assert np.array_equal(points.xyz, [XYZ[0], [14, 20, np.nan], *XYZ[2:]], equal_nan=True)
    assert points.lines[1] == line


def test_files_are_parsed_once_into_one_spill(write, monkeypatch):
    monkeypatch.setattr(landxml_contents, "BYTES_IN_MEMORY", 0)
    paths = [write(f"{name}.xml", PLAIN.replace("2.5", name)) for name in "78"]
    survey = read(str(paths[0].with_name("*.xml")), ReadOptions())
    for path in paths:
        path.unlink()
    heights = [z for c in survey.chunks if isinstance(c, Points) for z in c.xyz[:, 2]]
    assert heights == [1, 7, 3, 4, 1, 8, 3, 4]


def test_a_name_wins_over_a_place(load, write):
    path = write("a.xml", document(surface("A"), surface("#1", faces="<F>5 2 9</F>")))
    assert load(path, surface="#1").triangles == [[3, 1, 0]]


def mixed_document(rng):
    """Mostly plain elements, among irregular ones, and plain ones where they do not count."""
    ids = rng.sample(range(10 ** rng.choice([3, 15])), 300)

    def point(id):
        numbers = (f"{rng.uniform(-1e7, 1e7):.{rng.randrange(14)}f}" for _ in range(3))
        return f'<P id="{id}">{" ".join(numbers)}</P>'

    def face(_):
        attributes = rng.sample([f' i="{rng.randrange(2)}"', ' n="1 0 -1"'], rng.randrange(3))
        attributes += [
            each for each in (f' b="{rng.randrange(8)}"', ' M="1"') if rng.random() < 0.3
        ]
        return f"<F{''.join(attributes)}>{' '.join(map(str, rng.sample(ids, 3)))}</F>"

    def varied(element):
        for id in ids:
            text = element(id)
            if rng.random() < 0.02:
                wrap = rng.choice(["<!--{}-->", "<![CDATA[{}]]>", "<?a {}?>", "<Other>{}</Other>"])
                text += wrap.format("\n".join(element(id) for _ in range(6)))
            elif rng.random() < 0.03:
                text = text.replace(*rng.choice([('"', "'"), (" ", "\n"), (">", " >")]))
            yield text + rng.choice(["", "\n", "\r\n\t\t", "\n\n "])

    points, faces = "".join(varied(point)), "".join(varied(face))
    return document(surface(points=f"<Pnts>{points}</Pnts>", faces=faces))


def outcome(path):
    try:
        chunks = chunks_of(path)
    except TinError as error:
        return error.message
    columns = {}
    for chunk in chunks:
        for name, values in vars(chunk).items():
            if isinstance(values, np.ndarray):
                columns.setdefault((type(chunk), name), []).extend(values.tolist())
    return columns


@pytest.mark.parametrize("block", [700, 5000])
def test_plain_runs_give_what_expat_gives(block, write, monkeypatch):
    monkeypatch.setattr(xml_stream, "BLOCK_CHARACTERS", block)
    monkeypatch.setattr(xml_stream, "SHORTEST_RUN", 2)
    rng, places, refusals = random.Random(block), set(), 0
    add_run = landxml_contents.Recording.add_run
    monkeypatch.setattr(
        landxml_contents.Recording,
        "add_run",
        lambda r, run: (places.add(run.place), add_run(r, run)),
    )
    for trial in range(30):
        content = mixed_document(rng)
        if trial % 2:
            at = rng.randrange(len(content))
            content = content[:at] + rng.choice('9x<" \f') + content[at + 1 :]
        path = write("a.xml", content)
        in_bulk = outcome(path)
        with monkeypatch.context() as patch:
            patch.setattr(landxml_contents, "PLAIN_FORMS", {})
            assert in_bulk == outcome(path)
        assert trial % 2 or len(in_bulk[Points, "xyz"]) == 300
        refusals += isinstance(in_bulk, str)
    assert (len(places), refusals > 5) == (2, True)


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ({"sources": breakline("PntList3D", "20 10 1\n23 14 3")}, DIAGONAL),
        ({"sources": breakline("PntList2D", "20 10 23 14")}, DIAGONAL * np.array([1, 1, np.nan])),
        ({"sources": breakline("PntRefList3D", "9 700")}, DIAGONAL),
        ({"sources": breakline("PntRefList", "a b")}, DIAGONAL),
        ({"faces": '<F>9 2 700</F><F b="1">9 700 5</F>'}, DIAGONAL),
        ({"faces": '<F b="4">700 5 9</F>'}, DIAGONAL),
        (
            {"faces": '<F b="1">9 700 5</F>', "points": POINTS.replace(">20 10 1", ' pntRef="a">')},
            DIAGONAL,
        ),
    ],
)
def test_forms_of_breaklines(parts, expected, write, monkeypatch):
    monkeypatch.setattr(landxml_numbers, "BLOCK_CHARACTERS", 4)
    named = '<CgPoint name="a">20 10 1</CgPoint><CgPoint name="b">23 14 3</CgPoint>'
    path = write("a.xml", document(surface(**parts), above=f"<CgPoints>{named}</CgPoints>"))
    assert np.array_equal(segments_of(path), expected, equal_nan=True)


def test_surface_that_has_only_source_data(load, write):
    shots = "<DataPoints><PntList3D>20 10 1 20 14 2.5 23 14 3</PntList3D></DataPoints>"
    path = write("a.xml", document(surface(points="", faces="", sources=shots)))
    assert load(path).points == XYZ[:3]
    contour = '<Contours><Contour elev="7"><PntList2D>1 2 3 4</PntList2D></Contour></Contours>'
    path = write("a.xml", document(surface(points="", faces="", sources=contour)))
    assert [load(path).points] == segments_of(path).tolist() == [[[2, 1, 7], [4, 3, 7]]]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("20 14 2.5", "20 14 2 5", "line 5: expected a northing, an easting and a height"),
        ("20 14 2.5", "", "line 5: expected a northing"),
        ("2.5", "2,5", 'line 5: expected a number for the height, not "2,5"'),
        ('id="2"', 'id="x"', 'line 5: expected a whole number for an id, not "x"'),
        ('id="2"', 'id="9"', "line 5: the id 9 is already that of another point, on line 4"),
        ("9 700 5", "9 700 6", "line 10: there is no point 6"),
        (POINTS, "", "line 4: there is no point 9"),
        ("9 700 5", "9 700", "line 10: a face has 3 or 4 points"),
        ("2.5</P>", "2.5</F>", "line 5: it is not valid XML: mismatched tag"),
        ("</Surfaces></LandXML>\n", "", "line 10: the file is truncated"),
        ("<SourceData>", "<SourceData>" + breakline("PntList3D", "1 2 3 4"), "line 2: a PntList3D"),
        ("<SourceData>", "<SourceData>" + breakline("PntList2D", "1\n\nx"), "line 4: expected a n"),
        ("<Surfaces>", "<a>" * 300, "nested more than"),
        (
            "<LandXML>",
            '<!DOCTYPE a [<!ENTITY e "1">]><LandXML>',
            'line 1: it has the XML entity "e"',
        ),
        ("<LandXML>", '<!DOCTYPE a [<!ENTITY e SYSTEM "e.txt">]><LandXML>&e;', "not expanded"),
        ("<LandXML>", '<!DOCTYPE a SYSTEM "e.dtd"><LandXML>&e;', "not expanded"),
    ],
    ids=range(16),
)
def test_faults_are_placed(old, new, cause, refusal, write):
    write("e.txt", "1")
    write("e.dtd", '<!ENTITY e "1">')
    assert cause in refusal(write("a.xml", PLAIN.replace(old, new))).message


def test_nothing_to_load(refusal, write):
    for content, cause in [
        (document(), "no surface"),
        (PLAIN.replace("<F>", '<F i="1">'), "invis"),
    ]:
        assert cause in refusal(write("a.xml", content), State.DATA_EXCEPTION).message
    assert "not LandXML" in refusal(write("a.xml", "<gpx/>"), State.FEATURE_NOT_SUPPORTED).message


def test_only_tags_are_limited_in_length(load, refusal, write, monkeypatch):
    monkeypatch.setattr(xml_stream, "LONGEST_TAG", 1000)
    filler = "a" * 600_000
    assert load(write("a.xml", document(surface(), above=filler))).points == XYZ
    assert "longer than" in refusal(write("a.xml", document(surface(filler)))).message


def test_damage_raises_nothing_but_the_one_error(load, write):
    rng, failures = random.Random(1), 0
    whole = declared("latin1", document(surface(sources=breakline("PntRefList", "9 700")))).encode()
    for _ in range(300):
        content = bytearray(whole)
        content[rng.randrange(len(content))] = rng.choice(b" 09.-ex<&\0\xff")
        try:
            load(write("a.xml", bytes(content)))
        except TinError:
            failures += 1
    assert 100 < failures < 300


@pytest.mark.parametrize("seed", range(3))
def test_both_halves_are_marked_in_every_block(seed):
    rng, size = np.random.default_rng(seed), 24
    cells = np.array([(i, j) for i in range(size) for j in range(size)])
    xy = cells @ [[0.8, 0.6], [-0.6, 0.8]] + (500_000, 6_000_000)
    xyz = np.column_stack([xy, rng.random(len(xy))])
    corners = np.flatnonzero((cells < size - 1).all(axis=1))[:, None]
    triangles = np.vstack([corners + np.array([0, k, size + 1]) for k in (1, size)])
    lines = [
        [(i + k * di) * size + j + k * dj for k in range(rng.integers(2, 7))]
        for i, j in rng.integers(0, size - 6, (40, 2))
        for di, dj in [rng.choice([(0, 1), (1, 0), (1, 1)])]
    ]
    ends = xyz[[(line[0], line[-1]) for line in lines] + [(1, size)]]
    chunks = [Breaklines(ends), Points(xyz), Faces(rng.permutation(triangles))]
    said = []
    with Resources(memory=200_000, notify=said.append) as resources:
        build = Build(Survey("grid", iter(chunks), True), Recipe(Tiling(tile_points=8)), resources)
        mesh = tiles.unpack(list(build.tiles(0))).mesh
    number = {tuple(point): i for i, point in enumerate(xyz.tolist())}
    numbers = np.array([number[tuple(point)] for point in mesh.points.tolist()])
    halves = np.sort(numbers[mesh.ends(np.arange(mesh.corners.size))]).tolist()
    expected = {pair for line in lines for pair in pairwise(line)}
    assert (mesh.all_marks().ravel() & BREAKLINE != 0).tolist() == [
        tuple(h) in expected for h in halves
    ]
    assert [notice[:29] for notice in said] == ["left out 1 breakline segment "]


CONSTRAINED = """
    SELECT ST_XMin(geom), ST_YMin(geom), ST_XMax(geom), ST_YMax(geom)
    FROM tin_edges(%s::tin) WHERE constrained
"""


def test_in_the_database(db, server_dir):
    kite = POINTS.replace("20 14", "21 12.5").replace("23 10", "22 11.5")
    path = server_dir / "a.xml"
    path.write_text(
        document(
            surface("mesh", sources=breakline("PntList2D", "20 14 20 10 20 10 20 9")),
            surface("bare", kite, faces=""),
            surface("3D", kite, faces="", sources=breakline("PntList3D", "20 10 1 23 14 3")),
            surface("2D", kite, faces="", sources=breakline("PntList2D", "20 10 23 14")),
        )
    )
    with refused(db, "22023", '"mesh", "bare"'):
        call(db, "tin2pgsql", "dtm", str(path))
    for name, notice, edges in [
        ("mesh", "left out 1 breakline segment", [(10, 20, 14, 20)]),
        ("bare", "has no faces", []),
        ("3D", "has no faces", [(10, 20, 14, 23)]),
        ("2D", "has no faces", [(10, 20, 14, 23)]),
    ]:
        with notices(db) as heard:
            tin = call(db, "tin2pgsql", f"t_{name}", str(path), surface=name)
        assert any(notice in each for each in heard)
        assert rows(db, CONSTRAINED, tin) == edges
        assert (call(db, "NumTriangles", tin), problems_of(db, tin)) == (2, [])
