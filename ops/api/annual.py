"""All that the annual report says of a year, as data."""

from dataclasses import dataclass

from hazefield.ops.api.compliance import Assessed, assessed
from hazefield.ops.api.model_quality import ModelQuality, model_quality
from hazefield.ops.api.modelled import Modelled
from hazefield.ops.api.session import Session
from hazefield.ops.api.siting import Advice, advice
from hazefield.ops.api.trends import Trends, trends_of
from hazefield.pipeline.base.errors import InputError
from hazefield.pipeline.base.limits import Limit
from hazefield.pipeline.compliance.assessment import Assessment
from hazefield.pipeline.compliance.exposure import Exposure, question_name
from hazefield.pipeline.compliance.periods import Period
from hazefield.pipeline.config.settings import Settings
from hazefield.pipeline.language.phrasebook import Phrasebook
from hazefield.workers.language import phrasebook
from hazefield.workers.period import PeriodRun
from hazefield.workers.project import Project

TREND_YEARS = 10


@dataclass(frozen=True)
class PollutantYear:
    """What needs the model is None without `maps`, and the `trends` are without any data."""

    project: Project
    settings: Settings
    assessment: Assessment
    held_days: int
    trends: Trends | None
    maps: Modelled | None
    in_all_zones: dict[str, Exposure]
    mapped_shares: dict[str, float]  # of each zone
    quality: ModelQuality | None
    advice: Advice | None

    @property
    def has_people(self) -> bool:
        """Whether any zone's are known."""
        zones = self.maps.exposures.values() if self.maps else ()
        return any(each.people_over for answers in zones for each in answers.values())

    def exposed(self, zone: str | None, limit: Limit) -> tuple[Exposure | None, Exposure | None]:
        """In a zone or in them all, before and after dust is deducted."""
        by_zone = self.maps.exposures if self.maps else {}
        answers = self.in_all_zones if zone is None else by_zone.get(zone, {})
        return answers.get(question_name(limit)), answers.get(question_name(limit, True))


@dataclass(frozen=True)
class AnnualAssessment:
    """`unusable` counts the input files and pulls that cannot be used."""

    pollutants: list[PollutantYear]
    unusable: int
    book: Phrasebook


def annual_assessment(session: Session, year: int) -> AnnualAssessment:
    """Of all the project's pollutants, after reading what is new."""
    found = assessed(session, year, None, only_own=False)
    with session.project.database.reading() as transaction:
        book = phrasebook(transaction, session.project.settings)
    unusable = {problem for each in found for problem in each.unusable}
    return AnnualAssessment(list(map(_of_pollutant, found)), len(unusable), book)


def _of_pollutant(found: Assessed) -> PollutantYear:
    assessment, snapshot, progress = found.assessment, found.snapshot, found.session.progress
    period, trends = assessment.year.period, None
    if assessment.year.coverage.any():
        progress("trends")
        years = Period.of_years(period.last.year - TREND_YEARS + 1, period.last.year)
        trends = trends_of(snapshot, years)
    measured = snapshot.project, snapshot.settings, assessment, found.held_days, trends
    if not (maps := found.modelled(outlooks=True)):
        return PollutantYear(*measured, None, {}, {}, None, None)
    run = maps.run
    shares = {zone.name: zone.mapped_share for zone in run.snapshot.zones_on(run.span.last)}
    quality = model_quality(run.snapshot, period.last.year, progress)
    if run.period != period:
        run = PeriodRun(run.snapshot, period, run.span.last, assessment.limits, progress)
    sites = _advice(found.session, run)
    return PollutantYear(*measured, maps, maps.in_all_zones(), shares, quality, sites)


def _advice(session: Session, run: PeriodRun) -> Advice | None:
    """A network that is too large for it still gets its report."""
    try:
        return advice(run)
    except InputError as error:
        session.warn(str(error))
        return None
