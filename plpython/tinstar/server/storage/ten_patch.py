"""A part of a stored TEN, read into memory and written back star by star."""

import numpy as np

from tinstar.core.arrays import Ids, Mask
from tinstar.server.database import query, value
from tinstar.server.storage.ten_tables import TenTables
from tinstar.ten import stars, walking
from tinstar.ten.model import Feature, Model
from tinstar.ten.pieces import starts_of
from tinstar.ten.triangles import labels


def read_patch(tables: TenTables, tetrahedra: Ids) -> Model:
    ids, places = np.unique(tetrahedra, return_inverse=True)
    owners = walking.features_of(tables, tetrahedra)
    return Model(tables.srid, ids, tables.points(ids), places.reshape(-1, 4), owners, [])


def write_patch(
    tables: TenTables, before: Model, after: Model, added: Feature | None = None
) -> None:
    """Both fill the same space, and agree on the tetrahedra that meet the rest of the model."""
    is_used = np.zeros(len(after.points), bool)
    is_used[after.tetrahedra] = True
    fresh = np.flatnonzero(is_used[len(before.points) :]) + len(before.points)
    ids = np.append(before.node_ids, np.zeros(len(after.points) - len(before.points), np.int64))
    last = value("SELECT pg_catalog.max(id) FROM {nodes}", **tables.tables)
    ids[fresh] = last + 1 + np.arange(len(fresh))
    tables.insert_nodes(ids[fresh], after.points[fresh])
    unused = before.node_ids[~is_used[: len(before.points)]].tolist()
    query("DELETE FROM {nodes} WHERE id = ANY ($1)", "int4[]", unused, **tables.tables)
    old, new = (np.column_stack([ids[m.tetrahedra], m.feature_ids]) for m in (before, after))
    _write_stars(tables, old[~_is_among(old, new)], new[~_is_among(new, old)])
    _write_starts(tables, old, new, added)


def _is_among(rows: Ids, others: Ids) -> Mask:
    """A row is four nodes in any order, and perhaps a feature."""
    both = np.concatenate([rows, others])
    both[:, :4].sort(axis=1)
    found = labels(both)
    return np.isin(found[: len(rows)], found[len(rows) :])


def _write_stars(tables: TenTables, gone: Ids, come: Ids) -> None:
    leaving, _ = stars.wedges_of(gone[:, :4], gone[:, 4])
    coming, slots = stars.wedges_of(come[:, :4], come[:, 4])
    edges = np.unique(np.concatenate([leaving, coming])[:, :2], axis=0)
    wedges, stored = tables.stars(edges).wedges()
    stays = ~_is_among(wedges, leaving)
    query(
        "DELETE FROM {edges} WHERE ctid = ANY (ARRAY("
        "SELECT e.ctid FROM unnest($1, $2) AS w (v1, v2), "
        "LATERAL (SELECT ctid FROM {edges} WHERE v1 = w.v1 AND v2 = w.v2 LIMIT 1) AS e))",
        "int4[] int4[]",
        *edges.T.tolist(),
        **tables.tables,
    )
    tables.insert_stars(
        stars.stars_of_wedges(np.vstack([wedges[stays], coming]), np.append(stored[stays], slots))
    )


def _write_starts(tables: TenTables, old: Ids, new: Ids, added: Feature | None) -> None:
    """Pieces may meet beyond the patch, but a start too many does no harm."""
    ids, found = starts_of(new[:, :4], new[:, 4])
    pieces = dict(zip(ids.tolist(), found, strict=True))
    touched = np.union1d(old[:, 4], ids).tolist()
    listing = "SELECT id, start FROM {features} WHERE id = ANY ($1)"
    stored = {row["id"]: row["start"] for row in query(listing, "int8[]", touched, **tables.tables)}
    for feature in touched:
        own = pieces.get(feature, np.empty((0, 4), np.int64))
        if feature not in stored:
            tables.insert_features([added or Feature(feature)], [own])
            continue
        starts = np.array(stored[feature], np.int64).reshape(-1, 4)
        is_inside = _is_among(starts, old[:, :4])
        if len(own) == 1 and feature in old[:, 4] and not is_inside.any():
            continue  # it is reached from outside, as it was
        if start := np.vstack([starts[~is_inside], own]).ravel().tolist():
            update = "UPDATE {features} SET start = $2 WHERE id = $1"
            query(update, "int8 int8[]", feature, start, **tables.tables)
        else:
            query("DELETE FROM {features} WHERE id = $1", "int8", feature, **tables.tables)
