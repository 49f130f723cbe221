"""All that decides a score, besides the hand-in. If any of it changes, a score is out of date."""

import hashlib
import json
import platform
import re
from collections.abc import Iterable, Iterator
from dataclasses import astuple, dataclass
from importlib import metadata
from pathlib import Path

import autograder
import shared
from autograder.assignment import Assignment
from autograder.exercise import Chapter, course_root

# Everything else in the package counts, so a new module cannot be forgotten.
_AFTER_THE_SCORE = {"export", "gradebook", "handins"}
_NO_CONTENT = {"__pycache__", "_course", ".ipynb_checkpoints"}
_LIBRARIES = ("numpy", "scipy", "torch", "ipython")


@dataclass(frozen=True)
class Basis:
    """A folder of format 1 has the empty one."""

    assignment: str = ""  # the instructor's choices: exercises, points, credit, private files
    code: str = ""  # the notebooks, the checks, the grader, `shared` and the data
    release: str = ""  # of optcourse
    libraries: str = ""
    seed: int | None = None

    @classmethod
    def of(cls, chapter: Chapter, seed: int) -> "Basis":
        points = [(exercise.name, exercise.points) for exercise in chapter.exercises]
        private = sorted(chapter.files.items()) if isinstance(chapter, Assignment) else []
        assignment = _digest([ascii((points, chapter.partial_credit, private)).encode()])
        libraries = ", ".join([f"Python {platform.python_version()}", *_versions()])
        # Its code alone: its text states the due date, which can move without a new run.
        cells = json.loads(chapter.student_notebook.read_bytes())["cells"]
        released = ascii([cell["source"] for cell in cells if cell["cell_type"] == "code"]).encode()
        code = _digest([chapter.definition().encode(), released, *_code(chapter)])
        return cls(assignment, code, metadata.version("optcourse"), libraries, seed)

    @property
    def digest(self) -> str:
        return _digest([ascii(astuple(self)).encode()]) if self.code else ""


def course_folders() -> dict[str, Path]:
    """The course's code and data, by their places in the wheel."""
    folders = {package.__name__: Path(package.__path__[0]) for package in (autograder, shared)}
    if not (folders["shared"] / "_data").is_dir():
        folders["shared/_data"] = course_root() / "data"
    return folders


def course_files() -> Iterator[tuple[str, Path]]:
    for prefix, folder in course_folders().items():
        for path in sorted(folder.rglob("*")):
            inside = path.relative_to(folder)
            litter = _NO_CONTENT & set(inside.parts) or path.name.startswith(".")
            if path.is_file() and not litter:
                yield f"{prefix}/{inside.as_posix()}", path


def _code(chapter: Chapter) -> Iterator[bytes]:
    """Another chapter's checks are left out, unless those in use mention them."""
    files = {
        name: path.read_bytes()
        for name, path in course_files()
        if not (name.startswith("autograder/") and name.split("/")[1] in _AFTER_THE_SCORE)
    }
    owner = {name: found[1] for name in files if (found := re.search(r"checks/_?ch(\d\d)", name))}
    used: set[str] = set()
    mentioned = {name[:2] for name in chapter.chapters}
    while mentioned != used:
        used = set(mentioned)
        texts = (data for name, data in files.items() if owner.get(name) in used)
        mentioned |= {n.decode() for data in texts for n in re.findall(rb"ch(\d\d)_", data)}
    for name in sorted(files):
        if name not in owner or owner[name] in used:
            yield name.encode()
            yield files[name]


def _versions() -> Iterator[str]:
    for name in _LIBRARIES:
        try:
            yield f"{name} {metadata.version(name)}"
        except metadata.PackageNotFoundError:
            continue


def _digest(parts: Iterable[bytes]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        # Git on Windows changes line ends, which decide nothing.
        digest.update(hashlib.sha256(part.replace(b"\r\n", b"\n")).digest())
    return digest.hexdigest()
