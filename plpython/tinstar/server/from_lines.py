"""A TIN from geometries: lines that become breaklines, and points between them."""

from tinstar.core.shapes import Kind
from tinstar.core.survey import Breaklines, Chunk, Points, Survey
from tinstar.server.building import Builder, Options
from tinstar.server.database import sql_function
from tinstar.server.storage.source import open_geometry


@sql_function
def tin_from_lines(lines: str | None, points: str | None, target: str | None) -> str | None:
    if lines is None:
        return None
    builder, shape = Builder(target, Options()), open_geometry(lines)
    chunks: list[Chunk] = [Breaklines(shape.line_ends("the lines"))]
    shape.expect_z("the lines")
    if points is not None:
        spots = open_geometry(points, shape.srid)
        spots.expect(Kind.POINT, "the spot heights", "ST_Points gives the points of any geometry.")
        spots.expect_z("the points")
        chunks.append(Points(spots.points))
    return builder.build(Survey("the geometry", iter(chunks), srid=shape.srid))
