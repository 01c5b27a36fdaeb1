"""Drainage on the demo's landscape, with lidar's noise and a road on an embankment."""

from PIL import Image

from pictures.canvas import BLUE, INK, RED, Canvas, Db, side_by_side
from pictures.maps import WHOLE

_CULVERT = "'LINESTRING (730 393, 670 372)'::geometry"


def catchments(db: Db) -> Image.Image:
    db.execute("""
        SELECT setseed(0), tin_build('dammed', $$
            SELECT x, y, greatest(ST_Z(geom), 240 - abs(x - 700) / 1.2) + 0.3 * random() AS z
            FROM tin_vertices('dtm'), ST_X(geom) AS x, ST_Y(geom) AS y$$)""")
    left, right = (Canvas(db, WHOLE, 480).shade("tin_z('dammed', p)") for _ in range(2))
    left.draw("SELECT geom FROM tin_depressions('dammed', 10)", (70, 140, 220, 200))
    left.draw("SELECT outlet FROM tin_depressions('dammed', 5000)", INK, width=2.5)
    found = f"tin_catchments('dammed', ST_StartPoint({_CULVERT}), 5, {_CULVERT})"
    right.draw(f"SELECT geom FROM {found}", (240, 190, 60, 90))
    db.execute(f"CREATE TABLE streams AS SELECT * FROM tin_streams('dammed', 5000, {_CULVERT})")
    for order in range(1, 6):
        right.draw(f"SELECT geom FROM streams WHERE strahler = {order}", BLUE, width=order / 1.6)
    right.draw(f"SELECT {_CULVERT}", RED, width=3)
    return side_by_side(
        left.titled("Ponds, and where the large ones spill"),
        right.titled("Streams, and the catchment of a culvert"),
    )
