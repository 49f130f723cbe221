"""An instructor's own exercises: what they can hold, and what students get of them."""

import base64
import json
import zlib

import pytest

from autograder import CheckFailed
from autograder.assignment import Assignment
from autograder.errors import CourseError
from autograder.judge import judge
from optcourse.assignments import find, trying
from tests.optcourse.assignments.making import assignment, cells, example, model_answers, run

HEAD = '"""A title\n\nThe task.\n"""\nimport numpy as np\n'
DRAW = "def inputs(rng):\n    return rng.normal(size=3)\n"


def own(folder, body, **keys):
    return assignment(folder, ["mine"], {"mine.py": HEAD + body}, **keys)


def verdicts(made, code):
    """What the student is told, and what the grader finds."""
    answer = run(made, {"mine": code}, skip=("-test", "summary"))["mine"]
    theirs = Assignment.from_plan(made.name, made.plan).exercises[0]
    return judge(answer, theirs), judge(answer, made.exercises[0], seed=5)


def all_that_students_get(made):
    entries = [entry["own"] for entry in made.plan["exercises"] if "own" in entry]
    packed = [each for entry in entries for _, each in entry["checks"]]
    unpacked = [zlib.decompress(base64.b64decode(each)).decode("latin-1") for each in packed]
    return "\n".join([made.student_notebook.read_text(), *unpacked])


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("x @ x", "x.sum()"),
        ("np.outer(x, x)", "x * x"),
        ("x.max(), int(x.argmax())", "x.max(), int(x.argmin())"),
        ("'up' if x[0] > 0 else 'down'", "'Up' if x[0] > 0 else 'down'"),
        ("x[0] > 0", "float(x[0] > 0)"),
        ("x > 0", "x < 0"),
        ("{'low': x.min(), 'name': 'x'}", "{'low': x.max(), 'name': 'x'}"),
        ("[x[:1], x[1:], None]", "[x[:1], x[:2], None]"),
        ("[str(v > 0) for v in x]", "[str(v < 0) for v in x]"),
        ("x * 1j", "x"),
        ("np.where(x > 0, x, np.nan)", "np.where(x > 0, x, np.inf)"),
    ],
)
def test_a_task_a_solution_and_inputs_are_enough_for_any_kind_of_result(tmp_path, right, wrong):
    made = own(tmp_path, f"def mine(x):\n    return {right}\n{DRAW}")
    for result, state in [(right, "passed"), (wrong, "failed"), ("None", "failed")]:
        found = verdicts(made, f"def mine(x):\n    return {result}")
        assert [each.state for each in found] == [state, state], found[0].text


@pytest.mark.parametrize(
    "drawn",
    [
        "lambda x: a * x",
        "lambda x, b=a: b * helper(x)",
        "[lambda x: x - a, lambda x: (lambda y: a * y**2)(x)][1]",
        "helper",
        "np.sin",
        "functools.partial(np.multiply, a)",
        "Line(a)",
        "Line(a).__call__",
        "named('a line', lambda x: a * x)",
        "lambda x: problems.rosenbrock.f(np.array([a, x]))",
    ],
)
def test_inputs_may_be_functions_of_any_making(tmp_path, drawn):
    made = own(
        tmp_path,
        f"""
import functools
from autograder.expect import named
from shared import problems
def helper(x, depth=2):
    return np.cos(x) if depth == 0 else helper(x, depth - 1) + SHIFT
SHIFT = 0.25
class Line:
    def __init__(self, a): self.a = a
    def __call__(self, x): return self.a * x + SHIFT
def mine(f, x):
    return f(x) - f(0.0)
def inputs(rng):
    a = rng.uniform(1, 2)
    return {drawn}, rng.normal()
""",
    )
    assert {v.state for v in verdicts(made, "def mine(f, x): return -f(0.0) + f(x)")} == {"passed"}
    assert {v.state for v in verdicts(made, "def mine(f, x): return f(x + 1)")} == {"failed"}


def test_the_tutors_general_diagnoses_work_with_nothing_more(tmp_path):
    made = own(tmp_path, f"def mine(x):\n    return x**3\n{DRAW}")
    for verdict in verdicts(made, "def mine(x):\n    return -x**3"):
        assert "sign" in verdict.cause or "negative" in verdict.cause


SECRETIVE = f"""
from scipy.special import SECRET_import
from autograder.assignment import must
from autograder.expect import require
### BEGIN GIVEN
def given(x):
    return 2 * x
### END GIVEN
SECRET_constant = 3
def SECRET_helper(x):
    return SECRET_constant * given(x)
def mine(x: np.ndarray, k=2):  # SECRET comment
    # SECRET comment
    '''Said to students.'''
    if k < 0:
        raise ValueError("SECRET message")
    return SECRET_import(SECRET_helper(x)) * k
{DRAW}
@must("refuse a negative k")
def SECRET_property(answer, rng):
    try:
        answer(np.ones(2), k=-1)
    except ValueError:
        return
    require(False, "SECRET headline")
""".replace("import SECRET_import", "import expit as SECRET_import")


def test_students_get_the_stub_and_the_given_code_and_nothing_of_the_solution(tmp_path):
    made = own(tmp_path, SECRETIVE, solutions=True, partial_credit=True)
    assert "SECRET" not in all_that_students_get(made)
    student = cells(made.student_notebook)
    assert student["mine-answer"].startswith("def mine(x, k=2):\n    '''Said to students.'''")
    assert student["mine-given-1"].startswith("def given(x):")
    assert "SECRET" not in Assignment.from_plan("hw", made.plan).solved_notebook.read_text()
    assert {v.state for v in verdicts(made, model_answers(made)["mine"])} == {"passed"}
    careless = "def mine(x, k=2): return k / (1 + np.exp(-6 * x))"
    assert [v.held for v in verdicts(made, careless)] == [("return the expected result",)] * 2


def test_an_exam_holds_no_check_no_case_and_no_hint_and_is_still_graded(tmp_path):
    files = {"mine.py": HEAD + SECRETIVE + "hints = ['SECRET hint']"}
    made = assignment(tmp_path, ["mine", "gradient_step", "wolfe_search"], files, checks=False)
    text = "\n".join(v for id, v in cells(made.student_notebook).items() if id != "setup")
    assert "SECRET" not in all_that_students_get(made)
    assert not [word for word in ("check(", "hint(", "passed(", "summary(") if word in text]
    assert made.plan["exercises"][0]["own"]["checks"] == []
    theirs, graders = verdicts(made, model_answers(made)["mine"])
    assert "without checks" in theirs.text and graders.state == "passed"


def test_a_prediction_is_neither_stored_for_students_nor_shown_to_them(tmp_path):
    made = own(tmp_path, "def mine():\n    return 4321.5, 'SECRET'\nhints = ['Count.']")
    student = cells(made.student_notebook)
    assert "check(" not in student["mine-test"] and "· predict ·" in student["mine-task"]
    assert made.plan["exercises"][0]["own"]["checks"] == [] and "mine-hint" in student
    for wrong in ("1.0, 'SECRET'", "4321.5, 'other'", "1.0"):
        verdict = verdicts(made, f"def mine(): return {wrong}")[1]
        assert verdict.state == "failed"
        assert verdict.text.count("4321") <= 2 * wrong.count("4321")
        assert "expected :" not in verdict.text
    assert verdicts(made, "def mine(): return 4321.5, 'SECRET'")[1].state == "passed"


def test_no_student_fails_on_a_hidden_input_that_the_model_cannot_handle(tmp_path):
    made = own(tmp_path, "def mine(x): return x[0] * (1 / int(x[0] < 2.3))\n" + DRAW)
    namespace = {"__name__": "notebook"}
    exec("def mine(x): return x[0]", namespace)
    states = {judge(namespace["mine"], made.exercises[0], seed).state for seed in range(1, 21)}
    assert states == {"passed"}


def test_a_file_that_the_grader_could_not_read_is_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data.txt").write_text("1 2 3", encoding="utf-8")
    with pytest.raises(CourseError, match="names the file data.txt"):
        own(tmp_path, "def mine(x): return x * np.loadtxt('data.txt')\n" + DRAW)


def test_a_table_of_the_stored_cases_fails_on_the_hidden_ones(tmp_path):
    made = own(tmp_path, f"def mine(x):\n    return x**3\n{DRAW}")
    theirs = Assignment.from_plan("hw", made.plan).exercises[0]
    table = {}
    judge(lambda x: table.setdefault(x.tobytes(), x**3), theirs)
    namespace = {"__name__": "notebook", "table": table}
    exec("def mine(x): return table.get(x.tobytes(), x)", namespace)
    assert judge(namespace["mine"], theirs).state == "passed"
    assert judge(namespace["mine"], made.exercises[0], seed=1).state == "failed"


@pytest.mark.parametrize(
    ("body", "says"),
    [
        ("def other(x): return x\n" + DRAW, "named like the file: mine"),
        ("def mine(x): return x\n", "Add `def inputs(rng):`"),
        ("def mine(x): return x\n" + DRAW.replace("inputs", "input"), "Did you mean inputs"),
        ("def mine(x): return x\nhint = ['a']\n" + DRAW, "Did you mean hints"),
        ("def mine(x): return x\npoints = -2\n" + DRAW, "`points` must be a number"),
        ("def mine(x): return x\nhints = 'a'\n" + DRAW, "a list of strings"),
        ("def mine(x) return x\n", "Line 6"),
        ("def mine(x): return x[7]\n" + DRAW, "Line 6: IndexError"),
        ("def mine(x, y): return x\n" + DRAW, "missing 1 required positional argument"),
        ("def mine(x):\n    while True: x = x + 0\nseconds = 0.1\n" + DRAW, "does not finish"),
        ("def mine(x): return np.random.rand()\n" + DRAW, "The model solution must"),
        ("def mine(x): return lambda: x\n" + DRAW, "cannot be compared"),
        ("K = 2\ndef mine(x, k=K): return x\n" + DRAW, "uses K, which students do not have"),
        ("def mine(f): return 1\ndef inputs(rng): return mine\n", "the code of mine"),
        (
            "def h(x): return x\ndef mine(f): return h(1)\ndef inputs(rng): return lambda: h(2)\n",
            "the code of h",
        ),
        ("### BEGIN GIVEN\ndef mine(x): return x\n### END GIVEN\n" + DRAW, "in the given code"),
        ("### BEGIN GIVEN\ndef mine(x): return x\n" + DRAW, "between the lines"),
        ("def mine(x): return x\n" + DRAW.replace("3", "9000"), "Draw smaller"),
        ("def mine(x): return x\nuses = ['armijo']\n" + DRAW, "Did you mean armijo_search"),
    ],
)
def test_a_mistake_in_the_file_is_named(tmp_path, body, says):
    with pytest.raises(CourseError, match="exercises/mine.py") as error:
        own(tmp_path, body)
    assert says in str(error.value)


def test_a_misspelt_heading_does_not_put_the_model_answer_in_the_task(tmp_path):
    files = {"why.md": "# Why\n\nSay why.\n\n## Model anwser\n\nBecause."}
    with pytest.raises(CourseError, match="Did you mean Model answer"):
        assignment(tmp_path, ["why"], files)
    files = {"why.md": "# Why\n\nSay why.\n\n### Rubric\n\n- x\n\n## Model answer\n\nBecause."}
    with pytest.raises(CourseError, match="Students would get `### Rubric`"):
        assignment(tmp_path, ["why"], files)


def test_latex_survives_a_docstring_that_is_not_raw(tmp_path):
    text = HEAD.replace("The task.", r"Return $\nabla f \times \beta$.") + "def mine(): return 1"
    made = assignment(tmp_path, ["mine"], {"mine.py": text})
    assert r"$\nabla f \times \beta$" in cells(made.student_notebook)["mine-task"]


def test_an_exercise_may_call_one_of_the_courses_and_start_from_faulty_code(tmp_path):
    good = (
        "def mine(x):\n    return armijo_search(lambda v: v @ v, lambda v: 2 * v, x, -9 * x) * x\n"
    )
    bad = good.replace("-9", "-1")
    made = own(tmp_path, f"{good}{DRAW}uses = ['armijo_search']\nstarter = {bad!r}")
    assert "· debug ·" in cells(made.student_notebook)["mine-task"]
    run(made, {"mine": good})
    with pytest.raises(CheckFailed):
        run(made, {})


def test_the_three_examples_work_and_keep_their_solutions(tmp_path):
    made = find("hw2", example(tmp_path))
    assert len(made.files) == 3
    for name in ("huber_loss", "barzilai_borwein", "why_not_exact_steps"):
        assert all(is_good for is_good, _ in trying.findings(trying.alone(name, tmp_path)))
    theirs = all_that_students_get(made) + json.dumps(made.plan)
    assert not [part for part in ("np.clip", "(s @ s)", "zigzags", "1 point:") if part in theirs]
    run(made, model_answers(made))


@pytest.mark.parametrize(
    ("body", "says"),
    [
        ("def mine(x): return x[0] > 9\n" + DRAW, "A constant"),
        ("def mine(x): return 1 / int(x[0] < 2.3)\n" + DRAW, "On hidden inputs"),
        (
            "from scipy.optimize import brentq\n"
            "def mine(x): return brentq(lambda t: t - x[0], -9, 9)\n" + DRAW,
            "hands the work to a library",
        ),
    ],
)
def test_trying_an_exercise_out_finds_its_weakness(tmp_path, body, says):
    own(tmp_path, body)
    found = trying.findings(trying.alone("mine", tmp_path))
    assert says in " ".join(sentence for is_good, sentence in found if not is_good)


@pytest.mark.parametrize(
    ("model", "right", "wrong"),
    [
        ("2020202", "2020202.0", "2020203"),
        ("2020202", "np.int32(2020202)", "2020202.4"),
        ("np.int64(2**60)", "2**60", "np.int64(2**60 + 1)"),
        ("10**30", "10**30", "10**30 + 1"),
        ("np.array([[1, 10**8]])", "[[1, 10**8]]", "np.array([[2, 10**8]])"),
        ("[10**8, 0.5]", "np.array([10**8, 0.5])", "[10**8 + 1, 0.5]"),
        ("{'n': (10**8, np.inf)}", "{'n': (1e8, np.inf)}", "{'n': (1e8 + 1, np.inf)}"),
        ("1", "sum([0.1] * 10)", "2"),
    ],
)
def test_no_other_integer_passes_for_an_integer(tmp_path, model, right, wrong):
    made = own(tmp_path, f"def mine(x):\n    return {model}\n{DRAW}")
    for result, state in [(right, "passed"), (wrong, "failed")]:
        found = verdicts(made, f"def mine(x):\n    return {result}")
        assert [each.state for each in found] == [state, state], found[0].text


@pytest.mark.parametrize("fence", ["```", "~~~", "````"])
def test_fenced_code_in_a_written_exercise_is_left_as_it_is(tmp_path, fence):
    code = f"{fence}python\n## a comment\n# solution\npoints: int\n- x\n{fence}"
    text = f"# Why?\n\n{code}\n\n## Model answer\n\nSECRET\n{code}\n\n## Hints\n\n- See\n{code}\n"
    made = assignment(tmp_path, ["why"], {"why.md": text})
    assert code in cells(made.student_notebook)["why-task"]
    assert made.exercises[0].hints == [f"See\n{code}"]
    assert "SECRET" not in made.student_notebook.read_text()


def test_a_fence_left_open_does_not_hand_out_the_rubric(tmp_path):
    text = "# Why?\n\n```\nx\n\n## Rubric\n\n```\ny\n```\n\n## Model answer\n\nSo.\n"
    with pytest.raises(CourseError, match="Close the code fence"):
        assignment(tmp_path, ["why"], {"why.md": text})
