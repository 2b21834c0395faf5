"""Small files for the tests, and ways to read them."""

import io
import zipfile
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest

from firmpoint.controllers.schema import InvalidInput
from firmpoint.service.ingest import ReadOptions, read_series


def read(file, **options):
    return read_series(file.encode() if isinstance(file, str) else file, ReadOptions(**options))


def refusal(file, **options):
    with pytest.raises(InvalidInput) as refused:
        read(file, **options)
    return refused.value


def assert_series(reading, start, step_minutes, values):
    assert (reading.start.isoformat(timespec="minutes"), reading.step_minutes) == (start, step_minutes)
    np.testing.assert_allclose(reading.values, np.array(list(values), float), rtol=1e-12)


def noted(reading, words):
    return any(words in note for note in reading.notes)


def times(start, step_minutes, count):
    return [datetime.fromisoformat(start) + timedelta(minutes=step_minutes * i) for i in range(count)]


def table(heading, rows):
    return "\n".join([heading, *rows]) + "\n"


def zipped(files):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as writer:
        for name, content in files.items():
            writer.writestr(name, content)
    return archive.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


def assert_refused(file, parameter, words="", **options):
    """The error, which must name `parameter` (or none, if that is empty) and hold the words."""
    error = refusal(file, **options)
    assert ("".join(error.loc), words in str(error)) == (parameter, True), str(error)
    return error
