"""From a name, or from a released notebook, to a whole assignment."""

from __future__ import annotations

import ast
import re
from pathlib import Path
from typing import Any

from autograder import catalog
from autograder.assignment import Assignment
from autograder.errors import CourseError, unknown
from autograder.exercise import Chapter
from autograder.repair.reading import MAX_CODE, Notebook
from optcourse.assignments.course_file import FILE, read_course


def find(name: str, folder: Path = Path()) -> Chapter:
    """The assignment of this name in the folder's course.toml, or else the course's chapter."""
    name, course = name.rstrip("/\\"), read_course(folder)
    assignments = course.assignments if course else {}
    if name in assignments:
        return completed(assignments[name])
    if name in catalog.chapters():
        return catalog.chapter(name)
    if course:
        raise unknown("assignment or chapter", name, [*assignments, *catalog.chapters()])
    error = unknown("chapter", name, catalog.chapters())
    raise CourseError(f"{error} For an assignment, run this in the folder of its {FILE}.")


def completed(outline: Assignment, **changes: Any) -> Assignment:
    """An assignment as course.toml outlines it, with its whole plan and its two notebooks."""
    from optcourse.assignments import authored

    entries = []
    for entry, exercise in zip(outline.plan["exercises"], outline.exercises, strict=True):
        if file := outline.file_of(exercise.name):
            entry = authored.public_entry(file, outline.files[file], outline.checks) | entry
        entries.append({"name": exercise.name, "points": exercise.points} | entry)
        if outline.partial_credit and (starter := _starter(entries[-1])):
            entries[-1]["starter"] = starter
    plan = outline.plan | changes | {"exercises": entries}
    if len(repr(plan)) > MAX_CODE // 2:
        raise CourseError(f"The private exercises of {outline.name} store too many cases together.")
    return _with_notebooks(outline.changed(plan, {}))


def _starter(entry: dict[str, Any]) -> str:
    """A program that defines the faulty answer with which the exercise begins, if there is one."""
    from optcourse.assignments import chapters

    if own := entry.get("own"):
        code = ["import numpy as np", own["given"], own["stub"]] if own["kind"] == "debug" else []
    else:
        parts = chapters.parts_of(catalog.find(entry["name"])[0].name)
        starter = parts.sections[entry["name"]].starter or ""
        code = [*(piece.source for piece in parts.needed_for(chapters.reads(starter))), starter]
    return chapters.started(chapters.joined(code))


def _with_notebooks(assignment: Assignment) -> Assignment:
    import nbformat

    from optcourse.assignments.composing import solved_notebook
    from optcourse.build.release import release

    solved = solved_notebook(assignment)
    notebooks = {"solved": solved, "student": release(solved)}
    texts = {key: nbformat.writes(notebook) + "\n" for key, notebook in notebooks.items()}
    return assignment.changed(assignment.plan, texts)


def of_notebook(notebook: Notebook) -> Assignment | None:
    """The assignment that a student's notebook was released for; None if it is a chapter's."""
    name, plan = _begun_with(notebook) or (
        notebook.label.get("chapter"),
        notebook.label.get("plan"),
    )
    if plan is None:
        return None
    try:
        assignment = Assignment(str(name), plan)
        if not assignment.checks:
            raise CourseError(f"{name} was released without checks, so it cannot be checked here.")
        return _with_notebooks(assignment)
    except (KeyError, TypeError, ValueError, AttributeError):
        advice = "Copy that cell from a fresh copy of the notebook."
        raise CourseError(f"The cell that calls begin() has been changed. {advice}") from None


def _begun_with(notebook: Notebook) -> tuple[Any, Any] | None:
    """The name and the plan in the call of `begin`. Nothing of the notebook is run."""
    for cell in notebook.cells:
        if cell.kind == "code" and (
            found := re.search(r"(?ms)^begin\(.*plan=.*^\}\)", cell.source)
        ):
            try:
                call: Any = ast.parse(found[0], mode="eval").body
                options = {each.arg: ast.literal_eval(each.value) for each in call.keywords}
                plan = options["plan"] | {"solutions": options["solutions"]}
                return ast.literal_eval(call.args[0]), plan
            except (
                SyntaxError,
                ValueError,
                LookupError,
                TypeError,
                AttributeError,
                RecursionError,
            ):
                continue  # The notebook's metadata has a copy.
    return None
