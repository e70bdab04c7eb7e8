"""The whole report, and its filing as a revision."""

from collections.abc import Iterator, Sequence

from hazefield import __version__
from hazefield.ops.api import filed_reports
from hazefield.ops.api.annual import AnnualAssessment, PollutantYear, annual_assessment
from hazefield.ops.api.session import Session
from hazefield.ops.plots.style import styled
from hazefield.ops.reports.annual.blocks import Block, bullets, section, text
from hazefield.ops.reports.annual.dust import dust
from hazefield.ops.reports.annual.quality import quality
from hazefield.ops.reports.annual.siting import siting
from hazefield.ops.reports.annual.stations import annex, completeness
from hazefield.ops.reports.annual.summary import summary
from hazefield.ops.reports.annual.trends import trends
from hazefield.ops.reports.annual.verdicts import verdicts
from hazefield.ops.reports.annual.words import Words
from hazefield.pipeline.base.hashing import digest
from hazefield.pipeline.language.rendering import render

FORMAT_VERSION = 1
TEMPLATE = "report.html"


def filed_report(session: Session, year: int) -> filed_reports.FiledReport:
    """Assess the year. It becomes a new revision unless it says just what the last one does."""
    found = annual_assessment(session, year)
    words, settings = Words(found.book), session.project.settings
    session.progress("the report's figures")
    with styled():
        sections = [each for each in _sections(found, words) if each["blocks"]]
    named = dict.fromkeys(each.assessment.limits.standard for each in found.pollutants)
    standards = words.book.listed([words.say(f"standards.{name}") for name in named])

    def page(*about: str) -> bytes:
        return render(
            TEMPLATE,
            words.book,
            format=FORMAT_VERSION,
            title=words.say("title", year=str(year)),
            signature=settings.signature,
            about=[words.say("standard", standard=standards), *about],
            simulated=words.book.say("common.simulated") * settings.simulated,
            contents=words.say("contents"),
            sections=sections,
        ).encode()

    def content(number: int) -> bytes:
        day = words.book.day(session.project.today())
        return page(words.say("revision", number=str(number), day=day))

    return filed_reports.publish(session.project, year, digest(page()), content)


def _sections(found: AnnualAssessment, words: Words) -> Iterator[Block]:
    years = found.pollutants
    yield section("summary", words.say("summary.title"), summary(years, words))
    for year in years:
        title = words.say("verdicts.title", pollutant=words.pollutant(year.assessment))
        yield section(year.assessment.pollutant, title, verdicts(year, words))
    with_data = [year for year in years if year.assessment.year.has_data.any()]
    mapped = [year for year in with_data if year.assessment.limits.mapped]
    parts = {
        "dust": dust(with_data, words),
        "trends": trends(with_data, words),
        "quality": quality(mapped, words) if mapped else (),
        "siting": siting(mapped, words) if mapped else (),
        "data": completeness(years, found.unusable, words),
        "methods": _methods(years, words),
        "unconfirmed": _unconfirmed(years, words),
        "sources": _sources(years, words),
        "annex": annex(years, words),
    }
    yield from (section(name, words.say(f"{name}.title"), its) for name, its in parts.items())


def _applying(years: Sequence[PollutantYear]) -> dict[str, bool]:
    """The methods and doubts that only some reports have."""
    assessments = [year.assessment for year in years]
    return {
        "summer": any(assessment.pollutant == "o3" for assessment in assessments),
        "ozone": any(each.kind == "target" for a in assessments for each in a.limits.all),
        "dust": any(assessment.dust for assessment in assessments),
        "us": any(assessment.limits.standard == "us" for assessment in assessments),
        "model": any(year.maps for year in years),
    }


def _methods(years: Sequence[PollutantYear], words: Words) -> Iterator[Block]:
    shares = sorted({year.assessment.least_coverage() for year in years})
    values = {"coverage": {"share": " / ".join(map(words.book.percent, shares))}}
    keys = (
        "verdict",
        "rounding",
        "coverage",
        "summer",
        "means",
        "validated",
        "ozone",
        "model",
        "dust",
        "trends",
    )
    applying = _applying(years)
    return (
        text(words.say(f"methods.{k}", **values.get(k, {}))) for k in keys if applying.get(k, True)
    )


def _unconfirmed(years: Sequence[PollutantYear], words: Words) -> Iterator[Block]:
    keys, applying = (
        ("rounding", "coverage", "means", "directive", "ozone", "dust", "us"),
        _applying(years),
    )
    yield text(words.say("unconfirmed.intro"), "lead")
    yield bullets(words.say(f"unconfirmed.{key}") for key in keys if applying.get(key, True))


def _sources(years: Sequence[PollutantYear], words: Words) -> Iterator[Block]:
    lines = [words.say("sources.made", version=__version__, project=years[0].settings.name)]
    credits = [years[0].settings.weather.credit]
    for year in years:
        if run := year.maps and year.maps.run:
            facts = {
                "kind": year.settings.model.kind,
                "number": str(run.version.number),
                "km": words.book.number(run.grid.step_m / 1000, 1),
                "fingerprint": run.fingerprint,
            }
            lines.append(
                words.say("sources.inputs", pollutant=words.pollutant(year.assessment), **facts)
            )
            credits.append(run.inputs.covariates.geography.credit)
    yield bullets(lines)
    yield from (
        text(f"{words.say('map.sources')}: {credit}.", "note")
        for credit in dict.fromkeys(credits)
        if credit
    )
