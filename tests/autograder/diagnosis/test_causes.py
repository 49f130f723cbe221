"""A cause is stated only if the instances prove it. Anything else is a thing to check."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from autograder.exercise import Exercise
from autograder.expect import Mismatch, expect_close, named, require
from autograder.judge import judge, judge_hidden
from tests.autograder.sample_exercises import DESCEND, SMOOTH, define, exercise_of

vectors = lambda rng, n: tuple(rng.uniform(1, 9, (2, n)))
DOT = exercise_of(
    "dot",
    lambda a, b: a @ b,
    vectors,
    slips={"You add.": lambda a, b: (a + b).sum(), "Only the first.": lambda a, b: a[0] + b[0]},
)
THIRD = exercise_of("third", lambda a, b: (a - 2 * b) / 3, vectors)


def test_a_listed_slip_that_fits_every_instance_is_the_cause():
    verdict = judge(lambda a, b: (a + b).sum(), DOT)
    assert verdict.cause == "You add." and "Things to check" not in verdict.text


def test_a_listed_slip_that_fits_only_the_smallest_instance_is_not_even_a_guess():
    verdict = judge(lambda a, b: a[-1] + b[-1], DOT)
    assert verdict.cause == "" and "You add" not in verdict.text and "first" not in verdict.text
    assert verdict.text.endswith("Things to check (these are guesses):\n    - A guess.")


def test_a_slip_that_has_one_instance_is_a_guess():
    exercise = Exercise("one", "One", "implement", 1, 1, [])
    exercise.must("do")(lambda answer, rng: expect_close(answer(3), 9, "No.", slips={"Twice.": 6}))
    verdict = judge(lambda x: 2 * x, exercise)
    assert verdict.cause == "" and "- Twice." in verdict.text


def test_a_wrong_shape_or_a_nan_does_not_hide_a_listed_slip():
    for slip in (lambda a, b: np.outer(a, b), lambda a, b: np.sqrt(-a) @ b):
        with np.errstate(invalid="ignore"):
            exercise = exercise_of("dot", lambda a, b: a @ b, vectors, slips={"That.": slip})
            assert judge(slip, exercise).cause == "That."


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("(2 * b - a) / 3", "the negative of the right value"),
        ("(a - 2 * b) / 6", "1/2 times the right value"),
        ("3 / (a - 2 * b)", "upside down"),
        ("((a - 2 * b) / 3).astype(np.float32)", "float32"),
        ("(a - 2 * b) // 3", "fraction cut off"),
        ("((a - 2 * b) / 3).round(4)", "rounded"),
        ("((a - 2 * b) / 3)[:, None]", "only its shape"),
        ("a ^ 2", "`^` is not a power"),
        ("np.max(a[0], b[0])", "is an axis"),
        ("max(np.r_[a, a], 0)", "one True or False"),
        ("np.outter(a, b)", "The nearest name is `outer`"),
        ("a[0](a - b)", "A product needs `*`"),
        ("a - b", ""),
        ("a * b", ""),
    ],
)
def test_the_slips_that_every_exercise_shares_are_named_and_no_others(body, cause):
    verdict = judge(define(f"def third(a, b): return {body}"), THIRD)
    assert (
        verdict.state == "failed" and cause in verdict.cause and bool(cause) == bool(verdict.cause)
    )


def test_a_result_of_zero_is_not_taken_for_a_small_number_cut_off():
    small = exercise_of("small", lambda a, b: a / 100, vectors)
    assert judge(lambda a, b: 0 * a, small).cause == ""


def test_the_none_of_a_call_that_works_in_place_is_named():
    answer = define("def third(a, b):\n    c = a.copy()\n    c = c.sort()\n    return c / 3")
    assert "`sort` works in place and returns None" in judge(answer, THIRD).cause


@pytest.mark.parametrize(
    ("first", "step", "count", "cause"),
    [
        ("[x]", "x -= rate * grad(x)", "steps", "one array stored many times"),
        ("[]", "x = x - rate * grad(x)", "steps", "the first row is missing"),
        ("[x]", "x = x - rate * grad(x)", "steps + 1", "one row too many, at the end"),
        ("[x]", "x = x - rate * grad(x)", "steps - 1", "the last row is missing"),
    ],
)
def test_the_usual_mistakes_in_a_path_are_named(first, step, count, cause):
    answer = define(f"""
        def descend(grad, x, rate, steps):
            x = x.copy()
            path = {first}
            for _ in range({count}):
                {step}
                path.append(x)
            return np.array(path)
    """)
    assert cause in judge(answer, DESCEND).cause


@pytest.mark.parametrize(("word", "near"), [("Converged", True), ("diverged", False)])
def test_a_misspelt_word_is_told_from_another_word(word, near):
    exercise = Exercise("why", "Why", "implement", 1, 1, [])

    @exercise.must("say why")
    def _(answer, rng):
        require(answer() == "converged", "No.", mismatch=Mismatch(answer(), "converged"))

    assert ("must match exactly" in judge(lambda: word, exercise).cause) == near


def test_an_endless_loop_shows_its_last_calls_or_its_last_passes():
    calling = define("def descend(grad, x, rate, steps):\n    while True: grad(np.zeros(1))")
    assert "call 300     : at [0] it gave [0]" in judge(calling, DESCEND).text
    counting = define("def descend(grad, x, rate, steps):\n  k = 0\n  while True:\n    k += 2")
    shown = [
        int(line.split("= ")[-1])
        for line in judge(counting, DESCEND).text.splitlines()
        if ": k = " in line
    ]
    assert np.diff(shown).tolist() == [2, 2]


@pytest.mark.parametrize("number", [Fraction, Decimal, np.longdouble, np.array])
def test_any_real_number_is_a_number(number):
    assert judge(lambda a, b: number(float(a @ b)), DOT).state == "passed"
    assert judge(lambda a, b: [number(float(v)) for v in (a - 2 * b) / 3], THIRD).state == "passed"


def test_a_list_that_holds_itself_gets_a_plain_message():
    answer = define("def third(a, b):\n    rows = []\n    rows += [rows, rows]\n    return rows")
    assert "not made of real numbers" in judge(answer, THIRD).headline


def test_a_real_number_may_have_a_complex_type():
    assert judge(lambda a, b: a @ b + 0j, DOT).state == "passed"


def test_a_complex_number_is_not_taken_for_its_real_part():
    assert judge(lambda a, b: [Fraction(1), a @ b + 1j], DOT).state == "failed"
    assert judge(lambda a, b: a @ b + 1j, DOT).state == "failed"


def test_the_nan_that_a_check_supplies_is_not_numpys_own_object():
    exercise = Exercise("bad", "Bad", "implement", 1, 1, [])
    nan_of = named("f", lambda: np.nan)
    exercise.must("see")(lambda answer, rng: require(answer(np.nan, nan_of), "Not seen."))
    assert judge(lambda x, f: x is np.nan or f() is np.nan, exercise).state == "failed"
    assert judge(lambda x, f: np.isnan(x) and np.isnan(f()), exercise).state == "passed"


def test_a_hidden_failure_has_a_cause_and_shows_no_instance():
    verdict = judge_hidden(define("def smooth(values, weight): return values"), SMOOTH, 5)
    assert "[" not in verdict.text
    assert verdict.cause == "Your result is just the argument `values`, unchanged."
