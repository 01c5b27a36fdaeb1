"""Expands the blocks of a drawing, and tells terrain from symbols."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise, product

import numpy as np

from tinstar.core.arrays import Floats
from tinstar.formats.cad.dxf_curves import to_world
from tinstar.formats.cad.dxf_shapes import Kind, Shape
from tinstar.formats.cad.dxf_tags import Entity
from tinstar.formats.source import Source, excerpt

MOST_HELD = 3_000_000  # vertices in all definitions, and in all that nested blocks add to them
DEEPEST = 64
_LEAST_ALLOWANCE = 1_000_000  # vertices that blocks may give; a larger file gets one a byte
_EXTERNAL = 4
_EXPLODE = "Explode the blocks that hold the terrain, and purge the others."
# A terrain may have a stray vertical face, which the builder names. A tree has many.
_UPRIGHT_SHARE = 0.05


@dataclass
class _Block:
    name: str
    base: Floats
    is_external: bool
    shapes: list[Shape] = field(default_factory=list)
    inserts: list[Entity] = field(default_factory=list)  # until they are among the shapes
    size: int | None = None  # vertices in one copy, once it is resolved
    is_symbol: bool = False
    is_upright: bool = False
    omitted: set[str] = field(default_factory=set)  # the names of nested blocks


class Blocks:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._blocks: dict[str, _Block] = {}
        self._open: _Block | None = None
        self._held = self._placed = 0
        self.omitted: set[str] = set()  # no terrain
        self.missing: set[str] = set()
        self.symbols: set[str] = set()

    def begin(self, entity: Entity) -> None:
        base = np.array([entity.number(code) for code in (10, 20, 30)])
        self._open = _Block(entity.text(2), base, bool(entity.integer(70) & _EXTERNAL))
        self._blocks[self._open.name.casefold()] = self._open
        self._hold(entity, 1)

    def add(self, entity: Entity, shapes: Iterable[Shape]) -> None:
        """To the block that was begun last."""
        if self._open is None:
            return
        if entity.kind == "INSERT":
            self._hold(entity, 10)  # its tags weigh as much
            self._open.inserts.append(entity)
        for shape in shapes:
            self._hold(entity, len(shape.xyz))
            self._open.shapes.append(shape)

    def expand(self, insert: Entity) -> Iterator[Shape]:
        if block := self._resolved(insert, ()):
            self.omitted |= block.omitted
            self._placed += _copies(insert) * (block.size or 0)
            allowance = max(_LEAST_ALLOWANCE, self._source.size)
            if self._placed > allowance:
                problem = f"its blocks expand to more than {allowance:,} vertices"
                raise insert.too_large(problem, _EXPLODE)
            yield from self._place(insert, block)

    def _hold(self, entity: Entity, vertices: int) -> None:
        self._held += vertices
        if self._held > MOST_HELD:
            raise entity.too_large(f"its blocks hold more than {MOST_HELD:,} vertices", _EXPLODE)

    def _resolved(self, insert: Entity, outer: tuple[str, ...]) -> _Block | None:
        name = insert.text(2)
        block = self._blocks.get(name.casefold())
        if block is None or block.is_external:
            self.missing.add(name)
            return None
        if block.size is None:
            if not outer:
                self._check_nesting(insert, (), {})
            for inner in block.inserts:
                if nested := self._resolved(inner, (*outer, name)):
                    self._hold(inner, _copies(inner) * (nested.size or 0))
                    block.shapes += self._place(inner, nested)
                    block.omitted |= nested.omitted
            block.inserts = []
            _classify(block)
        return block

    def _check_nesting(self, insert: Entity, outer: tuple[str, ...], sizes: dict[str, int]) -> int:
        """Counts what the insert would give, so that too much is refused before any is made."""
        key = insert.text(2).casefold()
        if key in outer:
            raise insert.error(f"the block {excerpt(insert.text(2))} contains itself", _EXPLODE)
        if len(outer) == DEEPEST:
            raise insert.too_large(f"blocks are nested more than {DEEPEST} deep", _EXPLODE)
        if key in self._blocks and key not in sizes:
            self._source.tick()
            block = self._blocks[key]
            nested = sum(self._check_nesting(i, (*outer, key), sizes) for i in block.inserts)
            if nested > MOST_HELD:
                problem = f"the block {excerpt(block.name)} expands to more than {MOST_HELD:,}"
                raise insert.too_large(f"{problem} vertices", _EXPLODE)
            own = 1 if _is_flat(block) else sum(len(shape.xyz) for shape in block.shapes)
            sizes[key] = own + nested
        return _copies(insert) * sizes.get(key, 0)

    def _place(self, insert: Entity, block: _Block) -> Iterator[Shape]:
        if block.is_upright:
            return
        if block.is_symbol:
            self.symbols.add(block.name)
        cos, sin = _cos_sin(insert.number(50))
        axes = to_world(insert, np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]))
        scaled = axes * [[insert.number(code, 1.0)] for code in (41, 42, 43)]
        origin = to_world(insert, np.array([insert.point()]))
        for column, row in product(*map(range, _columns_and_rows(insert))):
            at = origin + column * insert.number(44) * axes[0] + row * insert.number(45) * axes[1]
            for shape in block.shapes:
                self._source.tick()
                x, y, z = (shape.xyz - block.base).T[:, :, None]
                # Not a matrix product, whose rounding may differ between faces at one corner.
                xyz = at + (x * scaled[0] + y * scaled[1] + z * scaled[2])
                if not np.isfinite(xyz).all():
                    raise insert.error(f"the block {excerpt(block.name)} is scaled out of range")
                layer = insert.layer if shape.layer == "0" else shape.layer
                yield Shape(shape.kind, xyz, layer, shape.line or insert.line)


def _columns_and_rows(insert: Entity) -> tuple[int, int]:
    return max(1, insert.integer(70)), max(1, insert.integer(71))


def _copies(insert: Entity) -> int:
    return math.prod(_columns_and_rows(insert))


def _cos_sin(degrees: float) -> tuple[float, float]:
    """Exact at right angles, so that copies that should meet do."""
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return (round(cos), round(sin)) if degrees % 90 == 0 else (cos, sin)


def _is_flat(block: _Block) -> bool:
    return all(np.abs(shape.xyz[:, 2] - block.base[2]).max() < 1e-9 for shape in block.shapes)


def _classify(block: _Block) -> None:
    if _is_upright(block.shapes) or (block.omitted and _is_flat(block)):
        block.is_upright, block.shapes = True, []
        block.omitted = {block.name}
    elif _is_flat(block):
        block.is_symbol, block.shapes = True, [Shape(Kind.POINT, block.base[None], "0", None)]
    block.size = sum(len(shape.xyz) for shape in block.shapes)


def _is_upright(shapes: list[Shape]) -> bool:
    """Whether it has several heights at one place, as a tree, a pole or a house does."""
    if faces := [shape.xyz for shape in shapes if shape.kind is Kind.FACE]:
        return _upright_faces(faces) > _UPRIGHT_SHARE * len(faces)
    steps = [np.diff(shape.xyz, axis=0) for shape in shapes if shape.kind is Kind.LINE]
    if not steps:
        return False
    dx, dy, dz = np.concatenate(steps).T
    return bool(np.mean(np.hypot(dx, dy) < 1e-6 * np.abs(dz)) > _UPRIGHT_SHARE)


def _upright_faces(faces: list[Floats]) -> int:
    """Counts vertical faces, and edges with two faces on one side, where a solid turns under."""
    vertical, sides = 0, Counter[int]()
    for face in faces:
        corners = [tuple(corner) for corner in (face - face[0]).tolist()]
        nx = ny = nz = 0.0
        for (x, y, z), (u, v, w) in pairwise(corners):
            nx, ny, nz = nx + y * w - z * v, ny + z * u - x * w, nz + x * v - y * u
        if abs(nz) <= 1e-6 * math.hypot(nx, ny):
            vertical += bool(nx or ny)
            continue
        ring = [tuple(corner) for corner in face[:: 1 if nz > 0 else -1, :2].tolist()]
        # As text, because the hashes of the numbers -1 and -2 are equal.
        sides.update(hash(repr((ring[i - 1], ring[i]))) for i in range(len(ring)))
    return vertical + sum(count - 1 for count in sides.values())
