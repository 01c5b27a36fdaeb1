-- Layers for QGIS and GDAL

CREATE FUNCTION _tin_layer_handler() RETURNS fdw_handler
AS 'MODULE_PATHNAME', 'tin_layer_handler' LANGUAGE c STRICT;

-- The server is open to all, as it reads only what the caller may read.
-- These are in a block because sqlfluff cannot parse them.
DO $$ BEGIN
    CREATE FOREIGN DATA WRAPPER tinstar_layers HANDLER _tin_layer_handler;
    CREATE SERVER tinstar_layers FOREIGN DATA WRAPPER tinstar_layers;
    GRANT USAGE ON FOREIGN SERVER tinstar_layers TO public;
END $$;

CREATE FUNCTION _tin_home(id bigint) RETURNS bigint
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
RETURN (id >> 24) + 1;

CREATE FUNCTION _subtin_num_edges(tile subtin) RETURNS int
AS 'MODULE_PATHNAME', 'subtin_num_edges' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 2000;

-- Like the id of a vertex or triangle, an edge's key leads to its tile.
CREATE FUNCTION _subtin_keyed_edges(tile subtin)
RETURNS TABLE (edgeid bigint, v1 bigint, v2 bigint, constrained boolean, geom geometry)
LANGUAGE sql IMMUTABLE PARALLEL SAFE
BEGIN ATOMIC
    SELECT
        ((home.id - 1) << 24) + e.ordinality,
        e.v1,
        e.v2,
        e.constrained,
        e.geom
    FROM subtin_id(tile) AS home (id), subtin_edges(tile) WITH ORDINALITY AS e;
END;

CREATE FUNCTION _tin_create_layers(t tin, prefix text) RETURNS SETOF regclass AS $$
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

CREATE FUNCTION tin_create_layers(t tin, prefix text DEFAULT NULL) RETURNS SETOF regclass
LANGUAGE sql
BEGIN ATOMIC
    SELECT _tin_create_layers(_tin_qualify(t), prefix)
    WHERE t IS NOT NULL;
END;
COMMENT ON FUNCTION tin_create_layers IS
'Makes live layers for QGIS and GDAL beside a stored TIN, and returns them. Their names are the
prefix, by default the table''s name, with `_vertices`, `_edges`, `_triangles`, `_subtins` and
`_tiles`. A map window or a lookup by key reads only the tiles that it needs. A TIN with a pyramid
also gets `_overview`, for maps that are zoomed out.';
