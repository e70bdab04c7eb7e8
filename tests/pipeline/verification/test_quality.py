import numpy as np
import pandas as pd
import pytest

from hazefield.pipeline.base.pollutants import PM10, POLLUTANTS
from hazefield.pipeline.verification.quality import indicators, target_point
from hazefield.pipeline.verification.uncertainty import allowed_uncertainty, measurement_uncertainty


def rows_of(biases, level=50.0, days=365):
    """Stations that always read the level, each with a map that is so much too high."""
    frames = (
        pd.DataFrame(
            {"station": f"S{n:02}", "value": level, "model_mean": level + bias}, range(days)
        )
        for n, bias in enumerate(biases)
    )
    return pd.concat(frames, ignore_index=True)


def test_fairmodes_uncertainty_has_its_check_values():
    found = measurement_uncertainty(np.array([50, 20]), PM10.measurement_uncertainty)
    assert found == pytest.approx([14, 6.454], abs=1e-3)


@pytest.mark.parametrize(
    ("pollutant", "daily", "annual"),
    [
        ("pm25", 6.3, 3),
        ("pm10", 11.3, 4),
        ("no2", 7.5, 6),
        ("so2", 7.5, 6),
        ("o3", 18, None),
        ("no2-max1h", 30, None),
        ("so2-max1h", 52.5, None),
        ("o3-max1h", None, None),
    ],
)
def test_the_uncertainty_at_the_limit_of_2030_is_that_of_annex_v(pollutant, daily, annual):
    record = POLLUTANTS[pollutant]

    def at_limit(allowed, period):
        limit = record.limit("eu-2030", period)
        return allowed and allowed_uncertainty(np.array([limit.value]), allowed).item()

    found = at_limit(record.daily_uncertainty, "day"), at_limit(record.annual_uncertainty, "year")
    assert found == pytest.approx((daily, annual), abs=0.051)


def test_the_directives_uncertainty_away_from_the_limit():
    values = np.array([-1, 0, 22.5, 90])
    assert allowed_uncertainty(values, PM10.daily_uncertainty) == pytest.approx([4, 4, 7.625, 22.5])
    assert allowed_uncertainty(values, PM10.annual_uncertainty) == pytest.approx([4, 4, 4.5, 18])


# The error that gives an MQI of 1 at 50 µg/m³, from the published parameters: FAIRMODE's daily
# and annual, and then the directive's.
@pytest.mark.parametrize(
    ("pollutant", "tolerated"),
    [
        ("pm10", (28, 8.331, 30.208, 16.401)),
        ("pm25", (32.450, 10.129, 33.657, 29.585)),
        ("no2", (30.358, 13.167, 25.145, 25.807)),
        ("o3", (35.868, 19.983, 32.221, None)),
        ("so2", (None, None, 25.145, 25.807)),
        ("no2-max1h", (30.358, None, 32.688, None)),
    ],
)
def test_each_indicator_is_the_error_over_what_is_tolerated(pollutant, tolerated):
    found = indicators(rows_of([-10]), pollutant, 365).values()
    assert [each.mqi_90 for each in found] == [t and pytest.approx(10 / t, 2e-4) for t in tolerated]
    assert [each.obstacle for each in found] == [None if t else "no_parameters" for t in tolerated]


def test_errors_that_cancel_count_by_day_and_not_in_the_annual_mean():
    rows = pd.DataFrame({"station": "A", "value": [20, 50] * 150, "model_mean": [27, 43] * 150})
    found = indicators(rows, "pm10", 365)
    assert found["fairmode"].mqi_90 == pytest.approx(7 / 2 / ((6.454**2 + 14**2) / 2) ** 0.5, 1e-4)
    assert found["fairmode_annual"].mqi_90 == found["directive_annual"].mqi_90 == 0


def test_fairmode_interpolates_between_the_stations_around_nine_tenths():
    found = indicators(rows_of(28 * np.array([0.1] * 5 + [0.8, 1.3])), "pm10", 365)["fairmode"]
    assert found.mqi_90 == pytest.approx(0.8 + 0.3 * (1.3 - 0.8))
    assert (found.passes, found.share_passing) == (True, 6 / 7)


@pytest.mark.parametrize(
    ("stations", "failing", "passes"),
    [(9, 0, True), (9, 1, False), (10, 1, True), (19, 2, False), (30, 3, True), (30, 4, False)],
)
def test_the_directive_asks_for_nine_in_ten_and_for_all_of_fewer(stations, failing, passes):
    rows = rows_of([31] * failing + [30] * (stations - failing), days=4)
    found = indicators(rows, "pm10", 4)["directive"]
    assert found.passes is passes
    assert ("few_stations" in found.caveats) == (stations < 10)


@pytest.mark.parametrize(
    ("rows", "days", "daily", "annual"),
    [
        (274, 365, None, None),
        (273, 365, "no_station", "no_station"),
        (273, 300, None, "no_station"),
        (273, 273, None, "not_a_year"),
        (730, 730, None, "not_a_year"),
    ],
)
def test_a_station_needs_three_quarters_of_the_days(rows, days, daily, annual):
    found = indicators(rows_of([1], days=rows), "pm10", days)
    assert [each.obstacle for each in found.values()] == [daily, annual] * 2
    assert all((each.passes is None) == bool(each.obstacle) for each in found.values())


def test_parameters_for_hours_are_declared():
    means, maxima = (indicators(rows_of([1] * 10), name, 365) for name in ("no2", "no2-max1h"))
    assert [each.caveats for each in means.values()] == [
        ("lenient",),
        (),
        ("unconfirmed",),
        ("unconfirmed",),
    ]
    assert maxima["fairmode"].caveats == ("highest_hours",)


def test_the_target_has_spread_to_the_right_and_correlation_to_the_left():
    observed = np.array([10.0, 30, 10, 30])
    assert target_point(observed, 2 * observed - 15, 10) == pytest.approx((1, 0.5))
    assert target_point(observed, np.array([5.0, 5, 25, 25]), 10) == pytest.approx(
        (-(2**0.5), -0.5)
    )
    assert target_point(observed, np.full(4, 20.0), 10) == pytest.approx((1, 0))
