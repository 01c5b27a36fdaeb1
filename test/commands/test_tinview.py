"""The viewer's server over HTTP, and its page in a browser."""

import gzip
import http.client
import json
import os
import signal
import sys
import threading
from contextlib import closing
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import quote, urlsplit

import numpy as np
import pytest
from psycopg import sql

from browser import CACHE, blank_page, chromium, running_viewer, wait_until_drawn
from cluster import NO_FSYNC, running_cluster
from demo import view_command
from tinstar.commands import tinview
from tinstar.commands.viewer import maplibre
from tinstar.core.errors import TinError

EAST, NORTH, SRID = 500_000, 5_800_000, 32631
ODD = '"<img src=x>/\'; --%s {z} é"'
ARCHIVE = CACHE / maplibre.archive_path().name
needs_maplibre = pytest.mark.skipif(not ARCHIVE.exists(), reason="`make deps` fetches MapLibre")


def build(db, name, srid=SRID, x=EAST, y=NORTH, step=10, z="300 + 9 * sin(i / 3.0) + j"):
    points = f"""
        SELECT ST_SetSRID(ST_MakePoint({x} + {step} * i, {y} + {step} * j, {z}), {srid})
        FROM generate_series(0, 30) AS i, generate_series(0, 30) AS j"""
    db.execute("SELECT tin_build(%s, %s)", [name, points])


def one(db, query, *arguments):
    return db.execute(query, arguments).fetchone()[0]


def get(address, path, **headers):
    with closing(http.client.HTTPConnection(urlsplit(address).netloc, timeout=60)) as client:
        client.request("GET", path, headers={k.replace("_", "-"): v for k, v in headers.items()})
        answer = client.getresponse()
        return SimpleNamespace(status=answer.status, headers=answer.headers, body=answer.read())


def degrees(db, x, y):
    query = "SELECT ARRAY[ST_X(p), ST_Y(p)] FROM ST_Transform(ST_Point(%s, %s, %s), 4326) AS p"
    return one(db, query, EAST + x, NORTH + y, SRID)


def joined(numbers):
    return ",".join(map(repr, numbers))


@pytest.fixture
def program():
    return "tinview"


@pytest.fixture(scope="module")
def site(cluster, database, module_db):
    build(module_db, "dtm")
    build(module_db, ODD, srid=0)
    build(module_db, "globe", srid=4326, x=10, y=60, step=0.001, z="j")
    module_db.execute("SELECT tin_build_pyramid('dtm'); CREATE TABLE plain (tile int)")
    module_db.execute("CREATE TABLE empty (LIKE dtm)")
    options = ("--connections=1", "--allow-origin=http://localhost:5173", "--height-offset=40")
    with running_viewer(cluster.environ(database), *options) as address:
        yield address


def test_the_list_escapes_names_and_its_links_work(site):
    assert site.startswith("http://127.0.0.1:")
    page = get(site, "/").body.decode()
    assert "<img" not in page and "&lt;img src=x&gt;" in page and "plain" not in page
    link = f"tins/{quote(ODD, safe='')}/"
    assert f'href="{link}"' in page
    summary = json.loads(get(site, f"/{link}summary.json").body)
    assert (summary["name"], summary["vertices"], summary["srid"]) == (ODD, 961, 0)


def test_tiles_are_those_of_the_functions_and_are_compressed(site, db):
    longitude, latitude = degrees(db, 150, 150)
    x = int((longitude + 180) / 360 * 2**17)
    y = int((1 - np.arcsinh(np.tan(np.radians(latitude))) / np.pi) / 2 * 2**17)
    row = int((latitude + 90) / 180 * 2**16)
    for path, call in {
        f"slope/17/{x}/{y}.png": f"tin_image_tile('dtm', 17, {x}, {y}, 'slope')",
        f"vector/17/{x}/{y}.pbf": f"tin_vector_tile('dtm', 17, {x}, {y})",
        f"mesh/16/{x}/{row}.terrain?v=1.0.0": f"tin_mesh_tile('dtm', 16, {x}, {row}, 40)",
    }.items():
        answer = get(site, f"/tins/dtm/{path}", Accept_Encoding="gzip")
        body = answer.body if ".png" in path else gzip.decompress(answer.body)
        assert body == one(db, f"SELECT {call}")
    layer = json.loads(get(site, "/tins/dtm/mesh/layer.json").body)
    assert layer == one(db, "SELECT tin_mesh_layer('dtm')")


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("dtm/relief/9/0/0.png", 204, ""),
        ("dtm/vector/9/0/0.pbf", 204, ""),
        ("dtm/mesh/9/0/0.terrain", 404, "misses the surface"),
        ("dtm/relief/2/4/0.png", 400, "x is from 0 to 3"),
        ("dtm/relief/31/0/0.png", 400, "zoom"),
        ("dtm/vector/-1/0/0.pbf", 400, "zoom"),
        ("dtm/mesh/3/9999999999/0.terrain", 400, "out of range"),
        (f"dtm/mesh/3/{'9' * 5000}/0.terrain", 400, "no tile"),
        ("dtm/relief/a/0/0.png", 400, "no tile a/0/0"),
        ("dtm/sepia/0/0/0.png", 404, "hillshade"),
        ("dtm/height", 400, "longitude"),
        ("dtm/height?at=nan,0", 400, "longitude"),
        ("dtm/height?at=3,91", 400, "longitude"),
        ("dtm/height?at=93,0", 400, "coordinate system"),
        ("dtm/profile?along=3,52", 400, "2 to 200"),
        ("dtm/profile?along=3,52,3", 400, "2 to 200"),
        ("dtm/profile?along=3,52,93,0", 400, "coordinate system"),
        ("dtm/profile?along=3,52,3,52", 200, '"parts":[]'),
        ("empty/summary.json", 200, '"bounds":null'),
        ("empty/mesh/layer.json", 404, "empty"),
        ("empty/relief/0/0/0.png", 204, ""),
        ("empty/height?at=0,0", 200, '"z":null'),
        ("empty/profile?along=0,0,1,1", 200, '"parts":[]'),
        *(
            (f"{quote(name, safe='')}/relief/0/0/0.png", 404, "no TIN")
            for name in [
                *("none", "plain", "pg_authid", "no.dtm", "a.b.c", "a.b.c.d", '"', " ", "a\0b"),
                *("a\nb", "dtm'; DROP TABLE dtm; --", "\\x00", "12345", "x" * 999, "<script>"),
            ]
        ),
        ("%ff/", 404, "no TIN"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_odd_requests_get_a_clear_answer(site, path, status, words):
    answer = get(site, f"/tins/{path}")
    assert answer.status == status and words in answer.body.decode()
    assert status < 400 or answer.headers.get_content_type() == "text/plain"


def test_only_the_pages_own_files_are_served(site):
    assert get(site, "/static/viewer.js").headers.get_content_type() == "text/javascript"
    for name in ("../routes.py", "..%2Froutes.py", "none.js", "%00.js"):
        assert get(site, f"/static/{name}").status == 404


def test_foreign_hosts_and_origins_are_refused(site):
    path = "/tins/dtm/summary.json"
    for host in ("example.com", "localhost.example.com:80", "127.0.0.1.example.com", "", "[::1"):
        assert get(site, path, Host=host).status == 403
    for host in ("localhost:1", "127.0.0.1", "[::1]:8432"):
        assert get(site, path, Host=host).status == 200
    for origin, allowed in (("http://localhost:5173", True), ("http://example.com", False)):
        assert ("Access-Control-Allow-Origin" in get(site, path, Origin=origin).headers) == allowed


def test_a_profile_has_its_parts_on_the_surface(site, db):
    corners = [(0.001, -50), (0.001, 350), (0.002, 350), (0.002, 200)]
    along = joined([number for corner in corners for number in degrees(db, *corner)])
    found = json.loads(get(site, f"/tins/dtm/profile?along={along}").body)
    assert found["stations"] == pytest.approx([0, 400, 400.001, 550.001], abs=1e-4)
    north, south = ({key: np.array(part[key]) for key in part} for part in found["parts"])
    assert north["heights"] == pytest.approx(300 + (north["distances"] - 50) / 10, abs=1e-3)
    assert south["distances"][[0, -1]] == pytest.approx([450.001, 550.001], abs=1e-4)
    assert south["heights"][[0, -1]] == pytest.approx([330, 320], abs=1e-3)


def test_a_profile_in_degrees_is_measured_in_metres(site):
    path = "/tins/globe/profile?along=10.01,60.01,10.02,60.01,10.02,60.02"
    found = json.loads(get(site, path).body)
    # At 60 degrees north, a degree is 55.80 km along the parallel and 111.41 km along the meridian.
    assert found["stations"] == pytest.approx([0, 558.0, 1672.1], abs=0.3)
    assert found["parts"][0]["distances"][-1] == pytest.approx(found["stations"][-1])


def test_one_tin_with_the_users_rights_read_only_and_in_time(site, connect, start, pg_environ):
    db = connect()
    db.execute("CREATE ROLE visitor LOGIN; CREATE TABLE visits (n int)")
    db.execute("CREATE VIEW shown AS SELECT * FROM dtm")
    db.execute("GRANT ALL ON shown, globe, visits TO visitor")
    settings = pg_environ | {"PGUSER": "visitor", "TINVIEW_CACHE": str(CACHE)}
    process = start("--http-port=0", "--time-limit=1", "shown", settings=settings)
    address = process.stdout.readline().strip()
    assert address.endswith("/tins/public.shown/")
    assert get(address, "/").headers["Location"] == "tins/public.shown/"
    assert get(address, "/tins/shown/").status == 200
    assert get(address, "/tins/globe/").status == 404

    def answer_if_the_view_runs(statement):
        function = "CREATE OR REPLACE FUNCTION visit() RETURNS bool LANGUAGE sql AS {}"
        db.execute(sql.SQL(function).format(f"{statement}; SELECT true"))
        db.execute("CREATE OR REPLACE VIEW shown AS SELECT * FROM dtm WHERE visit()")
        return get(address, "/tins/shown/summary.json")

    assert b"read-only" in answer_if_the_view_runs("INSERT INTO visits VALUES (1)").body
    slow = answer_if_the_view_runs("SELECT pg_sleep(60)")
    assert slow.status == 504 and b"--time-limit" in slow.body
    db.execute("REVOKE ALL ON shown FROM visitor")
    assert get(address, "/tins/shown/summary.json").status == 403
    process.send_signal(signal.SIGINT)
    assert process.wait(20) == 0 and "Traceback" not in process.stderr.read()


def test_it_survives_a_restart_of_the_database(cluster):
    with (
        running_cluster(cluster.stage, "restarted", NO_FSYNC) as own,
        running_viewer(own.environ()) as address,
    ):
        assert get(address, "/").status == 200
        own.stop()
        own.start()
        assert get(address, "/").status == 200
        own.stop()
        assert get(address, "/").status == 503
        own.start()
        assert get(address, "/").status == 200


def test_failures_at_the_start(site, start, pg_environ):
    cases = [
        (start("dtm"), 3, "Name the server"),
        (start("plain", settings=pg_environ), 1, "there is no TIN plain"),
        (start(f"--http-port={urlsplit(site).port}", settings=pg_environ), 1, "could not listen"),
    ]
    for process, status, words in cases:
        assert words in process.communicate(timeout=60)[1] and process.returncode == status


def test_a_missing_extra_names_the_command(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    assert tinview.main([]) == 1
    assert f"{sys.executable} -m pip install uvicorn\n" in capsys.readouterr().err


@needs_maplibre
def test_maplibre_is_fetched_without_npm_and_checked(tmp_path, monkeypatch):
    published = tmp_path / "maplibre-gl" / "-" / ARCHIVE.name
    published.parent.mkdir(parents=True)
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with HTTPServer(("127.0.0.1", 0), handler) as registry:
        threading.Thread(target=registry.serve_forever, args=[0.01], daemon=True).start()
        (tmp_path / ".npmrc").write_text(f"registry = http://127.0.0.1:{registry.server_port}/\n")
        environ = dict.fromkeys(("HOME", "PATH"), str(tmp_path))
        monkeypatch.setattr(os, "environ", environ)
        try:
            with pytest.raises(TinError, match="404"):
                maplibre.fetch()
            published.write_bytes(ARCHIVE.read_bytes() + b"\0")
            with pytest.raises(TinError, match="wrong checksum"):
                maplibre.fetch()
            assert not maplibre.is_fetched()
            published.write_bytes(ARCHIVE.read_bytes())
            maplibre.fetch()
        finally:
            registry.shutdown()
    assert maplibre.archive_path().parent == tmp_path / ".cache" / "tinstar"
    assert maplibre.is_fetched() and len(maplibre.files()) == 3


def test_the_demo_names_the_command_for_the_same_file():
    assert view_command(None, "") == "make view"
    assert view_command(Path("a b.laz"), "-s 2154") == "make view FILE='a b.laz' OPTIONS='-s 2154'"


@needs_maplibre
@pytest.mark.skipif(not chromium(), reason="there is no chromium on the PATH")
def test_the_page(site, db):
    def pixel_of(x, y):
        pixel = page.evaluate("place => map.project(place)", degrees(db, x, y))
        return round(pixel["x"]), round(pixel["y"])

    with blank_page(640, 440) as page:
        requests, errors = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", lambda said: said.type == "error" and errors.append(said.text))
        page.goto(f"{site}tins/dtm/")
        wait_until_drawn(page)
        assert page.evaluate("map.queryRenderedFeatures({layers: ['contours']}).length") > 3

        page.mouse.click(*pixel_of(200, 150))
        shown = float(page.inner_text(".height"))
        x, y = map(float, page.inner_text(".place").split(","))
        assert (x, y) == pytest.approx((EAST + 200, NORTH + 150), abs=3)
        height = one(db, "SELECT tin_z('dtm', ST_Point(%s, %s, %s))", x, y, SRID)
        assert shown == pytest.approx(height, abs=1e-3)
        drawn = page.evaluate("place => map.queryTerrainElevation(place)", degrees(db, 200, 150))
        assert drawn == pytest.approx(300 + 9 * np.sin(20 / 3) + 15, abs=0.5)

        page.click("#draw")
        page.mouse.click(*pixel_of(250, 250))
        page.mouse.dblclick(*pixel_of(250, 100))
        page.wait_for_selector("#chart .surface")
        _, length, _, _, low, _, high = page.inner_text("#totals").split()
        assert float(length) == pytest.approx(150, abs=4)
        assert float(high) - float(low) == pytest.approx(15, abs=1)
        page.keyboard.press("Escape")

        with page.expect_response(lambda answer: "/slope/" in answer.url and answer.status == 200):
            page.click("text=Slope")
        page.locator("#exaggeration").fill("2")
        assert page.evaluate("map.getTerrain().exaggeration") == 2

        page.goto(f"{site}tins/{quote(ODD, safe='')}/#18/0/0")
        page.evaluate("""async () => {
            const [w, s, e, n] = (await (await fetch("summary.json")).json()).bounds;
            location.hash = `#18/${(s + n) / 2}/${(w + e) / 2}`;
        }""")
        wait_until_drawn(page)
        assert page.inner_text("#name") == ODD
        assert page.evaluate("map.queryRenderedFeatures({layers: ['edges']}).length") > 20
        assert page.is_hidden("#problem")
    assert errors == []
    assert [url for url in requests if not url.startswith((site, "blob:", "data:"))] == []
