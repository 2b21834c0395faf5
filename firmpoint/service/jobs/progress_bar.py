"""A job's progress, drawn in a terminal or a notebook. Nothing is drawn into a file or a pipe."""

import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from importlib import import_module

import rich.progress
from rich.console import Console

from firmpoint.service.jobs.work import Progress, Work

NOTEBOOK_SECONDS = 0.2


def progress_bar(work: Work) -> AbstractContextManager[Progress]:
    """A context that gives the function to call with the share done. The bar goes when it ends."""
    label = f"{work.resolved.variants:,} variants" if work.resolved.variants else work.kind
    console = Console(stderr=True)
    if console.is_jupyter:
        return _in_notebook(label)
    return _in_terminal(label, console) if console.is_terminal else nullcontext(lambda _: None)


@contextmanager
def _in_terminal(label: str, console: Console) -> Iterator[Progress]:
    columns = (*rich.progress.Progress.get_default_columns(), rich.progress.TimeElapsedColumn())
    bar = rich.progress.Progress(*columns, console=console, transient=True)
    task = bar.add_task(label, total=1)
    with bar:
        yield lambda share: bar.update(task, completed=share)


@contextmanager
def _in_notebook(label: str) -> Iterator[Progress]:
    """Rich would need ipywidgets here, and plain HTML needs nothing."""

    def drawn(share: float) -> dict[str, str]:
        return {"text/html": f'{label} <progress value="{share:.3f}"></progress> {share:.0%}'}

    output = import_module("IPython.display").display(drawn(0), raw=True, display_id=True)
    drawn_at = time.monotonic()

    def draw(share: float) -> None:
        nonlocal drawn_at
        if time.monotonic() - drawn_at >= NOTEBOOK_SECONDS:
            drawn_at = time.monotonic()
            output.update(drawn(share), raw=True)

    try:
        yield draw
    finally:
        output.update({"text/html": ""}, raw=True)
