"""Builds a TEN from solids or footprints."""

from tinstar.core import tiles
from tinstar.core.arrays import Floats
from tinstar.core.mesh import Mesh, joined
from tinstar.server.database import notify, sql_function, value
from tinstar.server.database.settings import resources
from tinstar.server.storage.source import check_same_srid, open_tin
from tinstar.server.storage.ten_sources import read_solids
from tinstar.server.storage.ten_tables import TenTables, check_new
from tinstar.ten.building import box_of, tetrahedralise
from tinstar.ten.model import Footprint, Solid
from tinstar.ten.solids import checked_solids


@sql_function
def ten_build(
    name: str | None,
    source: str | None,
    terrain: str | None,
    skip_invalid: bool | None,
    close_floors: bool | None,
) -> str | None:
    if name is None or source is None:
        return None
    check_new(name)
    solids, footprints, srid = read_solids(source)
    return build_from_solids(
        name, solids, srid, terrain, bool(skip_invalid), bool(close_floors), footprints
    )


def build_from_solids(
    name: str,
    solids: list[Solid],
    srid: int,
    terrain: str | None,
    skip_invalid: bool,
    close_floors: bool,
    footprints: list[Footprint] | None = None,
) -> str:
    """The solids need not be checked yet."""
    check_new(name)
    footprints = footprints or []
    solids = checked_solids(
        solids, skip_invalid=skip_invalid, close_floors=close_floors, notify=notify
    )
    box = box_of(solids, footprints)
    model = tetrahedralise(
        solids,
        footprints,
        None if terrain is None else _terrain_in(terrain, box, srid),
        srid,
        box=box,
        time_limit=tetgen_time_limit(),
        temp_folder=resources().temp_folder,
        notify=notify,
    )
    TenTables.create(name, model)
    return name


def tetgen_time_limit() -> float:
    """In seconds."""
    return float(
        value("SELECT extract(epoch FROM current_setting('tinstar.tetgen_timeout')::interval)")
    )


def _terrain_in(terrain: str, box: Floats, srid: int) -> Mesh:
    store = open_tin(terrain)
    check_same_srid(store.srid, srid)
    batches = map(tiles.unpack, store.batches(store.tile_ids(box[:, :2].reshape(1, 4))))
    return joined([batch.mesh.with_triangles(batch.owned) for batch in batches])
