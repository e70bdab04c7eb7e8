"""Commands that start a project."""

from pathlib import Path

import click

from hazefield.ops.cli import options
from hazefield.ops.cli.console import Console
from hazefield.ops.cli.night import run_and_report

file_name = click.option(
    "-c",
    "--config",
    "file",
    type=options.FILE,
    default=options.DEFAULT_FILE,
    show_default=True,
    help="The project file to write, within DIR.",
)


@click.command()
@click.argument("folder", type=options.FOLDER, default="hazefield-demo", metavar="[DIR]")
@file_name
@click.pass_obj
def demo(console: Console, folder: Path, file: Path) -> None:
    """Make a simulated PM10 network, and map it."""
    from hazefield.ops.demo import write_demo

    file = folder / file
    write_demo(file)
    with options.running(file, console) as runner:
        run_and_report(runner)
        maps = runner.project.store.address("products/daily")
    console.print(
        f"The SIMULATED network is in {file.parent}, and its maps are in {maps}.",
        "They open in QGIS, GDAL and xarray. Next, try:",
        f"  hazefield status -c {file}",
        f"  hazefield validate -c {file}",
        f"  hazefield up -c {file}",
    )


@click.command()
@click.argument("folder", type=options.FOLDER, default=".", metavar="[DIR]")
@file_name
@click.option(
    "--observations", type=options.EXISTING_FILE, required=True, help="date,station,value"
)
@click.option("--stations", type=options.EXISTING_FILE, help="station,lon,lat")
@click.option("--name", help="Default: the folder's name.")
@click.option("--pollutant", help="pm10, pm25, so2 or no2. Default: from the file's name, or pm10.")
@click.option("--timezone", default="UTC", show_default=True, help="Where a day starts and ends.")
@click.pass_obj
def init(
    console: Console,
    folder: Path,
    file: Path,
    observations: Path,
    stations: Path | None,
    name: str | None,
    pollutant: str | None,
    timezone: str,
) -> None:
    """Write a commented project file for your own files, and show how they were read."""
    from hazefield.ops.starter import Start, write_project

    start = Start(folder / file, observations, stations, name, pollutant, timezone)
    console.print(*write_project(start, console.tell))


COMMANDS = [demo, init]
