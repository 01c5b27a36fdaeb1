-- Building

CREATE FUNCTION tin2pgsql(
    name text, path text, srid int DEFAULT NULL,
    tile_width float8 DEFAULT NULL, tile_height float8 DEFAULT NULL,
    x_origin float8 DEFAULT NULL, y_origin float8 DEFAULT NULL,
    duplicates text DEFAULT 'first', classes int[] DEFAULT NULL, columns text DEFAULT NULL,
    tile_points int DEFAULT NULL,
    breaklines text DEFAULT NULL, crossing text DEFAULT 'mean', conforming boolean DEFAULT FALSE,
    boundary geometry DEFAULT NULL, stoplines geometry DEFAULT NULL, max_edge float8 DEFAULT NULL,
    attributes text[] DEFAULT NULL, surface text DEFAULT NULL, repair boolean DEFAULT FALSE,
    nodata float8 DEFAULT NULL, z_factor float8 DEFAULT NULL, max_error float8 DEFAULT NULL,
    return_filter text DEFAULT NULL, thin float8 DEFAULT NULL, contours boolean DEFAULT FALSE
) RETURNS tin AS $$
from tinstar.server.building import Options, tin2pgsql
options = Options(
    srid=srid, tile_width=tile_width, tile_height=tile_height, x_origin=x_origin, y_origin=y_origin,
    duplicates=duplicates, classes=classes, columns=columns, tile_points=tile_points,
    breaklines=breaklines, crossing=crossing, conforming=conforming, boundary=boundary,
    stoplines=stoplines, max_edge=max_edge, attributes=attributes, surface=surface, repair=repair,
    nodata=nodata, z_factor=z_factor, max_error=max_error, return_filter=return_filter, thin=thin,
    contours=contours
)
return tin2pgsql(name, path, options)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin2pgsql IS
'Loads a file on the server, or all that a wildcard matches, into the new table `name`. Points are
triangulated; a mesh keeps its triangles; a grid gives a vertex for each cell, or as few as
`max_error` allows. With `contours`, lines are treated as by `tin_from_contours`.
Needs `pg_read_server_files`.';

CREATE FUNCTION tin_receive(
    name text, chunks regclass, srid int DEFAULT NULL,
    tile_width float8 DEFAULT NULL, tile_height float8 DEFAULT NULL,
    x_origin float8 DEFAULT NULL, y_origin float8 DEFAULT NULL,
    duplicates text DEFAULT 'first', tile_points int DEFAULT NULL,
    breaklines text DEFAULT NULL, crossing text DEFAULT 'mean', conforming boolean DEFAULT FALSE,
    boundary text DEFAULT NULL, stoplines text DEFAULT NULL, max_edge float8 DEFAULT NULL,
    repair boolean DEFAULT FALSE, thin float8 DEFAULT NULL, contours boolean DEFAULT FALSE
) RETURNS tin AS $$
from tinstar.server.building import Options, tin_receive
options = Options(
    srid=srid, tile_width=tile_width, tile_height=tile_height, x_origin=x_origin, y_origin=y_origin,
    duplicates=duplicates, tile_points=tile_points, breaklines=breaklines, crossing=crossing,
    conforming=conforming, boundary=boundary, stoplines=stoplines, max_edge=max_edge, repair=repair,
    thin=thin, contours=contours
)
return tin_receive(name, chunks, options)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_receive IS
'For the `tin2pgsql` command: builds a TIN from the table `(n, chunk)` that it has sent.';

CREATE FUNCTION tin_build(
    name text, points text, srid int DEFAULT NULL,
    tile_width float8 DEFAULT NULL, tile_height float8 DEFAULT NULL,
    x_origin float8 DEFAULT NULL, y_origin float8 DEFAULT NULL,
    duplicates text DEFAULT 'first', tile_points int DEFAULT NULL,
    breaklines text DEFAULT NULL, crossing text DEFAULT 'mean', conforming boolean DEFAULT FALSE,
    boundary geometry DEFAULT NULL, stoplines geometry DEFAULT NULL, max_edge float8 DEFAULT NULL,
    attributes text[] DEFAULT NULL, thin float8 DEFAULT NULL
) RETURNS tin AS $$
from tinstar.server.building import Options, tin_build
options = Options(
    srid=srid, tile_width=tile_width, tile_height=tile_height, x_origin=x_origin, y_origin=y_origin,
    duplicates=duplicates, tile_points=tile_points, breaklines=breaklines, crossing=crossing,
    conforming=conforming, boundary=boundary, stoplines=stoplines, max_edge=max_edge,
    attributes=attributes, thin=thin
)
return tin_build(name, points, options)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_build IS
'Triangulates a table or a query into the new table `name`. It has a point or multipoint column
with Z, or columns `x`, `y` and `z`. `thin` keeps one point in each cell of that size, the one that
`duplicates` names.';

-- The signatures of 0.1.0. Views made with that version call them, and their dumps name them.
CREATE FUNCTION _tin2pgsql_0_1(
    name text, path text, srid int DEFAULT NULL,
    tile_width float8 DEFAULT NULL, tile_height float8 DEFAULT NULL,
    x_origin float8 DEFAULT NULL, y_origin float8 DEFAULT NULL,
    duplicates text DEFAULT 'first', classes int[] DEFAULT NULL, columns text DEFAULT NULL,
    tile_points int DEFAULT NULL,
    breaklines text DEFAULT NULL, crossing text DEFAULT 'mean', conforming boolean DEFAULT FALSE,
    boundary geometry DEFAULT NULL, stoplines geometry DEFAULT NULL, max_edge float8 DEFAULT NULL,
    attributes text[] DEFAULT NULL, surface text DEFAULT NULL, repair boolean DEFAULT FALSE
) RETURNS tin AS $$
from tinstar.server.building import Options, tin2pgsql
options = Options(
    srid=srid, tile_width=tile_width, tile_height=tile_height, x_origin=x_origin, y_origin=y_origin,
    duplicates=duplicates, classes=classes, columns=columns, tile_points=tile_points,
    breaklines=breaklines, crossing=crossing, conforming=conforming, boundary=boundary,
    stoplines=stoplines, max_edge=max_edge, attributes=attributes, surface=surface, repair=repair
)
return tin2pgsql(name, path, options)
$$ LANGUAGE plpython3u;

CREATE FUNCTION _tin_receive_0_1(
    name text, chunks regclass, srid int DEFAULT NULL,
    tile_width float8 DEFAULT NULL, tile_height float8 DEFAULT NULL,
    x_origin float8 DEFAULT NULL, y_origin float8 DEFAULT NULL,
    duplicates text DEFAULT 'first', tile_points int DEFAULT NULL,
    breaklines text DEFAULT NULL, crossing text DEFAULT 'mean', conforming boolean DEFAULT FALSE,
    boundary text DEFAULT NULL, stoplines text DEFAULT NULL, max_edge float8 DEFAULT NULL,
    repair boolean DEFAULT FALSE
) RETURNS tin AS $$
from tinstar.server.building import Options, tin_receive
options = Options(
    srid=srid, tile_width=tile_width, tile_height=tile_height, x_origin=x_origin, y_origin=y_origin,
    duplicates=duplicates, tile_points=tile_points, breaklines=breaklines, crossing=crossing,
    conforming=conforming, boundary=boundary, stoplines=stoplines, max_edge=max_edge, repair=repair
)
return tin_receive(name, chunks, options)
$$ LANGUAGE plpython3u;

CREATE FUNCTION _tin_build_0_1(
    name text, points text, srid int DEFAULT NULL,
    tile_width float8 DEFAULT NULL, tile_height float8 DEFAULT NULL,
    x_origin float8 DEFAULT NULL, y_origin float8 DEFAULT NULL,
    duplicates text DEFAULT 'first', tile_points int DEFAULT NULL,
    breaklines text DEFAULT NULL, crossing text DEFAULT 'mean', conforming boolean DEFAULT FALSE,
    boundary geometry DEFAULT NULL, stoplines geometry DEFAULT NULL, max_edge float8 DEFAULT NULL,
    attributes text[] DEFAULT NULL
) RETURNS tin AS $$
from tinstar.server.building import Options, tin_build
options = Options(
    srid=srid, tile_width=tile_width, tile_height=tile_height, x_origin=x_origin, y_origin=y_origin,
    duplicates=duplicates, tile_points=tile_points, breaklines=breaklines, crossing=crossing,
    conforming=conforming, boundary=boundary, stoplines=stoplines, max_edge=max_edge,
    attributes=attributes
)
return tin_build(name, points, options)
$$ LANGUAGE plpython3u;

CREATE FUNCTION Triangulation(
    points geometry, field_values float8[] DEFAULT NULL, duplicates text DEFAULT 'first',
    target text DEFAULT NULL
) RETURNS tin AS $$
from tinstar.server.building import Options, triangulation
options = Options(
    duplicates=duplicates, target=target
)
return triangulation(points, field_values, options)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION Triangulation(geometry, float8[], text, text) IS
'The Delaunay triangulation of the points. Without `field_values`, Z is the field.';

CREATE FUNCTION _tin_from_cursor(portal text) RETURNS tin AS $$
from tinstar.server.building import from_cursor
return from_cursor(portal)
$$ LANGUAGE plpython3u STRICT;

CREATE FUNCTION _tin_agg_finish(shots geometry[]) RETURNS tin AS $$
DECLARE
    portal refcursor;
    result tin;
BEGIN
    IF NOT EXISTS (SELECT FROM unnest(shots) AS shot WHERE shot IS NOT NULL) THEN
        RETURN NULL;
    END IF;
    OPEN portal NO SCROLL FOR SELECT unnest(shots);
    result := _tin_from_cursor(portal::text);
    CLOSE portal;
    RETURN result;
END
$$ LANGUAGE plpgsql STRICT SET search_path FROM CURRENT;

CREATE AGGREGATE tin_agg (geometry) ( -- noqa: PRS
    SFUNC = array_append, STYPE = geometry[], FINALFUNC = _tin_agg_finish
);
COMMENT ON AGGREGATE tin_agg (geometry) IS
'The Delaunay triangulation of a group of points or multipoints with Z, as a value.';

CREATE FUNCTION tin_copy(
    t tin, target text,
    tile_width float8 DEFAULT NULL, tile_height float8 DEFAULT NULL,
    x_origin float8 DEFAULT NULL, y_origin float8 DEFAULT NULL, tile_points int DEFAULT NULL
) RETURNS tin AS $$
from tinstar.server.building import Options, tin_copy
options = Options(
    tile_width=tile_width, tile_height=tile_height, x_origin=x_origin, y_origin=y_origin,
    tile_points=tile_points
)
return tin_copy(t, target, options)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_copy IS 'Stores any TIN as the new table `target`, tiled anew.';

CREATE FUNCTION _tin_from_geometry(geom geometry) RETURNS tin AS $$
from tinstar.server.building import from_geometry
return from_geometry(geom)
$$ LANGUAGE plpython3u STABLE STRICT;

CREATE FUNCTION _tin_as_geometry(t tin) RETURNS geometry
AS 'MODULE_PATHNAME', 'tin_as_geometry' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED;

CREATE CAST (geometry AS tin) WITH FUNCTION _tin_from_geometry(geometry) AS ASSIGNMENT;
CREATE CAST (tin AS geometry) WITH FUNCTION _tin_as_geometry(tin) AS ASSIGNMENT;
