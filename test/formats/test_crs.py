import struct

import pytest

from tinstar.formats.crs import Crs, from_geotiff_keys, from_wkt

BASE = 'GEOGCS["Base",DATUM["D",AUTHORITY["EPSG","6269"]],AUTHORITY["EPSG","4269"]]'
HEIGHT = 'VERT_CS["Height",AUTHORITY["EPSG","5703"]]'


@pytest.mark.parametrize(
    ("wkt", "expected"),
    [
        (BASE, Crs(4269)),
        (f'PROJCS["Grid [m]",{BASE},AUTHORITY["EPSG","2991"]]', Crs(2991)),
        (f'PROJCS["A ""B""",{BASE},UNIT["foot",0.3,AUTHORITY["EPSG","9002"]]]', Crs(name='A "B"')),
        (f'PROJCS["Grid",{BASE},AUTHORITY["ESRI","102100"]]', Crs(name="Grid")),
        (f'COMPD_CS["Both",{BASE},{HEIGHT},AUTHORITY["EPSG","5498"]]', Crs(4269)),
        ('COMPOUNDCRS["Both",\n PROJCRS["RD", ID["EPSG", 28992]], ID["EPSG",7415]]', Crs(28992)),
        (
            'BOUNDCRS[SOURCECRS[PROJCRS["A"]],TARGETCRS[GEOGCRS["B",ID["EPSG",4326]]]]',
            Crs(name="A"),
        ),
        ('projcrs("Grid",id("epsg",2154,"9.1"))', Crs(2154)),
        (HEIGHT, Crs()),
        ("]] nonsense [", Crs()),
        ("", Crs()),
    ],
)
def test_wkt(wkt, expected):
    found = from_wkt(wkt)
    assert (found.epsg, found.name) == (expected.epsg, expected.name)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ([(3072, 0, 1, 2154)], Crs(2154)),
        ([(1024, 0, 1, 2), (2048, 0, 1, 4326)], Crs(4326)),
        ([(2048, 0, 1, 4269), (3072, 0, 1, 32767)], Crs(name="user-defined")),
        ([(1024, 0, 1, 1), (1026, 34737, 10, 0), (2048, 0, 1, 4269)], Crs(name="Site grid")),
        ([(4096, 0, 1, 5703)], Crs(height_unit=1)),
        ([(3072, 0, 1, 2154), (3076, 0, 1, 9002)], Crs(2154, unit=0.3048)),
        ([(4096, 0, 1, 6360)], Crs(height_unit=1200 / 3937)),
    ],
)
def test_geotiff_keys(keys, expected):
    directory = b"".join(struct.pack("<4H", *key) for key in [(1, 1, 0, len(keys)), *keys])
    assert from_geotiff_keys(directory, b"Site grid|Other|") == expected
