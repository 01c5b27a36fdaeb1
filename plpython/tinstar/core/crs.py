"""What a file says of its coordinate system and its units."""

from dataclasses import dataclass

METRE, FOOT, US_FOOT = 1.0, 0.3048, 1200 / 3937


@dataclass(frozen=True)
class Crs:
    epsg: int | None = None  # of the horizontal system
    name: str | None = None  # only where there is no code
    unit: float | None = None  # of x and y, in metres; None if not stated, or degrees
    height_unit: float | None = None  # in metres
    wkt: str | None = None  # only where there is no code
    objection: str | None = None  # why it cannot be the system of a terrain

    def is_stated(self) -> bool:
        return bool(self.epsg or self.name)


def unit_name(metres: float) -> str:
    names = {METRE: "metres", FOOT: "international feet", US_FOOT: "US survey feet"}
    known = (name for size, name in names.items() if abs(metres / size - 1) < 1e-7)
    return next(known, f"units of {metres:.10g} m")
