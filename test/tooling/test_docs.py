"""The SQL examples of the README and of docs/ run and give their stated results, and links resolve.

Each page has a new database, in which its blocks run in order. A comment after a statement's
semicolon that starts with values, such as `-- 7700, NULL` or `-- true: it is inside`, states the
one row that it returns. Numbers must agree to the digits given.

HTML comments, which readers do not see, steer the run:

    <!-- test setup: SQL -->            runs at this place; it may take several lines
    <!-- test lidar: a.laz b/c.las -->  writes small surveys, side by side, under /data/
    <!-- test skip: reason -->          leaves out the next block

`/data/` stands for an empty folder, in which set-up can make other files with COPY.
"""

import re
from collections import Counter
from contextlib import contextmanager

import laspy
import numpy as np
import psycopg
import pytest

from cluster import DATABASE
from stage import CHECKOUT

PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").rglob("*.md"))]

STEP = re.compile(
    r"<!--\s*test (?P<marker>\w+):?(?P<argument>.*?)-->|^ *```sql *\n(?P<sql>.*?)^ *```",
    re.DOTALL | re.MULTILINE,
)
# Semicolons in comments and quotes end no statement.
TOKEN = re.compile(
    r"""--[^\n]*|/\*.*?\*/|'[^']*'|"[^"]*"|(\$\w*\$).*?\1|(?P<end>;) *(?:--(?P<remark>[^\n]*))?""",
    re.DOTALL,
)
VALUE = r"(?:-?\d+(?:\.\d+)?|NULL|true|false)"
STATED = re.compile(rf"\s*({VALUE}(?:, {VALUE})*)\s*(?::|$)")
FENCED = re.compile(r"^ *```.*?^ *```", re.DOTALL | re.MULTILINE)
HEADING = re.compile(r"^#+ (.*)", re.MULTILINE)
RELATIVE_LINK = re.compile(r"\]\((?!\w+:)([^)]*)\)")


def page_id(path):
    return str(path.relative_to(CHECKOUT))


def steps(page):
    """(line, kind, text) for each block that is to run, and each marker that prepares one."""
    skips_next = False
    for found in STEP.finditer(page):
        line, marker = page.count("\n", 0, found.start()) + 1, found["marker"]
        if marker is None:
            if not skips_next:
                yield line, "sql", found["sql"]
            skips_next = False
            continue
        assert marker in ("setup", "lidar", "skip"), f"line {line}: unknown marker {marker}"
        assert found["argument"].strip(), f"line {line}: nothing follows {marker}"
        if marker == "skip":
            skips_next = True
        else:
            yield line, marker, found["argument"]


def statements(sql):
    """Each statement, with the values that it is said to return, or None."""
    start = 0
    for token in TOKEN.finditer(sql):
        if token["end"]:
            stated = STATED.match(token["remark"] or "")
            yield sql[start : token.start()], stated and stated[1].split(", ")
            start = token.end()
    if sql[start:].strip():
        yield sql[start:], None


def as_stated(found, stated):
    """The value as text, which is the stated text if they agree."""
    if found is None:
        return "NULL"
    if isinstance(found, bool):
        return str(found).lower()
    digits = len(stated.partition(".")[2])
    # A whole number claims to be exact, but for rounding error.
    number = round(float(found), digits or 6)
    return stated if stated[-1].isdigit() and number == float(stated) else str(found)


def run_sql(connection, sql):
    for statement, stated in statements(sql):
        cursor = connection.execute(statement)
        if stated:
            found = [
                [as_stated(*pair) for pair in zip(row, stated, strict=True)]
                for row in cursor.fetchall()
            ]
            assert found == [stated], statement.strip()


def write_lidar(path, place):
    """Ground on a slope, 20 m square, that many squares east of the origin."""
    cloud = laspy.LasData(laspy.LasHeader(point_format=6))
    x, y = np.mgrid[20 * place : 20 * place + 20, 0:20].reshape(2, -1)
    cloud.x, cloud.y, cloud.z = x, y, (x + y) / 10
    cloud.intensity, cloud.classification = x, np.full(len(x), 2)
    path.parent.mkdir(parents=True, exist_ok=True)
    cloud.write(path)


@contextmanager
def new_database(cluster, template):
    roles = "SELECT quote_ident(rolname) FROM pg_roles"
    with psycopg.connect(cluster.conninfo("postgres"), autocommit=True) as admin:
        before = set(admin.execute(roles))
        admin.execute(f"CREATE DATABASE examples TEMPLATE {template}")
        try:
            with psycopg.connect(cluster.conninfo("examples"), autocommit=True) as connection:
                yield connection
        finally:
            admin.execute("DROP DATABASE examples WITH (FORCE)")
            for (role,) in set(admin.execute(roles)) - before:
                admin.execute(f"DROP ROLE {role}")


def run_page(cluster, folder, page):
    found = list(steps(page))
    installs = any("CREATE EXTENSION tinstar" in text for _, _, text in found)
    with new_database(cluster, "template0" if installs else DATABASE) as connection:
        for line, kind, text in found:
            try:
                if kind == "lidar":
                    for place, name in enumerate(text.split()):
                        write_lidar(folder / name, place)
                else:
                    run_sql(connection, text.replace("'/data/", f"'{folder}/"))
            except (psycopg.Error, AssertionError, ValueError) as error:
                raise AssertionError(f"the block at line {line}: {error}") from error


@pytest.mark.parametrize(
    "path",
    [path for path in PAGES if "```sql" in path.read_text(encoding="utf-8")],
    ids=page_id,
)
def test_examples_run(cluster, server_dir, path):
    run_page(cluster, server_dir, path.read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    "sql", ["SELECT 1 / 0;", "SELECT 2.4;  -- 2", "SELECT 0.26;  -- 0.2", "SELECT 0;  -- NULL"]
)
def test_wrong_example_fails(module_db, sql):
    with pytest.raises((psycopg.Error, AssertionError)):
        run_sql(module_db, f"SELECT ';', $$;$$; -- it's fine; really\n{sql}")


def test_markers():
    page = "<!-- test skip: why -->\n```sql\nA\n```\n<!-- test setup: B -->\n```sql\nC\n```\n"
    assert list(steps(page)) == [(5, "setup", " B "), (6, "sql", "C\n")]
    with pytest.raises(AssertionError, match="unknown marker"):
        list(steps("<!-- test skpi: why -->"))


def prose(path):
    return FENCED.sub("", path.read_text(encoding="utf-8"))


def anchors(path):
    """As GitHub makes them of headings. A repeated one is numbered from 1."""
    titles = HEADING.findall(prose(path))
    counts = Counter(re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles)
    return {f"{name}-{n}" if n else name for name, count in counts.items() for n in range(count)}


def links(path):
    """(link, file, anchor) for each relative link or picture."""
    for link in RELATIVE_LINK.findall(prose(path)):
        file, _, anchor = link.partition("#")
        yield link, (path.parent / file).resolve() if file else path, anchor


def broken_links(path):
    return [
        link
        for link, file, anchor in links(path)
        if not file.is_file() or (anchor and anchor not in anchors(file))
    ]


@pytest.mark.parametrize("path", PAGES, ids=page_id)
def test_links_resolve(path):
    assert broken_links(path) == []


def test_broken_links_are_found(tmp_path):
    page = tmp_path / "a.md"
    good = "[a](#the-tin-value) [a](a.md#the-tin-value-1) [a](mailto:nobody)"
    bad = "![a](b.png) [a](a.md#code) [a](#the-tin-value-2)"
    page.write_text(f"# The `tin` value\n## The tin value\n```sh\n# code\n```\n{good} {bad}\n")
    assert broken_links(page) == ["b.png", "a.md#code", "#the-tin-value-2"]


@pytest.mark.parametrize(
    "index", [path for path in PAGES[1:] if path.name == "README.md"], ids=page_id
)
def test_index_lists_its_folder(index):
    pages = {*index.parent.glob("*.md"), *index.parent.glob("*/README.md")} - {index}
    assert {page.resolve() for page in pages} <= {file for _, file, _ in links(index)}
