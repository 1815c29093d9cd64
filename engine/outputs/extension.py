"""An extended adjustment: the layer of predictions, and the verdict on the added observations."""

from __future__ import annotations

import numpy as np

from ..errors import counted
from ..monitoring.extension import Extension
from ..network.units import MM
from .adjustment import listed_observations, residuals_sheet
from .sheet import Sheet

# Fields that are copied from the residuals: the first ones of the layer, and its last.
_OBSERVATION_FIELDS = ("obs", "type", "from", "to", "back", "value")
_ORIGIN_FIELDS = ("setup", "shot", "file", "line")


def predictions_sheet(extension: Extension) -> Sheet:
    """Returns the layer PREDICTIONS: each added observation with its misclosure, in mm and ″ or mgon, and its test."""
    predictions, network = extension.predictions, extension.result.solution.network
    rows = predictions.rows
    residuals = residuals_sheet(extension.result)
    in_residuals = np.searchsorted(listed_observations(network), rows)  # that layer omits the stand-ins
    copied = {
        field: np.asarray(residuals.columns[field])[in_residuals] for field in _OBSERVATION_FIELDS + _ORIGIN_FIELDS
    }
    value_size = network.value_sizes()[rows]
    small_size = network.units.small_size(network.observations.angular[rows])
    outcomes = zip(predictions.tested.tolist(), predictions.failed.tolist())
    names = np.append(network.stations.name, np.array([None]))  # the index −1 gives None
    columns = {
        "step": np.arange(1, rows.size + 1),
        **{field: copied[field] for field in _OBSERVATION_FIELDS},
        "predicted": copied["value"] + predictions.misclosure / value_size,
        "misclosure": predictions.misclosure / small_size,
        "sd": predictions.sd / small_size,
        "tolerance": predictions.critical * predictions.sd / small_size,
        "passed": [not failed if tested else None for tested, failed in outcomes],
        "used": network.observations.enabled[rows],
        "pvv": predictions.pvv,
        "worst": names[predictions.worst_station[1:]],
        "worst_err": predictions.worst[1:] / MM,
        **{field: copied[field] for field in _ORIGIN_FIELDS},
    }
    geometry = None if residuals.geometry is None else residuals.geometry[in_residuals]
    return Sheet(columns, geometry, {"passed": bool, "setup": int, "shot": int, "line": int})


def prediction_verdict(extension: Extension) -> tuple[bool | None, list[str]]:
    """Returns whether all added observations passed (None: none is tested), and the sentences, the headline first."""
    predictions, result = extension.predictions, extension.result
    added = f"{counted(predictions.rows.size, 'observation')} added"
    tested = int(predictions.tested.sum())
    if result.solution.is_design:
        return None, [f"{added} to the design."]
    if not tested:
        return None, [f"{added}, and nothing checks them.", "They are all needed for new stations or orientations."]
    failed = predictions.rows[predictions.failed]
    failures = f"{failed.size:,}" if failed.size else "none"
    sentences = [f"{added}. Of the {tested:,} that can be predicted, {failures} failed."]
    if failed.size:
        at_full_weight = result.solution.network.observations.enabled & (result.weight == 1)
        kept = int(at_full_weight[failed].sum())
        if kept:
            sentences.append(f"Still in the result at full weight: {kept:,}.")
        else:
            sentences.append("All of those were rejected or down-weighted.")
    untested = predictions.rows.size - tested
    if untested:
        sentences.append(f"Not tested, because held or needed for new stations or orientations: {untested:,}.")
    return not failed.size, sentences
