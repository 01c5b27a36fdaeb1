-- Visibility

CREATE FUNCTION tin_line_of_sight(
    t tin, observer geometry, point geometry,
    eye_height float8 DEFAULT 0, target_height float8 DEFAULT 0,
    curvature boolean DEFAULT FALSE, refraction float8 DEFAULT 0.13,
    OUT visible boolean, OUT obstruction geometry
)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 100;
COMMENT ON FUNCTION tin_line_of_sight IS
'Whether the ground stays at or under the straight line from the observer to the point; if not, the
PointZ of the ground that first stops it. A point without Z is on the ground, and the heights are
added to either kind. Holes hide nothing. An observer off the surface is an error. With `curvature`,
the ground at a distance d is lower by (1 - `refraction`) d^2 / 2R, where R is 6,371 km.';

-- Checks the arguments. NULL, with a notice, if the eye is under the ground.
CREATE FUNCTION _tin_viewpoint(t tin, observer geometry, eye_height float8, target_height float8)
RETURNS geometry
AS 'MODULE_PATHNAME', 'tin_viewpoint' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED;

CREATE FUNCTION _tin_viewshed_edges(
    t tin, eye geometry, reach float8, target_height float8, rays int,
    curvature boolean, refraction float8
)
RETURNS bytea
AS 'MODULE_PATHNAME', 'tin_viewshed_edges' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10000;

CREATE FUNCTION _tin_viewshed(
    t tin, eye geometry, radius float8, target_height float8, rays int,
    curvature boolean, refraction float8
)
RETURNS geometry AS $$
DECLARE
    square geometry := ST_Expand(ST_Force2D(eye), 1.01 * least(radius, 1e29));
    ground geometry;
    near geometry;
BEGIN
    IF radius <= 0 OR radius = 'NaN' THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('the radius must be above 0, not %s', radius),
            HINT = '''Infinity'' takes in the whole surface.';
    ELSIF rays NOT BETWEEN 8 AND 1000000 THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('rays must be from 8 to 1000000, not %s', rays);
    ELSIF eye IS NULL THEN
        RETURN NULL;
    END IF;
    ground := _tin_footprint_near(t, square);
    -- Outside the square, the outline depends on the tiling.
    near := _tin_clip_polygons(ground, square);
    -- Rays far longer than the surface would lose digits.
    radius := least(radius, 2 * coalesce(ST_MaxDistance(eye, ST_Envelope(near)), 0));
    RETURN _tin_enclosed(
        _tin_viewshed_edges(t, eye, radius, target_height, rays, curvature, refraction),
        ST_SRID(eye), ground
    );
END
$$ LANGUAGE plpgsql STABLE PARALLEL RESTRICTED COST 10000 SET search_path FROM CURRENT;

CREATE FUNCTION tin_viewshed(
    t tin, observer geometry, radius float8,
    eye_height float8 DEFAULT 0, target_height float8 DEFAULT 0, rays int DEFAULT 3600,
    curvature boolean DEFAULT FALSE, refraction float8 DEFAULT 0.13
)
RETURNS geometry LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED COST 10000
RETURN coalesce(
    _tin_viewshed(
        _tin_qualify(t), _tin_viewpoint(t, observer, eye_height, target_height),
        radius, target_height, rays, curvature, refraction
    ),
    ST_GeomFromText('MULTIPOLYGON EMPTY', ST_SRID(observer))
);
COMMENT ON FUNCTION tin_viewshed IS
'The ground within the radius on which `tin_line_of_sight` sees a target of that height, as a valid
MultiPolygon in plan. It is exact along each of the evenly spread rays and interpolated between
them, so an edge is off by at most their spacing: by default 0.1 degree, or 1.75 m at 1 km.
`curvature` and `refraction` are as in `tin_line_of_sight`.';

-- The two signatures of 0.1.0. Views made with that version call them, and their dumps name them.
CREATE FUNCTION _tin_line_of_sight_0_1(
    t tin, observer geometry, point geometry,
    eye_height float8 DEFAULT 0, target_height float8 DEFAULT 0,
    OUT visible boolean, OUT obstruction geometry
)
AS 'MODULE_PATHNAME', 'tin_line_of_sight' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 100;

CREATE FUNCTION _tin_viewshed_0_1(
    t tin, observer geometry, radius float8,
    eye_height float8 DEFAULT 0, target_height float8 DEFAULT 0, rays int DEFAULT 3600
)
RETURNS geometry LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED COST 10000
RETURN tin_viewshed(t, observer, radius, eye_height, target_height, rays);
