"""Words for the mistakes in course.toml that need more than a look at one value."""

from __future__ import annotations

from pathlib import Path

from autograder.errors import CourseError, unknown
from autograder.exercise import Chapter


def all_of(mistakes: list[str], file: Path | str) -> CourseError:
    count = "a mistake" if len(mistakes) == 1 else f"{len(mistakes)} mistakes"
    return CourseError("\n  ".join([f"{file} has {count}:", *mistakes]))


def extensions_for_nobody(chapter: Chapter, roster: Path | None) -> list[str]:
    """A mistake for each extension that does not fit exactly one student of the roster."""
    if not (roster and roster.is_file() and chapter.extensions):
        return []
    from autograder.gradebook.lateness import Deadline
    from autograder.handins.matching import known_as
    from autograder.handins.roster import read_roster
    from autograder.handins.sheets import read_sheet

    try:
        names = [known_as(person) for person in read_roster(read_sheet(roster))]
    except CourseError as error:
        return [f"roster: {error}"]
    mistakes, where = [], f"assignments.{chapter.name}.extensions"
    for name, places in Deadline.of(chapter).holders(names).items():
        if not places:
            problem = unknown(f"student in {roster.name}", name, set().union(*names))
            mistakes.append(f"{where}: {str(problem).partition(' Known: ')[0]}")
        elif len(places) > 1:
            mistakes.append(f"{where}: {name!r} fits several students. Use a login.")
    return mistakes


def dotted_names(name: str, table: object, keys: tuple[str, ...]) -> list[str]:
    """TOML reads [assignments.hw1.1] as a table 1 inside hw1. These are the names as meant."""
    found = []
    for key, inner in table.items() if isinstance(table, dict) else ():
        if key not in keys and isinstance(inner, dict):
            found += [f"{name}.{key}"] if "exercises" in inner else []
            found += dotted_names(f"{name}.{key}", inner, keys)
    return found
