"""Chains of operations on earlier results, with every step checked against `Ground`."""

import json
import math
from dataclasses import dataclass

import numpy as np
import pytest

from support import ewkb
from support.ground import Ground, inside
from support.queries import call, row, value
from support.tins import problems_of

JITTER = 1e-5 * np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)])
MOST_TRIANGLES = 60_000


@dataclass
class Surface:
    tin: str
    ground: Ground


class Chain:
    def __init__(self, db, seed, tins):
        self.db, self.rng, self.steps = db, np.random.default_rng(seed), []
        self.pool = [self.surface(tin) for tin in tins]
        self.srid = call(db, "GetSRID", tins[0])

    def run(self):
        operations = [
            *(self.split_by_polygon, self.split_by_level, self.split_by_tin) * 2,
            *(self.union, self.buffer, self.difference, self.edit, self.simplify),
        ]
        for _ in range(self.rng.integers(3, 9)):
            operation, operand = self.choice(operations), self.operand()
            self.steps.append(operation.__name__)
            try:
                made = operation(operand)
                self.check_lines(self.choice(made))
            except Exception as error:
                error.add_note(f"after {', '.join(self.steps)}")
                raise
            self.pool += [
                s for s in made if s.ground.area() > 1 and len(s.ground.all) < MOST_TRIANGLES
            ]

    def choice(self, items):
        return items[self.rng.integers(len(items))]

    def operand(self):
        return self.choice(self.pool[-3:] if self.rng.random() < 0.7 else self.pool)

    def surface(self, tin):
        assert problems_of(self.db, tin) == []
        return Surface(tin, Ground.of(self.db, tin))

    def made(self, expression, *arguments):
        return self.surface(value(self.db, f"SELECT {expression}", *arguments))

    def check(self, result, expected, *operands, margin=0.0):
        """`expected` gives heights and steepness at places: NaN for none, and inf for any."""
        places = np.vstack([s.ground.probes(self.rng, 60) for s in (result, *operands)])
        around = (places[None] + JITTER[:, None]).reshape(-1, 2)
        wanted, steepness = (each.reshape(len(JITTER), -1) for each in expected(around))
        found, own_steepness = result.ground.heights(places)
        is_clear = (np.isnan(wanted) == np.isnan(wanted[0])).all(axis=0)
        assert places[is_clear & (np.isnan(found) != np.isnan(wanted[0]))].tolist() == []
        slack = margin + 1e-6 + 1e-7 * (steepness[0] + own_steepness)
        errors = np.where(np.isinf(wanted).any(axis=0), 0, np.abs(found - wanted[0]))
        assert np.column_stack([places, errors])[is_clear & (errors > slack)].tolist() == []

    def check_part(self, part, whole, keeps):
        def expected(places):
            heights, steepness = whole.ground.heights(places)
            return np.where(keeps(places, heights), heights, np.nan), steepness

        self.check(part, expected, whole)
        cut, fill, area = row(
            self.db, "SELECT * FROM tin_cut_fill(%s::tin, %s::tin)", whole.tin, part.tin
        )
        assert (cut, fill, area) == self.near(whole, 0, 0, part.ground.area())
        if part.ground.area() > 1e-3:
            assert value(self.db, "SELECT TContains(%s::tin, %s::tin)", whole.tin, part.tin)

    def near(self, surface, *numbers):
        """Up to a strip as wide as rounding along a few borders."""
        low, high = surface.ground.all.min(axis=(0, 1)), surface.ground.all.max(axis=(0, 1))
        size = high - low
        return pytest.approx(
            numbers,
            rel=1e-9,
            abs=1e-13 * np.abs([low, high])[:, :2].max() * size[:2].sum() * (1 + size[2]),
        )

    def check_split(self, whole, first, second, keeps, *, rejoins=True):
        self.check_part(first, whole, keeps)
        self.check_part(second, whole, lambda places, heights: ~keeps(places, heights))
        level = whole.ground.all[..., 2].min()
        parts = (first.ground, second.ground)
        sums = (sum(g.area() for g in parts), sum(g.volume(level) for g in parts))
        assert sums == self.near(whole, whole.ground.area(), whole.ground.volume(level))
        assert not value(self.db, "SELECT TOverlaps(%s::tin, %s::tin)", first.tin, second.tin)
        if not rejoins or has_step_between(*parts):
            return [first, second]
        joined = self.made("TUnion(%s::tin, %s::tin)", first.tin, second.tin)
        self.check(joined, whole.ground.heights, whole)
        assert value(self.db, "SELECT TEquals(%s::tin, %s::tin)", joined.tin, whole.tin)
        return [joined, first, second]

    def polygon(self, t):
        corners = t.ground.vertices()[:, :2]
        centre, size = self.choice(t.ground.real).mean(axis=0)[:2], np.ptp(corners, axis=0).max()
        kind = self.rng.integers(5)
        if kind == 0:
            return value(self.db, "SELECT tin_footprint(%s::tin)", self.choice(self.pool).tin)
        if kind == 1:  # along an edge, and far beyond it
            a, b = np.roll(self.choice(t.ground.real), self.rng.integers(3), axis=0)[:2, :2]
            run = (b - a) * (size / math.dist(a, b))
            ring = [a - run, a + run, a + run[::-1] * (-1, 1) * self.choice([-1, 1])]
        elif kind == 2:  # through vertices, and points on edges
            faces = t.ground.real[self.rng.integers(len(t.ground.real), size=3), :, :2]
            shares = self.rng.choice([0, 0.5, 0.3], (3, 1))
            ring = faces[:, 0] + shares * (faces[:, 1] - faces[:, 0])
        else:
            angles = (np.arange(7) + self.rng.uniform(0, 0.8, 7)) * math.tau / 7
            spokes = np.column_stack([np.cos(angles), np.sin(angles)])
            ring = np.round(centre + spokes * self.rng.uniform(0.1, 0.6, (7, 1)) * size, 2)
        text = ", ".join(f"{float(x)!r} {float(y)!r}" for x, y in [*ring, ring[0]])
        query = """
            SELECT g, (ST_IsValidDetail(g)).valid AND ST_Area(g) > 0.01
            FROM CAST(%s AS geometry) AS g"""
        polygon, is_sound = row(self.db, query, f"SRID={self.srid};POLYGON(({text}))")
        return polygon if is_sound else self.polygon(t)

    def rings(self, polygon):
        query = "SELECT ST_AsGeoJSON(ST_Multi(%s::geometry), 20, 0)"
        shape = json.loads(value(self.db, query, polygon))
        return [np.array(ring) for part in shape["coordinates"] for ring in part]

    def split_by_polygon(self, t):
        polygon = self.polygon(t)
        rings = self.rings(polygon)
        clip = self.made("tin_clip(%s::tin, %s::geometry)", t.tin, polygon)
        rest = self.made("TDifference(%s::tin, %s::geometry)", t.tin, polygon)
        made = self.check_split(t, clip, rest, lambda places, _: inside(rings, places))
        if clip.ground.area() > 1e-3:
            assert value(self.db, "SELECT TWithin(%s::tin, %s::geometry)", clip.tin, polygon)
        assert not value(self.db, "SELECT TOverlaps(%s::tin, %s::geometry)", rest.tin, polygon)
        level = float(t.ground.all[..., 2].mean())
        query = "SELECT above - below, covered_area FROM tin_volume(%s::tin, %s, %s::geometry)"
        found = row(self.db, query, t.tin, level, polygon)
        assert found == self.near(t, clip.ground.volume(level), clip.ground.area())
        return made

    def split_by_level(self, t):
        heights = t.ground.vertices()[:, 2]
        level = float(
            self.choice([self.choice(heights), self.rng.uniform(heights.min(), heights.max())])
        )
        low = self.made("TinBetween(%s::tin, '-infinity', %s)", t.tin, level)
        high = self.made("TinBetween(%s::tin, %s, 'infinity')", t.tin, level)
        assert (low.ground.all[..., 2] <= level).all()
        assert (high.ground.all[..., 2] >= level).all()

        def keeps(places, heights):
            # Ground that is level but for rounding may fall to either side.
            is_level = np.abs(heights - level) < 1e-6
            return np.where(is_level, low.ground.under(places) >= 0, heights < level)

        return self.check_split(t, low, high, keeps)

    def split_by_tin(self, t):
        other = self.choice(self.pool)
        common = self.made("TIntersection(%s::tin, %s::tin)", t.tin, other.tin)
        rest = self.made("TDifference(%s::tin, %s::tin)", t.tin, other.tin)
        return self.check_split(t, common, rest, lambda places, _: other.ground.under(places) >= 0)

    def union(self, a):
        b = self.choice(self.pool)
        both = self.made("TUnion(%s::tin, %s::tin)", a.tin, b.tin)

        def expected(places):
            of_a, of_b = a.ground.heights(places), b.ground.heights(places)
            under = both.ground.under(places)
            corners = np.unique(both.ground.real[under].reshape(-1, 3), axis=0)
            query = """
                SELECT array_agg(tin_z(t, geom, 1e-6) IS NOT NULL ORDER BY path)
                FROM (SELECT %s::tin OFFSET 0) AS given (t), ST_Dump(%s::geometry)"""
            on_a = corners[
                value(self.db, query, a.tin, ewkb.multipoint(corners.tolist(), self.srid))
            ]
            keys = both.ground.real[under][..., 0] + 1j * both.ground.real[under][..., 1]
            at_seam = np.isin(keys, on_a[:, 0] + 1j * on_a[:, 1]).any(axis=1)
            of_b[0][at_seam & ~np.isnan(of_b[0])] = np.inf
            return np.where(np.isnan(of_a[0]), of_b, of_a)

        self.check(both, expected, a, b)
        _, _, common = row(self.db, "SELECT * FROM tin_cut_fill(%s::tin, %s::tin)", a.tin, b.tin)
        assert (both.ground.area(),) == self.near(both, a.ground.area() + b.ground.area() - common)
        return [both]

    def buffer(self, t):
        r = math.sqrt(t.ground.area()) * self.choice([-0.1, -0.03, 0.05])
        result = self.made("TBuffer(%s::tin, %s)", t.tin, r)
        rings = self.rings(value(self.db, "SELECT ST_Buffer(tin_footprint(%s::tin), %s)", t.tin, r))

        def expected(places):
            heights, steepness = t.ground.heights(places)
            heights[np.isnan(heights)] = np.inf
            return np.where(inside(rings, places), heights, np.nan), steepness

        self.check(result, expected, t)
        return [result]

    def difference(self, after):
        before = self.choice(self.pool)
        if len(before.ground.all) + len(after.ground.all) > MOST_TRIANGLES / 2:
            return self.split_by_polygon(after)
        result = self.made("tin_difference(%s::tin, %s::tin)", before.tin, after.tin)

        def expected(places):
            old, new = before.ground.heights(places), after.ground.heights(places)
            return new[0] - old[0], new[1] + old[1]

        self.check(result, expected, before, after)
        query = "SELECT fill - cut, covered_area FROM tin_cut_fill(%s::tin, %s::tin)"
        volume, area = row(self.db, query, before.tin, after.tin)
        larger = max(before, after, key=lambda s: np.ptp(s.ground.all[..., 2]))
        assert (volume, area) == self.near(larger, result.ground.volume(0), result.ground.area())
        return [result]

    def edit(self, t):
        """Points and lines that lie on a locked surface."""
        name = f"chain_{self.rng.integers(1 << 60)}"
        call(self.db, "tin_copy", t.tin, name, tile_points=int(self.choice([16, 512])))
        call(self.db, "tin_lock", name)
        level = float(self.choice(t.ground.real)[:, 2].mean())
        contours = "(SELECT ST_Collect(geom) FROM tin_contours(%(t)s::tin, ARRAY[%(level)s]))"
        outline = "ST_Boundary(%(polygon)s::geometry)"
        edit = self.choice(
            [
                f"tin_add_breaklines(%(t)s::tin, {contours})",
                f"tin_add_breaklines(%(t)s::tin, {outline})",
                f"tin_add_breaklines(%(t)s::tin, tin_drape(%(t)s::tin, {outline}))",
                f"tin_insert(%(t)s::tin, ST_Points(tin_drape(%(t)s::tin, {outline})))",
                f"tin_insert(%(t)s::tin, ST_Points({contours}))",
            ]
        )
        self.steps.append(edit)
        self.db.execute(f"SELECT {edit}", {"t": name, "level": level, "polygon": self.polygon(t)})
        result = self.surface(name)
        self.check(result, t.ground.heights, t)
        assert (result.ground.area(),) == self.near(t, t.ground.area())
        return [result]

    def simplify(self, t):
        bound = float(np.ptp(t.ground.all[..., 2]) * self.choice([0, 0.01, 0.1]))
        result = self.made("tin_simplify(%s::tin, %s)", t.tin, bound)
        self.check(result, t.ground.heights, t, margin=bound)
        return [result]

    def check_lines(self, t):
        """The surface has a height at every vertex of its contours and profiles."""
        if not len(t.ground.real):
            return
        level = float(self.choice(t.ground.real)[:, 2].mean())
        query = """
            WITH given (t) AS MATERIALIZED (SELECT %s::tin),
            lines AS (
                SELECT geom FROM given, tin_contours(t, ARRAY[%s])
                UNION ALL SELECT tin_profile(t, ST_Boundary(%s::geometry)) FROM given
            )
            SELECT count(*) - count(tin_z(t, p.geom)) FROM given, lines, ST_DumpPoints(geom) AS p"""
        assert value(self.db, query, t.tin, level, self.polygon(t)) == 0


def has_step_between(first, second):
    """Whether the two meet along a wall, which a union would turn into a slope."""
    ours, theirs = first.vertices(), second.vertices()
    for own, other in ((ours, second), (theirs, first)):
        for way in 1e-5 * np.array([(1, 0.3), (-0.3, 1), (-1, -0.3), (0.3, -1)]):
            for some in np.array_split(own, 1 + len(own) * len(other.real) // 5_000_000):
                heights, steepness = other.heights(some[:, :2] + way)
                if (np.abs(heights - some[:, 2]) > 1e-6 + 2e-5 * steepness).any():
                    return True
    return False
