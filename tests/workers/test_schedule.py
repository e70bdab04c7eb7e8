"""When a day is due, on a clock that the test turns."""

from dataclasses import replace
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
import sqlalchemy as sa

from hazefield.workers.celery_app import ready_jobs
from support import simulation
from support.simulation import day
from support.site import work_until_idle

ROME = ZoneInfo("Europe/Rome")
STATIONS = simulation.scattered(10)


def at(on, hour):
    return (datetime(on.year, on.month, on.day, tzinfo=ROME) + timedelta(hours=hour)).timestamp()


@pytest.fixture
def unattended(site, parameters):
    """What the workers would do at one moment; it returns the newest map's day."""
    site.pin(parameters).configure(timezone="Europe/Rome").write("stations.csv", STATIONS)
    return lambda now: site.work(now).json("status")["newest_map"]


def deliver(site, on, stations):
    lines = "".join(f"{on},S{number:02},{30 + number}\n" for number in stations)
    site.write(f"incoming/{on}-{min(stations)}.csv", "date,station,value\n" + lines)


def test_a_day_waits_for_nine_in_ten_stations_or_for_its_deadline(site, unattended):
    deliver(site, day(0), range(10))
    assert unattended(at(day(1), 1)) == str(day(0))
    deliver(site, day(1), range(8))
    assert unattended(at(day(2), 1)) == str(day(0))
    deliver(site, day(1), [8])
    assert unattended(at(day(2), 2)) == str(day(1))
    deliver(site, day(2), range(3))
    assert unattended(at(day(3), 6.9)) == str(day(1))
    assert unattended(at(day(3), 7)) == str(day(2))


def test_laboratory_stations_that_are_always_late_are_not_waited_for(site, unattended):
    for number in range(3):
        deliver(site, day(number), range(6))
        unattended(at(day(number + 1), 1))
        unattended(at(day(number + 1), 8))
        deliver(site, day(number), range(6, 10))
        unattended(at(day(number + 1), 20))
    deliver(site, day(3), range(6))
    assert unattended(at(day(4), 1)) == str(day(3))


def test_missed_nights_catch_up_and_a_silent_feed_adds_no_maps(site, unattended):
    for number in (0, 1, 3):
        deliver(site, day(number), range(10))
    assert unattended(at(day(9), 12)) == str(day(3))
    assert list(site.contents()) == [str(day(number)) for number in range(4)]
    assert f"the feeds end on {day(3)}" in site.json("status")["late"]


@pytest.mark.parametrize("change", [date(2026, 3, 29), date(2026, 10, 25)])
def test_each_date_is_processed_once_across_a_clock_change(site, unattended, change):
    site.configure(schedule={"deadline": "02:30"})
    before, eve = change - timedelta(2), change - timedelta(1)
    deliver(site, before, range(10))
    unattended(at(eve, 1))
    deliver(site, eve, [0])
    newest = [unattended(at(change, 0) + 1800 * half_hours) for half_hours in range(9)]
    assert newest == [str(before)] * 5 + [str(eve)] * 4
    assert site.revisions() == {str(before): 1, str(eve): 1}


def test_a_bad_edit_is_reported_while_the_last_good_settings_carry_on(site, unattended):
    deliver(site, day(0), range(10))
    unattended(at(day(1), 8))
    with site.open(at(day(2), 8)) as project:
        site.configure(gird={})
        deliver(site, day(1), range(10))
        work_until_idle(project)
    assert "'gird' is unknown" in site.configure(gird=None).json("status")["unusable_inputs"][0]
    assert site.path(day(1)).exists()


def test_an_idle_reconcile_does_no_more_work_in_a_long_archive(site, parameters):
    def cost(days):
        site.fill(STATIONS[:3], simulation.readings(STATIONS[:3], days)).run(
            publish_from=day(days - 1)
        )
        site.work()
        instructions = []
        with site.open() as project:
            project = replace(project, poll_seconds=3600)
            sa.event.listen(
                project.database.engine,
                "checkout",
                lambda connection, *_: connection.set_progress_handler(
                    lambda: instructions.append(1), 1
                ),
            )
            assert ready_jobs(project) == 0
        return len(instructions)

    site.pin(parameters)
    month = cost(30)
    assert 0 < cost(1096) <= month * 1.1
