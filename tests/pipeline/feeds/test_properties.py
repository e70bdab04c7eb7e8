"""Any spelling gives the same rows, and any damage a result or a clear error.

Set FUZZ_ROUNDS for a longer run.
"""

import csv
import io
import os
import random
import re
from contextlib import suppress
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hazefield.pipeline.base.errors import FileError
from hazefield.pipeline.feeds.results import Context, Sensor
from hazefield.pipeline.feeds.station_covariates import read_station_covariates
from hazefield.pipeline.feeds.stations import read_stations
from support.workbooks import ods, xls

pytestmark = pytest.mark.filterwarnings("error")

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "4"))
SPLINTERS = [
    *'",;\n\t|-<.0{²٣\ufeff',
    *("", "24:00", "1e400", "-999", "9" * 20, "0001-01-01", "9999-12-31", "31/12/99", "1/2/3"),
    *("2024-10-27T02:00+14:00", "ppb", "PM10", "date", "station", "[]", "null", "1g"),
    *("UTC+14", "UTC-99", "Etc/", "CET", "month", "year", "flag", "unit", "O3", "V", "H25", "D00"),
]
OWN_SEEDS = [
    b"Title\ndate,time,station,value,unit,valid\n2024-10-27,01:00,A,1.5,ppb,1\n2024-10-27,02:00,A,<2,ppb,0\n",
    b"Data;A;B\n;ug/m3;ug/m3\n30/01/24;1,5;n.d.\n31/01/24;2;3\nTotale;3,5;3\n",
    b"start,end,site,PM10\n2024-01-30T00:00Z,2024-01-30T01:00Z,A,1\n",
    b"station,lon,lat,x,y,epsg,altitude,from\nA,9.5,45,,,,12,\nB,,,500000,5000000,32632,3,31/01/2024\n",
    b"Kod stacji;A;B\nWskaznik;PM10;PM10\n;1g;24g\n;ug/m3;ug/m3\n2016-01-01 01:00;1;2\n",
    b"PROVINCIA;MUNICIPIO;ESTACION;MAGNITUD;ANO;MES;D28;V28;D29;V29;D30;V30\n28;79;4;10;2024;02;18;V;20;N;0;N\n",
    b"site;x;year;month;day;H01;V01;H02;V02;H24;V24\nA;PM10;2024;10;27;9999;V;<2;V;3;N\nA;O3;2024;10;27;1;V;2;V;3;V\n",
    b"Times in MEZ\nstation,date,01:00,02:00,02:00-03:00,Mean\n"
    b",,ppb,ppb,ppb,\nA,2024-10-27,1,2,3,2\n",
    b"station,unit,2024-03-01,flag,2024-03-02,flag\nA,mg/m3,1,ok,2,invalid\nValues in ppb\n",
    b"date,hour,type,tz,A,A flag,B,QC,Mean\n"
    b"20241027,2,PM10,Europe/Athens,1,V,2,V,1.5\n20241027,2,PM10_24h,+1,3,N,4,V,3.5\n",
    b"date (UTC+1),station,stat,NO2,unit,PM10,unit,sign\n"
    b"2024-03-31 02:00,A,mean,1,ppb,2,mg/m3,<\n2024-03-31 03:00,A,max,1,ppb,2,mg/m3,=\n",
]


@given(
    observations=st.dictionaries(
        st.tuples(
            st.dates(date(2024, 1, 1), date(2024, 12, 31)),
            st.text('AÉ07 ,;"', min_size=1, max_size=4).map("S{}x".format),
        ),
        st.integers(-999, 1_500_000).map(lambda thousandths: thousandths / 1000),
        min_size=1,
        max_size=8,
    ),
    separator=st.sampled_from(",;\t|"),
    mark=st.sampled_from(".,"),
    pattern=st.sampled_from(
        ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d %b %Y", "%d/%m/%y", "%y-%m-%d"]
    ),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    order=st.permutations(range(3)),
)
def test_a_table_is_read_rightly_or_its_ambiguity_is_named(
    read, observations, separator, mark, pattern, encoding, order
):
    text = io.StringIO()
    rows = [
        (f"{day:{pattern}}", name, str(value).replace(".", mark))
        for (day, name), value in observations.items()
    ]
    cells = ([row[n] for n in order] for row in [("date", "station", "value"), *rows])
    csv.writer(text, delimiter=separator).writerows(cells)
    raw = text.getvalue().encode(encoding)
    try:
        result = read(raw)
    except FileError as error:
        assert "date_format" in str(error)
        result = read(raw, date_format=pattern)
    found = {(day.date(), name): value for name, day, value, _ in result.rows.dropna().to_numpy()}
    assert found.items() <= observations.items()
    assert len(found) + len(result.problems) == len(observations)


def damaged(raw, rng):
    for _ in range(rng.randint(1, 4)):
        at, splinter = rng.randrange(len(raw) + 1), rng.choice(SPLINTERS).encode()
        match rng.randrange(6):
            case 0:
                raw = raw[:at] + rng.randbytes(1) + raw[at + 1 :]
            case 1:
                raw = raw[:at] + splinter + raw[at:]
            case 2:
                raw = raw[:at] + raw[at + rng.choice([1, 20, 200, len(raw)]) :]
            case _:
                word = rng.choice(re.findall(rb'[^,;|"\r\n]+', raw[:3000]) or [b"x"])
                raw = raw.replace(word, splinter, rng.choice([1, -1]))
    return raw


def survive(read, raw, rng):
    pollutant = rng.choice([None, None, "pm10", "pm25", "no2"])
    sensors = [Sensor("10001", "A", rng.choice(["PM10", "NO2"]), "µg/m³")]
    with suppress(FileError):
        result = read(raw, pollutant, "Europe/Rome", sensors=sensors)
        assert not result.rows.duplicated(["station", "date"]).any()
        assert result.rows["date"].between("1950-01-01", "2025-01-01").all()
        assert not result.rows["value"].abs().eq(float("inf")).any()
    with suppress(FileError):
        rows = read_stations(raw, "f", None, pollutant).rows
        assert all(row.station and abs(row.lon) <= 180 and abs(row.lat) <= 90 for row in rows)
    with suppress(FileError):
        read_station_covariates(raw, "f", Context(None, None, date(2025, 1, 1)))


@pytest.mark.parametrize("seed", OWN_SEEDS, ids=range(len(OWN_SEEDS)))
def test_damaged_tables(read, seed):
    rng = random.Random(1)
    for _ in range(15 * ROUNDS):
        survive(read, damaged(seed, rng), rng)


@pytest.mark.parametrize("workbook", [xls, ods])
def test_damaged_workbooks(read, workbook):
    rng, rows = random.Random(1), [["date", "station", "value"], [date(2024, 1, 30), "A", 1.5]]
    for _ in range(ROUNDS):
        raw = bytearray(workbook(data=rows))
        for at in rng.sample([n for n, byte in enumerate(raw) if 0 < byte < 255], 3):
            raw[at] = rng.randrange(256)
        with suppress(FileError):
            assert len(read(bytes(raw)).rows) <= 1


def test_damaged_samples(read, shared):
    rng = random.Random(1)
    for path in sorted((shared / "feeds" / "samples").glob("*/*")):
        raw = path.read_bytes()
        if path.suffix == ".csv":
            raw = b"\n".join(raw.split(b"\n")[:16])
        if len(raw) < 30_000 and path.name != "expected.json":
            for _ in range(ROUNDS):
                survive(read, damaged(raw, rng), rng)
