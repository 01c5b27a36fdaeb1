"""The contours of the demo's landscape, made a surface again."""

from PIL import Image

from pictures.canvas import Canvas, Db, side_by_side

_BOX = (0, 0, 1500, 1000)


def from_contours(db: Db) -> Image.Image:
    db.execute("""
        CREATE TABLE map_lines AS
        SELECT level, geom FROM tin_contours('dtm', 20);
        SELECT tin_build('terraced', 'SELECT geom FROM map_lines LIMIT 0',
            breaklines => 'map_lines');
        SELECT tin_from_contours('map_lines', target => 'shaped')""")
    ground, terraced, shaped = (
        Canvas(db, _BOX, 330).shade(f"tin_z('{name}', p)") for name in ("dtm", "terraced", "shaped")
    )
    ground.draw("SELECT geom FROM map_lines", (120, 60, 20, 220), width=0.7)
    for name, canvas in (("terraced", terraced), ("shaped", shaped)):
        canvas.draw(f"SELECT geom FROM tin_triangles('{name}') WHERE slope = 0", (200, 40, 30, 90))
    return side_by_side(
        ground.titled("The ground, and its contours"),
        terraced.titled("As plain breaklines: flat ground in red"),
        shaped.titled("tin_from_contours"),
    )
