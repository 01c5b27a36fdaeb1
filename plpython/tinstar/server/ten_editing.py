"""Adding and removing the features of a TEN. Only the stars that change are written."""

from dataclasses import replace

import numpy as np

from tinstar.core.errors import State, TinError
from tinstar.core.vertices import check_rule
from tinstar.server.database import notify, query, run, sql_function
from tinstar.server.storage.source import check_same_srid
from tinstar.server.storage.ten_sources import read_solids
from tinstar.server.storage.ten_tables import TenTables
from tinstar.ten import stars
from tinstar.ten.carving import carved, prism
from tinstar.ten.model import AIR, EARTH, Feature, Model
from tinstar.ten.pieces import starts_of
from tinstar.ten.solids import checked_solids, feature_label

_FILLINGS = {"air": AIR, "earth": EARTH}


def _opened(name: str) -> tuple[TenTables, Model]:
    """Writers queue on the lock. Each rewrites the features, so a stale snapshot fails on them."""
    ten = TenTables(name)
    run("LOCK TABLE {features} IN SHARE ROW EXCLUSIVE MODE", **ten.tables)
    run("SELECT FROM {features} FOR UPDATE", **ten.tables)
    return ten, ten.model()


def _stored_stars(model: Model) -> dict[tuple[int, int], tuple[bytes, bytes]]:
    found = stars.stars_of(model.node_ids[model.tetrahedra], model.feature_ids)
    packed = zip(*stars.packed(found), strict=True)
    return dict(zip(map(tuple, found.edges.tolist()), packed, strict=True))


def _save(ten: TenTables, before: Model, after: Model) -> None:
    old, new = _stored_stars(before), _stored_stars(after)
    stale = np.array([edge for edge, star in old.items() if new.get(edge) != star], np.int64)
    query(
        "DELETE FROM {edges} WHERE (v1, v2) IN (SELECT * FROM unnest($1, $2))",
        "int4[] int4[]",
        *stale.reshape(-1, 2).T.tolist(),
        **ten.tables,
    )
    fresh = {edge: star for edge, star in new.items() if old.get(edge) != star}
    links, features = ([star[k] for star in fresh.values()] for k in (0, 1))
    ten.insert_stars(
        stars.unpacked(np.array(list(fresh), np.int64).reshape(-1, 2), links, features)
    )
    ten.insert_nodes(after.node_ids[len(before.points) :], after.points[len(before.points) :])

    ids, starts = starts_of(after.node_ids[after.tetrahedra], after.feature_ids)
    stored, known = {f.id for f in before.features}, {f.id: f for f in after.features}
    query("DELETE FROM {features} WHERE id <> ALL ($1)", "int8[]", ids.tolist(), **ten.tables)
    query(
        "UPDATE {features} AS f SET start = given.start::int8[] "
        "FROM unnest($1, $2) AS given (id, start) WHERE f.id = given.id",
        "int8[] text[]",
        ids.tolist(),
        ["{" + ",".join(map(str, start.ravel().tolist())) + "}" for start in starts],
        **ten.tables,
    )
    added = {i: start for i, start in zip(ids.tolist(), starts, strict=True) if i not in stored}
    ten.insert_features([known.get(i, Feature(i)) for i in added], list(added.values()))


def _with_free_id(feature: Feature, model: Model) -> Feature:
    named = feature.name is not None
    if any(f.name == feature.name if named else f.id == feature.id for f in model.features):
        message = f"the model has {feature_label(feature)} already"
        raise TinError(State.UNIQUE_VIOLATION, message, hint="ten_remove_feature takes it out.")
    last = max(0, *(f.id for f in model.features))
    return replace(feature, id=last + 1) if named else feature


@sql_function
def ten_add_features(name: str, source: str, skip_invalid: bool, close_floors: bool) -> list[int]:
    ten, before = _opened(name)
    solids, footprints, srid = read_solids(source)
    check_same_srid(ten.srid, srid)
    after, ids = before, []
    for solid in checked_solids(
        [*solids, *map(prism, footprints)],
        skip_invalid=skip_invalid,
        close_floors=close_floors,
        notify=notify,
    ):
        feature = _with_free_id(solid.feature, after)
        after = carved(after, feature, np.array([face[0] for face in solid.faces]))
        ids.append(feature.id)
    _save(ten, before, after)
    return ids


@sql_function
def ten_remove_feature(name: str, feature: int, filling: str) -> int:
    filler = _FILLINGS[check_rule("filling", filling, tuple(_FILLINGS))]
    ten, before = _opened(name)
    is_gone = before.feature_ids == feature
    if feature in _FILLINGS.values() or not is_gone.any():
        raise TinError(
            State.UNDEFINED_OBJECT,
            f"the model has no feature {feature} that can be removed",
            hint="ten_features lists them. Air and earth stay.",
        )
    _save(ten, before, replace(before, feature_ids=np.where(is_gone, filler, before.feature_ids)))
    return int(is_gone.sum())
