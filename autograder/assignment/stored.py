"""A private exercise as students have it: stored calls with their results, and no solution.

Released notebooks name this module's functions in their pickles, so those names are permanent.
"""

import base64
import os
import pickle
import zlib
from typing import Any

import numpy as np

from autograder.assignment.comparing import expect_same
from autograder.assignment.private import MODULE, lent, library_rules
from autograder.errors import CourseError
from autograder.exercise import Exercise, Property, Test
from autograder.expect import Failure, require


def exercise(name: str, own: dict[str, Any]) -> Exercise:
    """The exercise that the `own` part of a plan's entry describes."""
    details = {key: own[key] for key in ("title", "kind", "stars", "seconds")} | library_rules(own)
    found = Exercise(name, points=0, hints=(), uses=lent(own["uses"]), **details)
    for claim, packed in own["checks"]:
        found.properties.append(Property(claim, _stored_test(packed, *own["tolerance"])))
    if os.environ.get("NBGRADER_EXECUTION") == "autograde" and not found.written:
        # The stored cases alone must never decide a grade.
        raise CourseError(
            f"nbgrader cannot find the private exercise {name}. Run `optcourse release` again, "
            "and keep the .json file that it writes in source/."
        )
    if not found.properties and not found.written:
        found.properties.append(Property("pass the grader's check", _no_checks))
    return found


def _no_checks(answer: Any, rng: np.random.Generator) -> None:
    raise Failure(
        "This exercise comes without checks: your answer was not tested, and may be right."
    )


def _stored_test(packed: str, rtol: float, atol: float) -> Test:
    def test(answer: Any, rng: np.random.Generator) -> None:
        # Unpacked anew each time, since an answer may change its arguments.
        content = pickle.loads(zlib.decompress(base64.b64decode(packed)))
        if callable(content):  # a property that the instructor has made public
            content(answer, rng)
            return
        for arguments, result, error in content:
            args, kwargs = pickle.loads(arguments)
            if error is None:
                expect_same(answer(*args, **kwargs), pickle.loads(result), rtol, atol)
            else:
                _expect_error(error, answer, args, kwargs)

    return test


def _expect_error(error: type[Exception], answer: Any, args: Any, kwargs: Any) -> None:
    try:
        answer(*args, **kwargs)
    except (Failure, NotImplementedError):
        raise
    except error:
        return
    require(False, f"Your function should raise {error.__name__} here.")


def define(source: str, name: str, known: dict[str, Any]) -> Any:
    """A function or class from its source, which unlike bytecode suits every version of Python."""
    namespace = {"__name__": f"{MODULE}.stored", **known}
    exec(compile(source, f"<given {name}>", "exec"), namespace)
    return namespace[name]


def complete(function: Any, state: tuple[Any, ...]) -> None:
    """Give a function from `define` the values that it refers to, which may include itself."""
    names, function.__defaults__, function.__kwdefaults__, function.__name__ = state
    function.__globals__.update(names)
