"""Writes docs/pictures/ on a throwaway cluster. Arguments name the pictures to draw."""

import sys

import psycopg

from cluster import NO_FSYNC, throwaway_cluster
from landscape import write_landscape
from pictures import (
    diagrams,
    earthworks,
    from_contours,
    maps,
    pasting,
    screenshots,
    sections,
    smoothing,
    tetrahedra,
    viewsheds,
    volumes,
    water,
    web_tiles,
)
from stage import CHECKOUT

PICTURES = [
    *maps.PICTURES,
    *diagrams.PICTURES,
    *tetrahedra.PICTURES,
    water.catchments,
    *volumes.PICTURES,
    viewsheds.noisy_viewshed,
    web_tiles.web,
    from_contours.from_contours,
    pasting.pasting,
    *earthworks.PICTURES,
    *sections.PICTURES,
    *smoothing.PICTURES,
    *screenshots.PICTURES,
]


def main(names: list[str]) -> None:
    with (
        throwaway_cluster(NO_FSYNC) as cluster,
        psycopg.connect(cluster.conninfo(), autocommit=True) as db,
    ):
        survey = cluster.folder / "landscape.las"
        write_landscape(survey, 150_000)
        survey.chmod(0o644)
        db.execute("SET jit = off")
        db.execute("SELECT tin2pgsql('dtm', %s)", [str(survey)])
        diagrams.build_sample(db)
        tetrahedra.build_street(db)
        for picture in PICTURES:
            if not names or picture.__name__ in names:
                picture(db).save(
                    CHECKOUT / "docs" / "pictures" / f"{picture.__name__}.png", optimize=True
                )


if __name__ == "__main__":
    main(sys.argv[1:])
