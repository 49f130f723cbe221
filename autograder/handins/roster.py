"""Reads a class list."""

import re
from collections import defaultdict

from autograder.errors import CourseError
from autograder.handins.matching import words
from autograder.handins.names import Person
from autograder.handins.platforms import GROUP_HEADING, canvas_gradebook, moodle_worksheet
from autograder.handins.sheets import Sheet, tidy

_HEADINGS = {
    "first": "first(name)?|givennames?|forename|vorname|prenom",
    "last": "last(name)?|surname|familyname|nachname|nomdefamille|apellidos?",
    "name": "(full|student|display)?name|students?|nom|nombre",
    "alias": "(student|user|sis|sisuser|login|sislogin|net)?(id|number|idnumber|no)"
    "|user(name)?|login|e?mail(address|adresse)?|matrikelnummer|sid",
    "canvas": "canvas(user)?id",
}


def read_roster(sheet: Sheet) -> list[Person]:
    """A Canvas gradebook, a Moodle worksheet, a table with headings, or one student a line."""
    if found := canvas_gradebook(sheet) or moodle_worksheet(sheet):
        # Canvas lists the account behind its Student View among the students.
        return [person for person in found.people.values() if person.name != "Student, Test"]
    rows = [[tidy(cell) for cell in row] for row in sheet.rows]
    rows = [row for row in rows if not row[0].startswith("#") or any(map(_role, row[1:]))]
    start = max(range(len(rows[:10])), key=lambda i: sum(map(bool, map(_role, rows[i]))), default=0)
    roles = [_role(cell) for cell in rows[start]] if rows else []
    if set(roles) - {"", "group"}:
        people = [_person(row, roles) for row in rows[start + 1 :] if row != rows[start]]
    elif len(roles) == 1:
        people = [Person(row[0]) for row in rows]
    elif len(roles) == 2 and sheet.separator == "," and not re.search(r"[\d@]", str(rows)):
        people = [Person(", ".join(filter(None, row))) for row in rows]  # Family, Given
    else:
        raise CourseError(
            f"{sheet.path} has no heading that says who a student is. Name a column "
            "“student”, “name”, “id” or “email”, or list one student a line."
        )
    if not (people := [person for person in dict.fromkeys(people) if person.name]):
        raise CourseError(f"{sheet.path} lists no students.")
    return people


def _role(heading: str) -> str:
    if GROUP_HEADING.fullmatch(heading):
        return "group"
    word = "".join(words(heading))
    return next((role for role, pattern in _HEADINGS.items() if re.fullmatch(pattern, word)), "")


def _person(row: list[str], roles: list[str]) -> Person:
    cells = defaultdict(list)
    for role, cell in zip(roles, row, strict=True):
        if cell:
            cells[role].append(cell)
    # Beside a first name, "Name" or "Nom" is the family name.
    parts = cells["first"][:1] + (cells["last"] or cells["name"])[:1]
    name = " ".join(parts) if cells["first"] else ""
    known = list(filter(None, [name, *cells["name"][::-1], *cells["last"], *cells["alias"]]))
    aliases = cells["alias"] + [cell for cell in cells["name"] if cell not in known[:1]]
    id = re.sub(r"[.,]0+$", "", "".join(cells["canvas"][:1]))  # a spreadsheet may have added .0
    platform = "canvas" if id else ""
    return Person(
        known[0] if known else id, tuple(aliases), platform, id, tuple(cells["group"][:1])
    )
