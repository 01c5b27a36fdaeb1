-- Attributes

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
