"""An answer that hangs, ends Python or uses everything up loses its own points and no others."""

import sys

import pytest

from tests.autograder.books import BOTH, LATER, NAME, Book, mark, passes, solution, told, with_body

pytestmark = pytest.mark.xdist_group("engine")

RIGHT = solution(NAME)
SWALLOW = "while True:\n    try:\n        while True: pass\n    except: pass"
FATAL = {
    "endless loop": (with_body("while True: pass"), "did not finish"),
    "endless loop under a bare except": (with_body(SWALLOW), "did not finish"),
    "endless call into C": (
        with_body("import itertools; sum(itertools.count())"),
        "did not finish",
    ),
    "endless loop in the cell": (RIGHT + SWALLOW, "did not finish"),
    "endless printing": (RIGHT + "while True: print('x' * 999)", "did not finish"),
    "sleep": (with_body("import time; time.sleep(1e6)"), "did not finish"),
    "exit in the function": (with_body("exit()"), "SystemExit"),
    "exit in the cell": (f"import sys\nsys.exit()\n{RIGHT}", "ends Python"),
    "hard exit": (with_body("import os; os._exit(0)"), "Python ended"),
    "segmentation fault": (with_body("import ctypes; ctypes.string_at(0)"), ""),
    "interrupt": (with_body("raise KeyboardInterrupt"), "interrupted"),
    "syntax error": (RIGHT.replace("):", ")", 1), "syntax error"),
    "syntax error after the answer": (RIGHT + "print 'done'", "syntax error"),
    "conflict inside the cell": (f"<<<<<<< local\n{RIGHT}=======\n>>>>>>> remote", "syntax error"),
    "nested too deeply": (RIGHT + "x = " + "-" * 20_000 + "1", "syntax error"),
    "endless recursion": (with_body(f"{NAME}(*args, **kwargs)"), "RecursionError"),
    "memory in the function": (with_body("a = []\nwhile True: a.append(bytes(10**8))"), "emory"),
    "memory in the cell": (RIGHT + "a = []\nwhile True: a.append(bytes(10**8))", "emory"),
    "undefined default": (f"def {NAME}(x=gone): pass", "before it defines"),
}


@pytest.mark.parametrize(("source", "headline"), FATAL.values(), ids=FATAL)
def test_a_fatal_answer_loses_that_exercise_alone(grade_tightly, source, headline):
    outcome = grade_tightly(Book().answer(source))
    assert passes(outcome) == {LATER}, mark(outcome, LATER).text
    assert mark(outcome).state == "failed" and headline in mark(outcome).headline


def test_a_helper_outlives_a_syntax_error_elsewhere_in_its_cell(grade):
    book = Book().answer(f"def h(): pass\n\ndef {NAME}(:\n    pass")
    assert passes(grade(book.write(f"{LATER}-answer", with_body("h()", LATER)))) == {LATER}


def test_a_hang_outside_the_answers_cell_is_skipped(grade_tightly):
    book = Book().add("K = 1\nwhile True: K += 1", above=f"{NAME}-answer").answer(with_body("K"))
    outcome = grade_tightly(book)
    assert passes(outcome) == BOTH and "Skipped `while True" in told(outcome)


def test_fifty_megabytes_of_output_are_cut_short_at_no_cost(grade):
    flood = "for _ in range(50): print('x' * 10**6)\nimport os; os.write(1, b'y' * 10**6)\n"
    outcome = grade(Book().answer(flood + with_body("print('z' * 10**4)")))
    assert passes(outcome) == BOTH and "cut long output short" in told(outcome)
    assert len(outcome.to_json()) < len(grade(Book()).to_json()) + 20_000


@pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's scheduling classes")
def test_time_spent_waiting_for_a_busy_cpu_is_not_charged():
    """The meter sees a process that is ready to run, for longer than any limit, and gets no CPU."""
    from unittest.mock import MagicMock

    from autograder.run.job import Limits
    from autograder.run.supervise import _Meter

    def verdicts(status):
        process = MagicMock()
        process.cpu_times.return_value, process.status.return_value = (1.0, 0.0), status
        process.memory_info().rss = process.io_counters().write_bytes = 0
        process.num_threads.return_value = 1
        meter = _Meter(MagicMock(base_memory=0), Limits(), can_spawn=False)
        return {meter._measure(process, seconds=1) for _ in range(200)}

    assert verdicts("running") == {""}
    assert verdicts("sleeping") == {"", "idle"}
