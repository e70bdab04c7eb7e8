"""Sentences, numbers, dates and lists in one language. All of it is plain text."""

import logging
import re
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import ROUND_HALF_UP, Decimal
from functools import cached_property
from string import Template

from babel import Locale, dates, lists, numbers

from hazefield.pipeline.base.errors import Problem
from hazefield.pipeline.language.texts import Text, built_in_texts, flattened

SIGNIFICANT_DIGITS = 3
# Babel's plain "en" puts the month first.
LOCALES = {"en": "en_GB"}


def one_line(text: str) -> str:
    """The text with control characters as spaces, so that a name starts no line of its own."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ufffe\uffff\ud800-\udfff]+", " ", text)


def log_failure(name: str, source: str, problem: Problem) -> None:
    """Where no step is there to record that a project's own template has failed."""
    logging.getLogger(__name__).warning("%s", problem)


@dataclass(frozen=True)
class Phrasebook:
    """`own` has the project's texts and templates, by file name. They replace the built-in ones."""

    language: str = "en"
    own: Mapping[str, str] = field(default_factory=dict)
    on_failure: Callable[[str, str, Problem], None] = field(default=log_failure, compare=False)

    @cached_property
    def locale(self) -> Locale:
        """Babel's, for the language."""
        return Locale.parse(LOCALES.get(self.language, self.language))

    @cached_property
    def _texts(self) -> Mapping[str, Text]:
        files = (text for name, text in sorted(self.own.items()) if name.endswith(".toml"))
        own = {key: text for file in files for key, text in flattened(tomllib.loads(file))}
        return {**built_in_texts(self.language), **own}

    def texts_under(self, *prefixes: str) -> dict[str, Text]:
        """Those whose keys begin so, for a program that fills them in itself."""
        return {key: text for key, text in self._texts.items() if key.startswith(prefixes)}

    def has(self, key: str) -> bool:
        """Whether there is such a text."""
        return key in self._texts

    def say(self, key: str, count: int | None = None, **values: str) -> str:
        """The text with that key. `count` chooses its plural form, and fills in `$count`."""
        text = self._texts[key]
        if not isinstance(text, str):
            text = text.get(self.locale.plural_form(count or 0)) or text["other"]
        counted = {} if count is None else {"count": self.number(count)}
        return Template(text).substitute(counted | {k: one_line(v) for k, v in values.items()})

    def number(self, value: float, decimals: int = 0) -> str:
        """With at most so many decimals. Halves go up."""
        exact = Decimal(str(value)).quantize(Decimal(1).scaleb(-decimals), ROUND_HALF_UP)
        return numbers.format_decimal(exact + 0, locale=self.locale, decimal_quantization=False)

    def concentration(self, value: float) -> str:
        """In µg/m³, without the unit, and to the tenth, as the bulletin's table has it."""
        return self.number(round(value, 1), 1)

    def about(self, value: float) -> str:
        """People or km², to three digits and in whole numbers: 412,088.99 is "412,000"."""
        whole = round(value)
        return self.number(whole, min(0, SIGNIFICANT_DIGITS - len(str(whole))))

    def percent(self, share: float) -> str:
        """In whole percent. What is only nearly none, or nearly all, says so."""
        shown = min(max(share, 0.01), 0.99) if 0 < share < 1 else share
        sign = "<" if shown > share else ">" if shown < share else ""
        return sign + numbers.format_percent(round(shown, 2), locale=self.locale)

    def interval(self, estimate: Sequence[float], written: Callable[[float], str]) -> str:
        """As "60 to 75", from a mean and its ends. Empty if rounding leaves nothing between them.

        It takes in the mean, which a bulletin of an earlier release may have just outside.
        """
        lower, upper = written(min(estimate)), written(max(estimate))
        return "" if lower == upper else self.say("common.interval", lower=lower, upper=upper)

    def day(self, day: date, skeleton: str | None = None) -> str:
        """As "21 February 2019". CLDR's "MMMMd" leaves out the year, and "MMMEd" is short."""
        if skeleton:
            return dates.format_skeleton(skeleton, day, locale=self.locale)
        return dates.format_date(day, "long", self.locale)

    def days(self, first: date, last: date) -> str:
        """As "12–14 March", or just "12 March"."""
        if first == last:
            return self.day(first, "MMMMd")
        return dates.format_interval(first, last, "MMMMd", locale=self.locale)

    def weekday(self, day: date) -> str:
        """As "Thursday, 21 February 2019"."""
        return dates.format_date(day, "full", self.locale)

    def time(self, moment: datetime) -> str:
        """As "14:00", on the moment's own clock."""
        return dates.format_time(moment, "HH:mm", moment.tzinfo, self.locale)

    def listed(self, items: Sequence[str], most: int | None = None) -> str:
        """As "A, B and C". Those past the first `most` are counted, unless that is only one."""
        if most is not None and len(items) > most + 1:
            items = [*items[:most], self.say("common.more", len(items) - most)]
        return lists.format_list(list(map(one_line, items)), locale=self.locale)

    def pollutant(self, name: str) -> str:
        """Its name in a sentence, from that in `POLLUTANTS`."""
        return self.say(f"pollutant.{name}")
