"""Running the plugin in qgis_process, or in the desktop on a virtual screen, with a profile of its own."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from . import ROOT

# No tips, no questions and no calls to the network.
_DESKTOP_SETTINGS = r"""
[core]
NewsFeed\httpsfeedqgisorg\disabled=true
httpsfeedqgisorg\disabled=true
[plugin-manager]
automatically-check-for-updates=false
[fonts]
downloadMissingFonts=false
[qgis]
checkVersion=false
askToSaveProjectChanges=false
askToSaveMemoryLayers=false
[app]
askToSaveMemoryLayers=false
[Processing]
Configuration\WARN_UNMATCHING_CRS=false
"""


def program(name: str) -> Path:
    """`qgis` or `qgis_process`, of the first QGIS on the PATH."""
    found = shutil.which(name)
    if not found:
        raise SystemExit(f"{name} is not on the PATH. Install QGIS, or run 'make setup-run'.")
    # Debian 12 wraps each program in a script, which passes qgis_process an option that it does not know.
    wrapped = Path(f"{found}.bin")
    return wrapped if wrapped.exists() else Path(found)


class Profile:
    """A clean QGIS profile in `folder`. The user's own is never touched."""

    def __init__(self, folder: Path, **variables: str) -> None:
        self.plugins = folder / "profiles" / "default" / "python" / "plugins"
        self.plugins.mkdir(parents=True)
        (folder / "runtime").mkdir(mode=0o700)
        self.folder = folder
        # QGIS finds its Python by the first python3 on the PATH, which must be the one that it was built with.
        inherited = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "QGIS_", "VIRTUAL_ENV"))}
        self.environment = {
            **inherited,
            "PATH": f"{program('qgis').resolve().parent}{os.pathsep}{os.environ['PATH']}",
            "PROJ_NETWORK": "OFF",
            "QT_QPA_PLATFORM": "offscreen",
            "QGIS_CUSTOM_CONFIG_PATH": str(folder),
            "XDG_RUNTIME_DIR": str(folder / "runtime"),
            **variables,
        }

    def call(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        command = [str(program("qgis_process")), *arguments]
        return subprocess.run(
            command, env=self.environment, cwd=self.folder, capture_output=True, text=True, timeout=600
        )

    def output(self, *arguments: str) -> str:
        done = self.call(*arguments)
        if done.returncode:
            raise RuntimeError(f"qgis_process {' '.join(arguments)} failed:\n{done.stdout}\n{done.stderr}")
        return done.stdout

    def enable(self, plugin: str) -> None:
        self.output("plugins", "enable", plugin)

    def run(self, algorithm: str, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """What qgis_process tells of the run: its `results`, `log` and so on."""
        pairs = (f"{name}={value}" for name, value in parameters.items())
        return json.loads(self.output("run", f"trigpoint:{algorithm}", "--json", "--", *pairs))

    def desktop(self, function: str, **arguments: Any) -> Any:
        """Starts the desktop, calls `module:function` in it, closes it and returns what the function returned."""
        settings, script, answer = (self.folder / name for name in ("settings.ini", "start.py", "answer.json"))
        settings.write_text(_DESKTOP_SETTINGS)
        script.write_text(
            f"import sys\nsys.path += {[str(ROOT), str(ROOT / 'tests')]!r}\n"
            f"import tools.desktop\ntools.desktop.start({function!r}, {arguments!r}, {str(answer)!r})\n"
        )
        screen = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1600x1200x24"]
        options = ["--nologo", "--noversioncheck", "--globalsettingsfile", str(settings), "--code", str(script)]
        done = subprocess.run(
            [*screen, "timeout", "600", program("qgis"), "--profiles-path", self.folder, *options],
            env={**self.environment, "QT_QPA_PLATFORM": "xcb"},
            cwd=self.folder,
            capture_output=True,
            text=True,
        )
        told = json.loads(answer.read_text()) if answer.exists() else {"error": "It gave no answer."}
        if done.returncode or "error" in told:
            said = f"{told.get('error', '')}\n{done.stdout}\n{done.stderr}"
            raise RuntimeError(f"The desktop run failed, with exit code {done.returncode}:\n{said}")
        return told["value"]
