"""Volumes: against a level within an area, and between two surfaces."""

from fractions import Fraction

from tinstar.algebra.overlay import compare
from tinstar.analysis.difference import difference
from tinstar.core import tiles
from tinstar.server.cutting import clipped, made, open_second
from tinstar.server.database import query, sql_function, stable_function
from tinstar.server.database.settings import resources
from tinstar.server.storage.source import open_tin

_VOLUMES = """
    SELECT sum({own}.subtin_volume(tile, $2, true)) AS above,
        sum({own}.subtin_volume(tile, $2, false)) AS below, sum({own}.subtin_area_2d(tile)) AS area
    FROM {own}._tin_table_rows($1)"""


@stable_function
def volume_in_area(t: str, level: float, area: str) -> list[float]:
    """For the SQL of release 0.1.0, as is the `area` of the next."""
    store, sums = open_tin(t), [Fraction(0)] * 3
    with resources() as given:
        for batch in clipped(store, area, given).batches():
            [row] = query(_VOLUMES, "bytea float8", tiles.join(batch), level)
            sums = [total + Fraction(part) for total, part in zip(sums, row.values(), strict=True)]
    return [float(total) for total in sums]


@stable_function
def tin_cut_fill(
    before: str | None, after: str | None, area: str | None
) -> tuple[float | None, ...]:
    if before is None or after is None:
        return None, None, None
    first = open_tin(before)
    second = open_second(after, first)
    query("SELECT {own}._tin_check_projected($1, 'volume')", "int4", first.srid)
    with resources() as given:
        found = compare(clipped(first, area, given), second, given)
    return found.below, found.above, found.area


@sql_function
def tin_difference(before: str | None, after: str | None, target: str | None) -> str | None:
    if before is None or after is None:
        return None
    return made(before, target, lambda old, given: difference(old, open_second(after, old), given))
