"""Which columns of a table are x, y and z: by their names, or by the option `columns`."""

import re
import unicodedata
from collections.abc import Sequence

from tinstar.core.errors import State, TinError

Axes = tuple[int, int, int]  # the positions of x, y and z

_NAMES = (
    "x e east easting eastings lon long lng longitude ost rechtswert rechts est este",
    "y n north northing northings lat latitude nord hochwert hoch norte",
    "z h el elev elevation height ht hgt alt altitude level rl hohe hoehe hoogte cota",
)
_AXIS_OF = {name: axis for axis, names in enumerate(_NAMES) for name in names.split()}
_FILLER = re.compile(
    r"m|ft|feet|usft|met(er|re)s?|deg(rees)?|dd|coord(inate)?s?|point|pos(ition)?|utm|value"
)
UNIT_IN_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_LETTERS = re.compile(r"[xyzenhpdicrgbt-]+")

OPTION_HINT = (
    'Give the order of the columns with the option "columns", such as xyz, pnezd or penzd '
    "(point, northing, easting, height, description), or the names of x, y and z."
)


def plain_name(name: str) -> str:
    """A name without what is spelled in several ways: case, accents and spacing."""
    letters = unicodedata.normalize("NFKD", name).casefold()
    return " ".join("".join(c for c in letters if not unicodedata.combining(c)).split())


def axis_of(name: str) -> int | None:
    words = re.findall(r"[^\W_]+", plain_name(UNIT_IN_BRACKETS.sub(" ", name)))
    axes = {_AXIS_OF.get(word) for word in words if not _FILLER.fullmatch(word)}
    return axes.pop() if len(axes) == 1 else None


def candidates(names: Sequence[str]) -> list[list[int]]:
    """For x, y and z, the columns whose names could mean it."""
    exact = [[i for i, name in enumerate(names) if plain_name(name) == axis] for axis in "xyz"]
    if all(exact):
        return exact
    axes = [axis_of(name) for name in names]
    return [[i for i, found in enumerate(axes) if found == axis] for axis in range(3)]


def axes_by_name(names: Sequence[str]) -> Axes | None:
    x, y, z = candidates(names)
    return (x[0], y[0], z[0]) if len(x) == len(y) == len(z) == 1 else None


def positions_of(name: str, names: Sequence[str]) -> list[int]:
    exact = [i for i, other in enumerate(names) if other == name]
    return exact or [i for i, other in enumerate(names) if plain_name(other) == plain_name(name)]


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
