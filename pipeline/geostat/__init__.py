"""Spatial covariances and kriging."""
