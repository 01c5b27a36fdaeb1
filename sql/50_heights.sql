-- Heights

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
'The slope in degrees at a point, for arguments in text, which PostgreSQL''s own `slope` would
otherwise take.';

CREATE FUNCTION Slope(t text, point text) RETURNS float8
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN CASE
    WHEN t ~ '^[( ]*[-+.0-9eE]+ *,' THEN pg_catalog.slope(t::point, point::point)
    ELSE Slope(t::tin, point::geometry)
END;
COMMENT ON FUNCTION Slope(text, text) IS
'The slope in degrees at a point, for arguments in text. Two points like `(0,0)` go to
PostgreSQL''s own `slope`.';

CREATE FUNCTION Aspect(t tin, point geometry) RETURNS float8
AS 'MODULE_PATHNAME', 'tin_aspect' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 20;
COMMENT ON FUNCTION Aspect IS
'The downhill direction of the triangle at a point, in degrees clockwise from north; NULL where it
is flat.';

CREATE FUNCTION tin_locate(t tin, point geometry) RETURNS geometry
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 20;
COMMENT ON FUNCTION tin_locate IS
'The triangle at a point, as a PolygonZ. On an edge or a vertex it is the one whose corners come
first in order of x and y.';

CREATE FUNCTION tin_nearest(t tin, point geometry) RETURNS tin_vertex
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 100;
COMMENT ON FUNCTION tin_nearest IS 'The vertex that is nearest in plan.';
