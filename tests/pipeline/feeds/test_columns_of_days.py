"""Tables with a column for each day or each hour."""

import pytest

from hazefield.pipeline.base.errors import FileError

SPAIN = "PROVINCIA;MUNICIPIO;ESTACION;MAGNITUD;PUNTO_MUESTREO;ANO;MES"


def lettered(prefix, cells):
    header = ";".join(f"{prefix}{n:02};V{n:02}" for n in range(1, len(cells) + 1))
    return header, ";".join(f"{value:05};{letter}" for value, letter in cells)


def test_spains_days_with_their_letters_and_a_short_month(days):
    header, cells = lettered("D", [(18, "V"), (400, "N"), *[(20, "V")] * 27, (0, "N"), (0, "N")])
    rows = [f"28;{town};4;{gas};x;2024;02;{cells}" for town, gas in (("079", 10), (5, 10), (5, 14))]
    found = days("\n".join([f"{SPAIN};{header}", *rows]))
    assert found[:4] == [
        ("28005004", "2024-02-01", 18),
        ("28079004", "2024-02-01", 18),
        ("28005004", "2024-02-02", None),
        ("28079004", "2024-02-02", None),
    ]
    assert len(found) == 2 * 29


def test_spains_hours_end_at_their_number(read):
    header, cells = lettered("H", [*[(48, "V")] * 22, (900, "N"), (71, "V")])
    found = read(f"{SPAIN};DIA;{header}\n28;79;4;8;x;2024;03;13;{cells}\n", "no2")
    assert found.rows.iloc[:, :3].astype(str).to_numpy().tolist() == [
        ["28079004", "2024-03-13", "49.0"]
    ]
    assert found.hourly.frame()["hour"].tolist() == list(range(24))


@pytest.mark.parametrize(
    "names",
    [
        [str(n) for n in range(24)],
        [str(n) for n in range(1, 25)],
        [f"{n:02}h" for n in range(1, 25)],
        [f"{n}:00" for n in range(24)],
        [f"{n % 24:02}:00:00" for n in range(1, 25)],
        [f"Ora {n}" for n in range(1, 25)],
        [f"{n:02}-{(n + 1) % 24:02}" for n in range(24)],
        [f"{n:02}:00 - {n + 1:02}:00" for n in range(24)],
        [f"{n % 12 or 12} {'AP'[n // 12]}M" for n in range(24)],
    ],
    ids=lambda names: names[-1],
)
def test_spellings_of_the_hours(read, names):
    cells = ",".join(map(str, range(24)))
    found = read(f"station,date,{','.join(names)},Mean,Max\nA,13.03.2024,{cells},11.5,23\n")
    assert found.hourly.frame()[["hour", "value"]].to_numpy().tolist() == [
        [n, n] for n in range(24)
    ]
    assert (found.rows["date"].dt.day.tolist(), found.problems) == ([13], [])


@pytest.mark.parametrize(
    "text",
    [
        "station,year,month,1,2\nA,2024,3,18,\n",
        "Stazione;Anno;Mese;G1;G2;Media\nA;2024;marzo;18;n.d.;18\n",
        "site,month,Day 1,Day 2\nA,2024-03,18,\n",
        "Station;Monat;1.;2.\nA;März 2024;18;-\n",
        "station,2024-03-01,2024-03-02\nA,18,\n",
        "station,45352,45353\nA,18,\n",
        "ESTACION,MAGNITUD,ANO,MES,D01,D02\nA,10.0,2024.0,3.0,18.0,\n",
        "Station: A;;\n;01.03.2024;02.03.2024\nA;18;\n",
        "station,unit,20240301,20240302\nA,mg/m3,0.018,\n",
        "station,2024-03-01 (mg/m3),2024-03-02 (mg/m3)\nA,0.018,\n",
        "station,2024-03-01,flag,2024-03-02,flag\nA,18,ok,400,invalid\n",
        "station,year,month,D1,D1 valid,D2,D2 valid\nA,2024,3,18,1,400,0\n",
    ],
)
def test_spellings_of_the_days(days, text):
    assert days(text) == [("A", "2024-03-01", 18), ("A", "2024-03-02", None)]


def test_days_that_have_not_come_are_no_fault_while_they_are_empty(days):
    assert days("station,year,month,1,2,3\nA,2025,1,18,,\n") == [("A", "2025-01-01", 18)]
    assert len(days("station,year,month,1,2,3\nA,2025,1,18,,7\n", problems=1)) == 1


def test_a_value_on_a_day_that_the_month_lacks_and_a_bad_cell_are_reported(read):
    found = read("station,year,month,D28,D29,D30\nA,2024,2,18,Calib,7\n")
    assert sorted(problem.cause[:26] for problem in found.problems) == [
        "'2024-2-30' is not a date",
        "'Calib' in column 'D29' is",
    ]


@pytest.mark.parametrize("codes", [["H01", "H02"], [str(n) for n in range(1, 25)]])
def test_codes_that_look_like_hours_are_stations_where_no_column_has_those(days, codes):
    found = days(f"date,{','.join(codes)}\n2024-03-13{',5' * len(codes)}\n")
    assert {station for station, *_ in found} == set(codes)


def test_a_title_with_a_station_and_a_period_is_no_header(days):
    text = "Station,A,2024-03-01,2024-03-31\nDate,PM10\n2024-03-13,5\n"
    assert days(text, station="A") == [("A", "2024-03-13", 5)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("station,month,1,2\nA,3,18,20\n", "no year and month"),
        ("station,year,month,D01,V01,D02\nA,2024,3,18,V,20\n", "only some of its days"),
        ("Station,30001,30002\n2024-03-01,18,20\n", "seem to hold dates"),
        ("year,month,1,2\n2024,3,18,20\n", "`station`"),
        ("station,01/03/2024,02/03/2024\nA,18,20\n", "`date_format`"),
    ],
)
def test_what_is_lacking_is_named(read, text, message):
    with pytest.raises(FileError, match=message):
        read(text)
