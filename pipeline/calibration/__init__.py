"""Nightly calibration of biased monitors against what the references alone predict."""
