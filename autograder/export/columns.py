"""Which column of a Canvas gradebook is an assignment's. A wrong guess would overwrite grades."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from autograder.errors import CourseError
from autograder.handins.matching import words
from autograder.handins.platforms import PlatformSheet
from autograder.handins.sheets import number, tidy

# These say only that a column is for homework. "Quiz" or "reading" says that it is something else.
_PLAIN = {
    *("homework", "hw", "assignment", "exercise", "exercises", "problem", "set", "ps", "pset"),
    *("sheet", "notebook", "chapter", "ch", "week", "lab", "no"),
}


@dataclass(frozen=True)
class Column:
    index: int
    title: str
    id: str
    maximum: str  # the cell with its points
    is_empty: bool

    def __str__(self) -> str:
        return f"{self.title} ({self.id})"


def assignment_columns(table: PlatformSheet) -> list[Column]:
    row = _points_row(table)
    columns = []
    for index, head in enumerate(table.rows[0]):
        maximum = tidy(table.rows[row][index]) if row else ""
        if (found := re.fullmatch(r"(.*?) ?\((\d+)\)", tidy(head))) and maximum != "(read only)":
            empty = not any(tidy(table.rows[line][index]) for line in table.people)
            columns.append(Column(index, found[1], found[2], maximum, empty))
    if not columns:
        raise CourseError(f"{table.sheet.path} has no assignment. Publish it, then export again.")
    return columns


def _points_row(table: PlatformSheet) -> int:
    """0 if there is none."""
    names = (tidy(row[table.name_columns[0]]).lower() for row in table.rows)
    return next((i for i, name in enumerate(names) if "points possible" in name), 0)


def checked(table: PlatformSheet, column: Column) -> Column:
    """Scores are scaled to the column's points, so those must be a number."""
    points = number(column.maximum)
    if column.maximum and (points is None or points < 0):
        raise table.sheet.bad_cell(_points_row(table), column.index, "is not a number of points")
    return column


def named(columns: Sequence[Column], wanted: str) -> Column | None:
    """The one column with this heading, title or id; or else the one with it in its title."""
    parts = _parts(wanted)
    found = (
        [c for c in columns if tidy(wanted) in (str(c), c.id)]
        or [c for c in columns if parts and parts == _parts(c.title)]
        or [c for c in columns if parts and _contains(_parts(c.title), parts)]
    )
    return found[0] if len(found) == 1 else None


def guessed(
    columns: Sequence[Column], name: str, title: str = "", shared: bool = False
) -> Column | None:
    """The column for this chapter or assignment, if no other could be meant.

    It is called by the assignment's name or title and nothing else, but for words such as
    "Homework 2". If the title is `shared` with another assignment, only the name can tell.
    """
    if shared:
        column = guessed(columns, name)
        return column if column and _parts(column.title) != _parts(title) else None
    is_chapter = bool(re.match(r"\d\d-", name))
    phrases = [text for text in (name[3:] if is_chapter else name, title) if _topic(text)]
    numbers = _numbers(name)
    if title and not is_chapter:
        exact = [column for column in columns if _parts(column.title) == _parts(title)]
        by_name = [c for c in columns if not _topic(c.title) and _numbers(c.title) == numbers]
        if len(exact) == 1 and not (_topic(title) and numbers and by_name):
            return exact[0]
        if not _topic(title) and _numbers(title):  # as in "Homework 1"
            if numbers not in ([], _numbers(title)):
                return None
            name, numbers = title, _numbers(title)

    def has_the_topic(column: Column) -> bool:
        return any(
            _topic(column.title) == _topic(text) and _numbers(text) in ([], _numbers(column.title))
            for text in phrases
        )

    def has_the_number(column: Column) -> bool:
        return not _topic(column.title) and bool(numbers) and _numbers(column.title) == numbers

    def mentions_it(column: Column) -> bool:
        """ "Midterm 1" does not mention midterm2."""
        own = _numbers(column.title)
        fitting = (text for text in phrases if not own or _numbers(text) in ([], own))
        return any(_contains(_topic(column.title), _topic(text)) for text in fitting)

    possible = [c for c in columns if has_the_number(c) or mentions_it(c)]
    if len(possible) == 1:
        # The third homework of a course need not be chapter 3.
        by_number = has_the_number(possible[0]) and not is_chapter and not _topic(name)
        if by_number or has_the_topic(possible[0]):
            return possible[0]
    only = columns[0]
    is_blank = len(columns) == 1 and only.is_empty and not _topic(only.title)
    fits = is_chapter or not numbers or _numbers(only.title) in ([], numbers)
    return only if is_blank and fits else None


def shared_title(name: str, titles: Mapping[str, str]) -> str:
    """A sentence, if another assignment has this one's title: a column so named may be either's."""
    own = _parts(titles.get(name, ""))
    sharing = [other for other, title in titles.items() if own and _parts(title) == own]
    return f"{' and '.join(sharing)} have the same title, “{titles[name]}”." if sharing[1:] else ""


def _parts(text: str) -> list[str]:
    return [part for word in words(text) for part in re.findall(r"\d+|\D+", word)]


def _topic(text: str) -> list[str]:
    return [part for part in _parts(text) if part not in _PLAIN and not part.isdecimal()]


def _numbers(text: str) -> list[int]:
    return [int(part) for part in _parts(text) if part.isdecimal()]


def _contains(parts: list[str], wanted: list[str]) -> bool:
    return any(parts[i : i + len(wanted)] == wanted for i in range(len(parts)))
