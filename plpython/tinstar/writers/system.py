"""The coordinate system that a file states."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class System:
    """What is known of the coordinate system."""

    epsg: int | None = None
    wkt: str | None = None
    unit: str | None = None  # as PROJ names it


def system_of(
    auth_name: str | None, auth_srid: int | None, srtext: str | None, proj4text: str | None
) -> System:
    """From a row of spatial_ref_sys."""
    unit = re.search(r"\+units=(\S+)", proj4text or "")
    epsg = auth_srid if (auth_name or "").upper() == "EPSG" else None
    return System(epsg, srtext or None, unit[1] if unit else None)
