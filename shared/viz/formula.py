"""A function of x and y that a reader has typed, with its exact derivatives.

The text is read by the grammar below into a tree of arithmetic. It is never given to Python.

    sum     = product {("+" | "-") product}
    product = signed {("*" | "/") signed | power}        2x and x y are products
    signed  = ("+" | "-") signed | power
    power   = atom ["^" signed]
    atom    = number | x | y | pi | e | function "(" sum ")" | "(" sum ")" | "|" sum "|"
"""

import re
from functools import lru_cache
from typing import NoReturn

import numpy as np

from shared.problems import Problem
from shared.viz.expressions import FUNCTIONS, Tree, derivatives, is_constant, value

__all__: list[str] = []

LONGEST = 300  # characters
DEEPEST = 30  # brackets, signs and powers inside one another
HELP = f"Use x, y, numbers, + - * / ^, pi, e and {', '.join(FUNCTIONS)}."

_BOUNDS = ((-5.0, 5.0), (-5.0, 5.0))
_NAMES: dict[str, Tree] = {
    **dict.fromkeys(["x", "x1", "x₁", "x_1", "x[0]"], ("x",)),
    **dict.fromkeys(["y", "x2", "x₂", "x_2", "x[1]"], ("y",)),
    **dict.fromkeys(["pi", "π"], ("number", np.pi)),
    "e": ("number", np.e),
}
_SPELLINGS = {"**": "^", "−": "-", "–": "-", "·": "*", "×": "*", "÷": "/", "ln": "log"}
_SPELLINGS |= {"√": "sqrt", "arctan": "atan"}
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_WORDS = sorted([*_NAMES, *FUNCTIONS, *_SPELLINGS, *"+-*/^()|"], key=len, reverse=True)
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?"
_TOKEN = re.compile("|".join([_NUMBER, *map(re.escape, _WORDS)]))


def _tokens(text: str) -> list[str]:
    text = re.sub(r"^\s*(f\s*\([^()]*\)|[fz])\s*=", "", text.lower())
    text = re.sub(r"\b(np|numpy|math)\.", "", text)
    text = re.sub("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda run: f"^({run[0].translate(_RAISED)})", text)
    for word in re.findall(r"[^\W\d]\w*|\S", text):
        if _TOKEN.sub("", word) and word not in ".[]":
            advice = "Write decimals with a point." if word == "," else HELP
            raise ValueError(f"“{word[:20]}” has no meaning here. {advice}")
    if stray := _TOKEN.sub("", text).split():
        raise ValueError(f"“{stray[0][:20]}” has no meaning here. Brackets must be round.")
    return [_SPELLINGS.get(token, token) for token in _TOKEN.findall(text)]


class _Parser:
    def __init__(self, tokens: list[str]) -> None:
        self.tokens, self.at, self.depth = [*tokens, ""], 0, 0
        self.closers: list[str] = []

    @property
    def ahead(self) -> str:
        return self.tokens[self.at]

    def take(self) -> str:
        self.at += 1
        return self.tokens[self.at - 1]

    def expected(self, what: str) -> NoReturn:
        read = "".join(self.tokens[: self.at])[-12:]
        raise ValueError(f"Expected {what} " + (f"after “{read}”." if read else "at the start."))

    def sum(self) -> Tree:
        tree = self.product()
        while self.ahead in ("+", "-"):
            tree = (self.take(), tree, self.product())
        return tree

    def product(self) -> Tree:
        tree, divided = self.signed(), False
        while self.ahead not in ("", "+", "-", ")", *self.closers[-1:]):
            if self.ahead in ("*", "/"):
                divided = self.ahead == "/"
                tree = (self.take(), tree, self.signed())
            elif re.fullmatch(_NUMBER, self.ahead):
                self.expected(f"+, -, *, / or ^ before {self.ahead},")
            elif divided:
                raise ValueError("a/2x can be read in two ways. Write a/(2x), or a/2*x.")
            else:
                tree = ("*", tree, self.signed())
        return tree

    def signed(self) -> Tree:
        self.depth += 1
        if self.depth > DEEPEST:
            raise ValueError(f"This is nested more than {DEEPEST} deep.")
        if self.ahead in ("+", "-"):
            tree: Tree = (self.take(), ("number", 0.0), self.signed())
        else:
            tree = self.atom()
            if self.ahead == "^":
                tree = (self.take(), tree, self.signed())
        self.depth -= 1
        if is_constant(tree) and not np.isfinite(number := value(tree, 0, 0)):
            cause = "is not a number" if np.isnan(number) else "is too large, or divides by zero"
            raise ValueError(f"A constant in this formula {cause}.")
        return tree

    def atom(self) -> Tree:
        if self.ahead in _NAMES:
            return _NAMES[self.take()]
        if re.fullmatch(_NUMBER, self.ahead):
            return ("number", float(self.take()))
        if self.ahead in FUNCTIONS:
            name = self.take()
            if self.ahead != "(":
                self.expected("“(”")
            return (name, self.enclosed(")"))
        if self.ahead == "(":
            return self.enclosed(")")
        if self.ahead == "|":
            return ("abs", self.enclosed("|"))
        self.expected("a number, x, y or a function")

    def enclosed(self, closer: str) -> Tree:
        self.take()
        self.closers.append(closer)
        tree = self.sum()
        if self.ahead != self.closers.pop():
            self.expected(f"“{closer}”")
        self.take()
        return tree


@lru_cache(maxsize=16)
def typed_problem(text: str) -> Problem:
    """The problem of minimising a typed f(x, y). A ValueError says what is wrong with the text."""
    if len(text) > LONGEST:
        raise ValueError(f"This has {len(text):,} characters. The limit is {LONGEST}.")
    parser = _Parser(_tokens(text))
    tree = parser.sum()
    if parser.ahead:
        raise ValueError("There is a “)” with no “(” before it.")
    if is_constant(tree):
        raise ValueError("This is a constant, so its map is flat. Use x or y.")
    grid = np.meshgrid(*(np.linspace(*ends, 41) for ends in _BOUNDS))
    if not np.isfinite(value(tree, *grid)).any():
        raise ValueError("This has no finite value for x and y between −5 and 5.")
    return Problem(
        "Your function",
        f=lambda x: value(tree, x[0], x[1]),
        grad=lambda x: derivatives(tree, x)[1],
        hess=lambda x: derivatives(tree, x)[2],
        x0=np.array([0.5, 3.5]),
        minima=np.empty((0, 2)),
        bounds=_BOUNDS,
    )
