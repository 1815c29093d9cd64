"""STAR*NET data files. Units, coordinate order, dimension and default weights live in the project, not here."""

from __future__ import annotations

from collections.abc import Sequence

from ..errors import counted
from ..log import Log
from .fieldbook import Book, turn
from .options import ImportOptions
from .starnet_lines import MARKS, WRITTEN_ANGLE, Line, Settings, looks_3d, split_lines
from .starnet_vectors import Vectors
from .survey import ObservationRow, StationRow, Survey
from .text import decode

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
    _Reader(book, list(split_lines(decode(data, name, log, options.encoding)))).read()
    return book.survey()


class _Reader:
    def __init__(self, book: Book, lines: Sequence[Line]) -> None:
        self.book, self.lines = book, lines
        self.settings = Settings(book, looks_3d(lines))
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
            elif line.code in ("C", "CH", "E", "EH"):
                self._coordinates(line)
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
            elif line.code in ("P", "PH"):
                raise book.error(
                    "P lines give latitude and longitude, and the file names no grid to put them on. "
                    "Replace them with C lines that hold grid coordinates."
                )
            else:
                raise book.error(
                    f"'{line.code[:20]}' is not a STAR*NET data code. Correct it, or start the line with #."
                )
        if self.set_at or self.traverse:
            raise book.error(f"the file ends before its last {'DE' if self.set_at else 'TE'}. It may be cut short.")
        self.vectors.weigh()
        self._settle_sideshots()
        if any(row.sd is None and not row.held for row in book.rows):
            book.info("default standard errors are in STAR*NET's project file. Enter them as the instrument's sds.")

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

    def _coordinates(self, line: Line) -> None:
        book, settings = self.book, self.settings
        (name,), tokens = self._stations(line, 1), line.tokens[1:]
        axes = ["height"]
        if line.code[0] == "C":
            settings.assume("order")
            plan = ["east", "north"] if settings.east_first else ["north", "east"]
            axes = plan + axes if len(tokens) in (3, 5, 6) and tokens[2] not in MARKS else plan
        count = len(axes)
        if len(tokens) not in (count, 2 * count) and (count, len(tokens)) != (3, 5):
            raise book.error(
                f"'{name}' needs its {counted(count, 'value')}, then a standard error or ! for each or none."
            )
        if line.code.endswith("H"):
            book.warn("CH and EH lines hold ellipsoidal heights. They were read as they are, without a geoid height.")
        values = {axis: settings.length(text, axis) for axis, text in zip(axes, tokens)}
        marks = dict(zip(axes, [*tokens[count:], "*", "*", "*"]))
        sds = {axis: settings.sd(mark, False) for axis, mark in marks.items()}
        if "&" in marks.values():
            raise book.error(f"coordinates have no default standard error. Give '{name}' a number, ! or * for the &.")
        roles = {axis: {"!": "fixed", "*": "free"}.get(mark, "weighted") for axis, mark in marks.items()}
        station = book.stations.get(name, StationRow(name))
        for axis in axes:
            role = station.role_h if axis == "height" else station.role
            if role not in ("", "free") and roles[axis] == "free":
                del values[axis]  # an approximate value does not undo control
            elif role not in ("", "free") and getattr(station, axis) != values[axis]:
                raise book.error(f"'{name}' is control already, with another {axis}. Remove one of its lines.")
        if "height" in values:
            station = station._replace(height=values["height"], role_h=roles["height"], sd_height=sds["height"])
        if "east" in values and "north" in values:
            station = station._replace(east=values["east"], north=values["north"], role_h=station.role_h or "free")
            if roles["east"] == roles["north"]:
                station = station._replace(role=roles["east"], sd_east=sds["east"], sd_north=sds["north"])
            else:  # a role covers both axes, so each becomes an observed coordinate
                book.rows += [
                    ObservationRow(axis, name, value=values[axis], sd=sds[axis], held=not sds[axis], line=line.number)
                    for axis in ("east", "north")
                    if roles[axis] != "free"
                ]
        book.stations[name] = station
        self._describe(name, line)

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
            kind = types.get(kind, kind)
            if text == "?":
                book.skip("values marked as missing")
                continue
            value = None if planned else (settings.angle if kind in _ANGULAR else settings.length)(text, kind)
            if value is not None and kind in ("slope", "distance") and value <= 0:
                raise book.error(f"the distance '{text}' is not positive. Correct it.")
            if value is not None and kind == "dh":
                value += (hi or 0.0) - (ht or 0.0)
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
        length = self.settings.length(tokens.pop(1), "length") if len(tokens) > 1 and tokens[1] not in MARKS else None
        if length is not None:
            self.book.info("the second value of an L line was read as the levelled length, not a count of turns.")
        self._observe(line, ObservationRow("", at, to, length=length or None), ("dh",), tokens)
        self._describe(to, line)

    def _traverse(self, index: int, line: Line) -> None:
        """A T line holds what was measured at its station, towards the station on the next line."""
        book, tokens = self.book, line.tokens[1:]
        if bool(self.traverse) == (line.code == "TB"):
            raise book.error(f"this {line.code} has no {'TE' if self.traverse else 'TB'} before it. Add one.")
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
        if tokens and tokens[0][0] in "NSns":
            kinds = ("azimuth", *kinds[1:])
        self._observe(line, ObservationRow("", at, to, back), kinds, tokens)
        row = book.rows[start] if len(book.rows) > start else None
        bearing = next((end for end in (back, to) if WRITTEN_ANGLE.fullmatch(end)), "")
        if row and row.type == "angle" and bearing:
            # An angle turned from a fixed bearing is an azimuth of its other arm.
            book.warn(
                "bearings on TB and TE lines were read as fixed, and as running away from the traverse. Check them."
            )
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
