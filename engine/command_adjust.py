"""What `trigpoint adjust` does: it reads the files, adjusts the network and writes the results."""

from __future__ import annotations

import argparse
import os
import sys
from contextlib import suppress

from .api import adjust, read, save
from .command_options import PARAMETERS, flag
from .errors import InputError
from .log import Log
from .outputs.adjustment import points_sheet
from .outputs.csv_file import csv_text
from .outputs.verdict import precision_basis, verdict_of


def adjust_files(options: argparse.Namespace, log: Log) -> list[str]:
    """Returns the sentences of the verdict, once the results are written."""
    values = {
        parameter.name.lower(): parameter.checked(value, flag(parameter))
        for parameter in PARAMETERS
        if (value := getattr(options, parameter.name)) is not None
    }
    scale = values.pop("ellipse_scale", 0)
    if (options.ellipses or options.relative_ellipses) and not options.output:
        raise InputError("The ellipses are written to a folder. Name it with -o.")
    network, settings = read(*options.files, correlations=options.correlations, log=log, **values)
    result = adjust(network, settings, log)
    verdict = [*verdict_of(result)[1], precision_basis(result.solution)]
    if options.output:
        paths = save(result, options.output, log, scale, options.ellipses, options.relative_ellipses)
        log.info(f"Written to '{options.output}': {', '.join(path.name for path in paths)}.")
    else:
        _print(csv_text(points_sheet(result)))
    return verdict


def _print(points: str) -> None:
    try:
        sys.stdout.write(points)
        sys.stdout.flush()
    except OSError as error:
        # Python flushes once more as it ends, and would report the same failure in its own words.
        with suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
        raise InputError(f"The points cannot be printed: {error.strerror}. Write them to a folder with -o.") from None
