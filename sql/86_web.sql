-- Web tiles

-- Of places as pairs of doubles; NaN off the surface.
CREATE FUNCTION _tin_heights(t tin, places bytea, is_small boolean) RETURNS bytea
AS 'MODULE_PATHNAME', 'tin_heights' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10000;

CREATE FUNCTION tin_mesh_tile(t tin, z int, x int, y int, height_offset float8 DEFAULT 0)
RETURNS bytea AS $$
from tinstar.server.web import tin_mesh_tile
return tin_mesh_tile(t, z, x, y, height_offset)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION tin_mesh_tile IS
'A quantized-mesh 1.0 tile with normals, not gzipped, in Cesium''s geographic TMS grid. Heights are
in metres, plus `height_offset`. NULL if it misses the surface, but for the two root tiles.';

CREATE FUNCTION tin_mesh_layer(t tin) RETURNS jsonb AS $$
from tinstar.server.web import tin_mesh_layer
return tin_mesh_layer(t)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION tin_mesh_layer IS
'The `layer.json` for the tiles of `tin_mesh_tile`, with the bounds and the tiles that exist.';

CREATE FUNCTION tin_image_tile(t tin, z int, x int, y int, style text DEFAULT 'terrarium')
RETURNS bytea AS $$
from tinstar.server.web import tin_image_tile
return tin_image_tile(t, z, x, y, style)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION tin_image_tile IS
'A PNG of 256 by 256 in the Web Mercator XYZ grid, or NULL if it misses the surface. `terrarium`
codes heights in metres, and goes on beyond the border; `hillshade`, `relief` and `slope` are
transparent there.';

-- As the style terrarium, but also for tiles that miss the surface, which a 3D view needs.
CREATE FUNCTION _tin_ground_tile(t tin, z int, x int, y int) RETURNS bytea AS $$
from tinstar.server.web import tin_image_tile
return tin_image_tile(t, z, x, y, "terrarium", anywhere=True)
$$ LANGUAGE plpython3u STABLE STRICT;

CREATE FUNCTION tin_vector_tile(t tin, z int, x int, y int) RETURNS bytea AS $$
from tinstar.server.web import tin_vector_tile
return tin_vector_tile(t, z, x, y)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION tin_vector_tile IS
'A Mapbox vector tile in the Web Mercator XYZ grid, or NULL if it misses the surface. Its layer
`contours` has `level` and `is_index`; close up, the layer `edges` has `constrained`.';

-- Longitudes and latitudes in the TIN's own system, as the tiles place it.
CREATE FUNCTION _tin_from_web(t tin, geom geometry) RETURNS geometry AS $$
from tinstar.server.web import from_web
return from_web(t, geom)
$$ LANGUAGE plpython3u STABLE STRICT;
