"""Do the five stations that siting chooses improve the Po Valley's map? `make accuracy` runs it."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from hazefield.pipeline.assimilation.simulation import draw_period
from hazefield.pipeline.assimilation.state import FilterState, SubdomainState
from hazefield.pipeline.base.days import Span
from hazefield.pipeline.kalman.filter import innovate, marginals, predict, update
from hazefield.pipeline.models.distribution import Predictive
from hazefield.pipeline.models.parameters import model_of
from hazefield.workers.snapshot import Snapshot
from support import simulation
from support.workspace import Workspace, real_network

pytestmark = pytest.mark.slow

SPLITS, RANDOM_FIVES, PAIRS = range(8), 21, 100
YEAR = Span(date(2019, 1, 1), date(2019, 12, 31))
EDGE, ALLOWANCE, LEAST_DAYS = 50.5, 35, 274


class Trial:
    """A project that is fitted to a random half of the stations, and chooses among the others."""

    def __init__(self, shared, folder, split, has_population):
        stations, observations = real_network(shared, "po_valley")
        self.random = np.random.default_rng(split)
        is_hidden = self.random.permutation(len(stations)) < len(stations) // 2
        self.hidden, self.shown = stations[is_hidden], stations[~is_hidden]
        people = {"population": shared / "geography" / "italy_population.tif"}
        self.workspace = Workspace(folder, True).configure(
            grid={"resolution_km": 5}, zones=people if has_population else None
        )
        self.workspace.fill(
            self.shown, observations[observations["station"].isin(self.shown.station)]
        )
        self.workspace.pin(self.workspace.json("fit"))
        self.choices = self.choose()
        self.workspace.write("stations.csv", stations)
        self.measured = observations.pivot(index="date", columns="station", values="value")

    def choose(self):
        """From the list of hidden stations, and anywhere, each moved to the nearest of those."""
        listed = self.workspace.write("candidates.csv", self.hidden)
        among = self.workspace.table("siting", "--add", 5, "--among", listed)
        free = simulation.points(self.workspace.table("siting", "--add", 5).assign(station=""))
        snapped = []
        for distances in free.distance_km(simulation.points(self.hidden)):
            nearest = self.hidden["station"].iloc[distances.argsort()]
            snapped.append(nearest[~nearest.isin(snapped)].iloc[0])
        return {"among": among["station"].tolist(), "snapped": snapped}

    def states(self, model, stations):
        """The filter's algebra alone. Its screening and forcing would take five times as long."""
        part = SubdomainState.prior(model, stations)
        loading, noise, state = part.system.loading(stations), model.noise(stations), part.gaussian
        for z in model.scale.forward(self.measured[stations.station].to_numpy()):
            state, seen = predict(state, part.system), np.isfinite(z)
            state = update(state, innovate(state, loading[seen], np.diag(noise[seen]), z[seen]))
            yield replace(part, gaussian=state)

    def squared_errors(self, inputs, model, five):
        """By hidden station and measure, of the map from the shown stations and these five."""
        network = inputs.points_of([*self.shown["station"], *five])
        stations, at = (
            inputs.surroundings(points, YEAR.last, model.covariates, network)
            for points in (network, inputs.points_of(self.hidden["station"]))
        )
        states = list(self.states(model, stations))
        loading, rest = (
            states[0].system.loading(at),
            states[0].system.remainder(at) + model.noise(at),
        )
        mean, variance = np.stack([marginals(state.gaussian, loading) for state in states], axis=1)
        daily = Predictive(mean, variance + rest, model.scale)
        measured = self.measured[at.station]
        is_over = (measured >= EDGE).where(measured.notna()).astype(float)
        errors, risk_errors = daily.mean() - measured, daily.exceedance(EDGE) - is_over
        random = np.random.default_rng(0)
        draws = draw_period(map(FilterState.of, reversed(states)), PAIRS, random)
        days = zip(
            draws.at_each([at] * len(states), random), measured.notna().to_numpy(), strict=True
        )
        counts = sum((values >= EDGE) & was_measured[:, None] for values, was_measured in days)
        verdict_errors = (counts > ALLOWANCE).mean(axis=1) - (is_over.sum() > ALLOWANCE)
        squares = {
            "daily": (errors**2).mean(),
            "annual mean": errors.mean() ** 2,
            "days over": risk_errors.sum() ** 2,
            "daily Brier": (risk_errors**2).mean(),
            "annual Brier": verdict_errors**2,
        }
        return pd.DataFrame(squares)[measured.count() >= LEAST_DAYS]

    def improvements(self):
        """The percentage by which each five cut each score, at the hidden stations that remain."""
        fives = self.choices | {
            f"random {n}": self.random.choice(self.hidden["station"], 5, replace=False).tolist()
            for n in range(RANDOM_FIVES)
        }
        self.workspace.json("fit")
        with self.workspace.open() as project:
            snapshot = Snapshot(project)
            inputs = snapshot.inputs(YEAR.first, YEAR.last)
            model = model_of(snapshot.version(YEAR.last).document, snapshot.stations.directory)
            before = self.squared_errors(inputs, model, [])
            after = {name: self.squared_errors(inputs, model, five) for name, five in fives.items()}

        def score(squares, five):
            means = squares.drop(five, errors="ignore").mean()
            return means.where(means.index.str.contains("Brier"), np.sqrt(means))

        cuts = {n: 1 - score(after[n], five) / score(before, five) for n, five in fives.items()}
        # This one also rewards taking the stations that are hardest to predict out of the score.
        for name, five in fives.items():
            cuts[name]["daily, against all"] = (
                1 - (score(after[name], five) / score(before, []))["daily"]
            )
        return 100 * pd.DataFrame(cuts).T


MISSED = pytest.mark.xfail(reason="it leads on average, but in only 4 of the 8 splits", strict=True)


@pytest.mark.parametrize(
    "has_population", [pytest.param(True, marks=MISSED), False], ids=["population", "towns"]
)
def test_the_chosen_five_beat_the_median_of_random_fives(shared, tmp_path, has_population):
    found = {}
    for split in SPLITS:
        cuts = Trial(shared, tmp_path / str(split), split, has_population).improvements()
        median = cuts.filter(like="random", axis=0).median()
        found |= {(name, split): cuts.loc[name] for name in ("among", "snapped")}
        found["random", split] = median
    table = pd.DataFrame(found).T.sort_index()
    means = table.groupby(level=0).mean()
    wins = table.gt(table.loc["random"], level=1).groupby(level=0).sum()
    print(*(each.round(2).to_string() for each in (table, means, wins)), sep="\n")
    assert means.loc["among", "daily"] > means.loc["random", "daily"]
    assert wins.loc["among", "daily"] > len(SPLITS) / 2
