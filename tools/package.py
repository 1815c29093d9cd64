"""Builds dist/trigpoint.zip, which QGIS installs. It needs only Python and git."""

from __future__ import annotations

import subprocess
import zipfile
from pathlib import Path

from . import ROOT

SHIPPED = ("__init__.py", "metadata.txt", "LICENSE", "README.md", "plugin", "algorithms", "engine", "docs")


def project_files(*paths: str) -> list[str]:
    """Those of the working tree that git does not ignore."""
    command = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", "--", *paths]
    listing = subprocess.run(command, cwd=ROOT, capture_output=True, check=False)
    if listing.returncode or not listing.stdout:
        raise SystemExit(f"{ROOT} is not a git clone, so its files cannot be listed. Clone the repository.")
    return sorted(name for name in listing.stdout.decode().split("\0") if (ROOT / name).is_file())


def build(target: Path) -> Path:
    """The same files give the same bytes: no dates, and no executable bits."""
    names = project_files(*SHIPPED)
    target.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(target, "w") as archive:
        for name in names:
            entry = zipfile.ZipInfo(f"trigpoint/{name}")
            entry.create_system, entry.external_attr = 3, 0o100644 << 16
            archive.writestr(entry, (ROOT / name).read_bytes(), zipfile.ZIP_DEFLATED)
    return target


if __name__ == "__main__":
    print(f"Built {build(ROOT / 'dist' / 'trigpoint.zip')}")
    print("In QGIS, choose Plugins > Manage and Install Plugins > Install from ZIP.")
