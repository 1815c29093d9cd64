"""Scripts for building and trying the plugin. They are not shipped."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
