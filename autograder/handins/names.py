"""Who a student is, and how Canvas and Moodle write that in the name of a file or folder."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

_MOODLE = re.compile(
    r"(?P<name>.+?)(?:_(?P<id>\d+))?_assignsubmission_(?P<plugin>[a-z0-9]+)(?:_(?P<file>.*))?"
)
_CANVAS_TAIL = r"_(?:(?P<attachment>[1-9]\d*)_(?P<file>.+)|(?P<page>(?:text|link)\.html))"
_CANVAS = re.compile(r"(?P<name>\w*?)(?P<late>_LATE|_late)?_(?P<id>[1-9]\d*)" + _CANVAS_TAIL)
_CANVAS_ANONYMOUS = re.compile(r"(?P<late>LATE_)?anon_(?P<id>[A-Za-z0-9]{5})" + _CANVAS_TAIL)
# alice.ipynb.txt and alice.pdf are both alice's; a.b.smith.ipynb is a.b.smith's.
_ENDINGS = re.compile(r"(?i)(?:\.ipynb)*\.[a-z0-9]{1,5}$")


@dataclass(frozen=True)
class Person:
    """One line of a class list."""

    name: str
    aliases: tuple[str, ...] = ()  # logins, student numbers, e-mail addresses
    platform: str = ""
    id: str = ""
    groups: tuple[str, ...] = ()  # their group; two cells where a sheet leaves that in doubt


@dataclass(frozen=True)
class Student:
    """Whoever made a hand-in, as far as the download says: one student, or a group."""

    label: str  # the `student` of grades.csv
    name: str  # as pages show it
    platform: str = ""  # "canvas", "canvas-anonymous", "moodle", "gradescope", or none
    id: str = ""  # the platform's own
    late: bool = False
    reply_to: str = ""  # how a file's name must begin for the platform to return it to them
    reply_as: str = ""  # the name that Canvas will give to that file: the name of theirs
    members: tuple[Person, ...] = ()  # where the download lists them

    @property
    def people(self) -> tuple[Person, ...]:
        aliases = (self.label,) if self.label != self.name else ()
        return self.members or (Person(self.name, aliases, self.platform, self.id),)

    @property
    def attachment(self) -> int:
        """Canvas's id of their file; 0 if there is none."""
        is_canvas = self.platform.startswith("canvas")
        return int(self.reply_to.split("_")[-2]) if is_canvas and self.reply_to else 0

    @property
    def identity(self) -> str:
        """What stays the same from one download to the next."""
        return f"{self.platform}:{self.id}" if self.id else f"name:{self.label}"


def plain(name: str, is_folder: bool) -> tuple[Student, str]:
    """The student, and what is left of the name as a file's own: as for the two below."""
    label = name if is_folder else _ENDINGS.sub("", name)
    return Student(label, label), "" if is_folder else name


def moodle(name: str, is_folder: bool) -> tuple[Student, str] | None:
    """`<Full Name>_<participant id>_assignsubmission_file[_]`, a folder or a file's prefix."""
    if not (match := _MOODLE.fullmatch(name)):
        return None
    prefix = "_".join(filter(None, (match["name"], match["id"])))
    student = Student(
        label=name if is_folder else prefix,
        name=match["name"],
        platform="moodle",
        id=match["id"] or prefix,
        reply_to=f"{prefix}_assignsubmission_file_",
    )
    return student, match["file"] or ""


def canvas(name: str, is_folder: bool) -> tuple[Student, str] | None:
    """`<name>[_LATE]_<user id>_<attachment id>_<file>`, or `[LATE_]anon_<id>_…`."""
    if is_folder:
        return None
    if match := _CANVAS_ANONYMOUS.fullmatch(name):
        platform, shown, label = "canvas-anonymous", f"Anonymous {match['id']}", "anon"
    elif match := _CANVAS.fullmatch(name):
        platform, shown, label = "canvas", match["name"] or match["id"], match["name"]
    else:
        return None
    reply_to = name[: match.start("file")] if match["file"] else ""
    late = bool(match["late"])
    label, file = f"{label}_{match['id']}", match["file"] or ""
    student = Student(label, shown, platform, match["id"], late, reply_to, file)
    return student, file or match["page"]


def is_canvas_download(files: Iterable[str]) -> bool:
    """Whether Canvas named these files, and not a habit such as `alice_2025_10_work.ipynb`.

    In a download, an id has one name and an attachment has one id.
    """
    names: dict[str, str] = {}
    attachments, others = [], 0
    for file in files:
        match = _CANVAS_ANONYMOUS.fullmatch(file) or _CANVAS.fullmatch(file)
        if not match:
            others += file.lower().endswith(".ipynb")
            continue
        name = match.groupdict().get("name", "")
        if names.setdefault(match["id"], name) != name:
            return False
        attachments.append(match["attachment"] or match["id"] + match["page"])
    # hw_3_1001_a.ipynb, hw_3_1002_b.ipynb, … is a class, not one student with many files.
    one_for_all = len(names) == 1 and len(attachments) > 3
    distinct = len(set(attachments)) == len(attachments)
    return len(attachments) > others and distinct and not one_for_all
