-- Levels of detail

CREATE FUNCTION _tin_sees_all(relation regclass) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL SAFE
RETURN has_table_privilege(relation, 'SELECT') AND NOT row_security_active(relation);

CREATE FUNCTION _tin_check_sees_all(relation regclass) RETURNS boolean AS $$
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

CREATE FUNCTION _tin_may_change(relation regclass) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL SAFE
RETURN has_table_privilege(relation, 'DELETE, TRUNCATE')
OR has_any_column_privilege(relation, 'INSERT, UPDATE');

-- The views that the table's trigger names. Only its owner can have put that there.
CREATE FUNCTION _tin_pyramid_views(relation regclass, OUT levels regclass, OUT changes regclass)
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

-- NULLs unless the user may read all of it, and no edit can have gone unnoted.
CREATE FUNCTION _tin_usable_pyramid(t tin, OUT levels regclass, OUT changes regclass) AS $$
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

-- Notes the boxes in which the levels no longer hold. A NaN stands for everywhere.
CREATE FUNCTION _tin_note_change() RETURNS trigger AS $$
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

CREATE FUNCTION tin_build_pyramid(t tin) RETURNS int AS $$
from tinstar.server.pyramids import tin_build_pyramid
return tin_build_pyramid(t)
$$ LANGUAGE plpython3u STRICT;
COMMENT ON FUNCTION tin_build_pyramid IS
'Stores coarser levels of a stored TIN, in place of any that it had, and returns their number.
Where the TIN is edited afterwards, the levels are passed over until this is called again.';

CREATE FUNCTION tin_drop_pyramid(t tin) RETURNS int AS $$
from tinstar.server.pyramids import tin_drop_pyramid
return tin_drop_pyramid(t)
$$ LANGUAGE plpython3u STRICT;
COMMENT ON FUNCTION tin_drop_pyramid IS
'Drops the coarser levels of a stored TIN, and returns how many there were.';

CREATE FUNCTION _tin_pyramid(t tin)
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

CREATE FUNCTION tin_pyramid(t tin)
RETURNS TABLE (level int, max_error float8, vertices bigint, bytes bigint)
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED ROWS 5
BEGIN ATOMIC
    SELECT levels.* FROM _tin_pyramid(_tin_qualify(t)) AS levels;  -- noqa: RF03
END;
COMMENT ON FUNCTION tin_pyramid IS
'The levels of a TIN''s pyramid, from 1 for the finest. Each has the TIN''s footprint, and is within
`max_error` of it everywhere. No rows if it has none, or if row security applies to the user.';

CREATE FUNCTION tin_level(t tin, max_error float8, area geometry DEFAULT NULL) RETURNS tin AS $$
from tinstar.server.pyramids import tin_level
return tin_level(t, max_error, area)
$$ LANGUAGE plpython3u STABLE;
COMMENT ON FUNCTION tin_level IS
'Names the coarsest stored level that is within `max_error` of the TIN, in the area or everywhere,
or else the TIN itself. It copies nothing, and is good for the statement that calls it.';

CREATE FUNCTION tin_overview(
    t tin, max_error float8, area geometry DEFAULT NULL, target text DEFAULT NULL
) RETURNS tin AS $$
from tinstar.server.pyramids import tin_overview
return tin_overview(t, max_error, area, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_overview IS
'A TIN within `max_error` of this one everywhere, cut to the area: the coarsest level of its
pyramid that serves, or else the TIN simplified now.';

-- What a map needs of `tin_summary`, without a pass over the tiles while the pyramid is current.
CREATE FUNCTION _tin_map_summary(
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

-- Of the finest level that is small enough to draw whole; where that is outdated, the TIN's own.
CREATE FUNCTION _tin_overview_triangles(t tin)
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
