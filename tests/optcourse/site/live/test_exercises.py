"""How the page runs a cell. This is the page's own code, run natively."""

import sys
from importlib.machinery import PathFinder

import pytest

from autograder import tutor
from optcourse.site.live import survey
from optcourse.site.live.probe import BrowserFinder
from optcourse.site.live.python.exercises import run_cell
from optcourse.site.live.python.outputs import Outputs

CHAPTER = "03-line-search"
MODEL = survey.model_answers(CHAPTER)
FIRST, LATER, PLAY = "make_slice-answer", "wolfe_search-answer", "wolfe_search-play-1"


@pytest.fixture
def run(monkeypatch):
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])
    monkeypatch.setattr(tutor, "_progress", type(tutor._progress)())
    for name in list(sys.modules):
        if name.partition(".")[0] in ("scipy", "matplotlib"):
            monkeypatch.delitem(sys.modules, name)

    def run_one(cell, changes, action="check"):
        finders = [BrowserFinder if each is PathFinder else each for each in sys.meta_path]
        events = []
        with monkeypatch.context() as patch:
            patch.setattr(sys, "meta_path", finders)
            result = run_cell(CHAPTER, cell, MODEL | changes, action, Outputs(events.append))
        result["kinds"] = [event["kind"] for event in events]
        return result | {"text": "".join(event.get("text", "") for event in events)}

    return run_one


@pytest.mark.parametrize(
    "earlier",
    [
        "def make_slice(:",
        "raise SystemExit",
        "import scipy\ndef make_slice(*args): return scipy.anything",
        f"{MODEL[FIRST]}\nwhile True: pass",
    ],
)
def test_a_broken_earlier_answer_costs_a_later_one_nothing(run, earlier):
    assert run(LATER, {FIRST: earlier})["state"] == "passed"


def test_a_helper_in_an_earlier_answer_can_be_used_unless_it_fails(run):
    uses = {LATER: f"print(helper)\n{MODEL[LATER]}"}
    result = run(LATER, uses | {FIRST: "print('unseen')\nhelper = 42"})
    assert result["state"] == "passed" and result["text"].startswith("42\n")
    result = run(LATER, uses | {FIRST: "helper = 1 / 0"})
    assert "state" not in result
    assert "`helper` from an earlier cell" in result["text"] and "ZeroDivision" in result["text"]


def test_nothing_is_left_over_from_an_earlier_run(run):
    run(FIRST, {FIRST: "left = 1"})
    assert "NameError" in run(FIRST, {FIRST: "left"}, "run")["text"]


@pytest.mark.parametrize(
    ("source", "words", "line"),
    [
        ("\ndef make_slice(f)\n    pass", "SyntaxError", 2),
        ("%time 1", "only in a notebook", 1),
        ("import nunpy", "No module named 'nunpy'", 1),
        ("def g(): return [][0]\n\ng()", "IndexError", 1),
    ],
)
def test_an_error_is_shown_with_its_line_and_none_of_ours(run, source, words, line):
    result = run(FIRST, {FIRST: source})
    assert words in result["text"] and ".py" not in result["text"]
    assert (result["state"], result["lines"]) == ("failed", [line])


def test_a_renamed_answer_is_told_so(run):
    assert "must define `make_slice`" in run(FIRST, {FIRST: "def other(): pass"})["text"]


def test_a_trial_that_raises_does_not_stop_the_check(run):
    result = run(FIRST, {FIRST: f"{MODEL[FIRST]}\nmake_slice()"})
    assert (result["kinds"], result["state"]) == (["error", "verdict"], "passed")


@pytest.mark.parametrize(
    "source", ["from scipy import linalg", "def make_slice(f, grad_f, x, p):\n import scipy.linalg"]
)
def test_scipy_is_no_mistake(run, source):
    assert run(FIRST, {FIRST: source}) == {"needs": "scipy", "kinds": [], "text": ""}


def test_a_figure_of_curves_is_drawn_by_the_explorers_engine(run):
    source = (
        "ax = viz.figure('A title', yscale='log')\nax.plot([1, 2], 'o-', label='a')\nax.legend()"
    )
    assert run(PLAY, {PLAY: source}, "run")["kinds"] == ["explorer"]


@pytest.mark.parametrize(
    "drawing",
    [
        "viz.figure().imshow([[1]])",
        "viz.figure().plot([1, 2], drawstyle='steps')",
        "import matplotlib.pyplot as plt\n fig, (a, b) = plt.subplots(1, 2)\n a.plot([1])",
    ],
)
def test_any_other_figure_is_left_out_and_the_rest_of_its_cell_runs(run, drawing):
    result = run(PLAY, {PLAY: f"if True:\n {drawing}\n print('after', end='')"}, "run")
    assert (result["kinds"], result["text"]) == (["text", "figure"], "after")


def test_a_loop_cannot_flood_the_page_with_tables(run):
    result = run(PLAY, {PLAY: "for i in range(500): display(viz.table([{'i': i}]))"}, "run")
    assert result["kinds"] == ["table"] * 50 + ["note"]


def test_the_tutor_speaks_of_no_kernel_or_notebook_command(run):
    source = "def make_slice(f, grad_f, x, p):\n    print('mine')\n    return wolfe_search()"
    checked, debugged = (run(FIRST, {FIRST: source}, action) for action in ("check", "debug"))
    assert "wolfe_search" in checked["text"] and "kernel" not in checked["text"]
    assert checked["debug"] and "mine" in debugged["text"] and "case." not in debugged["text"]


def test_a_fit_to_the_students_own_data_is_drawn_from_those_data():
    cell = "levenberg_marquardt-play-2"
    tried = survey.exercise_cells("10-least-squares")[cell]
    assert not tried["draws"] and not tried.get("needs")


def test_a_picture_drawn_ahead_is_of_its_own_cell_and_of_no_earlier_one():
    cell = "levenberg_marquardt-play-2"
    [figure] = survey.figures("10-least-squares", [cell])[cell]
    assert figure["alt"].startswith("The fit")
