"""What the user is told about input that cannot be used."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Problem:
    """A fault in a file: where it is, its cause and its remedy."""

    file: str
    line: int | None
    cause: str
    remedy: str
    wait_days: int | None = None  # after which the same file may be read better

    def __str__(self) -> str:
        place = self.file if self.line is None else f"{self.file}, line {self.line}"
        return f"{place}: {self.cause}. {self.remedy}."


class InputError(Exception):
    """Wrong input or settings. The message is complete, and needs no traceback."""


class FileError(InputError):
    """A whole file cannot be used."""

    def __init__(
        self, file: str, line: int | None, cause: str, remedy: str, wait_days: int | None = None
    ) -> None:
        self.problem = Problem(file, line, cause, remedy, wait_days)
        super().__init__(str(self.problem))
