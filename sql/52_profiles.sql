-- Profiles and draping

CREATE FUNCTION tin_profile(t tin, line geometry) RETURNS geometry
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 100;
COMMENT ON FUNCTION tin_profile IS
'The parts of a line that are on the surface, as a (Multi)LineString ZM with a vertex at every
edge crossed. M is the distance in plan from the start of the line.';

-- The polygons, with Z, that the tiles which meet the area cover. GEOS turns shells clockwise, so a
-- face is surface when its shell runs against the outline.
CREATE FUNCTION _tin_outline(t tin, area geometry) RETURNS geometry
LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    WITH outline AS (
        SELECT (array_agg(side.geom))[1] AS geom
        FROM _tin_tiles(t, area, area IS NULL) AS tile, _subtin_outline(tile, area IS NULL) AS side
        GROUP BY least(side.v1, side.v2), greatest(side.v1, side.v2)
        HAVING count(*) = 1
    )

    SELECT ST_SetSRID(coalesce(ST_Collect(face.geom), 'MULTIPOLYGON EMPTY'), GetSRID(t))
    FROM ST_Dump((SELECT ST_Polygonize(outline.geom) FROM outline)) AS face,
        ST_ExteriorRing(face.geom) AS shell
    WHERE ST_AsBinary(ST_MakeLine(ST_PointN(shell, 2), ST_PointN(shell, 1))) IN (
        SELECT ST_AsBinary(outline.geom) FROM outline
    );
END;

CREATE FUNCTION _tin_footprint(t tin, area geometry) RETURNS geometry
LANGUAGE sql STABLE PARALLEL RESTRICTED
RETURN ST_Force2D(_tin_outline(t, area));

CREATE FUNCTION _tin_drape(t tin, geom geometry) RETURNS geometry
AS 'MODULE_PATHNAME', 'tin_drape' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 100;

-- True only if the polygons need no cutting.
CREATE FUNCTION _tin_surrounds(t tin, polygons geometry) RETURNS boolean
AS 'MODULE_PATHNAME', 'tin_surrounds' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 100;

CREATE FUNCTION _tin_cut_polygons(t tin, geom geometry) RETURNS geometry AS $$
DECLARE
    footprint geometry;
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
    RETURN CASE WHEN ST_Covers(footprint, geom) THEN ST_Force2D(geom)
        ELSE ST_ForcePolygonCCW(ST_Normalize(
            ST_CollectionExtract(ST_Intersection(ST_Force2D(geom), footprint), 3)
        )) END;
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
