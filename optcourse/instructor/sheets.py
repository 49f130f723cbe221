"""The class list and the platforms' sheets that a command is given."""

from collections.abc import Container, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from autograder.errors import CourseError
from autograder.export.columns import shared_title
from autograder.export.uploads import Upload, canvas_upload, moodle_upload
from autograder.gradebook.classlist import take_times
from autograder.gradebook.store import Store
from autograder.handins.matching import enriched, match
from autograder.handins.names import Person
from autograder.handins.platforms import PlatformSheet, moodle_worksheet
from autograder.handins.roster import read_roster
from autograder.handins.sheets import read_sheet
from autograder.handins.times import time_zone


@dataclass
class Paperwork:
    uploads: list[Upload] = field(default_factory=list)
    worksheet: PlatformSheet | None = None  # Moodle's, which has the times of the hand-ins
    notes: list[str] = field(default_factory=list)

    def enter_times(self, store: Store, leave: Container[str] = ()) -> None:
        if self.worksheet:
            self.notes += take_times(store, self.worksheet, leave)


def read_paperwork(
    store: Store,
    titles: Mapping[str, str],
    *,
    roster: Path | None,
    canvas: Path | None,
    moodle: Path | None,
    groups: Path | None,
    column: str | None,
    encoding: str | None,
    zone: str | None,
    still_to_come: list[str] | None,
) -> Paperwork:
    """Tells `store` what they say of the class, but writes nothing: a wrong file costs nothing.

    A platform's sheet is a roster too. `titles` are those of the whole course, by name.
    """
    if column and not canvas:
        raise CourseError("--column names an assignment in the file given as --canvas.")
    if zone:
        store.deadline = replace(store.deadline, time_zone=str(time_zone(zone)))
    store.still_to_come = sorted({*store.still_to_come, *(still_to_come or ())})
    sheets = {path: read_sheet(path, encoding) for path in (roster, canvas, moodle, groups) if path}
    work = Paperwork(notes=[note for sheet in sheets.values() for note in sheet.notes])
    if canvas:
        title = titles.get(store.chapter, store.title)
        doubt = shared_title(store.chapter, titles)
        upload = canvas_upload(
            sheets[canvas], store.chapter, column, title, store.canvas_column, doubt
        )
        work.uploads.append(upload)
        store.canvas_column = upload.id
    if moodle:
        work.uploads.append(moodle_upload(sheets[moodle]))
    if with_times := moodle or roster:
        work.worksheet = moodle_worksheet(sheets[with_times])

    lists = [read_roster(sheets[path]) for path in (roster, canvas, moodle) if path]
    if lists:
        people, *others = [*lists, store.roster]
        for other in others:
            people = enriched(people, other)
        store.roster = people
    if groups:
        store.roster = _with_groups(store.roster, read_roster(sheets[groups]), groups)
        store.by_groups = True
    return work


def _with_groups(roster: list[Person], grouped: list[Person], path: Path) -> list[Person]:
    if not any(person.groups for person in grouped):
        raise CourseError(f"{path} puts nobody in a group. It needs a column “group”.")
    listed = match(grouped, roster)
    ungrouped = [replace(person, groups=()) for person in roster]
    return enriched(ungrouped, grouped) + [p for i, p in enumerate(grouped) if i not in listed]
