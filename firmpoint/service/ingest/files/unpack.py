"""Taking the files out of zips and gzips, to any sensible depth, within a budget of bytes."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Literal

from firmpoint.controllers.schema import InvalidInput

from ..errors import UploadTooLarge, quoted
from .conversion import parquet_as_csv, sheets_of_workbook

MAX_FILES = 50_000
FILES_FOR_A_PROCESS = 100
"""A file that is converted in a subprocess counts as this many."""
MAX_DEPTH = 4
BLOCK_BYTES = 2**20
LEGACY_WORKBOOK = b"\xd0\xcf\x11\xe0"
PARQUET = b"PAR1"
WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


@dataclass(frozen=True)
class File:
    name: str
    data: bytes
    origin: Literal["upload", "sheet", "hidden sheet", "data frame"] = "upload"
    """Anything but a file as it was uploaded has been converted to CSV in UTF-8."""
    workbook: str | None = None
    """The name of the workbook that a sheet is in."""


@dataclass
class Budget:
    max_bytes: int
    spent_bytes: int = 0
    files: int = 0

    @property
    def spare_bytes(self) -> int:
        return self.max_bytes - self.spent_bytes

    def require(self, size: int) -> None:
        if size > self.spare_bytes:
            raise UploadTooLarge(
                f"the upload unpacks to more than the limit of {self.max_bytes:,} bytes: "
                "send a shorter period, or only the rows and columns needed"
            )

    def spend(self, size: int) -> None:
        self.require(size)
        self.spent_bytes += size

    def count_files(self, count: int) -> None:
        self.files += count
        if self.files > MAX_FILES:
            raise UploadTooLarge(f"the upload holds more than the limit of {MAX_FILES:,} files")


def unpack(data: bytes, max_bytes: int) -> list[File]:
    """Every plain file in an upload. A workbook's sheets and a Parquet file come out as CSV files."""
    budget = Budget(max_bytes)
    budget.spend(len(data))
    try:
        return list(_files_in(File("", data), budget, depth=0))
    except InvalidInput:
        raise
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, ValueError, NotImplementedError) as error:
        raise InvalidInput(f"the archive is damaged or cut short ({error}): download it again") from None


def _files_in(file: File, budget: Budget, depth: int) -> Iterator[File]:
    if depth > MAX_DEPTH:
        raise InvalidInput(f"archives are nested more than {MAX_DEPTH} deep: unpack the outer ones")
    if file.data.startswith(b"\x1f\x8b"):
        _uncount_outermost(file, budget)
        yield from _files_in(File(file.name, _gunzip(file.data, budget)), budget, depth + 1)
    elif file.data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        _uncount_outermost(file, budget)
        yield from _files_in_zip(file, budget, depth)
    elif file.data.startswith(LEGACY_WORKBOOK):
        _uncount_outermost(file, budget)
        yield from _sheets(file, len(file.data), budget)
    elif file.data.startswith(PARQUET):
        _uncount_outermost(file, budget)
        yield _from_parquet(file, budget)
    else:
        yield file


def _uncount_outermost(archive: File, budget: Budget) -> None:
    """Stop counting the outermost archive against the limit. Inner ones still count, to bound the work."""
    if budget.spent_bytes == len(archive.data):
        budget.spent_bytes = 0


def _gunzip(data: bytes, budget: Budget) -> bytes:
    # Measured first and kept second, so that a bomb never holds more than one block.
    size = 0
    with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
        while block := stream.read(BLOCK_BYTES):
            size += len(block)
            budget.require(size)
        budget.spend(size)
        stream.seek(0)
        return stream.read(size)


def _files_in_zip(file: File, budget: Budget, depth: int) -> Iterator[File]:
    budget.count_files(file.data.count(b"PK\x01\x02"))
    with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        budget.require(size)
        if WORKBOOK_MEMBERS.intersection(archive.namelist()):
            yield from _sheets(file, size, budget)
            return
        budget.spend(size)
        for member in sorted(filter(_is_content, archive.infolist()), key=lambda member: member.filename):
            yield from _files_in(File(member.filename, _extract(archive, member)), budget, depth + 1)


def _is_content(member: zipfile.ZipInfo) -> bool:
    path = PurePosixPath(member.filename)
    is_metadata = "__MACOSX" in path.parts or path.name.startswith((".", "~$")) or path.name == "Thumbs.db"
    return not is_metadata and not member.filename.endswith("/")


def _extract(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    if member.flag_bits & 1:
        raise InvalidInput(f"{quoted(member.filename)} needs a password: zip it again without one")
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InvalidInput(
            f"{quoted(member.filename)} is not compressed with Deflate: zip it again with that"
        )
    with archive.open(member) as stream:
        return stream.read(member.file_size)  # A plain read() would inflate past a size that lies.


def _sheets(workbook: File, unpacked_bytes: int, budget: Budget) -> Iterator[File]:
    budget.count_files(FILES_FOR_A_PROCESS)
    sheets = sheets_of_workbook(workbook.data, unpacked_bytes, budget.spare_bytes)
    budget.count_files(len(sheets))
    budget.spend(max(unpacked_bytes, sum(len(sheet.text) for sheet in sheets)))
    for name, is_hidden, text in sheets:
        path = f"{workbook.name}/{name}" if workbook.name else name
        yield File(path, text, "hidden sheet" if is_hidden else "sheet", workbook.name)


def _from_parquet(file: File, budget: Budget) -> File:
    budget.count_files(FILES_FOR_A_PROCESS)
    text = parquet_as_csv(file.data, budget.spare_bytes)
    budget.spend(len(text))
    return File(file.name, text, "data frame")
