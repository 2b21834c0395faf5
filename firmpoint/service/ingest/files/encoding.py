"""Bytes in any common encoding into UTF-8."""

import codecs
import re

from firmpoint.controllers.schema import InvalidInput

from ..errors import NotATable

SAMPLE_BYTES = 2**16
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
OTHER_FORMATS = {
    rb"%PDF": "a PDF",
    rb"7z\xbc\xaf|Rar!|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|(?s:.{257})ustar": "another kind of archive",
    rb"\s*<[?!a-zA-Z][^>]*>\s*<": "HTML or XML",
    rb'\s*(?:\{\s*"|\[\s*[\[{])': "JSON",
}


def as_utf8(data: bytes, encoding: str | None, notes: list[str]) -> bytes:
    _refuse_other_formats(data)
    encoding = _marked_encoding(data) or encoding
    if encoding:
        try:
            data = data.decode(encoding).encode()
        except UnicodeError as error:
            raise InvalidInput(f"the file is not {encoding} text ({error})", "encoding") from None
    elif _is_binary(data[:SAMPLE_BYTES].rstrip(b"\0")):
        raise NotATable("is not text")
    elif not _is_utf8(data):
        encoding = _legacy_encoding(data)
        notes.append(f"The text is not UTF-8 and was read as {encoding}; set `encoding` if names look wrong.")
        data = data.decode(encoding, errors="replace").encode()
    return data.replace(codecs.BOM_UTF8, b"").rstrip(b"\0\x1a").replace(b"\0", "\ufffd".encode())


def _refuse_other_formats(data: bytes) -> None:
    for signature, name in OTHER_FORMATS.items():
        if re.match(signature, data[:1000].removeprefix(codecs.BOM_UTF8)):
            raise NotATable(f"is {name}")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:1000]
    even_zeros, odd_zeros = head[::2].count(0), head[1::2].count(0)
    if abs(even_zeros - odd_zeros) > len(head) / 4:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None


def _is_binary(sample: bytes) -> bool:
    return len(re.findall(rb"[\0-\x08]", sample)) > len(sample) / 50


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def _legacy_encoding(data: bytes) -> str:
    """The code page of text that is not UTF-8: cp1252 if it has only lone accents, or else as detected."""
    if not re.search(rb"[\x80-\xff]{3}|(?:[\x81-\x9f][\x40-\xfc]){2}", data[:SAMPLE_BYTES]):
        return "cp1252"
    from charset_normalizer import from_bytes

    lines = [line for line in data[:SAMPLE_BYTES].splitlines() if not line.isascii()]
    best = from_bytes(b"\n".join(lines[:100])).best()
    return best.encoding if best else "cp1252"
