"""`firmpoint audit`."""

import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, date, datetime, time
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from firmpoint.service.cli.shared import fail, open_database

if TYPE_CHECKING:
    from firmpoint.service.store.database import Database
    from firmpoint.service.store.decisions import Selection

audit = typer.Typer(help="Check, export and archive the history of decisions.", no_args_is_help=True)


class Format(StrEnum):
    JSONL = "jsonl"
    CSV = "csv"


def _parse_time(text: str) -> datetime:
    """A time with its offset, or a date, which stands for its first moment in UTC."""
    try:
        if len(text) == len("2026-01-05"):
            return datetime.combine(date.fromisoformat(text), time(), UTC)
        if (moment := datetime.fromisoformat(text)).tzinfo:
            return moment.astimezone(UTC)
    except (ValueError, OverflowError):
        pass
    raise typer.BadParameter(
        "give a date in UTC (2026-01-05) or a time with its offset (2026-01-05T17:00+10:00)"
    )


def _time_option(description: str) -> object:
    return typer.Option(parser=_parse_time, metavar="TIME", help=description)


@contextmanager
def _history() -> Iterator["Database"]:
    from firmpoint.service.store.chain import Break

    try:
        with open_database(create=False) as database:
            yield database
    except Break as found:
        typer.echo(found)
        raise typer.Exit(1) from None


def _selection(
    database: "Database", plant: str | None, since: datetime | None, until: datetime | None
) -> "Selection":
    from firmpoint.service.store.decisions import Selection
    from firmpoint.service.store.plants import find_plant

    if plant is not None and find_plant(database, plant) is None:
        fail(f"There is no plant {plant!r} in {database}.")
    return Selection(plant_id=plant, since=since, until=until)


@audit.command()
def head() -> None:
    """Print the head of the chain, to keep where the database's administrators cannot change it."""
    from firmpoint.service.store.chain import read_head

    with _history() as database:
        typer.echo(str(read_head(database)))


@audit.command()
def verify(
    head: Annotated[
        str | None, typer.Option(help="A head printed earlier, which the history must hold.")
    ] = None,
    archive: Annotated[
        list[Path] | None,
        typer.Option(exists=True, dir_okay=False, help="An archive to check too. Repeatable."),
    ] = None,
) -> None:
    """Exit with 0 if the history is whole, or with 1 after naming its first break."""
    from firmpoint.service.store.archives import read_archive
    from firmpoint.service.store.chain import verify_chain

    if head is not None and not head.strip():
        fail("--head is empty: give what `firmpoint audit head` printed.")
    with _history() as database:
        archives = [read_archive(path) for path in archive or ()]
        first, last = verify_chain(database, head and head.strip().lower(), archives)
    typer.echo(f"The history is whole: {last.sequence - first + 1:,} decisions checked. Its head is {last}")
    if first > 1:
        typer.echo(f"Decisions 1 to {first - 1:,} are archived, and were not checked: see --archive.")


@audit.command()
def recompute(
    plant: Annotated[str | None, typer.Option(help="Only this plant's decisions.")] = None,
    since: Annotated[datetime | None, _time_option("Stored at or after this time.")] = None,
    until: Annotated[datetime | None, _time_option("Stored before this time.")] = None,
) -> None:
    """Make decisions again, and list those that come out otherwise. Exit with 1 if any is unexplained."""
    from firmpoint.service.decisions import verifying
    from firmpoint.service.store.decisions import oldest_first

    counts: Counter[str] = Counter()
    with _history() as database:
        for record in oldest_first(database, _selection(database, plant, since, until)):
            if record.kind == "hold":
                continue
            report = verifying.verify(record)
            if report.matches:
                outcome = "corrected" if report.corrections else "the same"
            else:
                outcome = "degraded" if report.intact and report.was_degraded else "different"
            counts[outcome] += 1
            if outcome != "the same":
                typer.echo(f"{record.sequence} {record.decision_id} {outcome}: {report.explanation}")
    totals = ", ".join(
        f"{counts[name]:,} {name}" for name in ("the same", "corrected", "degraded", "different")
    )
    typer.echo(f"Made {counts.total():,} decisions again: {totals}.")
    raise typer.Exit(1 if counts["different"] else 0)


@audit.command()
def export(
    form: Annotated[
        Format | None,
        typer.Option(
            "--format", help="Whole records, or summaries.", show_default="csv for a .csv file, else jsonl"
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            dir_okay=False, help="A new file, compressed if it ends in .gz.", show_default="standard output"
        ),
    ] = None,
    plant: Annotated[str | None, typer.Option(help="Only this plant's decisions.")] = None,
    since: Annotated[datetime | None, _time_option("Stored at or after this time.")] = None,
    until: Annotated[datetime | None, _time_option("Stored before this time.")] = None,
) -> None:
    """Write out the history, oldest first."""
    from firmpoint.service.decisions.exports import write_csv, write_json_lines
    from firmpoint.service.store.decisions import oldest_first
    from firmpoint.service.store.files import new_file, text_writer

    is_csv = form == Format.CSV if form else str(output).lower().endswith((".csv", ".csv.gz"))
    write = write_csv if is_csv else write_json_lines
    with _history() as database:
        records = oldest_first(database, _selection(database, plant, since, until))
        if output is None:
            sys.stdout.reconfigure(encoding="utf-8", newline="")  # type: ignore[union-attr]
            write(records, sys.stdout)
            return
        with new_file(output) as draft, text_writer(draft) as file:
            write(records, file)


@audit.command()
def archive(
    file: Annotated[Path, typer.Argument(dir_okay=False, help="A new file, compressed if it ends in .gz.")],
    before: Annotated[datetime, _time_option("Move the decisions stored before this time.")],
) -> None:
    """Move old decisions out of the database into a file, keeping the chain whole."""
    from firmpoint.service.store import archives

    with _history() as database:
        try:
            moved = archives.archive(database, before, file)
        except archives.NothingToArchive:
            typer.echo(
                f"No decision in the database is from before {before.isoformat()}: nothing was written."
            )
            return
    typer.echo(f"Moved decisions {moved[0]:,} to {moved[-1]:,} into {file}")
