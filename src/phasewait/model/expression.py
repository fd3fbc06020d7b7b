"""Arithmetic expressions, parsed against a fixed list of operations. Imports no NumPy."""

import math
import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from phasewait.support.errors import InputError
from phasewait.support.text import MINUS_SIGNS, quoted, suggestion

MAX_LENGTH = 20_000
MAX_NESTING = 50

# This gives each function's number of arguments. None means two or more.
FUNCTIONS: dict[str, int | None] = {
    **dict.fromkeys(["sin", "cos", "tan", "tanh", "exp", "log", "sqrt", "abs", "floor", "ceil"], 1),
    **{"min": None, "max": None, "where": 3},
}
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")

_NAME = r"[^\W\d]\w*"
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_LABEL = r"""\[\s*(?:"[^"]*"|'[^']*')\s*\]"""  # as in currents["bind 1"]
_TOKEN = re.compile(rf"{_NUMBER}|{_NAME}(?:\.\w+)?|\*\*|[<>=!]=|\S")
_SYMBOLS = MINUS_SIGNS | str.maketrans(
    {"×": "*", "·": "*", "⋅": "*", "∗": "*", "÷": "/", "∕": "/", "≤": "<=", "≥": ">=", "≠": "!="}
)


class Operation(NamedTuple):
    name: str  # a symbol such as "+", or a function such as "sin"
    arity: int  # the number of its arguments


# A parsed expression is in postfix order (1 + 2 is 1, 2, +), so a plain loop can evaluate it.
Postfix = tuple[float | str | Operation, ...]


@lru_cache(maxsize=4096)
def parse(text: str) -> Postfix:
    """Parse an expression.

    >>> parse("−ω^2")
    ('ω', 2.0, Operation(name='**', arity=2), Operation(name='negative', arity=1))
    """
    return _Parser(text).parse_all()


def names_in(text: str) -> list[str]:
    """The names that an expression uses. A name such as `currents["A"]` comes as `currents.A`.

    >>> names_in('t*currents.A/variances["bind 1"]')
    ['t', 'currents.A', 'variances.bind 1']
    """
    return [item for item in parse(text) if isinstance(item, str)]


def tidy(text: str, time: str = "t") -> str:
    """Check an expression, and return it with standard spacing and with `time` in place of `t`.

    >>> tidy("2π/ ω+max(−1,t)")
    '2*pi/ω + max(-1, t)'
    """
    parse(text)
    pieces, previous = [], "("
    for token in _tokens(text):
        binary = token in ("+", "-", *COMPARISONS) and re.search(r"[\w.)\]]$", previous)
        pieces.append(f" {token} " if binary else {",": ", ", "t": time}.get(token, token))
        previous = token
    return "".join(pieces)


@lru_cache(maxsize=256)
def comparison_sides(text: str) -> tuple[str, str, str]:
    """The left side, the symbol and the right side of a comparison.

    >>> comparison_sides("a ≥ where(b < 0, 0, b)")
    ('a', '>=', 'where(b < 0, 0, b)')
    """
    parse(text)
    tokens, depth, places = _tokens(text), 0, []
    for place, token in enumerate(tokens):
        depth += (token == "(") - (token == ")")
        if depth == 0 and token in COMPARISONS:
            places.append(place)
    if len(places) != 1 or tokens[places[0]] == "!=":
        raise InputError(f"{quoted(text)} must compare two sides, by one of >=, <= and ==")
    (place,) = places
    return tidy(" ".join(tokens[:place])), tokens[place], tidy(" ".join(tokens[place + 1 :]))


def parameter_name(text: str) -> str:
    """The name as expressions spell it: look-alikes such as ϕ and φ are one letter."""
    name = unicodedata.normalize("NFKC", text.strip())
    if name in ("t", "pi", "π"):
        raise InputError(f"'{name}' has a fixed meaning, and cannot name a parameter")
    if not re.fullmatch(_NAME, name) or _tokens(text) != [name]:
        raise InputError(f"{quoted(text)} cannot name a parameter: use letters, digits and _")
    return name


def _tokens(text: str) -> list[str]:
    """Split text into numbers, names and symbols. A label such as ["bind 1"] is kept as typed."""
    tokens: list[str] = []
    for part in re.split(f"({_LABEL})", text):
        tokens += [part] if re.fullmatch(_LABEL, part) else _tokens_outside_labels(part)
    return tokens


def _tokens_outside_labels(text: str) -> list[str]:
    """Split text that has no label into tokens, and spell ², π and ^ as **2, pi and **."""
    # Unicode normalisation alone would turn x² into the name x2.
    text = re.sub("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", r"**\g<0> ", text)
    tokens: list[str] = []
    for token in _TOKEN.findall(unicodedata.normalize("NFKC", text).translate(_SYMBOLS)):
        if token == "π" and tokens and re.fullmatch(_NUMBER, tokens[-1]):
            before = [other for other in tokens[-4:-1] if other not in ("+", "-")]
            if before[-1:] not in (["/"], ["**"]):  # 1/2π could be read in two ways
                tokens.append("*")
        tokens.append({"π": "pi", "^": "**"}.get(token, token))
    return tokens


class _Parser:
    """A recursive-descent parser with Python's precedence.

    Each method from `comparison` to `call` reads that part of an expression from the `pending`
    tokens, and appends it to `output` in postfix order.
    """

    def __init__(self, text: str) -> None:
        self.text = text
        if len(text) > MAX_LENGTH:
            raise self.error(f"it is longer than the limit of {MAX_LENGTH:,} characters")
        self.pending = ["", *reversed(_tokens(text))]
        self.output: list[float | str | Operation] = []
        self.depth = 0  # how deeply the part that is being read is nested

    def parse_all(self) -> Postfix:
        """Read the whole text as one expression, and return it in postfix order."""
        self.comparison()
        self.expect("")
        return tuple(self.output)

    def comparison(self) -> None:
        self.sum()
        middle: list[float | str | Operation] = []
        for count, symbol in enumerate(self.each(*COMPARISONS)):
            self.output += middle  # a < b < c is (a < b)*(b < c)
            start = len(self.output)
            self.sum()
            middle = self.output[start:]
            self.output += [Operation(symbol, 2), *[Operation("*", 2)] * (count > 0)]
            if len(self.output) > 2 * MAX_LENGTH:
                raise self.error("its chained comparisons are nested past the limit")

    def sum(self) -> None:
        self.product()
        for symbol in self.each("+", "-"):
            self.product()
            self.output.append(Operation(symbol, 2))

    def product(self) -> None:
        self.factor()
        for symbol in self.each("*", "/"):
            self.factor()
            self.output.append(Operation(symbol, 2))

    def factor(self) -> None:
        """Read any signs, an atom, and its exponent if it has one, as in -x**2."""
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise self.error(f"it is nested deeper than the limit of {MAX_NESTING} levels")
        negative = list(self.each("+", "-")).count("-") % 2
        self.atom()
        for _ in self.each("**"):
            self.factor()
            self.output.append(Operation("**", 2))
        self.output += [Operation("negative", 1)] * negative
        self.depth -= 1

    def atom(self) -> None:
        """Read a number, a name, a call of a function, or an expression in parentheses."""
        token = self.pending.pop()
        if token == "(":
            self.comparison()
            self.expect(")")
        elif re.fullmatch(_NUMBER, token):
            if math.isinf(float(token)):
                raise self.error(f"the number {quoted(token)} is not finite")
            self.output.append(float(token))
        elif not re.match(_NAME, token):
            place = f"before {quoted(token)}" if token else "at the end"
            raise self.error(f"a number or a name is missing {place}")
        elif self.pending[-1] == "(":
            self.call(token)
        elif re.fullmatch(_LABEL, self.pending[-1]):
            label = self.pending.pop()[1:-1].strip()[1:-1]  # without its brackets and quotes
            self.output.append(f"{token}.{label}")
        else:
            self.output.append(math.pi if token == "pi" else token)

    def call(self, name: str) -> None:
        if name not in FUNCTIONS:
            hint = suggestion({"ln": "log"}.get(name, name), FUNCTIONS)
            raise self.error(f"unknown function {quoted(name)}{hint}")
        self.expect("(")
        count = 0
        while not count or next(self.each(","), None):
            self.comparison()
            count += 1
        self.expect(")")
        arity = FUNCTIONS[name]
        if count != (arity or max(count, 2)):
            raise self.error(f"{name} takes {arity or '2 or more'} argument(s), not {count}")
        self.output += [Operation(name, arity)] if arity else [Operation(name, 2)] * (count - 1)

    def each(self, *symbols: str) -> Iterator[str]:
        """Remove and yield the next token, for as long as it is one of the `symbols`."""
        while self.pending[-1] in symbols:
            yield self.pending.pop()

    def expect(self, wanted: str) -> None:
        """Remove the next token, which must be `wanted`; "" stands for the end of the text."""
        token = self.pending.pop()
        if token == wanted:
            return
        if not token:
            raise self.error(f"a '{wanted}' is missing")
        if token == ",":
            raise self.error("a comma is out of place; write decimals with a point")
        if token == "=":
            raise self.error("a comparison is written as ==, <= or >=")
        if token in ("and", "or", "&", "|"):
            raise self.error("conditions are joined as (a > 0)*(b < 1) for and, and by + for or")
        if re.match(r"[\w(]", token):
            raise self.error(f"an operator, such as *, is missing before {quoted(token)}")
        raise self.error(f"{quoted(token)} is not allowed here")

    def error(self, cause: str) -> InputError:
        return InputError(f"in {quoted(self.text)}, {cause}")
