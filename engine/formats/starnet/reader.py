"""STAR*NET data files. Units, coordinate order and default weights are in the project, whose listing shows them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ...log import Log
from ..builder import SurveyBuilder
from ..degrees import CIRCLE
from ..options import ImportOptions
from ..survey import ObservationRow, StationRow, Survey
from ..text import decode
from .control import CONTROL_CODES, read_control
from .inline_options import InlineOptions
from .lines import DEFAULT, FIXED, FREE, MARKS, WRITTEN_ANGLE, Line, looks_3d, split_lines
from .project import Project, read_project
from .setups import Occupations, disable_repeated_sideshots, turn_set_to_face_1
from .vectors import VectorReader
from .weights import DefaultSd, weigh_by_project

# Code: the number of stations, and what the values are. A vertical is there only in 3D.
_MEASUREMENTS = {
    "A": (3, ("angle",)),
    "D": (2, ("distance",)),
    "V": (2, ("vertical",)),
    "B": (2, ("azimuth",)),
    "DV": (2, ("distance", "vertical")),
    "M": (3, ("angle", "distance", "vertical")),
    "SS": (3, ("angle", "distance", "vertical")),
    "BM": (2, ("azimuth", "distance", "vertical")),
    "DN": (1, ("direction",)),
    "DM": (1, ("direction", "distance", "vertical")),
}
_ANGULAR = ("angle", "azimuth", "direction", "zenith")
_USE_HEIGHTS = ("slope", "zenith")


def read_starnet(data: bytes, name: str, log: Log, options: ImportOptions) -> Survey:
    """Returns the stations and observations of a data file, weighted by the listing that `options` names, if any."""
    builder = SurveyBuilder(name, log, options)
    project = read_project(options.listing, log) if options.listing else Project()
    reader = _Reader(builder, list(split_lines(decode(data, name, log, options.encoding))), project)
    reader.read()
    if project.instruments:
        weigh_by_project(builder, project, reader.default_sds)
    elif reader.default_sds:
        builder.warn(
            "the default standard deviations are in STAR*NET's project. Give its listing (.lst) to have them filled "
            "in, or enter them as the instrument's standard deviations in the adjustment."
        )
    inline, system = reader.inline, project.text("Coordinate System")
    if not inline.crs and system not in ("", "LOCAL"):
        builder.warn(f"the project is on STAR*NET's grid {system}. Set the CRS to match, here or in the adjustment.")
    wanted = project.settings(inline.in_3d and any(row.type == "zenith" for row in builder.rows), inline.metre)
    return replace(builder.survey(), crs=inline.crs, settings=wanted)


class _Reader:
    def __init__(self, builder: SurveyBuilder, lines: Sequence[Line], project: Project) -> None:
        self.builder = builder
        self.lines = lines
        self.inline = InlineOptions(builder, looks_3d(lines), project)
        self.default_sds: list[DefaultSd] = []
        self.vectors = VectorReader(builder, self.inline)
        self.occupations = Occupations()
        self.set_count = 0
        self.set_at = ""  # the station between DB and DE
        self.set_start = 0  # the first row after DB
        self.traverse: list[str] = []  # the backsight, then the stations so far
        self.sideshots: list[range] = []  # the rows of each

    def read(self) -> None:
        builder = self.builder
        for index, line in enumerate(self.lines):
            builder.go_to(line.number, self.lines[-1].number)
            if line.code.startswith("."):
                self.inline.apply(line)
            elif line.code in _MEASUREMENTS:
                self._measurement(line)
            elif line.code in CONTROL_CODES:
                (name,) = self._stations(line, 1)
                read_control(builder, self.inline, name, line)
                self._describe(name, line)
            elif line.code in ("DB", "DE"):
                self._direction_set(line)
            elif line.code in ("TB", "T", "TE"):
                self._traverse(index, line)
            elif line.code == "L":
                self._level(line)
            elif line.code == "G1":
                at, to = self._stations(line, 2)
                self.vectors.begin(line, at, to, *self._heights(line))
            elif line.code in ("G2", "G3"):
                self.vectors.add(line)
            elif line.code in ("G0", "#"):
                builder.skip("vector labels" if line.code == "G0" else "lines under .DATA OFF")
            else:
                raise builder.error(
                    f"'{line.code[:20]}' is not a STAR*NET data code. Correct it, or start the line with #."
                )
        if self.set_at or self.traverse:
            raise builder.error(f"the file ends before its last {'DE' if self.set_at else 'TE'}. It may be incomplete.")
        self.vectors.weigh()
        disable_repeated_sideshots(builder, self.sideshots)

    def _stations(self, line: Line, count: int) -> list[str]:
        separator = self.inline.separator
        text = line.tokens[0] if line.tokens else ""
        names = text.split(separator) if count > 1 else [text]
        if len(names) != count or not all(names) or len(set(names)) != count:
            wanted = f"{count} different stations joined by {separator}" if count > 1 else "a station"
            raise self.builder.error(f"{line.code} needs {wanted}, not '{text[:40]}'. Correct the line.")
        return names

    def _heights(self, line: Line) -> tuple[float | None, float | None]:
        if not line.heights:
            return None, None
        hi, _, ht = line.heights.partition("/")
        return self.inline.length(hi, "instrument height"), self.inline.length(ht, "target height")

    def _describe(self, name: str, line: Line) -> None:
        if line.description:
            station = self.builder.stations.get(name, StationRow(name))
            self.builder.stations[name] = station._replace(code=station.code or line.description)

    def _direction_set(self, line: Line) -> None:
        if bool(self.set_at) == (line.code == "DB"):
            raise self.builder.error(f"this {line.code} has no {'DE' if self.set_at else 'DB'} before it. Add one.")
        if line.code == "DB":
            (self.set_at,) = self._stations(line, 1)
            self.set_count += 1
            self.set_start = len(self.builder.rows)
            self.occupations.begin_set(self.set_at)
        else:
            self.set_at = ""
            turn_set_to_face_1(self.builder, self.set_start)

    def _measurement(self, line: Line) -> None:
        count, kinds = _MEASUREMENTS[line.code]
        names = self._stations(line, count)
        ends = ObservationRow("", names[0], names[-1])
        if count == 1:
            if self.set_at in ("", names[0]):
                raise self.builder.error(f"{line.code} needs a DB line above it that names another station. Add one.")
            ends = ends._replace(at=self.set_at, set=str(self.set_count))
        elif count == 3:
            self.inline.assume("stations")
            at, back = (names[0], names[1]) if self.inline.at_first else (names[1], names[0])
            ends = ends._replace(at=at, back=back)
        start = len(self.builder.rows)
        self._add_shot(line, ends, kinds, line.tokens[1:])
        self._describe(ends.to, line)
        if line.code == "SS":
            self.sideshots.append(range(start, len(self.builder.rows)))

    def _add_shot(self, line: Line, ends: ObservationRow, kinds: Sequence[str], tokens: Sequence[str]) -> None:
        """Adds a row for each of the `kinds`. `tokens` are the values, then their standard deviations."""
        builder, inline = self.builder, self.inline
        fields = self._fields(line, kinds, tokens)
        hi, ht = self._heights(line)
        uses_heights = any(kind in _USE_HEIGHTS for kind, _, _ in fields)
        occupation = self.occupations.of(line.code, ends.at)
        setup, shot = builder.numbering.next_shot(occupation, (hi or 0.0) if uses_heights else hi)
        for kind, text, mark in fields:
            if text == "?":
                builder.skip("values marked as missing")
                continue
            if mark in (DEFAULT, FREE):
                rule = "level" if line.code == "L" else kind
                self.default_sds.append(DefaultSd(len(builder.rows), inline.instrument, rule))
            builder.rows.append(
                ends._replace(
                    type=kind,
                    back=ends.back if kind == "angle" else "",
                    value=self._value(kind, text, hi, ht) if text else None,
                    sd=inline.sd(mark, angular=kind in _ANGULAR),
                    hi=hi if kind in _USE_HEIGHTS else None,
                    ht=ht if kind in _USE_HEIGHTS else None,
                    held=mark == FIXED,
                    enabled=mark != FREE,
                    group=f"{inline.instrument} {kind}" if inline.instrument and line.code != "L" else "",
                    line=line.number,
                    file=builder.name,
                    setup=setup,
                    shot=shot,
                )
            )

    def _fields(self, line: Line, kinds: Sequence[str], tokens: Sequence[str]) -> list[tuple[str, str, str]]:
        """Returns each observation's type, its value ('' if it is only planned), and its standard deviation or mark."""
        inline = self.inline
        if "distance" in kinds:
            inline.assume("dimension")
        if len(kinds) == 3 and not inline.in_3d:
            kinds = kinds[:2]
        planned = all(token in MARKS for token in tokens)
        values = [""] * len(kinds) if planned else tokens[: len(kinds)]
        marks = tokens if planned else tokens[len(kinds) :]
        if len(values) < len(kinds) or len(marks) > len(kinds) or any(value in MARKS for value in values):
            raise self.builder.error(
                f"in {3 if inline.in_3d else 2}D data, {line.code} holds {', '.join(kinds)}, then their standard "
                f"errors; this line has '{' '.join(tokens)[:80]}'. Correct it, or set the dimension."
            )
        if planned:
            self.builder.info_at_line("lines without values were read as planned observations, for a pre-analysis.")
        types = {
            "distance": "slope" if inline.in_3d and not inline.delta else "distance",
            "vertical": "dh" if inline.delta else "zenith",
        }
        if inline.in_3d and not types.keys().isdisjoint(kinds):
            inline.assume("vertical")
        padded_marks = [*marks, *[DEFAULT] * len(kinds)]
        return [(types.get(kind, kind), value, mark) for kind, value, mark in zip(kinds, values, padded_marks)]

    def _value(self, kind: str, text: str, hi: float | None, ht: float | None) -> float:
        """Returns degrees or metres. A height difference is brought from instrument and target to the marks."""
        if kind in _ANGULAR:
            return self.inline.angle(text, kind)
        length = self.inline.length(text, kind)
        if kind == "dh":
            return length + ((hi or 0.0) - (ht or 0.0))
        if length <= 0:
            raise self.builder.error(f"the distance '{text}' is not positive. Correct it.")
        return self.inline.scaled(length, kind)

    def _level(self, line: Line) -> None:
        """An L line holds the height difference, then the levelled length or the number of turns."""
        at, to = self._stations(line, 2)
        tokens = list(line.tokens[1:])
        extent = self.builder.number(tokens.pop(1), "length") if len(tokens) > 1 and tokens[1] not in MARKS else None
        if (extent or 0) < 0:
            raise self.builder.error("the levelled length is negative. Correct it.")
        self.inline.assume("levels")
        length = extent * self.inline.metre if extent and not self.inline.turns else None
        defaults_before = len(self.default_sds)
        self._add_shot(line, ObservationRow("", at, to, length=length), ("dh",), tokens)
        if self.inline.turns and len(self.default_sds) > defaults_before:
            self.default_sds[-1] = self.default_sds[-1]._replace(turns=extent)
        self._describe(to, line)

    def _traverse(self, index: int, line: Line) -> None:
        """A T line holds what was measured at its station, towards the station on the next line."""
        builder, tokens = self.builder, line.tokens[1:]
        if bool(self.traverse) == (line.code == "TB"):
            raise builder.error(f"this {line.code} has no {'TE' if self.traverse else 'TB'} before it. Add one.")
        if line.code == "TB" and self.inline.map_mode:
            self.traverse.append("")
            return
        (at,) = self._stations(line, 1)
        self.traverse.append(at)
        if line.code == "TB":
            return
        back = self.traverse[-2]
        self._describe(at, line)
        if line.code == "T":
            ahead = (self.lines[later] for later in range(index + 1, len(self.lines)))
            following = next((other for other in ahead if other.code in ("T", "TE") and other.tokens), None)
            if not following:
                raise builder.error("the traverse has no TE line. The file may be incomplete: add one.")
            self._leg(line, back, at, following.tokens[0], ("angle", "distance", "vertical"), tokens)
            return
        self.traverse = []
        if len(tokens) == 1 and tokens[0] not in MARKS and not WRITTEN_ANGLE.fullmatch(tokens[0]):
            self._leg(line, back, at, tokens[0], ("angle",), [])
        elif len(tokens) == 1:
            raise builder.error("the closing angle needs the station or bearing that it closes on. Add it.")
        elif tokens:
            self._leg(line, back, at, tokens[1], ("angle",), [tokens[0], *tokens[2:]])

    def _leg(self, line: Line, back: str, at: str, to: str, kinds: Sequence[str], tokens: Sequence[str]) -> None:
        rows, start = self.builder.rows, len(self.builder.rows)
        if at in (back, to):
            raise self.builder.error(f"the traverse runs from '{at}' to itself. Correct the names.")
        if self.inline.map_mode or (tokens and tokens[0][0] in "NSns"):
            kinds = ("azimuth", *kinds[1:])
        self._add_shot(line, ObservationRow("", at, to, back), kinds, tokens)
        if len(rows) > start and rows[start].type == "angle" and any(map(WRITTEN_ANGLE.fullmatch, (back, to))):
            self._turn_from_bearing(start)

    def _turn_from_bearing(self, index: int) -> None:
        """An angle that has a fixed bearing for one arm becomes the azimuth of its other arm."""
        builder, row = self.builder, self.builder.rows[index]
        builder.info_at_line("bearings on TB and TE lines were read as fixed, and as running away from the traverse.")
        if not WRITTEN_ANGLE.fullmatch(row.back):
            bearing, target, sense = row.to, row.back, -1
        elif not WRITTEN_ANGLE.fullmatch(row.to):
            bearing, target, sense = row.back, row.to, 1
        else:
            raise builder.error("the angle has a bearing on both arms. Name a station for one of them.")
        self.default_sds = [each._replace(rule="turned") if each.row == index else each for each in self.default_sds]
        value = None if row.value is None else (self.inline.angle(bearing, "bearing") + sense * row.value) % CIRCLE
        builder.rows[index] = row._replace(type="azimuth", to=target, back="", value=value)
