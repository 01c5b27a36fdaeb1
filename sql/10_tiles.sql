-- Tiles

CREATE FUNCTION _tin_tiles(t tin, area geometry, only_border boolean) RETURNS SETOF subtin
AS 'MODULE_PATHNAME', 'tin_tiles' LANGUAGE c STABLE PARALLEL RESTRICTED ROWS 10;

-- Called in the select list, where the tiles are passed on one by one.
CREATE FUNCTION tin_tiles(t tin, area geometry DEFAULT NULL) RETURNS SETOF subtin
LANGUAGE sql STABLE PARALLEL RESTRICTED ROWS 10
BEGIN ATOMIC
    SELECT _tin_tiles(t, area, FALSE);
END;
COMMENT ON FUNCTION tin_tiles IS
'The tiles of a TIN, or at least those that meet the area, in order of id. Each vertex, edge and
triangle belongs to one tile, so sums over tiles count nothing twice.';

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
'Whether the tile''s unconstrained edges meet the Delaunay criterion exactly.';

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
COMMENT ON FUNCTION subtin_contours(subtin, float8[]) IS
'The tile''s pieces of the contours at the given levels.';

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

CREATE FUNCTION _subtin_outline(tile subtin, only_border boolean)
RETURNS TABLE (v1 bigint, v2 bigint, constrained boolean, geom geometry)
AS 'MODULE_PATHNAME', 'subtin_outline' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE ROWS 10;
