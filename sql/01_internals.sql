-- Internals

CREATE FUNCTION _tin_library_folder() RETURNS text
AS 'MODULE_PATHNAME', 'tin_library_folder' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED;

CREATE FUNCTION _tin_find_python() RETURNS void AS $$
import os, sys
[found] = plpy.execute("""SELECT @extschema@._tin_library_folder() AS folder """)
# A backend's signals must not reach a pool of threads that numpy would start.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, found["folder"] + "/tinstar_python")
sys.path.append(found["folder"] + "/tinstar_python/site")
GD["tinstar"] = True
$$ LANGUAGE plpython3u STABLE;

CREATE FUNCTION _tin_check_projected(srid int, what text) RETURNS int
AS 'MODULE_PATHNAME', 'tin_check_projected' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED;

CREATE FUNCTION _tin_check_same_srid(tin_srid int, other_srid int) RETURNS int
AS 'MODULE_PATHNAME', 'tin_check_same_srid' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION _tin_shape(geom geometry) RETURNS bytea
AS 'MODULE_PATHNAME', 'tin_shape' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION _tin_envelopes(boxes bytea, srid int) RETURNS SETOF geometry
AS 'MODULE_PATHNAME', 'tin_envelopes' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE ROWS 1;

-- Fails if a tile is missing that this one links to.
CREATE FUNCTION _tin_check_neighbours(t tin, tile subtin) RETURNS boolean
AS 'MODULE_PATHNAME', 'tin_check_neighbours' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 1000;

-- Fails if a tile is missing. Unless `in_full`, it reads tiles only if their ids have a gap.
CREATE FUNCTION _tin_check_whole(t tin, in_full boolean) RETURNS boolean
AS 'MODULE_PATHNAME', 'tin_check_whole' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED;

CREATE FUNCTION _tin_table(t tin) RETURNS regclass
AS 'MODULE_PATHNAME', 'tin_table' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED;

CREATE FUNCTION _tin_qualify(t tin) RETURNS tin
AS 'MODULE_PATHNAME', 'tin_qualify' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED;

CREATE FUNCTION _tin_fetch_points(portal text, rows_read bigint, srid int) RETURNS bytea
AS 'MODULE_PATHNAME', 'tin_fetch_points' LANGUAGE c STRICT;

CREATE FUNCTION _tin_table_rows(tiles bytea)
RETURNS TABLE (tileid bigint, bbox geometry, min float8, max float8, tile subtin)
AS 'MODULE_PATHNAME', 'tin_table_rows' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE ROWS 1;

CREATE FUNCTION _tin_check_valid(geom geometry, what text) RETURNS geometry AS $$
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

CREATE FUNCTION _tin_temp_folder() RETURNS text
AS 'MODULE_PATHNAME', 'tin_temp_folder' LANGUAGE c STRICT;

CREATE FUNCTION _tin_fill(new_table regclass, tiles bytea) RETURNS void
AS 'MODULE_PATHNAME', 'tin_fill' LANGUAGE c STRICT;
