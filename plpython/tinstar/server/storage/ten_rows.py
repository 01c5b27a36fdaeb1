"""Rows of the type ten_tetrahedron."""

from collections.abc import Iterator

from tinstar.core import kernel
from tinstar.core.arrays import Ids
from tinstar.server.storage.ten_tables import TenTables
from tinstar.ten.model import orientations
from tinstar.ten.wkb import tetrahedra_wkb

TetrahedronRow = tuple[list[int], int, float, str]

_ROWS_AT_ONCE = 5000


def tetrahedron_rows(tables: TenTables, nodes: Ids, features: Ids) -> Iterator[TetrahedronRow]:
    """From the node ids of (m, 4) positive tetrahedra, and the feature of each."""
    for at in range(0, len(nodes), _ROWS_AT_ONCE):
        kernel.poll()
        part = slice(at, at + _ROWS_AT_ONCE)
        corners = tables.points(nodes[part])
        yield from zip(
            nodes[part].tolist(),
            features[part].tolist(),
            (orientations(corners) / 6).tolist(),
            tetrahedra_wkb(corners, tables.srid),
            strict=True,
        )
