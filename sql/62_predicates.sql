-- Predicates

-- Whether more than `skipped` tiles pass a test of `bbox` against the area, which is $2.
-- `t` is qualified.
CREATE FUNCTION _tin_has_tiles(t tin, test text, area geometry, skipped bigint DEFAULT 0)
RETURNS boolean AS $$
DECLARE
    answer boolean;
BEGIN
    EXECUTE format('SELECT EXISTS (SELECT FROM %s WHERE %s OFFSET $3)', _tin_relation(t), test)
    INTO answer USING t, area, skipped;
    RETURN answer;
END
$$ LANGUAGE plpgsql STABLE PARALLEL RESTRICTED SET search_path FROM CURRENT;

-- How many tiles are on the border, and their box, which is that of the TIN. `t` is qualified.
CREATE FUNCTION _tin_border_summary(t tin, OUT tiles bigint, OUT box geometry) AS $$
BEGIN
    -- Reads nothing, but refuses row security, which may hide a part of the border.
    PERFORM _tin_tiles(t, ST_GeomFromText('POINT EMPTY', GetSRID(t)), TRUE);
    PERFORM _tin_check_whole(t, in_full => FALSE);
    EXECUTE format(
        'SELECT count(*), ST_Extent(bbox) FROM %s WHERE subtin_on_border(tile)', _tin_relation(t)
    ) INTO tiles, box USING t;
    box := ST_SetSRID(coalesce(box, 'POLYGON EMPTY'), GetSRID(t));
END
$$ LANGUAGE plpgsql STABLE STRICT PARALLEL RESTRICTED SET search_path FROM CURRENT;

-- Polygons that are the footprint in and around the area: from the tiles there, or from those on
-- the border if that is less work. `t` is qualified.
CREATE FUNCTION _tin_footprint_near(t tin, area geometry) RETURNS geometry AS $$
DECLARE
    near text := 'ST_Intersects($2, bbox)';
BEGIN
    IF _tin_is_distributed(t) THEN
        near := format(
            '%s AND shard = ANY (%L)', near, ARRAY(SELECT shard FROM _tin_regions(t, area))
        );
    END IF;
    IF _tin_has_tiles(t, near, area, 16) THEN
        -- A tile gives many more edges of its own outline than of the border.
        IF _tin_has_tiles(t, near, area, (_tin_border_summary(t)).tiles / 4) THEN
            area := NULL;
        END IF;
    END IF;
    RETURN ST_Normalize(_tin_footprint(t, area));
END
$$ LANGUAGE plpgsql STABLE STRICT PARALLEL RESTRICTED SET search_path FROM CURRENT;

-- A geometry in plan as valid points, lines and polygons, each NULL if it has none. GEOS cannot
-- relate or overlay a collection whose members overlap or differ in dimension.
CREATE FUNCTION _tin_in_plan(
    t tin, geom geometry, OUT points geometry, OUT lines geometry, OUT polygons geometry
) AS $$
DECLARE
    kind text := ST_GeometryType(geom);
BEGIN
    PERFORM _tin_check_same_srid(GetSRID(t), ST_SRID(geom)), _tin_shape(geom); -- refuses curves
    IF ST_IsEmpty(geom) THEN
        RETURN;
    ELSIF kind IN ('ST_Polygon', 'ST_MultiPolygon') THEN
        polygons := _tin_check_valid(ST_Force2D(geom), 'the polygon');
        RETURN;
    END IF;
    WITH members AS MATERIALIZED (
        SELECT member.path, _tin_check_valid(CASE
            WHEN ST_Dimension(member.geom) = 0 THEN member.geom
            WHEN ST_Length(member.geom) + ST_Perimeter(member.geom) = 0
                THEN ST_GeometryN(ST_Points(member.geom), 1)
            WHEN ST_Dimension(member.geom) = 1 THEN member.geom
            -- The wall of a solid is a line in plan.
            WHEN kind IN ('ST_PolyhedralSurface', 'ST_Tin')
                AND NOT (ST_IsValidDetail(member.geom)).valid THEN ST_ExteriorRing(member.geom)
            WHEN ST_GeometryType(member.geom) = 'ST_Triangle'
                THEN ST_MakePolygon(ST_ExteriorRing(member.geom))
            ELSE member.geom
        END, 'the geometry') AS part
        FROM ST_Dump(ST_Force2D(geom)) AS member
        WHERE NOT ST_IsEmpty(member.geom)
    )
    SELECT
        ST_Collect(part ORDER BY path) FILTER (WHERE ST_Dimension(part) = 0),
        ST_Collect(part ORDER BY path) FILTER (WHERE ST_Dimension(part) = 1),
        ST_Union(part ORDER BY path) FILTER (WHERE ST_Dimension(part) = 2)
    INTO points, lines, polygons FROM members;
END
$$ LANGUAGE plpgsql STABLE STRICT PARALLEL RESTRICTED SET search_path FROM CURRENT;

CREATE FUNCTION _tin_plan_parts(t tin, geom geometry) RETURNS SETOF geometry
LANGUAGE sql STABLE PARALLEL RESTRICTED ROWS 1
BEGIN ATOMIC
    SELECT part
    FROM _tin_in_plan(t, geom),
        unnest(ARRAY[points, lines, polygons]) AS part
    WHERE part IS NOT NULL;
END;

-- What a few cuts in a row can move a border by: 32 to 64 units in the last place.
CREATE FUNCTION _tin_rounding(geom geometry) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN 2::float8 ^ -47 * greatest(0, -ST_XMin(geom), ST_XMax(geom), -ST_YMin(geom), ST_YMax(geom));

-- The geometry's box, with room for the rounding of a TIN whose size is not yet known.
CREATE FUNCTION _tin_surroundings(geom geometry) RETURNS geometry
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN ST_Force2D(ST_Expand(geom, 2::float8 ^ -30 + 128 * _tin_rounding(geom)));

-- The edges of the border that are within rounding of the geometry, with the surface on their left.
CREATE FUNCTION _tin_border_near(t tin, geom geometry) RETURNS SETOF geometry
LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT edge
    FROM _tin_border(t, _tin_surroundings(geom)) AS edge
    WHERE ST_Intersects(geom, edge) OR ST_Intersects(geom, ST_ConvexHull(ST_Collect(
        ST_Expand(ST_Force2D(ST_StartPoint(edge)), _tin_rounding(edge)),
        ST_Expand(ST_Force2D(ST_EndPoint(edge)), _tin_rounding(edge))
    )));
END;

-- Of an overlay of a footprint and a part of a geometry, the pieces that are more than rounding:
-- those that leave the footprint's border, and polygons that leave the part's or have a width.
CREATE FUNCTION _tin_real_pieces(overlaid geometry, footprint geometry, part geometry)
RETURNS SETOF geometry AS $$
DECLARE
    reach float8 := _tin_rounding(footprint);
    border geometry := ST_Boundary(footprint);
    rings geometry := ST_Boundary(part);
    piece geometry;
BEGIN
    FOR piece IN SELECT geom FROM ST_Dump(overlaid) WHERE ST_Dimension(geom) = ST_Dimension(part)
    LOOP
        IF ST_Area(piece) > reach * ST_Perimeter(piece) / 2 OR EXISTS (
            SELECT FROM ST_DumpPoints(piece) AS corner, ST_Expand(corner.geom, reach) AS spot
            WHERE NOT ST_Intersects(border, spot)
                OR ST_Dimension(part) = 2 AND NOT ST_Intersects(rings, spot)
        ) OR ST_Dimension(part) = 1 AND EXISTS (
            SELECT FROM ST_DumpSegments(piece) AS side, unnest('{0.382, 0.5}'::float8[]) AS share
            WHERE NOT ST_Intersects(
                border, ST_Expand(ST_LineInterpolatePoint(side.geom, share), reach)
            )
        ) THEN
            RETURN NEXT piece;
        END IF;
    END LOOP;
END
$$ LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE ROWS 10 SET search_path FROM CURRENT;

-- Whether the geometry `meets` the footprint, `enters` its interior and `leaves` it. Unless
-- `in_full`, only the first is sure. `t` is qualified.
CREATE FUNCTION _tin_relate(
    t tin, geom geometry, in_full boolean,
    OUT meets boolean, OUT enters boolean, OUT leaves boolean, OUT has_area boolean
) AS $$
DECLARE
    part geometry;
    footprint geometry;
    matrix text;
BEGIN
    SELECT FALSE, FALSE, FALSE, FALSE INTO meets, enters, leaves, has_area;
    FOR part IN SELECT _tin_plan_parts(t, geom) LOOP
        has_area := ST_Dimension(part) = 2;
        IF NOT EXISTS (SELECT FROM _tin_border_near(t, part)) THEN
            -- Clear of the border, each member is on the same side as any one of its points.
            SELECT enters OR bool_or(z IS NOT NULL), leaves OR bool_or(z IS NULL)
            INTO enters, leaves
            FROM ST_Dump(part) AS member, tin_z(t, ST_GeometryN(ST_Points(member.geom), 1)) AS z
            WHERE NOT ST_IsEmpty(member.geom);
            meets := meets OR enters;
        ELSIF ST_Dimension(part) = 0 THEN
            footprint := (SELECT ST_Collect(edge) FROM _tin_border_near(t, part) AS edge);
            SELECT meets OR bool_or(z IS NOT NULL), leaves OR bool_or(z IS NULL), enters OR bool_or(
                z IS NOT NULL
                AND NOT ST_Intersects(footprint, ST_Expand(member.geom, _tin_rounding(footprint) / 4))
            ) INTO meets, leaves, enters
            FROM ST_Dump(part) AS member, tin_z(t, member.geom) AS z;
        ELSE
            meets := TRUE;
            EXIT WHEN NOT in_full;
            footprint := _tin_footprint_near(t, _tin_surroundings(part));
            matrix := ST_Relate(footprint, part);
            IF NOT enters AND ST_RelateMatch(matrix, 'T********') THEN
                enters := EXISTS (
                    SELECT _tin_real_pieces(ST_Intersection(part, footprint), footprint, part)
                );
            END IF;
            IF NOT leaves AND ST_RelateMatch(matrix, '******T**') THEN
                leaves := EXISTS (
                    SELECT _tin_real_pieces(ST_Difference(part, footprint), footprint, part)
                );
            END IF;
        END IF;
    END LOOP;
END
$$ LANGUAGE plpgsql STABLE STRICT PARALLEL RESTRICTED SET search_path FROM CURRENT;

-- For a symmetric predicate: the TIN with the larger box, and the footprint of the other, which is
-- left empty if their boxes do not meet. Both are qualified.
CREATE FUNCTION _tin_pair(a tin, b tin, OUT t tin, OUT geom geometry) AS $$
DECLARE
    srid int := _tin_check_same_srid(GetSRID(a), GetSRID(b));
    box_a geometry := (_tin_border_summary(a)).box;
    box_b geometry := (_tin_border_summary(b)).box;
    a_is_larger boolean := ST_Area(box_a) >= ST_Area(box_b);
BEGIN
    t := CASE WHEN a_is_larger THEN a ELSE b END;
    geom := CASE WHEN _tin_surroundings(box_a) && box_b
        THEN _tin_footprint(CASE WHEN a_is_larger THEN b ELSE a END, NULL)
        ELSE ST_GeomFromText('POLYGON EMPTY', srid) END;
END
$$ LANGUAGE plpgsql STABLE STRICT PARALLEL RESTRICTED SET search_path FROM CURRENT;

CREATE FUNCTION _tin_fits_box(t tin, geom geometry) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN NOT ST_IsEmpty(geom) AND NOT _tin_has_tiles(
    _tin_qualify(t), 'NOT bbox @ $2', _tin_surroundings(geom)
);

CREATE FUNCTION _tin_covers_footprint(polygons geometry, footprint geometry) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
RETURN NOT ST_IsEmpty(footprint) AND (
    ST_Covers(polygons, footprint) OR ST_Intersects(polygons, footprint) AND NOT EXISTS (
        SELECT _tin_real_pieces(ST_Difference(footprint, polygons), footprint, polygons)
    )
);

CREATE FUNCTION IsEmpty(t tin) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN NOT _tin_has_tiles(_tin_qualify(t), 'TRUE', NULL);
COMMENT ON FUNCTION IsEmpty(tin) IS 'Whether the TIN has no triangle.';

CREATE FUNCTION IsEmpty(t text) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN IsEmpty(t::tin);
COMMENT ON FUNCTION IsEmpty(text) IS
'Whether the TIN has no triangle, for a bare name, which PostgreSQL''s own `isempty` would otherwise
take.';

CREATE FUNCTION IsSimple(t tin) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN ST_IsSimple(_tin_footprint(t, NULL));
COMMENT ON FUNCTION IsSimple(tin) IS
'Whether no ring of the footprint crosses or touches itself, as `ST_IsSimple`. Different rings may
meet in a point, so every valid TIN is simple.';

CREATE FUNCTION TIntersects(t tin, geom geometry) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT meets FROM _tin_relate(_tin_qualify(t), geom, FALSE);
END;
COMMENT ON FUNCTION TIntersects(tin, geometry) IS
'Whether the footprint and the geometry have a point in common. Like all the predicates, it looks
at the plan and ignores heights.';

CREATE FUNCTION TIntersects(a geometry, b tin) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN TIntersects(b, a);
COMMENT ON FUNCTION TIntersects(geometry, tin) IS
'Whether the geometry and the footprint have a point in common.';

CREATE FUNCTION TIntersects(a tin, b tin) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT TIntersects(t, geom) FROM _tin_pair(_tin_qualify(a), _tin_qualify(b));
END;
COMMENT ON FUNCTION TIntersects(tin, tin) IS 'Whether the two footprints have a point in common.';

CREATE FUNCTION TDisjoint(t tin, geom geometry) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN NOT TIntersects(t, geom);
COMMENT ON FUNCTION TDisjoint(tin, geometry) IS
'Whether the footprint and the geometry have no point in common. An empty one is disjoint from
everything.';

CREATE FUNCTION TDisjoint(a geometry, b tin) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN TDisjoint(b, a);
COMMENT ON FUNCTION TDisjoint(geometry, tin) IS
'Whether the geometry and the footprint have no point in common.';

CREATE FUNCTION TDisjoint(a tin, b tin) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN NOT TIntersects(a, b);
COMMENT ON FUNCTION TDisjoint(tin, tin) IS 'Whether the two footprints have no point in common.';

CREATE FUNCTION TTouches(t tin, geom geometry) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT meets AND NOT enters
    FROM _tin_relate(_tin_qualify(t), geom, TRUE);
END;
COMMENT ON FUNCTION TTouches(tin, geometry) IS
'Whether the geometry meets the footprint, but only on its border.';

CREATE FUNCTION TTouches(a geometry, b tin) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN TTouches(b, a);
COMMENT ON FUNCTION TTouches(geometry, tin) IS
'Whether the geometry meets the footprint, but only on its border.';

CREATE FUNCTION TTouches(a tin, b tin) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT TTouches(t, geom) FROM _tin_pair(_tin_qualify(a), _tin_qualify(b));
END;
COMMENT ON FUNCTION TTouches(tin, tin) IS
'Whether the two footprints meet, but only on their borders.';

CREATE FUNCTION TCrosses(t tin, geom geometry) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT enters AND leaves AND NOT has_area
    FROM _tin_relate(_tin_qualify(t), geom, TRUE);
END;
COMMENT ON FUNCTION TCrosses(tin, geometry) IS
'Whether points or lines lie partly in the interior of the footprint and partly outside it. False
for a geometry that has a polygon.';

CREATE FUNCTION TCrosses(a geometry, b tin) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN TCrosses(b, a);
COMMENT ON FUNCTION TCrosses(geometry, tin) IS
'Whether points or lines lie partly in the interior of the footprint and partly outside it.';

CREATE FUNCTION TCrosses(a tin, b tin) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN _tin_check_same_srid(GetSRID(a), GetSRID(b)) IS NULL;
COMMENT ON FUNCTION TCrosses(tin, tin) IS 'False, as two areas never cross; see `TOverlaps`.';

CREATE FUNCTION TContains(t tin, geom geometry) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT enters AND NOT leaves
    FROM _tin_relate(_tin_qualify(t), geom, TRUE);
END;
COMMENT ON FUNCTION TContains(tin, geometry) IS
'Whether none of the geometry is outside the footprint, and some of it is in its interior.';

CREATE FUNCTION TContains(a geometry, b tin) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT
        CASE
            WHEN _tin_fits_box(b, polygons)
                THEN _tin_covers_footprint(polygons, _tin_footprint(b, NULL))
            ELSE FALSE
        END
    FROM _tin_in_plan(_tin_qualify(b), a);
END;
COMMENT ON FUNCTION TContains(geometry, tin) IS
'Whether the polygons of the geometry cover the footprint. False for an empty TIN.';

CREATE FUNCTION TContains(a tin, b tin) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN CASE
    WHEN _tin_check_same_srid(GetSRID(a), GetSRID(b)) IS NULL THEN NULL
    WHEN _tin_fits_box(b, (_tin_border_summary(_tin_qualify(a))).box)
        THEN TContains(a, _tin_footprint(b, NULL))
    ELSE FALSE
END;
COMMENT ON FUNCTION TContains(tin, tin) IS
'Whether the footprint of `a` covers that of `b`. False if `b` is empty.';

CREATE FUNCTION TWithin(t tin, geom geometry) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN TContains(geom, t);
COMMENT ON FUNCTION TWithin(tin, geometry) IS
'Whether the footprint lies within the geometry: `TContains` with its arguments exchanged.';

CREATE FUNCTION TWithin(a geometry, b tin) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN TContains(b, a);
COMMENT ON FUNCTION TWithin(geometry, tin) IS
'Whether the geometry lies within the footprint, and not only on its border.';

CREATE FUNCTION TWithin(a tin, b tin) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN TContains(b, a);
COMMENT ON FUNCTION TWithin(tin, tin) IS 'Whether the footprint of `a` lies within that of `b`.';

CREATE FUNCTION TOverlaps(t tin, geom geometry) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT enters AND leaves AND has_area AND NOT TWithin(t, geom)
    FROM _tin_relate(_tin_qualify(t), geom, TRUE);
END;
COMMENT ON FUNCTION TOverlaps(tin, geometry) IS
'Whether the interiors of the footprint and a polygon meet, and neither covers the other. False for
points and lines.';

CREATE FUNCTION TOverlaps(a geometry, b tin) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN TOverlaps(b, a);
COMMENT ON FUNCTION TOverlaps(geometry, tin) IS
'Whether the interiors of a polygon and the footprint meet, and neither covers the other.';

CREATE FUNCTION TOverlaps(a tin, b tin) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT TOverlaps(t, geom) FROM _tin_pair(_tin_qualify(a), _tin_qualify(b));
END;
COMMENT ON FUNCTION TOverlaps(tin, tin) IS
'Whether the interiors of the two footprints meet, and neither covers the other.';
