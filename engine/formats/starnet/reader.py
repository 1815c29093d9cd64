"""STAR*NET data files. Units, coordinate order and default weights live in the project, whose listing shows them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ...log import Log
from ..fieldbook import Book, turn
from ..options import ImportOptions
from ..survey import ObservationRow, StationRow, Survey
from ..text import decode
from .control import CONTROL_CODES, read_control
from .lines import MARKS, WRITTEN_ANGLE, Line, Settings, looks_3d, split_lines
from .project import Project, read_project
from .vectors import Vectors
from .weights import Default, weigh_by_project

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


def read_starnet(data: bytes, name: str, log: Log, options: ImportOptions) -> Survey:
    book = Book(name, log, options)
    project = read_project(options.listing, log) if options.listing else Project()
    reader = _Reader(book, list(split_lines(decode(data, name, log, options.encoding))), project)
    reader.read()
    if project.instruments:
        weigh_by_project(book, project, reader.defaults)
    elif reader.defaults:
        book.warn(
            "default standard errors are in STAR*NET's project. Give its listing (.lst) to have them filled in, or "
            "enter them as the instrument's sds in the adjustment."
        )
    settings, system = reader.settings, project.text("Coordinate System")
    if not settings.crs and system not in ("", "LOCAL"):
        book.warn(f"the project is on STAR*NET's grid {system}. Set the CRS to match, here or in the adjustment.")
    wanted = project.settings(settings.in_3d and any(row.type == "zenith" for row in book.rows), settings.metre)
    return replace(book.survey(), crs=settings.crs, settings=wanted)


class _Reader:
    def __init__(self, book: Book, lines: Sequence[Line], project: Project) -> None:
        self.book, self.lines = book, lines
        self.settings = Settings(book, looks_3d(lines), project)
        self.defaults: list[Default] = []
        self.vectors = Vectors(book, self.settings)
        self.sets, self.set_at, self.set_start = 0, "", 0
        self.traverse: list[str] = []  # the backsight, then the stations so far
        self.sideshots: list[range] = []  # the rows of each

    def read(self) -> None:
        book = self.book
        for index, line in enumerate(self.lines):
            book.go_to(line.number, self.lines[-1].number)
            if line.code.startswith("."):
                self.settings.apply(line)
            elif line.code in _MEASUREMENTS:
                self._measurement(line)
            elif line.code in CONTROL_CODES:
                (name,) = self._stations(line, 1)
                read_control(book, self.settings, name, line)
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
                book.skip("vector labels" if line.code == "G0" else "lines under .DATA OFF")
            else:
                raise book.error(
                    f"'{line.code[:20]}' is not a STAR*NET data code. Correct it, or start the line with #."
                )
        if self.set_at or self.traverse:
            raise book.error(f"the file ends before its last {'DE' if self.set_at else 'TE'}. It may be cut short.")
        self.vectors.weigh()
        self._settle_sideshots()

    def _stations(self, line: Line, count: int) -> list[str]:
        separator = self.settings.separator
        text = line.tokens[0] if line.tokens else ""
        names = text.split(separator) if count > 1 else [text]
        if len(names) != count or not all(names) or len(set(names)) != count:
            wanted = f"{count} different stations joined by {separator}" if count > 1 else "a station"
            raise self.book.error(f"{line.code} needs {wanted}, not '{text[:40]}'. Correct the line.")
        return names

    def _heights(self, line: Line) -> tuple[float | None, float | None]:
        if not line.heights:
            return None, None
        hi, _, ht = line.heights.partition("/")
        return self.settings.length(hi, "instrument height"), self.settings.length(ht, "target height")

    def _describe(self, name: str, line: Line) -> None:
        if line.description:
            station = self.book.stations.get(name, StationRow(name))
            self.book.stations[name] = station._replace(code=station.code or line.description)

    def _direction_set(self, line: Line) -> None:
        if bool(self.set_at) == (line.code == "DB"):
            raise self.book.error(f"this {line.code} has no {'DE' if self.set_at else 'DB'} before it. Add one.")
        if line.code == "DB":
            (self.set_at,), self.sets, self.set_start = self._stations(line, 1), self.sets + 1, len(self.book.rows)
        else:
            self.set_at = ""
            self._join_faces()

    def _join_faces(self) -> None:
        """Where a set holds raw readings on both faces, those on face 2 are brought to face 1."""
        rows = self.book.rows
        members = [index for index in range(self.set_start, len(rows)) if rows[index].set]
        reverse = {
            row.line for row in map(rows.__getitem__, members) if row.type == "zenith" and (row.value or 0) > 180
        }
        directions = [rows[index] for index in members if rows[index].type == "direction"]
        direct = {row.to: row.value or 0.0 for row in directions if row.line not in reverse}
        pairs = [(row.value or 0.0) - direct[row.to] for row in directions if row.line in reverse and row.to in direct]
        if pairs and all(abs(turn(gap)) > 179 for gap in pairs):
            self.book.info("face 2 readings in direction sets were brought to face 1.")
            for index in members:
                row = rows[index]
                if row.line in reverse and row.value is not None and row.type in ("direction", "zenith"):
                    rows[index] = row._replace(
                        value=360 - row.value if row.type == "zenith" else (row.value + 180) % 360
                    )

    def _measurement(self, line: Line) -> None:
        book = self.book
        count, kinds = _MEASUREMENTS[line.code]
        names = self._stations(line, count)
        ends = ObservationRow("", names[0], names[-1])
        if count == 1:
            if self.set_at in ("", names[0]):
                raise book.error(f"{line.code} needs a DB line above it that names another station. Add one.")
            ends = ends._replace(at=self.set_at, set=str(self.sets))
        elif count == 3:
            self.settings.assume("stations")
            at, back = names[:2] if self.settings.at_first else names[1::-1]
            ends = ends._replace(at=at, back=back)
        start = len(book.rows)
        self._observe(line, ends, kinds, line.tokens[1:])
        self._describe(ends.to, line)
        if line.code == "SS":
            self.sideshots.append(range(start, len(book.rows)))

    def _observe(self, line: Line, ends: ObservationRow, kinds: Sequence[str], tokens: Sequence[str]) -> None:
        """`tokens` are the values, then their standard errors. A planned observation has no values."""
        book, settings = self.book, self.settings
        if "distance" in kinds:
            settings.assume("dimension")
        if len(kinds) == 3 and not settings.in_3d:
            kinds = kinds[:2]
        planned = all(token in MARKS for token in tokens)
        values, marks = ([""] * len(kinds), tokens) if planned else (tokens[: len(kinds)], tokens[len(kinds) :])
        if len(values) < len(kinds) or len(marks) > len(kinds) or any(value in MARKS for value in values):
            raise book.error(
                f"in {3 if settings.in_3d else 2}D data, {line.code} holds {', '.join(kinds)}, then their standard "
                f"errors; this line has '{' '.join(tokens)[:80]}'. Correct it, or set the dimension."
            )
        if planned:
            book.info("lines without values were read as planned observations, for a pre-analysis.")
        hi, ht = self._heights(line)
        sloping = settings.in_3d and not settings.delta
        types = {"distance": "slope" if sloping else "distance", "vertical": "dh" if settings.delta else "zenith"}
        for kind, text, mark in zip(kinds, values, [*marks, "&", "&", "&"]):
            if kind in types and settings.in_3d and line.code != "L":
                settings.assume("vertical")
            kind = types.get(kind, kind)
            if text == "?":
                book.skip("values marked as missing")
                continue
            value = None if planned else (settings.angle if kind in _ANGULAR else settings.length)(text, kind)
            if value is not None and kind in ("slope", "distance") and value <= 0:
                raise book.error(f"the distance '{text}' is not positive. Correct it.")
            if value is not None and kind == "dh":
                value += (hi or 0.0) - (ht or 0.0)
            elif value is not None and kind in ("slope", "distance"):
                value = settings.scaled(value, kind)
            if mark in ("&", "*"):
                self.defaults.append(
                    Default(len(book.rows), settings.instrument, "level" if line.code == "L" else kind)
                )
            book.rows.append(
                ends._replace(
                    type=kind,
                    back=ends.back if kind == "angle" else "",
                    value=value,
                    sd=settings.sd(mark, kind in _ANGULAR),
                    hi=hi if kind in ("slope", "zenith") else None,
                    ht=ht if kind in ("slope", "zenith") else None,
                    held=mark == "!",
                    enabled=mark != "*",
                    group=f"{settings.instrument} {kind}" if settings.instrument and line.code != "L" else "",
                    line=line.number,
                )
            )

    def _level(self, line: Line) -> None:
        at, to = self._stations(line, 2)
        tokens = list(line.tokens[1:])
        size = self.book.number(tokens.pop(1), "length") if len(tokens) > 1 and tokens[1] not in MARKS else None
        if (size or 0) < 0:
            raise self.book.error("the levelled length is negative. Correct it.")
        self.settings.assume("levels")
        length, known = None if self.settings.turns or not size else size * self.settings.metre, len(self.defaults)
        self._observe(line, ObservationRow("", at, to, length=length), ("dh",), tokens)
        if self.settings.turns and len(self.defaults) > known:
            self.defaults[-1] = self.defaults[-1]._replace(turns=size)
        self._describe(to, line)

    def _traverse(self, index: int, line: Line) -> None:
        """A T line holds what was measured at its station, towards the station on the next line."""
        book, tokens = self.book, line.tokens[1:]
        if bool(self.traverse) == (line.code == "TB"):
            raise book.error(f"this {line.code} has no {'TE' if self.traverse else 'TB'} before it. Add one.")
        if line.code == "TB" and self.settings.bearings:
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
                raise book.error("the traverse has no TE line. The file may be cut short: add one.")
            self._leg(line, back, at, following.tokens[0], ("angle", "distance", "vertical"), tokens)
            return
        self.traverse = []
        if len(tokens) == 1 and tokens[0] not in MARKS and not WRITTEN_ANGLE.fullmatch(tokens[0]):
            self._leg(line, back, at, tokens[0], ("angle",), [])
        elif len(tokens) == 1:
            raise book.error("the closing angle needs the station or bearing that it closes on. Add it.")
        elif tokens:
            self._leg(line, back, at, tokens[1], ("angle",), [tokens[0], *tokens[2:]])

    def _leg(self, line: Line, back: str, at: str, to: str, kinds: Sequence[str], tokens: Sequence[str]) -> None:
        book, start = self.book, len(self.book.rows)
        if at in (back, to):
            raise book.error(f"the traverse runs from '{at}' to itself. Correct the names.")
        if self.settings.bearings or (tokens and tokens[0][0] in "NSns"):
            kinds = ("azimuth", *kinds[1:])
        self._observe(line, ObservationRow("", at, to, back), kinds, tokens)
        row = book.rows[start] if len(book.rows) > start else None
        bearing = next((end for end in (back, to) if WRITTEN_ANGLE.fullmatch(end)), "")
        if row and row.type == "angle" and bearing:
            # An angle turned from a fixed bearing is an azimuth of its other arm.
            book.info("bearings on TB and TE lines were read as fixed, and as running away from the traverse.")
            if back == bearing and WRITTEN_ANGLE.fullmatch(to):
                raise book.error("the angle has a bearing on both arms. Name a station for one of them.")
            self.defaults = [entry._replace(rule="turned") if entry.row == start else entry for entry in self.defaults]
            target, sense = (to, 1) if bearing == back else (back, -1)
            value = None if row.value is None else (self.settings.angle(bearing, "bearing") + sense * row.value) % 360
            book.rows[start] = row._replace(type="azimuth", to=target, back="", value=value)

    def _settle_sideshots(self) -> None:
        """STAR*NET computes sideshots afterwards. One shot to a new point likewise leaves the adjustment as it is."""
        rows = self.book.rows
        aside = {index for shot in self.sideshots for index in shot}
        placed = {name for index, row in enumerate(rows) if index not in aside for name in (row.at, row.to, row.back)}
        placed.update(name for name, station in self.book.stations.items() if station.role != "free")
        spare = 0
        for shot in filter(None, self.sideshots):
            if rows[shot[0]].to in placed:
                rows[shot.start : shot.stop] = [rows[index]._replace(enabled=False) for index in shot]
                spare += 1
            placed.add(rows[shot[0]].to)
        if spare:
            self.book.info(
                f"sideshots add no redundancy in STAR*NET, so only the first to each new point is enabled; "
                f"disabled: {spare:,}."
            )
