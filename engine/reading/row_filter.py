"""Rows of a table picked by a condition, for the command and scripts, which have no QGIS to evaluate it.

It is the part of QGIS's expression language that compares fields with values: =, <>, <, <=, >, >=, IN, LIKE, ILIKE and
IS NULL, joined by NOT, AND, OR and brackets. As in QGIS, an empty cell is NULL, and a comparison with NULL is neither
true nor false. Two texts compare as texts, and a text compares with a number as a number if it is one.
"""

from __future__ import annotations

import operator
import re
from typing import Any, Callable

import numpy as np

from ..errors import InputError, listing
from ..network.table import Table

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_TOKEN = re.compile(rf"""'(?:[^'\\]|'')*'|"(?:[^"]|"")*"|{_NUMBER}|\w+|<>|[<>!]=|\S""")
_COMPARISONS = {
    "=": operator.eq,
    "<>": operator.ne,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_DEEPEST = 50  # brackets within each other
# With these three truth values AND is the minimum, OR the maximum, and NOT is TRUE minus the value.
_FALSE, _UNKNOWN, _TRUE = 0, 1, 2


def rows_where(table: Table, condition: str) -> np.ndarray:
    """Returns True for each row of the table that meets the condition. Raises InputError if no row does."""
    parser = _Parser(table, condition)
    chosen = parser.any_of(0) == _TRUE
    if parser.tokens:
        raise parser.error()
    if not chosen.any():
        raise InputError(f"The expression {condition} is true for no row of '{table.name}'. Correct or clear it.")
    return chosen


class _Parser:
    """Recursive descent. Each method takes its tokens, and returns a value for every row."""

    def __init__(self, table: Table, condition: str) -> None:
        self.table = table
        self.condition = condition
        self.tokens = _TOKEN.findall(condition)

    def error(self) -> InputError:
        where = f"at {self.tokens[0]}" if self.tokens else "at its end"
        return InputError(
            f"The expression {self.condition} cannot be read {where}. Outside QGIS it can only compare fields with "
            "values, such as \"code\" = 'TP' OR \"name\" IN ('A', 'B')."
        )

    def accept(self, word: str) -> bool:
        found = bool(self.tokens) and self.tokens[0].upper() == word
        if found:
            self.tokens.pop(0)
        return found

    def expect(self, word: str) -> None:
        if not self.accept(word):
            raise self.error()

    def any_of(self, depth: int) -> np.ndarray:
        truth = self.all_of(depth)
        while self.accept("OR"):
            truth = np.maximum(truth, self.all_of(depth))
        return truth

    def all_of(self, depth: int) -> np.ndarray:
        truth = self.term(depth)
        while self.accept("AND"):
            truth = np.minimum(truth, self.term(depth))
        return truth

    def term(self, depth: int) -> np.ndarray:
        if depth > _DEEPEST:
            raise self.error()
        if self.accept("NOT"):
            return _TRUE - self.term(depth + 1)
        if self.accept("("):
            truth = self.any_of(depth + 1)
            self.expect(")")
            return truth
        left = self.operand()
        for symbol, relation in _COMPARISONS.items():
            if self.accept(symbol):
                return _compared(relation, left, self.operand())
        null_test = self.accept("IS")
        negated = self.accept("NOT")
        if null_test:
            self.expect("NULL")
            truth = np.array([_TRUE if cell is None else _FALSE for cell in left])
        else:
            truth = self.membership(left)
        return _TRUE - truth if negated else truth

    def membership(self, left: list[Any]) -> np.ndarray:
        for word, flags in (("LIKE", re.DOTALL), ("ILIKE", re.DOTALL | re.IGNORECASE)):
            if self.accept(word):
                return np.array([_is_like(cell, pattern, flags) for cell, pattern in zip(left, self.operand())])
        self.expect("IN")
        self.expect("(")
        truth = _compared(operator.eq, left, self.operand())
        while self.accept(","):
            truth = np.maximum(truth, _compared(operator.eq, left, self.operand()))
        self.expect(")")
        return truth

    def operand(self) -> list[Any]:
        token = self.tokens[0] if self.tokens else ""
        quoted = len(token) > 1 and token[0] in "'\""
        if not (quoted or re.fullmatch(rf"{_NUMBER}|\w+", token)) or self.tokens[1:2] == ["("]:
            raise self.error()
        self.tokens.pop(0)
        text = token[1:-1].replace(2 * token[0], token[0]) if quoted else token
        if token[0] == "'":
            return [text] * len(self.table)
        if re.fullmatch(_NUMBER, token):
            return [float(token)] * len(self.table)
        columns = {**{name.lower(): name for name in self.table.columns}, **{name: name for name in self.table.columns}}
        column = columns.get(text) or columns.get(text.lower())
        if column is None:
            raise InputError(
                f"The expression {self.condition} fails: '{self.table.name}' has no field '{text}'. Its fields are "
                f"{listing(list(self.table.columns), 30)}. Write a text in single quotes."
            )
        return [None if cell == "" else cell for cell in self.table.columns[column]]


def _compared(relation: Callable[[Any, Any], bool], left: list[Any], right: list[Any]) -> np.ndarray:
    def truth(a: Any, b: Any) -> int:
        if a is None or b is None:
            return _UNKNOWN
        texts = [cell for cell in (a, b) if isinstance(cell, str)]
        as_numbers = len(texts) < 2 and all(re.fullmatch(_NUMBER, text.strip()) for text in texts)
        convert = float if as_numbers else _text
        return _TRUE if relation(convert(a), convert(b)) else _FALSE

    return np.array(list(map(truth, left, right)))


def _is_like(cell: Any, pattern: Any, flags: int) -> int:
    """In the pattern, % stands for any text and _ for one character."""
    if cell is None or pattern is None:
        return _UNKNOWN
    expression = "".join({"%": ".*", "_": "."}.get(letter) or re.escape(letter) for letter in _text(pattern))
    return _TRUE if re.fullmatch(expression, _text(cell), flags) else _FALSE


def _text(cell: Any) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"
