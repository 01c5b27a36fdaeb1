-- Drainage through pits

CREATE FUNCTION _tin_pond_edges(t tin, min_volume float8)
RETURNS TABLE (depth float8, volume float8, outlet geometry, edges bytea) AS $$
from tinstar.server.catchments import depressions
return depressions(t, min_volume)
$$ LANGUAGE plpython3u STABLE STRICT;

CREATE FUNCTION tin_depressions(t tin, min_volume float8 DEFAULT 0)
RETURNS TABLE (spill_level float8, depth float8, volume float8, outlet geometry, geom geometry)
LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT
        ST_Z(outlet) AS spill_level,
        depth,
        volume,
        outlet,
        coalesce(
            _tin_enclosed(edges, ST_SRID(outlet)),
            ST_GeomFromText('MULTIPOLYGON EMPTY', ST_SRID(outlet))
        ) AS geom
    FROM _tin_pond_edges(t, min_volume)
    ORDER BY volume DESC;
END;
COMMENT ON FUNCTION tin_depressions IS
'Each pond of at least `min_volume` when all are full, the largest first: the height of its water,
its greatest depth, its volume, the PointZ over which it spills, and its MultiPolygon in plan.';

CREATE FUNCTION tin_fill_depressions(t tin, target text DEFAULT NULL) RETURNS tin AS $$
from tinstar.server.catchments import fill_depressions
return fill_depressions(t, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_fill_depressions IS
'The surface with each pond level at its spill height. The shores become edges, so no other ground
moves.';

CREATE FUNCTION _tin_catchment_edges(t tin, outlets geometry, snap float8, culverts geometry)
RETURNS TABLE (n int, outlet geometry, edges bytea) AS $$
from tinstar.server.catchments import catchment_edges
return catchment_edges(t, outlets, snap, culverts)
$$ LANGUAGE plpython3u STABLE ROWS 10;

CREATE FUNCTION tin_catchments(
    t tin, outlets geometry, snap float8 DEFAULT 0, culverts geometry DEFAULT NULL
) RETURNS TABLE (n int, outlet geometry, geom geometry) LANGUAGE sql STABLE ROWS 10
BEGIN ATOMIC
    SELECT
        n,
        outlet,
        _tin_enclosed(edges, ST_SRID(outlet)) AS geom
    FROM _tin_catchment_edges(t, outlets, snap, culverts)
    ORDER BY n;
END;
COMMENT ON FUNCTION tin_catchments IS
'All the ground that drains through each of the points, counted from 1, as a MultiPolygon in plan.
`outlet` is the vertex with the largest flow within `snap`. Water fills pits and spills on, and
passes along each line of `culverts` from its higher end to its lower.';

CREATE FUNCTION tin_streams(t tin, min_area float8, culverts geometry DEFAULT NULL)
RETURNS TABLE (id int, downstream int, strahler int, upstream_area float8, geom geometry) AS $$
from tinstar.server.catchments import tin_streams
return tin_streams(t, min_area, culverts)
$$ LANGUAGE plpython3u STABLE;
COMMENT ON FUNCTION tin_streams IS
'The ways along which at least `min_area` drains, as LineStringsZ between junctions, the largest
first. `downstream` is NULL where one leaves the surface. Water runs as in `tin_catchments`.';
