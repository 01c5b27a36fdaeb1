"""The worked example of the guide, drawn from that page's own SQL."""

import re

from PIL import Image

from pictures.canvas import INK, RED, Canvas, Db, side_by_side
from stage import CHECKOUT
from tinstar.commands.cut_fill_map import draw_cut_and_fill

_BOX = (0, 0, 200, 130)


def _build(db: Db) -> None:
    if db.execute("SELECT FROM pg_namespace WHERE nspname = 'works'").fetchall():
        return
    page = (CHECKOUT / "docs/guide/earthworks.md").read_text()
    [(folder,)] = db.execute("SHOW unix_socket_directories")
    with db.transaction():
        db.execute("CREATE SCHEMA works; SET LOCAL search_path = works, public")
        for block in re.findall(r"(?:test setup:|```sql)(.*?)(?:-->|```)", page, re.DOTALL):
            db.execute(block.replace("/data/", f"{folder}/"))


def earthworks(db: Db) -> Image.Image:
    _build(db)
    panels = []
    for tin, title in ("survey", "The survey"), ("site", "The site, with its breaklines"):
        canvas = Canvas(db, _BOX, 480).shade(f"tin_z('works.{tin}', p)")
        canvas.draw(f"SELECT geom FROM tin_contours('works.{tin}', 1)", (*INK[:3], 110), width=0.6)
        canvas.draw(f"SELECT geom FROM tin_edges('works.{tin}') WHERE constrained", RED, width=0.7)
        panels.append(canvas.titled(title))
    return side_by_side(*panels)


def site_map(db: Db) -> Image.Image:
    _build(db)
    with db.transaction(force_rollback=True):
        db.execute("SET LOCAL search_path = works, public")
        page = draw_cut_and_fill(db, "survey", "site", size=900)
    return page.quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)


PICTURES = [earthworks, site_map]
