"""What every notebook has in common: its metadata, its set-up cell and the way onward."""

from __future__ import annotations

from typing import Any

import jupytext
from nbformat import NotebookNode, v4

from autograder import catalog
from autograder.errors import CourseError
from autograder.exercise import Chapter
from optcourse.build.edition import Edition

_INSTALLED = """\
# Makes sure that the course is installed.
try:
    from optcourse.shadows import refuse_shadows
except ModuleNotFoundError:
    raise ModuleNotFoundError(
        "The course is not installed here. Open this notebook with `python run.py`, from the "
        "course's folder. For Colab, upload the notebooks that `python run.py colab DIR` writes."
    ) from None
refuse_shadows()"""

_INSTALL = """\
# Installs the course where it is missing, as in Colab. It upgrades nothing.
import importlib.util
import subprocess
import sys

for module, package in [
    ("anywidget", ["anywidget"]),
    ("optcourse", ["--no-deps", "git+https://github.com/{repo}"]),
]:
    if not importlib.util.find_spec(module):
        subprocess.run([sys.executable, "-m", "pip", "install", "-q", *package], check=True)
importlib.invalidate_caches()
if "google.colab" in sys.modules:
    importlib.import_module("google.colab.output").enable_custom_widget_manager()
importlib.import_module("optcourse.shadows").refuse_shadows()"""


def read_source(chapter: Chapter, kind: str) -> list[NotebookNode]:
    path = catalog.course_root() / "solutions" / chapter.name / f"{kind}.py"
    if not path.is_file():
        raise CourseError(f"{path} is missing.")
    cells = jupytext.reads(path.read_text(encoding="utf-8"), fmt="py:percent").cells
    for cell in cells:
        for key in ("lines_to_next_cell", "lines_to_end_of_cell_marker", "cell_marker"):
            cell.metadata.pop(key, None)
    if not cells or cells[0].cell_type != "markdown":
        raise CourseError(f"{path} must begin with a markdown cell.")
    return cells


def markdown(cell_id: str, source: str) -> NotebookNode:
    return v4.new_markdown_cell(source, id=cell_id)


def code(cell_id: str, source: str, **metadata: Any) -> NotebookNode:
    return v4.new_code_cell(source, id=cell_id, metadata=metadata)


def opening(chapter: Chapter, kind: str, intro: str, edition: Edition) -> list[NotebookNode]:
    """The title with the author's first cell, and the cell that makes sure of the course."""
    title = f"# {chapter.number}. {chapter.title}" + (": exercises" if kind == "exercises" else "")
    badge = [edition.badge(chapter.name, kind)] if edition.repo else []
    source = _INSTALL.format(repo=edition.repo) if edition.repo else _INSTALLED
    return [
        markdown("title", "\n\n".join([title, *badge, intro])),
        code("install", source, tags=["install", "play"], jupyter={"source_hidden": True}),
    ]


def onward(chapter: Chapter, kind: str) -> NotebookNode:
    if kind == "theory":
        return markdown(
            "onward", "**Next:** write it yourself, in [the exercises](exercises.ipynb)."
        )
    later = [name for name in catalog.chapters() if name > chapter.name]
    parts = [f"**Next:** {_link(later[0])}." if later else "That was the last chapter."]
    core = next((name for name in later if name in catalog.CORE_PATH), None)
    if chapter.name in catalog.CORE_PATH and core and core != later[0]:
        parts.append(f"On the core path, go on to {_link(core)}.")
    return markdown("onward", " ".join(parts))


def _link(name: str) -> str:
    return f"[chapter {int(name[:2])}, {catalog.title(name)}](../{name}/theory.ipynb)"


def notebook(cells: list[NotebookNode], **identity: Any) -> NotebookNode:
    metadata = {
        "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
        "language_info": {"name": "python"},
        "optcourse": {"format": catalog.NOTEBOOK_FORMAT, **identity},
    }
    return v4.new_notebook(cells=cells, metadata=metadata)
