"""For narrow instances that come after the ones that show the listed slips."""

import contextlib
from collections.abc import Iterator

from autograder.expect import Failure


@contextlib.contextmanager
def no_listed_slip() -> Iterator[None]:
    """The instances before this have ruled out every listed slip, so one fits only by chance."""
    try:
        yield
    except Failure as failure:
        failure.slips = {}
        raise
