-- Profiles and draping

CREATE FUNCTION tin_profile(t tin, line geometry) RETURNS geometry
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 100;
COMMENT ON FUNCTION tin_profile IS
'The parts of a line that are on the surface, as a (Multi)LineString ZM with a vertex at every
edge crossed. M is the distance in plan from the start of the line.';

-- The valid MultiPolygon that edges enclose, cut to the area; NULL if that is nothing. An edge is
-- four float8, x y x y. Order and direction are free and equal edges cancel, so the outlines of
-- adjoining pieces may be given whole. Edges may cross by rounding, but by no more. For one
-- MultiPolygon for each label, list an edge under the labels on both its sides, and write
--     SELECT label, _tin_enclosed(string_agg(edges, '' ORDER BY label), srid) ... GROUP BY label
-- where the ORDER BY rules out a hash aggregate, so that one label at a time is in memory.
-- The area is a valid Polygon or MultiPolygon. Shells run counter-clockwise.
CREATE FUNCTION _tin_enclosed(edges bytea, srid int, area geometry DEFAULT NULL)
RETURNS geometry
AS 'MODULE_PATHNAME', 'tin_enclosed' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10000;

-- As _tin_enclosed, from the edges of valid polygons. The area's rings count by parity.
CREATE FUNCTION _tin_clip_polygons(polygons geometry, area geometry) RETURNS geometry
AS 'MODULE_PATHNAME', 'tin_clip_polygons' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;

-- The polygons that the tiles which meet the area cover; NULL if there are none.
CREATE FUNCTION _tin_outline(t tin, area geometry) RETURNS geometry
LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    -- The coordinates of a line follow nine bytes of header.
    SELECT
        _tin_enclosed(
            string_agg(substr(ST_AsBinary(ST_Force2D(side.geom), 'NDR'), 10), ''), GetSRID(t)
        )
    FROM _tin_tiles(t, area, area IS NULL) AS tile, _subtin_outline(tile, area IS NULL) AS side;
END;

CREATE FUNCTION _tin_footprint(t tin, area geometry) RETURNS geometry
LANGUAGE sql STABLE PARALLEL RESTRICTED
RETURN coalesce(_tin_outline(t, area), ST_GeomFromText('MULTIPOLYGON EMPTY', GetSRID(t)));

CREATE FUNCTION _tin_drape(t tin, geom geometry) RETURNS geometry
AS 'MODULE_PATHNAME', 'tin_drape' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 100;

-- True only if the polygons need no cutting.
CREATE FUNCTION _tin_surrounds(t tin, polygons geometry) RETURNS boolean
AS 'MODULE_PATHNAME', 'tin_surrounds' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 100;

CREATE FUNCTION _tin_cut_polygons(t tin, geom geometry) RETURNS geometry AS $$
DECLARE
    footprint geometry;
    frame geometry := ST_MakeEnvelope(-1e30, -1e30, 1e30, 1e30, ST_SRID(geom));
BEGIN
    IF ST_Dimension(geom) < 2 OR ST_IsEmpty(geom) THEN
        RETURN geom;
    ELSIF ST_GeometryType(geom) NOT IN ('ST_Polygon', 'ST_MultiPolygon', 'ST_Triangle') THEN
        RETURN (
            SELECT ST_ForceCollection(ST_Collect(_tin_cut_polygons(t, part.geom) ORDER BY path))
            FROM ST_Dump(geom) AS part
        );
    END IF;
    footprint := _tin_footprint(t, geom);
    PERFORM _tin_check_valid(geom, 'the polygon');
    -- By parity, the footprint and a frame around everything enclose what is off the surface.
    IF _tin_clip_polygons(geom, ST_Collect(footprint, frame)) IS NULL THEN
        RETURN ST_Force2D(geom);
    END IF;
    RETURN coalesce(
        ST_CollectionHomogenize(_tin_clip_polygons(geom, footprint)),
        ST_GeomFromText('POLYGON EMPTY', ST_SRID(geom))
    );
END
$$ LANGUAGE plpgsql STABLE STRICT PARALLEL RESTRICTED SET search_path FROM CURRENT;

CREATE FUNCTION tin_drape(t tin, geom geometry) RETURNS geometry
LANGUAGE sql STABLE PARALLEL RESTRICTED
RETURN _tin_drape(
    t,
    CASE
        WHEN ST_Dimension(geom) < 2 OR _tin_surrounds(t, geom) THEN geom
        ELSE _tin_cut_polygons(_tin_qualify(t), geom)
    END
);
COMMENT ON FUNCTION tin_drape IS
'The part of a geometry that is on the surface, with its heights. Lines and rings get a vertex at
every edge that they cross.';
