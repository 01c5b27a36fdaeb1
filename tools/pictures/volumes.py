"""A design from lines, a stockpile with its bases, and a reservoir with its curve."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from pictures.canvas import BLUE, INK, RED, Canvas, Colour, Db, side_by_side
from pictures.maps import WHOLE
from tinstar.commands.picture import PAPER
from tinstar.core.arrays import Floats

_GREEN: Colour = (30, 130, 70, 255)
_ORANGE: Colour = (215, 130, 20, 255)
_BASIN = """'MULTILINESTRING Z (
    (0 0 3, 60 0 3, 60 40 3, 0 40 3, 0 0 3),
    (4 4 3, 56 4 3, 56 17 3, 56 23 3, 56 36 3, 20 36 3, 4 24 3, 4 4 3),
    (11 11 0, 49 11 0, 49 15 0, 34 17 0, 34 23 0, 49 25 0, 49 29 0, 22 29 0, 11 21 0, 11 11 0),
    (56 17 3, 34 17 0), (56 23 3, 34 23 0))'::geometry"""


def _chart(
    size: tuple[int, int], title: str, lines: dict[str, tuple[Floats, Colour]]
) -> Image.Image:
    page = Image.new("RGB", (3 * size[0], 3 * size[1]), PAPER)
    pen, font = ImageDraw.Draw(page), ImageFont.load_default(42)
    points = np.vstack([line for line, _ in lines.values()])
    low, span = points.min(axis=0), np.ptp(points, axis=0)
    for i, (name, (line, colour)) in enumerate(lines.items()):
        x, y = ((line - low) / span).T
        pixels = np.column_stack([20 + x * (page.width - 40), (1 - y) * (page.height - 130) + 20])
        pen.line(pixels.ravel().tolist(), colour, 5)
        pen.text((20, 10 + 52 * i), name, colour, font)
    pen.text((6, page.height - 63), title, INK, font)
    return page.reduce(3)


def from_lines(db: Db) -> Image.Image:
    db.execute(f"SELECT tin_from_lines({_BASIN}, target => 'basin')")
    left, right = (Canvas(db, (-1, -1, 61, 41), 480) for _ in range(2))
    left.draw("SELECT geom FROM tin_edges('basin')", (150, 145, 135, 255), width=0.7)
    left.draw(f"SELECT {_BASIN}", RED, width=2)
    right.shade("tin_z('basin', p)").draw(
        "SELECT geom FROM tin_contours('basin', 0.5)", INK, width=0.5
    )
    return side_by_side(left.titled("The lines, and the triangles"), right.titled("The surface"))


def stockpile(db: Db) -> Image.Image:
    db.execute("""
        SELECT setseed(0), tin_build('yard', $$
            SELECT x, y, 0.05 * x + 0.4 * sin(y / 7 + x / 15) + 0.03 * random() + greatest(0,
                7 - 0.6 * sqrt((x - 24) ^ 2 + (y - 20) ^ 2),
                5 - 0.6 * sqrt((x - 38) ^ 2 + (y - 21) ^ 2)) AS z
            FROM (SELECT 60 * random() AS x, 40 * random() AS y FROM generate_series(1, 30000)) AS p
        $$);
        CREATE TABLE toe AS
        SELECT ST_Union(ST_Buffer(ST_Point(24, 20), 13, 3),
            ST_Buffer(ST_Point(38, 21), 10, 3)) AS geom""")
    rim, cut = "tin_drape('yard', ST_Boundary(geom))", "'LINESTRING (11.1 20, 47.6 20)'::geometry"
    plan = Canvas(db, (1, 1, 59, 39), 480).shade("tin_z('yard', p)")
    plan.draw("SELECT ST_Boundary(geom) FROM toe", RED, width=2).draw(f"SELECT {cut}", INK)

    def section(tin: str) -> Floats:
        points = f"ST_DumpPoints(tin_profile({tin}, {cut})) AS p"
        return np.array(
            db.execute(f"SELECT ST_X(p.geom), ST_Z(p.geom) FROM toe, {points}").fetchall()
        )

    around = f"ST_DumpPoints(ST_LineInterpolatePoints({rim}, 0.002)) AS p"
    xyz = f"SELECT ST_X(p.geom), ST_Y(p.geom), ST_Z(p.geom) FROM toe, {around}"
    x, y, z = np.array(db.execute(xyz).fetchall()).T
    fit = np.linalg.lstsq(np.column_stack([x, y - 20, np.ones(len(x))]), z, rcond=None)[0]
    ends = np.array([11.1, 47.6])
    bases = {
        "rim": (section(f"tin_from_lines({rim})"), RED),
        "plane": (np.column_stack([ends, fit[0] * ends + fit[2]]), BLUE),
        "mean": (np.column_stack([ends, [z.mean()] * 2]), _GREEN),
        "lowest": (np.column_stack([ends, [z.min()] * 2]), _ORANGE),
    }
    lines: dict[str, tuple[Floats, Colour]] = {}
    for base, line in bases.items():
        [(above,)] = db.execute("SELECT above FROM toe, tin_stockpile('yard', geom, %s)", [base])
        lines[f"{base}: {above:,.0f}"] = line
    left = plan.titled("A pile and its toe")
    title = "The bases in section, and the cubic metres above each"
    return side_by_side(left, _chart(left.size, title, {**lines, "": (section("'yard'"), INK)}))


def stage_storage(db: Db) -> Image.Image:
    db.execute("""
        SELECT tin_build('reservoir', $$
            SELECT x, y, greatest(ST_Z(geom), 228 - abs(x - 700) / 1.2) AS z
            FROM tin_vertices('dtm'), ST_X(geom) AS x, ST_Y(geom) AS y$$)""")
    [(low, spill, seed)] = db.execute("""
        SELECT spill_level - depth, spill_level, (
            SELECT v.geom FROM tin_vertices('reservoir', d.geom) AS v
            WHERE ST_Intersects(v.geom, d.geom) ORDER BY ST_Z(v.geom) LIMIT 1)
        FROM tin_depressions('reservoir') AS d WHERE ST_Intersects(d.geom, ST_Point(730, 393))""")
    water = f"SELECT geom FROM ST_Dump(tin_footprint(TinBetween('reservoir', 0, {spill - 1})))"
    plan = Canvas(db, WHOLE, 480).shade("tin_z('reservoir', p)").draw(water, (150, 170, 190, 200))
    plan.draw(f"{water} WHERE ST_Intersects(geom, '{seed}')", (70, 140, 220, 255))
    plan.draw(f"SELECT '{seed}'::geometry", RED, width=3)
    levels = np.linspace(low, spill + (spill - low) / 4, 300).tolist()
    curve = "SELECT level, volume FROM tin_stage_storage('reservoir', %s, seed => %s::geometry)"
    lines: dict[str, tuple[Floats, Colour]] = {
        name: (np.array(db.execute(curve, [levels, point]).fetchall()), colour)
        for name, point, colour in [("all water", None, INK), ("joined to the seed", seed, BLUE)]
    }
    left = plan.titled("The water below a level, and a seed")
    title = f"Volume by level, from {low:.0f} to {levels[-1]:.0f} m: the pond spills at {spill:.0f}"
    return side_by_side(left, _chart(left.size, title, lines))


PICTURES = [from_lines, stockpile, stage_storage]
