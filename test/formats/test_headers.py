"""Column headers as instruments write them."""

import pytest

from tinstar.core.crs import FOOT, METRE, US_FOOT
from tinstar.core.errors import State, TinError
from tinstar.formats import ReadOptions
from tinstar.formats.source import find_sources
from tinstar.formats.text.layout import learn_layout


@pytest.fixture
def layout_of(write):
    def layout_of(header, rows=None, **options):
        rows = rows or (",".join(["1.5"] * len(header.split(","))) + "\n") * 3
        (source,) = find_sources([str(write("a.csv", f"{header}\n{rows}"))], None)
        return learn_layout(source, ReadOptions(**options))

    return layout_of


@pytest.mark.parametrize(
    "header",
    [
        "Grid Northing (m),Grid Easting (m),Elevation (m)",
        "LocalNorthing,LocalEasting,OrthoHeight",
        "NAD83_Northing_ftUS,NAD83_Easting_ftUS,NAVD88_Elev",
        "UTM Zone 15N Northing,UTM Zone 15N Easting,Height above sea level",
        "Y (UTM 15 North),X (UTM 15 North),Z",
        "mN,mE,Ground Level",
        "Latitude (N),Longitude (E),Ellipsoidal height",
        "N,E,H,Northing RMS,Easting (sigma),Antenna height,Height error,dX,nZ,Geoid height",
    ],
)
def test_words_around_the_axis(header, layout_of):
    layout = layout_of(header)
    assert (layout.axes, layout.notices) == ((1, 0, 2), [])


@pytest.mark.parametrize(
    ("header", "axes", "notice"),
    [
        ("Lon,Lat,Easting,Northing,Z", (2, 3, 4), 'x is "Easting", not "Lon"'),
        ("Lon,Lat,N,Z", (0, 1, 3), 'y is "Lat", not "N"'),
        ("E,N,Ellipsoidal height,Elevation", (0, 1, 3), 'z is "Elevation", not "Ellipsoidal'),
        ("E,N,Height (WGS84),Height (MSL)", (0, 1, 3), 'z is "Height (MSL)"'),
        ("E,N,Height,Ortho Ht", (0, 1, 3), 'z is "Ortho Ht"'),
        ("X (Northing),Y (Easting),Z", (1, 0, 2), 'x is "Y (Easting)", by its word'),
        ("X [N],Y [E],Z", (1, 0, 2), "by its word"),
        ("X_Hochwert,Y_Rechtswert,Z", (1, 0, 2), "by its word"),
    ],
)
def test_a_choice_gets_a_notice(header, axes, notice, layout_of):
    layout = layout_of(header)
    assert layout.axes == axes
    assert notice in layout.notices[0]


def test_words_win_between_spaces_too(layout_of):
    layout = layout_of("X (Northing) Y (Easting) Z (US ft)", "1 2 3\n")
    assert (layout.axes, layout.height_unit) == ((1, 0, 2), US_FOOT)


def test_empty_columns_lose(layout_of):
    layout = layout_of("Easting,Northing,Elevation,Lon,Lat,Ellipsoidal height", ",,,9.1,36.2,50\n")
    assert layout.axes == (3, 4, 5)


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("Grid Easting,Grid Northing,Local Easting,Local Northing,Z", "x could be"),
        ("Easting,Latitude,Z", "not of one kind"),
        ("Grid Easting,Local Northing,Z", "not of one kind"),
        ("Easting (m),Northing (ft),Z", "not of one kind"),
        ("E,N,Elevation,Orthometric height", "z could be"),
        ("E,N,Antenna height", "no column is named as z"),
    ],
)
def test_what_is_ambiguous_is_refused(header, cause, layout_of):
    with pytest.raises(TinError) as caught:
        layout_of(header)
    assert caught.value.state == State.INVALID_PARAMETER_VALUE
    assert cause in caught.value.message


@pytest.mark.parametrize(
    ("header", "units"),
    [
        ("x,y,z", (None, None)),
        ("E (m),N (m),H (ft)", (METRE, FOOT)),
        ("E (US ft),N (US survey feet),H [metres]", (US_FOOT, METRE)),
        ("E_ftUS,N_usft,H (ift)", (US_FOOT, FOOT)),
        ("Lon (deg),Lat (deg),Alt (m)", (None, METRE)),
    ],
)
def test_units(header, units, layout_of):
    for layout in (layout_of(header), layout_of(header, columns="xyz")):
        assert (layout.unit, layout.height_unit) == units


@pytest.mark.parametrize("header", ["x,y,z", "# x,y,z"])
@pytest.mark.parametrize("lacking", [2, 20])
def test_rows_without_z_at_the_start(header, lacking, layout_of):
    layout = layout_of(header, "1,2,\n" * lacking + "1,2,3\n" * 5)
    assert (layout.axes, layout.first_line, layout.width) == ((0, 1, 2), 2, 3)
