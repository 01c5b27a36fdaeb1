-- Geometries

CREATE FUNCTION _tin_or_empty(t tin, geom geometry, kind text) RETURNS geometry
LANGUAGE sql STABLE PARALLEL RESTRICTED
RETURN CASE
    WHEN NOT ST_IsEmpty(geom) THEN geom
    ELSE ST_GeomFromText(kind || ' EMPTY', GetSRID(t))
END;

CREATE FUNCTION TGetBBox(t tin) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN (_tin_border_summary(_tin_qualify(t))).box;
COMMENT ON FUNCTION TGetBBox(tin) IS
'The box around the footprint, as a Polygon. Like the other geometries of an empty TIN, it is then
empty.';

CREATE FUNCTION tin_footprint(t tin) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN _tin_footprint(t, NULL);
COMMENT ON FUNCTION tin_footprint(tin) IS
'The ground that the TIN covers, as a valid MultiPolygon without Z. Only the tiles on the border
are read.';

CREATE FUNCTION TBoundary(t tin) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN _tin_or_empty(
    t, ST_Multi(ST_Boundary(_tin_drape(t, tin_footprint(t)))), 'MULTILINESTRING Z'
);
COMMENT ON FUNCTION TBoundary(tin) IS
'The border with its heights, as a MultiLineString Z of closed rings, those of holes included. The
surface is on their left.';

CREATE FUNCTION TCentroid(t tin) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN ST_Centroid(tin_footprint(t));
COMMENT ON FUNCTION TCentroid(tin) IS
'The centroid of the footprint, as a Point without Z. It may lie in a hole or off the surface.';

CREATE FUNCTION TPointOnSurface(t tin) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT
        _tin_or_empty(
            t,
            CASE
                WHEN NOT ST_IsEmpty(inner_point) THEN inner_point
                -- A sliver may be too thin to have a point inside.
                ELSE tin_drape(t, ST_GeometryN(ST_Points(footprint), 1))
            END,
            'POINT Z'
        )
    FROM tin_footprint(t) AS footprint, tin_drape(t, ST_PointOnSurface(footprint)) AS inner_point;
END;
COMMENT ON FUNCTION TPointOnSurface(tin) IS 'A Point Z that is sure to lie on the surface.';

CREATE FUNCTION _tin_triangle_n(t tin, n bigint) RETURNS geometry AS $$
DECLARE
    tile subtin;
BEGIN
    PERFORM _tin_check_whole(t, in_full => TRUE);
    FOR tile IN EXECUTE format('SELECT tile FROM %s ORDER BY tileid', _tin_relation(t)) USING t LOOP
        EXIT WHEN n < 1;
        IF n <= subtin_num_triangles(tile) THEN
            RETURN (SELECT geom FROM subtin_triangles(tile) OFFSET n - 1 LIMIT 1);
        END IF;
        n := n - subtin_num_triangles(tile);
    END LOOP;
    RETURN NULL;
END
$$ LANGUAGE plpgsql STABLE STRICT PARALLEL RESTRICTED SET search_path FROM CURRENT;

CREATE FUNCTION TriangleN(t tin, n bigint) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN _tin_triangle_n(_tin_qualify(t), n);
COMMENT ON FUNCTION TriangleN(tin, bigint) IS
'Triangle `n`, counted from 1 in order of `triid`, as a Polygon Z; NULL out of range. The order
depends on the tiling. To visit them all, use `tin_triangles`.';

CREATE FUNCTION _tin_check_few_vertices(t tin) RETURNS tin AS $$
BEGIN
    IF NumVertices(t) > 8000000 THEN
        RAISE program_limit_exceeded USING
            MESSAGE = 'a TIN of more than 8000000 vertices is too big for one geometry',
            HINT = 'tin_vertices gives them as rows.';
    END IF;
    RETURN t;
END
$$ LANGUAGE plpgsql STABLE STRICT PARALLEL RESTRICTED SET search_path FROM CURRENT;

CREATE FUNCTION TIN2Vertices(t tin) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT _tin_or_empty(t, ST_Collect(geom ORDER BY ST_X(geom), ST_Y(geom)), 'MULTIPOINT Z')
    FROM tin_vertices(_tin_check_few_vertices(_tin_qualify(t)));
END;
COMMENT ON FUNCTION TIN2Vertices(tin) IS
'The vertices as one MultiPoint Z, in order of x and y. More than 8,000,000 are refused;
`tin_vertices` gives rows.';

CREATE FUNCTION TIN2ContourLine(t tin, step float8) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT
        _tin_or_empty(
            t, ST_Collect(geom ORDER BY level, ST_AsBinary(geom)), 'MULTILINESTRING Z'
        )
    FROM tin_contours(t, step);
END;
COMMENT ON FUNCTION TIN2ContourLine(tin, float8) IS
'The lines of `tin_contours` at each multiple of `step`, as one MultiLineString Z with the lowest
first. Z is the level.';

CREATE FUNCTION TAsText(t tin) RETURNS text
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN ST_AsText(t::geometry, 25);
COMMENT ON FUNCTION TAsText(tin) IS
'The triangles as ISO WKT, `TIN Z (...)`, in the order of `TriangleN`. No digit is lost; the SRID,
breaklines and attributes are left out. More than 8,000,000 triangles are refused.';

CREATE FUNCTION TAsBinary(t tin) RETURNS bytea
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN ST_AsBinary(t::geometry);
COMMENT ON FUNCTION TAsBinary(tin) IS
'The triangles as a TIN Z in ISO WKB. `ST_GeomFromWKB(bytes, srid)::tin` reads it back.';

-- The edges of the border that are near the area, as one geometry in plan; NULL if there are none.
CREATE FUNCTION _tin_border_lines(t tin, area geometry) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT ST_Force2D(ST_Collect(edge ORDER BY ST_AsBinary(edge)))
    FROM _tin_border_near(t, area) AS edge;
END;

CREATE FUNCTION _tin_judge_contacts(points geometry, lines geometry, other_lines geometry)
RETURNS TABLE (x float8, y float8, crosses boolean)
AS 'MODULE_PATHNAME', 'tin_judge_contacts' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE ROWS 10;

-- Where the border meets the points, lines and rings of a geometry. `t` is qualified.
CREATE FUNCTION _tin_contacts(
    t tin, geom geometry, OUT crossings geometry, OUT touches geometry, OUT shared geometry
) AS $$
DECLARE
    plan record := _tin_in_plan(t, geom);
    lines geometry := ST_CollectionExtract(ST_Collect(plan.lines, ST_Boundary(plan.polygons)), 2);
    border geometry := _tin_border_lines(t, lines);
    at_points geometry := _tin_border_lines(t, plan.points);
    met geometry;
BEGIN
    -- Where only rounding sets the two apart, they come to share their vertices.
    lines := coalesce(ST_Snap(lines, border, _tin_rounding(border)), lines);
    border := ST_Snap(border, lines, _tin_rounding(border));
    met := ST_Intersection(border, lines);
    SELECT
        ST_Collect(ST_Point(x, y, ST_SRID(geom)) ORDER BY x, y) FILTER (WHERE crosses),
        ST_Collect(ST_Point(x, y, ST_SRID(geom)) ORDER BY x, y) FILTER (WHERE NOT crosses)
    INTO crossings, touches
    FROM (
        SELECT * FROM _tin_judge_contacts(ST_CollectionExtract(met, 1), border, lines)
        UNION ALL
        SELECT ST_X(point.geom), ST_Y(point.geom), FALSE
        FROM ST_Dump(ST_UnaryUnion(plan.points)) AS point
        WHERE ST_Intersects(at_points, ST_Expand(point.geom, _tin_rounding(at_points) / 4))
            AND (lines IS NULL OR NOT ST_Intersects(lines, point.geom))
    ) AS contacts;
    crossings := _tin_or_empty(t, crossings, 'MULTIPOINT');
    touches := _tin_or_empty(t, touches, 'MULTIPOINT');
    shared := _tin_or_empty(
        t, ST_Multi(ST_Normalize(ST_LineMerge(ST_CollectionExtract(met, 2)))), 'MULTILINESTRING'
    );
END
$$ LANGUAGE plpgsql STABLE STRICT PARALLEL RESTRICTED SET search_path FROM CURRENT;

-- As much of the border of `b` as can meet `a`.
CREATE FUNCTION _tin_border_beside(a tin, b tin) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN _tin_or_empty(b, _tin_border_lines(b, TGetBBox(a)), 'MULTILINESTRING');

CREATE FUNCTION TCrossings(t tin, geom geometry) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN (_tin_contacts(_tin_qualify(t), geom)).crossings;
COMMENT ON FUNCTION TCrossings(tin, geometry) IS
'The isolated points where the lines or rings of the geometry pass from one side of the border to
the other, as a MultiPoint without Z.';

CREATE FUNCTION TCrossings(a geometry, b tin) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN TCrossings(b, a);
COMMENT ON FUNCTION TCrossings(geometry, tin) IS
'The isolated points where the lines or rings of the geometry cross the border.';

CREATE FUNCTION TCrossings(a tin, b tin) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN TCrossings(a, _tin_border_beside(a, b));
COMMENT ON FUNCTION TCrossings(tin, tin) IS 'The isolated points where the two borders cross.';

CREATE FUNCTION TTouchPoints(t tin, geom geometry) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN (_tin_contacts(_tin_qualify(t), geom)).touches;
COMMENT ON FUNCTION TTouchPoints(tin, geometry) IS
'The isolated points where the points, lines or rings of the geometry meet the border without
crossing it, as a MultiPoint without Z. A line that ends on the border touches it.';

CREATE FUNCTION TTouchPoints(a geometry, b tin) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN TTouchPoints(b, a);
COMMENT ON FUNCTION TTouchPoints(geometry, tin) IS
'The isolated points where the geometry meets the border without crossing it.';

CREATE FUNCTION TTouchPoints(a tin, b tin) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN TTouchPoints(a, _tin_border_beside(a, b));
COMMENT ON FUNCTION TTouchPoints(tin, tin) IS
'The isolated points where the two borders meet without crossing.';

CREATE FUNCTION TCommonBorder(t tin, geom geometry) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN (_tin_contacts(_tin_qualify(t), geom)).shared;
COMMENT ON FUNCTION TCommonBorder(tin, geometry) IS
'The stretches that the border shares with the lines or rings of the geometry, as a MultiLineString
without Z. Their ends are neither crossings nor touching points.';

CREATE FUNCTION TCommonBorder(a geometry, b tin) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN TCommonBorder(b, a);
COMMENT ON FUNCTION TCommonBorder(geometry, tin) IS
'The stretches that the lines or rings of the geometry share with the border.';

CREATE FUNCTION TCommonBorder(a tin, b tin) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN TCommonBorder(a, _tin_border_beside(a, b));
COMMENT ON FUNCTION TCommonBorder(tin, tin) IS 'The stretches that the two borders share.';

-- All their members in the simplest type that holds them; NULL if there are none.
CREATE FUNCTION _tin_gather(VARIADIC geometries geometry[]) RETURNS geometry
LANGUAGE sql IMMUTABLE PARALLEL SAFE
BEGIN ATOMIC
    SELECT ST_CollectionHomogenize(ST_Collect(member.geom ORDER BY given.place, member.path))
    FROM unnest(geometries) WITH ORDINALITY AS given (geom, place), -- noqa: RF03
        ST_Dump(given.geom) AS member
    WHERE NOT ST_IsEmpty(member.geom);
END;

-- What draping leaves out: the points where lines, and the points and lines where polygons, meet
-- the footprint from outside. NULL if there are none. `t` is qualified.
CREATE FUNCTION _tin_grazed(t tin, geom geometry) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT ST_Collect(member.geom ORDER BY ST_AsBinary(member.geom))
    FROM _tin_plan_parts(t, geom) AS part,
        ST_Dump(CASE
            WHEN ST_Dimension(part) > 0 AND EXISTS (SELECT _tin_border(t, part))
                THEN ST_Intersection(part, _tin_footprint_near(t, part))
        END) AS member
    WHERE ST_Dimension(member.geom) < ST_Dimension(part);
END;

CREATE FUNCTION TIntersection(t tin, geom geometry) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT coalesce(CASE WHEN NOT ST_IsEmpty(grazed) THEN _tin_gather(draped, grazed) END, draped)
    FROM tin_drape(t, geom) AS draped, tin_drape(t, _tin_grazed(_tin_qualify(t), geom)) AS grazed;
END;
COMMENT ON FUNCTION TIntersection(tin, geometry) IS
'The part of the geometry that is on the surface, with the surface''s heights: what `tin_drape`
gives, and also the points and lines where it only touches the border.';

CREATE FUNCTION TIntersection(a geometry, b tin) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN TIntersection(b, a);
COMMENT ON FUNCTION TIntersection(geometry, tin) IS
'The part of the geometry that is on the surface, with the surface''s heights.';

-- Rings in one order and direction, whichever tiles they came from.
CREATE FUNCTION _tin_tidy(polygons geometry) RETURNS geometry
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
RETURN ST_ForcePolygonCCW(ST_Normalize(polygons));

-- What is left of points, lines or polygons off the footprint. `t` is qualified.
CREATE FUNCTION _tin_off_footprint(t tin, part geometry) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT ST_Collect(piece)
    FROM
        _tin_footprint_near(t, CASE
            WHEN EXISTS (SELECT _tin_border_near(t, part)) THEN _tin_surroundings(part) ELSE part
        END) AS footprint,
        _tin_real_pieces(ST_Difference(part, footprint), footprint, part) AS piece;
END;

CREATE FUNCTION TDifference(geom geometry, t tin) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT
        _tin_or_empty(
            t,
            _tin_gather(
                _tin_tidy(_tin_off_footprint(q, plan.polygons)),
                _tin_off_footprint(q, plan.lines),
                _tin_off_footprint(q, plan.points)
            ),
            (ARRAY['POINT', 'LINESTRING', 'POLYGON'])[least(ST_Dimension(geom), 2) + 1]
        )
    FROM _tin_qualify(t) AS q, _tin_in_plan(q, geom) AS plan;
END;
COMMENT ON FUNCTION TDifference(geometry, tin) IS
'The part of the geometry that is off the footprint. The TIN has no heights there, so the result is
a geometry without Z.';

-- `t` is qualified.
CREATE FUNCTION _tin_join_in_plan(t tin, geom geometry, keeps_overlap boolean)
RETURNS geometry AS $$
DECLARE
    plan record := _tin_in_plan(t, geom);
    footprint geometry := tin_footprint(t);
    polygons geometry := _tin_or_empty(t, plan.polygons, 'POLYGON');
    both_areas geometry := ST_Union(footprint, polygons);
BEGIN
    RETURN _tin_or_empty(t, _tin_gather(
        _tin_tidy(
            CASE WHEN keeps_overlap THEN both_areas ELSE ST_SymDifference(footprint, polygons) END
        ),
        ST_Difference(plan.lines, both_areas),
        ST_Difference(
            ST_Difference(plan.points, both_areas), _tin_or_empty(t, plan.lines, 'LINESTRING')
        )
    ), 'POLYGON');
END
$$ LANGUAGE plpgsql STABLE STRICT PARALLEL RESTRICTED SET search_path FROM CURRENT;

CREATE FUNCTION TUnion(t tin, geom geometry) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN _tin_join_in_plan(_tin_qualify(t), geom, TRUE);
COMMENT ON FUNCTION TUnion(tin, geometry) IS
'All that the footprint or the geometry covers, as a geometry without Z.';

CREATE FUNCTION TUnion(a geometry, b tin) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN TUnion(b, a);
COMMENT ON FUNCTION TUnion(geometry, tin) IS
'All that the geometry or the footprint covers, as a geometry without Z.';

CREATE FUNCTION TSymdifference(t tin, geom geometry) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN _tin_join_in_plan(_tin_qualify(t), geom, FALSE);
COMMENT ON FUNCTION TSymdifference(tin, geometry) IS
'All that either the footprint or the geometry covers, but not both, as a geometry without Z.
Points and lines take nothing away from the footprint.';

CREATE FUNCTION TSymdifference(a geometry, b tin) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN TSymdifference(b, a);
COMMENT ON FUNCTION TSymdifference(geometry, tin) IS
'All that either the geometry or the footprint covers, but not both, as a geometry without Z.';
