"""Puts a repair into words: the lines, the marked code, and the change itself for a later hint."""

from __future__ import annotations

import ast
from collections import Counter
from dataclasses import dataclass

from autograder.diagnosis.rounds import Repair, Step
from autograder.diagnosis.source import Source
from autograder.diagnosis.trees import (
    Change,
    Tree,
    called_name,
    first_line,
    names_in,
    parameters,
    placed,
    walk,
)

MOST_LINES = 3
#: A borrowed piece that costs more than this is a rewrite, and is not called small.
_SMALL = 3.2

_ALIASED = (
    "An array is changed in place while another name, or a list, still holds that same array."
)
_ORDER = "These operations are not done in the order that you mean. Look at the brackets."
#: Traps of Python, NumPy and PyTorch, by the rule of the edit that gets out of them.
_TRAPS = {
    "operator BitXor Pow": "In Python `^` is not a power. Write `**`.",
    "operator FloorDiv Div": "`//` throws the fraction away.",
    "axis-argument": "The second argument of `np.max` and `np.min` is an axis, not a second value.",
    "nan-equality": "NaN is not equal to anything, and a computed NaN is not the object `np.nan`. "
    "Ask `np.isnan` or `np.isfinite`.",
    "nan-order": "Every comparison with NaN is false, so a NaN takes the wrong branch here.",
    "none-result": "This call works in place and returns None, which you then keep.",
    "keep-result": "This line computes a value and throws it away.",
    "return": "This line computes a value and does not return it.",
    "no-return": "The function ends without a `return`.",
    "in-turn": "In `a, b = …` the whole right side is worked out first, from the old values.",
    "one-object": "`a = b = …` gives two names to one and the same object.",
    "not-in-place": _ALIASED,
    "wrap A.copy()": _ALIASED,
    "wrap A.clone()": _ALIASED,
    "brackets": _ORDER,
    "regroup": _ORDER,
    "keyword dtype=float": "This array takes the type of its input, and may hold only integers.",
}


@dataclass(frozen=True)
class CodeLine:
    """A line of the cell, and the columns of it that are marked."""

    number: int
    text: str
    start: int
    end: int


@dataclass(frozen=True)
class Finding:
    """What the search established."""

    sentence: str
    marks: tuple[CodeLine, ...]
    #: The trap that the student fell into, if the edit shows it to be a well-known one.
    trap: str
    #: The change itself, in markdown.
    change: str
    complete: bool


def _mark(source: Source, node: ast.AST, whole: bool = True) -> CodeLine:
    number, raw = node.lineno, source.lines[node.lineno - 1].rstrip().encode()  # type: ignore[attr-defined]
    start = len(raw[: node.col_offset].decode(errors="ignore"))  # type: ignore[attr-defined]
    stop = node.end_col_offset if node.end_lineno == number else len(raw)  # type: ignore[attr-defined]
    end = len(raw[:stop].decode(errors="ignore")) if whole else start
    return CodeLine(number + source.skipped, raw.decode(), start, end)


def _marks(source: Source, steps: tuple[Step, ...]) -> list[CodeLine]:
    """The lines that the repair changes, or between which it adds a statement."""
    marks = []
    for step in steps:
        marks += [_mark(source, c.node) for c in step.edit.changes if c.how == "replace"]
        marks += [_mark(source, node) for node in step.edit.also]
    for step in steps:
        if all(change.how != "replace" for change in step.edit.changes) or step.edit.parts:
            added = [change for change in step.edit.changes if change.how != "replace"]
            beside = [node for change in added for node in _neighbours(change, step.tree)]
            marks += [_mark(source, node, whole=False) for node in beside]
    by_line: dict[int, CodeLine] = {}
    for mark in marks:
        if mark.number in by_line and mark.end > mark.start:
            old = by_line[mark.number]
            start, end = min(old.start, mark.start), max(old.end, mark.end)
            by_line[mark.number] = CodeLine(mark.number, mark.text, start, end)
        by_line.setdefault(mark.number, mark)
    return list(by_line.values())[:MOST_LINES]


def _context(step: Step) -> list[ast.AST]:
    """Statements in which the same repair could as well be made. They are shown unmarked."""
    change, tree = step.edit.changes[-1], step.tree
    if step.edit.rule == "move":
        return _neighbours(change, tree)[:1]
    adjusted = change.new and len(step.edit.changes) == 1 and change.node in walk(change.new)
    name = getattr(change.node, "id", None) if adjusted else None
    if step.edit.rule == "not-in-place":
        name = getattr(getattr(change.node, "target", None), "id", None)
    setting = [
        tree.statement_of(node)
        for node in tree.code()
        if isinstance(node, ast.Name) and node.id == name and isinstance(node.ctx, ast.Store)
    ]
    if step.edit.rule == "not-in-place":
        return [*_sharing(step), *setting[:1]]
    return list(setting) if len(setting) == 1 else []


def _sharing(step: Step) -> list[ast.AST]:
    """The places at which the array that is changed in place gets a second name, or is stored."""
    name = getattr(getattr(step.edit.changes[0].node, "target", None), "id", None)
    found = []
    for node in step.tree.code():
        parent = step.tree.parents.get(node)
        if isinstance(node, ast.Name) and node.id == name:
            renamed = isinstance(parent, ast.Assign) and isinstance(parent.value, ast.Name)
            if (
                renamed
                or isinstance(parent, ast.List)
                or (parent and called_name(parent) == "append")
            ):
                found.append(parent)
    return [each for each in found[::-1] if each]


def _neighbours(place: Change, tree: Tree) -> list[ast.AST]:
    """The statements on either side of this place."""
    statements = [node for node in tree.code() if isinstance(node, ast.stmt)]
    if place.how == "after":
        return [[node for node in walk(place.node) if isinstance(node, ast.stmt)][-1]]
    before = statements[: statements.index(place.node)]  # type: ignore[arg-type]
    return [place.node, *(node for node in before[-1:] if not isinstance(node, ast.FunctionDef))]


def _listed(numbers: list[int]) -> str:
    if len(numbers) == 1:
        return f"line {numbers[0]}"
    return f"lines {', '.join(map(str, numbers[:-1]))} and {numbers[-1]}"


def _sentence(repair: Repair, marks: list[CodeLine]) -> str:
    edit, where = repair.steps[0].edit, _listed([mark.number for mark in marks])
    effect = "every check pass"
    if repair.only:
        effect = f"one more property hold ({repair.only[0].claim}), though not yet all"
        if len(repair.only) > 1:
            effect = f"{len(repair.only)} more properties hold, though not yet all"
    replaced = [change for change in edit.changes if change.how == "replace"]
    if len(repair.steps) > 1 or edit.parts:
        return f"A few small changes together, on {where}, make {effect}."
    if edit.rule == "move":
        return f"Moving the statement on {where} makes {effect}."
    if not replaced:
        return f"One more statement, near {where}, makes {effect}."
    if len(replaced) > 1 and all(change.new for change in replaced):
        return f"The same small change, made more than once on {where}, makes {effect}."
    if edit.also or (edit.rule == "model" and edit.cost > _SMALL):
        return f"Rewriting the marked code on {where} makes {effect}."
    return f"One small change here, on {where}, makes {effect}."


def _trap(source: Source, step: Step, crashed: bool) -> str:
    change, rule = step.edit.changes[0], step.edit.rule
    old, new = (set(names_in(n)) if n else set() for n in (change.node, change.new))
    if change.how != "replace":
        old = set()
    root = step.tree.scope_of(change.node)
    ignored = (new & set(parameters(root) if root else ())) - set(names_in(step.tree.module))
    outside = (
        old
        - new
        - set(step.tree.variables_at(change.node))
        - set(names_in(step.tree.module, ast.Store))
    )
    for name in sorted(outside) if new - old else ():
        value = source.namespace.get(name, len)
        if not hasattr(value, "__spec__") and (ignored or not callable(value)):
            return f"You read `{name}` from outside the function, in place of its own arguments."
    if ignored:
        return f"Your function never uses its argument `{min(ignored)}`."
    transposed = any(getattr(node, "attr", "") == "T" for node in walk(change.node))
    if transposed and change.new and "outer" in first_line(change.new):
        return "`.T` does nothing to a flat array, so this product is one number and not a matrix."
    unshared = rule == "not-in-place" and not _sharing(step)
    if _TRAPS.get(rule) is _ALIASED and (crashed or unshared):
        return ""  # Working in place has other effects too, such as keeping an array's type.
    return _TRAPS.get(rule, "")


def _code(node: ast.AST) -> str:
    text = ast.unparse(placed(node, ast.Pass(lineno=1, col_offset=0)))
    return f"\n\n```python\n{text}\n```\n\n" if "\n" in text else f"`{text}`"


def _instructions(source: Source, step: Step) -> list[str]:
    said = []
    for change in step.edit.changes:
        number = change.node.lineno + source.skipped  # type: ignore[attr-defined]
        if change.how != "replace" and change.new:
            verb = "Put it" if step.edit.rule == "move" else f"Add {_code(change.new)}"
            where = f"{change.how} the statement that begins on line {number}"
            said.append(f"{verb} {where}, with the same indentation as that one.")
        elif change.new is None:
            said.append(f"Take out `{first_line(change.node)}` on line {number}.")
        else:
            said.append(f"On line {number}, change {_code(change.node)} to {_code(change.new)}.")
    return said


def describe(repair: Repair, source: Source, crashed: bool) -> Finding:
    changed = sorted(_marks(source, repair.steps), key=lambda mark: mark.number)
    shown = {mark.number: mark for mark in changed}
    for node in (node for step in repair.steps for node in _context(step)):
        if len(shown) < MOST_LINES:
            line = _mark(source, node, whole=False)
            shown.setdefault(line.number, line)
    marks = tuple(shown[number] for number in sorted(shown))
    traps = (_trap(source, step, crashed) for step in repair.steps)
    said = Counter(each for step in repair.steps for each in _instructions(source, step))
    change = " ".join(f"{text[:-1]}, {n} times." if n > 1 else text for text, n in said.items())
    trap = next(filter(None, traps), "")
    return Finding(_sentence(repair, changed), marks, trap, change, not repair.only)
