"""What the parts of a parameter document have in common."""

from pydantic import BaseModel, ConfigDict


class Stored(BaseModel):
    """A part of a parameter document."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def rounded(value: float) -> float:
    """Parameters are stored to seven digits, which hides rounding noise between machines."""
    return float(f"{value:.7g}")
