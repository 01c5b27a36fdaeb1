"""Heights, slopes and areas, by looking at every triangle in exact arithmetic."""

import math

from support.exact import orientation, rational, ring_edges

ROUNDING = 2**-49  # of the largest coordinate


def triangles_at(triangles, point):
    """The triangles that cover the point, their borders included; else those within rounding."""
    x, y = point[:2]
    reach = ROUNDING * 1.001 * max(abs(c) for t in triangles for p in t for c in p[:2])
    near = [
        (a, b, c)
        for a, b, c in triangles
        if min(a[0], b[0], c[0]) - reach <= x <= max(a[0], b[0], c[0]) + reach
        and min(a[1], b[1], c[1]) - reach <= y <= max(a[1], b[1], c[1]) + reach
    ]
    covering = [
        triangle
        for triangle in near
        if all(
            orientation(rational(p), rational(q), rational(point)) >= 0
            for p, q in ring_edges(triangle)
        )
    ]
    return covering or [triangle for triangle in near if _is_within_rounding(triangle, point)]


def _is_within_rounding(triangle, point):
    reach = ROUNDING * max(abs(c) for corner in triangle for c in corner[:2])
    x, y = rational(point)[:2]
    for (ax, ay, *_), (bx, by, *_) in ring_edges([*map(rational, triangle)]):
        share = ((x - ax) * (bx - ax) + (y - ay) * (by - ay)) / ((bx - ax) ** 2 + (by - ay) ** 2)
        share = min(max(share, 0), 1)
        if math.hypot(ax + share * (bx - ax) - x, ay + share * (by - ay) - y) <= reach:
            return True
    return False


def plane_height(triangle, point):
    a, b, c = map(rational, triangle)
    p = rational(point)
    weighted = (
        a[2] * orientation(p, b, c) + b[2] * orientation(a, p, c) + c[2] * orientation(a, b, p)
    )
    return weighted / orientation(a, b, c)


def height(triangles, point):
    """None off the surface."""
    covering = triangles_at(triangles, point)
    return float(plane_height(covering[0], point)) if covering else None


def gradient(triangle):
    origin = plane_height(triangle, (0, 0))
    return tuple(float(plane_height(triangle, step) - origin) for step in ((1, 0), (0, 1)))


def slope(triangle):
    return math.degrees(math.atan(math.hypot(*gradient(triangle))))


def aspect(triangle):
    """None where flat."""
    east, north = gradient(triangle)
    return math.degrees(math.atan2(-east, -north)) % 360 if east or north else None


def area_2d(triangles):
    return float(sum(orientation(*map(rational, triangle)) for triangle in triangles) / 2)


def surface_area(triangles):
    return math.fsum(area_2d([t]) * math.hypot(1, *gradient(t)) for t in triangles)
