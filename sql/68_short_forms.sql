-- Plain geometries and single numbers

CREATE FUNCTION TEquals(a geometry, b geometry) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE RETURN ST_Equals(a, b);
COMMENT ON FUNCTION TEquals(geometry, geometry) IS '`ST_Equals` under its published name.';

CREATE FUNCTION TBuffer(geom geometry, r float8) RETURNS geometry
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE RETURN ST_Buffer(geom, r);
COMMENT ON FUNCTION TBuffer(geometry, float8) IS '`ST_Buffer` under its published name.';

CREATE FUNCTION TBoundary(geom geometry) RETURNS geometry
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE RETURN ST_Boundary(geom);
COMMENT ON FUNCTION TBoundary(geometry) IS '`ST_Boundary` under its published name.';

CREATE FUNCTION _tin_for_each(points geometry, number float8) RETURNS float8[]
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
RETURN array_fill(number, ARRAY[ST_NPoints(points)]);

CREATE FUNCTION Triangulation(
    points geometry, field_values float8, duplicates text DEFAULT 'first', target text DEFAULT NULL
) RETURNS tin LANGUAGE sql
RETURN Triangulation(points, _tin_for_each(points, field_values), duplicates, target);
COMMENT ON FUNCTION Triangulation(geometry, float8, text, text) IS
'The Delaunay triangulation of the points, all at one height.';

CREATE FUNCTION ReTriangulation(
    t tin, points geometry, field_values float8, target text DEFAULT NULL
) RETURNS tin LANGUAGE sql
RETURN ReTriangulation(t, points, _tin_for_each(points, field_values), target);
COMMENT ON FUNCTION ReTriangulation(tin, geometry, float8, text) IS
'The TIN with these points added, all at one height.';

-- In quotes, the field values may be a list or one number, and a TIN may be a geometry.
CREATE FUNCTION _tin_field_values(points geometry, given text) RETURNS float8[]
LANGUAGE sql STABLE PARALLEL SAFE
RETURN CASE WHEN given ~ '[{]' THEN given::float8[] ELSE _tin_for_each(points, given::float8) END;

CREATE FUNCTION Triangulation(
    points geometry, field_values text, duplicates text DEFAULT 'first', target text DEFAULT NULL
) RETURNS tin
LANGUAGE sql
RETURN Triangulation(points, _tin_field_values(points, field_values), duplicates, target);
COMMENT ON FUNCTION Triangulation(geometry, text, text, text) IS
'`Triangulation` for arguments given as text.';

CREATE FUNCTION ReTriangulation(
    t tin, points geometry, field_values text, target text DEFAULT NULL
) RETURNS tin
LANGUAGE sql
RETURN ReTriangulation(t, points, _tin_field_values(points, field_values), target);
COMMENT ON FUNCTION ReTriangulation(tin, geometry, text, text) IS
'`ReTriangulation` for arguments given as text.';

CREATE FUNCTION ReTriangulation(
    t text, points geometry, field_values text, target text DEFAULT NULL
) RETURNS tin
LANGUAGE sql
RETURN ReTriangulation(t::tin, points, _tin_field_values(points, field_values), target);
COMMENT ON FUNCTION ReTriangulation(text, geometry, text, text) IS
'`ReTriangulation` for arguments given as text.';

CREATE FUNCTION ReTriangulation(
    t text, points geometry, field_values float8, target text DEFAULT NULL
) RETURNS tin
LANGUAGE sql
RETURN ReTriangulation(t::tin, points, field_values, target);
COMMENT ON FUNCTION ReTriangulation(text, geometry, float8, text) IS
'`ReTriangulation` for arguments given as text.';

CREATE FUNCTION TBuffer(t text, r float8, target text DEFAULT NULL) RETURNS tin
LANGUAGE sql
RETURN TBuffer(_tin_named(t), r, target);
COMMENT ON FUNCTION TBuffer(text, float8, text) IS
'`TBuffer` for arguments given as text.';

CREATE FUNCTION TBoundary(t text) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN CASE WHEN _tin_is_geometry_text(t) THEN TBoundary(t::geometry) ELSE TBoundary(t::tin) END;
COMMENT ON FUNCTION TBoundary(text) IS
'`TBoundary` for arguments given as text.';

CREATE FUNCTION TEquals(a text, b text) RETURNS boolean
LANGUAGE sql STABLE STRICT
RETURN CASE
    WHEN _tin_is_geometry_text(a) AND _tin_is_geometry_text(b)
        THEN TEquals(a::geometry, b::geometry)
    ELSE TEquals(_tin_named(a), _tin_named(b))
END;
COMMENT ON FUNCTION TEquals(text, text) IS
'`TEquals` for arguments given as text.';
