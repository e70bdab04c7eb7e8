"""Run every check. One that fails does not hide the others."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from hazefield.ops.doctor import grids, machine, products, settings
from hazefield.ops.doctor.findings import Finding, State
from hazefield.ops.doctor.services import Services
from hazefield.pipeline.base.errors import InputError
from hazefield.pipeline.config.project_file import read_settings
from hazefield.workers.execution import EXPECTED_ERRORS, describe


def examine(file: Path, urls: Sequence[str]) -> Iterator[tuple[str, Finding]]:
    """Each finding with its subject, as soon as it is made. `urls` must each answer."""
    project = read_settings(file)
    yield "settings", (State.OK, f"{file}: {project.name}, {project.pollutant}")
    services = Services(file, project)
    # In this order: the services learn what the later checks need.
    checks = {
        "database": services.database(),
        "store": services.store(),
        "redis": services.broker(),
        "workers": services.workers(),
        "web": services.web(urls),
        "steps": services.steps(),
        "products": products.products(lambda: services.project),
        "files": settings.files(file, project, lambda: services.status is not None),
        "grids": grids.grids(file, project, lambda: services.status),
        "recipients": settings.recipients(project),
        "clock": machine.clock(project.zone, services.clocks, services.last_record),
        "disk": machine.disks(services.folders),
        "speed": machine.speed(),
    }
    for subject, findings in checks.items():
        try:
            yield from ((subject, finding) for finding in findings)
        except EXPECTED_ERRORS as error:
            state = State.WRONG if isinstance(error, InputError) else State.FAILED
            yield subject, (state, describe(error))
