"""A road through low hills: its sections, its volumes and its map of cut and fill."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from pictures.canvas import BLUE, INK, RED, Canvas, Db, side_by_side
from tinstar.commands.cut_fill_map import draw_cut_and_fill
from tinstar.commands.picture import PAPER

_GROUND = "20 + 2.6 * sin(x / 31) + 1.2 * sin(y / 17 + x / 50)"
_BEND = "50 + 20 * sin(x / 45)"
_LINE = f"""(SELECT ST_MakeLine(ST_Point(x, {_BEND}, 28992) ORDER BY x)
    FROM generate_series(10.0, 250, 2) AS x)"""
_ALONG = f"{_LINE}, 20, 18"
_SCALE = 3  # drawn larger, then reduced


def _build(db: Db) -> None:
    db.execute("DROP TABLE IF EXISTS ground, road")
    db.execute("SELECT setseed(0.25)")
    shots = "SELECT random() * 280 - 10, random() * 120 - 10 FROM generate_series(1, 30000)"
    ground = f"SELECT x, y, {_GROUND} + random() / 40 AS z FROM ({shots}) AS p (x, y)"
    db.execute("SELECT tin_build('ground', %s, srid => 28992)", [ground])
    # Level to 4 m from the line, then at one in three until it meets the ground.
    road = f"""
        SELECT ST_X(geom) AS x, ST_Y(geom) AS y,
            least(greatest(ST_Z(geom), 20 - rise), 20 + rise) AS z
        FROM tin_vertices('ground'), greatest(ST_Distance(geom, {_LINE}) - 4, 0) AS run,
            LATERAL (SELECT run / 3) AS r (rise)"""
    db.execute("SELECT tin_build('graded', %s, srid => 28992)", [road])
    db.execute(f"SELECT tin_clip('graded', ST_Buffer({_LINE}, 18, 'endcap=flat'), 'road')")
    db.execute("DROP TABLE graded")


def _section(db: Db, station: float, size: tuple[int, int]) -> Image.Image:
    width, height = (side * _SCALE for side in size)
    page = Image.new("RGB", (width, height), PAPER)
    pen, columns, lines = ImageDraw.Draw(page), np.arange(width // 8, width * 7 // 8), []
    for tin in "ground", "road":
        points = db.execute(f"""
            SELECT ST_M(p.geom), ST_Z(p.geom)
            FROM tin_sections('{tin}', {_ALONG}) AS s, ST_DumpPoints(s.geom) AS p
            WHERE station = {station} ORDER BY 1""")
        heights = np.interp(columns / width * 48 - 24, *np.array(points.fetchall()).T)
        lines.append(height * 0.33 - (heights - 20) * width / 48)
    for x, old, new in zip(columns, *lines, strict=True):
        pen.line([x, old, x, new], RED if new > old else BLUE)
    for line in lines:
        pen.line(np.column_stack([columns, line]).ravel().tolist(), INK, _SCALE)
    [(cut, fill)] = db.execute(f"""
        SELECT cut_area, fill_area FROM tin_end_areas('ground', 'road', {_ALONG})
        WHERE station = {station}""")
    text = f"Station {station}: cut_area {cut:.1f}, fill_area {fill:.1f}"
    pen.text((columns[0], height - 21 * _SCALE), text, INK, ImageFont.load_default(14 * _SCALE))
    return page.reduce(_SCALE)


def sections(db: Db) -> Image.Image:
    _build(db)
    plan = Canvas(db, (-5, -35, 275, 135), 440).shade("tin_z('road', ST_SetSRID(p, 28992))")
    across = f"SELECT * FROM tin_sections('road', {_ALONG})"
    plan.draw(f"SELECT {_LINE}", INK).draw(f"SELECT geom FROM ({across}) AS s", RED)
    named = f"{across} WHERE station::int % 40 = 0"
    plan.label(f"SELECT round(station), ST_StartPoint(ST_GeometryN(geom, 1)) FROM ({named}) AS s")
    left = plan.titled("tin_sections, every 20 m")
    right = Image.new("RGB", (440, left.height), PAPER)
    for row, station in enumerate((40, 120, 160)):
        right.paste(_section(db, station, (440, left.height // 3)), (0, row * (left.height // 3)))
    return side_by_side(left, right)


def cut_fill_map(db: Db) -> Image.Image:
    _build(db)
    page = draw_cut_and_fill(db, "ground", "road", size=900)
    return page.quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)


PICTURES = [sections, cut_fill_map]
