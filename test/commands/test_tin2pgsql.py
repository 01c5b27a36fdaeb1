"""The command as a user runs it: a process of its own, against a real server."""

import os
import pty
import signal
import subprocess
import termios
import time

import ezdxf
import laspy
import numpy as np
import pytest

from support.layers import line, polygon, write_layer

PYRAMID = "0 0 0\n10 0 0\n10 10 0\n0 10 0\n5 5 8\n"


@pytest.fixture
def program(tmp_path):
    (tmp_path / "a.xyz").write_text(PYRAMID)
    return "tin2pgsql"


@pytest.fixture
def run(start, db):
    def run(*arguments, **settings):
        return finish(start("-d", db.info.dsn, *arguments, settings=settings))

    return run


def finish(process):
    out, err = process.communicate(timeout=120)
    assert "Traceback" not in err
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


def value(db, query):
    return db.execute(query).fetchone()[0]


def wait_for(db, query):
    for _ in range(1200):
        if value(db, query):
            return
        time.sleep(0.05)
    pytest.fail(f"never true: {query}")


def test_help_has_examples(start):
    result = finish(start("--help"))
    assert result.returncode == 0
    assert "tin2pgsql -d gis survey.laz dtm" in result.stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["a.xyz"], "TABLE"),
        (["a.xyz", "a.xyz"], "must name the new table"),
        (["-s", "4326:3857", "a.xyz", "t"], "one SRID"),
        (["--classes", "ground", "a.xyz", "t"], "class numbers"),
        (["--tile-width", "0", "a.xyz", "t"], "above 0"),
        (["--x-origin", "nan", "a.xyz", "t"], "finite"),
        (["--boundary-layer", "x", "a.xyz", "t"], "needs a file"),
        (["--duplicates", "any", "a.xyz", "t"], "invalid choice"),
    ],
)
def test_wrong_arguments(arguments, cause, start):
    result = finish(start(*arguments))
    error, hint = result.stderr.splitlines()
    assert result.returncode == 2
    assert cause in error
    assert "--help" in hint


def test_no_server(start):
    result = finish(start("a.xyz", "t"))
    assert result.returncode == 3
    assert [line.split(": ")[1] for line in result.stderr.splitlines()] == ["error", "hint"]


def test_loads_points_and_prints_one_line(run, db):
    result = run("a.xyz", "-s", "28992", "dtm")
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.startswith("dtm: 5 vertices, 4 triangles, 1 tile, SRID 28992, ")
    assert result.stdout.count("\n") == 1
    assert value(db, "SELECT tin_z('dtm', ST_Point(5, 2.5, 28992))") == pytest.approx(4)


def test_connection_from_settings_and_from_options(start, db, pg_environ):
    assert finish(start("a.xyz", "one", settings=pg_environ)).returncode == 0
    info = db.info
    options = ["-h", info.host, "-p", info.port, "-U", info.user, "-d", info.dbname]
    assert finish(start(*options, "a.xyz", "two")).returncode == 0
    assert value(db, "SELECT NumVertices('one') + NumVertices('two')") == 10


def test_several_files_and_their_options(run, db, tmp_path):
    (tmp_path / "p1.csv").write_text("1,0,0,0,a\n2,0,20,0,b\n")
    (tmp_path / "p2.csv").write_text("3,10,0,1,c\n")
    (tmp_path / "q.csv").write_text("4,10,0,7,d\n")
    result = run("--columns", "pnezd", "--duplicates", "max", "p*.csv", "q.csv", "site")
    assert result.returncode == 0
    assert "tin2pgsql: notice: " in result.stderr
    points = db.execute("SELECT ST_X(geom), ST_Y(geom), ST_Z(geom) FROM tin_vertices('site')")
    assert sorted(points) == [(0, 0, 0), (0, 10, 7), (20, 0, 0)]


def test_laz_classes_and_tiles(run, db, tmp_path):
    cloud = laspy.LasData(laspy.LasHeader(point_format=6))
    steps = np.arange(800)
    cloud.x, cloud.y, cloud.z = steps % 40, steps // 40, steps % 7
    cloud.classification = np.where(steps % 40 < 20, 9, 2)
    cloud.write(tmp_path / "a.laz")
    grid = ["--tile-width", 10, "--tile-height", 20, "--x-origin", 0, "--y-origin", -0.5]
    result = run("--classes", "9", *grid, "a.laz", "water")
    assert "water: 400 vertices, 722 triangles, 2 tiles" in result.stdout
    assert "kept 400 of 800 LAS points: class 9" in result.stderr
    assert run("--tile-points", 64, "a.laz", "ground").returncode == 0
    assert value(db, "SELECT count(*) FROM ground") > 2


def test_mesh_keeps_its_triangles_under_a_quoted_name(run, db, tmp_path):
    (tmp_path / "a.off").write_text("OFF\n5 3 0\n" + PYRAMID + "3 0 1 4\n3 1 2 4\n3 2 3 4\n")
    db.execute("CREATE SCHEMA survey")
    assert run("a.off", 'survey."Site 100%; A"').returncode == 0
    assert value(db, """SELECT Area2D('survey."Site 100%; A"')""") == pytest.approx(75)


def test_needs_no_right_to_read_server_files(start, db, pg_environ):
    db.execute("CREATE ROLE surveyor LOGIN")
    refused = finish(start("-U", "surveyor", "a.xyz", "pg_catalog.dtm", settings=pg_environ))
    assert 'permission denied for schema "pg_catalog"' in refused.stderr
    db.execute("CREATE SCHEMA AUTHORIZATION surveyor")
    assert finish(start("-U", "surveyor", "a.xyz", "dtm", settings=pg_environ)).returncode == 0
    assert value(db, "SELECT NumVertices('surveyor.dtm')") == 5


def test_extension_outside_the_search_path(run, db):
    db.execute("CREATE SCHEMA survey")
    assert run("a.xyz", "dtm", PGOPTIONS="-c search_path=survey").returncode == 0
    assert value(db, "SELECT NumVertices('survey.dtm')") == 5


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("TAKEN", 'table "TAKEN" already exists'),
        ("nowhere.dtm", 'schema "nowhere" does not exist'),
        ("two words", "not a valid identifier"),
    ],
)
def test_wrong_table_fails_before_the_file_is_read(table, cause, run, db):
    db.execute("CREATE TABLE taken ()")
    result = run("missing.xyz", table)
    assert result.returncode == 1
    assert cause in result.stderr


def test_missing_extension(start, pg_environ):
    result = finish(start("-d", "postgres", "missing.xyz", "dtm", settings=pg_environ))
    assert result.returncode == 1
    assert "hint: Run CREATE EXTENSION tinstar CASCADE" in result.stderr


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        pytest.param(PYRAMID * 20_000 + "1 2 x\n", 'bad.xyz", line 100001', id="while sending"),
        pytest.param("0 0 0\n1 1 1\n2 2 2\n", "line", id="while building"),
    ],
)
def test_failure_leaves_nothing(content, cause, run, db, tmp_path):
    (tmp_path / "bad.xyz").write_text(content)
    result = run("-s", "2154", "bad.xyz", "dtm")
    assert (result.returncode, result.stdout) == (1, "")
    assert result.stderr.startswith("tin2pgsql: error: ")
    assert cause in result.stderr.splitlines()[0]
    assert value(db, "SELECT to_regclass('dtm')") is None


@pytest.mark.parametrize("interrupt", [signal.SIGINT, signal.SIGTERM])
def test_interrupt_cancels_on_the_server(interrupt, start, db, connect):
    # A table of the same name that is not yet committed makes the build wait.
    rival = connect(autocommit=False)
    rival.execute("CREATE TABLE dtm ()")
    process = start("-d", db.info.dsn, "-s", "2154", "a.xyz", "dtm")
    backends = "FROM pg_stat_activity WHERE application_name = 'tin2pgsql'"
    wait_for(db, f"SELECT count(*) = 1 {backends} AND wait_event_type = 'Lock'")
    process.send_signal(interrupt)
    result = finish(process)
    assert (result.returncode, result.stderr) == (130, "tin2pgsql: error: cancelled\n")
    wait_for(db, f"SELECT count(*) = 0 {backends}")
    rival.rollback()
    assert value(db, "SELECT to_regclass('dtm')") is None


def test_progress_is_shown_on_a_terminal(start, db):
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    process = start("-d", db.info.dsn, "a.xyz", "dtm", stderr=terminal)
    process.communicate(timeout=120)
    shown = os.read(screen, 10_000).decode()
    os.close(terminal)
    os.close(screen)
    assert process.returncode == 0
    assert "Sending 100%" in shown


def test_flags_for_heights(run, db, tmp_path):
    (tmp_path / "b.xyz").write_text(PYRAMID + "20 20 -3.4e38\n5.1 5.1 7\n")
    flags = ["--nodata", "-3.4e38", "--z-factor", "-2", "--thin", "2", "--duplicates", "min"]
    result = run(*flags, "b.xyz", "t")
    assert "5 vertices" in result.stdout, result.stderr
    assert value(db, "SELECT tin_z('t', 'POINT(5 5)')") == -16


def test_contours_cut_to_a_drawn_boundary(run, db, tmp_path):
    contours = [line((0, y), (10, y)) for y in (0, 5, 10)]
    write_layer(tmp_path / "c.shp", contours, "LineString", elev=[10, 11, 12])
    drawing = ezdxf.new()
    for low, high, layer in [(1, 9, "site"), (2, 4, "site"), (-5, 15, "frame")]:
        ring = [(low, low), (high, low), (high, high), (low, high)]
        drawing.modelspace().add_lwpolyline(ring, close=True, dxfattribs={"layer": layer})
    drawing.saveas(tmp_path / "b.dxf")
    result = run("--z-field", "elev", "--boundary=b.dxf", "--boundary-layer=site", "c.shp", "t")
    assert "SRID 28992" in result.stdout, result.stderr
    found = value(db, "SELECT ARRAY[Area2D('t'), tin_z('t', 'SRID=28992;POINT(7 7.5)')]")
    assert found == pytest.approx([60, 11.5])


def test_breaklines_and_boundary_from_layers(run, db, tmp_path):
    write_layer(tmp_path / "l.shp", [line((1, 2), (9, 2))], "LineString", h=[3])
    halves = [polygon([(x, 0), (x + 4, 0), (x + 4, 10), (x, 10)]) for x in (0, 4)]
    write_layer(tmp_path / "b.gpkg", halves, "Polygon")
    flags = ["--breaklines=l.shp", "--z-field=h", "--z-factor=2", "--boundary=b.gpkg", "a.xyz"]
    result = run("-s", "28992", *flags, "t")
    assert result.returncode == 0, result.stderr
    assert value(
        db, "SELECT ARRAY[Area2D('t'), tin_z('t', 'SRID=28992;POINT(5 2)')]"
    ) == pytest.approx([80, 6])
    assert "28992" in run("-s", "3857", *flags, "u").stderr
    assert value(db, "SELECT to_regclass('u')") is None


def test_drawn_breaklines_without_heights_lie_on_the_surface(run, db, tmp_path):
    drawing = ezdxf.new()
    drawing.modelspace().add_line((5, 1), (5, 4))
    drawing.saveas(tmp_path / "l.dxf")
    result = run("-s", "28992", "--breaklines", "l.dxf", "a.xyz", "t")
    assert "7 vertices" in result.stdout, result.stderr
    assert value(db, "SELECT tin_z('t', 'SRID=28992;POINT(5 4)')") == pytest.approx(6.4)
    assert 'could not read file "no.shp"' in run("--breaklines", "no.shp", "a.xyz", "u").stderr


@pytest.mark.parametrize("name", ["points", "contours", "polyface"])
def test_drawings_of_a_square(name, run, db, shared_data):
    result = run(str(shared_data.parent / "faults" / "files" / f"dxf_{name}.dxf"), "t")
    assert result.returncode == 0, result.stderr
    assert value(db, "SELECT Area2D('t')") == 100
