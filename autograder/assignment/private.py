"""Reads a private exercise from the text of its file: NAME.py for code, NAME.md for prose."""

from __future__ import annotations

import ast
import difflib
import inspect
import linecache
import re
import sys
import traceback
import types
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from autograder import catalog
from autograder.assignment.comparing import matching
from autograder.assignment.fences import split_prose, without_code
from autograder.assignment.working import stand_ins
from autograder.errors import CourseError, unknown
from autograder.exercise import Exercise, Property, Test
from autograder.library_names import with_running_names

#: Private files run under this name, so that the guard takes them for part of the checks.
MODULE = "autograder.private"
MATCHES_THE_MODEL = "return the expected result"
_POINTS = 3
# Each setting with its default. A value must be of its default's kind.
_SETTINGS: dict[str, Any] = {
    "points": _POINTS,
    "stars": 1,
    "kind": "implement",
    "hints": [],
    "starter": "",
    "uses": [],
    "allow": [],
    "forbid": [],
    "seconds": 5.0,
    "rtol": 1e-6,
    "atol": 1e-12,
}
_KINDS = ("implement", "debug", "predict", "apply")


@dataclass(frozen=True)
class PrivateExercise:
    exercise: Exercise
    task: str
    #: The file's code, or a written exercise's model answer.
    text: str
    #: What the file's code has defined, and its settings.
    names: dict[str, Any] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)


def must(claim: str, *, public: bool = False) -> Callable[[Test], Test]:
    """Make `test(answer, rng)` a property of the private exercise in whose file it stands.

    `claim` completes "The answer must …". Students receive the calls that the test makes, with the
    model solution's results. With `public` they receive the test's own code instead.
    """
    if not isinstance(claim, str):
        raise TypeError('Give must a claim, as in @must("be zero at zero").')

    def mark(test: Test) -> Test:
        vars(test).update(claim=claim, public=public)
        return test

    return mark


def lent(names: Iterable[str]) -> dict[str, Any]:
    """Working versions of these exercises of the course."""
    versions = {}
    for name in names:
        available = stand_ins(catalog.find(name)[0].name)
        if name not in available:
            raise unknown("working version", name, available)
        versions[name] = available[name]
    return versions


def library_rules(settings: dict[str, Any]) -> dict[str, Any]:
    """`allow` and `forbid` for the guard, with the libraries as they are on this computer."""
    allow = with_running_names(settings["allow"], inherited=True)
    return {"allow": allow, "forbid": with_running_names(settings["forbid"])}


@lru_cache(maxsize=64)
def load(file: str, text: str) -> PrivateExercise:
    """Raises CourseError, with the file's name, for every mistake in it."""
    name, _, suffix = file.rpartition(".")
    try:
        return _written(name, text) if suffix.lower() == "md" else _code(name, text)
    except CourseError as error:
        raise CourseError(f"exercises/{file}: {error}") from None


def _written(name: str, text: str) -> PrivateExercise:
    opening, *rest = split_prose(r"(?m)^## +(.+?)[ #]*$", text)
    sections = {"Model answer": "", "Rubric": "", "Hints": ""}
    for heading, body in zip(rest[::2], rest[1::2], strict=True):
        # Nothing under a misspelt heading may reach the students as part of the task.
        if heading.capitalize() not in sections:
            raise unknown("section", heading, sections)
        sections[heading.capitalize()] += body.strip()
    points: float = _POINTS
    if stated := re.search(r"(?mi)^points:[^\S\n]*(.*?)\s*$", without_code(opening)):
        if not re.fullmatch(r"\d+(\.\d+)?", stated[1]):
            raise CourseError(f"Points must be a number, 0 or more, not {stated[1]!r}.")
        points = ast.literal_eval(stated[1])
        opening = opening[: stated.start()] + opening[stated.end() :]
    title, task = _title_and_task(opening, "Begin with `# A title`, and the task under it.")
    if fenced := re.search(r"(?mi)^## +(model answer|rubric)[ #]*$", task):
        raise CourseError(f"Students would get `{fenced[0]}`. Close the code fence above it.")
    secret_heading = r"(?mi)^[#*]+\s*(model answer|answer|solution|rubric)\W*$"
    if stray := re.search(secret_heading, without_code(task)):
        raise CourseError(f"Students would get `{stray[0].strip()}`. Begin that section with ##.")
    if not sections["Model answer"]:
        raise CourseError("Add a section `## Model answer`. Students do not receive it.")
    hints, rubric = _items(sections["Hints"]), _items(sections["Rubric"])
    exercise = Exercise(name, title, "explain", 1, points, hints, rubric)
    return PrivateExercise(exercise, task, sections["Model answer"], settings=_SETTINGS)


def _items(section: str) -> list[str]:
    items = filter(None, map(str.strip, split_prose(r"(?m)^(?:[-*]|\d+\.) +", section)))
    return [" ".join(item.split()) if without_code(item) == item else item for item in items]


def _title_and_task(text: str, advice: str) -> tuple[str, str]:
    title, _, task = text.strip().partition("\n")
    if not task.strip():
        raise CourseError(advice)
    return title.lstrip("# ").strip().removesuffix("."), task.strip()


def _code(name: str, text: str) -> PrivateExercise:
    tree, names = _run(name, text)
    advice = "Begin the file with a docstring: a title, an empty line, and the task."
    title, task = _title_and_task(ast.get_docstring(tree) or "", advice)
    if not any(isinstance(node, ast.FunctionDef) and node.name == name for node in tree.body):
        raise CourseError(f"The model solution must be a function named like the file: {name}.")
    settings = _settings(tree, names)
    details = {key: settings[key] for key in ("kind", "stars", "points", "hints", "seconds")}
    details |= library_rules(settings)
    exercise = Exercise(name, title, uses=lent(settings["uses"]), **details)
    names.update(exercise.uses)
    if "inputs" in names or not inspect.signature(names[name]).parameters:
        test = matching(names[name], names.get("inputs", lambda rng: ()), settings)
        exercise.properties.append(Property(MATCHES_THE_MODEL, test))
    tests = [each for each in names.values() if inspect.isfunction(each) and hasattr(each, "claim")]
    exercise.properties += [Property(vars(test)["claim"], test) for test in tests]
    claims = [each.claim for each in exercise.properties]
    if not claims:
        raise CourseError("Add `def inputs(rng):`, which returns the arguments of one call.")
    if len(set(claims)) < len(claims):
        raise CourseError("Two properties make the same claim.")
    return PrivateExercise(exercise, task, text, names, settings)


def _run(name: str, text: str) -> tuple[ast.Module, dict[str, Any]]:
    path = f"<exercises/{name}.py>"
    linecache.cache[path] = (len(text), None, text.splitlines(keepends=True), path)
    module = sys.modules[f"{MODULE}.{name}"] = types.ModuleType(f"{MODULE}.{name}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # such as the invalid escape in "\lambda"
            tree = ast.parse(text, path)
            _keep_backslashes(tree, text)
            exec(compile(tree, path, "exec", dont_inherit=True), vars(module))
    except SyntaxError as error:
        advice = " Put an r before text with LaTeX in it." if "escape" in error.msg else ""
        raise CourseError(f"Line {error.lineno or 1}: {error.msg}.{advice}") from None
    except (Exception, SystemExit) as error:
        raise CourseError(describe(error)) from None
    return tree, vars(module)


def describe(error: BaseException) -> str:
    """An exception, with the line of the private file that it came from."""
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename.startswith("<exercises/")]
    return f"{f'Line {lines[-1]}: ' if lines else ''}{type(error).__name__}: {error}"


def _keep_backslashes(tree: ast.Module, text: str) -> None:
    r"""In the task and the hints, "\nabla" is LaTeX even where the r of r"..." was forgotten."""
    for statement in tree.body:
        is_hints = isinstance(statement, ast.Assign) and ast.unparse(statement).startswith("hints ")
        if is_hints or (statement is tree.body[0] and isinstance(statement, ast.Expr)):
            for node in ast.walk(statement):
                if isinstance(node, ast.Constant) and isinstance(node.value, str):
                    typed = ast.get_source_segment(text, node) or ""
                    if typed[:1] in "'\"" and re.search(r"\$[^$]*(?<!\\)\\[a-zA-Z]", typed):
                        node.value = ast.literal_eval(f"(r{typed})")


def _settings(tree: ast.Module, names: dict[str, Any]) -> dict[str, Any]:
    read = {n.id for n in ast.walk(tree) if isinstance(n, ast.Name) and type(n.ctx) is ast.Load}
    known, own = [*_SETTINGS, "inputs"], names["__name__"].rpartition(".")[2]
    for name, value in names.items():
        is_used = name in read or name in known or name == own or hasattr(value, "claim")
        if not is_used and difflib.get_close_matches(name.lower(), known, cutoff=0.8):
            raise unknown("setting", name, known)
    kind = "implement" if inspect.signature(names[own]).parameters else "predict"
    defaults = _SETTINGS | {"kind": "debug" if names.get("starter") else kind}
    settings = {key: names.get(key, default) for key, default in defaults.items()}
    for key, value in settings.items():
        if isinstance(defaults[key], list):
            wanted = "a list of strings"
            fits = isinstance(value, list | tuple) and all(isinstance(v, str) for v in value)
        elif isinstance(defaults[key], str):
            wanted, fits = "a string", isinstance(value, str)
        else:
            wanted, fits = "a number, 0 or more", type(value) in (int, float) and 0 <= value < 1e6
        if not fits:
            raise CourseError(f"`{key}` must be {wanted}, not {value!r}.")
    if settings["kind"] not in _KINDS:
        raise unknown("kind", settings["kind"], _KINDS)
    if settings["stars"] not in (1, 2, 3):
        raise CourseError("`stars` must be 1, 2 or 3.")
    return settings | {"stars": int(settings["stars"])}
