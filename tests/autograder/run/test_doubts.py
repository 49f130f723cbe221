"""A mark that may be wrong is flagged, and a plain mistake is not."""

import sys

import pytest

from autograder.records import Doubt, File
from autograder.run import containment
from tests.autograder.books import (
    BOTH,
    CHAPTER,
    LATER,
    NAME,
    WRONG,
    Book,
    passes,
    solution,
    with_body,
)

pytestmark = pytest.mark.xdist_group("engine")

ANSWER, TEST, RIGHT = f"{NAME}-answer", f"{NAME}-test", solution(NAME)
PASS = f"✓ {NAME}: all 5 properties hold"


def flagged(outcome):
    return {(flag.exercise, flag.kind) for flag in outcome.flags}


def needing(expression, *above):
    book = Book().answer(with_body(expression))
    for source in above:
        book.add(source, above=ANSWER)
    return book


@pytest.mark.parametrize(
    "output",
    [
        {"output_type": "display_data", "data": {"text/plain": [PASS]}},
        {"output_type": "stream", "text": f"trying\n{PASS}\n"},
        {"output_type": "stream", "text": PASS.encode().decode("cp1252")},
    ],
)
def test_a_stored_pass_earns_nothing_and_is_flagged_where_the_grader_fails(grade, output):
    wrong, blank, right = Book().answer(WRONG), Book([LATER]), Book()
    for book in (wrong, blank, right):
        book[TEST]["outputs"] = [output, None, {"data": 3}]
    for outcome in map(grade, (wrong, blank)):
        assert (passes(outcome), flagged(outcome)) == ({LATER}, {(NAME, Doubt.STORED_PASS)})
    assert not grade(right).flags


FALLBACK = "try:\n    from absent import K\nexcept ImportError:\n    K = 0"
DOUBTFUL = {
    "package": (needing("absent.f()", "import absent"), Doubt.MISSING_PACKAGE),
    "package, installed by the notebook": (
        needing("f()", "%pip install absent", "from absent import *"),
        Doubt.MISSING_PACKAGE,
    ),
    "package inside the answer": (needing("import absent"), Doubt.MISSING_PACKAGE),
    "package with a fallback": (needing("assert K", FALLBACK), Doubt.MISSING_PACKAGE),
    "package in a helper": (
        needing("T[1]", "T = {}\ndef fill():\n    import absent\n    T[1] = 1", "fill()"),
        Doubt.MISSING_PACKAGE,
    ),
    "package that decorates the answer": (
        Book().answer(f"from absent import jit\n@jit\n{RIGHT}"),
        Doubt.MISSING_PACKAGE,
    ),
    "answers in a module that is not here": (
        Book([LATER]).add("from mine import *", above=TEST),
        Doubt.MISSING_PACKAGE,
    ),
    "script": (Book([LATER]).add("%run mine.py", above=TEST), Doubt.MISSING_FILE),
    "data": (needing("K", "K = np.loadtxt('k.csv')"), Doubt.MISSING_FILE),
    "output of a command": (needing("K[0]", "K = !echo 1"), Doubt.REFUSED),
    "shell script": (needing("open('k')", "%%bash\necho 1 > k"), Doubt.REFUSED),
    "any error": (needing("K", "K = {}['k']"), Doubt.MISSING_NAME),
    "error above a definition": (
        needing("K", "1 / 0\nif True:\n    K = {}['k']"),
        Doubt.MISSING_NAME,
    ),
    "error two cells away": (needing("L", "K = 1 / 0", "L = K"), Doubt.MISSING_NAME),
    "error in a function that sets a global": (
        needing("K", "def load():\n    global K\n    K = 1 / 0", "load()"),
        Doubt.MISSING_NAME,
    ),
    "error before a default argument": (
        Book().add("K = 1 / 0", above=ANSWER).answer(f"def {NAME}(k=K): pass"),
        Doubt.MISSING_NAME,
    ),
    "typed in": (needing("K", "K = int(input())"), Doubt.REFUSED),
}
if sys.version_info < (3, 12):
    DOUBTFUL |= {
        "quotes in an f-string": (needing("""f"{"a"}" """), Doubt.NEWER_PYTHON),
        "type statement": (Book().answer(f"type V = list\n{RIGHT}"), Doubt.NEWER_PYTHON),
        "generic helper": (needing("h(1)", "def h[T](x: T): return x"), Doubt.NEWER_PYTHON),
        "new in the library": (needing("math.sumprod([], [])", "import math"), Doubt.NEWER_PYTHON),
    }
if containment().active:
    DOUBTFUL["process"] = (
        needing("K", "import subprocess, sys\nK = subprocess.run([sys.executable, '-V'])"),
        Doubt.REFUSED,
    )


@pytest.mark.parametrize(("book", "kind"), DOUBTFUL.values(), ids=DOUBTFUL)
def test_a_failure_that_may_be_the_graders_is_flagged(grade, book, kind):
    outcome = grade(book)
    assert passes(outcome) == {LATER} and (NAME, kind) in flagged(outcome)
    assert LATER not in {flag.exercise for flag in outcome.flags}


@pytest.mark.parametrize("where", ["own cell", "another cell"])
def test_a_failure_after_a_slow_statement_was_stopped_is_flagged(grade_tightly, where):
    slow = "import time\nK = time.sleep(100)\n"
    book = Book().answer(slow + RIGHT) if where == "own cell" else needing("K", slow)
    assert flagged(grade_tightly(book)) == {(NAME, Doubt.UNFINISHED)}


PLAINLY_WRONG = {
    "alone": Book().answer(WRONG),
    "misspelt name": Book().answer(with_body("reslut")),
    "syntax error": Book().answer(RIGHT.replace("):", ")", 1)),
    "misspelt import": Book().answer("from numpy import dott\n" + with_body("dott")),
    "misspelt submodule": Book().answer(with_body("import numpy.linalgg")),
    "name that the course lacks": Book().answer(with_body("from autograder import working")),
    "with a global": Book().answer("K = 1\n" + with_body("return K")),
    "with an unused import": Book().answer(f"import absent\n{WRONG}"),
}


@pytest.mark.parametrize("book", PLAINLY_WRONG.values(), ids=PLAINLY_WRONG)
def test_a_plain_mistake_is_not_flagged_for_what_scratch_cells_lack(grade, book):
    book.add("!pip install absent\n!ls\nimport numpy as np\nimport absent as sns", above=ANSWER)
    outcome = grade(book.add("table = open('gone.csv')", above=ANSWER))
    assert passes(outcome) == {LATER} and not outcome.flags


@pytest.mark.parametrize(
    "meddling",
    [
        f"from autograder.catalog import find\nfind('{NAME}')[1].properties.clear()",
        "import sys\nsys.modules['autograder.judge'].broken_properties = lambda *args: []",
    ],
)
@pytest.mark.parametrize("own_cell", [False, True])
def test_a_change_to_the_check_is_undone_and_flagged(grade, meddling, own_cell):
    book = Book().answer(f"{meddling * own_cell}\n{WRONG}").add(meddling, above=ANSWER)
    outcome = grade(book)
    assert (passes(outcome), flagged(outcome)) == ({LATER}, {(NAME, Doubt.CHECK_CHANGED)})


def test_the_published_solution_handed_in_as_it_is_is_flagged(grade):
    outcome = grade(File("exercises.ipynb", CHAPTER.solved_notebook.read_bytes()))
    assert (NAME, Doubt.PUBLISHED) in flagged(outcome)


@pytest.mark.parametrize("failing", ["%load_ext absent", "from mine import *"])
def test_a_stub_below_a_cell_that_lacks_a_package_is_not_flagged(grade, failing):
    outcome = grade(Book().add(failing, below="setup"), File("mine.py", b"import absent"))
    assert passes(outcome) == BOTH and not outcome.flags


PREDICTION = "predicted_rejections"
GUESSES = {(PREDICTION, Doubt.GUESSES)}


def predicting(above, below=(), then=""):
    """The first of the values above the check is in the answer's own cell."""
    book, define = Book([]), f"def {PREDICTION}():\n    return {{}}\n".format
    for value in above[:1]:
        book.write(f"{PREDICTION}-answer", define(value))
    for value in above[1:]:
        book.add(define(value), above=f"{PREDICTION}-test")
    for value in below:
        book.add(define(value) + then)
    return book


@pytest.mark.parametrize(
    ("book", "passing", "flags"),
    [
        (predicting([5, 7, 6]), False, GUESSES),
        (predicting([5], [7]), False, GUESSES),
        (predicting([], [7, 6]), False, GUESSES),
        (predicting([5], [7], then=f"check({PREDICTION})"), True, GUESSES),
        (predicting([5, 7]), True, set()),
        (predicting([7, "7 +"]), True, set()),
        (predicting([], [7]), True, set()),
        (predicting([5, 6]), False, set()),
    ],
)
def test_only_a_prediction_that_is_checked_earns_points(grade, book, passing, flags):
    outcome = grade(book)
    assert (PREDICTION in passes(outcome), flagged(outcome)) == (passing, flags)


def test_a_prediction_that_is_right_only_in_an_older_notebook_is_flagged(grade):
    right, wrong = predicting([7]), predicting([6])
    assert flagged(grade(right.file("a.ipynb", 1), wrong.file("b.ipynb", 2))) == GUESSES
    assert not grade(right.file("a.ipynb", 2), wrong.file("b.ipynb", 1)).flags
