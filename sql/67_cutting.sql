-- Cutting and joining

CREATE FUNCTION tin_clip(t tin, polygon geometry, target text DEFAULT NULL) RETURNS tin AS $$
from tinstar.server.cutting import with_polygon
return with_polygon("clip", t, polygon, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_clip(tin, geometry, text) IS
'The part of the surface inside a polygon, cut exactly.';

CREATE FUNCTION TSectorize(t tin, polygon geometry, target text DEFAULT NULL) RETURNS tin AS $$
from tinstar.server.cutting import with_polygon
return with_polygon("sectorize", t, polygon, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION TSectorize(tin, geometry, text) IS 'The whole triangles that a polygon covers.';

CREATE FUNCTION TinBetween(
    t tin, low float8, high float8, target text DEFAULT NULL
) RETURNS tin AS $$
from tinstar.server.cutting import tin_between
return tin_between(t, low, high, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION TinBetween(tin, float8, float8, text) IS
'The part of the surface from the height `low` up to `high`, cut exactly. Flat ground at `low` is
in it, and at `high` is not.';

CREATE FUNCTION TIntersection(a tin, b tin, target text DEFAULT NULL) RETURNS tin AS $$
from tinstar.server.cutting import with_tin
return with_tin("intersection", a, b, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION TIntersection(tin, tin, text) IS
'The part of `a` that `b` covers, with the heights of `a`.';

CREATE FUNCTION TDifference(a tin, b tin, target text DEFAULT NULL) RETURNS tin AS $$
from tinstar.server.cutting import with_tin
return with_tin("difference", a, b, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION TDifference(tin, tin, text) IS 'The part of `a` that `b` does not cover.';

CREATE FUNCTION TDifference(t tin, polygon geometry, target text DEFAULT NULL) RETURNS tin AS $$
from tinstar.server.cutting import with_polygon
return with_polygon("difference", t, polygon, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION TDifference(tin, geometry, text) IS
'The part of the surface outside a polygon, cut exactly.
Points and lines take nothing away.';

CREATE FUNCTION TSymdifference(a tin, b tin, target text DEFAULT NULL) RETURNS tin AS $$
from tinstar.server.cutting import with_tin
return with_tin("symdifference", a, b, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION TSymdifference(tin, tin, text) IS
'The parts that only one of the two covers. Where those touch, `a` gives the height.';

CREATE FUNCTION TUnion(a tin, b tin, target text DEFAULT NULL) RETURNS tin AS $$
from tinstar.server.cutting import with_tin
return with_tin("union", a, b, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION TUnion(tin, tin, text) IS
'All of `a`, and `b` where `a` is not. On the seam `a` gives the heights, so a step between them
is taken up by the triangles of `b` that touch it.';

CREATE FUNCTION ReTriangulation(
    t tin, points geometry, field_values float8[] DEFAULT NULL, target text DEFAULT NULL
) RETURNS tin AS $$
from tinstar.server.cutting import with_points
return with_points(t, points, field_values, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION ReTriangulation(tin, geometry, float8[], text) IS
'The TIN with more points, as by `tin_insert`. A point at a vertex replaces its height.';

CREATE FUNCTION ReTriangulation(a tin, b tin, target text DEFAULT NULL) RETURNS tin AS $$
from tinstar.server.cutting import with_tin
return with_tin("bridge", a, b, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION ReTriangulation(tin, tin, text) IS
'`TUnion`, with the gap between the two filled by Delaunay triangles.';

CREATE FUNCTION TBuffer(t tin, r float8, target text DEFAULT NULL) RETURNS tin AS $$
from tinstar.server.cutting import tin_buffer
return tin_buffer(t, r, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION TBuffer(tin, float8, text) IS
'The TIN on the `ST_Buffer` of its footprint. A negative `r` cuts it back; a positive one adds
ground with the height of the nearest point of the border.';

CREATE FUNCTION TEquals(a tin, b tin) RETURNS boolean AS $$
from tinstar.server.cutting import tin_equals
return tin_equals(a, b)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION TEquals(tin, tin) IS
'Whether both have the same footprint and the same heights everywhere, up to rounding, however
they are tiled or triangulated.';

CREATE FUNCTION _tin_named(argument text) RETURNS tin AS $$
BEGIN
    IF _tin_is_geometry_text(argument) THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('expected the name of a TIN, not "%s"', left(argument, 40)),
            HINT = 'Write ::geometry after a geometry in quotes.';
    END IF;
    RETURN argument;
END
$$ LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path FROM CURRENT;

-- As in the text arguments of the predicates, where a call would otherwise be ambiguous.
DO $$
DECLARE
    overload record;
BEGIN
    FOR overload IN
        SELECT format('%s(%s, target text DEFAULT NULL)', name, arguments) AS signature,
            format('%s(%s, target)', name, passed) AS body
        FROM unnest('{TIntersection, TDifference, TSymdifference, TUnion, ReTriangulation}'::text[])
            AS name,
            (VALUES
                ('a text, b text', '_tin_named(a), _tin_named(b)'),
                ('a tin, b text', 'a, _tin_named(b)'),
                ('a text, b tin', '_tin_named(a), b')
            ) AS forms (arguments, passed)
        UNION ALL VALUES (
            'TDifference(t text, polygon geometry, target text DEFAULT NULL)',
            'TDifference(t::tin, polygon, target)'
        ), (
            'ReTriangulation(t text, points geometry, field_values float8[] DEFAULT NULL, '
            'target text DEFAULT NULL)',
            'ReTriangulation(t::tin, points, field_values, target)'
        )
    LOOP
        EXECUTE format(
            'CREATE FUNCTION %s RETURNS tin LANGUAGE sql RETURN %s', overload.signature, overload.body
        );
        EXECUTE format(
            'COMMENT ON FUNCTION %s IS %L',
            replace(overload.signature, ' DEFAULT NULL', ''),
            format('`%s` for arguments given as text.', split_part(overload.signature, '(', 1))
        );
    END LOOP;
END
$$;
