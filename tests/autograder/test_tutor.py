"""check, hint, solution, passed and summary, as a student calls them."""

import json

import pytest

from autograder import CheckFailed, begin, check, hint, passed, progress, solution, summary, tutor
from autograder.diagnosis import investigation
from autograder.errors import CourseError
from tests.autograder.sample_exercises import define


@pytest.fixture(autouse=True)
def fresh_notebook(monkeypatch):
    monkeypatch.setattr(tutor, "_progress", tutor._Progress())
    begin("03-line-search")


def prediction(value):
    def predicted_rejections():
        if value is None:
            raise NotImplementedError()
        return value

    return predicted_rejections


def test_a_wrong_answer_raises_an_assertion_error_with_the_diagnosis():
    with pytest.raises(AssertionError, match="accepted trial too"):
        check(prediction(8))


def test_a_stub_raises_only_under_grading(monkeypatch, capsys):
    check(prediction(None))
    assert "not started" in capsys.readouterr().out
    with pytest.raises(AssertionError, match="not started"):
        check(prediction(None), hidden=True)
    monkeypatch.setenv("NBGRADER_EXECUTION", "validate")
    with pytest.raises(AssertionError, match="not started"):
        check(prediction(None))


def test_the_solution_comes_only_after_the_last_hint(capsys):
    for shown in (1, 2, 3):
        solution("armijo_search")
        hint("armijo_search")
        text = capsys.readouterr().out
        assert text.count("**Hint") == shown and "def armijo_search" not in text
    solution("armijo_search")
    text = capsys.readouterr().out
    assert "alpha *= rho" in text and "SOLUTION" not in text


def test_a_release_without_solutions_reveals_none(capsys):
    begin("03-line-search", solutions=False)
    for name in ("armijo_search", "why_c1_is_small"):
        for _ in range(5):
            hint(name)
        solution(name)
    text = capsys.readouterr().out
    assert text.count("without worked solutions") == 2 and "solution(" not in text


def test_passed_and_the_summary_follow_the_newest_answer(capsys):
    check(prediction(7))
    summary()
    assert "**2 of " in capsys.readouterr().out
    assert not passed(prediction(6))
    summary()
    assert "**0 of " in capsys.readouterr().out


def test_a_misspelt_name_gets_the_near_matches():
    with pytest.raises(CourseError, match="armijo_search"):
        hint("armijo_serch")
    with pytest.raises(CourseError, match="03-line-search"):
        begin("line-search")


WRONG_STEP = """
def exact_quadratic_step(A, b, x, p):
    print("at", x)
    g = A @ x + b
    return -(g @ p) / (p @ A @ p)
"""


@pytest.fixture
def wrong_step(monkeypatch):
    monkeypatch.setattr(investigation, "SECONDS", 60)  # however busy the machine is
    return define(WRONG_STEP)


def test_the_error_has_the_cause_and_the_lines_and_the_verdict_comes_first(wrong_step, capsys):
    with pytest.raises(CheckFailed) as raised:
        check(wrong_step)
    assert raised.value.lines == (3,) and "every check pass" in raised.value.cause
    shown = capsys.readouterr().out
    assert shown.strip() == str(raised.value) and shown.startswith("✗ exact_quadratic_step")
    assert "   3 │     g = A @ x + b\n       │         ^^^^^^^^^\n" in shown
    summary()
    assert "To fix: [exercise 2](#Exercise-2.-The-exact-step" in capsys.readouterr().out


@pytest.mark.parametrize("solutions", [True, False])
def test_the_change_is_a_last_hint_and_only_with_solutions(wrong_step, capsys, solutions):
    begin("03-line-search", solutions=solutions)
    with pytest.raises(CheckFailed):
        check(wrong_step)
    hint(wrong_step)
    hint(wrong_step)
    assert "A @ x - b" not in capsys.readouterr().out
    for options in ({}, {"change": True}):
        hint(wrong_step, **options)
        assert ("`A @ x - b`" in capsys.readouterr().out) == solutions


def test_debugging_runs_the_failing_case_alone_aloud_and_hands_over_its_inputs(capsys):
    source = WRONG_STEP.replace("x + b", "x - b[: 2 if len(b) > 2 else None]")
    case = check(answer := define(source), debug=True)
    shown = capsys.readouterr()
    assert shown.out.count("at [") == 1 and "line 3, in exact_quadratic_step" in shown.err
    assert isinstance(case.error, ValueError) and case.inputs["A"].shape == (3, 3)
    with pytest.raises(ValueError, match="broadcast"):
        answer(**case.inputs)


def test_nbgrader_validate_is_given_the_diagnosis(monkeypatch):
    monkeypatch.setenv("NBGRADER_EXECUTION", "validate")
    with pytest.raises(CheckFailed) as raised:
        check(prediction(8))
    assert "accepted trial too" in "\n".join(raised.value._render_traceback_())


def test_a_name_from_a_cell_that_was_not_run_says_what_to_run():
    answer = define("def fit_tumours(X, y, tol):\n    return logistic_loss(X, y)")
    with pytest.raises(CheckFailed, match="`logistic_loss` is defined by a cell that has not been"):
        check(answer)


def test_progress_counts_the_saved_verdicts_of_every_chapter(tmp_path, capsys):
    shown = ["✓ make_slice: correct", "✓ armijo_search: correct", "✗ armijo_search"]
    cells = [{"outputs": [{"data": {"text/plain": [text]}}]} for text in shown]
    for name, text in {"03-line-search": json.dumps({"cells": cells}), "06-newton": "{"}.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / "exercises.ipynb").write_text(text, encoding="utf-8-sig")
    progress(tmp_path)
    table = capsys.readouterr().out
    assert "| 2 / 31 | `armijo_search` |" in table and "cannot be read" in table
