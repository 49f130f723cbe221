"""A warm grader, and one small class graded once. Tests that change the class work on a copy."""

import contextlib
import shutil

import pytest

from autograder.records import File, HandIn
from autograder.run.grader import Grader
from autograder.run.job import Job, Limits
from tests.autograder.books import CHAPTER, Book
from tests.autograder.classroom import HALF, SOLVED, Classroom


def _grading(limits):
    with contextlib.closing(Grader(Job(CHAPTER, 7, limits))) as grader:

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


@pytest.fixture(scope="session")
def graded(tmp_path_factory):
    room = Classroom(tmp_path_factory.mktemp("class"))
    room.hand_in("solved", SOLVED)
    room.hand_in("half", HALF)
    room.hand_in("blank", {})
    room.grade()
    return room


@pytest.fixture
def room(graded, tmp_path):
    return Classroom(shutil.copytree(graded.root, tmp_path / "a copy"))
