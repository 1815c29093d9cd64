"""One small network, and the ways in which people and programs save its tables."""

import re
import unicodedata

STATIONS = """name,east,north,role
Mühle,1000.000,1000.000,fixed
01,1000.000,2200.500,fixed
1.10,,,free
Süd,-250.250,1100.000,free
"""
OBSERVATIONS = """type,from,to,back,value,sd
distance,Mühle,1.10,,1000.002,2.5
distance,01,1.10,,1562.432,2.5
distance,Mühle,Süd,,1254.244,2.5
distance,01,Süd,,1665.600,2.5
angle,Mühle,1.10,01,90-00-01.5,3
angle,Mühle,01,Süd,85-25-37.0,3
"""
_NUMBER = r"(?<=,)-?\d+\.\d{3}(?=,)"
_DMS = r"(\d+)-(\d+)-([\d.]+)"


def _rows(change):
    return lambda text: "".join(",".join(change(line.split(","))) + "\n" for line in text.splitlines())


def _header(change):
    return lambda text: change(text.partition("\n")[0]) + "\n" + text.partition("\n")[2]


def _decimal_commas(text):
    return re.sub(r"(?<=\d)\.(?=\d{3};|\d[;\n])", ",", text.replace(",", ";"))


_TEXTS = {
    "clean": str,
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no final line end": str.rstrip,
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "bars": lambda text: text.replace(",", "|"),
    "sep line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "decimal commas": _decimal_commas,
    "quoted decimal commas": lambda text: re.sub(_NUMBER, lambda m: f'"{m[0].replace(".", ",")}"', text),
    "thousands commas": lambda text: re.sub(_NUMBER, lambda m: f'"{float(m[0]):,.3f}"', text),
    "thousands blanks": lambda text: re.sub(r"(\d)(\d{3},)", "\\1\u00a0\\2", _decimal_commas(text)),
    "exponents": lambda text: re.sub(_NUMBER, lambda m: f"{float(m[0]):.6E}", text),
    "all quoted": _rows(lambda cells: [f'"{cell}"' for cell in cells]),
    "stray blanks": _rows(lambda cells: [f" {cell} " for cell in cells]),
    "columns reversed": _rows(reversed),
    "trailing separator": _rows(lambda cells: [*cells, ""]),
    "leading empty column": _rows(lambda cells: ["", *cells]),
    "title": lambda text: "Control survey, 2nd epoch\n\nExported:,2020-01-02\n" + text,
    "comments": lambda text: "# east, north in metres\n" + text.replace("\n", "\n# checked\n", 2),
    "code fence": lambda text: f"```csv\n{text}```\n",
    "empty rows": lambda text: text.replace("\n", "\n\n  \n,,,\n", 2) + ",,,\n\n",
    "repeated header": lambda text: text.replace("\n", "\n" + text.partition("\n")[0] + "\n", 2),
    "units row": _header(lambda line: line + "\n,(m),(m)," + ",mm," * (line.count(",") > 3)),
    "totals row": lambda text: text + "Total,,4300.5," + ",," * text.startswith("type") + "\n",
    "capitals": lambda text: _header(str.upper)(re.sub("fixed|free|angle", lambda m: m[0].title(), text)),
    "aliases": _header(lambda line: line.replace("name,east", "Point ID,Easting").replace(",sd", ",StDev")),
    "degree signs": lambda text: re.sub(_DMS, "\\1°\\2'\\3\"", text),
    "typography": lambda text: re.sub(_DMS, "\\1º\\2′\\3″", text).replace("-", "\u2212"),
    "accents apart": lambda text: unicodedata.normalize("NFD", text[:70]) + text[70:],
    "full width": lambda text: text.replace("1000", "１０００").replace("free", "ｆｒｅｅ"),
}
VARIANTS = {
    **{name: lambda text, change=change: change(text).encode() for name, change in _TEXTS.items()},
    **{page: lambda text, page=page: text.encode(page) for page in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "unicode text": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "continental": lambda text: ("Netz Süd;;\r\n" + _decimal_commas(text)).encode("cp1252"),
}
