"""What a product says about the things that it had to do without."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from hazefield.pipeline.inputs import Inputs
from hazefield.pipeline.mapping import FEWEST_SPOTS, spots
from hazefield.pipeline.mosaic import Mosaic


def forecast_covariates(inputs: Inputs, names: Sequence[str], days: Sequence[date]) -> str:
    daily = [name for name in names if inputs.covariates.is_daily(name)]
    lacking = [f"{day} {note}" for day in days for note in inputs.covariates.fallbacks(day, daily)]
    if not daily or len(lacking) == len(daily) * len(days):
        return "; ".join(["none: no covariate ran ahead of the readings", *lacking])
    return "; ".join([", ".join(daily), *lacking])


def caveats(inputs: Inputs, belief: Mosaic, day: date) -> dict[str, str]:
    """Attributes that are present only when they apply."""
    covariates, names = inputs.covariates, belief.model.covariates
    notes = {"covariate_fallback": "; ".join(covariates.fallbacks(day, names))}
    if interpolated := covariates.interpolated(day, names):
        notes["covariate_note"] = f"interpolated between stations: {', '.join(interpolated)}"
    if covariates.elevation is None:
        notes["altitude_note"] = "no elevation grid: the map does without terrain height"
        if np.isfinite(belief.network.altitude).any():
            notes["altitude_note"] += ", and shows the level at the altitude of nearby stations"
    if len(spots(belief.network)) < FEWEST_SPOTS:
        notes["network_note"] = "stations at fewer than three spots: the whole map is extrapolated"
    if not belief.is_exact:
        notes["network_note"] = (
            f"too many stations for one filter: {len(belief.areas)} overlapping areas are blended"
        )
    return {key: text for key, text in notes.items() if text}
