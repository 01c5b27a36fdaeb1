"""Viewsheds on an invented field with the density and the noise of lidar."""

from PIL import Image

from pictures.canvas import RED, Canvas, Db, side_by_side

FIELD = """
    SELECT x, y, 1.3 * sin(x / 23 + sin(y / 31)) * cos(y / 27) + 0.0003 * ((x - 70)^2 + (y - 65)^2)
        + 1.2 / (1 + ((y - 0.4 * x - 85) / 3)^4) + 0.05 * (random() + random()) AS z
    FROM (SELECT random() * 160 AS x, random() * 160 AS y FROM generate_series(1, 130000)) AS plan
"""


def noisy_viewshed(db: Db) -> Image.Image:
    db.execute("SELECT setseed(0), tin_build('noisy_field', %s)", [FIELD])
    eye, panels = "ST_Point(80, 80)", []
    for height, title in (0, "The ground itself"), (0.5, "target_height => 0.5"):
        view = f"tin_viewshed('noisy_field', {eye}, 78, 1.7, {height})"
        [(parts,)] = db.execute(f"SELECT ST_NumGeometries({view})")
        canvas = Canvas(db, (0, 0, 160, 160), 420).shade("tin_z('noisy_field', p)")
        canvas.draw(f"SELECT {view}", (250, 170, 0, 170)).draw(f"SELECT {eye}", RED, width=4)
        panels.append(canvas.titled(f"{title}: {parts:,} polygons"))
    return side_by_side(*panels, colours=48)
