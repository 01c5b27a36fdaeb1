-- Building from contours

CREATE FUNCTION tin_from_contours(lines text, points text DEFAULT NULL, target text DEFAULT NULL)
RETURNS tin AS $$
from tinstar.server.from_contours import tin_from_contours
return tin_from_contours(lines, points, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_from_contours IS
'A TIN that holds contours as breaklines, with ridges, valleys, tops and pits in place of flat
terraces. `lines` and the spot heights `points` are tables or queries, whose geometries have Z or
a height column such as `z` or `elevation`.';
