"""Tests a check: the edits that repair wrong answers are made to the model solution.

An edited solution that still passes shows a gap in the check, unless it is as right as the model.
"""

from __future__ import annotations

import ast
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from autograder.diagnosis.bench import Allowance, Bench
from autograder.diagnosis.edits import small_edits
from autograder.diagnosis.expression_edits import Context
from autograder.diagnosis.likeness import Likeness
from autograder.diagnosis.sandbox import sealed
from autograder.diagnosis.source import Source
from autograder.diagnosis.trees import Edit, Tree, first_line, names_in
from autograder.diagnosis.watch import Watch
from autograder.errors import CourseError
from autograder.exercise import Exercise

#: The families of edit that make a slip. The others, such as an added copy, only ever undo one.
_SLIPS = {
    *("operands", "comparison", "nan-order", "logic", "negate", "drop", "unwrap", "function"),
    *("index", "order", "range", "branches", "brackets", "delete", "always", "overwrite"),
    *("jump", "while-if"),
}


@dataclass(frozen=True)
class Trial:
    """How many edited solutions were tried, and those that passed."""

    tried: int
    survivors: list[str]


def _describe(edit: Edit, tree: Tree) -> str:
    """Such as "3: alpha * p -> p", where 3 counts the statements of the solution."""
    change = edit.changes[0]
    statements = [node for node in tree.code() if isinstance(node, ast.stmt)]
    number = statements.index(tree.statement_of(change.node))
    around = change.node
    while isinstance(around, ast.Name | ast.Constant | ast.keyword | ast.Slice | ast.arguments):
        around = tree.parents[around]
    if change.new is None:
        return f"{number}: {first_line(around)} -> ({edit.rule})"
    edited = tree.edited(edit.changes, within=around)
    new = edited[0] if isinstance(edited, list) else edited
    return f"{number}: {first_line(around)} -> {first_line(new)}"


def _is_slip(edit: Edit, context: Context) -> bool:
    """Whether a person might write this."""
    node, new = edit.changes[0].node, edit.changes[0].new
    family, *details = edit.rule.split()
    if isinstance(context.tree.parents[node], ast.arguments):
        return False  # The stub has the defaults.
    if family == "constant" and len(details) == 2:
        old, other = map(float, details)
        return abs(other - old) == 1 if old == int(old) else other in (2 * old, 10 * old, old / 10)
    if family == "name":
        return details[0][0] == details[1][0] and isinstance(node, ast.Name)
    if family == "wrap":
        is_matrix = context.kind(node) == {"matrix"} and edit.rule == "wrap A.T"
        return is_matrix or (edit.rule == "wrap -A" and isinstance(node, ast.Call))
    if family == "keyword":
        return isinstance(new, ast.Call) and details[0] in ("ord=1", "ord=np.inf")
    if family in ("operator", "arguments"):
        return edit.cost < 1.6
    return family in _SLIPS or family == "constant"


def _slips(context: Context) -> Iterator[Edit]:
    likeness = Likeness()
    for edit in small_edits(context):
        change = edit.changes[0]
        if _is_slip(edit, context) and not (change.new and likeness.same(change.node, change.new)):
            yield edit


def try_mutants(model: Source, exercise: Exercise) -> Trial:
    with sealed():
        bench, watch = Bench(model, exercise), Watch(model.tree)
        code = bench.compile(model.tree.module)
        assert code
        allowances = {}
        for prop in exercise.properties:
            if not (sound := watch.run(bench, code, prop, Allowance(10**9))).holds:
                raise CourseError(f"The model solution of {exercise.name} fails: {sound.ending}")
            allowances[prop] = Allowance(10 * sound.steps + 1000, 3 * sound.seconds + 0.1)
        torch = "torch" in model.namespace or "torch" in names_in(model.tree.module)
        context = Context(model.tree, watch.kinds, bench.sandbox.namespace.copy(), torch=torch)
        order = sorted(exercise.properties, key=lambda prop: allowances[prop].seconds)
        tried, survivors = 0, []
        for edit in _slips(context):
            if (code := bench.compile(model.tree.edited(edit.changes))) is None:
                continue
            tried += 1
            if all(bench.attempt(code, prop, allowances[prop]).holds for prop in order):
                survivors.append(_describe(edit, model.tree))
    return Trial(tried, list(dict.fromkeys(survivors)))


def read_equivalents(path: Path) -> dict[str, set[str]]:
    """By exercise, the edits that are recorded as right: `[name]`, then `"reason" = [edits]`."""
    try:
        tables = tomllib.loads(path.read_text(encoding="utf-8-sig")) if path.is_file() else {}
        return {name: set().union(*table.values()) for name, table in tables.items()}
    except (ValueError, AttributeError, TypeError) as error:
        raise CourseError(f"Cannot read {path}: {error}") from error
