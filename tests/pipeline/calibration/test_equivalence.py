import numpy as np
import pytest

from hazefield.pipeline.base.pollutants import POLLUTANTS, STANDARDS
from hazefield.pipeline.calibration.equivalence import Criterion, equivalence, limit_to_test_at


@pytest.mark.parametrize("pollutant", POLLUTANTS)
def test_the_worked_example_of_18_per_cent_passes_only_for_particles(pollutant):
    reference = np.repeat(np.linspace(0, 2000, 500), 2)
    monitor = 1 + 1.05 * reference + np.tile([3, -3], 500)
    objective = POLLUTANTS[pollutant].equivalence_objective
    found = equivalence(reference, monitor, Criterion(50, objective, reference_uncertainty=1))
    assert found.expanded_uncertainty == pytest.approx(0.18, abs=0.001)
    assert found.passes is (pollutant in ("pm10", "pm25"))


@pytest.mark.parametrize(
    ("pollutant", "until_2030", "from_2030"),
    [
        ("pm10", (50, "daily"), (45, "daily")),
        ("pm25", (25, "annual"), (25, "daily")),
        ("no2", (40, "annual"), (50, "daily")),
        ("so2", (125, "daily"), (50, "daily")),
        ("o3", (120, "target"), (120, "target")),
    ],
)
def test_the_limit_value_is_that_in_force(pollutant, until_2030, from_2030):
    limits = (limit_to_test_at(pollutant, None, year) for year in (2029, 2030))
    assert [(limit.value, limit.kind) for limit in limits] == [until_2030, from_2030]


def test_a_named_standard_holds_unless_it_has_no_limit():
    assert limit_to_test_at("pm25", "who-2021", 2019).value == 15
    stand_in = limit_to_test_at("no2-max1h", "who-2021", 2019)
    assert (stand_in.value, stand_in.standard) == (200, "eu-2008")
    assert all(limit_to_test_at(name, s, 2019).value > 0 for name in POLLUTANTS for s in STANDARDS)
