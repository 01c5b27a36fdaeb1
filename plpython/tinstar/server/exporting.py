"""The functions that write a TIN in another program's format."""

from collections.abc import Iterator
from pathlib import Path

from tinstar.core.atomic_file import atomic_file
from tinstar.core.errors import State, TinError
from tinstar.server.cutting import clipped
from tinstar.server.database import query, sql_function, sql_rows, stream
from tinstar.server.database.files import check_may_write_files, server_path
from tinstar.server.database.settings import resources
from tinstar.server.storage.source import open_tin
from tinstar.writers.registry import writer_for
from tinstar.writers.surface import Surface
from tinstar.writers.system import System, system_of

_CHUNK_BYTES = 1 << 18


@sql_rows
def tin_export_chunks(t: str | None, ending: str | None, area: str | None) -> Iterator[bytes]:
    if t is None or ending is None:
        return
    write, store = writer_for(ending), open_tin(t)
    with resources() as given:
        for piece in write(Surface(clipped(store, area, given), _system(store.srid), given)):
            for start in range(0, len(piece), _CHUNK_BYTES):
                yield piece[start : start + _CHUNK_BYTES]


@sql_function
def tin_export(
    t: str | None, path: str | None, area: str | None, overwrite: bool | None
) -> int | None:
    check_may_write_files(
        "The pgsql2tin command writes a file on your own machine, and needs none."
    )
    if t is None or path is None:
        return None
    if not Path(path).is_absolute():
        raise TinError(
            State.INVALID_PARAMETER_VALUE,
            f'the path "{path}" is not absolute',
            hint="A relative path would lead into the server's data directory.",
        )
    ending = Path(path).suffix
    writer_for(ending)
    # As one query of a stable function, all passes over the tiles see the same snapshot.
    chunks = "SELECT {own}.tin_export_chunks($1, $2, $3) AS chunk"
    with atomic_file(server_path(path), bool(overwrite)) as file:
        for rows in stream(chunks, "tin text geometry", t, ending, area):
            file.writelines(row["chunk"] for row in rows)
        return file.tell()


def _system(srid: int) -> System:
    found = query(
        "SELECT auth_name, auth_srid, srtext, proj4text FROM {gis}.spatial_ref_sys "
        "WHERE srid OPERATOR(pg_catalog.=) $1",
        "int4",
        srid,
    )
    return system_of(**found[0]) if found else System()
