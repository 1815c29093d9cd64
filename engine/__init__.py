"""The mathematics of Trigpoint. Nothing in here imports QGIS or Qt."""

__version__ = "0.1.0"
