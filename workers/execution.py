"""Claim a job, keep its lease alive, run its step and record how it went."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the controller looks)
from threadpoolctl import ThreadpoolController

from hazefield.pipeline.base.errors import InputError
from hazefield.pipeline.base.progress import Progress
from hazefield.storage import leases
from hazefield.storage.database import DatabaseError, failure_of
from hazefield.storage.leases import Lease, LeaseLostError
from hazefield.workers.project import Project
from hazefield.workers.scheduling.planner import Job, Scope, plan
from hazefield.workers.steps.registry import STEP_FUNCTIONS, StepFunction
from hazefield.workers.work import Work

logger = logging.getLogger(__name__)

EXPECTED_ERRORS = (InputError, OSError, DatabaseError)
"""Faults of the input or the surroundings. Anything else is a bug, and deserves a traceback."""

# With one BLAS thread, results are the same to the bit in every process, and the many small
# matrices run faster. Maps use more cores through threads of their own.
BLAS = ThreadpoolController()


class _OneBlasThread:
    """The limit is the whole process's, so of blocks that overlap the last one lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._limit = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                self._limit.enter_context(BLAS.limit(limits=1))
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._limit.close()


one_blas_thread = _OneBlasThread()


def claim_next(project: Project, scope: Scope) -> tuple[Job, Lease] | None:
    """Lease the most urgent ready job in the scope, if there is one."""
    with project.database.writing() as transaction:
        for job in plan(transaction, scope, time.time(), project.poll_seconds).ready:
            if lease := leases.claim(transaction, job.step, job.batch, project.lease_seconds):
                return job, lease
    return None


def perform(work: Work, function: StepFunction | None = None) -> Exception | None:
    """Returns the error, if the step failed. Losing the lease is no failure of the job."""
    project, lease = work.project, work.lease
    function = function or STEP_FUNCTIONS[lease.step]
    try:
        with _kept_alive(project, lease), one_blas_thread:
            function(work)
        with project.database.writing() as transaction:
            leases.succeed(transaction, lease)
    except LeaseLostError as error:
        work.tell(f"Stopped: {error} by another worker.")
    except Exception as error:
        # If the database is what failed, the lease runs out and says the same.
        with suppress(DatabaseError), project.database.writing() as transaction:
            leases.fail(transaction, lease, describe(error))
        return error
    except BaseException:
        with suppress(DatabaseError), project.database.writing() as transaction:
            leases.give_up(transaction, lease)
        raise
    return None


def describe(error: Exception) -> str:
    """An error in words for a person, without SQL or a traceback."""
    if isinstance(error, InputError):
        return str(error)
    if failure := failure_of(error):
        return f"the database failed: {failure}"
    return str(error) if isinstance(error, OSError) else f"{type(error).__name__}: {error}"


def start(project: Project, job: Job, lease: Lease, progress: Progress, tell: Progress) -> Work:
    """Announce a claimed job, and make the `Work` that its step is given."""
    progress(str(job))
    return Work(project, lease, job.days, lambda detail: progress(f"{job}: {detail}"), tell)


def _kept_alive(project: Project, lease: Lease) -> AbstractContextManager[None]:
    def beat(finished: threading.Event) -> None:
        while not finished.wait(lease.seconds / 4):
            try:
                with project.database.writing() as transaction:
                    leases.renew(transaction, lease)
            except LeaseLostError:
                return
            except DatabaseError as error:
                logger.debug("the lease could not be renewed: %s", describe(error))

    return beside(beat)


@contextmanager
def beside(loop: Callable[[threading.Event], None]) -> Iterator[None]:
    """Run `loop` in a thread while the block lasts. It must return once its event is set."""
    finished = threading.Event()
    thread = threading.Thread(target=loop, args=[finished], daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join()
