-- Predicates of plain geometries

CREATE FUNCTION TIntersects(geom1 geometry, geom2 geometry) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE RETURN ST_Intersects(geom1, geom2);
COMMENT ON FUNCTION TIntersects(geometry, geometry) IS '`ST_Intersects` under its published name.';

CREATE FUNCTION TDisjoint(geom1 geometry, geom2 geometry) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE RETURN ST_Disjoint(geom1, geom2);
COMMENT ON FUNCTION TDisjoint(geometry, geometry) IS '`ST_Disjoint` under its published name.';

CREATE FUNCTION TTouches(geom1 geometry, geom2 geometry) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE RETURN ST_Touches(geom1, geom2);
COMMENT ON FUNCTION TTouches(geometry, geometry) IS '`ST_Touches` under its published name.';

CREATE FUNCTION TCrosses(geom1 geometry, geom2 geometry) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE RETURN ST_Crosses(geom1, geom2);
COMMENT ON FUNCTION TCrosses(geometry, geometry) IS '`ST_Crosses` under its published name.';

CREATE FUNCTION TContains(geom1 geometry, geom2 geometry) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE RETURN ST_Contains(geom1, geom2);
COMMENT ON FUNCTION TContains(geometry, geometry) IS '`ST_Contains` under its published name.';

CREATE FUNCTION TWithin(geom1 geometry, geom2 geometry) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE RETURN ST_Within(geom1, geom2);
COMMENT ON FUNCTION TWithin(geometry, geometry) IS '`ST_Within` under its published name.';

CREATE FUNCTION TOverlaps(geom1 geometry, geom2 geometry) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE RETURN ST_Overlaps(geom1, geom2);
COMMENT ON FUNCTION TOverlaps(geometry, geometry) IS '`ST_Overlaps` under its published name.';
