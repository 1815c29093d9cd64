"""Builds dist/trigpoint.zip, which QGIS installs. It needs only Python."""

from __future__ import annotations

import zipfile
from fnmatch import fnmatchcase
from pathlib import Path

from . import ROOT

SHIPPED = ("__init__.py", "metadata.txt", "LICENSE", "README.md", "plugin", "algorithms", "engine", "docs")
# What Python, editors and file managers leave in a folder.
LITTER = (".*", "__pycache__", "*.pyc", "*~", "*.bak", "*.orig", "Thumbs.db", "desktop.ini")


def shipped_files() -> list[str]:
    """Paths from the root, with forward slashes, in an order that is the same on every system."""
    paths = [path for name in SHIPPED for path in (ROOT / name, *(ROOT / name).rglob("*")) if path.is_file()]
    relative = [path.relative_to(ROOT) for path in paths]
    return sorted(path.as_posix() for path in relative if not _is_litter(path))


def _is_litter(path: Path) -> bool:
    return any(fnmatchcase(part, pattern) for part in path.parts for pattern in LITTER)


def build(target: Path) -> Path:
    """The same files give the same bytes: no dates, and no executable bits."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(target, "w") as archive:
        for name in shipped_files():
            entry = zipfile.ZipInfo(f"trigpoint/{name}")
            entry.create_system, entry.external_attr = 3, 0o100644 << 16
            archive.writestr(entry, (ROOT / name).read_bytes(), zipfile.ZIP_DEFLATED)
    return target


if __name__ == "__main__":
    print(f"Built {build(ROOT / 'dist' / 'trigpoint.zip')}")
    print("In QGIS, choose Plugins > Manage and Install Plugins > Install from ZIP.")
