"""Users' files, as they were downloaded, into regular series."""

from .errors import Ambiguous, UploadTooLarge
from .options import ReadOptions
from .reading import Reading

__all__ = ["Ambiguous", "ReadOptions", "Reading", "UploadTooLarge", "read_series"]


def read_series(
    data: bytes, options: ReadOptions, *, max_bytes: int = 256 * 2**20, max_steps: int = 10_000_000
) -> Reading:
    """Read one series from a CSV, TSV or Excel file, plain or packed.

    Raises `InvalidInput`, whose `loc` is the option that would settle the matter, or empty if none would.
    """
    from .pipeline import read  # Compiles many patterns, which a server's start need not wait for.

    return read(data, options, max_bytes, max_steps)
