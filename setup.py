"""Refuse to build from a checkout whose symbolic links are missing: the wheel would be empty."""

from pathlib import Path

from setuptools import setup

for folder in ("pipeline", "storage", "workers", "ops"):
    if not (Path(__file__).parent / "src" / "hazefield" / folder).is_dir():
        raise SystemExit(
            f"src/hazefield/{folder} must be a symbolic link to ../../{folder}. "
            "Clone again with `git clone -c core.symlinks=true`."
        )

setup()
