"""The zip for PGXN, and what a server says when it was installed without the file readers."""

import json
import re
import shlex
import subprocess
import sys
import zipfile
from pathlib import Path, PurePosixPath

import laspy
import pytest

from stage import CHECKOUT
from support.queries import call, refused, value

REQUIRED_KEYS = {"abstract", "license", "maintainer", "meta-spec", "name", "provides", "version"}
OPTIONAL_KEYS = {
    *("description", "generated_by", "no_index", "prereqs", "release_status", "resources", "tags")
}
VERSION = r"(0|[1-9]\d*)(\.(0|[1-9]\d*)){2}"
TERM = r"[^/\\\s]{2,}"


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    """The one folder in the zip."""
    if not (CHECKOUT / ".git").exists():
        pytest.skip("the zip is made from a git checkout")
    folder = tmp_path_factory.mktemp("dist")
    subprocess.run(["make", "-s", "-C", CHECKOUT, "dist", f"DIST_DIR={folder}"], check=True)
    (made,) = folder.iterdir()
    with zipfile.ZipFile(made) as archive:
        (top,) = zipfile.Path(archive).iterdir()
        assert made.name == f"{top.name}.zip"
        yield top


def test_metadata_meets_the_pgxn_spec(release):
    meta = json.loads((release / "META.json").read_text())
    assert REQUIRED_KEYS <= meta.keys() <= REQUIRED_KEYS | OPTIONAL_KEYS
    assert release.name == f"{meta['name']}-{meta['version']}"
    assert re.fullmatch(VERSION, meta["version"])
    assert (meta["meta-spec"]["version"], meta["license"]) == ("1.0.0", "postgresql")
    assert meta["release_status"] in {"stable", "testing", "unstable"}
    assert all((release / f"{name}/").exists() for name in meta["no_index"]["directory"])

    extension = meta["provides"]["tinstar"]
    assert (release / extension["docfile"]).exists()
    assert (release / extension["file"]).exists()
    control = dict(re.findall(r"(\w+) = '(.*)'", (release / "tinstar.control").read_text()))
    assert control["default_version"] == extension["version"]
    requires = meta["prereqs"]["runtime"]["requires"]
    assert {"PostgreSQL", *control["requires"].split(", ")} <= requires.keys()
    for name, least in requires.items():
        assert re.fullmatch(TERM, name)
        assert least == 0 or re.fullmatch(VERSION, least)


def test_zip_has_the_sources_and_nothing_built(release):
    paths = [PurePosixPath(name).relative_to(release.name) for name in release.root.namelist()]
    needed = ["LICENSE", "Makefile", "pyproject.toml", "tools/join_sql.awk", "tools/readers.txt"]
    needed += [
        "sql/00_types.sql",
        "plpython/tinstar/core/kernel.py",
        "native/kernel",
        "native/postgres",
    ]
    assert set(needed) <= set(map(str, paths))
    built = {"build", ".venv", ".deps", "__pycache__", "demo.png"}
    assert [p for p in paths if built & set(p.parts) or p.suffix in {".so", ".o"}] == []


def test_installing_again_keeps_added_readers(release, tmp_path):
    release.root.extractall(tmp_path)
    install = ["make", "-s", "-C", tmp_path / release.name, "install-python", f"DESTDIR={tmp_path}"]
    install.append("SERVER_PYTHON=true")  # compiling the package takes seconds
    said = subprocess.run(install, check=True, capture_output=True, text=True).stderr
    site, requirements = re.search(r"--target /(\S+) --requirement /(\S+)", said).groups()
    assert (tmp_path / requirements).exists()
    (tmp_path / site / "laspy").mkdir()
    said = subprocess.run(install, check=True, capture_output=True, text=True).stderr
    assert (tmp_path / site / "laspy").exists()
    assert "left out" not in said


@pytest.mark.parametrize(
    ("package", "function", "file"),
    [
        ("laspy", "tin2pgsql", "in.las"),
        ("lazrs", "tin2pgsql", "in.laz"),
        ("ezdxf", "tin2pgsql", "in.dxf"),
        ("laspy", "tin_export", "out.las"),
        ("lazrs", "tin_export", "out.laz"),
    ],
)
def test_server_without_a_reader_says_what_to_install(connect, server_dir, package, function, file):
    survey = laspy.create(point_format=0)
    survey.x, survey.y, survey.z = [0, 9, 0], [0, 0, 9], [1, 2, 3]
    survey.write(server_dir / "in.las")
    survey.write(server_dir / "in.laz")
    (server_dir / "in.dxf").write_text("0\nSECTION\n2\nENTITIES\n0\nENDSEC\n0\nEOF\n")
    db = connect()
    db.execute(f"DO $$import sys; sys.modules['{package}'] = None$$ LANGUAGE plpython3u")
    call(db, "tin_build", "dtm", "SELECT x, x * x AS y, 0 AS z FROM generate_series(0, 2) AS x")

    with refused(db, "0A000", f'Python package "{package}"') as caught:
        call(db, function, "dtm" if function == "tin_export" else "new", str(server_dir / file))
    advice, command = caught.value.diag.message_hint.split(": ")
    assert package in advice
    python, *pip, site, _, requirements = shlex.split(command)
    assert re.fullmatch(r"python3\.\d+", python)
    assert pip == ["-m", "pip", "install", "--upgrade", "--no-deps", "--target"]
    assert f"\n{package}==" in Path(requirements).read_text()
    db.execute(f"DO $$import sys; assert {site!r} in sys.path$$ LANGUAGE plpython3u")
    assert value(db, "SELECT NumTriangles('dtm')") == 1


def test_the_pgxn_client(release, cluster):
    """The cluster's installation is this checkout's, as `pgxn install` would leave it."""
    cluster.psql("CREATE DATABASE loaded TEMPLATE template0", "postgres")
    cluster.psql("CREATE EXTENSION postgis_raster CASCADE; CREATE EXTENSION plpython3u", "loaded")

    def pgxn(command):
        program = Path(sys.executable).with_name("pgxn")
        options = ["--pg_config", cluster.stage.program("pg_config"), "--yes"]
        done = subprocess.run(
            [program, command, *options, release.root.filename],
            env={**cluster.environ("loaded"), "PG": "", "MAKEFLAGS": ""},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    installed = "SELECT count(*) FROM pg_extension WHERE extname = 'tinstar'"
    pgxn("load")
    assert cluster.psql(installed, "loaded") == "1"
    pgxn("unload")
    assert cluster.psql(installed, "loaded") == "0"
    assert re.search(r"All \d+ tests passed", pgxn("check"))
    cluster.psql("DROP DATABASE loaded", "postgres")
