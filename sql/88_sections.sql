-- Cross sections

CREATE FUNCTION _tin_sections(t tin, centreline geometry, spacing float8, half_width float8)
RETURNS TABLE (station float8, wkb bytea) AS $$
from tinstar.server.sections import sections
return sections(t, centreline, spacing, half_width)
$$ LANGUAGE plpython3u STABLE STRICT ROWS 100;

CREATE FUNCTION tin_sections(t tin, centreline geometry, spacing float8, half_width float8)
RETURNS TABLE (station float8, geom geometry) LANGUAGE sql STABLE STRICT ROWS 100
BEGIN ATOMIC
    SELECT
        station,
        ST_GeomFromWKB(wkb, ST_SRID(centreline))
    FROM _tin_sections(t, centreline, spacing, half_width);
END;
COMMENT ON FUNCTION tin_sections(tin, geometry, float8, float8) IS
'The surface across a line at each multiple of `spacing` and at its end, out to `half_width` on both
sides: a LineString ZM whose M is the offset, negative on the left. Stretches off the surface are
left out; if that parts a section, it is a MultiLineString.';

CREATE FUNCTION tin_end_areas(
    before tin, after tin, centreline geometry, spacing float8, half_width float8
) RETURNS TABLE (station float8, cut_area float8, fill_area float8, cut float8, fill float8) AS $$
from tinstar.server.sections import tin_end_areas
return tin_end_areas(before, after, centreline, spacing, half_width)
$$ LANGUAGE plpython3u STABLE STRICT ROWS 100;
COMMENT ON FUNCTION tin_end_areas(tin, tin, geometry, float8, float8) IS
'At each station of `tin_sections`, the areas of cut and fill in the section, and the exact volumes
since the station before. Each place within `half_width` of the line counts once, at its nearest
point on the line. Cut is where `after` is lower.';
