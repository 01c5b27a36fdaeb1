-- Plain geometries and single numbers

CREATE FUNCTION TEquals(geom1 tin_plain_geometry, geom2 tin_plain_geometry) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE RETURN ST_Equals(geom1::geometry, geom2::geometry);
COMMENT ON FUNCTION TEquals(tin_plain_geometry, tin_plain_geometry) IS
'`ST_Equals` under its published name.';

CREATE FUNCTION TBuffer(geom tin_plain_geometry, r float8) RETURNS geometry
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE RETURN ST_Buffer(geom::geometry, r);
COMMENT ON FUNCTION TBuffer(tin_plain_geometry, float8) IS '`ST_Buffer` under its published name.';

CREATE FUNCTION TBoundary(geom tin_plain_geometry) RETURNS geometry
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE RETURN ST_Boundary(geom::geometry);
COMMENT ON FUNCTION TBoundary(tin_plain_geometry) IS '`ST_Boundary` under its published name.';

-- With `target`, or for `Triangulation`, a call with untyped arguments would become ambiguous.
CREATE FUNCTION ReTriangulation(t tin, points tin_plain_geometry, field_value float8) RETURNS tin
LANGUAGE sql
RETURN ReTriangulation(
    t, points::geometry, array_fill(field_value, ARRAY[ST_NPoints(points::geometry)])
);
COMMENT ON FUNCTION ReTriangulation(tin, tin_plain_geometry, float8) IS
'The TIN with these points added, all at one height.';
