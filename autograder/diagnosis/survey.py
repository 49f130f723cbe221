"""Establishes a cause by letting a broken property run on, over all its instances.

On the smallest instance different slips often give the same number. So a slip counts only if it
explains every failing instance, and there are two or more.
"""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from autograder.answer import Answer
from autograder.diagnosis.patterns import Sighting, common_pattern
from autograder.exercise import Exercise
from autograder.expect import Failure, Held, observing
from autograder.guard import Guard, OutOfTime
from autograder.trial import Broken, instances, quietly, subject_of
from autograder.values import show

#: The share of the exercise's time limit that one survey may take.
_SHARE = 0.1
_ENOUGH = 6
_OTHER_SEEDS = (101, 102)


@dataclass(frozen=True)
class _Case:
    failure: Failure
    arguments: dict[str, Any]
    returned: Any

    def identity(self) -> str:
        shown = [*self.arguments.values(), *self.failure.rows.values()]
        return ", ".join(map(show, shown))


class Survey(NamedTuple):
    #: A slip that the exercise's author listed, or a fact that the failure proves by itself.
    slip: str = ""
    #: Failing that, how the wrong values follow the right ones.
    pattern: str = ""


def survey(
    answer: Any,
    exercise: Exercise,
    namespace: dict[str, Any],
    broken: Broken,
    seed: int | None,
    refuted: set[str],
) -> Survey:
    """The cause of this failure, as far as the property's own instances prove it.

    `refuted` holds the slips that failed to explain other properties, and gains this one's.
    """
    failure = broken.failure
    failure.slips = {text: fits and text not in refuted for text, fits in failure.slips.items()}
    refuted.update(text for text, fits in failure.slips.items() if not fits)
    if failure.cause or not _can_be_explained(failure):
        return Survey(failure.cause)
    suspects = [advice for advice, fits in failure.slips.items() if fits]
    if exercise.kind == "predict":  # Its one instance is all that there are.
        if suspects or not failure.mismatch:
            return Survey(suspects[0] if len(suspects) == 1 else "")
        secret = replace(failure.mismatch, secret=True)
        return Survey(pattern=common_pattern([Sighting(secret)]))

    if not suspects and not failure.mismatch:
        return Survey()

    cases: list[_Case] = []
    ruled_out: set[str] = set()
    with Guard(replace(exercise, seconds=_SHARE * exercise.seconds), namespace) as guard:
        for each in (seed, *_OTHER_SEEDS):
            if len(cases) < _ENOUGH and not (guard.timed_out or _is_settled(cases, failure)):
                cases += _failing_cases(subject_of(answer, exercise), broken, each, ruled_out)

    proven = []
    for advice in dict.fromkeys(advice for case in cases for advice in case.failure.slips):
        offered = [case for case in cases if advice in case.failure.slips]
        several = len({case.identity() for case in offered}) > 1
        if several and all(case.failure.slips[advice] for case in offered):
            proven.append(advice)
        elif several:
            failure.slips[advice] = False  # so that it is not even a thing to check
            refuted.add(advice)
    proven = [advice for advice in proven if advice in suspects]
    # A slip that is made on one branch only is still a slip, so this only tells rivals apart.
    if len(proven) > 1:
        proven = [advice for advice in proven if advice not in ruled_out]
    if len(proven) == 1:
        return Survey(proven[0])
    sightings = [
        Sighting(case.failure.mismatch, case.arguments, case.returned)
        for case in cases
        if case.failure.mismatch
    ]
    return Survey(pattern=common_pattern(sightings))


def _can_be_explained(failure: Failure) -> bool:
    return bool(failure.slips) or failure.mismatch is not None


def _is_settled(cases: list[_Case], shown: Failure) -> bool:
    """Whether every suspect is refuted, and there are enough cases for a pattern too."""
    suspects = [advice for advice, fits in shown.slips.items() if fits]
    standing = any(all(c.failure.slips.get(each, True) for c in cases) for each in suspects)
    return not standing and len(cases) >= (_ENOUGH if shown.mismatch else 2)


def _topic(failure: Failure) -> object:
    """What tells the failures of one comparison from those of another in the same property."""
    return failure.headline, failure.mismatch and failure.mismatch.what


def _failing_cases(
    subject: Any, broken: Broken, seed: int | None, ruled_out: set[str]
) -> list[_Case]:
    """For each call of the answer, its first failure, if that is of the same comparison.

    The slips that would have shown on an instance which passes are added to `ruled_out`.
    """
    firsts: dict[int, _Case] = {}

    def cases() -> list[_Case]:
        return [case for case in firsts.values() if _topic(case.failure) == _topic(broken.failure)]

    def note(failure: Failure | Held) -> bool:
        if isinstance(failure, Held):
            ruled_out.update(failure.ruled_out())
            return False
        if not isinstance(subject, Answer):  # An object's state is spoilt by its first mistake.
            firsts.setdefault(0, _Case(failure, {}, None))
            return False
        returned = subject.results[0] if subject.results else None
        first = firsts.setdefault(subject.calls, _Case(failure, subject.arguments, returned))
        return _can_be_explained(first.failure) and not _is_settled(cases(), broken.failure)

    assert broken.prop
    with quietly(), observing(note), contextlib.suppress(Exception, SystemExit, OutOfTime):
        try:
            broken.prop.test(subject, instances(broken.prop, seed))
        except Failure as failure:
            note(failure)
    return cases()
