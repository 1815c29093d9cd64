"""Working the desktop as a user would. This runs inside QGIS, which `headless.Profile.desktop` starts."""

from __future__ import annotations

import faulthandler
import importlib
import json
import os
import sys
import time
import traceback
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Callable

from qgis import processing, utils
from qgis.core import QgsApplication, QgsProject
from qgis.PyQt.QtCore import QEventLoop, QTimer
from qgis.PyQt.QtWidgets import QApplication, QMessageBox, QTextEdit

_PROBLEMS: list[str] = []


def start(function: str, arguments: Mapping[str, Any], answer: str) -> None:
    def work() -> None:
        sys.excepthook = lambda *error: _PROBLEMS.append("".join(traceback.format_exception(*error)))
        QgsApplication.messageLog().messageReceived.connect(_note_python_error)
        watch = QTimer()
        watch.timeout.connect(_dismiss_message)
        watch.start(500)
        told = {}
        try:
            module, _, name = function.partition(":")
            told["value"] = getattr(importlib.import_module(module), name)(**arguments)
        except Exception:
            _PROBLEMS.append(traceback.format_exc())
        if _PROBLEMS:
            told["error"] = "\n".join(_PROBLEMS)
        Path(answer).write_text(json.dumps(told, default=str))
        if _PROBLEMS:
            os._exit(1)  # a task may be left, and QGIS would ask about it
        faulthandler.dump_traceback_later(60, exit=True, file=2)
        QgsProject.instance().clear()
        utils.iface.actionExit().trigger()

    QTimer.singleShot(0, work)


def _note_python_error(message: str, *_: Any) -> None:
    """QGIS catches what a plugin raises on loading, unloading and styling, and only logs it."""
    if "Traceback" in message:
        _PROBLEMS.append(message)


def _dismiss_message() -> None:
    """Nobody is there to answer a message box, so it counts as a failure."""
    box = QApplication.activeModalWidget()
    if isinstance(box, QMessageBox):
        _PROBLEMS.append(f"A message box opened: {box.text()}")
        box.reject()


def pause(seconds: float) -> None:
    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()


def wait_until(condition: Callable[[], Any]) -> None:
    end = time.monotonic() + 120
    while not condition():
        if _PROBLEMS or time.monotonic() > end:
            raise TimeoutError("The desktop did not get there.")
        pause(0.02)


def install(archive: str) -> None:
    """Plugins > Manage and Install Plugins > Install from ZIP."""
    importlib.import_module("pyplugin_installer").instance().installFromZipFile(archive)


def open_dialog(algorithm: str, parameters: Mapping[str, Any]) -> Any:
    dialog = processing.createAlgorithmDialog(f"trigpoint:{algorithm}", dict(parameters))
    dialog.show()
    return dialog


def log_of(dialog: Any) -> str:
    return dialog.findChild(QTextEdit, "txtLog").toPlainText()


def press_run(dialog: Any) -> dict[str, Any]:
    """Returns the results, once the background task has ended and its layers have arrived."""
    dialog.runButton().click()
    wait_until(lambda: dialog.runButton().isEnabled() and not QgsApplication.taskManager().countActiveTasks())
    if not dialog.wasExecuted() or not dialog.results():
        bar = [item.text() for item in dialog.messageBar().items()]
        raise RuntimeError(f"{dialog.algorithm().id()} failed: {bar}\n{log_of(dialog)}")
    return dialog.results()


def run_in_dialog(algorithm: str, parameters: Mapping[str, Any]) -> dict[str, Any]:
    dialog = open_dialog(algorithm, parameters)
    try:
        return press_run(dialog)
    finally:
        dialog.close()
