"""Limits, verdicts and figures as the report writes them."""

from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal

import numpy as np
from babel.numbers import format_decimal, format_percent

from hazefield.ops.reports.annual.blocks import Cell, cell, number
from hazefield.pipeline.base.arrays import Indices
from hazefield.pipeline.base.limits import Limit
from hazefield.pipeline.compliance.assessment import Assessment
from hazefield.pipeline.compliance.exposure import Exposure
from hazefield.pipeline.compliance.verdicts import Findings, Verdict
from hazefield.pipeline.language.phrasebook import Phrasebook
from hazefield.pipeline.products.estimates import Estimate
from hazefield.pipeline.products.morning.words import capitalised
from hazefield.pipeline.spatial.zones import WHOLE_REGION

# The signs tell verdicts apart in grey too.
SIGNS: dict[Verdict, str] = {"exceeded": "▲", "met": "✓", "insufficient data": "?"}
NOTHING = "–"
SPACE = "\N{NO-BREAK SPACE}"
MOST_DECIMALS = 4


def key_of(verdict: Verdict) -> str:
    """Its name among the texts and the styles."""
    return verdict.split()[0]


@dataclass(frozen=True)
class Words:
    book: Phrasebook

    def say(self, key: str, **values: str) -> str:
        return self.book.say(f"report.{key}", None, **values)

    def label(self, key: str) -> Cell:
        return cell(self.say(key))

    def over_numbers(self, key: str, **values: str) -> Cell:
        """The heading of a column of numbers."""
        return number(self.say(key, **values))

    def pollutant(self, assessment: Assessment) -> str:
        """At the start of a line."""
        return capitalised(self.book.pollutant(assessment.pollutant))

    def zone(self, name: str) -> str:
        return capitalised(self.book.say("common.region")) if name == WHOLE_REGION else name

    def fixed(self, value: float, decimals: int = 1, signed: bool = False) -> str:
        """With exactly so many decimals, and a true minus."""
        exact = Decimal(str(value)).quantize(Decimal(1).scaleb(-decimals), ROUND_HALF_UP) + 0
        pattern = "#,##0" + ("." + "0" * decimals if decimals else "")
        written = format_decimal(exact, pattern, self.book.locale).replace("-", "−")
        return "+" * (signed and exact > 0) + written

    def share(self, share: float) -> str:
        """Cut off and not rounded, so that what falls short of 90% never reads as 90%."""
        return format_percent(np.floor(share * 1000 + 1e-9) / 1000, "0.0%", self.book.locale)

    def amount(self, limit: Limit) -> str:
        as_stated = f" ({limit.ppb}{SPACE}ppb)" if limit.ppb else ""
        return f"{self.book.number(limit.value, 2)}{SPACE}µg/m³{as_stated}"

    def kind(self, limit: Limit) -> str:
        """As "daily limit"."""
        return self.say(f"{'guideline' if limit.standard == 'who-2021' else 'kind'}.{limit.kind}")

    def rule(self, limit: Limit) -> str:
        """As "50 µg/m³, not to be exceeded on more than 35 days a year"."""
        key = "daily" if limit.of_hours else limit.kind
        allowance = {} if limit.allowance is None else {"allowance": str(limit.allowance)}
        return self.say(f"rule.{key}", amount=self.amount(limit), **allowance)

    def brief_rule(self, limit: Limit) -> str:
        """For the head of a narrow column, as "≤ 35 days > 50 µg/m³"."""
        if limit.allowance is None:
            return f"≤{SPACE}{self.amount(limit)}"
        allowed = f"≤{SPACE}{limit.allowance}{SPACE}{self.say(f'unit.{limit.period}')}"
        return f"{allowed} >{SPACE}{self.amount(limit)}"

    def legend(self) -> str:
        signs = (f"{sign}{SPACE}{self.say(f'verdict.{key_of(v)}')}" for v, sign in SIGNS.items())
        return " · ".join(signs) + "."

    def measured(self, found: Findings, station: int | None) -> str:
        """A mean has one decimal, or as many as it takes not to seem to contradict its verdict."""
        if station is None or np.isnan(value := float(found.measured[station])):
            return NOTHING
        if found.limit.period != "year":
            return self.book.number(value, 1)
        shown = np.array(
            [np.floor(value * 10**n + 0.5) / 10**n for n in range(1, MOST_DECIMALS + 1)]
        )
        agrees = found.limit.is_exceeded_by(shown) == found.limit.is_exceeded_by(np.array(value))
        return self.fixed(value, 1 + int(agrees.argmax()) if agrees.any() else MOST_DECIMALS)

    def figure(
        self,
        assessment: Assessment,
        limit: Limit,
        members: Indices,
        note: str = "",
        of_highest: bool = False,
    ) -> Cell:
        """These stations' verdict and the worst one's figure, as "▲ 72", and again after dust."""

        def marked(found: Findings) -> str:
            worst, highest = found.worst(members), found.highest(members) if of_highest else None
            shown = self.measured(found, worst if highest is None else highest)
            return f"{SIGNS[found.verdict(worst)]}{SPACE}{shown}"

        found, later = assessment.findings(limit), assessment.findings(limit, after_dust=True)
        worst, years = found.worst(members), ""
        if worst is not None and not found.years[-1, worst]:  # it rests on earlier years alone
            years = self.years(assessment, found, worst)
        after, style = self.after_dust(marked(found), marked(later)), key_of(found.verdict(worst))
        return number(marked(found), note, years, after, style=style)

    def years(self, assessment: Assessment, found: Findings, station: int) -> str:
        years = ", ".join(map(str, assessment.years_of(found, station)))
        return self.say("label.years", years=years)

    def after_dust(self, before: str, after: str) -> str:
        """Empty if the deduction changes nothing."""
        return self.say("label.after_dust", value=after) if after != before else ""

    def station(self, assessment: Assessment, station: int) -> str:
        stations = assessment.year.stations
        return stations.directory.label(stations.names[station])

    def estimate(self, estimate: Estimate | None) -> tuple[str, str]:
        """People or km², and the interval in brackets unless it is too narrow to show."""
        if estimate is None:
            return NOTHING, ""
        interval = self.book.interval(estimate, self.book.about)
        return self.book.about(estimate[0]), interval and f"({interval})"

    def exposed(
        self, before: Exposure | None, after: Exposure | None, of_people: bool, style: str = ""
    ) -> Cell:
        """The people or the area over a limit, and any figure after dust."""
        first, second = (
            self.estimate((each.people_over if of_people else each.area_over) if each else None)
            for each in (before, after or before)
        )
        later = (
            (self.say("label.after_dust", value=second[0]), second[1]) if second != first else ()
        )
        return number(*first, *later, style=style)
