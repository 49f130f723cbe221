"""Divides a private exercise into what students receive and what they do not."""

from __future__ import annotations

import ast
import builtins
import inspect
import os
import re
import textwrap
from functools import lru_cache
from typing import Any

from autograder.assignment import Assignment, private
from autograder.assignment.private import PrivateExercise
from autograder.errors import CourseError
from autograder.library_names import problem_with
from optcourse.assignments import packing
from optcourse.assignments.chapters import Parts, Piece, Section, binds, joined, reads, statements

_GIVEN = re.compile(r"(?ms)^### BEGIN GIVEN *\n(.*?)^### END GIVEN *$")
_NUMPY = "import numpy as np"
_TO_DO = "    # YOUR CODE HERE\n    raise NotImplementedError()"


@lru_cache(maxsize=64)
def public_entry(file: str, text: str, checks: bool) -> dict[str, Any]:
    """The entry of a plan for this private exercise: all that students get of it."""
    source = private.load(file, text)
    exercise, settings = source.exercise, source.settings
    own = {key: getattr(exercise, key) for key in ("title", "kind", "stars", "seconds")}
    own |= {key: list(settings[key]) for key in ("uses", "allow", "forbid")}
    own |= {"task": source.task, "tolerance": [settings["rtol"], settings["atol"]]}
    own |= {"given": "", "stub": "", "checks": [], "imports": []}
    if not exercise.written:
        try:
            _refuse_files(source)
            _refuse_idle_rules(settings)
            own |= {"given": _given(source), "stub": _stub(source)}
            helpers = {name for piece in _solution(source) for name in _own_names(piece)}
            secret = [source.names[name] for name in helpers if name in source.names]
            # The one result of a function with no arguments is its solution.
            has_inputs = bool(inspect.signature(source.names[exercise.name]).parameters)
            # This also runs the model solution, so a faulty one is found in an exam too.
            stored, imports = packing.stored_checks(source, secret, keep=checks and has_inputs)
        except CourseError as error:
            raise CourseError(f"exercises/{file}: {error}") from None
        own |= {"checks": stored, "imports": imports}
    hints = list(exercise.hints) if checks else []
    return {"name": exercise.name, "points": exercise.points, "hints": hints, "own": own}


def parts_of(assignment: Assignment, entry: dict[str, Any]) -> Parts:
    """The exercise as a chapter of one section. Without its file, the stub is its answer."""
    name, own = entry["name"], entry["own"]
    section = Section(name, own["task"], answer=own["stub"], starter=own["stub"] or None)
    if own["given"]:
        section.given.append(Piece(name, own["given"], f"{name}-given-1"))
    if file := assignment.file_of(name):
        source = private.load(file, assignment.files[file])
        section.answer = source.text if source.exercise.written else solution(source)
    return Parts("", [Piece(name, _NUMPY)] if own["stub"] else [], {name: section})


def solution(source: PrivateExercise) -> str:
    """The model solution with its helpers, as it would stand in a student's cell."""
    return joined(piece.source for piece in _solution(source))


def _solution(source: PrivateExercise) -> list[Piece]:
    name = source.exercise.name
    pieces = statements(_GIVEN.sub("", source.text), name)
    return [each for each in Parts("", pieces, {}).needed_for([name]) if each.source != _NUMPY]


def _own_names(piece: Piece) -> set[str]:
    return {name for name, meaning in piece.meanings.items() if meaning == piece.owner}


def _refuse_files(source: PrivateExercise) -> None:
    """It would work here, and then fail every student in the grader, which hides all files."""
    constants = (n.value for n in ast.walk(ast.parse(source.text)) if isinstance(n, ast.Constant))
    for text in constants:
        if isinstance(text, str) and os.path.splitext(text)[1] and os.path.isfile(text):
            raise CourseError(
                f"It names the file {text}, which neither the students nor the grader can read. "
                "Put the data in the exercise's own file, or use shared.datasets."
            )


def _refuse_idle_rules(settings: dict[str, Any]) -> None:
    problems = [
        f"`{key}`: {problem}"
        for key in ("allow", "forbid")
        for name in settings[key]
        if (problem := problem_with(name, to_watch=key == "forbid"))
    ]
    if problems:
        raise CourseError("\n  ".join(problems))


def _given(source: PrivateExercise) -> str:
    regions = _GIVEN.findall(source.text)
    if len(re.findall(r"(?mi)^\s*#+ *(BEGIN|END) +GIVEN", source.text)) != 2 * len(regions):
        raise CourseError("Given code goes between the lines ### BEGIN GIVEN and ### END GIVEN.")
    given = "\n\n\n".join(region.strip() for region in regions)
    if source.exercise.name in binds(given):
        raise CourseError("The model solution stands in the given code, which students receive.")
    _refuse_unknown_names("The given code", given, given, source)
    return given


def _stub(source: PrivateExercise) -> str:
    name, given = source.exercise.name, _given(source)
    if starter := textwrap.dedent(source.settings["starter"]).strip():
        if name not in binds(starter):
            raise CourseError(f"`starter` must be Python code that defines {name}.")
        _refuse_unknown_names("`starter`", starter, given, source)
        return starter
    definitions = ast.parse(source.text).body
    model = [n for n in definitions if isinstance(n, ast.FunctionDef) and n.name == name][-1]
    for part in ast.walk(model.args):
        if isinstance(part, ast.arg):
            part.annotation = None
    # Made from the syntax tree, so that no comment in the solution can come along.
    lines = [f"def {name}({ast.unparse(model.args)}):"]
    if ast.get_docstring(model):
        lines.append(f"    {ast.get_source_segment(source.text, model.body[0])}")
    stub = "\n".join([*lines, _TO_DO])
    _refuse_unknown_names(f"The `def` line of {name}", stub, given, source)
    return stub


def _refuse_unknown_names(what: str, code: str, given: str, source: PrivateExercise) -> None:
    known = {"np", *vars(builtins), *binds(given), *source.exercise.uses}
    if missing := sorted(reads(code) - known):
        raise CourseError(
            f"{what} uses {missing[0]}, which students do not have. Define or import it between "
            "### BEGIN GIVEN and ### END GIVEN."
        )
