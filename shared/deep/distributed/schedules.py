"""Pipeline schedules: the order of a stage's passes, and the timetable that follows from it."""

import math
from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

from shared.deep.distributed.errors import Deadlock, require_count

__all__ = ["Slot", "Timetable", "gpipe", "one_f_one_b", "timetable"]

#: ("F", i) or ("B", i): the forward or backward pass of micro-batch i.
Pass = tuple[str, int]
#: (stage, stages, microbatches) to that stage's passes, in order.
Schedule = Callable[[int, int, int], Sequence[Pass]]


def gpipe(stage: int, stages: int, microbatches: int) -> list[Pass]:
    """Every forward pass, and then every backward pass."""
    return [(kind, i) for kind in "FB" for i in range(microbatches)]


def one_f_one_b(stage: int, stages: int, microbatches: int) -> list[Pass]:
    """Each forward pass runs only as far ahead of the backward passes as there are later stages."""
    lead = stages - 1 - stage
    passes = [p for i in range(microbatches + lead) for p in (("F", i), ("B", i - lead))]
    return [(kind, i) for kind, i in passes if 0 <= i < microbatches]


class Slot(NamedTuple):
    kind: str
    microbatch: int
    start: float
    end: float


@dataclass(frozen=True)
class Timetable:
    """For each stage, its passes in the order run."""

    rows: Sequence[Sequence[Slot]]

    @property
    def start(self) -> float:
        return min(row[0].start for row in self.rows)

    @property
    def length(self) -> float:
        return max(row[-1].end for row in self.rows) - self.start

    @property
    def bubble(self) -> float:
        """The share of the stages' time that is spent idle."""
        busy = sum(slot.end - slot.start for row in self.rows for slot in row)
        return 1 - busy / (len(self.rows) * self.length)

    @property
    def held(self) -> list[int]:
        """For each stage, the most micro-batches whose activations it holds at once."""
        return [max(accumulate(1 if s.kind == "F" else -1 for s in row)) for row in self.rows]


def timetable(
    schedule: Schedule,
    stages: int,
    microbatches: int,
    *,
    forward: float | Sequence[float] = 1.0,
    backward: float | Sequence[float] = 2.0,
    delay: float = 0.0,
) -> Timetable:
    """Start every pass as soon as its stage is free and its input has arrived.

    `forward` and `backward` are durations, one for all stages or one each. A message takes `delay`.
    """
    require_count("stages", stages, 128)
    require_count("microbatches", microbatches, 2048)
    if not 0 <= delay < math.inf:
        raise ValueError(f"delay must be finite and not negative, not {delay}.")
    takes = {"F": _durations(forward, stages), "B": _durations(backward, stages)}
    todo = [deque(_passes(schedule, s, stages, microbatches)) for s in range(stages)]
    rows: list[list[Slot]] = [[] for _ in range(stages)]
    ends: dict[tuple[int, str, int], float] = {(-1, "F", i): -delay for i in range(microbatches)}
    awake = list(range(stages))
    while awake:
        s = awake.pop()
        while todo[s] and (source := _source(s, stages, *todo[s][0])) in ends:
            kind, i = todo[s].popleft()
            arrival = ends[source] + (delay if source[0] != s else 0)
            start = max(arrival, rows[s][-1].end if rows[s] else 0.0)
            ends[s, kind, i] = start + takes[kind][s]
            rows[s].append(Slot(kind, i, start, ends[s, kind, i]))
            awake += [other for other in (s - 1, s + 1) if 0 <= other < stages]
    if any(todo):
        stuck = [f"Stage {s} waits to run {q[0][0]}{q[0][1]}." for s, q in enumerate(todo) if q]
        raise Deadlock(" ".join(["No stage can go on.", *stuck]))
    return Timetable(rows)


def _source(stage: int, stages: int, kind: str, i: int) -> tuple[int, str, int]:
    """The pass that makes this one's input."""
    if kind == "F":
        return stage - 1, "F", i
    return (stage, "F", i) if stage == stages - 1 else (stage + 1, "B", i)


def _durations(given: float | Sequence[float], stages: int) -> list[float]:
    each = [given] * stages if isinstance(given, int | float) else list(given)
    if len(each) != stages or not all(0 < time < math.inf for time in each):
        raise ValueError(f"A pass needs one positive duration, or {stages} of them, not {given}.")
    return each


def _passes(schedule: Schedule, stage: int, stages: int, microbatches: int) -> list[Pass]:
    passes = [(kind, i) for kind, i in schedule(stage, stages, microbatches)]
    wanted, got = Counter(gpipe(stage, stages, microbatches)), Counter(passes)
    for wrong, verb in ((wanted - got, "lacks"), (got - wanted, "has an extra")):
        if wrong:
            raise ValueError(f"The order of stage {stage} {verb} {next(iter(wrong))}.")
    return passes
