"""Line ends merged into corners, with their names and their control."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from itertools import count

import numpy as np

from .. import ties
from ..errors import InputError, counted, listing
from ..log import Log
from ..network.graph import components
from ..network.model import Stations
from .plane import as_points, as_xy, distinct, sums, tree_of
from .records import Records


@dataclass(frozen=True)
class Corners:
    place: np.ndarray  # on the map
    ends: np.ndarray  # (lines, 2): the corners of each line
    known_as: list[list[str]]  # the names that the lines give each corner, the commonest first

    def __len__(self) -> int:
        return self.place.size


def merge_corners(records: Records, tolerance: float, log: Log) -> Corners:
    spots, spot = distinct(records.ends.ravel())
    lines = spot.reshape(-1, 2)
    pairs = tree_of(spots).query_pairs(tolerance + 1e-6, output_type="ndarray")
    label = components(pairs[:, 0], pairs[:, 1], spots.size)
    collapsed = label[lines[:, 0]] == label[lines[:, 1]]
    if collapsed.any():
        log.warn(f"Shorter than the snap tolerance, and kept with two corners: {records.where(collapsed)}.")
        label = _kept_apart(spots, pairs, label, lines[collapsed])
    # Corners are numbered as the lines first reach them.
    _, first, corner = np.unique(label[spot], True, True)
    corner = np.argsort(np.argsort(first))[corner]
    of_spot = np.empty(spots.size, int)
    of_spot[spot] = corner
    origin = records.ends.ravel()[np.sort(first)]
    place = origin + sums(of_spot, spots - origin[of_spot], first.size) / np.bincount(of_spot)
    ends = corner.reshape(-1, 2)
    strayed = (np.abs(records.ends - place[ends]) > tolerance + 1e-6).any(axis=1)
    if strayed.any():
        log.warn(f"Merged through a chain of line ends, over more than the snap tolerance: {records.where(strayed)}.")
    log.info(f"{counted(len(records), 'line')} meet at {counted(first.size, 'corner')}.")
    return Corners(place, ends, _given_names(records, ends, first.size))


def _kept_apart(spots: np.ndarray, pairs: np.ndarray, label: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """Merges the clusters that swallow a line again, nearest ends first, but never the two ends of one line."""
    crowded = np.isin(label, label[lines[:, 0]])
    members = {i: {i} for i in np.flatnonzero(crowded).tolist()}
    foes: dict[int, set[int]] = {i: set() for i in members}
    for a, b in lines.tolist():
        foes[a].add(b)
        foes[b].add(a)
    pairs = pairs[crowded[pairs[:, 0]]]
    gap = ties.ranks(np.abs(spots[pairs[:, 0]] - spots[pairs[:, 1]]), 0.0, ties.SAME_PLACE)
    for a, b in pairs[np.lexsort((pairs[:, 1], pairs[:, 0], gap))].tolist():
        if members[a] is not members[b] and not any(foes[i] & members[b] for i in members[a]):
            joined = members[a] | members[b]
            members.update(dict.fromkeys(joined, joined))
    label = label.astype(int)
    label[crowded] = [spots.size + min(group) for group in members.values()]
    return label


def _given_names(records: Records, ends: np.ndarray, corners: int) -> list[list[str]]:
    """From and to may follow the bearing or the drawing, so the other lines at its ends say which is which."""
    named = [(pair, names) for pair, names in zip(ends.tolist(), records.names.tolist()) if any(names)]
    seen = Counter((corner, name) for pair, names in named for corner in pair for name in names if name)
    votes: Counter[tuple[int, str]] = Counter()
    for pair, names in named:
        if sum(seen[key] for key in zip(pair, names[::-1])) > sum(seen[key] for key in zip(pair, names)):
            names = names[::-1]
        votes.update(key for key in zip(pair, names) if key[1])
    known_as: list[list[str]] = [[] for _ in range(corners)]
    for (corner, name), _ in votes.most_common():
        known_as[corner].append(name)
    return known_as


def match_control(corners: Corners, control: Stations, named: bool, reach: float, log: Log) -> np.ndarray:
    """The corner of each control point, or -1: by name, else the one corner within reach."""
    points = as_points(control.xyz[:, :2])
    found = np.full(len(control), -1)
    by_name: dict[str, list[int]] = {}
    for corner, names in enumerate(corners.known_as if named else ()):
        for name in names:
            by_name.setdefault(name, []).append(corner)
    for i, name in enumerate(control.name.tolist()):
        if name in by_name:
            away = np.abs(corners.place[by_name[name]] - points[i])
            found[i] = by_name[name][ties.first_smallest(away, 0.0, ties.SAME_PLACE)]
    namesakes = found >= 0
    distance, nearest = tree_of(corners.place).query(as_xy(points), 2)
    near = ~namesakes & (distance[:, 0] <= reach + ties.SAME_PLACE)
    doubtful = near & (distance[:, 1] <= np.minimum(reach, 2 * distance[:, 0]) + ties.SAME_PLACE)
    found[near & ~doubtful] = nearest[near & ~doubtful, 0]
    off = np.abs(points - corners.place[found])
    taken: dict[int, int] = {}
    for i in np.lexsort((ties.ranks(off, 0.0, ties.SAME_PLACE), ~namesakes)).tolist():
        rival = taken.setdefault(found[i], i)
        if found[i] >= 0 and rival != i:
            if namesakes[i] or (not namesakes[rival] and off[i] <= 2 * off[rival] + ties.SAME_PLACE):
                both = list(control.name[[rival, i]])
                raise InputError(f"The control points '{both[0]}' and '{both[1]}' match one corner. Remove one.", both)
            found[i] = -1

    def listed(which: np.ndarray, metres: np.ndarray) -> str:
        return listing([f"{name} ({size:.2f} m)" for name, size in zip(control.name[which], metres[which])])

    if (found < 0).all():
        raise InputError(
            f"No control point matches a corner, by name or clearly within {reach:g} m. The nearest corners are this "
            f"far away: {listed(found < 0, distance[:, 0])}. Check the CRS, raise the control tolerance, or name the "
            "corners in the fields from and to.",
            control.name,
        )
    for how, which in (("name", namesakes), ("position", ~namesakes & (found >= 0))):
        if which.any():
            log.info(f"Control matched by {how}, with its distance from the map's corner: {listed(which, off)}.")
    odd = namesakes & (off > max(reach, 5 * np.median(off[found >= 0])) + ties.SAME_PLACE)
    for which, metres, text in (
        (odd, off, "Control that lies far from the corner of its name"),
        (doubtful, distance[:, 0], "Control that is not used, because two corners are about as near"),
        ((found < 0) & ~doubtful, distance[:, 0], "Control that matches no corner, and is not used"),
    ):
        if which.any():
            log.warn(f"{text}: {listed(which, metres)}. Check the names in the fields from and to.")
    return found


def name_corners(corners: Corners, control: dict[int, str], reserved: set[str], log: Log) -> list[str]:
    """Unique names: that of the control, else the lines' own, else C1, C2... `reserved` are all control names."""
    given = {name for names in corners.known_as for name in names}
    fresh = (name for name in map("C{}".format, count(1)) if name not in given and name not in reserved)
    used, repeats = set(reserved), Counter[str]()
    names = []
    for corner, known in enumerate(corners.known_as):
        name = control.get(corner) or (known[0] if known else next(fresh))
        while corner not in control and (name in used or (known and name != known[0] and name in given)):
            repeats[known[0]] += 1
            name = f"{known[0]}#{repeats[known[0]] + 1}"
        used.add(name)
        names.append(name)
    if repeats:
        log.warn(
            f"Names that stand at more than one corner, the later ones marked #2 and so on: {listing(list(repeats))}. "
            "If they are one corner, move the line ends together or raise the snap tolerance."
        )
    several = [" = ".join(known) for known in corners.known_as if len(known) > 1]
    if several:
        log.warn(f"Corners with more than one name, of which the first is used: {listing(several)}.")
    return names
