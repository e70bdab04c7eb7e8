"""Health alerts on simulated networks whose faults are known."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import linalg, stats

from hazefield.pipeline.alerts.episodes import episodes
from hazefield.pipeline.assimilation.cycle import Analysis
from hazefield.pipeline.assimilation.monitors import assimilate
from hazefield.pipeline.assimilation.state import SubdomainState
from hazefield.pipeline.base.days import DAY, each_day
from hazefield.pipeline.config.alerts import MOST_DAYS
from hazefield.pipeline.config.model import ModelSettings
from hazefield.pipeline.models.field.fit import fit as fit_field
from hazefield.pipeline.verification import health, innovations
from support import simulation
from support.simulation import autoregression, day

STATIONS = simulation.scattered(25, size=150)
POINTS = simulation.points(STATIONS)
ONSET = 100
INPUTS = SimpleNamespace(settings=SimpleNamespace(main_threshold=50))


# The field's variance and range, a station's own variance, the noise's sd, the slow variance.
NETWORKS = {
    "dense": (0.06, 1000, 0.0005, 0.06, 0.05),
    "sparse": (0.06, 250, 0.003, 0.06, 0.05),
    "noisy": (0.15, 600, 0, 0.1, 0),
}


def simulate(days, seed, network="dense", field_variance=1.0):
    """Only the part that stations share grows; their own parts and their noise do not."""
    random = np.random.default_rng(seed)
    variance, range_km, own_variance, noise, slow = NETWORKS[network]
    field = autoregression(STATIONS, days, random, variance, 0, range_km, 0.6)
    field += autoregression(STATIONS, days, random, slow, 0, 2000, 0.97)
    field[ONSET:] *= np.sqrt(field_variance)
    own = autoregression(STATIONS, days, random, 0, own_variance, 1, 0.4)
    own += autoregression(STATIONS, days, random, 0.01, 0.005, 150, 1)
    values = 30 * np.exp(field + own + random.normal(0, noise, field.shape))
    return np.where(random.random(field.shape) < 0.05, np.nan, values)


@cache
def model(network, transform):
    history = simulation.history(POINTS, simulate(365, 0, network))
    return fit_field(history, ModelSettings(transform=transform), 50).model


def reports(values, network="dense", limit=0, transform="shifted-log"):
    state, found = SubdomainState.prior(model(network, transform)), {}
    for observations in simulation.history(POINTS, values):
        state, departures = assimilate(state, simulation.censored(observations, limit), screen=True)
        found[observations.day] = innovations.errors_of(Analysis(INPUTS, None, state, departures))
    return found


def record(values, network="dense", limit=0):
    return innovations.Record.of(reports(values, network, limit))


def alerts(values, network="dense", limit=0):
    return [
        (subject.rule, subject.zone, (episode.first - day(ONSET)).days)
        for subject, signals in health.health_signals(record(values, network, limit)).items()
        for episode in episodes(signals, day(0), day(len(values) - 1), health.CLEAR_DAYS)
    ]


def delay_of_shift(seed, network="dense", days=14):
    values, station = simulate(ONSET + days, seed, network), seed % len(STATIONS)
    values[ONSET:, station] *= 1.3
    wanted = ("station-shift", STATIONS["station"][station])
    return next(
        (n + 1 for *subject, n in alerts(values, network) if tuple(subject) == wanted and n >= 0),
        None,
    )


def delay_of_doubling(seed, network="dense"):
    found = alerts(simulate(ONSET + 14, seed, network, field_variance=2), network)
    return next((n + 1 for rule, _, n in found if rule == "variance" and n >= 0), None)


@pytest.mark.parametrize("delay", [delay_of_shift, delay_of_doubling])
def test_a_fault_raises_an_alert_within_two_weeks(delay):
    assert sum(delay(seed) is not None for seed in range(1, 11)) >= 8


@pytest.mark.parametrize("seed", range(1, 6))
def test_a_healthy_year_raises_at_most_two(seed):
    assert len(alerts(simulate(365, seed))) <= 2


def test_the_statistics_of_a_healthy_network_are_as_promised():
    overall, by_station = innovations.statistics(record(simulate(365, 1)))
    assert overall["coverage"] == pytest.approx(0.95, abs=0.02)
    assert overall["variance_ratio"] == pytest.approx(1, abs=0.15)
    assert abs(overall["autocorrelation"]) < 0.1
    assert abs(overall["bias"]) < 1
    assert by_station["crps"].mean() == pytest.approx(overall["crps"], rel=0.02)


def shifted(e):
    """The first day on which each station is found, in standardised errors `[day, station]`."""
    errors = {
        day(number): dict.fromkeys(innovations.COLUMNS, row)
        | {"station": [f"S{n:02}" for n in range(len(row))], "own_error": row / 8, "totals": [0, 1]}
        for number, row in enumerate(e)
    }
    return {
        subject.zone: (min(raised) - day(0)).days
        for subject, signals in health.health_signals(innovations.Record.of(errors)).items()
        if (raised := [when for when, signal in signals.items() if signal.level])
    }


def calm_errors(days=150):
    """At 100 stations, adding up to nothing. Their squares have the mean 1, and a lower median."""
    sizes = np.sqrt([1] * 4 + [0.5, 0.5, 2] * 32)
    return sizes * (-1.0) ** np.add.outer(np.arange(days), np.arange(100))


def test_a_shift_is_found_when_pages_recursion_passes_its_limit():
    e = calm_errors()
    e[ONSET:, 0] = np.tile([0.6, 1.4, 1.2], 50)[:50]
    page, limit = [0], np.log(365 * 100 / 0.7) - 1.166
    for value in e[:, 0]:
        page.append(max(page[-1] + value - 0.5, 0))
    expected = np.argmax(np.array(page[1:]) > limit)
    assert expected > ONSET + 14
    assert shifted(e) == {"S00": expected}


@pytest.mark.parametrize("excuse", ["it is new", "it wanders", "it scatters", "it is winter"])
def test_the_same_run_proves_less_where_errors_are_larger(excuse):
    e = calm_errors(ONSET + 14)
    e[ONSET:, 0] = 1.5
    assert shifted(e).keys() == {"S00"}
    if excuse == "it is new":
        e[: ONSET - 5, 0] = np.nan
    elif excuse == "it wanders":
        e[:ONSET, 0] = np.tile([1.0] * 5 + [-1.0] * 5, ONSET // 10)
    elif excuse == "it scatters":
        e[ONSET:, 0] += 2.4 * e[ONSET:, 1]
    else:
        e[ONSET - 7 :, 1:] *= 1.3
    assert not shifted(e)


def test_a_faulty_monitor_hides_its_echo_but_not_a_fault_like_its_own():
    e = calm_errors(ONSET + 14)
    e[ONSET:, :3] = 4, 2, -2
    assert shifted(e).keys() == {"S00", "S01"}


def test_a_night_needs_only_the_reports_that_it_looks_back_on():
    values = simulate(190, 1)
    values[150:, 3] *= 1.5
    whole = reports(values, limit=20)
    backfill = health.health_signals(innovations.Record.of(whole))
    assert sum(signal.level > 0 for days in backfill.values() for signal in days.values()) > 14
    for night in map(day, (155, 170, 189)):
        known = {d: errors for d, errors in whole.items() if night - health.LOOK_BACK <= d <= night}
        nightly = health.health_signals(innovations.Record.of(known))
        for subject in {*nightly, *backfill}:
            for recent in each_day(night - DAY * MOST_DAYS, night):
                assert nightly[subject].get(recent) == backfill[subject].get(recent)


@pytest.mark.slow
def test_censoring_half_of_a_healthy_network_moves_no_score_and_raises_no_more():
    """That holds for a model that is right, and the simulation is normal on the plain log scale."""
    values = simulate(365, 1)
    whole, halved = (
        innovations.statistics(innovations.Record.of(reports(values, "dense", limit, "log")))[0]
        for limit in (0, 30)
    )
    assert 0.3 < np.mean(values < 30) < 0.7
    assert halved["coverage"] == pytest.approx(whole["coverage"], abs=0.015)
    assert halved["variance_ratio"] == pytest.approx(whole["variance_ratio"], abs=0.15)
    assert halved["bias"] == pytest.approx(whole["bias"], abs=0.5)
    assert len(alerts(values, limit=30)) <= 2


def test_a_monitor_that_sinks_below_its_limit_is_found():
    values = simulate(ONSET + 14, 1)
    values[ONSET:, 3] = 0
    found = health.health_signals(record(values, limit=10))
    last = found["health", "station-shift", "S03"][day(ONSET + 13)]
    assert last.level
    assert last.facts["shift"] < 0


SEEDS = range(100, 140)


def covariance(network, days, field_variance=1.0):
    """Of the logarithms that `simulate` gives, `[day·station, day·station]`."""
    variance, range_km, own_variance, noise, slow = NETWORKS[network]
    km, own = simulation.ground_km(STATIONS), np.eye(len(STATIONS))
    gain = np.where(np.arange(days) < ONSET, 1, np.sqrt(field_variance))

    def lasting(persistence):
        return linalg.toeplitz(persistence ** np.arange(days))

    return (
        np.kron(lasting(0.6) * np.outer(gain, gain), variance * np.exp(-2 * km / range_km))
        + np.kron(lasting(0.97) * np.outer(gain, gain), slow * np.exp(-2 * km / 2000))
        + np.kron(lasting(0.4), own_variance * own)
        + np.kron(lasting(1.0), 0.01 * np.exp(-2 * km / 150) + 0.005 * own)
        + np.kron(np.eye(days), noise**2 * own)
    )


def ideal_power_for_shift(network, days):
    """Neyman and Pearson's test, which is told the covariance, the station and the first day."""
    shift = np.kron(np.log(1.3) * (np.arange(ONSET + days) >= ONSET)[:, None], np.eye(25))
    solved = linalg.solve(covariance(network, ONSET + days), shift, assume_a="pos")
    # One value in twenty is missing. Half a false alarm a year, by day, station and direction.
    distance = np.sqrt(0.95 * np.sum(shift * solved, axis=0))
    return stats.norm.cdf(distance - stats.norm.isf(0.5 / 365 / 25 / 2)).mean()


def ideal_power_for_doubling(network):
    """The chi-square test of the 14 days' innovations, which is told the covariance."""
    root = np.linalg.cholesky(covariance(network, ONSET + 14))
    whiten = linalg.solve_triangular(root, np.eye(len(root)), lower=True)[-14 * 25 :]
    grown = whiten @ covariance(network, ONSET + 14, field_variance=2) @ whiten.T
    count = 0.95 * len(grown)
    limit = stats.chi2.isf(stats.norm.sf(3.7), count)
    # Satterthwaite: a weighted sum of chi-squares is nearly a scaled one.
    scale = np.sum(grown**2) / np.trace(grown)
    return stats.chi2.sf(limit / scale, 0.95 * np.trace(grown) / scale)


def floor(chance):
    """The count that 99 in 100 measurements reach, if each run succeeds with this chance."""
    return int(stats.binom.ppf(0.01, len(SEEDS), chance))


@pytest.mark.slow
@pytest.mark.parametrize("days", [14, 28])
@pytest.mark.parametrize("network", NETWORKS)
def test_the_rate_of_finding_a_shift(network, days):
    delays = [delay_of_shift(seed, network, days) or np.inf for seed in SEEDS]
    found, power = np.isfinite(delays).sum(), ideal_power_for_shift(network, days)
    print(f"{network}, {days} days: {found}, floor {floor(power)}, ideal {power:.1%}")
    print(f"median {np.median(delays)} days")
    assert found >= floor(power)


@pytest.mark.slow
@pytest.mark.parametrize("network", NETWORKS)
def test_the_rate_of_finding_a_doubling(network):
    found = sum(delay_of_doubling(seed, network) is not None for seed in SEEDS)
    power = ideal_power_for_doubling(network)
    print(f"{network}, doublings: {found}, floor {floor(power)}, ideal {power:.1%}")
    assert found >= floor(power)


@pytest.mark.slow
@pytest.mark.parametrize(("network", "limit"), [*((name, 0) for name in NETWORKS), ("sparse", 30)])
def test_the_rate_of_false_alarms(network, limit):
    counts = [len(alerts(simulate(365, seed, network), network, limit)) for seed in SEEDS]
    # Half a false shift a year, and each day's chance of a false rise in the variance.
    least = floor(stats.poisson.cdf(2, 0.5 + 365 * stats.norm.sf(3.7)))
    print(f"{network}, limit {limit}: years with 0, 1... {np.bincount(counts)}, floor {least}")
    assert np.sum(np.array(counts) <= 2) >= least
