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

-- Gives `value` back if the TIN has such a thing. The search for an attribute ends at the first
-- tile with it, and leaves the area only if there is none.
CREATE FUNCTION _tin_check_raster_value(t tin, value text, area geometry) RETURNS text AS $$
DECLARE
    place geometry;
BEGIN
    IF t IS NULL OR value IS NULL THEN
        RETURN NULL;
    ELSIF value = 'height' THEN
        RETURN value;
    ELSIF value IN ('slope', 'aspect', 'hillshade') THEN
        PERFORM _tin_check_projected(GetSRID(t), value);
        RETURN value;
    END IF;
    FOREACH place IN ARRAY ARRAY[area, NULL] LOOP
        IF EXISTS (
            SELECT FROM (SELECT tin_tiles(t, place) AS tile) AS tiles, subtin_attributes(tile) AS a
            WHERE a.kind = 'vertex' AND a.name = value
        ) THEN
            RETURN value;
        END IF;
        EXIT WHEN place IS NULL;
    END LOOP;
    RAISE invalid_parameter_value USING
        MESSAGE = format('the TIN has no vertex attribute "%s"', value),
        HINT = 'The value is height, slope, aspect, hillshade, or a vertex attribute that '
            || 'tin_attributes lists.';
END
$$ LANGUAGE plpgsql STABLE PARALLEL RESTRICTED SET search_path FROM CURRENT;

-- With the sun in the north-west, 45 degrees high. Flat ground has no aspect.
CREATE FUNCTION _tin_hillshade(slope float8, aspect float8) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN round(
    255 * sind(45) * float8larger(0, cosd(slope) + sind(slope) * coalesce(cosd(aspect - 315), 0))
);

-- A tile of heights with another value in their place. The centres are worked out from the
-- origin of the grid, as those of the heights were, so that they round alike.
CREATE FUNCTION _tin_raster_values(t tin, heights raster, value text) RETURNS raster AS $$
DECLARE
    cell_size float8 := ST_ScaleX(heights);
    first_column float8 := round(ST_UpperLeftX(heights) / cell_size);
    first_row float8 := round(-ST_UpperLeftY(heights) / cell_size);
    srid int := ST_SRID(heights);
    width int := ST_Width(heights);
    z float8[] := ST_DumpValues(heights, 1);
    cells float8[];
BEGIN
    SELECT array_agg(ARRAY(
        SELECT CASE
            WHEN z[j][i] IS NULL THEN NULL
            WHEN value = 'slope' THEN Slope(t, centre)
            WHEN value = 'aspect' THEN Aspect(t, centre)
            WHEN value = 'hillshade' THEN (
                SELECT _tin_hillshade(angles.slope, angles.aspect)
                FROM (SELECT Slope(t, centre), Aspect(t, centre) OFFSET 0) AS angles
            )
            ELSE tin_z(t, centre, attribute => value)
        END
        FROM (
            SELECT i, ST_SetSRID(ST_MakePoint(
                (first_column + i - 0.5::float8) * cell_size,
                -(first_row + j - 0.5::float8) * cell_size
            ), srid) AS centre
            FROM generate_series(1, width) AS i
        ) AS centres
        ORDER BY i
    ) ORDER BY j)
    INTO cells FROM generate_series(1, ST_Height(heights)) AS j;
    RETURN ST_SetValues(heights, 1, 1, 1, cells);
END
$$ LANGUAGE plpgsql STABLE STRICT PARALLEL RESTRICTED SET search_path FROM CURRENT SET jit = off;

CREATE FUNCTION tin_raster(t tin, cell_size float8, value text, area geometry DEFAULT NULL)
RETURNS TABLE (rast raster) LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT
        CASE
            WHEN value = 'height' THEN heights
            ELSE _tin_raster_values(_tin_qualify(t), heights, value)
        END
    FROM (
        SELECT
            ST_RastFromWKB(
                _tin_raster_tiles(t, cell_size, _tin_check_valid(area, 'the area'), 'linear', 0, 0)
            ) AS heights
        WHERE _tin_check_raster_value(_tin_qualify(t), value, area) IS NOT NULL
    ) AS tiles;
END;
COMMENT ON FUNCTION tin_raster IS
'Raster tiles as from `TIN2Raster`, with a value at each cell''s centre: `height`, `slope` or
`aspect` in degrees, `hillshade` from 0 to 255, or the vertex attribute of that name.';
