"""One period of a project, ready to be summarised."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property, partial

import numpy as np

from hazefield.pipeline.assimilation.cycle import Borrowing, Donor, fingerprints
from hazefield.pipeline.base.days import Span, each_day
from hazefield.pipeline.base.hashing import digest
from hazefield.pipeline.base.progress import Progress
from hazefield.pipeline.base.threads import in_threads
from hazefield.pipeline.compliance.dataset import summary_dataset
from hazefield.pipeline.compliance.exposure import Exposure, Question, exposures, probabilities
from hazefield.pipeline.compliance.periods import Period
from hazefield.pipeline.compliance.standards import Limits
from hazefield.pipeline.compliance.summary import MOST_BLOCKS_AT_ONCE, PeriodDraws
from hazefield.pipeline.exceedance.maps import mean_risk_fields
from hazefield.pipeline.exceedance.windows import usable_values, windows
from hazefield.pipeline.models.parameters import model_of
from hazefield.pipeline.products.maps import Fields
from hazefield.pipeline.products.netcdf import to_bytes
from hazefield.pipeline.products.provenance import caveats
from hazefield.pipeline.spatial.zones import Zone
from hazefield.workers.snapshot import Snapshot
from hazefield.workers.steps.publishing import RevisionContent


class PeriodRun:
    """The period's days from the first with data to `through`, by the parameters of the last."""

    def __init__(
        self, snapshot: Snapshot, period: Period, through: date, limits: Limits, progress: Progress
    ) -> None:
        self.snapshot, self.period, self.progress = snapshot, period, progress
        self.limits = limits if period.years == 1 else replace(limits, annual=None)
        self.span = Span(max(period.first, snapshot.head.first_day), min(period.last, through))
        self.days = each_day(self.span.first, self.span.last)
        self.version = snapshot.version(self.span.last)
        self.grid = snapshot.grid_on(self.span.last)
        self.model = model_of(self.version.document, snapshot.stations.directory)
        self.inputs = snapshot.inputs(self.span.origin, self.span.last)
        if loan := snapshot.loan_on(self.span.last):
            donor, link = loan
            model = model_of(donor.version(self.span.last).document, donor.stations.directory)
            lent = Donor(link, donor.inputs(self.span.origin, self.span.last), model, self.span)
            self.inputs = Borrowing(self.inputs, lent)

    @cached_property
    def stations_used(self) -> int:
        """How many stations have a usable observation in the period."""
        values = usable_values(self.inputs, self.days, self.span.origin, uncalibrated=True)
        return int(np.isfinite(values).any(axis=0).sum())

    @cached_property
    def _filtered(self) -> str:
        return fingerprints(self.inputs, self.model, self.span, self.span.last)[self.span.last]

    @cached_property
    def draws(self) -> PeriodDraws:
        """The seed leaves out the limits and the grid, so every view shares the same draws."""
        seed = int(self._filtered, 16)
        return PeriodDraws.of(self.inputs, self.model, self.span, seed, self.progress)

    @cached_property
    def data_status(self) -> str:
        """The status that all days with observations share, or else "mixed"."""
        days = (day for day in self.days if self.inputs.reporting(day).any())
        found = set(map(self.inputs.data_status, days))
        return found.pop() if len(found) == 1 else "mixed"

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all that the summary depends on."""
        settings, covariates = self.snapshot.settings, self.inputs.covariates
        smoothers, limits = settings.risk.smoothers, self.limits
        return digest(
            [self._filtered, self.period.name, *map(str, (limits.counted_days, *limits.mapped))],
            [settings.pollutant, settings.timezone, settings.simulated, settings.thresholds],
            [self.grid.digest, covariates.elevation, self.data_status],
            [digest(*covariates.inputs(day, self.model.covariates)) for day in self.days],
            smoothers and [smoothers, settings.risk.logit],
            smoothers and [window.digest for window in windows(self.inputs, self.days)],
        )

    def model_fields(self, questions: Sequence[Question] = ()) -> Fields:
        """The summary's fields that come from the model's joint draws, and each question's map."""
        further = partial(probabilities, questions, self.draws.years)
        threads = self.snapshot.project.threads
        return self.draws.fields(self.grid, self.limits, threads, self.progress, further)

    def exposures(
        self, fields: Fields, questions: Sequence[Question]
    ) -> dict[str, dict[str, Exposure]]:
        """By mapped zone and then by question, from the `model_fields` of those questions."""
        zones = [zone for zone in self.snapshot.zones_on(self.span.last) if len(zone.whole.cells)]
        return dict(
            zip((z.name for z in zones), self.exposures_of(zones, fields, questions), strict=True)
        )

    def exposures_of(
        self, zones: Sequence[Zone], fields: Fields, questions: Sequence[Question]
    ) -> Iterator[dict[str, Exposure]]:
        """The same for any zones on its grid, in their order."""
        answer = partial(exposures, self.draws, grid=self.grid, fields=fields, questions=questions)
        threads = min(self.snapshot.project.threads, MOST_BLOCKS_AT_ONCE)
        for start in range(0, len(zones), threads):
            self.progress(f"zone {zones[start].name}")
            yield from in_threads(answer, zones[start : start + threads], threads)

    def render(self) -> RevisionContent:
        """Compute every field, for the summary's NetCDF file."""
        grid, settings = self.grid, self.snapshot.settings
        fields = self.model_fields()
        if settings.risk.smoothers:
            threads = self.snapshot.project.threads
            fields |= mean_risk_fields(self.inputs, self.days, grid, threads, self.progress)
        provenance = {
            "parameter_version": self.version.number,
            "input_fingerprint": self.fingerprint,
            "data_status": self.data_status,
            "stations_used": self.stations_used,
            "period": self.period.name,
            "time_coverage_start": self.span.first.isoformat(),
            "time_coverage_end": self.span.last.isoformat(),
            "days_summarised": len(self.days),
            "days_in_period": self.period.length,
            **caveats(self.inputs, self.draws.draws.state, self.span.last),
        }

        def content(number: int) -> bytes:
            attributes = {**provenance, "revision": number}
            return to_bytes(
                summary_dataset(self.span, fields, grid, settings, self.limits, attributes)
            )

        return RevisionContent(digest(*(field.tobytes() for field in fields.values())), content)
