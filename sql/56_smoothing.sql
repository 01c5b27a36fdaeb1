-- Smoothing

CREATE FUNCTION tin_smooth(
    t tin, radius float8, max_shift float8 DEFAULT NULL, target text DEFAULT NULL
) RETURNS tin AS $$
from tinstar.server.smoothing import tin_smooth
return tin_smooth(t, radius, max_shift, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_smooth(tin, float8, float8, text) IS
'A TIN of the same triangles, without the noise that is smaller than `radius` in plan. Ditches and
banks stay sharp, breaklines do not move, and no height changes by more than `max_shift`.';

-- Traces at least the area, and cuts nothing.
CREATE FUNCTION _tin_map_contours(t tin, step float8, smoothing float8, area geometry)
RETURNS TABLE (level float8, wkb bytea, is_index boolean, is_depression boolean) AS $$
from tinstar.server.smoothing import map_contours
return map_contours(t, step, smoothing, area)
$$ LANGUAGE plpython3u STABLE ROWS 100;

CREATE FUNCTION tin_map_contours(
    t tin, step float8, smoothing float8 DEFAULT NULL, area geometry DEFAULT NULL
) RETURNS TABLE (level float8, geom geometry, is_index boolean, is_depression boolean)
LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT
        line.level,
        part,
        line.is_index,
        line.is_depression AND ST_IsClosed(part) AS is_depression
    FROM _tin_map_contours(t, step, smoothing, area) AS line,
        ST_GeomFromEWKB(line.wkb) AS whole,
        _tin_cut_contour(whole, line.level, area) AS part;
END;
COMMENT ON FUNCTION tin_map_contours(tin, float8, float8, geometry) IS
'Contours to print, at each multiple of `step` and cut to the area: smooth LineStringZs without
specks, which never meet and have corners only at breaklines. `smoothing` is the length in plan
below which detail goes; by default it follows the spacing of the points and the step. Every fifth
level `is_index`, and a closed line around lower ground `is_depression`.';
