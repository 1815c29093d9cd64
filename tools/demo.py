"""Adjusts the control network sample through qgis_process, into build/demo."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

from . import ROOT
from .headless import Profile


def adjust_sample(profile: Profile, plugin: Path, folder: Path) -> dict[str, Any]:
    """`plugin` is the plugin's folder, and `folder` takes adjusted.gpkg and report.html."""
    sample, package = plugin / "plugin" / "samples" / "control", folder / "adjusted.gpkg"
    folder.mkdir(parents=True, exist_ok=True)
    package.unlink(missing_ok=True)
    quoted = str(package).replace("'", "\\'")
    tables = {
        name: f"ogr:dbname='{quoted}' table=\"{name.lower()}\" (geom)" for name in ("POINTS", "ELLIPSES", "RESIDUALS")
    }
    inputs = {"STATIONS": sample / "stations.csv", "OBSERVATIONS": sample / "observations.csv", "CRS": "EPSG:25832"}
    return profile.run("adjustnetwork", {**inputs, **tables, "REPORT": folder / "report.html"})["results"]


def main() -> None:
    folder = ROOT / "build" / "demo"
    with tempfile.TemporaryDirectory(prefix="trigpoint-") as scratch:
        profile = Profile(Path(scratch))
        name = ROOT.name.replace(".", "_")  # QGIS imports a plugin by its folder's name
        (profile.plugins / name).symlink_to(ROOT)
        profile.enable(name)
        results = adjust_sample(profile, ROOT, folder)
    verdict = "passed" if results["TEST_PASSED"] else "failed"
    print(f"Adjusted the control network in {ROOT / 'plugin' / 'samples' / 'control'}")
    print(f"  Global test {verdict}: sigma0 {results['SIGMA0']:.2f} on {results['DOF']} degrees of freedom")
    print(
        f"  {results['OUTLIER_COUNT']} suspect observations; largest ellipse {results['MAX_MAJOR']:.1f} mm (one sigma)"
    )
    print(f"GeoPackage: {folder / 'adjusted.gpkg'}")
    print(f"Report:     {folder / 'report.html'}")


if __name__ == "__main__":
    main()
