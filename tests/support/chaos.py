"""A whole installation on loopback, and the faults that can be done to it."""

import contextlib
import os
import subprocess
import tempfile
import time
from pathlib import Path

import psutil

from hazefield.storage import ledger, schema
from hazefield.storage.ledger import Step
from support.services import hazefield, wait_for

LEASE_SECONDS = 2
RARE_STEPS = ("pull", "fit", "refit", "deliver", "prune")
DISK_MEGABYTES = 300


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


class Installation:
    """Each fault returns whether it struck. It touches only processes that were started here."""

    def __init__(self, stack, site, project, redis, postgres, disk, logs):
        self.project, self.redis, self.postgres, self.disk = project, redis, postgres, disk
        self.workers = [
            stack.enter_context(
                hazefield(logs / f"worker{n}.log", "worker", "--concurrency", 2, "-c", site.file)
            )
            for n in range(2)
        ]
        self.beats = [hazefield(logs / f"beat{n}.log", "beat", "-c", site.file) for n in range(2)]
        for beat in self.beats:
            stack.enter_context(beat)

    def caught_in(self, step, seconds=4):
        """A pool process, stopped while it holds a lease on that step, and its worker."""
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            pids = self._holders(step)
            if not pids and step in RARE_STEPS:
                self._ask_for(Step(step))
            for pid in pids:
                for worker in self.workers:
                    for process in (p for p in worker.family() if p.pid == pid):
                        with contextlib.suppress(psutil.NoSuchProcess):
                            process.suspend()
                            if pid in self._holders(step):
                                return process, worker
                            process.resume()
            time.sleep(0.002)
        return None, None

    def _ask_for(self, step):
        """These have work only now and then, so they are made pending until one is caught."""
        with self.project.database.reading() as transaction:
            if ledger.is_pending(transaction, step):
                return
        with self.project.database.writing() as transaction:
            ledger.mark(transaction, step)

    def _holders(self, step):
        with self.project.database.reading() as transaction:
            jobs = transaction.rows(schema.jobs, schema.jobs.c.owner.is_not(None))
        return [int(job.owner.split()[-2]) for job in jobs if step in (None, job.step)]

    def kill(self, step):
        process, _ = self.caught_in(step)
        return process is not None and process.kill() is None

    def kill_worker(self):
        _, worker = self.caught_in("publish")
        return worker is not None and worker.restart() is None

    def pause(self, step):
        process, _ = self.caught_in(step)
        if process:
            time.sleep(LEASE_SECONDS * 1.75)
            process.resume()
        return process is not None

    def restart_redis(self):
        self.redis.restart()
        return True

    def flush_redis(self):
        return bool(self.redis.execute("FLUSHALL"))

    def restart_database(self):
        self.postgres.restart()
        return True

    def restart_a_beat(self):
        self.beats.reverse()
        self.beats[0].restart()
        return True

    def fill_disk(self):
        """The database and the workers' scratch files share the disk."""
        filler = self.disk / "filler"
        with filler.open("wb") as file:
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
