"""Replacing files together or not at all, and never one over another by a second name."""

from __future__ import annotations

import errno
import os
import shutil
import sys
import uuid
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Protocol

from .errors import InputError


class Change(Protocol):
    """Something written beside what it is to replace."""

    def apply(self) -> None:
        """Does all that may fail, in a way that `revert` can undo."""

    def confirm(self) -> None:
        """Makes it final."""

    def revert(self) -> None:
        """Undoes as much as `apply` did."""

    def discard(self) -> None:
        """Removes what is left beside the target."""


def apply_together(changes: Sequence[Change]) -> None:
    """Makes all the changes, or else reverts them and raises. The caller discards them afterwards."""
    with ExitStack() as undo:
        for change in changes:
            undo.callback(change.revert)
            change.apply()
        for change in changes:
            change.confirm()
        undo.pop_all()


class StagedFile:
    """A hidden folder beside `target`. The new file is written at `path` in it, with any side files of its own."""

    def __init__(self, target: str | os.PathLike[str]) -> None:
        self.target = Path(target)
        mark = uuid.uuid4().hex[:8]
        self.folder = self.target.parent / f".{mark}.new"
        self.path = self.folder / self.target.name
        self._old = self.target.parent / f".{mark}.old"
        self._moves_back: list[tuple[Path, Path]] = []
        self._stranded = False
        self._new_parents = [folder for folder in self.target.parents if not os.path.lexists(folder)]
        try:
            self.folder.mkdir(parents=True)
        except (OSError, ValueError) as error:
            self.discard()
            raise unwritable(self.target, error) from None

    def write(self, content: bytes | str) -> None:
        """Fills the new file. Text is UTF-8."""
        try:
            self.path.write_bytes(content.encode("utf-8", "replace") if isinstance(content, str) else content)
        except (OSError, ValueError) as error:
            raise unwritable(self.target, error) from None

    def outdated(self) -> list[str]:
        """Returns the names of files beside the target that belong to the old one, and go with it."""
        return []

    def apply(self) -> None:
        """Moves the new files into place and the old ones aside. Does nothing if no file was written."""
        try:
            new = sorted(self.folder.iterdir())
            if not new:
                return
            for path in new:
                _flush(path)
            self._old.mkdir()
        except OSError as error:
            raise unwritable(self.target, error) from None
        arriving = [path.name for path in new]
        for name in [*sorted(set(self.outdated()) - set(arriving)), *arriving]:
            target = self.target.parent / name
            try:
                if name in arriving:
                    self._put_in_place(self.folder / name, target)
                else:
                    self._move(target, self._old / name)
            except OSError as error:
                raise (in_use(target) if _is_lock(error) else unwritable(target, error)) from None

    def _put_in_place(self, new: Path, target: Path) -> None:
        if target.exists() and not (target.is_dir() if new.is_dir() else target.is_file()):
            raise InputError(f"'{target}' cannot be written: it is a folder or a device. Choose another name.")
        old = self._old / target.name
        if not os.path.lexists(target):
            self._move(new, target)
        elif _link(target, old):
            with suppress(OSError):
                shutil.copymode(old, new)
            os.replace(new, target)
            self._moves_back.append((old, target))
        else:
            self._move(target, old)
            self._move(new, target)

    def _move(self, source: Path, destination: Path) -> None:
        os.replace(source, destination)
        self._moves_back.append((destination, source))

    def confirm(self) -> None:
        """Does nothing: the files are in place already."""

    def revert(self) -> None:
        """Puts the old files back. If that fails, they stay in their hidden folder and the error names it."""
        while self._moves_back:
            try:
                os.replace(*self._moves_back.pop())
            except OSError:
                self._stranded = True
        if self._stranded:
            raise InputError(
                f"The run failed, and '{self.target}' could not be put back as it was: close it in the other program. "
                f"Then move the earlier files back from '{self._old}'."
            )

    def discard(self) -> None:
        """Removes the hidden folders, and any folder that was made for a file that never came."""
        for folder in [self.folder] if self._stranded else [self.folder, self._old]:
            if os.path.isdir(folder):
                shutil.rmtree(folder, ignore_errors=True)
        for folder in self._new_parents:
            with suppress(OSError, ValueError):
                folder.rmdir()


def _is_lock(error: OSError) -> bool:
    """Windows denies access to a file that a program holds open. Its shares tell other systems that it is busy."""
    return isinstance(error, PermissionError) or error.errno in (errno.EBUSY, errno.ETXTBSY)


def _link(path: Path, second: Path) -> bool:
    """Whether the file got a second name, so that its own need never be vacant."""
    if sys.platform == "win32":  # which could not remove the second name of a file that is in use
        return False
    try:
        os.link(path, second, follow_symlinks=False)
    except (OSError, NotImplementedError):
        return False
    return True


def _flush(path: Path) -> None:
    """Without this, a power cut soon after the move can leave the name with no content."""
    if path.is_file():
        with open(path, "r+b") as file:
            os.fsync(file.fileno())


def in_use(target: object) -> InputError:
    """Returns the error for a file or table that another program has locked."""
    return InputError(
        f"'{target}' cannot be replaced, as it is locked or write-protected: close it in the other program and run "
        "again, or choose another place."
    )


def unwritable(target: object, reason: object) -> InputError:
    """Returns the error for a place that takes no output. `reason` is an exception or a text."""
    text = str(getattr(reason, "strerror", None) or reason).strip().rstrip(".")
    return InputError(f"'{target}' cannot be written: {text}. Choose another place.")


def write_together(contents: Mapping[Path, bytes | str]) -> None:
    """Replaces all these files or none. Text is UTF-8."""
    with ExitStack() as cleanup:
        staged = []
        for path, content in contents.items():
            file = StagedFile(path)
            cleanup.callback(file.discard)
            file.write(content)
            staged.append(file)
        apply_together(staged)


def write_atomically(path: str | os.PathLike[str], content: bytes | str) -> None:
    """Replaces one file, once the new one is complete. Text is UTF-8."""
    write_together({Path(path): content})


def same_file(a: str | os.PathLike[str], b: str | os.PathLike[str]) -> bool:
    """Returns whether two paths lead to one file. Windows and macOS ignore case, and a file may have several names."""
    with suppress(OSError, ValueError):
        if os.stat(a).st_ino:  # some network drives give every file the number 0
            return os.path.samefile(a, b)
    first, second = os.path.abspath(a), os.path.abspath(b)
    return first.lower() == second.lower() if sys.platform in ("win32", "darwin") else first == second
