"""Options and set-up that commands share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hazefield.ops.api.files import write_whole as write_whole
from hazefield.ops.cli.console import Console

if TYPE_CHECKING:
    from hazefield.ops.api.session import Session

Decorator = Callable[[Callable[..., None]], Callable[..., None]]

DEFAULT_FILE = "hazefield.toml"
FILE = click.Path(dir_okay=False, path_type=Path)
EXISTING_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)


class Day(click.ParamType[date]):
    name = "date"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> date:
        try:
            return date.fromisoformat(str(value))
        except ValueError:
            self.fail(f"{value!r} is not a date. Write it like 2019-12-31.", param, ctx)


DAY = Day()

project_file = click.option(
    "-c",
    "--config",
    "file",
    type=FILE,
    default=DEFAULT_FILE,
    show_default=True,
    help="The project file.",
)
project_files = click.option(
    "-c",
    "--config",
    "files",
    type=FILE,
    multiple=True,
    default=[DEFAULT_FILE],
    show_default=True,
    help="A project file; repeat it for several.",
)
pollutant = click.option("--pollutant", help="Which of the project's. Default: the first listed.")
any_pollutant = click.option("--pollutant", help="Only this one of the project's. Default: all.")
standard = click.option(
    "--standard",
    metavar="NAME",
    help="eu-2008, eu-2030, who-2021 or us. Default: the project's, or the EU's of that year.",
)
first_day = click.option("--from", "first", type=DAY, help="The first day.")
last_day = click.option("--to", "last", type=DAY, help="The last day, inclusive.")
which_day = click.argument("day", type=DAY, required=False, metavar="[DATE]")
as_json = click.option("--json", "is_json", is_flag=True, help="Print JSON.")


def several_days(command: Callable[..., None]) -> Callable[..., None]:
    return project_file(pollutant(first_day(last_day(click.pass_obj(command)))))


@contextmanager
def running(file: Path, console: Console, pollutant: str | None = None) -> Iterator["Session"]:
    """A session that reports to the console, and whose failed jobs end the command."""
    from hazefield.ops.api.projects import opened
    from hazefield.ops.api.session import working

    with (
        opened(file, pollutant=pollutant) as project,
        working(project, console.progress, console.tell, console.tell) as session,
    ):
        yield session
    console.clear()


def output(suffixes: tuple[str, ...], default: str | None, otherwise: str = "") -> Decorator:
    def check(_: click.Context, __: click.Parameter, path: Path | None) -> Path | None:
        if path and path.suffix.lower() not in suffixes:
            raise click.BadParameter(f"its name must end in {' or '.join(suffixes)}.")
        if path and not path.parent.is_dir():
            raise click.BadParameter(f"the folder {path.parent} does not exist.")
        return path

    about = f"The file to write: {', '.join(suffixes)}. Default: {default or otherwise}."
    return click.option("-o", "--output", type=FILE, default=default, callback=check, help=about)


def save(console: Console, path: Path, content: bytes) -> None:
    write_whole(path, content)
    console.print(str(path))
