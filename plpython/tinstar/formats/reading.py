"""Makes one survey of one or many files."""

from collections.abc import Iterator, Sequence

from tinstar.core.errors import State, TinError
from tinstar.core.survey import Chunk, Faces, Points, Survey
from tinstar.formats.options import ReadOptions
from tinstar.formats.registry import FORMATS, Format, format_of
from tinstar.formats.source import Meter, Progress, Source, find_sources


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
    sources = find_sources(paths, progress)
    parts = _open_parts(sources, options)
    _check_one_kind(parts)
    survey = Survey(_label(parts), iter(()), is_mesh=parts[0].is_mesh)
    _adopt_crs(survey, parts)
    survey.lattices = list(dict.fromkeys(lattice for part in parts for lattice in part.lattices))
    survey.chunks = _joined_chunks(survey, parts, sources[0].meter)
    return survey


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
        if value in (None, []) or option in ("nodata", "z_factor", "may_load_gdal"):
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
    label_of = {part.is_mesh: part.label for part in reversed(parts)}
    if len(label_of) > 1:
        raise TinError(
            State.INVALID_PARAMETER_VALUE,
            f'cannot load the mesh "{label_of[True]}" together with the points '
            f'of "{label_of[False]}"',
            hint="Load meshes and points as separate TINs.",
        )


def _label(parts: list[Survey]) -> str:
    return parts[0].label + (f" and {len(parts) - 1} more" if len(parts) > 1 else "")


def _crs(part: Survey) -> str | None:
    if part.srid is not None:
        return f"EPSG:{part.srid}"
    return None if part.crs_name is None else f'"{part.crs_name}"'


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
    if len(placed) < len(parts):
        survey.notices.append(
            f"files that state no coordinate system ({len(parts) - len(placed)} of {len(parts)}) "
            f'are taken to be in that of "{first.label}", {_crs(first)}'
        )


def _joined_chunks(survey: Survey, parts: list[Survey], meter: Meter) -> Iterator[Chunk]:
    point_count = 0
    for part in parts:
        points_before = point_count
        for chunk in part.chunks:
            if isinstance(chunk, Points):
                point_count += len(chunk.xyz)
            elif isinstance(chunk, Faces) and points_before:
                chunk.triangles += points_before
            yield chunk
    survey.notices.extend(dict.fromkeys(notice for part in parts for notice in part.notices))
    if point_count == 0:
        raise TinError(
            State.DATA_EXCEPTION,
            f'there are no points in "{survey.label}"',
            hint="A TIN needs at least three points.",
        )
    meter.reach(meter.total_bytes)
