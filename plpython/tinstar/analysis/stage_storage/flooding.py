"""The stage at which each triangle's water joins that at a seed.

Two triangles share their water once the lower end of their common edge is wet. Each block of tiles
is reduced to a spanning tree over the edges of its outline, and those trees are then joined.
"""

from typing import NamedTuple

import numpy as np

from tinstar.analysis.stage_storage.stages import Stages, Triangles
from tinstar.core import tiles
from tinstar.core.arrays import Floats, Ids, Indices
from tinstar.core.forests import Forest, Role, components, roles_in_order
from tinstar.core.inventory import Inventory
from tinstar.core.mesh import NO_EDGE, Mesh
from tinstar.core.resources import Resources
from tinstar.core.search import locate, vertices_at
from tinstar.core.spill import Spilled
from tinstar.core.stores import Store

_SEED = np.zeros((1, 2), np.int64)  # in place of the ids of an edge's ends


class _Links(NamedTuple):
    nodes: Ids  # (n, 2)
    stages: Ids  # from which each is open


class _Reach(NamedTuple):
    """For each node, the terminal that it joins first and the stage; and how terminals join."""

    terminals: Indices
    stages: Ids
    joints: _Links


class _Block(NamedTuple):
    outline: Ids  # (n, 2): its terminals, which are the seed and edges, by the ids of their ends
    joints: _Links
    waiting: Spilled[tuple[Triangles, Indices, Ids]]  # with their terminals and stages


def joined_water(store: Store, seeds: Floats, stages: Stages, given: Resources) -> Floats:
    """The sums for the water that is joined to one of the seeds, which have their heights."""
    inventory, spill = Inventory(store), given.spill()
    if not len(inventory.headers):
        return stages.no_sums()

    def span(packed: list[bytes]) -> _Block:
        mesh = tiles.unpack(packed).own_triangles().welded()
        outline, links = _links_in(mesh, seeds, stages)
        count = len(outline)
        reach = _reach(links, count, count + len(mesh.corners), stages.never)
        wet = np.flatnonzero(reach.stages[count:] < stages.never)
        triangles = stages.triangles(mesh.with_triangles(wet))
        waiting = Spilled(
            spill, (triangles, reach.terminals[count + wet], reach.stages[count + wet])
        )
        return _Block(outline, reach.joints, waiting)

    def measure(pair: tuple[_Block, Ids]) -> Floats:
        triangles, terminals, within_block = pair[0].waiting.fetch()
        triangles.first_wet = np.maximum(within_block, pair[1][terminals])
        triangles.drowned = np.maximum(triangles.drowned, triangles.first_wet)
        return stages.sums(triangles)

    # A point has two triangles, and those are the nodes here.
    groups = inventory.blocks(given.block_points(inventory.vertices()) // 4 + 1)
    blocks = list(given.map(span, map(store.fetch, groups)))
    pairs = zip(blocks, _stages_of_outlines(blocks, stages.never), strict=True)
    return sum(given.map(measure, pairs), stages.no_sums())


def _links_in(mesh: Mesh, seeds: Floats, stages: Stages) -> tuple[Ids, _Links]:
    """The terminals, and the links. Triangles are numbered after the terminals."""
    at_corners = stages.wetting(mesh.points[:, 2])[mesh.corners]
    opening = np.minimum(at_corners, np.roll(at_corners, -1, axis=1)).ravel()
    wet, twins = np.flatnonzero(opening < stages.never), mesh.twins()
    outer, inner = wet[twins[wet] == NO_EDGE], wet[twins[wet] > wet]
    seeded, heights = _seeded(mesh, seeds)
    count = 1 + len(outer)
    first = [np.zeros(len(seeded), np.int64), np.arange(1, count), count + twins[inner] // 3]
    second = [seeded, outer // 3, inner // 3]
    return np.vstack([_SEED, np.sort(mesh.ids[mesh.ends(outer)])]), _Links(
        np.column_stack([np.concatenate(first), count + np.concatenate(second)]),
        np.concatenate([stages.wetting(heights), opening[outer], opening[inner]]),
    )


def _seeded(mesh: Mesh, seeds: Floats) -> tuple[Ids, Floats]:
    """Triangles with a seed, and its height. At a vertex they may share no edge: all count."""
    if not len(mesh.corners):
        return np.empty(0, np.int64), np.empty(0)
    found = locate(mesh, seeds).triangles
    corners = np.flatnonzero(np.isin(mesh.corners, vertices_at(mesh, seeds)))
    return np.append(found[found >= 0], corners // 3), np.append(
        seeds[found >= 0, 2], mesh.points[mesh.corners.ravel()[corners], 2]
    )


def _reach(links: _Links, terminal_count: int, count: int, never: int) -> _Reach:
    """The terminals are the first nodes."""
    order = np.argsort(links.stages.astype(np.min_scalar_type(never)), kind="stable")
    nodes, stages = links.nodes.take(order, axis=0), links.stages[order]
    roles = roles_in_order(nodes, np.arange(count) < terminal_count)
    attaching, joining = (np.flatnonzero(roles == r) for r in (Role.ATTACHES, Role.JOINS_TERMINALS))
    terminals = components(nodes.take(attaching, axis=0), count)
    attaching = attaching[terminals[nodes[attaching, 0]] < terminal_count]
    forest = Forest.hung(nodes.take(attaching, axis=0), np.arange(count) < terminal_count)
    own = np.where(terminals < terminal_count, 0.0, never)
    own[forest.order] = stages[attaching[forest.edge_up[forest.order]]]
    joints = _Links(terminals[nodes[joining]].astype(np.int64), stages[joining])
    return _Reach(terminals, forest.highest_above(own).astype(np.int64), joints)


def _stages_of_outlines(blocks: list[_Block], never: int) -> list[Ids]:
    """For each block, when its terminals join the seed."""
    edges, numbers = np.unique(np.vstack([b.outline for b in blocks]), axis=0, return_inverse=True)
    by_block = np.split(numbers.ravel(), np.cumsum([len(b.outline) for b in blocks])[:-1])
    links = _Links(
        np.vstack([own[b.joints.nodes] for own, b in zip(by_block, blocks, strict=True)]),
        np.concatenate([b.joints.stages for b in blocks]),
    )
    stages = _reach(links, 1, len(edges), never).stages
    return [stages[own] for own in by_block]
