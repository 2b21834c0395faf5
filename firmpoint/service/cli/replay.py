"""`firmpoint replay`."""

from pathlib import Path
from typing import Annotated

import typer

from firmpoint.service.cli.batch import AsJson, ReportFile, RequestFile


def replay(
    file: RequestFile,
    as_json: AsJson = False,
    steps: Annotated[Path | None, typer.Option(metavar="FILE", help="Write every step as CSV.")] = None,
    report: ReportFile = None,
) -> None:
    """Backtest a strategy on your own files."""
    from firmpoint.service.cli.batch.run import run_file

    run_file(file, is_study=False, as_json=as_json, report=report, steps=steps)
