"""Released names that have moved. Scripts may import them from here."""

from ..outputs.observation_plan import plan_sentences, plan_sheet, plan_values, setups_sheet
from .observation_plan import plan_report

__all__ = ["plan_report", "plan_sentences", "plan_sheet", "plan_values", "setups_sheet"]
