"""Joins the hand-ins to the class list: whose each one is, how late it is, and who has none."""

from collections import Counter
from collections.abc import Container, Mapping
from dataclasses import dataclass, replace

from autograder.gradebook.disk import new_key
from autograder.gradebook.lateness import Lateness, check_extensions
from autograder.gradebook.store import Store
from autograder.handins.matching import joined, known_as, owners, spellings
from autograder.handins.names import Person, Student
from autograder.handins.platforms import PlatformSheet
from autograder.handins.times import read_local_time


@dataclass(frozen=True)
class Entrant:
    """One row of the grades: a student or a group, with a hand-in or without."""

    student: Student
    people: tuple[Person, ...]  # those whom the score reaches
    listed: bool = True
    absent: bool = False
    lateness: Lateness = Lateness()

    @property
    def names(self) -> set[str]:
        own = {self.student.label, self.student.name, self.student.id} - {""}
        return own.union(*map(known_as, (*self.people, *self.student.members)))


def entrants(store: Store) -> dict[str, Entrant]:
    """By key: those with a hand-in, then the rest of the class list."""
    arrivals = {record.key: (record.student, record.receipt) for record in store.records()}
    found = _joined(store, {key: student for key, (student, _) in arrivals.items()})
    holders = store.deadline.holders([entrant.names for entrant in found.values()])
    for place, (key, entrant) in enumerate(found.items()):
        extensions = [name for name, places in holders.items() if place in places]
        receipt = arrivals[key][1] if key in arrivals else None
        time, local = (receipt.time, receipt.time_from_moodle) if receipt else ("", False)
        lateness = store.deadline.lateness(time, extensions, local=local)
        found[key] = replace(entrant, lateness=lateness)
    return found


def check_class(store: Store, arriving: Mapping[str, Student]) -> None:
    """Refuses an extension that fits no student of the folder, the roster or `arriving`."""
    if not store.deadline.extensions:
        return
    students = {record.key: record.student for record in store.records(strict=False)}
    names: dict[tuple[Person, ...], set[str]] = {}
    labels: dict[tuple[Person, ...], str] = {}
    for entrant in _joined(store, students | dict(arriving)).values():
        # Someone who is in two hand-ins is still one student.
        same = next((people for people in names if set(people) & set(entrant.people)), None)
        names.setdefault(same or entrant.people, set()).update(entrant.names)
        labels.setdefault(same or entrant.people, entrant.student.label)
    by_label = {labels[people]: known for people, known in names.items()}
    check_extensions(store.deadline, by_label, store.still_to_come)


def _joined(store: Store, students: Mapping[str, Student]) -> dict[str, Entrant]:
    roster = store.roster
    lines = owners(list(students.values()), roster, by_groups=store.by_groups)
    found, known = {}, []
    for (key, student), theirs in zip(students.items(), lines, strict=True):
        people = tuple(roster[line] for line in theirs)
        if len(people) == len(student.people) == 1 and not _is_groups_name(student, people[0]):
            known.append((student.label, people[0]))
            student = replace(student, name=people[0].name)
            people = (joined(people[0], student.people[0]),)
        listed = not roster or len(people) >= len(student.people)
        found[key] = Entrant(student, people if listed and people else student.people, listed)

    taken = {key.casefold() for key in students}
    labels = {student.label for student in students.values()}
    present, column = {line for theirs in lines for line in theirs}, _label_column(known)
    for index, person in enumerate(roster):
        if index not in present:
            label = (person.name, *person.aliases, *[""] * column)[column] or person.name
            if label in labels:
                label = f"{label} ({person.id or index + 1})"
            labels.add(label)
            student = Student(label, person.name, person.platform, person.id)
            found[new_key(student, taken)] = Entrant(student, (person,), absent=True)
    return found


def _is_groups_name(student: Student, person: Person) -> bool:
    return any(spellings(student.name) & spellings(group) for group in person.groups)


def _label_column(known: list[tuple[str, Person]]) -> int:
    """If folders are named by login, say, then so are the students who have no folder."""
    columns = Counter(
        (person.name, *person.aliases).index(label)
        for label, person in known
        if label in (person.name, *person.aliases)
    )
    return max(columns, key=columns.__getitem__, default=0)


def _timed_rows(students: Mapping[str, Student], worksheet: PlatformSheet) -> dict[str, int]:
    """By key, the row of the worksheet that has the time of that hand-in."""
    rows = list(worksheet.people)
    found: dict[str, int] = {}
    lines = owners(list(students.values()), list(worksheet.people.values()))
    for key, theirs in zip(students, lines, strict=True):
        for line in theirs:
            if worksheet.times.get(rows[line], "") not in ("", "-"):
                found.setdefault(key, rows[line])
    return found


def moodle_times(students: Mapping[str, Student], worksheet: PlatformSheet) -> dict[str, str]:
    return {key: worksheet.times[row] for key, row in _timed_rows(students, worksheet).items()}


def take_times(store: Store, worksheet: PlatformSheet, leave: Container[str] = ()) -> list[str]:
    """Gives each hand-in the time in Moodle's worksheet. Returns notes for the instructor.

    The worksheet is older than the hand-ins whose keys are in `leave`.
    """
    students = {record.key: record.student for record in store.records()}
    notes = []
    for key, row in _timed_rows(students, worksheet).items():
        record = store.get(key)
        if record is None or key in leave:
            continue
        old, new = record.receipt.time, worksheet.times[row]
        if old and not record.receipt.time_from_moodle:
            continue
        if store.deadline.due and read_local_time(new) is None:
            notes.append(
                f"{worksheet.sheet.path}, row {worksheet.sheet.numbers[row]}: “{new[:80]}” is not "
                "a time like “Friday, 5 February 2027, 11:59 PM” or “2027-02-05 23:59”."
            )
        elif (before := read_local_time(old)) and before != read_local_time(new):
            notes.append(
                f"{record.student.label}: Moodle's time was {old}, and is now {new}. "
                "If there is a newer hand-in, download it and grade it."
            )
        if new != old:
            receipt = replace(record.receipt, time=new, time_from_moodle=True)
            store.update(replace(record, receipt=receipt))
    return notes
