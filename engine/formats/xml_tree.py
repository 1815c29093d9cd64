"""Safe reading of XML, as a stream or as a tree of light elements.

No DTD is loaded, entity declarations are refused, and the limits below keep time and memory in bounds.
"""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from typing import Callable, NoReturn
from xml.parsers import expat

from ..errors import InputError
from ..log import Log
from .places import count_line_ends, line_error

MAX_DEPTH = 100  # survey formats need about ten levels
MAX_ELEMENTS = 5_000_000
MAX_TAG_BYTES = 8 * 2**20  # of one tag or comment, which the parser scans anew with every chunk
_CHUNK = 1 << 20  # characters parsed between two looks at the cancel button
_HEAD = 1 << 16  # bytes searched for the root element
_SIGNATURES = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (b"<\0", "utf-16-le"),
    (b"\0<", "utf-16-be"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,200}?encoding\s*=\s*["']([^"'>]{1,40})["']""")
_COMMENT_OR_TAG = re.compile(r"<!--.*?(?:-->|\Z)|<\?.*?(?:\?>|\Z)|<(?:[\w.-]+:)?([^\W\d][\w.-]*)", re.DOTALL)
_CUT_SHORT = {
    expat.errors.codes[message]
    for message in (
        expat.errors.XML_ERROR_NO_ELEMENTS,
        expat.errors.XML_ERROR_UNCLOSED_TOKEN,
        expat.errors.XML_ERROR_UNCLOSED_CDATA_SECTION,
    )
}

Start = Callable[[str, dict[str, str], int], None]


class Element:
    """An XML element. `tag` has no namespace prefix, `text` no blanks at its ends, and `line` is where it starts."""

    __slots__ = ("attributes", "children", "line", "tag", "text")

    def __init__(self, tag: str, attributes: dict[str, str], line: int) -> None:
        self.tag = tag
        self.attributes = attributes
        self.line = line
        self.children: list[Element] = []
        self.text = ""

    def get(self, attribute: str, default: str = "") -> str:
        """Returns an attribute without blanks at its ends, or `default` if it is missing or blank."""
        return self.attributes.get(attribute, "").strip() or default

    def find(self, *path: str) -> Element | None:
        """Returns the first child of this name, then its first child of the next name, and so on; or None."""
        for child in self.children:
            if child.tag == path[0]:
                return child.find(*path[1:]) if len(path) > 1 else child
        return None

    def text_of(self, *path: str) -> str:
        """Returns the text of the element that `find` gives, or ''."""
        found = self.find(*path)
        return found.text if found else ""

    def descendants(self, *tags: str) -> Iterator[Element]:
        """Yields all the elements of these names below this one, in the order of the file."""
        waiting = self.children[::-1]
        while waiting:
            element = waiting.pop()
            if element.tag in tags:
                yield element
            waiting.extend(reversed(element.children))


def root_name(data: bytes) -> str:
    """Returns the root element's name without its prefix, or '' if the data do not start as XML. It never fails."""
    head = data[:_HEAD]
    text = head.decode(_signed_encoding(head) or "latin-1", "replace").lstrip()
    if not text.startswith("<"):
        return ""
    return next((found.group(1) for found in _COMMENT_OR_TAG.finditer(text) if found.group(1)), "")


def read_tree(data: bytes, name: str, log: Log | None = None) -> Element:
    """Returns the root element with all below it. `name` is the file's, for messages."""
    path = [Element("", {}, 0)]
    texts: list[list[str]] = [[]]

    def start(tag: str, attributes: dict[str, str], line: int) -> None:
        element = Element(tag, attributes, line)
        path[-1].children.append(element)
        path.append(element)
        texts.append([])

    def end(_: str) -> None:
        path.pop().text = "".join(texts.pop()).strip()

    stream(data, name, start, end, lambda text: texts[-1].append(text), log)
    return path[0].children[0]


def stream(
    data: bytes,
    name: str,
    start: Start,
    end: Callable[[str], None],
    text: Callable[[str], None],
    log: Log | None = None,
) -> None:
    """Calls start(tag, attributes, line), end(tag) and text(piece) in the order of the file."""
    parser = expat.ParserCreate("utf-8")
    depth = 0

    def refuse(problem: str) -> NoReturn:
        raise line_error(name, parser.CurrentLineNumber, problem)

    def on_start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > MAX_DEPTH:
            refuse(f"elements are nested more than {MAX_DEPTH} deep, as in no survey file. Export the file again.")
        start(tag.rpartition(":")[2] if ":" in tag else tag, attributes, parser.CurrentLineNumber)

    def on_end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        end(tag.rpartition(":")[2] if ":" in tag else tag)

    def on_entity(entity: str, *_: object) -> None:
        refuse(f"the entity '{entity}' is not read, since entities are unsafe. Write its text out, and remove it.")

    def on_attribute_list(_: str, attribute: str, __: str, default: str | None, *___: object) -> None:
        # Like an entity, a default is copied to every element, so a small file could fill the memory.
        if default is not None:
            refuse(f"the DOCTYPE gives '{attribute}' a default, which is not read. Write it on the elements.")

    parser.buffer_text = True
    parser.SetParamEntityParsing(expat.XML_PARAM_ENTITY_PARSING_NEVER)
    parser.StartElementHandler = on_start
    parser.EndElementHandler = on_end
    parser.CharacterDataHandler = text
    parser.EntityDeclHandler = parser.SkippedEntityHandler = on_entity
    parser.AttlistDeclHandler = on_attribute_list
    document = _decode(data, name)
    if document.count("</") + document.count("/>") > MAX_ELEMENTS:
        raise InputError(
            f"'{name}' holds more than {MAX_ELEMENTS:,} elements. Export it without surfaces and scans, or in parts."
        )
    fed = 0
    try:
        for offset in range(0, len(document), _CHUNK):
            if log:
                log.tick(offset / len(document))
            chunk = document[offset : offset + _CHUNK].encode("utf-8", "surrogatepass")
            parser.Parse(chunk, False)
            fed += len(chunk)
            if parser.CurrentByteIndex >= 0 and fed - parser.CurrentByteIndex > MAX_TAG_BYTES:
                refuse(f"a tag or comment runs on for over {MAX_TAG_BYTES // 2**20} MB. Close it, or remove it.")
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        cause = "ends too early" if error.code in _CUT_SHORT else f"is damaged ({expat.ErrorString(error.code)})"
        raise line_error(name, error.lineno, f"the XML {cause}. Correct it there, or export the file again.") from None


def _decode(data: bytes, name: str) -> str:
    encoding = _signed_encoding(data) or _declared_encoding(data, name)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = count_line_ends(data[: error.start].decode(encoding, "replace")) + 1
        raise line_error(
            name,
            line,
            f"the text is not {encoding}. Save the file as UTF-8, or name its code page in the first line, "
            'as in <?xml version="1.0" encoding="windows-1250"?>.',
        ) from None
    # XML allows nothing before its declaration, but editors leave blank lines there. They still count as lines.
    body = text.lstrip()
    if len(body) < len(text) and body.startswith("<?xml"):
        return body.replace("?>", "?>" + "\n" * count_line_ends(text[: len(text) - len(body)]), 1)
    return text


def _signed_encoding(data: bytes) -> str:
    return next((encoding for signature, encoding in _SIGNATURES if data.startswith(signature)), "")


def _declared_encoding(data: bytes, name: str) -> str:
    declared = _DECLARED.match(data)
    written = declared.group(1).decode("latin-1") if declared else "utf-8"
    plain = re.sub(r"[^a-z0-9]", "", written.lower())
    # A declaration that can be read byte by byte is not in UTF-16, whatever it says.
    if plain.startswith(("utf", "unicode", "ucs")):
        return "utf-8"
    usual = re.sub(r"^x?(?:cp|windows|win|ansi|ibm|dos)(?=\d)", "cp", plain).replace("iso8859", "iso8859-")
    for spelling in (usual, re.sub(r"[^a-z0-9]", "-", written.lower())):
        if _is_code_page(spelling):
            return spelling
    raise line_error(name, 1, f"the encoding '{written}' is not known. Save the file as UTF-8, and say so there.")


def _is_code_page(encoding: str) -> bool:
    """Python also has codecs that are no character sets, and some that do not keep ASCII."""
    sample = b"<?xml \\u0041 +-. xn--?>"
    try:
        return sample.decode(encoding) == sample.decode("ascii") and codecs.lookup(encoding).name != "idna"
    except (LookupError, ValueError):
        return False
