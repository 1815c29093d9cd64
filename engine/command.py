"""The `trigpoint` command: an adjustment without QGIS. It starts without NumPy, so as to say if that cannot load."""

from __future__ import annotations

import gc
import sys
from collections.abc import Sequence

from .command_options import make_parser
from .errors import TrigpointError
from .library_faults import library_fault
from .log import Log, Note


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 0 when the network was adjusted, whether or not it passes; 1 when it could not be."""
    _keep_names_intact()
    options = make_parser().parse_args(arguments)

    def echo(note: Note) -> None:
        if note.warning or not options.quiet:
            print(f"Warning: {note.text}" if note.warning else note.text, file=sys.stderr)

    try:
        from .command_adjust import adjust_files

        verdict = adjust_files(options, Log(echo=echo))
    except Exception as error:
        problem = _explanation(error)
        if not problem:
            raise
    else:
        print(*verdict, sep="\n", file=sys.stderr)
        return 0
    # Only now are the failed run's arrays released.
    print(f"Error: {problem}", file=sys.stderr)
    return 1


def _keep_names_intact() -> None:
    """On Windows a pipe or a file takes the system's code page, which lacks the letters of some stations' names."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")


def _explanation(error: Exception) -> str:
    """What went wrong and the remedy. Empty for a bug, which keeps its traceback."""
    fault = library_fault(error)
    if fault:
        install = "install" if fault.missing else "install --force-reinstall"
        return f"{fault.sentence()} Run 'python -m pip {install} {fault.module}' with the Python at '{sys.executable}'."
    if isinstance(error, MemoryError):
        return "The machine ran out of memory. Close other programs, or adjust the network in parts."
    return str(error) if isinstance(error, TrigpointError) else ""


def start() -> int:
    """Returns the exit code of the command as a process of its own."""
    gc.disable()  # it makes no cycles worth collecting, and looking for them takes a tenth of its time
    return main()


if __name__ == "__main__":
    sys.exit(start())
