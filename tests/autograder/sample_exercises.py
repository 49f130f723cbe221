"""Small exercises that are in no chapter, so that nothing in the tutor was written for them."""

import itertools
import linecache
import textwrap
import time

import numpy as np

from autograder.exercise import Chapter, Exercise
from autograder.expect import expect_close, named
from autograder.judge import examine
from autograder.lesson import Lesson

_cells = itertools.count()


def define(source, name=None, **variables):
    """The function or class of a cell, as a notebook would keep it. Line 1 is the first of text."""
    source, file = textwrap.dedent(source).lstrip("\n"), f"<cell {next(_cells)}>"
    linecache.cache[file] = (len(source), None, source.splitlines(True), file)
    namespace = {"__name__": "student", "np": np, **variables}
    exec(compile(source, file, "exec"), namespace)
    return namespace[name or list(namespace)[-1]]


def exercise_of(name, reference, draw, **details):
    """An instructor's exercise with one property: to agree with `reference`."""
    exercise = Exercise(name, name, "implement", 1, 1, [], seconds=details.pop("seconds", 5))

    @exercise.must("agree with the reference")
    def _(answer, rng):
        for n in (1, 2, 3, 5):
            given = draw(rng, n)
            listed = {text: slip(*given) for text, slip in details.get("slips", {}).items()}
            want = reference(*given)
            expect_close(answer(*given), want, "Wrong.", slips=listed, slip="A guess.")

    return exercise


def _averages(values, weight):
    rows = [values[0]]
    for value in values[1:]:
        rows.append(weight * rows[-1] + (1 - weight) * value)
    return np.array(rows)


def _descent(grad, x, rate, steps):
    path = [x]
    for _ in range(steps):
        path.append(path[-1] - rate * grad(path[-1]))
    return np.array(path)


SMOOTH = exercise_of(
    "smooth", _averages, lambda rng, n: (rng.uniform(1, 9, (n + 2, 2)), rng.uniform(0.6, 0.9))
)
DESCEND = exercise_of(
    "descend",
    _descent,
    lambda rng, n: (named("∇f", np.sinh, 300), rng.uniform(1, 2, n), rng.uniform(0.1, 0.2), n + 2),
    seconds=0.3,
)
NO_CHAPTER = Chapter("99-none", "None", "", 0)


def lesson_of(answer, exercise, chapter=NO_CHAPTER):
    """The whole diagnosis. The search counts CPU time, so that a busy machine changes nothing."""
    report = examine(answer, exercise)
    assert report.broken, "this answer was meant to fail"
    lesson = Lesson(answer, report)
    lesson.search(chapter, time.process_time)
    return lesson
