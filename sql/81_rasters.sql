-- Rasters

-- Each in the well-known binary of a raster.
CREATE FUNCTION _tin_raster_tiles(
    t tin, cell_size float8, area geometry, method text, x_origin float8, y_origin float8
) RETURNS SETOF bytea
AS 'MODULE_PATHNAME', 'tin_raster_tiles' LANGUAGE c STABLE PARALLEL RESTRICTED ROWS 16;

-- Called in the select list, where the tiles are passed on one by one.
CREATE FUNCTION TIN2Raster(
    t tin, cell_size float8, area geometry DEFAULT NULL, method text DEFAULT 'linear',
    x_origin float8 DEFAULT 0, y_origin float8 DEFAULT 0
) RETURNS TABLE (rast raster) LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT ST_RastFromWKB(_tin_raster_tiles(
        t, cell_size, _tin_check_valid(area, 'the area'), method, x_origin, y_origin
    ));
END;
COMMENT ON FUNCTION TIN2Raster IS
'Aligned raster tiles of at most 256 by 256 cells, with `tin_z` at each cell''s centre and nodata
off the surface or outside the area. A corner of the grid is at (`x_origin`, `y_origin`).';
