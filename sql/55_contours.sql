-- Contours

-- Traces at least the tiles that meet the area, and cuts nothing.
CREATE FUNCTION _tin_contours(t tin, step float8, base float8, levels float8[], area geometry)
RETURNS TABLE (level float8, geom geometry)
AS 'MODULE_PATHNAME', 'tin_contours' LANGUAGE c STABLE PARALLEL RESTRICTED ROWS 100;

CREATE FUNCTION _tin_clip_line(line geometry, level float8, area geometry) RETURNS SETOF geometry
AS 'MODULE_PATHNAME', 'tin_clip_line' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100 ROWS 1;

CREATE FUNCTION _tin_cut_contour(line geometry, level float8, area geometry) RETURNS SETOF geometry
LANGUAGE sql IMMUTABLE PARALLEL SAFE ROWS 1
BEGIN ATOMIC
    SELECT line
    WHERE area IS NULL
    UNION ALL
    SELECT part FROM _tin_clip_line(line, level, area) AS part
    WHERE area IS NOT NULL;
END;

CREATE FUNCTION tin_contours(t tin, step float8, base float8 DEFAULT 0, area geometry DEFAULT NULL)
RETURNS TABLE (level float8, geom geometry) LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT
        line.level,
        part
    FROM _tin_contours(t, step, base, NULL, _tin_check_valid(area, 'the area')) AS line,
        _tin_cut_contour(line.geom, line.level, area) AS part;
END;
COMMENT ON FUNCTION tin_contours(tin, float8, float8, geometry) IS
'The contours at `base` plus each multiple of `step`, cut to the area: one LineStringZ for each
whole line, with the higher ground on its left. A vertex on a level counts as above it.';

CREATE FUNCTION tin_contours(t tin, levels float8[], area geometry DEFAULT NULL)
RETURNS TABLE (level float8, geom geometry) LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT
        line.level,
        part
    FROM _tin_contours(t, NULL, NULL, levels, _tin_check_valid(area, 'the area')) AS line,
        _tin_cut_contour(line.geom, line.level, area) AS part;
END;
COMMENT ON FUNCTION tin_contours(tin, float8[], geometry) IS
'The contours at the given levels, cut to the area: one LineStringZ for each line.';

CREATE FUNCTION tin_contour_tile(
    t tin, tileid bigint, first float8, last float8, step float8, target text
) RETURNS int AS $$
from tinstar.server.inspecting import tin_contour_tile
return tin_contour_tile(t, tileid, (first, last), step, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_contour_tile IS
'Writes the contours of one row of `tin_subtins` to the new table `target (cid, w, geomcontour)`,
and returns the number of levels. A NULL limit is the subTIN''s own.';
