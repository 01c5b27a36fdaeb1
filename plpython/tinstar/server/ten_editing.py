"""Adding and removing the features of a TEN. Only the stars around them are read and written."""

from dataclasses import replace
from functools import partial

import numpy as np

from tinstar.core.arrays import Floats, Ids
from tinstar.core.errors import State, TinError
from tinstar.core.vertices import check_rule
from tinstar.server.database import notify, query, run, sql_function, value
from tinstar.server.storage.source import check_same_srid
from tinstar.server.storage.ten_patch import read_patch, write_patch
from tinstar.server.storage.ten_search import fronts_of, locate
from tinstar.server.storage.ten_sources import read_solids
from tinstar.server.storage.ten_tables import TenTables
from tinstar.ten import walking
from tinstar.ten.carving import carved, nears_box, prism
from tinstar.ten.coarsening import coarsened
from tinstar.ten.model import AIR, EARTH, Feature
from tinstar.ten.solids import checked_solids, feature_label

_FILLINGS = {"air": AIR, "earth": EARTH}


def _opened(name: str) -> TenTables:
    """Writers queue on the lock. Each rewrites the first feature, so a stale snapshot fails."""
    ten = TenTables(name)
    run("LOCK TABLE {features} IN SHARE ROW EXCLUSIVE MODE", **ten.tables)
    run("UPDATE {features} SET id = id WHERE id = (SELECT min(id) FROM {features})", **ten.tables)
    return ten


def _with_free_id(feature: Feature, ten: TenTables) -> Feature:
    if feature.name is None:
        is_taken = query(
            "SELECT id FROM {features} WHERE id = $1", "int8", feature.id, **ten.tables
        )
    else:
        is_taken = query(
            "SELECT id FROM {features} WHERE name = $1", "text", feature.name, **ten.tables
        )
    if is_taken:
        message = f"the model has {feature_label(feature)} already"
        raise TinError(State.UNIQUE_VIOLATION, message, hint="ten_remove_feature takes it out.")
    if feature.name is None:
        return feature
    return replace(
        feature, id=value("SELECT greatest(max(id), 0) + 1 FROM {features}", **ten.tables)
    )


def _name_of(ten: TenTables, feature: int) -> str:
    name = value("SELECT max(name) FROM {features} WHERE id = $1", "int8", feature, **ten.tables)
    return f'"{name}"' if name else str(feature)


def _near(ten: TenTables, feature: Feature, triangles: Floats) -> Ids:
    """The tetrahedra that the solid's box may meet."""
    low, high = triangles.min(axis=(0, 1)), triangles.max(axis=(0, 1))
    places = ((low + high) / 2, triangles[0, 0], low, high)
    start = next((found for p in places if (found := locate(ten, p)) is not None), None)
    if start is None:
        raise TinError(
            State.DATA_EXCEPTION,
            f"{feature_label(feature)} does not lie within the model",
            hint="ten_build makes a new one around all features.",
        )
    return walking.flood(ten, start[None], lambda cells: nears_box(ten.points(cells), low, high))


@sql_function
def ten_add_features(name: str, source: str, skip_invalid: bool, close_floors: bool) -> list[int]:
    ten = _opened(name)
    solids, footprints, srid = read_solids(source)
    check_same_srid(ten.srid, srid)
    ids = []
    for solid in checked_solids(
        [*solids, *map(prism, footprints)],
        skip_invalid=skip_invalid,
        close_floors=close_floors,
        notify=notify,
    ):
        feature = _with_free_id(solid.feature, ten)
        triangles = np.array([face[0] for face in solid.faces])
        before = read_patch(ten, walking.around(ten, _near(ten, feature, triangles)))
        after = carved(before, feature, triangles, partial(_name_of, ten))
        after = coarsened(after, range(len(before.points), len(after.points)))
        write_patch(ten, before, after, feature)
        ids.append(feature.id)
    return ids


@sql_function
def ten_remove_feature(name: str, feature: int, filling: str) -> int:
    filler = _FILLINGS[check_rule("filling", filling, tuple(_FILLINGS))]
    ten = _opened(name)
    listed = query("SELECT id FROM {features} WHERE id = $1", "int8", feature, **ten.tables)
    if feature in _FILLINGS.values() or not listed:
        raise TinError(
            State.UNDEFINED_OBJECT,
            f"the model has no feature {feature} that can be removed",
            hint="ten_features lists them. Air and earth stay.",
        )
    own = np.concatenate([front.tetrahedra for front in fronts_of(ten, feature)])
    # Nodes beside it may have come with it, so they may go too.
    near = walking.around(ten, own)
    before = read_patch(ten, walking.around(ten, near))
    after = replace(
        before, feature_ids=np.where(before.feature_ids == feature, filler, before.feature_ids)
    )
    write_patch(
        ten, before, coarsened(after, before.node_ids.searchsorted(np.unique(near)).tolist())
    )
    return len(own)
