"""Makes the checkout importable as `trigpoint`, whatever its folder is called."""

import importlib.util
import sys
from pathlib import Path

from hypothesis import HealthCheck, settings

ROOT = Path(__file__).resolve().parents[1]

if "trigpoint" not in sys.modules:
    spec = importlib.util.spec_from_file_location("trigpoint", ROOT / "__init__.py")
    sys.modules["trigpoint"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["trigpoint"])

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
