"""Where a job's tasks run, and how a job is cut into them."""

import logging
from collections.abc import Sequence
from typing import Protocol

from firmpoint.controllers.schema import InvalidInput
from firmpoint.service.jobs.work import (
    Failure,
    Output,
    Progress,
    Ranking,
    Task,
    Variant,
    Whole,
    Work,
    perform,
)

logger = logging.getLogger(__name__)


class Pool(Protocol):
    def run(self, work: Work, tasks: Sequence[Task], progress: Progress) -> list[Output | Failure]:
        """The outcome of each task, in order. Several threads may call this at once."""

    def close(self) -> None: ...


class ThisProcess:
    """A pool that runs the tasks one by one in the calling thread."""

    def run(self, work: Work, tasks: Sequence[Task], progress: Progress) -> list[Output | Failure]:
        outcomes: list[Output | Failure] = []
        for task in tasks:
            outcomes.append(perform(work, task, lambda share: progress((len(outcomes) + share) / len(tasks))))
            progress(len(outcomes) / len(tasks))
        return outcomes

    def close(self) -> None:
        pass


def cluster_at(address: str) -> Pool:
    try:
        from firmpoint.service.jobs.cluster import DaskPool
    except ImportError:
        raise InvalidInput('FIRMPOINT_DASK_SCHEDULER needs Dask: pip install ".[dask]"') from None
    return DaskPool(address)


def run_work(pool: Pool, work: Work, progress: Progress) -> Output | Failure:
    if work.resolved.variants:
        rows = pool.run(work, [Variant(index) for index in range(work.resolved.variants)], progress)
        [outcome] = pool.run(work, [Ranking(rows)], lambda _: progress(1))
    else:
        rows = []
        [outcome] = pool.run(work, [Whole()], progress)
    for trace in {each.trace for each in (*rows, outcome) if isinstance(each, Failure) and each.trace}:
        logger.error("A %s met a fault:\n%s", work.kind, trace)
    return outcome
