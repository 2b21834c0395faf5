"""Takes jobs from the queue, keeps their leases alive, and stores their results.

Only these threads of the server use the database. A worker at the lowest priority could be kept from
renewing a lease, or worse, be kept waiting while it held the lock that live decisions need.
"""

import itertools
import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from firmpoint.service.jobs.local import LocalPool
from firmpoint.service.jobs.pool import Pool, cluster_at, run_work
from firmpoint.service.jobs.requests import REPLAY, STUDY_KINDS, SWEEP
from firmpoint.service.jobs.stored import JobGone, in_pieces, pack_json, read_json, read_resolved
from firmpoint.service.jobs.work import Failure, Outcomes, Output, PoolUnavailable, Stopped, Work
from firmpoint.service.settings import Settings
from firmpoint.service.store import jobs as store
from firmpoint.service.store.database import Database, StoreUnavailable
from firmpoint.service.store.jobs import STEP_PIECES_PER_WRITE, Job
from firmpoint.service.store.series import load_series

POLL_SECONDS = 0.5
MAX_RETRY_SECONDS = 10
# Sweeps queue apart from the rest, so that no number of them keeps a replay waiting.
QUEUES = ({SWEEP}, {REPLAY, *STUDY_KINDS} - {SWEEP})

logger = logging.getLogger(__name__)


@dataclass
class RunningJob:
    job: Job
    progress: float = 0.0
    renewed_at: float = field(default_factory=time.monotonic)
    stopped: threading.Event = field(default_factory=threading.Event)
    variants: Outcomes = field(default_factory=dict)
    stored_variants: set[int] = field(default_factory=set)

    def report(self, share: float) -> None:
        if self.stopped.is_set():
            raise Stopped
        self.progress = max(self.progress, min(share, 0.999))


class Dispatcher:
    def __init__(self, database: Database, settings: Settings, pool: Pool) -> None:
        self._database = database
        self._settings = settings
        self._pool = pool
        self._runs: dict[str, RunningJob] = {}
        self._woken = threading.Event()
        self._stopping = False
        self._thread = threading.Thread(target=self._dispatch, name="job-dispatcher", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        """Look at the queue now, and not at the next poll."""
        self._woken.set()

    def stop(self) -> None:
        """Requeue the running jobs, for the next server or another replica to take at once."""
        self._stopping = True
        self.wake()
        self._thread.join()
        runs = list(self._runs.values())
        for run in runs:
            run.stopped.set()
        with suppress(StoreUnavailable):  # Then their leases run out instead.
            for run in runs:
                self._requeue(run, counts_as_attempt=False)
        self._pool.close()

    def _dispatch(self) -> None:
        while not self._stopping:
            self._woken.clear()
            try:
                self._renew_leases()
                for kinds in QUEUES:
                    self._start_jobs(kinds)
            except StoreUnavailable as error:
                logger.debug("Jobs wait for the database: %s", error)
            except Exception:
                logger.exception("The job dispatcher met a fault, and carries on")
            self._woken.wait(min(POLL_SECONDS, self._settings.job_lease_seconds / 4))

    def _renew_leases(self) -> None:
        lease_seconds = self._settings.job_lease_seconds
        for run in list(self._runs.values()):
            if time.monotonic() - run.renewed_at >= min(POLL_SECONDS, lease_seconds / 4):
                if not store.renew_lease(self._database, run.job, lease_seconds, run.progress):
                    run.stopped.set()
                run.renewed_at = time.monotonic()
                self._store_variants(run)

    def _store_variants(self, run: RunningJob) -> None:
        """Store the rows that a sweep has finished since the last call. A failed variant will run again."""
        rows = {
            index: outcome.result_json
            for index, outcome in run.variants.copy().items()
            if isinstance(outcome, Output) and index not in run.stored_variants
        }
        if rows:
            store.add_pieces(self._database, run.job, "variants", rows)
            run.stored_variants.update(rows)

    def _load_variants(self, run: RunningJob) -> None:
        rows = store.read_variants(self._database, run.job.id)
        run.stored_variants.update(rows)
        run.variants.update({index: Output(row) for index, row in rows.items()})

    def _requeue(self, run: RunningJob, *, counts_as_attempt: bool) -> None:
        self._store_variants(run)
        store.requeue(self._database, run.job, counts_as_attempt=counts_as_attempt)

    def _start_jobs(self, kinds: set[str]) -> None:
        taken = sum(run.job.kind in kinds for run in list(self._runs.values()))
        for _ in range(self._settings.job_workers - taken):
            job = store.claim_job(self._database, kinds, self._settings.job_lease_seconds, list(self._runs))
            if job is None:
                return
            self._runs[job.id] = run = RunningJob(job)
            threading.Thread(target=self._run_job, args=(run,), name=f"job-{job.id}", daemon=True).start()

    def _run_job(self, run: RunningJob) -> None:
        job = run.job
        logger.info("Job %s (%s) has started, attempt %d", job.id, job.kind, job.attempts)
        try:
            self._record_with_retries(run, self._attempt(run))
        except (Stopped, JobGone):
            logger.info("Job %s was cancelled or requeued, or has passed to another server", job.id)
        except StoreUnavailable as error:
            logger.warning("Job %s will be taken up again. The database is unavailable: %s", job.id, error)
        finally:
            del self._runs[job.id]
            self.wake()

    def _attempt(self, run: RunningJob) -> Output | Failure:
        job = run.job
        try:
            series = load_series(self._database, job.series_ids)
            if missing := [name for name in job.series_ids if name not in series]:
                return Failure(f"The series {missing[0]!r} was deleted before the job began.")
            request_json = read_json(self._database, job, "request")
            resolved = read_resolved(self._database, job)
            work = Work(job.kind, request_json, series, self._settings.max_series_steps, resolved)
            self._load_variants(run)
            return run_work(self._pool, work, run.report, run.variants)
        except PoolUnavailable as error:
            if run.stopped.is_set():
                raise Stopped from error
            if job.attempts >= store.MAX_ATTEMPTS:
                return Failure(str(error))
            logger.warning("Job %s goes back to the queue. %s", job.id, error)
            self._requeue(run, counts_as_attempt=True)
            raise Stopped from error
        except (StoreUnavailable, JobGone):
            raise
        except Exception as error:
            logger.exception("Job %s met a fault", job.id)
            return Failure(f"Firmpoint met a fault of its own ({type(error).__name__}).")

    def _record_with_retries(self, run: RunningJob, outcome: Output | Failure) -> None:
        """Store the outcome, retrying while the database is unavailable so that the work is not lost."""
        for failures in itertools.count():
            try:
                self._record(run, outcome)
                return
            except StoreUnavailable as error:
                if failures == 0:
                    logger.warning("Job %s waits to store its result: %s", run.job.id, error)
                if run.stopped.wait(min(POLL_SECONDS * (1 + failures), MAX_RETRY_SECONDS)):
                    raise Stopped from error

    def _record(self, run: RunningJob, outcome: Output | Failure) -> None:
        database, job = self._database, run.job
        if isinstance(outcome, Failure):
            store.fail(database, job, outcome.message)
            logger.warning("Job %s has failed: %s", job.id, outcome.message)
            return
        for part, pieces in _writes(outcome):
            if not store.add_pieces(database, job, part, pieces):
                raise Stopped
        if not store.succeed(database, job):
            raise Stopped
        logger.info("Job %s has succeeded", job.id)


def _writes(output: Output) -> Iterator[tuple[store.Part, dict[int, bytes]]]:
    for number, piece in enumerate(in_pieces(pack_json(output.result_json))):
        yield "result", {number: piece}
    for first in range(0, len(output.steps), STEP_PIECES_PER_WRITE):
        yield "steps", dict(enumerate(output.steps[first : first + STEP_PIECES_PER_WRITE], first))


@contextmanager
def dispatching(database: Database, settings: Settings) -> Iterator[Dispatcher | None]:
    """Run jobs for as long as the block lasts, unless this replica is to leave them to others."""
    if settings.job_workers == 0:
        yield None
        return
    if settings.dask_scheduler:
        pool = cluster_at(settings.dask_scheduler)
    else:
        pool = LocalPool(settings.job_workers, low_priority=settings.job_low_priority)
    dispatcher = Dispatcher(database, settings, pool)
    dispatcher.start()
    try:
        yield dispatcher
    finally:
        dispatcher.stop()
