"""`firmpoint study`."""

from typing import Annotated

import typer

from firmpoint.service.cli.batch import AsJson, ReportFile, RequestFile


def study(
    file: RequestFile,
    as_json: AsJson = False,
    report: ReportFile = None,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Processes for a sweep.", show_default="one a core")
    ] = None,
) -> None:
    """Size a battery, sweep a replay's parameters, or see whether it pays."""
    from firmpoint.service.cli.batch.run import run_file

    run_file(file, is_study=True, as_json=as_json, report=report, workers=workers)
