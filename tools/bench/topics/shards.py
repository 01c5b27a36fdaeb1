"""A TIN on two other servers of this machine, against the same TIN in one table."""

from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial

from bench.results import Result, check_agreement, race, timed
from bench.survey import SOUTH, SRID, WEST
from bench.workbench import Workbench
from cluster import DATABASE, SUPERUSER, Cluster, running_cluster

SERVERS = ["one", "two"]
SPREAD = "spread"


def _add_server(bench: Workbench, name: str, host: Cluster) -> None:
    bench.connection.execute(
        f"""
        CREATE SERVER {name} FOREIGN DATA WRAPPER postgres_fdw OPTIONS (
            host '{host.folder}', port '{host.port}', dbname '{DATABASE}',
            extensions 'postgis, tinstar'
        );
        CREATE USER MAPPING FOR CURRENT_USER SERVER {name} OPTIONS (user '{SUPERUSER}')
        """
    )


def _queries(bench: Workbench) -> dict[str, str]:
    """Each gives one number, and has a place for the TIN."""
    count, side = bench.count // 100, bench.side
    probes = bench.probes("shard_probes", count, side)
    ends = (f"ST_Point({WEST + each}, {SOUTH + each}, {SRID})" for each in (1, side - 1))
    return {
        "SurfaceArea": "SELECT SurfaceArea('{}')",
        f"tin_z at {count:,} points": f"SELECT sum(tin_z('{{}}', geom)) FROM {probes}",
        "tin_drape of a line": (
            f"SELECT ST_3DLength(tin_drape('{{}}', ST_MakeLine({', '.join(ends)})))"
        ),
        "tin_contours": "SELECT sum(ST_Length(geom)) FROM tin_contours('{}', 1)",
    }


def measure(bench: Workbench) -> Iterator[Result]:
    tin = bench.tin
    with ExitStack() as running:
        hosts = [
            running.enter_context(running_cluster(bench.cluster.stage, name, {"jit": "off"}))
            for name in SERVERS
        ]
        bench.connection.execute("CREATE EXTENSION postgres_fdw")
        running.callback(
            bench.connection.execute,
            f"DROP TABLE IF EXISTS {SPREAD}; DROP EXTENSION postgres_fdw CASCADE",
        )
        for name, host in zip(SERVERS, hosts, strict=True):
            _add_server(bench, name, host)
        distribute = f"SELECT tin_distribute('{tin}', ARRAY{SERVERS}, '{SPREAD}')"
        yield Result("tin_distribute to 2 shards", timed(partial(bench.row, distribute)))

        for host in hosts:
            host.psql("VACUUM ANALYZE")
        for what, query in _queries(bench).items():
            on_shards, on_table = (partial(bench.row, query.format(t)) for t in (SPREAD, tin))
            check_agreement(f"{what} on shards", on_shards()[0], on_table()[0], 1e-10)
            ours, theirs = race(on_shards, on_table)
            yield Result(f"{what}, 2 shards", ours, "the same in one table", theirs)
