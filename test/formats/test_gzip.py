import gzip

import pytest

from tinstar.core.errors import State

LANDXML = """<LandXML><Surfaces><Surface name="a"><Definition><Pnts><P id="1">0 0 1</P>
<P id="2">0 1 2</P><P id="3">1 0 3</P></Pnts><Faces><F>1 2 3</F></Faces></Definition></Surface>
</Surfaces></LandXML>"""
CORNERS = "10 0 20 0 30 1 11 1 21 0 31 2 12 0 22 1 32 3"
TEXTS = {
    "xyz": "0 0 1\n1 0 2\n0 1 3\n",
    "off": "OFF\n4 1 0\n0 0 1\n1 0 2\n1 1 3\n0 1 4\n4 0 1 2 3\n",
    "xml": LANDXML,
    "dxf": f"0 SECTION 2 ENTITIES 0 3DFACE {CORNERS} 0 ENDSEC 0 EOF".replace(" ", "\n"),
}


@pytest.mark.parametrize("ending", TEXTS)
@pytest.mark.parametrize("name", ["a.{}.gz", "A.{}.GZ", "a.{}", "a.gz", "download"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_same_as_unpacked(ending, name, encoding, load, write):
    plain = load(write(f"plain.{ending}", TEXTS[ending]))
    packed = load(write(name.format(ending), gzip.compress(TEXTS[ending].encode(encoding))))
    assert (packed.points, packed.triangles) == (plain.points, plain.triangles)


@pytest.mark.parametrize("name", ["a.las", "a.laz"])
def test_lidar(name, load, write, write_las):
    path = write_las(name, [2] * 5000)
    assert load(write(f"{name}.gz", gzip.compress(path.read_bytes()))).points == load(path).points


def test_progress_follows_all_members(load, write):
    fractions = []
    path = write("a.xyz.gz", gzip.compress(b"1 2 3\n" * 50_000) * 4)
    assert len(load(path, fractions.append).points) == 200_000
    assert fractions == sorted(fractions)
    assert {int(4 * fraction) for fraction in fractions} == {0, 1, 2, 3, 4}


def test_counts_are_held_against_the_unpacked_size(load, refusal, write):
    text = b"OFF\n%d 0 0\n" + b"1 2 3\n" * 5000
    assert len(load(write("a.off.gz", gzip.compress(text % 5000))).points) == 5000
    assert "promises" in refusal(write("a.off.gz", gzip.compress(text % 10**12))).message


def test_every_cut_is_reported(refusal, write):
    packed = gzip.compress(TEXTS["xyz"].encode())
    for size in range(3, len(packed)):
        assert "truncated" in refusal(write("a.xyz.gz", packed[:size])).message


@pytest.mark.parametrize("position", [10, -6])
def test_damage(position, refusal, write):
    packed = bytearray(gzip.compress(TEXTS["xyz"].encode()))
    packed[position] |= 0xFF
    assert "damaged" in refusal(write("a.xyz.gz", packed)).message


def test_nothing_to_read_inside(refusal, write):
    assert "empty" in refusal(write("a.xyz.gz", gzip.compress(b""))).message
    refusal(write("a.gz", gzip.compress(bytes(range(256)))), State.FEATURE_NOT_SUPPORTED)


def test_measuring_can_be_cancelled(load, write):
    def cancel(fraction):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        load(write("a.xyz.gz", gzip.compress(bytes(4 << 20))[:-4]), cancel)
