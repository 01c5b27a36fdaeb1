-- Querying tetrahedral models

CREATE FUNCTION ten_locate(name text, point geometry) RETURNS SETOF ten_tetrahedron AS $$
from tinstar.server.ten_queries import ten_locate
return ten_locate(name, point)
$$ LANGUAGE plpython3u STABLE STRICT ROWS 1;
COMMENT ON FUNCTION ten_locate IS
'The tetrahedron that holds a point with Z, or no row outside the model. On a face, an edge or a
node it is one of those that meet there.';

CREATE FUNCTION ten_neighbours(name text, nodes bigint[]) RETURNS SETOF ten_tetrahedron AS $$
from tinstar.server.ten_queries import ten_neighbours
return ten_neighbours(name, nodes)
$$ LANGUAGE plpython3u STABLE STRICT ROWS 4;
COMMENT ON FUNCTION ten_neighbours IS
'The tetrahedra that share a face with the one that has these four nodes, in any order.';

CREATE FUNCTION ten_volume(name text, feature bigint) RETURNS float8 AS $$
from tinstar.server.ten_queries import ten_volume
return ten_volume(name, feature)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION ten_volume IS
'The volume of a feature, over all its pieces.';

CREATE FUNCTION ten_boundary(name text, feature bigint) RETURNS geometry AS $$
from tinstar.server.ten_queries import ten_boundary
return ten_boundary(name, feature)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION ten_boundary IS
'The shell of a feature, as a closed PolyhedralSurface Z of triangles that face outward.';

CREATE FUNCTION ten_adjacent(name text, feature bigint)
RETURNS TABLE (neighbour bigint, area float8, geom geometry) AS $$
from tinstar.server.ten_queries import ten_adjacent
return ten_adjacent(name, feature)
$$ LANGUAGE plpython3u STABLE STRICT ROWS 10;
COMMENT ON FUNCTION ten_adjacent IS
'Each feature that shares faces with this one, their area, and the faces as a MultiPolygon Z turned
towards the neighbour.';

CREATE FUNCTION _ten_slices(name text, z float8) RETURNS TABLE (feature bigint, geom geometry) AS $$
from tinstar.server.ten_queries import ten_slices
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

CREATE FUNCTION _ten_slices_in(name text, plane geometry)
RETURNS TABLE (feature bigint, geom geometry, m float8[]) AS $$
from tinstar.server.ten_queries import ten_slices_in
return ten_slices_in(name, plane)
$$ LANGUAGE plpython3u STABLE STRICT;

CREATE FUNCTION ten_slice(name text, plane geometry) RETURNS TABLE (feature bigint, geom geometry)
LANGUAGE sql STABLE STRICT
BEGIN ATOMIC
    SELECT
        feature,
        ST_Affine(
            ST_Multi(ST_Force3D(ST_Union(ST_UnaryUnion(geom)))),
            m[1], m[2], m[3], m[4], m[5], m[6], m[7], m[8], m[9], m[10], m[11], m[12]
        ) AS geom
    FROM _ten_slices_in(name, plane)
    GROUP BY feature, m
    ORDER BY feature;
END;
COMMENT ON FUNCTION ten_slice IS
'Each feature''s cut with a plane, as a MultiPolygon Z. The plane is that of a Polygon Z, or the
vertical one through a line of two points, and has no bounds. A face in it goes to the feature under
it, or to the right of the line.';

CREATE FUNCTION ten_faces(name text, feature bigint)
RETURNS TABLE (neighbour bigint, area float8, geom geometry) AS $$
from tinstar.server.ten_queries import ten_faces
return ten_faces(name, feature)
$$ LANGUAGE plpython3u STABLE STRICT ROWS 10;
COMMENT ON FUNCTION ten_faces IS
'The shell of a feature as Polygons Z that face outward: coplanar triangles with one neighbour are
merged. `neighbour` is NULL on the outside of the model.';

CREATE FUNCTION ten_nearby(name text, feature bigint, distance float8)
RETURNS TABLE (neighbour bigint, distance float8) AS $$
from tinstar.server.ten_queries import ten_nearby
return ten_nearby(name, feature, distance)
$$ LANGUAGE plpython3u STABLE STRICT ROWS 10;
COMMENT ON FUNCTION ten_nearby IS
'The features within a distance in 3D of this one, nearest first, air and earth included.';

CREATE FUNCTION ten_line_of_sight(
    name text, observer geometry, point geometry,
    OUT visible boolean, OUT feature bigint, OUT obstruction geometry
) AS $$
from tinstar.server.ten_queries import ten_line_of_sight
return ten_line_of_sight(name, observer, point)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION ten_line_of_sight IS
'Whether the line between two points with Z stays in the air; if not, the first feature that it
enters, and where. The observer must be in the model.';
