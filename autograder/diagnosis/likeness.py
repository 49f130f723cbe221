"""How alike two pieces of code are, leaving aside the order of sums and the spelling of calls."""

from __future__ import annotations

import ast
from collections import Counter
from typing import Any

from autograder.diagnosis.trees import children

#: Names that say nothing about the mathematics.
_PLUMBING = {"np", "numpy", "torch", "math", "linalg", "self"}
_SYNONYMS = {"dot": "MatMult", "matmul": "MatMult", "absolute": "abs", "fabs": "abs"}


class Likeness:
    """Remembers what it has worked out for each node."""

    def __init__(self) -> None:
        self._forms: dict[ast.AST, str] = {}
        self._words: dict[ast.AST, Counter[str]] = {}

    def same(self, one: ast.AST, other: ast.AST) -> bool:
        return self.form(one) == self.form(other)

    def form(self, node: ast.AST) -> str:
        """A text that is the same for `a * b * c`, `c * (b * a)` and `(a * c) * b`."""
        if node not in self._forms:
            if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
                parts = sorted(self._terms(node, "+", ast.Add, ast.Sub))
                self._forms[node] = f"sum({' '.join(parts)})"
            elif isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult | ast.Div):
                parts = sorted(self._terms(node, "+", ast.Mult, ast.Div))
                self._forms[node] = f"product({' '.join(parts)})"
            else:
                fields = (f"{self._field(value)}" for _, value in ast.iter_fields(node))
                self._forms[node] = f"{type(node).__name__}({','.join(fields)})"
        return self._forms[node]

    def _field(self, value: Any) -> str:
        if isinstance(value, list):
            return f"[{' '.join(map(self._field, value))}]"
        if isinstance(value, ast.AST):
            return self.form(value)
        return "" if value is None else repr("np" if value == "math" else value)

    def _terms(self, node: ast.AST, sign: str, plus: type, minus: type) -> list[str]:
        if isinstance(node, ast.BinOp) and isinstance(node.op, plus | minus):
            flipped = "-" if sign == "+" else "+"
            right = sign if isinstance(node.op, plus) else flipped
            left = self._terms(node.left, sign, plus, minus)
            return left + self._terms(node.right, right, plus, minus)
        return [sign + self.form(node)]

    def words(self, node: ast.AST) -> Counter[str]:
        """Its names, numbers and operators, each counted."""
        if node not in self._words:
            found = Counter(_SYNONYMS.get(word, word) for word in _own_words(node))
            for child in children(node):
                found.update(self.words(child))
            self._words[node] = found
        return self._words[node]

    def compare(self, one: ast.AST, other: ast.AST) -> tuple[int, int, int]:
        """How many words the two share, and how many each has beyond those."""
        first, second = self.words(one), self.words(other)
        shared = sum([min(first[word], second[word]) for word in first.keys() & second.keys()])
        return shared, first.total() - shared, second.total() - shared


def _own_words(node: ast.AST) -> list[str]:
    if isinstance(node, ast.Constant):
        is_number = type(node.value) in (int, float) and abs(node.value) < 1e300  # type: ignore[arg-type]
        return [format(node.value, "g") if is_number else repr(node.value)]
    if isinstance(node, ast.Compare):
        return [type(each).__name__ for each in node.ops]
    if isinstance(node, ast.BinOp | ast.UnaryOp | ast.BoolOp | ast.AugAssign):
        return [type(node.op).__name__]
    if isinstance(
        node, ast.List | ast.Subscript | ast.IfExp | ast.comprehension | ast.If | ast.Return
    ):
        return [type(node).__name__]
    word = getattr(node, "id", None) or getattr(node, "attr", None) or getattr(node, "arg", None)
    return [word] if word and word not in _PLUMBING else []
