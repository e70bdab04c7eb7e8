from datetime import date
from decimal import ROUND_HALF_UP, Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hazefield.pipeline.base.errors import InputError
from hazefield.pipeline.base.pollutants import POLLUTANTS
from hazefield.pipeline.compliance.periods import Period, last_scheduled
from hazefield.pipeline.compliance.standards import limits_of
from hazefield.pipeline.compliance.summary import percentile_90_4

ALL_LIMITS = [
    limit for p in POLLUTANTS.values() for limits in p.limits.values() for limit in limits
]


@given(st.sampled_from(ALL_LIMITS), st.integers(-120, 120))
def test_means_are_rounded_halves_upward_and_then_compared_strictly(limit, twentieths):
    mean = rounded = Decimal(str(limit.value)) + Decimal(twentieths) / 20
    if limit.rounding:
        step = Decimal(str(limit.rounding))
        rounded = (mean / step).quantize(1, ROUND_HALF_UP) * step
    assert limit.is_exceeded_by(np.array(float(mean))) == (rounded > limit.value)


@pytest.mark.parametrize(
    ("standard", "pollutant", "threshold", "year", "named", "counted", "judged"),
    [
        (None, "pm10", 50, 2019, "eu-2008", (50, 1), {"daily": (50, 35), "annual": (40, None)}),
        (None, "pm10", 50, 2030, "eu-2030", (45, 1), {"daily": (45, 18), "annual": (20, None)}),
        (None, "pm10", 45, 2029, "eu-2008", (45, None), {"daily": (50, 35), "annual": (40, None)}),
        (None, "pm25", 25, 2019, "eu-2008", (25, None), {"annual": (25, None)}),
        (None, "no2", 50, 2019, "eu-2008", (50, None), {"annual": (40, None), "hourly": (200, 18)}),
        (None, "o3", 120, 2031, "eu-2030", (120, 1), {"target": (120, 18)}),
        (None, "o3-max1h", 180, 2019, "eu-2008", (180, 1), {}),
        (None, "no2-max1h", 200, 2019, "eu-2008", (200, 1), {"hourly": (200, 18)}),
        ("EU 2008", "pm25", 30, 2031, "eu-2008", (30, None), {"annual": (25, None)}),
        ("who2021", "so2", 125, 2019, "who-2021", (40, None), {"daily": (40, 3)}),
        (
            "us",
            "so2",
            125,
            2025,
            "us",
            (125, None),
            {"annual": (26.2, None), "hourly": (197.83, 3)},
        ),
    ],
)
def test_which_limits_apply(standard, pollutant, threshold, year, named, counted, judged):
    limits = limits_of(standard, pollutant, threshold, year)
    assert limits.standard == named
    assert (limits.counted_days.value, limits.counted_days.rounding) == counted
    assert {limit.kind: (limit.value, limit.allowance) for limit in limits.all} == judged
    assert all(str(limit).endswith(f"({named})") for limit in limits.all)


def test_the_annual_limit_for_so2_in_the_us_is_10_ppb_rounded():
    ppb = np.array([10.4, 10.6]) * 64.066 / 24.45
    assert limits_of("us", "so2", 125, 2025).annual.is_exceeded_by(ppb).tolist() == [False, True]


@pytest.mark.parametrize("days", [365, 366])
def test_the_percentile_of_a_full_year_is_its_36th_highest_day(days):
    assert percentile_90_4(np.random.default_rng(0).permutation(days)) == days - 36


@pytest.mark.parametrize(
    ("text", "first", "last"),
    [
        ("2020", "2020-01-01", "2020-12-31"),
        ("2020-02", "2020-02-01", "2020-02-29"),
        ("2018-2020", "2018-01-01", "2020-12-31"),
        ("2019-q1", "2019-01-01", "2019-03-31"),
        ("2019-Q4", "2019-10-01", "2019-12-31"),
        ("2019-summer", "2019-04-01", "2019-09-30"),
        ("2019-Winter", "2019-10-01", "2020-03-31"),
    ],
)
def test_periods(text, first, last):
    period = Period.named(text)
    assert (str(period.first), str(period.last)) == (first, last)


@pytest.mark.parametrize("text", ["", "19", "0000", "9999", "2019-Q5", "2019-13", "2019-spring"])
def test_other_periods_are_refused(text):
    with pytest.raises(InputError, match="2019-summer"):
        Period.named(text)


@pytest.mark.parametrize(
    ("schedule", "newest", "through"),
    [
        ("daily", "2021-03-10", "2021-03-10"),
        ("weekly", "2021-03-13", "2021-03-07"),
        ("weekly", "2021-03-14", "2021-03-14"),
        ("weekly", "2021-12-31", "2021-12-31"),
        ("monthly", "2021-03-30", "2021-02-28"),
        ("monthly", "2021-03-31", "2021-03-31"),
        ("monthly", "2023-05-05", "2021-12-31"),
    ],
)
def test_the_year_to_date_moves_on_schedule(schedule, newest, through):
    found = last_scheduled(schedule, Period.named("2021"), date.fromisoformat(newest))
    assert str(found) == through
