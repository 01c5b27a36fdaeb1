"""The database that the benchmarks share. Each table is made when a topic first asks for it."""

import os
from functools import cached_property
from pathlib import Path
from typing import Any

import psycopg

from bench import las, raster, survey
from cluster import Cluster
from tinstar.core.arrays import Ids

FULL_SIZE = 1_000_000


class Workbench:
    def __init__(self, cluster: Cluster, count: int, is_large: bool, lidar: Path) -> None:
        self.cluster = cluster
        self.count = count
        self.is_large = is_large
        self.lidar = lidar
        self.side = survey.side_in_metres(count)
        self.connection = self._connect()

    def close(self) -> None:
        self.connection.close()

    def restart_cold(self) -> None:
        """A new server and a new backend, with the database's files out of the kernel's cache."""
        self.close()
        self.cluster.stop()
        for path in self.cluster.data.glob("base/*/*"):
            if path.is_file():
                with path.open("rb") as file:
                    os.fsync(file.fileno())
                    os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        self.cluster.start()
        self.connection = self._connect()

    def row(self, query: str) -> tuple[Any, ...]:
        [row] = self.connection.execute(query).fetchall()
        return row

    def create_table(self, name: str, query: str) -> str:
        self.connection.execute(f"CREATE TABLE {name} AS {query}")
        return self.settle(name)

    @cached_property
    def centimetres(self) -> Ids:
        return survey.centimetre_points(self.count)

    @cached_property
    def points(self) -> str:
        """A table with one PointZ a row."""
        self.connection.execute("CREATE TEMPORARY TABLE centimetres (x int, y int, z int)")
        with self.connection.cursor().copy("COPY centimetres FROM STDIN") as copy:
            for point in self.centimetres.tolist():
                copy.write_row(point)
        return self.create_table(
            "points",
            f"""
            SELECT ST_SetSRID(ST_MakePoint(
                (x + {100 * survey.WEST}) / 100::float8,
                (y + {100 * survey.SOUTH}) / 100::float8,
                z / 100::float8
            ), {survey.SRID}) AS geom
            FROM centimetres
            """,
        )

    @cached_property
    def tin(self) -> str:
        self.row(f"SELECT tin_build('dtm', '{self.points}')")
        return self.settle("dtm")

    @cached_property
    def triangles(self) -> str:
        """The peer: PostGIS's own triangulation, one PolygonZ a row, with a GiST index."""
        self.connection.execute(
            f"""
            CREATE TABLE triangles AS
            SELECT (ST_Dump(ST_DelaunayTriangles(ST_Collect(geom)))).geom FROM {self.points};
            CREATE INDEX ON triangles USING gist (geom)
            """
        )
        return self.settle("triangles")

    @cached_property
    def raster(self) -> str:
        """The other peer: a tiled raster, with the index that raster2pgsql would give it."""
        self.connection.execute("CREATE TABLE cells (rast raster)")
        with self.connection.cursor().copy("COPY cells FROM STDIN") as copy:
            for tile in raster.tiles(self.side):
                copy.write_row([tile])
        self.connection.execute("CREATE INDEX ON cells USING gist (ST_ConvexHull(rast))")
        return self.settle("cells")

    @cached_property
    def las_file(self) -> las.LasFile:
        return las.write(self.cluster.folder, self.count * (10 if self.is_large else 1))

    def probes(self, name: str, count: int, side: float) -> str:
        """Points in random order, a metre inside the border, where every peer has a surface."""
        self.row("SELECT setseed(0.5)")
        x, y = (f"{edge + 1} + random() * {side - 2}" for edge in (survey.WEST, survey.SOUTH))
        return self.create_table(
            name,
            f"""
            SELECT ST_SetSRID(ST_MakePoint({x}, {y}), {survey.SRID}) AS geom
            FROM generate_series(1, {count})
            """,
        )

    def settle(self, table: str) -> str:
        """Leave no upkeep of a new table to fall into a timed run."""
        self.connection.execute(f"VACUUM ANALYZE {table}")
        self.connection.execute("CHECKPOINT")
        return table

    def _connect(self) -> psycopg.Connection:
        return psycopg.connect(
            self.cluster.conninfo(),
            autocommit=True,
            # Prepared statements would spare repeated runs their planning.
            prepare_threshold=None,
            # ST_Value sends a notice for each point just beside a tile, which would slow it.
            options="-c client_min_messages=warning",
        )
