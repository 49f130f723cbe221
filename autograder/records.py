"""What goes into the grader (a `HandIn`) and what comes out (an `Outcome`)."""

import base64
import json
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from typing import Any

from autograder.errors import CourseError

__all__ = ["Doubt", "File", "Flag", "HandIn", "Mark", "Material", "Outcome", "Status"]

_VERSION = 2  # version 1 lacks the fields that have been added since, all with defaults


@dataclass(frozen=True)
class File:
    """One file as it was handed in. It travels by value, so a worker needs no shared disk."""

    name: str
    data: bytes = field(repr=False)
    modified: float = 0.0  # POSIX time; only breaks a tie between equally complete notebooks

    @property
    def is_folder(self) -> bool:
        """An empty folder travels as a file whose name ends in a slash."""
        return self.name.endswith("/")


@dataclass(frozen=True)
class HandIn:
    """All that one student handed in: any number of files, of any kind."""

    student: str
    files: tuple[File, ...] = ()
    main: str = ""  # if given, only this file is graded, and the others lie beside it


class Status(StrEnum):
    """`GRADED`, or the reason why nothing could be graded."""

    GRADED = "graded"
    NOTHING = "nothing handed in"
    EMPTY = "empty file"
    TRUNCATED = "truncated file"
    DAMAGED = "damaged file"
    CONFLICT = "merge conflict markers"
    PDF = "PDF, not a notebook"
    NOT_A_NOTEBOOK = "not a notebook"
    OTHER_CHAPTER = "another chapter"
    THEORY = "theory notebook, not the exercises"
    UNRELATED = "notebook without this chapter's exercises"
    NEWER = "notebook from a newer edition"
    TOO_LARGE = "file too large"
    GRADER_FAILED = "grader failed"


@dataclass(frozen=True)
class Mark:
    """One exercise of one hand-in: the check's verdict, its points and the student's answer.

    `state` is "passed", "failed", "not started", or "written" for prose that awaits a marker.
    """

    exercise: str
    state: str
    headline: str  # the kind of mistake, alike for all who made it
    text: str  # the whole diagnosis, safe to show the student
    points: float
    max_points: float
    answer: str = ""  # the code that defines the answer, or the prose of a written one
    written: bool = False
    cause: str = ""  # what the check established about the mistake, if anything
    held: tuple[str, ...] = ()  # the claims of the properties that hold
    total: int = 0  # how many properties the exercise has; 0 if written, or stored in version 1


class Doubt(StrEnum):
    """A reason for a person to look at a hand-in."""

    STORED_PASS = "passed in the student's notebook"
    MISSING_PACKAGE = "needs a package that the grader lacks"
    MISSING_FILE = "needs a file that was not handed in"
    NEWER_PYTHON = "needs a newer Python"
    REFUSED = "does something that the grader does not allow"
    UNFINISHED = "the notebook did not run to its end"
    PUBLISHED = "holds the published solution"
    CHECK_CHANGED = "changes the check"
    ANSWER_ELSEWHERE = "a written answer may be elsewhere"
    MISSING_NAME = "needs a name from a cell that failed"
    GUESSES = "holds several predictions"


@dataclass(frozen=True)
class Flag:
    """The mark of this exercise may be wrong. `text` says why; it may quote the student."""

    kind: Doubt
    exercise: str
    text: str


@dataclass(frozen=True)
class Material:
    """Prose, a picture or a document of the student's, for the marker of a written answer.

    `media_type` is "text/markdown", "image/png", "image/jpeg", "image/gif", "image/webp" or
    "application/pdf", as the content itself shows. Anything else is "application/octet-stream":
    offer it as a download, and never open it in a page.
    """

    name: str  # the file's name, or the place in the notebook
    media_type: str
    data: bytes = field(repr=False)  # UTF-8, for text
    exercises: tuple[str, ...] = ()  # the written answers beside which to show it


@dataclass(frozen=True)
class Outcome:
    """The result of grading one hand-in.

    `notebook` is today's edition with the student's work put into it and outputs filled in, as
    nbgrader keeps it under autograded/. It holds the hidden tests, so it is not for the student.
    """

    student: str
    status: Status
    detail: str = ""  # the cause in a sentence, when the status is not GRADED
    file: str = ""  # the file that was graded, or that the status is about
    repairs: tuple[str, ...] = ()  # every repair and every choice between files, a sentence each
    marks: tuple[Mark, ...] = ()  # in the chapter's order; empty unless GRADED
    notebook: dict[str, Any] | None = field(default=None, repr=False)
    contained: bool = False
    flags: tuple[Flag, ...] = ()
    material: tuple[Material, ...] = ()

    @property
    def score(self) -> float | None:
        """The automatic points, or None when nothing could be graded."""
        return sum(m.points for m in self.marks) if self.status is Status.GRADED else None

    def to_json(self) -> str:
        fields = {"version": _VERSION, **asdict(self)}
        for piece in fields["material"]:
            piece["data"] = base64.b64encode(piece["data"]).decode()
        return json.dumps(fields)

    @classmethod
    def from_json(cls, text: str) -> "Outcome":
        """Raises ValueError on what is no outcome, and CourseError on one from a later version."""
        try:
            fields = json.loads(text)
            if (version := fields.pop("version")) > _VERSION:
                raise CourseError(
                    f"This result is stored in format {version}; "
                    f"this optcourse reads up to {_VERSION}."
                )
            fields["status"] = Status(fields["status"])
            fields["repairs"] = tuple(fields["repairs"])
            fields["marks"] = tuple(map(_mark, fields["marks"]))
            fields["flags"] = tuple(map(_flag, fields.get("flags", ())))
            fields["material"] = tuple(map(_material, fields.get("material", ())))
            return cls(**fields)
        except (KeyError, TypeError, AttributeError) as error:
            raise ValueError(f"not a stored outcome: {error!r}") from error


def _mark(fields: dict[str, Any]) -> Mark:
    fields["held"] = tuple(fields.get("held", ()))
    return Mark(**fields)


def _flag(fields: dict[str, Any]) -> Flag:
    return Flag(**fields | {"kind": Doubt(fields["kind"])})


def _material(fields: dict[str, Any]) -> Material:
    data, exercises = base64.b64decode(fields["data"]), tuple(fields["exercises"])
    fields.update(data=data, exercises=exercises)
    return Material(**fields)
