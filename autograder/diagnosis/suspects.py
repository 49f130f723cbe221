"""Ranks the edits of an answer by how likely each is to be the repair."""

from __future__ import annotations

import ast
import itertools
from collections.abc import Callable, Iterable

from autograder.diagnosis.edits import repeated, small_edits
from autograder.diagnosis.expression_edits import Context
from autograder.diagnosis.model_edits import Borrowing
from autograder.diagnosis.translation import Translation
from autograder.diagnosis.trees import Edit
from autograder.diagnosis.watch import Value, Watch


def blame_by_values(own: list[Value], sound: list[Value]) -> dict[int, float]:
    """A cost for each line, from one failing call of the answer and the same call of the model.

    A line that only computes values which the model has too is probably right. The first lines
    to compute any other are the chief suspects.
    """
    known = {value.key for value in sound}
    computed = [value for value in own if not value.is_parameter]
    strange = list(dict.fromkeys(value.line for value in computed if value.key not in known))
    cleared = {value.line for value in computed if value.array.any()} - set(strange)
    return dict.fromkeys(cleared, 0.7) | dict(zip(strange, (-0.4, -0.2), strict=False))


def ranked_edits(
    context: Context,
    watch: Watch,
    blame: dict[int, float],
    translation: Translation | None,
    in_time: Callable[[], bool],
) -> list[Edit]:
    """For a very long answer, only those that can be listed while `in_time()` holds."""
    tree = context.tree

    def listed(edits: Iterable[Edit]) -> list[Edit]:
        return list(itertools.takewhile(lambda _: in_time(), edits))

    edits = listed(small_edits(context))
    edits += listed(repeated(tuple(edits), tree))
    borrowing = translation and in_time() and Borrowing(translation, context)
    if borrowing:
        edits += listed(borrowing.expression_edits()) + listed(borrowing.statement_edits())
    handicaps: dict[ast.AST, float] = {}

    def handicap(node: ast.AST) -> float:
        """How much reason there is to think that this code is right as it stands."""
        if node not in handicaps:
            statement = tree.statement_of(node)
            cost = blame.get(statement.lineno, 0.0)
            was_run = watch.lines & {statement.lineno, getattr(node, "lineno", 0)}
            cost += 0 if was_run or tree.scope_of(node) is None else 2.5
            cost += 0.8 * isinstance(tree.parents[node], ast.arguments)
            if borrowing:
                # Being part of code that the model has too, the more so the more code that is.
                like = borrowing.likeness
                around = (
                    each for each in (node, *tree.ancestors(node)) if isinstance(each, ast.expr)
                )
                sizes = [like.words(e).total() for e in around if like.form(e) in borrowing.forms]
                top = sizes and tree.parents[node] is statement
                cost += min(1.2, 0.25 * (max(sizes, default=1) - 1)) * (0.5 if top else 1)
            handicaps[node] = cost
        return handicaps[node]

    for edit in edits:
        replaced = [c.node for c in edit.changes if c.how == "replace" and edit.rule != "move"]
        edit.cost += sum(map(handicap, replaced)) / len(replaced) if replaced else 0.0
    return sorted(edits, key=lambda edit: edit.cost)
