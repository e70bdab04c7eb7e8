"""What a table states of its values is understood, or stops the file with the key to set."""

import csv
import io
import os
import re
from datetime import date
from typing import NamedTuple
from zoneinfo import ZoneInfo

import pandas as pd
import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st

from hazefield.pipeline.base.errors import FileError
from hazefield.pipeline.config.feeds import FeedSettings
from hazefield.pipeline.feeds.results import Context
from hazefield.pipeline.observations.files import read_observations

ASH = [("Ash", "2024-03-13", 20), ("Ash", "2024-03-14", None)]


def flagged(name, good, bad):
    return f"date,station,value,{name}\n2024-03-13,Ash,20,{good}\n2024-03-14,Ash,400,{bad}\n"


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("QC Name", "Valid", "Invalid"),
        ("flag", "V", "N"),
        ("x7", "V", "N"),
        ("Spalte 4", "gültig", "ungültig"),
        ("Datenqualität", "vorläufig", "Kalibrierung"),
        ("stato del dato", "non validato", "scartato"),
        ("Stato", "V", "N"),
        ("statut", "non validé", "invalidé"),
        ("validité", "4", "-1"),
        ("¿Válido?", "sí", "no"),
        ("status pomiaru", "ważny", "nieważny"),
        ("isValid", "TRUE", "FALSE"),
        ("rejected", "0", "1"),
        ("usable", "yes", "no"),
        ("Poprawność", "tak", "nie"),
        ("value_flag", "", "invalid"),
    ],
)
def test_a_flag_is_known_by_its_name_or_its_cells(days, name, good, bad):
    assert days(flagged(name, good, bad)) == ASH


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("flag", "0", "1"),
        ("flag", "1", "0"),
        ("qc", "N", "Y"),
        ("code qualité", "A", "D"),
        ("Jakość", "dobra", "zła"),
        ("error code", "0", "12"),
    ],
)
def test_a_flag_that_could_mean_either_needs_the_key(days, name, good, bad):
    with pytest.raises(FileError, match=f"'{name}'.*`valid_flags`.*`ignore_columns`"):
        days(flagged(name, good, bad))
    assert days(flagged(name, good, bad), valid_flags=[good]) == ASH
    assert days(flagged(name, good, bad), ignore_columns=[name.upper()])[1][2] == 400


def test_a_remark_that_speaks_of_a_fault_needs_the_key(days):
    text = flagged("remark", "", "pump failed: value invalid")
    with pytest.raises(FileError, match=r"'remark'.*valid = .*`ignore_columns`"):
        days(text)
    assert days(text, columns={"valid": "remark"}, valid_flags=["ok"]) == ASH


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("Air Quality Station", "Ash Road", "Ash Road"),
        ("quality", "Moderate", "Bad"),
        ("Estado", "Jalisco", "Jalisco"),
        ("stato", "IT", "IT"),
        ("State", "OK", "TX"),
        ("provincia", "CO", "NO"),
        ("provincia", "CO", "CO"),
        ("wind", "N", "S"),
        ("zone", "EST", "WEST"),
        ("valid hours", "24", "19"),
        ("validation date", "2024-06-01", "2024-06-01"),
        ("weekend", "false", "true"),
        ("temperature", "3.5", "invalid"),
        ("NO2", "invalid", "invalid"),
        ("NO2 flag", "V", "V"),
        ("limit", "50 µg/m³", "50 µg/m³"),
        ("instrument", "PM10 beta", "TEOM"),
        ("comment", "", "NO2 analyser replaced"),
        ("flag", "0", "0"),
    ],
)
def test_a_column_about_something_else_changes_nothing(days, name, first, second):
    assert [value for *_, value in days(flagged(name, first, second))] == [20, 400]


@pytest.mark.parametrize(
    "header",
    ["Ash,Ash flag,Elm,Elm flag", "Ash,flag,Elm,flag", "Ash,QC,Elm,QC.1", "Ash,a,Elm,b"],
)
def test_each_station_has_its_own_flag(days, header):
    text = f"date,{header}\n2024-03-13,20,V,400,N\n2024-03-14,400,N,30,V\n"
    assert [value for *_, value in days(text)] == [20, None, None, 30]


@pytest.mark.parametrize(
    "header",
    [
        "NO2,unit,valid,PM10,unit,valid",
        "NO2,unit NO2,valid NO2,PM10 (mg/m3),unit PM10,valid PM10",
        "O3,O3unit,O3flag,PM10,PM10unit,PM10valid",
    ],
)
def test_each_pollutant_has_its_own_unit_and_flag(days, header):
    rows = "2024-03-13,Ash,5,ppb,0,0.02,mg/m3,1\n2024-03-14,Ash,5,ppb,1,0.4,mg/m3,0\n"
    assert days(f"date,station,{header}\n{rows}") == ASH


@pytest.mark.parametrize("cell", ["Invalid", "<LOD"])
def test_a_station_without_a_number_all_day_is_no_flag(read, cell):
    rows = read(f"date,Ash,Elm\n2024-03-13,20,{cell}\n").rows.dropna()
    assert rows[["station", "value", "censored"]].to_numpy().tolist() == [["Ash", 20, False]]


def test_a_flag_finds_its_station_whatever_stands_beside_the_name(days):
    text = "date,La Spezia (µg/m³),Elm,La Spezia flag\n2024-03-13,400,30,invalid\n"
    assert days(text) == [("Elm", "2024-03-13", 30), ("La Spezia", "2024-03-13", None)]


def test_a_column_of_signs_marks_censored_values(read):
    rows = read("date,station,sign,value\n2024-03-13,A,<,5\n2024-03-13,B,=,7\n").rows
    assert rows[["value", "censored"]].to_numpy().tolist() == [[5, True], [7, False]]


@pytest.mark.parametrize(
    "text",
    [
        "date,station,value,u\n2024-03-13,A,0.02,mg-m3\n",
        "date,station,value,Maßeinheit\n2024-03-13,A,0.02,Milligramm pro Kubikmeter\n",
        "date,station,what,value\n2024-03-13,A,PM10 [mg/m³],0.02\n2024-03-13,A,O3 [ppb],9\n",
        "date,station,value\n,,miligramos por metro cúbico\n2024-03-13,A,0.02\n",
        "date,station,value\n2024-03-13,A,0.02\nAll values in mg/m3\n",
        "date,station,CO,PM10\n2024-03-13,A,1,20\nCO in mg/m3\n",
        "date,A,A unit\n2024-03-13,0.02,mg m⁻³\n",
        "date,station,statistic,value\n2024-03-13,A,mean,20\n2024-03-13,A,max,90\n",
        "date,station,x,value\n2024-03-13,A,PM10,20\n2024-03-13,A,CO,1\n2024-03-13,B,NO,1\n",
    ],
)
def test_a_unit_or_a_pollutant_is_found_wherever_it_stands(days, text):
    assert days(text) == [("A", "2024-03-13", 20)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,station,PM10 kg/m3\n2024-03-13,A,2\n", "`unit`"),
        ("Values in µg/l\ndate,station,value\n2024-03-13,A,2\n", "`unit`"),
        ("date,station,value (µg/m³),unit\n2024-03-13,A,2,mg/m3\n", "unit = "),
        ("In mg/m3 but CO in ppm\ndate,station,value\n2024-03-13,A,2\n", "`unit`"),
        ("date,station,value (O3)\n2024-03-13,A,2\n", "no pm10, only 'o3'"),
        ("date,station,value (CO)\n2024-03-13,A,2\n", "no pm10, only 'co'"),
        ("date,station,value (Pb in PM10)\n2024-03-13,A,2\n", "value = "),
        ("date,station,gas,value\n2024-03-13,A,CO,2\n", "no pm10, only 'CO'"),
        ("date,station,value (max)\n2024-03-13,A,2\n", "value = "),
        ("date,station,gas,value\n2024-03-13,A,Ozono,2\n", "no pm10"),
        ("date,station,kind,value\n2024-03-13,A,Max,2\n", "not means"),
        ("date,O3,temperature\n2024-03-13,60,2\n", "no pm10"),
        ("date,Ash O3,Elm O3\n2024-03-13,60,2\n", "no pm10"),
        ("Ozon, Grenzwert 120\n\ndate,Ash,Elm\n2024-03-13,60,2\n", "no pm10"),
        ("date,Ash,Elm\n,NO2,NO2\n2024-03-13,60,2\n", "no pm10"),
        ("date,Ash,Elm,Mean\n2024-03-13,20,30,70\n", "'Mean'.*`ignore_columns`"),
    ],
)
def test_a_statement_that_rules_the_values_out_stops_the_file(read, text, message):
    with pytest.raises(FileError, match=message):
        read(text)


def test_a_feeds_station_makes_the_columns_pollutants(days):
    text = "Fecha;MP 10;MP 2,5;O3\n13/03/2024;40;15;60\n"
    assert days(text, station="Aliso") == [("Aliso", "2024-03-13", 40)]
    assert days(text, station="Aliso", pollutant="pm25") == [("Aliso", "2024-03-13", 15)]
    assert days("date,dust\n2024-03-13,40\n", station="Aliso") == [("Aliso", "2024-03-13", 40)]


def test_summaries_beside_the_stations_are_no_stations(days):
    text = "Data,Ash,MIN,Ozone Park,Media,Massimo,Limite\n2024-03-13,20,30,41,30.3,41,50\n"
    assert [(station, value) for station, _, value in days(text)] == [
        ("Ash", 20),
        ("MIN", 30),
        ("Ozone Park", 41),
    ]


def test_a_bad_cell_is_blamed_on_its_own_column(read):
    (problem,) = read("Date,Ash,Elm\n2024-03-13,20,30\n2024-03-14,21,Calib\n").problems
    assert (problem.line, "'Calib' in column 'Elm'" in problem.cause) == (3, True)


def test_running_means_beside_the_hours_are_passed_over(days):
    rows = (f"20240313,{h},PM10,30,31\n20240313,{h},PM10_24h,77,78\n" for h in range(24))
    assert [value for *_, value in days("date,hour,type,A,B\n" + "".join(rows))] == [30, 31]


def test_two_labels_for_one_station_and_day_need_the_key(days):
    text = "date,station,parameter,value\n2024-03-13,A,PM10 beta,20\n2024-03-13,{},PM10 grav,22\n"
    with pytest.raises(FileError, match=r"'PM10 beta', 'PM10 grav'.*`pollutant_label`"):
        days(text.format("A"))
    assert days(text.format("A"), pollutant_label="pm10 beta") == [("A", "2024-03-13", 20)]
    assert len(days(text.format("B"))) == 2
    codes = "date,station,parameter,value\n2024-03-13,A,5,20\n2024-03-13,A,7,90\n"
    assert days(codes, pollutant_label=5) == [("A", "2024-03-13", 20)]


def hours_on(clock, day, length, header="date,station,value", cell="", above="", ending=0):
    """One of Rome's days, whose hours read 0, 1, 4, 9 and so on, written on another clock."""
    stamps = pd.date_range(day, periods=length + ending, freq="h", tz="Europe/Rome")[ending:]
    walls = stamps.tz_convert(clock).tz_localize(None)
    rows = (f"{wall},A,{n * n}{cell}\n" for n, wall in enumerate(walls))
    return f"{above}{header}\n{''.join(rows)}"


@pytest.mark.parametrize(
    ("clock", "how"),
    [
        ("Etc/GMT-1", {"header": "date (UTC+1),station,value"}),
        ("Etc/GMT-1", {"header": "Datum MEZ,station,value"}),
        ("Etc/GMT-1", {"header": "data (ora solare),station,value"}),
        ("Etc/GMT+5", {"header": "date,station,value,tz", "cell": ",-5"}),
        ("UTC", {"header": "date,station,value,x", "cell": ",UTC"}),
        ("UTC", {"above": "Heures en TU\n"}),
        ("UTC", {"header": "date_utc,station,value,timezone", "cell": ",Asia/Tokyo"}),
        ("Europe/London", {"header": "date [GMT/BST],station,value"}),
        ("Europe/Athens", {"header": "date,station,value,z", "cell": ",Europe/Athens"}),
        ("Europe/Rome", {"header": "date (CET/CEST),station,value"}),
        ("Europe/Rome", {"above": "Exported 2024-11-01 10:00 UTC\nTORINO EST\n"}),
        ("Europe/Rome", {"above": "Torino EST: valori orari\nLongitude,-3\nInvalid (-1)\n"}),
        ("Europe/Rome", {"header": "date,station,value,sent (UTC)", "cell": ",12"}),
        ("Etc/GMT+5", {"header": "date,station,value,x", "cell": ",-05:00"}),
        ("Etc/GMT+5", {"above": "All times are in EST\n"}),
    ],
)
@pytest.mark.parametrize(
    ("day", "length", "ending"),
    [("2024-03-31", 23, 0), ("2024-10-27", 25, 0), ("2024-10-27", 25, 1), ("2024-07-13", 24, 1)],
)
def test_a_stated_clock_puts_each_hour_in_its_day(read, clock, how, day, length, ending):
    text = hours_on(clock, day, length, ending=ending, **how)
    found = read(text, zone="Europe/Rome", stamps=("start", "end")[ending])
    assert found.rows["value"].tolist() == [
        pytest.approx(sum(n * n for n in range(length)) / length)
    ]
    assert (len(found.hourly), found.problems) == (length, [])


@pytest.mark.parametrize(
    ("header", "clock", "key"),
    [
        ("date", "Etc/GMT-1", "Etc/GMT-1"),
        ("date (IST)", "Europe/Dublin", "Europe/Dublin"),
        ("date (CET)", "Europe/Rome", "Europe/Rome"),
        ("date (UTC)", "UTC", "Asia/Tokyo"),
    ],
)
def test_the_feed_gives_the_clock_that_the_file_leaves_open(read, header, clock, key):
    text = hours_on(clock, "2024-07-13", 24, f"{header},station,value")
    found = read(text, zone="Europe/Rome", timezone=key, stamps="start")
    assert found.hourly.frame()["hour"].tolist() == list(range(24))


def test_an_unknown_clock_stops_hours_but_not_days(read):
    with pytest.raises(FileError, match=r"IST.*`timezone`"):
        read(hours_on("UTC", "2024-07-13", 24, "date (IST),station,value"))
    assert len(read("date (IST),station,value\n2024-07-13,A,1\n").rows) == 1


def test_the_feeds_clock_outranks_an_agencys_usual_one(read):
    rows = (f"DEA;PM10;Ein-Stunden-Mittelwert;13.07.2024;{h}:00;1;µg/m³\n" for h in range(1, 25))
    text = "Stationscode;Schadstoff;Art der Auswertung;Datum;Uhrzeit;Messwert;Einheit\n"
    text += "".join(rows)
    assert read(text, zone="Europe/Berlin").hourly.frame()["date"].nunique() == 2
    assert (
        read(text, zone="Europe/Berlin", timezone="Europe/Berlin").hourly.frame()["date"].nunique()
        == 1
    )


def test_it_does_so_in_polands_workbooks_too(read):
    stamps = pd.date_range("2024-07-13 01:00", periods=24, freq="h")
    text = "Kod stacji;A\nWskaznik;PM10\n;1g\n" + "".join(f"{stamp};1\n" for stamp in stamps)
    assert len(read(text, zone="Europe/Warsaw").daily) == 2
    assert len(read(text, zone="Europe/Warsaw", timezone="Europe/Warsaw").daily) == 1


@pytest.mark.parametrize(
    ("standard", "pollutant", "factor"),
    [
        (None, "no2", 1.913),
        ("eu-2030", "so2", 2.664),
        ("who-2021", "no2", 1.913),
        ("us", "no2", 1.882),
    ],
)
def test_ppb_is_weighed_as_the_standard_does(standard, pollutant, factor):
    context = Context(pollutant, ZoneInfo("UTC"), date(2025, 1, 1), standard=standard)
    text = b"date,station,value (ppb)\n2024-03-13,A,1\n"
    found = read_observations(text, "f", FeedSettings(path="*"), context)
    assert found.rows["value"].round(3).tolist() == [factor]


class Language(NamedTuple):
    """Each list has more than the reader knows, so that some statements can only be refused."""

    header: str
    names: dict[str, str]
    flags: str
    milligrams: str
    pollutants: str
    clocks: dict[str, str]


LANGUAGES = [
    Language(
        "date|station|value",
        {"unit": "unit|Units of measure", "flag": "flag|QA code|Data status", "clock": "Time zone"},
        "Valid/Invalid|ok/rejected|/invalid|passed/failed|valid/void",
        "milligrams per cubic metre",
        "Nitrogen dioxide/Ozone",
        {"standard time": "Etc/GMT-1", "Greenwich Mean Time": "UTC"},
    ),
    Language(
        "data|stazione|valore",
        {"unit": "unità di misura|UdM", "flag": "validità|stato dato", "clock": "fuso orario"},
        "valido/non valido|validato/invalidato|valido/da scartare",
        "milligrammi al metro cubo",
        "Biossido di azoto/Monossido di carbonio",
        {"ora solare": "Etc/GMT-1", "ora locale": "Europe/Rome"},
    ),
    Language(
        "Datum|Station|Messwert",
        {"unit": "Einheit|Maßeinheit", "flag": "Gültigkeit|Prüfstatus", "clock": "Zeitzone"},
        "gültig/ungültig|geprüft/verworfen|gültig/gestört",
        "Milligramm pro Kubikmeter",
        "Stickstoffdioxid/Schwefeldioxid",
        {"MEZ": "Etc/GMT-1", "MESZ": "Etc/GMT-2", "Weltzeit": "UTC"},
    ),
    Language(
        "date|code station|valeur",
        {"unit": "unité de mesure", "flag": "validité|code qualité", "clock": "fuseau horaire"},
        "valide/invalide|validé/rejeté|valide/douteux",
        "milligrammes par mètre cube",
        "Dioxyde d'azote/Ozone",
        {"heure TU": "UTC", "heure d'hiver": "Etc/GMT-1", "TU+3": "Etc/GMT-3"},
    ),
    Language(
        "fecha|estación|valor",
        {"unit": "unidades", "flag": "validez|estado del dato", "clock": "zona horaria"},
        "válido/no válido|validado/anulado|válido/descartado",
        "miligramos por metro cúbico",
        "Dióxido de nitrógeno/Benceno",
        {"horario de invierno": "Etc/GMT-1", "hora local": "Europe/Rome"},
    ),
    Language(
        "data|kod stacji|wartość",
        {"unit": "jednostka", "flag": "ważność|status pomiaru", "clock": "strefa czasowa"},
        "ważny/nieważny|poprawny/błędny|ważny/usunięty",
        "miligramy na metr sześcienny",
        "Dwutlenek azotu/Tlenek węgla",
        {"czas zimowy": "Etc/GMT-1", "czas uniwersalny": "UTC"},
    ),
]
UNITS = {"mg/m³": 1e3, "mg m-3": 1e3, "ng/mc": 1e-3, "ppb": 1.913, "PPM": 1913, "g/m3": 1e6}
CLOCKS = {
    **{"UTC": "UTC", "GMT+1": "Etc/GMT-1", "UTC-05:00": "Etc/GMT+5", "CET": "Etc/GMT-1"},
    **{"EEST": "Etc/GMT-3", "Europe/Lisbon": "Europe/Lisbon", "JST": "Asia/Tokyo"},
}
HOURS = pd.date_range("2024-07-13", periods=48, freq="h", tz="Europe/Rome")


@st.composite
def stating_tables(draw):
    """Two days' hours of NO2 at two stations with one statement, and the right daily means."""
    language, is_wide = draw(st.sampled_from(LANGUAGES)), draw(st.booleans())
    kind = draw(st.sampled_from(["unit", "flag", "pollutant", "clock"]))
    place = draw(st.sampled_from(["column"] if kind == "flag" else ["column", "header", "title"]))
    names = language.names.get(kind, "parameter").split("|")
    name = draw(st.sampled_from([*names, names[0].upper(), "x", "col 4"]))
    values = pd.DataFrame({"Ash": range(10, 58), "Elm": range(148, 100, -1)}, HOURS, dtype=float)
    right, clock, cells = values.copy(), "Europe/Rome", None
    if kind == "unit":
        units = UNITS | {language.milligrams: 1e3}
        said = draw(st.sampled_from(list(units)))
        values = values / units[said]
    elif kind == "clock":
        said, clock = draw(st.sampled_from([*CLOCKS.items(), *language.clocks.items()]))
    elif kind == "pollutant":
        ours, other = language.pollutants.split("/")
        said = draw(st.sampled_from([ours, "NO₂", other, "O3", "PM 2,5"]))
        right = right if said in (ours, "NO₂") else None
    else:
        is_named = name in names
        pairs = [*language.flags.split("|"), "V/N", *["1/0", "true/false"] * is_named]
        good, bad = draw(st.sampled_from(pairs)).split("/")
        cells = [bad if n % 7 == 3 else good for n in range(48)]
        right = right[[cell == good for cell in cells]]
    when, station, value = language.header.split("|")
    stamps = HOURS.tz_convert(clock).strftime("%Y-%m-%d %H:%M")
    cells = cells or [said] * 48
    header = [when, "Ash", "Elm"] if is_wide else [when, station, value]
    rows = [[stamp, *row] for stamp, row in zip(stamps, values.to_numpy().tolist(), strict=True)]
    if not is_wide:
        rows = [[row[0], code, row[n]] for row in rows for n, code in ((1, "Ash"), (2, "Elm"))]
        cells = [cell for cell in cells for _ in range(2)]
    if place == "column":
        at = draw(st.integers(1, 3))
        for row, cell in zip([header, *rows], [name, *cells], strict=True):
            row.insert(at, cell)
    elif place == "header":
        form = draw(st.sampled_from(["{} ({})", "{} [{}]", "{} {}"][: 2 if is_wide else 3]))
        for n in [0] if kind == "clock" else [1, 2] if is_wide else [2]:
            header[n] = form.format(header[n], said)
    titles = [[f"{names[0]}: {said}"], []] if place == "title" else []
    text = io.StringIO()
    csv.writer(text, delimiter=draw(st.sampled_from(",;\t"))).writerows([*titles, header, *rows])
    means = None if right is None else right.groupby(right.index.day).mean().to_numpy().ravel()
    return text.getvalue(), means


@settings(max_examples=40 * int(os.environ.get("FUZZ_ROUNDS", "4")))
@given(stating_tables())
def test_a_statement_gives_the_right_values_or_a_refusal(read, case):
    text, right = case
    try:
        found = read(text, "no2", "Europe/Rome", stamps="start")
    except FileError as error:
        event("refused")
        assert re.search(r"`\w+`|columns = |pollutant", error.problem.remedy)
    else:
        assert right is not None
        assert found.rows["value"].tolist() == pytest.approx(list(right), rel=1e-4)
