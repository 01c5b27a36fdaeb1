"""The edges that much water runs along, as lines between junctions."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from tinstar.analysis.drainage.network import SEA, Network, Routed
from tinstar.core.arrays import Floats, Ids
from tinstar.core.errors import State, TinError
from tinstar.core.forests import Forest, components

_BYTES_PER_VERTEX = 200


class Stream(NamedTuple):
    id: int
    downstream: int | None
    strahler: int
    upstream_area: float
    points: Floats


def streams(network: Network, min_area: float) -> Iterator[Stream]:
    """The largest first."""
    parts, count = [], 0
    for part in network.each(partial(_channels, min_area)):
        parts.append(part)
        count += len(part[0])
        if count * _BYTES_PER_VERTEX > max(network.resources.memory, 64 << 20):
            raise TinError(
                State.PROGRAM_LIMIT_EXCEEDED,
                f"the streams of {min_area:g} or more do not fit in tinstar.build_memory",
                hint="Raise min_area, or that setting.",
            )
    if count:
        yield from _linked(*map(np.concatenate, zip(*parts, strict=True)))


def _channels(min_area: float, routed: Routed) -> tuple[Ids, Floats, Floats]:
    """The id of each vertex and of the next; its point on the water; and its upstream area."""
    order, areas = routed.forest.order, routed.upstream_areas
    chosen = order[areas[order] >= min_area]
    points = np.column_stack([routed.points[chosen, :2], routed.water[chosen]])
    return routed.ids[routed.forest.edges(chosen)], points, areas[chosen]


def _linked(ids: Ids, points: Floats, areas: Floats) -> Iterator[Stream]:
    count, is_mouth = len(ids), ids[:, 1] == SEA
    by_id = np.argsort(ids[:, 0])
    following = by_id[ids[:, 0].searchsorted(ids[:, 1], sorter=by_id).clip(max=count - 1)]
    inland = np.flatnonzero(~is_mouth)
    edges = np.column_stack([inland, following[inland]])
    sizes = Forest.hung(edges, is_mouth).sums(np.ones(count, np.int64))
    donors = np.bincount(following[inland], minlength=count)
    # Each vertex comes after its donors, also where its own area is lost in rounding.
    rising = np.lexsort((-points[:, 1], -points[:, 0], sizes, areas))
    # A junction on the border would be a line of one point, so it ends its largest stream.
    largest = np.empty(count, np.int64)
    largest[following[rising[~is_mouth[rising]]]] = rising[~is_mouth[rising]]
    ahead = following[inland]
    runs_on = (donors[ahead] == 1) | (is_mouth[ahead] & (largest[ahead] == inland))
    group = components(edges[runs_on], count)

    is_last = is_mouth & (donors > 0)
    is_last[inland[~runs_on]] = True
    lasts = rising[is_last[rising]][::-1]
    numbers = np.full(count, len(lasts))
    numbers[group[lasts]] = np.arange(len(lasts))
    numbers = numbers[group]
    below = np.where(is_mouth[lasts], -1, numbers[following[lasts]]).tolist()
    members = rising[np.argsort(numbers[rising], kind="stable")]
    ends = np.cumsum(np.bincount(numbers)).tolist()
    for n, (last, order) in enumerate(zip(lasts.tolist(), _strahler(below), strict=True)):
        line = members[ends[n - 1] if n else 0 : ends[n]]
        if below[n] < 0:
            yield Stream(n + 1, None, order, float(areas[last]), points[line])
        else:
            line = np.append(line, following[last])
            yield Stream(n + 1, below[n] + 1, order, float(areas[last]), points[line])


def _strahler(below: list[int]) -> list[int]:
    """Each stream comes after the one that it flows into."""
    highest, ties, orders = [0] * len(below), [0] * len(below), [0] * len(below)
    for n in reversed(range(len(below))):
        order = orders[n] = max(1, highest[n] + (ties[n] > 1))
        if (into := below[n]) >= 0 and order >= highest[into]:
            ties[into] = ties[into] + 1 if order == highest[into] else 1
            highest[into] = order
    return orders
