"""Writes a Gradescope autograder zip. gradescope.py is the program that it runs."""

import io
import json
import re
import sys
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from importlib import metadata
from pathlib import Path

from autograder.assignment import Assignment
from autograder.exercise import Chapter, course_root
from autograder.export.gradescope import ASSIGNMENT, FORMAT, SETTINGS
from autograder.gradebook.basis import course_files
from autograder.handins.names import Person

_SCRIPTS = Path(__file__).parent / "templates"
# Grading opens no JupyterLab and builds no notebook.
_NOT_NEEDED = {"jupyterlab", "jupytext", "nbgrader", "alembic", "sqlalchemy", "nh3", "latex2mathml"}


def autograder_zip(
    chapter: Chapter, seed: int, visibility: str = "visible", roster: Sequence[Person] = ()
) -> bytes:
    """The two scripts, the settings, and the course laid out as in a wheel, with one chapter.

    `roster` tells the autograder who is meant by a login that Gradescope does not know.
    """
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for script in ("setup.sh", "run_autograder"):
            info = zipfile.ZipInfo(script)
            info.create_system, info.external_attr = 3, 0o100755 << 16
            text = (_SCRIPTS / script).read_text(encoding="utf-8")
            major, minor = map(str, sys.version_info[:2])
            archive.writestr(info, text.replace("@MAJOR@", major).replace("@MINOR@", minor))
        settings = {"format": FORMAT, "chapter": chapter.name, "seed": seed}
        settings |= {"visibility": visibility, "roster": [asdict(person) for person in roster]}
        archive.writestr(SETTINGS, json.dumps(settings))
        archive.writestr("requirements.txt", "".join(_requirements(chapter)))
        for name, path in course_files():
            archive.write(path, f"course/{name}")
        if isinstance(chapter, Assignment):
            archive.writestr(ASSIGNMENT, chapter.to_json())
        else:
            for path in (chapter.solved_notebook, chapter.student_notebook):
                inside = path.relative_to(course_root()).as_posix()
                archive.write(path, f"course/autograder/_course/{inside}")
    return packed.getvalue()


def _requirements(chapter: Chapter) -> Iterator[str]:
    """The versions installed here, so that Gradescope grades as this machine does."""
    # The chapter's checks are loaded by now, and with them all that they import.
    uses_torch = "torch" in sys.modules or b"torch" in chapter.solved_notebook.read_bytes()
    names = {"ipython", "nbformat", "filelock", "py-landlock", "pyseccomp"}
    for requirement in metadata.requires("optcourse") or ():
        if "extra" not in requirement.partition(";")[2]:
            names.add(re.split(r"[^\w.-]", requirement)[0].lower())
    for name in sorted(names - _NOT_NEEDED - (set() if uses_torch else {"torch"})):
        try:
            yield f"{name}=={metadata.version(name).partition('+')[0]}\n"
        except metadata.PackageNotFoundError:  # it is for another system than this one
            yield f"{name}\n"
