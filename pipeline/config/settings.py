"""The keys of the project file."""

import re
import unicodedata
from collections.abc import Collection
from datetime import date, time
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    Field,
    field_validator,
    model_validator,
)

from hazefield.pipeline.base.pollutants import POLLUTANTS, pollutant_named, standard_named
from hazefield.pipeline.config.alerts import (
    FORMER_LEAD_DAYS,
    HOURLY,
    LEAD_DAYS,
    MORNING,
    MOST_LEAD_DAYS,
    REQUEST,
    AlertSettings,
    BulletinSettings,
    HealthSettings,
    HourlyRule,
    Rule,
    label_of,
)
from hazefield.pipeline.config.feeds import FeedSettings
from hazefield.pipeline.config.model import (
    ModelSettings,
)
from hazefield.pipeline.config.presets import LEGAL_PRESETS
from hazefield.pipeline.config.section import Distinct, Positive, Section, Text, TimeZone
from hazefield.pipeline.config.weather import WeatherSettings

RiskMethod = Literal["model", "ind", "edf", "ker"]
Language = Literal["en", "it", "de", "fr", "es", "pl"]


class ScheduleSettings(Section):
    """`[schedule]`: the local time, the next morning, until which a day waits for stations."""

    deadline: time = time(7)

    @field_validator("deadline", mode="before")
    @classmethod
    def _clock_time(cls, value: object) -> object:
        if isinstance(value, time):
            return value
        if isinstance(value, str) and re.fullmatch(r"\d?\d:\d\d(:\d\d)?", value):
            return value.zfill(5)
        raise ValueError('it is not a local time. Write it like "07:00"')


class ForecastSettings(Section):
    """`[forecast]`: how many days ahead are mapped."""

    days: Annotated[int, Field(ge=0, le=MOST_LEAD_DAYS)] = LEAD_DAYS

    def by_default(self, days: int) -> "ForecastSettings":
        """With so many days, unless they are stated. They do not count as stated afterwards."""
        if self.model_fields_set:
            return self
        return ForecastSettings.model_construct(_fields_set=set(), days=days)


class ZoneSettings(Section):
    """`[zones]`: the file of outlines, the property that names them, and a population grid."""

    file: Text | None = None
    name: Text = "name"
    population: Text | None = None


class GridSettings(Section):
    """`[grid]`: the region, cell size and projection. The stations settle what is left out."""

    region: Text | None = None
    resolution_km: Positive | None = None
    crs: Text | None = None


class CovariateSettings(Section):
    """`[covariates]`: the built-in geography, patterns for the user's files, and names to use."""

    geography: bool = True
    grid: str | tuple[str, ...] | None = None
    stations: Text | None = None
    use: Annotated[tuple[Text, ...], Distinct] | None = None

    @field_validator("grid", mode="before")
    @classmethod
    def _one_or_several(cls, value: object) -> object:
        patterns = value if isinstance(value, list | tuple) else [value]
        if value is not None and not all(isinstance(p, str) and p for p in patterns):
            raise ValueError('it names no files. Write it like "dem.tif" or ["dem/*.tif", "*.nc"]')
        return value

    @property
    def grid_patterns(self) -> tuple[str, ...]:
        """`grid` as a list, whether or not it was written as one."""
        return (self.grid,) if isinstance(self.grid, str) else self.grid or ()


class RiskSettings(Section):
    """`[risk]`: the thresholds (µg/m³), the methods that map them, and the legal standard."""

    thresholds: Annotated[tuple[Positive, ...], Distinct, Field(min_length=1)] | None = None
    methods: Annotated[tuple[RiskMethod, ...], Field(min_length=1)] = ("model",)
    logit: bool = False
    standard: Text | None = None
    year_to_date: Literal["daily", "weekly", "monthly"] | None = None

    @property
    def smoothers(self) -> list[str]:
        """The methods other than the model, in a fixed order."""
        return [method for method in ("ind", "edf", "ker") if method in self.methods]


class ComplianceSettings(Section):
    """`[compliance]`: the share of a year that a verdict needs, in place of the standard's."""

    coverage: Annotated[float, Field(gt=0, le=1)] | None = None


class NaturalEventSettings(Section):
    """`[natural_events]`: the list of dust days, and how their load is estimated."""

    file: Text
    # The median. A lower one deducts more, and has been shown to fit only Iberia.
    percentile: Annotated[float, Field(ge=5, le=95)] = 50
    stations: tuple[Text, ...] = ()


class CalibrationSettings(Section):
    """`[calibration]`: the instruments that count as references."""

    reference: Annotated[tuple[Text, ...], Field(min_length=1)]


class DetectionLimit(Section):
    """Values at or below it are censored: at all stations and on all days, unless it says."""

    limit: Positive
    stations: tuple[Text, ...] = ()
    first: date = Field(date.min, alias="from")
    last: date = Field(date.max, alias="to")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.last < self.first:
            raise ValueError("`to` is before `from`. Swap them")
        return self


class ScreeningSettings(Section):
    """`[screening]`: the possible values (µg/m³), and which rules apply."""

    minimum: Annotated[float, Field(le=0)] | None = None
    maximum: Positive | None = None
    stuck: bool = True
    outliers: bool = True
    deliveries: bool = True


class RetentionSettings(Section):
    """`[retention]`: for how many days a replaced revision is kept."""

    revision_days: Annotated[int, Field(ge=0, le=36500)] = 90


class IndexSettings(Section):
    """`[index]`: whose air-quality index is used."""

    scheme: Literal["eu", "us"] | None = None


class Settings(Section):
    """A project file, as it holds for one pollutant. docs/project-file.md describes each key."""

    name: str
    pollutant: Annotated[str, AfterValidator(pollutant_named)]
    among: tuple[str, ...] = ()  # no key: the file's `pollutant`, if that is a list
    timezone: TimeZone = "UTC"
    data_dir: Text = "data"
    frozen_through: date | None = None
    simulated: bool = False
    language: Language = "en"
    agency: Text | None = None
    url: str | None = None  # at which the readers of messages reach the page
    feeds: Annotated[tuple[FeedSettings, ...], Field(min_length=1)]
    schedule: ScheduleSettings = ScheduleSettings()
    forecast: ForecastSettings = ForecastSettings()
    grid: GridSettings = GridSettings()
    covariates: CovariateSettings = CovariateSettings()
    weather: WeatherSettings = WeatherSettings()
    model: ModelSettings = ModelSettings()
    risk: RiskSettings = RiskSettings()
    compliance: ComplianceSettings = ComplianceSettings()
    natural_events: NaturalEventSettings | None = None
    calibration: CalibrationSettings | None = None
    detection_limits: tuple[DetectionLimit, ...] = ()
    zones: ZoneSettings = ZoneSettings()
    alerts: AlertSettings = AlertSettings()
    bulletin: BulletinSettings = BulletinSettings()
    index: IndexSettings = IndexSettings()
    health: HealthSettings = HealthSettings()
    screening: ScreeningSettings = ScreeningSettings()
    retention: RetentionSettings = RetentionSettings()

    @field_validator("name")
    @classmethod
    def _usable_in_file_names(cls, name: str) -> str:
        name = unicodedata.normalize("NFC", name)
        if not re.fullmatch(r"\w[\w .-]{0,79}", name) or name != name.rstrip():
            raise ValueError(
                "it becomes part of file names. Use up to 80 letters, digits, spaces, dots, "
                "hyphens and underscores, starting with a letter or digit"
            )
        return name

    @field_validator("url")
    @classmethod
    def _fit_to_publish(cls, url: str | None) -> str | None:
        if url is not None and not re.fullmatch(r"https?://[^\s/@?#<>\"]+(/[^\s?#<>\"]*)?", url):
            raise ValueError(
                'it is no public address of the page. Write it like "https://air.example.org", '
                "without a password or a query"
            )
        return url and url.rstrip("/")

    @model_validator(mode="after")
    def _feeds_are_usable(self) -> Self:
        if len({feed.path for feed in self.feeds}) < len(self.feeds):
            raise ValueError("two feeds have the same path. Give each feed its own files")
        listed = self.among or (self.pollutant,)
        wanted = {*listed, *(POLLUTANTS[name].substance for name in listed)}
        for feed in self.feeds:
            if feed.pollutant and feed.pollutant not in wanted:
                raise ValueError(
                    f"the feed {feed.path!r} is of {feed.pollutant}, which `pollutant` does not "
                    "list. Add it there, or take the feed out"
                )
        if not self.own_feeds:
            raise ValueError(
                f"no feed is of {self.pollutant}. Add one, or take it out of `pollutant`"
            )
        return self

    @model_validator(mode="after")
    def _standard_is_usable(self) -> Self:
        if self.risk.standard:
            try:
                standard_named(self.risk.standard, self.pollutant)
            except ValueError as error:
                raise ValueError(f"risk.standard cannot be used: {error}") from None
        return self

    def stored(self) -> dict[str, Any]:
        """As JSON, without secrets or defaults, so that a release that adds a key is no edit."""
        body = self.model_dump(
            mode="json", exclude={"forecast"}, exclude_defaults=True, by_alias=True
        )
        body["alerts"] = self.alerts.model_dump(mode="json", exclude_unset=True)
        # A stated horizon also holds for the days that had the former default.
        if stated := self.forecast.model_dump(mode="json", exclude_unset=True):
            body["forecast"] = stated
        listing = [*body["alerts"].get("rules", []), *body["alerts"].get("recipients", [])]
        for section in (body.get("health", {}), body.get("bulletin", {}), *listing):
            if "notify" in section:
                section["notify"] = [label_of(recipient) for recipient in section["notify"]]
        if self.health.heartbeat:
            body["health"]["heartbeat"] = label_of(self.health.heartbeat)
        return body

    @model_validator(mode="after")
    def _rules_are_usable(self) -> Self:
        for rule in self.alerts.rules:
            rule.check_keys(self.pollutant, self.among)
        for rules in (self.rules, self.hourly_rules):
            if len({rule.name for rule in rules}) < len(rules):
                raise ValueError("two alert rules have the same name. Give each its own")
        if any(rule.population_share for rule in self.alerts.rules) and not self.zones.population:
            raise ValueError("a rule has a population_share. Give zones.population too")
        return self

    @model_validator(mode="after")
    def _forecasts_reach_far_enough(self) -> Self:
        needed = self._forecast_days_needed()
        # The model is frozen, and this default depends on another of its sections.
        object.__setattr__(self, "forecast", self.forecast.by_default(max(LEAD_DAYS, needed)))
        if self.forecast.days < needed:
            raise ValueError(
                f"forecast.days is {self.forecast.days}, and a rule on forecasts alone needs "
                f"{needed}. Raise it, or take it out"
            )
        return self

    def _forecast_days_needed(self) -> int:
        return max((rule.lead_days for rule in self.rules if rule.basis == "forecast"), default=0)

    @property
    def own_feeds(self) -> list[FeedSettings]:
        """Those whose files may hold this pollutant. The others' station lists serve it too."""
        names = None, self.pollutant, POLLUTANTS[self.pollutant].substance
        return [feed for feed in self.feeds if feed.pollutant in names]

    @property
    def is_second(self) -> bool:
        """Whether it is the highest hour of a gas that is listed too, and has the same hours."""
        substance = POLLUTANTS[self.pollutant].substance
        return substance != self.pollutant and substance in self.among

    @property
    def donor(self) -> str | None:
        """The listed pollutant that includes this one, and whose stations it may borrow from."""
        whole = POLLUTANTS[self.pollutant].part_of
        return whole if whole in self.among and self.model.borrow else None

    @property
    def index_scheme(self) -> Literal["eu", "us"]:
        """The European index, unless the project asks for the US's or goes by its standard."""
        return self.index.scheme or ("us" if self.standard == "us" else "eu")

    @property
    def rules(self) -> list[Rule]:
        """The rules for days, each completed from its preset and the defaults."""
        daily = (rule for rule in self.alerts.rules if not rule.is_hourly(self.pollutant))
        return [rule.completed(self.pollutant, self.main_threshold) for rule in daily]

    def with_former_defaults(self) -> "Settings":
        """For the days that were released before the defaults of forecasts and warnings changed."""
        forecast = self.forecast.by_default(max(FORMER_LEAD_DAYS, self._forecast_days_needed()))
        rules = tuple(
            rule if rule.is_hourly(self.pollutant) else rule.with_former_defaults(self.pollutant)
            for rule in self.alerts.rules
        )
        alerts = self.alerts.model_copy(update={"rules": rules})
        return self.model_copy(update={"forecast": forecast, "alerts": alerts})

    @property
    def warning_probability(self) -> float:
        """For scores at stations: that of the first rule that warns of the main threshold."""
        warning = (rule for rule in self.rules if rule.lead_days and rule.basis == "map")
        rules = (rule for rule in warning if rule.threshold == self.main_threshold)
        return next(rules, Rule()).warning_probability

    @property
    def hourly_rules(self) -> list[HourlyRule]:
        """The rules for hours. If none is written, the EU's, which tell all the rules' recipients.

        Where a gas and its highest hour are both listed, those are the gas's alone.
        """
        rules = [rule for rule in self.alerts.rules if rule.is_hourly(self.pollutant)]
        substance = POLLUTANTS[self.pollutant].substance
        if self.alerts.hourly_defaults and not (rules or self.is_second or self.standard == "us"):
            notify = tuple(dict.fromkeys(e for rule in self.alerts.rules for e in rule.notify))
            rules = [Rule(preset=name, notify=notify) for name in LEGAL_PRESETS.get(substance, ())]
        return [rule.by_the_hour(self.pollutant) for rule in rules]

    @property
    def recipients(self) -> dict[str, str]:
        """Each entry of any `notify`, by its label."""
        lists = [self.health.notify or (), *(rule.notify for rule in self.alerts.rules)]
        lists += [*(each.notify for each in self.alerts.recipients), self.bulletin.notify]
        return {label_of(entry): entry for entries in lists for entry in entries}

    @property
    def entries(self) -> dict[str, str]:
        """The `recipients` and the heartbeat's address: all that is stored only as a label."""
        heartbeat = self.health.heartbeat
        return self.recipients | ({label_of(heartbeat): heartbeat} if heartbeat else {})

    def audience(self, kind: str, rule: str = "", zones: Collection[str] = ()) -> list[str]:
        """The labels of the entries that are told of a kind, or of its rule in these zones."""
        if kind == MORNING:
            entries = list(self.bulletin.notify)
        elif kind == REQUEST:
            # Never those of the rules, who would read what has not been approved.
            entries = list(self.health.notify or ())
        elif kind != "health":
            rules = self.hourly_rules if kind == HOURLY else self.rules
            entries = [entry for each in rules if each.name == rule for entry in each.notify]
            local = (each for each in self.alerts.recipients if set(each.zones) & set(zones))
            entries += [entry for each in local for entry in each.notify]
        elif self.health.notify is None:
            entries = [entry for each in self.alerts.rules for entry in each.notify]
        else:
            entries = list(self.health.notify)
        return list(dict.fromkeys(map(label_of, entries)))

    @property
    def signature(self) -> str:
        """Who signs messages and bulletins."""
        return self.agency or self.name

    @property
    def zone(self) -> ZoneInfo:
        """The time zone in which a day starts and ends."""
        return ZoneInfo(self.timezone)

    @property
    def standard(self) -> str | None:
        """The legal standard under its name in `STANDARDS`, if the project names one."""
        return self.risk.standard and standard_named(self.risk.standard, self.pollutant)

    @property
    def thresholds(self) -> tuple[float, ...]:
        """The concentrations (µg/m³) whose risk of being exceeded is mapped."""
        return self.risk.thresholds or (POLLUTANTS[self.pollutant].threshold,)

    @property
    def main_threshold(self) -> float:
        """The first of `thresholds`, for whatever has room for one: bulletins, rules and scores."""
        return self.thresholds[0]

    @property
    def reference_level(self) -> float:
        """The yardstick of quality control, in µg/m³: the pollutant's own threshold.

        A higher main threshold raises it, so that data and thresholds that are scaled together
        give the same risk. A stricter one does not tighten the rules.
        """
        return max(POLLUTANTS[self.pollutant].threshold, self.main_threshold)
