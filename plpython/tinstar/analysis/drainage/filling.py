"""The surface with each pond level at its spill height."""

from collections.abc import Iterator
from functools import partial

from tinstar.algebra.draft import Draft
from tinstar.analysis.drainage.blocks import Block, Culverts
from tinstar.analysis.drainage.network import Network, Routed
from tinstar.analysis.drainage.ponds import Flooded
from tinstar.core import tiles
from tinstar.core.arrays import Floats
from tinstar.core.resources import Resources
from tinstar.core.stores import Store
from tinstar.core.tiles import Frame
from tinstar.editing.cutting import cut_mesh
from tinstar.editing.lines import Lines, parts_of
from tinstar.editing.patch import Change, Editor, Patch


def filled(store: Store, resources: Resources) -> Iterator[bytes]:
    """Shores become edges first, so that the ground above them does not move.

    The cut surface is routed anew, which leaves no pit, however its new vertices were rounded.
    """
    draft = Draft(store, resources)
    editor = Editor(draft)
    for shores in Network(store, Culverts(), resources).each_with_triangles(_shores):
        for part, _, wanted in parts_of(draft, Lines.between(shores)) if len(shores) else ():
            editor.edit(wanted, partial(_cut, part))
    network = Network(draft, Culverts(), resources)
    for packed in network.each_with_triangles(partial(_raised, store.frame())):
        yield from packed


def _shores(routed: Routed, block: Block) -> Floats:
    flooded = Flooded(routed, block)
    triangles, ends = flooded.shores()
    return ends[~flooded.mesh.hairlines()[triangles]]


def _cut(shores: Lines, patch: Patch) -> Change:
    return Change(cut_mesh(patch.mesh, shores, level=shores.points[:, 2]))


def _raised(frame: Frame, routed: Routed, block: Block) -> list[bytes]:
    block.mesh.points[:, 2] = routed.water[:-1]
    return tiles.pack(block.mesh, block.tile_ids, frame.knowing(block.lattices))
