"""A database with one of everything that tinstar stores, and a way to wait for a server."""

import time

from support.queries import value

SITE = """
    SELECT tin_build('dtm', 'SELECT x + sin(x * y) / 4 AS x, y + cos(x + y) / 4 AS y,
            5 + sin(x / 3.0) + cos(y / 4.0) AS z, x * y AS quality
        FROM generate_series(0, 14) AS x, generate_series(0, 14) AS y',
        srid => 28992, tile_points => 64, attributes => '{quality}');
    SELECT tin_add_breaklines('dtm', 'SRID=28992;LINESTRING Z (2 2 5, 11 9 6)');
    SELECT tin_set_edge_attribute('dtm', 'quality', 2);
    SELECT tin_set_triangle_attribute('dtm', 'quality', 3);
    CREATE SCHEMA "Site Ä";
    SELECT Translate('dtm', 7.5, 3.5, '"Site Ä"."New ""plan"".1"');
    CREATE TABLE sites (id int PRIMARY KEY, ground tin);
    INSERT INTO sites VALUES (1, 'dtm'), (2, '"Site Ä"."New ""plan"".1"'), (3, NULL),
        (4, Translate('dtm', 1, 1)), (5, tin_clip('dtm', ST_MakeEnvelope(90, 90, 99, 99, 28992)));
    SELECT tin_create_layers('dtm');
    SELECT ten_build('street', 'SELECT i AS id, ST_MakeEnvelope(5 * i, 0, 5 * i + 5, 10, 28992)
        AS geom, 0 AS base, 3 * i AS top FROM generate_series(1, 2) AS i');
"""
PYRAMID = """
    SELECT tin_build('wide', 'SELECT x, y, sin(x / 9.0) + cos(y / 7.0) AS z
        FROM generate_series(0, 59) AS x, generate_series(0, 59) AS y', srid => 28992);
    SELECT tin_build_pyramid('wide');
    SELECT tin_insert('wide', 'SRID=28992;POINT Z (2.5 2.5 9)');
    SELECT tin_create_layers('wide');
"""


def digest(db, query):
    """Stands for all the rows of a query, in any order."""
    text = "SELECT count(*) || ' ' || md5(coalesce(string_agg(r::text, '' ORDER BY r::text), ''))"
    return value(db, f"{text} FROM ({query}) AS r")


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.002)
