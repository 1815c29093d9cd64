"""The project's own small XML files, and the way from a Survey to an adjustment."""

from pathlib import Path

from trigpoint.engine.adjustment.settings import Settings
from trigpoint.engine.formats.survey import as_tables
from trigpoint.engine.geodesy.reduction import Mode, Reduction
from trigpoint.engine.log import Log
from trigpoint.engine.reading.network import Reading, read_network

FOLDER = Path(__file__).resolve().parents[1] / "data" / "xml"


def sample(name, *edits):
    """The file's bytes. `edits` are pairs of a text that is in it and its replacement."""
    text = (FOLDER / name).read_text(encoding="utf-8")
    for old, new in zip(edits[::2], edits[1::2]):
        assert old in text
        text = text.replace(old, new)
    return text.encode()


def said(log):
    return "\n".join(note.text for note in log.notes)


def network_of(survey):
    stations, observations, correlations = as_tables("file", survey)
    return read_network(stations, [observations], correlations, Reading(crs=survey.crs), Log())


def settings_of(survey):
    wish = survey.settings.get
    reduction = Reduction(Mode(wish("REDUCTION", 0)), wish("MEAN_HEIGHT"), wish("GEOID_SEPARATION", 0.0))
    return Settings(reduction=reduction, a_priori=bool(wish("VARIANCE")))
