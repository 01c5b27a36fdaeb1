"""The command that serves the TINs of any server to a browser, to QGIS and to Cesium."""

import argparse
import importlib.util
import shlex
import sys
from collections.abc import Sequence
from contextlib import closing, suppress

from psycopg import Connection

from tinstar.commands import connection, values
from tinstar.commands.console import Console, Parser
from tinstar.commands.schemas import Schemas, find_schemas
from tinstar.commands.viewer import maplibre
from tinstar.core.errors import State, TinError

PROGRAM = "tinview"
_PORT = 8432
_EXTRA = ("psycopg-pool", "starlette", "uvicorn")

_DESCRIPTION = """\
Serves a page that shows a TIN in 3D, and its tiles, until Ctrl-C.
Without a TABLE it lists and serves all the TINs that the user may read.

Under /tins/TABLE/ are:

  relief/{z}/{x}/{y}.png   images; also hillshade, slope and terrarium
  vector/{z}/{x}/{y}.pbf   contours, and close up the edges
  mesh/                    quantized-mesh terrain for Cesium
"""

_EPILOG = """\
examples:
  tinview -d gis dtm
  tinview -d gis
  tinview -d gis --allow-origin http://localhost:5173 --height-offset 47.5 dtm

exit status:
  0 stopped, 1 failed, 2 wrong arguments, 3 no connection
"""


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parse(argv)
    console = Console(PROGRAM)
    if arguments.fetch:
        return console.run(_fetch)
    return console.run(lambda: _serve(arguments, console))


def _fetch() -> None:
    if not maplibre.is_fetched():
        print(f"Fetching MapLibre GL into {maplibre.archive_path()}", file=sys.stderr)
        maplibre.fetch()


def _serve(arguments: argparse.Namespace, console: Console) -> None:
    _check_extra()
    from tinstar.commands.viewer import server
    from tinstar.commands.viewer.database import Database
    from tinstar.commands.viewer.routes import Site, path_of

    with closing(connection.connect(arguments, console)) as first:
        conninfo = connection.conninfo_like(first)
        schemas = find_schemas(first)
        _check_version(first)
        only = None if arguments.table is None else _full_name(first, schemas, arguments.table)
    port = _PORT if arguments.http_port is None else arguments.http_port
    with server.listen(arguments.listen, port, or_any=arguments.http_port is None) as listener:
        if not server.is_local(listener):
            console.say("warning", "whoever reaches this address can read, without a password")
        database = Database(conninfo, schemas, arguments.connections, arguments.time_limit)
        site = Site(database, _library(console), only, arguments.height_offset)
        with suppress(KeyboardInterrupt):
            print(server.address_of(listener) + (path_of(only) if only else ""), flush=True)
            console.status("Open that address in a browser. Ctrl-C stops the viewer.")
            server.serve(site, listener, arguments.allow_origin, console)


def _check_extra() -> None:
    if missing := [name for name in _EXTRA if not importlib.util.find_spec(name.replace("-", "_"))]:
        command = shlex.join([sys.executable, "-m", "pip", "install", *missing])
        message = f'the extra "view" is not installed: it needs {", ".join(missing)}'
        raise TinError(State.FEATURE_NOT_SUPPORTED, message, hint=f"Install it with: {command}")


def _check_version(database: Connection) -> None:
    test = "SELECT FROM pg_catalog.pg_proc WHERE proname = 'tin_image_tile'"
    if not database.execute(test).rowcount:
        message = "the extension tinstar in this database is too old to make tiles"
        hint = "Install this release on the server, and run ALTER EXTENSION tinstar UPDATE."
        raise TinError(State.FEATURE_NOT_SUPPORTED, message, hint=hint)


def _full_name(database: Connection, schemas: Schemas, table: str) -> str:
    from tinstar.commands.viewer.queries import FULL_NAME

    found = database.execute(schemas.qualify(FULL_NAME), {"name": table}).fetchone()
    if not found:
        hint = f"Without a name, {PROGRAM} lists the TINs."
        raise TinError(State.UNDEFINED_TABLE, f"there is no TIN {table}", hint=hint)
    # Fails now if the user may not read it.
    database.execute(schemas.qualify("SELECT {own}.GetSRID(%s::{own}.tin)"), found)
    return found[0]


def _library(console: Console) -> dict[str, bytes]:
    try:
        _fetch()
    except TinError as error:
        console.report("warning", error.message, "Tiles are served, but no map.", error.hint)
        return {}
    return maplibre.files()


def _port(text: str) -> int:
    if not (text.isdecimal() and int(text) < 2**16):
        raise values.expected("a port from 0 to 65535", text)
    return int(text)


def _seconds(text: str) -> float:
    if not 0.001 <= (seconds := values.number(text)) <= 1e6:
        raise values.expected("seconds, from 0.001 to 1000000", text)
    return seconds


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = Parser(PROGRAM, "%(prog)s [OPTION...] [TABLE]", _DESCRIPTION, _EPILOG)
    add = parser.add_argument
    add("table", metavar="TABLE", nargs="?", help='the TIN, as in SQL: dtm or survey."Site A"')
    add("--fetch", action="store_true", help="only fetch MapLibre, to work offline later")

    add = parser.add_argument_group("serving").add_argument
    add("--listen", metavar="ADDRESS", default="127.0.0.1", help="default: %(default)s")
    add("--http-port", metavar="PORT", type=_port, help=f"default: {_PORT}, or else a free one")
    add(
        "--allow-origin",
        metavar="ORIGIN",
        action="append",
        default=[],
        help="let the pages of that site read the tiles; may be repeated",
    )
    add(
        "--height-offset",
        metavar="METRES",
        type=values.number,
        default=0.0,
        help="add this to the heights of mesh tiles",
    )
    add(
        "--connections",
        metavar="N",
        type=values.count,
        default=4,
        help="the most to open to the database (default: %(default)s)",
    )
    add(
        "--time-limit",
        metavar="SECONDS",
        type=_seconds,
        default=30,
        help="for each statement (default: %(default)s)",
    )
    connection.add_arguments(parser)
    return parser.parse_args(argv)


if __name__ == "__main__":
    raise SystemExit(main())
