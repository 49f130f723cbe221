"""Reads one student's files into memory, opening their own zips, within limits."""

import hashlib
import io
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from autograder.handins.entries import MB, Entry, PastLimit, Unreadable, zip_entries
from autograder.records import File, Outcome, Status

MAX_FILE_BYTES = 100 * MB
MAX_STUDENT_BYTES = 300 * MB
MAX_STUDENT_FILES = 500
MAX_NESTING = 2  # a student's zip, and a zip inside that


@dataclass
class Unpacked:
    files: list[File] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # Why a file that may have held the work was left unread, as a status and a sentence.
    fault: tuple[Status, str] | None = None

    @property
    def digest(self) -> str:
        """Only the order of the files' dates counts: a new download gives every file a new one."""
        dates = sorted({file.modified for file in self.files})
        files = [
            (file.name, dates.index(file.modified), hashlib.sha256(file.data).hexdigest())
            for file in self.files
        ]
        return hashlib.sha256(ascii((files, self.notes)).encode()).hexdigest()


def unpack(entries: Iterable[Entry]) -> Unpacked:
    """A file past a limit is left unread and reported; the student's other files still count."""
    result = Unpacked()
    room, count = MAX_STUDENT_BYTES, 0

    def read(entries: Iterable[Entry], depth: int) -> Iterator[File]:
        nonlocal room, count
        for entry in sorted(entries, key=lambda entry: (_rank(entry), entry.parts)):
            try:
                count += 1
                if count > MAX_STUDENT_FILES:
                    raise PastLimit(f"a hand-in may have {MAX_STUDENT_FILES} files")
                if entry.size > MAX_FILE_BYTES:
                    raise PastLimit(f"a file may have {MAX_FILE_BYTES // MB} MB")
                if entry.size > room:
                    raise PastLimit(f"a hand-in may unpack to {MAX_STUDENT_BYTES // MB} MB")
                room -= entry.size
                data = entry.read()
                if not _is_zip(entry, data):
                    yield File(entry.name, data, entry.modified)
                    continue
                if depth == MAX_NESTING:
                    raise PastLimit(f"zips may be nested {MAX_NESTING} deep")
                inner = [
                    replace(member, parts=entry.parts + member.parts)
                    for member in zip_entries(io.BytesIO(data), result.notes)
                    if member.parts[-1]
                ]
                yield from read(inner, depth + 1)
            except Unreadable as error:
                sentence = f"{entry.name} was not read: {error}."
                result.notes.append(sentence)
                if result.fault is None and (_rank(entry) < 2 or not result.files):
                    too_large = isinstance(error, PastLimit)
                    result.fault = (Status.TOO_LARGE if too_large else Status.DAMAGED, sentence)
            if count > MAX_STUDENT_FILES:
                return

    for file in read(entries, 0):
        result.files.append(file)
    return result


def with_faults(outcome: Outcome, unpacked: Unpacked) -> Outcome:
    """Adds what went wrong in reading the files, which the grader never saw."""
    notes = unpacked.notes
    # A blank notebook beside an unreadable file is no zero: the work may be in that file.
    if unpacked.fault and all(mark.state == "not started" for mark in outcome.marks):
        status, detail = unpacked.fault
        outcome = replace(outcome, status=status, detail=detail, file="", marks=(), notebook=None)
        notes = [note for note in notes if note != detail]
    return replace(outcome, repairs=(*notes, *outcome.repairs))


def _rank(entry: Entry) -> int:
    """Notebooks are read first, so that a heap of data files cannot crowd them out."""
    name = entry.parts[-1].lower()
    return 1 if name.endswith(".zip") else 0 if ".ipynb" in name else 2


def _is_zip(entry: Entry, data: bytes) -> bool:
    # Word files are zips too, but are not meant as such.
    return data.startswith(b"PK") and entry.name.lower().endswith((".zip", ".ipynb"))
