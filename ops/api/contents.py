"""What a page needs to know of a project as a whole: its words, and when anything is new."""

from hazefield.pipeline.base.hashing import digest
from hazefield.pipeline.language.phrasebook import Phrasebook
from hazefield.storage import changes, revisions
from hazefield.workers.language import phrasebook
from hazefield.workers.project import Project


def phrasebook_of(project: Project) -> Phrasebook:
    """In the project's language, with its own texts."""
    with project.database.reading() as transaction:
        return phrasebook(transaction, project.settings)


def stamp_of(project: Project) -> str:
    """It changes with the project file, and with any part's inputs and products."""
    with project.database.reading() as transaction:
        parts = [*project.views(transaction).values()]
        changed = [row and [row.change, row.at] for row in map(changes.newest, parts)]
        made = [revisions.tally(part) for part in parts]
    return digest([each.model_dump_json() for each in project.listed.values()], changed, made)
