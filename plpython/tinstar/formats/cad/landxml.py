"""A surface of a LandXML file, or its CgPoints if it has none."""

import re
from collections.abc import Iterator, Sequence

from tinstar.core.errors import State
from tinstar.core.survey import Points, Survey
from tinstar.formats.cad.landxml_contents import BOUNDARY, FACE, Recording, Store, Surface, parse
from tinstar.formats.cad.landxml_crs import stated_crs, unknown_units
from tinstar.formats.cad.landxml_numbers import coordinates, line_numbers
from tinstar.formats.cad.landxml_surface import SurfaceReader
from tinstar.formats.options import ReadOptions
from tinstar.formats.source import Source, excerpt
from tinstar.formats.text import decode_head

_START_TAG = re.compile(r"<([\w.-]{1,64}:)?LandXML[\s>]")
_MOST_LISTED = 50


def recognises(head: bytes) -> bool:
    text = decode_head(head).lstrip()
    return text.startswith("<") and bool(_START_TAG.search(text))


def read(sources: Sequence[Source], options: ReadOptions) -> Iterator[Survey]:
    store = Store()
    for source in sources:
        yield _survey(source, options.surface, store)


def _survey(source: Source, wanted: str | None, store: Store) -> Survey:
    contents = parse(source.previewed(), wanted, store)
    survey = Survey(source.label, iter(()), crs=stated_crs(contents.system, contents.units))
    survey.warnings += unknown_units(contents.units)
    if not contents.surfaces and contents.named_points.counts and wanted is None:
        survey.chunks = _cg_points(source, contents.named_points)
        survey.notices.append("the file has no surface, so its CgPoints are triangulated")
        return survey
    surface = _chosen(source, contents.surfaces, wanted)
    recording = contents.recordings[surface.number]
    survey.is_mesh = recording.counts[FACE] > 0
    survey.chunks = SurfaceReader(source, surface.name, recording, contents.named_points).chunks()
    if not survey.is_mesh:
        notice = f"the surface {excerpt(surface.name)} has no faces, so it is triangulated"
        unused = "; its boundaries are not applied, but the option boundary cuts it"
        survey.notices.append(notice + unused * (recording.counts[BOUNDARY] > 0))
    return survey


def _cg_points(source: Source, recording: Recording) -> Iterator[Points]:
    for run in recording.replay(source):
        assert isinstance(run, list)
        # A point group lists its members again, by reference.
        if points := [p for p in run if p.text.strip() or "pntRef" not in p.attributes]:
            yield Points(coordinates(source, points), lines=line_numbers(points))


def _chosen(source: Source, surfaces: list[Surface], name: str | None) -> Surface:
    if not surfaces:
        hint = "Export the drawing again with its surface selected."
        raise source.error("it has no surface", hint=hint, state=State.DATA_EXCEPTION)
    matches = [surface for surface in surfaces if name in (None, surface.name)]
    matches = matches or [surface for surface in surfaces if name == f"#{surface.number}"]
    if len(matches) == 1:
        return matches[0]
    if name is None:
        problem = f"it has {len(surfaces)} surfaces"
    elif matches:
        problem = f"{len(matches)} surfaces are named {excerpt(name)}"
    else:
        problem = f"it has no surface {excerpt(name)}, only"
    listed = matches or surfaces
    names = ", ".join(f'"{surface.name}"' for surface in listed[:_MOST_LISTED])
    raise source.error(
        f"{problem}: {names}" + ", ..." * (len(listed) > _MOST_LISTED),
        hint="Choose one with the option surface (--surface), by its name or by its place "
        f'in the file, such as "#{listed[0].number}".',
        state=State.INVALID_PARAMETER_VALUE,
    )
