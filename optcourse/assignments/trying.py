"""Tries a private exercise out: as a student will meet it, and as the grader will."""

from __future__ import annotations

import json
import linecache
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from autograder.assignment import Assignment, plan, private
from autograder.assignment.trivial import held_and_free
from autograder.diagnosis.mutants import try_mutants
from autograder.diagnosis.source import model_of
from autograder.errors import CourseError, unknown
from autograder.exercise import Exercise
from autograder.judge import judge, judge_hidden
from optcourse.assignments import authored, packing
from optcourse.assignments.chapters import started
from optcourse.assignments.course_file import private_file, private_files
from optcourse.assignments.finding import completed

_SEEDS = 20


def alone(name: str, folder: Path) -> Assignment:
    """An assignment that holds this private exercise and no other."""
    files = private_files(folder)
    if not files:
        raise CourseError("There is no file in exercises/ here. `optcourse init DIR` makes three.")
    if name not in files:
        raise unknown("private exercise", name, files)
    outline = {"format": plan.FORMAT, "title": name, "exercises": [{"name": name}]}
    return completed(Assignment(name, outline, private_file(name, files[name])))


def shown_to_students(assignment: Assignment) -> str:
    parts = []
    for cell in json.loads(assignment.student_notebook.read_text())["cells"]:
        if cell["id"].endswith(("-task", "-given-1", "-working", "-answer")):
            parts.append("".join(cell["source"]))
    return "\n\n".join(parts)


def findings(assignment: Assignment) -> Iterator[tuple[bool, str]]:
    """Sentences about the exercise, each with whether it is good news."""
    (exercise,), (entry,) = assignment.exercises, assignment.plan["exercises"]
    if exercise.written:
        yield True, f"The marker sees the model answer, and {len(exercise.rubric)} lines of rubric."
        return
    ((file, text),) = assignment.files.items()
    source = private.load(file, text)
    for seed in range(1, _SEEDS + 1):
        for each in exercise.properties:
            try:
                packing.calls_of(source, each, lambda value: b"", seed)
            except CourseError as error:
                yield False, f"On hidden inputs (seed {seed}): {error}"
                return
    answer = _answer(assignment, authored.solution(source))
    verdicts = [judge(answer, _as_students_have_it(assignment)), judge_hidden(answer, exercise, 1)]
    if failed := next((each for each in verdicts if each.state != "passed"), None):
        yield False, f"A student who wrote your model solution would be told:\n{failed.text}"
        return
    yield True, f"The model solution passes: on the visible inputs, and on {_SEEDS} hidden seeds."

    if entry["own"]["kind"] == "debug":
        starter = _answer(assignment, started(entry["own"]["stub"]))
        if judge(starter, exercise).state == "passed":
            yield False, "The starter passes as it is. Draw inputs that show its bugs."
        else:
            yield True, "The starter fails, as it should."
    if not entry["own"]["checks"]:
        yield True, "Students get no check for a prediction, since it would hold the answer."
        return
    held, free = held_and_free(answer, exercise)
    if held == free:
        yield False, "A constant, or one of its own inputs, passes too. Draw more varied inputs."
    else:
        yield True, "A constant fails, as it should."
    yield True, _slips_caught(assignment)
    also = ["the visible inputs with their results"]
    if exercise.hints:
        also.append("the hints")
    public = [each.claim for each in exercise.properties if getattr(each.test, "public", False)]
    also += [f"the code of the property “{claim}”" for claim in public]
    yield True, f"Students also get {'; '.join(also)}."


def _slips_caught(assignment: Assignment) -> str:
    (exercise,) = assignment.exercises
    model = model_of(assignment, exercise.name)
    assert model is not None
    trial = try_mutants(model, exercise)
    caught = trial.tried - len(trial.survivors)
    lines = [f"Of {trial.tried} small changes to your solution, the check fails {caught}."]
    if trial.survivors:
        lines[0] += " These pass; if one is a mistake, draw an input that shows it:"
    return "\n    ".join([*lines, *(each.partition(": ")[2] for each in trial.survivors)])


def verdict_on(assignment: Assignment, code: str) -> tuple[bool, str]:
    """What a student who wrote this code is told, or else what the grader finds."""
    (exercise,) = assignment.exercises
    if exercise.written:
        raise CourseError(f"{exercise.name} is a written answer: a person marks it.")
    answer = _answer(assignment, code)
    verdict = judge(answer, _as_students_have_it(assignment))
    if verdict.state == "passed":
        verdict = judge(answer, exercise, seed=1)
    return verdict.state == "passed", verdict.text


def _as_students_have_it(assignment: Assignment) -> Exercise:
    """Or as the grader has it, if students get no check."""
    has_check = assignment.plan["exercises"][0]["own"]["checks"]
    return (Assignment(assignment.name, assignment.plan) if has_check else assignment).exercises[0]


def _answer(assignment: Assignment, code: str) -> Any:
    """The function that this code defines, in the place of the notebook's answer cell."""
    name, namespace = assignment.exercises[0].name, {"__name__": "answer"}
    cells = json.loads(assignment.student_notebook.read_text())["cells"]
    given = ["".join(c["source"]) for c in cells if c["id"].endswith(("-given-1", "-working"))]
    linecache.cache["<answer>"] = (len(code), None, code.splitlines(keepends=True), "<answer>")
    try:
        exec("\n".join(given), namespace)
        exec(compile(code, "<answer>", "exec"), namespace)
    except Exception as error:
        raise CourseError(f"The answer does not run: {type(error).__name__}: {error}") from None
    if name not in namespace:
        raise CourseError(f"The answer does not define {name}.")
    return namespace[name]
