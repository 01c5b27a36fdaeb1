"""Tables and queries as solids and footprints."""

import pytest

from support.queries import refused, value

BOX = "ST_MakeEnvelope(0, 0, 2, 3, 28992)"
CUBE = "'BOX3D(0 0 0, 1 1 1)'::box3d::geometry"
COURT = "'MULTIPOLYGON(((0 0,9 0,9 0,9 9,0 9,0 0),(1 1,1 2,2 2,1 1)),((20 0,21 0,21 1,20 0)))'"


@pytest.fixture
def read(db):
    db.execute("SELECT _tin_find_python()")
    db.execute("""
        CREATE FUNCTION pg_temp.read(source text) RETURNS json AS $$
        import dataclasses, json
        from tinstar.server.database import sql_function
        from tinstar.server.storage.ten_sources import read_solids
        plain = lambda x: vars(x) if dataclasses.is_dataclass(x) else x.tolist()
        return json.dumps(sql_function(read_solids)(source), default=plain)
        $$ LANGUAGE plpython3u""")
    return lambda source: value(db, "SELECT pg_temp.read(%s)", source)


def test_footprints_with_attributes(db, read):
    db.execute(f"""
        CREATE TABLE "Old town" AS
        SELECT 'inn' AS use, 0 AS id, ST_SetSRID({COURT}::geometry, 28992), 5.5 AS "Top",
            -1 AS base, NULL::int AS "it's {{x}}"
        """)
    db.execute("SET search_path = ''")
    solids, [footprint], srid = read('public."Old town"')
    assert (solids, srid, footprint["base"], footprint["top"]) == ([], 28992, -1, 5.5)
    attributes = {"use": "inn", "it's {x}": None}
    assert footprint["feature"] == {"id": 0, "name": None, "attributes": attributes}
    assert footprint["polygons"] == [
        [[[0, 0], [9, 0], [9, 9], [0, 9]], [[1, 1], [1, 2], [2, 2]]],
        [[[20, 0], [21, 0], [21, 1]]],
    ]


def test_heights_need_no_names_beside_a_flat_geometry(read):
    _, [footprint], _ = read(f"VALUES (9, {BOX}, 2, 6)")
    assert (footprint["base"], footprint["top"]) == (2, 6)
    [solid], _, _ = read(f"VALUES (9, {CUBE}, 2, 6)")
    assert solid["feature"]["attributes"] == {"column3": 2, "column4": 6}


def test_solids_with_text_ids(read):
    solids, footprints, srid = read(f"""
        VALUES ('007', {CUBE}), ('b', 'TIN(((0 0 0,1 0 0,0 1 2,0 0 0)))'),
            ('c', 'MULTIPOLYGON(((0 0 0,1 0 0,0 1 2,0 0 0)))')""")
    features = [(solid["feature"]["id"], solid["feature"]["name"]) for solid in solids]
    assert (features, footprints, srid) == ([(1, "007"), (2, "b"), (3, "c")], [], 0)
    assert [len(ring) for [ring] in solids[0]["faces"]] == [4] * 6
    assert solids[1]["faces"] == solids[2]["faces"] == [[[[0, 0, 0], [1, 0, 0], [0, 1, 2]]]]


@pytest.mark.parametrize(
    ("source", "state", "cause"),
    [
        (f"VALUES (4, {CUBE}), (4, {CUBE})", "23505", "feature 4 is repeated"),
        (f"VALUES (4, {CUBE}), (5, ST_SetSRID({CUBE}, 7415))", "22023", "5 has SRID 7415.*SRID 0"),
        (f"SELECT -1, {CUBE}", "22023", "feature -1"),
        (f"SELECT 1.5, {CUBE}", "22023", "feature 1.5"),
        (f"SELECT NULL::int, {CUBE}", "22004", "row 1 .* no id"),
        (f"SELECT {CUBE}", "42703", '"id"'),
        (f"SELECT 1, {CUBE} LIMIT 0", "22000", "no rows"),
        ("SELECT 3, NULL::geometry", "22004", "feature 3 has no geometry"),
        ("SELECT 3, ST_MakePoint(1, 2, 3)", "22023", "feature 3 must be polygons"),
        (f"SELECT 3, {BOX}", "22023", "feature 3 has no Z"),
        (f"SELECT 3, {BOX}, 1 AS base", "42703", '"top"'),
        (f"SELECT 3, {BOX}, 1 AS base, 1 AS top", "22023", "feature 3, 1, is not above"),
        (f"SELECT 3, {BOX}, 1 AS base, NULL::int AS top", "22023", "top of feature 3 is NULL"),
        (
            "SELECT 'x'::text, 'POLYGON((0 0,2 2,2 0,0 2,0 0))'::geometry, 0 AS base, 1 AS top",
            "22000",
            r'"x" is not valid: Self-intersection\[1 1\]',
        ),
    ],
)
def test_bad_sources(db, read, source, state, cause):
    with refused(db, state, cause):
        read(source)
