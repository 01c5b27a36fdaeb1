"""The keys by which GeoTIFF and LAS state a coordinate system."""

import struct
from dataclasses import replace
from enum import IntEnum

from tinstar.core.crs import FOOT, METRE, US_FOOT, Crs
from tinstar.formats.crs.wkt import GEOCENTRIC, USER_DEFINED, from_wkt


class Key(IntEnum):
    MODEL = 1024
    RASTER_TYPE = 1025
    CITATION = 1026
    GEOGRAPHIC = 2048
    GEOGRAPHIC_CITATION = 2049
    DATUM = 2050
    SEMI_MAJOR_AXIS = 2057
    INVERSE_FLATTENING = 2059
    PROJECTED = 3072
    PROJECTED_CITATION = 3073
    PROJECTION = 3074
    METHOD = 3075
    UNIT = 3076
    UNIT_SIZE = 3077
    VERTICAL = 4096
    HEIGHT_UNIT = 4099


_MODEL_PROJECTED, _MODEL_GEOGRAPHIC, _MODEL_GEOCENTRIC = 1, 2, 3
_DOUBLES_TAG, _ASCII_TAG = 34736, 34737
_ESRI_WKT = "ESRI PE String = "
_UNITS = {9001: METRE, 9002: FOOT, 9003: US_FOOT, 9036: 1000.0, 1033: 0.01, 1025: 0.001}
_UNITS_OF_VERTICAL_SYSTEMS = {
    **dict.fromkeys((5702, 6358, 6359, 6360, 8052), US_FOOT),
    **dict.fromkeys((8050, 8228), FOOT),
    **dict.fromkeys((3855, 5701, 5703, 5709, 5773, 6647, 7837, 7968), METRE),
}
_METHODS = {
    1: "Transverse_Mercator",
    8: "Lambert_Conformal_Conic",
    9: "Lambert_Conformal_Conic",
    10: "Lambert_Azimuthal_Equal_Area",
    11: "Albers",
    16: "Oblique_Stereographic",
}
_PARAMETERS = {
    "standard_parallel_1": (3078,),
    "standard_parallel_2": (3079,),
    "central_meridian": (3080, 3084, 3088),
    "latitude_of_origin": (3081, 3085, 3089),
    "false_easting": (3082, 3086, 3090),
    "false_northing": (3083, 3087, 3091),
    "scale_factor": (3092, 3093),
}
_UTM_NORTH, _UTM_SOUTH = 16000, 16100  # plus the zone


class Keys:
    def __init__(self, directory: bytes, ascii_values: bytes, doubles: bytes = b"") -> None:
        """All are little-endian."""
        self.codes: dict[int, int] = {}
        self.numbers: dict[int, float] = {}
        self.texts: dict[int, str] = {}
        entries = directory[8 : len(directory) // 8 * 8]
        for key, location, count, value in struct.iter_unpack("<4H", entries):
            if location == 0:
                self.codes[key] = value
            elif location == _DOUBLES_TAG and 8 * value + 8 <= len(doubles):
                (self.numbers[key],) = struct.unpack_from("<d", doubles, 8 * value)
            elif location == _ASCII_TAG:
                text = ascii_values[value : value + count].decode(errors="replace")
                self.texts[key] = text.replace("\0", "|")

    def code(self, key: Key) -> int | None:
        code = self.codes.get(key, 0)
        return code if 0 < code < USER_DEFINED else None

    def citation(self, key: Key) -> str:
        return self.texts.get(key, "").partition("|")[0].strip()


def from_geotiff_keys(directory: bytes, ascii_values: bytes, doubles: bytes = b"") -> Crs:
    keys = Keys(directory, ascii_values, doubles)
    crs = _horizontal(keys)
    height_unit = _UNITS.get(keys.codes.get(Key.HEIGHT_UNIT, 0))
    height_unit = height_unit or _UNITS_OF_VERTICAL_SYSTEMS.get(keys.codes.get(Key.VERTICAL, 0))
    return replace(crs, height_unit=height_unit or crs.height_unit)


def _horizontal(keys: Keys) -> Crs:
    model = keys.codes.get(Key.MODEL)
    if model == _MODEL_GEOCENTRIC and not keys.code(Key.PROJECTED):
        return Crs(name=keys.citation(Key.CITATION) or "unnamed", objection=GEOCENTRIC)
    # A projection without a code must not pass for the geographic system that it is based on.
    is_projected = model == _MODEL_PROJECTED or (
        model != _MODEL_GEOGRAPHIC and bool(keys.codes.get(Key.PROJECTED))
    )
    unit = _UNITS.get(keys.codes.get(Key.UNIT, 0)) or keys.numbers.get(Key.UNIT_SIZE)
    unit = unit if unit and 0 < unit < 1e6 and model != _MODEL_GEOGRAPHIC else None
    own = Key.PROJECTED if is_projected else Key.GEOGRAPHIC
    if code := keys.code(own):
        return Crs(code, unit=unit if is_projected else None)
    for text in keys.texts.values():
        if _ESRI_WKT in text and (crs := from_wkt(text.partition(_ESRI_WKT)[2])).is_stated():
            return crs
    name = keys.citation(Key(own + 1)) or keys.citation(Key.CITATION)
    name = name or ("user-defined" if keys.codes.get(own) else "")
    wkt = _as_wkt(keys, name, unit or METRE) if is_projected and name else None
    return Crs(None, name or None, unit, wkt=wkt)


def _as_wkt(keys: Keys, name: str, unit: float) -> str | None:
    """Enough of a definition to find its equal by."""
    method = _METHODS.get(keys.codes.get(Key.METHOD, 0))
    parameters = {
        parameter: keys.numbers[key]
        for parameter, synonyms in _PARAMETERS.items()
        for key in synonyms
        if key in keys.numbers
    }
    base, zone = divmod(keys.code(Key.PROJECTION) or 0, 100)
    if 100 * base in (_UTM_NORTH, _UTM_SOUTH) and 1 <= zone <= 60:
        method = _METHODS[1]
        parameters = {
            "central_meridian": 6 * zone - 183,
            "scale_factor": 0.9996,
            "false_easting": 500_000 / unit,
            "false_northing": 10_000_000 * (100 * base == _UTM_SOUTH) / unit,
        }
    if method is None:
        return None
    name, base_name = (
        text.replace('"', "").removeprefix("GCS Name = ")
        for text in (name, keys.citation(Key.GEOGRAPHIC_CITATION))
    )
    axis, flattening = (
        keys.numbers.get(key, "") for key in (Key.SEMI_MAJOR_AXIS, Key.INVERSE_FLATTENING)
    )
    datum = f'DATUM["",SPHEROID["",{axis},{flattening}]{_authority(keys.code(Key.DATUM))}]'
    listed = "".join(f'PARAMETER["{key}",{number!r}],' for key, number in parameters.items())
    return (
        f'PROJCS["{name}",GEOGCS["{base_name}",{datum}{_authority(keys.code(Key.GEOGRAPHIC))}],'
        f'PROJECTION["{method}"],{listed}UNIT["",{unit!r}]]'
    )


def _authority(code: int | None) -> str:
    return f',AUTHORITY["EPSG","{code}"]' if code else ""
