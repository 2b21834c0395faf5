"""Run a request file to its end, and write what was asked for."""

import os
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

import typer

from firmpoint.controllers.schema import InvalidInput
from firmpoint.service.analysis.studies import SweepResult
from firmpoint.service.cli.batch.request_file import RequestFile
from firmpoint.service.cli.batch.summary import print_summary
from firmpoint.service.cli.shared import fail, load_settings
from firmpoint.service.jobs.pool import Pool, run_work
from firmpoint.service.jobs.progress_bar import progress_bar
from firmpoint.service.jobs.requests import describe
from firmpoint.service.jobs.standalone import pool_for
from firmpoint.service.jobs.steps import StepsLayout, csv_chunks, unpack_steps
from firmpoint.service.jobs.stored import parse_result
from firmpoint.service.jobs.work import Failure, Output, PoolUnavailable, Work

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
        pool = pool_for(work, workers or settings.job_workers, settings.dask_scheduler)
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
        _write(steps, csv_chunks(StepsLayout.model_validate_json(done.steps[0]), done.steps[1:]))
    if report:
        from firmpoint.service.web.report import render_report

        table = unpack_steps(done.steps) if done.steps else None
        _write(report, [render_report(work.request, result, steps=table).encode()])
    if isinstance(result, SweepResult) and result.failed == len(result.rows):
        raise typer.Exit(FAILED)


def _run(pool: Pool, work: Work) -> Output:
    try:
        with closing(pool), progress_bar(work) as progress:
            outcome = run_work(pool, work, progress)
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
