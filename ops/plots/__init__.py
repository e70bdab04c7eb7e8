"""Figures for reports, and the colour scales that they share with the page."""
