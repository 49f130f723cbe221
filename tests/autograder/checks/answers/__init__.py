"""Answers that test the checks. Each chapter has a module here, named like its checks."""

from dataclasses import dataclass
from typing import Any


@dataclass
class Sample:
    exercise: str
    #: Words that the diagnosis must hold. None for a correct answer.
    says: str | None
    answer: Any = None
    #: Or a change to the model solution: (old text, new text).
    edit: tuple[str, str] | None = None


SAMPLES: list[Sample] = []


def wrong(exercise, says):
    """Decorates a plausible wrong answer."""

    def register(answer):
        SAMPLES.append(Sample(exercise, says, answer))
        return answer

    return register


def right(exercise):
    """Decorates a correct answer, written in another way than the model solution."""
    return wrong(exercise, None)


def mutant(exercise, old, new, says):
    """A wrong answer: the model solution with `old` changed to `new`."""
    SAMPLES.append(Sample(exercise, says, edit=(old, new)))
