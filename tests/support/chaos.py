"""A whole installation on loopback, and the faults that can be done to it."""

import contextlib
import json
import os
import queue
import random
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import psutil

from hazefield.storage import leases, ledger
from hazefield.storage.ledger import Step
from hazefield.workers.health.watch import PATIENCE_POLLS
from hazefield.workers.scheduling.planner import Job
from support.services import Service, hazefield, wait_for

LEASE_SECONDS = 2
DISK_MEGABYTES = 300
TRAPPED_WORKER = Path(__file__).with_name("trapped_worker.py")
# A server springs the traps of the first two, and the worker itself those of the others.
TRAPPED_STEPS = {Step.PULL, Step.DELIVER, Step.INGEST, Step.FIT, Step.REFIT, Step.PRUNE}
TRAPPED_STEPS |= {Step.DISPATCH}
# These are pending only for days whose inputs have changed.
STEPS = [step for step in Step if step != Step.INDEX]  # of a project with one pollutant
DATED_STEPS = set(STEPS) - TRAPPED_STEPS


@dataclass(frozen=True)
class Kill:
    """`known` counts the parameter versions, or the messages in the inbox, at that moment."""

    step: Step
    doing: str
    known: int = 0


@contextlib.contextmanager
def small_disk():
    """A file system that can really be filled. Without the right to mount one, a plain folder."""
    with tempfile.TemporaryDirectory() as folder:
        mount = ["mount", "-t", "tmpfs", "-o", f"size={DISK_MEGABYTES}m,mode=755", "tmpfs", folder]
        is_mounted = subprocess.run(mount, capture_output=True, check=False).returncode == 0
        try:
            yield Path(folder)
        finally:
            if is_mounted:
                subprocess.run(["umount", "--lazy", folder], check=True)


def _is_dead(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def _kill(process):
    process.kill()
    wait_for(lambda: _is_dead(process), "the process to die", pause=0.01)


def _is_connected(process, port):
    with contextlib.suppress(psutil.NoSuchProcess):
        return any(
            link.status == psutil.CONN_ESTABLISHED and link.raddr.port == port
            for link in process.net_connections("tcp4")
        )
    return False


class Installation:
    """Each fault returns whether it struck. It touches only processes that were started here."""

    def __init__(self, stack, workspace, project, redis, postgres, disk, logs, clock_file):
        self.project, self.redis, self.postgres, self.disk = project, redis, postgres, disk
        self.chance, self.traps, self.online = random.Random(1), logs / "traps", queue.SimpleQueue()
        self.traps.mkdir()
        # Before any worker can begin the first fit.
        self.set_traps([Step.FIT])
        worker = [sys.executable, TRAPPED_WORKER, self.traps, clock_file, "worker"]
        worker += ["--concurrency", 2, "-c", workspace.file]
        self.workers = [
            stack.enter_context(Service(worker, logs / f"worker{n}.log")) for n in range(2)
        ]
        self.beats = [
            hazefield(logs / f"beat{n}.log", "beat", "-c", workspace.file) for n in range(2)
        ]
        for beat in self.beats:
            stack.enter_context(beat)

    def set_traps(self, steps):
        """Each of these steps is killed once, when it next does real work."""
        for step in TRAPPED_STEPS.intersection(steps):
            (self.traps / step).touch()

    def kill_client(self, step, port, doing, known=0):
        """For a server to call in mid-request. It kills the process that waits at the other end."""
        if not (self.traps / step).exists():
            return False
        time.sleep(0.05)  # for the client to read what has been sent
        processes = [process for worker in self.workers for process in worker.family()]
        clients = [process for process in processes if _is_connected(process, port)]
        # Of two, one has lost its lease, and it is not known whose request this is.
        if len(clients) != 1:
            return False
        _kill(clients[0])
        (self.traps / step).unlink()
        self.online.put(Kill(step, doing, known))
        return True

    def kills_in(self, steps):
        """The kills by traps since the last call, and one in a dated step if it is under way."""
        kills = [self.online.get() for _ in range(self.online.qsize())]
        for path in self.traps.glob("*.sprung"):
            note = json.loads(path.read_text())
            path.unlink()
            with contextlib.suppress(psutil.NoSuchProcess):
                process = psutil.Process(note["pid"])
                wait_for(partial(_is_dead, process), "the process to die", pause=0.01)
            kills.append(Kill(Step(path.stem), note["doing"], note["versions"]))
        if not (dated := steps & DATED_STEPS):
            time.sleep(0.1)
            return kills
        job, process, _ = self.caught_in(dated, seconds=0.3)
        if process:
            _kill(process)
            kills.append(Kill(job.step, str(job)))
        return kills

    def caught_in(self, steps, seconds=1.5):
        """A job with days still to do, its pool process, which is now stopped, and its worker.

        No step can end while the project's lock is held here, so even the shortest is caught.
        """
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            with self.project.database.writing() as transaction:
                jobs = [job for job in leases.jobs(transaction) if leases.is_held(job, time.time())]
                # A job that failed with the database keeps an owner who has since moved on.
                newest = {job.owner: job for job in sorted(jobs, key=lambda job: job.token)}
                for job in (job for job in newest.values() if job.step in steps):
                    pending, key = ledger.pending(transaction), (Step(job.step), job.batch)
                    days = sorted(row.day for row in pending if (row.step, row.batch) == key)
                    if days and (found := self._stop(int(job.owner.split()[-2]))):
                        return Job(*key, tuple(days)), *found
            time.sleep(0.004)
        return None, None, None

    def _stop(self, pid):
        with contextlib.suppress(psutil.NoSuchProcess):
            process = psutil.Process(pid)
            for worker in self.workers:
                if (
                    process.ppid() == worker.process.pid
                    and process.status() != psutil.STATUS_ZOMBIE
                ):
                    process.suspend()
                    return process, worker
        return None

    def kill_worker(self):
        """The whole worker, with whatever its other process is in the middle of."""
        _, _, worker = self.caught_in(DATED_STEPS)
        return worker is not None and worker.restart() is None

    def pause_past_lease(self):
        """Half of the time it is let go first, so that it may stop inside a transaction."""
        _, process, _ = self.caught_in(["assimilate", "publish", "forecast", "risk"])
        if process:
            # Once let go, it may move on to a step that has a trap.
            with contextlib.suppress(psutil.NoSuchProcess):
                if self.chance.random() < 0.5:
                    process.resume()
                    time.sleep(self.chance.uniform(0, 0.05))
                    process.suspend()
                time.sleep(LEASE_SECONDS * 1.5)
                process.resume()
                return True
        return False

    def restart_redis(self):
        self.redis.restart()
        return True

    def flush_redis(self):
        return bool(self.redis.execute("FLUSHALL"))

    def restart_database(self):
        """It stays away until the workers have had time to tell people so."""
        self.postgres.stop()
        time.sleep((PATIENCE_POLLS + 3) * self.project.poll_seconds)
        self.postgres.start()
        return True

    def restart_a_beat(self):
        """Two beats run all along."""
        self.beats.reverse()
        self.beats[0].restart()
        return True

    def fill_disk(self):
        """The database and the workers' scratch files share the disk."""
        filler = self.disk / "filler"
        with filler.open("wb") as file:
            with contextlib.suppress(OSError):  # the others may have written meanwhile
                os.posix_fallocate(file.fileno(), 0, psutil.disk_usage(str(self.disk)).free - 2**20)
            with contextlib.suppress(OSError):
                for _ in range(10_000):
                    os.pwrite(file.fileno(), bytes(4096), os.fstat(file.fileno()).st_size)
            was_full = psutil.disk_usage(str(self.disk)).free == 0
            time.sleep(1.5)
        filler.unlink()
        try:
            wait_for(self.postgres.is_ready, "the database", seconds=3)
        except AssertionError:
            self.postgres.restart()
        return was_full
