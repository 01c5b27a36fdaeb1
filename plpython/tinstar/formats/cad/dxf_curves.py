"""Flattens the curves of a drawing, and places what is drawn in a plane of its own."""

import math
from itertools import pairwise

import numpy as np

from tinstar.core.arrays import Floats
from tinstar.formats.cad.dxf_tags import Entity
from tinstar.formats.libraries import library

_SAGITTA = 0.01  # in the drawing's units
_FINEST_TURN, _COARSEST_TURN = math.radians(0.5), math.radians(10)
_CHORDS_PER_SPAN = 8
_HIGHEST_DEGREE = 11
_MOST_FIT_POINTS = 1000  # fitting cannot be canceled, and its time grows fast


def to_world(entity: Entity, xyz: Floats) -> Floats:
    """From the object coordinate system, which the entity's extrusion direction defines."""
    normal = entity.number(210), entity.number(220), entity.number(230, 1.0)
    if normal == (0, 0, 1):
        return xyz
    if not 1e-9 < math.hypot(*normal) < 1e9:
        raise entity.error(f"the extrusion of a {entity.kind} is no direction")
    system = library("ezdxf.math", "ezdxf").OCS(normal)
    return xyz @ np.array([system.ux.xyz, system.uy.xyz, system.uz.xyz])


def with_arcs(entity: Entity, xyz: Floats, bulges: list[float]) -> Floats:
    """A bulge is the tangent of a quarter of the angle that the next segment turns to the left."""
    if not any(bulges):
        return xyz
    pieces = [xyz[:1]]
    for (start, end), bulge in zip(pairwise(xyz), bulges, strict=False):
        entity.source.tick()
        if abs(bulge) > 1e-9 and (start[:2] != end[:2]).any():
            pieces.append(_inside_arc(start, end, bulge))
        pieces.append(end[None])
    return np.concatenate(pieces)


def _inside_arc(start: Floats, end: Floats, bulge: float) -> Floats:
    angle, chord = 4 * math.atan(bulge), complex(*(end - start)[:2])
    radius = abs(chord) * (abs(bulge) + 1 / abs(bulge)) / 4
    turn = min(max(math.sqrt(8 * _SAGITTA / max(radius, _SAGITTA)), _FINEST_TURN), _COARSEST_TURN)
    count = math.ceil(abs(angle) / turn)
    along = np.arange(1, count) / count
    # Measured from the start, as the centre of a slight arc is too far off to be exact.
    reach = np.sin(along * angle / 2) / math.sin(angle / 2)
    offsets = chord * reach * np.exp(0.5j * angle * (along - 1))
    return start + np.column_stack([offsets.real, offsets.imag, along * (end[2] - start[2])])


def points_in(entity: Entity, code: int) -> Floats:
    """All that the entity lists under a code, with z at 0 where there is none."""
    x, y, z = (numbers_in(entity, code + offset) for offset in (0, 10, 20))
    if len(x) != len(y) or len(z) not in (0, len(x)):
        raise entity.error(f"a point of a {entity.kind} lacks a coordinate")
    return np.column_stack([x, y, z or np.zeros(len(x))])


def numbers_in(entity: Entity, code: int) -> list[float]:
    return [entity.parse(tag) for tag in entity.sequence if tag[0] == code]


def spline(entity: Entity) -> Floats:
    control, fit = points_in(entity, 10), points_in(entity, 11)
    given = control if len(control) else fit
    if len(given) < 2 or (not len(control) and len(fit) > _MOST_FIT_POINTS):
        return given
    try:
        xyz = _flattened_spline(entity, control, fit)
    except (ArithmeticError, LookupError, ValueError, *_ezdxf_errors()) as error:
        raise entity.error(f"a SPLINE is not valid: {error}") from error
    if (given[:, 2] == given[0, 2]).all():  # a contour stays exactly level
        xyz[:, 2] = given[0, 2]
    for end in (0, -1):  # and meets its neighbours exactly
        if np.allclose(xyz[end], given[end], rtol=1e-13, atol=1e-9):
            xyz[end] = given[end]
    if np.allclose(xyz[0], xyz[-1], rtol=1e-13, atol=1e-9):
        xyz[-1] = xyz[0]
    return xyz


def _ezdxf_errors() -> tuple[type[Exception]]:
    return (library("ezdxf", "ezdxf").DXFError,)


def _flattened_spline(entity: Entity, control: Floats, fit: Floats) -> Floats:
    curves = library("ezdxf.math", "ezdxf")
    if len(control):
        degree = entity.integer(71, 3)
        if not 1 <= degree <= _HIGHEST_DEGREE:
            raise ValueError(f"its degree is {degree}")
        knots, weights = numbers_in(entity, 40) or None, numbers_in(entity, 41) or None
        curve = curves.BSpline(control.tolist(), degree + 1, knots, weights)
    else:
        if entity.integer(70) & 1 and (fit[0] != fit[-1]).any():
            fit = np.vstack([fit, fit[:1]])
        has_tangents = 12 in entity.tags and 13 in entity.tags
        tangents = [entity.point(12), entity.point(13)] if has_tangents else None
        curve = curves.fit_points_to_cad_cv(fit.tolist(), tangents)
    spans = sorted(set(curve.knots()[curve.degree : curve.count + 1]))
    chords = 1 if curve.degree == 1 else _CHORDS_PER_SPAN
    points = []
    for start, end in pairwise(spans):
        entity.source.tick()
        points += [curve.point(start + (end - start) * i / chords).xyz for i in range(chords)]
    return np.array([*points, curve.point(spans[-1]).xyz])
