import contextlib

import pytest

from autograder.records import File, HandIn
from autograder.run.grader import Grader
from autograder.run.job import Job, Limits
from tests.engine.handins import CHAPTER, Book


def _grading(limits):
    with contextlib.closing(Grader(Job(CHAPTER.name, 7, limits))) as grader:

        def grade(*given):
            files = [
                g.file()
                if isinstance(g, Book)
                else File("exercises.ipynb", g)
                if isinstance(g, bytes)
                else g
                for g in given
            ]
            return grader.grade(HandIn("sample", tuple(files)))

        yield grade


@pytest.fixture(scope="session")
def grade():
    """Grades one hand-in, given as books, files or bytes."""
    yield from _grading(Limits())


@pytest.fixture(scope="session")
def grade_tightly():
    """The same with small limits, so that passing one costs little."""
    yield from _grading(Limits(time=0.1, memory=300 * 2**20))
