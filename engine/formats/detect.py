"""The survey file formats in one table, and the way from a path to a Survey."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Callable, NamedTuple

from ..errors import InputError
from ..log import Log
from .gama.reader import read_gama
from .gama.schema import ROOTS
from .gsi.reader import read_gsi
from .gsi.words import is_gsi
from .jobxml.reader import read_jobxml
from .landxml.reader import read_landxml
from .numbering import without_gaps
from .on_grid import on_grid
from .options import ImportOptions
from .rounds import average_rounds, keep_rounds
from .rw5 import is_rw5, read_rw5
from .sdr import is_sdr, read_sdr
from .starnet.lines import is_starnet
from .starnet.project import is_listing, listing_beside
from .starnet.reader import read_starnet
from .survey import Survey, completed
from .tables.reader import is_table, read_text_table
from .text import decode, head, read_bytes
from .xml_tree import root_name

Reader = Callable[[bytes, str, Log, ImportOptions], Survey]


class Format(NamedTuple):
    """A file format: its key for scripts, its label for users, and how it is recognised and read."""

    key: str
    label: str
    sniffer: Callable[[bytes], bool]  # whether a file looks like this format
    reader: Reader
    raw: bool  # holds shots as they were read, with faces and rounds to average


def _xml(key: str, label: str, roots: Sequence[str], read: Callable[[bytes, str, Log], Survey], raw: bool) -> Format:
    """An XML file states its own units and encoding, so its reader takes no options."""
    return Format(
        key, label, lambda data: root_name(data) in roots, lambda data, name, log, _: read(data, name, log), raw
    )


def _text(key: str, label: str, sniff: Callable[[str], bool], read: Reader, raw: bool) -> Format:
    return Format(key, label, lambda data: not root_name(data) and sniff(head(data)), read, raw)


# The order is that of the FORMAT parameter: append only.
FORMATS = (
    _xml("gama", "gama-local XML", ROOTS, read_gama, raw=False),
    _text("gsi", "Leica GSI", is_gsi, read_gsi, raw=True),
    _text("sdr", "Sokkia SDR", is_sdr, read_sdr, raw=True),
    _text("rw5", "RW5", is_rw5, read_rw5, raw=True),
    _xml("jobxml", "JobXML", ["JOBFile"], read_jobxml, raw=True),
    _xml("landxml", "LandXML", ["LandXML"], read_landxml, raw=True),
    _text("starnet", "STAR*NET", is_starnet, read_starnet, raw=False),
    _text("table", "Table", is_table, read_text_table, raw=False),
)
_READING_SHARE = 0.8  # of the progress bar; the rest is for averaging
_DEFAULTS = ImportOptions()
_EXTENSIONS = {"csv": "table", "tsv": "table", "dat": "starnet"}


def detect_format(data: bytes, name: str = "") -> str:
    """Returns the key of the file's format, or ''. The content decides; the extension only settles a tie."""
    keys = [entry.key for entry in FORMATS if entry.sniffer(data)]
    extension = Path(name).suffix[1:].lower()
    extension = _EXTENSIONS.get(extension, extension)
    # The reader of a file that is damaged beyond recognition can still name the line.
    fallback = extension if extension in ("gsi", "rw5", "table") and not root_name(data) else ""
    return extension if extension in keys else next(iter(keys), fallback)


def read_survey(path: str | os.PathLike[str], log: Log, options: ImportOptions = _DEFAULTS, format: str = "") -> Survey:
    """Returns the stations and observations of a survey file, each observation with its file, line, set-up and shot.

    `format` is a key of FORMATS, or '' to detect it. With a CRS, east and north are as layers in that CRS hold them.
    """
    name, data = Path(path).name, read_bytes(path)
    formats = {entry.key: entry for entry in FORMATS}
    if format and format not in formats:
        raise InputError(f"The format '{format}' is not known. Choose one of: {', '.join(formats)}.")
    if is_listing(head(data)):
        raise InputError(f"'{name}' is a STAR*NET listing, which holds results. Choose the project's .dat file.")
    key = format or detect_format(data, name)
    if not key:
        raise _unknown(data, name, log, options)
    log.info(f"Format of '{name}': {formats[key].label}.")
    if key == "starnet" and options.listing is None:
        options = replace(options, listing=listing_beside(Path(path)))
    survey = formats[key].reader(data, name, log.part(0.0, _READING_SHARE), options)
    if not (survey.observations or survey.stations or survey.parcels):
        raise InputError(f"'{name}' holds no observations and no coordinates. Export the job with its measurements.")
    survey = completed(survey, name)
    if key == "table":
        return survey
    if not survey.observations:
        log.warn(f"'{name}' holds no observations. To adjust it, export the job with its raw measurements.")
    if formats[key].raw:
        survey = (average_rounds if options.mean_faces else keep_rounds)(survey, log.part(_READING_SHARE, 1.0))
    survey = replace(survey, observations=without_gaps(survey.observations))
    return on_grid(survey, options.crs or survey.crs, name, log)


def _unknown(data: bytes, name: str, log: Log, options: ImportOptions) -> InputError:
    if root_name(data):
        cause = f"it is XML whose root element is <{root_name(data)}>"
    else:
        start = decode(data, name, log.quiet(), options.encoding).lstrip()[:60].partition("\n")[0].strip()
        cause = f"it starts with {start!r}" if start else "it is blank"
    return InputError(
        f"'{name}' is in none of the formats that can be read ({', '.join(entry.label for entry in FORMATS)}): "
        f"{cause}. Export the raw data in one of them, or choose the format yourself."
    )
