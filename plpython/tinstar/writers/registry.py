"""Which writer an ending stands for."""

from collections.abc import Callable, Iterator

from tinstar.core.errors import State, TinError
from tinstar.writers import binary, cgal, gltf, landxml, las, text
from tinstar.writers.surface import Surface

Writer = Callable[[Surface], Iterator[bytes]]

WRITERS: dict[str, Writer] = {
    "off": text.off,
    "cgal": cgal.write,
    "xml": landxml.write,
    "landxml": landxml.write,
    "obj": text.obj,
    "ply": binary.ply,
    "stl": binary.stl,
    "2dm": text.sms_2dm,
    "dxf": text.dxf,
    "glb": gltf.glb,
    "gltf": gltf.gltf,
    "xyz": text.xyz,
    "csv": text.csv,
    "las": las.las,
    "laz": las.laz,
}


def writer_for(ending: str) -> Writer:
    writer = WRITERS.get(ending.lower().removeprefix("."))
    if writer is None:
        raise TinError(
            State.INVALID_PARAMETER_VALUE,
            f'cannot write the format "{ending}"' if ending else "no ending names the format",
            hint=f"The endings that can be written are {', '.join(WRITERS)}.",
        )
    return writer
