"""Each variable of a summary as a map, with its scale and its words."""

from dataclasses import dataclass

from matplotlib.figure import Figure

from hazefield.ops.api.period_maps import PeriodMap
from hazefield.ops.plots import period_scales
from hazefield.ops.plots.field_maps import MapWords, Marks, field_figure
from hazefield.ops.plots.period_scales import Scale
from hazefield.ops.plots.scales import UNIT, layers_of, pollutant_label
from hazefield.pipeline.base.errors import InputError

KEYS = {name: name for name in ("extrapolated", "zone", "border", "water", "not mapped")}
KEYS |= {"background": "background station", "other": "traffic or other station"}
COUNTS = {"days_over": "", "days_over_lower": " (5% quantile)"}
COUNTS |= {"days_over_upper": " (95% quantile)"}
# The 90.4th percentile stands for a daily limit only with this allowance.
DAYS_OF_PERCENTILE = 35


@dataclass(frozen=True)
class Look:
    title: str
    legend: str
    scale: Scale
    limit: str = ""


def period_figure(found: PeriodMap, layer: str, is_svg: bool = False) -> Figure:
    """`layer` is a variable of the summary, or the name of a daily map's layer."""
    summary, project = found.summary, found.snapshot.project
    layers = {each.name: each.variable for each in layers_of(project.settings)}
    variable = layers.get(layer, layer)
    if variable not in summary.fields:
        raise InputError(
            f"The summary of {found.period.name} has no layer {layer!r}. "
            f"Use one of {', '.join(dict.fromkeys([*summary.fields, *layers]))}."
        )
    look, measured = _look(found, variable), found.measured(variable)
    title = f"{look.title}, {found.period.name}"
    keys = KEYS | {"no figure": f"station with under {found.least_coverage:.0%} of the days"}
    words = MapWords(look.legend, look.limit, keys, "Landscape", title, _about(found))
    marks = Marks(*measured) if measured else None
    field = summary.fields[variable]
    return field_figure(project, summary, field, look.scale, words, marks, is_svg)


def _about(found: PeriodMap) -> str:
    attributes = found.summary.attributes
    about = "Standard {standard} · {stations_used} stations · {data_status} data"
    if attributes["days_summarised"] < attributes["days_in_period"]:
        about += " · only {time_coverage_start} to {time_coverage_end}"
    return f"{about.format_map(attributes)} · {found.summary.frame.step / 1000:g} km cells"


def _look(found: PeriodMap, variable: str) -> Look:
    field, limits, years = found.summary.fields[variable], found.limits, found.period.years
    label, daily = pollutant_label(found.snapshot.settings), limits.daily
    described = found.summary.descriptions[variable]
    if variable == "concentration":
        limit = "annual limit" if years == 1 else "annual limit, for comparison"
        return Look(f"Mean {label}", UNIT, period_scales.amount_scale(field, limits.annual), limit)
    if variable == "concentration_sd":
        return Look(f"Standard deviation of mean {label}", UNIT, period_scales.plain_scale(field))
    if variable == "concentration_p90_4":
        applies = daily and daily.allowance == DAYS_OF_PERCENTILE
        scale = period_scales.amount_scale(field, daily if applies else None)
        return Look(f"90.4th percentile of daily {label}", UNIT, scale, "daily limit")
    if variable in COUNTS:
        return _days_look(found, variable)
    if variable == "p_over_allowance" and daily:
        legend = f"% chance of more than {daily.allowance} days a year over {daily.value:g} {UNIT}"
        title = f"Probability that {label} exceeds the daily limit too often"
        return Look(title, legend, period_scales.percent_scale())
    if variable == "p_over_annual_limit" and limits.annual:
        title = f"Probability that mean {label} is over {limits.annual.value:g} {UNIT}"
        return Look(title, "%", period_scales.percent_scale())
    if "threshold" in described:
        method = described["long_name"].rpartition(", ")[2]
        scale = period_scales.percent_scale(period_scales.PERCENT_OF_DAYS)
        title = f"Mean daily risk of {label} over {described['threshold']:g} {UNIT}"
        return Look(title, f"%, {method}", scale)
    if variable == "extrapolated":
        return Look(f"Where {label} is extrapolated", "1: extrapolated", period_scales.FLAG)
    return Look(f"{label}: {variable}", described["long_name"], period_scales.plain_scale(field))


def _days_look(found: PeriodMap, variable: str) -> Look:
    field, counted = found.summary.fields[variable], found.limits.counted_days
    label, years = pollutant_label(found.snapshot.settings), max(found.period.years, 1)
    # A month may be too short to use up the allowance, and would then be all of one colour.
    is_in_reach = (counted.allowance or 0) < found.period.length
    return Look(
        f"Days with {label} over {counted.value:g} {UNIT}{COUNTS[variable]}",
        "days" if counted.standard else "days over the project's threshold, which is no limit",
        period_scales.days_scale(field, counted if is_in_reach else None, years),
        f"allowed in {years} years" if years > 1 else "allowed in a year",
    )
