"""Working versions of the exercises that an assignment calls, but does not set."""

import inspect
from typing import Any

from autograder import catalog
from autograder.errors import unknown
from autograder.expect import named


def working_version(name: str, chapter: str) -> Any:
    """The correct version of `name` that this chapter's checks lend to its later exercises."""
    lent = stand_ins(chapter)
    if name not in lent:
        raise unknown("working version", name, lent)
    if not inspect.isfunction(lent[name]):
        return lent[name]
    version = named(name, lent[name])

    def working(*args: Any, **kwargs: Any) -> Any:
        return version(*args, **kwargs)

    # The guard forbids this module, but for the names that an exercise may call.
    working.__code__ = working.__code__.replace(co_qualname=name)
    working.__name__ = working.__qualname__ = name
    return working


def stand_ins(chapter: str) -> dict[str, Any]:
    exercises = catalog.chapter(chapter).exercises
    return {name: version for each in exercises for name, version in each.uses.items()}
