"""A simulated station is overdue by its own habit."""

import pandas as pd
import pytest

from hazefield.pipeline.config.settings import Settings
from hazefield.pipeline.observations.completeness import day_due, deadline
from hazefield.pipeline.observations.silence import are_many, habits
from support.simulation import day

SETTINGS = Settings(name="test", pollutant="pm10", feeds=[{"path": "*.csv"}])
HOUR = 3600


def owed(number):
    return deadline(day(number), SETTINGS)


# When a day's value comes, if it does; and within how many hours of the first that fails to come
# the silence must be noticed.
HABITS = {
    "daily": (lambda n: owed(n) - HOUR, 2),
    "at noon": (lambda n: owed(n) + 5 * HOUR, 7),
    "every third day": (lambda n: n % 3 == 0 and owed(n) - HOUR, 2),
    "on working days": (lambda n: n % 7 < 5 and owed(n) - HOUR, 50),
    "weekly from a laboratory": (lambda n: owed(n - n % 7 + 11), 12 * 24),
}


@pytest.mark.parametrize("habit", HABITS)
def test_a_station_is_overdue_soon_after_it_stops_and_never_before(habit):
    comes, hours = HABITS[habit]
    stop = 57
    rows = [(day(n), "steady", 1, owed(n) - HOUR) for n in range(90)]
    rows += [(day(n), "ours", 2, comes(n)) for n in range(stop - 1) if comes(n)]
    arrivals = pd.DataFrame(rows, columns=["date", "station", "feed", "at"])
    arrivals["date"] = pd.to_datetime(arrivals["date"])

    def is_overdue(now):
        found = habits(arrivals[arrivals["at"] <= now], day_due(now, SETTINGS), now, SETTINGS)
        return found.set_index("station")["overdue"].to_dict() == {"steady": False, "ours": True}

    assert not any(is_overdue(owed(n) + hour * HOUR) for n in range(42, 50) for hour in (0, 4))
    assert is_overdue(next(filter(None, map(comes, range(stop - 1, 90)))) + hours * HOUR)


@pytest.mark.parametrize(
    ("silent", "usual", "many"),
    [(21, 22, True), (8, 22, True), (7, 22, False), (2, 5, False), (3, 5, True), (2, 3, True)],
)
def test_how_many_are_many(silent, usual, many):
    assert are_many(silent, usual) == many
