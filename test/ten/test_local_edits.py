"""An edit costs what lies around the feature, and leaves few tetrahedra behind."""

import math
import random

import pytest

from support.queries import call, column, refused, rows, value

EAST, NORTH = 85000.37, 446000.11


def town(db, side, name="town"):
    plots = f"""SELECT 1 + i AS id, ST_Rotate(ST_Expand(p, 5, 4), i * 0.7, p), 0, 6 + i % 7
        FROM generate_series(0, {side * side - 1}) AS i,
            ST_Point({EAST} + i % {side} * 20, {NORTH} + i / {side} * 20) AS p"""
    return call(db, "ten_build", name, plots)


def kiosk(x, y, turn=0.0, sides=8):
    centre = f"ST_Point({EAST + x}, {NORTH + y})"
    outline = f"ST_Buffer({centre}, 2, {sides // 4})"
    return f"SELECT 9999 AS id, ST_Rotate({outline}, {turn}, {centre}), 0, 3"


def count(db):
    return value(db, "SELECT count(*) FROM ten_tetrahedra('town')")


def volumes(db):
    assert column(db, "SELECT problem FROM ten_validate('town')") == []
    return dict(rows(db, "SELECT id, ten_volume('town', id) FROM ten_features('town')"))


def test_a_kiosk_adds_few_tetrahedra_and_touches_few_stars(db):
    town(db, 10)
    before, whole = count(db), volumes(db)
    db.execute("CREATE TABLE earlier AS SELECT v1, v2, xmin::text AS made FROM town_edges")
    call(db, "ten_add_features", "town", kiosk(70, 90))
    volume = 3 * 8 * math.sqrt(2)
    assert volumes(db) == pytest.approx({**whole, 9999: volume, -1: whole[-1] - volume})
    assert count(db) - before < 250
    rewritten = """SELECT count(*) FROM earlier LEFT JOIN town_edges AS e USING (v1, v2)
        WHERE made IS DISTINCT FROM e.xmin::text"""
    assert value(db, rewritten) < 150 < value(db, "SELECT count(*) / 10 FROM earlier")


@pytest.mark.parametrize("wanders", [False, True])
def test_adding_and_removing_again_and_again(db, wanders):
    town(db, 3)
    rng, before, whole = random.Random(5), count(db), volumes(db)
    for _ in range(12 if wanders else 40):
        place = (
            (10 + rng.uniform(-1, 1), rng.uniform(0, 40), rng.random())
            if wanders
            else (10, 10, 0, 4)
        )
        call(db, "ten_add_features", "town", kiosk(*place))
        call(db, "ten_remove_feature", "town", 9999)
    assert volumes(db) == pytest.approx(whole)
    assert count(db) < before + 100
    assert value(db, "SELECT max(cardinality(start)) FROM town_features") <= 40


def test_a_feature_outside_the_model(db):
    town(db, 2)
    with refused(db, "22000", "does not lie within the model"):
        call(db, "ten_add_features", "town", kiosk(900, 0))


def test_overlaps_without_a_shared_triangle(db):
    """Inside another, through it, touching it, and beside it."""
    first = "0 0 0 9 0 0 0 9 0 0 0 9 1"
    for other, is_wrong in [
        ("1 1 1 2 1 1 1 2 1 1 1 2 2", True),
        ("-5 1 1 15 1 1 15 2 1 15 1 2 2", True),
        ("1 1 0 2 1 0 1 2 0 1 1 -2 2", False),
        ("5 5 -1 5 5 1 9 6 0 6 9 0 2", False),
    ]:
        call(db, "ten_import", "pair", f"VALUES ('{first}'), ('{other}')")
        problems = column(db, "SELECT problem FROM ten_validate('pair')")
        assert ["overlaps" in problem for problem in problems] == [True] * is_wrong
        call(db, "ten_drop", "pair")
