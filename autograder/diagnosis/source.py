"""The code of an answer, and of the model solution, as trees that can be edited and run."""

from __future__ import annotations

import ast
import contextlib
import inspect
import json
import linecache
import sys
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from autograder import catalog
from autograder.answer import own_function
from autograder.diagnosis.trees import Tree, names_in, walk
from autograder.exercise import Chapter
from autograder.trial import quietly

#: A longer answer is not searched: too few of its edits could be tried.
_MOST_NODES = 6000
_Definition = ast.FunctionDef | ast.ClassDef


@dataclass
class Source:
    """The definition of an answer, with the helpers and constants of its cell that it reads."""

    tree: Tree
    #: The name that the tree binds to the answer.
    name: str
    #: The globals among which it was written.
    namespace: dict[str, Any]
    file: str
    lines: list[str]
    #: The blank lines at the top of the cell, which IPython drops before it counts.
    skipped: int = 0

    @property
    def definition(self) -> ast.stmt:
        return next(
            each for each in reversed(self.tree.module.body) if self.name in bound_names(each)
        )


def bound_names(statement: ast.stmt) -> list[str]:
    if isinstance(statement, _Definition):
        return [statement.name]
    if isinstance(statement, ast.Import | ast.ImportFrom):
        return [alias.asname or alias.name.partition(".")[0] for alias in statement.names]
    return list(names_in(statement, ast.Store)) if isinstance(statement, ast.Assign) else []


def _needed(statements: list[ast.stmt], root: ast.stmt) -> list[ast.stmt]:
    """`root`, and those statements that bind a name which it reads, directly or not."""
    kept, size = [root], 0
    while size != len(kept):
        size, read = len(kept), {name for each in kept for name in names_in(each)}
        kept = [each for each in statements if each is root or read.intersection(bound_names(each))]
    return kept


def _is_plain(statement: ast.stmt) -> bool:
    """A definition, or a constant: something that can be run again to no other effect."""
    if isinstance(statement, ast.Assign) and not isinstance(statement.value, ast.Lambda):
        return set(names_in(statement)) <= {"np", "math"} and "random" not in ast.unparse(statement)
    return isinstance(statement, _Definition | ast.Assign)


def source_of(answer: Any, exercise_name: str, replaced: Collection[str] = ()) -> Source | None:
    """None if Python kept no source. The `replaced` helpers have stand-ins, and are left out."""
    function = own_function(answer)
    if function is None:
        return None
    file, line = function.__code__.co_filename, function.__code__.co_firstlineno
    lines = linecache.getlines(file)
    try:
        module = ast.parse("".join(lines))
    except (SyntaxError, ValueError, RecursionError):
        return None
    names = [getattr(answer, "__name__", ""), exercise_name]
    statements = [each for each in walk(module) if isinstance(each, _Definition | ast.Assign)]
    called = [each for each in statements if set(names).intersection(bound_names(each))]
    around = [each for each in called if _first_line(each) <= line <= (each.end_lineno or 0)]
    # A decorator may hide the function, so failing that take the last one of the exercise's name.
    found: Sequence[ast.stmt] = around or [
        each for each in module.body if exercise_name in bound_names(each)
    ]
    if not found:
        return None
    root = found[-1]
    plain = [
        each for each in module.body if _is_plain(each) and bound_names(each) != bound_names(root)
    ]
    plain = [each for each in plain if set(replaced).isdisjoint(bound_names(each))]
    tree = Tree(ast.Module(_needed(sorted([*plain, root], key=_first_line), root), []))
    if len(tree.parents) > _MOST_NODES:
        return None
    namespace = function.__globals__ | _enclosed(function)
    return Source(tree, bound_names(root)[0], namespace, file, lines, skipped_lines(file))


def _first_line(statement: ast.stmt) -> int:
    return min(each.lineno for each in [statement, *getattr(statement, "decorator_list", [])])


def _enclosed(function: Any) -> dict[str, Any]:
    with contextlib.suppress(ValueError):
        return dict(inspect.getclosurevars(function).nonlocals)
    return {}


def skipped_lines(file: str) -> int:
    """How many blank lines stand above the first one that IPython kept of this cell."""
    ipython = sys.modules.get("IPython")
    history = getattr(ipython and ipython.get_ipython(), "history_manager", None)
    kept = "".join(linecache.getlines(file)).strip()
    for typed in reversed(getattr(history, "input_hist_raw", [])):
        if kept and typed.strip() == kept:
            return typed[: len(typed) - len(typed.lstrip())].count("\n")
    return 0


def model_of(chapter: Chapter, exercise_name: str) -> Source | None:
    """The model solution among the given code that it needs. None if this edition has none."""
    owner = catalog.declared().get(exercise_name)
    for holder in (chapter, *([catalog.chapter(owner)] if owner else [])):
        with contextlib.suppress(OSError, ValueError):
            cells = json.loads(holder.solved_notebook.read_text(encoding="utf-8"))["cells"]
            if found := _model_in(cells, exercise_name):
                return found
    return None


def _model_in(cells: list[dict[str, Any]], name: str) -> Source | None:
    earlier: list[ast.stmt] = []
    for cell in cells:
        text = "".join(cell["source"])
        if cell["cell_type"] != "code" or "play" in cell["metadata"].get("tags", []):
            continue
        body = ast.parse(text).body
        if cell["id"] != f"{name}-answer":
            earlier += body
            continue
        root = next((each for each in body if name in bound_names(each)), None)
        if root is None:
            return None
        tree = Tree(ast.Module(_needed([each for each in body if _is_plain(each)], root), []))
        namespace: dict[str, Any] = {"__name__": "model_solution"}
        with quietly():
            given = ast.Module(_needed([*earlier, *body], root), [])
            exec(compile(given, "<model solution>", "exec", dont_inherit=True), namespace)
        return Source(tree, name, namespace, "<model solution>", text.splitlines(keepends=True))
    return None
