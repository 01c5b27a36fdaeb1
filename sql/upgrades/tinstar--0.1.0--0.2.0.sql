\echo Use "ALTER EXTENSION tinstar UPDATE" to load this file. \quit

-- These gain an argument. Users' views may depend on them, so they stay, under another name.
ALTER FUNCTION tin_insert(tin, geometry, text) RENAME TO _tin_insert_0_1;
COMMENT ON FUNCTION _tin_insert_0_1 IS NULL;
ALTER FUNCTION tin_append(tin, text, text, text[]) RENAME TO _tin_append_0_1;
COMMENT ON FUNCTION _tin_append_0_1 IS NULL;

-- `make upgrade` writes all that follows, from sql/.

CREATE OR REPLACE FUNCTION tin_insert(
    t tin, points geometry, duplicates text DEFAULT 'first', max_edge float8 DEFAULT NULL
) RETURNS bigint AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.editing import tin_insert
return tin_insert(t, points, duplicates, max_edge)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_insert IS
'Adds points with Z to a stored TIN, and returns how many vertices it added or changed. Points
outside extend it, with no edge longer than `max_edge`, and a notice gives the area added. Those in
a hole are skipped. An old vertex is the first of the duplicates at its place.';

CREATE OR REPLACE FUNCTION tin_append(
    t tin, points text, duplicates text DEFAULT 'first', attributes text[] DEFAULT NULL,
    max_edge float8 DEFAULT NULL
) RETURNS bigint AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.editing import tin_append
return tin_append(t, points, duplicates, attributes, max_edge)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_append IS 'As `tin_insert`, for a table or query like that of `tin_build`.';

CREATE OR REPLACE FUNCTION _tin_insert_0_1(
    t tin, points geometry, duplicates text DEFAULT 'first'
) RETURNS bigint AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.editing import tin_insert
return tin_insert(t, points, duplicates)
$$ LANGUAGE plpython3u STRICT;

CREATE OR REPLACE FUNCTION _tin_append_0_1(
    t tin, points text, duplicates text DEFAULT 'first', attributes text[] DEFAULT NULL
) RETURNS bigint AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.editing import tin_append
return tin_append(t, points, duplicates, attributes)
$$ LANGUAGE plpython3u;

CREATE OR REPLACE FUNCTION tin_lock(t tin, area geometry DEFAULT NULL) RETURNS bigint AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.editing import set_locks
return set_locks(t, area, True)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_lock IS
'Locks all edges of a stored TIN, or those that the area covers and those of the triangles that it
enters, and returns how many were free. No edit flips a locked edge.';

CREATE OR REPLACE FUNCTION tin_unlock(t tin, area geometry DEFAULT NULL) RETURNS bigint AS $$
if "tinstar" not in GD: plpy.execute("""SELECT @extschema@._tin_find_python() """)
from tinstar.server.editing import set_locks
return set_locks(t, area, False)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_unlock IS
'Frees the edges that `tin_lock` would lock, and returns how many were locked. It flips none, but
later edits may.';

CREATE OR REPLACE FUNCTION _tin_rounding(geom geometry) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN 2::float8 ^ -47 * greatest(0, -ST_XMin(geom), ST_XMax(geom), -ST_YMin(geom), ST_YMax(geom));

CREATE OR REPLACE FUNCTION _tin_surroundings(geom geometry) RETURNS geometry
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN ST_Force2D(ST_Expand(geom, 2::float8 ^ -30 + 128 * _tin_rounding(geom)));

CREATE OR REPLACE FUNCTION _tin_border_near(t tin, geom geometry) RETURNS SETOF geometry
LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT edge
    FROM _tin_border(t, _tin_surroundings(geom)) AS edge
    WHERE ST_Intersects(geom, edge) OR ST_Intersects(geom, ST_ConvexHull(ST_Collect(
        ST_Expand(ST_Force2D(ST_StartPoint(edge)), _tin_rounding(edge)),
        ST_Expand(ST_Force2D(ST_EndPoint(edge)), _tin_rounding(edge))
    )));
END;

CREATE OR REPLACE FUNCTION _tin_real_pieces(overlaid geometry, footprint geometry, part geometry)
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

CREATE OR REPLACE FUNCTION _tin_relate(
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

CREATE OR REPLACE FUNCTION _tin_pair(a tin, b tin, OUT t tin, OUT geom geometry) AS $$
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

CREATE OR REPLACE FUNCTION _tin_fits_box(t tin, geom geometry) RETURNS boolean
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN NOT ST_IsEmpty(geom) AND NOT _tin_has_tiles(
    _tin_qualify(t), 'NOT bbox @ $2', _tin_surroundings(geom)
);

CREATE OR REPLACE FUNCTION _tin_covers_footprint(polygons geometry, footprint geometry) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
RETURN NOT ST_IsEmpty(footprint) AND (
    ST_Covers(polygons, footprint) OR ST_Intersects(polygons, footprint) AND NOT EXISTS (
        SELECT _tin_real_pieces(ST_Difference(footprint, polygons), footprint, polygons)
    )
);

CREATE OR REPLACE FUNCTION TContains(a geometry, b tin) RETURNS boolean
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

CREATE OR REPLACE FUNCTION TBoundary(t tin) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN _tin_or_empty(
    t, ST_Multi(ST_Boundary(_tin_drape(t, tin_footprint(t)))), 'MULTILINESTRING Z'
);
COMMENT ON FUNCTION TBoundary(tin) IS
'The border with its heights, as a MultiLineString Z of closed rings, those of holes included. The
surface is on their left.';

CREATE OR REPLACE FUNCTION _tin_border_lines(t tin, area geometry) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT ST_Force2D(ST_Collect(edge ORDER BY ST_AsBinary(edge)))
    FROM _tin_border_near(t, area) AS edge;
END;

CREATE OR REPLACE FUNCTION _tin_contacts(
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

CREATE OR REPLACE FUNCTION _tin_off_footprint(t tin, part geometry) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT ST_Collect(piece)
    FROM
        _tin_footprint_near(t, CASE
            WHEN EXISTS (SELECT _tin_border_near(t, part)) THEN _tin_surroundings(part) ELSE part
        END) AS footprint,
        _tin_real_pieces(ST_Difference(part, footprint), footprint, part) AS piece;
END;

CREATE OR REPLACE FUNCTION TDifference(geom geometry, t tin) RETURNS geometry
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
COMMENT ON FUNCTION tin_simplify(tin, float8, text) IS
'A TIN of fewer vertices, whose height is within `max_error` of that of `t` everywhere. The border
and the breaklines stay.';
