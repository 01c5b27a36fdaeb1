\echo Use "CREATE EXTENSION tinstar CASCADE" to load this file. \quit

-- Types

CREATE TYPE subtin;

CREATE FUNCTION subtin_in(cstring) RETURNS subtin
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION subtin_out(subtin) RETURNS cstring
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION subtin_receive(internal) RETURNS subtin
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION _subtin_send(subtin) RETURNS bytea
AS 'MODULE_PATHNAME', 'subtin_send' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

-- Tiles are packed already, so compressing them would only cost time.
CREATE TYPE subtin (
    INPUT = subtin_in, OUTPUT = subtin_out, RECEIVE = subtin_receive, SEND = _subtin_send,
    STORAGE = external
);
COMMENT ON TYPE subtin IS 'One packed tile of a TIN. It casts to and from `bytea`.';

CREATE FUNCTION _subtin_from_bytes(bytea) RETURNS subtin
AS 'MODULE_PATHNAME', 'subtin_from_bytes' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE CAST (bytea AS subtin) WITH FUNCTION _subtin_from_bytes(bytea);
CREATE CAST (subtin AS bytea) WITHOUT FUNCTION;

CREATE TYPE tin;

CREATE FUNCTION tin_in(cstring) RETURNS tin
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION tin_out(tin) RETURNS cstring
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION tin_receive_binary(internal) RETURNS tin
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;

CREATE FUNCTION _tin_send(tin) RETURNS bytea
AS 'MODULE_PATHNAME', 'tin_send' LANGUAGE c STABLE STRICT PARALLEL SAFE;

-- As the preferred type it is what a bare name in quotes is taken for.
CREATE TYPE tin (
    INPUT = tin_in, OUTPUT = tin_out, RECEIVE = tin_receive_binary, SEND = _tin_send,
    STORAGE = external, PREFERRED = true
);
COMMENT ON TYPE tin IS
'A triangulated terrain: the name of a table of tiles, or a value that carries its tiles. Text and
`regclass` cast to it, and it casts to and from `geometry` (TIN Z, or any collection of
triangles).';

CREATE FUNCTION _tin_from_text(text) RETURNS tin
AS 'MODULE_PATHNAME', 'tin_from_text' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION _tin_from_varchar(varchar) RETURNS tin
AS 'MODULE_PATHNAME', 'tin_from_text' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE CAST (text AS tin) WITH FUNCTION _tin_from_text(text) AS IMPLICIT;
CREATE CAST (varchar AS tin) WITH FUNCTION _tin_from_varchar(varchar) AS IMPLICIT;
CREATE CAST (regclass AS tin) WITH INOUT AS IMPLICIT;

CREATE TYPE vertex AS (vertid bigint, x float8, y float8, field_value float8, a_triangle int);
COMMENT ON TYPE vertex IS
'A vertex of a subTIN. `a_triangle` is the position in `triarr` of a triangle that has it.';

CREATE TYPE triangle AS (triid bigint, v1 int, v2 int, v3 int, t1 int, t2 int, t3 int);
COMMENT ON TYPE triangle IS
'A triangle of a subTIN. `v1` to `v3` are positions in `vertarr` and `t1` to `t3` in `triarr`,
from 1. `t1` lies opposite `v1`, and is -1 where the subTIN has no such neighbour.';

CREATE TYPE tin_vertex AS (
    vertid bigint, geom geometry, star bigint [], degree int,
    on_boundary boolean, local_min boolean, local_max boolean
);
COMMENT ON TYPE tin_vertex IS
'A row of `tin_vertices`. `star` lists the neighbours counter-clockwise, with 0 for each gap. A
local extreme is strictly below or above all its neighbours.';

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

CREATE FUNCTION _tin_read_pending(turn bigint) RETURNS void AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.snapshot import read_pending
read_pending()
$$ LANGUAGE plpython3u STABLE;

CREATE FUNCTION _tin_check_projected(srid int, what text) RETURNS int
AS 'MODULE_PATHNAME', 'tin_check_projected' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED;

CREATE FUNCTION _tin_check_same_srid(tin_srid int, other_srid int) RETURNS int
AS 'MODULE_PATHNAME', 'tin_check_same_srid' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION _tin_shape(geom geometry) RETURNS bytea
AS 'MODULE_PATHNAME', 'tin_shape' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION _tin_envelopes(boxes bytea, srid int) RETURNS SETOF geometry
AS 'MODULE_PATHNAME', 'tin_envelopes' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE ROWS 1;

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
    verdict valid_detail := ST_IsValidDetail(geom);
BEGIN
    IF NOT verdict.valid THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format(
                '%s is not valid: %s at (%s %s)',
                what, lower(verdict.reason), ST_X(verdict.location), ST_Y(verdict.location)
            ),
            HINT = 'ST_MakeValid can mend it.';
    END IF;
    RETURN geom;
END
$$ LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path FROM CURRENT;

CREATE FUNCTION _tin_temp_folder() RETURNS text
AS 'MODULE_PATHNAME', 'tin_temp_folder' LANGUAGE c STRICT;

CREATE FUNCTION _tin_fill(new_table regclass, tiles bytea) RETURNS void
AS 'MODULE_PATHNAME', 'tin_fill' LANGUAGE c STRICT;

-- Tiles

CREATE FUNCTION tin_tiles(t tin, area geometry DEFAULT NULL) RETURNS SETOF subtin
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL RESTRICTED ROWS 10;
COMMENT ON FUNCTION tin_tiles IS
'The tiles of a TIN, or at least those that meet the area, in order of id. Each vertex, edge and
triangle belongs to one tile, so sums over tiles count nothing twice.';

CREATE FUNCTION _tin_tiles(t tin, area geometry, only_border boolean) RETURNS SETOF subtin
AS 'MODULE_PATHNAME', 'tin_tiles' LANGUAGE c STABLE PARALLEL RESTRICTED ROWS 10;

CREATE FUNCTION _tin_is_distributed(t tin) RETURNS boolean
AS 'MODULE_PATHNAME', 'tin_is_distributed' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED;

CREATE FUNCTION subtin_id(tile subtin) RETURNS bigint
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 200;
COMMENT ON FUNCTION subtin_id IS 'The tile''s id.';

CREATE FUNCTION subtin_bbox(tile subtin) RETURNS geometry
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 200;
COMMENT ON FUNCTION subtin_bbox IS 'The box around all triangles that have a vertex in the tile.';

CREATE FUNCTION subtin_min(tile subtin) RETURNS float8
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 200;
COMMENT ON FUNCTION subtin_min IS 'The lowest height of those triangles.';

CREATE FUNCTION subtin_max(tile subtin) RETURNS float8
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 200;
COMMENT ON FUNCTION subtin_max IS 'The highest height of those triangles.';

CREATE FUNCTION subtin_num_vertices(tile subtin) RETURNS int
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 200;
COMMENT ON FUNCTION subtin_num_vertices IS 'How many vertices belong to the tile.';

CREATE FUNCTION subtin_num_triangles(tile subtin) RETURNS int
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 200;
COMMENT ON FUNCTION subtin_num_triangles IS 'How many triangles belong to the tile.';

CREATE FUNCTION subtin_on_border(tile subtin) RETURNS boolean
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 200;
COMMENT ON FUNCTION subtin_on_border IS 'Whether a vertex of the tile is on the border of its TIN.';

CREATE FUNCTION subtin_is_delaunay(tile subtin) RETURNS boolean
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 5000;
COMMENT ON FUNCTION subtin_is_delaunay IS
'Whether the tile''s unconstrained edges pass the exact circle test.';

CREATE FUNCTION subtin_area_2d(tile subtin) RETURNS numeric
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 2000;
COMMENT ON FUNCTION subtin_area_2d IS
'The area in plan of the triangles that belong to the tile. As a `numeric`, its sum does not
depend on the order of the tiles.';

CREATE FUNCTION subtin_surface_area(tile subtin) RETURNS numeric
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 2000;
COMMENT ON FUNCTION subtin_surface_area IS
'The sloping area of the triangles that belong to the tile.';

CREATE FUNCTION subtin_z(tile subtin, point geometry) RETURNS float8
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 2000;
COMMENT ON FUNCTION subtin_z IS
'The height at a point; NULL unless a triangle with a vertex in the tile covers it. Near a seam
several tiles answer, all as `tin_z` does.';

CREATE FUNCTION subtin_contours(tile subtin, step float8, base float8 DEFAULT 0)
RETURNS TABLE (level float8, geom geometry)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 5000 ROWS 20;
COMMENT ON FUNCTION subtin_contours(subtin, float8, float8) IS
'The tile''s pieces of the lines of `tin_contours`. Those of all tiles cover each line once, and
meet exactly at their ends.';

CREATE FUNCTION subtin_contours(tile subtin, levels float8[])
RETURNS TABLE (level float8, geom geometry)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 5000 ROWS 20;
COMMENT ON FUNCTION subtin_contours(subtin, float8[]) IS 'The same, at the given levels.';

CREATE FUNCTION subtin_vertices(tile subtin) RETURNS SETOF tin_vertex
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE ROWS 50;
COMMENT ON FUNCTION subtin_vertices IS 'The tile''s rows of `tin_vertices`.';

CREATE FUNCTION subtin_edges(tile subtin)
RETURNS TABLE (v1 bigint, v2 bigint, constrained boolean, geom geometry)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE ROWS 50;
COMMENT ON FUNCTION subtin_edges IS 'The tile''s rows of `tin_edges`.';

-- Stable, as it asks spatial_ref_sys whether the SRID is geographic.
CREATE FUNCTION subtin_triangles(tile subtin) RETURNS TABLE (
    triid bigint, v1 bigint, v2 bigint, v3 bigint, geom geometry, slope float8, aspect float8
) AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE ROWS 50;
COMMENT ON FUNCTION subtin_triangles IS 'The tile''s rows of `tin_triangles`.';

CREATE FUNCTION _subtin_rim(tile subtin, only_border boolean)
RETURNS TABLE (v1 bigint, v2 bigint, constrained boolean, geom geometry)
AS 'MODULE_PATHNAME', 'subtin_rim' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE ROWS 10;

-- Making a TIN

CREATE FUNCTION tin2pgsql(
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
from tinstar.server.building import tin2pgsql
return tin2pgsql(name, path, globals())
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin2pgsql IS
'Loads a file on the server, or all that a wildcard matches, into the new table `name`. Points are
triangulated; a mesh keeps its triangles. Needs `pg_read_server_files`.';

CREATE FUNCTION tin_receive(
    name text, chunks regclass, srid int DEFAULT NULL,
    tile_width float8 DEFAULT NULL, tile_height float8 DEFAULT NULL,
    x_origin float8 DEFAULT NULL, y_origin float8 DEFAULT NULL,
    duplicates text DEFAULT 'first', tile_points int DEFAULT NULL,
    breaklines text DEFAULT NULL, crossing text DEFAULT 'mean', conforming boolean DEFAULT FALSE,
    boundary text DEFAULT NULL, stoplines text DEFAULT NULL, max_edge float8 DEFAULT NULL,
    repair boolean DEFAULT FALSE
) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.building import tin_receive
return tin_receive(name, chunks, globals())
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_receive IS
'For the `tin2pgsql` command: builds a TIN from the table `(n, chunk)` that it has sent.';

CREATE FUNCTION tin_build(
    name text, points text, srid int DEFAULT NULL,
    tile_width float8 DEFAULT NULL, tile_height float8 DEFAULT NULL,
    x_origin float8 DEFAULT NULL, y_origin float8 DEFAULT NULL,
    duplicates text DEFAULT 'first', tile_points int DEFAULT NULL,
    breaklines text DEFAULT NULL, crossing text DEFAULT 'mean', conforming boolean DEFAULT FALSE,
    boundary geometry DEFAULT NULL, stoplines geometry DEFAULT NULL, max_edge float8 DEFAULT NULL,
    attributes text[] DEFAULT NULL
) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.building import tin_build
return tin_build(name, points, globals())
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_build IS
'Triangulates a table or a query into the new table `name`. It has a point or multipoint column
with Z, or columns `x`, `y` and `z`.';

CREATE FUNCTION Triangulation(
    points geometry, field_values float8[] DEFAULT NULL, duplicates text DEFAULT 'first',
    target text DEFAULT NULL
) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.building import triangulation
return triangulation(points, field_values, globals())
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION Triangulation IS
'The Delaunay triangulation of the points. Without `field_values`, Z is the field.';

CREATE FUNCTION _tin_from_cursor(portal text) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.building import from_cursor
return from_cursor(portal)
$$ LANGUAGE plpython3u STRICT;

CREATE FUNCTION _tin_agg_finish(shots geometry[]) RETURNS tin AS $$
DECLARE
    portal refcursor;
    result tin;
BEGIN
    IF NOT EXISTS (SELECT FROM unnest(shots) AS shot WHERE shot IS NOT NULL) THEN
        RETURN NULL;
    END IF;
    OPEN portal NO SCROLL FOR SELECT unnest(shots);
    result := _tin_from_cursor(portal::text);
    CLOSE portal;
    RETURN result;
END
$$ LANGUAGE plpgsql STRICT SET search_path FROM CURRENT;

CREATE AGGREGATE tin_agg (geometry) ( -- noqa: PRS
    SFUNC = array_append, STYPE = geometry[], FINALFUNC = _tin_agg_finish
);
COMMENT ON AGGREGATE tin_agg (geometry) IS
'The Delaunay triangulation of a group of points or multipoints with Z, as a value.';

CREATE FUNCTION tin_copy(
    t tin, target text,
    tile_width float8 DEFAULT NULL, tile_height float8 DEFAULT NULL,
    x_origin float8 DEFAULT NULL, y_origin float8 DEFAULT NULL, tile_points int DEFAULT NULL
) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.building import tin_copy
return tin_copy(t, target, globals())
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_copy IS 'Stores any TIN as the new table `target`, tiled anew.';

CREATE FUNCTION _tin_from_geometry(geom geometry) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.building import from_geometry
return from_geometry(geom)
$$ LANGUAGE plpython3u STABLE STRICT;

CREATE FUNCTION _tin_as_geometry(t tin) RETURNS geometry
AS 'MODULE_PATHNAME', 'tin_as_geometry' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED;

CREATE CAST (geometry AS tin) WITH FUNCTION _tin_from_geometry(geometry) AS ASSIGNMENT;
CREATE CAST (tin AS geometry) WITH FUNCTION _tin_as_geometry(tin) AS ASSIGNMENT;

-- Numbers

CREATE FUNCTION GetSRID(t tin) RETURNS int
AS 'MODULE_PATHNAME', 'tin_srid' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION GetSRID IS 'The SRID; 0 if it is unknown.';

CREATE FUNCTION _tin_rows(t tin)
RETURNS TABLE (tileid bigint, bbox geometry, min float8, max float8, tile subtin)
LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT
        subtin_id(tile),
        subtin_bbox(tile),
        subtin_min(tile),
        subtin_max(tile),
        tile
    FROM tin_tiles(t) AS tile;
END;

-- What follows FROM in a query of those rows whose $1 is `t`, qualified.
CREATE FUNCTION _tin_relation(t tin) RETURNS text LANGUAGE sql STABLE PARALLEL RESTRICTED
RETURN CASE WHEN _tin_table(t) IS NULL THEN '_tin_rows($1)' ELSE t::text END;

-- postgres_fdw ships an aggregate only if it is grouped by the partition key and looks cheaper.
-- With these costs only the rows that travel count.
CREATE FUNCTION _tin_fold_shards(t tin, combine text, measure text, INOUT result anyelement) AS $$
BEGIN
    EXECUTE format(
        'SELECT %s(part) FROM (SELECT %s(%s)%s AS part FROM %s GROUP BY shard) AS parts',
        CASE combine WHEN 'count' THEN 'sum' ELSE combine END, combine, measure,
        -- A box would travel as rounded text.
        CASE combine WHEN 'st_extent' THEN '::geometry' END, t
    ) INTO result;
END
$$ LANGUAGE plpgsql STABLE PARALLEL RESTRICTED
SET enable_partitionwise_aggregate = on SET cpu_operator_cost = 0 SET cpu_tuple_cost = 1;

CREATE FUNCTION _subtin_balance(tile subtin) RETURNS int
AS 'MODULE_PATHNAME', 'subtin_balance' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 200;

CREATE FUNCTION _tin_check_balance(t tin, balance bigint) RETURNS void
AS 'MODULE_PATHNAME', 'tin_check_balance' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED;

-- Aggregates a measure of each row of a TIN: in parallel workers where it is a table, and on the
-- shards where it has them, if `combine` is listed below and `measure` is immutable.
-- `t` is qualified, and `if_empty` also gives the type.
CREATE FUNCTION _tin_fold(t tin, combine text, measure text, if_empty anyelement)
RETURNS anyelement AS $$
DECLARE
    result ALIAS FOR $0;
    balance bigint;
BEGIN
    IF _tin_is_distributed(t) AND lower(combine) IN (
        'sum', 'count', 'min', 'max', 'bool_and', 'bool_or', 'st_extent', 'st_union'
    ) THEN
        RETURN coalesce(_tin_fold_shards(t, lower(combine), measure, if_empty), if_empty);
    END IF;
    -- Where the tiles are read anyway, their balances tell whether one is missing.
    EXECUTE format(
        'SELECT %s(%s) AS answer, %s AS balance FROM %s', combine, measure,
        CASE WHEN measure ~ '[[:<:]]tile[[:>:]]' THEN 'sum(_subtin_balance(tile))' ELSE '0::bigint' END,
        _tin_relation(t)
    ) INTO result, balance USING t;
    PERFORM _tin_check_balance(t, balance);
    RETURN coalesce(result, if_empty);
END
$$ LANGUAGE plpgsql STABLE PARALLEL RESTRICTED
SET search_path FROM CURRENT SET min_parallel_table_scan_size = 0 SET jit = off;

CREATE FUNCTION NumVertices(t tin) RETURNS bigint LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN _tin_fold(_tin_qualify(t), 'sum', 'subtin_num_vertices(tile)', 0::bigint);
COMMENT ON FUNCTION NumVertices IS 'The number of vertices.';

CREATE FUNCTION NumTriangles(t tin) RETURNS bigint LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN _tin_fold(_tin_qualify(t), 'sum', 'subtin_num_triangles(tile)', 0::bigint);
COMMENT ON FUNCTION NumTriangles IS 'The number of triangles.';

CREATE FUNCTION Area2D(t tin) RETURNS float8 LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN _tin_fold(_tin_qualify(t), 'sum', 'subtin_area_2d(tile)', 0::float8);
COMMENT ON FUNCTION Area2D IS 'The area in plan.';

CREATE FUNCTION "2DArea"(t tin) RETURNS float8 LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN Area2D(t);
COMMENT ON FUNCTION "2DArea" IS '`Area2D` under its published name.';

CREATE FUNCTION SurfaceArea(t tin) RETURNS float8 LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN CASE
    WHEN _tin_check_projected(GetSRID(t), 'surface area') IS NOT NULL
        THEN _tin_fold(_tin_qualify(t), 'sum', 'subtin_surface_area(tile)', 0::float8)
END;
COMMENT ON FUNCTION SurfaceArea IS 'The sloping area.';

CREATE FUNCTION TMin(t tin) RETURNS float8 LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN _tin_fold(_tin_qualify(t), 'min', 'min', NULL::float8);
COMMENT ON FUNCTION TMin IS 'The lowest height; NULL for an empty TIN.';

CREATE FUNCTION TMax(t tin) RETURNS float8 LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN _tin_fold(_tin_qualify(t), 'max', 'max', NULL::float8);
COMMENT ON FUNCTION TMax IS 'The highest height; NULL for an empty TIN.';

CREATE FUNCTION tin_min_max(t tin) RETURNS float8[] LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN ARRAY[TMin(t), TMax(t)];
COMMENT ON FUNCTION tin_min_max IS 'The lowest and the highest height.';

CREATE FUNCTION tin_is_delaunay(
    t tin
) RETURNS boolean LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN _tin_fold(_tin_qualify(t), 'bool_and', 'subtin_is_delaunay(tile)', TRUE);
COMMENT ON FUNCTION tin_is_delaunay IS
'Whether every edge that is not constrained passes the exact circle test.';

CREATE FUNCTION _subtin_height_moment(tile subtin) RETURNS numeric
AS 'MODULE_PATHNAME', 'subtin_height_moment' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 2000;

CREATE FUNCTION TAverage(t tin) RETURNS float8
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN (
    _tin_fold(_tin_qualify(t), 'sum', '_subtin_height_moment(tile)', NULL::numeric)
    / (3 * _tin_fold(_tin_qualify(t), 'sum', 'subtin_area_2d(tile)', NULL::numeric))
)::float8;
COMMENT ON FUNCTION TAverage(tin) IS
'The mean height, weighted by area in plan; NULL for an empty TIN.';

-- The edges of the border, or those that meet the area, with the surface on their left.
CREATE FUNCTION _tin_border(t tin, area geometry) RETURNS SETOF geometry
LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT rim.geom FROM _tin_tiles(t, area, TRUE) AS tile, _subtin_rim(tile, TRUE) AS rim
    WHERE area IS NULL OR ST_Intersects(area, rim.geom);
END;

-- Summed in one order, so that the tiling cannot show in the rounding.
CREATE FUNCTION TPerimeter(t tin) RETURNS float8
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT coalesce(sum(ST_Length(edge) ORDER BY ST_Length(edge)), 0)
    FROM _tin_border(t, NULL) AS edge;
END;
COMMENT ON FUNCTION TPerimeter(tin) IS 'The length in plan of the border, that of holes included.';

CREATE FUNCTION TMemSize(t tin) RETURNS bigint
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN _tin_fold(_tin_qualify(t), 'sum', 'octet_length(tile::bytea)', 0::bigint);
COMMENT ON FUNCTION TMemSize(tin) IS
'The bytes of the packed tiles. `tin_summary` gives the size of a table with its indexes.';

CREATE FUNCTION Distance(t tin, geom geometry) RETURNS float8
AS 'MODULE_PATHNAME', 'tin_distance_to_geometry'
LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 1000;
COMMENT ON FUNCTION Distance(tin, geometry) IS
'The shortest distance from the surface to a geometry: in 3D if that has Z, and otherwise in plan
from the footprint. A polygon with Z is taken to be flat, and a solid to be hollow. NULL if either
is empty. In 3D a geographic SRID is an error.';

CREATE FUNCTION Distance(a geometry, b tin) RETURNS float8
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN Distance(b, a);
COMMENT ON FUNCTION Distance(geometry, tin) IS 'The same, with the geometry first.';

CREATE FUNCTION Distance(a tin, b tin) RETURNS float8
AS 'MODULE_PATHNAME', 'tin_distance_to_tin' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 1000;
COMMENT ON FUNCTION Distance(tin, tin) IS 'The shortest distance in 3D between two surfaces.';

-- Looking inside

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
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.inspecting import tin_subtins
return tin_subtins(t, area)
$$ LANGUAGE plpython3u STABLE;
COMMENT ON FUNCTION tin_subtins IS
'The TIN as arrays of vertices and triangles, each triangle under one subTIN. On a fixed grid that
is the cell which it overlaps most, ties going to the lowest `tileid`, and `bbox` is the cell.';

CREATE FUNCTION _tin_validate(t tin)
RETURNS TABLE (problem text, tileid bigint, location geometry) AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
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
) AS found, tin_summary(format('%I.%I', found.schema_name, found.table_name)) AS summary;
COMMENT ON VIEW tin_tables IS
'The stored TINs that the user may read, each with its `tin_summary`.';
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

CREATE FUNCTION AddTinColumn(table_name text, column_name text) RETURNS text
LANGUAGE sql STRICT
RETURN _tin_alter_column(quote_ident(table_name)::regclass, column_name, TRUE);
COMMENT ON FUNCTION AddTinColumn(text, text) IS
'Adds a column of type `tin`. The names are taken as they are, without quotes.';

CREATE FUNCTION AddTinColumn(schema_name text, table_name text, column_name text) RETURNS text
LANGUAGE sql STRICT
RETURN _tin_alter_column(format('%I.%I', schema_name, table_name)::regclass, column_name, TRUE);
COMMENT ON FUNCTION AddTinColumn(text, text, text) IS 'The same, in a given schema.';

CREATE FUNCTION DropTinColumn(table_name text, column_name text) RETURNS text
LANGUAGE sql STRICT
RETURN _tin_alter_column(quote_ident(table_name)::regclass, column_name, FALSE);
COMMENT ON FUNCTION DropTinColumn(text, text) IS
'Drops a column of type `tin`. The tables that it named stay.';

CREATE FUNCTION DropTinColumn(schema_name text, table_name text, column_name text) RETURNS text
LANGUAGE sql STRICT
RETURN _tin_alter_column(format('%I.%I', schema_name, table_name)::regclass, column_name, FALSE);
COMMENT ON FUNCTION DropTinColumn(text, text, text) IS 'The same, in a given schema.';

-- Reading attributes

CREATE FUNCTION subtin_vertex_attributes(tile subtin)
RETURNS TABLE (vertid bigint, name text, value float8, geom geometry)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE ROWS 50;
COMMENT ON FUNCTION subtin_vertex_attributes IS 'The tile''s rows of `tin_vertex_attributes`.';

CREATE FUNCTION subtin_edge_attributes(tile subtin)
RETURNS TABLE (v1 bigint, v2 bigint, name text, value float8, geom geometry)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE ROWS 50;
COMMENT ON FUNCTION subtin_edge_attributes IS 'The tile''s rows of `tin_edge_attributes`.';

CREATE FUNCTION subtin_triangle_attributes(tile subtin)
RETURNS TABLE (triid bigint, name text, value float8, geom geometry)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE ROWS 50;
COMMENT ON FUNCTION subtin_triangle_attributes IS 'The tile''s rows of `tin_triangle_attributes`.';

CREATE FUNCTION subtin_attributes(tile subtin) RETURNS TABLE (kind text, name text, count bigint)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE ROWS 2;
COMMENT ON FUNCTION subtin_attributes IS 'The tile''s share of `tin_attributes`.';

CREATE FUNCTION tin_attributes(t tin) RETURNS TABLE (kind text, name text, count bigint)
LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT
        found.kind,
        found.name,
        sum(found.count)::bigint
    FROM tin_tiles(t) AS tile, subtin_attributes(tile) AS found
    GROUP BY found.kind, found.name
    ORDER BY found.kind, found.name;
END;
COMMENT ON FUNCTION tin_attributes IS
'The attributes that a TIN has, and how many items have a value of each. `kind` is `vertex`, `edge`
or `triangle`.';

CREATE FUNCTION tin_vertex_attributes(t tin, area geometry DEFAULT NULL)
RETURNS TABLE (vertid bigint, name text, value float8, geom geometry)
LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT found.* FROM tin_tiles(t, area) AS tile, subtin_vertex_attributes(tile) AS found
    WHERE area IS NULL OR ST_Intersects(area, found.geom);
END;
COMMENT ON FUNCTION tin_vertex_attributes IS
'A row for each value on the vertices, or on those that intersect the area.
`vertid` is that of `tin_vertices`.';

CREATE FUNCTION tin_edge_attributes(t tin, area geometry DEFAULT NULL)
RETURNS TABLE (v1 bigint, v2 bigint, name text, value float8, geom geometry)
LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT found.* FROM tin_tiles(t, area) AS tile, subtin_edge_attributes(tile) AS found
    WHERE area IS NULL OR ST_Intersects(area, found.geom);
END;
COMMENT ON FUNCTION tin_edge_attributes IS
'A row for each value on the edges, or on those that intersect the area.
`v1` and `v2` are those of `tin_edges`.';

CREATE FUNCTION tin_triangle_attributes(t tin, area geometry DEFAULT NULL)
RETURNS TABLE (triid bigint, name text, value float8, geom geometry)
LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT found.* FROM tin_tiles(t, area) AS tile, subtin_triangle_attributes(tile) AS found
    WHERE area IS NULL OR ST_Intersects(area, found.geom);
END;
COMMENT ON FUNCTION tin_triangle_attributes IS
'A row for each value on the triangles, or on those that intersect the area.
`triid` is that of `tin_triangles`.';

CREATE FUNCTION tin_triangle_attribute(t tin, name text, point geometry) RETURNS float8
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 20;
COMMENT ON FUNCTION tin_triangle_attribute IS
'The value on the triangle that `tin_locate` gives; NULL if it has none, and off the surface.';

-- Asking the surface

CREATE FUNCTION tin_z(
    t tin, point geometry, tolerance float8 DEFAULT 0, method text DEFAULT 'linear',
    attribute text DEFAULT NULL
)
RETURNS float8 AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL RESTRICTED COST 20;
COMMENT ON FUNCTION tin_z IS
'The height at a point; NULL off the surface or in a hole. A point within `tolerance` of the
border counts as on it. `method` is `linear`, `natural`, `laplace`, `nearest` or `idw`. With
`attribute`, that vertex attribute is interpolated instead; it is NULL where a vertex that has
weight lacks a value.';

-- Not strict, as it would then not be inlined.
CREATE FUNCTION FieldValue(t tin, point geometry) RETURNS float8
LANGUAGE sql STABLE PARALLEL RESTRICTED
RETURN tin_z(t, point);
COMMENT ON FUNCTION FieldValue IS '`tin_z` under its published name.';

CREATE FUNCTION Slope(t tin, point geometry) RETURNS float8
AS 'MODULE_PATHNAME', 'tin_slope' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 20;
COMMENT ON FUNCTION Slope(tin, geometry) IS
'The slope in degrees of the triangle that `tin_locate` gives.';

CREATE FUNCTION Slope(t text, point geometry) RETURNS float8
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN Slope(t::tin, point);
COMMENT ON FUNCTION Slope(text, geometry) IS
'The same. These two settle a call with text against PostgreSQL''s own `slope`.';

CREATE FUNCTION Slope(t text, point text) RETURNS float8
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN Slope(t::tin, point::geometry);
COMMENT ON FUNCTION Slope(text, text) IS 'The same.';

CREATE FUNCTION Aspect(t tin, point geometry) RETURNS float8
AS 'MODULE_PATHNAME', 'tin_aspect' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 20;
COMMENT ON FUNCTION Aspect IS
'The downhill direction of that triangle, in degrees clockwise from north; NULL where it is flat.';

CREATE FUNCTION tin_locate(t tin, point geometry) RETURNS geometry
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 20;
COMMENT ON FUNCTION tin_locate IS
'The triangle at a point, as a PolygonZ. On an edge or a vertex it is the one whose corners come
first in order of x and y.';

CREATE FUNCTION tin_nearest(t tin, point geometry) RETURNS tin_vertex
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 100;
COMMENT ON FUNCTION tin_nearest IS 'The vertex that is nearest in plan.';

CREATE FUNCTION tin_profile(t tin, line geometry) RETURNS geometry
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 100;
COMMENT ON FUNCTION tin_profile IS
'The parts of a line that are on the surface, as a (Multi)LineString ZM with a vertex at every
edge crossed. M is the distance in plan from the start of the line.';

-- The polygons, with Z, that the tiles which meet the area cover. GEOS turns shells clockwise, so a
-- face is surface when its shell runs against the rim.
CREATE FUNCTION _tin_outline(t tin, area geometry) RETURNS geometry
LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    WITH outline AS (
        SELECT (array_agg(rim.geom))[1] AS geom
        FROM _tin_tiles(t, area, area IS NULL) AS tile, _subtin_rim(tile, area IS NULL) AS rim
        GROUP BY least(rim.v1, rim.v2), greatest(rim.v1, rim.v2)
        HAVING count(*) = 1
    )

    SELECT ST_SetSRID(coalesce(ST_Collect(face.geom), 'MULTIPOLYGON EMPTY'), GetSRID(t))
    FROM ST_Dump((SELECT ST_Polygonize(outline.geom) FROM outline)) AS face,
        ST_ExteriorRing(face.geom) AS shell
    WHERE ST_AsBinary(ST_MakeLine(ST_PointN(shell, 2), ST_PointN(shell, 1))) IN (
        SELECT ST_AsBinary(outline.geom) FROM outline
    );
END;

CREATE FUNCTION _tin_footprint(t tin, area geometry) RETURNS geometry
LANGUAGE sql STABLE PARALLEL RESTRICTED
RETURN ST_Force2D(_tin_outline(t, area));

CREATE FUNCTION _tin_drape(t tin, geom geometry) RETURNS geometry
AS 'MODULE_PATHNAME', 'tin_drape' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 100;

CREATE FUNCTION _tin_cut_polygons(t tin, geom geometry) RETURNS geometry AS $$
DECLARE
    footprint geometry;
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
    RETURN CASE WHEN ST_Covers(footprint, geom) THEN ST_Force2D(geom)
        ELSE ST_ForcePolygonCCW(ST_Normalize(
            ST_CollectionExtract(ST_Intersection(ST_Force2D(geom), footprint), 3)
        )) END;
END
$$ LANGUAGE plpgsql STABLE STRICT PARALLEL RESTRICTED SET search_path FROM CURRENT;

CREATE FUNCTION tin_drape(t tin, geom geometry) RETURNS geometry
LANGUAGE sql STABLE PARALLEL RESTRICTED
RETURN _tin_drape(
    t, CASE WHEN ST_Dimension(geom) < 2 THEN geom ELSE _tin_cut_polygons(_tin_qualify(t), geom) END
);
COMMENT ON FUNCTION tin_drape IS
'The part of a geometry that is on the surface, with its heights. Lines and rings get a vertex at
every edge that they cross.';

-- Contours

-- Traces at least the tiles that meet the area, and cuts nothing.
CREATE FUNCTION _tin_contours(t tin, step float8, base float8, levels float8[], area geometry)
RETURNS TABLE (level float8, geom geometry)
AS 'MODULE_PATHNAME', 'tin_contours' LANGUAGE c STABLE PARALLEL RESTRICTED ROWS 100;

CREATE FUNCTION _tin_cut_contour(line geometry, level float8, area geometry) RETURNS SETOF geometry
LANGUAGE sql IMMUTABLE PARALLEL SAFE ROWS 1
BEGIN ATOMIC
    SELECT line
    WHERE area IS NULL OR ST_Covers(area, line)
    UNION ALL
    SELECT ST_Force3D(part.geom, level)
    FROM
        ST_Dump(ST_LineMerge(
            ST_Force2D(ST_CollectionExtract(ST_Intersection(line, area), 2)), TRUE
        )) AS part
    WHERE area IS NOT NULL AND ST_Intersects(area, line) AND NOT ST_Covers(area, line);
END;

CREATE FUNCTION tin_contours(t tin, step float8, base float8 DEFAULT 0, area geometry DEFAULT NULL)
RETURNS TABLE (level float8, geom geometry) LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT
        line.level,
        part
    FROM _tin_contours(t, step, base, NULL, _tin_check_valid(area, 'the area')) AS line,
        _tin_cut_contour(line.geom, line.level, area) AS part;
END;
COMMENT ON FUNCTION tin_contours(tin, float8, float8, geometry) IS
'The contours at `base` plus each multiple of `step`, cut to the area: one LineStringZ for each
whole line, with the higher ground on its left. A vertex on a level counts as above it.';

CREATE FUNCTION tin_contours(t tin, levels float8[], area geometry DEFAULT NULL)
RETURNS TABLE (level float8, geom geometry) LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT
        line.level,
        part
    FROM _tin_contours(t, NULL, NULL, levels, _tin_check_valid(area, 'the area')) AS line,
        _tin_cut_contour(line.geom, line.level, area) AS part;
END;
COMMENT ON FUNCTION tin_contours(tin, float8[], geometry) IS 'The same, at the given levels.';

CREATE FUNCTION tin_contour_tile(
    t tin, tileid bigint, first float8, last float8, step float8, target text
) RETURNS int AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.inspecting import tin_contour_tile
return tin_contour_tile(t, tileid, (first, last), step, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_contour_tile IS
'Writes the contours of one row of `tin_subtins` to the new table `target (cid, w, geomcontour)`,
and returns the number of levels. A NULL limit is the subTIN''s own.';

-- Editing

CREATE FUNCTION tin_insert(
    t tin, points geometry, duplicates text DEFAULT 'first'
) RETURNS bigint AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.editing import tin_insert
return tin_insert(t, points, duplicates)
$$ LANGUAGE plpython3u STRICT;
COMMENT ON FUNCTION tin_insert IS
'Adds points with Z to a stored TIN, and returns how many vertices it added or changed. Points
outside extend it; those in a hole are skipped. An old vertex is the first of the duplicates at
its place.';

CREATE FUNCTION tin_append(
    t tin, points text, duplicates text DEFAULT 'first', attributes text[] DEFAULT NULL
) RETURNS bigint AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.editing import tin_append
return tin_append(t, points, duplicates, attributes)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_append IS 'As `tin_insert`, for a table or query like that of `tin_build`.';

CREATE FUNCTION tin_delete(t tin, geom geometry) RETURNS bigint AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.editing import tin_delete
return tin_delete(t, geom)
$$ LANGUAGE plpython3u STRICT;
COMMENT ON FUNCTION tin_delete IS
'Deletes the vertices that `geom` covers, and returns how many went. The surface never grows by
it.';

CREATE FUNCTION tin_set_z(t tin, points geometry) RETURNS bigint AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.editing import tin_set_z
return tin_set_z(t, points)
$$ LANGUAGE plpython3u STRICT;
COMMENT ON FUNCTION tin_set_z IS
'Gives the vertices at these points their Z, and returns how many changed.';

CREATE FUNCTION tin_add_breaklines(
    t tin, lines geometry, crossing text DEFAULT 'mean', conforming boolean DEFAULT FALSE
) RETURNS bigint AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.editing import tin_add_breaklines
return tin_add_breaklines(t, lines, crossing, conforming)
$$ LANGUAGE plpython3u STRICT;
COMMENT ON FUNCTION tin_add_breaklines IS
'Makes the lines constrained edges, and returns how many edges became so. Lines without Z take the
surface''s height.';

CREATE FUNCTION tin_remove_breaklines(t tin, geom geometry) RETURNS bigint AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.editing import tin_remove_breaklines
return tin_remove_breaklines(t, geom)
$$ LANGUAGE plpython3u STRICT;
COMMENT ON FUNCTION tin_remove_breaklines IS
'Releases the constrained edges that `geom` covers, and returns how many. Their vertices stay.';

CREATE FUNCTION tin_set_vertex_attribute(
    t tin, name text, value float8, area geometry DEFAULT NULL
) RETURNS bigint AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.editing import set_attribute
return set_attribute("VERTICES", t, name, value, area)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_set_vertex_attribute IS
'Sets a named value on the vertices that the area covers, or on all, and returns how many. NULL
removes it.';

CREATE FUNCTION tin_set_edge_attribute(
    t tin, name text, value float8, area geometry DEFAULT NULL
) RETURNS bigint AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.editing import set_attribute
return set_attribute("EDGES", t, name, value, area)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_set_edge_attribute IS
'Sets a named value on the edges that the area covers, or on all, and returns how many. NULL
removes it.';

CREATE FUNCTION tin_set_triangle_attribute(
    t tin, name text, value float8, area geometry DEFAULT NULL
) RETURNS bigint AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.editing import set_attribute
return set_attribute("TRIANGLES", t, name, value, area)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_set_triangle_attribute IS
'Sets a named value on the triangles whose centroid the area covers, or on all, and returns how
many. NULL removes it.';

-- Predicates

-- Whether more than `skipped` tiles pass a test of `bbox` against the area, which is $2.
-- `t` is qualified.
CREATE FUNCTION _tin_has_tiles(t tin, test text, area geometry, skipped bigint DEFAULT 0)
RETURNS boolean AS $$
DECLARE
    answer boolean;
BEGIN
    EXECUTE format('SELECT EXISTS (SELECT FROM %s WHERE %s OFFSET $3)', _tin_relation(t), test)
    INTO answer USING t, area, skipped;
    RETURN answer;
END
$$ LANGUAGE plpgsql STABLE PARALLEL RESTRICTED SET search_path FROM CURRENT;

-- How many tiles are on the border, and their box, which is that of the TIN. `t` is qualified.
CREATE FUNCTION _tin_border_summary(t tin, OUT tiles bigint, OUT box geometry) AS $$
BEGIN
    -- Reads nothing, but refuses row security, which may hide a part of the border.
    PERFORM _tin_tiles(t, ST_GeomFromText('POINT EMPTY', GetSRID(t)), TRUE);
    EXECUTE format(
        'SELECT count(*), ST_Extent(bbox) FROM %s WHERE subtin_on_border(tile)', _tin_relation(t)
    ) INTO tiles, box USING t;
    box := ST_SetSRID(coalesce(box, 'POLYGON EMPTY'), GetSRID(t));
END
$$ LANGUAGE plpgsql STABLE STRICT PARALLEL RESTRICTED SET search_path FROM CURRENT;

-- Polygons that are the footprint in and around the area: from the tiles there, or from those on
-- the border if that is less work. `t` is qualified.
CREATE FUNCTION _tin_footprint_near(t tin, area geometry) RETURNS geometry AS $$
DECLARE
    near text := 'ST_Intersects($2, bbox)';
BEGIN
    IF _tin_is_distributed(t) THEN
        near := format(
            '%s AND shard = ANY (%L)', near, ARRAY(SELECT shard FROM _tin_regions(t, area))
        );
    END IF;
    IF _tin_has_tiles(t, near, area, 16) THEN
        -- A tile gives many more edges of its own rim than of the border.
        IF _tin_has_tiles(t, near, area, (_tin_border_summary(t)).tiles / 4) THEN
            area := NULL;
        END IF;
    END IF;
    RETURN ST_Normalize(_tin_footprint(t, area));
END
$$ LANGUAGE plpgsql STABLE STRICT PARALLEL RESTRICTED SET search_path FROM CURRENT;

-- A geometry in plan as valid points, lines and polygons, each NULL if it has none. GEOS cannot
-- relate or overlay a collection whose members overlap or differ in dimension.
CREATE FUNCTION _tin_in_plan(
    t tin, geom geometry, OUT points geometry, OUT lines geometry, OUT polygons geometry
) AS $$
DECLARE
    kind text := ST_GeometryType(geom);
BEGIN
    PERFORM _tin_check_same_srid(GetSRID(t), ST_SRID(geom)), _tin_shape(geom); -- refuses curves
    IF ST_IsEmpty(geom) THEN
        RETURN;
    ELSIF kind IN ('ST_Polygon', 'ST_MultiPolygon') THEN
        polygons := _tin_check_valid(ST_Force2D(geom), 'the polygon');
        RETURN;
    END IF;
    WITH members AS MATERIALIZED (
        SELECT member.path, _tin_check_valid(CASE
            WHEN ST_Dimension(member.geom) = 0 THEN member.geom
            WHEN ST_Length(member.geom) + ST_Perimeter(member.geom) = 0
                THEN ST_GeometryN(ST_Points(member.geom), 1)
            WHEN ST_Dimension(member.geom) = 1 THEN member.geom
            -- The wall of a solid is a line in plan.
            WHEN kind IN ('ST_PolyhedralSurface', 'ST_Tin')
                AND NOT (ST_IsValidDetail(member.geom)).valid THEN ST_ExteriorRing(member.geom)
            WHEN ST_GeometryType(member.geom) = 'ST_Triangle'
                THEN ST_MakePolygon(ST_ExteriorRing(member.geom))
            ELSE member.geom
        END, 'the geometry') AS part
        FROM ST_Dump(ST_Force2D(geom)) AS member
        WHERE NOT ST_IsEmpty(member.geom)
    )
    SELECT
        ST_Collect(part ORDER BY path) FILTER (WHERE ST_Dimension(part) = 0),
        ST_Collect(part ORDER BY path) FILTER (WHERE ST_Dimension(part) = 1),
        ST_Union(part ORDER BY path) FILTER (WHERE ST_Dimension(part) = 2)
    INTO points, lines, polygons FROM members;
END
$$ LANGUAGE plpgsql STABLE STRICT PARALLEL RESTRICTED SET search_path FROM CURRENT;

CREATE FUNCTION _tin_plan_parts(t tin, geom geometry) RETURNS SETOF geometry
LANGUAGE sql STABLE PARALLEL RESTRICTED ROWS 1
BEGIN ATOMIC
    SELECT part
    FROM _tin_in_plan(t, geom),
        unnest(ARRAY[points, lines, polygons]) AS part
    WHERE part IS NOT NULL;
END;

-- Whether the geometry `meets` the footprint, `enters` its interior and `leaves` it. Unless
-- `in_full`, only the first is sure. `t` is qualified.
CREATE FUNCTION _tin_relate(
    t tin, geom geometry, in_full boolean,
    OUT meets boolean, OUT enters boolean, OUT leaves boolean, OUT has_area boolean
) AS $$
DECLARE
    part geometry;
    matrix text;
BEGIN
    SELECT FALSE, FALSE, FALSE, FALSE INTO meets, enters, leaves, has_area;
    FOR part IN SELECT _tin_plan_parts(t, geom) LOOP
        has_area := ST_Dimension(part) = 2;
        IF NOT EXISTS (SELECT FROM _tin_border(t, part)) THEN
            -- Clear of the border, each member is on the same side as any one of its points.
            SELECT enters OR bool_or(z IS NOT NULL), leaves OR bool_or(z IS NULL)
            INTO enters, leaves
            FROM ST_Dump(part) AS member, tin_z(t, ST_GeometryN(ST_Points(member.geom), 1)) AS z
            WHERE NOT ST_IsEmpty(member.geom);
            meets := meets OR enters;
        ELSE
            meets := TRUE;
            EXIT WHEN NOT in_full;
            matrix := ST_Relate(_tin_footprint_near(t, part), part);
            enters := enters OR ST_RelateMatch(matrix, 'T********');
            leaves := leaves OR ST_RelateMatch(matrix, '******T**');
        END IF;
    END LOOP;
END
$$ LANGUAGE plpgsql STABLE STRICT PARALLEL RESTRICTED SET search_path FROM CURRENT;

-- For a symmetric question: the TIN with the larger box, and the footprint of the other, which is
-- left empty if their boxes do not meet. Both are qualified.
CREATE FUNCTION _tin_pair(a tin, b tin, OUT t tin, OUT geom geometry) AS $$
DECLARE
    srid int := _tin_check_same_srid(GetSRID(a), GetSRID(b));
    box_a geometry := (_tin_border_summary(a)).box;
    box_b geometry := (_tin_border_summary(b)).box;
    a_is_larger boolean := ST_Area(box_a) >= ST_Area(box_b);
BEGIN
    t := CASE WHEN a_is_larger THEN a ELSE b END;
    geom := CASE WHEN box_a && box_b
        THEN _tin_footprint(CASE WHEN a_is_larger THEN b ELSE a END, NULL)
        ELSE ST_GeomFromText('POLYGON EMPTY', srid) END;
END
$$ LANGUAGE plpgsql STABLE STRICT PARALLEL RESTRICTED SET search_path FROM CURRENT;

CREATE FUNCTION _tin_fits_box(t tin, geom geometry) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN NOT ST_IsEmpty(geom) AND NOT _tin_has_tiles(_tin_qualify(t), 'NOT bbox @ $2', geom);

CREATE FUNCTION IsEmpty(t tin) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN NOT _tin_has_tiles(_tin_qualify(t), 'TRUE', NULL);
COMMENT ON FUNCTION IsEmpty(tin) IS 'Whether the TIN has no triangle.';

CREATE FUNCTION IsEmpty(t text) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN IsEmpty(t::tin);
COMMENT ON FUNCTION IsEmpty(text) IS
'The same. It settles a bare name against PostgreSQL''s own `isempty`.';

CREATE FUNCTION IsSimple(t tin) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN ST_IsSimple(_tin_footprint(t, NULL));
COMMENT ON FUNCTION IsSimple(tin) IS
'Whether no ring of the footprint crosses or touches itself, as `ST_IsSimple`. Different rings may
meet in a point, so every valid TIN is simple.';

CREATE FUNCTION TIntersects(t tin, geom geometry) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN (_tin_relate(_tin_qualify(t), geom, FALSE)).meets;
COMMENT ON FUNCTION TIntersects(tin, geometry) IS
'Whether the footprint and the geometry have a point in common. Like all the predicates, it looks
at the plan and ignores heights.';

CREATE FUNCTION TIntersects(a geometry, b tin) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN TIntersects(b, a);
COMMENT ON FUNCTION TIntersects(geometry, tin) IS 'The same, with the geometry first.';

CREATE FUNCTION TIntersects(a tin, b tin) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT TIntersects(t, geom) FROM _tin_pair(_tin_qualify(a), _tin_qualify(b));
END;
COMMENT ON FUNCTION TIntersects(tin, tin) IS 'The same, for the footprints of two TINs.';

CREATE FUNCTION TDisjoint(t tin, geom geometry) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN NOT TIntersects(t, geom);
COMMENT ON FUNCTION TDisjoint(tin, geometry) IS
'Whether the footprint and the geometry have no point in common. An empty one is disjoint from
everything.';

CREATE FUNCTION TDisjoint(a geometry, b tin) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN TDisjoint(b, a);
COMMENT ON FUNCTION TDisjoint(geometry, tin) IS 'The same, with the geometry first.';

CREATE FUNCTION TDisjoint(a tin, b tin) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN NOT TIntersects(a, b);
COMMENT ON FUNCTION TDisjoint(tin, tin) IS 'The same, for the footprints of two TINs.';

CREATE FUNCTION TTouches(t tin, geom geometry) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT meets AND NOT enters
    FROM _tin_relate(_tin_qualify(t), geom, TRUE);
END;
COMMENT ON FUNCTION TTouches(tin, geometry) IS
'Whether the geometry meets the footprint, but only on its border.';

CREATE FUNCTION TTouches(a geometry, b tin) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN TTouches(b, a);
COMMENT ON FUNCTION TTouches(geometry, tin) IS 'The same, with the geometry first.';

CREATE FUNCTION TTouches(a tin, b tin) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT TTouches(t, geom) FROM _tin_pair(_tin_qualify(a), _tin_qualify(b));
END;
COMMENT ON FUNCTION TTouches(tin, tin) IS 'The same, for the footprints of two TINs.';

CREATE FUNCTION TCrosses(t tin, geom geometry) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT enters AND leaves AND NOT has_area
    FROM _tin_relate(_tin_qualify(t), geom, TRUE);
END;
COMMENT ON FUNCTION TCrosses(tin, geometry) IS
'Whether points or lines lie partly in the interior of the footprint and partly outside it. False
for a geometry that has a polygon.';

CREATE FUNCTION TCrosses(a geometry, b tin) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN TCrosses(b, a);
COMMENT ON FUNCTION TCrosses(geometry, tin) IS 'The same, with the geometry first.';

CREATE FUNCTION TCrosses(a tin, b tin) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN _tin_check_same_srid(GetSRID(a), GetSRID(b)) IS NULL;
COMMENT ON FUNCTION TCrosses(tin, tin) IS 'False, as two areas never cross; see `TOverlaps`.';

CREATE FUNCTION TContains(t tin, geom geometry) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT enters AND NOT leaves
    FROM _tin_relate(_tin_qualify(t), geom, TRUE);
END;
COMMENT ON FUNCTION TContains(tin, geometry) IS
'Whether none of the geometry is outside the footprint, and some of it is in its interior.';

CREATE FUNCTION TContains(a geometry, b tin) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT
        CASE
            WHEN _tin_fits_box(b, polygons)
                THEN ST_Covers(polygons, _tin_footprint(b, NULL))
            ELSE FALSE
        END
    FROM _tin_in_plan(_tin_qualify(b), a);
END;
COMMENT ON FUNCTION TContains(geometry, tin) IS
'Whether the polygons of the geometry cover the footprint. False for an empty TIN.';

CREATE FUNCTION TContains(a tin, b tin) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN CASE
    WHEN _tin_check_same_srid(GetSRID(a), GetSRID(b)) IS NULL THEN NULL
    WHEN _tin_fits_box(b, (_tin_border_summary(_tin_qualify(a))).box)
        THEN TContains(a, _tin_footprint(b, NULL))
    ELSE FALSE
END;
COMMENT ON FUNCTION TContains(tin, tin) IS
'Whether the footprint of `a` covers that of `b`. False if `b` is empty.';

CREATE FUNCTION TWithin(t tin, geom geometry) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN TContains(geom, t);
COMMENT ON FUNCTION TWithin(tin, geometry) IS
'Whether the footprint lies within the geometry: `TContains` with its arguments exchanged.';

CREATE FUNCTION TWithin(a geometry, b tin) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN TContains(b, a);
COMMENT ON FUNCTION TWithin(geometry, tin) IS
'Whether the geometry lies within the footprint, and not only on its border.';

CREATE FUNCTION TWithin(a tin, b tin) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN TContains(b, a);
COMMENT ON FUNCTION TWithin(tin, tin) IS 'Whether the footprint of `a` lies within that of `b`.';

CREATE FUNCTION TOverlaps(t tin, geom geometry) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT enters AND leaves AND has_area AND NOT TWithin(t, geom)
    FROM _tin_relate(_tin_qualify(t), geom, TRUE);
END;
COMMENT ON FUNCTION TOverlaps(tin, geometry) IS
'Whether the interiors of the footprint and a polygon meet, and neither covers the other. False for
points and lines.';

CREATE FUNCTION TOverlaps(a geometry, b tin) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN TOverlaps(b, a);
COMMENT ON FUNCTION TOverlaps(geometry, tin) IS 'The same, with the geometry first.';

CREATE FUNCTION TOverlaps(a tin, b tin) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT TOverlaps(t, geom) FROM _tin_pair(_tin_qualify(a), _tin_qualify(b));
END;
COMMENT ON FUNCTION TOverlaps(tin, tin) IS 'The same, for the footprints of two TINs.';

-- Geometries

CREATE FUNCTION _tin_or_empty(t tin, geom geometry, kind text) RETURNS geometry
LANGUAGE sql STABLE PARALLEL RESTRICTED
RETURN CASE
    WHEN NOT ST_IsEmpty(geom) THEN geom
    ELSE ST_GeomFromText(kind || ' EMPTY', GetSRID(t))
END;

CREATE FUNCTION TGetBBox(t tin) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN (_tin_border_summary(_tin_qualify(t))).box;
COMMENT ON FUNCTION TGetBBox(tin) IS
'The box around the footprint, as a Polygon. Like the other geometries of an empty TIN, it is then
empty.';

CREATE FUNCTION tin_footprint(t tin) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN ST_ForcePolygonCCW(ST_Normalize(_tin_footprint(t, NULL)));
COMMENT ON FUNCTION tin_footprint(tin) IS
'The ground that the TIN covers, as a valid MultiPolygon without Z. Only the tiles on the border
are read.';

CREATE FUNCTION TBoundary(t tin) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN _tin_or_empty(
    t, ST_Multi(ST_Boundary(ST_ForcePolygonCCW(ST_Normalize(_tin_outline(t, NULL))))),
    'MULTILINESTRING Z'
);
COMMENT ON FUNCTION TBoundary(tin) IS
'The border with its heights, as a MultiLineString Z of closed rings, those of holes included. The
surface is on their left.';

CREATE FUNCTION TCentroid(t tin) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN ST_Centroid(tin_footprint(t));
COMMENT ON FUNCTION TCentroid(tin) IS
'The centroid of the footprint, as a Point without Z. It may lie in a hole or off the surface.';

CREATE FUNCTION TPointOnSurface(t tin) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT
        _tin_or_empty(
            t,
            CASE
                WHEN NOT ST_IsEmpty(inner_point) THEN inner_point
                -- A sliver may be too thin to have a point inside.
                ELSE tin_drape(t, ST_GeometryN(ST_Points(footprint), 1))
            END,
            'POINT Z'
        )
    FROM tin_footprint(t) AS footprint, tin_drape(t, ST_PointOnSurface(footprint)) AS inner_point;
END;
COMMENT ON FUNCTION TPointOnSurface(tin) IS 'A Point Z that is sure to lie on the surface.';

CREATE FUNCTION _tin_triangle_n(t tin, n bigint) RETURNS geometry AS $$
DECLARE
    tile subtin;
BEGIN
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

CREATE FUNCTION TriangleN(t tin, n bigint) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN _tin_triangle_n(_tin_qualify(t), n);
COMMENT ON FUNCTION TriangleN(tin, bigint) IS
'Triangle `n`, counted from 1 in order of `triid`, as a Polygon Z; NULL out of range. The order
depends on the tiling. To visit them all, use `tin_triangles`.';

CREATE FUNCTION _tin_check_few_vertices(t tin) RETURNS tin AS $$
BEGIN
    IF NumVertices(t) > 8000000 THEN
        RAISE program_limit_exceeded USING
            MESSAGE = 'a TIN of more than 8000000 vertices is too big for one geometry',
            HINT = 'tin_vertices gives them as rows.';
    END IF;
    RETURN t;
END
$$ LANGUAGE plpgsql STABLE STRICT PARALLEL RESTRICTED SET search_path FROM CURRENT;

CREATE FUNCTION TIN2Vertices(t tin) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT _tin_or_empty(t, ST_Collect(geom ORDER BY ST_X(geom), ST_Y(geom)), 'MULTIPOINT Z')
    FROM tin_vertices(_tin_check_few_vertices(_tin_qualify(t)));
END;
COMMENT ON FUNCTION TIN2Vertices(tin) IS
'The vertices as one MultiPoint Z, in order of x and y. More than 8,000,000 are refused;
`tin_vertices` gives rows.';

CREATE FUNCTION TIN2ContourLine(t tin, step float8) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT
        _tin_or_empty(
            t, ST_Collect(geom ORDER BY level, ST_AsBinary(geom)), 'MULTILINESTRING Z'
        )
    FROM tin_contours(t, step);
END;
COMMENT ON FUNCTION TIN2ContourLine(tin, float8) IS
'The lines of `tin_contours` at each multiple of `step`, as one MultiLineString Z with the lowest
first. Z is the level.';

CREATE FUNCTION TAsText(t tin) RETURNS text
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN ST_AsText(t::geometry, 25);
COMMENT ON FUNCTION TAsText(tin) IS
'The triangles as ISO WKT, `TIN Z (...)`, in the order of `TriangleN`. No digit is lost; the SRID,
breaklines and attributes are left out. More than 8,000,000 triangles are refused.';

CREATE FUNCTION TAsBinary(t tin) RETURNS bytea
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN ST_AsBinary(t::geometry);
COMMENT ON FUNCTION TAsBinary(tin) IS
'The same as ISO WKB. `ST_GeomFromWKB(bytes, srid)::tin` reads it back.';

-- The edges of the border that meet the area, as one geometry in plan; NULL if there are none.
CREATE FUNCTION _tin_border_lines(t tin, area geometry) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT ST_Force2D(ST_Collect(edge ORDER BY ST_AsBinary(edge)))
    FROM _tin_border(t, area) AS edge;
END;

CREATE FUNCTION _tin_judge_contacts(points geometry, lines geometry, other_lines geometry)
RETURNS TABLE (x float8, y float8, crosses boolean)
AS 'MODULE_PATHNAME', 'tin_judge_contacts' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE ROWS 10;

-- Where the border meets the points, lines and rings of a geometry. `t` is qualified.
CREATE FUNCTION _tin_contacts(
    t tin, geom geometry, OUT crossings geometry, OUT touches geometry, OUT shared geometry
) AS $$
DECLARE
    plan record := _tin_in_plan(t, geom);
    lines geometry := ST_CollectionExtract(ST_Collect(plan.lines, ST_Boundary(plan.polygons)), 2);
    border geometry := _tin_border_lines(t, lines);
    met geometry := ST_Intersection(border, lines);
BEGIN
    SELECT
        ST_Collect(ST_Point(x, y, ST_SRID(geom)) ORDER BY x, y) FILTER (WHERE crosses),
        ST_Collect(ST_Point(x, y, ST_SRID(geom)) ORDER BY x, y) FILTER (WHERE NOT crosses)
    INTO crossings, touches
    FROM (
        SELECT * FROM _tin_judge_contacts(ST_CollectionExtract(met, 1), border, lines)
        UNION ALL
        SELECT ST_X(point.geom), ST_Y(point.geom), FALSE
        FROM ST_Dump(ST_Intersection(_tin_border_lines(t, plan.points), plan.points)) AS point
        WHERE lines IS NULL OR NOT ST_Intersects(lines, point.geom)
    ) AS contacts;
    crossings := _tin_or_empty(t, crossings, 'MULTIPOINT');
    touches := _tin_or_empty(t, touches, 'MULTIPOINT');
    shared := _tin_or_empty(
        t, ST_Multi(ST_Normalize(ST_LineMerge(ST_CollectionExtract(met, 2)))), 'MULTILINESTRING'
    );
END
$$ LANGUAGE plpgsql STABLE STRICT PARALLEL RESTRICTED SET search_path FROM CURRENT;

-- As much of the border of `b` as can meet `a`.
CREATE FUNCTION _tin_border_beside(a tin, b tin) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN _tin_or_empty(b, _tin_border_lines(b, TGetBBox(a)), 'MULTILINESTRING');

CREATE FUNCTION TCrossings(t tin, geom geometry) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN (_tin_contacts(_tin_qualify(t), geom)).crossings;
COMMENT ON FUNCTION TCrossings(tin, geometry) IS
'The isolated points where the lines or rings of the geometry pass from one side of the border to
the other, as a MultiPoint without Z.';

CREATE FUNCTION TCrossings(a geometry, b tin) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN TCrossings(b, a);
COMMENT ON FUNCTION TCrossings(geometry, tin) IS 'The same, with the geometry first.';

CREATE FUNCTION TCrossings(a tin, b tin) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN TCrossings(a, _tin_border_beside(a, b));
COMMENT ON FUNCTION TCrossings(tin, tin) IS 'The same, for the borders of two TINs.';

CREATE FUNCTION TTouchPoints(t tin, geom geometry) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN (_tin_contacts(_tin_qualify(t), geom)).touches;
COMMENT ON FUNCTION TTouchPoints(tin, geometry) IS
'The isolated points where the points, lines or rings of the geometry meet the border without
crossing it, as a MultiPoint without Z. A line that ends on the border touches it.';

CREATE FUNCTION TTouchPoints(a geometry, b tin) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN TTouchPoints(b, a);
COMMENT ON FUNCTION TTouchPoints(geometry, tin) IS 'The same, with the geometry first.';

CREATE FUNCTION TTouchPoints(a tin, b tin) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN TTouchPoints(a, _tin_border_beside(a, b));
COMMENT ON FUNCTION TTouchPoints(tin, tin) IS 'The same, for the borders of two TINs.';

CREATE FUNCTION TCommonBorder(t tin, geom geometry) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN (_tin_contacts(_tin_qualify(t), geom)).shared;
COMMENT ON FUNCTION TCommonBorder(tin, geometry) IS
'The stretches that the border shares with the lines or rings of the geometry, as a MultiLineString
without Z. Their ends are neither crossings nor touching points.';

CREATE FUNCTION TCommonBorder(a geometry, b tin) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN TCommonBorder(b, a);
COMMENT ON FUNCTION TCommonBorder(geometry, tin) IS 'The same, with the geometry first.';

CREATE FUNCTION TCommonBorder(a tin, b tin) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN TCommonBorder(a, _tin_border_beside(a, b));
COMMENT ON FUNCTION TCommonBorder(tin, tin) IS 'The same, for the borders of two TINs.';

-- All their members in the simplest type that holds them; NULL if there are none.
CREATE FUNCTION _tin_gather(VARIADIC geometries geometry[]) RETURNS geometry
LANGUAGE sql IMMUTABLE PARALLEL SAFE
BEGIN ATOMIC
    SELECT ST_CollectionHomogenize(ST_Collect(member.geom ORDER BY given.place, member.path))
    FROM unnest(geometries) WITH ORDINALITY AS given (geom, place), -- noqa: RF03
        ST_Dump(given.geom) AS member
    WHERE NOT ST_IsEmpty(member.geom);
END;

-- What draping leaves out: the points where lines, and the points and lines where polygons, meet
-- the footprint from outside. NULL if there are none. `t` is qualified.
CREATE FUNCTION _tin_grazed(t tin, geom geometry) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT ST_Collect(member.geom ORDER BY ST_AsBinary(member.geom))
    FROM _tin_plan_parts(t, geom) AS part,
        ST_Dump(CASE
            WHEN ST_Dimension(part) > 0 AND EXISTS (SELECT _tin_border(t, part))
                THEN ST_Intersection(part, _tin_footprint_near(t, part))
        END) AS member
    WHERE ST_Dimension(member.geom) < ST_Dimension(part);
END;

CREATE FUNCTION TIntersection(t tin, geom geometry) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT coalesce(CASE WHEN NOT ST_IsEmpty(grazed) THEN _tin_gather(draped, grazed) END, draped)
    FROM tin_drape(t, geom) AS draped, tin_drape(t, _tin_grazed(_tin_qualify(t), geom)) AS grazed;
END;
COMMENT ON FUNCTION TIntersection(tin, geometry) IS
'The part of the geometry that is on the surface, with the surface''s heights: what `tin_drape`
gives, and also the points and lines where it only touches the border.';

CREATE FUNCTION TIntersection(a geometry, b tin) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN TIntersection(b, a);
COMMENT ON FUNCTION TIntersection(geometry, tin) IS 'The same, with the geometry first.';

-- Rings in one order and direction, whichever tiles they came from.
CREATE FUNCTION _tin_tidy(polygons geometry) RETURNS geometry
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
RETURN ST_ForcePolygonCCW(ST_Normalize(polygons));

CREATE FUNCTION TDifference(geom geometry, t tin) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT
        _tin_or_empty(
            t,
            _tin_gather(
                _tin_tidy(ST_Difference(plan.polygons, _tin_footprint_near(q, plan.polygons))),
                ST_Difference(plan.lines, _tin_footprint_near(q, plan.lines)),
                ST_Difference(plan.points, _tin_footprint_near(q, plan.points))
            ),
            (ARRAY['POINT', 'LINESTRING', 'POLYGON'])[least(ST_Dimension(geom), 2) + 1]
        )
    FROM _tin_qualify(t) AS q, _tin_in_plan(q, geom) AS plan;
END;
COMMENT ON FUNCTION TDifference(geometry, tin) IS
'The part of the geometry that is off the footprint. The TIN has no heights there, so the result is
a geometry without Z.';

-- `t` is qualified.
CREATE FUNCTION _tin_join_in_plan(t tin, geom geometry, keeps_overlap boolean)
RETURNS geometry AS $$
DECLARE
    plan record := _tin_in_plan(t, geom);
    footprint geometry := tin_footprint(t);
    polygons geometry := _tin_or_empty(t, plan.polygons, 'POLYGON');
    both_areas geometry := ST_Union(footprint, polygons);
BEGIN
    RETURN _tin_or_empty(t, _tin_gather(
        _tin_tidy(
            CASE WHEN keeps_overlap THEN both_areas ELSE ST_SymDifference(footprint, polygons) END
        ),
        ST_Difference(plan.lines, both_areas),
        ST_Difference(
            ST_Difference(plan.points, both_areas), _tin_or_empty(t, plan.lines, 'LINESTRING')
        )
    ), 'POLYGON');
END
$$ LANGUAGE plpgsql STABLE STRICT PARALLEL RESTRICTED SET search_path FROM CURRENT;

CREATE FUNCTION TUnion(t tin, geom geometry) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN _tin_join_in_plan(_tin_qualify(t), geom, TRUE);
COMMENT ON FUNCTION TUnion(tin, geometry) IS
'All that the footprint or the geometry covers, as a geometry without Z.';

CREATE FUNCTION TUnion(a geometry, b tin) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN TUnion(b, a);
COMMENT ON FUNCTION TUnion(geometry, tin) IS 'The same, with the geometry first.';

CREATE FUNCTION TSymdifference(t tin, geom geometry) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN _tin_join_in_plan(_tin_qualify(t), geom, FALSE);
COMMENT ON FUNCTION TSymdifference(tin, geometry) IS
'All that either the footprint or the geometry covers, but not both, as a geometry without Z.
Points and lines take nothing away from the footprint.';

CREATE FUNCTION TSymdifference(a geometry, b tin) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN TSymdifference(b, a);
COMMENT ON FUNCTION TSymdifference(geometry, tin) IS 'The same, with the geometry first.';

-- Polygons by class

CREATE FUNCTION _tin_untangle(edges bytea, srid int) RETURNS geometry
AS 'MODULE_PATHNAME', 'tin_untangle' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 5000;

CREATE FUNCTION _tin_inner_faces(faces geometry) RETURNS geometry
AS 'MODULE_PATHNAME', 'tin_inner_faces' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 5000;

-- The valid MultiPolygon that edges enclose, cut to the area; NULL if that is nothing. An edge is
-- four float8, x y x y. Order and direction are free and equal edges cancel, so the outlines of
-- adjoining pieces may be given whole. Edges may cross by rounding, but by no more. For one
-- MultiPolygon for each label, list an edge under the labels on both its sides, and write
--     SELECT label, _tin_enclosed(string_agg(edges, '' ORDER BY label), srid) ... GROUP BY label
-- where the ORDER BY rules out a hash aggregate, so that one label at a time is in memory.
CREATE FUNCTION _tin_enclosed(edges bytea, srid int, area geometry DEFAULT NULL)
RETURNS geometry AS $$
DECLARE
    region geometry := _tin_inner_faces(ST_Polygonize(ARRAY[_tin_untangle(edges, srid)]));
BEGIN
    IF area IS NOT NULL THEN
        region := ST_Multi(ST_CollectionExtract(ST_Intersection(region, area), 3));
        -- What was cut away depends on the tiling, and with it where the rings start.
        region := ST_Reverse(ST_Normalize(region));
    END IF;
    RETURN CASE WHEN NOT ST_IsEmpty(region) THEN region END;
END
$$ LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE COST 10000 SET search_path FROM CURRENT;

CREATE FUNCTION _tin_class_area(area geometry) RETURNS geometry AS $$
BEGIN
    IF ST_IsEmpty(area) THEN
        RETURN area;
    ELSIF EXISTS (SELECT FROM ST_Dump(area) AS part WHERE GeometryType(part.geom) !~ '^POLYGON') THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('the area must be polygons, not a %s', substr(ST_GeometryType(area), 4)),
            HINT = 'ST_BuildArea makes a polygon of closed lines.';
    END IF;
    area := _tin_check_valid(ST_Force2D(area), 'the area');
    -- The members of a collection may overlap.
    RETURN CASE WHEN ST_GeometryType(area) = 'ST_GeometryCollection' THEN ST_UnaryUnion(area)
        ELSE area END;
END
$$ LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path FROM CURRENT;

-- These two outline each class on at least the tiles that meet the area, and cut nothing.
CREATE FUNCTION _tin_band_edges(t tin, step float8, area geometry)
RETURNS TABLE (lower float8, upper float8, edges bytea)
AS 'MODULE_PATHNAME', 'tin_band_edges' LANGUAGE c STABLE PARALLEL RESTRICTED ROWS 10;

CREATE FUNCTION _tin_angle_edges(t tin, breaks float8[], area geometry, is_aspect boolean)
RETURNS TABLE (lower float8, upper float8, edges bytea)
AS 'MODULE_PATHNAME', 'tin_angle_edges' LANGUAGE c STABLE PARALLEL RESTRICTED ROWS 10;

CREATE FUNCTION TIN2ContourPlgn(t tin, step float8, area geometry DEFAULT NULL)
RETURNS TABLE (lower float8, upper float8, geom geometry) LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    WITH region AS MATERIALIZED (
        SELECT
            lower,
            upper,
            _tin_enclosed(
                string_agg(edges, '' ORDER BY lower),
                (SELECT GetSRID(t)), (SELECT _tin_class_area(area))
            ) AS geom
        FROM _tin_band_edges(t, step, _tin_class_area(area))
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

CREATE FUNCTION _tin_angle_polygons(t tin, breaks float8[], area geometry, is_aspect boolean)
RETURNS TABLE (lower float8, upper float8, geom geometry) LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    WITH region AS MATERIALIZED (
        SELECT
            lower,
            upper,
            _tin_enclosed(
                string_agg(edges, '' ORDER BY lower),
                (SELECT GetSRID(t)), (SELECT _tin_class_area(area))
            ) AS geom
        FROM _tin_angle_edges(t, breaks, _tin_class_area(area), is_aspect)
        GROUP BY lower, upper
        ORDER BY lower
    )

    SELECT region.* FROM region
    WHERE region.geom IS NOT NULL;
END;

CREATE FUNCTION SlopeTriangle2Plgn(t tin, breaks float8[], area geometry DEFAULT NULL)
RETURNS TABLE (lower float8, upper float8, geom geometry) LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT
        lower,
        upper,
        geom
    FROM _tin_angle_polygons(t, breaks, area, is_aspect => FALSE);
END;
COMMENT ON FUNCTION SlopeTriangle2Plgn IS
'The triangles merged by class of slope, where `lower` <= slope < `upper`, as one valid MultiPolygon
in plan for each class that occurs, lowest first, cut to the area. Breaks are degrees from 0 to 90,
in any order. Both 0 and 90 are implied, so the classes cover the footprint once: below the first
break `lower` is 0, and above the last `upper` is 90. A slope on a break is in the class above it,
and flat ground is in the class from 0. A geographic SRID is refused.';

CREATE FUNCTION AspectTriangle2Plgn(t tin, breaks float8[], area geometry DEFAULT NULL)
RETURNS TABLE (lower float8, upper float8, geom geometry) LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT
        lower,
        upper,
        geom
    FROM _tin_angle_polygons(t, breaks, area, is_aspect => TRUE);
END;
COMMENT ON FUNCTION AspectTriangle2Plgn IS
'The same by aspect, with breaks from 0 to 360 degrees clockwise from north. Both 0 and 360 are
implied, so no class wraps round north: the first starts at 0 and the last ends at 360. An aspect
on a break is in the class above it. Flat ground comes last, with NULL for `lower` and `upper`.';

CREATE FUNCTION _subtin_mean_triangles(tile subtin)
RETURNS TABLE (triid bigint, field_value float8, geom geometry)
AS 'MODULE_PATHNAME', 'subtin_mean_triangles' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE ROWS 50;

CREATE FUNCTION InterpTriangle2Plgn(t tin, area geometry DEFAULT NULL)
RETURNS TABLE (triid bigint, field_value float8, geom geometry)
LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT found.* FROM tin_tiles(t, area) AS tile, _subtin_mean_triangles(tile) AS found
    WHERE area IS NULL OR ST_Intersects(area, found.geom);
END;
COMMENT ON FUNCTION InterpTriangle2Plgn IS
'Each triangle once, as a counter-clockwise Polygon in plan, with the mean height of its corners as
`field_value`. With an area, the triangles that intersect it, uncut, as in `tin_triangles`.';

-- Text arguments

-- WKT, EWKT or hexadecimal WKB, none of which can be the name of a table.
CREATE FUNCTION _tin_is_geometry_text(argument text) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
RETURN argument ~* '^\s*(srid=|0[01][0-9a-f]{16}|[a-z]+(\s+(z|m|zm))?(\s*\(|\s+empty))';

-- Text casts to both `tin` and `geometry`, so where a function takes either, a call with text is
-- ambiguous until it has an overload of its own. tools/reference.py knows these by their comment.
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
        SELECT format('%s(%s)', name, arguments) AS signature, result, format(body, name) AS body
        FROM functions, unnest(names) AS name, forms
        WHERE place <= functions.forms
        ORDER BY place, name
    LOOP
        EXECUTE format(
            'CREATE FUNCTION %s RETURNS %s '
            'LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED RETURN %s',
            overload.signature, overload.result, overload.body
        );
        EXECUTE format(
            'COMMENT ON FUNCTION %s IS %L', overload.signature, 'The same, for arguments in text.'
        );
    END LOOP;
END
$$;

-- The algebra: a new TIN of the same triangles

CREATE FUNCTION SetSRID(t tin, srid int, target text DEFAULT NULL) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.mapping import set_srid
return set_srid(t, srid, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION SetSRID IS 'The same triangles with another SRID. No coordinate changes.';

CREATE FUNCTION TRemap(t tin, srid int, target text DEFAULT NULL) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.mapping import remap
return remap(t, srid, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION TRemap IS
'The TIN in another coordinate system: x and y as from `ST_Transform` in 2D, and the same heights.
A sliver that turns over has its long edge flipped, or is dropped on the border; a breakline there
then runs through its third corner. Vertices that meet become one, with the lowest height, and one
that is left without a triangle goes. A real fold, as across the 180th meridian, is an error. The
tiles stay, but no longer form a fixed grid.';

CREATE FUNCTION Translate(t tin, dx float8, dy float8, target text DEFAULT NULL) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.mapping import translate
return translate(t, dx, dy, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION Translate(tin, float8, float8, text) IS
'The TIN moved by `dx` and `dy`, and its fixed grid with it. Where leading digits cancel, decimals
stay decimals: 4500000.123 moved by -4500000 is 0.123. Slivers that rounding flattens are mended as
in `TRemap`.';

CREATE FUNCTION TScale(t tin, sx float8, sy float8, target text DEFAULT NULL) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.mapping import scale
return scale(t, sx, sy, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION TScale IS
'The TIN, and its fixed grid, with x times `sx` and y times `sy`; heights stay. A negative scale
mirrors, and zero is an error. Slivers that rounding flattens are mended as in `TRemap`.';

CREATE FUNCTION SetFieldValue(
    t tin, points geometry, value float8, target text DEFAULT NULL
) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.mapping import set_field_value
return set_field_value(t, points, value, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION SetFieldValue IS
'The TIN with the height `value` at the vertices that `points` covers in plan. That is any geometry,
or NULL for all vertices. A point that is not exactly at a vertex changes nothing.';

CREATE FUNCTION TransFieldValue(
    t tin, points geometry, delta float8, target text DEFAULT NULL
) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.mapping import trans_field_value
return trans_field_value(t, points, delta, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION TransFieldValue IS
'The TIN with `delta` added, once, to the height of each vertex that `points` covers in plan. That
is any geometry, or NULL for all vertices.';

CREATE FUNCTION TIN2Slope(t tin, target text DEFAULT NULL) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.mapping import to_angles
return to_angles("slope", t, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION TIN2Slope IS
'The same triangles, with each vertex''s slope in degrees as its height: that of the area-weighted
mean normal of the triangles around it. An error on a geographic SRID.';

CREATE FUNCTION TIN2Aspect(t tin, target text DEFAULT NULL) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.mapping import to_angles
return to_angles("aspect", t, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION TIN2Aspect IS
'As `TIN2Slope`, with the aspect: downhill, in degrees clockwise from north, or -1 at a flat vertex.
Between vertices it is interpolated like any height, so halfway from 350 to 10 it is 180.';

-- Cutting and joining

CREATE FUNCTION tin_clip(t tin, polygon geometry, target text DEFAULT NULL) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.algebra import with_polygon
return with_polygon("clip", t, polygon, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_clip(tin, geometry, text) IS
'The part of the surface inside a polygon, cut exactly.';

CREATE FUNCTION TSectorize(t tin, polygon geometry, target text DEFAULT NULL) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.algebra import with_polygon
return with_polygon("sectorize", t, polygon, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION TSectorize(tin, geometry, text) IS 'The whole triangles that a polygon covers.';

CREATE FUNCTION TinBetween(
    t tin, low float8, high float8, target text DEFAULT NULL
) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.algebra import tin_between
return tin_between(t, low, high, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION TinBetween(tin, float8, float8, text) IS
'The part of the surface from the height `low` up to `high`, cut exactly. Flat ground at `low` is
in it, and at `high` is not.';

CREATE FUNCTION TIntersection(a tin, b tin, target text DEFAULT NULL) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.algebra import with_tin
return with_tin("intersection", a, b, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION TIntersection(tin, tin, text) IS
'The part of `a` that `b` covers, with the heights of `a`.';

CREATE FUNCTION TDifference(a tin, b tin, target text DEFAULT NULL) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.algebra import with_tin
return with_tin("difference", a, b, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION TDifference(tin, tin, text) IS 'The part of `a` that `b` does not cover.';

CREATE FUNCTION TDifference(t tin, polygon geometry, target text DEFAULT NULL) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.algebra import with_polygon
return with_polygon("difference", t, polygon, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION TDifference(tin, geometry, text) IS
'The part of the surface outside a polygon, cut exactly.';

CREATE FUNCTION TSymdifference(a tin, b tin, target text DEFAULT NULL) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.algebra import with_tin
return with_tin("symdifference", a, b, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION TSymdifference(tin, tin, text) IS
'The parts that only one of the two covers. Where those touch, `a` gives the height.';

CREATE FUNCTION TUnion(a tin, b tin, target text DEFAULT NULL) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.algebra import with_tin
return with_tin("union", a, b, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION TUnion(tin, tin, text) IS
'All of `a`, and `b` where `a` is not. On the seam `a` gives the heights, so a step between them
is taken up by the triangles of `b` that touch it.';

CREATE FUNCTION ReTriangulation(
    t tin, points geometry, field_values float8[] DEFAULT NULL, target text DEFAULT NULL
) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.algebra import with_points
return with_points(t, points, field_values, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION ReTriangulation(tin, geometry, float8[], text) IS
'The TIN with more points, as by `tin_insert`. A point at a vertex replaces its height.';

CREATE FUNCTION ReTriangulation(a tin, b tin, target text DEFAULT NULL) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.algebra import with_tin
return with_tin("sew", a, b, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION ReTriangulation(tin, tin, text) IS
'`TUnion`, with the gap between the two filled by Delaunay triangles.';

CREATE FUNCTION TBuffer(t tin, r float8, target text DEFAULT NULL) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.algebra import tin_buffer
return tin_buffer(t, r, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION TBuffer(tin, float8, text) IS
'The TIN on the `ST_Buffer` of its footprint. A negative `r` cuts it back; a positive one adds
ground with the height of the nearest point of the border.';

CREATE FUNCTION TEquals(a tin, b tin) RETURNS boolean AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.algebra import tin_equals
return tin_equals(a, b)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION TEquals(tin, tin) IS
'Whether both have the same footprint and the same heights everywhere, up to rounding, however
they are tiled or triangulated.';

CREATE FUNCTION _tin_named(argument text) RETURNS tin AS $$
BEGIN
    IF _tin_is_geometry_text(argument) THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('expected the name of a TIN, not "%s"', left(argument, 40)),
            HINT = 'Write ::geometry after a geometry in quotes.';
    END IF;
    RETURN argument;
END
$$ LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path FROM CURRENT;

-- As in the text arguments of the predicates, where a call would otherwise be ambiguous.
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
            'CREATE FUNCTION %s RETURNS tin LANGUAGE sql RETURN %s', overload.signature, overload.body
        );
        EXECUTE format(
            'COMMENT ON FUNCTION %s IS %L',
            replace(overload.signature, ' DEFAULT NULL', ''), 'The same, for arguments in text.'
        );
    END LOOP;
END
$$;

-- Shards

CREATE FUNCTION tin_distribute(t tin, servers text[], target text) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.shards import tin_distribute
return tin_distribute(t, servers, target)
$$ LANGUAGE plpython3u STRICT;
COMMENT ON FUNCTION tin_distribute IS
'Copies a TIN to the new table `target`, whose tiles lie on `postgres_fdw` servers: one region for
each entry of `servers`, all with about the same number of points. It can be read but not edited.';

CREATE FUNCTION tin_drop_shards(t tin) RETURNS int AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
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

CREATE FUNCTION _tin_seal(remote_table text, region float8[]) RETURNS text
AS 'MODULE_PATHNAME', 'tin_seal' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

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
            )', shard, NEW.srid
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

-- Volumes

CREATE FUNCTION subtin_volume(tile subtin, level float8, above boolean) RETURNS numeric
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 2000;
COMMENT ON FUNCTION subtin_volume IS
'The volume between a level and the tile''s own triangles, where those are above it or else below
it.';

-- With all the digits of the level, whatever the session's setting.
CREATE FUNCTION _tin_volume_measure(level float8, above boolean) RETURNS text
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE SET extra_float_digits = 1
RETURN format('subtin_volume(tile, %L, %L)', level, above);

CREATE FUNCTION _tin_volume_in_area(t tin, level float8, area geometry) RETURNS float8[] AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.volumes import volume_in_area
return volume_in_area(t, level, area)
$$ LANGUAGE plpython3u STABLE STRICT;

CREATE FUNCTION tin_volume(
    t tin, level float8, area geometry DEFAULT NULL,
    OUT above float8, OUT below float8, OUT covered_area float8
) LANGUAGE sql STABLE
BEGIN ATOMIC
    WITH measured AS MATERIALIZED (
        SELECT
            CASE
                WHEN area IS NULL
                    THEN ARRAY[
                        _tin_fold(
                            _tin_qualify(t), 'sum', _tin_volume_measure(level, TRUE), 0::float8
                        ),
                        _tin_fold(
                            _tin_qualify(t), 'sum', _tin_volume_measure(level, FALSE), 0::float8
                        ),
                        Area2D(t)
                    ]
                ELSE _tin_volume_in_area(t, level, area)
            END AS sums
        WHERE level IS NOT NULL AND _tin_check_projected(GetSRID(t), 'volume') IS NOT NULL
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

CREATE FUNCTION tin_cut_fill(
    before tin, after tin, area geometry DEFAULT NULL,
    OUT cut float8, OUT fill float8, OUT covered_area float8
) AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.volumes import tin_cut_fill
return tin_cut_fill(before, after, area)
$$ LANGUAGE plpython3u STABLE;
COMMENT ON FUNCTION tin_cut_fill IS
'The exact volumes between two surfaces where both exist, within a polygon if one is given. Cut is
where `after` is lower.';

CREATE FUNCTION tin_difference(before tin, after tin, target text DEFAULT NULL) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.volumes import tin_difference
return tin_difference(before, after, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_difference IS
'A TIN of `after` minus `before`, where both exist, with the edges of both.';

-- Making rasters

-- Each in the well-known binary of a raster.
CREATE FUNCTION _tin_raster_tiles(
    t tin, cell_size float8, area geometry, method text, x_origin float8, y_origin float8
) RETURNS SETOF bytea
AS 'MODULE_PATHNAME', 'tin_raster_tiles' LANGUAGE c STABLE PARALLEL RESTRICTED ROWS 16;

-- Called in the select list, where the tiles are passed on one by one.
CREATE FUNCTION TIN2Raster(
    t tin, cell_size float8, area geometry DEFAULT NULL, method text DEFAULT 'linear',
    x_origin float8 DEFAULT 0, y_origin float8 DEFAULT 0
) RETURNS TABLE (rast raster) LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT ST_RastFromWKB(_tin_raster_tiles(
        t, cell_size, _tin_check_valid(area, 'the area'), method, x_origin, y_origin
    ));
END;
COMMENT ON FUNCTION TIN2Raster IS
'Aligned raster tiles of at most 256 by 256 cells, with `tin_z` at each cell''s centre and nodata
off the surface or outside the area. A corner of the grid is at (`x_origin`, `y_origin`).';

-- Simplifying

CREATE FUNCTION tin_simplify(t tin, max_error float8, target text DEFAULT NULL) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.simplifying import tin_simplify
return tin_simplify(t, max_error, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_simplify(tin, float8, text) IS
'A TIN of fewer vertices, from which no vertex of `t` is further than `max_error` in height. The
border and the breaklines stay.';

CREATE FUNCTION tin_thin(t tin, threshold float8, target text DEFAULT NULL) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.simplifying import tin_thin
return tin_thin(t, threshold, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_thin(tin, float8, text) IS
'A TIN of the vertices whose absolute height differences to their neighbours add up to more than
`threshold`. The border and the breaklines stay.';

CREATE FUNCTION _tin_from_raster(wkb bytea, max_error float8, target text) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.simplifying import from_raster
return from_raster(wkb, max_error, target)
$$ LANGUAGE plpython3u;

CREATE FUNCTION Raster2TIN(rast raster, max_error float8, target text DEFAULT NULL) RETURNS tin
LANGUAGE sql
RETURN _tin_from_raster(ST_AsBinary(rast, TRUE), max_error, target);
COMMENT ON FUNCTION Raster2TIN(raster, float8, text) IS
'A TIN that is within `max_error` of the first band at the centre of every cell. Cells without data
are left as holes.';

CREATE FUNCTION Raster2TIN(rast text, max_error float8, target text DEFAULT NULL) RETURNS tin AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.simplifying import from_rasters
return from_rasters(rast, max_error, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION Raster2TIN(text, float8, text) IS
'The same for a table or a query with one raster column, whose tiles are on one grid.';

-- Sight

CREATE FUNCTION tin_line_of_sight(
    t tin, observer geometry, point geometry,
    eye_height float8 DEFAULT 0, target_height float8 DEFAULT 0,
    OUT visible boolean, OUT obstruction geometry
)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 100;
COMMENT ON FUNCTION tin_line_of_sight IS
'Whether the ground stays at or under the straight line from the observer to the point; if not, the
PointZ of the ground that first stops it. A point without Z is on the ground, and the heights are
added to either kind. Holes hide nothing. An observer off the surface is an error.';

-- Checks the arguments. NULL, with a notice, if the eye is under the ground.
CREATE FUNCTION _tin_viewpoint(t tin, observer geometry, eye_height float8, target_height float8)
RETURNS geometry
AS 'MODULE_PATHNAME', 'tin_viewpoint' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED;

CREATE FUNCTION _tin_viewshed_edges(
    t tin, eye geometry, reach float8, target_height float8, rays int
)
RETURNS bytea
AS 'MODULE_PATHNAME', 'tin_viewshed_edges' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10000;

CREATE FUNCTION _tin_viewshed(t tin, eye geometry, radius float8, target_height float8, rays int)
RETURNS geometry AS $$
DECLARE
    square geometry := ST_Expand(ST_Force2D(eye), 1.01 * least(radius, 1e29));
    ground geometry;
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
    -- Outside the square, the outline depends on the tiling.
    ground := _tin_footprint(t, square);
    IF NOT ST_Covers(square, ground) THEN
        ground := ST_CollectionExtract(ST_Intersection(ground, square), 3);
    END IF;
    -- Rays far longer than the surface would lose digits.
    radius := least(radius, 2 * ST_MaxDistance(eye, ST_Envelope(ground)));
    RETURN _tin_enclosed(
        _tin_viewshed_edges(t, eye, coalesce(radius, 0), target_height, rays), ST_SRID(eye),
        CASE WHEN NOT ST_Covers(ground, square) THEN ST_Normalize(ground) END
    );
END
$$ LANGUAGE plpgsql STABLE PARALLEL RESTRICTED COST 10000 SET search_path FROM CURRENT;

CREATE FUNCTION tin_viewshed(
    t tin, observer geometry, radius float8,
    eye_height float8 DEFAULT 0, target_height float8 DEFAULT 0, rays int DEFAULT 3600
)
RETURNS geometry LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED COST 10000
RETURN coalesce(
    _tin_viewshed(
        _tin_qualify(t), _tin_viewpoint(t, observer, eye_height, target_height),
        radius, target_height, rays
    ),
    ST_GeomFromText('MULTIPOLYGON EMPTY', ST_SRID(observer))
);
COMMENT ON FUNCTION tin_viewshed IS
'The ground within the radius on which `tin_line_of_sight` sees a target of that height, as a valid
MultiPolygon in plan. It is exact along each of the evenly spread rays and interpolated between
them, so an edge is off by at most their spacing: by default 0.1 degree, or 1.75 m at 1 km.';

-- Drainage

CREATE FUNCTION tin_flow_path(t tin, point geometry) RETURNS geometry
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 500;
COMMENT ON FUNCTION tin_flow_path IS
'The steepest way down from the point, across faces and along valleys, as a LineStringZ; NULL off
the surface. Water runs along the border and round holes, and crosses a flat to its nearest way
down. It ends at a pit or a low point of the border: the outlet of its basin in `tin_watersheds`.';

CREATE FUNCTION _tin_basin_edges(t tin, most_triangles int)
RETURNS TABLE (outlet geometry, edges bytea)
AS 'MODULE_PATHNAME', 'tin_basin_edges' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED;

CREATE FUNCTION tin_watersheds(t tin)
RETURNS TABLE (outlet geometry, geom geometry) LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    WITH basin AS MATERIALIZED (
        SELECT
            outlet,
            _tin_enclosed(edges, ST_SRID(outlet)) AS geom
        FROM _tin_basin_edges(t, 20000000)
    )

    SELECT basin.* FROM basin
    WHERE basin.geom IS NOT NULL;
END;
COMMENT ON FUNCTION tin_watersheds IS
'Each outlet, a PointZ, with the ground whose `tin_flow_path` ends there, as a valid MultiPolygon in
plan. Divides cross triangles, and the basins cover the footprint once, to rounding. Pits are not
filled. A TIN of more than 20,000,000 triangles is refused.';

-- Exporting

CREATE FUNCTION tin_export_chunks(t tin, format text, area geometry DEFAULT NULL)
RETURNS SETOF bytea AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.exporting import tin_export_chunks
return tin_export_chunks(t, format, area)
$$ LANGUAGE plpython3u STABLE;
COMMENT ON FUNCTION tin_export_chunks IS
'The TIN, or its part in `area`, as a file in pieces. `format` is an ending, such as `off` or `laz`.
Needs no privilege on files.';

CREATE FUNCTION tin_export(
    t tin, path text, area geometry DEFAULT NULL, overwrite boolean DEFAULT FALSE
) RETURNS bigint AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.exporting import tin_export
return tin_export(t, path, area, overwrite)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_export IS
'Writes the TIN, or its part in `area`, to a file on the server in the format of its ending, and
returns its size in bytes. Needs `pg_write_server_files`.';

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
            aspect float8, geom geometry(PolygonZ, %s)')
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
        FROM %2$s;
        GRANT SELECT ON %1$s TO public',
        layer, tin_table, GetSRID(t)
    );
    RETURN NEXT layer::regclass;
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
prefix, by default the table''s name, with `_vertices`, `_edges`, `_triangles` and `_tiles`. A map
window or a lookup by key reads only the tiles that it needs.';

-- Tetrahedra: loading, listing and validating

CREATE TYPE ten_tetrahedron AS (
    nodes bigint[], feature bigint, volume float8, geom geometry -- noqa: LT01
);
COMMENT ON TYPE ten_tetrahedron IS
'A positively oriented tetrahedron. `geom` is a PolyhedralSurface Z that faces outward.';

CREATE FUNCTION ten2pgsql(
    name text, path text, srid int DEFAULT NULL, lod text DEFAULT NULL,
    skip_invalid boolean DEFAULT FALSE, close_floors boolean DEFAULT FALSE, terrain tin DEFAULT NULL
) RETURNS text AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_loading import ten2pgsql
return ten2pgsql(name, path, srid, lod, skip_invalid, close_floors, terrain)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION ten2pgsql IS
'Loads the `.node` and `.ele` files of TetGen, or tetrahedralises the solids of a CityJSON file, and
returns the name. Needs `pg_read_server_files`.';

CREATE FUNCTION ten_import(name text, codes text, srid int DEFAULT NULL) RETURNS text AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_loading import ten_import
return ten_import(name, codes, srid)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION ten_import IS
'Makes a TEN from a query that gives the one-column form of `ten_export`, and returns the name.';

CREATE FUNCTION ten_export(name text) RETURNS SETOF text AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_listing import ten_export
return ten_export(name)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION ten_export IS
'The one-column form: for each tetrahedron four coordinate triples and its feature, with spaces
between.';

CREATE FUNCTION ten_drop(name text) RETURNS void AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_loading import ten_drop
return ten_drop(name)
$$ LANGUAGE plpython3u STRICT;
COMMENT ON FUNCTION ten_drop IS
'Drops the three tables of a TEN.';

CREATE FUNCTION ten_stars(name text)
RETURNS TABLE (v1 bigint, v2 bigint, link bigint[], features bigint[]) AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_listing import ten_stars
return ten_stars(name)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION ten_stars IS
'The representative edges, with the nodes around each and -1 for a gap. `features` has that of the
tetrahedron from each node to the next, or NULL if there is none or another edge stores it.';

CREATE FUNCTION ten_nodes(name text) RETURNS TABLE (id bigint, geom geometry) AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_listing import ten_nodes
return ten_nodes(name)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION ten_nodes IS
'Each node once.';

CREATE FUNCTION _ten_bare_triangles(name text)
RETURNS TABLE (a int, b int, c int, constrained boolean) AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_listing import ten_bare_triangles
return ten_bare_triangles(name)
$$ LANGUAGE plpython3u STABLE STRICT;

CREATE FUNCTION _ten_edges(name text)
RETURNS TABLE (v1 bigint, v2 bigint, constrained boolean, geom geometry) AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_listing import ten_edges
return ten_edges(name)
$$ LANGUAGE plpython3u STABLE STRICT;

-- In FROM it runs to its end, so its cursor is never open at a COMMIT.
CREATE FUNCTION ten_edges(name text)
RETURNS TABLE (v1 bigint, v2 bigint, constrained boolean, geom geometry)
LANGUAGE sql STABLE STRICT
BEGIN ATOMIC
    SELECT * FROM _ten_edges(name);
END;
COMMENT ON FUNCTION ten_edges IS
'Each edge once, with `v1 < v2`. It is constrained if it bounds a constrained triangle.';

CREATE FUNCTION ten_triangles(name text)
RETURNS TABLE (nodes bigint[], constrained boolean, geom geometry) AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_listing import ten_triangles
return ten_triangles(name)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION ten_triangles IS
'Each triangle once, with ascending nodes. It is constrained if the features on its sides differ,
or if one side is outside the model.';

CREATE FUNCTION ten_tetrahedra(name text) RETURNS SETOF ten_tetrahedron AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_listing import ten_tetrahedra
return ten_tetrahedra(name)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION ten_tetrahedra IS
'Each tetrahedron once, positively oriented.';

CREATE FUNCTION ten_signed_triangles(name text)
RETURNS TABLE (
    nodes bigint[], sign int, tetrahedron bigint[], feature bigint, dual bigint[],
    dual_feature bigint, geom geometry
) AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_listing import ten_signed_triangles
return ten_signed_triangles(name)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION ten_signed_triangles IS
'The four faces of each tetrahedron. `sign` is 1 if the ascending `nodes` face outward, or else -1.
`dual` is the tetrahedron that has the face with the other sign, or NULL outside the model.';

CREATE FUNCTION ten_features(name text)
RETURNS TABLE (id bigint, source_id text, attributes jsonb, start bigint[]) AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_listing import ten_features
return ten_features(name)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION ten_features IS
'Each feature, with the nodes of one tetrahedron for each of its pieces.
The air is -1 and the earth -2.';

CREATE FUNCTION ten_validate(name text)
RETURNS TABLE (problem text, nodes bigint[], location geometry) AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_validating import ten_validate
return ten_validate(name)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION ten_validate IS
'What is wrong with a TEN: damaged or disagreeing links, wrong orientation, triangles that do not
cancel, open shells, a failure of Euler''s formula.';

-- Asking a tetrahedral model

CREATE FUNCTION ten_locate(name text, point geometry) RETURNS SETOF ten_tetrahedron AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_asking import ten_locate
return ten_locate(name, point)
$$ LANGUAGE plpython3u STABLE STRICT ROWS 1;
COMMENT ON FUNCTION ten_locate IS
'The tetrahedron that holds a point with Z, or no row outside the model. On a face, an edge or a
node it is one of those that meet there.';

CREATE FUNCTION ten_neighbours(name text, nodes bigint[]) RETURNS SETOF ten_tetrahedron AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_asking import ten_neighbours
return ten_neighbours(name, nodes)
$$ LANGUAGE plpython3u STABLE STRICT ROWS 4;
COMMENT ON FUNCTION ten_neighbours IS
'The tetrahedra that share a face with the one that has these four nodes, in any order.';

CREATE FUNCTION ten_volume(name text, feature bigint) RETURNS float8 AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_asking import ten_volume
return ten_volume(name, feature)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION ten_volume IS
'The volume of a feature, over all its pieces.';

CREATE FUNCTION ten_boundary(name text, feature bigint) RETURNS geometry AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_asking import ten_boundary
return ten_boundary(name, feature)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION ten_boundary IS
'The shell of a feature, as a closed PolyhedralSurface Z of triangles that face outward.';

CREATE FUNCTION ten_adjacent(name text, feature bigint)
RETURNS TABLE (neighbour bigint, area float8, geom geometry) AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_asking import ten_adjacent
return ten_adjacent(name, feature)
$$ LANGUAGE plpython3u STABLE STRICT ROWS 10;
COMMENT ON FUNCTION ten_adjacent IS
'Each feature that shares faces with this one, their area, and the faces as a MultiPolygon Z turned
towards the neighbour.';

CREATE FUNCTION _ten_slices(name text, z float8) RETURNS TABLE (feature bigint, geom geometry) AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_asking import ten_slices
return ten_slices(name, z)
$$ LANGUAGE plpython3u STABLE STRICT;

CREATE FUNCTION ten_section(name text, z float8) RETURNS TABLE (feature bigint, geom geometry)
LANGUAGE sql STABLE STRICT
BEGIN ATOMIC
    SELECT
        feature,
        ST_Multi(ST_Force3D(ST_Union(ST_UnaryUnion(geom)), z)) AS geom
    FROM _ten_slices(name, z)
    GROUP BY feature
    ORDER BY feature;
END;
COMMENT ON FUNCTION ten_section IS
'Each feature''s cut at a height, as a MultiPolygon Z. A face at that height goes to the feature
under it, or on the underside of the model to the one above.';

-- Building tetrahedral models

CREATE FUNCTION ten_build(
    name text, solids text, terrain tin DEFAULT NULL,
    skip_invalid boolean DEFAULT FALSE, close_floors boolean DEFAULT FALSE
) RETURNS text AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_building import ten_build
return ten_build(name, solids, terrain, skip_invalid, close_floors)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION ten_build IS
'Makes a TEN from a query of `(id, geom)` solids or `(id, geom, base, top)` footprints, and returns
the name. Air fills a box around them, and earth fills it below the terrain. Solids need TetGen.';

-- Adding and removing features

CREATE FUNCTION ten_add_features(
    name text, solids text, skip_invalid boolean DEFAULT FALSE, close_floors boolean DEFAULT FALSE
) RETURNS bigint[] AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_editing import ten_add_features
return ten_add_features(name, solids, skip_invalid, close_floors)
$$ LANGUAGE plpython3u STRICT;
COMMENT ON FUNCTION ten_add_features IS
'Carves the solids or footprints of a query like that of `ten_build` out of the air and earth of a
model, and returns their ids.';

CREATE FUNCTION ten_remove_feature(name text, feature bigint, filling text DEFAULT 'air')
RETURNS bigint AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.ten_editing import ten_remove_feature
return ten_remove_feature(name, feature, filling)
$$ LANGUAGE plpython3u STRICT;
COMMENT ON FUNCTION ten_remove_feature IS
'Gives the tetrahedra of a feature to the `air` or the `earth`, and returns how many there were.';
