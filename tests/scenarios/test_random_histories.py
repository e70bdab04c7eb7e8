"""In whatever order things arrive, go wrong and are mended, the archive equals a clean run."""

import gzip
import os
import random
from datetime import UTC, datetime, time

import pandas as pd
import pytest

from hazefield.pipeline.alerts.faults import Cause
from hazefield.pipeline.base import days as calendar
from hazefield.pipeline.observations.rewrites import Rewrite
from hazefield.workers.ingest import stations as station_lists
from hazefield.workers.ingest import versions
from hazefield.workers.scheduling import marking
from support import simulation
from support.simulation import day
from support.workspace import Workspace, assert_same_products

DAYS, FIRST_DAYS, EVENTS = 62, 31, 14
SEEDS = [
    pytest.param(n, marks=[] if n == 2 else pytest.mark.long)
    for n in range(int(os.environ.get("HISTORIES", "3")))
]
SETTINGS = {
    "feeds": [
        {"path": "provisional/*.csv", "stations": "stations.csv"},
        {"path": "validated/*.csv", "status": "validated"},
    ],
    "alerts": {"rules": [{"threshold": 35, "days": 2}]},
    "grid": {"region": "region.geojson", "resolution_km": 20},
}
REGION = '{"type": "Polygon", "coordinates": [[[9, 45], [9.8, 45], [9.8, 45.6], [9, 45]]]}'
ACCIDENTS = ["stray_file", "misdated_file", "misdated_validated_row", "untrue_delivery", "cut_file"]
ACCIDENTS += ["gzipped", "rolled", "wrong_unit", "wrong_station_list", "slow_clock"]


def as_csv(values):
    lines = (f"{day(n)},{name},{'' if v is None else v}\n" for (n, name), v in values.items())
    return "date,station,value\n" + "".join(lines)


class Agency:
    """Delivers files to a project, and keeps its own account of what should hold in the end."""

    def __init__(self, workspace, seed):
        self.workspace, self.random = workspace.configure(**SETTINGS), random.Random(seed)
        everyone = simulation.scattered(7, seed)
        self.names, self.stations, self.spare = (
            list(everyone["station"]),
            everyone[:5],
            everyone[5:],
        )
        rows = simulation.observations(everyone, DAYS, seed).itertuples()
        self.truth = {((row.date - day(0)).days, row.station): row.value for row in rows}
        self.holds = {"provisional": {}, "validated": {}}
        self.files, self.said, self.unread, self.decisions = {}, {}, set(), {}
        self.contents, self.remedies, self.emptied = {}, [], set()
        self.today = FIRST_DAYS
        workspace.write("region.geojson", REGION)
        workspace.write("stations.csv", self.stations)
        self.deliver("provisional", self.sample(range(FIRST_DAYS), 0.9))

    def sample(self, days, share):
        return {
            k: v for k, v in self.truth.items() if k[0] in days and self.random.random() < share
        }

    def some_days(self, most):
        first = self.random.randrange(self.today)
        return range(first, min(first + self.random.randint(1, most), self.today))

    def deliver(self, feed, values, name=None):
        if values:
            name = name or f"{feed}/{self.random.getrandbits(32):08x}.csv"
            shuffled = dict(self.random.sample(list(values.items()), len(values)))
            self.workspace.write(name, as_csv(shuffled))
            self.files[name] = values
            self.unread.add(name)

    def account(self):
        """The documented rules, for files that are found together."""
        for name in sorted(self.unread):
            feed, values = name.partition("/")[0], dict(self.files[name])
            for station in {station for _, station in values} if feed == "validated" else ():
                own = [number for number, other in values if other == station]
                for number in range(min(own), max(own)):
                    values.setdefault((number, station), None)
            is_copy = self.contents.setdefault((feed, frozenset(values.items())), name) != name
            for key, value in values.items():
                if not is_copy and self.said.get((name, key), "nothing") != value:
                    self.holds[feed][key] = value
                self.said[name, key] = value
        self.unread.clear()
        listed = set(self.stations["station"])
        holding = self.holds["provisional"] | self.holds["validated"]
        observed = {n for (n, name), value in holding.items() if value and name in listed}
        self.emptied |= {number for number, _ in holding} - observed

    def run(self, now=None):
        self.account()
        self.workspace.run(publish_from=day(14), now=now)

    def command(self, *words):
        self.account()
        self.workspace.command(*words)

    def new_days(self):
        days = range(self.today, min(self.today + self.random.randint(1, 12), DAYS))
        self.today = days.stop
        self.deliver("provisional", self.sample(days, 0.85))

    def late(self):
        self.deliver("provisional", self.sample(self.some_days(4), 1))

    def corrected(self):
        factor = self.random.choice([0.8, 1.3, 12])
        changed = {k: round(v * factor, 1) for k, v in self.sample(self.some_days(2), 0.3).items()}
        self.deliver("provisional", changed)

    def stuck(self):
        station = self.random.choice(self.names)
        self.deliver("provisional", {(number, station): 29.0 for number in self.some_days(12)})

    def withdrawn(self):
        days = self.random.choice([self.some_days(3), [self.today - 1]])
        self.deliver("provisional", dict.fromkeys(self.sample(days, self.random.choice([0.3, 1]))))

    def repeated(self):
        name = self.random.choice(sorted(self.files))
        self.deliver(name.partition("/")[0], self.files[name])

    def saved_again(self):
        name = self.random.choice(sorted(self.files))
        self.deliver(
            name.partition("/")[0], self.files[name] | self.sample(self.some_days(1), 0.4), name
        )

    def validated(self):
        self.deliver(
            "validated", {k: v + 1 for k, v in self.sample(self.some_days(15), 0.7).items()}
        )

    def decided(self):
        days, station = self.some_days(8), self.random.choice(self.names[:5])
        action = self.random.choice(["exclude", "keep", "clear"])
        self.account()
        flag(self.workspace, action, station, days[0], days[-1])
        self.decisions |= {(number, station): action for number in days}

    def listed(self):
        self.stations, self.spare = pd.concat([self.stations, self.spare[:1]]), self.spare[1:]
        self.workspace.write("stations.csv", self.stations)

    def edited(self):
        row = self.stations.iloc[[self.random.randrange(5)]]
        if self.random.random() < 0.5:
            since = {"from": day(self.random.randrange(1, DAYS))}
            self.stations = pd.concat([self.stations, row.assign(lon=row["lon"] + 0.1, **since)])
            self.stations = self.stations.drop_duplicates(["station", "from"])
        else:
            altitudes = self.stations["altitude_m"]
            is_chosen = self.stations["station"] == row["station"].iloc[0]
            self.stations = self.stations.assign(altitude_m=altitudes.mask(is_chosen.to_numpy()))
        self.workspace.write("stations.csv", self.stations)

    def refitted(self):
        self.run()
        status = 2 * bool(self.workspace.json("status")["held"])
        first = day(self.random.randrange(self.today))
        self.workspace.command("rebuild", "--refit", "--from", first, status=status)

    def go_wrong(self, feed, text, name=None):
        """A delivery that is read, and that the account leaves out."""
        name = name or f"{feed}/{self.random.getrandbits(32):08x}.csv"
        self.workspace.write(name, text if isinstance(text, str) else as_csv(text))
        self.run()
        return name

    def new_values(self, days):
        return {
            k: round(v * self.random.uniform(0.9, 1.1), 2) for k, v in self.sample(days, 1).items()
        }

    def stray_file(self):
        name = self.go_wrong("provisional", self.new_values(range(self.today - 3, self.today + 2)))
        (self.workspace.folder / name).unlink()
        self.remedies.append(lambda: self.command("withdraw", name, "--reason", "x"))

    def misdated_file(self):
        right, wrong = self.random.sample(range(self.today), 2)
        values = self.new_values([right])
        name = self.go_wrong("provisional", {(wrong, s): v for (_, s), v in values.items()})
        self.remedies.append(lambda: self.deliver("provisional", values, name))

    def misdated_validated_row(self):
        values, station = self.new_values([self.today - 2]), self.random.choice(self.names)
        wrong = {(n - 9 * (s == station), s): v for (n, s), v in values.items()}
        wrong[self.today - 1, station] = values[self.today - 1, station] = 33.3
        name = self.go_wrong("validated", wrong)
        self.deliver("validated", values, name)

    def untrue_delivery(self):
        factor, days = self.random.choice([0, 0.001, 0.01, 100, 1000]), self.some_days(2)
        days = self.random.choice([days, [min(self.today, DAYS - 1)]])
        name = self.go_wrong(
            "provisional", {k: v * factor for k, v in self.new_values(days).items()}
        )
        assert any(name in line for line in self.workspace.json("status")["held"])
        if self.random.random() < 0.5:
            self.command("withdraw", name, "--held", "--reason", "x")

    def cut_file(self):
        values, name = self.new_values(self.some_days(2)), f"provisional/cut{len(self.files)}.csv"
        values[list(values)[-1]] = 41.5
        self.deliver("provisional", values, name)
        self.run()
        self.go_wrong("provisional", as_csv(values)[:-4], name)
        self.remedies.append(lambda: self.deliver("provisional", values, name))

    def gzipped(self):
        self.run()
        name = self.random.choice(sorted(self.files))
        self.workspace.write(f"{name}.gz", gzip.compress(as_csv(self.files[name]).encode()))
        self.run()

    def rolled(self):
        for first in range(self.today - 5, self.today - 2):
            self.deliver(
                "provisional", self.sample(range(first, first + 3), 1), "provisional/z.csv"
            )
            self.run()

    def wrong_unit(self):
        self.run()
        feeds = SETTINGS["feeds"]
        self.workspace.configure(feeds=[feeds[0] | {"unit": "mg/m3"}, feeds[1]])
        self.run()
        self.workspace.configure(feeds=feeds)

    def wrong_station_list(self):
        self.run()
        recoded = self.stations.assign(station="X" + self.stations["station"])
        self.go_wrong(None, recoded.to_csv(index=False), "stations.csv")
        self.remedies.append(lambda: self.workspace.write("stations.csv", self.stations))

    def slow_clock(self):
        self.run()
        self.deliver("provisional", self.new_values(range(self.today - 4, self.today)))
        self.run(now=datetime.combine(day(self.today - 3), time(12), UTC).timestamp())
        self.run()

    def clean_run(self, folder):
        clean = Workspace(folder).configure(**SETTINGS, model={"monthly_refit": False})
        clean.write("region.geojson", REGION)
        clean.write("stations.csv", self.stations)
        provisional, validated = self.holds.values()
        holding = {k: v for k, v in provisional.items() if v is not None and k not in validated}
        clean.write("provisional/all.csv", as_csv(holding))
        for number in {number for number, _ in validated}:
            of_day = {key: value for key, value in validated.items() if key[0] == number}
            clean.write(f"validated/{number}.csv", as_csv(of_day))
        for (number, station), action in self.decisions.items():
            flag(clean, action, station, number, number)
        clean.give_parameter_versions(self.workspace.parameter_versions())
        return clean.run(publish_from=day(14))


def flag(workspace, action, station, first, last):
    workspace.command(
        "flag", action, station, "--from", day(first), "--to", day(last), "--reason", "x"
    )


def standing_alerts(workspace):
    alerts = (a for a in workspace.json("alerts") if a["state"] in ("open", "cleared"))
    return [(a["rule"], a["date"], a["cleared_on"]) for a in alerts if a["rule"] not in set(Cause)]


def play(folder, seed, events=None):
    agency = Agency(Workspace(folder / "played"), seed)
    agency.run()
    kinds = ["late", "corrected", "stuck", "withdrawn", "repeated", "saved_again", "validated"]
    kinds += ["decided", "listed", "edited", "refitted", *["new_days"] * 5]
    if not events:
        events = agency.random.sample(kinds, EVENTS) + ACCIDENTS
        agency.random.shuffle(events)
    for event in events:
        getattr(agency, event)()
        if agency.remedies and agency.random.random() < 0.5:
            agency.remedies.pop(0)()
        if agency.random.random() < 0.5:
            agency.run()
    for remedy in agency.remedies:
        remedy()
    agency.run()
    clean = agency.clean_run(folder / "clean")
    assert_same_products(agency.workspace.all_contents(), clean.all_contents())
    pd.testing.assert_frame_equal(
        agency.workspace.table("observations"), clean.table("observations")
    )
    # A day that a feed has emptied takes no alert back, though a clean run would raise none.
    if not agency.emptied:
        assert standing_alerts(agency.workspace) == standing_alerts(clean)
    assert max(agency.workspace.revisions().values()) > 1


@pytest.mark.parametrize("seed", SEEDS)
def test_any_history_ends_in_the_clean_run(tmp_path, seed):
    play(tmp_path, seed)


@pytest.mark.parametrize(
    ("owner", "name", "broken", "event"),
    [
        (marking, "last_day_affected_by", calendar.quarter_end, "corrected"),
        (station_lists, "_mark_station_changes", lambda *_: None, "listed"),
        (
            versions,
            "judge_rewrite",
            lambda old, *_: Rewrite(old[:0], old[:0], True),
            "misdated_file",
        ),
    ],
    ids=[
        "the next span's warm-up is forgotten",
        "a new station marks nothing",
        "a wrong date stays",
    ],
)
def test_the_comparison_fails_when_replay_is_broken(
    tmp_path, monkeypatch, owner, name, broken, event
):
    monkeypatch.setattr(Agency, "some_days", lambda *_: range(16, 20))
    monkeypatch.setattr(owner, name, broken)
    with pytest.raises(AssertionError, match="input_fingerprint"):
        play(tmp_path, 0, [event])
