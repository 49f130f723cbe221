"""Looks for the cheapest edits to a wrong answer that make its properties hold.

Single edits come first. An edit that gets further without passing is a lead, and the search
begins again from it, which finds an answer's second and third slips.
"""

from __future__ import annotations

import ast
import itertools
from collections.abc import Iterator
from dataclasses import replace
from types import CodeType

from autograder.diagnosis.edits import are_apart
from autograder.diagnosis.replay import Promise
from autograder.diagnosis.rounds import SECOND_OPINION, Lead, Repair, Round, Search
from autograder.diagnosis.simplifying import simplest
from autograder.diagnosis.trees import Edit, Tree
from autograder.exercise import Property
from autograder.trial import Broken

#: Edits up to this cost are tried before any lead is followed, and may count as a partial repair.
_LIKELY = 3.0
_MOST_EDITS = 3
#: The edits that may count as a partial repair on their own word.
_CREDIBLE = ("model", "missing", "nan", "finite", "not-in-place", "device", "keyword")


def find_repair(search: Search, broken: list[Broken]) -> Repair | None:
    failing = [each.prop for each in broken if each.prop]
    first = Round(search, search.source.tree, (), failing)
    # If the copy fails in another way than the original, the sandbox has misled it.
    if not first.prepare() or not first.fails_like(broken):
        return None
    search.first = first
    return _explore(first, search.deadline) or search.partial


def _explore(current: Round, until: float) -> Repair | None:
    def moment(part: float) -> float:
        return current.search.clock() + part * (until - current.search.clock())

    edits = iter(current.edits)
    edit = current.first_repair(edits, moment(0.5), _LIKELY)
    edit = edit or current.first_repair(_combinations(current), moment(0.2))
    for lead in [] if edit else _best_leads(current):
        if found := _follow(current, lead, moment(0.4)):
            return found
    edit = edit or current.first_repair(edits, until)
    return current.repair(simplest(current, edit)) if edit else None


def _combinations(current: Round) -> Iterator[Edit]:
    """Slips that hide each other: the likeliest piece of the model for several statements."""
    best: list[Edit] = []
    for edit in current.edits:
        borrowed = edit.rule in ("model", "missing") and not edit.also and edit.cost < _LIKELY
        twins = sum(each.changes[0].new is edit.changes[0].new for each in best)
        if borrowed and len(best) < 14 and not twins:
            best.append(edit)
    groups = [*itertools.combinations(best, 2), *itertools.combinations(best[:7], 3)]
    for group in sorted(groups, key=lambda group: sum(edit.cost for edit in group)):
        if are_apart(group, current.tree):
            changes = tuple(change for edit in group for change in edit.changes)
            yield Edit(changes, sum(edit.cost for edit in group), "model", parts=True)


def _best_leads(current: Round) -> list[Lead]:
    if len(current.steps) + 1 >= _MOST_EDITS:
        return []
    likely = [lead for lead in current.leads if lead.edit.cost <= _LIKELY + 1]
    best: dict[Edit, Lead] = {}
    for lead in sorted(likely, key=lambda lead: lead.edit.cost - lead.worth):
        best.setdefault(lead.edit, lead)
    return list(best.values())[: 1 if current.steps else 3]


def _follow(current: Round, lead: Lead, until: float) -> Repair | None:
    tree = Tree(current.tree.edited(lead.edit.changes))
    code = current.bench.compile(tree.module)
    if code is None or current.search.clock() > until:
        return None
    failing = current.failing
    if lead.cures:
        failing = [p for p in current.search.exercise.properties if not current.holds(code, p)]
        if not set(failing) < set(current.failing):
            return None
        _keep_partial(current, lead.edit, code, failing)
    following = Round(current.search, tree, current.repair(lead.edit).steps, failing)
    found = _explore(following, until) if following.prepare() else None
    return found and (_without_lead(current, found) or found)


def _keep_partial(current: Round, edit: Edit, code: CodeType, failing: list[Property]) -> None:
    first = not current.steps and current.search.partial is None
    # An edit can cure one property by luck, so where there is a model it must agree with it.
    sound = current.replay and current.replay.promise(code) is Promise.SOUND
    credible = current.search.model is None or sound or edit.rule.startswith(_CREDIBLE)
    if (
        first
        and credible
        and edit.cost <= _LIKELY
        and current.holds(code, current.focus, SECOND_OPINION)
    ):
        cured = tuple(prop for prop in current.failing if prop not in failing)
        current.search.partial = replace(current.repair(edit), only=cured)


def _without_lead(current: Round, repair: Repair) -> Repair | None:
    """The last edit alone, if the lead that led to it was not needed after all."""
    nodes = {_place(node): node for node in current.tree.parents}
    edit = repair.steps[-1].edit
    if any(_place(change.node) not in nodes for change in edit.changes):
        return None
    changes = tuple(c._replace(node=nodes[_place(c.node)]) for c in edit.changes)
    alone = replace(edit, changes=changes, also=())
    return current.repair(alone) if current.repairs(alone) else None


def _place(node: ast.AST) -> tuple[object, ...]:
    return type(node), *(getattr(node, name, None) for name in node._attributes)
