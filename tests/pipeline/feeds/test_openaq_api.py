"""OpenAQ's flags, and its periods that have no start."""

import json

import pytest

from support.openaq import records


@pytest.fixture
def means(days):
    def means(results, problems=0):
        found = days(json.dumps({"results": results}), problems, name="location-7.json")
        return {int(day[-2:]): value for _, day, value in found}

    return means


def test_three_null_hours_do_not_cost_their_neighbours(means, read):
    values = [None if hour in (3, 9, 15) else hour for hour in range(24)]
    results = records(values, flags=[(3, 4), (9, 10), (15, 16)])
    assert sum(record["flagInfo"]["hasFlags"] for record in results) == 9
    assert means(results) == {1: pytest.approx((276 - 27) / 21)}
    assert "flag" not in str(read(json.dumps(results), name="location-7.json").notes)


def test_hours_under_a_note_are_used_and_that_is_said(read):
    result = read(json.dumps(records([8] * 24, flags=[(0, 24)])), name="location-7.json")
    assert result.rows["value"].tolist() == [8]
    assert "unexplained flag" in str(result.notes)


@pytest.mark.parametrize("label", ["raw", "1day"])
def test_a_day_with_an_unexplained_flag_is_rejected(read, means, label):
    results = records([20, 400, 30], flags=[(30, 40)], hours=24, label=label)
    assert means(results, problems=1) == {1: 20, 2: None, 3: 30}
    (problem,) = read(json.dumps(results), name="location-7.json").problems
    assert (problem.line, "'400'" in problem.cause) == (2, True)


def test_a_samplers_null_day_explains_the_flags_beside_it(means):
    assert means(records([20, None, 30], flags=[(24, 48)], hours=24)) == {1: 20, 2: None, 3: 30}


@pytest.mark.parametrize("has_interval", [True, False])
@pytest.mark.parametrize("step", [1, 2])
def test_periods_without_a_start_end_at_their_stamp(means, has_interval, step):
    hourly, daily = records([48] * 23 + [144]), records([20, 30, 40], hours=24)
    for record in hourly[::step] + daily[::step]:
        record["period"]["datetimeFrom"] = None
        record["period"]["interval"] = record["period"]["interval"] if has_interval else None
    assert means(hourly) == {1: 52}
    assert means(daily) == {1: 20, 2: 30, 3: 40}


def test_one_stamp_at_midnight_is_a_day_only_if_its_length_says_so(means):
    (record,) = records([90], hours=24)
    record["period"] |= {"datetimeFrom": None, "interval": None}
    assert means([record]) == {1: None}
    record["coverage"]["observedInterval"] = "1 day"
    assert means([record]) == {1: 90}
