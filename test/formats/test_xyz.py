import math
import random
from fractions import Fraction

import pytest

from tinstar.core.errors import State
from tinstar.formats import text
from tinstar.formats.text import xyz

POINTS = [[1000.25, 2000.5, -1.125], [1010.5, 2020.0, 11.5], [1005.0, 2010.75, 12.0]]
CLEAN = "1000.25 2000.5 -1.125\n1010.5 2020 11.5\n1005 2010.75 12\n"


def table(row, above=""):
    rows = (dict(zip("xyz", line.split(), strict=True)) for line in CLEAN.splitlines())
    return above + "".join(row.format(p=p, **values) + "\n" for p, values in enumerate(rows, 1))


REGULAR = {
    "spaces": CLEAN,
    "aligned": table("{x:>12} {y:>12} {z:>12}  "),
    "tabs": table("{x}\t{y}\t{z}"),
    "tabs and spaces": table("{x}\t{y} {z}"),
    "commas": table("{x},{y},{z}"),
    "padded commas": table("{x} , {y} , {z}"),
    "bars": table("{x}|{y}|{z}"),
    "decimal commas": table("{x};{y};{z}").replace(".", ","),
    "decimal commas between spaces": CLEAN.replace(".", ","),
    "quotes": table('"{x}","{y}","{z}"', '"X","Y","Z"\n'),
    "trailing separator": table("{x};{y};{z};", "x;y;z;\n"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "DOS end mark": CLEAN + "\x1a",
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "comments and blanks": "# a\n\n" + table("{x} {y} {z}\n  \n// 1 2 3\n#4 5 6"),
    "long comments": "# notes\n" * 1000 + table("{y} {x} {z}", "# y x z\n"),
    "title": table("{y},{x},{z}", "Site 12, 2024, rev. 3\n\nNorthing,Easting,Elevation\n"),
    "date in the title": table("{p} {y} {x} {z}", "Survey 17 05 2024\nid y x z\n"),
    "title without header": "Survey of the old quarry\n" + CLEAN,
    "count": "3\n" + CLEAN,
    "row of units": table("{x},{y},{z}", "x,y,z\nm,m,m\n"),
    "units in names": table("{y} {x} {z}", "North (m) East (m) Height [m]\n"),
    "decorated names": table("{z},{x},{y}", "elev_m,POINT_X,y_coord\n"),
    "latitude first": table("{y},{x},{z}", "LAT,LON,ALT\n"),
    "header as comment": table("{z},{y},{x}", "//Z,Y,X\n"),
    "header as remark": table("{y},{x},{z},kerb", "# N E Z in feet\n"),
    "extra columns": table("{p},{x},7,{y},{z},top wall", "n,x,h,y,z,code\n"),
    "index without a name": table("{p},{x},{y},{z}", ",x,y,z\n"),
    "descriptions": table("{x} {y} {z} top of wall {p}"),
    "colours": table("{x} {y} {z} 255 0 {p}"),
    "empty first column": table(",{x},{y},{z}"),
    "UTF-8 mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "code page": table("{x};{y};{z}", "Rechtswert;Hochwert;Höhe\n").encode("cp1252"),
}
IRREGULAR = {
    "empty rows": table("{x},{y},{z}\n,,"),
    "repeated header": table("x,y,z\n{x},{y},{z}"),
    "quoted decimal commas": table('"{x}","{y}","{z}"').replace(".", ","),
    "thousands": "1.000,25;2.000,5;-1,125\n1.010,5;2.020;11,5\n1 005;2'010,75;12\n",
    "comment after a point": table("{x},{y},{z} # checked"),
    "line end in quotes": table('{p},"two\nlines",{x},{y},{z}', "id,note,x,y,z\n"),
    "quote left open": table('{x},{y},{z},"oak'),
}


@pytest.mark.parametrize("form", [*REGULAR, *IRREGULAR])
@pytest.mark.parametrize("block", [7, text.BLOCK_CHARACTERS])
def test_every_form_gives_the_same_points(form, block, load, write, monkeypatch):
    path = write("a.csv", (REGULAR | IRREGULAR)[form])
    monkeypatch.setattr(text, "BLOCK_CHARACTERS", block)
    assert load(path).points == POINTS


@pytest.mark.parametrize("form", REGULAR)
def test_regular_text_is_not_read_line_by_line(form, load, write, monkeypatch):
    monkeypatch.delattr(xyz, "_parse_line_by_line")
    assert load(write("a.txt", REGULAR[form])).points == POINTS


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        (table("{p},{y},{x},{z},tree, oak"), "pnezd"),
        (table("A{p} {x} {y} {z} tree"), "PENZD"),
        (table("{p} 0 {x} {y} {z}"), "--xyz"),
        (table("{y} {x} {z}", "x y z\n"), "yxz"),
        (table("{y} {x} {z}", "x y z\n"), "y,x,z"),
        (table("{y} {x} {z}", "y x z\n"), "y,x,z"),
        (table("{p},{y},{x},{z}"), "id, northing, easting, height"),
        (table("{z},0,{y},{x}", "Top,Base,Along,Across\n"), "across,along,top"),
        (CLEAN.replace("11.5", "11.5 40"), "xyzd"),
    ],
)
def test_columns_option(content, columns, load, write):
    assert load(write("a.csv", content), columns=columns).points == POINTS


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (table("{p},{y},{x},{z},tree"), "5 columns without a header could be pnezd, penzd"),
        (table("101.{p},{y},{x},{z},tree"), "5 columns without a header"),
        (table("P{p} {y} {x} {z}"), "4 columns without a header"),
        ("1,5,2,5,3,5\n4,5,6,5,7,5\n", "6 columns without a header"),
        (table("{x},{y},{z}", "a,b,c\n"), "no column is named as x or y or z"),
        (table("{x},{y},{z}", "x,y,depth\n"), "no column is named as z"),
        (table("{x},{y},{z},1", "e,n,elev,height\n"), 'z could be "elev" or "height"'),
        (table("{p} {x} {y} {z}", "x y z\n"), "the header has 3 names"),
        (table("{p} {x} {y} {z} 1", "Point ID x y z code\n"), "the header has 6 names"),
    ],
)
def test_ambiguity_names_the_option(content, cause, refusal, write):
    error = refusal(write("a.csv", content), State.INVALID_PARAMETER_VALUE)
    assert f'a.csv", line 1: {cause}' in error.message
    assert '"columns"' in error.hint


def test_decimal_comma_that_shows_late(load, write):
    assert load(write("a.csv", "1;2;0\n" * 1000 + "3;4;0,5\n")).points[-1] == [3, 4, 0.5]


def test_wrong_columns_option(refusal, write):
    path = write("a.csv", table("{p},{x},{y},{z}", "id,east,north,top\n"))
    for columns in ("xy", "xyzz", "", "a,b"):
        assert "once each" in refusal(path, State.INVALID_PARAMETER_VALUE, columns=columns).message
    for columns in ("a,b,c", "east,north,elev"):
        assert '"top"' in refusal(path, State.UNDEFINED_COLUMN, columns=columns).message


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1 2\n3 4\n", "line 1: the points have no z"),
        ("x,y,z\n", "line 1: found no line with x, y and z"),
        (CLEAN + "\n# note\n7 8", "line 6: the point has no z"),
        ("1 2 high\n" + CLEAN, 'line 1: expected a number for z, not "high"'),
        (CLEAN + "1 2 1_0\n", "line 4: expected a number for z"),
        ("1,2,3\n#REF!,5,6\n7,8,9\n", "line 2: expected a number for x"),
        ("1,2,3\n4,5,6\n1,234.5,7,8\n", "line 3: expected 3 columns, not 4"),
        ("1.5 2 3 9\n4 5 6 9\n7 8 9\n", "line 3: expected 4 columns, not 3"),
        ("1,5;2,5;3,5\n4;5;1.234\n", 'line 2: expected a number for z, not "1.234"'),
        ("1,234\t5,678\t90\n", 'line 1: the comma in "1,234" could mark decimals or thousands'),
        ("id,x,y,z\n1,1,2,3\n2,4,5,6\nTotal,5,7,9\n\n", "line 4: the last line looks like a sum"),
        (CLEAN + "\0\0\0\0", "line 4: found binary data"),
        pytest.param("1 2 3\n" + "4 " * 500_000, "line 2: the line is longer", id="long"),
    ],
)
def test_bad_line_is_named(content, cause, refusal, write):
    assert f'a.xyz", {cause}' in refusal(write("a.xyz", content)).message


@pytest.mark.parametrize("word", ["NaN", "-inf", "Infinity", "1e999"])
def test_coordinate_that_is_not_finite_is_found_deep_in_a_file(word, refusal, write):
    path = write("a.xyz", CLEAN * 20_000 + f"1 {word} 3\n" + CLEAN)
    assert f'line 60001: y is "{word}"' in refusal(path, State.DATA_EXCEPTION).message


def test_what_is_assumed_or_skipped_gets_a_notice(load, write):
    notices = load(write("a.xyz", table("{x} {y} {z} 9", "The quarry\n"))).survey.notices
    assert len(notices) == 2
    assert 'skipped "The quarry"' in notices[0]
    assert "first three columns" in notices[1]
    assert "to mark decimals" in load(write("c.csv", "1,234;5,678;9\n")).survey.notices[0]
    assert load(write("b.xyz", CLEAN)).survey.notices == []


@pytest.mark.parametrize("tail", ["", ",,\n"], ids=["at once", "line by line"])
def test_numbers_are_correctly_rounded(tail, load, write):
    rng = random.Random(1)
    rows = [[f"{rng.randrange(10**7)}.{rng.randrange(10**19)}" for _ in "xyz"] for _ in range(300)]
    rows.append(["9007199254740993", "9007199254740993.000000001", "2.2250738585072011e-308"])
    path = write("a.csv", "".join(",".join(row) + "\n" for row in rows) + tail)
    assert load(path).points == [[float(Fraction(word)) for word in row] for row in rows]


def test_attributes(load, refusal, write):
    path = write("a.csv", "x,y,z,Intensity,code\n1,2,3,40,a\n4,5,6,,b\n7,8,9,n/a,c\n")
    first, *missing = load(path, attributes=["intensity"]).attributes["intensity"]
    assert first == 40
    assert [math.isnan(value) for value in missing] == [True, True]
    assert "line 2" in refusal(path, attributes=["code"]).message
    assert "Intensity" in refusal(path, State.UNDEFINED_COLUMN, attributes=["red"]).hint

    bare = write("b.xyz", "1 2 3 40\n4 5 6 50\n")
    assert load(bare, columns="x,y,z,i", attributes=["i"]).attributes == {"i": [40, 50]}
