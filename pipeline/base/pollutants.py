"""The pollutants. All that differs from one to the next stands in its record here."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from hazefield.pipeline.base.limits import Averaging, Limit

STANDARDS = ("eu-2008", "eu-2030", "who-2021", "us")
"""The names of the standards."""

CodeList = Literal["eea", "aqs", "sensor-community", "spain"]

Statistic = Literal["mean", "max8h", "max1h"]
STATISTICS: Mapping[Statistic, str] = {
    "mean": "daily mean",
    "max8h": "daily maximum 8-hour mean",
    "max1h": "daily maximum hour",
}
"""How a day's value is made from its hours: by name, and in words."""


class MeasurementUncertainty(NamedTuple):
    """FAIRMODE's parameters of U(O) = Ur·√((1 − α²)·O² + α²·RV²)."""

    relative: float  # Ur
    reference_value: float  # RV, in µg/m³
    alpha: float
    annual: tuple[float, float] | None  # Np and Nnp, which divide the two terms for a year's mean
    is_hourly: bool = False  # stated for single hours, and not for the days that are mapped


class AllowedUncertainty(NamedTuple):
    """What Annex V of Directive 2024/2881 allows a fixed measurement, and a model beside it."""

    limit: float  # in µg/m³: the limit value of 2030
    relative: float  # at that value and above
    model_ratio: float  # the largest U_model / U_measurement
    at_zero: float | None = None  # in µg/m³, from FAIRMODE and unconfirmed; None: as at the limit
    is_hourly: bool = False


@dataclass(frozen=True)
class Pollutant:
    """One daily statistic of one substance. All concentrations are in µg/m³."""

    name: str  # in the project file, in options and in products
    label: str  # for people
    standard_name: str  # in the CF conventions
    spellings: str  # a regular expression for its names in files, in lower case without accents
    codes: Mapping[CodeList, tuple[str, ...]]  # the first is the one to ask a service for
    threshold: float  # of the risk maps, unless the project gives its own
    limits: Mapping[str, tuple[Limit, ...]]  # by standard
    statistic: Statistic = "mean"
    part_of: str | None = None  # the pollutant that includes it, and so is never less
    grams_per_mole: float | None = None  # of a gas, to convert from ppb
    eu_alert_threshold: float | None = None  # where the EU's is for a daily mean
    measurement_uncertainty: MeasurementUncertainty | None = None
    daily_uncertainty: AllowedUncertainty | None = None
    annual_uncertainty: AllowedUncertainty | None = None
    hourly_uncertainty: AllowedUncertainty | None = None
    equivalence_objective: float = 0.15  # a monitor's largest uncertainty, as a share of the limit
    # Plausible daily values, in multiples of the project's reference level.
    plausible_range: tuple[float, float] = (-0.2, 100)
    is_secondary: bool = False  # formed in the air: little skewed, and no lower out of town
    can_vanish: bool = False  # whether a whole network may read zero for days on end

    @property
    def substance(self) -> str:
        """The name under which files give its hours: "no2" for "no2-max1h"."""
        return self.name.partition("-")[0]

    @property
    def is_particles(self) -> bool:
        """Whether it is no gas."""
        return self.grams_per_mole is None

    def limit(self, standard: str, period: Averaging) -> Limit | None:
        """Its limit for that period under one of the `STANDARDS`, if it has one."""
        found = next((each for each in self.limits[standard] if each.period == period), None)
        return found and replace(found, statistic=STATISTICS[self.statistic], standard=standard)


# A limit on the 99th percentile allows 3 days a year, and one on the 98th allows 7.
PM10 = Pollutant(
    name="pm10",
    label="PM10",
    standard_name="mass_concentration_of_pm10_ambient_aerosol_particles_in_air",
    spellings=r"(?:pm|mp)[ _.-]?10(?:\.0)?",
    codes={"eea": ("5",), "aqs": ("81102",), "sensor-community": ("P1",), "spain": ("10",)},
    threshold=50.0,
    limits={
        "eu-2008": (Limit(50, "day", 35), Limit(40, "year")),
        "eu-2030": (Limit(45, "day", 18), Limit(20, "year")),
        "who-2021": (Limit(45, "day", 3, None), Limit(15, "year", rounding=None)),
        "us": (Limit(150, "day", 1, 10),),
    },
    eu_alert_threshold=90,
    measurement_uncertainty=MeasurementUncertainty(0.28, 50, 0.25, (20, 1.5)),
    daily_uncertainty=AllowedUncertainty(45, 0.25, 2.2, at_zero=4),
    annual_uncertainty=AllowedUncertainty(20, 0.2, 1.3),
    equivalence_objective=0.25,
)
PM25 = Pollutant(
    name="pm25",
    label="PM2.5",
    standard_name="mass_concentration_of_pm2p5_ambient_aerosol_particles_in_air",
    spellings=r"(?:pm|mp)[ _.-]?2[ _.,p]?5",
    codes={
        "eea": ("6001",),
        "aqs": ("88101", "88502"),
        "sensor-community": ("P2",),
        "spain": ("9",),
    },
    threshold=25.0,
    limits={
        "eu-2008": (Limit(25, "year"),),
        "eu-2030": (Limit(25, "day", 18), Limit(10, "year")),
        "who-2021": (Limit(15, "day", 3, None), Limit(5, "year", rounding=None)),
        "us": (Limit(35, "day", 7), Limit(9, "year", rounding=0.1)),
    },
    part_of="pm10",
    eu_alert_threshold=50,
    measurement_uncertainty=MeasurementUncertainty(0.36, 25, 0.5, (20, 1.5)),
    daily_uncertainty=AllowedUncertainty(25, 0.25, 2.5, at_zero=3),
    annual_uncertainty=AllowedUncertainty(10, 0.3, 1.7),
    equivalence_objective=0.25,
)
SO2 = Pollutant(
    name="so2",
    label="SO2",
    standard_name="mass_concentration_of_sulfur_dioxide_in_air",
    spellings=r"so2|sul(?:ph|f)ur dioxide|[bd]iossido di zolfo|anidride solforosa|schwefeldioxid"
    r"|dioxyde de soufre|dioxido de azufre|(?:dwu|di)tlenek siarki",
    codes={"eea": ("1",), "aqs": ("42401",), "spain": ("1",)},
    threshold=125.0,
    limits={
        "eu-2008": (Limit(350, "hour", 24), Limit(125, "day", 3)),
        "eu-2030": (Limit(350, "hour", 3), Limit(50, "day", 18), Limit(20, "year")),
        "who-2021": (Limit(40, "day", 3, None),),
        # At 25 °C, and rounded to 1 ppb: 75 ppb, which 75.5 ppb is the least to fail, and the
        # secondary standard of 10 ppb.
        "us": (
            Limit(197.83, "hour", rounding=None, ppb=75),
            Limit(26.2, "year", rounding=2.62, ppb=10),
        ),
    },
    grams_per_mole=64.066,
    daily_uncertainty=AllowedUncertainty(50, 0.15, 3.2, at_zero=5),
    annual_uncertainty=AllowedUncertainty(20, 0.3, 1.4),
    hourly_uncertainty=AllowedUncertainty(350, 0.15, 3.2, at_zero=5, is_hourly=True),
    can_vanish=True,
)
NO2 = Pollutant(
    name="no2",
    label="NO2",
    standard_name="mass_concentration_of_nitrogen_dioxide_in_air",
    spellings=r"no2|nitrogen dioxide|[bd]iossido di azoto|stickstoffdioxid|dioxyde d.azote"
    r"|dioxido de nitrogeno|(?:dwu|di)tlenek azotu",
    codes={"eea": ("8",), "aqs": ("42602",), "spain": ("8",)},
    threshold=50.0,
    limits={
        "eu-2008": (Limit(200, "hour", 18), Limit(40, "year")),
        "eu-2030": (Limit(200, "hour", 3), Limit(50, "day", 18), Limit(20, "year")),
        "who-2021": (Limit(25, "day", 3, None), Limit(10, "year", rounding=None)),
        # At 25 °C: 100 ppb, which 100.5 ppb is the least to fail, and 53 ppb.
        "us": (Limit(189.1, "hour", rounding=None, ppb=100), Limit(100, "year", ppb=53)),
    },
    grams_per_mole=46.0055,
    measurement_uncertainty=MeasurementUncertainty(0.24, 200, 0.2, (5.2, 5.5), is_hourly=True),
    daily_uncertainty=AllowedUncertainty(50, 0.15, 3.2, at_zero=3),
    annual_uncertainty=AllowedUncertainty(20, 0.3, 1.4),
    hourly_uncertainty=AllowedUncertainty(200, 0.15, 3.2, at_zero=3, is_hourly=True),
)

O3 = Pollutant(
    name="o3",
    label="O3",
    standard_name="mass_concentration_of_ozone_in_air",
    spellings=r"o3|ozon[eo]?",
    codes={"eea": ("7",), "aqs": ("44201",), "spain": ("14",)},
    threshold=120.0,
    limits={
        # The hourly value is no limit, but the threshold at which the public is informed.
        "eu-2008": (Limit(180, "hour"), Limit(120, "day", 25, years=3)),
        "eu-2030": (Limit(180, "hour"), Limit(120, "day", 18, years=3)),
        "who-2021": (Limit(100, "day", 3, None),),
        # 0.070 ppm at 25 °C. Values are cut off at 0.001 ppm, so only 0.071 ppm fails.
        "us": (Limit(139.37, "day", 3, None, ppb=70),),
    },
    statistic="max8h",
    is_secondary=True,
    grams_per_mole=47.9982,
    measurement_uncertainty=MeasurementUncertainty(0.18, 120, 0.79, (11, 3)),
    daily_uncertainty=AllowedUncertainty(120, 0.15, 2.2, at_zero=10),
    plausible_range=(-0.1, 10),
)


def _highest_hour(gas: Pollutant, threshold: float, us_days: int | None = None) -> Pollutant:
    """Its daily limit is the gas's hourly one, and it has no annual limit.

    The EU allows a number of hours and not of days. Only the US has an allowance, of `us_days`.
    """
    limits: dict[str, tuple[Limit, ...]] = dict.fromkeys(gas.limits, ())
    for standard in gas.limits:
        if hourly := gas.limit(standard, "hour"):
            allowance = us_days if standard == "us" else None
            limits[standard] = hourly, replace(hourly, period="day", allowance=allowance)
    # The same range in µg/m³, since both are made of the same hours.
    lowest, highest = (bound * gas.threshold / threshold for bound in gas.plausible_range)
    # Only what is stated for hours carries over, and a mean of highest hours is no annual mean.
    stated = gas.measurement_uncertainty
    return replace(
        gas,
        name=f"{gas.name}-max1h",
        label=f"{gas.label} (highest hour)",
        threshold=threshold,
        limits=limits,
        statistic="max1h",
        measurement_uncertainty=(
            stated._replace(annual=None) if stated and stated.is_hourly else None
        ),
        daily_uncertainty=gas.hourly_uncertainty,
        annual_uncertainty=None,
        plausible_range=(lowest, highest),
    )


SUBSTANCES = {pollutant.name: pollutant for pollutant in (PM10, PM25, SO2, NO2, O3)}
"""What files name, each with its usual daily statistic."""

POLLUTANTS = SUBSTANCES | {
    each.name: each
    for each in (
        _highest_hour(SO2, 350.0, us_days=3),
        _highest_hour(NO2, 200.0, us_days=7),
        _highest_hour(O3, 180.0),
    )
}
"""What can be mapped."""


def names_by_code(code_list: CodeList) -> dict[str, str]:
    """Each pollutant's name, by the codes that an agency's format gives it."""
    return {
        code: pollutant.name
        for pollutant in SUBSTANCES.values()
        for code in pollutant.codes.get(code_list, ())
    }


def pollutant_named(text: str) -> str:
    """The table's name for one such as "PM2.5". A `ValueError` says "cause. Remedy"."""
    spelt = {name.replace("-", ""): name for name in POLLUTANTS} | {"ozone": O3.name}
    if not (name := spelt.get(re.sub(r"[ ._,-]", "", text.lower()))):
        raise ValueError(f"the pollutant is unknown. Use one of {', '.join(POLLUTANTS)}")
    return name


def standard_in_force(year: int) -> str:
    """The EU's for that year. Directive 2024/2881 carries the limits of 2008 on until 2030."""
    return "eu-2008" if year < 2030 else "eu-2030"


def standard_named(text: str, pollutant: str) -> str:
    """The table's name for a standard such as "EU 2030". A `ValueError` says "cause. Remedy"."""
    usable = list(POLLUTANTS[pollutant].limits)
    spelt = {name.replace("-", ""): name for name in STANDARDS}
    name = spelt.get(re.sub(r"[ _-]", "", text.lower()))
    if name in usable:
        return name
    raise ValueError(f"there is no standard {text!r}. Use one of {', '.join(usable)}")
