-- Planning

CREATE FUNCTION _tin_support_tiles(request internal) RETURNS internal
AS 'MODULE_PATHNAME', 'tin_support_tiles' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION _tin_support_predicate(request internal) RETURNS internal
AS 'MODULE_PATHNAME', 'tin_support_predicate' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION _tin_support_workers(request internal) RETURNS internal
AS 'MODULE_PATHNAME', 'tin_support_workers' LANGUAGE c STABLE STRICT PARALLEL SAFE;

-- The twins that `_tin_support_workers` puts in a plan, for a TIN that a parallel worker can read.
CREATE FUNCTION _tin_z_in_worker(
    t tin, point geometry, tolerance float8 DEFAULT 0, method text DEFAULT 'linear',
    attribute text DEFAULT NULL
)
RETURNS float8 AS 'MODULE_PATHNAME', 'tin_z' LANGUAGE c STABLE PARALLEL SAFE COST 20;

CREATE FUNCTION _tin_slope_in_worker(t tin, point geometry) RETURNS float8
AS 'MODULE_PATHNAME', 'tin_slope' LANGUAGE c STABLE STRICT PARALLEL SAFE COST 20;

CREATE FUNCTION _tin_aspect_in_worker(t tin, point geometry) RETURNS float8
AS 'MODULE_PATHNAME', 'tin_aspect' LANGUAGE c STABLE STRICT PARALLEL SAFE COST 20;

CREATE FUNCTION _tin_locate_in_worker(t tin, point geometry) RETURNS geometry
AS 'MODULE_PATHNAME', 'tin_locate' LANGUAGE c STABLE STRICT PARALLEL SAFE COST 20;

CREATE FUNCTION _tin_nearest_in_worker(t tin, point geometry) RETURNS tin_vertex
AS 'MODULE_PATHNAME', 'tin_nearest' LANGUAGE c STABLE STRICT PARALLEL SAFE COST 100;

CREATE FUNCTION _tin_triangle_attribute_in_worker(t tin, name text, point geometry) RETURNS float8
AS 'MODULE_PATHNAME', 'tin_triangle_attribute' LANGUAGE c STABLE STRICT PARALLEL SAFE COST 20;

-- `t` is qualified.
CREATE FUNCTION _tin_box_of_rows(t tin) RETURNS geometry AS $$
DECLARE
    box geometry;
BEGIN
    PERFORM _tin_check_whole(t, in_full => FALSE);
    EXECUTE format('SELECT ST_Extent(bbox) FROM %s', _tin_relation(t)) INTO box USING t;
    RETURN ST_SetSRID(_tin_surroundings(box), GetSRID(t));
END
$$ LANGUAGE plpgsql STABLE STRICT PARALLEL RESTRICTED SET search_path FROM CURRENT;

-- What a predicate asks an index for. An index ignores SRIDs, so that of its column is checked.
CREATE FUNCTION _tin_search_box(t tin, srid int) RETURNS geometry
LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT _tin_box_of_rows(_tin_qualify(t))
    WHERE _tin_check_same_srid(GetSRID(t), coalesce(srid, GetSRID(t))) IS NOT NULL;
END;

-- A cost is in units of a plain operator. As in PostGIS, 10000 is work on a whole geometry.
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
