"""Makes a model of solids and footprints, with air around them and earth below a terrain."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from tinstar.core.arrays import Floats, Ids
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import NO_EDGE, Mesh
from tinstar.core.search import locate
from tinstar.ten.columns import fill_columns, outline_of
from tinstar.ten.conforming import conforming
from tinstar.ten.ground import box_around, ground_in, rectangle
from tinstar.ten.model import (
    AIR,
    EARTH,
    FACES,
    Feature,
    Footprint,
    Model,
    Solid,
    numbered,
    orientations,
    turned_positive,
)
from tinstar.ten.overlaps import graze_of, holders_of
from tinstar.ten.solids import feature_label
from tinstar.ten.tetgen import TIME_LIMIT, TetGenError, run_tetgen


def tetrahedralise(
    solids: list[Solid],
    footprints: list[Footprint],
    terrain: Mesh | None,
    srid: int,
    *,
    box: Floats | None = None,
    time_limit: float = TIME_LIMIT,
    temp_folder: str | None = None,
    notify: Callable[[str], None] = lambda _: None,
) -> Model:
    """The solids are checked ones. A `box` is its lowest and highest corner, clear of them all."""
    if box is None:
        box = box_of(solids, footprints)
    ground = None if terrain is None else ground_in(box, terrain)
    if ground:
        low, high = ground.points[:, 2].min(), ground.points[:, 2].max()
        box, margin = box.copy(), np.ptp(box[:, 2]) / 8
        box[0, 2] = box[0, 2] if box[0, 2] < low else np.floor(low - margin)
        box[1, 2] = box[1, 2] if box[1, 2] > high else np.ceil(high + margin)
    features = [item.feature for item in solids] + [item.feature for item in footprints]
    # TetGen is slow and unsure where many walls cut a terrain, and prisms do not need it.
    prisms = [prism for solid in solids if ground and (prism := _as_footprint(solid))]
    if len(prisms) < len(solids):
        shells = [_shell_of(solid) for solid in solids] + [_prism_of(f) for f in footprints]
        filled = _fill_shells(shells, features, box, ground, time_limit, temp_folder, notify)
    else:
        filled = fill_columns(prisms + footprints, box, ground)
    present = set(np.unique(filled[2]).tolist())
    for feature in features:
        if feature.id not in present:
            message = f"{feature_label(feature)} is too thin to have a volume"
            raise TinError(State.DATA_EXCEPTION, message, hint="Leave it out.")
    around = [Feature(EARTH, "earth")] * bool(ground) + [Feature(AIR, "air")]
    return numbered(srid, *filled, around + features)


def box_of(solids: list[Solid], footprints: list[Footprint]) -> Floats:
    """The box that the air fills. A terrain may make it taller."""
    parts = [_shell_of(solid).reshape(-1, 3) for solid in solids]
    for footprint in footprints:
        floor = outline_of(footprint)[:, 0]
        parts += [floor, np.array([(*floor[0, :2], footprint.top)])]
    if not parts:
        raise TinError(State.DATA_EXCEPTION, "there are no solids or footprints to build from")
    return box_around(np.concatenate(parts))


def _shell_of(solid: Solid) -> Floats:
    return np.array([face[0] for face in solid.faces], np.float64)


def _as_footprint(solid: Solid) -> Footprint | None:
    """If it has one flat floor, one flat roof and vertical walls."""
    shell = _shell_of(solid)
    heights = shell[:, :, 2]
    is_floor, is_roof = ((heights == z).all(axis=1) for z in (heights.min(), heights.max()))
    walls = shell[~is_floor & ~is_roof, :, :2]
    if not (walls == walls[:, [1, 2, 0]]).all(axis=2).any(axis=1).all():
        return None
    polygons = [[triangle] for triangle in shell[is_roof, :, :2]]
    return Footprint(solid.feature, polygons, heights.min(), heights.max())


def _prism_of(footprint: Footprint) -> Floats:
    points, tetrahedra, ids = fill_columns([footprint], box_of([], [footprint]), None)
    faces = turned_positive(points, tetrahedra[ids != AIR])[:, FACES].reshape(-1, 3)
    _, first, counts = np.unique(np.sort(faces), axis=0, return_index=True, return_counts=True)
    return points[faces[first[counts == 1]]]


def _fill_shells(
    shells: list[Floats],
    features: list[Feature],
    box: Floats,
    ground: Mesh | None,
    time_limit: float,
    temp_folder: str | None,
    notify: Callable[[str], None],
) -> tuple[Floats, Ids, Ids]:
    graze = graze_of(shells)
    points, triangles = conforming([*shells, _enclosure(box, ground)], features, graze)

    def fill(keep_faces: bool) -> tuple[Floats, Ids, Ids]:
        made, tetrahedra, regions = run_tetgen(
            points, triangles, keep_faces, time_limit=time_limit, temp_folder=temp_folder
        )
        # The middle of a region's largest tetrahedron is well clear of its faces.
        volumes = orientations(made[tetrahedra]) / 6
        order = np.argsort(-volumes)
        largest = order[np.unique(regions[order], return_index=True)[1]]
        samples = made[tetrahedra[largest]].mean(axis=1)
        thickness = 3 * volumes[largest] / _areas(made[tetrahedra[largest][:, FACES]]).max(axis=1)
        holders, slivers = holders_of(samples, thickness <= graze, shells, features)
        sizes = np.bincount(regions, volumes)
        sums = np.bincount(holders + 1, sizes, len(shells) + 1)[1:].astype(np.float64)
        losses: dict[tuple[int, int], float] = defaultdict(float)
        for region, loser in slivers:
            sums[loser] += sizes[region]
            losses[loser, holders[region]] += sizes[region]
        _check_volumes(sums, shells, features)
        for pair, loss in losses.items():
            one, other = (feature_label(features[i]) for i in pair)
            notify(f"{one} overlaps {other} by a sliver, and gives up its volume of {loss:.3g}")
        ids = np.array([*(feature.id for feature in features), AIR])[holders]
        if ground:
            ids[(holders < 0) & (samples[:, 2] < locate(ground, samples).heights)] = EARTH
        return made, tetrahedra, ids[regions]

    try:
        return fill(keep_faces=True)
    except TetGenError:  # it has another method, which may add points on the faces
        return fill(keep_faces=False)


def _areas(corners: Floats) -> Floats:
    """Of (..., 3, 3) triangles."""
    u, v = (corners[..., k, :] - corners[..., 0, :] for k in (1, 2))
    return np.linalg.norm(np.cross(u, v), axis=-1) / 2


def _check_volumes(sums: Floats, shells: list[Floats], features: list[Feature]) -> None:
    """A face that went missing would let a feature leak into its neighbour."""
    for found, shell, feature in zip(sums, shells, features, strict=True):
        wanted = abs(np.linalg.det(shell - shell[0, 0]).sum()) / 6
        if abs(found - wanted) > 1e-5 * wanted:
            raise TetGenError(
                f"It gave {feature_label(feature)} the volume {found:.9g}, not {wanted:.9g}."
            )


def _enclosure(box: Floats, ground: Mesh | None) -> Floats:
    """The triangles of the box, and of the ground that divides it."""
    plan = ground or rectangle(*box)
    border = plan.points[plan.ends(np.flatnonzero(plan.twins() == NO_EDGE))]
    bottom, top = border.copy(), border.copy()
    bottom[:, :, 2], top[:, :, 2] = box[:, 2]
    parts = [plan.points[plan.corners]] if ground else []
    for lower, upper in [(bottom, border), (border, top)] if ground else [(bottom, top)]:
        parts += [np.hstack([lower, upper[:, 1:]]), np.hstack([lower[:, :1], upper])]
    for outline in (bottom, top):
        parts.append(np.insert(outline, 2, (*box[:, :2].mean(axis=0), outline[0, 0, 2]), axis=1))
    return np.concatenate(parts)
