import pytest

from trigpoint.engine.errors import Cancelled, InputError
from trigpoint.engine.formats.xml_tree import MAX_DEPTH, MAX_ELEMENTS, MAX_TAG_BYTES, read_tree, root_name
from trigpoint.engine.log import Log


def test_elements_keep_local_names_attributes_text_and_lines():
    root = read_tree(b'<n:a xmlns:n="urn:x">\n<b k=" 1 "><c> x &amp; y </c></b>\n<n:c/></n:a>', "f")
    assert (root.tag, root.find("b").get("k"), root.text_of("b", "c")) == ("a", "1", "x & y")
    assert [element.line for element in root.descendants("c")] == [2, 3]
    assert root.find("b", "missing") is None


@pytest.mark.parametrize(
    ("declared", "codec", "word"),
    [
        ("cp-1250", "cp1250", "Žďár"),
        ("WINDOWS-1251", "cp1251", "Пункт"),
        ("Win_1251", "cp1251", "Пункт"),
        ("ISO_8859-2", "iso8859-2", "Žďár"),
        ("KOI8-R", "koi8-r", "Пункт"),
        ("Shift_JIS", "shift_jis", "基準点"),
        ("UTF-16", "utf-16", "Žďár"),
        ("UTF-16", "utf-16-be", "Žďár"),
        ("UTF-16", "utf-8", "Žďár"),
        ("windows-1250", "utf-8-sig", "Žďár"),
    ],
)
def test_encodings(declared, codec, word):
    data = f'<?xml version="1.0" encoding="{declared}"?><a>{word}</a>'.encode(codec)
    assert (root_name(data), read_tree(data, "f").text) == ("a", word)


def test_blank_lines_before_the_declaration_are_counted():
    assert read_tree(b'\n\n<?xml version="1.0"?>\n<a/>', "f").line == 4


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b'<!DOCTYPE a [\n<!ENTITY e "x">]><a>&e;</a>', "line 2: the entity 'e'"),
        (b'<!DOCTYPE a [<!ENTITY % p "x">]><a/>', "the entity 'p'"),
        (b'<!DOCTYPE a SYSTEM "a.dtd"><a>&e;</a>', "the entity 'e'"),
        (b'<!DOCTYPE a [<!ATTLIST a k CDATA "x">]><a/>', "gives 'k' a default"),
        (b"<a>" * (MAX_DEPTH + 1), "nested more than"),
        (b"<a>\n<b>\n</a>", "line 3: the XML is damaged"),
        (b"<a>\n<b k=", "line 2: the XML ends too early"),
        (b"", "ends too early"),
        (b"<a>\n\xe8</a>", "line 2: the text is not utf-8"),
        (b'<?xml version="1.0" encoding="hex"?><a/>', "encoding 'hex' is not known"),
        (b'<?xml version="1.0" encoding="unicode_escape_"?><a>\xff</a>', "not utf-8"),
    ],
)
def test_refusals(data, message):
    with pytest.raises(InputError, match=message):
        read_tree(data, "f")


def test_too_many_elements_are_refused_before_any_is_read():
    with pytest.raises(InputError, match="more than 5,000,000 elements"):
        read_tree(b"<a>" + b"<b/>" * MAX_ELEMENTS + b"</a>", "f", Log(progress=lambda _: True))


def test_an_endless_tag_is_refused_but_a_long_text_is_read():
    filling = b"1 " * MAX_TAG_BYTES
    assert len(read_tree(b"<a>" + filling + b"</a>", "f").text) == len(filling) - 1
    with pytest.raises(InputError, match="line 2: a tag or comment runs on"):
        read_tree(b'<a>\n<b k="' + filling, "f")


def test_a_dtd_is_not_loaded(tmp_path):
    dtd = tmp_path / "a.dtd"
    dtd.write_text('<!ATTLIST a k CDATA "from the DTD">')
    assert read_tree(f'<!DOCTYPE a SYSTEM "{dtd}"><a/>'.encode(), "f").attributes == {}


def test_reading_can_be_cancelled():
    with pytest.raises(Cancelled):
        read_tree(b"<a/>", "f", Log(progress=lambda _: True))


@pytest.mark.parametrize(
    ("data", "name"),
    [
        (b'<?xml version="1.0"?><!-- <b> --><!DOCTYPE x SYSTEM "x.dtd"><g:gama-local a="', "gama-local"),
        (b"name,east\n<a>", ""),
        (b"", ""),
    ],
)
def test_root_name(data, name):
    assert root_name(data) == name
