"""Uploads past a limit are refused without being held, and no damage to a file is anything but bad input."""

import gzip
import random
import struct
import subprocess
import sys
import tracemalloc
import zipfile
from io import BytesIO

import numpy as np
import pytest

from firmpoint.controllers.schema import InvalidInput
from firmpoint.service.ingest import ReadOptions, UploadTooLarge, read_series
from tests.ingest.files import read, refusal, table, workbook, zipped
from tests.ingest.test_layouts import PLAIN, SAVED_AGAIN

MIB = 2**20


def peak_bytes_of_refusal(file, kind=UploadTooLarge, **limits):
    read(PLAIN, timezone="UTC")
    tracemalloc.start()
    try:
        with pytest.raises(kind):
            read_series(file, ReadOptions(timezone="UTC"), **limits)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        lambda data: zipped({"a.csv": data}),
        lambda data: zipped({"a.zip": zipped({"a.csv": data})}),
        lambda data: zipped({"xl/workbook.xml": data}),
    ],
)
def test_a_bomb_is_refused_without_being_held(pack):
    assert peak_bytes_of_refusal(pack(bytes(20 * MIB)), max_bytes=16 * MIB) < 5 * MIB


def test_the_limit_is_on_all_the_files_together():
    inner = zipped({"a.csv": bytes(MIB)})
    assert peak_bytes_of_refusal(zipped({f"{i}.zip": inner for i in range(50)}), max_bytes=2 * MIB) < 5 * MIB


def test_a_zip_that_understates_its_size():
    file = bytearray(zipped({"a.csv": bytes(20 * MIB)}))
    struct.pack_into("<I", file, file.index(b"PK\x01\x02") + 24, 100)
    assert peak_bytes_of_refusal(bytes(file), InvalidInput) < 5 * MIB


def test_endless_nesting():
    file = PLAIN.encode()
    for _ in range(10):
        file = gzip.compress(file)
    assert "nested" in str(refusal(file))


def test_an_endless_line():
    assert "3,000 columns" in str(refusal(PLAIN + "2024-01-13 01:30" + ",1" * MIB, timezone="UTC"))
    assert "line 5" in str(refusal(PLAIN + "2024-01-13 01:30," + "1" * MIB, timezone="UTC"))


def test_a_flood_of_empty_lines():
    with pytest.raises(UploadTooLarge, match="lines"):
        read_series(gzip.compress(PLAIN.encode() + b"\n" * 2 * MIB), ReadOptions(), max_bytes=4 * MIB)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the converter's limit on memory")
@pytest.mark.parametrize("row", [b"5000", b"1048576"])
def test_a_tiny_workbook_with_a_cell_in_the_far_corner(row):
    with zipfile.ZipFile(BytesIO(workbook(data=[[1], [2]]))) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    parts[sheet] = parts[sheet].replace(b'r="A2"', b'r="XFD%s"' % row).replace(b'r="2"', b'r="%s"' % row)
    assert isinstance(refusal(zipped(parts)), UploadTooLarge)


def test_too_many_rows_are_refused_before_they_are_parsed():
    file = PLAIN + "no time,1\n" * 600_000
    with pytest.raises(InvalidInput, match="limit on steps"):
        read_series(file.encode(), ReadOptions(), max_steps=1000)


def test_an_absurd_span_is_refused_before_it_is_laid_out():
    file = table("time,value", ["2024-01-01 00:00:00,1", "2024-01-01 00:00:01,2", "2924-01-01 00:00:00,3"])
    assert "past the limit of 10,000,000" in str(refusal(file, timezone="UTC", outlying_times="keep"))
    assert peak_bytes_of_refusal(file.encode(), InvalidInput) < 5 * MIB


def damaged(text, chance):
    for _ in range(chance.randint(1, 4)):
        at = chance.randrange(len(text) + 1)
        insert = chance.choice(
            [b"", b"", b"9", b"0", b"\n", b",", b";", b'"', b"-", b":", b" ", b".", b"\xff", b"e"]
        )
        text = text[:at] + insert + text[at + chance.choice([0, 0, 1, 1, 5, 30]) :]
    return text


def test_a_damaged_file_is_read_or_refused_and_never_crashes():
    chance = random.Random(1)
    files = [file.encode() for file in SAVED_AGAIN.values() if isinstance(file, str)]
    outcomes = set()
    for _ in range(400):
        try:
            values = read_series(
                damaged(chance.choice(files), chance), ReadOptions(timezone="CET"), max_steps=1000
            ).values
            outcomes.add(np.isfinite(values).any() and not np.isinf(values).any())
        except InvalidInput:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


def test_the_interface_does_not_import_the_reader():
    script = (
        "import sys, firmpoint.service.ingest.subprocess;"
        "sys.exit('firmpoint.service.ingest.pipeline' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
