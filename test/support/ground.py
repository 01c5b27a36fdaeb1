"""Heights by trying every triangle, in numpy. It shares no code with the cutter."""

import struct

import numpy as np

from support.queries import value

THIN = 1e-6  # a triangle narrower than this says nothing


def _cross(u, v):
    return u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0]


class Ground:
    def __init__(self, triangles):
        self.all = np.array(triangles, float).reshape(-1, 3, 3)
        sides = np.roll(self.all, -1, axis=1) - self.all
        self.doubled_areas = _cross(sides[:, 0], -sides[:, 2])
        self.widths = self.doubled_areas / np.hypot(sides[..., 0], sides[..., 1]).max(axis=1)
        is_real = self.widths > THIN
        self.real, sides = self.all[is_real], sides[is_real]
        normals = np.cross(sides[:, 0], -sides[:, 2])
        self.gradients = -normals[:, :2] / normals[:, 2:]

    @staticmethod
    def of(db, tin):
        wkb = value(db, "SELECT ST_AsBinary(%s::tin::geometry, 'NDR')", tin)
        (count,) = struct.unpack_from("<I", wkb, 5)
        faces = np.frombuffer(wkb, [("head", "V13"), ("ring", "<f8", (4, 3))], count, 9)
        return Ground(faces["ring"][:, :3])

    def area(self):
        return self.doubled_areas.sum() / 2

    def volume(self, level):
        """Above the level, less that below it."""
        return (self.doubled_areas * (self.all[..., 2] - level).sum(axis=1)).sum() / 6

    def vertices(self):
        return np.unique(self.real.reshape(-1, 3), axis=0)

    def under(self, places):
        """The real triangle at each place, or -1."""
        found = np.full(len(places), -1)
        low, high = self.real[..., :2].min(axis=1), self.real[..., :2].max(axis=1)
        x, y = places[:, :1], places[:, 1:2]
        rows, near = np.nonzero(
            (low[:, 0] <= x) & (x <= high[:, 0]) & (low[:, 1] <= y) & (y <= high[:, 1])
        )
        corners = self.real[near, :, :2] - places[rows, None, :2]
        is_in = (_cross(corners, np.roll(corners, -1, axis=1)) >= 0).all(axis=1)
        found[rows[is_in]] = near[is_in]
        return found

    def heights(self, places):
        """And the steepness. Both are NaN off the surface."""
        under = self.under(places)
        first = np.append(self.real[:, 0], [[np.nan] * 3], axis=0)[under]
        gradients = np.append(self.gradients, [[np.nan] * 2], axis=0)[under]
        rise = (gradients * (places[:, :2] - first[:, :2])).sum(axis=1)
        return first[:, 2] + rise, np.hypot(*gradients.T)

    def probes(self, rng, count):
        """Near corners, where a wrong vertex shows most. The flattest and the rest alike."""
        wide = self.all[self.widths > 1000 * THIN]
        if not len(wide):
            return np.empty((0, 2))
        corners = wide[rng.permutation(len(wide))[:count], :, :2]
        centres = corners.mean(axis=1, keepdims=True)
        return (corners + 0.1 * (centres - corners)).reshape(-1, 2)


def inside(rings, places):
    """By the even-odd rule."""
    crossings = np.zeros(len(places), int)
    for ring in rings:
        a, b = ring[None, :-1] - places[:, None], ring[None, 1:] - places[:, None]
        rises, falls = (a[..., 1] <= 0) & (b[..., 1] > 0), (a[..., 1] > 0) & (b[..., 1] <= 0)
        crossings += (rises & (_cross(a, b) > 0) | falls & (_cross(a, b) < 0)).sum(axis=1)
    return crossings % 2 == 1
