"""Nightly air-quality maps, with uncertainty and exceedance risk, from station feeds."""

__version__ = "0.1.0"
