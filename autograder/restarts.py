"""Tells a student which cells to run, when a name is missing because the kernel is new."""

from __future__ import annotations

import ast
import contextlib
import json

from autograder import screen
from autograder.diagnosis.source import bound_names
from autograder.exercise import Chapter

WHAT_TO_RUN = (
    "A restart makes the kernel forget everything, though the old outputs stay on the screen. "
    "Choose Run → Run All Above Selected Cell (in Colab, Runtime → Run before), then run this "
    "cell again."
)


def unrun_cell(chapter: Chapter, name: str) -> str:
    """The advice, if a cell of the notebook as it was handed out defines this name; or ""."""
    if screen.page:
        return ""  # The web edition runs the cells above by itself.
    with contextlib.suppress(OSError, ValueError, SyntaxError):
        for cell in json.loads(chapter.student_notebook.read_text(encoding="utf-8"))["cells"]:
            if cell["cell_type"] == "code" and "play" not in cell["metadata"].get("tags", []):
                body = ast.parse("".join(cell["source"])).body
                if any(name in bound_names(statement) for statement in body):
                    return f"`{name}` is defined by a cell that has not been run. {WHAT_TO_RUN}"
    return ""
