"""Line drawings of `sample`, a TIN small enough to show each triangle."""

import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

from pictures.canvas import BLUE, INK, RED, Canvas, Colour, Db, side_by_side

BOX = (-6, -6, 156, 106)
POINTS = "SELECT geom FROM tin_vertices('sample')"
LINE = "'LINESTRING(8 22, 70 58, 142 70)'::geometry"
AREA = "ST_Difference(ST_Buffer(ST_Point(75, 50), 42, 2), ST_MakeEnvelope(62, 42, 86, 60))"

GREY: Colour = (40, 36, 32, 110)
GROUND: Colour = (225, 220, 208, 255)
TINTS: list[Colour] = [
    (166, 200, 232, 255), (180, 216, 168, 255), (244, 226, 150, 255), (240, 186, 140, 255),
    (214, 170, 200, 255), (196, 192, 184, 255),
]  # fmt: skip


def build_sample(db: Db) -> None:
    """Two hills on a jittered grid."""
    grid = np.mgrid[0:151:15, 0:101:12.5].reshape(2, -1)
    is_inner = (grid > 0) & (grid < [[150], [100]])
    x, y = grid + is_inner * np.random.default_rng(3).uniform(-4.5, 4.5, grid.shape)
    z = 30 * np.exp(-((x - 45) ** 2 + (y - 45) ** 2) / 900)
    z += 20 * np.exp(-((x - 112) ** 2 + (y - 60) ** 2) / 600)
    db.execute(
        "CREATE TABLE shots AS SELECT * FROM unnest(%s, %s, %s) AS p (x, y, z)",
        [x.tolist(), y.tolist(), z.tolist()],
    )
    db.execute("SELECT tin_build('sample', 'shots', tile_width => 50)")


def _mesh(db: Db, tin: str = "'sample'", *fills: tuple[str, Colour], width: int = 280) -> Canvas:
    canvas = Canvas(db, BOX, width).draw(f"SELECT tin_footprint({tin})", GROUND)
    for query, colour in fills:
        canvas.draw(query, colour)
    canvas.draw(f"SELECT geom FROM tin_edges({tin})", GREY, width=0.7)
    return canvas.draw(f"SELECT geom FROM tin_edges({tin}) WHERE constrained", RED, width=1.7)


def _row(*panels: Image.Image) -> Image.Image:
    return side_by_side(*panels, colours=32)


def star(db: Db) -> Image.Image:
    centre = "(SELECT * FROM tin_nearest('sample', ST_Point(75, 50))) AS c"
    around = f"""FROM {centre}, tin_vertices('sample') AS s, unnest(s.star) WITH ORDINALITY
        AS n (id, place), tin_vertices('sample') AS v WHERE s.vertid = c.vertid AND v.vertid = id"""
    canvas = Canvas(db, (40, 26, 112, 74), 360)
    canvas.draw(f"SELECT t.geom FROM {centre}, tin_triangles('sample', c.geom) AS t", TINTS[0])
    canvas.draw("SELECT geom FROM tin_edges('sample')", GREY)
    canvas.draw(f"SELECT ST_MakeLine(c.geom, v.geom) {around}", BLUE, width=2)
    canvas.draw(f"SELECT v.geom {around}", BLUE, width=4)
    canvas.draw(f"SELECT geom FROM {centre}", RED, width=5)
    canvas.label(f"SELECT place, v.geom {around}")
    return _row(canvas.titled("A vertex (red) and its star, counter-clockwise"))


def tiles(db: Db) -> Image.Image:
    owned = "SELECT ST_Union(geom) FROM sample, subtin_triangles(tile) GROUP BY tileid"
    whole = Canvas(db, BOX, 400).draw(f"{owned} ORDER BY tileid", *TINTS)
    whole.draw("SELECT geom FROM tin_edges('sample')", GREY, width=0.7)
    home = "SELECT geom FROM sample, subtin_vertices(tile) WHERE tileid = 2"
    listed = f"SELECT geom FROM tin_triangles('sample', (SELECT ST_Collect(geom) FROM ({home}) h))"
    one = _mesh(db, "'sample'", (listed, TINTS[1]), width=400)
    one.draw(f"SELECT ST_Points(geom) FROM ({listed}) AS t", RED, width=3.5)
    one.draw(home, INK, width=3.5)
    return _row(
        whole.titled("Six tiles, and the triangles that each owns"),
        one.titled("One tile: home vertices (black) and ghosts (red)"),
    )


def building(db: Db) -> Image.Image:
    return _row(
        Canvas(db, BOX, 280).draw(POINTS, INK, width=2).titled("Points"),
        _mesh(db).draw(POINTS, INK, width=2).titled("tin_build"),
    )


def loading(db: Db) -> Image.Image:
    corners = [(x, y) for y in (0, 33, 67, 100) for x in (0, 37, 75, 112, 150)]
    corners[7] = (100, 82)
    cells = [i for i in range(14) if i % 5 < 4]
    faces = [face for i in cells for face in ((i, i + 1, i + 6), (i, i + 6, i + 5))]
    lines = [f"v {x} {y} 0" for x, y in corners] + [
        f"f {a + 1} {b + 1} {c + 1}" for a, b, c in faces
    ]
    with tempfile.NamedTemporaryFile(suffix=".obj") as file:
        Path(file.name).write_text("\n".join(lines))
        Path(file.name).chmod(0o644)
        db.execute("SELECT tin2pgsql('repaired', %s, repair => true)", [file.name])
    folded = Canvas(db, BOX, 280)
    for face in faces:
        ring = ", ".join("{} {}".format(*corners[i]) for i in (*face, face[0]))
        folded.draw(f"SELECT 'POLYGON(({ring}))'::geometry", (150, 120, 70, 60))
        folded.draw(f"SELECT 'LINESTRING({ring})'::geometry", GREY, width=0.7)
    return _row(folded.titled("A folded mesh"), _mesh(db, "'repaired'").titled("repair => true"))


def breaklines(db: Db) -> Image.Image:
    db.execute(f"""
        SELECT tin_build('lined', 'shots', breaklines => $$SELECT {LINE}$$),
            tin_build('bounded', 'shots', boundary => {AREA}),
            tin_build('stopped', 'shots', stoplines => {LINE})""")
    return _row(
        _mesh(db, "'lined'").titled("breaklines"),
        _mesh(db, "'bounded'").titled("boundary"),
        _mesh(db, "'stopped'").draw(f"SELECT {LINE}", BLUE, width=1.5).titled("stoplines"),
    )


def inspecting(db: Db) -> Image.Image:
    steep = "SELECT geom FROM tin_triangles('sample') WHERE slope > 30"
    return _row(
        _mesh(db).draw(f"{POINTS} WHERE local_max", RED, width=4).titled("Vertices with local_max"),
        _mesh(db, "'sample'", (steep, TINTS[3])).titled("Triangles with slope > 30"),
    )


def attributes(db: Db) -> Image.Image:
    parcel = "ST_MakeEnvelope(25, 20, 100, 75)"
    db.execute("SELECT tin_copy('sample', 'coded')")
    db.execute(f"SELECT tin_set_triangle_attribute('coded', 'land_use', 7, {parcel})")
    coded = "SELECT geom FROM tin_triangle_attributes('coded')"
    canvas = _mesh(db, "'coded'", (coded, TINTS[1]), width=360)
    canvas.draw(f"SELECT ST_Boundary({parcel})", BLUE, width=1.5)
    return _row(canvas.titled("A parcel's code on the triangles that it chooses"))


def profiles(db: Db) -> Image.Image:
    points = f"ST_DumpPoints(tin_profile('sample', {LINE}))"
    plan = _mesh(db).draw(f"SELECT {LINE}", BLUE, width=1.5)
    plan.draw(f"SELECT geom FROM {points}", RED, width=2)
    graph = f"ST_Point(ST_M(geom), 3 * ST_Z(geom)) AS p FROM {points}"
    side = Canvas(db, BOX, 280).draw("SELECT 'LINESTRING(0 100, 0 0, 150 0)'::geometry", GREY)
    side.draw(f"SELECT ST_MakeLine(p ORDER BY path) FROM (SELECT path, {graph}) g", BLUE, width=1.5)
    side.draw(f"SELECT {graph}", RED, width=2)
    return _row(plan.titled("A vertex at every edge crossed"), side.titled("Z against M"))


def contours(db: Db) -> Image.Image:
    canvas = _mesh(db, width=360)
    canvas.draw("SELECT geom FROM tin_contours('sample', 4, base => 2)", RED, width=1.5)
    return _row(canvas.titled("tin_contours"))


def editing(db: Db) -> Image.Image:
    points, gone = "'MULTIPOINT Z (38 44 9, 112 30 9)'::geometry", "ST_MakeEnvelope(52, 30, 98, 70)"
    db.execute("SELECT tin_copy('sample', 'more'), tin_copy('sample', 'fewer')")
    db.execute(f"SELECT tin_insert('more', {points}), tin_delete('fewer', {gone})")
    new = "SELECT geom FROM tin_triangles('{}') WHERE NOT EXISTS (SELECT FROM {} WHERE {})"
    old = "tin_triangles('sample') AS old", "ST_Equals(old.geom, tin_triangles.geom)"
    inserted = _mesh(db, "'more'", (new.format("more", *old), TINTS[2]))
    deleted = _mesh(db, "'fewer'", (new.format("fewer", *old), TINTS[2]))
    return _row(
        _mesh(db).titled("Before"),
        inserted.draw(f"SELECT {points}", RED, width=3).titled("tin_insert"),
        deleted.draw(f"SELECT ST_Boundary({gone})", BLUE).titled("tin_delete"),
    )


def measures(db: Db) -> Image.Image:
    [(plan, surface, mean)] = db.execute(
        "SELECT Area2D('sample'), SurfaceArea('sample'), TAverage('sample')"
    )
    side = Canvas(db, BOX, 280)
    view = "ST_Affine(geom, 1, 0, 0, 0, 0.45, 2, 0, 0, 0, 0, 0, 0)"
    side.draw(f"SELECT {view} FROM tin_edges('sample')", GREY, width=0.7)
    return _row(
        _mesh(db).titled(f"Area2D: {plan:,.0f}"),
        side.titled(f"SurfaceArea: {surface:,.0f}; TAverage: {mean:.1f}"),
    )


def predicates(db: Db) -> Image.Image:
    tin = "tin_clip('sample', ST_MakeEnvelope(10, 10, 100, 90))"
    others = {
        "TContains": "ST_MakeEnvelope(30, 30, 75, 70)",
        "TOverlaps": "ST_MakeEnvelope(75, 30, 130, 70)",
        "TTouches": "ST_MakeEnvelope(100, 30, 145, 70)",
        "TCrosses": LINE,
    }
    return _row(
        *(
            _mesh(db, tin, width=200).draw(f"SELECT {geom}", (20, 80, 190, 150), width=2).titled(n)
            for n, geom in others.items()
        )
    )


def geometries(db: Db) -> Image.Image:
    tin = f"tin_clip('sample', {AREA})"
    border = _mesh(db, tin).draw(f"SELECT TBoundary({tin})", BLUE, width=2)
    crossed = _mesh(db, tin).draw(f"SELECT {LINE}", GREY)
    crossed.draw(f"SELECT TIntersection({tin}, {LINE})", BLUE, width=2)
    crossed.draw(f"SELECT TCrossings({tin}, {LINE})", RED, width=3)
    return _row(border.titled("TBoundary"), crossed.titled("TIntersection and TCrossings"))


def polygons(db: Db) -> Image.Image:
    classes = {
        "TIN2ContourPlgn": "6",
        "SlopeTriangle2Plgn": "ARRAY[10, 20, 30]",
        "AspectTriangle2Plgn": "ARRAY[90, 180, 270]",
    }
    panels = []
    for name, breaks in classes.items():
        canvas = Canvas(db, BOX, 280)
        rows = f"SELECT geom FROM {name}('sample', {breaks}) ORDER BY lower"
        # One layer each, as a hole erases whatever its layer has there.
        for i, tint in enumerate(TINTS):
            canvas.draw(f"{rows} LIMIT 1 OFFSET {i}", tint)
        panels.append(canvas.titled(name))
    return _row(*panels)


def mapping(db: Db) -> Image.Image:
    moved = "Translate(TScale('sample', -0.6, 0.6), 120, 20)"
    return _row(
        *(
            _mesh(db, tin).draw(f"SELECT geom FROM tin_contours({tin}, 8)", RED).titled(title)
            for tin, title in (("'sample'", "Before"), (moved, "TScale(t, -0.6, 0.6), translated"))
        )
    )


def cutting(db: Db) -> Image.Image:
    sector = _mesh(db, f"TSectorize('sample', {AREA})").draw(f"SELECT ST_Boundary({AREA})", BLUE)
    return _row(
        _mesh(db, f"tin_clip('sample', {AREA})").titled("tin_clip"),
        sector.titled("TSectorize"),
        _mesh(db, "TinBetween('sample', 5, 16)").titled("TinBetween"),
    )


PICTURES = [
    star, tiles, building, loading, breaklines, inspecting, attributes, profiles, contours, editing,
    measures, predicates, geometries, polygons, mapping, cutting,
]  # fmt: skip
