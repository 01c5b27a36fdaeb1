"""The command that loads files from this machine into a TIN on any server."""

import argparse
import os
import sys
from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import Any

from tinstar.commands import connection, line_files, upload, values
from tinstar.commands.console import Console, Parser, size_in_words
from tinstar.commands.schemas import find_schemas
from tinstar.formats import ReadOptions, read_all

PROGRAM = "tin2pgsql"

_DESCRIPTION = """\
Loads terrain files into a new table of a database that has the tinstar
extension. Points (LAS, LAZ, COPC, XYZ, CSV) and grids (GeoTIFF, Esri ASCII grid)
are triangulated; a mesh (LandXML, Esri TIN, XMS TIN, OBJ, PLY, STL, 2DM, OFF,
CGAL) keeps its triangles. A drawing or a layer (DXF, shapefile, GeoPackage) may
hold points, lines or triangles. Most files may be gzipped. The load is one
transaction.
"""

_EPILOG = """\
examples:
  tin2pgsql -d gis survey.laz dtm
  tin2pgsql -d gis -s 28992 'tiles/*.laz' survey.delft
  tin2pgsql -d gis --classes 2,9 --duplicates min survey.laz dtm
  tin2pgsql -d gis --columns pnezd points.csv site
  tin2pgsql -d gis --surface 'Existing ground' site.xml ground
  tin2pgsql -d gis --max-error 0.1 'sheets/*.tif' dtm
  tin2pgsql -d gis --contours --z-field ELEV contours.shp dtm
  tin2pgsql -d gis --breaklines kerbs.dxf --boundary site.gpkg points.csv site
  tin2pgsql -d gis --tile-width 500 --tile-height 500 terrain.off dtm

exit status:
  0 loaded, 1 failed, 2 wrong arguments, 3 no connection, 130 cancelled
"""


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parse(argv)
    console = Console(PROGRAM)
    return console.run(lambda: _load(arguments, console))


def _load(arguments: argparse.Namespace, console: Console) -> None:
    # --z-field may be meant for the breaklines alone.
    field_is_for_lines = line_files.is_layer_file(arguments.breaklines or "") and not any(
        map(line_files.is_layer_file, arguments.files)
    )
    reading = ReadOptions(
        classes=arguments.classes,
        columns=arguments.columns,
        attributes=arguments.attributes,
        surface=arguments.surface,
        nodata=arguments.nodata,
        z_factor=arguments.z_factor,
        max_error=arguments.max_error,
        return_filter=arguments.return_filter,
        z_field=None if field_is_for_lines else arguments.z_field,
    )
    given = {name: value for name, value in vars(arguments).items() if value is not None}
    building = {name: given[name] for name in upload.BUILD_OPTIONS if name in given}

    with closing(connection.connect(arguments, console)) as database, database.transaction():
        schemas = find_schemas(database)
        upload.check_target(database, arguments.table)
        with console.progress("Sending") as progress:
            survey = read_all(arguments.files, reading, progress)
            files = line_files.LineFiles(database, schemas, console)
            building |= _send_line_files(files, arguments, field_is_for_lines)
            upload.send(database, survey)
        console.status("Building the TIN on the server...")
        summary = upload.build(database, schemas.own, arguments.table, building)
    print(f"{arguments.table}: {_in_words(summary)}")


def _send_line_files(
    files: line_files.LineFiles, arguments: argparse.Namespace, field_is_for_lines: bool
) -> dict[str, str]:
    """Returns the build options that stand for them."""
    options = {}
    if line_files.names_file(files.database, arguments.breaklines or ""):
        options["breaklines"] = files.breaklines(
            arguments.breaklines,
            arguments.breaklines_layer,
            arguments.z_field,
            needs_field=field_is_for_lines,
            z_factor=arguments.z_factor,
            nodata=arguments.nodata,
        )
    if line_files.is_file_name(arguments.boundary or ""):
        options["boundary"] = files.boundary(arguments.boundary, arguments.boundary_layer)
    return options


def _in_words(summary: Mapping[str, Any]) -> str:
    counts = [
        f"{summary[plural]:,} {singular if summary[plural] == 1 else plural}"
        for singular, plural in [
            ("vertex", "vertices"),
            ("triangle", "triangles"),
            ("tile", "tiles"),
        ]
    ]
    return ", ".join([*counts, f"SRID {summary['srid']}", size_in_words(summary["bytes"])])


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = Parser(PROGRAM, "%(prog)s [OPTION...] FILE... TABLE", _DESCRIPTION, _EPILOG)
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="a file or a wildcard; several make one TIN"
    )
    parser.add_argument(
        "table", metavar="TABLE", help='the new table, as in SQL: dtm or survey."Site A"'
    )
    _add_reading_arguments(parser)
    _add_height_arguments(parser)
    _add_shaping_arguments(parser)
    _add_tiling_arguments(parser)
    connection.add_arguments(parser)

    words = values.with_negative_numbers_joined(sys.argv[1:] if argv is None else argv)
    arguments = parser.parse_intermixed_args(words)
    for option in ("breaklines", "boundary"):
        is_file = line_files.is_file_name(getattr(arguments, option) or "")
        if getattr(arguments, f"{option}_layer") is not None and not is_file:
            parser.error(f"--{option}-layer needs a file for --{option}")
    if "." in arguments.table and os.path.isfile(arguments.table):  # noqa: PTH113
        parser.error(
            f'the last argument must name the new table, but "{arguments.table}" is a file'
        )
    return arguments


def _add_reading_arguments(parser: Parser) -> None:
    group = parser.add_argument_group("reading")
    group.add_argument(
        "-s",
        "--srid",
        type=values.srid,
        help="SRID of the coordinates (default: the file's, else 0)",
    )
    group.add_argument(
        "--classes",
        type=values.classes,
        metavar="LIST",
        help="LAS classes to keep, such as 2,9 (default: ground if any, else all but noise)",
    )
    group.add_argument(
        "--columns",
        help="of a text file: their order, such as xyz or pnezd, or the names of x, y and z",
    )
    group.add_argument(
        "--return-filter",
        choices=("first", "last", "single"),
        metavar="WHICH",
        help="LAS returns to keep: first, last or single",
    )
    group.add_argument(
        "--surface",
        metavar="NAME",
        help="the LandXML surface, the GeoPackage layer, or DXF layers with commas between them",
    )
    group.add_argument(
        "--attributes",
        type=lambda names: [name.strip() for name in names.split(",")],
        default=[],
        metavar="LIST",
        help="columns, fields or LAS dimensions to keep on the vertices, such as intensity",
    )
    group.add_argument(
        "--duplicates",
        choices=("first", "last", "min", "max", "mean", "error"),
        metavar="RULE",
        help="for points with the same x and y: first (default), last, min, max, mean or error",
    )
    group.add_argument(
        "--thin",
        type=values.length,
        metavar="SIZE",
        help="keep one point in each cell of this size; --duplicates says which",
    )


def _add_height_arguments(parser: Parser) -> None:
    group = parser.add_argument_group("heights")
    group.add_argument(
        "--z-field", metavar="NAME", help="the field of a shapefile or GeoPackage that has them"
    )
    group.add_argument(
        "--z-factor", type=values.factor, metavar="F", help="multiply them, as by 0.3048 for feet"
    )
    group.add_argument(
        "--nodata", type=values.number, metavar="Z", help='the one that means "none", such as -9999'
    )
    group.add_argument(
        "--max-error",
        type=values.tolerance,
        metavar="E",
        help="of a grid: keep only the cells needed to stay this close (default: all)",
    )


def _add_shaping_arguments(parser: Parser) -> None:
    group = parser.add_argument_group("shaping")
    group.add_argument(
        "--contours",
        action="store_const",
        const=True,
        help="the files' lines are contours: make ridges, valleys and tops, not flat terraces",
    )
    group.add_argument(
        "--breaklines",
        metavar="SOURCE",
        help="a table or query of lines, or a .dxf, .shp or .gpkg file",
    )
    group.add_argument("--breaklines-layer", metavar="NAME", help="the layer of that file")
    group.add_argument(
        "--crossing",
        choices=("mean", "min", "max", "error"),
        metavar="RULE",
        help="where breaklines cross at different heights: mean (default), min, max or error",
    )
    group.add_argument(
        "--conforming",
        action="store_const",
        const=True,
        help="split breaklines until the TIN is Delaunay",
    )
    group.add_argument(
        "--repair",
        action="store_const",
        const=True,
        help="make the best valid TIN of a faulty mesh",
    )
    group.add_argument(
        "--boundary",
        metavar="SHAPE",
        help="cut to this polygon: WKT, or a .dxf, .shp or .gpkg file",
    )
    group.add_argument("--boundary-layer", metavar="NAME", help="the layer of that file")
    group.add_argument("--stoplines", metavar="WKT", help="drop the triangles that these cross")
    group.add_argument(
        "--max-edge", type=values.length, metavar="L", help="drop those with a longer edge"
    )


def _add_tiling_arguments(parser: Parser) -> None:
    group = parser.add_argument_group("tiles (by default they follow the density of the points)")
    group.add_argument("--tile-points", type=values.count, metavar="N", help="points in a tile")
    group.add_argument(
        "--tile-width", type=values.length, metavar="W", help="of a fixed grid's cells"
    )
    group.add_argument(
        "--tile-height", type=values.length, metavar="H", help="of a fixed grid's cells"
    )
    group.add_argument("--x-origin", type=values.number, metavar="X", help="of a fixed grid")
    group.add_argument("--y-origin", type=values.number, metavar="Y", help="of a fixed grid")


if __name__ == "__main__":
    raise SystemExit(main())
