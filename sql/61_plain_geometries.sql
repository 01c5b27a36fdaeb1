-- Predicates of plain geometries

CREATE FUNCTION TIntersects(a geometry, b geometry) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE RETURN ST_Intersects(a, b);
COMMENT ON FUNCTION TIntersects(geometry, geometry) IS '`ST_Intersects` under its published name.';

CREATE FUNCTION TDisjoint(a geometry, b geometry) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE RETURN ST_Disjoint(a, b);
COMMENT ON FUNCTION TDisjoint(geometry, geometry) IS '`ST_Disjoint` under its published name.';

CREATE FUNCTION TTouches(a geometry, b geometry) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE RETURN ST_Touches(a, b);
COMMENT ON FUNCTION TTouches(geometry, geometry) IS '`ST_Touches` under its published name.';

CREATE FUNCTION TCrosses(a geometry, b geometry) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE RETURN ST_Crosses(a, b);
COMMENT ON FUNCTION TCrosses(geometry, geometry) IS '`ST_Crosses` under its published name.';

CREATE FUNCTION TContains(a geometry, b geometry) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE RETURN ST_Contains(a, b);
COMMENT ON FUNCTION TContains(geometry, geometry) IS '`ST_Contains` under its published name.';

CREATE FUNCTION TWithin(a geometry, b geometry) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE RETURN ST_Within(a, b);
COMMENT ON FUNCTION TWithin(geometry, geometry) IS '`ST_Within` under its published name.';

CREATE FUNCTION TOverlaps(a geometry, b geometry) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE RETURN ST_Overlaps(a, b);
COMMENT ON FUNCTION TOverlaps(geometry, geometry) IS '`ST_Overlaps` under its published name.';
