"""The solution file: a .npz of plain arrays, with the texts and settings in it as JSON.

It holds the network and the adjusted values. The covariance is formed again on opening, which is faster than reading
it and keeps the file independent of the solver.
"""

from __future__ import annotations

import io
import json
import os
import zipfile
import zlib
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..files import write_atomically
from ..geodesy.reduction import Mode, Reduction
from ..log import Log
from ..network.kinds import CODE, ENDS, KINDS
from ..network.model import Correlations, Frame, Network, Use, make_observations, make_stations
from ..network.setups import with_setups_and_shots
from ..network.units import AngleUnit, LengthUnit, Units
from ..network.weights import Instrument
from ..solver.memory import installed_memory
from .estimator import evaluate
from .settings import Blunders, Settings, Undetermined
from .solution import Solution
from .unknowns import State

FORMAT, VERSION = "trigpoint-solution", 2
# Version 1 knew no files and left nothing out, as the makers' defaults say. Its set-ups and shots are derived.
_SINCE_VERSION_2 = (
    "stations_undetermined",
    *(f"observations_{name}" for name in ("use", "successor", "file", "line", "setup", "shot")),
)
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, LookupError, ValueError, TypeError, AttributeError)


def save_solution(solution: Solution, path: str | os.PathLike[str]) -> None:
    """Writes the solution file, whole or not at all."""
    write_atomically(path, solution_bytes(solution))


def solution_bytes(solution: Solution) -> bytes:
    """Returns the content of the solution file."""
    network = solution.network
    parts: dict[str, Any] = {
        "stations": network.stations,
        "observations": network.observations,
        "correlations": network.correlations,
        "state": solution.state,
    }
    arrays = {f"{part}_{f.name}": getattr(value, f.name) for part, value in parts.items() for f in fields(value)}
    about = {
        "format": FORMAT,
        "kinds": [kind.name for kind in KINDS],
        "names": arrays.pop("stations_name").tolist(),
        "labels": arrays.pop("observations_label").tolist(),
        "groups": network.groups,
        "sources": network.sources,
        "files": network.files,
        "units": asdict(network.units),
        "frame": asdict(network.frame),
        "implied_datum": network.implied_datum,
        "settings": asdict(solution.settings),
        "iterations": solution.iterations,
    }
    text = np.frombuffer(json.dumps(about).encode("ascii"), np.uint8)
    arrays.update(version=np.array(VERSION), about=text, reference=solution.reference)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, array in arrays.items():
            member = io.BytesIO()
            np.save(member, array, allow_pickle=False)
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), member.getbuffer(), zipfile.ZIP_DEFLATED, 1)
    return buffer.getvalue()


def load_solution(path: str | os.PathLike[str], log: Log) -> Solution:
    """Returns the solution in a file of this or an earlier version. Raises InputError for a newer or damaged one."""
    name = Path(path).name
    if not Path(path).is_file():
        raise InputError(f"The solution file '{path}' does not exist. Choose the SOLUTION output of an adjustment.")
    try:
        arrays = _arrays(path, name)
        if int(arrays["version"]) > VERSION:
            raise InputError(
                f"'{name}' is a solution file of format {int(arrays['version'])}, and this Trigpoint reads up to "
                f"{VERSION}. Update the plugin."
            )
        about = json.loads(arrays["about"].tobytes())
        network, settings, state = _network(arrays, about), _settings(about["settings"]), _state(arrays)
        _check(network, state, arrays["reference"], about["format"])
        iterations = int(about["iterations"])
    except (*_DAMAGE, NotImplementedError, RuntimeError, MemoryError):
        raise InputError(
            f"'{name}' is damaged, or is not a Trigpoint solution file. Run the adjustment again to write a new one."
        ) from None
    return replace(evaluate(network, settings, state, log.quiet(), arrays["reference"]), iterations=iterations)


def _arrays(path: str | os.PathLike[str], name: str) -> dict[str, np.ndarray]:
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > (installed_memory() or 2**36) / 2:
            raise InputError(f"'{name}' unpacks to more than this machine's memory can hold. Open it on a larger one.")
        return {
            member[: -len(".npy")]: np.load(io.BytesIO(archive.read(member)), allow_pickle=False)
            for member in archive.namelist()
        }


def _part(arrays: dict[str, np.ndarray], prefix: str) -> dict[str, Any]:
    return {name[len(prefix) :]: array for name, array in arrays.items() if name.startswith(prefix)}


def _network(arrays: dict[str, np.ndarray], about: dict[str, Any]) -> Network:
    columns = _part(arrays, "observations_")
    columns["kind"] = np.array([CODE[kind] for kind in about["kinds"]])[columns["kind"]]
    frame, units, first_version = about["frame"], about["units"], int(arrays["version"]) == 1
    o = make_observations(label=[str(label) for label in about["labels"]], **columns)
    network = Network(
        stations=make_stations([str(name) for name in about["names"]], **_part(arrays, "stations_")),
        observations=with_setups_and_shots(o, o.set) if first_version else o,
        correlations=Correlations(*(arrays[f"correlations_{f.name}"] for f in fields(Correlations))),
        groups=tuple(about["groups"]),
        sources=tuple(about["sources"]),
        units=Units(AngleUnit(units["angle"]), LengthUnit(units["length"])),
        frame=Frame(**{**frame, "axes": tuple(float(value) for value in frame["axes"])}),
        implied_datum=(bool(about["implied_datum"][0]), bool(about["implied_datum"][1])),
        files=() if first_version else tuple(about["files"]),
    )
    # The makers fill what is missing with defaults, which here would be a wrong result.
    for part, value in (("stations", network.stations), ("observations", network.observations)):
        lacking = {f"{part}_{f.name}" for f in fields(value) if f.name not in ("name", "label")} - set(arrays)
        if lacking - set(_SINCE_VERSION_2 if first_version else ()):
            raise ValueError
    return network


def _settings(stored: dict[str, Any]) -> Settings:
    reduction = Reduction(**{**stored["reduction"], "mode": Mode(stored["reduction"]["mode"])})
    instrument, blunders = Instrument(**stored["instrument"]), Blunders(stored["blunders"])
    chosen = {"blunders": blunders, "undetermined": Undetermined(stored.get("undetermined", 0))}
    return Settings(**{**stored, "instrument": instrument, "reduction": reduction, **chosen})


def _state(arrays: dict[str, np.ndarray]) -> State:
    return State(**{name: array.astype(float) for name, array in _part(arrays, "state_").items()})


def _check(network: Network, state: State, reference: np.ndarray, format: str) -> None:
    o, pairs, count = network.observations, network.correlations, len(network.stations)
    ends = np.column_stack([o.at, o.to, o.back])
    sound = (
        format == FORMAT
        and state.xyz.shape == reference.shape == (count, 3)
        and state.extra.shape == (len(network.groups), 3)
        and state.orientation.shape == (o.set.max(initial=-1) + 1,)
        and ((ends >= 0) == (np.arange(3) < ENDS[o.kind][:, None])).all()
        and (ends < count).all()
        and ((o.use >= 0) & (o.use < len(Use)) & (o.successor >= -1) & (o.successor < len(o))).all()
        and ((o.group >= 0) & (o.group < len(network.groups)) & (o.source < len(network.sources))).all()
        and ((o.file >= -1) & (o.file < len(network.files)) & (o.setup >= 0) & (o.shot >= 0)).all()
        and pairs.a.shape == pairs.b.shape == pairs.rho.shape
        and np.isin(np.append(pairs.a, pairs.b), np.arange(len(o))).all()
    )
    if not sound:
        raise ValueError
