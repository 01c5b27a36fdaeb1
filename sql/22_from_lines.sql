-- Building from lines

CREATE FUNCTION tin_from_lines(
    lines geometry, points geometry DEFAULT NULL, target text DEFAULT NULL
) RETURNS tin AS $$
from tinstar.server.from_lines import tin_from_lines
return tin_from_lines(lines, points, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_from_lines IS
'The constrained Delaunay triangulation of lines and points with Z. The lines, and the rings of
polygons, become breaklines.';
