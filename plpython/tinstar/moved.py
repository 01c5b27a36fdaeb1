"""The paths of release 0.1.0's modules, which scripts and that release's SQL import."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "algebra.mending": "algebra.untangling",
    "algebra.surgery": "algebra.triangle_edits",
    "analysis.from_raster": "building.from_raster",
    "analysis.mosaic": "core.mosaic",
    "arrays": "core.arrays",
    "atomic_file": "core.atomic_file",
    "border": "core.border",
    "building.piles": "building.buckets",
    "errors": "core.errors",
    "formats.cgal": "formats.mesh.cgal",
    "formats.columns": "formats.text.columns",
    "formats.dxf": "formats.cad.dxf",
    "formats.esri": "formats.mesh.esri",
    "formats.fields": "formats.text.fields",
    "formats.landxml": "formats.cad.landxml",
    "formats.las": "formats.lidar.las",
    "formats.las_file": "formats.lidar.las_file",
    "formats.layout": "formats.text.layout",
    "formats.mesh_rows": "formats.mesh.mesh_rows",
    "formats.mesh_text": "formats.mesh.mesh_text",
    "formats.numbers": "formats.text.numbers",
    "formats.obj": "formats.mesh.obj",
    "formats.off": "formats.mesh.off",
    "formats.ply": "formats.mesh.ply",
    "formats.ply_binary": "formats.mesh.ply_binary",
    "formats.ply_header": "formats.mesh.ply_header",
    "formats.polygons": "formats.mesh.polygons",
    "formats.stl": "formats.mesh.stl",
    "formats.twodm": "formats.mesh.twodm",
    "formats.xml_stream": "formats.cad.xml_stream",
    "formats.xyz": "formats.text.xyz",
    "kernel": "core.kernel",
    "mesh": "core.mesh",
    "picture": "commands.picture",
    "regions": "core.regions",
    "resources": "core.resources",
    "search": "core.search",
    "server.algebra": "server.cutting",
    "server.edited_table": "server.storage.edited_table",
    "server.relations": "server.storage.relations",
    "server.rights": "server.database.files",
    "server.settings": "server.database.settings",
    "server.shard_reader": "server.storage.table_store",
    "server.snapshot": "server.database.calls",
    "server.source": "server.storage.source",
    "server.target": "server.storage.target",
    "server.ten_asking": "server.ten_queries",
    "server.ten_listing": "server.ten_storage",
    "server.ten_loading": "server.ten_storage",
    "server.ten_rows": "server.storage.ten_rows",
    "server.ten_sources": "server.storage.ten_sources",
    "server.ten_tables": "server.storage.ten_tables",
    "server.ten_validating": "server.ten_storage",
    "shapes": "core.shapes",
    "spill": "core.spill",
    "stores": "core.stores",
    "subtins": "core.subtins",
    "survey": "core.survey",
    "tiles": "core.tiles",
    "tiling": "core.tiling",
    "triangulate": "core.triangulate",
    "trimming": "editing.trimming",
    "validate": "core.validate",
    "vertices": "core.vertices",
    "wire": "formats.wire",
}


class MovedModules(MetaPathFinder, Loader):
    """Gives the very module under its old name, so that its classes are the same ones."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        return ModuleSpec(name, self) if package == "tinstar" and rest in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        new_path = MOVED[module.__name__.partition(".")[2]]
        sys.modules[module.__name__] = import_module(f"tinstar.{new_path}")
