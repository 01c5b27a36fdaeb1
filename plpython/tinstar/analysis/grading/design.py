"""A top with its side slopes, out to where they first meet the ground."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tinstar.analysis.difference import heights_or_nan
from tinstar.analysis.grading.daylight import Daylight, daylight, depths
from tinstar.analysis.grading.drawing import settled
from tinstar.analysis.grading.slopes import TOLERANCE, Sides, Slopes, slopes_of
from tinstar.building.assemble import Assembler
from tinstar.core.arrays import Floats, Ids, Mask, numbered
from tinstar.core.errors import State, TinError
from tinstar.core.forests import components
from tinstar.core.mesh import BREAKLINE, FRESH, LOCKED, NO_EDGE, Mesh, place_of
from tinstar.core.resources import Resources
from tinstar.core.search import locate, rounding
from tinstar.core.stores import Store
from tinstar.core.tiles import Frame
from tinstar.core.tiling import Tiling
from tinstar.editing.lines import Lines
from tinstar.editing.planar import Option, insert_into

FILL, CUT = 0, 1
_RIM_SAMPLES = 200


class SurveyEndsError(TinError):
    def __init__(self, kind: int, place: Floats) -> None:
        super().__init__(
            State.DATA_EXCEPTION,
            f"the {('fill', 'cut')[kind]} slope reaches the edge of the survey at "
            f"{place_of(place)} before it meets the ground",
            hint="Extend the survey or fill its hole, or choose a steeper slope: a smaller ratio.",
        )
        self.kind = kind


@dataclass
class Design:
    mesh: Mesh
    squeezed: Floats | None  # the place where a slope is furthest from its ratio, if any is

    def tiles(self, srid: int, resources: Resources) -> Iterator[bytes]:
        return Assembler([self.mesh], Tiling(), "the design", resources).tiles(
            Frame(srid, Tiling())
        )


def graded(
    ground: Store, top: Mesh, cut_ratio: float, fill_ratio: float, resources: Resources
) -> Design:
    sides = Sides(top, cut_ratio, fill_ratio)
    reach = _first_reach(ground, sides)
    while True:
        slopes = slopes_of(sides, reach)
        if design := _trimmed(ground, sides, slopes, daylight(ground, slopes, resources)):
            return design
        reach *= 2


def rim_over_ground(ground: Store, rim: Floats) -> Floats:
    """The heights of its corners, and of places along it, above the ground."""
    lengths = np.hypot(*(rim[:, 1, :2] - rim[:, 0, :2]).T)
    counts = np.ceil(_RIM_SAMPLES * lengths / lengths.sum()).astype(np.int64)
    edge, nth = numbered(counts)
    shares = nth / counts[edge]
    places = rim[edge, 0] + shares[:, None] * (rim[edge, 1] - rim[edge, 0])
    heights = heights_or_nan(ground, places, rounding(places))
    for place in places[np.isnan(heights)][:1]:
        raise _off_the_survey(place)
    return places[:, 2] - heights


def _off_the_survey(place: Floats) -> TinError:
    return TinError(
        State.DATA_EXCEPTION,
        f"the design's rim is at or beyond the edge of the survey at {place_of(place)}",
        hint="Side slopes need ground all round it. tin_footprint shows where there is some.",
    )


def _first_reach(ground: Store, sides: Sides) -> float:
    """A power of two, so that designs at nearly one height have the same edges."""
    gaps = rim_over_ground(ground, sides.rim)
    on_level_ground = max(gaps.max() * sides.fill_ratio, -gaps.min() * sides.cut_ratio)
    least = max(np.ptp(sides.rim[:, 0, :2], axis=0).min() / 1000, 1e4 * rounding(sides.rim[:, 0]))
    return 2.0 ** math.ceil(math.log2(max(1.3 * on_level_ground, least)))


def _trimmed(ground: Store, sides: Sides, slopes: Slopes, found: Daylight) -> Design | None:
    """None if a slope is still off the ground where it ends."""
    lines = Lines.between(found.lines)
    stops = np.concatenate([found.ends_in_fill, found.ends_in_cut])
    options = Option.KEEP_SURFACE | Option.SPLIT_BORDER
    insertion = insert_into(
        slopes.mesh, np.concatenate([lines.points, stops]), lines.segments, options
    )
    mesh, twins = insertion.mesh, insertion.mesh.twins()
    heights = np.concatenate(
        [slopes.heights, slopes.heights_at(mesh.points[len(slopes.heights) :])]
    )

    # The rim and the daylight lines part it into regions. The widest triangle speaks for each.
    is_line = (mesh.all_marks().ravel() & (FRESH | BREAKLINE) != 0) | (twins == NO_EDGE)
    crossable = np.flatnonzero(~is_line)
    region = components(np.column_stack([crossable, twins[crossable]]) // 3, len(mesh.corners))
    order = np.lexsort((-mesh.areas() / mesh.longest_edges(), region))
    speakers = order[np.diff(region[order], prepend=-1) > 0]
    region = region[speakers].searchsorted(region).astype(np.int32)
    centres = mesh.with_triangles(speakers).centroids()
    is_top = slopes.is_top[locate(slopes.mesh, centres, rounding(centres)).triangles][region]

    rim = np.flatnonzero((twins != NO_EDGE) & is_top[twins // 3] & ~is_top.repeat(3))
    beside = np.unique(region[rim // 3])
    under = heights_or_nan(ground, centres[beside], rounding(centres))
    for lost in beside[np.isnan(under)][:1]:
        raise _off_the_survey(mesh.points[mesh.corners.ravel()[rim[region[rim // 3] == lost][0]]])
    is_off = depths(heights[mesh.corners[speakers[beside]]].mean(axis=1), under) > 0
    is_of = [np.isin(region, beside[is_off[:, kind]]) for kind in (FILL, CUT)]
    has = [mesh.with_triangles(chosen).used() for chosen in is_of]

    stopped = np.split(insertion.vertices[len(lines.points) :], [len(found.ends_in_fill)])
    for kind in (FILL, CUT):
        if len(reached := mesh.points[stopped[kind][has[kind][stopped[kind]]]]):
            raise SurveyEndsError(kind, reached[sides.distances(reached).argmin()])
    if (twins.reshape(-1, 3)[is_of[FILL] | is_of[CUT]] == NO_EDGE).any():
        return None
    mesh.points[:, 2] = np.where(has[CUT], heights[:, CUT], heights[:, FILL])
    squeezed = _squeezed(sides, mesh.points, has)
    return Design(_marked(mesh.with_triangles(is_top | is_of[FILL] | is_of[CUT])), squeezed)


def _squeezed(sides: Sides, points: Floats, has: list[Mask]) -> Floats | None:
    vertices: Ids = np.flatnonzero(has[FILL] | has[CUT])
    wanted = sides.at_ratios(points[vertices])[np.arange(len(vertices)), has[CUT][vertices] * 1]
    gaps = np.abs(wanted - points[vertices, 2])
    is_far = len(gaps) and gaps.max() > max(5 * TOLERANCE, 1e-3 * np.ptp(wanted))
    return points[vertices[gaps.argmax()]] if is_far else None


def _marked(mesh: Mesh) -> Mesh:
    mesh = settled(mesh, BREAKLINE).compacted()
    is_border = (mesh.twins() == NO_EDGE).reshape(-1, 3)
    return replace(
        mesh, marks=mesh.all_marks() | np.uint8(LOCKED) | is_border * np.uint8(BREAKLINE)
    )
