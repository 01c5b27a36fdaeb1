"""Loading, listing, validating and dropping a TEN."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Floats, Ids
from tinstar.core.errors import State, TinError
from tinstar.core.shapes import point_wkb
from tinstar.server.database import (
    Row,
    notify,
    query,
    quote_ident,
    quote_literal,
    run,
    sql_function,
    sql_rows,
    stream,
    value,
)
from tinstar.server.database.files import check_may_read_files, server_path
from tinstar.server.storage.systems import warn_of_contradiction
from tinstar.server.storage.target import check_srid
from tinstar.server.storage.ten_rows import tetrahedron_rows
from tinstar.server.storage.ten_tables import TenTables, check_new, stars_of_rows
from tinstar.ten.codes import codes_of, model_of_codes
from tinstar.ten.model import FACES
from tinstar.ten.stars import ELSEWHERE, Stars
from tinstar.ten.triangles import across, ascending, owned_triangles
from tinstar.ten.validate import Problem, problems
from tinstar.ten.wkb import triangles_wkb

Rows = Iterator[tuple[object, ...]]

_KEY = "pg_catalog.row_number() OVER () AS fid"
_VIEWS = {
    "_triangles": f"""SELECT {_KEY}, nodes, constrained,
        geom::{{gis}}.geometry(PolygonZ, {{srid}}) FROM {{own}}.ten_triangles({{model}})""",
    "_all_edges": f"""SELECT {_KEY}, v1, v2, constrained,
        geom::{{gis}}.geometry(LineStringZ, {{srid}}) FROM {{own}}.ten_edges({{model}})""",
    "_tetrahedra": f"""SELECT {_KEY}, nodes, feature, volume,
        geom::{{gis}}.geometry(PolyhedralSurfaceZ, {{srid}})
        FROM {{own}}.ten_tetrahedra({{model}})""",
    "_shells": """SELECT id, source_id, attributes,
        {own}.ten_boundary({model}, id)::{gis}.geometry(PolyhedralSurfaceZ, {srid}) AS geom
        FROM {own}.ten_features({model}) WHERE id >= 0""",
}
_VIEW_COMMENT = "Made by ten_create_views."
_OWN_VIEWS = """SELECT name FROM pg_catalog.unnest($1) AS name
    WHERE pg_catalog.obj_description(pg_catalog.to_regclass(name), 'pg_class') = $2"""


@sql_function
def ten2pgsql(
    name: str | None,
    path: str | None,
    srid: int | None,
    lod: str | None,
    skip_invalid: bool | None,
    close_floors: bool | None,
    terrain: str | None,
) -> str | None:
    if name is None or path is None:
        return None
    check_may_read_files("ten_build and ten_import take a query, and need none.")
    check_new(name)
    check_srid(srid or 0)
    # Importing the readers takes time that most backends never need to spend.
    from tinstar.ten.tetgen_files import is_tetgen_path, read_tetgen

    path = server_path(path)
    if is_tetgen_path(path):
        if lod is not None or terrain is not None or skip_invalid or close_floors:
            message = "lod, skip_invalid, close_floors and terrain do not apply to TetGen files"
            hint = "They are for the solids of a CityJSON file."
            raise TinError(State.INVALID_PARAMETER_VALUE, message, hint=hint)
        TenTables.create(name, replace(read_tetgen(path), srid=_chosen_srid(srid, None)))
        return name

    from tinstar.server.ten_building import build_from_solids
    from tinstar.ten.cityjson import read_cityjson

    solids, stated = read_cityjson(path, lod, notify)
    return build_from_solids(
        name, solids, _chosen_srid(srid, stated), terrain, bool(skip_invalid), bool(close_floors)
    )


def _chosen_srid(given: int | None, stated: int | None) -> int:
    if given is None and stated is None:
        notify("the file states no coordinate system, so the SRID is 0; the option srid sets it")
    if given is not None:
        warn_of_contradiction(check_srid(given), stated)
    return check_srid(stated or 0 if given is None else given)


@sql_function
def ten_import(name: str | None, codes: str | None, srid: int | None) -> str | None:
    if name is None or codes is None:
        return None
    check_new(name)
    batches = stream(
        "SELECT code::text FROM ({codes}\n) AS given (code)", "", codes=codes.rstrip("; \t\r\n")
    )
    texts = (row["code"] for rows in batches for row in rows)
    TenTables.create(name, model_of_codes(texts, check_srid(srid or 0)))
    return name


@sql_function
def ten_drop(name: str) -> None:
    tables = TenTables(name)
    views = [_beside(tables, ending) for ending in _VIEWS]
    for row in query(_OWN_VIEWS, "text[] text", views, _VIEW_COMMENT):
        run("DROP VIEW {view}", view=row["name"])
    run("DROP TABLE {nodes}, {edges}, {features}", **tables.tables)


def _beside(tables: TenTables, ending: str) -> str:
    """The model's full name, with this ending."""
    schema, nodes = value("SELECT pg_catalog.parse_ident($1)", "text", tables.tables["nodes"])
    return f"{quote_ident(schema)}.{quote_ident(nodes.removesuffix('_nodes') + ending)}"


@sql_function
def ten_create_views(name: str) -> list[str]:
    tables = TenTables(name)
    run("SELECT * FROM {nodes}, {edges}, {features} LIMIT 0", **tables.tables)  # the right to read
    views = [_beside(tables, ending) for ending in _VIEWS]
    for view, definition in zip(views, _VIEWS.values(), strict=True):
        run(
            f"CREATE VIEW {{view}} WITH (security_invoker) AS {definition};"
            f"COMMENT ON VIEW {{view}} IS '{_VIEW_COMMENT}'; GRANT SELECT ON {{view}} TO public",
            view=view,
            model=quote_literal(_beside(tables, "")),
            srid=str(tables.srid),
        )
    return views


def _tuples(batches: Iterator[list[Row]]) -> Rows:
    for rows in batches:
        yield from (tuple(row.values()) for row in rows)


@sql_rows
def ten_stars(name: str) -> Rows:
    for stars in TenTables(name).all_stars():
        link = stars.link.tolist()
        features = [None if one == ELSEWHERE else one for one in stars.features.tolist()]
        runs = pairwise(stars.starts.tolist())
        for (v1, v2), (start, end) in zip(stars.edges.tolist(), runs, strict=True):
            yield v1, v2, link[start:end], features[start:end]


@sql_rows
def ten_nodes(name: str) -> Rows:
    return _tuples(TenTables(name).pages("SELECT id, geom FROM {nodes}", "id"))


@sql_rows
def ten_features(name: str) -> Rows:
    template = "SELECT id, name, attributes, start FROM {features}"
    return _tuples(TenTables(name).pages(template, "id"))


@sql_rows
def ten_edges(name: str) -> Rows:
    """No one star holds an edge that is not representative, so PostgreSQL groups them."""
    template = """
        SELECT v1, v2, constrained, {gis}.ST_MakeLine(a.geom, b.geom) AS geom
        FROM (
            SELECT v1, v2, bool_or(constrained) AS constrained
            FROM {own}._ten_bare_triangles($1) AS t,
                LATERAL (VALUES (t.a, t.b), (t.a, t.c), (t.b, t.c)) AS side (v1, v2)
            GROUP BY v1, v2
        ) AS edge JOIN {nodes} AS a ON a.id = v1 JOIN {nodes} AS b ON b.id = v2"""
    return _tuples(stream(template, "text", name, **TenTables(name).tables))


@sql_rows
def ten_bare_triangles(name: str) -> Rows:
    tables = TenTables(name)
    for stars in tables.all_stars():
        nodes, constrained = owned_triangles(stars, tables.stars)
        yield from zip(*nodes.T.tolist(), constrained.tolist(), strict=True)


@sql_rows
def ten_triangles(name: str) -> Rows:
    tables = TenTables(name)
    for stars in tables.all_stars():
        nodes, constrained = owned_triangles(stars, tables.stars)
        geometries = triangles_wkb(tables.points(nodes), tables.srid)
        yield from zip(nodes.tolist(), constrained.tolist(), geometries, strict=True)


@sql_rows
def ten_tetrahedra(name: str) -> Rows:
    tables = TenTables(name)
    for stars in tables.all_stars():
        yield from tetrahedron_rows(tables, *stars.tetrahedra())


@sql_rows
def ten_signed_triangles(name: str) -> Rows:
    tables = TenTables(name)
    for stars in tables.all_stars():
        tetrahedra, features = stars.tetrahedra()
        for face in FACES:
            kernel.poll()
            outward = tetrahedra[:, face]
            nodes, signs = ascending(outward)
            duals, dual_features = across(outward, tables.stars)
            exists = dual_features != ELSEWHERE
            yield from zip(
                nodes.tolist(),
                signs.tolist(),
                tetrahedra.tolist(),
                features.tolist(),
                [dual if one else None for dual, one in zip(duals.tolist(), exists, strict=True)],
                np.where(exists, dual_features.astype(object), np.array(None)).tolist(),
                triangles_wkb(tables.points(outward), tables.srid),
                strict=True,
            )


@sql_rows
def ten_export(name: str) -> Iterator[str]:
    tables = TenTables(name)
    for stars in tables.all_stars():
        nodes, features = stars.tetrahedra()
        yield from codes_of(tables.points(nodes), features)


@sql_rows
def ten_validate(name: str) -> Iterator[tuple[str, list[int], str | None]]:
    tables = TenTables(name)
    ids, points = _nodes(tables)
    stars, damaged = _stars(tables)
    rows = query(
        "SELECT id, ARRAY(SELECT node FROM unnest(start) AS node WHERE node IS NOT NULL) AS start "
        "FROM {features} ORDER BY id",
        **tables.tables,
    )
    starts = {row["id"]: row["start"] for row in rows}
    for text, nodes in chain(damaged, problems(ids, points, stars, starts)):
        first, after = ids.searchsorted(nodes), ids.searchsorted(nodes, "right")
        known = points[first[after > first]]
        known = known[np.isfinite(known).all(axis=1)]
        yield text, nodes, point_wkb(known.mean(axis=0), tables.srid) if len(known) else None


def _nodes(tables: TenTables) -> tuple[Ids, Floats]:
    batches = stream(
        "SELECT id, {gis}.ST_X(geom) AS x, {gis}.ST_Y(geom) AS y, {gis}.ST_Z(geom) AS z "
        "FROM {nodes} ORDER BY id",
        "",
        **tables.tables,
    )
    parts = [np.array([list(row.values()) for row in rows], np.float64) for rows in batches]
    table = np.concatenate([np.empty((0, 4)), *parts])
    return table[:, 0].astype(np.int64), table[:, 1:]


def _stars(tables: TenTables) -> tuple[Stars, list[Problem]]:
    """Those that can be read, and a problem for each of the others."""
    parts, damaged = [stars_of_rows([])], []
    for rows in stream("SELECT * FROM {edges} ORDER BY v1, v2", "", **tables.tables):
        try:
            parts.append(stars_of_rows(rows))
        except TinError:
            for row in rows:
                try:
                    parts.append(stars_of_rows([row]))
                except TinError as error:
                    damaged.append(Problem(error.message, [row["v1"], row["v2"]]))
    columns = [(part.edges, np.diff(part.starts), part.link, part.features) for part in parts]
    edges, lengths, link, features = map(np.concatenate, zip(*columns, strict=True))
    return Stars(edges, np.append(0, np.cumsum(lengths)), link, features), damaged
