"""What the grading folder knows of one hand-in."""

import hashlib
import json
from dataclasses import asdict, dataclass, replace
from pathlib import PurePosixPath
from typing import Any

from autograder.handins.names import Person, Student
from autograder.records import Mark, Material, Outcome

ENDINGS = {
    "text/markdown": ".txt",
    "image/png": ".png",
    "image/jpeg": ".jpg",
    "image/gif": ".gif",
    "image/webp": ".webp",
    "application/pdf": ".pdf",
}
# Another file keeps its ending only if a click on it opens a document, and runs nothing.
_DOCUMENTS = (".docx", ".odt", ".pptx", ".pages", ".heic", ".heif", ".tif", ".tiff", ".bmp")


@dataclass(frozen=True)
class Exhibit:
    """A `Material` whose content lies in a file of its own, so that records stay small."""

    name: str
    media_type: str
    exercises: tuple[str, ...]
    file: str  # in the student's folder under material/; named by its content

    @classmethod
    def of(cls, material: Material) -> "Exhibit":
        own = PurePosixPath(material.name).suffix.lower()
        ending = ENDINGS.get(material.media_type, own if own in _DOCUMENTS else ".bin")
        file = hashlib.sha256(material.data).hexdigest()[:20] + ending
        return cls(material.name, material.media_type, material.exercises, file)


@dataclass(frozen=True)
class Receipt:
    """How a hand-in arrived."""

    files: str = ""  # their digest; empty in format 1, which kept no files
    source: str = ""  # the download
    time: str = ""  # as its source writes it
    time_from_moodle: bool = False
    secret: str = ""  # for nbgrader's exchange
    replaced: tuple[str, ...] = ()  # the digests of the student's earlier hand-ins
    # The best hand-in that this one replaced though it may be the older of the two.
    rival_share: float = 0
    rival_source: str = ""


@dataclass(frozen=True)
class Record:
    """One student's result. `key` names their files, and is their id in the gradebook."""

    key: str
    student: Student
    outcome: Outcome
    basis: str = ""  # the digest of all else that decided the result; empty in format 1
    receipt: Receipt = Receipt()
    exhibits: tuple[Exhibit, ...] = ()
    accepted: str = ""  # another basis, under which the instructor let this result stand

    @property
    def exchange_time(self) -> str:
        """The text of nbgrader's timestamp.txt; empty for a hand-in that came another way."""
        return "" if self.student.platform or self.receipt.time_from_moodle else self.receipt.time

    def exhibits_for(self, exercise: str) -> tuple[Exhibit, ...]:
        return tuple(exhibit for exhibit in self.exhibits if exercise in exhibit.exercises)

    def answer_digest(self, mark: Mark) -> str:
        """Of all that a marker sees of one answer. Its layout does not count."""
        seen = mark.answer.split() + [exhibit.file for exhibit in self.exhibits_for(mark.exercise)]
        return hashlib.sha256(ascii(seen).encode()).hexdigest()

    def to_fields(self) -> dict[str, Any]:
        outcome = replace(self.outcome, notebook=None, material=())
        return {
            "student": asdict(self.student),
            "basis": self.basis,
            "accepted": self.accepted,
            "receipt": asdict(self.receipt),
            "exhibits": [asdict(exhibit) for exhibit in self.exhibits],
            "outcome": json.loads(outcome.to_json()),
        }

    @classmethod
    def from_fields(cls, key: str, fields: dict[str, Any]) -> "Record":
        """Format 1 has the student and the outcome alone."""
        members = tuple(map(person_from, fields["student"].get("members", ())))
        return cls(
            key,
            Student(**fields["student"] | {"members": members}),
            Outcome.from_json(json.dumps(fields["outcome"])),
            fields.get("basis", ""),
            Receipt(**_with_tuples(fields.get("receipt", {}))),
            tuple(Exhibit(**_with_tuples(exhibit)) for exhibit in fields.get("exhibits", ())),
            fields.get("accepted", ""),
        )


def person_from(fields: dict[str, Any]) -> Person:
    fields = _with_tuples(fields)
    if group := fields.pop("group", ""):  # format 1
        fields["groups"] = (group,)
    return Person(**fields)


def _with_tuples(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: tuple(v) if isinstance(v, list) else v for name, v in fields.items()}
