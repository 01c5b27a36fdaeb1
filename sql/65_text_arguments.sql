-- Text arguments

-- WKT, EWKT or hexadecimal WKB, none of which can be the name of a table.
CREATE FUNCTION _tin_is_geometry_text(argument text) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
RETURN argument ~* E'^\\s*(srid=|0[01][0-9a-f]{16}|[a-z]+(\\s+(z|m|zm))?(\\s*[(]|\\s+empty))';

-- Text casts to both `tin` and `geometry`, so where a function takes either, a call with text is
-- ambiguous until it has an overload of its own. tools/reference.py knows these by their comment.
DO $$
DECLARE
    overload record;
BEGIN
    FOR overload IN
        WITH functions (names, result, forms) AS (VALUES
            ('{TIntersects, TDisjoint, TTouches, TCrosses}'::text[], 'boolean', 5),
            ('{TContains, TWithin, TOverlaps}', 'boolean', 5),
            ('{Distance}', 'float8', 5),
            ('{TCrossings, TTouchPoints, TCommonBorder}', 'geometry', 5),
            -- Their other forms make a TIN.
            ('{TIntersection, TUnion, TSymdifference}', 'geometry', 2),
            ('{TDifference}', 'geometry', 1)
        ),
        forms (place, arguments, body) AS (VALUES
            (1, 'a geometry, b text', '%1$s($1, $2::tin)'),
            (2, 't text, geom geometry', '%1$s($1::tin, $2)'),
            (3, 'a tin, b text', 'CASE WHEN _tin_is_geometry_text($2)
                THEN %1$s($1, $2::geometry) ELSE %1$s($1, $2::tin) END'),
            (4, 'a text, b tin', 'CASE WHEN _tin_is_geometry_text($1)
                THEN %1$s($1::geometry, $2) ELSE %1$s($1::tin, $2) END'),
            (5, 'a text, b text', 'CASE WHEN _tin_is_geometry_text($1)
                THEN %1$s($1::geometry, $2::tin) ELSE %1$s($1::tin, $2) END')
        )
        SELECT format('%s(%s)', name, arguments) AS signature, result,
            format(CASE WHEN result = 'boolean' THEN coalesce(of_predicate, body) ELSE body END, name)
                AS body,
            -- A strict function with a CASE is not inlined, and so would not reach an index.
            CASE WHEN result <> 'boolean' OR of_predicate IS NULL THEN 'STRICT' END AS strictness
        FROM functions, unnest(names) AS name, forms LEFT JOIN (VALUES
            (1, 'CASE WHEN _tin_is_geometry_text($2)
                THEN %1$s($1, $2::geometry) ELSE %1$s($1, $2::tin) END'),
            (2, 'CASE WHEN _tin_is_geometry_text($1)
                THEN %1$s($1::geometry, $2) ELSE %1$s($1::tin, $2) END'),
            (5, 'CASE WHEN _tin_is_geometry_text($1)
                THEN %1$s($1::geometry, $2) ELSE %1$s($1::tin, $2) END')
        ) AS predicates (place, of_predicate) USING (place)
        WHERE place <= functions.forms
        ORDER BY place, name
    LOOP
        EXECUTE format(
            'CREATE FUNCTION %s RETURNS %s '
            'LANGUAGE sql STABLE %s PARALLEL RESTRICTED RETURN %s',
            overload.signature, overload.result, overload.strictness, overload.body
        );
        EXECUTE format(
            'COMMENT ON FUNCTION %s IS %L', overload.signature,
            format('`%s` for arguments given as text.', split_part(overload.signature, '(', 1))
        );
    END LOOP;
END
$$;
