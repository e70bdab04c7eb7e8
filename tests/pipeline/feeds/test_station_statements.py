"""Whatever a station list states is understood, or refused."""

import pytest

from hazefield.pipeline.base.errors import FileError
from hazefield.pipeline.config.feeds import FeedSettings
from hazefield.pipeline.feeds.stations import read_stations


def read(text, **keys):
    return read_stations(text.encode(), "s.csv", FeedSettings(path="*", **keys))


def only(text, **keys):
    found = read(text, **keys)
    assert not found.problems
    (row,) = found.rows
    return row


@pytest.mark.parametrize(
    ("header", "yes"),
    [
        ("station;name;aliases;primary;lon;lat", "yes"),
        ("Codice stazione;Stazione;Altri codici;Primario;Longitudine;Latitudine", "sì"),
        ("Stationscode;Stationsname;Alte Codes;Primär;Länge;Breite", "WAHR"),
        ("Code station;Nom;Anciens codes;Principal;Longitude;Latitude", "oui"),
        ("Código;Nombre;Códigos anteriores;Principal;Longitud;Latitud", "1"),
        ("Kod stacji;Nazwa stacji;Stare kody;Główny;Długość;Szerokość", "tak"),
    ],
)
def test_name_aliases_and_primary(header, yes):
    row = only(f'{header}\nA;"Via\n Roma";007 | B|A;{yes};9;45\n')
    assert (row.station, row.name, row.aliases, row.primary) == (
        "A",
        "Via Roma",
        ("007", "B"),
        True,
    )


def test_names_serve_as_codes_where_there_are_no_others():
    for row in (
        only("name,lon,lat\nParco,9,45\n"),
        only("called,lon,lat\nParco,9,45\n", columns={"name": "called"}),
    ):
        assert (row.station, row.name) == ("Parco", "")
    columns = {"name": "a", "aliases": "b", "primary": "c"}
    row = only("station,a,b,c,lon,lat\nP,None,Q,no,9,45\n", columns=columns)
    assert (row.name, row.aliases, row.primary) == ("None", ("Q",), False)


def test_a_station_may_have_a_row_for_each_alias():
    assert only("station,alias,lon,lat\nA,B,9,45\nA,C,9,45\n").aliases == ("B", "C")


def test_unclear_aliases_and_marks_are_reported():
    found = read("station,aliases,primary,lon,lat\nA,B;C,maybe,9,45\n")
    assert [p.remedy[:9] for p in found.problems] == ["Put | bet", "Write yes"]


@pytest.mark.parametrize(
    ("label", "kind", "area"),
    [
        ("Rural Background", "background", "rural"),
        ("Sub-urban Industrial", "industrial", "suburban"),
        ("fondo urbano", "background", "urban"),
        ("Traffico-Urbana", "traffic", "urban"),
        ("städtischer Hintergrund", "background", "urban"),
        ("vorstädtisch, verkehrsnah", "traffic", "suburban"),
        ("périurbaine de fond", "background", "suburban"),
        ("Tráfico (urbano)", "traffic", "urban"),
        ("tło pozamiejskie", "background", "rural"),
        ("regional background", "background", "rural"),
        ("TU", "traffic", "urban"),
        ("Rural", "", "rural"),
        ("unknown", "", ""),
    ],
)
def test_a_label_gives_type_and_area_from_either_column(label, kind, area):
    for column in ("type", "area"):
        row = only(f"station;lon;lat;{column}\nA;9;45;{label}\n")
        assert (row.type, row.area) == (kind, area)


@pytest.mark.parametrize(
    ("label", "kind"),
    [
        ("non-traffic", "background"),
        ("Rural Background (EMEP)", "background"),
        ("rural mountain", ""),
        ("urban traffic hotspot", "traffic"),
        ("traffic/industrial", "traffic"),
        ("Mobile", "mobile"),
    ],
)
def test_a_type_that_is_not_wholly_known_is_named_and_goes_by_its_known_words(label, kind):
    text = f"station,lon,lat,type\nA,9,45,{label}\nB,9,46,{label}\n"
    found = read(text)
    assert [row.type for row in found.rows] == [kind, kind]
    assert [label in problem.cause for problem in found.problems] == [True]
    assert not read_stations(text.encode(), "points.csv", is_listed=False).problems


@pytest.mark.parametrize(
    ("text", "lon", "lat"),
    [
        ("Estación;Longitud;Latitud\nA;5º 30' 36''O;37º 15'N", -5.51, 37.25),
        ("Stazione;Longitudine;Latitudine\nA;5,5 O;37 N", -5.5, 37),
        ("Code;Nom;Longitude;Latitude\nA;B;1°30' O;47", -1.5, 47),
        ("Messstelle;Länge;Breite\nA;9°30' O;50", 9.5, 50),
        ("station;lon;lat\nA;70,5 Oeste;33 Sur", -70.5, -33),
        ("station,Longitude (W),Latitude (N)\nA,3.5,40", -3.5, 40),
        ("station,Longitude (W),Latitude\nA,-3.5,40", -3.5, 40),
        ("station,Longitude (west negative),Latitude\nA,3.5,40", 3.5, 40),
        ("station,Longitude (E/W),Latitude (d m s)\nA,3.5,40", 3.5, 40),
        ("station,lon °W,lat °S\nA,70.5,33", -70.5, -33),
        ("Estación,Longitud (º),Latitud (º)\nA,2,41", 2, 41),
        ("Estación,Longitud O,Latitud Sur\nA,70.5,33", -70.5, -33),
        ("station,lat,N/S,lon,E/W\nA,33,S,70.5,W", -70.5, -33),
        ("station,lat,lat_dir,lon,lon_dir\nA,33,South,70.5,East", 70.5, -33),
        ("station,Latitude,Latitude (N/S),Longitude\nA,33,S,18", 18, -33),
        ("station,lat,,lon,\nA,33,S,70.5,W", -70.5, -33),
        ("Estación,Longitud,Latitud,Hemisferio\nA,-70.5,33,Sur", -70.5, -33),
        ("Estación,Longitud,Latitud,Activa,Region\nA,2,41,S,West", 2, 41),
        ("station,lon,lat (N),checked\nA,2,41,S", 2, 41),
        ("station,lat_deg,lat_min,lon_deg,lon_min,lon_sec\nA,40,30,-0,30,36", -0.51, 40.5),
        ("station,lon (rad),lat (rad)\nA,0.1,0.8", 5.729578, 45.836624),
        # Amersfoort's tower is the origin of the Dutch grid.
        ("station;x;y;epsg\nA;155.000;463.000;28992", 5.387204, 52.155172),
        ("station,x (km),y (km),epsg\nA,155.000,463,28992", 5.387204, 52.155172),
        ("station,x,y,unit,crs\nA,500,4982.9504,km,WGS 84 / UTM zone 32N", 9, 45),
        ("station,X (EPSG:32632),Y (EPSG:32632)\nA,500000,4982950.4", 9, 45),
        ("station,x_utm33n,y_utm33n\nA,500000,4982950.4", 15, 45),
        ("station,x,y,Bezug\nA,500000,4982950.4,EPSG:25832", 9, 45),
        ("station;x;y;epsg\nA;9.125;45.125;4326", 9.125, 45.125),
        # Lecce, on the zone that Italy uses for all its land.
        ("station,x,y,epsg\nA,1279302.6,4507188.1,32632", 18.17, 40.35),
    ],
)
def test_a_position_is_where_the_list_says(text, lon, lat):
    row = only(text + "\n")
    assert (row.lon, row.lat) == pytest.approx((lon, lat), abs=2e-5 if lon != 18.17 else 0.02)


@pytest.mark.parametrize(
    "text", ["lon,lat,datum\nA,-3.7,40.4,ED50", "lon_ed50,lat_ed50\nA,-3.7,40.4"]
)
def test_degrees_on_another_datum_are_converted(text):
    # In Spain, ED50 puts a place some 100 m further east and 130 m further north.
    row = only(f"station,{text}\n")
    assert (row.lon, row.lat) == pytest.approx((-3.7012, 40.3988), abs=2e-4)


def test_sides_that_no_network_could_straddle_are_no_hemispheres():
    rows = read("station,lon,lat,side\nA,9,45,N\nB,9,46,S\n").rows
    assert [row.lat for row in rows] == [45, 46]


def test_the_letter_o_is_the_side_that_the_others_leave():
    rows = read("station,lon,lat\nA,1 O,45\nB,2 E,45\n").rows
    assert [row.lon for row in rows] == [-1, 2]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("station,lon,lat\nA,9 O,45", "letter O"),
        ("station,lon (W),lat\nA,1,45\nB,-1,45", "both signs"),
        ("station,lon,lat,q\nA,70,33,S", "'q' holds 'S'"),
        ("station,lon,lat,side\nA,70,33,S", "'side' holds 'S'"),
        ("station,lon,lat,hemisphere\nA,70,33,2", "'hemisphere' holds"),
        ("station,lon,lat,E/W\nA,-70,33,E", "is no position"),
        ("station,x,y,epsg\nA,155,46300,28992", "outside the area of Amersfoort"),
        ("station,x,y,epsg\nA,4982950,500000,32632", "outside the area"),
        ("station,x,y,epsg\nA,500,4982.95,32632", "kilometres"),
        ("station,x,y,epsg,huso\nA,500000,4482950,25830,29", "'huso'"),
        ("station,x (EPSG:32632),y,epsg\nA,500000,4982950,32633", "header says otherwise"),
        ("station,x_utm33s,y_utm33s\nA,500000,4182950", "column epsg"),
        ("station,lon,lat,crs\nA,9,45,local", "not an EPSG code"),
        ("station,unit,x,y,epsg,altitude\nA,ft,500000,4982950,32632,9", "of what"),
    ],
)
def test_a_position_in_doubt_is_refused(text, cause):
    with pytest.raises(FileError, match=cause):
        read(text + "\n")


@pytest.mark.parametrize(
    "text",
    [
        "elevation_ft\nA,9,45,1000",
        "Altitud (pies)\nA,9,45,1000",
        "Elevation (ft a.m.s.l.)\nA,9,45,1000",
        "altitude\nA,9,45,1000 ft",
        "altitude,unit\nA,9,45,1000,feet",
        "elevation unit,elevation\nA,9,45,ft,1000",
        "Quota m s.l.m.\nA,9,45,304.8",
        "altitude,owner,distance unit\nA,9,45,304.8,x,km",
    ],
)
def test_an_altitude_is_in_its_stated_unit(text):
    assert only(f"station,lon,lat,{text}\n").altitude_m == pytest.approx(304.8)


def test_an_altitude_in_two_units_is_unknown():
    found = read("station,lon,lat,altitude (m),unit\nA,9,45,1000,ft\n")
    assert (found.rows[0].altitude_m, "two units" in found.problems[0].cause) == (None, True)
