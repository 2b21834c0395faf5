"""What `firmpoint replay` and `firmpoint study` share. They need no server and no database."""

from pathlib import Path
from typing import Annotated

import typer

RequestFile = Annotated[Path, typer.Argument(metavar="FILE.toml", help="The request.", show_default=False)]
AsJson = Annotated[
    bool, typer.Option("--json", help="Print the whole result as JSON, in place of the summary.")
]
ReportFile = Annotated[Path | None, typer.Option(metavar="FILE", help="Write a self-contained HTML report.")]
