"""How late a hand-in is, and what that costs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from autograder.errors import CourseError, unknown
from autograder.exercise import Chapter
from autograder.handins.matching import spellings
from autograder.handins.times import read_local_time, read_stamp

_DAY = timedelta(days=1)


@dataclass(frozen=True)
class Lateness:
    """Of one hand-in. `time` is None where no source gives it."""

    due: datetime | None = None  # for this student
    extended: bool = False
    time: datetime | None = None
    percent_per_day: float = 0

    @property
    def days(self) -> int:
        """Each 24 hours that were begun after the due date, counted in whole seconds."""
        if self.due is None or self.time is None:
            return 0
        due, time = (each.astimezone(UTC).replace(microsecond=0) for each in (self.due, self.time))
        return max(0, -((due - time) // _DAY))

    @property
    def percent(self) -> float:
        return min(100, self.days * self.percent_per_day)

    def penalty(self, score: float) -> float:
        if self.percent == 100:
            return max(0, score)
        return max(0, round(score * self.percent / 100, 2))

    @property
    def sentence(self) -> str:
        """For the student, with both times in the zone of the due date."""
        if self.due is None or self.time is None:
            return ""
        time = self.time.astimezone(self.due.tzinfo)
        clock = "%H:%M:%S" if time.second or self.due.second else "%H:%M"
        handed_in, due = (f"{each.day} {each:%b %Y, {clock}}" for each in (time, self.due))
        word = "due, with the extension," if self.extended else "due"
        return f"Handed in {handed_in}; {word} {due} ({self.due:%Z})."


@dataclass(frozen=True)
class Deadline:
    """An assignment's rule on lateness. Times are ISO 8601, as they are stored."""

    due: str = ""
    percent_per_day: float = 0
    extensions: dict[str, str] = field(default_factory=dict)
    time_zone: str = ""  # of Moodle's worksheet; by default, that of `due`

    @classmethod
    def of(cls, chapter: Chapter, time_zone: str = "") -> "Deadline":
        extensions = {name: time.isoformat() for name, time in chapter.extensions.items()}
        due = chapter.due.isoformat() if chapter.due else ""
        return cls(due, chapter.late_percent_per_day, extensions, time_zone)

    def lateness(self, time: str, extensions: Iterable[str], *, local: bool = False) -> Lateness:
        """`extensions` are the names of those that apply. A `local` time is Moodle's."""
        if not self.due:
            return Lateness(time=None if local else read_stamp(time, datetime.now().astimezone()))
        own = [datetime.fromisoformat(self.extensions[name]) for name in extensions]
        for_all = datetime.fromisoformat(self.due)
        due = max(own, default=for_all)
        moment = read_local_time(time) if local else read_stamp(time, for_all)
        if local and moment:
            moment = moment.replace(
                tzinfo=ZoneInfo(self.time_zone) if self.time_zone else for_all.tzinfo
            )
        return Lateness(due, bool(own), moment, self.percent_per_day)

    def holders(self, known_as: Sequence[set[str]]) -> dict[str, list[int]]:
        """For each extension, the places of the students who go by its name."""
        exact = [{name.casefold() for name in names} for names in known_as]
        found = {}
        for wanted in self.extensions:
            places = [i for i, names in enumerate(exact) if wanted.casefold() in names]
            found[wanted] = places or [
                i
                for i, names in enumerate(known_as)
                if any(spellings(wanted) & spellings(name) - {""} for name in names)
            ]
        return found


def check_extensions(
    deadline: Deadline, students: Mapping[str, set[str]], still_to_come: Iterable[str] = ()
) -> None:
    """Refuses an extension for nobody, or for two. `students` has all names of each, by label."""
    labels, mistakes = list(students), []
    for name, places in deadline.holders(list(students.values())).items():
        if len(places) > 1:
            mistakes.append(
                f"The extension for {name!r} in course.toml fits several students: "
                f"{'; '.join(labels[i] for i in places[:5])}. Use a login or an e-mail address."
            )
        if not places and name not in still_to_come:
            everyone = {known for names in students.values() for known in names}
            advice = str(unknown("student", name, everyone))
            if "Did you mean" not in advice:
                advice = str(unknown("student", name, labels[:12]))
            mistakes.append(
                f"An extension in course.toml is for nobody. {advice} If this student has not "
                "handed in yet, give `grade` or `export` the class list with --roster, "
                f"or add --still-to-come {name!r}."
            )
    if mistakes:
        raise CourseError("\n".join(mistakes))
