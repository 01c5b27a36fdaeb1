-- Shards

CREATE FUNCTION tin_distribute(t tin, servers text[], target text) RETURNS tin AS $$
from tinstar.server.shards import tin_distribute
return tin_distribute(t, servers, target)
$$ LANGUAGE plpython3u STRICT;
COMMENT ON FUNCTION tin_distribute IS
'Copies a TIN to the new table `target`, whose tiles lie on `postgres_fdw` servers: one region for
each entry of `servers`, all with about the same number of points. It can be read but not edited.';

CREATE FUNCTION tin_drop_shards(t tin) RETURNS int AS $$
from tinstar.server.shards import tin_drop_shards
return tin_drop_shards(t)
$$ LANGUAGE plpython3u STRICT;
COMMENT ON FUNCTION tin_drop_shards IS
'Drops a distributed TIN and its tables on the servers, which `DROP TABLE` would leave. Returns the
number of shards.';

CREATE FUNCTION _tin_regions(t tin, area geometry) RETURNS TABLE (shard int, boxes bytea)
AS 'MODULE_PATHNAME', 'tin_regions' LANGUAGE c STABLE PARALLEL RESTRICTED ROWS 10;

-- A region is the corners of some boxes, four numbers for each.
CREATE FUNCTION _tin_in_region(bbox geometry, region float8[]) RETURNS boolean
AS 'MODULE_PATHNAME', 'tin_in_region' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION _tin_region_label(remote_table text, region float8[]) RETURNS text
AS 'MODULE_PATHNAME', 'tin_region_label' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

-- postgres_fdw sends rows but no DDL, so a coordinator inserts its orders here. They are carried
-- out with the rights of the mapped user, and roll back with the coordinator's transaction.
CREATE VIEW _tin_shard_orders AS
SELECT
    NULL::text AS action,
    NULL::text AS gis_schema,
    NULL::text AS schema_name,
    NULL::text AS table_name,
    NULL::int AS srid,
    NULL::float8[] AS region
WHERE FALSE;
GRANT INSERT ON _tin_shard_orders TO public;

CREATE FUNCTION _tin_check_shard_host(gis_schema text, schema_name text) RETURNS void AS $$
BEGIN
    IF to_regtype(format('%I.geometry', gis_schema)) IS NULL THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format(
                'the shard database "%s" has no PostGIS in the schema %I',
                current_database(), gis_schema
            ),
            HINT = 'PostGIS must be in the same schema on the coordinator and on every shard.';
    ELSIF to_regnamespace(quote_ident(schema_name)) IS NULL THEN
        RAISE invalid_schema_name USING
            MESSAGE = format(
                'the shard database "%s" has no schema %I', current_database(), schema_name
            ),
            HINT = format('Run CREATE SCHEMA %I AUTHORIZATION %I there.', schema_name, user);
    ELSIF NOT has_schema_privilege(schema_name, 'CREATE') THEN
        RAISE insufficient_privilege USING
            MESSAGE = format(
                'permission denied for the schema %I of the shard database "%s"',
                schema_name, current_database()
            ),
            HINT = format('Run GRANT USAGE, CREATE ON SCHEMA %I TO %I there.', schema_name, user);
    END IF;
END
$$ LANGUAGE plpgsql STABLE SET search_path FROM CURRENT;

-- The tiles are not in a column "tile", or a shard would pass for a whole TIN and could be edited.
CREATE FUNCTION _tin_obey_shard_order() RETURNS trigger AS $$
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

CREATE TRIGGER obey INSTEAD OF INSERT ON _tin_shard_orders
FOR EACH ROW EXECUTE FUNCTION _tin_obey_shard_order();
