"""The `firmpoint` command. Its commands import what they need when they run, so `--help` starts at once."""

from typing import Annotated

import typer

import firmpoint
from firmpoint.service.cli import audit, backup, compile, demo, gateway, keys, replay, serve, simulate, study

COMMANDS = (
    backup.backup,
    backup.restore,
    compile.compile,
    demo.demo,
    gateway.gateway,
    replay.replay,
    serve.serve,
    simulate.simulate,
    study.study,
)


def main() -> None:
    build()(prog_name="firmpoint")


def build() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_options)
    for command in COMMANDS:
        app.command()(command)
    app.add_typer(audit.audit, name="audit")
    app.add_typer(keys.keys, name="keys")
    return app


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(firmpoint.__version__)
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Exact, audited set points and capability windows for grid batteries."""
