"""Finds the students and the grade column in a Canvas gradebook or a Moodle worksheet."""

import re
from collections import Counter
from dataclasses import dataclass, field

from autograder.errors import CourseError
from autograder.handins.names import Person
from autograder.handins.sheets import Sheet, number, tidy

GROUP_HEADING = re.compile(
    r"(?i)(group|team)([ _]?name)?|grupp[eo]?|groupe|grup[oa]?|groep|ryhmä"
    r"|группа|група|グループ|小组"
)
_PARTICIPANT = re.compile(r"(\D{2,}?) ?(\d+)")


@dataclass(frozen=True)
class PlatformSheet:
    """A platform's sheet from its heading row on."""

    sheet: Sheet
    people: dict[int, Person]  # by row
    name_columns: tuple[int, ...]
    maximum_column: int | None = None  # Moodle's
    times: dict[int, str] = field(default_factory=dict)  # Moodle's, of each row's hand-in

    @property
    def rows(self) -> list[list[str]]:
        return self.sheet.rows

    def __post_init__(self) -> None:
        first: dict[str, int] = {}
        for row, person in self.people.items():
            earlier = first.setdefault(person.id, row)
            if self.people[earlier] != person:
                raise CourseError(
                    f"{self.sheet.path}: rows {self.sheet.numbers[earlier]} and "
                    f"{self.sheet.numbers[row]} have the same id, {person.id}."
                )


def canvas_gradebook(sheet: Sheet) -> PlatformSheet | None:
    """Canvas writes these headings in English whatever the course's language."""
    for start, row in enumerate(sheet.rows):
        heads = [tidy(cell).casefold() for cell in row]
        named = tuple(i for i, h in enumerate(heads) if h in ("student", "lastname", "firstname"))
        if named and "id" in heads and "section" in heads:
            sheet = sheet.starting_at(start)
            break
    else:
        return None
    others = [i for i, head in enumerate(heads) if head.startswith(("sis ", "integration id"))]
    # Other class lists have such headings too, with ids that are not Canvas's.
    if not others and not any("points possible" in row[named[0]].casefold() for row in sheet.rows):
        return None
    people, ids = {}, heads.index("id")
    for index, row in enumerate(sheet.rows):
        name = ", ".join(filter(None, (tidy(row[i]) for i in named)))
        if id := re.fullmatch(r"(\d+)([.,]0+)?", tidy(row[ids])):
            people[index] = Person(name, tuple(tidy(row[i]) for i in others), "canvas", id[1])
        elif name and tidy(row[heads.index("section")]) and row != sheet.rows[0]:
            raise sheet.bad_cell(index, ids, "is not a Canvas id")
    return PlatformSheet(sheet, people, named)


def moodle_worksheet(sheet: Sheet) -> PlatformSheet | None:
    """Moodle translates every heading, so the worksheet is known by its shape.

    Each row begins with one word for "Participant" and a number. Then come the name and the site's
    identity fields (unless marking is anonymous), the status, the group and the marker (if they
    are in use), the grade and its maximum.
    """
    ids = {
        index: match
        for index, row in enumerate(sheet.rows)
        if (match := _PARTICIPANT.fullmatch(tidy(row[0]))) and any(row[2:])
    }
    if not ids or min(ids) == 0 or len(sheet.rows[0]) < 6:
        return None
    word, often = Counter(match[1].casefold() for match in ids.values()).most_common(1)[0]
    maximum = _maximum_column([sheet.rows[index] for index in ids])
    if not re.match("participant|teilnehm", word) and (maximum is None or often < len(ids) * 0.8):
        return None
    start = max(range(min(ids)), key=lambda index: sum(map(bool, sheet.rows[index])))
    sheet = sheet.starting_at(start)
    ids = {index - start: match for index, match in ids.items() if match[1].casefold() == word}
    heads, body = [tidy(cell) for cell in sheet.rows[0]], [sheet.rows[index] for index in ids]
    if maximum is None:
        english = (i for i, head in enumerate(heads) if head.casefold() == "maximum grade")
        maximum = next(english, None)
    for index, row in enumerate(sheet.rows):
        if index not in ids and maximum and number(row[maximum]) and tidy(row[maximum + 1]):
            raise sheet.bad_cell(index, 0, f"is not like “{ids[min(ids)][0]}”")

    before_grade = (maximum or 4) - 2
    distinct = len({row[1] for row in body}) > len(body) / 2
    named = before_grade > 1 and distinct and heads[1].casefold() != "status"
    aliases = [i for i in range(2, before_grade) if _identifies([tidy(row[i]) for row in body])]
    groups = _group_columns(heads, before_grade, named) if maximum else []
    people = {}
    for index, match in ids.items():
        row = [tidy(cell) for cell in sheet.rows[index]]
        people[index] = Person(
            row[1] if named else match[0],
            tuple(row[i] for i in aliases if i not in groups or "@" in row[i]),
            "moodle",
            match[2],
            tuple(row[i] for i in groups),
        )
    column = _time_column(heads, body, maximum) if maximum else None
    times = {index: tidy(sheet.rows[index][column]) for index in ids} if column else {}
    return PlatformSheet(sheet, people, (1,) if named else (), maximum, times)


def _maximum_column(body: list[list[str]]) -> int | None:
    """The column of one number for all, between the grade and a word such as "Yes".

    Most rows decide, so that a bad cell can be named.
    """

    def fits(row: list[str], i: int) -> bool:
        grade = not tidy(row[i - 1]) or number(row[i - 1]) is not None
        return grade and bool(tidy(row[i + 1])) and number(row[i + 1]) is None

    for i in range(len(body[0]) - 2, 2, -1):  # from the right: identity fields may be numbers
        maxima = Counter(number(row[i]) for row in body if number(row[i]) and fits(row, i))
        if max(maxima.values(), default=0) > len(body) / 2:
            return i
    return None


def _identifies(cells: list[str]) -> bool:
    """Logins and e-mail addresses do; a department or a status does not."""
    given = [cell for cell in cells if cell]
    return len(set(given)) == len(given) and not any(" " in cell for cell in given)


def _group_columns(heads: list[str], before_grade: int, named: bool) -> list[int]:
    """In a language that is not known here, both columns that may hold the group are kept."""
    possible = [i for i in (before_grade, before_grade - 1) if i > 1 + named]
    known = [i for i in possible if GROUP_HEADING.fullmatch(heads[i])]
    return known if known or heads[0].casefold() == "identifier" else possible


def _time_column(heads: list[str], body: list[list[str]], maximum: int) -> int | None:
    """The last change to the hand-in comes before the last change to the grade."""
    for i, head in enumerate(heads):
        if head.casefold() == "last modified (submission)":
            return i
    dated = [
        i
        for i in range(maximum + 2, len(heads))
        if sum(bool(re.search(r"^-$|\d{4}", tidy(row[i]))) for row in body) > len(body) / 2
    ]
    return dated[0] if len(dated) > 1 else None


def require(found: PlatformSheet | None, sheet: Sheet, what: str) -> PlatformSheet:
    if found is None:
        first = ", ".join(filter(None, sheet.rows[0][:4]))[:80]
        raise CourseError(f"{sheet.path} is not {what}. It begins: {first}")
    return found
