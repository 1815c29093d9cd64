"""Small instrument files, written from the formats' descriptions, and a way to read them."""

from collections import defaultdict

from trigpoint.engine.formats.detect import read_survey
from trigpoint.engine.formats.options import ImportOptions
from trigpoint.engine.log import Log


def read(folder, name, content, format="", **options):
    """The survey and the log's text. `content` is text, bytes or a list of lines."""
    content = "\r\n".join(content) + "\r\n" if isinstance(content, list) else content
    path, log = folder / name, Log()
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    survey = read_survey(path, log, ImportOptions(**options), format)
    return survey, "\n".join(note.text for note in log.notes)


def values(survey, kind, field="value"):
    return [getattr(row, field) for row in survey.observations if row.type == kind]


def ends(survey, kind):
    return [(row.at, row.to) for row in survey.observations if row.type == kind]


def station(survey, name):
    return next(row for row in survey.stations if row.name == name)


def assert_numbered(survey, file):
    """Every row has its file and line. A shot has one set-up, target and target height, and no type twice.

    A set-up has one station and one instrument height. An observed coordinate has neither a set-up nor a shot.
    """
    shots, setups = defaultdict(list), defaultdict(list)
    for row in survey.observations:
        assert row.file == file and row.line > 0, row
        if row.to:
            assert row.setup > 0 and row.shot > 0, row
            shots[row.shot].append(row)
            setups[row.setup].append(row)
        else:
            assert (row.setup, row.shot) == (None, None), row
    for rows in shots.values():
        assert len({(row.setup, row.to) for row in rows}) == 1, rows
        assert len({row.ht for row in rows} - {None}) <= 1, rows
        assert len({row.type for row in rows}) == len(rows), rows
    for rows in setups.values():
        assert len({row.at for row in rows}) == 1, rows
        assert len({row.hi for row in rows} - {None}) <= 1, rows


def gsi(*words, width=8):
    """Each word is its first six characters and a whole number or a text."""
    made = (
        f"{start}{value:+0{width + 1}d} " if isinstance(value, int) else f"{start}+{value:0>{width}} "
        for start, value in words
    )
    return "*" * (width == 16) + "".join(made)


def gsi_shot(to, direction, zenith, slope, *more, width=8):
    """Gon and metres."""
    angles = ("21.322", round(direction * 1e5)), ("22.322", round(zenith * 1e5))
    return gsi(("110001", to), *angles, ("31..00", round(slope * 1000)), *more, width=width)


def gsi_staff(name, word, reading, distance=20):
    """A level's reading, in metres."""
    return gsi(("110001", name), ("32...8", distance * 100000), (f"{word}.08", round(reading * 1e5)))


def sdr(start, *fields, widths=(16, 16)):
    """Texts are names, and None is a blank number."""
    name, number = widths
    return start + "".join(
        field.rjust(name) if isinstance(field, str) else ("" if field is None else f"{field:.5f}").ljust(number)
        for field in fields
    )


def sdr_header(flags="113111", version="SDR33 V04-04.02"):
    return f"00NM{version:<16}000001-Jan-20 12:00 {flags}"


# One survey in each format. From A (1000, 2000), B lies 100 m north and C 50 m east.
GSI = [
    gsi(("110001", "A"), ("84..10", 1000000), ("85..10", 2000000), ("86..10", 50000), ("88..10", 1500)),
    gsi_shot("B", 0, 100, 100, ("87..10", 1300)),
    gsi_shot("C", 100, 100, 50),
    gsi_shot("C", 300, 300, 50),
    gsi_shot("B", 200, 300, 100),
]
SDR = [
    sdr_header(),
    sdr("02TP", "A", 2000, 1000, 50, 1.5),
    sdr("03NM", 1.3),
    sdr("09F1", "A", "B", 100, 90, 0),
    sdr("09F1", "A", "C", 50, 90, 90),
    sdr("09F2", "A", "C", 50, 270, 270),
    sdr("09F2", "A", "B", 100, 270, 180),
]
RW5 = [
    "MO,AD0,UN1,SF1.00000000,EC0,EO0.0,AU0",
    "OC,OPA,N 2000.000,E 1000.000,EL50.000,--",
    "LS,HI1.500,HR1.300",
    "BK,OPA,BPB,BS,BC0.0000",
    "BD,OPA,FPB,AR0.0000,ZE90.0000,SD100.000,--",
    "FD,OPA,FPC,AR90.0000,ZE90.0000,SD50.000,--",
    "FR,OPA,FPC,AR270.0000,ZE270.0000,SD50.000,--",
    "BR,OPA,FPB,AR180.0000,ZE270.0000,SD100.000,--",
]
STARNET = [
    "C A 2000 1000 50",
    "DB A",
    "DM B 0-00-00 100 90-00-00 1.5/1.3",
    "DM C 90-00-00 50 90-00-00 1.5/1.3",
    "DE",
]
TABLE = [
    "from,to,direction,zenith,slope,hi,ht",
    "A,B,0,90,100,1.5,1.3",
    "A,C,90,90,50,1.5,1.3",
    "A,C,270,270,50,1.5,1.3",
    "A,B,180,270,100,1.5,1.3",
]
SAMPLES = {"gsi": GSI, "sdr": SDR, "rw5": RW5, "starnet": STARNET, "table": TABLE}

LISTING = """STAR*NET
  Project Option Settings
    Type of Adjustment : 3D
    Project Units : Meters; DMS
    Coordinate System : LOCAL
    Input/Output Coordinate Order : East-North
    Angle Data Station Order : From-At-To
    Distance/Vertical Data Type : Slope/Zenith
    Default Coefficient of Refraction : 0.070000
  Project Default Instrument
    Distances (Constant) : 0.002000 Meters
    Distances (PPM) : 10.000000
    Angles : 4.000000 Seconds
    Directions : 3.000000 Seconds
    Zeniths : 5.000000 Seconds
    Differential Levels : 0.002000 Meters / Km
    Centering Error Instrument : 0.004000 Meters
    Centering Error Target : 0.000000 Meters
  Project Library Instrument Fine
    Distances (Constant) : 0.001000 Meters
    Distances (PPM) : 0.000000
    Centering Error Instrument : 0.000000 Meters
  Summary of Unadjusted Input Observations
"""
