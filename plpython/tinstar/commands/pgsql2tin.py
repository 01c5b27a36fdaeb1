"""The command that writes a TIN of any server to a file on this machine."""

import argparse
import math
import os
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import BinaryIO

from psycopg import Connection, IsolationLevel

from tinstar.commands import connection, download, values
from tinstar.commands.console import Console, Parser, size_in_words
from tinstar.commands.contours import received_contours
from tinstar.commands.cut_fill_map import draw_cut_and_fill
from tinstar.commands.grids import RasterSource
from tinstar.commands.picture import draw_terrain
from tinstar.commands.schemas import Schemas, find_schemas
from tinstar.core.atomic_file import atomic_file
from tinstar.core.errors import State, TinError
from tinstar.writers import contours, geotiff

PROGRAM = "pgsql2tin"
_GRID_ENDINGS = ("tif", "tiff")
_VALUES_OF_HEIGHTS = ("height", "slope", "aspect", "hillshade")

_DESCRIPTION = """\
Writes a TIN, or an area of it, to a file that appears whole or not at all.
The file's ending chooses the format:

  meshes   .xml (LandXML) .obj .ply .stl .2dm .dxf .glb .gltf .off .cgal
  points   .xyz .csv .las .laz
  grid     .tif (GeoTIFF), with --cell-size
  lines    .dxf .gpkg, with --contours or --map-contours
  picture  .png, the shaded terrain with contours, or a map with --cut-fill
"""

_EPILOG = """\
examples:
  pgsql2tin -d gis dtm terrain.xml
  pgsql2tin -d gis --overwrite survey.delft delft.laz
  pgsql2tin -d gis --box 85000,446000,85200,446100 dtm site.obj
  pgsql2tin -d gis -s 4326 --box=-3.21,55.94,-3.19,55.95 dtm castle.ply
  pgsql2tin -d gis --area 'POLYGON((0 0, 90 0, 0 60, 0 0))' dtm plot.dxf
  pgsql2tin -d gis dtm dem.tif --cell-size 1
  pgsql2tin -d gis dtm slope.tif --cell-size 1 --value slope --float32
  pgsql2tin -d gis dtm coarse.tif --cell-size 25 --max-error 0.5
  pgsql2tin -d gis dtm contours.dxf --contours 0.5
  pgsql2tin -d gis dtm plan.gpkg --map-contours 0.5
  pgsql2tin -d gis --step 0.5 dtm picture.png
  pgsql2tin -d gis dtm earthworks.png --cut-fill design

exit status:
  0 written, 1 failed, 2 wrong arguments, 3 no connection, 130 cancelled
"""


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parse(argv)
    console = Console(PROGRAM)
    return console.run(lambda: _write(arguments, console))


def _write(arguments: argparse.Namespace, console: Console) -> None:
    table, ending = arguments.table, _ending(arguments.file)
    if not arguments.overwrite and Path(arguments.file).is_file():
        problem = f'the file "{arguments.file}" already exists'
        raise TinError(State.DUPLICATE_FILE, problem, hint="To replace it, add --overwrite.")

    with closing(connection.connect(arguments, console)) as database:
        # All statements see the same TIN, whoever edits it meanwhile.
        database.isolation_level = IsolationLevel.REPEATABLE_READ
        with atomic_file(arguments.file, arguments.overwrite) as file, database.transaction():
            schemas = find_schemas(database)
            area = arguments.area
            if area is not None:
                area = download.place_area(database, schemas, table, area, arguments.srid)
            if arguments.cut_fill is not None:
                console.status("Measuring and drawing...")
                after, step = arguments.cut_fill, arguments.step
                draw_cut_and_fill(database, table, after, step, area=area).save(file, "PNG")
            elif ending == "png":
                console.status("Drawing...")
                draw_terrain(database, table, arguments.step, area=area).save(file, "PNG")
            elif ending in _GRID_ENDINGS:
                source = RasterSource(
                    database, schemas, table, arguments.value, area, arguments.max_error
                )
                _write_grid(file, source, arguments, console)
            elif arguments.contours or arguments.map_contours:
                console.status("Tracing contours...")
                _write_contours(file, database, schemas, area, arguments)
            else:
                with (
                    console.byte_count("Receiving") as count,
                    closing(download.chunks(database, schemas, table, ending, area)) as chunks,
                ):
                    for chunk in chunks:
                        count(file.write(chunk))
            size = file.seek(0, os.SEEK_END)
    print(f"{arguments.file}: {size_in_words(size)}")


def _write_grid(
    file: BinaryIO, source: RasterSource, arguments: argparse.Namespace, console: Console
) -> None:
    system = download.system(source.connection, source.schemas, source.table)
    grid = source.grid(arguments.cell_size)
    with console.progress("Receiving") as show:
        geotiff.write(file, grid, source.tiles(grid, show), system, arguments.float32)


def _write_contours(
    file: BinaryIO,
    database: Connection,
    schemas: Schemas,
    area: str | None,
    arguments: argparse.Namespace,
) -> None:
    table, for_map = arguments.table, arguments.map_contours is not None
    system, step = (
        download.system(database, schemas, table),
        arguments.contours or arguments.map_contours,
    )
    lines = received_contours(
        database, schemas, table, step, area, for_map=for_map, smoothing=arguments.smoothing
    )
    with closing(lines):
        if _ending(arguments.file) == "dxf":
            contours.dxf(file, lines, with_depressions=for_map)
        else:
            folder = Path(arguments.file).parent
            contours.geopackage(file, lines, system, folder, with_depressions=for_map)


def _ending(path: str) -> str:
    return Path(path).suffix.removeprefix(".").lower()


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = Parser(PROGRAM, "%(prog)s [OPTION...] TABLE FILE", _DESCRIPTION, _EPILOG)
    parser.add_argument("table", metavar="TABLE", help='the TIN, as in SQL: dtm or survey."Site A"')
    parser.add_argument("file", metavar="FILE", help="the file to write")

    group = parser.add_argument_group("writing")
    group.add_argument("--overwrite", action="store_true", help="replace the file if it exists")
    group = parser.add_argument_group("picture (.png)")
    group.add_argument(
        "--cut-fill",
        metavar="AFTER",
        help="draw the cut and fill from TABLE to this TIN, with their volumes",
    )
    group.add_argument(
        "--step",
        type=values.length,
        metavar="H",
        help="the height between contours, or the depth of a band of cut or fill",
    )
    group = parser.add_argument_group("lines (.dxf, .gpkg)")
    either = group.add_mutually_exclusive_group()
    either.add_argument(
        "--contours",
        type=values.length,
        metavar="H",
        help="write the exact contours, this far apart in height",
    )
    either.add_argument(
        "--map-contours",
        type=values.length,
        metavar="H",
        help="write smooth ones to print, with depressions marked",
    )
    group.add_argument(
        "--smoothing",
        type=values.length,
        metavar="L",
        help="of those: the length below which detail goes (default: from the data)",
    )
    group = parser.add_argument_group("grid (.tif)")
    group.add_argument("--cell-size", type=values.length, metavar="SIZE", help="in the TIN's unit")
    group.add_argument(
        "--value",
        metavar="NAME",
        help="height (the default), slope, aspect, hillshade or a vertex attribute",
    )
    group.add_argument(
        "--max-error",
        type=values.length,
        metavar="H",
        help="read the coarsest level of the pyramid that is within this height of the TIN",
    )
    group.add_argument("--float32", action="store_true", help="32-bit cells instead of 64-bit")
    group = parser.add_argument_group("area (by default the whole TIN)")
    either = group.add_mutually_exclusive_group()
    either.add_argument("--area", metavar="WKT", help="only what lies in this polygon")
    either.add_argument(
        "--box", dest="area", type=_box, metavar="W,S,E,N", help="only what lies in this box"
    )
    group.add_argument(
        "-s", "--srid", type=values.srid, help="SRID of the area or box (default: the TIN's)"
    )
    connection.add_arguments(parser)

    arguments = parser.parse_intermixed_args(argv)
    if not _ending(arguments.file):
        parser.error(f'the last argument must be a file with an ending, not "{arguments.file}"')
    ending = _ending(arguments.file)
    for option, given in ("--step", arguments.step), ("--cut-fill", arguments.cut_fill):
        if given is not None and ending != "png":
            parser.error(f"{option} is only for a picture (.png)")
    if ending in _GRID_ENDINGS:
        if arguments.cell_size is None:
            parser.error("a GeoTIFF needs --cell-size")
        if arguments.max_error and arguments.value not in (None, *_VALUES_OF_HEIGHTS):
            parser.error("--max-error reads the pyramid, which has no attributes")
    elif (
        arguments.value is not None
        or arguments.cell_size
        or arguments.max_error
        or arguments.float32
    ):
        parser.error(
            "--cell-size, --value, --max-error and --float32 are only for a GeoTIFF (.tif)"
        )
    _check_contour_options(parser, arguments)
    if arguments.srid is not None and arguments.area is None:
        parser.error("-s is the SRID of --area or --box; the file keeps the TIN's coordinates")
    if arguments.value is None:
        arguments.value = "height"
    return arguments


def _check_contour_options(parser: Parser, arguments: argparse.Namespace) -> None:
    ending, step = _ending(arguments.file), arguments.contours or arguments.map_contours
    if step is None and ending == "gpkg":
        parser.error("a GeoPackage holds contours, and needs --contours or --map-contours")
    if step is not None and ending not in ("dxf", "gpkg"):
        option = "--contours" if arguments.contours else "--map-contours"
        parser.error(f"{option} is only for .dxf and .gpkg; a picture takes --step")
    if arguments.smoothing is not None and arguments.map_contours is None:
        parser.error("--smoothing is only for --map-contours")


def _box(text: str) -> str:
    """As WKT."""
    try:
        w, s, e, n = map(float, text.replace(",", " ").split())
    except ValueError:
        raise values.expected("four numbers: west, south, east, north", text) from None
    if not (-math.inf < w < e < math.inf and -math.inf < s < n < math.inf):
        raise values.expected("finite numbers, west below east and south below north", text)
    return f"POLYGON(({w} {s}, {e} {s}, {e} {n}, {w} {n}, {w} {s}))"


if __name__ == "__main__":
    raise SystemExit(main())
