-- Simplifying

CREATE FUNCTION tin_simplify(t tin, max_error float8, target text DEFAULT NULL) RETURNS tin AS $$
from tinstar.server.simplifying import tin_simplify
return tin_simplify(t, max_error, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_simplify(tin, float8, text) IS
'A TIN of fewer vertices, whose height is within `max_error` of that of `t` everywhere. The border
and the breaklines stay.';

CREATE FUNCTION tin_thin(t tin, threshold float8, target text DEFAULT NULL) RETURNS tin AS $$
from tinstar.server.simplifying import tin_thin
return tin_thin(t, threshold, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_thin(tin, float8, text) IS
'A TIN of the vertices whose absolute height differences to their neighbours add up to more than
`threshold`. The border and the breaklines stay.';

CREATE FUNCTION _tin_from_raster(wkb bytea, max_error float8, target text) RETURNS tin AS $$
from tinstar.server.simplifying import from_raster
return from_raster(wkb, max_error, target)
$$ LANGUAGE plpython3u;

CREATE FUNCTION Raster2TIN(rast raster, max_error float8, target text DEFAULT NULL) RETURNS tin
LANGUAGE sql
RETURN _tin_from_raster(ST_AsBinary(rast, TRUE), max_error, target);
COMMENT ON FUNCTION Raster2TIN(raster, float8, text) IS
'A TIN that is within `max_error` of the first band at the centre of every cell. Cells without data
are left as holes.';

CREATE FUNCTION Raster2TIN(rast text, max_error float8, target text DEFAULT NULL) RETURNS tin AS $$
from tinstar.server.simplifying import from_rasters
return from_rasters(rast, max_error, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION Raster2TIN(text, float8, text) IS
'A TIN that is within `max_error` of a table or a query with one raster column, whose tiles are on
one grid.';
