"""An assignment's Colab form, at Colab's versions and without the course installed."""

import nbformat
import pytest

from autograder.records import File, HandIn
from autograder.run import grade_all
from optcourse.assignments.releasing import COLAB, released_files
from tests.optcourse.assignments.making import answered, assignment, example, model_answers
from tests.optcourse.colab.environment import shown
from tests.optcourse.colab.test_edition import bundle, cell, run_quietly

pytestmark = pytest.mark.xdist_group("colab")


def colab_form(made):
    return released_files(made.name, made.student_notebook.read_text())[COLAB].decode()


def test_it_runs_alone_with_two_chapters_and_private_exercises_and_no_solution(colab, tmp_path):
    names = ["barzilai_borwein", "fit_tumours", "dogleg_point", "huber_loss"]
    made = assignment(example(tmp_path / "course"), names, solutions=True)
    notebook = nbformat.reads(answered(colab_form(made), model_answers(made)), 4)
    assert not [name for name in bundle(notebook).namelist() if name.endswith(".ipynb")]
    (tmp_path / "empty").mkdir()
    done = run_quietly(notebook, colab, tmp_path / "empty")
    total = sum(each.points for each in made.exercises)
    assert f"**{total} of {total} automatic" in shown(cell(done, "summary"))


def test_a_slip_in_a_private_exercise_is_traced_to_its_line_without_the_solution(colab, tmp_path):
    made = assignment(example(tmp_path / "course"), ["huber_loss"])
    slip = model_answers(made)["huber_loss"].replace("r - gradient", "r + gradient")
    notebook = nbformat.reads(answered(colab_form(made), {"huber_loss": slip}), 4)
    caught = "try:\n    check(huber_loss)\nexcept AssertionError as error:\n    print(error.lines)"
    cell(notebook, "huber_loss-test").source = caught
    (tmp_path / "empty").mkdir()
    done = run_quietly(notebook, colab, tmp_path / "empty")
    assert shown(cell(done, "huber_loss-test")).endswith("(4,)\n")


def test_an_exam_carries_no_checks_and_still_runs(colab, tmp_path):
    made = assignment(example(tmp_path / "course"), ["huber_loss", "cauchy_point"], checks=False)
    notebook = nbformat.reads(colab_form(made), 4)
    assert not [name for name in bundle(notebook).namelist() if "checks/ch" in name]
    run_quietly(notebook, colab, tmp_path)


def test_the_grader_takes_nothing_in_a_blank_colab_form_for_an_answer(tmp_path):
    made = assignment(tmp_path, ["armijo_search", "why_c1_is_small"])
    handin = HandIn("sample", (File("exercises.ipynb", colab_form(made).encode()),))
    (outcome,) = grade_all(made, [handin], seed=1, jobs=1)
    assert (outcome.score, outcome.flags, outcome.repairs) == (0, (), ())
