"""Inside a worker: judges an answer and reports its mark. Both ways of running end here."""

import contextlib
import dataclasses
import inspect
import os
import threading
from collections.abc import Callable
from typing import Any, NoReturn

from autograder.judge import Verdict, judge
from autograder.records import Mark
from autograder.run.closed import is_closed
from autograder.run.job import Job
from autograder.run.seal import Seal

Send = Callable[..., None]
_MAX_TEXT = 20_000


class Examiner:
    """Make it before any code of the student's runs."""

    def __init__(self, job: Job, send: Send) -> None:
        self.send, self._job = send, job
        self.exercises = {
            exercise.name: dataclasses.replace(exercise, seconds=job.limits.check_seconds(exercise))
            for exercise in job.chapter.exercises
            if not exercise.written
        }
        self._seal = Seal(self.exercises.values())
        self._changed: set[str] = set()

    def stop(self, cause: str, detail: str = "") -> NoReturn:
        self.send("fatal", cause=cause, detail=detail)
        os._exit(0)

    def examine(self, name: str, answer: Any, counts: bool = True) -> Verdict:
        """A check that does not count is run as a notebook runs it, and gives no mark."""
        self.send("checking", exercise=name)
        self._changed.update(self._seal.restore())
        closed = counts and is_closed(answer)
        try:
            verdict = judge(answer, self.exercises[name], self._job.seed if counts else None)
            mark = self._mark(answer, verdict) if counts else None
        except MemoryError:
            self.stop("memory")
        except BaseException as error:  # such as a KeyboardInterrupt that the answer raises itself
            self.stop("raised", type(error).__name__)
        self.send(
            "checked",
            mark=mark and dataclasses.asdict(mark),
            closed=closed,
            changed=sorted(self._changed)[:3],
            endless=is_endless(verdict.headline),
            # Threads or memory that an answer leaves behind must not be charged to the next one.
            littered=threading.active_count() > 2 or "MemoryError" in verdict.text,
        )
        if counts:
            self._changed.clear()
        return verdict

    def _mark(self, answer: Any, verdict: Verdict) -> Mark:
        exercise = self.exercises[verdict.exercise]
        points = exercise.points if verdict.state == "passed" else 0
        text, held = verdict.text[:_MAX_TEXT], verdict.held
        if verdict.state == "failed" and self._job.chapter.partial_credit:
            from autograder.assignment.credit import award

            credit = award(answer, exercise, verdict, self._job.seed)
            points, text, held = credit.points, f"{text}\n  {credit.text}", credit.held
        return Mark(
            exercise.name,
            verdict.state,
            verdict.headline,
            text,
            points,
            exercise.points,
            answer=_source(answer),
            cause=verdict.cause,
            held=held,
            total=len(exercise.properties),
        )


def is_endless(headline: str) -> bool:
    return "did not finish" in headline


def _source(answer: Any) -> str:
    """The text of an answer that was not written in the notebook, and so cannot be read there."""
    with contextlib.suppress(Exception):
        if os.path.isfile(inspect.getfile(answer)):
            return inspect.getsource(answer)[:_MAX_TEXT]
    return ""
