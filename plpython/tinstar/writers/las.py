"""The vertices as LAS 1.4 or LAZ, whose coordinates are 32-bit integers on a lattice."""

import math
import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from tinstar.core.arrays import Floats
from tinstar.core.errors import State, TinError
from tinstar.formats.libraries import library
from tinstar.writers.attributes import file_names
from tinstar.writers.origin import spelled
from tinstar.writers.surface import Surface

_MOST_STEPS = 2**31 - 2
_MOST_DECIMALS = 12
_READ_BYTES = 1 << 20
_MOST_EXTRA_DIMENSIONS = 341  # their descriptions fill one record
_LONGEST_NAME = 31
_WEEK_SECONDS = 604800


def las(surface: Surface) -> Iterator[bytes]:
    return _write(surface, compress=False)


def laz(surface: Surface) -> Iterator[bytes]:
    return _write(surface, compress=True)


def _write(surface: Surface, compress: bool) -> Iterator[bytes]:
    laspy, resources = _laspy(), surface.resources
    header, dimensions = _header(laspy, surface)
    header.generating_software = "tinstar"
    header.scales, header.offsets = scales, offsets = _lattice(surface)
    header.global_encoding.wkt = True
    if surface.system.wkt:
        header.vlrs.append(laspy.vlrs.known.WktCoordinateSystemVlr(surface.system.wkt))
    try:
        # The start of the file is known last, so it cannot be sent as it is made.
        with tempfile.TemporaryFile(prefix="pgsql_tmp", dir=resources.temp_folder) as file:
            backend = laspy.LazBackend.Lazrs  # without threads
            with laspy.LasWriter(file, header, compress, backend, closefd=False) as writer:
                for points in filter(len, surface.vertices(list(dimensions))):
                    records = laspy.PackedPointRecord.zeros(len(points), header.point_format)
                    steps = np.rint((points[:, :3] - offsets) / scales).astype(np.int32)
                    records["X"], records["Y"], records["Z"] = steps.T
                    records["return_number"][:] = 1
                    # Of a later return the number is not known.
                    records["number_of_returns"][:] = int(
                        "return_number" not in dimensions.values()
                    )
                    for name, values in zip(dimensions.values(), points.T[3:], strict=True):
                        kind = header.point_format.dimension_by_name(name).dtype
                        records[name] = values.astype(kind or np.uint8)
                    writer.write_points(records)
                    if file.tell() > resources.largest_file:
                        message = "temporary file size exceeds temp_file_limit"
                        hint = "LAS and LAZ pass through a temporary file of their own size."
                        raise TinError(State.CONFIGURATION_LIMIT_EXCEEDED, message, hint=hint)
            file.seek(0)
            while chunk := file.read(_READ_BYTES):
                yield chunk
    except OSError as error:
        message = f"could not use a temporary file: {error.strerror}"
        raise TinError(State.IO_ERROR, message, hint="temp_tablespaces says where.") from error


def _header(laspy: Any, surface: Surface) -> tuple[Any, dict[str, str]]:
    """Also the dimension of each attribute: the standard one if all values fit, or extra bytes."""
    widest, attributes = laspy.PointFormat(8), surface.vertex_attributes
    standard = {
        each.name: each.name
        for each in widest.dimensions
        if each.name not in ("X", "Y", "Z")
        and (found := attributes.get(each.name))
        and found.count == surface.vertex_count
        and (each.name == "gps_time" or found.fits_integers(each.min, each.max))
    }
    has_colour = standard.keys() & {"red", "green", "blue"}
    point_format = 8 if "nir" in standard else 7 if has_colour else 6
    header = laspy.LasHeader(version="1.4", point_format=point_format)
    if "gps_time" in standard:
        times = attributes["gps_time"]
        if times.low < 0 or times.high > _WEEK_SECONDS:
            header.global_encoding.gps_time_type = laspy.header.GpsTimeType.STANDARD
    others = [name for name in attributes if name not in standard]
    surface.check_fits("LAS", len(others), _MOST_EXTRA_DIMENSIONS, "extra attributes")
    taken = [*widest.dimension_names, *widest.dtype().names, *laspy.point.dims.OLD_LASPY_NAMES]
    extra = file_names(others, taken, surface.resources.notify, longest=_LONGEST_NAME)
    if extra:
        header.add_extra_dims([laspy.ExtraBytesParams(name, "f8") for name in extra])
    return header, standard | dict(zip(others, extra, strict=True))


def _lattice(surface: Surface) -> tuple[Floats, Floats]:
    """For each axis the first scale and offset that is exact, or as good as, or else the best."""
    candidates = [_candidates(surface, axis) for axis in range(3)]
    errors = [np.zeros(len(each)) for each in candidates]
    for points in filter(len, surface.vertices()):
        for values, tried, worst in zip(points.T.copy(), candidates, errors, strict=True):
            for k, (scale, offset) in enumerate(tried):
                back = np.rint((values - offset) / scale) * scale + offset
                worst[k] = max(worst[k], np.abs(back - values).max())
    noise = 4 * np.spacing(np.maximum(np.abs(surface.low), np.abs(surface.high)))
    chosen = [
        int(np.argmin(np.where(worst > 0, np.maximum(worst, least), 0)))
        for worst, least in zip(errors, noise, strict=True)
    ]
    scales, offsets = np.array([each[k] for each, k in zip(candidates, chosen, strict=True)]).T
    if error := max(worst[k] for worst, k in zip(errors, chosen, strict=True)):
        surface.resources.notify(
            f"LAS holds integers, so coordinates are steps of ({spelled(scales)}) from the origin "
            f"({spelled(offsets)}), and rounded by up to {error:.2g}"
        )
    return scales, offsets


def _candidates(surface: Surface, axis: int) -> list[tuple[float, float]]:
    """Those of the files that the TIN came from, and then ever finer decimals."""
    low, high = float(surface.low[axis]), float(surface.high[axis])
    middle = float(round(low / 2 + high / 2))
    coarsest = max(0, math.ceil(math.log10(max(high - low, 1) / _MOST_STEPS)))
    tried = [(each.scale[axis], each.offset[axis]) for each in surface.lattices]
    tried += [(float(f"1e{k}"), middle) for k in range(coarsest, -_MOST_DECIMALS - 1, -1)]
    return [
        (scale, offset)
        for scale, offset in dict.fromkeys(tried)
        if max(high - offset, offset - low) <= scale * _MOST_STEPS
    ]


def _laspy() -> Any:
    library("lazrs", "laspy", "lazrs", doing="writing")
    return library("laspy", "laspy", "lazrs", doing="writing")
