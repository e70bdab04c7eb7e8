"""Each problem of a project, with its file, its cause and its remedy. It only reads.

Anybody may be the reader. So what a service or a person has written is left out where its place
in a message is known, and all other free text goes through `Discretion`.
"""

import re
import shlex
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from functools import cached_property
from pathlib import Path

from hazefield.ops.api.discretion import QUOTED, Discretion
from hazefield.pipeline.alerts.faults import OF_THE_SERVICE, Cause, Fault
from hazefield.pipeline.alerts.health_wording import feed_name
from hazefield.pipeline.base.errors import InputError
from hazefield.pipeline.config.alerts import label_of
from hazefield.pipeline.config.project_file import read_project_file
from hazefield.pipeline.config.settings import Settings
from hazefield.storage.ledger import Step
from hazefield.workers.health.judgement import Health
from hazefield.workers.ingest.held import Held

MOST_PROBLEMS = 100
MOST_FILES = 20  # with rejected rows, of which ingest keeps some 50 for each

_PULL = ": the pull failed: "
_STORE, _DATABASE = "the object store failed: ", "the database failed: "
_AFTER_FILE = r"(?:, line (?P<line>\d+))?: (?P<rest>.*)"
_ANY_FILE = r"(?P<file>[/~][^\n]*?|\S+\.\w+)"
_SHEET_OR_MEMBER = r"(?P<part> \[.*?\]|/.*?)?"
_RECIPIENT = re.compile(r"\w#[0-9a-f]{8}\b|\benv:\w")


@dataclass(frozen=True)
class Problem:
    """It has no `remedy` where that of its fault says all."""

    file: str | None = None
    line: int | None = None
    cause: str = ""
    remedy: str = ""
    feed: str | None = None  # whose pull has failed
    step: str | None = None


@dataclass(frozen=True)
class Way:
    """A way out for a held delivery."""

    text: str
    command: str | None = None


@dataclass(frozen=True)
class HeldDelivery:
    """Without `days`, the whole file is held."""

    file: str
    version: int
    arrived: datetime | None
    days: list[date]
    cause: str
    ways_out: list[Way]


@dataclass(frozen=True)
class RejectedRows:
    """Those of one file. The `count` includes those that ingest did not keep."""

    file: str | None
    count: int
    rows: list[Problem]


@dataclass(frozen=True)
class Finding:
    """A fault, or something to check, with all that lies under it. `more` did not fit."""

    cause: str
    text: str
    remedy: str
    about: str = ""
    pollutants: Sequence[str] = ()
    problems: Sequence[Problem] = ()
    held: Sequence[HeldDelivery] = ()
    rejected: Sequence[RejectedRows] = ()
    more: int = 0


def with_problems(finding: Finding, problems: Sequence[Problem]) -> Finding:
    more = finding.more + len(problems[MOST_PROBLEMS:])
    return replace(finding, problems=problems[:MOST_PROBLEMS], more=more)


@dataclass(frozen=True)
class Reader:
    """Takes apart the messages of a project, which are stored as text.

    The first of the `settings` are those in use. `labels` are the files that messages may start
    with, whose names could otherwise not be told from what follows.
    """

    file: Path
    settings: Sequence[Settings]
    held: Mapping[str, Held] = field(default_factory=dict)  # by its message
    labels: set[str] = field(default_factory=set)

    @cached_property
    def discreet(self) -> Discretion:
        return Discretion(self.file, self.settings)

    def moment(self, seconds: float) -> datetime:
        return datetime.fromtimestamp(round(seconds), self.settings[0].zone)

    def unrecorded_edit(self, health: Health) -> Iterator[Finding]:
        """Only a worker records it. `run` stops before it has opened the database."""
        try:
            read_project_file(self.file.absolute())
        except InputError as error:
            if not any(str(error) in fault.details for fault in health.faults):
                text = "The project file cannot be used as it is now."
                remedy = "Correct it. Until then `hazefield run` stops, and no service can start."
                yield with_problems(
                    Finding("project-file", text, remedy), self.problems([str(error)])
                )

    def finding(self, fault: Fault) -> Finding:
        zone = self.settings[0].timezone
        text = re.sub(r"\d{4}-\d\d-\d\d \d\d:\d\d", lambda time: f"{time[0]} {zone}", fault.text)
        whose = () if fault.cause in OF_THE_SERVICE else fault.pollutants
        finding = Finding(fault.cause.value, text, _without_status(fault.remedy), "", whose)
        details = fault.details
        match fault.cause:
            case Cause.HELD:
                held = [self._delivery(self.held[line]) for line in details[-MOST_PROBLEMS:]]
                return replace(finding, held=held, more=len(details) - len(held))
            case Cause.REJECTED:
                return self.with_rows(finding, details)
            case Cause.UNUSABLE:
                problems = self.problems(self._each_once(details))
            case Cause.DISK | Cause.LOST:
                problems = [Problem(self.discreet.name(path)) for path in details]
            case Cause.STEP:
                finding = replace(finding, about=fault.about)
                jobs = (line.partition(": ") for line in details)
                problems = [Problem(step=j, cause=self.error(e, fault.about)) for j, _, e in jobs]
            case Cause.SILENT if fault.about:
                finding = replace(finding, about=feed_name(fault.about))
                problems = [Problem(cause="It" + d.removeprefix(fault.about)) for d in details]
            case Cause.STATIONS:
                problems = [Problem(cause=line) for line in details]
            case Cause.UNDELIVERED:
                finding = replace(finding, about=self._place_of(fault.about))
                # Each error starts with whose it is.
                errors = dict.fromkeys(line.partition(": ")[2] for line in details)
                problems = [self._said(f"{finding.about}: {error}") for error in errors]
            case _:
                problems = [Problem(cause=self.error(line)) for line in details]
        return with_problems(finding, problems)

    def _each_once(self, messages: Sequence[str]) -> Iterator[str]:
        """That a needed file cannot be used ends with that file's own message."""
        own = dict.fromkeys(filter(self.label_in, messages))
        for message in messages:
            for other in () if message in own else own:
                message = message.replace(f" {other}", "")
            yield message

    def _place_of(self, label: str) -> str:
        """Where the project file has a recipient, which tells its owner who it is."""
        for settings in self.settings:
            alerts = settings.alerts
            lists = {
                "`health.notify`": settings.health.notify or (),
                "`bulletin.notify`": settings.bulletin.notify,
            }
            for number, rule in enumerate(alerts.rules, 1):
                lists[f"`notify` in `[[alerts.rules]]` number {number}"] = rule.notify
            for number, local in enumerate(alerts.recipients, 1):
                lists[f"`notify` in `[[alerts.recipients]]` number {number}"] = local.notify
            for place, notify in lists.items():
                if label in (labels := list(map(label_of, notify))):
                    return f"Entry {labels.index(label) + 1} of {place}"
        return "An entry that the project file no longer has"

    def _delivery(self, held: Held) -> HeldDelivery:
        version, name = held.version, self.discreet.name(held.version.label)
        words = [f"./{name}" if name.startswith("-") else name]
        words += ["-c", self.file.name] * (self.file.name != "hazefield.toml")
        unit = ", or correct the feed's `unit`" if held.days else ""
        return HeldDelivery(
            name,
            version.ordinal,
            self.moment(version.at) if version.at else None,
            held.days,
            _sentence(self.discreet.text(held.what)),
            [
                Way(f"If it is wrong, have it delivered again, corrected{unit}."),
                Way("If it is right, use it:", _command("accept", *words)),
                Way(
                    "If nothing better will come, give it up:",
                    _command("withdraw", *words, "--held"),
                ),
            ],
        )

    def with_rows(self, finding: Finding, lines: Iterable[str]) -> Finding:
        """The last files by name, which are mostly the newest."""
        by_file = defaultdict(list)
        for line in lines:
            by_file[self.label_in(line)].append(line)
        rejected = [
            RejectedRows(label and self.discreet.name(label), _count(some), self.problems(some))
            for label, some in reversed(list(by_file.items())[-MOST_FILES:])
        ]
        return replace(finding, rejected=rejected, more=len(by_file) - len(rejected))

    def label_in(self, message: str) -> str | None:
        """The known file that it starts with."""
        starts = (message[: end.start()] for end in re.finditer("[:, /]", message))
        return max(self.labels.intersection(starts), key=len, default=None)

    def problems(self, messages: Iterable[str]) -> list[Problem]:
        """A message about the project file has a line for each of its faults."""
        return [
            self._problem(line)
            for message in messages
            for line in ([message] if self._is_single(message) else message.splitlines())
        ]

    def _is_single(self, message: str) -> bool:
        return bool(self.label_in(message)) or _PULL in message

    def _problem(self, message: str) -> Problem:
        label = self.label_in(message)
        if _PULL in message and not label:
            feed, _, error = message.partition(_PULL)
            return replace(self._said(_without_reply(error)), feed=self.discreet.name(feed))
        place = f"(?P<file>{re.escape(label)}){_SHEET_OR_MEMBER}" if label else _ANY_FILE
        found = re.match(place + _AFTER_FILE, message, re.S)
        if not found or "://" in found["file"]:
            return self._said(message)
        name, rest = self.discreet.name(found["file"]), found["rest"]
        if label:
            name += found["part"] or ""
            rest = rest.replace(shlex.quote(label), shlex.quote(name))
        line = int(found["line"]) if found["line"] else None
        return replace(self._said(rest), file=name, line=line)

    def _said(self, text: str) -> Problem:
        """The cause is the first sentence, and the remedy is the rest."""
        text = _without_status(self.discreet.text(_without_values(text)))
        ends = re.finditer(rf"{QUOTED}|\([^()]*\)|(\. )(?=[A-Z`])", text)
        cut = next((end.end() for end in ends if end[1]), len(text))
        return Problem(cause=_sentence(text[:cut].strip()), remedy=text[cut:])

    def error(self, text: str, step: str = "") -> str:
        """That of a step, the database or the store."""
        if step == Step.DELIVER and _RECIPIENT.search(text):
            return "A message did not reach a recipient."
        if text.startswith(_STORE):
            # The rest has the endpoint, the bucket and the server's own reply.
            code = re.search(r"\b[45]\d\d(?: [A-Z][a-z]+)+", text)
            hint = re.search(r"\. For an endpoint without TLS.*", text)
            said = f"it answered {code[0]}" if code else "the request did not succeed"
            text = _STORE + said + (hint[0] if hint else "")
        elif text.startswith(_DATABASE):
            # PostgreSQL quotes its host, its socket, the user and the database.
            text = re.sub(rf" (?:at |on socket )?{QUOTED}(?: \([^)]*\))?|, port \d+", "", text)
        return _sentence(_without_status(self.discreet.text(_without_values(text))))


def _count(lines: Sequence[str]) -> int:
    """The last of a file's problems may stand for many."""
    rest = re.search(r": ([\d,]+) more problems are not listed\.", lines[-1])
    return len(lines) - 1 + int(rest[1].replace(",", "")) if rest else len(lines)


def _without_reply(error: str) -> str:
    """A pull's error, without the file that it asked for, the host, and what the service said."""
    error = re.sub(r"^[\w.-]+: ", "", error)
    error = re.sub(rf"\S+ (answered \d+)(?:: {QUOTED})?", r"the service \1", error)
    for pattern, instead in (
        (r"\S+ (gave no whole reply \(\w+).*\)", r"the service \1)"),
        (r"(was not understood \(\w+).*\)", r"\1)"),
        (r"(refused the request).*(\. Check)", r"\1\2"),
    ):
        error = re.sub(pattern, instead, error, flags=re.S)
    return error


def _without_values(text: str) -> str:
    """What the project file gives for a key may be a secret in the wrong place."""
    return re.sub(r" = .*( cannot be used: )", r"\1", text)


def _without_status(text: str) -> str:
    """The view shows what that command would."""
    text = re.sub(r"(^|\. )`hazefield status`", r"\1This page", text)
    return text.replace("`hazefield status`", "this page")


def _command(*words: str) -> str:
    return f'hazefield {shlex.join(words)} --reason "..."'


def _sentence(text: str) -> str:
    """A key or a file that starts it keeps its spelling."""
    if re.match(r"(?:the|it|its|an?|no|on|this|there|every|all|more) ", text):
        text = text[0].upper() + text[1:]
    return text if text.endswith((".", "?", "…")) else f"{text}."
