"""The area and the people over each limit, which the maps put beside a year's verdicts."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hazefield.ops.api.session import Session
from hazefield.pipeline.base.arrays import Indices, Matrix
from hazefield.pipeline.base.limits import Limit
from hazefield.pipeline.compliance.assessment import OUTLOOKS, Assessment
from hazefield.pipeline.compliance.dust import Dust
from hazefield.pipeline.compliance.exposure import Exposure, Loads, Question, question_name
from hazefield.pipeline.compliance.periods import Period
from hazefield.pipeline.products.maps import Fields
from hazefield.pipeline.spatial.zones import joined
from hazefield.workers.period import PeriodRun
from hazefield.workers.snapshot import Snapshot

BLOCKS_KEPT = 8


@dataclass(frozen=True)
class Modelled:
    """A summary's `fields` and those of the `questions`, with the answers by zone and question."""

    run: PeriodRun
    questions: Sequence[Question]
    fields: Fields
    exposures: dict[str, dict[str, Exposure]]

    def in_all_zones(self) -> dict[str, Exposure]:
        """The answers for the zones together, since intervals do not add up. Empty on overlap."""
        if len(self.exposures) < 2:
            return next(iter(self.exposures.values()), {})
        whole = joined(self.run.grid, self.run.snapshot.zones_on(self.run.span.last))
        return next(self.run.exposures_of([whole], self.fields, self.questions)) if whole else {}


def modelled(session: Session, assessment: Assessment, outlooks: bool) -> Modelled | None:
    """None if the data cover too little of the year, or no model can be fitted to them.

    Verdicts need no model, so that is a warning and no failure.
    """
    if not assessment.limits.mapped:
        return None
    if not (period := _period(assessment)):
        name = assessment.year.period.name
        session.warn(
            f"The data cover too little of {name} to map the area and people over a limit."
        )
        return None
    session.runner.prepare()
    if not (snapshot := Snapshot(session.project)).versions:
        why = " ".join(session.runner.failures.values())
        session.warn(f"There is no model, and so no area or people over a limit. {why}".strip())
        return None
    # Days are counted above the limit, whatever threshold of its own the project has.
    legal = assessment.outlook(assessment.limits.standard)
    run = PeriodRun(snapshot, period, snapshot.head.last_day, legal, session.progress)
    limits = legal.mapped
    if outlooks:
        limits += [limit for name in OUTLOOKS for limit in assessment.outlook(name).mapped]
    questions = _questions(run, [each for each in limits if each.years >= period.years], assessment)
    fields = run.model_fields(questions)
    return Modelled(run, questions, fields, run.exposures(fields, questions))


def _period(assessment: Assessment) -> Period | None:
    """The year or, for ozone's target, the years since the first in which a station is valid."""
    year, limit = assessment.year, assessment.limits.mapped[0]
    if limit.kind == "target":
        found = assessment.findings(limit)
        used = np.flatnonzero(found.years[:, found.is_covered | found.is_exceeded].any(axis=1))
        last = year.period.last.year
        return Period.of_years(last - len(found.years) + 1 + used[0], last) if len(used) else None
    days = np.flatnonzero(np.isfinite([year.values, *year.left_out.values()]).any(axis=(0, 2)))
    is_covered = len(days) / year.period.length >= assessment.least_coverage()
    return year.period if is_covered else None


def _questions(run: PeriodRun, limits: Sequence[Limit], assessment: Assessment) -> list[Question]:
    each_once = {question_name(limit): limit for limit in limits}
    questions = list(map(Question, each_once.values()))
    if assessment.dust:
        loads = _loads(run, assessment.dust)
        questions += [Question(q.limit, loads) for q in questions]
    return questions


def _loads(run: PeriodRun, dust: Dust) -> Loads:
    start = (run.span.first - run.period.first).days

    # Every question asks for the same cells in turn.
    @lru_cache(BLOCKS_KEPT)
    def at(cells: bytes) -> Matrix:
        loads = dust.loads_at(run.grid.points(np.frombuffer(cells, np.intp)))
        return np.nan_to_num(loads[start : start + len(run.days)]).astype(np.float32)

    def loads(cells: Indices) -> Matrix:
        return at(cells.astype(np.intp).tobytes())

    return loads
