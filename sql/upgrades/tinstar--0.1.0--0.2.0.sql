\echo Use "ALTER EXTENSION tinstar UPDATE" to load this file. \quit

-- These gain an argument. Users' views may depend on them, so they stay, under another name.
ALTER FUNCTION tin_insert(tin, geometry, text) RENAME TO _tin_insert_0_1;
COMMENT ON FUNCTION _tin_insert_0_1 IS NULL;
ALTER FUNCTION tin_append(tin, text, text, text[]) RENAME TO _tin_append_0_1;
COMMENT ON FUNCTION _tin_append_0_1 IS NULL;
ALTER FUNCTION tin2pgsql RENAME TO _tin2pgsql_0_1;
COMMENT ON FUNCTION _tin2pgsql_0_1 IS NULL;
ALTER FUNCTION tin_receive RENAME TO _tin_receive_0_1;
COMMENT ON FUNCTION _tin_receive_0_1 IS NULL;
ALTER FUNCTION tin_build RENAME TO _tin_build_0_1;
COMMENT ON FUNCTION _tin_build_0_1 IS NULL;
ALTER FUNCTION tin_line_of_sight RENAME TO _tin_line_of_sight_0_1;
COMMENT ON FUNCTION _tin_line_of_sight_0_1 IS NULL;
ALTER FUNCTION tin_viewshed RENAME TO _tin_viewshed_0_1;
COMMENT ON FUNCTION _tin_viewshed_0_1 IS NULL;

-- Its body holds on to a function that goes. It gets its new body below.
CREATE OR REPLACE FUNCTION _tin_viewshed_0_1(
    t tin, observer geometry, radius float8,
    eye_height float8 DEFAULT 0, target_height float8 DEFAULT 0, rays int DEFAULT 3600
)
RETURNS geometry LANGUAGE sql RETURN observer;
DROP FUNCTION _tin_viewshed, _tin_viewshed_edges, _tin_untangle, _tin_inner_faces;

ALTER FUNCTION _subtin_balance RENAME TO _subtin_link_sum;
ALTER FUNCTION _subtin_rim RENAME TO _subtin_outline;
ALTER FUNCTION _tin_seal RENAME TO _tin_region_label;
DROP FUNCTION _tin_check_balance, _tin_read_pending;

-- `make upgrade` writes all that follows, from sql/.
COMMENT ON TYPE tin IS
'A triangulated terrain: the name of a table of tiles, or a value that carries its tiles. Text and
`regclass` cast to it, and it casts to and from `geometry` (TIN Z, or any collection of
triangles). `=` compares the bytes or the name as written; `TEquals` compares surfaces.';

CREATE TYPE tin_plain_geometry;

CREATE OR REPLACE FUNCTION _tin_plain_geometry_in(cstring) RETURNS tin_plain_geometry
AS 'MODULE_PATHNAME', 'tin_plain_geometry_in' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE OR REPLACE FUNCTION _tin_plain_geometry_out(tin_plain_geometry) RETURNS cstring
AS 'MODULE_PATHNAME', 'tin_plain_geometry_out' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE OR REPLACE FUNCTION _tin_plain_geometry_receive(internal) RETURNS tin_plain_geometry
AS 'MODULE_PATHNAME', 'tin_plain_geometry_receive' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE TYPE tin_plain_geometry (
    INPUT = _tin_plain_geometry_in, OUTPUT = _tin_plain_geometry_out,
    RECEIVE = _tin_plain_geometry_receive, ALIGNMENT = double, STORAGE = main
);
COMMENT ON TYPE tin_plain_geometry IS
'An argument that takes a `geometry`, but not text, which there names a TIN. Write `::geometry`
after WKT in quotes.';

CREATE CAST (geometry AS tin_plain_geometry) WITHOUT FUNCTION AS IMPLICIT;

CREATE CAST (tin_plain_geometry AS geometry) WITHOUT FUNCTION;

CREATE OR REPLACE FUNCTION _tin_check_neighbours(t tin, tile subtin) RETURNS boolean
AS 'MODULE_PATHNAME', 'tin_check_neighbours' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 1000;

CREATE OR REPLACE FUNCTION _tin_check_whole(t tin, in_full boolean) RETURNS boolean
AS 'MODULE_PATHNAME', 'tin_check_whole' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED;

CREATE OR REPLACE FUNCTION _tin_check_valid(geom geometry, what text) RETURNS geometry AS $$
DECLARE
    verdict valid_detail;
BEGIN
    IF ST_GeometryType(geom) = 'ST_PolyhedralSurface' THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('%s cannot be a PolyhedralSurface', what),
            HINT = 'Give its footprint: the ST_Union of its faces, by ST_Dump and ST_Force2D.';
    END IF;
    verdict := ST_IsValidDetail(geom);
    IF NOT verdict.valid THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format(
                '%s is not valid: %s at (%s %s)',
                what, lower(verdict.reason), ST_X(verdict.location), ST_Y(verdict.location)
            ),
            HINT = 'ST_MakeValid can repair it.';
    END IF;
    RETURN geom;
END
$$ LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path FROM CURRENT;

DO $$
DECLARE
    kind text;
    test record;
BEGIN
    FOREACH kind IN ARRAY '{tin, subtin}'::text[] LOOP
        FOR test IN SELECT * FROM (VALUES
            ('lt', '<', '>', '>=', 'scalarlt'), ('le', '<=', '>=', '>', 'scalarle'),
            ('gt', '>', '<', '<=', 'scalargt'), ('ge', '>=', '<=', '<', 'scalarge'),
            ('eq', '=', '=', '<>', 'eq'), ('ne', '<>', '<>', '=', 'neq')
        ) AS tests (name, sign, commutator, negator, estimate) LOOP
            EXECUTE format(
                'CREATE OR REPLACE FUNCTION _%1$s_%2$s(a %1$s, b %1$s) RETURNS boolean
                AS ''bytea%2$s'' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
                CREATE OPERATOR %3$s (
                    LEFTARG = %1$s, RIGHTARG = %1$s, FUNCTION = _%1$s_%2$s, COMMUTATOR = %4$s,
                    NEGATOR = %5$s, RESTRICT = %6$ssel, JOIN = %6$sjoinsel %7$s
                )',
                kind, test.name, test.sign, test.commutator, test.negator, test.estimate,
                CASE test.name WHEN 'eq' THEN ', HASHES, MERGES' END
            );
        END LOOP;
        EXECUTE format(
            'CREATE OR REPLACE FUNCTION _%1$s_compare(a %1$s, b %1$s) RETURNS int
            AS ''byteacmp'' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
            CREATE OR REPLACE FUNCTION _%1$s_hash(a %1$s) RETURNS int
            AS ''hashvarlena'' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
            CREATE OR REPLACE FUNCTION _%1$s_hash_with_seed(a %1$s, seed bigint) RETURNS bigint
            AS ''hashvarlenaextended'' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
            CREATE OPERATOR CLASS btree_%1$s_ops DEFAULT FOR TYPE %1$s USING btree AS
                OPERATOR 1 <, OPERATOR 2 <=, OPERATOR 3 =, OPERATOR 4 >=, OPERATOR 5 >,
                FUNCTION 1 _%1$s_compare(%1$s, %1$s);
            CREATE OPERATOR CLASS hash_%1$s_ops DEFAULT FOR TYPE %1$s USING hash AS
                OPERATOR 1 =, FUNCTION 1 _%1$s_hash(%1$s),
                FUNCTION 2 _%1$s_hash_with_seed(%1$s, bigint)',
            kind
        );
    END LOOP;
END
$$;

CREATE TYPE _tin_operand;

CREATE OR REPLACE FUNCTION _tin_operand_in(cstring) RETURNS _tin_operand
AS 'MODULE_PATHNAME', 'tin_in' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE OR REPLACE FUNCTION _tin_operand_out(_tin_operand) RETURNS cstring
AS 'MODULE_PATHNAME', 'tin_out' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE OR REPLACE FUNCTION _tin_operand_receive(internal) RETURNS _tin_operand
AS 'MODULE_PATHNAME', 'tin_receive_binary' LANGUAGE c STABLE STRICT PARALLEL SAFE;

CREATE TYPE _tin_operand (
    INPUT = _tin_operand_in, OUTPUT = _tin_operand_out, RECEIVE = _tin_operand_receive,
    STORAGE = external, PREFERRED = true
);

CREATE CAST (tin AS _tin_operand) WITHOUT FUNCTION AS IMPLICIT;

CREATE OR REPLACE FUNCTION _tin_meets(t _tin_operand, geom tin_plain_geometry) RETURNS boolean
AS 'MODULE_PATHNAME', 'tin_meets_geometry' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 100;

CREATE OR REPLACE FUNCTION _tin_meets(geom tin_plain_geometry, t _tin_operand) RETURNS boolean
AS 'MODULE_PATHNAME', 'geometry_meets_tin' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 100;

CREATE OR REPLACE FUNCTION _tin_meets(a _tin_operand, b _tin_operand) RETURNS boolean
AS 'MODULE_PATHNAME', 'tin_meets_tin' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 100;

CREATE OR REPLACE FUNCTION _tin_gist_compress(entry internal) RETURNS internal
AS 'MODULE_PATHNAME', 'tin_gist_compress' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE OR REPLACE FUNCTION _tin_gist_consistent(
    entry internal, query _tin_operand, strategy smallint, subtype oid, recheck internal
) RETURNS boolean
AS 'MODULE_PATHNAME', 'tin_gist_consistent' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED;

DO $$ BEGIN
    CREATE OPERATOR && (LEFTARG = _tin_operand, RIGHTARG = tin_plain_geometry,
        FUNCTION = _tin_meets, COMMUTATOR = &&, RESTRICT = areasel, JOIN = areajoinsel);
    CREATE OPERATOR && (LEFTARG = tin_plain_geometry, RIGHTARG = _tin_operand,
        FUNCTION = _tin_meets, COMMUTATOR = &&, RESTRICT = areasel, JOIN = areajoinsel);
    CREATE OPERATOR && (LEFTARG = _tin_operand, RIGHTARG = _tin_operand,
        FUNCTION = _tin_meets, COMMUTATOR = &&, RESTRICT = areasel, JOIN = areajoinsel);
    CREATE OPERATOR CLASS gist_tin_ops DEFAULT FOR TYPE _tin_operand USING gist AS
        OPERATOR 3 && (_tin_operand, _tin_operand),
        OPERATOR 3 && (_tin_operand, tin_plain_geometry),
        FUNCTION 1 _tin_gist_consistent(internal, _tin_operand, smallint, oid, internal),
        FUNCTION 2 gist_box_union(internal, internal),
        FUNCTION 3 _tin_gist_compress(internal),
        FUNCTION 5 gist_box_penalty(internal, internal, internal),
        FUNCTION 6 gist_box_picksplit(internal, internal),
        FUNCTION 7 gist_box_same(box, box, internal),
        STORAGE box;
END $$;

CREATE OR REPLACE FUNCTION tin_tiles(t tin, area geometry DEFAULT NULL) RETURNS SETOF subtin
LANGUAGE sql STABLE PARALLEL RESTRICTED ROWS 10
BEGIN ATOMIC
    SELECT _tin_tiles(t, area, FALSE);
END;
COMMENT ON FUNCTION tin_tiles IS
'The tiles of a TIN, or at least those that meet the area, in order of id. Each vertex, edge and
triangle belongs to one tile, so sums over tiles count nothing twice.';
COMMENT ON FUNCTION subtin_is_delaunay IS
'Whether the tile''s unconstrained edges meet the Delaunay criterion exactly.';
COMMENT ON FUNCTION subtin_contours(subtin, float8[]) IS
'The tile''s pieces of the contours at the given levels.';

CREATE OR REPLACE FUNCTION _subtin_outline(tile subtin, only_border boolean)
RETURNS TABLE (v1 bigint, v2 bigint, constrained boolean, geom geometry)
AS 'MODULE_PATHNAME', 'subtin_outline' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE ROWS 10;

CREATE OR REPLACE FUNCTION tin2pgsql(
    name text, path text, srid int DEFAULT NULL,
    tile_width float8 DEFAULT NULL, tile_height float8 DEFAULT NULL,
    x_origin float8 DEFAULT NULL, y_origin float8 DEFAULT NULL,
    duplicates text DEFAULT 'first', classes int[] DEFAULT NULL, columns text DEFAULT NULL,
    tile_points int DEFAULT NULL,
    breaklines text DEFAULT NULL, crossing text DEFAULT 'mean', conforming boolean DEFAULT FALSE,
    boundary geometry DEFAULT NULL, stoplines geometry DEFAULT NULL, max_edge float8 DEFAULT NULL,
    attributes text[] DEFAULT NULL, surface text DEFAULT NULL, repair boolean DEFAULT FALSE,
    nodata float8 DEFAULT NULL, z_factor float8 DEFAULT NULL, max_error float8 DEFAULT NULL,
    return_filter text DEFAULT NULL, thin float8 DEFAULT NULL, contours boolean DEFAULT FALSE
) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.building import Options, tin2pgsql
options = Options(
    srid=srid, tile_width=tile_width, tile_height=tile_height, x_origin=x_origin, y_origin=y_origin,
    duplicates=duplicates, classes=classes, columns=columns, tile_points=tile_points,
    breaklines=breaklines, crossing=crossing, conforming=conforming, boundary=boundary,
    stoplines=stoplines, max_edge=max_edge, attributes=attributes, surface=surface, repair=repair,
    nodata=nodata, z_factor=z_factor, max_error=max_error, return_filter=return_filter, thin=thin,
    contours=contours
)
return tin2pgsql(name, path, options)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin2pgsql IS
'Loads a file on the server, or all that a wildcard matches, into the new table `name`. Points are
triangulated; a mesh keeps its triangles; a grid gives a vertex for each cell, or as few as
`max_error` allows. With `contours`, lines are treated as by `tin_from_contours`.
Needs `pg_read_server_files`.';

CREATE OR REPLACE FUNCTION tin_receive(
    name text, chunks regclass, srid int DEFAULT NULL,
    tile_width float8 DEFAULT NULL, tile_height float8 DEFAULT NULL,
    x_origin float8 DEFAULT NULL, y_origin float8 DEFAULT NULL,
    duplicates text DEFAULT 'first', tile_points int DEFAULT NULL,
    breaklines text DEFAULT NULL, crossing text DEFAULT 'mean', conforming boolean DEFAULT FALSE,
    boundary text DEFAULT NULL, stoplines text DEFAULT NULL, max_edge float8 DEFAULT NULL,
    repair boolean DEFAULT FALSE, thin float8 DEFAULT NULL, contours boolean DEFAULT FALSE
) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.building import Options, tin_receive
options = Options(
    srid=srid, tile_width=tile_width, tile_height=tile_height, x_origin=x_origin, y_origin=y_origin,
    duplicates=duplicates, tile_points=tile_points, breaklines=breaklines, crossing=crossing,
    conforming=conforming, boundary=boundary, stoplines=stoplines, max_edge=max_edge, repair=repair,
    thin=thin, contours=contours
)
return tin_receive(name, chunks, options)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_receive IS
'For the `tin2pgsql` command: builds a TIN from the table `(n, chunk)` that it has sent.';

CREATE OR REPLACE FUNCTION tin_build(
    name text, points text, srid int DEFAULT NULL,
    tile_width float8 DEFAULT NULL, tile_height float8 DEFAULT NULL,
    x_origin float8 DEFAULT NULL, y_origin float8 DEFAULT NULL,
    duplicates text DEFAULT 'first', tile_points int DEFAULT NULL,
    breaklines text DEFAULT NULL, crossing text DEFAULT 'mean', conforming boolean DEFAULT FALSE,
    boundary geometry DEFAULT NULL, stoplines geometry DEFAULT NULL, max_edge float8 DEFAULT NULL,
    attributes text[] DEFAULT NULL, thin float8 DEFAULT NULL
) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.building import Options, tin_build
options = Options(
    srid=srid, tile_width=tile_width, tile_height=tile_height, x_origin=x_origin, y_origin=y_origin,
    duplicates=duplicates, tile_points=tile_points, breaklines=breaklines, crossing=crossing,
    conforming=conforming, boundary=boundary, stoplines=stoplines, max_edge=max_edge,
    attributes=attributes, thin=thin
)
return tin_build(name, points, options)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_build IS
'Triangulates a table or a query into the new table `name`. It has a point or multipoint column
with Z, or columns `x`, `y` and `z`. `thin` keeps one point in each cell of that size, the one that
`duplicates` names.';

CREATE OR REPLACE FUNCTION _tin2pgsql_0_1(
    name text, path text, srid int DEFAULT NULL,
    tile_width float8 DEFAULT NULL, tile_height float8 DEFAULT NULL,
    x_origin float8 DEFAULT NULL, y_origin float8 DEFAULT NULL,
    duplicates text DEFAULT 'first', classes int[] DEFAULT NULL, columns text DEFAULT NULL,
    tile_points int DEFAULT NULL,
    breaklines text DEFAULT NULL, crossing text DEFAULT 'mean', conforming boolean DEFAULT FALSE,
    boundary geometry DEFAULT NULL, stoplines geometry DEFAULT NULL, max_edge float8 DEFAULT NULL,
    attributes text[] DEFAULT NULL, surface text DEFAULT NULL, repair boolean DEFAULT FALSE
) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.building import Options, tin2pgsql
options = Options(
    srid=srid, tile_width=tile_width, tile_height=tile_height, x_origin=x_origin, y_origin=y_origin,
    duplicates=duplicates, classes=classes, columns=columns, tile_points=tile_points,
    breaklines=breaklines, crossing=crossing, conforming=conforming, boundary=boundary,
    stoplines=stoplines, max_edge=max_edge, attributes=attributes, surface=surface, repair=repair
)
return tin2pgsql(name, path, options)
$$ LANGUAGE plpython3u;

CREATE OR REPLACE FUNCTION _tin_receive_0_1(
    name text, chunks regclass, srid int DEFAULT NULL,
    tile_width float8 DEFAULT NULL, tile_height float8 DEFAULT NULL,
    x_origin float8 DEFAULT NULL, y_origin float8 DEFAULT NULL,
    duplicates text DEFAULT 'first', tile_points int DEFAULT NULL,
    breaklines text DEFAULT NULL, crossing text DEFAULT 'mean', conforming boolean DEFAULT FALSE,
    boundary text DEFAULT NULL, stoplines text DEFAULT NULL, max_edge float8 DEFAULT NULL,
    repair boolean DEFAULT FALSE
) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.building import Options, tin_receive
options = Options(
    srid=srid, tile_width=tile_width, tile_height=tile_height, x_origin=x_origin, y_origin=y_origin,
    duplicates=duplicates, tile_points=tile_points, breaklines=breaklines, crossing=crossing,
    conforming=conforming, boundary=boundary, stoplines=stoplines, max_edge=max_edge, repair=repair
)
return tin_receive(name, chunks, options)
$$ LANGUAGE plpython3u;

CREATE OR REPLACE FUNCTION _tin_build_0_1(
    name text, points text, srid int DEFAULT NULL,
    tile_width float8 DEFAULT NULL, tile_height float8 DEFAULT NULL,
    x_origin float8 DEFAULT NULL, y_origin float8 DEFAULT NULL,
    duplicates text DEFAULT 'first', tile_points int DEFAULT NULL,
    breaklines text DEFAULT NULL, crossing text DEFAULT 'mean', conforming boolean DEFAULT FALSE,
    boundary geometry DEFAULT NULL, stoplines geometry DEFAULT NULL, max_edge float8 DEFAULT NULL,
    attributes text[] DEFAULT NULL
) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.building import Options, tin_build
options = Options(
    srid=srid, tile_width=tile_width, tile_height=tile_height, x_origin=x_origin, y_origin=y_origin,
    duplicates=duplicates, tile_points=tile_points, breaklines=breaklines, crossing=crossing,
    conforming=conforming, boundary=boundary, stoplines=stoplines, max_edge=max_edge,
    attributes=attributes
)
return tin_build(name, points, options)
$$ LANGUAGE plpython3u;

CREATE OR REPLACE FUNCTION Triangulation(
    points geometry, field_values float8[] DEFAULT NULL, duplicates text DEFAULT 'first',
    target text DEFAULT NULL
) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.building import Options, triangulation
options = Options(
    duplicates=duplicates, target=target
)
return triangulation(points, field_values, options)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION Triangulation(geometry, float8[], text, text) IS
'The Delaunay triangulation of the points. Without `field_values`, Z is the field.';

CREATE OR REPLACE FUNCTION tin_copy(
    t tin, target text,
    tile_width float8 DEFAULT NULL, tile_height float8 DEFAULT NULL,
    x_origin float8 DEFAULT NULL, y_origin float8 DEFAULT NULL, tile_points int DEFAULT NULL
) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.building import Options, tin_copy
options = Options(
    tile_width=tile_width, tile_height=tile_height, x_origin=x_origin, y_origin=y_origin,
    tile_points=tile_points
)
return tin_copy(t, target, options)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_copy IS 'Stores any TIN as the new table `target`, tiled anew.';

CREATE OR REPLACE FUNCTION tin_from_contours(lines text, points text DEFAULT NULL, target text DEFAULT NULL)
RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.from_contours import tin_from_contours
return tin_from_contours(lines, points, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_from_contours IS
'A TIN that holds contours as breaklines, with ridges, valleys, tops and pits in place of flat
terraces. `lines` and the spot heights `points` are tables or queries, whose geometries have Z or
a height column such as `z` or `elevation`.';

CREATE OR REPLACE FUNCTION tin_from_lines(
    lines geometry, points geometry DEFAULT NULL, target text DEFAULT NULL
) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.from_lines import tin_from_lines
return tin_from_lines(lines, points, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_from_lines IS
'The constrained Delaunay triangulation of lines and points with Z. The lines, and the rings of
polygons, become breaklines.';

CREATE OR REPLACE FUNCTION _subtin_link_sum(tile subtin) RETURNS int
AS 'MODULE_PATHNAME', 'subtin_link_sum' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 200;

CREATE OR REPLACE FUNCTION _tin_check_link_sum(t tin, link_sum bigint) RETURNS void
AS 'MODULE_PATHNAME', 'tin_check_link_sum' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED;

CREATE OR REPLACE FUNCTION _tin_fold_shards(t tin, combine text, measure text, INOUT result anyelement) AS $$
DECLARE
    link_sum bigint;
BEGIN
    EXECUTE format(
        'SELECT %s(part) AS answer, sum(link_sum) AS link_sum FROM (
            SELECT %s(%s)%s AS part, sum(_subtin_link_sum(tile)) AS link_sum FROM %s GROUP BY shard
        ) AS parts',
        CASE combine WHEN 'count' THEN 'sum' ELSE combine END, combine, measure,
        -- A box would travel as rounded text.
        CASE combine WHEN 'st_extent' THEN '::geometry' END, t
    ) INTO result, link_sum;
    PERFORM _tin_check_link_sum(t, link_sum);
END
$$ LANGUAGE plpgsql STABLE PARALLEL RESTRICTED
SET enable_partitionwise_aggregate = on SET cpu_operator_cost = 0 SET cpu_tuple_cost = 1;

CREATE OR REPLACE FUNCTION _tin_fold(t tin, combine text, measure text, if_empty anyelement)
RETURNS anyelement AS $$
DECLARE
    result ALIAS FOR $0;
    link_sum bigint;
BEGIN
    IF _tin_is_distributed(t) AND lower(combine) IN (
        'sum', 'count', 'min', 'max', 'bool_and', 'bool_or', 'st_extent', 'st_union'
    ) THEN
        RETURN coalesce(_tin_fold_shards(t, lower(combine), measure, if_empty), if_empty);
    END IF;
    EXECUTE format(
        'SELECT %s(%s) AS answer, sum(_subtin_link_sum(tile)) AS link_sum FROM %s',
        combine, measure, _tin_relation(t)
    ) INTO result, link_sum USING t;
    PERFORM _tin_check_link_sum(t, link_sum);
    RETURN coalesce(result, if_empty);
END
$$ LANGUAGE plpgsql STABLE PARALLEL RESTRICTED
SET search_path FROM CURRENT SET min_parallel_table_scan_size = 0 SET jit = off;
COMMENT ON FUNCTION tin_is_delaunay IS
'Whether every edge that is not constrained meets the Delaunay criterion exactly.';

CREATE OR REPLACE FUNCTION _tin_border(t tin, area geometry) RETURNS SETOF geometry
LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT side.geom FROM _tin_tiles(t, area, TRUE) AS tile, _subtin_outline(tile, TRUE) AS side
    WHERE area IS NULL OR ST_Intersects(area, side.geom);
END;
COMMENT ON FUNCTION Distance(geometry, tin) IS
'The shortest distance from a geometry to the surface: in 3D if it has Z, and otherwise in plan.';

CREATE OR REPLACE FUNCTION tin_min_max_tile(t tin, tileid bigint) RETURNS float8[] AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.inspecting import tin_min_max_tile
return tin_min_max_tile(t, tileid)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION tin_min_max_tile IS 'The lowest and the highest height of one subTIN.';

CREATE OR REPLACE FUNCTION _tin_summary_if_sound(
    t tin, OUT vertices bigint, OUT triangles bigint, OUT tiles bigint, OUT srid int,
    OUT extent geometry, OUT z_min float8, OUT z_max float8, OUT bytes bigint
) AS $$
BEGIN
    SELECT * FROM tin_summary(t) INTO vertices, triangles, tiles, srid, extent, z_min, z_max, bytes;
EXCEPTION WHEN data_corrupted OR object_not_in_prerequisite_state THEN
    RAISE WARNING '% is not a sound TIN: %', t, SQLERRM;
END
$$ LANGUAGE plpgsql STABLE STRICT SET search_path FROM CURRENT;

CREATE OR REPLACE VIEW tin_tables AS
SELECT
    found.schema_name,
    found.table_name,
    summary.*
FROM (
    SELECT
        n.nspname AS schema_name,
        c.relname AS table_name
    FROM pg_class AS c INNER JOIN pg_namespace AS n ON c.relnamespace = n.oid
    WHERE
        c.relkind IN ('r', 'p') AND NOT c.relispartition AND NOT pg_is_other_temp_schema(n.oid)
        AND has_schema_privilege(n.oid, 'USAGE') AND has_table_privilege(c.oid, 'SELECT')
        AND c.oid IN (
            SELECT a.attrelid FROM pg_attribute AS a
            WHERE (a.attname, a.atttypid) IN (
                ('tileid', 'bigint'::regtype), ('bbox', 'geometry'::regtype),
                ('min', 'float8'::regtype), ('max', 'float8'::regtype), ('tile', 'subtin'::regtype)
            )
            GROUP BY a.attrelid
            HAVING count(*) = 5
        )
        AND c.oid NOT IN (
            SELECT a.attrelid FROM pg_attribute AS a
            WHERE a.attname = 'pyramid_level'
        )
        -- A shard cannot be read without a user mapping.
        AND NOT EXISTS (
            SELECT 1
            FROM pg_inherits AS i INNER JOIN pg_foreign_table AS f ON i.inhrelid = f.ftrelid
            WHERE i.inhparent = c.oid AND f.ftserver NOT IN (
                SELECT m.srvid FROM pg_user_mappings AS m
                WHERE m.usename IN (current_user, 'public')
            )
        )
    -- So that no table is summarised before it has passed.
    OFFSET 0 -- noqa: AM09
) AS found, _tin_summary_if_sound(format('%I.%I', found.schema_name, found.table_name)) AS summary;
COMMENT ON VIEW tin_tables IS
'The stored TINs that the user may read, each with its `tin_summary`. A damaged one has NULLs, and
gives a warning.';
GRANT SELECT ON tin_tables TO public;

CREATE OR REPLACE FUNCTION _tin_table_in(schema_name text, table_name text) RETURNS regclass
LANGUAGE sql STABLE STRICT
RETURN format('%I.%I', coalesce(nullif(schema_name, ''), current_schema()), table_name)::regclass;

CREATE OR REPLACE FUNCTION AddTinColumn(schema_name text, table_name text, column_name text) RETURNS text
LANGUAGE sql STRICT
RETURN _tin_alter_column(_tin_table_in(schema_name, table_name), column_name, TRUE);
COMMENT ON FUNCTION AddTinColumn(text, text, text) IS
'Adds a column of type `tin` to a table in the given schema; `''''` is the current one.';

CREATE OR REPLACE FUNCTION DropTinColumn(schema_name text, table_name text, column_name text) RETURNS text
LANGUAGE sql STRICT
RETURN _tin_alter_column(_tin_table_in(schema_name, table_name), column_name, FALSE);
COMMENT ON FUNCTION DropTinColumn(text, text, text) IS
'Drops a column of type `tin` from a table in the given schema; `''''` is the current one.';
COMMENT ON FUNCTION Slope(text, geometry) IS
'The slope in degrees at a point, for arguments in text, which PostgreSQL''s own `slope` would
otherwise take.';

CREATE OR REPLACE FUNCTION Slope(t text, point text) RETURNS float8
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN CASE
    WHEN t ~ '^[( ]*[-+.0-9eE]+ *,' THEN pg_catalog.slope(t::point, point::point)
    ELSE Slope(t::tin, point::geometry)
END;
COMMENT ON FUNCTION Slope(text, text) IS
'The slope in degrees at a point, for arguments in text. Two points like `(0,0)` go to
PostgreSQL''s own `slope`.';
COMMENT ON FUNCTION Aspect IS
'The downhill direction of the triangle at a point, in degrees clockwise from north; NULL where it
is flat.';

CREATE OR REPLACE FUNCTION _tin_enclosed(edges bytea, srid int, area geometry DEFAULT NULL)
RETURNS geometry
AS 'MODULE_PATHNAME', 'tin_enclosed' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10000;

CREATE OR REPLACE FUNCTION _tin_clip_polygons(polygons geometry, area geometry) RETURNS geometry
AS 'MODULE_PATHNAME', 'tin_clip_polygons' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;

CREATE OR REPLACE FUNCTION _tin_outline(t tin, area geometry) RETURNS geometry
LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    -- The coordinates of a line follow nine bytes of header.
    SELECT
        _tin_enclosed(
            string_agg(substr(ST_AsBinary(ST_Force2D(side.geom), 'NDR'), 10), ''), GetSRID(t)
        )
    FROM _tin_tiles(t, area, area IS NULL) AS tile, _subtin_outline(tile, area IS NULL) AS side;
END;

CREATE OR REPLACE FUNCTION _tin_footprint(t tin, area geometry) RETURNS geometry
LANGUAGE sql STABLE PARALLEL RESTRICTED
RETURN coalesce(_tin_outline(t, area), ST_GeomFromText('MULTIPOLYGON EMPTY', GetSRID(t)));

CREATE OR REPLACE FUNCTION _tin_surrounds(t tin, polygons geometry) RETURNS boolean
AS 'MODULE_PATHNAME', 'tin_surrounds' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 100;

CREATE OR REPLACE FUNCTION _tin_cut_polygons(t tin, geom geometry) RETURNS geometry AS $$
DECLARE
    footprint geometry;
    frame geometry := ST_MakeEnvelope(-1e30, -1e30, 1e30, 1e30, ST_SRID(geom));
BEGIN
    IF ST_Dimension(geom) < 2 OR ST_IsEmpty(geom) THEN
        RETURN geom;
    ELSIF ST_GeometryType(geom) NOT IN ('ST_Polygon', 'ST_MultiPolygon', 'ST_Triangle') THEN
        RETURN (
            SELECT ST_ForceCollection(ST_Collect(_tin_cut_polygons(t, part.geom) ORDER BY path))
            FROM ST_Dump(geom) AS part
        );
    END IF;
    footprint := _tin_footprint(t, geom);
    PERFORM _tin_check_valid(geom, 'the polygon');
    -- By parity, the footprint and a frame around everything enclose what is off the surface.
    IF _tin_clip_polygons(geom, ST_Collect(footprint, frame)) IS NULL THEN
        RETURN ST_Force2D(geom);
    END IF;
    RETURN coalesce(
        ST_CollectionHomogenize(_tin_clip_polygons(geom, footprint)),
        ST_GeomFromText('POLYGON EMPTY', ST_SRID(geom))
    );
END
$$ LANGUAGE plpgsql STABLE STRICT PARALLEL RESTRICTED SET search_path FROM CURRENT;

CREATE OR REPLACE FUNCTION tin_drape(t tin, geom geometry) RETURNS geometry
LANGUAGE sql STABLE PARALLEL RESTRICTED
RETURN _tin_drape(
    t,
    CASE
        WHEN ST_Dimension(geom) < 2 OR _tin_surrounds(t, geom) THEN geom
        ELSE _tin_cut_polygons(_tin_qualify(t), geom)
    END
);
COMMENT ON FUNCTION tin_drape IS
'The part of a geometry that is on the surface, with its heights. Lines and rings get a vertex at
every edge that they cross.';

CREATE OR REPLACE FUNCTION _tin_clip_line(line geometry, level float8, area geometry) RETURNS SETOF geometry
AS 'MODULE_PATHNAME', 'tin_clip_line' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100 ROWS 1;

CREATE OR REPLACE FUNCTION _tin_cut_contour(line geometry, level float8, area geometry) RETURNS SETOF geometry
LANGUAGE sql IMMUTABLE PARALLEL SAFE ROWS 1
BEGIN ATOMIC
    SELECT line
    WHERE area IS NULL
    UNION ALL
    SELECT part FROM _tin_clip_line(line, level, area) AS part
    WHERE area IS NOT NULL;
END;
COMMENT ON FUNCTION tin_contours(tin, float8[], geometry) IS
'The contours at the given levels, cut to the area: one LineStringZ for each line.';

CREATE OR REPLACE FUNCTION tin_smooth(
    t tin, radius float8, max_shift float8 DEFAULT NULL, target text DEFAULT NULL
) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.smoothing import tin_smooth
return tin_smooth(t, radius, max_shift, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_smooth(tin, float8, float8, text) IS
'A TIN of the same triangles, without the noise that is smaller than `radius` in plan. Ditches and
banks stay sharp, breaklines do not move, and no height changes by more than `max_shift`.';

CREATE OR REPLACE FUNCTION _tin_map_contours(t tin, step float8, smoothing float8, area geometry)
RETURNS TABLE (level float8, wkb bytea, is_index boolean, is_depression boolean) AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.smoothing import map_contours
return map_contours(t, step, smoothing, area)
$$ LANGUAGE plpython3u STABLE ROWS 100;

CREATE OR REPLACE FUNCTION tin_map_contours(
    t tin, step float8, smoothing float8 DEFAULT NULL, area geometry DEFAULT NULL
) RETURNS TABLE (level float8, geom geometry, is_index boolean, is_depression boolean)
LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT
        line.level,
        part,
        line.is_index,
        line.is_depression AND ST_IsClosed(part) AS is_depression
    FROM _tin_map_contours(t, step, smoothing, area) AS line,
        ST_GeomFromEWKB(line.wkb) AS whole,
        _tin_cut_contour(whole, line.level, area) AS part;
END;
COMMENT ON FUNCTION tin_map_contours(tin, float8, float8, geometry) IS
'Contours to print, at each multiple of `step` and cut to the area: smooth LineStringZs without
specks, which never meet and have corners only at breaklines. `smoothing` is the length in plan
below which detail goes; by default it follows the spacing of the points and the step. Every fifth
level `is_index`, and a closed line around lower ground `is_depression`.';

CREATE OR REPLACE FUNCTION tin_insert(
    t tin, points geometry, duplicates text DEFAULT 'first', max_edge float8 DEFAULT NULL
) RETURNS bigint AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.editing import tin_insert
return tin_insert(t, points, duplicates, max_edge)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_insert IS
'Adds points with Z to a stored TIN, and returns how many vertices it added or changed. Points
outside extend it, with no edge longer than `max_edge`, and a notice gives the area added. Those in
a hole are skipped. An old vertex is the first of the duplicates at its place.';

CREATE OR REPLACE FUNCTION tin_append(
    t tin, points text, duplicates text DEFAULT 'first', attributes text[] DEFAULT NULL,
    max_edge float8 DEFAULT NULL
) RETURNS bigint AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.editing import tin_append
return tin_append(t, points, duplicates, attributes, max_edge)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_append IS
'Adds the points of a table or a query, like that of `tin_build`, to a stored TIN by the rules of
`tin_insert`. Returns how many vertices it added or changed.';

CREATE OR REPLACE FUNCTION _tin_insert_0_1(
    t tin, points geometry, duplicates text DEFAULT 'first'
) RETURNS bigint AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.editing import tin_insert
return tin_insert(t, points, duplicates)
$$ LANGUAGE plpython3u STRICT;

CREATE OR REPLACE FUNCTION _tin_append_0_1(
    t tin, points text, duplicates text DEFAULT 'first', attributes text[] DEFAULT NULL
) RETURNS bigint AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.editing import tin_append
return tin_append(t, points, duplicates, attributes)
$$ LANGUAGE plpython3u;

CREATE OR REPLACE FUNCTION tin_lock(t tin, area geometry DEFAULT NULL) RETURNS bigint AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.editing import set_locks
return set_locks(t, area, True)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_lock IS
'Locks all edges of a stored TIN, or those that the area covers and those of the triangles that it
enters, and returns how many were free. No edit flips a locked edge.';

CREATE OR REPLACE FUNCTION tin_unlock(t tin, area geometry DEFAULT NULL) RETURNS bigint AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.editing import set_locks
return set_locks(t, area, False)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_unlock IS
'Frees the edges that `tin_lock` would lock, and returns how many were locked. It flips none, but
later edits may.';

CREATE OR REPLACE FUNCTION TIntersects(geom1 geometry, geom2 geometry) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE RETURN ST_Intersects(geom1, geom2);
COMMENT ON FUNCTION TIntersects(geometry, geometry) IS '`ST_Intersects` under its published name.';

CREATE OR REPLACE FUNCTION TDisjoint(geom1 geometry, geom2 geometry) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE RETURN ST_Disjoint(geom1, geom2);
COMMENT ON FUNCTION TDisjoint(geometry, geometry) IS '`ST_Disjoint` under its published name.';

CREATE OR REPLACE FUNCTION TTouches(geom1 geometry, geom2 geometry) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE RETURN ST_Touches(geom1, geom2);
COMMENT ON FUNCTION TTouches(geometry, geometry) IS '`ST_Touches` under its published name.';

CREATE OR REPLACE FUNCTION TCrosses(geom1 geometry, geom2 geometry) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE RETURN ST_Crosses(geom1, geom2);
COMMENT ON FUNCTION TCrosses(geometry, geometry) IS '`ST_Crosses` under its published name.';

CREATE OR REPLACE FUNCTION TContains(geom1 geometry, geom2 geometry) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE RETURN ST_Contains(geom1, geom2);
COMMENT ON FUNCTION TContains(geometry, geometry) IS '`ST_Contains` under its published name.';

CREATE OR REPLACE FUNCTION TWithin(geom1 geometry, geom2 geometry) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE RETURN ST_Within(geom1, geom2);
COMMENT ON FUNCTION TWithin(geometry, geometry) IS '`ST_Within` under its published name.';

CREATE OR REPLACE FUNCTION TOverlaps(geom1 geometry, geom2 geometry) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE RETURN ST_Overlaps(geom1, geom2);
COMMENT ON FUNCTION TOverlaps(geometry, geometry) IS '`ST_Overlaps` under its published name.';

CREATE OR REPLACE FUNCTION _tin_border_summary(t tin, OUT tiles bigint, OUT box geometry) AS $$
BEGIN
    -- Reads nothing, but refuses row security, which may hide a part of the border.
    PERFORM _tin_tiles(t, ST_GeomFromText('POINT EMPTY', GetSRID(t)), TRUE);
    PERFORM _tin_check_whole(t, in_full => FALSE);
    EXECUTE format(
        'SELECT count(*), ST_Extent(bbox) FROM %s WHERE subtin_on_border(tile)', _tin_relation(t)
    ) INTO tiles, box USING t;
    box := ST_SetSRID(coalesce(box, 'POLYGON EMPTY'), GetSRID(t));
END
$$ LANGUAGE plpgsql STABLE STRICT PARALLEL RESTRICTED SET search_path FROM CURRENT;

CREATE OR REPLACE FUNCTION _tin_footprint_near(t tin, area geometry) RETURNS geometry AS $$
DECLARE
    near text := 'ST_Intersects($2, bbox)';
BEGIN
    IF _tin_is_distributed(t) THEN
        near := format(
            '%s AND shard = ANY (%L)', near, ARRAY(SELECT shard FROM _tin_regions(t, area))
        );
    END IF;
    IF _tin_has_tiles(t, near, area, 16) THEN
        -- A tile gives many more edges of its own outline than of the border.
        IF _tin_has_tiles(t, near, area, (_tin_border_summary(t)).tiles / 4) THEN
            area := NULL;
        END IF;
    END IF;
    RETURN ST_Normalize(_tin_footprint(t, area));
END
$$ LANGUAGE plpgsql STABLE STRICT PARALLEL RESTRICTED SET search_path FROM CURRENT;

CREATE OR REPLACE FUNCTION _tin_rounding(geom geometry) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN 2::float8 ^ -47 * greatest(0, -ST_XMin(geom), ST_XMax(geom), -ST_YMin(geom), ST_YMax(geom));

CREATE OR REPLACE FUNCTION _tin_surroundings(geom geometry) RETURNS geometry
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN ST_Force2D(ST_Expand(geom, 2::float8 ^ -30 + 128 * _tin_rounding(geom)));

CREATE OR REPLACE FUNCTION _tin_border_near(t tin, geom geometry) RETURNS SETOF geometry
LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT edge
    FROM _tin_border(t, _tin_surroundings(geom)) AS edge
    WHERE ST_Intersects(geom, edge) OR ST_Intersects(geom, ST_ConvexHull(ST_Collect(
        ST_Expand(ST_Force2D(ST_StartPoint(edge)), _tin_rounding(edge)),
        ST_Expand(ST_Force2D(ST_EndPoint(edge)), _tin_rounding(edge))
    )));
END;

CREATE OR REPLACE FUNCTION _tin_real_pieces(overlaid geometry, footprint geometry, part geometry)
RETURNS SETOF geometry AS $$
DECLARE
    reach float8 := _tin_rounding(footprint);
    border geometry := ST_Boundary(footprint);
    rings geometry := ST_Boundary(part);
    piece geometry;
BEGIN
    FOR piece IN SELECT geom FROM ST_Dump(overlaid) WHERE ST_Dimension(geom) = ST_Dimension(part)
    LOOP
        IF ST_Area(piece) > reach * ST_Perimeter(piece) / 2 OR EXISTS (
            SELECT FROM ST_DumpPoints(piece) AS corner, ST_Expand(corner.geom, reach) AS spot
            WHERE NOT ST_Intersects(border, spot)
                OR ST_Dimension(part) = 2 AND NOT ST_Intersects(rings, spot)
        ) OR ST_Dimension(part) = 1 AND EXISTS (
            SELECT FROM ST_DumpSegments(piece) AS side, unnest('{0.382, 0.5}'::float8[]) AS share
            WHERE NOT ST_Intersects(
                border, ST_Expand(ST_LineInterpolatePoint(side.geom, share), reach)
            )
        ) THEN
            RETURN NEXT piece;
        END IF;
    END LOOP;
END
$$ LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE ROWS 10 SET search_path FROM CURRENT;

CREATE OR REPLACE FUNCTION _tin_relate(
    t tin, geom geometry, in_full boolean,
    OUT meets boolean, OUT enters boolean, OUT leaves boolean, OUT has_area boolean
) AS $$
DECLARE
    part geometry;
    footprint geometry;
    matrix text;
BEGIN
    SELECT FALSE, FALSE, FALSE, FALSE INTO meets, enters, leaves, has_area;
    FOR part IN SELECT _tin_plan_parts(t, geom) LOOP
        has_area := ST_Dimension(part) = 2;
        IF NOT EXISTS (SELECT FROM _tin_border_near(t, part)) THEN
            -- Clear of the border, each member is on the same side as any one of its points.
            SELECT enters OR bool_or(z IS NOT NULL), leaves OR bool_or(z IS NULL)
            INTO enters, leaves
            FROM ST_Dump(part) AS member, tin_z(t, ST_GeometryN(ST_Points(member.geom), 1)) AS z
            WHERE NOT ST_IsEmpty(member.geom);
            meets := meets OR enters;
        ELSIF ST_Dimension(part) = 0 THEN
            footprint := (SELECT ST_Collect(edge) FROM _tin_border_near(t, part) AS edge);
            SELECT meets OR bool_or(z IS NOT NULL), leaves OR bool_or(z IS NULL), enters OR bool_or(
                z IS NOT NULL
                AND NOT ST_Intersects(footprint, ST_Expand(member.geom, _tin_rounding(footprint) / 4))
            ) INTO meets, leaves, enters
            FROM ST_Dump(part) AS member, tin_z(t, member.geom) AS z;
        ELSE
            meets := TRUE;
            EXIT WHEN NOT in_full;
            footprint := _tin_footprint_near(t, _tin_surroundings(part));
            matrix := ST_Relate(footprint, part);
            IF NOT enters AND ST_RelateMatch(matrix, 'T********') THEN
                enters := EXISTS (
                    SELECT _tin_real_pieces(ST_Intersection(part, footprint), footprint, part)
                );
            END IF;
            IF NOT leaves AND ST_RelateMatch(matrix, '******T**') THEN
                leaves := EXISTS (
                    SELECT _tin_real_pieces(ST_Difference(part, footprint), footprint, part)
                );
            END IF;
        END IF;
    END LOOP;
END
$$ LANGUAGE plpgsql STABLE STRICT PARALLEL RESTRICTED SET search_path FROM CURRENT;

CREATE OR REPLACE FUNCTION _tin_pair(a tin, b tin, OUT t tin, OUT geom geometry) AS $$
DECLARE
    srid int := _tin_check_same_srid(GetSRID(a), GetSRID(b));
    box_a geometry := (_tin_border_summary(a)).box;
    box_b geometry := (_tin_border_summary(b)).box;
    a_is_larger boolean := ST_Area(box_a) >= ST_Area(box_b);
BEGIN
    t := CASE WHEN a_is_larger THEN a ELSE b END;
    geom := CASE WHEN _tin_surroundings(box_a) && box_b
        THEN _tin_footprint(CASE WHEN a_is_larger THEN b ELSE a END, NULL)
        ELSE ST_GeomFromText('POLYGON EMPTY', srid) END;
END
$$ LANGUAGE plpgsql STABLE STRICT PARALLEL RESTRICTED SET search_path FROM CURRENT;

CREATE OR REPLACE FUNCTION _tin_fits_box(t tin, geom geometry) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN NOT ST_IsEmpty(geom) AND NOT _tin_has_tiles(
    _tin_qualify(t), 'NOT bbox @ $2', _tin_surroundings(geom)
);

CREATE OR REPLACE FUNCTION _tin_covers_footprint(polygons geometry, footprint geometry) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
RETURN NOT ST_IsEmpty(footprint) AND (
    ST_Covers(polygons, footprint) OR ST_Intersects(polygons, footprint) AND NOT EXISTS (
        SELECT _tin_real_pieces(ST_Difference(footprint, polygons), footprint, polygons)
    )
);
COMMENT ON FUNCTION IsEmpty(text) IS
'Whether the TIN has no triangle, for a bare name, which PostgreSQL''s own `isempty` would otherwise
take.';

CREATE OR REPLACE FUNCTION TIntersects(t tin, geom geometry) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT meets FROM _tin_relate(_tin_qualify(t), geom, FALSE);
END;
COMMENT ON FUNCTION TIntersects(tin, geometry) IS
'Whether the footprint and the geometry have a point in common. Like all the predicates, it looks
at the plan and ignores heights.';
COMMENT ON FUNCTION TIntersects(geometry, tin) IS
'Whether the geometry and the footprint have a point in common.';
COMMENT ON FUNCTION TIntersects(tin, tin) IS 'Whether the two footprints have a point in common.';
COMMENT ON FUNCTION TDisjoint(geometry, tin) IS
'Whether the geometry and the footprint have no point in common.';
COMMENT ON FUNCTION TDisjoint(tin, tin) IS 'Whether the two footprints have no point in common.';
COMMENT ON FUNCTION TTouches(geometry, tin) IS
'Whether the geometry meets the footprint, but only on its border.';
COMMENT ON FUNCTION TTouches(tin, tin) IS
'Whether the two footprints meet, but only on their borders.';
COMMENT ON FUNCTION TCrosses(geometry, tin) IS
'Whether points or lines lie partly in the interior of the footprint and partly outside it.';

CREATE OR REPLACE FUNCTION TContains(a geometry, b tin) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT
        CASE
            WHEN _tin_fits_box(b, polygons)
                THEN _tin_covers_footprint(polygons, _tin_footprint(b, NULL))
            ELSE FALSE
        END
    FROM _tin_in_plan(_tin_qualify(b), a);
END;
COMMENT ON FUNCTION TContains(geometry, tin) IS
'Whether the polygons of the geometry cover the footprint. False for an empty TIN.';
COMMENT ON FUNCTION TOverlaps(geometry, tin) IS
'Whether the interiors of a polygon and the footprint meet, and neither covers the other.';
COMMENT ON FUNCTION TOverlaps(tin, tin) IS
'Whether the interiors of the two footprints meet, and neither covers the other.';

CREATE OR REPLACE FUNCTION tin_footprint(t tin) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN _tin_footprint(t, NULL);
COMMENT ON FUNCTION tin_footprint(tin) IS
'The ground that the TIN covers, as a valid MultiPolygon without Z. Only the tiles on the border
are read.';

CREATE OR REPLACE FUNCTION TBoundary(t tin) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN _tin_or_empty(
    t, ST_Multi(ST_Boundary(_tin_drape(t, tin_footprint(t)))), 'MULTILINESTRING Z'
);
COMMENT ON FUNCTION TBoundary(tin) IS
'The border with its heights, as a MultiLineString Z of closed rings, those of holes included. The
surface is on their left.';

CREATE OR REPLACE FUNCTION _tin_triangle_n(t tin, n bigint) RETURNS geometry AS $$
DECLARE
    tile subtin;
BEGIN
    PERFORM _tin_check_whole(t, in_full => TRUE);
    FOR tile IN EXECUTE format('SELECT tile FROM %s ORDER BY tileid', _tin_relation(t)) USING t LOOP
        EXIT WHEN n < 1;
        IF n <= subtin_num_triangles(tile) THEN
            RETURN (SELECT geom FROM subtin_triangles(tile) OFFSET n - 1 LIMIT 1);
        END IF;
        n := n - subtin_num_triangles(tile);
    END LOOP;
    RETURN NULL;
END
$$ LANGUAGE plpgsql STABLE STRICT PARALLEL RESTRICTED SET search_path FROM CURRENT;
COMMENT ON FUNCTION TAsBinary(tin) IS
'The triangles as a TIN Z in ISO WKB. `ST_GeomFromWKB(bytes, srid)::tin` reads it back.';

CREATE OR REPLACE FUNCTION _tin_border_lines(t tin, area geometry) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT ST_Force2D(ST_Collect(edge ORDER BY ST_AsBinary(edge)))
    FROM _tin_border_near(t, area) AS edge;
END;

CREATE OR REPLACE FUNCTION _tin_contacts(
    t tin, geom geometry, OUT crossings geometry, OUT touches geometry, OUT shared geometry
) AS $$
DECLARE
    plan record := _tin_in_plan(t, geom);
    lines geometry := ST_CollectionExtract(ST_Collect(plan.lines, ST_Boundary(plan.polygons)), 2);
    border geometry := _tin_border_lines(t, lines);
    at_points geometry := _tin_border_lines(t, plan.points);
    met geometry;
BEGIN
    -- Where only rounding sets the two apart, they come to share their vertices.
    lines := coalesce(ST_Snap(lines, border, _tin_rounding(border)), lines);
    border := ST_Snap(border, lines, _tin_rounding(border));
    met := ST_Intersection(border, lines);
    SELECT
        ST_Collect(ST_Point(x, y, ST_SRID(geom)) ORDER BY x, y) FILTER (WHERE crosses),
        ST_Collect(ST_Point(x, y, ST_SRID(geom)) ORDER BY x, y) FILTER (WHERE NOT crosses)
    INTO crossings, touches
    FROM (
        SELECT * FROM _tin_judge_contacts(ST_CollectionExtract(met, 1), border, lines)
        UNION ALL
        SELECT ST_X(point.geom), ST_Y(point.geom), FALSE
        FROM ST_Dump(ST_UnaryUnion(plan.points)) AS point
        WHERE ST_Intersects(at_points, ST_Expand(point.geom, _tin_rounding(at_points) / 4))
            AND (lines IS NULL OR NOT ST_Intersects(lines, point.geom))
    ) AS contacts;
    crossings := _tin_or_empty(t, crossings, 'MULTIPOINT');
    touches := _tin_or_empty(t, touches, 'MULTIPOINT');
    shared := _tin_or_empty(
        t, ST_Multi(ST_Normalize(ST_LineMerge(ST_CollectionExtract(met, 2)))), 'MULTILINESTRING'
    );
END
$$ LANGUAGE plpgsql STABLE STRICT PARALLEL RESTRICTED SET search_path FROM CURRENT;
COMMENT ON FUNCTION TCrossings(geometry, tin) IS
'The isolated points where the lines or rings of the geometry cross the border.';
COMMENT ON FUNCTION TCrossings(tin, tin) IS 'The isolated points where the two borders cross.';
COMMENT ON FUNCTION TTouchPoints(geometry, tin) IS
'The isolated points where the geometry meets the border without crossing it.';
COMMENT ON FUNCTION TTouchPoints(tin, tin) IS
'The isolated points where the two borders meet without crossing.';
COMMENT ON FUNCTION TCommonBorder(geometry, tin) IS
'The stretches that the lines or rings of the geometry share with the border.';
COMMENT ON FUNCTION TCommonBorder(tin, tin) IS 'The stretches that the two borders share.';
COMMENT ON FUNCTION TIntersection(geometry, tin) IS
'The part of the geometry that is on the surface, with the surface''s heights.';

CREATE OR REPLACE FUNCTION _tin_off_footprint(t tin, part geometry) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT ST_Collect(piece)
    FROM
        _tin_footprint_near(t, CASE
            WHEN EXISTS (SELECT _tin_border_near(t, part)) THEN _tin_surroundings(part) ELSE part
        END) AS footprint,
        _tin_real_pieces(ST_Difference(part, footprint), footprint, part) AS piece;
END;

CREATE OR REPLACE FUNCTION TDifference(geom geometry, t tin) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT
        _tin_or_empty(
            t,
            _tin_gather(
                _tin_tidy(_tin_off_footprint(q, plan.polygons)),
                _tin_off_footprint(q, plan.lines),
                _tin_off_footprint(q, plan.points)
            ),
            (ARRAY['POINT', 'LINESTRING', 'POLYGON'])[least(ST_Dimension(geom), 2) + 1]
        )
    FROM _tin_qualify(t) AS q, _tin_in_plan(q, geom) AS plan;
END;
COMMENT ON FUNCTION TDifference(geometry, tin) IS
'The part of the geometry that is off the footprint. The TIN has no heights there, so the result is
a geometry without Z.';
COMMENT ON FUNCTION TUnion(geometry, tin) IS
'All that the geometry or the footprint covers, as a geometry without Z.';
COMMENT ON FUNCTION TSymdifference(geometry, tin) IS
'All that either the geometry or the footprint covers, but not both, as a geometry without Z.';

CREATE OR REPLACE FUNCTION TIN2ContourPlgn(t tin, step float8, area geometry DEFAULT NULL)
RETURNS TABLE (lower float8, upper float8, geom geometry) LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    WITH checked AS MATERIALIZED (SELECT _tin_class_area(area) AS polygons),

    region AS MATERIALIZED (
        SELECT
            lower,
            upper,
            _tin_enclosed(
                string_agg(edges, '' ORDER BY lower),
                (SELECT GetSRID(t)), (SELECT polygons FROM checked)
            ) AS geom
        FROM _tin_band_edges(t, step, (SELECT polygons FROM checked))
        GROUP BY lower, upper
        ORDER BY lower
    )

    SELECT region.* FROM region
    WHERE region.geom IS NOT NULL;
END;
COMMENT ON FUNCTION TIN2ContourPlgn IS
'The ground between each two multiples of `step`, where `lower` <= height < `upper`, as one valid
MultiPolygon in plan, cut to the area. A vertex or plateau on a level counts as above it. The bands
come lowest first, those without area are left out, and together they cover the footprint once, to
rounding. Levels are those of `tin_contours`; a step that gives more than 100,000 is refused.';

CREATE OR REPLACE FUNCTION _tin_angle_polygons(t tin, breaks float8[], area geometry, is_aspect boolean)
RETURNS TABLE (lower float8, upper float8, geom geometry) LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    WITH checked AS MATERIALIZED (SELECT _tin_class_area(area) AS polygons),

    region AS MATERIALIZED (
        SELECT
            lower,
            upper,
            _tin_enclosed(
                string_agg(edges, '' ORDER BY lower),
                (SELECT GetSRID(t)), (SELECT polygons FROM checked)
            ) AS geom
        FROM _tin_angle_edges(t, breaks, (SELECT polygons FROM checked), is_aspect)
        GROUP BY lower, upper
        ORDER BY lower
    )

    SELECT region.* FROM region
    WHERE region.geom IS NOT NULL;
END;
COMMENT ON FUNCTION SlopeTriangle2Plgn(tin, float8[], geometry) IS
'The triangles merged by class of slope, where `lower` <= slope < `upper`, as one valid MultiPolygon
in plan for each class that occurs, lowest first, cut to the area. Breaks are degrees from 0 to 90,
in any order. Both 0 and 90 are implied, so the classes cover the footprint once: below the first
break `lower` is 0, and above the last `upper` is 90. A slope on a break is in the class above it,
and flat ground is in the class from 0. A geographic SRID is refused.';
COMMENT ON FUNCTION AspectTriangle2Plgn(tin, float8[], geometry) IS
'The triangles merged by class of aspect, with breaks in degrees clockwise from north. Both 0 and
360 are implied, so no class wraps round north: the first starts at 0 and the last ends at 360. An
aspect on a break is in the class above it. Flat ground comes last, with NULL for `lower` and
`upper`.';

CREATE OR REPLACE FUNCTION SlopeTriangle2Plgn(t tin)
RETURNS TABLE (lower float8, upper float8, geom geometry) LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT * FROM SlopeTriangle2Plgn(t, '{2, 5, 10, 15, 25, 35, 45}');
END;
COMMENT ON FUNCTION SlopeTriangle2Plgn(tin) IS
'The triangles merged by class of slope, with breaks at 2, 5, 10, 15, 25, 35 and 45 degrees.';

CREATE OR REPLACE FUNCTION AspectTriangle2Plgn(t tin)
RETURNS TABLE (lower float8, upper float8, geom geometry) LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT * FROM AspectTriangle2Plgn(t, '{22.5, 67.5, 112.5, 157.5, 202.5, 247.5, 292.5, 337.5}');
END;
COMMENT ON FUNCTION AspectTriangle2Plgn(tin) IS
'The triangles merged by class of aspect: the eight points of the compass, with north in
two halves, and flat ground.';

CREATE OR REPLACE FUNCTION _tin_is_geometry_text(argument text) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
RETURN argument ~* E'^\\s*(srid=|0[01][0-9a-f]{16}|[a-z]+(\\s+(z|m|zm))?(\\s*[(]|\\s+empty))';

DO $$
DECLARE
    overload record;
BEGIN
    FOR overload IN
        WITH functions (names, result, forms) AS (VALUES
            ('{TIntersects, TDisjoint, TTouches, TCrosses}'::text[], 'boolean', 5),
            ('{TContains, TWithin, TOverlaps}', 'boolean', 5),
            ('{Distance}', 'float8', 5),
            ('{TCrossings, TTouchPoints, TCommonBorder}', 'geometry', 5),
            -- Their other forms make a TIN.
            ('{TIntersection, TUnion, TSymdifference}', 'geometry', 2),
            ('{TDifference}', 'geometry', 1)
        ),
        forms (place, arguments, body) AS (VALUES
            (1, 'a geometry, b text', '%1$s($1, $2::tin)'),
            (2, 't text, geom geometry', '%1$s($1::tin, $2)'),
            (3, 'a tin, b text', 'CASE WHEN _tin_is_geometry_text($2)
                THEN %1$s($1, $2::geometry) ELSE %1$s($1, $2::tin) END'),
            (4, 'a text, b tin', 'CASE WHEN _tin_is_geometry_text($1)
                THEN %1$s($1::geometry, $2) ELSE %1$s($1::tin, $2) END'),
            (5, 'a text, b text', 'CASE WHEN _tin_is_geometry_text($1)
                THEN %1$s($1::geometry, $2::tin) ELSE %1$s($1::tin, $2) END')
        )
        SELECT format('%s(%s)', name, arguments) AS signature, result,
            format(CASE WHEN result = 'boolean' THEN coalesce(of_predicate, body) ELSE body END, name)
                AS body,
            -- A strict function with a CASE is not inlined, and so would not reach an index.
            CASE WHEN result <> 'boolean' OR of_predicate IS NULL THEN 'STRICT' END AS strictness
        FROM functions, unnest(names) AS name, forms LEFT JOIN (VALUES
            (1, 'CASE WHEN _tin_is_geometry_text($2)
                THEN %1$s($1, $2::geometry) ELSE %1$s($1, $2::tin) END'),
            (2, 'CASE WHEN _tin_is_geometry_text($1)
                THEN %1$s($1::geometry, $2) ELSE %1$s($1::tin, $2) END'),
            (5, 'CASE WHEN _tin_is_geometry_text($1)
                THEN %1$s($1::geometry, $2) ELSE %1$s($1::tin, $2) END')
        ) AS predicates (place, of_predicate) USING (place)
        WHERE place <= functions.forms
        ORDER BY place, name
    LOOP
        EXECUTE format(
            'CREATE OR REPLACE FUNCTION %s RETURNS %s '
            'LANGUAGE sql STABLE %s PARALLEL RESTRICTED RETURN %s',
            overload.signature, overload.result, overload.strictness, overload.body
        );
        EXECUTE format(
            'COMMENT ON FUNCTION %s IS %L', overload.signature,
            format('`%s` for arguments given as text.', split_part(overload.signature, '(', 1))
        );
    END LOOP;
END
$$;
COMMENT ON FUNCTION SetSRID IS 'The TIN with another SRID. No coordinate changes.';
COMMENT ON FUNCTION Translate(tin, float8, float8, text) IS
'The TIN moved by `dx` and `dy`, and its fixed grid with it. Where leading digits cancel, decimals
stay decimals: 4500000.123 moved by -4500000 is 0.123. Slivers that rounding flattens are removed as
in `TRemap`.';
COMMENT ON FUNCTION TScale IS
'The TIN, and its fixed grid, with x times `sx` and y times `sy`; heights stay. A negative scale
mirrors, and zero is an error. Slivers that rounding flattens are removed as in `TRemap`.';
COMMENT ON FUNCTION TIN2Slope IS
'The TIN with each vertex''s slope in degrees as its height: that of the area-weighted
mean normal of the triangles around it. An error on a geographic SRID.';
COMMENT ON FUNCTION TIN2Aspect IS
'The TIN with each vertex''s aspect as its height: downhill, in degrees clockwise from north, or -1
at a flat vertex.
Between vertices it is interpolated like any height, so halfway from 350 to 10 it is 180.';

CREATE OR REPLACE FUNCTION tin_clip(t tin, polygon geometry, target text DEFAULT NULL) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.cutting import with_polygon
return with_polygon("clip", t, polygon, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_clip(tin, geometry, text) IS
'The part of the surface inside a polygon, cut exactly.';

CREATE OR REPLACE FUNCTION TSectorize(t tin, polygon geometry, target text DEFAULT NULL) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.cutting import with_polygon
return with_polygon("sectorize", t, polygon, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION TSectorize(tin, geometry, text) IS 'The whole triangles that a polygon covers.';

CREATE OR REPLACE FUNCTION TinBetween(
    t tin, low float8, high float8, target text DEFAULT NULL
) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.cutting import tin_between
return tin_between(t, low, high, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION TinBetween(tin, float8, float8, text) IS
'The part of the surface from the height `low` up to `high`, cut exactly. Flat ground at `low` is
in it, and at `high` is not.';

CREATE OR REPLACE FUNCTION TIntersection(a tin, b tin, target text DEFAULT NULL) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.cutting import with_tin
return with_tin("intersection", a, b, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION TIntersection(tin, tin, text) IS
'The part of `a` that `b` covers, with the heights of `a`.';

CREATE OR REPLACE FUNCTION TDifference(a tin, b tin, target text DEFAULT NULL) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.cutting import with_tin
return with_tin("difference", a, b, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION TDifference(tin, tin, text) IS 'The part of `a` that `b` does not cover.';

CREATE OR REPLACE FUNCTION TDifference(t tin, polygon geometry, target text DEFAULT NULL) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.cutting import with_polygon
return with_polygon("difference", t, polygon, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION TDifference(tin, geometry, text) IS
'The part of the surface outside a polygon, cut exactly.
Points and lines take nothing away.';

CREATE OR REPLACE FUNCTION TSymdifference(a tin, b tin, target text DEFAULT NULL) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.cutting import with_tin
return with_tin("symdifference", a, b, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION TSymdifference(tin, tin, text) IS
'The parts that only one of the two covers. Where those touch, `a` gives the height.';

CREATE OR REPLACE FUNCTION TUnion(a tin, b tin, target text DEFAULT NULL) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.cutting import with_tin
return with_tin("union", a, b, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION TUnion(tin, tin, text) IS
'All of `a`, and `b` where `a` is not. On the seam `a` gives the heights, so a step between them
is taken up by the triangles of `b` that touch it.';

CREATE OR REPLACE FUNCTION ReTriangulation(
    t tin, points geometry, field_values float8[] DEFAULT NULL, target text DEFAULT NULL
) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.cutting import with_points
return with_points(t, points, field_values, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION ReTriangulation(tin, geometry, float8[], text) IS
'The TIN with more points, as by `tin_insert`. A point at a vertex replaces its height.';

CREATE OR REPLACE FUNCTION ReTriangulation(a tin, b tin, target text DEFAULT NULL) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.cutting import with_tin
return with_tin("bridge", a, b, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION ReTriangulation(tin, tin, text) IS
'`TUnion`, with the gap between the two filled by Delaunay triangles.';

CREATE OR REPLACE FUNCTION TBuffer(t tin, r float8, target text DEFAULT NULL) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.cutting import tin_buffer
return tin_buffer(t, r, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION TBuffer(tin, float8, text) IS
'The TIN on the `ST_Buffer` of its footprint. A negative `r` cuts it back; a positive one adds
ground with the height of the nearest point of the border.';

CREATE OR REPLACE FUNCTION TEquals(a tin, b tin) RETURNS boolean AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.cutting import tin_equals
return tin_equals(a, b)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION TEquals(tin, tin) IS
'Whether both have the same footprint and the same heights everywhere, up to rounding, however
they are tiled or triangulated.';

DO $$
DECLARE
    overload record;
BEGIN
    FOR overload IN
        SELECT format('%s(%s, target text DEFAULT NULL)', name, arguments) AS signature,
            format('%s(%s, target)', name, passed) AS body
        FROM unnest('{TIntersection, TDifference, TSymdifference, TUnion, ReTriangulation}'::text[])
            AS name,
            (VALUES
                ('a text, b text', '_tin_named(a), _tin_named(b)'),
                ('a tin, b text', 'a, _tin_named(b)'),
                ('a text, b tin', '_tin_named(a), b')
            ) AS forms (arguments, passed)
        UNION ALL VALUES (
            'TDifference(t text, polygon geometry, target text DEFAULT NULL)',
            'TDifference(t::tin, polygon, target)'
        ), (
            'ReTriangulation(t text, points geometry, field_values float8[] DEFAULT NULL, '
            'target text DEFAULT NULL)',
            'ReTriangulation(t::tin, points, field_values, target)'
        )
    LOOP
        EXECUTE format(
            'CREATE OR REPLACE FUNCTION %s RETURNS tin LANGUAGE sql RETURN %s', overload.signature, overload.body
        );
        EXECUTE format(
            'COMMENT ON FUNCTION %s IS %L',
            replace(overload.signature, ' DEFAULT NULL', ''),
            format('`%s` for arguments given as text.', split_part(overload.signature, '(', 1))
        );
    END LOOP;
END
$$;

CREATE OR REPLACE FUNCTION TEquals(geom1 tin_plain_geometry, geom2 tin_plain_geometry) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE RETURN ST_Equals(geom1::geometry, geom2::geometry);
COMMENT ON FUNCTION TEquals(tin_plain_geometry, tin_plain_geometry) IS
'`ST_Equals` under its published name.';

CREATE OR REPLACE FUNCTION TBuffer(geom tin_plain_geometry, r float8) RETURNS geometry
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE RETURN ST_Buffer(geom::geometry, r);
COMMENT ON FUNCTION TBuffer(tin_plain_geometry, float8) IS '`ST_Buffer` under its published name.';

CREATE OR REPLACE FUNCTION TBoundary(geom tin_plain_geometry) RETURNS geometry
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE RETURN ST_Boundary(geom::geometry);
COMMENT ON FUNCTION TBoundary(tin_plain_geometry) IS '`ST_Boundary` under its published name.';

CREATE OR REPLACE FUNCTION ReTriangulation(t tin, points tin_plain_geometry, field_value float8) RETURNS tin
LANGUAGE sql
RETURN ReTriangulation(
    t, points::geometry, array_fill(field_value, ARRAY[ST_NPoints(points::geometry)])
);
COMMENT ON FUNCTION ReTriangulation(tin, tin_plain_geometry, float8) IS
'The TIN with these points added, all at one height.';

CREATE OR REPLACE FUNCTION _tin_region_label(remote_table text, region float8[]) RETURNS text
AS 'MODULE_PATHNAME', 'tin_region_label' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE OR REPLACE FUNCTION _tin_obey_shard_order() RETURNS trigger AS $$
DECLARE
    shard text := format('%I.%I', NEW.schema_name, NEW.table_name);
BEGIN
    CASE NEW.action
    WHEN 'create' THEN
        PERFORM _tin_check_shard_host(NEW.gis_schema, NEW.schema_name);
        EXECUTE format(
            'CREATE TABLE %s (
                tileid int8 NOT NULL, bbox geometry(Polygon, %s) NOT NULL, min float8 NOT NULL,
                max float8 NOT NULL, shard_tile subtin NOT NULL, shard int4 NOT NULL
            ) WITH (toast_tuple_target = %s)',
            shard, NEW.srid, current_setting('block_size')::int - 32
        );
    WHEN 'finish' THEN
        EXECUTE format(
            'ALTER TABLE %1$s ADD PRIMARY KEY (tileid),
                ADD CONSTRAINT region CHECK (_tin_in_region(bbox, %2$L));
            CREATE INDEX ON %1$s USING gist (bbox);
            CREATE INDEX ON %1$s (tileid) WHERE subtin_on_border(shard_tile);
            ANALYZE %1$s (tileid, bbox, shard)', shard, NEW.region
        );
    WHEN 'drop' THEN
        IF EXISTS (
            SELECT FROM pg_attribute WHERE attrelid = to_regclass(shard) AND attname = 'shard_tile'
        ) THEN
            EXECUTE format('DROP TABLE %s', shard);
        END IF;
    END CASE;
    RETURN NEW;
END
$$ LANGUAGE plpgsql SET search_path FROM CURRENT SET extra_float_digits = 3;

CREATE OR REPLACE FUNCTION _tin_volume_in_area(t tin, level float8, area geometry) RETURNS float8[]
AS 'MODULE_PATHNAME', 'tin_volume_in_area' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10000;

CREATE OR REPLACE FUNCTION tin_volume(
    t tin, level float8, area geometry DEFAULT NULL,
    OUT above float8, OUT below float8, OUT covered_area float8
) LANGUAGE sql STABLE
BEGIN ATOMIC
    WITH measured AS MATERIALIZED (
        SELECT
            CASE
                WHEN area IS NOT NULL THEN _tin_volume_in_area(t, level, area)
                WHEN _tin_check_projected(GetSRID(t), 'volume') IS NOT NULL
                    THEN ARRAY[
                        _tin_fold(
                            _tin_qualify(t), 'sum', _tin_volume_measure(level, TRUE), 0::float8
                        ),
                        _tin_fold(
                            _tin_qualify(t), 'sum', _tin_volume_measure(level, FALSE), 0::float8
                        ),
                        Area2D(t)
                    ]
            END AS sums
        WHERE level IS NOT NULL
    )

    SELECT
        sums[1],
        sums[2],
        sums[3]
    FROM measured;
END;
COMMENT ON FUNCTION tin_volume IS
'The exact volumes of the ground above a level and of the air below it, within a polygon if one is
given, and the area that they cover.';

CREATE OR REPLACE FUNCTION tin_stats(
    t tin, area geometry DEFAULT NULL,
    OUT min float8, OUT max float8, OUT mean float8, OUT mean_slope float8,
    OUT covered_area float8, OUT surface_area float8
)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL RESTRICTED COST 10000;
COMMENT ON FUNCTION tin_stats IS
'The lowest, highest and mean height, the mean slope in degrees, and the area in plan and on the
slope, of the surface within a polygon if one is given. Means are weighted by area in plan. Off
the surface the areas are 0 and the rest is NULL.';

CREATE OR REPLACE FUNCTION _tin_cut_fill_in_area(before tin, after tin, area geometry) RETURNS float8[]
AS 'MODULE_PATHNAME', 'tin_cut_fill_in_area'
LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10000;

CREATE OR REPLACE FUNCTION _tin_cut_fill(before tin, after tin) RETURNS float8[] AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.volumes import tin_cut_fill
return list(tin_cut_fill(before, after, None))
$$ LANGUAGE plpython3u STABLE STRICT;

CREATE OR REPLACE FUNCTION tin_cut_fill(
    before tin, after tin, area geometry DEFAULT NULL,
    OUT cut float8, OUT fill float8, OUT covered_area float8
) LANGUAGE sql STABLE
BEGIN ATOMIC
    WITH measured AS MATERIALIZED (
        SELECT
            CASE
                WHEN area IS NULL THEN _tin_cut_fill(before, after)
                ELSE _tin_cut_fill_in_area(before, after, area)
            END AS sums
    )

    SELECT
        sums[1],
        sums[2],
        sums[3]
    FROM measured;
END;
COMMENT ON FUNCTION tin_cut_fill IS
'The exact volumes between two surfaces where both exist, within a polygon if one is given. Cut is
where `after` is lower.';

CREATE OR REPLACE FUNCTION tin_stockpile(
    t tin, toe geometry, base text DEFAULT 'rim',
    OUT above float8, OUT below float8, OUT covered_area float8
) AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.stockpiles import tin_stockpile
return tin_stockpile(t, toe, base)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION tin_stockpile IS
'The exact volumes of the ground above a base and of the air below it, within a polygon or closed
line. The base is the triangulated `rim`, its best `plane`, or its `lowest` or `mean` height. A toe
without Z takes the heights of the surface.';

CREATE OR REPLACE FUNCTION tin_stage_storage(
    t tin, levels float8[], area geometry DEFAULT NULL, seed geometry DEFAULT NULL
) RETURNS TABLE (level float8, wet_area float8, volume float8) AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.volumes import tin_stage_storage
return tin_stage_storage(t, levels, area, seed)
$$ LANGUAGE plpython3u STABLE;
COMMENT ON FUNCTION tin_stage_storage IS
'The exact area in plan and volume of the water below each level, from the lowest up, within a
polygon if one is given. With a point as `seed`, only of the water that is joined to it.';

CREATE OR REPLACE FUNCTION _tin_check_raster_value(t tin, value text, area geometry) RETURNS text AS $$
DECLARE
    place geometry;
BEGIN
    IF t IS NULL OR value IS NULL THEN
        RETURN NULL;
    ELSIF value = 'height' THEN
        RETURN value;
    ELSIF value IN ('slope', 'aspect', 'hillshade') THEN
        PERFORM _tin_check_projected(GetSRID(t), value);
        RETURN value;
    END IF;
    FOREACH place IN ARRAY ARRAY[area, NULL] LOOP
        IF EXISTS (
            SELECT FROM (SELECT tin_tiles(t, place) AS tile) AS tiles, subtin_attributes(tile) AS a
            WHERE a.kind = 'vertex' AND a.name = value
        ) THEN
            RETURN value;
        END IF;
        EXIT WHEN place IS NULL;
    END LOOP;
    RAISE invalid_parameter_value USING
        MESSAGE = format('the TIN has no vertex attribute "%s"', value),
        HINT = 'The value is height, slope, aspect, hillshade, or a vertex attribute that '
            || 'tin_attributes lists.';
END
$$ LANGUAGE plpgsql STABLE PARALLEL RESTRICTED SET search_path FROM CURRENT;

CREATE OR REPLACE FUNCTION _tin_hillshade(slope float8, aspect float8) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN round(
    255 * sind(45) * float8larger(0, cosd(slope) + sind(slope) * coalesce(cosd(aspect - 315), 0))
);

CREATE OR REPLACE FUNCTION _tin_raster_values(t tin, heights raster, value text) RETURNS raster AS $$
DECLARE
    cell_size float8 := ST_ScaleX(heights);
    first_column float8 := round(ST_UpperLeftX(heights) / cell_size);
    first_row float8 := round(-ST_UpperLeftY(heights) / cell_size);
    srid int := ST_SRID(heights);
    width int := ST_Width(heights);
    z float8[] := ST_DumpValues(heights, 1);
    cells float8[];
BEGIN
    SELECT array_agg(ARRAY(
        SELECT CASE
            WHEN z[j][i] IS NULL THEN NULL
            WHEN value = 'slope' THEN Slope(t, centre)
            WHEN value = 'aspect' THEN Aspect(t, centre)
            WHEN value = 'hillshade' THEN (
                SELECT _tin_hillshade(angles.slope, angles.aspect)
                FROM (SELECT Slope(t, centre), Aspect(t, centre) OFFSET 0) AS angles
            )
            ELSE tin_z(t, centre, attribute => value)
        END
        FROM (
            SELECT i, ST_SetSRID(ST_MakePoint(
                (first_column + i - 0.5::float8) * cell_size,
                -(first_row + j - 0.5::float8) * cell_size
            ), srid) AS centre
            FROM generate_series(1, width) AS i
        ) AS centres
        ORDER BY i
    ) ORDER BY j)
    INTO cells FROM generate_series(1, ST_Height(heights)) AS j;
    RETURN ST_SetValues(heights, 1, 1, 1, cells);
END
$$ LANGUAGE plpgsql STABLE STRICT PARALLEL RESTRICTED SET search_path FROM CURRENT SET jit = off;

CREATE OR REPLACE FUNCTION tin_raster(t tin, cell_size float8, value text, area geometry DEFAULT NULL)
RETURNS TABLE (rast raster) LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT
        CASE
            WHEN value = 'height' THEN heights
            ELSE _tin_raster_values(_tin_qualify(t), heights, value)
        END
    FROM (
        SELECT
            ST_RastFromWKB(
                _tin_raster_tiles(t, cell_size, _tin_check_valid(area, 'the area'), 'linear', 0, 0)
            ) AS heights
        WHERE _tin_check_raster_value(_tin_qualify(t), value, area) IS NOT NULL
    ) AS tiles;
END;
COMMENT ON FUNCTION tin_raster IS
'Raster tiles as from `TIN2Raster`, with a value at each cell''s centre: `height`, `slope` or
`aspect` in degrees, `hillshade` from 0 to 255, or the vertex attribute of that name.';
COMMENT ON FUNCTION tin_simplify(tin, float8, text) IS
'A TIN of fewer vertices, whose height is within `max_error` of that of `t` everywhere. The border
and the breaklines stay.';
COMMENT ON FUNCTION Raster2TIN(text, float8, text) IS
'A TIN that is within `max_error` of a table or a query with one raster column, whose tiles are on
one grid.';

CREATE OR REPLACE FUNCTION tin_line_of_sight(
    t tin, observer geometry, point geometry,
    eye_height float8 DEFAULT 0, target_height float8 DEFAULT 0,
    curvature boolean DEFAULT FALSE, refraction float8 DEFAULT 0.13,
    OUT visible boolean, OUT obstruction geometry
)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 100;
COMMENT ON FUNCTION tin_line_of_sight IS
'Whether the ground stays at or under the straight line from the observer to the point; if not, the
PointZ of the ground that first stops it. A point without Z is on the ground, and the heights are
added to either kind. Holes hide nothing. An observer off the surface is an error. With `curvature`,
the ground at a distance d is lower by (1 - `refraction`) d^2 / 2R, where R is 6,371 km.';

CREATE OR REPLACE FUNCTION _tin_viewshed_edges(
    t tin, eye geometry, reach float8, target_height float8, rays int,
    curvature boolean, refraction float8
)
RETURNS bytea
AS 'MODULE_PATHNAME', 'tin_viewshed_edges' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10000;

CREATE OR REPLACE FUNCTION _tin_viewshed(
    t tin, eye geometry, radius float8, target_height float8, rays int,
    curvature boolean, refraction float8
)
RETURNS geometry AS $$
DECLARE
    square geometry := ST_Expand(ST_Force2D(eye), 1.01 * least(radius, 1e29));
    ground geometry;
    near geometry;
BEGIN
    IF radius <= 0 OR radius = 'NaN' THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('the radius must be above 0, not %s', radius),
            HINT = '''Infinity'' takes in the whole surface.';
    ELSIF rays NOT BETWEEN 8 AND 1000000 THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('rays must be from 8 to 1000000, not %s', rays);
    ELSIF eye IS NULL THEN
        RETURN NULL;
    END IF;
    ground := _tin_footprint_near(t, square);
    -- Outside the square, the outline depends on the tiling.
    near := _tin_clip_polygons(ground, square);
    -- Rays far longer than the surface would lose digits.
    radius := least(radius, 2 * coalesce(ST_MaxDistance(eye, ST_Envelope(near)), 0));
    RETURN _tin_enclosed(
        _tin_viewshed_edges(t, eye, radius, target_height, rays, curvature, refraction),
        ST_SRID(eye), ground
    );
END
$$ LANGUAGE plpgsql STABLE PARALLEL RESTRICTED COST 10000 SET search_path FROM CURRENT;

CREATE OR REPLACE FUNCTION tin_viewshed(
    t tin, observer geometry, radius float8,
    eye_height float8 DEFAULT 0, target_height float8 DEFAULT 0, rays int DEFAULT 3600,
    curvature boolean DEFAULT FALSE, refraction float8 DEFAULT 0.13
)
RETURNS geometry LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED COST 10000
RETURN coalesce(
    _tin_viewshed(
        _tin_qualify(t), _tin_viewpoint(t, observer, eye_height, target_height),
        radius, target_height, rays, curvature, refraction
    ),
    ST_GeomFromText('MULTIPOLYGON EMPTY', ST_SRID(observer))
);
COMMENT ON FUNCTION tin_viewshed IS
'The ground within the radius on which `tin_line_of_sight` sees a target of that height, as a valid
MultiPolygon in plan. It is exact along each of the evenly spread rays and interpolated between
them, so an edge is off by at most their spacing: by default 0.1 degree, or 1.75 m at 1 km.
`curvature` and `refraction` are as in `tin_line_of_sight`.';

CREATE OR REPLACE FUNCTION _tin_line_of_sight_0_1(
    t tin, observer geometry, point geometry,
    eye_height float8 DEFAULT 0, target_height float8 DEFAULT 0,
    OUT visible boolean, OUT obstruction geometry
)
AS 'MODULE_PATHNAME', 'tin_line_of_sight' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 100;

CREATE OR REPLACE FUNCTION _tin_viewshed_0_1(
    t tin, observer geometry, radius float8,
    eye_height float8 DEFAULT 0, target_height float8 DEFAULT 0, rays int DEFAULT 3600
)
RETURNS geometry LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED COST 10000
RETURN tin_viewshed(t, observer, radius, eye_height, target_height, rays);

CREATE OR REPLACE FUNCTION _tin_sees_all(relation regclass) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL SAFE
RETURN has_table_privilege(relation, 'SELECT') AND NOT row_security_active(relation);

CREATE OR REPLACE FUNCTION _tin_check_sees_all(relation regclass) RETURNS boolean AS $$
BEGIN
    IF NOT _tin_sees_all(relation) AND NOT EXISTS (
        SELECT FROM pg_class WHERE oid = relation AND pg_has_role(relowner, 'USAGE')
    ) THEN
        RAISE insufficient_privilege USING
            MESSAGE = format('permission denied for the pyramid of %s', relation),
            HINT = 'It takes SELECT on the whole TIN, without row security.';
    END IF;
    RETURN TRUE;
END
$$ LANGUAGE plpgsql STABLE STRICT PARALLEL SAFE SET search_path FROM CURRENT;

CREATE OR REPLACE FUNCTION _tin_may_change(relation regclass) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL SAFE
RETURN has_table_privilege(relation, 'DELETE, TRUNCATE')
OR has_any_column_privilege(relation, 'INSERT, UPDATE');

CREATE OR REPLACE FUNCTION _tin_pyramid_views(relation regclass, OUT levels regclass, OUT changes regclass)
AS $$
BEGIN
    SELECT min(refobjid) FILTER (WHERE attname = 'level'),
        min(refobjid) FILTER (WHERE attname = 'tileid')
    INTO levels, changes
    FROM pg_trigger AS g
        JOIN pg_depend ON (classid, objid, deptype) = (g.tableoid, g.oid, 'n')
        JOIN pg_attribute ON (attrelid, attnum) = (refobjid, 1)
    WHERE tgrelid = relation AND tgname = 'tin_pyramid_rows' AND refclassid = 'pg_class'::regclass;
END
$$ LANGUAGE plpgsql STABLE STRICT PARALLEL SAFE SET search_path FROM CURRENT;

CREATE OR REPLACE FUNCTION _tin_usable_pyramid(t tin, OUT levels regclass, OUT changes regclass) AS $$
DECLARE
    relation regclass := _tin_table(t);
BEGIN
    SELECT views.levels, views.changes INTO levels, changes
    FROM _tin_pyramid_views(relation) AS views JOIN pg_class AS c ON c.oid = views.levels
    WHERE _tin_sees_all(relation) AND has_schema_privilege(c.relnamespace, 'USAGE')
        AND pg_table_is_visible(c.oid) IS NOT NULL -- it may be gone since the snapshot
        AND NOT (SELECT relhassubclass FROM pg_class WHERE oid = relation)
        AND 2 = (
            SELECT count(*) FROM pg_trigger
            WHERE tgrelid = relation AND tgenabled = 'A' -- not so once disabled and enabled
                AND tgname IN ('tin_pyramid_rows', 'tin_pyramid_truncate')
        );
END
$$ LANGUAGE plpgsql STABLE STRICT PARALLEL RESTRICTED SET search_path FROM CURRENT;

CREATE OR REPLACE FUNCTION _tin_note_change() RETURNS trigger AS $$
DECLARE
    changes regclass := (_tin_pyramid_views(TG_RELID)).changes;
BEGIN
    IF changes IS NULL THEN
        RAISE serialization_failure USING
            MESSAGE = 'could not serialize access: another transaction has built the pyramid anew',
            HINT = 'Try again.';
    ELSIF TG_OP = 'TRUNCATE' THEN
        EXECUTE format(
            'INSERT INTO %s SELECT 0, ST_MakeEnvelope(0, 0, 1, 1, $1), ''NaN'', ''NaN''', changes
        ) USING GetSRID(TG_RELID::regclass::text::tin);
    ELSE
        EXECUTE format(
            'INSERT INTO %1$s SELECT $1, $2, $3, $4 WHERE NOT EXISTS (
                SELECT FROM %1$s
                WHERE tileid = $1 AND ST_Covers(bbox, $2) AND min <= $3 AND max >= $4
            )', changes
        ) USING coalesce(NEW.tileid, OLD.tileid), ST_Envelope(ST_Collect(OLD.bbox, NEW.bbox)),
            least(OLD.min, NEW.min), greatest(OLD.max, NEW.max);
    END IF;
    RETURN NULL;
END
$$ LANGUAGE plpgsql SET search_path FROM CURRENT;

CREATE OR REPLACE FUNCTION tin_build_pyramid(t tin) RETURNS int AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.pyramids import tin_build_pyramid
return tin_build_pyramid(t)
$$ LANGUAGE plpython3u STRICT;
COMMENT ON FUNCTION tin_build_pyramid IS
'Stores coarser levels of a stored TIN, in place of any that it had, and returns their number.
Where the TIN is edited afterwards, the levels are passed over until this is called again.';

CREATE OR REPLACE FUNCTION tin_drop_pyramid(t tin) RETURNS int AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.pyramids import tin_drop_pyramid
return tin_drop_pyramid(t)
$$ LANGUAGE plpython3u STRICT;
COMMENT ON FUNCTION tin_drop_pyramid IS
'Drops the coarser levels of a stored TIN, and returns how many there were.';

CREATE OR REPLACE FUNCTION _tin_pyramid(t tin)
RETURNS TABLE (level int, max_error float8, vertices bigint, bytes bigint) AS $$
DECLARE
    levels regclass := (_tin_usable_pyramid(t)).levels;
BEGIN
    IF levels IS NOT NULL THEN
        RETURN QUERY EXECUTE format(
            'SELECT level, max_error, vertices, pg_total_relation_size(tiles) FROM %s
            WHERE level > 0 ORDER BY level', levels
        );
    END IF;
END
$$ LANGUAGE plpgsql STABLE STRICT PARALLEL RESTRICTED ROWS 5 SET search_path FROM CURRENT;

CREATE OR REPLACE FUNCTION tin_pyramid(t tin)
RETURNS TABLE (level int, max_error float8, vertices bigint, bytes bigint)
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED ROWS 5
BEGIN ATOMIC
    SELECT levels.* FROM _tin_pyramid(_tin_qualify(t)) AS levels;  -- noqa: RF03
END;
COMMENT ON FUNCTION tin_pyramid IS
'The levels of a TIN''s pyramid, from 1 for the finest. Each has the TIN''s footprint, and is within
`max_error` of it everywhere. No rows if it has none, or if row security applies to the user.';

CREATE OR REPLACE FUNCTION tin_level(t tin, max_error float8, area geometry DEFAULT NULL) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.pyramids import tin_level
return tin_level(t, max_error, area)
$$ LANGUAGE plpython3u STABLE;
COMMENT ON FUNCTION tin_level IS
'Names the coarsest stored level that is within `max_error` of the TIN, in the area or everywhere,
or else the TIN itself. It copies nothing, and is good for the statement that calls it.';

CREATE OR REPLACE FUNCTION tin_overview(
    t tin, max_error float8, area geometry DEFAULT NULL, target text DEFAULT NULL
) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.pyramids import tin_overview
return tin_overview(t, max_error, area, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_overview IS
'A TIN within `max_error` of this one everywhere, cut to the area: the coarsest level of its
pyramid that serves, or else the TIN simplified now.';

CREATE OR REPLACE FUNCTION _tin_map_summary(
    t tin, OUT vertices bigint, OUT srid int, OUT extent geometry, OUT z_min float8,
    OUT z_max float8
) AS $$
DECLARE
    pyramid record := _tin_usable_pyramid(t);
BEGIN
    IF pyramid.levels IS NOT NULL THEN
        EXECUTE format(
            'SELECT vertices, $1, ST_MakeEnvelope(bounds[1], bounds[2], bounds[3], bounds[4], $1),
                bounds[5], bounds[6]
            FROM %s WHERE level = 0 AND NOT EXISTS (SELECT FROM %s)', pyramid.levels, pyramid.changes
        ) INTO vertices, srid, extent, z_min, z_max USING GetSRID(t);
    END IF;
    IF vertices IS NULL THEN
        SELECT s.vertices, s.srid, s.extent, s.z_min, s.z_max FROM tin_summary(t) AS s
        INTO vertices, srid, extent, z_min, z_max;
    END IF;
END
$$ LANGUAGE plpgsql STABLE STRICT PARALLEL RESTRICTED SET search_path FROM CURRENT;

CREATE OR REPLACE FUNCTION _tin_overview_triangles(t tin)
RETURNS TABLE (max_error float8, slope float8, aspect float8, geom geometry) AS $$
DECLARE
    pyramid record := _tin_usable_pyramid(t);
    coarse tin;
    changed geometry;
    is_truncated boolean;
BEGIN
    IF pyramid.levels IS NOT NULL THEN
        EXECUTE format(
            'SELECT tin::text, max_error FROM %s ORDER BY greatest(vertices, 50000), level LIMIT 1',
            pyramid.levels
        ) INTO coarse, max_error;
        EXECUTE format('SELECT ST_Union(bbox), bool_or(min = ''NaN'') FROM %s', pyramid.changes)
        INTO changed, is_truncated;
    END IF;
    IF coarse IS NULL OR is_truncated THEN
        RETURN QUERY SELECT 0::float8, f.slope, f.aspect, f.geom FROM tin_triangles(t) AS f;
        RETURN;
    END IF;
    RETURN QUERY SELECT max_error, f.slope, f.aspect, f.geom FROM tin_triangles(coarse) AS f
    WHERE changed IS NULL OR NOT ST_Intersects(changed, f.geom);
    IF changed IS NOT NULL THEN
        SELECT ST_Union(changed, coalesce(ST_Union(ST_Force2D(f.geom)), changed)) INTO changed
        FROM tin_triangles(coarse, changed) AS f;
        RETURN QUERY SELECT 0::float8, f.slope, f.aspect, f.geom FROM tin_triangles(t, changed) AS f
        WHERE NOT ST_Touches(changed, f.geom);
    END IF;
END
$$ LANGUAGE plpgsql STABLE STRICT PARALLEL RESTRICTED ROWS 50000 SET search_path FROM CURRENT;

CREATE OR REPLACE FUNCTION _tin_heights(t tin, places bytea, is_small boolean) RETURNS bytea
AS 'MODULE_PATHNAME', 'tin_heights' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10000;

CREATE OR REPLACE FUNCTION tin_mesh_tile(t tin, z int, x int, y int, height_offset float8 DEFAULT 0)
RETURNS bytea AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.web import tin_mesh_tile
return tin_mesh_tile(t, z, x, y, height_offset)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION tin_mesh_tile IS
'A quantized-mesh 1.0 tile with normals, not gzipped, in Cesium''s geographic TMS grid. Heights are
in metres, plus `height_offset`. NULL if it misses the surface, but for the two root tiles.';

CREATE OR REPLACE FUNCTION tin_mesh_layer(t tin) RETURNS jsonb AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.web import tin_mesh_layer
return tin_mesh_layer(t)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION tin_mesh_layer IS
'The `layer.json` for the tiles of `tin_mesh_tile`, with the bounds and the tiles that exist.';

CREATE OR REPLACE FUNCTION tin_image_tile(t tin, z int, x int, y int, style text DEFAULT 'terrarium')
RETURNS bytea AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.web import tin_image_tile
return tin_image_tile(t, z, x, y, style)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION tin_image_tile IS
'A PNG of 256 by 256 in the Web Mercator XYZ grid, or NULL if it misses the surface. `terrarium`
codes heights in metres, and goes on beyond the border; `hillshade`, `relief` and `slope` are
transparent there.';

CREATE OR REPLACE FUNCTION _tin_ground_tile(t tin, z int, x int, y int) RETURNS bytea AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.web import tin_image_tile
return tin_image_tile(t, z, x, y, "terrarium", anywhere=True)
$$ LANGUAGE plpython3u STABLE STRICT;

CREATE OR REPLACE FUNCTION tin_vector_tile(t tin, z int, x int, y int) RETURNS bytea AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.web import tin_vector_tile
return tin_vector_tile(t, z, x, y)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION tin_vector_tile IS
'A Mapbox vector tile in the Web Mercator XYZ grid, or NULL if it misses the surface. Its layer
`contours` has `level` and `is_index`; close up, the layer `edges` has `constrained`.';

CREATE OR REPLACE FUNCTION _tin_from_web(t tin, geom geometry) RETURNS geometry AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.web import from_web
return from_web(t, geom)
$$ LANGUAGE plpython3u STABLE STRICT;

CREATE OR REPLACE FUNCTION _tin_pond_edges(t tin, min_volume float8)
RETURNS TABLE (depth float8, volume float8, outlet geometry, edges bytea) AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.catchments import depressions
return depressions(t, min_volume)
$$ LANGUAGE plpython3u STABLE STRICT;

CREATE OR REPLACE FUNCTION tin_depressions(t tin, min_volume float8 DEFAULT 0)
RETURNS TABLE (spill_level float8, depth float8, volume float8, outlet geometry, geom geometry)
LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT
        ST_Z(outlet) AS spill_level,
        depth,
        volume,
        outlet,
        coalesce(
            _tin_enclosed(edges, ST_SRID(outlet)),
            ST_GeomFromText('MULTIPOLYGON EMPTY', ST_SRID(outlet))
        ) AS geom
    FROM _tin_pond_edges(t, min_volume)
    ORDER BY volume DESC;
END;
COMMENT ON FUNCTION tin_depressions IS
'Each pond of at least `min_volume` when all are full, the largest first: the height of its water,
its greatest depth, its volume, the PointZ over which it spills, and its MultiPolygon in plan.';

CREATE OR REPLACE FUNCTION tin_fill_depressions(t tin, target text DEFAULT NULL) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.catchments import fill_depressions
return fill_depressions(t, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_fill_depressions IS
'The surface with each pond level at its spill height. The shores become edges, so no other ground
moves.';

CREATE OR REPLACE FUNCTION _tin_catchment_edges(t tin, outlets geometry, snap float8, culverts geometry)
RETURNS TABLE (n int, outlet geometry, edges bytea) AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.catchments import catchment_edges
return catchment_edges(t, outlets, snap, culverts)
$$ LANGUAGE plpython3u STABLE ROWS 10;

CREATE OR REPLACE FUNCTION tin_catchments(
    t tin, outlets geometry, snap float8 DEFAULT 0, culverts geometry DEFAULT NULL
) RETURNS TABLE (n int, outlet geometry, geom geometry) LANGUAGE sql STABLE ROWS 10
BEGIN ATOMIC
    SELECT
        n,
        outlet,
        _tin_enclosed(edges, ST_SRID(outlet)) AS geom
    FROM _tin_catchment_edges(t, outlets, snap, culverts)
    ORDER BY n;
END;
COMMENT ON FUNCTION tin_catchments IS
'All the ground that drains through each of the points, counted from 1, as a MultiPolygon in plan.
`outlet` is the vertex with the largest flow within `snap`. Water fills pits and spills on, and
passes along each line of `culverts` from its higher end to its lower.';

CREATE OR REPLACE FUNCTION tin_streams(t tin, min_area float8, culverts geometry DEFAULT NULL)
RETURNS TABLE (id int, downstream int, strahler int, upstream_area float8, geom geometry) AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.catchments import tin_streams
return tin_streams(t, min_area, culverts)
$$ LANGUAGE plpython3u STABLE;
COMMENT ON FUNCTION tin_streams IS
'The ways along which at least `min_area` drains, as LineStringsZ between junctions, the largest
first. `downstream` is NULL where one leaves the surface. Water runs as in `tin_catchments`.';

CREATE OR REPLACE FUNCTION tin_grade(
    ground tin, shape geometry, cut_ratio float8, fill_ratio float8, target text DEFAULT NULL
) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.grading import tin_grade
return tin_grade(ground, shape, cut_ratio, fill_ratio, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_grade IS
'The locked design for a polygon with Z: the shape, and side slopes out to where they first meet
the ground. Its border is that daylight line. A ratio is run over rise.';

CREATE OR REPLACE FUNCTION tin_corridor(
    ground tin, centreline geometry, template geometry, cut_ratio float8, fill_ratio float8,
    target text DEFAULT NULL
) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.grading import tin_corridor
return tin_corridor(ground, centreline, template, cut_ratio, fill_ratio, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_corridor IS
'The locked design for a LineStringZ swept with a template, with side slopes as in `tin_grade`. The
template is a line of (offset, height above the centreline), with negative offsets on the left.';

CREATE OR REPLACE FUNCTION tin_balance(
    ground tin, shape geometry, cut_ratio float8, fill_ratio float8, bulking float8 DEFAULT 1
) RETURNS float8 AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.grading import tin_balance
return tin_balance(ground, shape, cut_ratio, fill_ratio, bulking)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION tin_balance IS
'How far to raise the shape, or to lower it if negative, so that the cut of its `tin_grade` times
`bulking` equals the fill.';

CREATE OR REPLACE FUNCTION _tin_sections(t tin, centreline geometry, spacing float8, half_width float8)
RETURNS TABLE (station float8, wkb bytea) AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.sections import sections
return sections(t, centreline, spacing, half_width)
$$ LANGUAGE plpython3u STABLE STRICT ROWS 100;

CREATE OR REPLACE FUNCTION tin_sections(t tin, centreline geometry, spacing float8, half_width float8)
RETURNS TABLE (station float8, geom geometry) LANGUAGE sql STABLE STRICT ROWS 100
BEGIN ATOMIC
    SELECT
        station,
        ST_GeomFromWKB(wkb, ST_SRID(centreline))
    FROM _tin_sections(t, centreline, spacing, half_width);
END;
COMMENT ON FUNCTION tin_sections(tin, geometry, float8, float8) IS
'The surface across a line at each multiple of `spacing` and at its end, out to `half_width` on both
sides: a LineString ZM whose M is the offset, negative on the left. Stretches off the surface are
left out; if that parts a section, it is a MultiLineString.';

CREATE OR REPLACE FUNCTION tin_end_areas(
    before tin, after tin, centreline geometry, spacing float8, half_width float8
) RETURNS TABLE (station float8, cut_area float8, fill_area float8, cut float8, fill float8) AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.sections import tin_end_areas
return tin_end_areas(before, after, centreline, spacing, half_width)
$$ LANGUAGE plpython3u STABLE STRICT ROWS 100;
COMMENT ON FUNCTION tin_end_areas(tin, tin, geometry, float8, float8) IS
'At each station of `tin_sections`, the areas of cut and fill in the section, and the exact volumes
since the station before. Each place within `half_width` of the line counts once, at its nearest
point on the line. Cut is where `after` is lower.';

CREATE OR REPLACE FUNCTION tin_paste(t tin, design tin) RETURNS bigint AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.pasting import tin_paste
return tin_paste(t, design)
$$ LANGUAGE plpython3u STRICT;
COMMENT ON FUNCTION tin_paste IS
'Replaces the part of a stored TIN that `design` covers by the design, locked, and returns the
number of the design''s triangles. The ground around it does not move: a step at the design''s
border is taken up within 0.0005 units of it, on the inside.';

CREATE OR REPLACE FUNCTION _tin_create_layers(t tin, prefix text) RETURNS SETOF regclass AS $$
DECLARE
    tin_table regclass := _tin_table(t);
    home name;
    kind text;
    definition text;
    layer text;
BEGIN
    IF tin_table IS NULL THEN
        RAISE wrong_object_type USING
            MESSAGE = 'layers need a stored TIN, not a value',
            HINT = 'tin_copy stores a TIN as a table.';
    END IF;
    SELECT n.nspname, coalesce(prefix, c.relname) INTO home, prefix
    FROM pg_class AS c JOIN pg_namespace AS n ON n.oid = c.relnamespace WHERE c.oid = tin_table;
    IF (prefix || '_triangles')::name::text <> prefix || '_triangles' THEN
        RAISE name_too_long USING
            MESSAGE = format('the layer name "%s_triangles" is too long', prefix),
            HINT = 'Give a shorter name as the argument prefix.';
    END IF;

    FOR kind, definition IN VALUES
        ('vertices', 'vertid bigint NOT NULL, degree int, on_boundary boolean, local_min boolean,
            local_max boolean, geom geometry(PointZ, %s)'),
        ('edges', 'edgeid bigint NOT NULL, v1 bigint, v2 bigint, constrained boolean,
            geom geometry(LineStringZ, %s)'),
        ('triangles', 'triid bigint NOT NULL, v1 bigint, v2 bigint, v3 bigint, slope float8,
            aspect float8, geom geometry(PolygonZ, %s)'),
        ('subtins', 'tileid bigint NOT NULL, geom geometry(MultiPolygonZ, %s), vertarr vertex[],
            triarr triangle[], min float8, max float8')
    LOOP
        layer := format('%I.%I', home, prefix || '_' || kind);
        -- DROP TABLE ... CASCADE takes only the constraint from a layer, and leaves it unreadable.
        IF EXISTS (
            SELECT FROM pg_foreign_table AS f JOIN pg_foreign_server AS s ON s.oid = f.ftserver
            WHERE f.ftrelid = to_regclass(layer) AND s.srvname = 'tinstar_layers'
                AND NOT EXISTS (
                    SELECT FROM pg_constraint WHERE conrelid = f.ftrelid AND contype = 'c'
                )
        ) THEN
            EXECUTE format('DROP FOREIGN TABLE %s', layer);
        END IF;
        EXECUTE format(
            'CREATE FOREIGN TABLE %s (%s, CONSTRAINT tin CHECK (%L::regclass IS NOT NULL))
            SERVER tinstar_layers OPTIONS (layer %L)',
            layer, format(definition, GetSRID(t)), tin_table, kind
        );
        EXECUTE format('GRANT SELECT ON %s TO public', layer);
        RETURN NEXT layer::regclass;
    END LOOP;

    layer := format('%I.%I', home, prefix || '_tiles');
    EXECUTE format(
        'CREATE VIEW %1$s WITH (security_invoker) AS
        SELECT tileid, min, max, subtin_num_vertices(tile) AS vertices,
            subtin_num_triangles(tile) AS triangles, bbox::geometry(Polygon, %3$s) AS geom
        FROM %2$s WHERE _tin_check_neighbours(%2$L::regclass::text::tin, tile);
        GRANT SELECT ON %1$s TO public',
        layer, tin_table, GetSRID(t)
    );
    RETURN NEXT layer::regclass;

    IF (_tin_pyramid_views(tin_table)).levels IS NOT NULL THEN
        layer := format('%I.%I', home, prefix || '_overview');
        EXECUTE format(
            'CREATE VIEW %1$s WITH (security_invoker) AS
            SELECT ordinality AS id, max_error, slope, aspect, geom::geometry(PolygonZ, %3$s)
            FROM _tin_overview_triangles(%2$L::regclass::text::tin) WITH ORDINALITY;
            GRANT SELECT ON %1$s TO public',
            layer, tin_table, GetSRID(t)
        );
        RETURN NEXT layer::regclass;
    END IF;
END
$$ LANGUAGE plpgsql SET search_path FROM CURRENT;
COMMENT ON FUNCTION tin_create_layers IS
'Makes live layers for QGIS and GDAL beside a stored TIN, and returns them. Their names are the
prefix, by default the table''s name, with `_vertices`, `_edges`, `_triangles`, `_subtins` and
`_tiles`. A map window or a lookup by key reads only the tiles that it needs. A TIN with a pyramid
also gets `_overview`, for maps that are zoomed out.';

CREATE OR REPLACE FUNCTION ten2pgsql(
    name text, path text, srid int DEFAULT NULL, lod text DEFAULT NULL,
    skip_invalid boolean DEFAULT FALSE, close_floors boolean DEFAULT FALSE, terrain tin DEFAULT NULL
) RETURNS text AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_storage import ten2pgsql
return ten2pgsql(name, path, srid, lod, skip_invalid, close_floors, terrain)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION ten2pgsql IS
'Loads the `.node` and `.ele` files of TetGen, or tetrahedralises the solids of a CityJSON file, and
returns the name. Needs `pg_read_server_files`.';

CREATE OR REPLACE FUNCTION ten_import(name text, codes text, srid int DEFAULT NULL) RETURNS text AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_storage import ten_import
return ten_import(name, codes, srid)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION ten_import IS
'Makes a TEN from a query that gives the one-column form of `ten_export`, and returns the name.';

CREATE OR REPLACE FUNCTION ten_export(name text) RETURNS SETOF text AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_storage import ten_export
return ten_export(name)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION ten_export IS
'The one-column form: for each tetrahedron four coordinate triples and its feature, with spaces
between.';

CREATE OR REPLACE FUNCTION ten_drop(name text) RETURNS void AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_storage import ten_drop
return ten_drop(name)
$$ LANGUAGE plpython3u STRICT;
COMMENT ON FUNCTION ten_drop IS
'Drops the three tables of a TEN.';

CREATE OR REPLACE FUNCTION ten_stars(name text)
RETURNS TABLE (v1 bigint, v2 bigint, link bigint[], features bigint[]) AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_storage import ten_stars
return ten_stars(name)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION ten_stars IS
'The representative edges, with the nodes around each and -1 for a gap. `features` has that of the
tetrahedron from each node to the next, or NULL if there is none or another edge stores it.';

CREATE OR REPLACE FUNCTION ten_nodes(name text) RETURNS TABLE (id bigint, geom geometry) AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_storage import ten_nodes
return ten_nodes(name)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION ten_nodes IS
'Each node once.';

CREATE OR REPLACE FUNCTION _ten_bare_triangles(name text)
RETURNS TABLE (a int, b int, c int, constrained boolean) AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_storage import ten_bare_triangles
return ten_bare_triangles(name)
$$ LANGUAGE plpython3u STABLE STRICT;

CREATE OR REPLACE FUNCTION _ten_edges(name text)
RETURNS TABLE (v1 bigint, v2 bigint, constrained boolean, geom geometry) AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_storage import ten_edges
return ten_edges(name)
$$ LANGUAGE plpython3u STABLE STRICT;

CREATE OR REPLACE FUNCTION ten_triangles(name text)
RETURNS TABLE (nodes bigint[], constrained boolean, geom geometry) AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_storage import ten_triangles
return ten_triangles(name)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION ten_triangles IS
'Each triangle once, with ascending nodes. It is constrained if the features on its sides differ,
or if one side is outside the model.';

CREATE OR REPLACE FUNCTION ten_tetrahedra(name text) RETURNS SETOF ten_tetrahedron AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_storage import ten_tetrahedra
return ten_tetrahedra(name)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION ten_tetrahedra IS
'Each tetrahedron once, positively oriented.';

CREATE OR REPLACE FUNCTION ten_signed_triangles(name text)
RETURNS TABLE (
    nodes bigint[], sign int, tetrahedron bigint[], feature bigint, dual bigint[],
    dual_feature bigint, geom geometry
) AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_storage import ten_signed_triangles
return ten_signed_triangles(name)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION ten_signed_triangles IS
'The four faces of each tetrahedron. `sign` is 1 if the ascending `nodes` face outward, or else -1.
`dual` is the tetrahedron that has the face with the other sign, or NULL outside the model.';

CREATE OR REPLACE FUNCTION ten_features(name text)
RETURNS TABLE (id bigint, source_id text, attributes jsonb, start bigint[]) AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_storage import ten_features
return ten_features(name)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION ten_features IS
'Each feature, with the nodes of one tetrahedron for each of its pieces.
The air is -1 and the earth -2.';

CREATE OR REPLACE FUNCTION ten_validate(name text)
RETURNS TABLE (problem text, nodes bigint[], location geometry) AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_storage import ten_validate
return ten_validate(name)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION ten_validate IS
'What is wrong with a TEN: damaged or disagreeing links, wrong orientation, triangles that do not
cancel, open shells, a failure of Euler''s formula.';

CREATE OR REPLACE FUNCTION ten_create_views(name text) RETURNS SETOF regclass AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_storage import ten_create_views
return ten_create_views(name)
$$ LANGUAGE plpython3u STRICT ROWS 4;
COMMENT ON FUNCTION ten_create_views IS
'Makes live views for QGIS and GDAL beside a model, and returns them. Their names end in
`_triangles`, `_all_edges`, `_tetrahedra` and `_shells`. `ten_drop` drops them too.';

CREATE OR REPLACE FUNCTION ten_locate(name text, point geometry) RETURNS SETOF ten_tetrahedron AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_queries import ten_locate
return ten_locate(name, point)
$$ LANGUAGE plpython3u STABLE STRICT ROWS 1;
COMMENT ON FUNCTION ten_locate IS
'The tetrahedron that holds a point with Z, or no row outside the model. On a face, an edge or a
node it is one of those that meet there.';

CREATE OR REPLACE FUNCTION ten_neighbours(name text, nodes bigint[]) RETURNS SETOF ten_tetrahedron AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_queries import ten_neighbours
return ten_neighbours(name, nodes)
$$ LANGUAGE plpython3u STABLE STRICT ROWS 4;
COMMENT ON FUNCTION ten_neighbours IS
'The tetrahedra that share a face with the one that has these four nodes, in any order.';

CREATE OR REPLACE FUNCTION ten_volume(name text, feature bigint) RETURNS float8 AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_queries import ten_volume
return ten_volume(name, feature)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION ten_volume IS
'The volume of a feature, over all its pieces.';

CREATE OR REPLACE FUNCTION ten_boundary(name text, feature bigint) RETURNS geometry AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_queries import ten_boundary
return ten_boundary(name, feature)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION ten_boundary IS
'The shell of a feature, as a closed PolyhedralSurface Z of triangles that face outward.';

CREATE OR REPLACE FUNCTION ten_adjacent(name text, feature bigint)
RETURNS TABLE (neighbour bigint, area float8, geom geometry) AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_queries import ten_adjacent
return ten_adjacent(name, feature)
$$ LANGUAGE plpython3u STABLE STRICT ROWS 10;
COMMENT ON FUNCTION ten_adjacent IS
'Each feature that shares faces with this one, their area, and the faces as a MultiPolygon Z turned
towards the neighbour.';

CREATE OR REPLACE FUNCTION _ten_slices(name text, z float8) RETURNS TABLE (feature bigint, geom geometry) AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_queries import ten_slices
return ten_slices(name, z)
$$ LANGUAGE plpython3u STABLE STRICT;

CREATE OR REPLACE FUNCTION _ten_slices_in(name text, plane geometry)
RETURNS TABLE (feature bigint, geom geometry, m float8[]) AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_queries import ten_slices_in
return ten_slices_in(name, plane)
$$ LANGUAGE plpython3u STABLE STRICT;

CREATE OR REPLACE FUNCTION ten_slice(name text, plane geometry) RETURNS TABLE (feature bigint, geom geometry)
LANGUAGE sql STABLE STRICT
BEGIN ATOMIC
    SELECT
        feature,
        ST_Affine(
            ST_Multi(ST_Force3D(ST_Union(ST_UnaryUnion(geom)))),
            m[1], m[2], m[3], m[4], m[5], m[6], m[7], m[8], m[9], m[10], m[11], m[12]
        ) AS geom
    FROM _ten_slices_in(name, plane)
    GROUP BY feature, m
    ORDER BY feature;
END;
COMMENT ON FUNCTION ten_slice IS
'Each feature''s cut with a plane, as a MultiPolygon Z. The plane is that of a Polygon Z, or the
vertical one through a line of two points, and has no bounds. A face in it goes to the feature under
it, or to the right of the line.';

CREATE OR REPLACE FUNCTION ten_faces(name text, feature bigint)
RETURNS TABLE (neighbour bigint, area float8, geom geometry) AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_queries import ten_faces
return ten_faces(name, feature)
$$ LANGUAGE plpython3u STABLE STRICT ROWS 10;
COMMENT ON FUNCTION ten_faces IS
'The shell of a feature as Polygons Z that face outward: coplanar triangles with one neighbour are
merged. `neighbour` is NULL on the outside of the model.';

CREATE OR REPLACE FUNCTION ten_nearby(name text, feature bigint, distance float8)
RETURNS TABLE (neighbour bigint, distance float8) AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_queries import ten_nearby
return ten_nearby(name, feature, distance)
$$ LANGUAGE plpython3u STABLE STRICT ROWS 10;
COMMENT ON FUNCTION ten_nearby IS
'The features within a distance in 3D of this one, nearest first, air and earth included.';

CREATE OR REPLACE FUNCTION ten_line_of_sight(
    name text, observer geometry, point geometry,
    OUT visible boolean, OUT feature bigint, OUT obstruction geometry
) AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_queries import ten_line_of_sight
return ten_line_of_sight(name, observer, point)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION ten_line_of_sight IS
'Whether the line between two points with Z stays in the air; if not, the first feature that it
enters, and where. The observer must be in the model.';
COMMENT ON FUNCTION ten_remove_feature IS
'Gives the space of a feature to the `air` or the `earth`, and returns how many tetrahedra it had.
Nodes there that no shape needs any more are removed.';

CREATE OR REPLACE FUNCTION _tin_support_tiles(request internal) RETURNS internal
AS 'MODULE_PATHNAME', 'tin_support_tiles' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE OR REPLACE FUNCTION _tin_support_predicate(request internal) RETURNS internal
AS 'MODULE_PATHNAME', 'tin_support_predicate' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE OR REPLACE FUNCTION _tin_support_workers(request internal) RETURNS internal
AS 'MODULE_PATHNAME', 'tin_support_workers' LANGUAGE c STABLE STRICT PARALLEL SAFE;

CREATE OR REPLACE FUNCTION _tin_z_in_worker(
    t tin, point geometry, tolerance float8 DEFAULT 0, method text DEFAULT 'linear',
    attribute text DEFAULT NULL
)
RETURNS float8 AS 'MODULE_PATHNAME', 'tin_z' LANGUAGE c STABLE PARALLEL SAFE COST 20;

CREATE OR REPLACE FUNCTION _tin_slope_in_worker(t tin, point geometry) RETURNS float8
AS 'MODULE_PATHNAME', 'tin_slope' LANGUAGE c STABLE STRICT PARALLEL SAFE COST 20;

CREATE OR REPLACE FUNCTION _tin_aspect_in_worker(t tin, point geometry) RETURNS float8
AS 'MODULE_PATHNAME', 'tin_aspect' LANGUAGE c STABLE STRICT PARALLEL SAFE COST 20;

CREATE OR REPLACE FUNCTION _tin_locate_in_worker(t tin, point geometry) RETURNS geometry
AS 'MODULE_PATHNAME', 'tin_locate' LANGUAGE c STABLE STRICT PARALLEL SAFE COST 20;

CREATE OR REPLACE FUNCTION _tin_nearest_in_worker(t tin, point geometry) RETURNS tin_vertex
AS 'MODULE_PATHNAME', 'tin_nearest' LANGUAGE c STABLE STRICT PARALLEL SAFE COST 100;

CREATE OR REPLACE FUNCTION _tin_triangle_attribute_in_worker(t tin, name text, point geometry) RETURNS float8
AS 'MODULE_PATHNAME', 'tin_triangle_attribute' LANGUAGE c STABLE STRICT PARALLEL SAFE COST 20;

CREATE OR REPLACE FUNCTION _tin_box_of_rows(t tin) RETURNS geometry AS $$
DECLARE
    box geometry;
BEGIN
    PERFORM _tin_check_whole(t, in_full => FALSE);
    EXECUTE format('SELECT ST_Extent(bbox) FROM %s', _tin_relation(t)) INTO box USING t;
    RETURN ST_SetSRID(_tin_surroundings(box), GetSRID(t));
END
$$ LANGUAGE plpgsql STABLE STRICT PARALLEL RESTRICTED SET search_path FROM CURRENT;

CREATE OR REPLACE FUNCTION _tin_search_box(t tin, srid int) RETURNS geometry
LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT _tin_box_of_rows(_tin_qualify(t))
    WHERE _tin_check_same_srid(GetSRID(t), coalesce(srid, GetSRID(t))) IS NOT NULL;
END;

DO $$
DECLARE
    each record;
BEGIN
    FOR each IN
        SELECT p.oid::regprocedure AS signature, CASE
            WHEN proname ~ '^t(intersects|touches|crosses|contains|within|overlaps)$'
                AND proargtypes::oid[] @> ARRAY['tin'::regtype, 'geometry'::regtype]::oid[]
                THEN 'COST 10000 SUPPORT _tin_support_predicate'
            WHEN lanname = 'c' AND proname !~ '^_'
                AND prosrc ~ '^tin_(z|slope|aspect|locate|nearest|triangle_attribute)$'
                THEN 'SUPPORT _tin_support_workers'
            WHEN proname ~ '^_?tin_tiles$' THEN 'COST 1000 SUPPORT _tin_support_tiles'
            WHEN proname ~ '^subtin_(vertices|vertex_attributes)$' THEN 'ROWS 512'
            WHEN proname ~ '^subtin_(triangles|triangle_attributes)$' THEN 'ROWS 1024'
            WHEN proname ~ '^subtin_(edges|edge_attributes)$' THEN 'ROWS 1536'
            WHEN proname = 'tin_subtins' THEN 'COST 10000 SUPPORT _tin_support_tiles'
            WHEN proname ~ '^(tin|ten)_validate$|^tin_create_layers$' THEN 'COST 10000 ROWS 4'
            -- Those that only pass their arguments on to C are inlined, and cost what that does.
            WHEN proname !~ '^_|^(fieldvalue|slope)$' AND lanname NOT IN ('c', 'internal')
                AND (proname ~ '^ten' OR 'tin'::regtype IN (prorettype, proargtypes[0], proargtypes[1]))
                THEN 'COST 10000'
        END AS properties
        FROM pg_proc AS p
            JOIN pg_language AS l ON l.oid = prolang
            JOIN pg_depend ON (classid, objid, deptype) = (p.tableoid, p.oid, 'e')
            JOIN pg_extension AS e ON (e.tableoid, e.oid) = (refclassid, refobjid)
        WHERE extname = 'tinstar'
    LOOP
        CONTINUE WHEN each.properties IS NULL;
        EXECUTE format('ALTER FUNCTION %s %s', each.signature, each.properties);
    END LOOP;
END
$$;
