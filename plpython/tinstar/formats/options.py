"""What the user may say about how to read a file."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class ReadOptions:
    classes: list[int] | None = None  # LAS classes to keep
    columns: str | None = None  # of a text file: letters such as "pnezd", or names
    attributes: list[str] = field(default_factory=list)  # LAS dimensions or named columns
    surface: str | None = None  # a surface, by its name or its place as "#2"; or a layer
    nodata: float | None = None  # a height that means "none"
    z_factor: float | None = None  # heights are multiplied by it
    max_error: float | None = None  # of a grid; without it every cell is a vertex
    return_filter: str | None = None  # of LAS: first, last or single
    z_field: str | None = None  # of a shapefile or GeoPackage: the field that has the height
    may_load_gdal: bool = True  # a backend has PostGIS's, with which a second may clash
