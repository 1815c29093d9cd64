"""Looking at what a run left on the disk, and getting in its way as other programs do."""

import errno
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

_HOLD = """
import sqlite3, sys
database = sqlite3.connect(sys.argv[1], isolation_level=None)
for statement in sys.argv[2:]:
    database.execute(statement).fetchall()
print("holding", flush=True)
sys.stdin.read()
database.close()
"""


def snapshot(folder):
    """Everything under the folder, hidden or not, with the bytes of each file."""
    return {str(p.relative_to(folder)): p.read_bytes() if p.is_file() else None for p in Path(folder).rglob("*")}


@contextmanager
def other_program(path, *statements):
    """Another process runs the statements on an SQLite file, and keeps it open."""
    command = [sys.executable, "-c", _HOLD, str(path), *statements]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout.readline() == "holding\n"
        yield


def lock_as_windows_does(monkeypatch, path):
    """A file that a program holds open there can be neither moved nor replaced."""
    replace = os.replace

    def refusing(source, target):
        if Path(path) in (Path(source), Path(target)):
            raise PermissionError(errno.EACCES, "The process cannot access the file", str(path))
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)
