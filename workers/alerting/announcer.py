"""Compare episodes with the alerts on record, and announce what is new, once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cached_property

from hazefield.pipeline.alerts.cap import expiry
from hazefield.pipeline.alerts.episodes import Episode, Subject
from hazefield.pipeline.alerts.faults import OF_A_STATION, is_fault
from hazefield.pipeline.alerts.health_wording import word_health
from hazefield.pipeline.alerts.news import (
    CAME_TRUE,
    ENDINGS,
    RENEWED,
    Content,
    News,
    Remark,
)
from hazefield.pipeline.base.days import DAY
from hazefield.pipeline.base.hashing import digest
from hazefield.pipeline.config.alerts import HOURLY
from hazefield.pipeline.config.settings import Settings
from hazefield.storage import deliveries, holds, outbox
from hazefield.storage.database import Row, Transaction
from hazefield.storage.outbox import episode_of, subject_of
from hazefield.workers.alerting.approval import drop_lapsed
from hazefield.workers.alerting.release import Desk, news_of
from hazefield.workers.alerting.reporter import Reporter

STALE_AFTER = DAY * 3
ARCHIVE_AFTER = DAY * 30


@dataclass(frozen=True)
class Announcer:
    """Records alerts and posts their messages, all in the one transaction that it is given."""

    transaction: Transaction
    settings: Settings
    today: date
    now: float

    @cached_property
    def _desk(self) -> Desk:
        return Desk(self.transaction, self.settings, self.now)

    @cached_property
    def _reporter(self) -> Reporter:
        return Reporter(self._desk, self.today)

    @cached_property
    def _on_their_way(self) -> set[str]:
        """The alerts with a letter that waits, and that must be the same if it is tried again."""
        return {row.alert for row in deliveries.waiting(self.transaction) if row.letter}

    def reconcile(
        self, subject: Subject, found: Sequence[Episode], recorded: Sequence[Row]
    ) -> None:
        """An episode that overlaps a recorded alert is that alert, so a replay raises nothing."""
        left = list(recorded)
        for episode in reversed(found):
            same = [row for row in left if _may_be(episode, episode_of(row), found)]
            same.sort(key=lambda row: (row.state == "open", row.state == "cleared", row.first_day))
            left = [row for row in left if row not in same]
            own = same.pop() if same else None
            was = own.state if own else None
            if own and was != "retracted" and self._is_left_a_warning(episode_of(own), found):
                self._announce(own.id, subject, episode_of(own), "retracted")
                was = "retracted"
            self._update(subject, episode, own, was)
            for row in (row for row in same if row.state != "retracted"):
                self._close(row, "merged")
                self._overtake(outbox.messages(self.transaction, row.id))
        for row in (row for row in left if row.state != "retracted"):
            self._close(row, "retracted")
            self._announce(row.id, subject, episode_of(row), "retracted")

    def _is_left_a_warning(self, recorded: Episode, found: Sequence[Episode]) -> bool:
        """Whether revised data have taken an alert's cause, though not that for a warning."""
        return (
            not recorded.is_warning
            and all(each.is_warning for each in found if each.overlaps(recorded))
            and recorded.last > (self.transaction.head().former_defaults_through or date.min)
        )

    def catch_up(self) -> None:
        """Announce the open alerts that were withheld, as under a wrong clock, and are news now."""
        drop_lapsed(self.transaction, self.today)
        rows = [row for row in outbox.open_alerts(self.transaction) if row.kind != HOURLY]
        issued = outbox.newest_settled(self.transaction, [row.id for row in rows])
        for row in (row for row in rows if not stands(issued.get(row.id))):
            subject, episode = subject_of(row), episode_of(row)
            # A fault's own watch does it, with what is true now.
            if not is_fault(subject) and self._is_news(subject, episode):
                self._announce(row.id, subject, episode, "raised")

    def _close(self, row: Row, state: str) -> None:
        ended = replace(episode_of(row), cleared=row.cleared_on or row.last_day)
        outbox.save(self.transaction, row.id, subject_of(row), ended, state)

    def _update(self, subject: Subject, episode: Episode, row: Row | None, was: str | None) -> None:
        id = row.id if row else unused_id(self.transaction, self.settings, subject, episode.first)
        if row and was != "retracted" and episode.is_warning:
            # An alert of an earlier release is not taken back for a warning.
            episode = replace(episode, level=max(episode.level, episode_of(row).level))
        outbox.save(
            self.transaction, id, subject, episode, "cleared" if episode.cleared else "open"
        )
        if row is None or was == "retracted" or (was == "cleared" and not episode.cleared):
            self._announce(id, subject, episode, "raised")
            was = "open"
        elif was == "open" and not episode.cleared:
            if self._is_untold(id, subject, episode):
                self._announce(id, subject, episode, "raised")
            elif self._has_escalated(row, episode):
                self._announce(id, subject, episode, "escalated", episode_of(row).is_warning)
            elif subject.kind == "risk":
                self._keep_current(id, subject, episode)
        if was == "open" and episode.cleared:
            self._announce(id, subject, episode, "cleared")

    def _is_untold(self, id: str, subject: Subject, episode: Episode) -> bool:
        last = outbox.newest_settled(self.transaction, [id]).get(id)
        return not stands(last) and self._is_news(subject, episode)

    def _has_escalated(self, row: Row, episode: Episode) -> bool:
        """Not by days that a backfill has put before it, nor by a day that people were told of."""
        recorded = episode_of(row)
        if episode.level <= recorded.level or recorded.is_warning:
            return episode.level > recorded.level
        if episode.last == recorded.last and episode.first < recorded.first:
            return False
        told = (m for m in outbox.messages(self.transaction, row.id) if _is_settled(m))
        return all(news.severe_from != episode.severe_from for m in told if (news := news_of(m)))

    def _keep_current(self, id: str, subject: Subject, episode: Episode) -> None:
        """Of an alert that goes on. Whoever gets its message from now on gets today's figures."""
        settled = list(filter(_is_settled, outbox.messages(self.transaction, id)))
        last = next((m for m in reversed(settled) if m.event != RENEWED), None)
        if not last or last.withheld or not (said := news_of(last)):
            return
        news = self._reporter.news(subject, episode, said.event, None if last.hold else said)
        if not last.hold:
            # It keeps the severe day that people were told of, and gains none that they were not.
            is_severe = news.is_severe and news.severe_from == said.severe_from
            news = news.model_copy(update={"is_severe": is_severe, "severe_from": said.severe_from})
            if news != said and id not in self._on_their_way:
                holds.reword(self.transaction, last, content=news.model_dump(mode="json"))
            expires = settled[-1].expires
            if expires and (news.level != said.level or self._is_lapsing(news, expires)):
                self._announce(id, subject, episode, RENEWED)
        elif said.event == "escalated" and not news.is_severe:
            holds.withhold(self.transaction, last, holds.OVERTAKEN)
        else:
            wording = self._desk.draft(outbox.message_id(id, last.number), news).wording()
            content = news.model_dump(mode="json")
            holds.reword(self.transaction, last, day=episode.last, content=content, **vars(wording))

    def _is_lapsing(self, news: News, expires: float) -> bool:
        """Whether its CAP `expires` before the next night, and a new one would last longer."""
        zone = self.settings.zone
        return (
            datetime.fromtimestamp(expires - 1, zone).date() <= self.today
            and news.day >= self.today - STALE_AFTER
            and not news.is_outdated(self.today)
            and expiry(news, self.now, zone).timestamp() > expires
        )

    def _is_news(self, subject: Subject, episode: Episode) -> bool:
        """An open alert is news however late it comes, unless it is only an archive's last.

        A warning is news until the days that it warns of are over.
        """
        if episode.is_warning:
            return episode.days_warned_of[-1] >= self.today
        head = self.transaction.head()
        is_caught_up = (
            head.last_day and (head.released_through or date.min) >= head.last_day - STALE_AFTER
        )
        reach = ARCHIVE_AFTER if is_caught_up else STALE_AFTER
        return is_fault(subject) or episode.last >= self.today - reach

    def _withheld(
        self, subject: Subject, episode: Episode, event: str, last: Row | None
    ) -> str | None:
        """Why a message is only listed. `last` is the alert's newest that was not."""
        is_old = (episode.cleared or episode.last) < self.today - STALE_AFTER
        if event in ENDINGS:
            if not last or (not stands(last) and (episode.is_warning or event == "cleared")):
                return "its start was not sent"
            if subject.kind == "health" and subject.rule in OF_A_STATION:
                return "it needs no action"
            return "too old to send" if is_old and not stands(last) else None
        if episode.cleared:
            return "too old to send" if is_old else "over before it was known"
        if event == "raised" and stands(last):
            return "its end was not sent"
        return None if self._is_news(subject, episode) else "too old to send"

    def _overtake(self, earlier: Sequence[Row], spared: str = "") -> list[Row]:
        """Withhold those that are still held, unless of the event `spared`. Returns the issued."""
        stale = [message for message in earlier if message.hold and message.event != spared]
        for message in stale:
            holds.withhold(self.transaction, message, holds.OVERTAKEN)
        return [m for m in earlier if not (m.withheld or m in stale or m.event == RENEWED)]

    def _announce(
        self, id: str, subject: Subject, episode: Episode, event: str, was_warning: bool = False
    ) -> None:
        earlier, desk = outbox.messages(self.transaction, id), self._desk
        # An alert that falls back to a warning is retracted all the same.
        issued = self._overtake(earlier, "retracted" if episode.is_warning else "")
        last, number = issued[-1] if issued else None, len(earlier) + 1
        told = news_of(last) if last else None
        if event == "escalated" and not stands(last):
            event = "raised"
        elif event == "raised" and stands(last) and told and episode.level > told.level:
            event = "escalated"  # its end never went out
        day = episode.cleared if event == "cleared" and episode.cleared else episode.last
        withheld = self._withheld(subject, episode, event, last)
        name = outbox.message_id(id, number)
        content: Content | None = None
        if subject.kind == "risk":
            # To those who were only warned, the first word that the rule holds is the alert.
            is_first = event == "escalated" and (was_warning or bool(told and told.warned_of))
            content = self._reporter.news(subject, episode, CAME_TRUE if is_first else event, told)
            wording = desk.draft(name, content).wording()
        else:
            directory = desk.places.directory
            wording = word_health(subject, episode, event, self.settings, name, directory)
            if not is_fault(subject):
                about = {"pollutant": self.settings.pollutant, "rule": subject.rule}
                content = Remark(event=event, station=directory.label(subject.zone), **about)
        desk.post(id, number, (event, day), wording, content, withheld)
        if not withheld and content:
            desk.call_dispatch()
        elif not withheld:
            desk.release_now(id, number)


def _may_be(episode: Episode, recorded: Episode, found: Sequence[Episode]) -> bool:
    """An open alert overlaps all that follows it, but a later warning does not take it over."""
    has_occurred = any(each.overlaps(recorded) for each in found if not each.is_warning)
    is_lesser = episode.is_warning and not recorded.is_warning
    return episode.overlaps(recorded) and not (is_lesser and has_occurred)


def _is_settled(message: Row) -> bool:
    """Whether it went, is held, or was rejected."""
    return bool(message.decision or not message.withheld)


def unused_id(transaction: Transaction, settings: Settings, subject: Subject, start: object) -> str:
    """The same episode gets the same id in a rebuilt or restored project."""
    whose = [settings.pollutant] if settings.among else []
    id = digest(settings.name, subject, start, *whose)[:16]
    while outbox.has_alert(transaction, id):
        id = digest(id)[:16]
    return id


def stands(last: Row | None) -> bool:
    """Whether the last that people were told is that the alert is open."""
    return last is not None and last.event not in ENDINGS
