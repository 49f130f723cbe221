"""check, hint, solution, passed and summary, as a student calls them."""

import pytest

from autograder import begin, check, hint, passed, solution, summary, tutor
from autograder.errors import CourseError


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
