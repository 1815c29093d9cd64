"""Photographs the desktop, with the plugin installed from its ZIP: the README's map, or the algorithms' dialogs."""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

from . import ROOT
from .headless import Profile
from .package import build


def main() -> None:
    parser = argparse.ArgumentParser(prog="python3 -m tools.screenshot", description=__doc__)
    parser.add_argument("--dialogs", nargs="*", metavar="ID", help="of these algorithms, or of all; not the map")
    parser.add_argument("--advanced", action="store_true", help="unfold the advanced parameters")
    parser.add_argument("--output", type=Path, metavar="FOLDER", help="default: docs/images, or build/dialogs")
    options = parser.parse_args()
    folder = (options.output or ROOT / ("docs/images" if options.dialogs is None else "build/dialogs")).resolve()
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="trigpoint-") as scratch:
        profile, archive = Profile(Path(scratch)), str(build(Path(scratch) / "trigpoint.zip"))
        if options.dialogs is None:
            paths = [str(folder / "map.png")]
            profile.desktop("tools.scenes:adjusted_map", archive=archive, path=paths[0])
        else:
            chosen = {"algorithms": options.dialogs, "advanced": options.advanced}
            paths = profile.desktop("tools.scenes:dialogs", archive=archive, folder=str(folder), **chosen)
    print(*paths, sep="\n")


if __name__ == "__main__":
    main()
