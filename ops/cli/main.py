"""The `hazefield` command. Exit status: 0 done, 1 failed, 2 wrong input or settings."""

import gc
import os
import sys
from typing import Any

import click

from hazefield import __version__
from hazefield.ops.api.errors import FailureError
from hazefield.ops.cli import (
    analysis,
    archive,
    assessment,
    bulletin,
    calibrated,
    deliveries,
    duty,
    export,
    night,
    plot,
    services,
    setup,
    siting,
    summary,
    trends,
    validate,
)
from hazefield.ops.cli.console import Console
from hazefield.pipeline.base.errors import InputError
from hazefield.workers import memory


class Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        ctx.obj = console = Console()
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit, click.Abort, BrokenPipeError):
            raise
        except Exception as error:
            if os.environ.get("HAZEFIELD_DEBUG"):
                raise
            console.tell(f"Error: {_message(error)}")
            ctx.exit(2 if isinstance(error, InputError) else 1)


def _message(error: Exception) -> str:
    if isinstance(error, InputError | FailureError):
        return str(error)
    from hazefield.ops.api.session import message_of

    return message_of(error)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="hazefield")
def hazefield() -> None:
    """Nightly air-quality maps, with uncertainty and exceedance risk, from station feeds."""


for module in (
    setup,
    night,
    analysis,
    calibrated,
    validate,
    siting,
    summary,
    assessment,
    trends,
    plot,
    export,
    deliveries,
    archive,
    bulletin,
    duty,
    services,
):
    for command in module.COMMANDS:
        hazefield.add_command(command)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(encoding="utf-8", errors="backslashreplace")  # type: ignore[union-attr]
    memory.hold()
    # Where dask is installed, xarray loads it for its first array: 0.5 s of a 3 s night.
    if "xarray" not in sys.modules:  # which would already have seen it
        sys.modules.setdefault("dask", None)  # type: ignore[arg-type]
    try:
        hazefield(prog_name="hazefield")
    finally:
        # Nothing is left to close, and a last collection would only delay the exit.
        gc.freeze()
