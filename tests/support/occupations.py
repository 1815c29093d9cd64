"""One small survey in each format, with the set-up, shot and line that each observation must get.

From A, B lies 100 m north and C 50 m east. A is occupied twice with the same instrument height, and B once in between.
Each job is a file name, its lines, and a shot a line: set-up, shot, line, station, target and types.
"""

from support.field_files import gsi, gsi_shot, gsi_staff, sdr, sdr_header

POLAR = "direction zenith slope"
CONTROL = "name,east,north,height,role\nA,1000,2000,50,fixed\nB,1000,2100,50,fixed\n"


def shots_of(rows):
    """Sorted shots in the form of the jobs, from (setup, shot, line, from, to, type) for each observation."""
    found = {}
    for *shot, kind in rows:
        found.setdefault(tuple(shot), []).append(kind)
    return sorted((*shot, " ".join(kinds)) for shot, kinds in found.items())


def gsi_station(name):
    return gsi(("110001", name), ("88..10", 1500), ("87..10", 1500))


def jobxml_station(number, name):
    height = "<TheodoliteHeight>1.5</TheodoliteHeight>"
    return f'<StationRecord ID="{number}"><StationName>{name}</StationName>{height}</StationRecord>'


def jobxml_shot(station, to, direction, zenith, slope, orientation=1):
    readings = f"<HorizontalCircle>{direction}</HorizontalCircle><VerticalCircle>{zenith}</VerticalCircle>"
    return (
        f"<PointRecord><Name>{to}</Name><Circle>{readings}<EDMDistance>{slope}</EDMDistance></Circle>"
        f"<StationID>{station}</StationID><TargetID>1</TargetID><BackBearingID>{orientation}</BackBearingID></PointRecord>"
    )


def landxml_shot(to, direction, zenith, slope, more=""):
    values = f'horizAngle="{direction}" zenithAngle="{zenith}" slopeDistance="{slope}" targetHeight="1.5"'
    return f'<RawObservation {values}{more}><TargetPoint pntRef="{to}"/></RawObservation>'


JOBS = {
    "gsi": (
        "job.gsi",
        [
            gsi_station("A"),
            gsi_shot("B", 0, 100, 0),  # the distance is measured in face 2 only
            gsi_shot("C", 100, 100, 50),
            gsi_shot("C", 300, 300, 50),
            gsi_shot("B", 200, 300, 100),
            "",
            gsi_station("B"),
            gsi_shot("A", 0, 100, 100),
            gsi_station("A"),
            gsi_shot("B", 0, 100, 100),
            gsi_shot("C", 100, 100, 50.002),
        ],
        [
            (1, 1, 2, "A", "B", POLAR),
            (1, 2, 3, "A", "C", POLAR),
            (2, 3, 8, "B", "A", POLAR),
            (3, 4, 10, "A", "B", POLAR),
            (3, 5, 11, "A", "C", POLAR),
        ],
    ),
    "gsi level": (
        "job.gsi",
        [
            gsi_staff("A", 331, 1.5),
            gsi_staff("X", 333, 1.2),
            gsi_staff("C", 332, 1.1),
            gsi_staff("C", 336, 1.1002),
            gsi_staff("A", 335, 1.5),
            gsi_staff("C", 331, 1.0),
            gsi_staff("X", 333, 1.1),
            gsi_staff("A", 332, 1.4),
            gsi_staff("A", 331, 1.3),
            gsi_staff("B", 332, 1.3),
        ],
        [
            (1, 1, 2, "A", "X", "dh"),
            (1, 2, 3, "A", "C", "dh"),
            (2, 3, 7, "C", "X", "dh"),
            (2, 4, 8, "C", "A", "dh"),
            (3, 5, 10, "A", "B", "dh"),
        ],
    ),
    "sdr": (
        "job.sdr",
        [
            sdr_header(),
            sdr("02TP", "A", None, None, None, 1.5),
            sdr("03NM", 1.5),
            sdr("07TP", "A", "B", 0, 0),  # the next line repeats it
            sdr("09F1", "A", "B", 100, 90, 0),
            sdr("09F1", "A", "C", 50, 90, 90),
            sdr("09F2", "A", "C", 50, 270, 270),
            sdr("07TP", "A", "B", 0, 45),  # a second direction set
            sdr("09F1", "A", "C", 50, 90, 135),
            sdr("02TP", "B", None, None, None, 1.5),
            sdr("09F1", "B", "A", 100, 90, 0),
            sdr("02TP", "A", None, None, None, 1.5),
            sdr("09F1", "A", "B", 100, 90, 0),
            sdr("09F1", "A", "C", 50.002, 90, 90),
        ],
        [
            (1, 1, 5, "A", "B", POLAR),
            (1, 2, 6, "A", "C", POLAR),
            (1, 3, 8, "A", "B", "direction"),
            (1, 4, 9, "A", "C", POLAR),
            (2, 5, 11, "B", "A", POLAR),
            (3, 6, 13, "A", "B", POLAR),
            (3, 7, 14, "A", "C", POLAR),
        ],
    ),
    "rw5": (
        "job.rw5",
        [
            "MO,AD0,UN1,AU0",
            "OC,OPA",
            "LS,HI1.5,HR1.5",
            "BK,OPA,BPB,BS,BC0",
            "FD,OPA,FPC,AR90,ZE90,SD50,--",
            "FR,OPA,FPC,AR270,ZE270,SD50,--",
            "OC,OPA",  # written again with each backsight
            "BK,OPA,BPB,BS,BC45",
            "SS,OPA,FPC,AR135,ZE90,SD50,--",
            "OC,OPB",
            "SS,OPB,FPA,AZ180,ZE90,SD100,--",
            "OC,OPA",
            "BK,OPA,BPB,BS,BC0",
            "SS,OPA,FPC,AR90,ZE90,SD50.002,--",
        ],
        [
            (1, 1, 4, "A", "B", "direction"),
            (1, 2, 5, "A", "C", POLAR),
            (1, 3, 8, "A", "B", "direction"),
            (1, 4, 9, "A", "C", POLAR),
            (2, 5, 11, "B", "A", "azimuth zenith slope"),
            (3, 6, 13, "A", "B", "direction"),
            (3, 7, 14, "A", "C", POLAR),
        ],
    ),
    "starnet": (
        "job.dat",
        [
            ".3D",
            "DB A",
            "DN B 0-00-00",
            "DM C 90-00-00 50 90-00-00 1.5/1.5",
            "DE",
            "TB A",
            "T B 333-26-06 111.803 90-00-00 1.5/1.5",
            "TE C 296-33-54 A",
            "# the second occupation",
            "M A-B-C 90-00-00 \\",
            "  50.002 90-00-00 1.5/1.5",
            "M A-C-B 270-00-00 100 90-00-00 1.5/1.5",
            "L A-C 0.001 50",
            "L A-C 0.002 50",
            "D B-A 100 1.5/1.5",
        ],
        [
            (1, 1, 3, "A", "B", "direction"),
            (1, 2, 4, "A", "C", "direction slope zenith"),
            (2, 3, 7, "B", "C", "angle slope zenith"),
            (3, 4, 8, "C", "A", "angle"),
            (4, 5, 10, "A", "C", "angle slope zenith"),
            (4, 6, 12, "A", "B", "angle slope zenith"),
            (5, 7, 13, "A", "C", "dh"),
            (6, 8, 14, "A", "C", "dh"),
            (2, 9, 15, "B", "A", "slope"),
        ],
    ),
    "gama": (
        "job.gkf",
        [
            "",
            '<?xml version="1.0"?>',
            '<gama-local><network><points-observations direction-stdev="10" distance-stdev="3">',
            '<point id="A" x="2000" y="1000" z="50" fix="xyz"/><point id="B" x="2100" y="1000" fix="xy"/>',
            '<point id="C" adj="xyz"/>',
            '<obs from="A">',
            '<direction to="B" val="0"/>',
            '<direction to="C" val="100"/>',
            '<distance to="C"',
            '  val="50"/>',
            "</obs>",
            '<obs from="A"><distance to="C" val="50.002"/>',
            '<distance to="C" val="50.001"/></obs>',
            '<height-differences><dh from="A" to="C" val="0" stdev="1"/>',
            '<dh from="A" to="C" val="0.001" stdev="1"/></height-differences>',
            '<vectors><vec from="A" to="C" dx="0" dy="50" dz="0"/><cov-mat dim="3" band="0">9 9 9</cov-mat></vectors>',
            "</points-observations></network></gama-local>",
        ],
        [
            (1, 1, 7, "A", "B", "direction"),
            (1, 2, 8, "A", "C", "direction"),
            (1, 2, 9, "A", "C", "distance"),
            (2, 3, 12, "A", "C", "distance"),
            (2, 4, 13, "A", "C", "distance"),
            (3, 5, 14, "A", "C", "dh"),
            (4, 6, 15, "A", "C", "dh"),
            (5, 7, 16, "A", "C", "dn de du"),
        ],
    ),
    "jobxml": (
        "job.jxl",
        [
            "<JOBFile><FieldBook>",
            '<TargetRecord ID="1"><TargetHeight>1.5</TargetHeight></TargetRecord>',
            '<BackBearingRecord ID="1"><OrientationCorrection>0</OrientationCorrection></BackBearingRecord>',
            '<BackBearingRecord ID="2"><OrientationCorrection>315</OrientationCorrection></BackBearingRecord>',
            jobxml_station(1, "A"),
            jobxml_shot(1, "B", 0, 90, 100),
            jobxml_shot(1, "C", 90, 90, 50),
            jobxml_shot(1, "C", 270, 270, 50),
            jobxml_shot(1, "C", 135, 90, 50, orientation=2),  # a second direction set
            jobxml_station(2, "B"),
            jobxml_shot(2, "A", 0, 90, 100),
            jobxml_station(3, "A"),
            jobxml_shot(3, "C", 90, 90, 50.002),
            "</FieldBook></JOBFile>",
        ],
        [
            (1, 1, 6, "A", "B", POLAR),
            (1, 2, 7, "A", "C", POLAR),
            (1, 3, 9, "A", "C", POLAR),
            (2, 4, 11, "B", "A", POLAR),
            (3, 5, 13, "A", "C", POLAR),
        ],
    ),
    "landxml": (
        "job.xml",
        [
            '<LandXML><Units><Metric linearUnit="meter" angularUnit="grads" directionUnit="grads"/></Units><Survey>',
            '<InstrumentSetup id="first" stationName="A" instrumentHeight="1.5">',
            '<Backsight circle="0"><BacksightPoint pntRef="B"/></Backsight>',
            landxml_shot("C", 100, 100, 50),
            landxml_shot("C", 300, 300, 50),
            '</InstrumentSetup><InstrumentSetup id="other" stationName="B" instrumentHeight="1.5"/>',
            '<InstrumentSetup id="again" stationName="A" instrumentHeight="1.5"/>',
            landxml_shot("C", 100, 100, 50.002, ' setupID="again"'),
            landxml_shot("B", 0, 100, 100, ' setupID="again"'),
            '<ReducedObservation setupID="other" targetSetupID="first" azimuth="200" horizDistance="100"/>',
            "</Survey></LandXML>",
        ],
        [
            (1, 1, 3, "A", "B", "direction"),
            (1, 2, 4, "A", "C", POLAR),
            (2, 3, 8, "A", "C", POLAR),
            (2, 4, 9, "A", "B", POLAR),
            (3, 5, 10, "B", "A", "azimuth distance"),
        ],
    ),
    "table": (
        "job.csv",
        [
            "Survey of the yard",
            "from,to,set,direction,slope,zenith,hi,ht",
            "A,B,1,0,100,90,1.5,1.5",
            "A,C,1,90,50,90,1.5,1.5",
            "",
            "B,A,1,0,100,90,1.5,1.5",
            "A,C,2,90,50.002,90,1.5,1.5",
            "A,C,2,270,50,270,1.5,1.5",
        ],
        [
            (1, 1, 3, "A", "B", "direction slope zenith"),
            (1, 2, 4, "A", "C", "direction slope zenith"),
            (2, 3, 6, "B", "A", "direction slope zenith"),
            (3, 4, 7, "A", "C", "direction slope zenith"),
        ],
    ),
}
