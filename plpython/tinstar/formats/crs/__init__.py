"""Coordinate systems as files state them. No PROJ is loaded: a backend has PostGIS's."""

from tinstar.core.crs import Crs
from tinstar.formats.crs.geotiff_keys import from_geotiff_keys
from tinstar.formats.crs.prj import from_prj
from tinstar.formats.crs.wkt import from_wkt

__all__ = ["Crs", "from_geotiff_keys", "from_prj", "from_wkt"]
