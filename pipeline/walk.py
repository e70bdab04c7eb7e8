"""Run the filter along a span, and fingerprint the inputs that it depends on."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

from hazefield.pipeline.days import DAY, Span, each_day
from hazefield.pipeline.digests import digest
from hazefield.pipeline.history import DayReadings
from hazefield.pipeline.inputs import Inputs, Verdict
from hazefield.pipeline.models.protocol import Model
from hazefield.pipeline.models.transform import Predictive
from hazefield.pipeline.mosaic import Mosaic
from hazefield.pipeline.places import Places
from hazefield.pipeline.update import Outcome


@dataclass(frozen=True)
class Night:
    """The filter after one day."""

    inputs: Inputs
    span: Span
    belief: Mosaic
    outcome: Outcome

    @property
    def readings(self) -> DayReadings:
        return self.outcome.readings

    @property
    def day(self) -> date:
        return self.readings.day

    def surroundings(self, at: Places, lead: int = 0) -> Places:
        day, belief = self.day + DAY * lead, self.belief
        return self.inputs.surroundings(at, day, belief.model.covariates, belief.network)

    def predictive(self, at: Places, lead: int = 0) -> Predictive:
        return self.belief.ahead(lead).predictive(self.surroundings(at, lead))

    def verdicts(self) -> list[Verdict]:
        rejected = ~self.outcome.used
        expected = self.outcome.left_out.quantile(0.5)[rejected]
        outliers = [
            Verdict(name, "outlier", f"its past and the other stations suggest {value:.3g}")
            for name, value in zip(
                self.readings.places.station[rejected].tolist(), expected, strict=True
            )
        ]
        return self.inputs.verdicts(self.day, self.span.origin) + outliers


def walk(
    inputs: Inputs,
    model: Model,
    span: Span,
    through: date,
    resume: tuple[date, Mosaic] | None = None,
) -> Iterator[Night]:
    """Every day from the span's warm-up on, or from the day after a checkpoint."""
    settings = inputs.settings
    done, belief = resume or (max(span.origin, inputs.first) - DAY, Mosaic.prior(model))
    for day in each_day(done + DAY, through):
        readings = inputs.readings(day, span.origin, model.covariates)
        belief, outcome = belief.after(
            readings, settings.screening.outliers, settings.model.exact_up_to
        )
        yield Night(inputs, span, belief, outcome)


def fingerprints(inputs: Inputs, model: Model, span: Span, through: date) -> dict[date, str]:
    """Each day's hash covers the day before's, so it stands for all that the state depends on."""
    fingerprint = digest(
        span.origin,
        model.model_dump(mode="json"),
        inputs.settings.screening.outliers,
        inputs.settings.model.exact_up_to,
    )
    chain = {}
    for day in each_day(span.origin, through):
        fingerprint = digest(fingerprint, inputs.digest(day, span.origin, model.covariates))
        chain[day] = fingerprint
    return chain
