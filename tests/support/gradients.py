import pytest


def assert_slopes_match(function, values):
    """`function` gives a value and its slopes, which are checked by central differences."""
    slopes = function(values)[1]
    for name, value in values.items():
        up, down = (function(values | {name: value * (1 + step)})[0] for step in (1e-5, -1e-5))
        assert slopes[name] * value == pytest.approx((up - down) / 2e-5, rel=1e-4, abs=1e-4), name
