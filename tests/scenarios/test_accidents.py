"""Wrong deliveries and their remedies, on Piemonte's February episode, moved to end yesterday."""

import gzip
import os
import time
from datetime import UTC, date, datetime, timedelta

import pandas as pd
import pytest

from hazefield.ops.metrics import samples
from hazefield.ops.web.contents import overview_of
from support.drivers import Run, served
from support.inbox import Inbox
from support.workspace import Workspace, assert_same_products

# It is about noon there, so that no test meets a midnight or a deadline.
NOW = datetime.now(UTC)
ZONE, TODAY = f"Etc/GMT{NOW.hour - 12:+d}", NOW.date()
LAST, DAYS = date(2004, 2, 18), 5
FEED = {"path": "incoming/*.csv", "stations": "stations.csv"}


def ago(days):
    return TODAY - timedelta(days)


class Piemonte:
    def __init__(self, folder):
        self.stations = pd.read_csv(folder / "stations.csv")
        rows = pd.read_csv(folder / "observations.csv", parse_dates=["date"])
        self.rows = rows.assign(date=(rows["date"] + (ago(1) - LAST)).dt.date)

    def __call__(self, first, last=None):
        """The rows from `first` to `last` days ago."""
        chosen = self.rows["date"].between(ago(first), ago(first if last is None else last))
        return self.rows[chosen].reset_index(drop=True)


@pytest.fixture(scope="module")
def real(shared):
    return Piemonte(shared / "data" / "piemonte_2004")


@pytest.fixture(scope="module")
def fitted(real, tmp_path_factory):
    return Workspace(tmp_path_factory.mktemp("fit")).fill(real.stations, real(30, 1)).json("fit")


@pytest.fixture(scope="module")
def projects(tmp_path_factory):
    with served(tmp_path_factory.mktemp("served"), 30) as unused:
        yield unused


@pytest.fixture(params=["run", pytest.param("workers", marks=pytest.mark.long)])
def agency(request, real, fitted, tmp_path):
    """A project with the days up to the one before yesterday, which it has not read yet."""
    driver = Run(tmp_path) if request.param == "run" else next(request.getfixturevalue("projects"))
    with Inbox().start_hook() as inbox:
        yield Agency(driver, inbox, real, fitted, tmp_path)


class Agency:
    def __init__(self, driver, inbox, real, fitted, folder):
        self.workspace, self.night, self.inbox = driver.workspace, driver.night, inbox
        self.real, self.fitted, self.folder = real, fitted, folder
        self.write, self.command = self.workspace.write, self.workspace.command
        self.workspace.pin(fitted).configure(
            timezone=ZONE,
            grid={"resolution_km": 30},
            forecast={"days": 0},
            alerts={"rules": [{"notify": [inbox.hook_url]}]},
            health={"notify": [inbox.hook_url]},
        )
        self.workspace.fill(real.stations, real(DAYS, 2))

    def status(self, key):
        return self.workspace.json("status")[key]

    def states(self, name):
        return [each["state"] for each in self.workspace.json("files") if each["file"] == name]

    def risk_alerts(self):
        return [
            alert["state"] for alert in self.workspace.json("alerts") if alert["kind"] == "risk"
        ]

    def assert_equals_a_clean_run(self, files):
        settings = self.workspace.settings | {"alerts": None, "health": None}
        clean = Workspace(self.folder / "clean").configure(**settings)
        if "model" in settings:
            clean.pin(self.fitted)
        for name, content in {"stations.csv": self.real.stations, **files}.items():
            clean.write(name, content)
        assert_same_products(self.workspace.all_contents(), clean.run().all_contents())
        pd.testing.assert_frame_equal(*(w.table("observations") for w in (self.workspace, clean)))

    def assert_is_held(self, name):
        """Everywhere that a person looks, while the episode's alert stays open."""
        (line,) = self.status("held")
        assert line.startswith(f"{name} is held: ")
        assert f"Held: {line}" in self.command("status").stdout
        assert self.states(name)[-1] == "held"
        with self.workspace.open() as project:
            assert ("held_deliveries", 1, {}) in samples(project)
            assert any("held" in fault for fault in overview_of(project).faults)
        assert self.inbox.titles.count(f"Alert: {name} is held") == 1
        assert self.risk_alerts() == ["open"]
        assert not [t for t in self.inbox.titles if t.startswith(("Cleared: PM10", "Retracted"))]


def scaled(rows, factor):
    return rows.assign(value=rows["value"] * factor)


def test_a_file_of_another_pollutant_is_withdrawn_after_it_was_deleted(agency, real):
    agency.workspace.configure(model=None)
    stray = agency.write("incoming/pm25.csv", scaled(real(3, 1), 0.6))
    agency.night()
    stray.unlink()
    assert agency.workspace.path(ago(1)).exists()
    agency.command("withdraw", "incoming/pm25.csv", "--reason", "it is PM2.5")
    agency.night()
    agency.assert_equals_a_clean_run({"incoming/0.csv": real(DAYS, 2)})
    assert not agency.workspace.path(ago(1)).exists()
    assert agency.states("incoming/pm25.csv") == ["withdrawn"]
    assert "rested on inputs" in agency.status("parameter_versions")[-1]["reason"]
    assert "(withdraw incoming/pm25.csv: it is PM2.5)" in agency.command("explain", ago(2)).stdout


def test_a_wrong_date_is_corrected_under_the_files_name(agency, real):
    agency.write("incoming/day.csv", real(1).assign(date=ago(4)))
    agency.night()
    agency.write("incoming/day.csv", real(1))
    agency.night()
    agency.assert_equals_a_clean_run({"incoming/0.csv": real(DAYS, 1)})
    assert agency.states("incoming/day.csv") == ["replaced", "used"]


def test_corrected_keys_replace_the_old_reading_whole(agency, real):
    rows = real(DAYS, 1)
    others = {"b": rows["value"] * 0.6, "other": [day - timedelta(9) for day in rows["date"]]}
    table = rows.rename(columns={"value": "a"}).assign(**others)
    agency.write("incoming/0.csv", table)
    wrong = FEED | {"columns": {"value": "b", "date": "other"}}
    agency.workspace.configure(feeds=[wrong])
    agency.night()
    assert agency.status("first_day") == str(ago(DAYS + 9))
    agency.workspace.configure(feeds=[FEED | {"columns": {"value": "a", "date": "date"}}])
    agency.night()
    agency.assert_equals_a_clean_run({"incoming/0.csv": table})


def test_a_corrected_date_format_leaves_no_phantom_days(agency, real):
    rows = real(2, 1)
    days = {ago(2): f"01/02/{TODAY.year - 1}", ago(1): f"02/02/{TODAY.year - 1}"}
    table = rows.assign(date=rows["date"].map(days))
    agency.write("incoming/0.csv", table)
    for pattern, first in (("MM/DD/YYYY", "01-02"), ("DD/MM/YYYY", "02-01")):
        agency.workspace.configure(feeds=[FEED | {"date_format": pattern}])
        agency.night()
        assert agency.status("first_day").endswith(first)
    agency.assert_equals_a_clean_run({"incoming/0.csv": table})


def test_a_corrected_unit_frees_a_feed_that_was_held_from_its_first_day(agency, real):
    table = scaled(real(DAYS, 1), 0.001)
    agency.write("incoming/0.csv", table)
    assert "is held: on 5 days" in agency.command("observations", status=2).stderr
    agency.workspace.configure(feeds=[FEED | {"unit": "mg/m3"}])
    agency.night()
    assert not agency.status("held")
    agency.assert_equals_a_clean_run({"incoming/0.csv": table})


def test_a_corrected_pollutant_leaves_none_of_the_old_one(agency, real):
    pm10, pm25 = real(DAYS, 1), scaled(real(DAYS, 3), 0.6)[::2]
    table = pd.concat([pm10.assign(pollutant="PM10"), pm25.assign(pollutant="PM2.5")])
    agency.workspace.configure(model=None).write("incoming/0.csv", table)
    gone = agency.write("incoming/1.csv", scaled(real(2), 1.1).assign(pollutant="PM10"))
    agency.night()
    gone.unlink()
    agency.workspace.configure(pollutant="pm25")
    agency.night()
    agency.assert_equals_a_clean_run({"incoming/0.csv": table})


def test_provisional_days_return_when_a_validated_files_misdated_row_is_corrected(agency, real):
    agency.workspace.configure(feeds=[FEED, {"path": "validated/*.csv", "status": "validated"}])
    validated = scaled(real(2), 1.1)
    validated.loc[len(validated)] = [ago(3), validated["station"][0], 77.0]
    agency.write("validated/a.csv", validated.assign(date=[ago(DAYS + 2), *validated["date"][1:]]))
    agency.night()
    assert len(agency.workspace.table("observations")) == len(real(DAYS, 2)) - 1
    agency.write("validated/a.csv", validated)
    agency.night()
    agency.assert_equals_a_clean_run(
        {"incoming/0.csv": real(DAYS, 2), "validated/a.csv": validated}
    )


def test_known_content_is_no_new_statement(agency, real):
    old = agency.write("incoming/0.csv", scaled(real(DAYS, 1), 0.2))
    agency.write("incoming/1.csv", real(DAYS, 1))
    agency.night()
    before = agency.workspace.all_contents()
    agency.write("incoming/copy.csv", old.read_text().replace("\n", "\r\n"))
    agency.write("incoming/0.csv.gz", gzip.compress(old.read_bytes()))
    old.rename(old.with_name("renamed.csv"))
    assert agency.night().count("repeats version 1 of incoming/0.csv") == 3
    assert agency.workspace.all_contents() == before
    assert agency.risk_alerts() == ["open"]


def test_a_rolling_file_keeps_its_old_days_and_a_doubtful_rewrite_says_how_to_withdraw(
    agency, real
):
    for first, last in ((DAYS, 3), (4, 2)):
        agency.write("incoming/0.csv", real(first, last))
        agency.night()
    assert (agency.status("first_day"), agency.status("kept_rows")) == (str(ago(DAYS)), [])
    agency.write("incoming/day.csv", scaled(real(1), 0.9))
    agency.night()
    agency.write("incoming/day.csv", real(2)[:5])
    remedy = "`hazefield withdraw incoming/day.csv --version 1`"
    assert remedy in agency.night()
    assert remedy in agency.command("status").stdout
    assert agency.status("last_day") == str(ago(1))
    agency.command("withdraw", "incoming/day.csv", "--version", "1", "--reason", "wrong")
    agency.night()
    assert not agency.status("kept_rows")
    agency.assert_equals_a_clean_run({"incoming/0.csv": real(DAYS, 2)})


def test_rows_that_were_in_the_future_are_read_when_their_day_has_come(agency, real):
    agency.write("incoming/1.csv", real(1))
    agency.night(now=time.time() - 3 * 86_400)
    assert agency.status("last_day") == str(ago(3))
    agency.night()
    assert not agency.status("rejected_rows") + agency.status("unusable_inputs")
    agency.assert_equals_a_clean_run({"incoming/0.csv": real(DAYS, 1)})


@pytest.mark.parametrize("factor", [0, 0.001, 1000])
def test_a_feed_that_cannot_be_true_is_held_until_it_is_delivered_again(agency, real, factor):
    agency.write("incoming/1.csv", scaled(real(1), factor))
    agency.night()
    agency.assert_is_held("incoming/1.csv")
    assert not agency.workspace.path(ago(1)).exists()
    assert agency.status("stations_reporting") == 0
    agency.write("incoming/2.csv", real(1))
    agency.night()
    assert not agency.status("held")
    assert "Cleared: incoming/1.csv is held" in agency.inbox.titles
    assert agency.status("stations_reporting") == len(real(1))


def test_yesterday_a_thousand_times_smaller_is_held_and_its_map_stays(agency, real):
    agency.write("incoming/1.csv", real(1))
    agency.night()
    before = agency.workspace.all_contents()
    agency.write("incoming/1.csv", scaled(real(1), 0.001))
    agency.night()
    agency.assert_is_held("incoming/1.csv")
    agency.command("withdraw", "incoming/1.csv", "--held", "--reason", "mg/m3")
    agency.night()
    assert not agency.status("held")
    assert agency.workspace.all_contents() == before


def test_a_station_list_that_loses_most_stations_is_held(agency, real):
    agency.night()
    before = agency.workspace.all_contents()
    recoded = real.stations.assign(station="IT" + real.stations["station"])
    for wrong in (recoded, real.stations[:8]):
        agency.write("stations.csv", wrong)
        agency.night()
        agency.assert_is_held("stations.csv")
        assert agency.workspace.all_contents() == before
    agency.command("accept", "stations.csv", "--reason", "the others have closed")
    assert agency.status("stations_listed") == 8
    agency.command("withdraw", "stations.csv", "--reason", "they have not")
    agency.night()
    assert agency.states("stations.csv") == ["used", "replaced", "withdrawn"]
    assert_same_products(agency.workspace.all_contents(), before)


def test_a_file_that_is_cut_inside_a_number_is_held(agency, real):
    text = real(1).assign(value=lambda rows: rows["value"].astype(int)).to_csv(index=False)
    agency.write("incoming/1.csv", text)
    agency.night()
    before = agency.workspace.all_contents()
    agency.write("incoming/1.csv", text[:-2])
    agency.night()
    agency.assert_is_held("incoming/1.csv")
    agency.write("incoming/1.csv", text.rstrip())
    agency.night()
    assert not agency.status("held")
    assert agency.workspace.all_contents() == before


def test_a_day_that_is_not_over_is_not_published(agency, real):
    for name, rows in (("1", real(1, 0)[: len(real(1)) + 1]), ("2", real(0))):
        agency.write(f"incoming/{name}.csv", rows)
        agency.night()
        assert (agency.status("last_day"), agency.status("newest_map")) == (str(TODAY), str(ago(1)))
    agency.night(now=time.time() + 86_400)
    assert agency.workspace.path(TODAY).exists()


def test_days_that_are_emptied_do_not_retract_an_alert(agency, real):
    agency.write("incoming/0.csv", pd.concat([scaled(real(DAYS, 3), 0.2), real(2, 1)]))
    agency.night()
    agency.write("incoming/1.csv", real(2, 1).assign(value=-999))
    agency.night()
    assert agency.risk_alerts() == ["open"]
    for name in ("incoming/1.csv", "incoming/0.csv"):
        agency.command("withdraw", name, "--reason", "a trial file")
    agency.write("incoming/2.csv", scaled(real(DAYS, 3), 0.2))
    agency.night()
    assert agency.risk_alerts() == ["retracted"]


def test_one_bad_file_stops_nothing_else(agency, real):
    agency.write(os.fsdecode(b"incoming/citt\xe0.csv"), real(1))
    with agency.write("incoming/a.csv", "date,station,value\n").open("ab") as file:
        file.truncate(int(1.9 * 2**30))
    agency.night()
    (problem,) = agency.status("unusable_inputs")
    assert problem.startswith("incoming/a.csv: it is over the limit of 1,073,741,824 bytes")
    assert agency.status("newest_map") == str(ago(1))
    assert agency.states("incoming/citt\\xe0.csv") == ["used"]
    agency.command("withdraw", os.fsdecode(b"incoming/citt\xe0.csv"), "--reason", "x")
    assert agency.status("last_day") == str(ago(2))
