"""The layers of a map, and their colours.

Classes depend on the project's first threshold alone, so a colour means the same on every day.
Only those of the uncertainty follow the map, since that is ten times as large in an episode.
Each scale darkens steadily, so it reads with any colour vision, and in grey.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hazefield.ops.api.errors import AbsentError
from hazefield.pipeline.base.errors import InputError
from hazefield.pipeline.base.pollutants import POLLUTANTS
from hazefield.pipeline.config.settings import Settings
from hazefield.pipeline.products.maps import exceedance_name, threshold_label
from hazefield.pipeline.products.netcdf import daily_label
from hazefield.pipeline.products.published import Map

UNIT, SPREAD = "µg/m³", "concentration_sd"
# Cool up to the threshold, and warm above it.
CONCENTRATION = "#f6faee #dfeee2 #c3e0de #a5cfdd #88bada #dd8a3d #cc6030 #aa3636 #7a2048 #43123f"
RISK = "#fbf7f3 #f6e2dc #efc2c6 #e29bb8 #cb70ac #a44a9e #742b88 #40145f"
UNCERTAINTY = "#fbfbe3 #e6f1c0 #c2e2ae #92cda7 #5fb3a6 #3a93a2 #2d7097 #2a4c82 #1f2759"
# By substance, and unlike the bands' colours.
POLLUTANT_COLOURS = {
    "pm10": "#c9b08a",
    "pm25": "#6b5233",
    "no2": "#27508f",
    "o3": "#9cc3e6",
    "so2": "#8c8f94",
}

# As shares of the threshold. SO2 is nearly always far below its limit.
BELOW, BELOW_SO2, ABOVE = (0.2, 0.4, 0.6, 0.8), (0.02, 0.04, 0.08, 0.4), (1, 1.2, 1.5, 2, 3)
PERCENTAGES = (5, 10, 30, 50, 70, 90, 95)


@dataclass(frozen=True)
class Layer:
    """A class holds the values above one edge, up to and including the next."""

    name: str
    label: str
    title: str
    unit: str
    variable: str
    edges: list[float]
    colours: list[str]
    limit: float | None = None

    def fitted(self, maps: Iterable[Map]) -> "Layer":
        """The uncertainty gets classes that span these maps. Other layers stay as they are."""
        if self.variable != SPREAD:
            return self
        ranges = [np.nanquantile(each.fields[SPREAD], np.linspace(0, 1, 501)) for each in maps]
        edges, colours = even_classes(np.concatenate(ranges))
        return replace(self, edges=edges, colours=colours)

    def classes(self, day_map: Map) -> NDArray[np.uint8]:
        """Rows run from the north. A missing cell has the number after the last class."""
        if self.variable not in day_map.fields:
            raise AbsentError(f"The map of {day_map.day} was made without the layer {self.name}.")
        values = day_map.fields[self.variable][::-1]
        edges = np.array(self.edges) / (100 if self.unit == "%" else 1)
        classes = np.searchsorted(edges.astype(np.float32), values).astype(np.uint8)
        classes[np.isnan(values)] = len(self.colours)
        return classes


def even_classes(
    values: NDArray[np.floating], least_step: float = 0.01
) -> tuple[list[float], list[str]]:
    """Edges at round, even steps over nearly all of the values, and the colours between them."""
    colours = UNCERTAINTY.split()
    low, high = map(float, np.nanquantile(values, (0.01, 0.99)))
    high = max(high, low + 5 * least_step)
    power = 10.0 ** np.floor(np.log10((high - low) / len(colours)))
    for step in power * np.array([1, 2, 5, 10, 20]):
        edges = np.arange(np.floor(low / step) + 1, np.ceil(high / step)) * step
        if len(edges) < len(colours):
            break
    chosen = np.linspace(0, len(colours) - 1, len(edges) + 1).round().astype(int)
    return edges.round(6).tolist(), [colours[number] for number in chosen]


def daily_title(settings: Settings) -> str:
    """What is mapped, such as "Daily mean PM10"."""
    label = daily_label(settings)
    return label[0].upper() + label[1:]


def pollutant_label(settings: Settings) -> str:
    return POLLUTANTS[settings.pollutant].label


def layers_of(settings: Settings) -> list[Layer]:
    label, limit = pollutant_label(settings), settings.main_threshold
    is_sparse = settings.pollutant == "so2" and limit >= 40

    def edges(*shares: float) -> list[float]:
        return [limit if share == 1 else float(f"{share * limit:.3g}") for share in shares]

    concentration = Layer(
        "concentration",
        "Concentration",
        daily_title(settings),
        UNIT,
        "concentration",
        edges(*(BELOW_SO2 if is_sparse else BELOW), *ABOVE),
        CONCENTRATION.split(),
        limit,
    )
    risks = [
        Layer(
            "risk" if threshold == limit else f"risk-{threshold_label(threshold)}",
            f"Risk over {threshold:g}" if settings.thresholds[1:] else "Risk",
            f"Probability that {label} is over {threshold:g} {UNIT}",
            "%",
            exceedance_name(threshold),
            list(PERCENTAGES),
            RISK.split(),
        )
        for threshold in settings.thresholds
    ]
    uncertainty = Layer(
        "uncertainty",
        "Uncertainty",
        f"Standard deviation of {label}",
        UNIT,
        SPREAD,
        *even_classes(np.array([0, limit / 2])),
    )
    return [concentration, *risks, uncertainty]


def layer_named(settings: Settings, name: str) -> Layer:
    layers = {layer.name: layer for layer in layers_of(settings)}
    if name not in layers:
        raise InputError(f"There is no layer {name!r}. Use one of {', '.join(layers)}.")
    return layers[name]
