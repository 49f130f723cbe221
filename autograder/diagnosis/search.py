"""Looks for the cheapest edits to a wrong answer that make its properties hold.

Single edits come first. An edit that gets further without passing is a lead, and the search
begins again from it, which finds an answer's second and third slips.
"""

from __future__ import annotations

import ast
import heapq
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from types import CodeType

from autograder.diagnosis.bench import Allowance, Attempt, Bench
from autograder.diagnosis.edits import are_apart, unused_names
from autograder.diagnosis.expression_edits import Context
from autograder.diagnosis.likeness import Likeness
from autograder.diagnosis.replay import Promise, Replay
from autograder.diagnosis.source import Source
from autograder.diagnosis.suspects import blame_by_values, ranked_edits
from autograder.diagnosis.translation import Translation
from autograder.diagnosis.trees import Change, Edit, Tree, names_in, walk
from autograder.diagnosis.watch import Watch
from autograder.exercise import Exercise, Property
from autograder.expect import ENDLESS
from autograder.trial import Broken

#: Edits up to this cost are tried before any lead is followed, and may count as a partial repair.
_LIKELY = 3.0
_MOST_EDITS = 3
_CREDIBLE = ("model", "missing", "nan", "finite", "not-in-place", "device", "keyword")
_SHARE_OF_WAITING = 0.4
#: If the first call takes so many seconds, and fails, replaying it saves nothing.
_SLOW = 0.05
#: A property that fails within so many seconds is as good as any to try edits on.
_QUICK = 0.004
#: Seconds for finding a smaller repair inside a borrowed piece that works.
_POLISHING = 0.3
#: A repair must also hold on instances from this seed, which no edit was fitted to.
_SECOND_OPINION = 977


@dataclass(frozen=True)
class Step:
    edit: Edit
    tree: Tree


@dataclass(frozen=True)
class Repair:
    steps: tuple[Step, ...]
    #: The properties that it makes hold, if that is not all of them. It breaks none.
    only: tuple[Property, ...] = ()


@dataclass(frozen=True)
class _Lead:
    edit: Edit
    #: How much nearer to passing it gets, on the scale of an edit's cost.
    worth: float
    #: It makes the property hold on which the edits are tried.
    cures: bool = False


class Search:
    """Use it inside `sandbox.sealed()`."""

    def __init__(
        self,
        source: Source,
        model: Source | None,
        exercise: Exercise,
        clock: Callable[[], float],
        deadline: float,
    ) -> None:
        self.source, self.model, self.exercise = source, model, exercise
        self.clock, self.deadline = clock, deadline
        borrowed = names_in(model.tree.module) if model else ()
        self.bench = Bench(source, exercise, borrowed, clock, deadline)
        self.model_bench = Bench(model, exercise, (), clock, deadline) if model else None
        self.model_watch = Watch(model.tree) if model else None
        self._sound: dict[tuple[Property, int], Attempt] = {}
        #: The round on the answer as it was written, once it is known to fail here too.
        self.first: Round | None = None
        self.partial: Repair | None = None
        self.tried = 0

    def sound_run(self, prop: Property, call: int) -> Attempt | None:
        """Watch the model solution on this property."""
        if not (self.model and self.model_bench and self.model_watch):
            return None
        if (prop, call) not in self._sound:
            code = self.model_bench.compile(self.model.tree.module)
            assert code
            run = self.model_watch.run(self.model_bench, code, prop, Allowance(math.inf), call)
            self._sound[prop, call] = run
        return self._sound[prop, call]

    def share(self, part: float) -> float:
        """The moment by which this part of the remaining time is spent."""
        return self.clock() + part * (self.deadline - self.clock())

    def run(self, broken: list[Broken]) -> Repair | None:
        failing = [each.prop for each in broken if each.prop]
        first = Round(self, self.source.tree, (), failing)
        # If the copy fails in another way than the original, the sandbox has misled it.
        if not first.prepare() or not first.fails_like(broken):
            return None
        self.first = first
        return first.explore(self.deadline) or self.partial


class Round:
    """The search from one version of the answer."""

    def __init__(
        self, search: Search, tree: Tree, steps: tuple[Step, ...], failing: list[Property]
    ) -> None:
        self.search, self.bench, self.tree = search, search.bench, tree
        self.steps, self.failing = steps, failing
        self.watch = Watch(tree)
        self.translation: Translation | None = None
        self._replay: Replay | None = None
        self._waiting: list[tuple[float, int, Edit]] = []
        self.leads: list[_Lead] = []
        self._seen: set[tuple[object, ...]] = set()
        self._likeness = Likeness()

    def prepare(self) -> bool:
        """Run this version, choose the property on which to try edits, and list the edits."""
        search, code = self.search, self.bench.compile(self.tree.module)
        if code is None:
            return False
        runs, enough = {}, search.share(0.1)
        for prop in self.failing[:3]:
            run = self.bench.attempt(
                code, prop, Allowance(seconds=search.share(0.1) - search.clock())
            )
            if not run.holds:
                runs[prop] = run
                if run.seconds < _QUICK or search.clock() > enough:
                    break
        if not runs:
            return False
        # The first, which is the one that the student sees, unless another is much quicker.
        self.focus = min(runs, key=lambda prop: max(runs[prop].seconds, _QUICK))
        self.baseline = runs[self.focus]
        sound = search.sound_run(self.focus, self.baseline.calls)
        fuel = max(3 * self.baseline.steps, 5 * sound.steps if sound else 5000) + 400
        seconds = 3 * max(sound.seconds if sound else 0.1, self.baseline.seconds / 2) + 0.02
        self.allowance = Allowance(fuel, seconds)
        watched = Allowance(fuel, search.share(0.1) - search.clock())
        self.watch.run(self.bench, code, self.focus, watched, self.baseline.calls)
        if self.watch.kept and (self.baseline.calls > 1 or self.baseline.seconds < _SLOW):
            replay = Replay(self.bench, code, search.model_bench, self.watch.kept, self.allowance)
            self._replay = replay if replay.is_telling else None

        blame = dict.fromkeys(self.baseline.lines, -0.6)
        if search.model and search.model_watch:
            own = replace(search.source, tree=self.tree)
            self.translation = Translation(search.model, own, search.model_watch, self.watch)
            call = self.focus.claim, self.baseline.calls
            blame = (
                blame_by_values(
                    self.watch.values[call], search.model_watch.values[call], self.translation.sure
                )
                | blame
            )
        namespace = self.bench.sandbox.namespace.copy()
        names = names_in(self.tree.module) + names_in((search.model or search.source).tree.module)
        torch = "torch" in names or self.watch.saw_tensors
        context = Context(
            self.tree,
            self.watch.kinds,
            namespace,
            unused_names(self.tree),
            torch,
            search.source.lines,
        )
        soon = search.share(0.4)
        self.edits = ranked_edits(
            context, self.watch, blame, self.translation, lambda: search.clock() < soon
        )
        return True

    def fails_like(self, broken: list[Broken]) -> bool:
        original = next(each for each in broken if each.prop is self.focus)
        ending = original.raised.__name__ if original.raised else original.failure.headline
        return original.fatal or self.baseline.ending in (ending, ENDLESS)

    def explore(self, until: float) -> Repair | None:
        def moment(part: float) -> float:
            return self.search.clock() + part * (until - self.search.clock())

        edits = iter(self.edits)
        found = self._first_repair(edits, moment(0.5), _LIKELY)
        found = found or self._first_repair(self._combinations(), moment(0.2))
        for lead in [] if found else self._best_leads():
            found = found or self._follow(lead, moment(0.4))
        return found or self._first_repair(edits, until)

    def _first_repair(
        self, edits: Iterator[Edit], until: float, dearest: float = math.inf
    ) -> Repair | None:
        """Edits that the screen does not favour get their real test too, in a share of the time."""
        clock, credit, listing = self.search.clock, 0.0, True
        while (began := clock()) < until:
            edit = next(edits, None) if listing and (credit <= 0 or not self._waiting) else None
            if edit:
                listing = edit.cost <= dearest
                repairs = self._is_new(edit) and self._screen(edit) and self._repairs(edit)
                credit += _SHARE_OF_WAITING * (clock() - began)
            elif self._waiting and (credit > 0 or self._waiting[0][0] <= dearest):
                edit = heapq.heappop(self._waiting)[-1]
                repairs = self._repairs(edit)
                credit -= clock() - began
            else:
                break
            if repairs:
                return self._repair(self._simplest(edit))
        return None

    def _screen(self, edit: Edit) -> bool:
        """Whether to test it at once. If it has some promise, it waits its turn."""
        if self._replay is None:
            return True
        self.search.tried += 1
        code = self.bench.compile(self.tree.edited(edit.changes))
        promise = self._replay.promise(code) if code else Promise.NONE
        if promise is Promise.NEARER:
            self.leads.append(_Lead(edit, worth=1.5))
        if promise is not Promise.SOUND:
            handicap = {Promise.NEARER: -1, Promise.DIFFERENT: 0, Promise.NONE: 4}[promise]
            heapq.heappush(self._waiting, (edit.cost + handicap, self.search.tried, edit))
        return promise is Promise.SOUND

    def _is_new(self, edit: Edit) -> bool:
        form = self._likeness.form
        key = tuple((c.node, c.how, c.new and form(c.new)) for c in edit.changes)
        idle = all(
            c.how == "replace" and c.new and form(c.new) == form(c.node) for c in edit.changes
        )
        new = key not in self._seen and not idle
        self._seen.add(key)
        return new

    def _repairs(self, edit: Edit) -> bool:
        code = self.bench.compile(self.tree.edited(edit.changes))
        if code is None:
            return False
        self.search.tried += 1
        attempt = self.bench.attempt(code, self.focus, self.allowance)
        if attempt.holds:
            others = [prop for prop in self.search.exercise.properties if prop is not self.focus]
            others.sort(key=lambda prop: prop not in self.failing)
            if all(self._holds(code, prop) for prop in others):
                return self._is_confirmed(code)
        further = attempt.progress > self.baseline.progress and attempt.calls >= self.baseline.calls
        further = further and (attempt.calls > self.baseline.calls or self._replay is None)
        if attempt.holds or further or (self.baseline.crashed and not attempt.crashed):
            worth = (
                2.0 if attempt.holds else min(1.0, (attempt.progress - self.baseline.progress) / 4)
            )
            self.leads.append(_Lead(edit, worth, attempt.holds))
        return False

    def _holds(self, code: CodeType, prop: Property, seed: int | None = None) -> bool:
        seconds = self.search.share(0.3) - self.search.clock()
        fuel = max(50 * self.allowance.fuel, 100_000)
        return self.bench.attempt(code, prop, Allowance(fuel, seconds), seed).holds

    def _is_confirmed(self, code: CodeType) -> bool:
        return self._holds(code, self.focus, _SECOND_OPINION) or self.bench.meter.is_overdue()

    def _repair(self, edit: Edit) -> Repair:
        return Repair((*self.steps, Step(edit, self.tree)))

    def _simplest(self, edit: Edit) -> Edit:
        """A repair that is nearer to the slip than this one, if there is time to find it."""
        edit = self._as_replacement(self._trimmed(edit))
        change = edit.changes[0]
        if edit.rule == "model" and not edit.parts and change.new:
            inside = {node for each in (change.node, *edit.also) for node in walk(each)}
            smaller = (
                each
                for each in self.edits
                if each.rule != "model" and all(c.node in inside for c in each.changes)
            )
            if edit.also or sum(self._likeness.compare(change.node, change.new)[1:]) > 2:
                until = min(self.search.clock() + _POLISHING, self.search.deadline)
                for each in smaller:
                    if self.search.clock() > until or each.cost > edit.cost + 2.5:
                        break
                    if self._is_new(each) and self._screen(each) and self._repairs(each):
                        return each
        return edit

    def _as_replacement(self, edit: Edit) -> Edit:
        """An added statement may only be overruling a wrong one, which is then the slip."""
        added = edit.changes[0].new
        if edit.rule != "missing" or added is None:
            return edit

        def difference(node: ast.AST) -> float:
            shared, *extra = self._likeness.compare(node, added)
            same_target = set(names_in(node, ast.Store)) & set(names_in(added, ast.Store))
            return sum(extra) / (shared + 1) - 3 * bool(same_target)

        similar = [node for node in self.tree.code() if type(node) is type(added)]
        forms = {self._likeness.form(each) for each in walk(added)}
        for node in sorted(similar, key=difference)[:2]:
            inner = [each for each in walk(node)[1:] if isinstance(each, ast.stmt)]
            unlike = [each for each in inner if self._likeness.form(each) not in forms]
            instead = Edit((Change(node, added),), edit.cost, "model", tuple(unlike[::-1]))
            if self._repairs(instead):
                return instead
        return edit

    def _trimmed(self, edit: Edit) -> Edit:
        """Without those of its changes that are not needed."""
        for change in edit.changes if edit.parts else ():
            rest = replace(edit, changes=tuple(c for c in edit.changes if c is not change))
            if rest.changes and self._repairs(rest):
                edit = replace(rest, parts=len(rest.changes) > 1)
        return edit

    def _combinations(self) -> Iterator[Edit]:
        """Slips that hide each other: the likeliest piece of the model for several statements."""
        best: list[Edit] = []
        for edit in self.edits:
            borrowed = edit.rule in ("model", "missing") and not edit.also and edit.cost < _LIKELY
            twins = sum(each.changes[0].new is edit.changes[0].new for each in best)
            if borrowed and len(best) < 14 and not twins:
                best.append(edit)
        groups = [*itertools.combinations(best, 2), *itertools.combinations(best[:7], 3)]
        for group in sorted(groups, key=lambda group: sum(edit.cost for edit in group)):
            if are_apart(group, self.tree):
                changes = tuple(change for edit in group for change in edit.changes)
                yield Edit(changes, sum(edit.cost for edit in group), "model", parts=True)

    def _best_leads(self) -> list[_Lead]:
        if len(self.steps) + 1 >= _MOST_EDITS:
            return []
        likely = [lead for lead in self.leads if lead.edit.cost <= _LIKELY + 1]
        best: dict[Edit, _Lead] = {}
        for lead in sorted(likely, key=lambda lead: lead.edit.cost - lead.worth):
            best.setdefault(lead.edit, lead)
        return list(best.values())[: 1 if self.steps else 3]

    def _follow(self, lead: _Lead, until: float) -> Repair | None:
        tree = Tree(self.tree.edited(lead.edit.changes))
        code = self.bench.compile(tree.module)
        if code is None or self.search.clock() > until:
            return None
        failing = self.failing
        if lead.cures:
            failing = [p for p in self.search.exercise.properties if not self._holds(code, p)]
            if not set(failing) < set(self.failing):
                return None
            self._keep_partial(lead.edit, code, failing)
        following = Round(self.search, tree, self._repair(lead.edit).steps, failing)
        found = following.explore(until) if following.prepare() else None
        return found and (self._without_lead(found) or found)

    def _keep_partial(self, edit: Edit, code: CodeType, failing: list[Property]) -> None:
        first = not self.steps and self.search.partial is None
        # An edit can cure one property by luck, so where there is a model it must agree with it.
        sound = self._replay and self._replay.promise(code) is Promise.SOUND
        credible = self.search.model is None or sound or edit.rule.startswith(_CREDIBLE)
        if (
            first
            and credible
            and edit.cost <= _LIKELY
            and self._holds(code, self.focus, _SECOND_OPINION)
        ):
            cured = tuple(prop for prop in self.failing if prop not in failing)
            self.search.partial = replace(self._repair(edit), only=cured)

    def _without_lead(self, repair: Repair) -> Repair | None:
        """The last edit alone, if the lead that led to it was not needed after all."""
        nodes = {_place(node): node for node in self.tree.parents}
        edit = repair.steps[-1].edit
        if any(_place(change.node) not in nodes for change in edit.changes):
            return None
        changes = tuple(c._replace(node=nodes[_place(c.node)]) for c in edit.changes)
        alone = replace(edit, changes=changes, also=())
        return self._repair(alone) if self._repairs(alone) else None


def _place(node: ast.AST) -> tuple[object, ...]:
    return type(node), *(getattr(node, name, None) for name in node._attributes)
