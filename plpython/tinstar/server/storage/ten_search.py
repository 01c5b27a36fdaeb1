"""Finding a point's tetrahedron, and a feature's, in the tables of a TEN."""

from collections.abc import Iterator

import numpy as np

from tinstar.core.arrays import Floats, Ids
from tinstar.core.errors import State, TinError
from tinstar.server.database import query, value
from tinstar.server.storage.ten_tables import TenTables
from tinstar.ten import walking
from tinstar.ten.model import MOST_NODES

_FAR = 1e30  # beyond every coordinate, and within the range of the index's floats


def locate(tables: TenTables, place: Floats) -> Ids | None:
    found = walking.walk_to(tables, place, _near(tables, place))
    if found is None and _is_within_extent(tables, place):
        return walking.scan_for(tables, place)
    return found


def _near(tables: TenTables, place: Floats) -> Ids:
    """The tetrahedra around some edges of the nearest node that is the first end of any."""
    rows = query(
        """
        SELECT e.v1, e.v2 FROM {edges} AS e WHERE e.v1 = (
            SELECT n.id FROM {nodes} AS n,
                LATERAL (SELECT FROM {edges} WHERE v1 = n.id LIMIT 1) AS first_end
            ORDER BY n.geom OPERATOR({gis}.<<->>) {gis}.ST_PointZ($1, $2, $3, $4) LIMIT 1
        ) LIMIT 8""",
        "float8 float8 float8 int4",
        *place.tolist(),
        tables.srid,
        **tables.tables,
    )
    edges = np.array([(row["v1"], row["v2"]) for row in rows], np.int64).reshape(-1, 2)
    return tables.stars(edges).wedges()[0]


def _is_within_extent(tables: TenTables, point: Floats) -> bool:
    """Whether the index has a node on each of the six sides of the point."""
    for end, axis in np.ndindex(2, 3):
        box = np.array([[-_FAR] * 3, [_FAR] * 3])
        box[end, axis] = point[axis]
        if not value(
            "SELECT EXISTS (SELECT FROM {nodes} WHERE geom OPERATOR({gis}.&&&) {gis}.ST_MakeLine("
            "{gis}.ST_PointZ($1, $2, $3, $7), {gis}.ST_PointZ($4, $5, $6, $7)))",
            "float8 " * 6 + "int4",
            *box.ravel().tolist(),
            tables.srid,
            **tables.tables,
        ):
            return False
    return True


def fronts_of(tables: TenTables, feature: int) -> Iterator[walking.Front]:
    rows = query("SELECT start FROM {features} WHERE id = $1", "int8", feature, **tables.tables)
    listing = tables.tables["features"]
    if not rows:
        message, hint = f"there is no feature {feature}", f"The table {listing} lists them."
        raise TinError(State.INVALID_PARAMETER_VALUE, message, hint=hint)
    start = rows[0]["start"]
    are_ids = all(isinstance(node, int) and 0 <= node <= MOST_NODES for node in start)
    if not start or len(start) % 4 or not are_ids:
        raise walking.damaged(f"the start of feature {feature} in {listing} is no tetrahedron")
    return walking.fronts(tables, feature, np.array(start).reshape(-1, 4))
