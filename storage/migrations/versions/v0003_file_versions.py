"""Every stored input belongs to one version of one file.

Each change that a file made becomes a partial version of it, under the number of that change. The
statements and the layers stay as they are, so nothing is revised.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import sqlalchemy as sa
from alembic import op

from hazefield.pipeline.base.hashing import digest
from hazefield.pipeline.base.serialisation import pack, unpack

revision = "0003"
down_revision = "0002"

SLOT = np.dtype([("stated", "?"), ("censored", "?"), ("value", "<f8")])
WHOLE_FILES = ("stations:", "region:", "zones:")
FLAGS = ("is_copy", "rereads", "is_partial", "is_doubtful")
Values = dict[str, Any]


def _given(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False)


def _table(name: str, key: list[str], *columns: sa.Column[Any], **options: Any) -> None:
    primary = sa.PrimaryKeyConstraint("project", *key)
    op.create_table(name, _given("project", sa.Text), *columns, primary, **options)


def upgrade() -> None:
    texts = ("source", "name", "label", "digest", "reader", "reading", "state", "verdict", "why")
    _table(
        "file_versions",
        ["number"],
        *(_given(name, sa.BigInteger) for name in ("number", "file", "origin")),
        *(_given(name, sa.Text) for name in texts),
        *(_given(name, sa.Boolean) for name in FLAGS),
        *(sa.Column(name, sa.Text) for name in ("pollutant", "said")),
        *(sa.Column(name, sa.Date) for name in ("first_day", "last_day")),
        _given("ordinal", sa.Integer),
        _given("at", sa.Double),
        _given("decisions", sa.JSON),
    )
    op.create_index("file_versions_by_file", "file_versions", ["project", "file", "number"])
    for column in ("digest", "reading", "origin", "state"):
        op.create_index(f"file_versions_by_{column}", "file_versions", ["project", column])
    _table(
        "claims",
        ["file", "day", "item", "version"],
        _given("file", sa.BigInteger),
        _given("day", sa.Date),
        _given("item", sa.Text),
        _given("version", sa.BigInteger),
        _given("kind", sa.Integer),
        sa.Column("value", sa.Double),
        _given("censored", sa.Boolean),
        _given("halved", sa.Boolean),
        _given("detail", sa.LargeBinary),
        sqlite_with_rowid=False,
    )
    _table(
        "unsettled",
        ["source", "day"],
        _given("source", sa.Text),
        _given("day", sa.Date),
        _given("cause", sa.Text),
    )
    _table(
        "holds",
        ["day", "version"],
        _given("day", sa.Date),
        _given("version", sa.BigInteger),
        _given("cause", sa.Text),
        _given("is_overtaken", sa.Boolean),
    )
    op.add_column("files", sa.Column("due", sa.Date))
    op.add_column("statements", sa.Column("version", sa.BigInteger))
    metadata = sa.MetaData()
    metadata.reflect(connection := op.get_bind())
    for project in connection.execute(sa.select(metadata.tables["projects"])).all():
        _Project(connection, metadata, project.project, project.sequence).migrate()
    op.drop_table("hours")


class _Project:
    def __init__(
        self, connection: sa.Connection, metadata: sa.MetaData, name: str, sequence: int
    ) -> None:
        self.connection, self.tables, self.name = connection, metadata.tables, name
        self.sequence = sequence
        self.changes = {row.change: row for row in self.rows("changes")}
        self.files = self.rows("files")
        self.documents: dict[str, list[sa.Row[Any]]] = defaultdict(list)
        for row in self.rows("documents"):
            self.documents[row.name].append(row)
        # By file and then by change: what is known of that version.
        self.versions: dict[int, dict[int, Values]] = defaultdict(lambda: defaultdict(dict))

    def rows(self, name: str) -> list[sa.Row[Any]]:
        table = self.tables[name]
        query = sa.select(table).where(table.c.project == self.name).order_by(*table.primary_key)
        return list(self.connection.execute(query))

    def insert(self, name: str, rows: Iterable[Values]) -> None:
        if owned := [row | {"project": self.name} for row in rows]:
            self.connection.execute(self.tables[name].insert(), owned)

    def update(self, name: str, *where: sa.ColumnElement[bool], **values: object) -> None:
        table = self.tables[name]
        self.connection.execute(table.update().where(table.c.project == self.name, *where), values)

    def put_blob(self, its_digest: str, content: bytes) -> str:
        if self.blob(its_digest) is None:
            self.insert("blobs", [{"digest": its_digest, "content": content}])
        return its_digest

    def blob(self, its_digest: str) -> Any:
        blobs = self.tables["blobs"].c
        query = sa.select(blobs.content).where(blobs.project == self.name)
        return self.connection.scalar(query.where(blobs.digest == its_digest))

    def migrate(self) -> None:
        self.daily_values()
        self.hours()
        self.layers()
        self.whole_files()
        self.spans()
        for file in self.files:
            self.insert("file_versions", self.versions_of(file))
            if any("is in the future" in problem for problem in file.problems):
                self.update("files", self.tables["files"].c.number == file.number, due=date.min)
        self.update("projects", sequence=self.sequence)
        # Nothing says which file placed a station, so the positions so far are kept for good.
        self.insert(
            "documents",
            (
                {"name": f"first {name}", "change": rows[-1].change, "body": rows[-1].body}
                for name, rows in self.documents.items()
                if name.startswith(("feed-stations:", "feed-instruments:"))
            ),
        )

    def from_hours(self) -> sa.ColumnElement[bool]:
        hours, stated = self.tables["hours"].c, self.tables["statements"].c
        return sa.and_(
            *(hours[n] == stated[n] for n in ("project", "feed", "station", "day", "change"))
        )

    def daily_values(self) -> None:
        statements = self.tables["statements"]
        stated, ours = statements.c, statements.c.project == self.name
        self.connection.execute(statements.update().where(ours).values(version=stated.change))
        columns = {
            **{name: stated[name] for name in ("project", "file", "day", "value", "censored")},
            "item": stated.station,
            "version": stated.change,
            "kind": sa.literal(0),
            "halved": sa.false(),
            "detail": sa.literal(b"", sa.LargeBinary),
        }
        query = sa.select(*columns.values()).where(ours, ~sa.exists().where(self.from_hours()))
        self.connection.execute(self.tables["claims"].insert().from_select(list(columns), query))

    def hours(self) -> None:
        hours, statements = self.tables["hours"], self.tables["statements"]
        query = sa.select(hours, statements.c.value, statements.c.censored)
        query = query.outerjoin(statements, self.from_hours()).where(hours.c.project == self.name)
        readers: dict[int, dict[int, str]] = defaultdict(dict)
        for rows in self.connection.execute(query.execution_options(yield_per=20_000)).partitions():
            values = np.frombuffer(b"".join(row.slots for row in rows), SLOT)["value"]
            means = np.ma.masked_invalid(values.reshape(len(rows), -1)).mean(axis=1).tolist()
            claims = []
            for row, mean in zip(rows, means, strict=True):
                readers[row.file][row.change] = row.reader
                # Such a day was stored as twice the mean of its hours.
                halved = bool(row.censored and mean and row.value > 1.5 * mean)
                claims.append(
                    _claim(row.file, row, row.station, mean, row.slots) | {"halved": halved}
                )
            self.insert("claims", claims)
        for file, by_change in readers.items():
            for before, change in pairwise(sorted(by_change)):
                self.versions[file][change]["rereads"] = by_change[before] != by_change[change]

    def layers(self) -> None:
        numbers = {(file.source, file.name): file.number for file in self.files}
        claims, last = [], None
        for row in self.rows("layers"):
            parts = self.changes[row.change].source.split("/")
            names = ((f"covariates:{row.source}", "/".join(parts[n:])) for n in range(len(parts)))
            if file := next((numbers[name] for name in names if name in numbers), None):
                own = row.digest
                if row.source == "stations" and last and last[1:4] == row[1:4]:
                    own = self.own_table(last.digest, row.digest)
                claims.append(_claim(file, row, row.name, int(own[:12], 16), own.encode()))
            last = row
        self.insert("claims", claims)

    def own_table(self, before: str, after: str) -> str:
        """A table was stored laid over those before it."""
        old, new = (unpack(1, bytes(self.blob(its)))[0]["stations"] for its in (before, after))
        own = {station: value for station, value in new.items() if old.get(station) != value}
        return self.put_blob(digest(own), pack(1, {"stations": own}, {}))

    def whole_files(self) -> None:
        for file in (file for file in self.files if file.source.startswith(WHOLE_FILES)):
            names = [file.source, *[f"sensors:{file.source}"] * file.source.startswith("stations:")]
            rows = sorted((r for n in names for r in self.documents[n]), key=lambda r: r.change)
            bodies, changes = dict.fromkeys(names), {row.change for row in rows}
            for row in rows:
                bodies[row.name] = row.body
                if row.change + 1 not in changes:  # a list and its sensors came together
                    content = json.dumps(bodies).encode()
                    said = self.put_blob(digest(content), content)
                    self.versions[file.number][row.change]["said"] = said

    def spans(self) -> None:
        claims = self.tables["claims"].c
        query = sa.select(
            claims.file, claims.version, sa.func.min(claims.day), sa.func.max(claims.day)
        )
        query = query.where(claims.project == self.name).group_by(claims.file, claims.version)
        for file, change, first, last in self.connection.execute(query):
            self.versions[file][change] |= {"first_day": first, "last_day": last}
        # Each version is taken to repeat all that came before it.
        for by_change in self.versions.values():
            known = [by_change[c] for c in sorted(by_change) if "first_day" in by_change[c]]
            for name, outer in (("first_day", min), ("last_day", max)):
                for version, day in zip(
                    known, list(accumulate((v[name] for v in known), outer)), strict=True
                ):
                    version[name] = day

    def versions_of(self, file: sa.Row[Any]) -> Iterator[Values]:
        known = dict(sorted(self.versions[file.number].items()))
        if file.unreadable or not known:
            self.sequence += 1
            refusal = {"state": "unusable", "why": " ".join(file.problems)}
            known[self.sequence] = refusal if file.unreadable or not file.digest else {}
        known[max(known)] |= {"digest": file.digest, "reader": file.reader}
        label = file.name
        for ordinal, (number, facts) in enumerate(known.items(), 1):
            change = self.changes.get(number)
            label = change.source if change else label
            settings = [row.body for row in self.documents["settings"] if row.change < number]
            is_feed = file.source.startswith("feed:")
            yield {
                **dict.fromkeys(("digest", "reader", "reading", "verdict", "why"), ""),
                **dict.fromkeys(("said", "first_day", "last_day")),
                **dict.fromkeys(FLAGS, False),
                "number": number,
                "origin": number,
                "source": file.source,
                "name": file.name,
                "file": file.number,
                "ordinal": ordinal,
                "label": label,
                "at": change.at if change else 0,
                "pollutant": settings[-1]["pollutant"] if is_feed and settings else None,
                "state": "used",
                "is_partial": True,
                "decisions": [],
                **facts,
            }


def _claim(file: int, row: sa.Row[Any], item: str, value: float | None, detail: bytes) -> Values:
    key = {"file": file, "day": row.day, "item": item, "version": row.change}
    return key | {"kind": 0, "value": value, "censored": False, "halved": False, "detail": detail}
