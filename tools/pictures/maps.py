"""Shaded maps of `dtm`, the demo's landscape."""

import numpy as np
from PIL import Image

from pictures.canvas import BLUE, INK, RED, Canvas, Db, side_by_side
from tinstar.commands.picture import draw_terrain

WHOLE = (0, 0, 1500, 1000)
GROUND = "tin_z('dtm', p)"


def terrain(db: Db) -> Image.Image:
    page = draw_terrain(db, "dtm", size=800)
    return page.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=3, dither=Image.Dither.NONE)


def volumes(db: Db) -> Image.Image:
    pad = "ST_Buffer(ST_Point(560, 700), 170, 2)"
    db.execute(f"""
        SELECT Triangulation(ST_Force3D(ST_Points({pad}), TAverage(tin_clip('dtm', {pad}))),
            target => 'pad');
        SELECT tin_difference('dtm', 'pad', 'change')""")
    [(cut, fill)] = db.execute("SELECT cut, fill FROM tin_cut_fill('dtm', 'pad')")
    [(lake,)] = db.execute("SELECT below FROM tin_volume('dtm', 260)")
    flooded = Canvas(db, WHOLE, 420).shade(GROUND)
    flooded.draw("SELECT tin_footprint(TinBetween('dtm', 0, 260))", (40, 110, 210, 130))
    site = Canvas(db, (245, 490, 875, 910), 420).shade(GROUND)
    site.draw("SELECT tin_footprint(TinBetween('change', '-inf', 0))", (210, 60, 40, 130))
    site.draw("SELECT tin_footprint(TinBetween('change', 0, 'inf'))", (40, 110, 210, 130))
    site.draw("SELECT geom FROM tin_contours('change', 5)", (40, 36, 32, 110), width=0.7)
    return side_by_side(
        flooded.titled(f"tin_volume: {lake:,.0f} m3 below 260"),
        site.titled(f"A level pad: {cut:,.0f} m3 cut (red), {fill:,.0f} m3 fill (blue)"),
    )


def heights(db: Db) -> Image.Image:
    db.execute("""
        SELECT tin_build('few', 'SELECT geom FROM tin_vertices(''dtm'') WHERE vertid % 499 = 77
            AND hashint8(vertid) % 4 = 0')""")
    return side_by_side(
        *(
            Canvas(db, (400, 200, 1000, 800), 168).shade(f"tin_z('few', p, 0, '{m}')").titled(m)
            for m in ("linear", "natural", "laplace", "idw", "nearest")
        )
    )


def rasters(db: Db) -> Image.Image:
    db.execute("CREATE TABLE coarse AS SELECT ST_Union(r) AS r FROM TIN2Raster('dtm', 25) AS r")
    cells = Canvas(db, WHOLE, 420)
    values = cells.sample("ST_Value((SELECT r FROM coarse), p)")
    grey = np.nan_to_num((values - np.nanmin(values)) / np.ptp(values[~np.isnan(values)]))
    cells.shade("0", 50 + 200 * grey[..., np.newaxis] * np.ones(3))
    return side_by_side(
        Canvas(db, WHOLE, 420).shade(GROUND).titled("The TIN"), cells.titled("TIN2Raster, 25 m")
    )


def _mesh(db: Db, tin: str, title: str, width: int) -> Image.Image:
    [(name, count)] = db.execute(f"SELECT t::text, NumVertices(t) FROM {tin} AS t")
    canvas = Canvas(db, WHOLE, width).shade(f"tin_z('{name}', p)")
    canvas.draw(f"SELECT geom FROM tin_edges('{name}')", (40, 36, 32, 120), width=0.4)
    return canvas.titled(f"{title}: {count:,} vertices")


def from_raster(db: Db) -> Image.Image:
    db.execute("CREATE TABLE dem AS SELECT ST_Union(r) AS r FROM TIN2Raster('dtm', 5) AS r")
    tins = {e: f"Raster2TIN((SELECT r FROM dem), {e}, target => 'from_dem_{e}')" for e in (2, 8)}
    return side_by_side(*(_mesh(db, tin, f"Within {e} m", 420) for e, tin in tins.items()))


def simplifying(db: Db) -> Image.Image:
    tins = {e: f"tin_simplify('dtm', {e}, target => 'within_{e}')" for e in (2, 6, 18)}
    return side_by_side(*(_mesh(db, tin, f"Within {e} m", 280) for e, tin in tins.items()))


def pyramids(db: Db) -> Image.Image:
    db.execute("SELECT tin_build_pyramid('dtm')")
    levels = db.execute("SELECT max_error FROM tin_pyramid('dtm') ORDER BY level").fetchall()[-3:]
    panels = [_mesh(db, f"tin_level('dtm', {e})", f"Within {e:g} m", 280) for (e,) in levels]
    db.execute("SELECT tin_drop_pyramid('dtm')")  # or later pictures would be drawn from it
    return side_by_side(*panels)


def visibility(db: Db) -> Image.Image:
    eye = "ST_Point(700, 330)"
    canvas = Canvas(db, WHOLE, 640).shade(GROUND)
    canvas.draw(f"SELECT tin_viewshed('dtm', {eye}, 600, eye_height => 30)", (250, 190, 20, 140))
    canvas.draw(f"SELECT {eye}", RED, width=4)
    return side_by_side(canvas.titled("What is seen within 600 m from a mast of 30 m"))


def drainage(db: Db) -> Image.Image:
    db.execute("SELECT tin_simplify('dtm', 5, target => 'smooth')")
    tints = np.random.default_rng(1).integers(60, 250, (24, 3)).tolist()
    canvas = Canvas(db, WHOLE, 640).shade("tin_z('smooth', p)")
    basins = "SELECT geom FROM tin_watersheds('smooth') ORDER BY ST_Area(geom) DESC"
    canvas.draw(basins, *((r, g, b, 90) for r, g, b in tints))
    starts = "generate_series(50, 1450, 100) AS x, generate_series(50, 950, 100) AS y"
    canvas.draw(f"SELECT tin_flow_path('smooth', ST_Point(x, y)) FROM {starts}", BLUE)
    canvas.draw("SELECT outlet FROM tin_watersheds('smooth')", INK, width=1.5)
    return side_by_side(canvas.titled("Basins, their outlets, and flow paths"), colours=256)


PICTURES = [
    terrain,
    volumes,
    heights,
    rasters,
    from_raster,
    simplifying,
    pyramids,
    visibility,
    drainage,
]
