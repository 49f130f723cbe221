"""What a student calls in a notebook: check, hint, solution, passed and summary."""

from __future__ import annotations

import html
import json
import os
import re
import sys
from dataclasses import dataclass, field
from typing import Any

from autograder import catalog
from autograder.errors import CourseError
from autograder.exercise import Chapter, Exercise
from autograder.judge import Verdict, judge, judge_hidden

_COLOURS = {"passed": "#009e73", "failed": "#d55e00", "not started": "#8a8a8a"}


class CheckFailed(AssertionError):
    """An answer did not pass. The message is the diagnosis."""

    def _render_traceback_(self) -> list[str]:
        # IPython calls this. The diagnosis is already on the screen, and our frames are no help.
        return ["Not yet. Mend your answer, run its cell, then run this one again."]


@dataclass
class _Progress:
    chapter: Chapter | None = None
    solutions: bool = True
    verdicts: dict[str, tuple[Any, Verdict]] = field(default_factory=dict)
    hints_seen: dict[str, int] = field(default_factory=dict)


_progress = _Progress()


def begin(chapter: str, solutions: bool = True, plan: dict[str, Any] | None = None) -> None:
    """Say which chapter this notebook is, and whether `solution` may reveal worked solutions.

    An instructor's assignment gives its `plan` too.
    """
    if plan is None:
        _progress.chapter = catalog.chapter(chapter)
    else:
        from autograder.assignment import Assignment

        _progress.chapter = Assignment.from_plan(chapter, plan)
    _progress.solutions = solutions


def check(fn: Any, hidden: bool = False) -> float | None:
    """Test your answer and show the verdict. A wrong answer raises `CheckFailed`.

    With `hidden`, as in the instructor's edition, the instances come from OPTCOURSE_SEED.
    """
    if isinstance(fn, str) or not callable(fn):
        raise TypeError("Give check the function itself: check(my_answer), with no quotes or ().")
    exercise = _find(fn)[1]
    if exercise.written:
        raise CourseError(f"{exercise.name} is a written answer: a person marks it.")
    if hidden:
        verdict = judge_hidden(fn, exercise, int(os.environ.get("OPTCOURSE_SEED", "1")))
    else:
        verdict = judge(fn, exercise, draw=_in_notebook())
    if not hidden or verdict.state != "passed":
        _progress.verdicts[exercise.name] = fn, verdict
        _show_verdict(verdict)
    if _partial_credit() and "NBGRADER_EXECUTION" in os.environ:
        from autograder.assignment import credit

        return credit.for_nbgrader(fn, exercise, hidden)
    # To nbgrader, a test cell that raises nothing has earned its points.
    grading = hidden or "NBGRADER_EXECUTION" in os.environ
    if verdict.state == "failed" or (grading and verdict.state != "passed"):
        raise CheckFailed(verdict.text)
    return None


def _partial_credit() -> bool:
    return _progress.chapter is not None and _progress.chapter.partial_credit


def _points(exercise: Exercise) -> float:
    if _state(exercise) == "failed" and _partial_credit():
        from autograder.assignment import credit

        answer, verdict = _progress.verdicts[exercise.name]
        return credit.award(answer, exercise, verdict, None).points
    return exercise.points if _state(exercise) == "passed" else 0


def passed(*answers: Any) -> bool:
    """Whether all these answers pass. It guards the cells that play with your code."""
    waiting = []
    for answer in answers:
        exercise = _find(answer)[1]
        if _progress.verdicts.get(exercise.name, (None,))[0] is not answer:
            _progress.verdicts[exercise.name] = answer, judge(answer, exercise)
        if _progress.verdicts[exercise.name][1].state != "passed":
            waiting.append(f"`{exercise.name}`")
    if waiting:
        verb = "passes its check" if len(waiting) == 1 else "pass their checks"
        _say(f"*Run this cell again when {' and '.join(waiting)} {verb}.*")
    return not waiting


def hint(exercise: Any) -> None:
    """Show one more hint for an exercise, given by its name or by your function."""
    found = _find(exercise)[1]
    total = len(found.hints)
    seen = _progress.hints_seen[found.name] = min(
        _progress.hints_seen.get(found.name, 0) + 1, total
    )
    parts = [f"**Hint {i} of {total}.** {text}" for i, text in enumerate(found.hints[:seen], 1)]
    if seen < total:
        parts.append("*Run this again for the next hint.*")
    elif _progress.solutions:
        what = "model answer" if found.written else "worked solution"
        parts.append(f'*That was the last hint.* `solution("{found.name}")` *shows a {what}.*')
    _say("\n\n".join(parts))


def solution(exercise: Any) -> None:
    """Show a worked solution, once you have seen every hint, or a written model answer."""
    chapter, found = _find(exercise)
    left = len(found.hints) - _progress.hints_seen.get(found.name, 0)
    if not _progress.solutions or not chapter.solved_notebook.is_file():
        _say("This edition of the course comes without worked solutions.")
    elif left and not found.written and _state(found) != "passed":
        _say(f'Try the hints first: `hint("{found.name}")` has {left} more for you.')
    else:
        cells = json.loads(chapter.solved_notebook.read_text(encoding="utf-8"))["cells"]
        source = "".join(next(c for c in cells if c["id"] == f"{found.name}-answer")["source"])
        source = re.sub(r"(?m)^ *### (BEGIN|END) SOLUTION\n?", "", source).rstrip()
        _say(f"**Model answer.** {source}" if found.written else f"```python\n{source}\n```")


def summary() -> None:
    """Show the points that the checks run so far in this notebook have earned."""
    if _progress.chapter is None:
        raise CourseError("Run the notebook's first code cell, which calls begin(), before this.")
    rows = ["| | Exercise | Points | Status |", "|--:|:--|--:|:--|"]
    earned = possible = written = 0.0
    for number, exercise in enumerate(_progress.chapter.exercises, 1):
        if exercise.written:
            written += exercise.points
            score, status = "–", "written: see its rubric"
        else:
            status = _state(exercise)
            points = _points(exercise)
            earned, possible, score = earned + points, possible + exercise.points, f"{points:g}"
        rows.append(f"| {number} | {exercise.title} | {score} / {exercise.points:g} | {status} |")
    total = f"**{earned:g} of {possible:g} automatic points**"
    total += f", and {written:g} more for written answers." if written else "."
    _say("\n".join([total, "", *rows]))


def _state(exercise: Exercise) -> str:
    known = _progress.verdicts.get(exercise.name)
    return known[1].state if known else "not checked"


def _find(answer: Any) -> tuple[Chapter, Exercise]:
    name = answer if isinstance(answer, str) else getattr(answer, "__name__", repr(answer))
    if _progress.chapter and not isinstance(answer, str):
        # A lambda, or an imported function, does not know the name that the notebook gave it.
        bound = vars(sys.modules["__main__"])
        names = [e.name for e in _progress.chapter.exercises]
        if name not in names:
            name = next((other for other in names if bound.get(other) is answer), name)
    if _progress.chapter:
        for exercise in _progress.chapter.exercises:
            if exercise.name == name:
                return _progress.chapter, exercise
    return catalog.find(name)


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _display(plain: str, rich: dict[str, str]) -> None:
    if _in_notebook():
        from IPython.display import display

        display({"text/plain": plain, **rich}, raw=True)
    else:
        print(plain)


def _say(markdown: str) -> None:
    _display(markdown, {"text/markdown": markdown})


def _show_verdict(verdict: Verdict) -> None:
    title, _, body = html.escape(verdict.text).partition("\n")
    colour = _COLOURS[verdict.state]
    page = (
        f'<div class="tex2jax_ignore" style="border-left:4px solid {colour};'
        f'background:{colour}14;padding:6px 12px;max-width:62em"><b>{title}</b>'
    )
    if body:
        style = "white-space:pre-wrap;word-break:normal;background:none;margin:4px 0;padding:0"
        page += f'<pre style="{style}">{body}</pre>'
    if verdict.picture:
        source = f"data:image/png;base64,{verdict.picture}"
        page += f'<img alt="The failing case" src="{source}">'
    _display(verdict.text, {"text/html": page + "</div>"})
