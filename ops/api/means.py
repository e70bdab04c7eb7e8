"""Krige the stations' means over a period directly, without a daily model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from hazefield.ops.api.points import as_listed, columns_of, names_of
from hazefield.ops.api.session import days_between
from hazefield.ops.api.tables import Table, numbers
from hazefield.pipeline.base.days import Span
from hazefield.pipeline.base.errors import InputError
from hazefield.pipeline.base.progress import Progress
from hazefield.pipeline.compliance.dataset import summary_dataset
from hazefield.pipeline.compliance.periods import Period
from hazefield.pipeline.compliance.standards import Limits
from hazefield.pipeline.models.kriging.choice import Options
from hazefield.pipeline.models.kriging.fit import options_of
from hazefield.pipeline.models.kriging.means import KrigedMeans, StationMeans, study
from hazefield.pipeline.products.maps import far_from
from hazefield.pipeline.products.netcdf import to_bytes
from hazefield.pipeline.spatial.stations import Station, is_background
from hazefield.workers.snapshot import Snapshot

COLUMNS = {"station": "str", **numbers("mean", "sd", "lower", "upper")}
BLOCK_CELLS = 4096


class PeriodMeans:
    """The means of the reference stations that cover three quarters of a period."""

    def __init__(self, snapshot: Snapshot, period: Period) -> None:
        self.snapshot = snapshot
        self.period = period
        self.threshold = snapshot.settings.main_threshold
        days = days_between(snapshot, period.first, period.last)
        self.means = StationMeans.of(snapshot.inputs(days[0], days[-1]).history(()), period.length)
        if len(self.means.values) < 2:
            raise InputError(
                f"Fewer than two references cover 75% of {period.name}. Choose another period."
            )

    @property
    def options(self) -> Options:
        return options_of(self.snapshot.settings.model.kriging, ["linear"])

    def study(self, progress: Progress) -> dict[str, Any]:
        """How well each way of kriging them predicts a background station that is left out.

        Without any background or untyped station, all are scored. They are in `all_stations` too.
        """
        background = is_background(self.means.points.type)
        groups = [background | ~background.any(), np.ones_like(background)]
        found = study(
            self.means,
            self.threshold,
            self.options,
            groups,
            lambda line: progress(f"validate {self.period.name}: {line}"),
        )
        mapped, everyone = (
            {"stations": int(group.sum()), "methods": rows}
            for group, rows in zip(groups, found, strict=True)
        )
        scored = "background" if background.any() else "all"
        return {"period": self.period.name, "scored": scored, **mapped, "all_stations": everyone}

    def kriged(self) -> KrigedMeans:
        """The kriging that is chosen for them."""
        return KrigedMeans.of(self.means, self.threshold, self.options)

    def at_points(self, kriged: KrigedMeans, requested: Sequence[Station]) -> Table:
        """The period's mean at each point, with its 95% interval, in the order given."""
        targets, names = as_listed(requested, self.snapshot.stations), names_of(requested)
        points = targets.on(self.period.last)[np.array(columns_of(names, targets))]
        distribution = kriged.at(points)
        columns = {
            "station": names,
            "mean": distribution.mean(),
            "sd": distribution.sd(),
            "lower": distribution.quantile(0.025),
            "upper": distribution.quantile(0.975),
        }
        return Table(COLUMNS, [pd.DataFrame(columns)])

    def map_content(self, kriged: KrigedMeans, limits: Limits) -> bytes:
        """The period's mean on the project's grid, as NetCDF."""
        grid, period = self.snapshot.grid_on(self.period.last), self.period
        is_far = far_from(self.means.points)
        names = ("concentration", "concentration_sd", "extrapolated")
        fields = {name: np.full(grid.inside.shape, np.nan, np.float32) for name in names}
        for cells in grid.blocks(BLOCK_CELLS):
            points = grid.points(cells)
            distribution = kriged.at(points)
            columns = distribution.mean(), distribution.sd(), is_far(points)
            for name, column in zip(names, columns, strict=True):
                fields[name].reshape(-1)[cells] = column
        provenance: dict[str, str | int] = {
            "period": period.name,
            "stations_used": len(self.means.values),
            "method": f"Ordinary kriging of the stations' means. {kriged.choice.reason}",
            "revision": 0,
        }
        span = Span(period.first, period.last)
        dataset = summary_dataset(span, fields, grid, self.snapshot.settings, limits, provenance)
        return to_bytes(dataset)
