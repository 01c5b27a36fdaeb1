"""The pieces of features: tetrahedra of one feature that hang together by their faces."""

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Ids
from tinstar.ten.model import FACES


def starts_of(tetrahedra: Ids, features: Ids) -> tuple[Ids, list[Ids]]:
    """The distinct features, and for each a tetrahedron of every piece, as (pieces, 4)."""
    firsts = _first_of_each_piece(tetrahedra, features)
    firsts = firsts[np.argsort(features[firsts], kind="stable")]
    ids, begins = np.unique(features[firsts], return_index=True)
    return ids, np.split(tetrahedra[firsts], begins)[1:]


def _first_of_each_piece(tetrahedra: Ids, features: Ids) -> Ids:
    faces = np.sort(tetrahedra[:, FACES].reshape(-1, 3), axis=1)
    order = np.lexsort(faces.T)
    is_shared = (faces[order[1:]] == faces[order[:-1]]).all(axis=1)
    pairs = np.stack([order[1:][is_shared], order[:-1][is_shared]]) // 4
    pairs = pairs[:, features[pairs[0]] == features[pairs[1]]]
    roots = np.arange(len(tetrahedra))
    while pairs.size:
        kernel.poll()
        np.minimum.at(roots, pairs.max(axis=0), pairs.min(axis=0))
        while not np.array_equal(higher := roots[roots], roots):
            roots = higher
        pairs = roots[pairs]
        pairs = pairs[:, pairs[0] != pairs[1]]
    return np.unique(roots)
