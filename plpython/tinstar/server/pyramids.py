"""The functions that store a TIN's coarser levels, and that use them."""

from collections.abc import Iterable

import numpy as np

from tinstar.analysis.pyramid import Level, coarser_levels
from tinstar.analysis.simplify import simplified
from tinstar.core.resources import Resources
from tinstar.core.stores import Store, meets_any
from tinstar.server.cutting import clipped, made
from tinstar.server.database import refuse_row_security, sql_function, stable_function, value
from tinstar.server.database.settings import resources
from tinstar.server.simplifying import check_height
from tinstar.server.storage.pyramid import Pyramid, PyramidOwner
from tinstar.server.storage.source import open_geometry, open_tin


@sql_function
def tin_build_pyramid(t: str) -> int:
    owner = PyramidOwner(t)
    owner.check_may_build()
    if value("SELECT pg_catalog.row_security_active($1::regclass)", "text", owner.name):
        refuse_row_security(f"the TIN {owner.name}")
    with resources() as given:
        base = Level(0, open_tin(owner.name))
        levels = list(coarser_levels(base, given))
        owner.drop()  # only now, as readers wait for that
        if levels:
            owner.store(base, levels)
    return len(levels)


@sql_function
def tin_drop_pyramid(t: str) -> int:
    return PyramidOwner(t).drop()


def _level_for(t: str, max_error: float, area: str | None) -> str | None:
    check_height("max_error", max_error)
    srid, pyramid = value("SELECT {own}.GetSRID($1)", "tin", t), Pyramid.of(t)
    box = np.array([[-np.inf, -np.inf, np.inf, np.inf]])
    if area is not None and len(plan := open_geometry(area, srid).points[:, :2]):
        box = np.concatenate([plan.min(axis=0), plan.max(axis=0)])[None]
    if pyramid is None or meets_any(pyramid.changes, box).any():
        return None
    level = pyramid.coarsest_within(max_error)
    return level.name if level else None


@stable_function
def tin_level(t: str | None, max_error: float | None, area: str | None) -> str | None:
    if t is None or max_error is None:
        return None
    return _level_for(t, max_error, area) or t


@sql_function
def tin_overview(
    t: str | None, max_error: float | None, area: str | None, target: str | None
) -> str | None:
    if t is None or max_error is None:
        return None
    level = _level_for(t, max_error, area)

    def overview(store: Store, given: Resources) -> Iterable[bytes]:
        part = clipped(store, area, given)
        return part.all_tiles() if level else simplified(part, max_error, given)

    return made(level or t, target, overview)
