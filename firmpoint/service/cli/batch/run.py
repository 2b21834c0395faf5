"""Run a request file to its end, and write what was asked for."""

import os
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

import typer
from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn

from firmpoint.controllers.schema import InvalidInput
from firmpoint.service.analysis.studies import SweepResult
from firmpoint.service.cli.batch.request_file import RequestFile
from firmpoint.service.cli.batch.summary import print_summary
from firmpoint.service.cli.shared import fail, load_settings
from firmpoint.service.jobs.local import LocalPool
from firmpoint.service.jobs.pool import Pool, ThisProcess, cluster_at, run_work
from firmpoint.service.jobs.requests import describe
from firmpoint.service.jobs.steps import Layout, csv_chunks, unpack_steps
from firmpoint.service.jobs.stored import parse_result
from firmpoint.service.jobs.work import Failure, Output, PoolUnavailable, Work
from firmpoint.service.settings import Settings

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def run_file(
    file: Path,
    *,
    is_study: bool,
    as_json: bool,
    report: Path | None,
    steps: Path | None = None,
    workers: int | None = None,
) -> None:
    settings = load_settings()
    for output in filter(None, (steps, report)):
        _require_writable(output)
    request_file = RequestFile(file, settings)
    try:
        work = request_file.work(is_study=is_study)
        pool = _pool_for(work, settings, workers)
    except InvalidInput as error:
        fail("\n".join(f"{file}: {line}" for line in describe(error).splitlines()), BAD_INPUT)
    for note in request_file.notes:
        typer.echo(note, err=True)

    done = _run(pool, work)
    result = parse_result(work.kind, done.result_json)
    if as_json:
        typer.echo(result.model_dump_json(indent=2))
    else:
        print_summary(result)
    if steps:
        _write(steps, csv_chunks(Layout.model_validate_json(done.steps[0]), done.steps[1:]))
    if report:
        from firmpoint.service.web.report import render_report

        table = unpack_steps(done.steps) if done.steps else None
        _write(report, [render_report(work.request, result, steps=table).encode()])
    if isinstance(result, SweepResult) and result.failed == len(result.rows):
        raise typer.Exit(FAILED)


def _pool_for(work: Work, settings: Settings, workers: int | None) -> Pool:
    if settings.dask_scheduler:
        return cluster_at(settings.dask_scheduler)
    size = min(workers or settings.job_workers, work.resolved.variants)
    return LocalPool(size, low_priority=False) if size > 1 else ThisProcess()


def _run(pool: Pool, work: Work) -> Output:
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), TimeElapsedColumn())
    bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    variants = work.resolved.variants
    task = bar.add_task(f"{variants:,} variants" if variants else work.kind, total=1)
    try:
        with closing(pool), bar:
            outcome = run_work(pool, work, lambda share: bar.update(task, completed=share))
    except PoolUnavailable as error:
        fail(str(error), FAILED)
    except KeyboardInterrupt:
        fail("Interrupted.", INTERRUPTED)
    if isinstance(outcome, Failure):
        fail(outcome.message, FAILED)
    return outcome


def _require_writable(path: Path) -> None:
    """Fail now if an output file cannot be written, and not after hours of work."""
    if (
        path.is_dir()
        or not path.parent.is_dir()
        or not os.access(path if path.exists() else path.parent, os.W_OK)
    ):
        fail(f"{path} cannot be written: name a file in a folder that exists and is yours.", BAD_INPUT)


def _write(path: Path, chunks: Iterable[bytes]) -> None:
    try:
        with path.open("wb") as output:
            output.writelines(chunks)
    except OSError as error:
        fail(f"{path} cannot be written: {error.strerror}", FAILED)
    typer.echo(f"Wrote {path}", err=True)
