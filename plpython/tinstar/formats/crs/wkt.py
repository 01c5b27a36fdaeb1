"""Well-known text, in its versions 1 and 2 and in Esri's dialect."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from tinstar.core.crs import Crs

_TOKEN = re.compile(r'"((?:[^"]|"")*)"|(\w{1,40})\s*[\[(]|([\])])|([^\s,"\[\]()]+)')
PROJECTED = frozenset({"PROJCS", "PROJCRS", "PROJECTEDCRS"})
GEOGRAPHIC = frozenset({"GEOGCS", "GEOGCRS", "GEOGRAPHICCRS", "GEODCRS", "GEODETICCRS"})
_HORIZONTAL = PROJECTED | GEOGRAPHIC | {"GEOCCS", "LOCAL_CS", "ENGCRS", "ENGINEERINGCRS"}
_VERTICAL = frozenset({"VERT_CS", "VERTCS", "VERTCRS", "VERTICALCRS"})
_WRAPPERS = frozenset({"COMPD_CS", "COMPOUNDCRS", "BOUNDCRS", "SOURCECRS"})
USER_DEFINED = 32767
GEOCENTRIC = "it is geocentric, so its z is no height"


@dataclass
class Node:
    keyword: str
    values: list[str] = field(default_factory=list)
    children: list["Node"] = field(default_factory=list)

    @property
    def name(self) -> str:
        return next(iter(self.values), "")

    def all(self, *keywords: str) -> list["Node"]:
        return [child for child in self.children if child.keyword in keywords]

    def first(self, *keywords: str) -> "Node":
        """An empty node if there is none."""
        return next(iter(self.all(*keywords)), Node(""))

    def number(self, position: int = 1) -> float | None:
        try:
            number = float(self.values[position])
        except (IndexError, ValueError):
            return None
        return number if math.isfinite(number) else None

    def code(self) -> int | None:
        """The node's own EPSG code: those deeper down are of its datum, its units or its base."""
        for child in self.all("AUTHORITY", "ID"):
            match = re.fullmatch(r"EPSG:(\d{1,6})", ":".join(child.values[:2]), re.I | re.A)
            if match and int(match[1]) != USER_DEFINED:
                return int(match[1])
        return None

    def unit(self) -> float | None:
        """In metres or radians. Version 2 may state it for each axis."""
        for holder in (self, self.first("AXIS")):
            size = holder.first("UNIT", "LENGTHUNIT", "ANGLEUNIT").number()
            if size and size > 0:
                return size
        return None


def from_wkt(wkt: str) -> Crs:
    systems = list(_systems(wkt))
    flat = next((node for node in systems if node.keyword in _HORIZONTAL), Node(""))
    # Esri puts the vertical system after the horizontal one, and some writers inside it.
    vertical = next((n for n in systems + flat.children if n.keyword in _VERTICAL), Node(""))
    height_unit = vertical.unit()
    if not flat.keyword:
        return Crs(height_unit=height_unit)
    is_cartesian = flat.first("CS").name.lower() == "cartesian"
    if flat.keyword == "GEOCCS" or (flat.keyword in GEOGRAPHIC and is_cartesian):
        return Crs(name=flat.name or "unnamed", objection=GEOCENTRIC)
    unit = None if flat.keyword in GEOGRAPHIC else flat.unit()
    if code := flat.code():
        return Crs(code, unit=unit, height_unit=height_unit)
    return Crs(None, flat.name or "unnamed", unit, height_unit, wkt)


def horizontal_system(wkt: str) -> Node:
    return next((node for node in _systems(wkt) if node.keyword in _HORIZONTAL), Node(""))


def _systems(wkt: str) -> Iterator[Node]:
    waiting = _parse(wkt).children[::-1]
    while waiting:
        yield (node := waiting.pop())
        if node.keyword in _WRAPPERS:
            waiting += node.children[::-1]


def _parse(wkt: str) -> Node:
    open_nodes = [Node("")]
    for quoted, keyword, closing, bare in _TOKEN.findall(wkt):
        if keyword:
            node = Node(keyword.upper())
            open_nodes[-1].children.append(node)
            open_nodes.append(node)
        elif not closing:
            open_nodes[-1].values.append(bare or quoted.replace('""', '"'))
        elif len(open_nodes) > 1:
            open_nodes.pop()
    return open_nodes[0]
