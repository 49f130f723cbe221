"""Which hand-in belongs to whom, and who in one class list is who in another."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

from autograder.handins.names import Person, Student


def words(text: str) -> list[str]:
    letters = unicodedata.normalize("NFKD", text.casefold())
    return re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c)))


def spellings(text: str) -> set[str]:
    """ "Núñez, José", "jose_nunez" and Canvas's "nunezjose" all have a spelling in common."""
    parts = words(text)
    if not all(word.isalpha() for word in parts):
        return {"".join(parts).lstrip("0")}
    return {"".join(parts[i:] + parts[:i]) for i in range(len(parts))}


def logins(person: Person) -> set[str]:
    """Numbers, logins and e-mail addresses, the last also without their domain."""
    return {*person.aliases, *(alias.partition("@")[0] for alias in person.aliases)} - {""}


def known_as(person: Person) -> set[str]:
    return {person.name, person.id, *logins(person)} - {""}


def match(ours: Sequence[Person], theirs: Sequence[Person]) -> dict[int, int]:
    """For each index of `ours`, that of the same person in `theirs`. A doubtful pair is left out.

    A platform's own id decides alone. Without one, an exact login or name comes before one that
    is only spelled alike.
    """
    pairs: dict[int, int] = {}

    def pair_off(keys_of: Callable[[Person], set[str]]) -> None:
        taken, index = set(pairs.values()), defaultdict(set)
        for t, person in enumerate(theirs):
            for key in keys_of(person) - {""} if t not in taken else ():
                index[key].add(t)
        wanted = {}
        for o, person in enumerate(ours):
            if o not in pairs:
                found = {t for key in keys_of(person) for t in index[key]}
                found = {t for t in found if not _known_apart(person, theirs[t])}
                if len(found) == 1:
                    wanted[o] = found.pop()
        claims = Counter(wanted.values())
        pairs.update({o: t for o, t in wanted.items() if claims[t] == 1})

    pair_off(lambda person: {f"{person.platform}:{person.id}"} if person.id else set())
    pair_off(_addresses)
    pair_off(logins)
    pair_off(lambda person: {person.name, *logins(person)})
    pair_off(lambda p: {key for text in (p.name, *logins(p)) for key in spellings(text)})
    # A hand-made list, or the name of a folder, may hold the id that the platform uses.
    pair_off(lambda p: {f"{p.id}"} if p.id else {p.name, *p.aliases})
    return pairs


def _addresses(person: Person) -> set[str]:
    return {alias.casefold() for alias in person.aliases if "@" in alias}


def _known_apart(one: Person, other: Person) -> bool:
    """Two people of one name are told apart by their ids, or their addresses at one domain."""
    if one.id and other.id and one.platform == other.platform:
        return one.id != other.id
    ours, theirs = _addresses(one), _addresses(other)
    domains = {a.partition("@")[2] for a in ours} & {a.partition("@")[2] for a in theirs}
    return bool(domains) and not ours & theirs


def joined(person: Person, other: Person) -> Person:
    """`person`, with what another list knows of them."""
    aliases = (*person.aliases, *(a for a in other.aliases if a and a not in person.aliases))
    source = person if person.id else other
    groups = person.groups or other.groups
    return Person(person.name, aliases, source.platform, source.id, groups)


def enriched(people: Sequence[Person], others: Sequence[Person]) -> list[Person]:
    pairs = match(people, others)
    return [joined(p, others[pairs[i]]) if i in pairs else p for i, p in enumerate(people)]


def owners(
    students: Sequence[Student], people: Sequence[Person], *, by_groups: bool = False
) -> list[list[int]]:
    """For each hand-in, the lines of `people` whose work it is: one, a group's, or none.

    A hand-in that is named after a group is that group's. With `by_groups`, any hand-in also counts
    for those in its author's group who made none of their own.
    """
    members: dict[str, list[int]] = defaultdict(list)
    for line, person in enumerate(people):
        for group in {"".join(words(group)) for group in person.groups} - {""}:
            members[group].append(line)
    by_id = {(person.platform, person.id): person for person in people if person.id}

    def group_of(student: Student) -> list[int]:
        # Moodle names a group's folder with the group's id, which may also be some student's.
        namesake = by_id.get((student.platform, student.id))
        if namesake and spellings(namesake.name) & spellings(student.name):
            return []
        return list(members.get("".join(words(student.name)), []))

    found = [group_of(student) for student in students]
    authors = [(s, p) for s, student in enumerate(students) if not found[s] for p in student.people]
    # Someone may be in two hand-ins on Gradescope: once alone, and later in a group.
    distinct = {person: i for i, person in enumerate(dict.fromkeys(p for _, p in authors))}
    pairs = match(list(distinct), people)
    for s, person in authors:
        if distinct[person] in pairs:
            found[s].append(pairs[distinct[person]])
    if by_groups:
        have_their_own = {line for lines in found for line in lines}
        for lines in found:
            groups = {"".join(words(group)) for line in lines for group in people[line].groups}
            lines += sorted({m for g in groups for m in members[g]} - have_their_own)
    return found


def across_assignments(person: Person) -> Person:
    """Moodle numbers the participants of each assignment anew, and Canvas its anonymous ones."""
    return person if person.platform == "canvas" else replace(person, platform="", id="")
