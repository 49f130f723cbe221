"""format_1.json is frozen: what released notebooks and grading folders hold must keep working."""

from pathlib import Path

import pytest

from autograder.assignment import Assignment
from autograder.errors import CourseError
from autograder.judge import judge

STORED = Path(__file__).with_name("format_1.json").read_text(encoding="utf-8")
ANSWER = """
def barzilai_borwein(grad_f, x0, alpha0, steps):
    points, gradients, alpha = [x0], [], alpha0
    while len(points) <= steps and (g := grad_f(points[-1])).any():
        if gradients:
            s = points[-1] - points[-2]
            alpha = s @ s / (s @ (g - gradients[-1]))
        gradients.append(g)
        points.append(points[-1] - alpha * g)
    return points[-1]
"""


@pytest.mark.parametrize(("change", "state"), [("s @ s", "passed"), ("2 * s @ s", "failed")])
def test_the_stored_assignment_and_its_plan_alone_still_judge(change, state):
    whole = Assignment.from_json(STORED)
    namespace = {"__name__": "notebook"}
    exec(ANSWER.replace("s @ s", change), namespace)
    for each in (whole, Assignment.from_plan(whole.name, whole.plan)):
        assert [exercise.points for exercise in each.exercises] == [6, 5, 2]
        assert judge(namespace["barzilai_borwein"], each.exercises[0]).state == state


def test_a_plan_of_a_newer_format_is_refused():
    with pytest.raises(CourseError, match="Update optcourse"):
        Assignment.from_plan("hw", {"format": 2})


def test_nbgrader_never_grades_on_the_stored_cases_alone(monkeypatch, tmp_path):
    monkeypatch.setenv("NBGRADER_EXECUTION", "autograde")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(CourseError, match="cannot find the private exercise"):
        len(Assignment.from_plan("hw", Assignment.from_json(STORED).plan).exercises)
