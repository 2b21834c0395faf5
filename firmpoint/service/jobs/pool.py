"""Where a job's tasks run, and how a job is cut into them."""

import logging
from collections.abc import Sequence
from typing import Protocol

from firmpoint.controllers.schema import InvalidInput
from firmpoint.service.jobs.work import (
    Failure,
    Outcomes,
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
    def run(self, work: Work, tasks: Sequence[Task], progress: Progress, outcomes: Outcomes) -> None:
        """Run the tasks that `outcomes` lacks, adding each as it ends. Threads may call this at once."""

    def close(self) -> None: ...


class ThisProcess:
    """A pool that runs the tasks one by one in the calling thread."""

    def run(self, work: Work, tasks: Sequence[Task], progress: Progress, outcomes: Outcomes) -> None:
        for index, task in enumerate(tasks):
            if index not in outcomes:
                outcomes[index] = perform(
                    work, task, lambda share: progress((len(outcomes) + share) / len(tasks))
                )
                progress(len(outcomes) / len(tasks))

    def close(self) -> None:
        pass


def cluster_at(address: str) -> Pool:
    try:
        from firmpoint.service.jobs.cluster import DaskPool
    except ImportError:
        raise InvalidInput('FIRMPOINT_DASK_SCHEDULER needs Dask: pip install ".[dask]"') from None
    return DaskPool(address)


def run_work(
    pool: Pool, work: Work, progress: Progress, variants: Outcomes | None = None
) -> Output | Failure:
    """Run a job. A sweep skips the `variants` that have finished already, and adds the others to them."""
    variants = {} if variants is None else variants
    last: Outcomes = {}
    if count := work.resolved.variants:
        pool.run(work, [Variant(index) for index in range(count)], progress, variants)
        pool.run(work, [Ranking([variants[index] for index in range(count)])], lambda _: progress(1), last)
    else:
        pool.run(work, [Whole()], progress, last)
    outcomes = [*variants.values(), last[0]]
    for trace in {each.trace for each in outcomes if isinstance(each, Failure) and each.trace}:
        logger.error("A %s met a fault:\n%s", work.kind, trace)
    return last[0]
