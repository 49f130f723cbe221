"""Reads who handed in what, and when, from the metadata that Gradescope writes."""

from collections import Counter
from typing import Any

from autograder.errors import CourseError
from autograder.handins.entries import MB, Entry, Unreadable
from autograder.handins.names import Person, Student

METADATA = "submission_metadata.yml"
MAX_METADATA_BYTES = 300 * MB  # it holds the results of every attempt


def submitters(users: list[dict[str, Any]]) -> tuple[Person, ...]:
    """An export's keys are Ruby's symbols (`:name`); an autograder's are plain."""
    people = []
    for user in users:
        fields = {key.lstrip(":"): str(value or "").strip() for key, value in user.items()}
        known = [fields.get(key, "") for key in ("email", "sid")]
        aliases = tuple(alias for alias in known if alias not in ("", "~", "null"))
        if name := fields.get("name") or next(iter(aliases), ""):
            people.append(Person(name, aliases))
    return tuple(people)


def read_export(entry: Entry) -> dict[str, tuple[Student, str]]:
    """By the name of a submission's folder: whose it is, and the time as it is written there."""
    import yaml

    if entry.size > MAX_METADATA_BYTES:
        raise CourseError(f"{METADATA} is larger than the limit of {MAX_METADATA_BYTES // MB} MB.")
    try:
        # The base loader makes only strings, lists and dicts, whatever Ruby's tags say.
        listed = yaml.load(entry.read(), getattr(yaml, "CBaseLoader", yaml.BaseLoader))
        found = {
            folder: (submitters(fields.get(":submitters") or []), fields.get(":created_at", ""))
            for folder, fields in listed.items()
        }
    except (yaml.YAMLError, Unreadable, AttributeError, TypeError) as error:
        cause = " ".join(str(error).split())[:200]
        raise CourseError(
            f"Gradescope's {METADATA} cannot be read ({cause}). Export the submissions again, or "
            "give --plain-names to go by the folders' names."
        ) from error
    namesakes = Counter(_joined(people) for people, _ in found.values())
    return {
        folder: (_student(people, namesakes[_joined(people)] > 1), str(time))
        for folder, (people, time) in found.items()
        if people
    }


def _joined(people: tuple[Person, ...]) -> str:
    return " & ".join(person.name for person in people)


def _student(people: tuple[Person, ...], has_namesake: bool) -> Student:
    """A submission's number changes with every upload, so the e-mail addresses are the id."""
    name = _joined(people)
    id = ",".join(sorted((*person.aliases, person.name)[0].casefold() for person in people))
    label = f"{name} ({id})" if has_namesake else name
    return Student(label, name, "gradescope", id, members=people)
