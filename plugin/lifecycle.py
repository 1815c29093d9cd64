"""What QGIS calls on loading and unloading the plugin."""

from __future__ import annotations

import sys

from qgis.core import QgsApplication

from .provider import TrigpointProvider


class TrigpointPlugin:
    """The plugin. It has no window of its own, and only adds the provider."""

    def __init__(self) -> None:
        self.provider: TrigpointProvider | None = None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = TrigpointProvider()
            QgsApplication.processingRegistry().addProvider(self.provider)
            # The shipped models find their children only once the provider is in the registry.
            self.provider.refreshAlgorithms()

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        """Removes the provider, stops the thread of PROJ, and forgets the modules."""
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider.ID)
            self.provider = None
        package = __name__.rsplit(".", 2)[0]
        # Looked up, not imported: NumPy may be missing, and then there is no thread to stop.
        thread = sys.modules.get(f"{package}.engine.geodesy.proj_thread")
        if thread:
            thread.shut_down()
        # QGIS forgets only the modules that it saw imported, so a reload or an upgrade would mix old ones with new.
        for name in [name for name in sys.modules if f"{name}.".startswith(f"{package}.")]:
            del sys.modules[name]
