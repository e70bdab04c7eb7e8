"""Real files, against the figures that were worked out for them independently."""

import json
from datetime import date
from zoneinfo import ZoneInfo

import pandas as pd
import pytest

from hazefield.pipeline.base.errors import FileError
from hazefield.pipeline.config.feeds import FeedSettings
from hazefield.pipeline.feeds.results import Context
from hazefield.pipeline.feeds.station_covariates import read_station_covariates
from hazefield.pipeline.feeds.stations import read_stations
from hazefield.pipeline.observations.files import read_observations
from hazefield.pipeline.spatial.aliases import joined
from hazefield.pipeline.spatial.directory import Directory
from hazefield.pipeline.spatial.stations import Station
from support.hours import hours_of, means_of_files

TODAY = date(2026, 1, 1)
# The figures count days in standard time. Etc/GMT-1 is UTC+1.
ZONES = {
    "airnow": "UTC",
    "aqs-api": "UTC",
    "aqs-daily": "UTC",
    "arpa-lombardia": "Europe/Rome",
    "arpa-piemonte": "Europe/Rome",
    "eea-legacy-csv": "Etc/GMT-1",
    "eea-parquet": "Etc/GMT-1",
    "gios": "Europe/Warsaw",
    "openaq-api": "America/New_York",
    "openaq-archive": "America/Denver",
    "purpleair": "Etc/GMT+5",
    "sensor-community": "Europe/Berlin",
    "uba": "Europe/Berlin",
    "uk-air": "UTC",
}


@pytest.fixture
def samples(shared):
    return shared / "feeds" / "samples"


def read(path, pollutant, zone="UTC", stations=(), sensors=(), raw=None, **keys):
    context = Context(pollutant, zone and ZoneInfo(zone), TODAY)
    feed = FeedSettings(path="*", **keys)
    return read_observations(raw or path.read_bytes(), path.name, feed, context, stations, sensors)


def listed(path, pollutant=None):
    return read_stations(path.read_bytes(), path.name, None, pollutant)


def check(rows, hours, expected):
    valid = rows.dropna().set_index(["station", "date"])["value"]
    assert len(valid) == expected["valid_station_days"]
    for station, day, value in expected["triples"]:
        assert valid[station, pd.Timestamp(day)] == pytest.approx(value, abs=1e-4)
    assert len(rows) == expected.get("station_days_present", len(rows))
    assert rows["station"].nunique() == expected.get("station_columns", rows["station"].nunique())
    if "days_with_too_few_hours" in expected:
        counts = hours.dropna().groupby(["station", "date"], observed=True).size()
        short = [[s, f"{day:%Y-%m-%d}", n] for (s, day), n in counts[counts < 18].items()]
        assert short == expected["days_with_too_few_hours"]
    if "hours" in expected:
        assert hours["value"].tolist() == [value for _, value in expected["hours"]]
    if "mean_of_the_14_hours" in expected:
        assert hours["value"].mean() == pytest.approx(expected["mean_of_the_14_hours"])


@pytest.mark.parametrize("folder", ZONES)
def test_expected_figures(samples, folder):
    files = json.loads((samples / folder / "expected.json").read_text())["files"]
    for name, entries in files.items():
        for expected in entries:
            pollutant = expected["pollutant"].lower().replace(".", "")
            path, options = samples / folder / name, {}
            if name == "all four files together":
                paths = sorted((samples / folder).glob("*.csv"))
                found = [read(p, pollutant, ZONES[folder]) for p in paths]
                check(means_of_files(*found), pd.concat(map(hours_of, found)), expected)
                continue
            if folder == "arpa-lombardia":
                options["sensors"] = listed(samples / folder / "sensors.csv", pollutant).sensors
            if folder == "openaq-api":
                options["station"] = "sensor 3"
            if expected.get("series") in ("PM10_GBV", "PM10_B"):
                header, *lines = path.read_bytes().splitlines(keepends=True)
                series = f";{expected['series']};".encode()
                options["raw"] = header + b"".join(line for line in lines if series in line)
            result = read(path, pollutant, ZONES[folder], **options)
            check(result.rows, hours_of(result), expected)
            causes = [problem.cause for problem in result.problems]
            assert len(causes) == name.startswith("resaved"), causes


def test_without_a_zone_days_follow_the_files_own_clock(samples):
    path = samples / "eea-parquet/SPO.CZ_ALIBA_PM10_40285.parquet"
    own = read(path, None, None)
    pd.testing.assert_frame_equal(own.rows, read(path, "pm10", "Etc/GMT-1").rows)
    assert own.pollutant == "pm10"


def test_eea_hours_fall_into_the_civil_days_of_the_project(samples):
    hours = read(
        samples / "eea-parquet/SPO.CZ_ALIBA_PM10_40285.parquet", "pm10", "Europe/Prague"
    ).hourly.frame()
    lengths = hours.groupby("date").size()
    assert lengths["2023-10-28":"2023-10-30"].tolist() == [24, 25, 24]


def test_eea_days_wholly_below_the_detection_limit_are_censored(samples):
    rows = read(samples / "eea-parquet/SPO.CZ_ALIBA_SO2_40279.parquet", "so2", "Etc/GMT-1").rows
    censored = rows.set_index("date")["censored"]
    assert (censored["2023-07-01"], censored["2023-10-19"]) == (True, False)


def test_eea_metadata_names_the_points_as_the_observations_do(samples):
    (station,) = listed(samples / "eea-parquet/DataExtract_CZ0ALIB.csv", "pm25").rows[-1:]
    assert station.station.startswith("CZ/SPO.CZ_ALIBA_PM2_5")
    assert (round(station.lon, 2), round(station.lat, 2)) == (14.45, 50.01)
    assert (station.type, station.area) == ("background", "suburban")
    assert len(listed(samples / "eea-api/MT_metadata.csv.zip").rows) == 275 - 81


def test_the_older_eea_export_is_positioned_by_the_metadata_or_by_station_code(samples):
    path = samples / "eea-legacy-csv/BE_5_BETR740_2013_timeseries.csv"
    metadata = listed(samples / "eea-legacy-csv/DataExtract_BETR740.csv", "pm10").rows
    for stations in (metadata, [Station("BETR740", 3.80874, 51.15014)]):
        (found,) = read(path, "pm10", stations=stations).stations
        assert (found.station, found.lon, found.lat) == (
            "SPO-BETR740_00005_100",
            3.80874,
            51.15014,
        )


def test_gios_stations_are_also_listed_under_their_old_codes(samples):
    stations = listed(samples / "gios/Metadata_stations.csv")
    assert stations.rows[0] == Station(
        "DsBialka", 16.11739, 51.197783, None, "industrial", "suburban"
    )
    files = json.loads((samples / "gios/expected.json").read_text())["files"]
    for name, (expected,) in files.items():
        codes = set(read(samples / "gios" / name, None).rows["station"])
        unlisted = codes - {row.station for row in stations.rows}
        assert len(unlisted) == expected["codes_absent_from_metadata_sample"]
    assert "-999" in stations.problems[0].cause
    rows, problems = joined([stations.rows], "list")
    directory = Directory(rows)
    table = pd.read_csv(samples / "gios/Metadata_stations.csv").dropna(subset="Stary Kod stacji")
    renamed = table[table["Kod stacji"] != table["Stary Kod stacji"]]
    new, name, old = renamed[["Kod stacji", "Nazwa stacji", "Stary Kod stacji"]].iloc[0]
    assert (directory.label(old.split(",")[0]), problems) == (f"{name} ({new})", [])


@pytest.mark.parametrize(
    ("name", "pollutant", "first"),
    [
        (
            "airnow/daily_data_v2_dhaka_lines.dat",
            "pm25",
            Station("DK1010001", 90.424614, 23.796374),
        ),
        ("aqs-daily/daily_42401_2021.csv", "so2", Station("01-073-0023", -86.815, 33.553056)),
        (
            "openaq-archive/location-2178-20230222.excerpt.csv",
            "pm10",
            Station("2178", -106.584702, 35.1353),
        ),
        (
            "sensor-community/2023-01-01_sds011_sensor_3659.csv",
            "pm10",
            Station("3659", 7.224, 51.482, instrument="sensor-community"),
        ),
        (
            "uk-air/dundee_no2_hourly_2024.csv",
            "no2",
            Station("Dundee Mains Loan", -2.959861, 56.475434, None, "background", "urban"),
        ),
    ],
)
def test_formats_that_position_their_stations(samples, name, pollutant, first):
    assert read(samples / name, pollutant).stations == [first]


@pytest.mark.parametrize(
    ("name", "first"),
    [
        (
            "aqs-daily/aqs_sites.csv",
            Station("01-003-0010", -87.880258, 30.497478, 37.19, area="suburban"),
        ),
        ("openaq-api/locations.json", Station("2178", -106.584702, 35.1353)),
        ("airnow/daily_data_v2_dhaka_lines.dat", Station("DK1010001", 90.424614, 23.796374)),
    ],
)
def test_agency_station_lists(samples, name, first):
    assert listed(samples / name).rows[0] == first


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("aqs-daily/aqs_sites.csv", "FAIRHOPE, Alabama"),
        ("aqs-daily/daily_42401_2021.csv", "North Birmingham"),
        ("airnow/daily_data_v2_dhaka_lines.dat", "Dhaka"),
    ],
)
def test_agencies_name_their_stations(samples, file, name):
    assert listed(samples / file).rows[0].name == name


def test_purpleair_is_a_non_reference_instrument(samples):
    path = samples / "purpleair/get_sensor_history_response.csv"
    result = read(path, "pm25")
    assert (set(result.rows["station"]), result.instrument) == ({"131075"}, "purpleair")


def test_lombardia_asks_for_its_registry(samples):
    with pytest.raises(FileError, match="sensor registry"):
        read(samples / "arpa-lombardia/measurements.csv", "pm10")


def test_a_file_of_another_pollutant_or_kind_is_refused(samples):
    with pytest.raises(FileError, match="no pm10, only 'so2'"):
        read(samples / "aqs-daily/daily_42401_2021.csv", "pm10")
    with pytest.raises(FileError, match="uba's columns"):
        read(samples / "aqs-daily/daily_42401_2021.csv", "so2", kind="uba")
    with pytest.raises(FileError, match="which pollutant"):
        read(samples / "uk-air/resaved_multi_pollutant_2020.csv", None)


@pytest.mark.parametrize("network", ["germany_2005", "lombardy_2018_2019", "veneto_so2_2013_2015"])
def test_real_networks_read_as_pandas_reads_them(shared, network):
    folder = shared / "data" / network
    path = next(folder.glob("observations.csv*"))
    result = read(path, "pm10")
    plain = pd.read_csv(path, dtype={"station": str}).sort_values(["date", "station"])
    assert result.rows["value"].tolist() == pytest.approx(plain["value"].tolist())
    assert result.rows["station"].tolist() == plain["station"].tolist()
    stations = listed(folder / "stations.csv")
    assert [row.lat for row in stations.rows] == pd.read_csv(folder / "stations.csv")[
        "lat"
    ].tolist()
    assert not result.problems
    assert not stations.problems


def test_real_covariates(shared):
    raw = (shared / "data/piemonte_2005_2006/station_covariates.csv").read_bytes()
    rows = read_station_covariates(raw, "c.csv", Context("pm10", None, TODAY)).rows
    assert len(rows) == 6188
    assert rows.iloc[0, 2:].tolist() == [26.05, 1294.6, 0, 288.81, 0.9]
