"""Partial credit: a share of an exercise's points for the properties that hold."""

import math
import os
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from autograder.assignment.trivial import held_and_free, holding
from autograder.exercise import Exercise
from autograder.judge import Verdict, judge


@dataclass(frozen=True)
class Credit:
    points: float
    #: The claims that hold on every instance that was tried, and those that do not.
    held: tuple[str, ...]
    missed: tuple[str, ...]
    #: How the points came about, in words for the student.
    reason: str

    @property
    def text(self) -> str:
        lines = [f"✓ {claim}" for claim in self.held] + [f"✗ {claim}" for claim in self.missed]
        return "\n  ".join([self.reason, *lines])


def award(answer: Any, exercise: Exercise, verdict: Verdict, seed: int | None) -> Credit:
    """The credit for an answer that got this verdict. With a seed, hidden instances count too."""
    claims = tuple(each.claim for each in exercise.properties)
    if verdict.state == "passed":
        return Credit(exercise.points, claims, (), "Every property holds.")
    if not verdict.held:
        return Credit(0, (), claims, "No partial credit: no property was shown to hold.")
    visible, free = held_and_free(answer, exercise)
    sure = visible & set(verdict.held)
    if seed is not None and sure - free:
        sure &= holding(answer, exercise, seed)
    held = tuple(claim for claim in claims if claim in sure)
    missed = tuple(claim for claim in claims if claim not in sure)
    count = f"{len(held)} of {len(claims)} properties hold"
    if sure <= free:
        why = "but so they do for an answer that returns a constant or its own input"
        return Credit(0, held, missed, f"No partial credit: {count}, {why}.")
    start = _held_by_starter(exercise) if exercise.starter else 0
    if len(held) <= start:
        why = f"and {start} held in the code that you were given"
        return Credit(0, held, missed, f"No partial credit: {count}, {why}.")
    share = (len(held) - start) / (len(claims) - start)
    points = math.floor(100 * exercise.points * share + 1e-9) / 100
    reason = f"Partial credit: {count}, which earns {points:g} of {exercise.points:g} points."
    if start:
        reason += f" The code that you were given held {start}, so only the others count."
    return Credit(points, held, missed, reason)


@lru_cache(maxsize=64)
def _held_by_starter(exercise: Exercise) -> int:
    namespace: dict[str, Any] = {"__name__": "starter"}
    exec(compile(exercise.starter, "<starter>", "exec"), namespace)
    return len(holding(namespace[exercise.name], exercise))


def for_nbgrader(answer: Any, exercise: Exercise, hidden: bool) -> float:
    """The value of a test cell, which stock nbgrader takes as its points."""
    seed = int(os.environ.get("OPTCOURSE_SEED", "1")) if hidden else None
    return float(award(answer, exercise, judge(answer, exercise, seed), seed).points)
