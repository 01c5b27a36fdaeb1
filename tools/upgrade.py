#!/usr/bin/env python3
"""Writes the upgrade script: its own head, then every statement that the last release lacks."""

import re
from pathlib import Path

from stage import CHECKOUT, make

RELEASED, NEXT = "0.1.0", "0.2.0"
RELEASED_SCRIPT = CHECKOUT / f"test/production/frozen/tinstar--{RELEASED}.sql"
UPGRADE_SCRIPT = CHECKOUT / f"sql/upgrades/tinstar--{RELEASED}--{NEXT}.sql"
DIVIDER = "-- `make upgrade` writes all that follows, from sql/.\n"

_START = re.compile(r"(CREATE|COMMENT|DO|GRANT|REVOKE|ALTER) ")


def statements(script: Path) -> list[str]:
    """Each starts a line, outside any dollar quotes. Comments between them are left out."""
    found: list[list[str]] = [[]]
    is_quoted = False
    for line in script.read_text().splitlines():
        if not is_quoted and _START.match(line):
            found.append([])
        if is_quoted or not line.startswith("--"):
            found[-1].append(line)
        is_quoted ^= line.count("$$") % 2 == 1
    return ["\n".join(lines).strip() for lines in found[1:]]


def render() -> str:
    built = f"build/tinstar--{NEXT}.sql"
    make(built)
    released, parts = set(statements(RELEASED_SCRIPT)), []
    is_new = False
    for statement in statements(CHECKOUT / built):
        # A comment or a privilege belongs to the object before it.
        follows = statement.startswith(("COMMENT", "GRANT", "REVOKE"))
        if statement not in released or (follows and is_new):
            # Not in a function's body, but in that of a loop which declares functions.
            where = "" if statement.startswith("DO") else "^"
            replacing = re.sub(
                where + "CREATE (FUNCTION|VIEW|AGGREGATE) ", r"CREATE OR REPLACE \1 ", statement
            )
            parts.append("\n" * (not follows) + replacing + "\n")
        is_new = is_new if follows else statement not in released
    head, _ = UPGRADE_SCRIPT.read_text().split(DIVIDER)
    return head + DIVIDER + "".join(parts)


if __name__ == "__main__":
    UPGRADE_SCRIPT.write_text(render())
