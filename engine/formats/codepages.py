"""A guess at the legacy code page of a file: the one in which its words look most like words of one language."""

from __future__ import annotations

import re

_WORD = re.compile(rb"[A-Za-z\x80-\xff]+")
_HIGH = re.compile(rb"[\x80-\xff]")
_SIGNS = "°º±²³µ´‘’“”„–—−…№§·×\u00a0"
_WESTERN = ("äöüßé", "àâçéèêëîïôùûœ", "áéíñóúü", "áàâãçéêíóôõú", "àèéìòù", "åäöæøé", "áðéíóúýþæö")
_CENTRAL = ("áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "ąćęłńóśźż", "áéíóöőúüű", "čćđšž", "ăâîşţ")
_CYRILLIC = ("оеаинтсрвлкмдпуяіыьгзбчйхжшюцщэфъёїєґјљњћђџў",)

# Code page, its alphabets, and whether they share words with a-z. A tie goes to the earlier page.
# The other scripts list their letters from the commonest down.
_PAGES = (
    ("cp1252", _WESTERN, True),
    ("cp1250", _CENTRAL, True),
    ("cp1251", _CYRILLIC, False),
    ("cp1254", ("çğıİöşü",), True),
    ("cp1257", ("ąčęėįšųūž", "āčēģīķļņšūž", "äöõüšž"), True),
    ("cp1253", ("αοιετσνηυρπκμλςίόάέδγωήχύθφώβξζψϊϋ",), False),
    ("cp1255", ("יוהלארתבמשנעדקםחכפסןגטצזךףץ",), False),
    ("cp1256", ("اليمونرتبةعدسفهكقأحجطشصىخإضزثذغئظءآؤ",), False),
    ("cp866", _CYRILLIC, False),
    ("cp850", _WESTERN, True),
    ("mac_roman", _WESTERN, True),
)
# Two bytes a character. The ranges of first bytes hold each language's everyday characters.
_WIDE = (("cp932", 0x82, 0x98), ("cp949", 0xB0, 0xC8), ("gbk", 0xB0, 0xD7), ("cp950", 0xA4, 0xC6))


def guess_code_page(data: bytes) -> tuple[str, str]:
    """Returns a code page that decodes all of `data`, and a word as that page reads it, to show to the user."""
    first = _HIGH.search(data)
    start = max(first.start() - 40, 0) if first else 0
    found = (word for word in _WORD.findall(data[start : start + 2**20]) if not word.isascii())
    words = [word[:60] for word in dict.fromkeys(found)][:300]
    scores = {
        page: max(
            sum(_score(word.decode(page, "replace"), alphabet, "".join(letters), latin) for word in words)
            for alphabet in letters
        )
        for page, letters, latin in _PAGES
    }
    scores.update({page: sum(_wide_score(word, page, low, high) for word in words) for page, low, high in _WIDE})
    ranked = sorted(scores, key=lambda page: -scores[page])
    page = next(page for page in ranked if _decodes(data, page))  # cp850 decodes any bytes
    return page, max(words[:20], key=len, default=b"").decode(page, "replace")


def _score(word: str, alphabet: str, kindred: str, latin: bool) -> float:
    """Returns how well a word fits an alphabet: up to 1 for each byte above 127, and -1 for one that does not fit.

    `kindred` holds the letters of the page's other alphabets, which count a little.
    """
    letters = [letter for letter in word if letter not in _SIGNS]
    # A sign belongs beside a number. Inside a word, the byte is more likely another page's letter.
    score = (len(word) - len(letters)) * (1.0 if len(letters) < 2 else 0.5)
    foreign = [letter for letter in letters if not letter.isascii()]
    likely = (len(foreign) <= 2 or len(foreign) < 0.7 * len(letters)) if latin else len(foreign) == len(letters)
    for letter in foreign:
        rank = max(alphabet.find(letter), alphabet.find(letter.lower()))
        if rank < 0 or not likely:
            score += 0.3 if likely and letter.lower() in kindred else -1
        else:
            score += 0.95 if latin else 1 - 0.5 * rank / len(alphabet)
    return score - sum(a.islower() and b.isupper() and not (a + b).isascii() for a, b in zip(letters, letters[1:]))


def _wide_score(word: bytes, page: str, low: int, high: int) -> float:
    """Returns the same for a page of two bytes a character, whose common ones start with a byte from low to high."""
    wide = [letter for letter in word.decode(page, "replace") if not letter.isascii()]
    codes = [letter.encode(page, "replace") for letter in wide]
    return sum((1.6 if code[-1] > 127 else 0.8) if len(code) == 2 and low <= code[0] <= high else -1 for code in codes)


def _decodes(data: bytes, page: str) -> bool:
    try:
        data.decode(page)
    except UnicodeDecodeError:
        return False
    return True
