"""One pass over the model space of a drawing."""

from collections import Counter
from collections.abc import Iterator

from tinstar.core.errors import State
from tinstar.formats.cad.dxf_blocks import Blocks
from tinstar.formats.cad.dxf_shapes import Shape, shapes_of
from tinstar.formats.cad.dxf_tags import Entity, entities
from tinstar.formats.linework import listed
from tinstar.formats.source import Source

# What may be part of a terrain. Text, hatches and dimensions are not worth a notice.
_UNREAD = ("ARC", "CIRCLE", "ELLIPSE", "3DSOLID", "REGION", "BODY", "SURFACE", "ACAD_PROXY", "AECC")


class Drawing:
    """`layers` has commas between the names. Without it, all are chosen."""

    def __init__(self, source: Source, layers: str | None) -> None:
        self._source = source
        names = [] if layers is None else [name.strip() for name in layers.split(",")]
        self._chosen = {name.casefold(): name for name in names}
        self.has_choice = bool(names)
        self._layers: dict[str, str] = {}
        self._blocks = Blocks(source)
        self._unread: Counter[str] = Counter()
        self._has_smoothed_mesh = False

    def shapes(self) -> Iterator[Shape]:
        for shape in self._all_shapes():
            self._layers.setdefault(shape.layer.casefold(), shape.layer)
            if self._is_chosen(shape.layer):
                yield shape
        self._check_layers()

    def notices(self) -> list[str]:
        """Complete once the shapes are read."""
        blocks, unread = self._blocks, [f"{kind} ({n})" for kind, n in self._unread.items()]
        notices = {
            f"left out blocks that are no terrain, being vertical or closed: "
            f"{listed(sorted(blocks.omitted))}": blocks.omitted,
            f"left out blocks that are not defined in this file: "
            f"{listed(sorted(blocks.missing))}": blocks.missing,
            f"these entities are not read: {listed(unread)}": unread,
            "a smoothed MESH is read without its smoothing": self._has_smoothed_mesh,
        }
        return [notice for notice, applies in notices.items() if applies]

    def symbols(self) -> list[str]:
        return sorted(self._blocks.symbols)

    def _is_chosen(self, layer: str) -> bool:
        return not self._chosen or layer.casefold() in self._chosen

    def _check_layers(self) -> None:
        if not self._layers:
            raise self._source.error(
                "; ".join(["its model space has no points, lines or faces", *self.notices()]),
                hint="Explode the surface into 3D faces, or export it as LandXML.",
                state=State.DATA_EXCEPTION,
            )
        if empty := [name for key, name in self._chosen.items() if key not in self._layers]:
            raise self._source.error(
                f"it has no points, lines or faces on the layer {listed(empty)}, "
                f"only on: {listed(self._layers.values())}",
                hint="Name one or more of those, with commas between them.",
                state=State.INVALID_PARAMETER_VALUE,
            )

    def _all_shapes(self) -> Iterator[Shape]:
        section, stream = "", entities(self._source)
        for entity in stream:
            vertices = _vertices(entity, stream) if entity.kind == "POLYLINE" else iter(())
            if entity.kind in ("SECTION", "ENDSEC"):
                section = entity.text(2).upper()
            elif section == "BLOCKS" and entity.kind == "BLOCK":
                self._blocks.begin(entity)
            elif section == "BLOCKS":
                self._blocks.add(entity, shapes_of(entity, vertices))
            elif entity.text(67) == "1":  # paper space
                continue
            elif entity.kind == "INSERT":
                yield from self._blocks.expand(entity)
            else:
                self._note_losses(entity)
                yield from shapes_of(entity, vertices)

    def _note_losses(self, entity: Entity) -> None:
        if entity.kind.startswith(_UNREAD) and self._is_chosen(entity.layer):
            self._unread[entity.kind] += 1
        elif entity.kind == "MESH" and self._is_chosen(entity.layer):
            levels = (entity.parse(tag) for tag in entity.sequence if tag[0] == 91)
            self._has_smoothed_mesh |= next(levels, 0) > 0


def _vertices(polyline: Entity, stream: Iterator[Entity]) -> Iterator[Entity]:
    for entity in stream:
        if entity.kind == "SEQEND":
            return
        if entity.kind != "VERTEX":
            break
        yield entity
    raise polyline.error("the vertices of a POLYLINE do not end with SEQEND")
