"""The elements and attributes of gama-local XML."""

from __future__ import annotations

from collections.abc import Mapping

ROOTS = ("gama-local", "gama-xml")
TYPES = {  # of observation, by element
    "direction": "direction",
    "angle": "angle",
    "azimuth": "azimuth",
    "distance": "distance",
    "s-distance": "slope",
    "z-angle": "zenith",
}
ANGLE_DEFAULTS = {  # the attribute that holds the default standard deviation of each angular type
    "direction": "direction-stdev",
    "angle": "angle-stdev",
    "azimuth": "azimuth-stdev",
    "zenith": "zenith-angle-stdev",
}
CLUSTERS = ("obs", "height-differences", "coordinates", "vectors")
STATUSES = ("", "xy", "XY", "z", "Z", "xyz", "XYZ", "XYz", "xyZ")
_OBSERVATION = "to val stdev from_dh to_dh extern"
# Each element's parents and attributes. A misspelt name is refused, or its value would silently give way to a default.
_SCHEMA = {
    tag: (frozenset(parents), frozenset(attributes.split()))
    for tags, parents, attributes in (
        (ROOTS, [""], "version"),
        (["network"], ROOTS, "axes-xy angles epoch"),
        (["description"], ["network"], ""),
        (
            ["parameters"],
            ["network"],
            "sigma-apr sigma-act conf-pr tol-abs algorithm cov-band angular angles latitude ellipsoid "
            "language encoding update-constrained-coordinates",
        ),
        (["points-observations"], ["network"], "distance-stdev " + " ".join(ANGLE_DEFAULTS.values())),
        (["point"], ["points-observations", "coordinates"], "id x y z fix adj"),
        (["obs"], ["points-observations"], "from from_dh orientation"),
        (CLUSTERS[1:], ["points-observations"], "extern"),
        (["direction"], ["obs"], _OBSERVATION),
        (["azimuth", "distance", "s-distance", "z-angle"], ["obs"], _OBSERVATION + " from"),
        (["angle"], ["obs"], _OBSERVATION + " from bs fs rs bs_dh fs_dh"),
        (["dh"], ["height-differences", "obs"], "from to val stdev dist extern"),
        (["vec"], ["vectors"], "from to dx dy dz from_dh to_dh extern"),
        (["cov-mat"], CLUSTERS, "dim band"),
    )
    for tag in tags
}


def check_element(tag: str, attributes: Mapping[str, str], parent: str) -> None:
    """Raises ValueError for an element that is unknown, is in the wrong place, or has an unknown attribute."""
    parents, known = _SCHEMA.get(tag) or (frozenset(), frozenset())
    if parent not in parents:
        if not parent:
            raise ValueError("is not the root of a gama-local input file. Choose one, or another format")
        raise ValueError(f"does not belong in <{parent}>. Correct its name, or move it")
    if not known.issuperset(attributes):
        for attribute in attributes:
            if attribute not in known and attribute != "xmlns" and ":" not in attribute:
                raise ValueError(f"has the unknown attribute '{attribute}'. Correct or remove it")
