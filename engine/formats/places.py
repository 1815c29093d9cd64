"""How a message names a place in a file: by the file's name, and the lines that an editor shows."""

from __future__ import annotations

from collections.abc import Iterable

from ..errors import InputError, listing

_MOST_LINES = 8  # in one message; the rest are counted


def line_numbers(lines: Iterable[int | None]) -> str:
    """Returns words such as "line 4" or "lines 4, 7", with each line once. Empty if no line is known."""
    known = list(dict.fromkeys(filter(None, lines)))
    if not known:
        return ""
    return f"{'line' if len(known) == 1 else 'lines'} {listing(known, _MOST_LINES)}"


def file_place(name: str, lines: Iterable[int | None]) -> str:
    """Returns words such as "'day1.gsi', lines 4, 7"; only the name if no line is known."""
    numbers = line_numbers(lines)
    return f"'{name}', {numbers}" if numbers else f"'{name}'"


def line_error(name: str, line: int, problem: str) -> InputError:
    """Returns the error for a problem on a line of the file `name`."""
    return InputError(f"'{name}', line {line}: {problem}")


def count_line_ends(text: str) -> int:
    """Returns the number of line ends in a text, whether they are LF, CR LF or CR."""
    return text.count("\n") + text.count("\r") - text.count("\r\n")
