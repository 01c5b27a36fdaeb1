"""Follows a line of sight through the air of a model."""

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Floats, Ids
from tinstar.ten import walking
from tinstar.ten.model import AIR, FACES, normals_of

_ROUNDING = 2.0**-46  # of the largest coordinate: a line this near the air is in it


def first_obstruction(
    network: walking.Network, start: Ids, eye: Floats, target: Floats
) -> tuple[int, Floats] | None:
    """The feature where the line first leaves the air, and the place. `start` holds the eye.

    A line along a roof is in the air, and one along a wall that two buildings share is not.
    """
    seen: set[tuple[int, ...]] = set()
    cells, spans, owners = np.empty((0, 4), np.int64), np.empty((0, 2)), np.empty(0, np.int64)
    is_entered, reached, clear = np.empty(0, bool), start[None], 0.0
    while True:
        kernel.poll()
        if len(fresh := walking.unseen(reached, seen)):
            found = _spans(network.points(fresh), eye, target)
            is_met = found[:, 0] <= found[:, 1]
            cells, spans = np.vstack([cells, fresh[is_met]]), np.vstack([spans, found[is_met]])
            owners = np.append(owners, walking.features_of(network, fresh[is_met]))
            is_entered = np.append(is_entered, np.zeros(int(is_met.sum()), bool))
        for begin, end in sorted(spans[owners == AIR].tolist()):
            clear = max(clear, end) if begin <= clear else clear
        if clear >= 1:
            return None
        is_due = ~is_entered & (spans[:, 0] <= clear)
        if not is_due.any():
            break
        is_entered |= is_due
        reached = walking.beyond(network, cells[is_due][:, FACES].reshape(-1, 3))
    onward = np.where((owners != AIR) & (spans[:, 0] <= clear), spans[:, 1], -1)
    # With nothing beyond, the line has left the model.
    if not len(onward) or (onward.max() <= clear + 2.0**-30 and onward.max() < 1):
        return None
    return int(owners[onward.argmax()]), eye + clear * (target - eye)


def _spans(corners: Floats, eye: Floats, target: Floats) -> Floats:
    """(n, 2): the shares of the line between which it is in each tetrahedron."""
    faces = corners[:, FACES]
    # The box keeps the room for rounding from drawing out the tip of a sliver.
    box = np.broadcast_to(np.vstack([np.eye(3), -np.eye(3)]), (len(corners), 6, 3))
    bounds = np.stack([corners.max(axis=1), corners.min(axis=1)], axis=1).repeat(3, axis=1)
    normals = np.concatenate([normals_of(faces), box], axis=1)
    bases = np.concatenate([faces[:, :, 0], bounds], axis=1)
    slack = _ROUNDING * max(np.abs(corners).max(), np.abs(eye).max())
    room = slack * np.linalg.norm(normals, axis=2) - ((eye - bases) * normals).sum(axis=2)
    rates = normals @ (target - eye)
    shares = room / np.where(rates == 0, 1, rates)
    begins = np.where(rates < 0, shares, np.where((rates == 0) & (room < 0), np.inf, 0))
    ends = np.where(rates > 0, shares, 1)
    return np.column_stack([begins.max(axis=1, initial=0), ends.min(axis=1, initial=1)])
