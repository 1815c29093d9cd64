"""From a path to bytes, and from bytes to lines of text."""

from __future__ import annotations

import codecs
import os
import re
import stat
from itertools import islice
from pathlib import Path

from ..errors import InputError
from ..log import Log
from .codepages import guess_code_page
from .places import count_line_ends

MAX_BYTES = 256 * 2**20

_STRAY = re.compile("[\udc80-\udcff]")  # a byte that is not UTF-8, as surrogateescape decodes it
# A file is UTF-8 with a few stray bytes if it has fewer than this, and twice as many good characters beyond ASCII.
_MOST_STRAYS = 100
# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_NOT_TEXT = (
    (b"PK\x03\x04", "a ZIP archive or a spreadsheet"),
    (b"\xd0\xcf\x11\xe0", "an old Office document"),
    (b"\x1f\x8b", "a gzip archive"),
    (b"%PDF", "a PDF document"),
    (b"SQLite format", "a database"),
)


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """Returns the whole of a file. One that is empty or larger than MAX_BYTES is refused."""
    file = Path(path)
    try:
        status = file.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"'{file}' is a folder or a device, not a file. Choose the file itself.")
        if status.st_size > MAX_BYTES:
            raise InputError(
                f"'{file.name}' holds {status.st_size / 2**20:,.0f} MB, and the limit is {MAX_BYTES // 2**20} MB. "
                "Split the job into several files."
            )
        data = file.read_bytes()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"'{file}' cannot be opened: {cause}. Check the path, and close any program that holds the file."
        ) from error
    if not data:
        raise InputError(f"'{file.name}' is empty. Export or copy it again.")
    return data


def decode(data: bytes, name: str, log: Log, encoding: str = "") -> str:
    """Returns text whose lines end in LF, without byte-order marks or the padding that old programs leave."""
    for start, what in _NOT_TEXT:
        if data.startswith(start):
            raise InputError(f"'{name}' is {what}, not a text file. Unpack it, or export the data as text.")
    text = _decode(data, name, log, encoding).replace("\ufeff", "").rstrip("\x00\x1a")
    if "\r" in text:
        # A CRLF file that was sent again in text mode ends its lines in CR CR LF.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise InputError(f"'{name}', line {line}: holds binary data. The file is damaged or not text: export it again.")
    return text.replace("\x1a", "")


def head(data: bytes, size: int = 65536) -> str:
    """Returns the start of a file, decoded well enough to tell its format. It never fails."""
    text = data[:size].decode(_unicode_form(data) or "latin-1", "replace")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes, name: str, log: Log, encoding: str) -> str:
    marked = _unicode_form(data)
    chosen = encoding.strip() or marked
    try:
        text = data.decode(chosen or "utf-8")
    except UnicodeDecodeError as error:
        if chosen:
            line = count_line_ends(data[: error.start].decode(chosen, "replace")) + 1
            raise InputError(
                f"'{name}', line {line}: is not valid {chosen} text. "
                "The file is incomplete or has another encoding: name the right one, or save it again as UTF-8."
            ) from error
    except (LookupError, ValueError) as error:
        raise InputError(f"The encoding '{encoding}' is not known. Write one such as utf-8 or cp1250.") from error
    else:
        if encoding and marked == "utf-8" and not text.startswith("\ufeff"):
            log.warn(f"'{name}' is marked as UTF-8, but was read as {encoding} as asked. Check the names.")
            return data[len(codecs.BOM_UTF8) :].decode(chosen, "replace")
        return text
    return _decode_by_guess(data, name, log)


def _decode_by_guess(data: bytes, name: str, log: Log) -> str:
    mixed = data.decode("utf-8", "surrogateescape")
    strays = list(islice(_STRAY.finditer(mixed), _MOST_STRAYS))
    if len(strays) < _MOST_STRAYS and len(mixed) - len(mixed.encode("ascii", "ignore")) >= 3 * len(strays):
        line = count_line_ends(mixed[: strays[0].start()]) + 1
        log.warn(f"'{name}', line {line}: a byte in this UTF-8 file was read as cp1252. Check the names.")
        return _STRAY.sub(lambda found: bytes([ord(found[0]) - 0xDC00]).decode("cp1252", "replace"), mixed)
    page, example = guess_code_page(data)
    log.warn(
        f"'{name}' is not UTF-8, so the code page {page} was assumed, which gives '{example}'. "
        "If names look wrong, name the encoding or save the file as UTF-8."
    )
    return data.decode(page)


def _unicode_form(data: bytes) -> str:
    """Returns the Unicode encoding that the first bytes show, or ''."""
    for mark, form in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return form
    # Without a mark: survey files are mostly digits, whose wide forms have zero bytes in fixed places.
    sample = data[:4096]
    zeros = "".join("0" if sample[place::4].count(0) > len(sample) / 10 else "x" for place in range(4))
    return {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get(zeros, "")
