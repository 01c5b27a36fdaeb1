\set VERBOSITY terse
\pset null NULL

-- A pyramid, 8 wide and 3 high: each face rises 3 in 4 and has a slant height of 5.
SELECT triangulation(
    'SRID=28992;MULTIPOINT Z (0 0 0, 8 0 0, 8 8 0, 0 8 0, 4 4 3)', target => 'pyramid'
);

-- The top, two faces, an edge, the border, and just outside it.
SELECT
    p.x,
    p.y,
    tin_z('pyramid', st_point(p.x, p.y, 28992)) AS z,
    tin_z('pyramid', st_point(p.x, p.y, 28992), tolerance => 0.5) AS tolerant_z
FROM (VALUES (4, 4), (4, 1), (6, 4), (2, 2), (8, 3), (8.5, 3), (9, 3)) AS p (x, y);

-- The western face, and the vertex nearest to a point on it.
SELECT st_astext(st_envelope(tin_locate('pyramid', 'SRID=28992;POINT (1 4)'))) AS envelope;
SELECT st_astext(geom) AS vertex FROM tin_nearest('pyramid', 'SRID=28992;POINT (3 4)');

-- From outside, over two edges. M counts from the start of the line.
SELECT st_astext(tin_profile('pyramid', 'SRID=28992;LINESTRING (-2 2, 10 2)')) AS profile;

-- Over the top, off the surface, and back along the border.
SELECT st_astext(
    tin_profile('pyramid', 'SRID=28992;LINESTRING (0 4, 10 4, 10 0, 5 0)')
) AS profile;

-- Touching a corner gives nothing.
SELECT st_isempty(tin_profile('pyramid', 'SRID=28992;LINESTRING (-1 1, 1 -1)')) AS is_empty;

-- Draping leaves out what is off the surface.
SELECT st_astext(tin_drape('pyramid', 'SRID=28992;MULTIPOINT (4 4, 4 2, 9 9)')) AS draped;
SELECT st_astext(tin_drape('pyramid', 'SRID=28992;LINESTRING (4 -4, 4 6)')) AS draped;

SELECT tin_z('pyramid', 'SRID=2154;POINT (4 4)');

DROP TABLE pyramid;
