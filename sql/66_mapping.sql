-- Mapping

CREATE FUNCTION SetSRID(t tin, srid int, target text DEFAULT NULL) RETURNS tin AS $$
from tinstar.server.mapping import set_srid
return set_srid(t, srid, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION SetSRID IS 'The TIN with another SRID. No coordinate changes.';

CREATE FUNCTION TRemap(t tin, srid int, target text DEFAULT NULL) RETURNS tin AS $$
from tinstar.server.mapping import remap
return remap(t, srid, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION TRemap IS
'The TIN in another coordinate system: x and y as from `ST_Transform` in 2D, and the same heights.
A sliver that turns over has its long edge flipped, or is dropped on the border; a breakline there
then runs through its third corner. Vertices that meet become one, with the lowest height, and one
that is left without a triangle goes. A real fold, as across the 180th meridian, is an error. The
tiles stay, but no longer form a fixed grid.';

CREATE FUNCTION Translate(t tin, dx float8, dy float8, target text DEFAULT NULL) RETURNS tin AS $$
from tinstar.server.mapping import translate
return translate(t, dx, dy, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION Translate(tin, float8, float8, text) IS
'The TIN moved by `dx` and `dy`, and its fixed grid with it. Where leading digits cancel, decimals
stay decimals: 4500000.123 moved by -4500000 is 0.123. Slivers that rounding flattens are removed as
in `TRemap`.';

CREATE FUNCTION TScale(t tin, sx float8, sy float8, target text DEFAULT NULL) RETURNS tin AS $$
from tinstar.server.mapping import scale
return scale(t, sx, sy, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION TScale IS
'The TIN, and its fixed grid, with x times `sx` and y times `sy`; heights stay. A negative scale
mirrors, and zero is an error. Slivers that rounding flattens are removed as in `TRemap`.';

CREATE FUNCTION SetFieldValue(
    t tin, points geometry, value float8, target text DEFAULT NULL
) RETURNS tin AS $$
from tinstar.server.mapping import set_field_value
return set_field_value(t, points, value, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION SetFieldValue IS
'The TIN with the height `value` at the vertices that `points` covers in plan. That is any geometry,
or NULL for all vertices. A point that is not exactly at a vertex changes nothing.';

CREATE FUNCTION TransFieldValue(
    t tin, points geometry, delta float8, target text DEFAULT NULL
) RETURNS tin AS $$
from tinstar.server.mapping import trans_field_value
return trans_field_value(t, points, delta, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION TransFieldValue IS
'The TIN with `delta` added, once, to the height of each vertex that `points` covers in plan. That
is any geometry, or NULL for all vertices.';

CREATE FUNCTION TIN2Slope(t tin, target text DEFAULT NULL) RETURNS tin AS $$
from tinstar.server.mapping import to_angles
return to_angles("slope", t, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION TIN2Slope IS
'The TIN with each vertex''s slope in degrees as its height: that of the area-weighted
mean normal of the triangles around it. An error on a geographic SRID.';

CREATE FUNCTION TIN2Aspect(t tin, target text DEFAULT NULL) RETURNS tin AS $$
from tinstar.server.mapping import to_angles
return to_angles("aspect", t, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION TIN2Aspect IS
'The TIN with each vertex''s aspect as its height: downhill, in degrees clockwise from north, or -1
at a flat vertex.
Between vertices it is interpolated like any height, so halfway from 350 to 10 it is 180.';
