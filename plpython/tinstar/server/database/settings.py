"""The resources that the server's settings give to a large job."""

import math
import os
import time

from tinstar.core.resources import Resources
from tinstar.server.database.errors import notify
from tinstar.server.database.queries import query

_MOST_AUTOMATIC_WORKERS = 8


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def resources() -> Resources:
    [given] = query(
        """
        SELECT {own}._tin_temp_folder() AS folder,
            pg_size_bytes(current_setting('tinstar.build_memory')) AS memory,
            current_setting('tinstar.build_workers')::int4 AS workers,
            pg_catalog.pg_size_bytes(pg_catalog.current_setting('temp_file_limit')) AS largest_file,
            extract(epoch FROM current_setting('tinstar.progress_interval')::interval)::float8
                AS pause"""
    )
    due = time.monotonic() + given["pause"]

    def report(progress: str) -> None:
        nonlocal due
        if given["pause"] and time.monotonic() >= due:
            due = time.monotonic() + given["pause"]
            notify(progress)

    return Resources(
        given["memory"],
        given["workers"] or min(_cores(), _MOST_AUTOMATIC_WORKERS),
        given["folder"],
        math.inf if given["largest_file"] < 0 else given["largest_file"],
        notify,
        report,
    )
