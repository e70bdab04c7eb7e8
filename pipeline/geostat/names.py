"""What can be chosen. Trends and shapes are listed from the plainest on."""

from typing import Literal

Estimator = Literal["matheron", "cressie-hawkins"]
Scale = Literal["log", "linear"]
Trend = Literal["none", "median-polish"]
IsotropicShape = Literal["exponential", "linear", "spherical", "gaussian", "bessel", "matern"]
Shape = Literal[IsotropicShape, "flexible"]
