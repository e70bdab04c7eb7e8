"""Idempotent steps that join the pipeline to storage."""
