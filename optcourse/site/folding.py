"""Finds the lines of a notebook's code that fold away, so that its argument reads straight through.

They are the statements that only plot or check, the labels that only those read, and the set-up.
"""

from __future__ import annotations

import ast
from collections.abc import Sequence

from optcourse.site.statements import (
    BLOCKS,
    CHECKS,
    PLOTS,
    SETS_UP,
    SHOWN,
    Reader,
    calls_in,
    inner_statements,
    names_in,
)


def _is_only_data(value: ast.expr) -> bool:
    """Labels, colours and the like: written out, with nothing worked out."""
    parts = list(ast.walk(value))
    has_words = any(isinstance(getattr(part, "value", None), str) for part in parts)
    return has_words and not any(isinstance(part, ast.Call | ast.Lambda) for part in parts)


def _fold_backwards(
    block: list[ast.stmt], reasons: dict[ast.AST, str], read: dict[str, set[str]]
) -> None:
    """Fold what serves only folded lines. `read` holds, by name, why its later readers fold."""
    for statement in reversed(block):
        children = inner_statements(statement)
        if statement not in reasons and isinstance(statement, ast.Assign):
            only_names = all(isinstance(t, ast.Name | ast.Tuple) for t in statement.targets)
            names = names_in(statement, ast.Store)
            readers = set().union(*(read.get(name, set()) for name in names))
            if only_names and readers == {PLOTS} and _is_only_data(statement.value):
                reasons[statement] = PLOTS
        elif statement not in reasons and children:
            is_a_definition = isinstance(statement, ast.FunctionDef | ast.ClassDef)
            later = {name: set(why) for name, why in read.items() if not is_a_definition}
            _fold_backwards(children, reasons, later)
            inner = {reasons.get(child, SHOWN) for child in children}
            if SHOWN not in inner and not is_a_definition:
                reasons[statement] = PLOTS if PLOTS in inner else CHECKS
        if isinstance(statement, ast.Assign):
            for target in statement.targets:
                if isinstance(target, ast.Name):
                    read.pop(target.id, None)
        for name in names_in(statement, ast.Load):
            read.setdefault(name, set()).add(reasons.get(statement, SHOWN))


def _mark(block: Sequence[ast.stmt], reasons: dict[ast.AST, str], letters: list[str]) -> None:
    for statement in block:
        if statement in reasons:
            decorators = getattr(statement, "decorator_list", [])
            first = min(node.lineno for node in [statement, *decorators])
            for line in range(first - 1, statement.end_lineno or first):
                letters[line] = reasons[statement]
    for statement in block:
        if statement not in reasons:
            letters[statement.lineno - 1] = SHOWN  # It may share its line with a folded one.
            for inner in (getattr(statement, name, []) for name in BLOCKS):
                # A header is never left with nothing under it.
                if any(child not in reasons for child in inner):
                    _mark(inner, reasons, letters)


def _with_comments_and_gaps(lines: list[str], letters: list[str], block: list[ast.stmt]) -> str:
    """A comment or an empty line goes with the code below it."""
    in_a_string = {
        number
        for statement in block
        for node in ast.walk(statement)
        if isinstance(node, ast.Constant | ast.JoinedStr)
        for number in range(node.lineno, node.end_lineno or 0)
    }
    for number in reversed(range(len(lines) - 1)):
        text = lines[number].strip()
        is_no_code = (not text or text.startswith("#")) and number not in in_a_string
        if is_no_code and letters[number] == SHOWN:
            letters[number] = letters[number + 1]
    # What stays in view does not begin with an empty line.
    for number in range(1, len(lines)):
        if SHOWN not in letters[:number] and not lines[number].strip():
            letters[number] = letters[number - 1]
    return "".join(letters)


def _parse(source: str) -> list[ast.stmt]:
    try:
        return ast.parse(source).body
    except SyntaxError:  # A magic, such as %time.
        return []


def fold(cells: Sequence[str]) -> list[str]:
    """For each code cell of one notebook, a letter for each line: SHOWN, or why not."""
    blocks, reader = [_parse(source) for source in cells], Reader()
    for block in blocks:
        for statement in block:
            reader.read(statement)
        if any(ast.unparse(call.func).endswith("use_style") for s in block for call in calls_in(s)):
            for statement in block:
                if (
                    isinstance(statement, ast.Import | ast.ImportFrom)
                    or statement in reader.reasons
                ):
                    reader.reasons[statement] = SETS_UP
    _fold_backwards([statement for block in blocks for statement in block], reader.reasons, {})
    folded = []
    for source, block in zip(cells, blocks, strict=True):
        lines = source.split("\n")
        letters = [SHOWN] * len(lines)
        _mark(block, reader.reasons, letters)
        folded.append(_with_comments_and_gaps(lines, letters, block))
    return folded
