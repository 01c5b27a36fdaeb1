"""Writes docs/reference/functions/ from the comments that the extension carries in a database."""

import re
import sys
import textwrap
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import psycopg

from cluster import NO_FSYNC, throwaway_cluster
from stage import CHECKOUT, SetupError

FOLDER = CHECKOUT / "docs" / "reference" / "functions"

# The comment on the overloads that a loop declares, which would only repeat their neighbours.
TEXT_OVERLOAD = "` for arguments given as text."

_INTRODUCTION = """\
# Functions and types

`make docs` generates these pages from the `COMMENT ON` statements in `sql/`. In psql, `\\df+ name`
shows the same text. Names are not case-sensitive.

| Topic | Names |
|---|---|
"""

_MEMBERS = """
    SELECT objid FROM pg_depend
    WHERE deptype = 'e' AND classid = %s::regclass
        AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'tinstar')
"""

# Functions that take or give cstring or internal are for PostgreSQL to call, not for users.
_FUNCTIONS = f"""
    SELECT proname,
        ARRAY(
            SELECT concat_ws(' ', CASE WHEN mode = 'v' THEN 'VARIADIC' END, nullif(name, ''),
                format_type(type, NULL), 'DEFAULT ' || pg_get_function_arg_default(p.oid, n::int))
            FROM unnest(coalesce(proallargtypes, proargtypes::oid[]), proargmodes, proargnames)
                WITH ORDINALITY AS a (type, mode, name, n)
            WHERE coalesce(mode, 'i') IN ('i', 'b', 'v') ORDER BY n),
        ARRAY(
            SELECT concat_ws(' ', name, format_type(type, NULL))
            FROM unnest(proallargtypes, proargmodes, proargnames)
                WITH ORDINALITY AS a (type, mode, name, n)
            WHERE mode IN ('o', 'b', 't') ORDER BY n),
        format_type(prorettype, NULL), proretset, prokind = 'a', obj_description(oid, 'pg_proc'),
        NOT proargtypes::oid[] || prorettype && '{{cstring, internal}}'::regtype[]::oid[]
    FROM pg_proc AS p WHERE oid IN ({_MEMBERS}) ORDER BY oid
"""

_TYPES_AND_VIEWS = f"""
    SELECT typname, relkind IS NOT DISTINCT FROM 'v',
        ARRAY(
            SELECT attname || ' ' || format_type(atttypid, atttypmod) FROM pg_attribute
            WHERE attrelid = typrelid AND attnum > 0 ORDER BY attnum),
        coalesce(obj_description(t.oid, 'pg_type'), obj_description(c.oid, 'pg_class'))
    FROM pg_type AS t LEFT JOIN pg_class AS c ON c.oid = typrelid
    WHERE typname !~ '^_'
        AND (t.oid IN ({_MEMBERS}) OR relkind = 'v' AND c.oid IN ({_MEMBERS}))
"""

_DECLARATION = re.compile(
    r'^CREATE (?:OR REPLACE )?(FUNCTION|AGGREGATE|TYPE|VIEW) (?:@extschema@\.)?("[^"]+"|\w+)',
    re.MULTILINE,
)


@dataclass(frozen=True, order=True)
class Topic:
    """The file `sql/NN_name.sql`, whose first line is a comment with the title."""

    name: str
    title: str


@dataclass(frozen=True, order=True)
class Declaration:
    """What the catalogue forgets: where an object is declared, and how its name is spelled."""

    position: int
    topic: Topic
    name: str


@dataclass(frozen=True, order=True)
class Entry:
    declaration: Declaration
    signature: str
    comment: str


def public_entries(connection: psycopg.Connection) -> list[Entry]:
    """All public functions, types and views, in the order of the install script."""
    functions, others = _declarations()
    return sorted([*_functions(connection, functions), *_types_and_views(connection, others)])


def render(entries: list[Entry]) -> dict[str, str]:
    """The index and a page for each topic, by file name. Files with one topic name share a page."""
    topics: dict[str, list[Entry]] = defaultdict(list)
    for entry in entries:
        topics[f"{entry.declaration.topic.name}.md"].append(entry)
    pages = {"README.md": _INTRODUCTION}
    for file, in_topic in topics.items():
        title = in_topic[0].declaration.topic.title
        sections: dict[str, list[str]] = defaultdict(list)
        for entry in in_topic:
            sections[entry.declaration.name] += [f"```\n{entry.signature}\n```", entry.comment]
        blocks = [f"# {title}"]
        for name, overloads in sections.items():
            blocks += [f"## {name}", *overloads]
        pages[file] = "\n\n".join(blocks) + "\n"
        names = ", ".join(f"`{name}`" for name in sections)
        pages["README.md"] += f"| [{title}]({file}) | {names} |\n"
    return pages


def _declarations() -> tuple[dict[str, list[Declaration]], dict[str, list[Declaration]]]:
    functions: dict[str, list[Declaration]] = defaultdict(list)
    others: dict[str, list[Declaration]] = defaultdict(list)
    position = 0
    for file in sorted((CHECKOUT / "sql").glob("*.sql")):
        source = file.read_text()
        title = source.partition("\n")[0].removeprefix("--").strip()
        topic = Topic(file.stem.partition("_")[2], title)
        for kind, name in _DECLARATION.findall(source):
            position += 1
            stored_name = name.strip('"') if name.startswith('"') else name.lower()
            found = functions if kind in ("FUNCTION", "AGGREGATE") else others
            found[stored_name].append(Declaration(position, topic, name))
    return functions, others


def _functions(
    connection: psycopg.Connection, declarations: dict[str, list[Declaration]]
) -> Iterator[Entry]:
    for row in connection.execute(_FUNCTIONS, ["pg_proc"]).fetchall():
        name, arguments, columns, result, is_set, is_aggregate, comment, is_for_users = row
        if name.startswith("_") or (comment or "").endswith(TEXT_OVERLOAD):
            continue
        if not declarations[name]:
            raise SetupError(f"no line of sql/ starts with CREATE FUNCTION {name}")
        # Overloads get their oids in the order in which the script declares them.
        declaration = declarations[name].pop(0)
        if is_for_users:
            call = f"{'AGGREGATE ' * is_aggregate}{declaration.name}({', '.join(arguments)})"
            returned = f"({', '.join(columns)})" if columns else result
            signature = f"{_wrap(call)}\n{_wrap('    → ' + 'SETOF ' * is_set + returned)}"
            one_line = signature.replace("\n    →", " →")
            yield Entry(declaration, one_line if len(one_line) <= 100 else signature, comment or "")


def _types_and_views(
    connection: psycopg.Connection, declarations: dict[str, list[Declaration]]
) -> Iterator[Entry]:
    rows = connection.execute(_TYPES_AND_VIEWS, ["pg_type", "pg_class"])
    for name, is_view, columns, comment in rows:
        declaration = declarations[name][-1]
        signature = f"{'VIEW' if is_view else 'TYPE'} {declaration.name}"
        if columns:
            signature += f" ({', '.join(columns)})"
        yield Entry(declaration, _wrap(signature), comment or "")


def _wrap(signature: str) -> str:
    """Shorten the catalogue's spelling, and break lines only between arguments."""
    signature = signature.replace("double precision", "float8")
    signature = re.sub(r"(NULL|')::\w+(\[\])?", r"\1", signature)
    unbreakable = re.sub(r"(?<!,) ", "\0", signature)
    lines = textwrap.wrap(unbreakable, 100, subsequent_indent=" " * 8, break_long_words=False)
    return "\n".join(lines).replace("\0", " ")


def main() -> None:
    with throwaway_cluster(NO_FSYNC) as cluster, psycopg.connect(cluster.conninfo()) as connection:
        entries = public_entries(connection)
    FOLDER.mkdir(exist_ok=True)
    for old in FOLDER.glob("*.md"):
        old.unlink()
    for name, page in render(entries).items():
        (FOLDER / name).write_text(page, encoding="utf-8")
    print(f"Wrote {len(entries)} entries to {FOLDER.relative_to(CHECKOUT)}")


if __name__ == "__main__":
    try:
        main()
    except SetupError as error:
        sys.exit(f"reference: {error}")
