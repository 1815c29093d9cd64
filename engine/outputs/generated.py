"""The layers of a generated design, and its summary in words."""

from __future__ import annotations

import numpy as np

from ..design.fieldwork import occupied
from ..design.generator import KNOWN_GROUP
from ..design.study import Study
from ..errors import counted
from ..geodesy.frames import to_layer
from ..network.model import Network, Role
from ..network.units import MM
from .adjustment import observation_lines
from .observation_layer import observation_columns
from .sheet import Sheet

# Without the field `obs`, two generated layers have no labels in common, and can serve as base design and candidates.
_OBSERVATION_FIELDS = ("type", "from", "to", "back", "value", "sd", "set", "held")


def stations_sheet(network: Network) -> Sheet:
    """Returns the stations as points. They have no coordinate fields, which would be wrong once a point is moved."""
    stations = network.stations
    columns = {
        "name": stations.name,
        "role": np.where(stations.role == Role.FIXED, "fixed", "free").astype(object),
        "occupied": occupied(network),
    }
    return Sheet(columns, to_layer(network.frame, stations.xyz[:, :2]))


def observations_sheet(network: Network, with_sds: bool) -> Sheet:
    """Returns the planned observations as lines.

    Without `with_sds`, only known azimuths and sides have a standard deviation. The algorithm that reads the layer then
    takes the others from its own instrument.
    """
    o = network.observations
    sd = o.sd if with_sds else np.where(o.group == KNOWN_GROUP, o.sd, np.nan)
    sets = np.where(o.set >= 0, "1", "").astype(object)
    columns = observation_columns(network, np.arange(len(o)), sd, sets)
    lines = observation_lines(network, network.stations.xyz)
    return Sheet({name: columns[name] for name in _OBSERVATION_FIELDS}, lines, types={"back": str, "set": str})


def generated_values(study: Study) -> dict[str, float]:
    """Returns the output values: the degrees of freedom, and the largest major semi-axis in mm."""
    summary = study.variants[0]
    return {"DOF": int(summary.dof), "MAX_MAJOR": summary.max_major / MM}


def headline(study: Study) -> str:
    """Returns the weakest station and the size of the design, in words."""
    summary = study.variants[0]
    return (
        f"The weakest station is {summary.weakest}, with a major semi-axis of {summary.max_major / MM:.1f} mm. "
        f"The design has {counted(summary.set_ups, 'set-up')}, {counted(summary.observations, 'observation')} and "
        f"{counted(summary.dof, 'degree')} of freedom."
    )
