"""The reference pages and the comments that they are made from."""

import pytest

import reference


@pytest.fixture(scope="module")
def entries(module_db):
    return reference.public_entries(module_db)


def test_everything_public_has_a_comment(entries):
    assert "tin_z" in {entry.declaration.name for entry in entries}
    assert [entry.signature for entry in entries if not entry.comment] == []


def test_pages_are_current(entries):
    pages = {path.name: path.read_text(encoding="utf-8") for path in reference.FOLDER.glob("*.md")}
    assert pages == reference.render(entries), 'run "make docs"'
