"""The apostrophe that keeps a spreadsheet from running a CSV cell, such as the name =A1, as a formula."""

from __future__ import annotations

import re

# A sign starts a formula too, unless a plain number follows. GDAL stores text that starts with of:= as an ODS formula.
_FORMULA = re.compile(r"[=@\t\r]|[+-](?![\d.]*$)|of:=")


def guarded(text: str) -> str:
    """Returns the text, with an apostrophe in front if a spreadsheet would take it for a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguarded(text: str) -> str:
    """Returns the text without the apostrophe that `guarded` gave it. Any other apostrophe stays."""
    bare = text.lstrip("'")
    return bare if len(bare) < len(text) and _FORMULA.match(bare) else text
