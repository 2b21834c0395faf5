"""`firmpoint compile`."""

import time

import typer

from firmpoint.service.cli.shared import fail


def compile() -> None:
    """Compile the solvers now, so that the first start need not. Run it as the user who will serve."""
    from firmpoint.controllers.jit import cache_folder, cache_is_writable, cache_missed
    from firmpoint.service.decisions.warming import warm_solvers

    if not cache_is_writable():
        fail(f"{cache_folder()} cannot be written. Name another folder in NUMBA_CACHE_DIR.")
    typer.echo(f"Compiling the solvers into {cache_folder()}. It can take a minute or two.")
    began = time.monotonic()
    warm_solvers()
    seconds = time.monotonic() - began
    typer.echo(f"Compiled in {seconds:.0f} s." if cache_missed.is_set() else "They were compiled already.")
