"""The one reader of text files, and of the numbers in them, however an editor or spreadsheet saved them."""

import codecs
import re
import sys
import unicodedata
from pathlib import Path

from teiscan_tables.errors import InputError

MEGABYTE = 10**6

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
_PACKED = {
    b"PK\x03\x04": "a workbook or zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "compressed",
}
_LOOKALIKES = str.maketrans(
    dict.fromkeys("\u00a0\u202f\u2009\u3000", " ")
    | dict.fromkeys("\ufeff\u200b\x1a", "")
    | dict.fromkeys("\u2212\u2013", "-")
)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?")


def read_text(path: str | Path, kind: str, limit_mb: int) -> str:
    """A file's text with plain newlines; "-" is standard input. `kind` names the file in messages."""
    limit = limit_mb * MEGABYTE
    try:
        if str(path) == "-":
            size = len(data := sys.stdin.buffer.read(limit + 1))
        elif (size := Path(path).stat().st_size) <= limit:
            with Path(path).open("rb") as file:
                size = len(data := file.read(limit + 1))
    except OSError as error:
        raise InputError(f"Cannot read the {kind} {path}: {error.strerror}. Check the path.") from None
    if size > limit:
        raise InputError(
            f"The {kind} {path} is {size / MEGABYTE:,.0f} MB or more; the limit is {limit_mb} MB. Split it."
        )
    for start, what in _PACKED.items():
        if data.startswith(start):
            raise InputError(f"The {kind} {path} is {what}, not text. Save or unpack it as plain text.")
    text = (
        _decode(data)
        .translate(_LOOKALIKES)
        .replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace("\r", "\n")
        .rstrip("\0")
    )
    if "\0" in text or not text.strip():
        raise InputError(
            f"The {kind} {path} is {'not text' if text.strip() else 'empty'}. Check that it is the right file."
        )
    return text


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:400]
    if encoding is None and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # Only comments and names can hold such bytes, so a wrong code page changes no number.
        return data.decode(encoding or "cp1252", errors="replace")


def read_number(text: str, where: str) -> float:
    """A number with a decimal point or comma, and perhaps a Fortran exponent."""
    plain = unicodedata.normalize("NFKC", text).strip().lower().replace("d", "e").replace(",", ".")
    if not _NUMBER.fullmatch(plain):
        raise InputError(
            f"{where}: {text.strip()!r} is not a number. Write it like 12.5, with no unit or thousands mark."
        )
    return float(plain)
