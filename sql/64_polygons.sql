-- Polygons by class

CREATE FUNCTION _tin_class_area(area geometry) RETURNS geometry AS $$
BEGIN
    IF ST_IsEmpty(area) THEN
        RETURN area;
    ELSIF EXISTS (SELECT FROM ST_Dump(area) AS part WHERE GeometryType(part.geom) !~ '^POLYGON') THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('the area must be polygons, not a %s', substr(ST_GeometryType(area), 4)),
            HINT = 'ST_BuildArea makes a polygon of closed lines.';
    END IF;
    area := _tin_check_valid(ST_Force2D(area), 'the area');
    -- The members of a collection may overlap.
    RETURN CASE WHEN ST_GeometryType(area) = 'ST_GeometryCollection' THEN ST_UnaryUnion(area)
        ELSE area END;
END
$$ LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path FROM CURRENT;

-- These two outline each class on at least the tiles that meet the area, and cut nothing.
CREATE FUNCTION _tin_band_edges(t tin, step float8, area geometry)
RETURNS TABLE (lower float8, upper float8, edges bytea)
AS 'MODULE_PATHNAME', 'tin_band_edges' LANGUAGE c STABLE PARALLEL RESTRICTED ROWS 10;

CREATE FUNCTION _tin_angle_edges(t tin, breaks float8[], area geometry, is_aspect boolean)
RETURNS TABLE (lower float8, upper float8, edges bytea)
AS 'MODULE_PATHNAME', 'tin_angle_edges' LANGUAGE c STABLE PARALLEL RESTRICTED ROWS 10;

CREATE FUNCTION TIN2ContourPlgn(t tin, step float8, area geometry DEFAULT NULL)
RETURNS TABLE (lower float8, upper float8, geom geometry) LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    WITH checked AS MATERIALIZED (SELECT _tin_class_area(area) AS polygons),

    region AS MATERIALIZED (
        SELECT
            lower,
            upper,
            _tin_enclosed(
                string_agg(edges, '' ORDER BY lower),
                (SELECT GetSRID(t)), (SELECT polygons FROM checked)
            ) AS geom
        FROM _tin_band_edges(t, step, (SELECT polygons FROM checked))
        GROUP BY lower, upper
        ORDER BY lower
    )

    SELECT region.* FROM region
    WHERE region.geom IS NOT NULL;
END;
COMMENT ON FUNCTION TIN2ContourPlgn IS
'The ground between each two multiples of `step`, where `lower` <= height < `upper`, as one valid
MultiPolygon in plan, cut to the area. A vertex or plateau on a level counts as above it. The bands
come lowest first, those without area are left out, and together they cover the footprint once, to
rounding. Levels are those of `tin_contours`; a step that gives more than 100,000 is refused.';

CREATE FUNCTION _tin_angle_polygons(t tin, breaks float8[], area geometry, is_aspect boolean)
RETURNS TABLE (lower float8, upper float8, geom geometry) LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    WITH checked AS MATERIALIZED (SELECT _tin_class_area(area) AS polygons),

    region AS MATERIALIZED (
        SELECT
            lower,
            upper,
            _tin_enclosed(
                string_agg(edges, '' ORDER BY lower),
                (SELECT GetSRID(t)), (SELECT polygons FROM checked)
            ) AS geom
        FROM _tin_angle_edges(t, breaks, (SELECT polygons FROM checked), is_aspect)
        GROUP BY lower, upper
        ORDER BY lower
    )

    SELECT region.* FROM region
    WHERE region.geom IS NOT NULL;
END;

CREATE FUNCTION SlopeTriangle2Plgn(t tin, breaks float8[], area geometry DEFAULT NULL)
RETURNS TABLE (lower float8, upper float8, geom geometry) LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT
        lower,
        upper,
        geom
    FROM _tin_angle_polygons(t, breaks, area, is_aspect => FALSE);
END;
COMMENT ON FUNCTION SlopeTriangle2Plgn(tin, float8[], geometry) IS
'The triangles merged by class of slope, where `lower` <= slope < `upper`, as one valid MultiPolygon
in plan for each class that occurs, lowest first, cut to the area. Breaks are degrees from 0 to 90,
in any order. Both 0 and 90 are implied, so the classes cover the footprint once: below the first
break `lower` is 0, and above the last `upper` is 90. A slope on a break is in the class above it,
and flat ground is in the class from 0. A geographic SRID is refused.';

CREATE FUNCTION AspectTriangle2Plgn(t tin, breaks float8[], area geometry DEFAULT NULL)
RETURNS TABLE (lower float8, upper float8, geom geometry) LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT
        lower,
        upper,
        geom
    FROM _tin_angle_polygons(t, breaks, area, is_aspect => TRUE);
END;
COMMENT ON FUNCTION AspectTriangle2Plgn(tin, float8[], geometry) IS
'The triangles merged by class of aspect, with breaks in degrees clockwise from north. Both 0 and
360 are implied, so no class wraps round north: the first starts at 0 and the last ends at 360. An
aspect on a break is in the class above it. Flat ground comes last, with NULL for `lower` and
`upper`.';

CREATE FUNCTION _subtin_mean_triangles(tile subtin)
RETURNS TABLE (triid bigint, field_value float8, geom geometry)
AS 'MODULE_PATHNAME', 'subtin_mean_triangles' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE ROWS 50;

CREATE FUNCTION InterpTriangle2Plgn(t tin, area geometry DEFAULT NULL)
RETURNS TABLE (triid bigint, field_value float8, geom geometry)
LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT found.* FROM tin_tiles(t, area) AS tile, _subtin_mean_triangles(tile) AS found
    WHERE area IS NULL OR ST_Intersects(area, found.geom);
END;
COMMENT ON FUNCTION InterpTriangle2Plgn IS
'Each triangle once, as a counter-clockwise Polygon in plan, with the mean height of its corners as
`field_value`. With an area, the triangles that intersect it, uncut, as in `tin_triangles`.';

CREATE FUNCTION SlopeTriangle2Plgn(t tin)
RETURNS TABLE (lower float8, upper float8, geom geometry) LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT * FROM SlopeTriangle2Plgn(t, '{2, 5, 10, 15, 25, 35, 45}');
END;
COMMENT ON FUNCTION SlopeTriangle2Plgn(tin) IS
'The triangles merged by class of slope, with breaks at 2, 5, 10, 15, 25, 35 and 45 degrees.';

CREATE FUNCTION AspectTriangle2Plgn(t tin)
RETURNS TABLE (lower float8, upper float8, geom geometry) LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT * FROM AspectTriangle2Plgn(t, '{22.5, 67.5, 112.5, 157.5, 202.5, 247.5, 292.5, 337.5}');
END;
COMMENT ON FUNCTION AspectTriangle2Plgn(tin) IS
'The triangles merged by class of aspect: the eight points of the compass, with north in
two halves, and flat ground.';
