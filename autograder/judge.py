"""Runs an exercise's properties on an answer, and gives the verdict. It displays nothing."""

from __future__ import annotations

import base64
import contextlib
import inspect
import io
import warnings
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from autograder.answer import Answer, crash, guilty_line, is_stub, namespace_of
from autograder.exercise import Exercise, Property
from autograder.expect import Failure, named, show
from autograder.guard import Guard, OutOfTime

_PRINT_LIMIT = 1200


@dataclass(frozen=True)
class Verdict:
    exercise: str
    state: Literal["passed", "failed", "not started"]
    #: The kind of mistake, the same for everyone who makes it.
    headline: str = ""
    #: The whole diagnosis. It never shows a hidden instance.
    text: str = ""
    #: A PNG in base64, if one was asked for and the property draws one.
    picture: str = ""
    #: What has been established about the mistake, or "". It quotes no instance.
    cause: str = ""
    #: The lines of the answer's cell to which the diagnosis points: three at most.
    lines: tuple[int, ...] = ()
    #: The claims of the properties that were tried and hold.
    held: tuple[str, ...] = ()


class _Printed(io.StringIO):
    """Keeps the start of what an answer prints."""

    def write(self, text: str) -> int:
        super().write(text[: max(0, _PRINT_LIMIT - self.tell())])
        return len(text)


@dataclass
class _Broken:
    claim: str
    failure: Failure
    printed: str = ""
    stub: bool = False
    #: The other properties were not tried.
    fatal: bool = False


def judge(answer: Any, exercise: Exercise, seed: int | None = None, draw: bool = False) -> Verdict:
    """The verdict on the visible instances and, given a seed, on those drawn from it too."""
    verdict = _verdict(answer, exercise, None, draw)
    if verdict.state == "passed" and seed is not None:
        return judge_hidden(answer, exercise, seed)
    return verdict


def judge_hidden(answer: Any, exercise: Exercise, seed: int) -> Verdict:
    """The verdict on the instances drawn from `seed` alone."""
    return _verdict(answer, exercise, seed, False)


def _verdict(answer: Any, exercise: Exercise, seed: int | None, draw: bool) -> Verdict:
    name, total = exercise.name, len(exercise.properties)
    claims = tuple(prop.claim for prop in exercise.properties)
    namespace = namespace_of(answer)
    with standing_in(exercise.uses, namespace):
        broken = _run(answer, exercise, namespace, seed)
    # The student's own earlier function may offer more than the stand-in does.
    own = broken and not broken[0].fatal and any(used in namespace for used in exercise.uses)
    # A sound answer needs a tenth of the limit, and a wrong earlier one often loops for ever.
    briefly = replace(exercise, seconds=exercise.seconds / 4)
    if not broken or (own and not _run(answer, briefly, namespace, seed)):
        held = {1: "correct", 2: "both properties hold"}.get(total, f"all {total} properties hold")
        return Verdict(name, "passed", text=f"✓ {name}: {held}", held=claims)
    first = broken[0]
    if first.stub:
        text = f"○ {name}: not started\n  Replace `raise NotImplementedError()` with your answer."
        return Verdict(name, "not started", "Not started.", text)
    score = f"{total - len(broken)} of {total} properties hold"
    lines = [f"✗ {name}" if first.fatal or total == 1 else f"✗ {name}: {score}"]
    lines += _diagnosis(broken, hidden=seed is not None)
    picture = _png(first.failure) if draw else ""
    failing = claims if first.fatal else [each.claim for each in broken]
    holding = tuple(claim for claim in claims if claim not in failing)
    return Verdict(
        name, "failed", first.failure.headline, "\n  ".join(lines), picture, held=holding
    )


def _diagnosis(broken: list[_Broken], hidden: bool) -> list[str]:
    failure, printed = broken[0].failure, broken[0].printed
    lines = [failure.headline]
    if hidden:
        lines.append("This shows on an input that the grader drew, and not on the visible ones.")
    else:
        lines += [f"On {failure.on.rstrip('.')}."] if failure.on else []
        width = max(map(len, failure.rows), default=0)
        lines += [f"  {label:<{width}} : {show(value)}" for label, value in failure.rows.items()]
    lines += [failure.slip] if failure.slip else []
    if not broken[0].fatal:
        lines.append(f"It must {broken[0].claim}.")
        lines += [f"Also not yet: {other.claim}." for other in broken[1:]]
    if printed and not hidden:
        lines += ["Your code printed:", *(f"  {line}" for line in printed.splitlines()[:15])]
    return lines


@contextlib.contextmanager
def standing_in(uses: Mapping[str, Any], namespace: dict[str, Any]) -> Iterator[None]:
    """Put correct versions of earlier exercises in place, so that a mistake costs points once."""
    own = {name: namespace[name] for name in uses if name in namespace}
    for name, reference in uses.items():
        namespace[name] = named(name, reference) if inspect.isfunction(reference) else reference
    try:
        yield
    finally:
        for name in uses:
            namespace.pop(name, None)
        namespace.update(own)


def _run(
    answer: Any, exercise: Exercise, namespace: dict[str, Any], seed: int | None
) -> list[_Broken]:
    """The properties that do not hold."""
    guard = Guard(exercise, namespace)
    if not callable(answer):
        slip = f"Does a later line assign to `{exercise.name}`?"
        return [_Broken("", Failure("Your answer is not a function.", slip=slip), fatal=True)]
    for source in getattr(answer, "__mro__", [answer]):
        origin = f"{getattr(source, '__module__', '')}.{getattr(source, '__qualname__', '')}"
        if guard.ruling(origin) > 0:
            return [_Broken("", _delegation(origin), fatal=True)]
    broken: list[_Broken] = []
    with warnings.catch_warnings(), np.errstate(all="ignore"), guard:
        warnings.simplefilter("ignore")
        for index, prop in enumerate(exercise.properties):
            stream = [0] if seed is None else [1, abs(seed)]
            rng = np.random.default_rng([zlib.crc32(prop.claim.encode()), *stream])
            found = _test(prop, answer, exercise, guard, rng)
            if found and (found.fatal or (found.stub and index == 0)):
                found.fatal = True
                return [found]
            if found:
                found.stub = False
                broken.append(found)
    return broken


def _test(
    prop: Property, answer: Any, exercise: Exercise, guard: Guard, rng: np.random.Generator
) -> _Broken | None:
    subject = answer if inspect.isclass(answer) else Answer(answer, exercise.name)
    printed, failure, stub, line = _Printed(), None, False, {}
    try:
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
            prop.test(subject, rng)
    except Failure as error:
        failure = error
    except (Exception, SystemExit, OutOfTime) as error:
        failure, stub = crash(error, guard.namespace), is_stub(error, guard.namespace)
        line = guilty_line(error, guard.namespace)
    if guard.delegated:
        return _Broken(prop.claim, _delegation(guard.delegated), fatal=True)
    if guard.timed_out:
        failure = Failure(
            "Your code did not finish.",
            rows={"stopped after": f"{exercise.seconds:g} s of computing", **line},
            slip="Is there a loop whose stopping test can never be met?",
        )
    if failure is None:
        return None
    if isinstance(subject, Answer):
        failure.on = failure.on or subject.last_call()
    return _Broken(prop.claim, failure, printed.getvalue(), stub, guard.timed_out)


def _delegation(name: str) -> Failure:
    return Failure(
        "Your answer hands the work to a library.",
        rows={"it calls": name},
        slip="That is the part which this exercise asks you to write. "
        "The task names what you may use.",
    )


def _png(failure: Failure) -> str:
    if failure.picture is None:
        return ""
    from matplotlib.figure import Figure

    figure, file = Figure(figsize=(5.6, 3), dpi=90, layout="constrained"), io.BytesIO()
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            failure.picture(figure.subplots())
            figure.savefig(file, format="png", facecolor="white")
    except (ValueError, ArithmeticError):
        return ""  # An answer can be too wild to draw; the words still stand.
    return base64.b64encode(file.getvalue()).decode()
