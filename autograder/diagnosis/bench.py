"""Runs edited versions of one answer against an exercise's properties, in a sandbox."""

from __future__ import annotations

import ast
import math
import sys
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from types import CodeType
from typing import Any

from autograder.answer import Answer, own_entries
from autograder.diagnosis.limits import HELPERS, Compiler, Meter
from autograder.diagnosis.sandbox import Sandbox
from autograder.diagnosis.source import Source
from autograder.diagnosis.trees import names_in
from autograder.exercise import Exercise, Property
from autograder.expect import ENDLESS, Failure, Held, observing
from autograder.trial import instances, stand_ins, subject_of


@dataclass(frozen=True)
class Attempt:
    """How one version did on one property."""

    holds: bool
    #: The comparisons that held, which says how far into the property it got.
    progress: int = 0
    #: The failure's headline, the exception's name, or `ENDLESS`.
    ending: str = ""
    seconds: float = 0.0
    #: The most lines that one call of the answer ran before it returned.
    steps: int = 0
    #: How many calls of the answer were begun; 0 for a class.
    calls: int = 0
    #: For an exception, the answer's lines that were running.
    lines: tuple[int, ...] = ()

    @property
    def crashed(self) -> bool:
        return bool(self.lines) or self.ending == ENDLESS


@dataclass(frozen=True)
class Allowance:
    """What one run of a property may use."""

    fuel: float = 30_000
    seconds: float = math.inf


class Bench:
    """Use it inside `sandbox.sealed()`."""

    def __init__(
        self,
        source: Source,
        exercise: Exercise,
        also: Iterable[str] = (),
        clock: Callable[[], float] = time.perf_counter,
        deadline: float = math.inf,
    ) -> None:
        self.source, self.exercise, self.deadline = source, exercise, deadline
        wanted = {*names_in(source.tree.module), *also, "np", "torch"}
        self.sandbox = Sandbox(source.namespace, wanted - {source.name, *exercise.uses})
        self.meter = Meter(exercise, self.sandbox.namespace, clock)
        self._compiler = Compiler()
        #: The comparisons that have held so far in the present attempt.
        self.progress = 0

    def compile(self, module: ast.Module) -> CodeType | None:
        """None if the edit made something that is not Python, such as a `break` with no loop."""
        try:
            return self._compiler(module)
        except (SyntaxError, ValueError, TypeError):
            return None

    def define(self, code: CodeType) -> Any:
        """The answer that this code defines, among fresh copies of the notebook's variables."""
        self.sandbox.reset()
        namespace = self.sandbox.namespace
        namespace.update(HELPERS)
        exec(code, namespace)
        namespace.update(stand_ins(self.exercise.uses))
        return namespace[self.source.name]

    def attempt(
        self,
        code: CodeType,
        prop: Property,
        allowance: Allowance,
        seed: int | None = None,
        wrap: Callable[[Any, Exercise], Any] = subject_of,
        go_on: bool = False,
    ) -> Attempt:
        """Run one property. With `go_on` it does not stop at a comparison that fails."""
        self.progress, ending, began = 0, "", time.process_time()
        subject, entries = None, []

        def observe(outcome: Failure | Held) -> bool:
            self.progress += isinstance(outcome, Held)
            return go_on

        self.meter.arm(allowance.fuel, allowance.seconds, self.deadline)
        torch = sys.modules.get("torch")
        recording = torch and torch.is_grad_enabled()
        try:
            with observing(observe), self.meter:
                subject = wrap(self.define(code), self.exercise)
                prop.test(subject, instances(prop, seed))
        except KeyboardInterrupt:
            raise
        except Failure as failure:
            ending = failure.headline
        except BaseException as error:
            ending = type(error).__name__
            entries = [entry.tb_lineno for entry in own_entries(error, self.sandbox.namespace)]
        finally:
            if torch:
                torch.set_grad_enabled(recording)
        if self.meter.timed_out or self.meter.delegated:
            ending, entries = ENDLESS, []
        return Attempt(
            holds=not ending,
            progress=self.progress,
            ending=ending,
            seconds=time.process_time() - began,
            steps=self.meter.most_steps,
            calls=subject.calls if isinstance(subject, Answer) else 0,
            lines=tuple(entries),
        )
