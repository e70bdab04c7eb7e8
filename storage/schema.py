"""The tables. Every key starts with the project, and no key is shared between projects.

Inputs are only ever appended, each under the number of the change that brought it, so the
state "as of" any change can be read back. Times are seconds since the epoch.
"""

from datetime import date
from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Date,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
)

NO_DAY = date(1, 1, 1)
"""Stands in a key for a step or a layer that belongs to no day."""

metadata = MetaData()


def _key(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, primary_key=True, autoincrement=False)


def _given(name: str, kind: Any, default: object = None) -> Column[Any]:
    return Column(name, kind, nullable=False, default=default)


def _table(name: str, *columns: Column[Any] | Index, **options: Any) -> Table:
    return Table(name, metadata, _key("project", Text), *columns, **options)


projects = _table(
    "projects",
    _given("sequence", BigInteger, 0),  # the last number given to a change, a mark or a lease
    Column("first_day", Date),  # of the days with data
    Column("last_day", Date),
    Column("released_through", Date),
    Column("publish_from", Date),
    Column("home", Text),  # the project file that last ran it
)

changes = _table(
    "changes",
    _key("change", BigInteger),
    _given("at", Double),
    _given("source", Text),
)

documents = _table(  # settings, feeds, stations, region, grid
    "documents",
    _key("name", Text),
    _key("change", BigInteger),
    Column("body", JSON),
)

blobs = _table("blobs", _key("digest", Text), _given("content", LargeBinary))

files = _table(
    "files",
    _key("source", Text),
    _key("name", Text),
    _given("number", BigInteger),
    _given("signature", Text),  # size and times: if these are the same, the file is not opened
    _given("digest", Text),
    _given("reader", Text),  # the settings that it was read with
    _given("unreadable", Boolean),
    _given("problems", JSON),
)

statements = _table(
    "statements",
    _key("day", Date),
    _key("station", Text),
    _key("change", BigInteger),
    _given("feed", Integer),
    _given("file", BigInteger),
    Column("value", Double),  # NULL withdraws
    _given("censored", Boolean),
    sqlite_with_rowid=False,
)

hours = _table(  # what a file said of a day's hours, so that a day split over files is joined
    "hours",
    _key("feed", Integer),
    _key("station", Text),
    _key("day", Date),
    _key("change", BigInteger),
    _given("file", BigInteger),
    _given("reader", Text),  # the settings that it was read with
    _given("slots", LargeBinary),
)

pulls = _table(  # how far each feed's downloads have come
    "pulls",
    _key("source", Text),
    Column("error", Text),
    _given("progress", JSON),
)

layers = _table(
    "layers",
    _key("day", Date),
    _key("source", Text),
    _key("name", Text),
    _key("change", BigInteger),
    _given("digest", Text),
)

decisions = _table(
    "decisions",
    _key("change", BigInteger),
    _given("action", Text),
    _given("station", Text),
    _given("first", Date),
    _given("last", Date),
    _given("reason", Text),
)

parameter_versions = _table(
    "parameter_versions",
    _key("number", Integer),
    _given("change", BigInteger),
    Column("starts", Date),  # NULL: it covers every day, and replaces the versions before it
    _given("status", Text),  # fitted, pinned or declined
    _given("basis", Text),  # a hash of the model settings, or of the pinned file
    Column("through", Date),  # the newest day known when it was made
    _given("history_days", Integer),
    _given("reason", Text),
    _given("document", JSON),
)

steps = _table(
    "steps",
    _key("step", Text),
    _key("day", Date),
    _given("batch", Date),
    _given("state", Text),  # pending, done, or frozen: done, but the inputs have since changed
    _given("marked", BigInteger),
    _given("forced", Boolean, False),
    Index("steps_by_state", "project", "state"),
)

jobs = _table(  # a batch of steps that has been tried and is not finished
    "jobs",
    _key("step", Text),
    _key("batch", Date),
    _given("token", BigInteger),
    Column("owner", Text),
    _given("lease_until", Double),
    _given("attempts", Integer),
    _given("not_before", Double),
    _given("parked", Boolean),
    Column("error", Text),
)

workers = _table(  # the processes that serve the project, even while they hold no job
    "workers",
    _key("owner", Text),
    _given("lease_until", Double),
)

step_totals = _table(
    "step_totals",
    _key("step", Text),
    Column("last_success", Double),
    Column("last_seconds", Double),
    _given("successes", BigInteger, 0),
    _given("failures", BigInteger, 0),
)

reports = _table(  # what the filter made of a day; replaced when the day is replayed
    "reports",
    _key("day", Date),
    _given("fingerprint", Text),
    _given("stations_reporting", Integer),
    _given("verdicts", JSON),
    _given("errors", JSON),
)

revisions = _table(
    "revisions",
    _key("product", Text),
    _key("day", Date),
    _key("number", Integer),
    _given("change", BigInteger),
    _given("at", Double),
    _given("fingerprint", Text),
    _given("values_digest", Text),
    Column("key", Text),  # NULL: the product was withdrawn
    Column("parameter_version", Integer),
    _given("public", Boolean),  # the public path is known to hold this revision
    _given("pruned", Boolean, False),
    Column("stamp", Text),  # of its files, when they were last found whole
)

assessments = _table(  # each zone's figures and rule probabilities; replaced on replay
    "assessments",
    _key("day", Date),
    _given("fingerprint", Text),
    _given("zones", JSON),
)

alerts = _table(  # one row for each episode
    "alerts",
    _key("id", Text),
    _given("kind", Text),  # risk or health
    _given("rule", Text),
    _given("zone", Text),  # for health: the station, or "" for the whole network
    _given("state", Text),  # open, cleared, retracted or merged
    _given("level", Integer),
    _given("first_day", Date),
    _given("last_day", Date),  # on which its cause held
    Column("cleared_on", Date),
    _given("facts", JSON),
    Index("alerts_by_end", "project", "cleared_on"),
)

messages = _table(
    "messages",
    _key("alert", Text),
    _key("number", Integer),
    _given("event", Text),  # raised, escalated, cleared or retracted
    _given("day", Date),
    _given("at", Double),
    _given("title", Text),
    _given("body", Text),
    Column("cap", Text),
    Column("withheld", Text),  # why it is listed but not sent
)

deliveries = _table(  # the outbox
    "deliveries",
    _key("alert", Text),
    _key("number", Integer),
    _key("recipient", Text),  # a label, never an address with its secrets
    _given("state", Text),  # pending, sent, expired or dropped
    _given("attempts", Integer, 0),
    Column("error", Text),
    Index("deliveries_by_state", "project", "state"),
)
