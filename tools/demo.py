"""Loads a survey into a throwaway cluster, asks it a few questions and draws it."""

import argparse
import math
import shlex
import subprocess
import sys
import tempfile
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import psycopg

from cluster import Cluster, throwaway_cluster
from landscape import write_landscape
from stage import SetupError
from tinstar.commands.picture import contour_step

TABLE = "dtm"

_SUMMARY = f"""
    SELECT srid, z_min, z_max,
        least(ST_XMax(extent) - ST_XMin(extent), ST_YMax(extent) - ST_YMin(extent))
    FROM tin_summary('{TABLE}')
"""

_GRID_POINTS_ON_SURFACE = f"""
    SELECT x, y
    FROM tin_summary('{TABLE}'), generate_series(1, 19) AS i, generate_series(1, 19) AS j,
        round((ST_XMin(extent) * (1 - i / 20.0) + ST_XMax(extent) * i / 20)::numeric, %(n)s) AS x,
        round((ST_YMin(extent) * (1 - j / 20.0) + ST_YMax(extent) * j / 20)::numeric, %(n)s) AS y
    WHERE tin_z('{TABLE}', ST_SetSRID(ST_MakePoint(x, y), srid)) IS NOT NULL
    ORDER BY i + j, abs(i - j), i
"""

_SOME_VERTICES = f"SELECT ST_X(geom), ST_Y(geom) FROM tin_vertices('{TABLE}') LIMIT 3"


def run_demo(cluster: Cluster, survey: Path, options: list[str], picture: Path) -> None:
    load(cluster, survey, options)
    with psycopg.connect(cluster.conninfo(), autocommit=True) as connection:
        [(srid, z_min, z_max, shorter_side)] = connection.execute(_SUMMARY).fetchall()
        # As many as tell a thousand places apart, be the units metres or degrees.
        decimals = max(0, math.ceil(3 - math.log10(shorter_side)))
        places = _three_places(connection, decimals)
        step = contour_step(z_min, z_max)

        _show_summary(cluster)
        _show_heights(cluster, srid, places)
        _show_profile(cluster, srid, places[0], places[-1], decimals + 1)
        _show_contours(cluster, step, decimals)
    if not run(cluster, "pgsql2tin", "--overwrite", TABLE, str(picture)):
        raise SetupError(f"{picture} was not drawn")
    print(f"The shaded terrain with its contours is in {picture}")


def run(cluster: Cluster, program: str, *arguments: str) -> bool:
    print(f"$ {program} {shlex.join(arguments)}", flush=True)
    command = [sys.executable, "-m", f"tinstar.commands.{program}", *arguments]
    return subprocess.run(command, env=cluster.environ()).returncode == 0


def load(cluster: Cluster, survey: Path, options: list[str]) -> None:
    print()
    if not run(cluster, "tin2pgsql", str(survey), TABLE, *options):
        raise SetupError(f'{survey} was not loaded; OPTIONS="..." passes options to tin2pgsql')
    print()


def _three_places(connection: psycopg.Connection, decimals: int) -> list[str]:
    """Points on the surface as "x y", far apart if the surface is more than a sliver."""
    found = connection.execute(_GRID_POINTS_ON_SURFACE, {"n": decimals}).fetchall()
    if len(found) < 3:
        found = connection.execute(_SOME_VERTICES).fetchall()
    return [f"{x} {y}" for x, y in (found[0], found[len(found) // 2], found[-1])]


def _show(cluster: Cluster, title: str, statement: str) -> None:
    statement = textwrap.dedent(statement).strip()
    print(f"-- {title}\n{statement}\n", flush=True)
    psql = [str(cluster.stage.program("psql")), "-Xq", "--pset=pager=off", "--pset=footer=off"]
    commands = ["--command", r"\timing on", "--command", statement]
    if subprocess.run([*psql, *commands], env=cluster.environ()).returncode != 0:
        raise SetupError("the query failed")
    print()


def _literal(srid: int, wkt: str) -> str:
    return f"'SRID={srid};{wkt}'" if srid else f"'{wkt}'"


def _show_summary(cluster: Cluster) -> None:
    _show(
        cluster,
        "What was loaded",
        f"""
        SELECT vertices, triangles, tiles, srid, z_min::real, z_max::real, pg_size_pretty(bytes)
        FROM tin_summary('{TABLE}');
        """,
    )


def _show_heights(cluster: Cluster, srid: int, places: list[str]) -> None:
    points = _literal(srid, f"MULTIPOINT({', '.join(places)})")
    _show(
        cluster,
        "Heights",
        f"""
        SELECT ST_X(geom) AS x, ST_Y(geom) AS y, round(tin_z('{TABLE}', geom)::numeric, 3) AS z
        FROM ST_DumpPoints({points});
        """,
    )


def _show_profile(cluster: Cluster, srid: int, start: str, end: str, decimals: int) -> None:
    line = _literal(srid, f"LINESTRING({start}, {end})")
    _show(
        cluster,
        "A profile has a vertex at every edge that it crosses; here it is in eight stretches",
        f"""
        SELECT round(min(ST_M(geom))::numeric, {decimals}) AS distance, count(*) AS vertices,
            round(min(ST_Z(geom))::numeric, 2) AS lowest,
            round(max(ST_Z(geom))::numeric, 2) AS highest
        FROM (
            SELECT geom, ntile(8) OVER (ORDER BY ST_M(geom)) AS stretch
            FROM ST_DumpPoints(tin_profile('{TABLE}', {line}))
        ) AS profile
        GROUP BY stretch ORDER BY stretch;
        """,
    )


def _show_contours(cluster: Cluster, step: float, decimals: int) -> None:
    _show(
        cluster,
        "Contours, each a whole line",
        f"""
        SELECT level::real, count(*) AS lines, sum(ST_IsClosed(geom)::int) AS closed,
            round(sum(ST_Length(geom))::numeric, {decimals}) AS length
        FROM tin_contours('{TABLE}', {2 * step:g})
        GROUP BY level ORDER BY level;
        """,
    )


def survey_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--file", type=Path, help="a survey to load, instead of an invented one")
    parser.add_argument("--options", default="", help="more arguments for tin2pgsql")
    return parser


@contextmanager
def cluster_and_survey(file: Path | None) -> Iterator[tuple[Cluster, Path]]:
    with tempfile.TemporaryDirectory() as folder:
        survey = (file or Path(folder, "hills.laz")).expanduser()
        if file is None:
            write_landscape(survey)
        elif not survey.exists():
            raise SetupError(f"there is no file {survey}")
        print("Building tinstar and starting a throwaway cluster", flush=True)
        with throwaway_cluster() as cluster:
            yield cluster, survey


def view_command(file: Path | None, options: str) -> str:
    settings = {"FILE": file, "OPTIONS": options}
    given = [f"{name}={shlex.quote(str(value))}" for name, value in settings.items() if value]
    return " ".join(["make view", *given])


def main() -> None:
    parser = survey_parser(__doc__)
    parser.add_argument("--picture", type=Path, default=Path("demo.png"))
    arguments = parser.parse_args()
    with cluster_and_survey(arguments.file) as (cluster, survey):
        run_demo(cluster, survey, shlex.split(arguments.options), arguments.picture)
    print(f"To see it in 3D, run: {view_command(arguments.file, arguments.options)}")


def run_as(name: str, work: Callable[[], None]) -> None:
    try:
        work()
    except (SetupError, OSError, psycopg.Error) as error:
        sys.exit(f"{name}: {error}")
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    run_as("demo", main)
