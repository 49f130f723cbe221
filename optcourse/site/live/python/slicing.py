"""Which statements of a notebook's earlier cells a piece of code needs.

The page runs those and no others, so a plot, an experiment or an `import torch` that has nothing
to do with the code costs it nothing.
"""

from __future__ import annotations

import ast
import functools
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

from autograder.repair.statements import Statement, parse

_BLOCK = re.compile(r"(if|for|while|with|try|match)\b")
_GENERATOR = re.compile(r"[\w, ]+=.*\b(default_rng|RandomState)\([^()]*\)(?!\.)")


@dataclass(frozen=True)
class Step:
    """A top-level statement, and the cell that it stands in."""

    cell: str
    statement: Statement
    #: Its cell is one to play with. What such a cell changes in place, no other relies on.
    play: bool = False


def steps_of(cell: str, source: str, play: bool = False) -> list[Step]:
    statements = (part for each in parse(source).statements for part in _one_name_each(each))
    return [Step(cell, statement, play) for statement in statements]


@functools.lru_cache(maxsize=1024)
def _one_name_each(statement: Statement) -> tuple[Statement, ...]:
    """`from m import a, b` as two statements: a lazy module may need PyTorch for `b` alone."""
    if not statement.is_import or len(statement.binds) < 2:
        return (statement,)
    node = ast.parse(statement.source).body[0]
    assert isinstance(node, ast.ImportFrom)
    return tuple(
        replace(
            statement,
            source=ast.unparse(ast.ImportFrom(node.module, [alias], node.level)),
            binds=frozenset([alias.asname or alias.name]),
        )
        for alias in node.names
    )


def needed(
    earlier: Sequence[Step], names: Iterable[str], without: Collection[str] = ()
) -> list[Step]:
    """The steps, in order, that give `names` their values. `without` are names not to follow."""
    end = len(earlier)
    kept = {i for i, step in enumerate(earlier) if "*" in step.statement.binds}
    # Each entry asks for all the values that a name has between two places.
    waiting = [(name, end, end) for name in names]
    asked = set()
    while waiting:
        name, first, last = question = waiting.pop()
        if question in asked or name in without:
            continue
        asked.add(question)
        for i in set(_sources(earlier, name, first, last)) - kept:
            kept.add(i)
            statement = earlier[i].statement
            at_once = statement.reads | statement.alters
            waiting += [(used, i, i) for used in at_once]
            # A function reads its globals when it is called, which may be at any later time.
            waiting += [(used, i, end) for used in statement.uses - at_once]
    return [earlier[i] for i in sorted(kept)]


def _sources(steps: Sequence[Step], name: str, first: int, last: int) -> list[int]:
    """The steps before `last` that bind or change a name, back to its binding before `first`."""
    binders, changers, readers = [], [], []
    for i in reversed(range(last)):
        statement = steps[i].statement
        if name in statement.binds:
            binders.append(i)
            if i < first and not _BLOCK.match(statement.source):
                break
        elif not steps[i].play:
            if name in statement.alters:
                changers.append(i)
            if name in statement.reads:
                readers.append(i)
    origins = [steps[i].statement for i in binders]
    if all(origin.is_import for origin in origins):
        return binders  # `viz.plot(rosenbrock)` changes neither name.
    if any(_GENERATOR.match(origin.source) for origin in origins):
        return binders + readers  # Every draw moves it on.
    return binders + changers
