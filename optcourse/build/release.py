"""The student's edition of the exercises, made from the instructor's by nbgrader itself."""

from __future__ import annotations

import copy
from typing import Any

from nbformat import NotebookNode, ValidationError
from nbgrader.converters import GenerateAssignment
from nbgrader.preprocessors import ClearSolutions, InstantiateTests, NbGraderPreprocessor, SaveCells
from traitlets.config import Config

from autograder import catalog
from autograder.errors import CourseError
from autograder.exercise import Chapter
from optcourse.build.edition import Edition
from optcourse.build.exercises import solved_edition


class InsertStarters(NbGraderPreprocessor):
    """Puts the broken routine of a debugging exercise where nbgrader left an empty stub."""

    def preprocess_cell(self, cell: NotebookNode, resources: Any, index: int) -> tuple[Any, Any]:
        cell.source = cell.metadata.pop("starter", cell.source)
        return cell, resources


def configure(config: Config) -> Config:
    """Tell nbgrader how this course is laid out. nbgrader_config.py calls this too."""
    config.CourseDirectory.course_id = "optcourse"
    config.CourseDirectory.source_directory = "solutions"
    config.CourseDirectory.release_directory = "notebooks"
    # Without this, --force deletes theory.ipynb.
    config.CourseDirectory.notebook_id = "exercises"
    config.CourseDirectory.ignore = [
        ".ipynb_checkpoints",
        "__pycache__",
        "*.py",
        "*.pyc",
        "equivalents.toml",
        "feedback",
    ]
    config.GenerateAssignment.preprocessors = _steps()
    return config


def _steps() -> list[type]:
    steps = list(GenerateAssignment.class_traits()["preprocessors"].default())
    steps.insert(steps.index(ClearSolutions) + 1, InsertStarters)
    return steps


def release(solved: NotebookNode) -> NotebookNode:
    """Run the steps of `nbgrader generate_assignment` on one notebook, without its database."""
    name = solved.metadata.optcourse.chapter
    notebook, resources = copy.deepcopy(solved), {"kernel_name": "python3"}
    try:
        for step in _steps():
            if step not in (SaveCells, InstantiateTests):
                notebook, resources = step().preprocess(notebook, resources)
    except (RuntimeError, ValidationError) as error:
        raise CourseError(f"nbgrader cannot release {name}: {error}") from None
    return notebook


def student_edition(chapter: Chapter | str, solutions: bool = True) -> NotebookNode:
    """A chapter's blank exercises, with or without the way to the worked solutions."""
    found = catalog.chapter(chapter) if isinstance(chapter, str) else chapter
    return release(solved_edition(found, Edition(solutions=solutions)))
