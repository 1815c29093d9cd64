"""Line ends merged into corners, and the corners' names."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from itertools import count

import numpy as np

from .. import ties
from ..errors import counted, listing
from ..log import Log
from ..network.graph import components
from .point_sets import distinct, group_means, tree_of
from .records import Records


@dataclass(frozen=True)
class Corners:
    """The points where boundary lines end, numbered in the order in which the lines first reach them."""

    place: np.ndarray  # on the map: east + i·north, in metres
    ends: np.ndarray  # (lines, 2): the corners of each line
    known_as: list[list[str]]  # the names that the lines give each corner, the commonest first

    def __len__(self) -> int:
        return self.place.size


def merge_corners(records: Records, tolerance: float, log: Log) -> Corners:
    """Returns the corners: each is the mean of the distinct line ends that steps of `tolerance` metres connect."""
    limit = tolerance + ties.SAME_PLACE
    points, point_of_end = distinct(records.ends.ravel())
    lines = point_of_end.reshape(-1, 2)
    close_pairs = tree_of(points).query_pairs(limit, output_type="ndarray")
    cluster = components(close_pairs[:, 0], close_pairs[:, 1], points.size)
    collapsed = cluster[lines[:, 0]] == cluster[lines[:, 1]]
    if collapsed.any():
        log.warn(f"Shorter than the snap tolerance, and kept with two corners: {records.where(collapsed)}.")
        cluster = _split_clusters(points, close_pairs, cluster, lines[collapsed])

    corner = distinct(cluster)[1]  # of each point
    origin = points[np.unique(corner, return_index=True)[1]]  # a mean of small offsets keeps all its digits
    place = origin + group_means(corner, points - origin[corner], origin.size)
    ends = corner[lines]
    too_far = (np.abs(records.ends - place[ends]) > limit).any(axis=1)
    if too_far.any():
        log.warn(
            f"Merged through a chain of line ends, over more than the snap tolerance: {records.where(too_far)}. If "
            "these are different corners, lower the snap tolerance."
        )
    log.info(f"{counted(len(records), 'line')} meet at {counted(place.size, 'corner')}.")
    return Corners(place, ends, _given_names(records, ends, place.size))


def _split_clusters(
    points: np.ndarray, close_pairs: np.ndarray, cluster: np.ndarray, short_lines: np.ndarray
) -> np.ndarray:
    """Returns each point's cluster, such that none holds both ends of one of the `short_lines`.

    The clusters that did are merged anew, the nearest points first.
    """
    affected = np.isin(cluster, cluster[short_lines[:, 0]])
    members = {i: {i} for i in np.flatnonzero(affected).tolist()}
    other_ends: dict[int, set[int]] = {i: set() for i in members}
    for a, b in short_lines.tolist():
        other_ends[a].add(b)
        other_ends[b].add(a)
    pairs = close_pairs[affected[close_pairs[:, 0]]]
    gap = ties.ranks(np.abs(points[pairs[:, 0]] - points[pairs[:, 1]]), 0.0, ties.SAME_PLACE)
    for a, b in pairs[np.lexsort((pairs[:, 1], pairs[:, 0], gap))].tolist():
        if members[a] is not members[b] and not any(other_ends[i] & members[b] for i in members[a]):
            joined = members[a] | members[b]
            members.update(dict.fromkeys(joined, joined))
    cluster = cluster.astype(int)
    cluster[affected] = [points.size + min(group) for group in members.values()]
    return cluster


def _given_names(records: Records, ends: np.ndarray, corner_count: int) -> list[list[str]]:
    """Returns the names that the lines give each corner, the commonest first.

    From and to may follow the bearing or the drawing, so the other lines at its ends say which is which.
    """
    named = [(pair, names) for pair, names in zip(ends.tolist(), records.names.tolist()) if any(names)]
    mentions = Counter((corner, name) for pair, names in named for corner in pair for name in names if name)
    votes: Counter[tuple[int, str]] = Counter()
    for pair, names in named:
        as_written = list(zip(pair, names))
        swapped = list(zip(pair, names[::-1]))
        likelier = max(as_written, swapped, key=lambda reading: sum(mentions[key] for key in reading))
        votes.update((corner, name) for corner, name in likelier if name)
    known_as: list[list[str]] = [[] for _ in range(corner_count)]
    for (corner, name), _ in votes.most_common():
        known_as[corner].append(name)
    return known_as


def name_corners(corners: Corners, control: dict[int, str], reserved: set[str], log: Log) -> list[str]:
    """Returns a unique name for each corner: that of its control point, else the lines' own, else C1, C2...

    `control` gives the names by corner, and `reserved` are the names of all control points.
    """
    given = {name for names in corners.known_as for name in names}
    new_names = (name for name in map("C{}".format, count(1)) if name not in given and name not in reserved)
    used = set(reserved)
    repeats: Counter[str] = Counter()
    names = []
    for corner, known in enumerate(corners.known_as):
        if corner in control:
            name = control[corner]
        elif not known:
            name = next(new_names)
        else:
            name = known[0]
            while name in used or (name != known[0] and name in given):
                repeats[known[0]] += 1
                name = f"{known[0]}#{repeats[known[0]] + 1}"
        used.add(name)
        names.append(name)
    if repeats:
        log.warn(
            f"These names occur at more than one corner, so the later ones are marked #2 and so on: "
            f"{listing(list(repeats))}. If they are one corner, move the line ends together or raise the snap "
            "tolerance."
        )
    several = [" = ".join(known) for known in corners.known_as if len(known) > 1]
    if several:
        log.warn(f"Corners with more than one name, of which the first is used: {listing(several)}.")
    return names
