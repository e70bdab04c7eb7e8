"""Exceedance risk from smoothed indicators, and summaries of a period against a standard."""
