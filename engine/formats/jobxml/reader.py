"""Reads Trimble JobXML: total station sightings and GNSS vectors. Its values are always metres and degrees."""

from __future__ import annotations

import math

import numpy as np

from ...errors import InputError, counted, listing
from ...log import Log
from ...network.units import MM
from ..skipped import Skipped
from ..survey import CorrelationRow, ObservationRow, Survey
from ..xml_tree import Element, line_error, read_tree
from ..xml_values import refuse_bad_reading
from .control import Job, control

ROOT = "JOBFile"
_RAW_METHODS = ("", "DirectReading", "AverageMeasurements", "AngleOnly", "HorizontalAngleOnly")
_MEANS = ("MeanTurnedAngle", "MatchedPair")
_LINKED = [
    f"{kind}Record" for kind in ("Station", "Target", "Atmosphere", "Instrument", "BackBearing", "Antenna", "Reference")
]
_TURNED_CIRCLE = 1 / 60  # degrees: orientations of one set-up that differ by more mean that the circle was set anew


def read_jobxml(data: bytes, name: str, log: Log) -> Survey:
    root = read_tree(data, name, log.part(0, 0.6))
    if root.tag != ROOT:
        raise line_error(name, root.line, f"<{root.tag}> is not the root of a JobXML file. Choose another format.")
    job, skipped = Job(name, root), Skipped(name)
    book = _FieldBook(job, skipped)
    for done, record in enumerate(job.records):
        if done % 4096 == 0:
            log.tick(0.6 + 0.4 * done / len(job.records))
        book.read(record)
    stations, crs, settings = control(job, book.rows, book.backsights, log)
    if not stations and not book.rows:
        found = f"It has only {skipped.summary()}" if len(skipped) else "Its field book is empty"
        raise InputError(f"'{name}' holds no observations and no coordinates. {found}. Export the whole job.")
    book.report(log)
    skipped.report(log)
    return Survey(stations, book.rows, book.correlations, crs=crs, settings=settings)


class _FieldBook:
    def __init__(self, job: Job, skipped: Skipped) -> None:
        self.job = job
        self.skipped = skipped
        self.rows: list[ObservationRow] = []
        self.correlations: list[CorrelationRow] = []
        self.backsights: list[str] = []
        self._linked = {(r.tag, r.get("ID")): r for r in job.records if r.tag in _LINKED and r.get("ID")}
        self._sets: dict[Element, tuple[str, float | None]] = {}  # of each set-up: its label and its orientation
        self._set_count = 0
        self._no_height: list[int] = []
        self._scaled: dict[str, None] = {}
        self._vectors = self._without_matrix = 0

    def read(self, record: Element) -> None:
        if record.tag != "PointRecord":
            if record.tag not in _LINKED:
                self.skipped.add("notes, settings and other records without measurements", record.line)
            return
        method, circle = record.text_of("Method"), record.find("Circle")
        if record.text_of("Deleted") in ("true", "1"):
            self.skipped.add("deleted points", record.line)
        elif method.startswith(_MEANS) or record.find("MTA"):
            self.skipped.add("means of other sightings", record.line)
        elif not record.text_of("Name"):
            self.skipped.add("points without a name", record.line, warning=True)
        elif circle and method in _RAW_METHODS:
            self._sighting(record, circle)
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
                f"'{name}': an instrument, target or antenna height is missing, and counts as 0, on lines "
                f"{listing(self._no_height, 8)}. Fill hi and ht there before you rely on heights."
            )
        if self._scaled:
            log.warn(f"'{name}': the scale factors of the set-ups at {listing(list(self._scaled))} are not applied.")
        if self._without_matrix:
            log.info(
                f"'{name}': no covariance matrix for {counted(self._without_matrix, 'vector')}, so the sds come from "
                "the horizontal and vertical precisions, where those are given."
            )

    def _link(self, record: Element | None, link: str, tag: str) -> Element | None:
        """The record that `link` names. One that is named but absent would leave a height or a constant out."""
        wanted = record.text_of(link) if record else ""
        if record and wanted and (tag, wanted) not in self._linked:
            problem = f"{link} '{wanted[:40]}' leads to no {tag}. Export the whole job again."
            raise line_error(self.job.name, record.line, problem)
        return self._linked.get((tag, wanted))

    def _sighting(self, record: Element, circle: Element) -> None:
        number = self.job.number
        setup, target = self._link(record, "StationID", "StationRecord"), self._link(record, "TargetID", "TargetRecord")
        at, to = setup.text_of("StationName") if setup else "", record.text_of("Name")
        if not setup or not at or at == to:
            self.skipped.add("sightings without a station, or to their own", record.line, warning=True)
            return
        direction, zenith = number(circle, "HorizontalCircle"), number(circle, "VerticalCircle")
        slope = number(circle, "EDMDistance") or None
        refuse_bad_reading((direction, zenith), slope, self.job.name, circle.line)
        if direction is None and zenith is None and slope is None:
            self.skipped.add("sightings without readings", record.line)
            return
        if direction is not None and zenith is None and circle.text_of("Face") == "Face2":
            direction = (direction + 180) % 360  # without a zenith angle, no row could show the face
        if slope is not None:
            slope = slope * (1 + self._ppm(setup, record) * 1e-6) + (number(target, "PrismConstant") or 0.0)
            if abs((number(setup, "ScaleFactor") or 1.0) - 1) > 1e-7:
                self._scaled[at] = None
        hi, ht = number(setup, "TheodoliteHeight"), number(target, "TargetHeight")
        if zenith is not None and (hi is None or ht is None):
            self._no_height.append(record.line)
        if record.text_of("Classification") == "BackSight":
            self.backsights.append(to)
        row = ObservationRow("direction", at, to, value=direction, set=self._set(setup, record), line=record.line)
        raised = [row._replace(type=kind, value=v, hi=hi, ht=ht) for kind, v in (("zenith", zenith), ("slope", slope))]
        self.rows += [each for each in (row, *raised) if each.value is not None]

    def _ppm(self, setup: Element, record: Element) -> float:
        """That of the set-up, or of the sighting's own weather where the instrument's constants are known."""
        number = self.job.number
        air = self._link(setup, "AtmosphereID", "AtmosphereRecord")
        if air and air.text_of("ApplyPPMToRawDistances") in ("false", "0"):
            return 0.0
        ppm = number(air, "PPM") or 0.0
        instrument = self._linked.get(("InstrumentRecord", setup.text_of("InstrumentID")))
        index, carrier = number(instrument, "RefractiveIndex"), number(instrument, "CarrierWavelength")

        def by_weather(source: Element | None) -> float:
            pressure, celsius = number(source, "Pressure"), number(source, "Temperature")
            if not index or not carrier or not pressure or celsius is None or celsius < -100:
                return math.nan
            return index - carrier * pressure / (273.16 + celsius)

        # A ppm that the set-up's weather does not explain was keyed in, and stands.
        change = by_weather(record) - by_weather(air) if abs(by_weather(air) - ppm) < 0.5 else 0.0
        return ppm if math.isnan(change) else ppm + change

    def _set(self, setup: Element, record: Element) -> str:
        bearing = self._linked.get(("BackBearingRecord", record.text_of("BackBearingID")))
        orientation = self.job.number(bearing, "OrientationCorrection")
        label, first = self._sets.get(setup, ("", None))
        turn = 0.0 if orientation is None or first is None else (orientation - first + 180) % 360 - 180
        if not label or abs(turn) > _TURNED_CIRCLE:
            self._set_count += 1
            label, first = str(self._set_count), None
        self._sets[setup] = (label, orientation if first is None else first)
        return label

    def _vector(self, record: Element) -> None:
        number = self.job.number
        reference = self._link(record, "ReferenceRecordID", "ReferenceRecord")
        at, to = (
            record.text_of("RTK_Base") or (reference.text_of("PointName") if reference else ""),
            record.text_of("Name"),
        )
        values = [number(record, "ECEFDeltas", f"Delta{axis}") for axis in "XYZ"]
        if not at or at == to or None in values:
            self.skipped.add("vectors without a base, or without a component", record.line, warning=True)
            return
        # The vector joins the antennas' phase centres, to which the reduced heights reach.
        hi, ht = (number(self._link(end, "AntennaID", "AntennaRecord"), "ReducedHeight") for end in (reference, record))
        if hi is None or ht is None:
            self._no_height.append(record.line)
        self._vectors += 1
        labels = [f"v{self._vectors}{axis}" for axis in "xyz"]
        covariance = self._covariance(record, at)
        sds = [None] * 3 if covariance is None else (np.sqrt(covariance.diagonal()) / MM).tolist()
        for axis, value, sd, label in zip("xyz", values, sds, labels):
            self.rows.append(ObservationRow(f"d{axis}", at, to, "", value, sd, "", hi, ht, obs=label, line=record.line))
        if covariance is not None:
            for i, j in ((0, 1), (0, 2), (1, 2)):
                rho = float(covariance[i, j]) / math.sqrt(covariance[i, i] * covariance[j, j])
                self.correlations += [CorrelationRow(labels[i], labels[j], rho)] if rho else []

    def _covariance(self, record: Element, base: str) -> np.ndarray | None:
        """In square metres, on the geocentric axes."""
        number = self.job.number
        terms = [number(record, "QualityControl2", "VCV" + "".join(sorted(a + b))) for a in "xyz" for b in "xyz"]
        if None not in terms:
            matrix = np.array(terms).reshape(3, 3)
            if np.linalg.eigvalsh(matrix)[0] > 1e-14:
                return matrix
            self.skipped.add("covariance matrices that are not positive definite", record.line, warning=True)
        self._without_matrix += 1
        level, upright = (number(record, "Precision", part) or 0.0 for part in ("Horizontal", "Vertical"))
        if min(level, upright) < 1e-6:
            return None
        # The horizontal precision is the root of the sum of the east and north variances.
        up = self.job.vertical(base)
        if up is None:
            return np.eye(3) * (level**2 + upright**2) / 3
        return np.eye(3) * level**2 / 2 + np.outer(up, up) * (upright**2 - level**2 / 2)
