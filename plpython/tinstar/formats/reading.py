"""Makes one survey of one or many files."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from tinstar.core.crs import unit_name
from tinstar.core.errors import State, TinError
from tinstar.core.survey import Chunk, Faces, Points, Survey
from tinstar.formats.crs.prj import LONGEST_PRJ, from_prj
from tinstar.formats.heights import HeightFilter
from tinstar.formats.options import ReadOptions
from tinstar.formats.registry import FORMATS, Format, format_of
from tinstar.formats.source import Meter, Progress, Source, find_sources
from tinstar.formats.text import decode_head


def read(path: str, options: ReadOptions, progress: Progress | None = None) -> Survey:
    """Reads a file, or all that a wildcard matches, in the order of their names.

    Headers are checked at once, the rest as `chunks` is read. `progress` is called often with
    the fraction done, and what it raises passes through.
    """
    return read_all([path], options, progress)


def read_all(
    paths: Sequence[str], options: ReadOptions, progress: Progress | None = None
) -> Survey:
    """As `read`, for several paths or wildcards in the order given."""
    _check_numbers(options)
    sources = find_sources(paths, progress)
    parts = _open_parts(sources, options)
    _check_one_kind(parts)
    survey = Survey(_label(parts), iter(()), is_mesh=parts[0].is_mesh, is_grid=parts[0].is_grid)
    survey.max_error = options.max_error
    for part, source in zip(parts, sources, strict=True):
        _adopt_prj(part, source)
    _adopt_crs(survey, parts)
    _adopt_units(survey, parts)
    if options.z_factor is not None:
        survey.crs = replace(survey.crs, height_unit=None)  # the user has seen to it
    survey.lattices = list(dict.fromkeys(lattice for part in parts for lattice in part.lattices))
    chunks = _joined_chunks(survey, parts, sources[0].meter)
    survey.chunks = HeightFilter(survey, options).filtered(chunks)
    return survey


def _check_numbers(options: ReadOptions) -> None:
    if options.z_factor is not None and not 0 < abs(options.z_factor) < math.inf:
        message = f"z_factor must be finite and not zero, but it is {options.z_factor:g}"
        hint = "0.3048 converts feet to metres, and -1 depths to heights."
        raise TinError(State.INVALID_PARAMETER_VALUE, message, hint=hint)
    if options.max_error is not None and not 0 <= options.max_error < math.inf:
        message = f"max_error must be finite and not negative, but it is {options.max_error:g}"
        hint = "It is a difference in height, in the units of Z."
        raise TinError(State.INVALID_PARAMETER_VALUE, message, hint=hint)


def _open_parts(sources: list[Source], options: ReadOptions) -> list[Survey]:
    formats = [format_of(source) for source in sources]
    _check_options_apply(formats, sources, options)
    opened = {
        kind: kind.read([s for s, f in zip(sources, formats, strict=True) if f is kind], options)
        for kind in dict.fromkeys(formats)
    }
    return [next(opened[kind]) for kind in formats]


def _check_options_apply(
    formats: list[Format], sources: list[Source], options: ReadOptions
) -> None:
    for option, value in vars(options).items():
        if value in (None, []) or not any(option in kind.options for kind in FORMATS):
            continue
        lacking = [i for i, kind in enumerate(formats) if option not in kind.options]
        # Every point needs its attributes; the other options may concern only some files.
        if len(lacking) == len(formats) or (lacking and option == "attributes"):
            takers = " and ".join(kind.name for kind in FORMATS if option in kind.options)
            raise sources[lacking[0]].error(
                f'the option "{option}" does not apply to {formats[lacking[0]].name} files',
                hint=f"Leave it out: it is for {takers} files.",
                state=State.INVALID_PARAMETER_VALUE,
            )


def _check_one_kind(parts: list[Survey]) -> None:
    label_of = {_kind(part): part.label for part in parts}
    if len(label_of) > 1:
        one, other = (f'the {kind} "{label_of[kind]}"' for kind in sorted(label_of)[:2])
        raise TinError(
            State.INVALID_PARAMETER_VALUE,
            f"cannot load {one} together with {other}",
            hint="Load grids, meshes and points as separate TINs.",
        )


def _kind(part: Survey) -> str:
    return "grid" if part.is_grid else "mesh" if part.is_mesh else "points of"


def _label(parts: list[Survey]) -> str:
    return parts[0].label + (f" and {len(parts) - 1} more" if len(parts) > 1 else "")


def _crs(part: Survey) -> str | None:
    if part.srid is not None:
        return f"EPSG:{part.srid}"
    return None if part.crs_name is None else f'"{part.crs_name}"'


def _adopt_prj(part: Survey, source: Source) -> None:
    if _crs(part) is None and (prj := source.beside(".prj")):
        crs = from_prj(decode_head(prj.head(LONGEST_PRJ)))
        unit, height_unit = part.crs.unit or crs.unit, part.crs.height_unit or crs.height_unit
        part.crs = replace(crs, unit=unit, height_unit=height_unit)
        part.srid, part.crs_name = crs.epsg, crs.name


def _adopt_units(survey: Survey, parts: list[Survey]) -> None:
    def agreed(what: str, units: list[float | None]) -> float | None:
        stated = [(unit, part.label) for unit, part in zip(units, parts, strict=True) if unit]
        for unit, label in stated:
            if not math.isclose(unit, stated[0][0], rel_tol=1e-5):
                raise TinError(
                    State.INVALID_PARAMETER_VALUE,
                    f'the units of {what} differ: "{stated[0][1]}" has {unit_name(stated[0][0])}, '
                    f'"{label}" has {unit_name(unit)}',
                    hint="Load them as separate TINs.",
                )
        return stated[0][0] if stated else None

    survey.crs = replace(
        survey.crs,
        unit=agreed("x and y", [part.crs.unit for part in parts]),
        height_unit=agreed("the heights", [part.crs.height_unit for part in parts]),
    )


def _adopt_crs(survey: Survey, parts: list[Survey]) -> None:
    placed = [part for part in parts if _crs(part)]
    if not placed:
        return
    first = placed[0]
    for part in placed:
        if _crs(part) != _crs(first):
            raise TinError(
                State.INVALID_PARAMETER_VALUE,
                f'the coordinate systems differ: "{first.label}" is in {_crs(first)}, '
                f'"{part.label}" in {_crs(part)}',
                hint="Load them as separate TINs, or reproject the files to one system.",
            )
    survey.srid, survey.crs_name = first.srid, first.crs_name
    survey.crs = replace(first.crs, epsg=first.srid, name=first.crs_name)
    if len(placed) < len(parts):
        survey.notices.append(
            f"files that state no coordinate system ({len(parts) - len(placed)} of {len(parts)}) "
            f'are taken to be in that of "{first.label}", {_crs(first)}'
        )


def _joined_chunks(survey: Survey, parts: list[Survey], meter: Meter) -> Iterator[Chunk]:
    point_count, is_empty = 0, True
    for part in parts:
        points_before = point_count
        for chunk in part.chunks:
            if isinstance(chunk, Points):
                point_count += len(chunk.xyz)
            elif isinstance(chunk, Faces) and points_before:
                chunk.triangles += points_before
            is_empty &= isinstance(chunk, Points) and not len(chunk.xyz)
            yield chunk
    survey.notices.extend(dict.fromkeys(notice for part in parts for notice in part.notices))
    survey.warnings.extend(dict.fromkeys(text for part in parts for text in part.warnings))
    if is_empty:
        raise TinError(
            State.DATA_EXCEPTION,
            f'there are no points in "{survey.label}"',
            hint="A TIN needs at least three points.",
        )
    meter.reach(meter.total_bytes)
