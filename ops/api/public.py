"""What `import hazefield` offers: the commands as functions, with pandas and xarray objects.

Nothing here sets up logging, signals or memory: those belong to the program that calls it.
"""

import logging
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Literal, Self, overload

import pandas as pd
import xarray as xr

from hazefield.ops.api import (
    alerts,
    approvals,
    bulletin_files,
    bulletin_pages,
    bulletins,
    calibrated,
    compliance,
    deliveries,
    explanation,
    filed_reports,
    keywords,
    maps,
    observations,
    parameters,
    predictions,
    projects,
    requests,
    runs,
    siting,
    status,
    summaries,
    trends,
    validation,
)
from hazefield.ops.api.errors import FailureError, InputWarning
from hazefield.ops.api.keywords import Day, PathLike, Points
from hazefield.ops.api.loose_files import LooseFiles, daily_values
from hazefield.ops.api.session import Session, message_of, working
from hazefield.ops.api.tables import Table
from hazefield.pipeline.base.errors import InputError
from hazefield.pipeline.feeds.tables.encoding import ASSUMED_ENCODING
from hazefield.pipeline.observations.inputs import Decision
from hazefield.pipeline.products.published import opened_product
from hazefield.pipeline.verification.splits import Split

logger = logging.getLogger("hazefield")

PROJECT_FILE = "hazefield.toml"
PROBLEMS_SHOWN = 20


def read_observations(
    path: PathLike,
    *,
    stations: PathLike | None = None,
    pollutant: str | None = None,
    timezone: str | None = None,
    kind: str | None = None,
    columns: Mapping[str, str] | None = None,
    date_format: str | None = None,
    stamps: Literal["start", "end", "day"] | None = None,
    unit: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    station: str | None = None,
    feed_timezone: str | None = None,
    valid_flags: str | int | Iterable[str | int] = (),
    pollutant_label: str | None = None,
    ignore_columns: str | Iterable[str] = (),
    standard: str | None = None,
) -> pd.DataFrame:
    """Any supported file as daily `date`, `station` and `value` (µg/m³), as `read` prints it.

    The keywords are that command's options, and `columns` maps a role to a column's name.
    Rejected rows give an `InputWarning`. `attrs["problems"]` lists them all, and `attrs["notes"]`
    says how the file was read and what was assumed.
    """
    keys = {
        "kind": kind,
        "columns": [f"{role}={name}" for role, name in (columns or {}).items()],
        "date_format": date_format,
        "stamps": stamps,
        "unit": unit,
        "encoding": encoding,
        "sheet": sheet,
        "station": station,
        "feed_timezone": feed_timezone,
        "valid_flags": keywords.names(valid_flags),
        "pollutant_label": pollutant_label,
        "ignore_columns": keywords.names(ignore_columns),
        "standard": standard,
    }
    file = keywords.existing_file(path)
    station_file = None if stations is None else keywords.existing_file(stations)
    with _in_python_terms():
        listed, found = LooseFiles.of(file, station_file, pollutant, timezone, keys).read()
    notes = [f"{station_file}: {note}" for note in listed.notes]
    notes += [f"{file}: {note}" for note in found.notes]
    problems = [str(problem) for problem in (*listed.problems, *found.problems)]
    for note in notes:
        logger.info("%s", note)
    for message in [*(note for note in notes if ASSUMED_ENCODING in note), *_together(problems)]:
        warnings.warn(message, InputWarning, stacklevel=2)
    table = daily_values(found).whole()
    table.attrs = {"notes": notes, "problems": problems}
    return table


def open_project(path: PathLike = PROJECT_FILE, *, cores: int | None = None) -> "Project":
    """The project of a project file, or of the folder that holds a hazefield.toml.

    Its work uses up to `cores` threads or processes; by default, one for each core.
    """
    file = Path(path).expanduser().absolute()
    if cores is not None:
        cores = keywords.whole("cores", cores, 1)
    return Project(file / PROJECT_FILE if file.is_dir() else file, cores)


class Project:
    """A project, as `open_project` gives it. Each method does what the command of its name does.

    Like a command, each reads the project file anew and leaves nothing open. So `with` is
    optional, and threads may share a project. `first` and `last` are `--from` and `--to`, and
    `pollutant` chooses among those that the project lists.
    """

    def __init__(self, file: Path, cores: int | None = None) -> None:
        self.file = file
        self._cores = cores
        self._known_problems: set[str] = set()
        with self._opened() as project:
            self.name = project.name

    def __repr__(self) -> str:
        return f"<hazefield.Project {self.name!r} of {self.file}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Do nothing: no connection outlasts the call that made it."""

    def run(self, *, through: Day | None = None, publish_from: Day | None = None) -> runs.RunReport:
        """Read what is new, and bring the maps, bulletins and alerts up to date. Alerts are sent.

        `through` is the last day to process. Days before `publish_from` are assimilated, but not
        mapped. A step that fails, or a file that cannot be used, raises once the rest is done.
        """
        days = keywords.day("through", through), keywords.day("publish_from", publish_from)
        with self._working() as session:
            return runs.reported(session, lambda: session.run(*days))

    def flag(
        self,
        action: Literal["exclude", "keep", "clear"],
        station: str,
        *,
        first: Day,
        last: Day,
        reason: str = "",
        pollutant: str | None = None,
    ) -> None:
        """Record a decision on a station's days. The next run replays the days that it affects."""
        start, end = keywords.days(first, last)
        if action not in ("exclude", "keep", "clear") or not (start and end):
            raise InputError('Give "exclude", "keep" or "clear", a station, `first` and `last`.')
        with self._working(pollutant) as session:
            requests.flag(session, Decision(action, str(station), start, end, reason))

    def files(self) -> pd.DataFrame:
        """A row for each version of each input file, with the keys of `files --json`."""
        with self._opened() as project:
            return _frame(deliveries.COLUMNS, list(map(asdict, deliveries.deliveries(project))))

    def withdraw(
        self,
        *files: PathLike,
        reason: str,
        versions: Collection[int] = (),
        held: bool = False,
        pollutant: str | None = None,
    ) -> None:
        """Take back all that the files have said, or these `versions`, or only what is `held`."""
        with self._working(pollutant) as session:
            deliveries.withdraw(
                session, list(map(Path, files)), reason, versions, held, bool(pollutant)
            )

    def accept(
        self,
        *files: PathLike,
        reason: str,
        versions: Collection[int] = (),
        pollutant: str | None = None,
    ) -> None:
        """Use a held or withdrawn delivery after all. The next run replays its days."""
        with self._working(pollutant) as session:
            deliveries.accept(session, list(map(Path, files)), reason, versions, bool(pollutant))

    def observations(
        self,
        *,
        first: Day | None = None,
        last: Day | None = None,
        hourly: bool = False,
        pollutant: str | None = None,
    ) -> pd.DataFrame:
        """Each station's daily `value` (µg/m³), whether it is `used`, and the `reason` if not.

        With `hourly` they are its hours, each with the `time` at which it starts.
        """
        days = keywords.days(first, last)
        with self._working(pollutant) as session:
            table = observations.hours if hourly else observations.observations
            return table(session, *days).whole()

    def predict(
        self,
        points: Points,
        *,
        first: Day | None = None,
        last: Day | None = None,
        lead: int = 0,
        smooth: bool = False,
        pollutant: str | None = None,
    ) -> pd.DataFrame:
        """Daily `mean`, `median`, `sd`, 95% `lower` and `upper` (µg/m³) and `p_exceed` at points.

        `points` is a station list, as a DataFrame or a file. With a `lead` of 1 to 3, each day is
        forecast from that many days before. With `smooth`, later observations are used too.
        """
        rows = keywords.points(points)
        days = keywords.days(first, last)
        lead = keywords.whole("lead", lead, 0, 3)
        with self._working(pollutant) as session:
            return predictions.predict(session, rows, *days, lead, smooth).whole()

    def bulletin(
        self,
        day: Day | None = None,
        *,
        first: Day | None = None,
        last: Day | None = None,
        pollutant: str | None = None,
    ) -> pd.DataFrame:
        """A row for each zone, as published for the `day`; by default the newest.

        With `first` or `last` it has several days, as `export zones` does. With a list of
        pollutants it is the common bulletin, unless one is named.
        """
        start, end = keywords.days(first, last)
        if day is not None and (start or end):
            raise InputError("Give a day, or `first` and `last`, but not both.")
        with self._opened(pollutant) as opened:
            project = bulletin_files.part_asked_for(opened, pollutant)
            if start or end:
                return bulletins.of_days_mapped(project, start, end)
            return bulletins.of_day(project, keywords.day("day", day))

    def bulletin_html(self, day: Day | None = None) -> str:
        """The bulletin for people, as one self-contained page. By default the newest."""
        with self._opened(None) as opened:
            return bulletin_pages.html_of(opened, keywords.day("day", day))

    def maps(
        self, *, first: Day | None = None, last: Day | None = None, pollutant: str | None = None
    ) -> xr.Dataset:
        """The daily maps as `[time, y, x]`, each day in the revision that is current now.

        A file is read only when its values are asked for. What differs from day to day, such as
        `revision` and `data_status`, is a coordinate along `time`.
        """
        days = keywords.days(first, last)
        with self._opened(pollutant) as project:
            return maps.daily_maps(project, *days)

    def status(self, *, pollutant: str | None = None) -> dict[str, Any]:
        """What is done, late or failed, and why, with the keys of `status --json`."""
        with self._opened(pollutant) as project:
            return status.status_of(project) if pollutant else status.whole_status(project)

    def alerts(self) -> pd.DataFrame:
        """A row for each alert, oldest first, with the keys of `alerts --json` as columns."""
        with self._opened() as project:
            return _frame(alerts.COLUMNS, alerts.all_alerts(project))

    def approve(self, *ids: str, by: str, reason: str = "") -> None:
        """Send the messages that wait for approval. An id is as for `alerts approve`."""
        with self._working() as session:
            approvals.decide(session.project, ids, "approved", by, reason, session.tell)

    def reject(self, *ids: str, by: str, reason: str = "") -> None:
        """Drop them instead."""
        with self._working() as session:
            approvals.decide(session.project, ids, "rejected", by, reason, session.tell)

    def explain(self, day: Day, *, pollutant: str | None = None) -> pd.DataFrame:
        """A row for each revision of the day's map, with a list of the `changes` behind it."""
        if not (chosen := keywords.day("day", day)):
            raise InputError("Give the day to explain.")
        with self._opened(pollutant) as project:
            revisions = explanation.explain(project, chosen)
        return _frame(explanation.COLUMNS, [asdict(revision) for revision in revisions])

    def fit(self, *, fresh: bool = False, pollutant: str | None = None) -> dict[str, Any]:
        """The parameters with their standard errors, as `fit --json` gives them.

        They are fitted if there are none. With `fresh` they are estimated from the data as they
        are now, and not stored.
        """
        with self._working(pollutant) as session:
            return parameters.parameters(session, fresh)

    def validate(
        self,
        *,
        first: Day | None = None,
        last: Day | None = None,
        folds: int = 4,
        seed: int = 0,
        blocks: int | None = None,
        leave_one_out: bool = False,
        hold_out: str | Sequence[str] = (),
        refit: bool | None = None,
        compare: bool | str | Sequence[str] = (),
        period: str | int | Sequence[str | int] = (),
        forecast: bool = False,
        pollutant: str | None = None,
    ) -> dict[str, Any]:
        """Cross-validate with whole stations held out. The report is that of `validate --json`.

        `hold_out`, `compare` and `period` each take one name or several, and `compare=True` ranks
        every kind of model. With `forecast`, the forecasts are scored instead.
        """
        start, end = keywords.days(first, last)
        split = Split(
            keywords.names(hold_out),
            leave_one_out,
            None if blocks is None else keywords.whole("blocks", blocks, 2),
            keywords.whole("folds", folds, 2),
            keywords.whole("seed", seed, 0),
        )
        kinds = ["all"] * compare if isinstance(compare, bool) else keywords.names(compare)
        periods = keywords.names(period)
        with self._working(pollutant) as session:
            return validation.validate(
                session,
                split,
                first=start,
                last=end,
                refit=refit,
                compare=kinds,
                periods=periods,
                forecast=forecast,
            )

    @overload
    def summary(
        self,
        period: str | int,
        *,
        kriged: bool = False,
        standard: str | None = None,
        pollutant: str | None = None,
    ) -> xr.Dataset: ...

    @overload
    def summary(
        self,
        period: str | int,
        *,
        at: Points,
        kriged: bool = False,
        standard: str | None = None,
        pollutant: str | None = None,
    ) -> pd.DataFrame: ...

    @overload
    def summary(
        self,
        period: str | int,
        *,
        stations: Literal[True],
        standard: str | None = None,
        pollutant: str | None = None,
    ) -> pd.DataFrame: ...

    @overload
    def summary(
        self,
        period: str | int,
        *,
        zones: Literal[True],
        standard: str | None = None,
        pollutant: str | None = None,
    ) -> pd.DataFrame: ...

    def summary(
        self,
        period: str | int,
        *,
        at: Points | None = None,
        stations: bool = False,
        zones: bool = False,
        kriged: bool = False,
        standard: str | None = None,
        pollutant: str | None = None,
    ) -> pd.DataFrame | xr.Dataset:
        """The mean and the days over the limit of a period, such as 2019 or "2019-Q1".

        With `at`, `stations` or `zones` it is a table. Otherwise it is a map, which is also
        written among the products: `encoding["source"]` says where.
        """
        points = None if at is None else keywords.points(at)
        with self._working(pollutant) as session:
            found = summaries.summary(
                session,
                str(period),
                points=points,
                stations=stations,
                zones=zones,
                kriged=kriged,
                standard=standard,
            )
            if isinstance(found, Table):
                return found.whole()
        with opened_product(found.content) as dataset:
            loaded = dataset.compute()
        loaded.set_close(None)
        loaded.encoding["source"] = found.address
        return loaded

    def compliance(
        self,
        year: int,
        *,
        stations: bool = False,
        model: bool = True,
        standard: str | None = None,
        pollutant: str | None = None,
    ) -> pd.DataFrame:
        """A row for each zone, pollutant and limit, with its `verdict` for the year.

        With `stations` there is a row for each station instead. Without the `model`, the area and
        the people over each limit are left empty.
        """
        year = keywords.whole("year", year, 1950, 2999)
        chosen = {"only_own": bool(pollutant), "stations": stations, "model": model}
        with self._working(pollutant) as session:
            return compliance.compliance(session, year, standard=standard, **chosen).whole()

    def trends(
        self, period: str | int | None = None, *, zones: bool = False, pollutant: str | None = None
    ) -> pd.DataFrame:
        """Each station's or zone's `slope` in µg/m³ a year, in a period such as "2018-2020"."""
        with self._working(pollutant) as session:
            return trends.trends(session, None if period is None else str(period), zones).whole()

    def report(self, year: int, *, revision: int | None = None) -> str:
        """The annual assessment as one self-contained page, which is kept as a revision.

        With a `revision`, it is that one as it was filed, and nothing is computed.
        """
        from hazefield.ops.reports.annual.document import filed_report  # it loads Matplotlib

        year = keywords.whole("year", year, 1950, 2999)
        with self._working() as session:
            if revision is None:
                return filed_report(session, year).content.decode()
            number = keywords.whole("revision", revision, 1)
            return filed_reports.content_of(session.project, year, number).decode()

    def siting(
        self,
        add: int | None = None,
        *,
        among: Points | None = None,
        present: bool = False,
        year: int | None = None,
        standard: str | None = None,
        pollutant: str | None = None,
    ) -> pd.DataFrame:
        """Where `add` new stations, by default five, would most lessen the doubt over a limit.

        `among` is a station list of candidates, as a DataFrame or a file. With `present`, the
        present stations are ranked instead, least useful first.
        """
        rows = None if among is None else keywords.points(among)
        with self._working(pollutant) as session:
            return siting.siting(
                session, add=add, among=rows, present=present, year=year, standard=standard
            ).whole()

    def calibrated(
        self, *, first: Day | None = None, last: Day | None = None, pollutant: str | None = None
    ) -> pd.DataFrame:
        """The `raw` and `calibrated` values (µg/m³) of every monitor that is no reference."""
        days = keywords.days(first, last)
        with self._working(pollutant) as session:
            return calibrated.calibrated(session, *days).whole()

    def calibration_report(
        self,
        *,
        first: Day | None = None,
        last: Day | None = None,
        reference_uncertainty: float = 0.67,
        standard: str | None = None,
        pollutant: str | None = None,
    ) -> dict[str, Any]:
        """Each such monitor's bias over time and its equivalence, as `calibrated --json` has them.

        `reference_uncertainty` is the reference's standard uncertainty in µg/m³.
        """
        days = keywords.days(first, last)
        if not 0 <= reference_uncertainty <= 100:
            raise InputError("`reference_uncertainty` is in µg/m³. Give a number from 0 to 100.")
        with self._working(pollutant) as session:
            return calibrated.calibration_report(session, *days, reference_uncertainty, standard)

    @contextmanager
    def _opened(self, pollutant: str | None = None) -> Iterator[projects.Project]:
        with _in_python_terms(), projects.opened(self.file, pollutant=pollutant) as project:
            yield replace(project, threads=self._cores or project.threads)

    @contextmanager
    def _working(self, pollutant: str | None = None) -> Iterator[Session]:
        """Warnings come at the end, so that a filter that raises them cuts no job short."""
        cautions: list[str] = []

        def tell(message: str) -> None:
            logger.info("%s", message)
            if ASSUMED_ENCODING in message:
                cautions.append(message)

        with self._opened(pollutant) as project:
            try:
                with working(project, _progress, tell, cautions.append) as session:
                    yield session
            except Exception as error:
                for caution in cautions:
                    error.add_note(caution)
                raise
            problems = [p for p in status.problems_of(project) if p not in self._known_problems]
        self._known_problems.update(problems)
        for message in [*cautions, *_together(problems, "status()")]:
            # The levels are this generator, contextlib, the method and its caller.
            warnings.warn(message, InputWarning, stacklevel=4)


def _progress(line: str) -> None:
    logger.debug("%s", line)


def _together(problems: Sequence[str], listing: str = 'attrs["problems"]') -> list[str]:
    """One message for all the problems, if there are any."""
    lines = list(problems[:PROBLEMS_SHOWN])
    if len(problems) > PROBLEMS_SHOWN:
        lines.append(f"{listing} lists {len(problems) - PROBLEMS_SHOWN} more.")
    return ["\n".join(lines)] if lines else []


def _frame(columns: Mapping[str, str], rows: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(columns)).astype(columns)


@contextmanager
def _in_python_terms() -> Iterator[None]:
    """Errors name keywords instead of flags, and a service's failure is a `FailureError`."""
    try:
        yield
    except InputError as error:
        error.args = (keywords.in_place_of_flags(str(error)),)
        raise
    except projects.SERVICE_ERRORS as error:
        raise FailureError(message_of(error)) from error
