"""Words a wrong answer's diagnosis: the facts, then what is established, then the guesses."""

from __future__ import annotations

import base64
import io
import warnings
from dataclasses import dataclass

import numpy as np

from autograder.exercise import Exercise
from autograder.trial import Broken
from autograder.values import show


@dataclass
class Report:
    exercise: Exercise
    #: The properties that do not hold. The first is the one that is shown.
    broken: list[Broken]
    #: The instances were the instructor's, and must not be shown.
    hidden: bool = False
    #: The mistake, if it is established; or else how the wrong values follow the right ones.
    slip: str = ""
    pattern: str = ""

    @property
    def cause(self) -> str:
        return self.slip or self.pattern

    def facts(self) -> list[str]:
        """The title, the failing case, its cause if one is established, and what must hold."""
        first, total = self.broken[0], len(self.exercise.properties)
        failure, title = first.failure, f"✗ {self.exercise.name}"
        if not first.fatal and total > 1:
            title += f": {total - len(self.broken)} of {total} properties hold"
        lines = [title, failure.headline]
        if self.hidden:
            lines.append(
                "This shows on an input that the grader drew, and not on the visible ones."
            )
        else:
            lines += [f"On {failure.on.rstrip('.')}."] if failure.on else []
            width = max(map(len, failure.rows), default=0)
            lines += [f"  {label:<{width}} : {show(v)}" for label, v in failure.rows.items()]
        if self.cause:
            lines.append(self.cause)
        if not first.fatal:
            claims = [each.prop.claim for each in self.broken if each.prop]
            lines += [f"It must {claims[0]}.", *(f"Also not yet: {each}." for each in claims[1:])]
        if first.printed and not self.hidden:
            printed = first.printed.splitlines()[:15]
            lines += ["Your code printed:", *(f"  {line}" for line in printed)]
        return lines

    def guesses(self) -> list[str]:
        """What may be wrong. Once the slip is established there is no need to guess."""
        if self.slip:
            return []
        failure = self.broken[0].failure
        fitting = [advice for advice, fits in failure.slips.items() if fits]
        return [guess for guess in (*fitting, failure.slip) if guess]

    def picture(self) -> str:
        """A PNG in base64, if the property draws one."""
        draw = self.broken[0].failure.picture
        if draw is None:
            return ""
        from matplotlib.figure import Figure

        figure, file = Figure(figsize=(5.6, 3), dpi=90, layout="constrained"), io.BytesIO()
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")
                draw(figure.subplots())
                figure.savefig(file, format="png", facecolor="white")
        except (ValueError, ArithmeticError):
            return ""  # An answer can be too wild to draw; the words still stand.
        return base64.b64encode(file.getvalue()).decode()


def things_to_check(guesses: list[str]) -> list[str]:
    if not guesses:
        return []
    return ["Things to check (these are guesses):", *(f"  - {guess}" for guess in guesses)]
