-- Volumes

CREATE FUNCTION subtin_volume(tile subtin, level float8, above boolean) RETURNS numeric
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 2000;
COMMENT ON FUNCTION subtin_volume IS
'The volume between a level and the tile''s own triangles, where those are above it or else below
it.';

-- With all the digits of the level, whatever the session's setting.
CREATE FUNCTION _tin_volume_measure(level float8, above boolean) RETURNS text
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE SET extra_float_digits = 1
RETURN format('subtin_volume(tile, %L, %L)', level, above);

CREATE FUNCTION _tin_volume_in_area(t tin, level float8, area geometry) RETURNS float8[]
AS 'MODULE_PATHNAME', 'tin_volume_in_area' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10000;

CREATE FUNCTION tin_volume(
    t tin, level float8, area geometry DEFAULT NULL,
    OUT above float8, OUT below float8, OUT covered_area float8
) LANGUAGE sql STABLE
BEGIN ATOMIC
    WITH measured AS MATERIALIZED (
        SELECT
            CASE
                WHEN area IS NOT NULL THEN _tin_volume_in_area(t, level, area)
                WHEN _tin_check_projected(GetSRID(t), 'volume') IS NOT NULL
                    THEN ARRAY[
                        _tin_fold(
                            _tin_qualify(t), 'sum', _tin_volume_measure(level, TRUE), 0::float8
                        ),
                        _tin_fold(
                            _tin_qualify(t), 'sum', _tin_volume_measure(level, FALSE), 0::float8
                        ),
                        Area2D(t)
                    ]
            END AS sums
        WHERE level IS NOT NULL
    )

    SELECT
        sums[1],
        sums[2],
        sums[3]
    FROM measured;
END;
COMMENT ON FUNCTION tin_volume IS
'The exact volumes of the ground above a level and of the air below it, within a polygon if one is
given, and the area that they cover.';

CREATE FUNCTION tin_stats(
    t tin, area geometry DEFAULT NULL,
    OUT min float8, OUT max float8, OUT mean float8, OUT mean_slope float8,
    OUT covered_area float8, OUT surface_area float8
)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL RESTRICTED COST 10000;
COMMENT ON FUNCTION tin_stats IS
'The lowest, highest and mean height, the mean slope in degrees, and the area in plan and on the
slope, of the surface within a polygon if one is given. Means are weighted by area in plan. Off
the surface the areas are 0 and the rest is NULL.';

CREATE FUNCTION _tin_cut_fill_in_area(before tin, after tin, area geometry) RETURNS float8[]
AS 'MODULE_PATHNAME', 'tin_cut_fill_in_area'
LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10000;

CREATE FUNCTION _tin_cut_fill(before tin, after tin) RETURNS float8[] AS $$
from tinstar.server.volumes import tin_cut_fill
return list(tin_cut_fill(before, after, None))
$$ LANGUAGE plpython3u STABLE STRICT;

CREATE FUNCTION tin_cut_fill(
    before tin, after tin, area geometry DEFAULT NULL,
    OUT cut float8, OUT fill float8, OUT covered_area float8
) LANGUAGE sql STABLE
BEGIN ATOMIC
    WITH measured AS MATERIALIZED (
        SELECT
            CASE
                WHEN area IS NULL THEN _tin_cut_fill(before, after)
                ELSE _tin_cut_fill_in_area(before, after, area)
            END AS sums
    )

    SELECT
        sums[1],
        sums[2],
        sums[3]
    FROM measured;
END;
COMMENT ON FUNCTION tin_cut_fill IS
'The exact volumes between two surfaces where both exist, within a polygon if one is given. Cut is
where `after` is lower.';

CREATE FUNCTION tin_difference(before tin, after tin, target text DEFAULT NULL) RETURNS tin AS $$
from tinstar.server.volumes import tin_difference
return tin_difference(before, after, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_difference IS
'A TIN of `after` minus `before`, where both exist, with the edges of both.';

CREATE FUNCTION tin_stockpile(
    t tin, toe geometry, base text DEFAULT 'rim',
    OUT above float8, OUT below float8, OUT covered_area float8
) AS $$
from tinstar.server.stockpiles import tin_stockpile
return tin_stockpile(t, toe, base)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION tin_stockpile IS
'The exact volumes of the ground above a base and of the air below it, within a polygon or closed
line. The base is the triangulated `rim`, its best `plane`, or its `lowest` or `mean` height. A toe
without Z takes the heights of the surface.';

CREATE FUNCTION tin_stage_storage(
    t tin, levels float8[], area geometry DEFAULT NULL, seed geometry DEFAULT NULL
) RETURNS TABLE (level float8, wet_area float8, volume float8) AS $$
from tinstar.server.volumes import tin_stage_storage
return tin_stage_storage(t, levels, area, seed)
$$ LANGUAGE plpython3u STABLE;
COMMENT ON FUNCTION tin_stage_storage IS
'The exact area in plan and volume of the water below each level, from the lowest up, within a
polygon if one is given. With a point as `seed`, only of the water that is joined to it.';
