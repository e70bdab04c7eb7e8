"""Readers for observations and station lists."""
