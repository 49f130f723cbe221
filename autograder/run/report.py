"""What a worker says about one task. The student's code can write to that pipe: trust nothing."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from autograder.exercise import Exercise
from autograder.records import Mark
from autograder.run.launch import Message

_MAX_KEPT = 500  # errors, and checks


class Place(NamedTuple):
    step: int  # the index of a step of a Task, or of a cell of a Replay
    line: int = 0
    column: int = 0


@dataclass(frozen=True)
class Checked:
    """One check of one answer."""

    mark: Mark
    index: int  # where it took place
    closed: bool  # see closed.py
    changed: tuple[str, ...]  # the parts of the checks that the notebook had replaced


@dataclass(frozen=True)
class Raised:
    """An error, or something that the grader did not do."""

    index: int
    text: str
    during: str = ""  # the exercise, if it was inside a check


@dataclass
class Report:
    exercises: Mapping[str, Exercise]
    size: int  # the number of steps or cells
    checks: list[Checked] = field(default_factory=list)
    raised: list[Raised] = field(default_factory=list)
    printed: dict[int, str] = field(default_factory=dict)
    cut: bool = False  # more was printed than is kept
    endless: set[str] = field(default_factory=set)  # exercises whose check ran out of time
    spent: bool = False  # the process should not be used again
    seconds: float = 0.0
    # Why it was cut short, if it was; and what was running then.
    cause: str = ""
    detail: str = ""
    place: Place = Place(0)
    checking: str = ""

    def record(self, message: Message) -> None:
        """Raises KeyError, TypeError, ValueError or OverflowError on what no worker would send."""
        index = range(max(self.size, 1)).index(message.get("index", self.place.step))
        match message["kind"]:
            case "step":
                self.place = Place(index, int(message["line"]), int(message.get("column", 0)))
            case "printed":
                self.printed[index] = _text(message["text"])
            case "cut":
                self.cut = True
            case "raised" if len(self.raised) < _MAX_KEPT:
                raised = Raised(index, _text(message["text"])[:400], self.checking)
                self.raised += [raised] if raised not in self.raised else []
            case "fatal":
                self.cause, self.detail = _text(message["cause"]), _text(message["detail"])
            case "checking":
                self.checking = self.exercises[message["exercise"]].name
            case "checked" if self.checking:  # threads may check at the same time
                self._record_check(message, index)

    def _record_check(self, message: Message, index: int) -> None:
        self.endless |= {self.checking} if message["endless"] else set()
        self.spent |= bool(message["endless"] or message["littered"])
        self.checking = ""
        if message["mark"]:
            mark = _mark(message["mark"], self.exercises[message["mark"]["exercise"]])
            changed = tuple(map(_text, message["changed"]))
            if mark.state == "passed" or len(self.checks) < _MAX_KEPT:
                self.checks.append(Checked(mark, index, bool(message["closed"]), changed))


def _mark(fields: Message, exercise: Exercise) -> Mark:
    claims = [each.claim for each in exercise.properties]
    state = fields["state"] if fields["state"] in ("passed", "not started") else "failed"
    if not 0 <= fields["points"] <= exercise.points:
        raise ValueError("impossible points")
    return Mark(
        exercise.name,
        state,
        _text(fields["headline"]),
        _text(fields["text"]),
        fields["points"],
        exercise.points,
        answer=_text(fields["answer"]),
        cause=_text(fields["cause"]),
        held=tuple(claim for claim in claims if claim in fields["held"]),
        total=len(claims),
    )


def _text(value: object) -> str:
    return str(value).encode("utf-8", "replace").decode()
