"""Pictures of the viewer, taken in a browser."""

import io
import os

from PIL import Image

from browser import blank_page, running_viewer, wait_until_drawn
from pictures.canvas import Db


def viewer(db: Db) -> Image.Image:
    db.execute("SELECT tin_build_pyramid('dtm')")
    with (
        running_viewer(os.environ, "--dbname", db.info.dsn, "dtm") as address,
        blank_page(960, 600) as page,
    ):
        page.goto(address)
        wait_until_drawn(page)
        page.evaluate("() => { map.jumpTo({zoom: map.getZoom() + 0.45, pitch: 48}) }")
        page.evaluate("() => { map.panBy([40, 40], {animate: false}) }")
        wait_until_drawn(page)
        page.click("#draw")
        page.mouse.click(400, 200)
        page.mouse.dblclick(760, 330)
        page.wait_for_selector("#chart .surface")
        page.mouse.click(660, 190)
        page.wait_for_selector(".height")
        page.mouse.move(520, 520)
        wait_until_drawn(page)
        screenshot = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    db.execute("SELECT tin_drop_pyramid('dtm')")
    return screenshot.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=3)


PICTURES = [viewer]
