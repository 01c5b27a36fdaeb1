"""A mound with a courtyard, pasted into the ground."""

from PIL import Image

from pictures.canvas import INK, RED, Canvas, Db, side_by_side

BOX = (0, 0, 90, 70)
_SLOPE = """SELECT x, y, 10 + x / 30 + sin(y / 14) AS z
    FROM (SELECT random() * 130 - 20, random() * 110 - 20
        FROM generate_series(1, 260)) AS p (x, y)"""
_DESIGN = """tin_clip(
    Triangulation('MULTIPOINT Z (15 12 14, 75 15 14, 72 58 14, 18 55 14, 32 35 17, 58 36 17)'),
    'POLYGON ((15 12, 75 15, 72 58, 18 55, 15 12), (36 40, 54 41, 53 51, 37 50, 36 40))')"""


def pasting(db: Db) -> Image.Image:
    db.execute("SELECT setseed(0.25)")
    db.execute("SELECT tin_build('plot', %s)", [_SLOPE])

    def panel(title: str) -> Image.Image:
        canvas = Canvas(db, BOX, 420).shade("tin_z('plot', p)")
        canvas.draw("SELECT geom FROM tin_edges('plot')", INK, width=0.4)
        return canvas.draw(f"SELECT ST_Boundary(tin_footprint({_DESIGN}))", RED).titled(title)

    before = panel("The ground, and the border of a design with a hole")
    db.execute(f"SELECT tin_paste('plot', {_DESIGN})")
    return side_by_side(before, panel("After tin_paste"), colours=250)
