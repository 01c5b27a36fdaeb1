"""Small terrains on which water has a hard time: pits, flats, ties, holes and slivers."""

import itertools
import math
import random

from support import meshes
from support.tins import mesh_value, triangulate

HOLED = """
    ########
    #..#####
    #..##.##
    ####.###
    ########
    ###...##
    ###.#.##
    ########
""".split()  # noqa: SIM905


def shaped(height, picture=meshes.FULL):
    return meshes.mapped(meshes.from_picture(picture), lambda x, y, _: (x, y, height(x, y)))


def hills(x, y):
    return 5 * math.sin(x / 7) * math.cos(y / 6) + x / 20


def strewn(rng, count):
    return [(rng.uniform(0, 64), rng.uniform(0, 64)) for _ in range(count)]


def terrain(db, kind, seed):
    rng = random.Random(seed)
    grid = list(itertools.product(range(0, 65, 4), repeat=2))
    if kind in ("holed", "slivers"):
        mesh = shaped(lambda x, y: rng.randrange(5), HOLED)
        return mesh_value(db, meshes.scrambled(mesh, 300, seed) if kind == "slivers" else mesh)
    places, height = {
        "rough": (strewn(rng, 300), lambda x, y: rng.uniform(0, 9)),
        "smooth": (strewn(rng, 900), hills),
        "gridded": (grid, lambda x, y: rng.randrange(4)),
        "decimal": (grid, lambda x, y: round(hills(x, y), 1)),
        "symmetric": (grid, lambda x, y: abs(x % 32 - 16) * abs(y % 24 - 12) + x),
        "terraced": (strewn(rng, 500), lambda x, y: hills(x, y) // 2),
        "terraced_grid": (grid, lambda x, y: hills(x, y) // 2),
    }[kind]
    return triangulate(db, [(x, y, height(x, y)) for x, y in places])


KINDS = [
    *("rough", "smooth", "gridded", "decimal", "symmetric"),
    *("terraced", "terraced_grid", "holed", "slivers"),
]
