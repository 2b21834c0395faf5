"""Users' files, as they were downloaded, into regular series."""

from typing import TYPE_CHECKING, Any

from .errors import Ambiguous, UploadTooLarge
from .options import ReadOptions
from .reading import ReadAs, Reading

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Ambiguous", "ReadAs", "ReadOptions", "Reading", "UploadTooLarge", "read_pandas", "read_series"]

MAX_STEPS = 10_000_000


def read_series(
    data: bytes, options: ReadOptions, *, max_bytes: int = 256 * 2**20, max_steps: int = MAX_STEPS
) -> Reading:
    """Read one series from a CSV, TSV, Parquet or workbook file, plain or packed.

    Raises `InvalidInput`, whose `loc` is the option that would settle the matter, or empty if none would.
    """
    from .pipeline import read  # Compiles many patterns, which a server's start need not wait for.

    return read(data, options, max_bytes, max_steps)


def read_pandas(
    table: "pd.Series[Any] | pd.DataFrame", options: ReadOptions, *, max_steps: int = MAX_STEPS
) -> Reading:
    """Read one series from a table in memory, by the rules for a file and with the same errors.

    A Series is timed by its index, which marks the starts of intervals unless `options.stamps` says
    otherwise. Only `options.unit` converts its values, never its name. A DataFrame is read like its CSV.
    """
    from .frames import read_frame

    return read_frame(table, options, max_steps)
