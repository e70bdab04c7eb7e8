"""Store the project file, its feeds, and the pinned parameters that it names."""

from collections.abc import Iterator, Sequence
from typing import Any

from hazefield.pipeline.base.errors import InputError
from hazefield.pipeline.base.hashing import digest
from hazefield.pipeline.config.alerts import HOURLY, HourlyRule, Rule
from hazefield.pipeline.config.project_file import read_project_file
from hazefield.pipeline.config.settings import Settings
from hazefield.pipeline.models.parameters import parse_document
from hazefield.storage import documents, outbox, versions
from hazefield.workers.ingest.settling import unsettle_all
from hazefield.workers.scheduling import marking
from hazefield.workers.work import Work

WITHOUT_EFFECT: tuple[str, ...] = (
    "feeds",
    "data_dir",
    "schedule",
    "retention",
    "health",
    "bulletin",
)
WITHOUT_EFFECT += ("compliance", "natural_events")
JUDGING_CLAIMS = ("pollutant", "feeds", "screening", "risk.thresholds", "risk.standard", "timezone")

Feed = dict[str, Any]


def reread_settings(work: Work) -> Settings:
    """The pollutant's settings as the file has them now. It may not have moved the project."""
    project, listed = work.project, read_project_file(work.project.file)
    opened, first = project.settings, next(iter(listed.values()))
    if (first.name, first.data_dir) != (opened.name, opened.data_dir):
        raise InputError(f"{project.file}: name or data_dir has changed. Restart hazefield.")
    if not (project.layout.founder or first.among):
        return first
    if project.part not in listed:
        raise InputError(f"{project.file}: {project.part} is no longer listed.")
    return listed[project.part]


def changed_keys(before: dict[str, Any], after: dict[str, Any]) -> Iterator[tuple[str, Any, Any]]:
    """Each dotted key that differs between two JSON objects, with its old and its new value."""
    for key in sorted(before.keys() | after.keys()):
        old, new = before.get(key), after.get(key)
        if isinstance(old, dict) or isinstance(new, dict):
            yield from ((f"{key}.{k}", a, b) for k, a, b in changed_keys(old or {}, new or {}))
        elif old != new:
            yield key, old, new


def as_in_the_file(key: str) -> str:
    """The name that a key of the stored settings has in the project file."""
    return "pollutant" if key == "among" else key


def store_settings(work: Work, settings: Settings) -> list[int]:
    """Returns the number of each of the pollutant's own feeds."""
    body = settings.stored()
    source, now = work.project.file.name, work.project.clock()
    with work.committing() as transaction:
        before = documents.read(transaction, "settings") or body
        feeds_before = documents.read(transaction, "feeds") or []
        feeds = number_feeds(feeds_before, settings)
        keys = [
            k for k, _, _ in changed_keys(before, body) if k.split(".")[0] not in WITHOUT_EFFECT
        ]
        if documents.revise(transaction, "settings", body, source, now):
            earlier = Settings.model_validate(before)
            for old, new in _renamed(earlier.rules, settings.rules):
                outbox.rename_rule(transaction, "risk", old, new)
            for old, new in _renamed(earlier.hourly_rules, settings.hourly_rules):
                outbox.rename_rule(transaction, HOURLY, old, new)
        if documents.revise(transaction, "feeds", feeds, source, now) and feeds_before:
            keys += ["feeds"] if _ranking(feeds) != _ranking(feeds_before) else []
        if any(key.startswith(JUDGING_CLAIMS) for key in keys):
            unsettle_all(transaction, source)
        if keys:
            marking.mark_days(transaction)
            if transaction.head().released_through:
                named = ", ".join(dict.fromkeys(map(as_in_the_file, keys)))
                work.tell(f"Changed: {named}. What that affects is redone, newest first.")
    return [feed["number"] for feed in feeds if feed["listed"]]


def _renamed(
    before: Sequence[Rule | HourlyRule], after: Sequence[Rule | HourlyRule]
) -> Iterator[tuple[str, str]]:
    """The old and the new name of each rule that asks the same of the air as it did."""
    old, new = (
        {rule.name: rule.model_dump(exclude={"name", "preset", "notify", "grade"}) for rule in each}
        for each in (before, after)
    )
    gone = [name for name in old if name not in new]
    for name in (name for name in new if name not in old):
        if same := next((other for other in gone if old[other] == new[name]), None):
            gone.remove(same)
            yield same, name


def _ranking(feeds: Sequence[Feed]) -> list[tuple[int, str]]:
    return [(feed["number"], feed["status"]) for feed in feeds if feed["listed"]]


def number_feeds(known: Sequence[Feed], settings: Settings) -> list[Feed]:
    """A feed keeps its number, and so its observations, when it is moved or its path is edited.

    A feed that is no longer listed stops counting, until it is listed again.
    """
    by_path = {feed["path"]: feed for feed in known}
    paths = {feed.path for feed in settings.feeds}
    vacated = [feed for feed in known if feed["listed"] and feed["path"] not in paths]
    highest = max((feed["number"] for feed in known), default=0)
    feeds = []
    for feed in settings.own_feeds:
        earlier = by_path.get(feed.path)
        alike = [other for other in vacated if other["status"] == feed.status]
        if not earlier and alike:
            earlier = alike[0]
            vacated.remove(earlier)
        if not earlier:
            highest += 1
        number = earlier["number"] if earlier else highest
        feeds.append({"number": number, "path": feed.path, "status": feed.status, "listed": True})
    taken = {feed["number"] for feed in feeds}
    return feeds + [feed | {"listed": False} for feed in known if feed["number"] not in taken]


def store_pinned_parameters(work: Work, settings: Settings) -> None:
    """Make the file that `model.parameters` names a new version, if it differs from the last."""
    if not (name := settings.model.parameters):
        return
    path = work.project.path(name)
    with work.project.database.reading() as transaction:
        current = versions.in_force(transaction)
    pinned = current[-1].basis if current and current[-1].status == "pinned" else None
    if not path.is_file():
        if pinned:
            return
        raise InputError(f"{path}: model.parameters names it, but it is missing. Correct the path.")
    document = parse_document(path.read_bytes(), name, settings)
    if (basis := digest(document)) != pinned:
        candidate = versions.Candidate(
            None, "pinned", basis, None, 0, f"pinned by {name}", document
        )
        with work.committing() as transaction:
            versions.add(transaction, candidate, work.project.clock())
            marking.mark_days(transaction)
