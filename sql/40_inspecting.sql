-- Inspecting

CREATE FUNCTION tin_vertices(t tin, area geometry DEFAULT NULL) RETURNS SETOF tin_vertex
LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT found.* FROM tin_tiles(t, area) AS tile, subtin_vertices(tile) AS found
    WHERE area IS NULL OR ST_Intersects(area, found.geom);
END;
COMMENT ON FUNCTION tin_vertices IS 'The vertices, or those that intersect the area.';

CREATE FUNCTION tin_edges(t tin, area geometry DEFAULT NULL)
RETURNS TABLE (v1 bigint, v2 bigint, constrained boolean, geom geometry)
LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT found.* FROM tin_tiles(t, area) AS tile, subtin_edges(tile) AS found
    WHERE area IS NULL OR ST_Intersects(area, found.geom);
END;
COMMENT ON FUNCTION tin_edges IS 'Each edge once, or those that intersect the area.';

CREATE FUNCTION tin_triangles(t tin, area geometry DEFAULT NULL) RETURNS TABLE (
    triid bigint, v1 bigint, v2 bigint, v3 bigint, geom geometry, slope float8, aspect float8
)
LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT found.* FROM tin_tiles(t, area) AS tile, subtin_triangles(tile) AS found
    WHERE area IS NULL OR ST_Intersects(area, found.geom);
END;
COMMENT ON FUNCTION tin_triangles IS
'Each triangle once, counter-clockwise, or those that intersect the area. Slope and aspect are
NULL on a geographic SRID.';

CREATE FUNCTION tin_subtins(t tin, area geometry DEFAULT NULL) RETURNS TABLE (
    tileid bigint, bbox geometry, geom geometry, vertarr vertex[], triarr triangle[],
    min float8, max float8
) AS $$
from tinstar.server.inspecting import tin_subtins
return tin_subtins(t, area)
$$ LANGUAGE plpython3u STABLE;
COMMENT ON FUNCTION tin_subtins IS
'The TIN as arrays of vertices and triangles, each triangle under one subTIN. On a fixed grid that
is the cell which it overlaps most, ties going to the lowest `tileid`, and `bbox` is the cell.';

CREATE FUNCTION tin_min_max_tile(t tin, tileid bigint) RETURNS float8[] AS $$
from tinstar.server.inspecting import tin_min_max_tile
return tin_min_max_tile(t, tileid)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION tin_min_max_tile IS 'The lowest and the highest height of one subTIN.';

CREATE FUNCTION _tin_validate(t tin)
RETURNS TABLE (problem text, tileid bigint, location geometry) AS $$
from tinstar.server.inspecting import tin_validate
return tin_validate(t)
$$ LANGUAGE plpython3u STABLE STRICT;

-- In FROM it runs to its end, so its cursor is never open at a COMMIT.
CREATE FUNCTION tin_validate(t tin) RETURNS TABLE (problem text, tileid bigint, location geometry)
LANGUAGE sql STABLE STRICT
BEGIN ATOMIC
    SELECT * FROM _tin_validate(t);
END;
COMMENT ON FUNCTION tin_validate IS
'What is wrong with a TIN: damaged, missing or repeated tiles, stars that disagree, wrong
orientation, overlaps, a failure of Euler''s formula.';

CREATE FUNCTION IsValid(t tin) RETURNS boolean LANGUAGE sql STABLE STRICT
RETURN NOT EXISTS (SELECT _tin_validate(t));
COMMENT ON FUNCTION IsValid IS 'Whether `tin_validate` finds nothing.';

CREATE FUNCTION tin_summary(
    t tin, OUT vertices bigint, OUT triangles bigint, OUT tiles bigint, OUT srid int,
    OUT extent geometry, OUT z_min float8, OUT z_max float8, OUT bytes bigint
) LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT
        NumVertices(t),
        NumTriangles(t),
        _tin_fold(_tin_qualify(t), 'sum', '1', 0::bigint),
        GetSRID(t),
        ST_SetSRID(_tin_fold(_tin_qualify(t), 'ST_Extent', 'bbox', NULL::box2d), GetSRID(t)),
        TMin(t),
        TMax(t),
        CASE
            WHEN _tin_is_distributed(t)
                THEN _tin_fold(_tin_qualify(t), 'sum', 'octet_length(tile::bytea)', 0::bigint)
            ELSE coalesce(
                (
                    SELECT sum(pg_total_relation_size(relid))::bigint
                    FROM pg_partition_tree(_tin_table(t))
                ),
                pg_total_relation_size(_tin_table(t)), pg_column_size(t)
            )
        END;
END;
COMMENT ON FUNCTION tin_summary IS
'Counts, SRID, extent and size. The bytes of a table include its indexes; those of a distributed
TIN are its tiles alone.';

CREATE FUNCTION _tin_summary_if_sound(
    t tin, OUT vertices bigint, OUT triangles bigint, OUT tiles bigint, OUT srid int,
    OUT extent geometry, OUT z_min float8, OUT z_max float8, OUT bytes bigint
) AS $$
BEGIN
    SELECT * FROM tin_summary(t) INTO vertices, triangles, tiles, srid, extent, z_min, z_max, bytes;
EXCEPTION WHEN data_corrupted OR object_not_in_prerequisite_state THEN
    RAISE WARNING '% is not a sound TIN: %', t, SQLERRM;
END
$$ LANGUAGE plpgsql STABLE STRICT SET search_path FROM CURRENT;

CREATE VIEW tin_tables AS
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

CREATE FUNCTION _tin_alter_column(relation regclass, column_name text, adds boolean)
RETURNS text AS $$
BEGIN
    IF adds THEN
        EXECUTE format('ALTER TABLE %s ADD COLUMN %I tin', relation, column_name);
    ELSIF EXISTS (
        SELECT FROM pg_attribute
        WHERE attrelid = relation AND attname = column_name AND atttypid = 'tin'::regtype
    ) THEN
        EXECUTE format('ALTER TABLE %s DROP COLUMN %I', relation, column_name);
    ELSE
        RAISE undefined_column USING
            MESSAGE = format('%s has no column "%s" of type tin', relation, column_name),
            HINT = 'ALTER TABLE drops a column of any type.';
    END IF;
    RETURN format('%s.%I', relation, column_name);
END
$$ LANGUAGE plpgsql STRICT SET search_path FROM CURRENT;

CREATE FUNCTION _tin_table_in(schema_name text, table_name text) RETURNS regclass
LANGUAGE sql STABLE STRICT
RETURN format('%I.%I', coalesce(nullif(schema_name, ''), current_schema()), table_name)::regclass;

CREATE FUNCTION AddTinColumn(table_name text, column_name text) RETURNS text
LANGUAGE sql STRICT
RETURN _tin_alter_column(quote_ident(table_name)::regclass, column_name, TRUE);
COMMENT ON FUNCTION AddTinColumn(text, text) IS
'Adds a column of type `tin`. The names are taken as they are, without quotes.';

CREATE FUNCTION AddTinColumn(schema_name text, table_name text, column_name text) RETURNS text
LANGUAGE sql STRICT
RETURN _tin_alter_column(_tin_table_in(schema_name, table_name), column_name, TRUE);
COMMENT ON FUNCTION AddTinColumn(text, text, text) IS
'Adds a column of type `tin` to a table in the given schema; `''''` is the current one.';

CREATE FUNCTION DropTinColumn(table_name text, column_name text) RETURNS text
LANGUAGE sql STRICT
RETURN _tin_alter_column(quote_ident(table_name)::regclass, column_name, FALSE);
COMMENT ON FUNCTION DropTinColumn(text, text) IS
'Drops a column of type `tin`. The tables that it named stay.';

CREATE FUNCTION DropTinColumn(schema_name text, table_name text, column_name text) RETURNS text
LANGUAGE sql STRICT
RETURN _tin_alter_column(_tin_table_in(schema_name, table_name), column_name, FALSE);
COMMENT ON FUNCTION DropTinColumn(text, text, text) IS
'Drops a column of type `tin` from a table in the given schema; `''''` is the current one.';
