"""Noisy ground, before and after smoothing."""

from PIL import Image

from pictures.canvas import BLUE, INK, RED, Canvas, Colour, Db, side_by_side

BOX = (0, 0, 90, 90)
BROWN: Colour = (120, 66, 20, 255)
_HILLS = """10.1 + x / 45 + 0.5 * sin(y / 11 + x / 23)
    + 1.6 * exp(-((x - 62) ^ 2 + (y - 66) ^ 2) / 160)
    - 1.7 * exp(-((x - 26) ^ 2 + (y - 60) ^ 2) / 110)"""
_NOISE = "(random() + random() - 1) / 10"


def _build(db: Db, name: str, count: int, height: str) -> None:
    db.execute("SELECT setseed(0.25)")
    places = f"SELECT random() * 110 - 10, random() * 110 - 10 FROM generate_series(1, {count})"
    points = f"SELECT x, y, {height} AS z FROM ({places}) AS p (x, y)"
    db.execute("SELECT tin_build(%s, %s)", [name, points])


def map_contours(db: Db) -> Image.Image:
    _build(db, "noisy", 50_000, f"{_HILLS} + {_NOISE}")
    _build(db, "sparse", 170, f"{_HILLS} - greatest(0, 1.5 - abs(y - 20) / 12)")
    brook = f"""SELECT ST_MakeLine(ST_MakePoint(x, y, {_HILLS} - 1.5) ORDER BY x)
        FROM generate_series(0, 90, 30) AS x, (VALUES (20.0)) AS p (y)"""
    db.execute(f"SELECT tin_add_breaklines('sparse', ({brook}))")
    panels = []
    for tin, title in (("noisy", "Lidar"), ("sparse", "A survey")):
        exact, smooth = Canvas(db, BOX, 260), Canvas(db, BOX, 260)
        exact.draw(f"SELECT geom FROM tin_contours('{tin}', 0.5)", BROWN, width=0.7)
        lines = f"SELECT geom FROM tin_map_contours('{tin}', 0.5)"
        smooth.draw(f"{lines} WHERE NOT is_depression", BROWN, width=0.7)
        smooth.draw(f"{lines} WHERE is_index AND NOT is_depression", INK, width=1.3)
        smooth.draw(f"{lines} WHERE is_depression", BLUE)
        if tin == "sparse":
            exact.draw(brook, RED, width=0.7)
            smooth.draw(brook, RED, width=0.7)
        panels += [exact.titled(f"{title}: tin_contours"), smooth.titled("tin_map_contours")]
    return side_by_side(*panels)


def smoothing(db: Db) -> Image.Image:
    ditch = "greatest(0, 0.5 - abs(y - 25 - 6 * sin(x / 14)) / 3)"
    bank = "least(greatest(y - 75 + x / 5, 0), 1) * 0.7"
    _build(db, "rough", 90_000, f"{_HILLS} - {ditch} + {bank} + {_NOISE} / 2")
    db.execute("SELECT tin_smooth('rough', 2, target => 'calm')")
    panels = (("rough", "Lidar with a ditch and a bank"), ("calm", "tin_smooth, radius 2 m"))
    return side_by_side(
        *(
            Canvas(db, (0, 10, 90, 80), 420).shade(f"tin_z('{tin}', p)").titled(title)
            for tin, title in panels
        ),
        colours=64,
    )


PICTURES = [map_contours, smoothing]
