"""Which columns of a table are x, y and z: by their names, or by the option `columns`."""

import re
from collections.abc import Container, Sequence

from tinstar.core.errors import State, TinError
from tinstar.formats.source import excerpt
from tinstar.formats.text.headings import IN_BRACKETS, Heading, Kind, heading_of, plain_name

Axes = tuple[int, int, int]  # the positions of x, y and z

_LETTERS = re.compile(r"[xyzenhpdicrgbt-]+")

OPTION_HINT = (
    'Give the order of the columns with the option "columns", such as xyz, pnezd or penzd '
    "(point, northing, easting, height, description), or the names of x, y and z."
)


def _named(names: Sequence[str]) -> list[dict[int, Heading]]:
    """For x, y and z, the columns whose names could mean it."""
    headings = {i: heading for i, name in enumerate(names) if (heading := heading_of(name))}
    exact = [{i: h for i, h in headings.items() if plain_name(names[i]) == axis} for axis in "xyz"]
    if all(exact):
        return exact
    return [{i: h for i, h in headings.items() if h.axis == axis} for axis in range(3)]


def candidates(names: Sequence[str], empty: Container[int] = ()) -> list[list[int]]:
    """For x, y and z, the best of the columns that could be it. `empty` ones come last."""
    x, y, z = ({i: h for i, h in at.items() if i not in empty} or at for at in _named(names))
    for kind in (Kind.GRID, Kind.GEOGRAPHIC):
        if (x_of_kind := _of_kinds(x, kind)) and (y_of_kind := _of_kinds(y, kind)):
            x, y = x_of_kind, y_of_kind
            break
    if _of_kinds(z, Kind.ORTHOMETRIC):
        z = _of_kinds(z, Kind.ORTHOMETRIC, Kind.ELEVATION)
    z = _of_kinds(z, Kind.ORTHOMETRIC, Kind.ELEVATION, Kind.HEIGHT) or z
    return [list(x), list(y), list(z)]


def _of_kinds(headings: dict[int, Heading], *kinds: Kind) -> dict[int, Heading]:
    return {i: heading for i, heading in headings.items() if heading.kind in kinds}


def axes_by_name(names: Sequence[str], empty: Container[int] = ()) -> Axes | None:
    x, y, z = candidates(names, empty)
    if len(x) == len(y) == len(z) == 1 and _are_a_pair(names[x[0]], names[y[0]]):
        return x[0], y[0], z[0]
    return None


def _are_a_pair(x_name: str, y_name: str) -> bool:
    x, y = heading_of(x_name), heading_of(y_name)
    if not x or not y or x.kind != y.kind:
        return False
    return len({x.unit, y.unit} - {None}) < 2 and len({x.frame, y.frame} - {frozenset()}) < 2


def choices_made(names: Sequence[str], axes: Axes) -> list[str]:
    """In words, where the names allowed another reading."""
    choices, named = [], _named(names)
    for axis, position, rivals in zip("xyz", axes, named, strict=True):
        chosen = f"{axis} is {excerpt(names[position])}"
        if others := [excerpt(names[i]) for i in rivals if i != position]:
            choices.append(f"{chosen}, not {' or '.join(others)}")
        elif rivals[position].overrules_letter:
            choices.append(f"{chosen}, by its word and not its letter")
    return choices


def units_of(names: Sequence[str], axes: Axes) -> tuple[float | None, float | None]:
    """Of x and y, and of z, in metres."""
    headings = (heading_of(names[i]) if i < len(names) else None for i in axes)
    x, y, z = (heading.unit if heading else None for heading in headings)
    return (None if x and y and x != y else x or y), z


def positions_of(name: str, names: Sequence[str]) -> list[int]:
    wanted = plain_name(name)
    return (
        [i for i, other in enumerate(names) if other == name]
        or [i for i, other in enumerate(names) if plain_name(other) == wanted]
        or [i for i, other in enumerate(names) if plain_name(IN_BRACKETS.sub("", other)) == wanted]
    )


class ColumnsOption:
    """Either one letter for each column, or names."""

    def __init__(self, text: str) -> None:
        self.text = text
        bare = text.strip().lower()
        self.is_letters = bool(_LETTERS.fullmatch(bare))
        if self.is_letters:
            self.names = list(bare)
        else:
            names = text.split(",") if "," in text else text.split()
            self.names = [name.strip().strip('"') for name in names]
        self.ends_in_text = self.is_letters and bare.endswith("d")
        self.axes = axes_by_name(self.names)
        if self.axes is None and (self.is_letters or len(self.names) != 3):
            raise TinError(
                State.INVALID_PARAMETER_VALUE,
                f'the option "columns" must give x, y and z once each, which "{text}" does not',
                hint=OPTION_HINT,
            )

    def find_in(self, header: Sequence[str]) -> Axes | None:
        """The axes, if the option's names are all in this header."""
        found = [positions_of(name, header) for name in self.names]
        if self.is_letters or any(len(positions) != 1 for positions in found):
            return None
        # "y,x,z" over a header "x,y,z" can only be a wish to swap them.
        swaps = [plain_name(name) for name in self.names[:2]] == ["y", "x"] and found[0] > found[1]
        x, y, z = (0, 1, 2) if swaps or self.axes is None else self.axes
        return found[x][0], found[y][0], found[z][0]

    def contradicts(self, header: Sequence[str]) -> bool:
        """Whether the header has one of the names at another place than the option does."""
        found = [positions_of(name, header) for name in self.names]
        return not self.is_letters and any(at and i not in at for i, at in enumerate(found))
