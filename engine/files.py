"""Writing a file whole or not at all, and never over another by a second name."""

from __future__ import annotations

import os
import sys
import uuid
from contextlib import suppress
from pathlib import Path

from .errors import InputError


def same_file(a: str | os.PathLike[str], b: str | os.PathLike[str]) -> bool:
    """Names alone do not tell: Windows and macOS ignore their case, and a file may have several."""
    with suppress(OSError, ValueError):
        if os.stat(a).st_ino:  # some network drives give every file the number 0
            return os.path.samefile(a, b)
    first, second = os.path.abspath(a), os.path.abspath(b)
    return first.lower() == second.lower() if sys.platform in ("win32", "darwin") else first == second


def write_atomically(path: str | os.PathLike[str], content: bytes | str) -> None:
    """Text is UTF-8. An older file of that name stays as it is until the new one is complete."""
    target = Path(path)
    partial = target.with_name(f".{uuid.uuid4().hex[:12]}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with open(partial, "wb") as file:
            file.write(content.encode("utf-8", "replace") if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, target)
    except OSError as error:
        raise InputError(f"'{target}' cannot be written: {error.strerror}. Choose another place.") from None
    finally:
        with suppress(OSError):
            partial.unlink()
