"""Writing a file whole or not at all."""

from __future__ import annotations

import os
import uuid
from contextlib import suppress
from pathlib import Path

from .errors import InputError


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
