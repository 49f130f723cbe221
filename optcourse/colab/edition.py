"""Turn the student's notebooks into ones that carry what they need."""

import base64
import copy
import inspect
import io
import zipfile
from pathlib import Path
from typing import Any

import nbformat
from IPython.core.inputtransformer2 import TransformerManager
from nbformat import NotebookNode

from autograder import catalog
from autograder.assignment import Assignment
from autograder.assignment.working import stand_ins
from autograder.errors import CourseError
from optcourse.colab.bootstrap import _optcourse_set_up
from optcourse.colab.links import relink
from optcourse.colab.needs import find_needs

__all__ = ["colab_edition", "self_contained"]

_PACKAGES_ROOT = Path(__file__).resolve().parents[2]
# The grader knows this cell by its second line, and leaves it out.
_SET_UP = """\
# @title Set-up: run this cell first {{ display-mode: "form" }}
# optcourse-colab-bundle: format 1
{function}

_OPTCOURSE_BUNDLE = "{bundle}"
_optcourse_set_up(_OPTCOURSE_BUNDLE, {packages})
del _OPTCOURSE_BUNDLE, _optcourse_set_up"""
_WELCOME = """\
This notebook carries all that it needs: choose **Runtime > Run all**. \
Each notebook of the course is a file of its own. Where the text names another one, \
open it with **File > Upload notebook**."""
_WELCOME_FROM_GITHUB = """\
This notebook carries all that it needs: choose **Runtime > Run all**. \
To keep what you write in it, choose **File > Save a copy in Drive**."""


def _read(path: Path) -> NotebookNode:
    if not path.is_file():
        raise CourseError(f"{path} has not been built. Run `optcourse build` first.")
    return nbformat.reads(path.read_text(encoding="utf-8"), as_version=4)


def _sources(notebook: NotebookNode, kind: str) -> list[str]:
    return [cell.source for cell in notebook.cells if cell.cell_type == kind]


def _without_outputs(notebook: NotebookNode) -> bytes:
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.update(outputs=[], execution_count=None)
    return nbformat.writes(notebook).encode("utf-8")


def _pack(files: dict[str, bytes]) -> str:
    """A zip with no dates in it, so that the same course always gives the same notebook."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name in sorted(files):
            archive.writestr(zipfile.ZipInfo(name), files[name], zipfile.ZIP_DEFLATED, 9)
    return base64.b64encode(buffer.getvalue()).decode("ascii")


def _plan(notebook: NotebookNode) -> dict[str, Any] | None:
    """What the notebook of an instructor's assignment says that it holds."""
    return notebook.metadata.get("optcourse", {}).get("plan")


def _checks_module(chapter: str) -> str:
    return f"autograder.checks.ch{chapter.replace('-', '_')}"


def _chapters_of(plan: dict[str, Any]) -> list[str]:
    names = [entry["name"] for entry in plan["exercises"] if "own" not in entry]
    names += [name for entry in plan["exercises"] for name in entry.get("own", {}).get("uses", [])]
    owners = catalog.declared()
    return sorted({owners[name] for name in names})


def _checks_of(plan: dict[str, Any]) -> list[str]:
    chapters = _chapters_of(plan)
    if not plan.get("checks", True):  # An exam needs a chapter's checks only for working versions.
        exercises = Assignment("exam", plan).exercises
        unset = {name for each in exercises for name in each.uses} - {e.name for e in exercises}
        chapters = [each for each in chapters if unset & stand_ins(each).keys()]
    return [_checks_module(chapter) for chapter in chapters]


def _imported_for(plan: dict[str, Any]) -> list[str]:
    """Code that imports what the stored cases need, and what the model answers import."""
    stored = [name for each in plan["exercises"] for name in each.get("own", {}).get("imports", [])]
    code = ["import autograder.assignment", *(f"import {name}" for name in stored)]
    answers = {f"{entry['name']}-answer" for entry in plan["exercises"] if "own" not in entry}
    for chapter in _chapters_of(plan):
        cells = _read(catalog.chapter(chapter).solved_notebook).cells
        code += [cell.source for cell in cells if cell.id in answers and cell.cell_type == "code"]
    return code


def _set_up_cell(notebook: NotebookNode, name: str, solutions: bool) -> NotebookNode:
    folder = (catalog.course_root() / "notebooks" / name).parent
    code, checks, files = _sources(notebook, "code"), [], {}
    if folder.name in catalog.chapters():
        for path in folder.rglob("*"):
            side = path.relative_to(folder).as_posix()
            for_reading = path.suffix == ".ipynb" or side == "cover.png"
            if path.is_file() and not for_reading and "/." not in f"/{side}":
                files[f"beside/{side}"] = path.read_bytes()
    if plan := _plan(notebook):
        checks, code = _checks_of(plan), code + _imported_for(plan)
    elif name.endswith("/exercises.ipynb"):
        checks = [_checks_module(folder.name)]
        solved = _read(catalog.chapter(folder.name).solved_notebook)
        # What the model answers import, a learner's answers may import too.
        code += _sources(solved, "code")
        if solutions:
            files[f"autograder/_course/solutions/{name}"] = _without_outputs(solved)

    python = [TransformerManager().transform_cell(cell) for cell in code]
    needs = find_needs(python, "\n".join(_sources(notebook, "markdown")), checks, _PACKAGES_ROOT)
    files |= {inside: path.read_bytes() for inside, path in needs.files.items()}
    source = _SET_UP.format(
        function=inspect.getsource(_optcourse_set_up), bundle=_pack(files), packages=needs.packages
    )
    folded = {"cellView": "form", "jupyter": {"source_hidden": True}}
    return nbformat.v4.new_code_cell(source, id="colab-setup", metadata=folded)


def _needs_an_install(cell: NotebookNode) -> bool:
    """The start page's progress reads the notebooks beside it, and in Colab there are none."""
    is_progress = cell.id == "progress" or cell.source.startswith("## Your progress")
    return is_progress or "install" in cell.metadata.get("tags", [])


def self_contained(
    notebook: NotebookNode, name: str, *, solutions: bool = True, repo: str = ""
) -> NotebookNode:
    """The Colab edition of `notebook`, whose path in the student's edition is `name`."""
    notebook = copy.deepcopy(notebook)
    cells = [cell for cell in notebook.cells if not _needs_an_install(cell)]
    notebook.cells = cells
    # By an id of this form the grader knows that the text is ours, and not a stray answer.
    welcome = _WELCOME_FROM_GITHUB if repo else _WELCOME
    added = [nbformat.v4.new_markdown_cell(welcome, id="colab-text-1")]
    if _sources(notebook, "code"):
        added.append(_set_up_cell(notebook, name, solutions))
    relink(notebook, name, catalog.course_root() / "notebooks", repo)
    after_title = int(cells[0].cell_type == "markdown")
    cells[after_title:after_title] = added
    for cell in cells:
        cell.metadata["id"] = cell.id  # where Colab itself writes a cell's id

    notebook.metadata["kernelspec"] = {
        "name": "python3",
        "display_name": "Python 3",
        "language": "python",
    }
    notebook.metadata["colab"] = {"name": name.replace("/", "-"), "toc_visible": True}
    chapters = _chapters_of(plan) if (plan := _plan(notebook)) else [name.partition("/")[0]]
    if any(each in catalog.chapters() and catalog.chapter(each).uses_gpu for each in chapters):
        notebook.metadata["accelerator"] = "GPU"
        notebook.metadata["colab"]["gpuType"] = "T4"
    return notebook


def colab_edition(
    chapters: list[str] | None = None, *, solutions: bool = True, repo: str = ""
) -> dict[str, bytes]:
    """The files of the Colab edition by path: these chapters, or all and the start page.

    With `repo` (OWNER/NAME) they link to one another, on the branch where it publishes them.
    """
    from optcourse.build import student_edition

    built = catalog.course_root() / "notebooks"
    chosen = [catalog.chapter(name) for name in chapters or catalog.chapters()]
    notebooks = {} if chapters else {path.name: _read(path) for path in built.glob("*.ipynb")}
    for chapter in chosen:
        notebooks[f"{chapter.name}/theory.ipynb"] = _read(built / chapter.name / "theory.ipynb")
        notebooks[f"{chapter.name}/exercises.ipynb"] = student_edition(chapter, solutions=solutions)
    files = {}
    for name, notebook in notebooks.items():
        alone = self_contained(notebook, name, solutions=solutions, repo=repo)
        files[name] = (nbformat.writes(alone) + "\n").encode()
    return files
