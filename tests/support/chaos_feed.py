"""The observations of the chaos test, as files and on a web server, and the clock they come by."""

from datetime import UTC, datetime, time
from functools import partial

from support import simulation
from support.loopback import Answer
from support.simulation import day

STATIONS = simulation.scattered(6)
SENT, PULLED = list(STATIONS["station"][:4]), list(STATIONS["station"][4:])
# A refit comes four weeks after the first fit. Most of them go unmapped, which saves time.
FIRST_DAYS, UNMAPPED_DAYS, DAYS = 44, 60, 1500
DAYS_AT_A_TIME = 4
WEEK = "%G-W%V"


class Feed:
    """Keeps the workers busy: with new days, and a correction of a recent one."""

    def __init__(self, workspace, server, chance):
        self.workspace, self.chance, self.days = workspace, chance, FIRST_DAYS
        self.rows = simulation.observations(STATIONS, DAYS).set_index(["date", "station"])["value"]
        self.served, self.halfway = set(), lambda name: False
        rows = self.rows.reset_index().query("station in @PULLED")
        self.weeks = dict(list(rows.groupby([f"{date:{WEEK}}" for date in rows["date"]])))
        for week in self.weeks:
            server.routes[f"/{week}.csv"] = partial(self._answer, week)
        pull = {"url": f"{server.url}/{{date:{WEEK}}}.csv", "since": day(0)}
        pulled = {"path": "pulled/*", "stations": "stations.csv", "pull": pull}
        workspace.configure(feeds=[*workspace.settings["feeds"], pulled])
        workspace.fill(STATIONS, self.delivered().query("station in @SENT"))
        self.clock_file = self._set_clock()

    @property
    def newest(self):
        return day(self.days - 1)

    def clock(self):
        return float(self.clock_file.read_text())

    def _set_clock(self):
        """The morning after the newest day, so that a pull is due and alerts are recent."""
        morning = datetime.combine(day(self.days), time(8), UTC)
        return self.workspace.write("clock", str(morning.timestamp()))

    def delivered(self):
        return self.rows.loc[: self.newest].reset_index()

    def deliver(self):
        first, self.days = self.days, max(self.days, UNMAPPED_DAYS) + DAYS_AT_A_TIME
        assert self.days <= DAYS, "the simulated days are used up"
        self._set_clock()
        corrected = day(first - self.chance.randint(1, 4))
        self.rows[corrected, self.chance.choice(SENT)] += 1
        rows = self.rows.loc[[corrected, *map(day, range(first, self.days))]].reset_index()
        self.workspace.write(f"incoming/{self.days:04}.csv", rows.query("station in @SENT"))

    def _answer(self, week, request):
        """A week's file grows with the clock, so it never has a day that is still to come."""
        today = datetime.fromtimestamp(self.clock(), UTC).date()
        rows = self.weeks[week][self.weeks[week]["date"] < today]
        if rows.empty:
            return Answer(status=404)
        content = rows.to_csv(index=False).encode()
        return Answer(self._in_halves(week, content), headers={"Content-Length": len(content)})

    def _in_halves(self, week, content):
        """`halfway` may cut off a file that has values which nobody has been sent yet."""
        yield content[: len(content) // 2]
        if content not in self.served and self.halfway(f"{week}.csv"):
            return
        yield content[len(content) // 2 :]
        self.served.add(content)
