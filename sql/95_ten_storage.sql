-- Storing tetrahedral models

CREATE TYPE ten_tetrahedron AS (
    nodes bigint[], feature bigint, volume float8, geom geometry -- noqa: LT01
);
COMMENT ON TYPE ten_tetrahedron IS
'A positively oriented tetrahedron. `geom` is a PolyhedralSurface Z that faces outward.';

CREATE FUNCTION ten2pgsql(
    name text, path text, srid int DEFAULT NULL, lod text DEFAULT NULL,
    skip_invalid boolean DEFAULT FALSE, close_floors boolean DEFAULT FALSE, terrain tin DEFAULT NULL
) RETURNS text AS $$
from tinstar.server.ten_storage import ten2pgsql
return ten2pgsql(name, path, srid, lod, skip_invalid, close_floors, terrain)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION ten2pgsql IS
'Loads the `.node` and `.ele` files of TetGen, or tetrahedralises the solids of a CityJSON file, and
returns the name. Needs `pg_read_server_files`.';

CREATE FUNCTION ten_import(name text, codes text, srid int DEFAULT NULL) RETURNS text AS $$
from tinstar.server.ten_storage import ten_import
return ten_import(name, codes, srid)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION ten_import IS
'Makes a TEN from a query that gives the one-column form of `ten_export`, and returns the name.';

CREATE FUNCTION ten_export(name text) RETURNS SETOF text AS $$
from tinstar.server.ten_storage import ten_export
return ten_export(name)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION ten_export IS
'The one-column form: for each tetrahedron four coordinate triples and its feature, with spaces
between.';

CREATE FUNCTION ten_drop(name text) RETURNS void AS $$
from tinstar.server.ten_storage import ten_drop
return ten_drop(name)
$$ LANGUAGE plpython3u STRICT;
COMMENT ON FUNCTION ten_drop IS
'Drops the three tables of a TEN.';

CREATE FUNCTION ten_stars(name text)
RETURNS TABLE (v1 bigint, v2 bigint, link bigint[], features bigint[]) AS $$
from tinstar.server.ten_storage import ten_stars
return ten_stars(name)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION ten_stars IS
'The representative edges, with the nodes around each and -1 for a gap. `features` has that of the
tetrahedron from each node to the next, or NULL if there is none or another edge stores it.';

CREATE FUNCTION ten_nodes(name text) RETURNS TABLE (id bigint, geom geometry) AS $$
from tinstar.server.ten_storage import ten_nodes
return ten_nodes(name)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION ten_nodes IS
'Each node once.';

CREATE FUNCTION _ten_bare_triangles(name text)
RETURNS TABLE (a int, b int, c int, constrained boolean) AS $$
from tinstar.server.ten_storage import ten_bare_triangles
return ten_bare_triangles(name)
$$ LANGUAGE plpython3u STABLE STRICT;

CREATE FUNCTION _ten_edges(name text)
RETURNS TABLE (v1 bigint, v2 bigint, constrained boolean, geom geometry) AS $$
from tinstar.server.ten_storage import ten_edges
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
from tinstar.server.ten_storage import ten_triangles
return ten_triangles(name)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION ten_triangles IS
'Each triangle once, with ascending nodes. It is constrained if the features on its sides differ,
or if one side is outside the model.';

CREATE FUNCTION ten_tetrahedra(name text) RETURNS SETOF ten_tetrahedron AS $$
from tinstar.server.ten_storage import ten_tetrahedra
return ten_tetrahedra(name)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION ten_tetrahedra IS
'Each tetrahedron once, positively oriented.';

CREATE FUNCTION ten_signed_triangles(name text)
RETURNS TABLE (
    nodes bigint[], sign int, tetrahedron bigint[], feature bigint, dual bigint[],
    dual_feature bigint, geom geometry
) AS $$
from tinstar.server.ten_storage import ten_signed_triangles
return ten_signed_triangles(name)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION ten_signed_triangles IS
'The four faces of each tetrahedron. `sign` is 1 if the ascending `nodes` face outward, or else -1.
`dual` is the tetrahedron that has the face with the other sign, or NULL outside the model.';

CREATE FUNCTION ten_features(name text)
RETURNS TABLE (id bigint, source_id text, attributes jsonb, start bigint[]) AS $$
from tinstar.server.ten_storage import ten_features
return ten_features(name)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION ten_features IS
'Each feature, with the nodes of one tetrahedron for each of its pieces.
The air is -1 and the earth -2.';

CREATE FUNCTION ten_validate(name text)
RETURNS TABLE (problem text, nodes bigint[], location geometry) AS $$
from tinstar.server.ten_storage import ten_validate
return ten_validate(name)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION ten_validate IS
'What is wrong with a TEN: damaged or disagreeing links, wrong orientation, triangles that do not
cancel, open shells, a failure of Euler''s formula.';

CREATE FUNCTION ten_create_views(name text) RETURNS SETOF regclass AS $$
from tinstar.server.ten_storage import ten_create_views
return ten_create_views(name)
$$ LANGUAGE plpython3u STRICT ROWS 4;
COMMENT ON FUNCTION ten_create_views IS
'Makes live views for QGIS and GDAL beside a model, and returns them. Their names end in
`_triangles`, `_all_edges`, `_tetrahedra` and `_shells`. `ten_drop` drops them too.';
