-- Distance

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
COMMENT ON FUNCTION Distance(geometry, tin) IS
'The shortest distance from a geometry to the surface: in 3D if it has Z, and otherwise in plan.';

CREATE FUNCTION Distance(a tin, b tin) RETURNS float8
AS 'MODULE_PATHNAME', 'tin_distance_to_tin' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 1000;
COMMENT ON FUNCTION Distance(tin, tin) IS 'The shortest distance in 3D between two surfaces.';
