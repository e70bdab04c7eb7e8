"""What the last ingest could not use."""

from hazefield.storage import documents, file_versions, files, pulls
from hazefield.storage.database import Transaction
from hazefield.workers.ingest.grid_records import grid_lines
from hazefield.workers.language import template_failures


def input_problems(transaction: Transaction) -> tuple[list[str], list[str]]:
    """What stands now: settings, pulls or whole files that cannot be used, then rejected rows."""
    intake = documents.read(transaction, "intake") or {"obstacles": [], "strays": [], "sources": []}
    rows = files.problems(transaction, intake["sources"])
    unusable = [problem for row in rows if row.unreadable for problem in row.problems]
    rejected = [problem for row in rows if not row.unreadable for problem in row.problems]
    failed = pulls.errors(transaction, intake["sources"])
    refused = [
        line
        for line in grid_lines(transaction, intake["sources"])[1]
        if line not in intake["obstacles"]
    ]
    refused += intake.get("templates", []) + template_failures(transaction)
    return intake["obstacles"] + failed + unusable + refused, intake["strays"] + rejected


def rejected_since(transaction: Transaction, since: float) -> list[list[str]]:
    """The rejected rows of each file that is in use, and was delivered after that time."""
    sources = (documents.read(transaction, "intake") or {}).get("sources", [])
    return [
        row.problems
        for row in files.problems(transaction, sources)
        if row.problems and not row.unreadable
        if (version := file_versions.newest(transaction, row.number))
        if version.state == "used" and version.at > since
    ]


def labels_with_problems(transaction: Transaction) -> list[str]:
    """The files that cannot be used or have rejected rows, as their problems name them."""
    sources = (documents.read(transaction, "intake") or {}).get("sources", [])
    return [
        version.label
        for row in files.problems(transaction, sources)
        if row.problems and (version := file_versions.newest(transaction, row.number))
    ]


def kept_rows(transaction: Transaction) -> list[str]:
    """The files whose last version has lost rows that may have been mistakes."""
    sources = (documents.read(transaction, "intake") or {}).get("sources", [])
    return [
        f"{row.label}: {row.why}."
        for row in file_versions.where(transaction, is_doubtful=True, state="used")
        if row.source in sources and row == file_versions.newest(transaction, row.file)
    ]


def grids_in_use(transaction: Transaction) -> list[str]:
    """How each of the user's grids was read, and how much it covers."""
    intake = documents.read(transaction, "intake") or {"sources": []}
    zones = documents.read(transaction, "zones") or {}
    return [*grid_lines(transaction, intake["sources"])[0], *zones.get("notes", [])]
