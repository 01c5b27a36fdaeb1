"""Oblique views of `street`, a tetrahedral model of two houses."""

from PIL import Image

from pictures.canvas import BLUE, INK, Canvas, Db, side_by_side
from pictures.diagrams import GREY, TINTS

BOX = (-4, -6, 23, 16)
OBLIQUE = "ST_Force2D(ST_Affine(geom, 1, 0.45, 0, 0, 0.35, 1, 0, 0, 0, 0, 0, 0))"


def build_street(db: Db) -> None:
    db.execute("""
        SELECT ten_build('street', 'SELECT * FROM (VALUES
            (1, ST_MakeEnvelope(0, 0, 10, 10), 0, 6), (2, ST_MakeEnvelope(10, 0, 15, 10), -2, 9)
        ) AS plots (id, geom, base, top)')""")


def _houses(db: Db) -> Canvas:
    canvas = Canvas(db, BOX, 280)
    for feature in (1, 2):
        solid = f"ten_tetrahedra('street') WHERE feature = {feature}"
        canvas.draw(f"SELECT ST_ConvexHull(ST_Points({OBLIQUE})) FROM {solid}", TINTS[feature + 1])
    return canvas


def _edges(canvas: Canvas, feature: str) -> Canvas:
    rings = f"""SELECT ST_Boundary((ST_Dump(geom)).geom) AS geom
        FROM ten_tetrahedra('street') WHERE feature {feature}"""
    return canvas.draw(f"SELECT {OBLIQUE} FROM ({rings}) AS rings", GREY, width=0.7)


def ten_building(db: Db) -> Image.Image:
    return side_by_side(
        _edges(_houses(db), "> 0").titled("Two houses as tetrahedra"),
        _edges(_houses(db), "IS NOT NULL").titled("With the air around them"),
        colours=32,
    )


def ten_queries(db: Db) -> Image.Image:
    def show(geometries: str) -> Canvas:
        hull = f"SELECT ST_ConvexHull(ST_Points({OBLIQUE})) FROM ({geometries}) AS found (geom)"
        return _edges(_houses(db).draw(hull, TINTS[0]), "> 0")

    wall = show("SELECT geom FROM ten_adjacent('street', 1) WHERE neighbour = 2")
    section = show("SELECT geom FROM ten_section('street', 3) WHERE feature > 0")
    return side_by_side(
        wall.titled("ten_adjacent: the shared wall"), section.titled("ten_section"), colours=32
    )


def ten_storage(db: Db) -> Image.Image:
    corners = "SELECT * FROM ten_tetrahedra('street') WHERE feature = 1 ORDER BY volume DESC, nodes"
    one = f"SELECT ST_ConvexHull(ST_Points({OBLIQUE})) FROM ({corners} LIMIT 1) AS t"
    canvas = _edges(_houses(db).draw(one, TINTS[0]), "> 0")
    nodes = f"FROM ten_nodes('street') WHERE id IN (SELECT unnest(nodes) FROM ({corners}{{}}) AS t)"
    canvas.draw(f"SELECT {OBLIQUE} {nodes.format('')}", INK, width=2)
    canvas.draw(f"SELECT {OBLIQUE} {nodes.format(' LIMIT 1')}", BLUE, width=3.5)
    canvas.label(f"SELECT id, {OBLIQUE} {nodes.format(' LIMIT 1')}")
    return side_by_side(canvas.titled("One tetrahedron and its four nodes"), colours=32)


PICTURES = [ten_building, ten_queries, ten_storage]
