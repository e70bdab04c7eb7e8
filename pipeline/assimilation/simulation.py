"""Conditional simulation: joint draws of the field in space and time, for every model kind.

The state vector is drawn for the last filtered day, then backwards (forward filtering, backward
sampling) and forwards. What the state does not carry is each component's own AR(1) process.
The subdomains of a large network are drawn independently. A donor is drawn in the same way, and
its errors enter the borrower's draws with all their correlation.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy.linalg import LinAlgError, block_diag, cho_solve, cholesky

from hazefield.pipeline.assimilation.loan import Terms, as_given
from hazefield.pipeline.assimilation.state import FilterState, SubdomainState
from hazefield.pipeline.base.arrays import Matrix, Vector
from hazefield.pipeline.base.days import DAY
from hazefield.pipeline.kalman.filter import predict
from hazefield.pipeline.kalman.system import System
from hazefield.pipeline.models.distribution import Predictive
from hazefield.pipeline.models.first_guess import MovingBias
from hazefield.pipeline.models.regression import Regression
from hazefield.pipeline.models.seasons import Seasons
from hazefield.pipeline.spatial.points import Points


class _Loadings:
    """H at the points of one day after another. Only some of it changes while they stay put."""

    def __init__(self, system: System, dtype: DTypeLike) -> None:
        self._system = system
        self._at: Points | None = None
        self.matrix: Matrix = np.empty((0, 0), dtype)

    def move_to(self, at: Points) -> bool:
        """Returns whether these points stand elsewhere than the last."""
        before, self._at = self._at, at
        if before is None or (at is not before and not _stand_alike(at, before)):
            self.matrix = self._system.loading(at).astype(self.matrix.dtype, copy=False)
            return True
        if at is not before:
            for component, block in zip(self._system.components, self._system.blocks, strict=True):
                if isinstance(component, Regression | Seasons | MovingBias):
                    self.matrix[:, block] = component.loading(at)
        return False


@dataclass(frozen=True)
class SubdomainDraws:
    """Draws of one filter's state vector on consecutive days.

    `vectors[day]` is `[entry, 1 + draw]`: the mean given all the days, and then each draw.
    """

    state: SubdomainState  # of the last filtered day
    vectors: Sequence[Matrix]
    scales: Sequence[float]  # of each day's variance
    shadows: Sequence[Vector | None] = ()  # of a borrower, for each day, given all the days
    # If so, what is read is not in µg/m³, but is the mean, the shadow's mean and the draws of z.
    stays_on_scale: bool = False

    def at(
        self, points: Sequence[Points], random: np.random.Generator, start: int = 0
    ) -> Iterator[Matrix]:
        """For each day from `start` on, `[point, draw]` in µg/m³: what reference monitors read.

        `points` holds the same points for each day, with that day's covariates. The days before
        `start` follow, newest first, since a stationary AR(1) process is the same backwards.
        """
        system, model, count = self.state.system, self.state.model, self.vectors[0].shape[1] - 1
        days = list(zip(self._dated(points), self.vectors, self.scales, strict=True))
        factors = [_root(c.remainder(points[start], points[start])) for c in system.components]
        lasting = [component.persistence for component in system.components]
        at_start = [_shocks(factor, count, random) for factor in factors]

        def one_day_on(outside: Sequence[Matrix]) -> list[Matrix]:
            return [
                a * values + np.sqrt(1 - a**2) * _shocks(factor, count, random) if a < 1 else values
                for a, factor, values in zip(lasting, factors, outside, strict=True)
            ]

        loadings = _Loadings(system, np.float64)

        def read(day: int, outside: Sequence[Matrix]) -> Matrix:
            at, vector, scale = days[day]
            loadings.move_to(at)
            loading = loadings.matrix
            z = loading @ vector + sum(outside)
            noise = np.sqrt(model.noise(at))[:, None] * random.standard_normal((len(at), count))
            mean = z[:, :1]
            return self._read(day, loading, mean, mean + np.sqrt(scale) * (z[:, 1:] - mean + noise))

        yield read(start, at_start)
        for leg in (range(start + 1, len(days)), range(start - 1, -1, -1)):
            outside = at_start
            for day in leg:
                outside = one_day_on(outside)
                yield read(day, outside)

    def at_each(self, points: Sequence[Points], random: np.random.Generator) -> Iterator[Matrix]:
        """As `at`, but joint only in time: right for each point, and not for sums over points.

        What the state does not carry is one standard process for all points, scaled at each.
        That costs little, and leaves no speckle on a map. Each draw is followed, in the second
        half of the columns, by its mirror image about the mean. Points may move between days.
        """
        system, model, count = self.state.system, self.state.model, self.vectors[0].shape[1] - 1
        lasting = np.array([[c.persistence] for c in system.components] + [[0.0]])
        standard = random.standard_normal((len(lasting), count))
        loadings = _Loadings(system, self.vectors[0].dtype)
        days = zip(self._dated(points), self.vectors, self.scales, strict=True)
        for day, (at, vector, scale) in enumerate(days):
            if loadings.move_to(at):
                variances = [*(c.remainder(at) for c in system.components), model.noise(at)]
                spread = np.sqrt(np.column_stack(variances)).astype(vector.dtype)
            loading = loadings.matrix
            standard *= lasting
            standard += np.sqrt(1 - lasting**2) * random.standard_normal(standard.shape)
            z = loading @ vector
            mean = z[:, :1]
            offset = math.sqrt(scale) * (z[:, 1:] - mean + spread @ standard.astype(vector.dtype))
            yield self._read(day, loading, mean, np.hstack([mean + offset, mean - offset]))

    def _read(self, day: int, loading: Matrix, mean: Matrix, z: Matrix) -> Matrix:
        if not self.stays_on_scale:
            return self.state.model.scale.back(z)
        shadow = self.shadows[day]
        return np.column_stack([mean, mean if shadow is None else loading @ shadow, z])

    def _dated(self, points: Sequence[Points]) -> Iterator[Points]:
        """Callers reuse one object for days whose covariates agree, but the season moves on."""
        is_seasonal = any(isinstance(c, Seasons) for c in self.state.system.components)
        first = points[0].day if is_seasonal else None
        for number, at in enumerate(points):
            day = first + DAY * number if first else at.day
            yield at if at.day == day else replace(at, day=day)


Sampler = Callable[[SubdomainDraws, Sequence[Points], np.random.Generator], Iterator[Matrix]]


@dataclass(frozen=True)
class Draws:
    """Draws for a whole network. Each point takes those of its home subdomain."""

    state: FilterState  # of the last filtered day
    parts: Sequence[SubdomainDraws]

    def at(self, points: Sequence[Points], random: np.random.Generator) -> Iterator[Matrix]:
        """For each day, `[point, draw]` in µg/m³, joint in space and time."""
        return self._days(SubdomainDraws.at, points, random)

    def around(
        self, points: Sequence[Points], today: int, random: np.random.Generator
    ) -> NDArray[np.float64]:
        """As `at`, in one array `[day, point, draw]`, drawn outwards from the day `today`.

        A day's draws are therefore the same, however many days before it are drawn too.
        """
        days = list(self._days(partial(SubdomainDraws.at, start=today), points, random, today))
        later = len(points) - today
        return np.array([*reversed(days[later:]), *days[:later]])

    def at_each(self, points: Sequence[Points], random: np.random.Generator) -> Iterator[Matrix]:
        """For each day, `[point, 2·draw]` in µg/m³, joint in time only."""
        return self._days(SubdomainDraws.at_each, points, random)

    def on_scale(self) -> "Draws":
        """The same, to be read as `SubdomainDraws.stays_on_scale` says."""
        return Draws(self.state, [replace(part, stays_on_scale=True) for part in self.parts])

    def _days(
        self, sample: Sampler, points: Sequence[Points], random: np.random.Generator, start: int = 0
    ) -> Iterator[Matrix]:
        """Each day's draws, in the order of a `sample` that begins with the day `start`."""
        if self.state.is_exact:
            yield from sample(self.parts[0], points, random)
            return
        homes, randoms = self.state.homes(points[0]), random.spawn(len(self.parts))

        @cache
        def at_home(at: Points, home: int) -> Points:
            return at[homes == home]

        days = (
            sample(self.parts[home], [at_home(at, home) for at in points], randoms[home])
            for home in np.unique(homes).tolist()
        )
        order = homes.argsort(kind="stable").argsort()
        yield from (np.vstack(pieces)[order] for pieces in zip(*days, strict=True))


@dataclass(frozen=True)
class BorrowedDraws(Draws):
    """A borrower's draws, with its `donor`'s on the same days and each day's `terms`."""

    donor: Draws
    terms: Sequence[Terms]

    def _days(
        self, sample: Sampler, points: Sequence[Points], random: np.random.Generator, start: int = 0
    ) -> Iterator[Matrix]:
        (other,) = random.spawn(1)
        own = self.on_scale()._days(sample, points, random)
        lent = self.donor.on_scale()._days(sample, list(self._for_donor(points)), other)
        order = chain(range(start, len(points)), reversed(range(start)))
        for day, ours, theirs in zip(order, own, lent, strict=True):
            yield self._joined(self.terms[day], points[day], ours, theirs)

    def _for_donor(self, points: Sequence[Points]) -> Iterator[Points]:
        """Each day's points as the donor sees them. Its geography is looked up once for each."""
        assert self.state.loan
        loan, names = self.state.loan, self.donor.state.model.covariates
        inputs = loan.known
        covariates = inputs.covariates
        daily = [name for name in names if covariates.is_daily(name)]
        for day, (at, terms) in enumerate(zip(points, self.terms, strict=True)):
            if not day or at.lon is not points[day - 1].lon:
                seen = inputs.surroundings(as_given(at), terms.day, names, loan.state.network)
            elif daily:
                seen = covariates.attach(seen, terms.day, daily)
            yield seen

    def _joined(self, terms: Terms, at: Points, ours: Matrix, theirs: Matrix) -> Matrix:
        """`[point, draw]` in µg/m³, with the distribution at each point that `Loan.applied` gives.

        The variances are those of the draws. Each draw is capped at the donor's same quantile.
        """
        scale, lent_scale = self.state.model.scale, self.donor.state.model.scale
        mean, errors, lent_errors = ours[:, 0], *(m[:, 2:] - m[:, :1] for m in (ours, theirs))
        donor = Predictive(theirs[:, 0], _mean_square(lent_errors), lent_scale)
        if terms.weight:
            estimate = terms.link.estimate(donor, scale)
            own, lent = terms.link.factors(_mean_square(errors), estimate.variance)
            lent *= np.sqrt(estimate.variance / donor.variance)
            errors = own[:, None] * errors + lent[:, None] * lent_errors
            mean = mean + terms.weight * (estimate.location - ours[:, 1])
        stretch = np.sqrt(donor.variance / _mean_square(errors))
        ceiling = lent_scale.back(donor.location[:, None] + stretch[:, None] * errors)
        values = scale.back(mean[:, None] + errors)
        return np.minimum(values, ceiling, out=values, where=terms.caps(at)[:, None])


def _mean_square(errors: Matrix) -> Vector:
    squares: Vector = np.einsum("ij,ij->i", errors, errors) / errors.shape[1]
    return squares


def draw_days(
    states: Sequence[FilterState],
    forecasts: Sequence[FilterState],
    count: int,
    random: np.random.Generator,
) -> Draws:
    """`count` draws for consecutive filtered days, given all of them, and the last's `forecasts`.

    The earliest days are drawn last, so that more of them change none of the other days' draws.
    """
    days = [state.within(states[-1].subdomains).parts for state in states]
    parts = [
        draw_subdomain([day[n] for day in days], [day.parts[n] for day in forecasts], count, its)
        for n, its in enumerate(random.spawn(len(states[-1].parts)))
    ]
    if not states[-1].loan_in_use:
        return Draws(states[-1], parts)
    loans, ahead = ([state.loan for state in each if state.loan] for each in (states, forecasts))
    lent, lent_ahead = ([loan.state for loan in each] for each in (loans, ahead))
    donor = draw_days(lent, lent_ahead, count, random.spawn(1)[0])
    return BorrowedDraws(states[-1], parts, donor, [loan.terms for loan in (*loans, *ahead)])


def draw_subdomain(
    states: Sequence[SubdomainState],
    forecasts: Sequence[SubdomainState],
    count: int,
    random: np.random.Generator,
) -> SubdomainDraws:
    """As `draw_days`, for one filter. Ahead, x ← a·x + push + η, η ~ N(0, `innovation_scale`·Q)."""
    last = later = states[-1]
    persistence = last.system.persistence[:, None]
    innovation = np.zeros((len(persistence), 0))
    if forecasts or len(states) > 1:
        innovation = _innovation_root(last.system)
    vectors = [_draw_day(last, count, random)]
    shadows = [state.shadow for state in (last, *forecasts)]
    for forecast in forecasts:
        shocks = np.sqrt(forecast.innovation_scale) * _shocks(innovation, count, random)
        vectors.append(persistence * vectors[-1] + _push(forecast) + shocks)
    for state in reversed(states[:-1]):
        earlier = state.joined_by(last.network)
        vectors.insert(0, _draw_day_before(vectors[0] - _push(later), earlier, innovation, random))
        shadows.insert(0, earlier.shadow_before(shadows[0], later.push))
        later = earlier
    scales = [state.variance_scale for state in (*states, *forecasts)]
    return SubdomainDraws(last, vectors, scales, shadows)


def draw_period(
    newest_first: Iterator[FilterState], count: int, random: np.random.Generator
) -> Draws:
    """`count` draws for many days with the same stations, given all of them.

    It keeps no covariance, and keeps the draws in single precision, which halves their memory.
    """
    period = _Period(next(newest_first), count, random)
    for state in newest_first:
        period.add_day_before(state)
    return period.draws()


class _Period:
    """The draws of a period and of any donor, as they grow backwards from the `last` day."""

    def __init__(self, last: FilterState, count: int, random: np.random.Generator) -> None:
        self.last, self.earliest, self.random = last, last, random
        self.roots = [_innovation_root(part.system) for part in last.parts]
        self.vectors = [_draw_day(part, count, random) for part in last.parts]
        self.days: list[list[NDArray[Any]]] = [[v.astype(np.float32)] for v in self.vectors]
        self.scales = [[part.variance_scale] for part in last.parts]
        self.shadows = [[part.shadow] for part in last.parts]
        loan = last.loan_in_use
        self.donor = _Period(loan.state, count, random.spawn(1)[0]) if loan else None
        self.terms = [loan.terms] if loan else []

    def add_day_before(self, state: FilterState) -> None:
        for number, (part, later) in enumerate(zip(state.parts, self.earliest.parts, strict=True)):
            next_day, root = self.vectors[number] - _push(later), self.roots[number]
            self.vectors[number] = _draw_day_before(next_day, part, root, self.random)
            self.days[number].insert(0, self.vectors[number].astype(np.float32))
            self.scales[number].insert(0, part.variance_scale)
            self.shadows[number].insert(0, part.shadow_before(self.shadows[number][0], later.push))
        self.earliest = state
        if self.donor and state.loan:
            self.donor.add_day_before(state.loan.state)
            self.terms.insert(0, state.loan.terms)

    def draws(self) -> Draws:
        parts = list(map(SubdomainDraws, self.last.parts, self.days, self.scales, self.shadows))
        if not self.donor:
            return Draws(self.last, parts)
        return BorrowedDraws(self.last, parts, self.donor.draws(), self.terms)


def _push(state: SubdomainState) -> Matrix | float:
    return 0.0 if state.push is None else state.push[:, None]


def _draw_day(state: SubdomainState, count: int, random: np.random.Generator) -> Matrix:
    return state.gaussian.mean[:, None] + _shocks(_root(state.gaussian.covariance), count, random)


def _draw_day_before(
    next_day: Matrix, state: SubdomainState, innovation: Matrix, random: np.random.Generator
) -> Matrix:
    """Draw a day x and its successor a·x + η together, then condition on the real successor x⁺:

    x ← x + P·a·(P⁻)⁻¹·(x⁺ − a·x − η)
    """
    system, count = state.system, next_day.shape[1] - 1
    persistence = system.persistence[:, None]
    today = _draw_day(state, count, random)
    residual = next_day - persistence * today - _shocks(innovation, count, random)
    factor = cholesky(predict(state.gaussian, system).covariance, lower=True, check_finite=False)
    weights = cho_solve((factor, True), residual, check_finite=False)
    moved: Matrix = today + state.gaussian.covariance @ (persistence * weights)
    return moved


def _root(covariance: Matrix) -> Matrix:
    """A matrix R with R·R' = covariance, also where that is singular."""
    varying = np.flatnonzero(covariance.diagonal() > 0)
    inner = covariance[np.ix_(varying, varying)]
    factor = np.zeros((len(covariance), len(varying)))
    try:
        factor[varying] = cholesky(inner, lower=True, check_finite=False)
    except LinAlgError:
        values, vectors = np.linalg.eigh(inner)
        factor[varying] = vectors * np.sqrt(np.maximum(values, 0))
    return factor


def _innovation_root(system: System) -> Matrix:
    factor: Matrix = block_diag(*(_root(system.innovation[b, b]) for b in system.blocks))
    return factor


def _shocks(factor: Matrix, count: int, random: np.random.Generator) -> Matrix:
    """A column for each draw, after a first column of zeros, which carries the mean."""
    normals = random.standard_normal((factor.shape[1], count + 1))
    normals[:, 0] = 0
    return factor @ normals


def _stand_alike(a: Points, b: Points) -> bool:
    return a.identities == b.identities and np.array_equal(a.altitude, b.altitude, equal_nan=True)
