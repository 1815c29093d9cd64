"""Reads Trimble JobXML: total station shots and GNSS vectors. Its values are always metres and degrees."""

from __future__ import annotations

import math

import numpy as np

from ...errors import InputError, counted, listing
from ...log import Log
from ...network.units import MM
from ..degrees import direction_in_face_1, wrapped
from ..numbering import Numbering
from ..places import file_place, line_error
from ..skipped import Skipped
from ..survey import CorrelationRow, ObservationRow, Survey
from ..xml_tree import Element, read_tree
from ..xml_values import refuse_bad_reading
from .control import Job, read_control

ROOT = "JOBFile"
_RAW_METHODS = ("", "DirectReading", "AverageMeasurements", "AngleOnly", "HorizontalAngleOnly")
_MEANS = ("MeanTurnedAngle", "MatchedPair")
_LINKED = [
    f"{kind}Record" for kind in ("Station", "Target", "Atmosphere", "Instrument", "BackBearing", "Antenna", "Reference")
]
_TURNED_CIRCLE = 1 / 60  # degrees: orientations of one set-up that differ by more mean that the circle was set again
_SAME_PPM = 0.5  # between the stated ppm and that of the stated weather
_PARSING_SHARE = 0.6  # of the progress bar


def read_jobxml(data: bytes, name: str, log: Log) -> Survey:
    """Returns the shots, vectors, stations and CRS of a JobXML file, with faces and rounds as read."""
    root = read_tree(data, name, log.part(0, _PARSING_SHARE))
    if root.tag != ROOT:
        raise line_error(name, root.line, f"<{root.tag}> is not the root of a JobXML file. Choose another format.")
    job = Job(name, root)
    skipped = Skipped(name)
    records = _Records(job, skipped)
    for done, record in enumerate(job.records):
        if done % 4096 == 0:
            log.tick(_PARSING_SHARE + (1 - _PARSING_SHARE) * done / len(job.records))
        records.read(record)
    stations, crs, settings = read_control(job, records.rows, records.backsights, log)
    if not stations and not records.rows:
        found = f"It has only {skipped.summary()}" if len(skipped) else "Its field book is empty"
        raise InputError(f"'{name}' holds no observations and no coordinates. {found}. Export the whole job.")
    records.report(log)
    skipped.report(log)
    return Survey(stations, records.rows, records.correlations, crs=crs, settings=settings)


class _Records:
    """Turns the field book's records into rows. Each StationRecord is a set-up, and so is each base's record."""

    def __init__(self, job: Job, skipped: Skipped) -> None:
        self.job = job
        self.skipped = skipped
        self.rows: list[ObservationRow] = []
        self.correlations: list[CorrelationRow] = []
        self.backsights: list[str] = []
        self._linked = {(r.tag, r.get("ID")): r for r in job.records if r.tag in _LINKED and r.get("ID")}
        self._sets: dict[Element, tuple[str, float | None]] = {}  # of each set-up: its label and its orientation
        self._set_count = 0
        self._numbering = Numbering()
        self._no_height: list[int] = []  # lines
        self._scaled: dict[int, str] = {}  # the line and station of each set-up that has a scale factor
        self._vector_count = 0
        self._without_matrix: list[int] = []  # lines

    def read(self, record: Element) -> None:
        if record.tag != "PointRecord":
            if record.tag not in _LINKED:
                self.skipped.add("notes, settings and other records without measurements", record.line)
            return
        method, circle = record.text_of("Method"), record.find("Circle")
        if record.text_of("Deleted") in ("true", "1"):
            self.skipped.add("deleted points", record.line)
        elif method.startswith(_MEANS) or record.find("MTA"):
            self.skipped.add("means of other shots", record.line)
        elif not record.text_of("Name"):
            self.skipped.add("points without a name", record.line, warning=True)
        elif circle and method in _RAW_METHODS:
            self._shot(record, circle)
        elif record.find("ECEFDeltas"):
            self._vector(record)
        elif circle or record.find("LevelData") or record.find("Polar") or record.find("LaserOffset"):
            self.skipped.add(f"observations by the method {method or 'unknown'}", record.line, warning=True)
        elif record.find("ECEF"):
            self.skipped.add("GNSS positions without a vector", record.line, warning=True)

    def report(self, log: Log) -> None:
        name = self.job.name
        if any(row.type == "slope" for row in self.rows):
            log.info(f"'{name}': the job's atmospheric ppm and prism constants are applied to the distances.")
        if self._no_height:
            log.warn(
                f"{file_place(name, self._no_height)}: an instrument, target or antenna height is missing, and counts "
                "as 0. Fill in hi and ht there before you rely on heights."
            )
        if self._scaled:
            stations = listing(list(dict.fromkeys(self._scaled.values())))
            log.warn(
                f"{file_place(name, self._scaled)}: the scale factors of the set-ups at {stations} are not applied."
            )
        if self._without_matrix:
            log.info(
                f"{file_place(name, self._without_matrix)}: no covariance matrix for "
                f"{counted(len(self._without_matrix), 'vector')}, so the standard deviations come from the horizontal "
                "and vertical precisions, where those are given."
            )

    def _link(self, record: Element | None, link: str, tag: str) -> Element | None:
        """Returns the record that `link` names. One that is absent is an error: a height or constant would be lost."""
        wanted = record.text_of(link) if record else ""
        if record and wanted and (tag, wanted) not in self._linked:
            problem = f"{link} '{wanted[:40]}' leads to no {tag}. Export the whole job again."
            raise line_error(self.job.name, record.line, problem)
        return self._linked.get((tag, wanted))

    def _shot(self, record: Element, circle: Element) -> None:
        number = self.job.number
        station = self._link(record, "StationID", "StationRecord")
        target = self._link(record, "TargetID", "TargetRecord")
        at = station.text_of("StationName") if station else ""
        to = record.text_of("Name")
        if not station or not at or at == to:
            self.skipped.add("shots without a station, or to their own", record.line, warning=True)
            return
        direction, zenith = number(circle, "HorizontalCircle"), number(circle, "VerticalCircle")
        slope = number(circle, "EDMDistance") or None
        refuse_bad_reading((direction, zenith), slope, self.job.name, circle.line)
        if direction is None and zenith is None and slope is None:
            self.skipped.add("shots without readings", record.line)
            return
        if direction is not None and zenith is None and circle.text_of("Face") == "Face2":
            direction = direction_in_face_1(
                direction, face_2=True
            )  # without a zenith angle, no row could show the face
        if slope is not None:
            slope = slope * (1 + self._ppm(station, record) * 1e-6) + (number(target, "PrismConstant") or 0.0)
            if abs((number(station, "ScaleFactor") or 1.0) - 1) > 1e-7:
                self._scaled[station.line] = at
        hi, ht = number(station, "TheodoliteHeight"), number(target, "TargetHeight")
        if zenith is not None and (hi is None or ht is None):
            self._no_height.append(record.line)
        if record.text_of("Classification") == "BackSight":
            self.backsights.append(to)
        shot = self._new_shot(at, to, record, occupation=station, set_name=self._set(station, record))
        if direction is not None:
            self.rows.append(shot._replace(type="direction", value=direction))
        for kind, value in (("zenith", zenith), ("slope", slope)):
            if value is not None:
                self.rows.append(shot._replace(type=kind, value=value, hi=hi, ht=ht))

    def _new_shot(self, at: str, to: str, record: Element, occupation: object, set_name: str = "") -> ObservationRow:
        """Returns the row that a new shot's observations are made from."""
        setup, shot = self._numbering.next_shot(occupation)
        return ObservationRow("", at, to, set=set_name, line=record.line, file=self.job.name, setup=setup, shot=shot)

    def _ppm(self, station: Element, record: Element) -> float:
        """Returns the atmospheric correction in ppm: the set-up's, changed by the shot's own weather if it has any.

        For a pressure p and a temperature t in °C, ppm = RefractiveIndex − CarrierWavelength · p / (273.16 + t).
        """
        number = self.job.number
        air = self._link(station, "AtmosphereID", "AtmosphereRecord")
        if air and air.text_of("ApplyPPMToRawDistances") in ("false", "0"):
            return 0.0
        ppm = number(air, "PPM") or 0.0
        instrument = self._linked.get(("InstrumentRecord", station.text_of("InstrumentID")))
        index, carrier = number(instrument, "RefractiveIndex"), number(instrument, "CarrierWavelength")

        def by_weather(source: Element | None) -> float:
            pressure, celsius = number(source, "Pressure"), number(source, "Temperature")
            if not index or not carrier or not pressure or celsius is None or celsius < -100:
                return math.nan
            return index - carrier * pressure / (273.16 + celsius)

        # A ppm that the set-up's weather does not explain was keyed in, and is kept.
        change = by_weather(record) - by_weather(air) if abs(by_weather(air) - ppm) < _SAME_PPM else 0.0
        return ppm if math.isnan(change) else ppm + change

    def _set(self, station: Element, record: Element) -> str:
        """Returns the name of a shot's direction set. A set-up starts another where its circle was set again."""
        bearing = self._linked.get(("BackBearingRecord", record.text_of("BackBearingID")))
        orientation = self.job.number(bearing, "OrientationCorrection")
        label, first = self._sets.get(station, ("", None))
        turn = 0.0 if orientation is None or first is None else wrapped(orientation - first)
        if not label or abs(turn) > _TURNED_CIRCLE:
            self._set_count += 1
            label, first = str(self._set_count), None
        self._sets[station] = (label, orientation if first is None else first)
        return label

    def _vector(self, record: Element) -> None:
        number = self.job.number
        reference = self._link(record, "ReferenceRecordID", "ReferenceRecord")
        at = record.text_of("RTK_Base") or (reference.text_of("PointName") if reference else "")
        to = record.text_of("Name")
        values = [number(record, "ECEFDeltas", f"Delta{axis}") for axis in "XYZ"]
        if not at or at == to or None in values:
            self.skipped.add("vectors without a base, or without a component", record.line, warning=True)
            return
        # The vector joins the antennas' phase centres, to which the reduced heights reach.
        hi, ht = (number(self._link(end, "AntennaID", "AntennaRecord"), "ReducedHeight") for end in (reference, record))
        if hi is None or ht is None:
            self._no_height.append(record.line)
        self._vector_count += 1
        labels = [f"v{self._vector_count}{axis}" for axis in "xyz"]
        covariance = self._covariance(record, at)
        sds = [None] * 3 if covariance is None else (np.sqrt(covariance.diagonal()) / MM).tolist()
        shot = self._new_shot(at, to, record, occupation=(reference, at))
        for axis, value, sd, label in zip("xyz", values, sds, labels):
            self.rows.append(shot._replace(type=f"d{axis}", value=value, sd=sd, hi=hi, ht=ht, obs=label))
        if covariance is not None:
            for i, j in ((0, 1), (0, 2), (1, 2)):
                rho = float(covariance[i, j]) / math.sqrt(covariance[i, i] * covariance[j, j])
                if rho:
                    self.correlations.append(CorrelationRow(labels[i], labels[j], rho))

    def _covariance(self, record: Element, base: str) -> np.ndarray | None:
        """Returns a vector's (3, 3) covariance in square metres on the geocentric axes, or None.

        Without a matrix it comes from the precisions H and V and the unit vector up u: H²/2 I + (V² − H²/2) u u'.
        """
        number = self.job.number
        terms = [number(record, "QualityControl2", "VCV" + "".join(sorted(a + b))) for a in "xyz" for b in "xyz"]
        if None not in terms:
            matrix = np.array(terms).reshape(3, 3)
            if np.linalg.eigvalsh(matrix)[0] > 1e-14:
                return matrix
            self.skipped.add("covariance matrices that are not positive definite", record.line, warning=True)
        self._without_matrix.append(record.line)
        horizontal, vertical = (number(record, "Precision", part) or 0.0 for part in ("Horizontal", "Vertical"))
        if min(horizontal, vertical) < 1e-6:
            return None
        # The horizontal precision is the root of the sum of the east and north variances.
        up = self.job.vertical(base)
        if up is None:
            return np.eye(3) * (horizontal**2 + vertical**2) / 3
        return np.eye(3) * horizontal**2 / 2 + np.outer(up, up) * (vertical**2 - horizontal**2 / 2)
