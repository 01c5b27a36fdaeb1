"""Loads a survey into a throwaway cluster, and serves the viewer until Ctrl-C."""

import shlex
from contextlib import suppress

from demo import TABLE, cluster_and_survey, load, run, run_as, survey_parser
from stage import SetupError


def main() -> None:
    arguments = survey_parser(__doc__).parse_args()
    with cluster_and_survey(arguments.file) as (cluster, survey):
        load(cluster, survey, shlex.split(arguments.options))
        statement = f"SELECT tin_build_pyramid('{TABLE}')"
        print(f"{statement};\n", flush=True)
        cluster.psql(statement)
        with suppress(KeyboardInterrupt):
            if not run(cluster, "tinview", TABLE):
                raise SetupError("tinview failed")


if __name__ == "__main__":
    run_as("view", main)
