"""The volume of a pile, over a base that is made from its toe."""

import math

import numpy as np

from tinstar.analysis.rim_base import over_rim
from tinstar.core.arrays import Floats
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import place_of
from tinstar.core.search import rounding
from tinstar.core.shapes import Kind, Shape, line_wkb
from tinstar.core.survey import Breaklines, Chunk, Points, Survey
from tinstar.core.vertices import check_coordinates, check_rule
from tinstar.server.building import Builder, Options
from tinstar.server.database import notify, query, stable_function, value, warn
from tinstar.server.database.settings import resources
from tinstar.server.storage.source import open_geometry, open_projected, open_tin, tiles_in_area

BASES = ("rim", "plane", "lowest", "mean")

_PARTS = """
    SELECT geom, {gis}.ST_Area(geom) AS area, {gis}.ST_Perimeter(geom) AS perimeter
    FROM {gis}.ST_Dump({own}._tin_check_valid($1, 'the toe')) WHERE NOT {gis}.ST_IsEmpty(geom)"""
_POLYGONS = """
    SELECT {gis}.ST_Collect(geom)
    FROM {gis}.ST_Dump({gis}.ST_CollectionExtract({gis}.ST_ForceSFS($1), 3))"""
_MERGED = "SELECT {gis}.ST_LineMerge({gis}.ST_CollectionExtract($1, 2))"
_CHECK_RING = "SELECT {own}._tin_check_valid({gis}.ST_MakePolygon($1), 'the toe') IS NULL"
_MEETING = """
    WITH rings AS (SELECT path[1] AS n, geom FROM {gis}.ST_Dump($1))
    SELECT {gis}.ST_PointOnSurface({gis}.ST_Intersection(a.geom, b.geom)) AS place
    FROM rings AS a, rings AS b
    WHERE a.n OPERATOR(pg_catalog.<) b.n AND {gis}.ST_Intersects(a.geom, b.geom) LIMIT 1"""
_OVER_LEVEL = "SELECT * FROM {own}.tin_volume($1, $2, $3)"
_OVER_SURFACE = "SELECT * FROM {own}.tin_cut_fill($1, $2, $3)"


@stable_function
def tin_stockpile(t: str, toe: str, base: str) -> tuple[float, ...]:
    check_rule("base", base, BASES)
    srid = open_projected(t, "volume").srid
    shape = open_geometry(toe, srid)
    check_coordinates(shape.points[:, : 2 + shape.has_z], "the toe")
    if not len(shape.points):
        return 0, 0, 0
    has_heights = shape.has_z and shape.points[:, 2].any()
    if shape.has_z and not has_heights:
        notify("the toe's Z is 0 throughout, so it takes the heights of the surface")
    found, whole, slack = [], 0.0, 0.0
    for part in query(_PARTS, "geometry", _polygons(toe, shape)):
        rings = _lines_of(open_geometry(part["geom"]))
        if not has_heights:
            rings = [_draped(t, ring, srid) for ring in rings]
        rim = np.concatenate([np.stack([ring[:-1], ring[1:]], axis=1) for ring in rings])
        found.append(_measured(t, part["geom"], rim, base, srid))
        whole += part["area"]
        slack += part["perimeter"] * rounding(shape.points) + 1e-9 * part["area"]
    above, below, covered = map(math.fsum, zip(*found, strict=True))
    if covered < whole - slack:
        warn(
            f"the surface covers only {covered:.10g} of the area of {whole:.10g} within the toe at "
            f"{place_of(shape.points[0])}; the rest is not measured"
        )
    return above, below, covered


def _lines_of(shape: Shape) -> list[Floats]:
    counts = shape.counts[(shape.kinds <= Kind.LINE) & (shape.counts > 0)]
    return np.split(shape.points, counts.cumsum())[:-1]


def _polygons(toe: str, shape: Shape) -> str:
    """Lines are joined end to end. One ring inside another is a hole."""
    hint = "Give polygons or closed lines, not both."
    if not shape.counts[shape.kinds == Kind.LINE].any():
        shape.expect(Kind.RING, "the toe", "ST_MakeLine joins points to a line.")
        return str(value(_POLYGONS, "geometry", toe))
    shape.expect(Kind.LINE, "the parts of the toe", hint)
    merged = value(_MERGED, "geometry", toe)
    for line in _lines_of(open_geometry(merged)) or [shape.points]:
        if (line[0, :2] != line[-1, :2]).any() or len(line) < 4:
            raise TinError(
                State.INVALID_PARAMETER_VALUE,
                f"the toe is not closed at {place_of(line[-1])}",
                hint="ST_AddPoint(toe, ST_StartPoint(toe)) closes a line.",
            )
        query(_CHECK_RING, "geometry", line_wkb(line[:, :2], shape.srid))
    for row in query(_MEETING, "geometry", merged):
        place = place_of(open_geometry(row["place"]).points[0])
        message = f"two lines of the toe meet at {place}"
        raise TinError(State.INVALID_PARAMETER_VALUE, message, hint="Measure each by itself.")
    return str(value("SELECT {gis}.ST_BuildArea($1)", "geometry", merged))


def _draped(t: str, ring: Floats, srid: int) -> Floats:
    """With a point at every edge. A gap would leave the base unknown."""
    profile = value(
        "SELECT {own}.tin_profile($1, $2)", "tin geometry", t, line_wkb(ring[:, :2], srid)
    )
    parts = [] if profile is None else _lines_of(open_geometry(profile))
    stops = np.array([ring[0], *(part[-1] for part in parts)])
    starts = np.array([*(part[0] for part in parts), ring[-1]])
    is_gap = np.abs(stops - starts)[:, :2].max(axis=1) > rounding(ring)
    if is_gap.any() or _length(parts) < _length([ring]) * (1 - 1e-6):
        raise TinError(
            State.INVALID_PARAMETER_VALUE,
            f"the toe is off the surface at {place_of(stops[is_gap.argmax()])}",
            hint="Give the toe heights of its own, or cut it to tin_footprint of the surface.",
        )
    return np.concatenate(parts)


def _length(lines: list[Floats]) -> float:
    return sum(float(np.hypot(*np.diff(line[:, :2], axis=0).T).sum()) for line in lines)


def _measured(t: str, polygon: str, rim: Floats, base: str, srid: int) -> tuple[float, ...]:
    """The rim is (n, 2, 3) segments."""
    if base == "plane":
        plane = _built(Points(_best_plane(rim)), srid)
        return tuple(query(_OVER_SURFACE, "tin tin geometry", t, plane, polygon)[0].values())
    level = rim[..., 2].min() if base == "lowest" else _centre(*_samples(rim))[2]
    [row] = query(_OVER_LEVEL, "tin float8 geometry", t, float(level), polygon)
    if base != "rim":
        return tuple(row.values())
    ground, floor = open_tin(t), open_tin(_built(Breaklines(rim), srid))
    with resources() as given:
        volumes = over_rim(ground, tiles_in_area(ground, polygon), floor, rim, given)
    return *volumes, row["covered_area"]


def _built(chunk: Chunk, srid: int) -> str:
    return Builder(None, Options()).build(Survey("the toe", iter([chunk]), srid=srid))


def _samples(rim: Floats) -> tuple[Floats, Floats]:
    """Points and weights of Simpson's rule, which integrates squares along the rim exactly."""
    lengths = np.hypot(*(rim[:, 1, :2] - rim[:, 0, :2]).T)
    points = np.concatenate([rim[:, 0], rim.mean(axis=1), rim[:, 1]])
    return points, np.concatenate([lengths, 4 * lengths, lengths])


def _centre(points: Floats, weights: Floats) -> Floats:
    centre: Floats = points[0] + weights @ (points - points[0]) / weights.sum()
    return centre


def _best_plane(rim: Floats) -> Floats:
    """Its points at the corners of a box around the rim."""
    origin = rim[0, 0]
    points, weights = _samples(rim - origin)
    centre = _centre(points, weights)
    scaled = (points - centre) * np.sqrt(weights)[:, None]
    gradient = np.linalg.lstsq(scaled[:, :2], scaled[:, 2], rcond=None)[0]
    low, high = points[:, :2].min(axis=0), points[:, :2].max(axis=0)
    box = np.array([low - (high - low) / 8, high + (high - low) / 8]) + origin[:2]
    corners = np.column_stack([box[[0, 1, 1, 0], 0], box[[0, 0, 1, 1], 1]])
    heights = origin[2] + centre[2] + (corners - origin[:2] - centre[:2]) @ gradient
    return np.column_stack([corners, heights])
