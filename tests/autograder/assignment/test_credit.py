"""Partial credit, on an exercise whose five properties can be broken one at a time."""

from dataclasses import replace

import numpy as np
import pytest

from autograder.assignment.credit import award
from autograder.exercise import Exercise
from autograder.expect import expect_close, require
from autograder.judge import judge

CLIP = Exercise("clip", "Clip to [−1, 1]", "implement", 1, 10, ())


def compare(answer, x):
    expect_close(answer(x), np.clip(x, -1, 1), "Wrong.")


CLIP.must("keep the inside")(lambda answer, rng: compare(answer, rng.uniform(-1, 1, 3)))
CLIP.must("cut the top")(lambda answer, rng: compare(answer, rng.uniform(1, 9, 2)))
CLIP.must("cut the bottom")(lambda answer, rng: compare(answer, rng.uniform(-9, -1, 4)))
CLIP.must("keep zero")(lambda answer, rng: compare(answer, np.zeros(1)))
CLIP.must("return floats")(lambda answer, _: require(answer(np.ones(2)).dtype == float, "No."))


def program(body):
    return f"import numpy as np\ndef clip(x):\n    {body}"


def credit(body, exercise=CLIP, seed=None, **names):
    namespace = {"__name__": "notebook", **names}
    exec(program(body), namespace)
    return award(namespace["clip"], exercise, judge(namespace["clip"], exercise, seed), seed)


def test_four_properties_of_five_earn_four_fifths():
    found = credit("return np.minimum(x, 1)")
    assert (found.points, found.missed) == (8, ("cut the bottom",))
    assert "4 of 5 properties hold, which earns 8 of 10 points" in found.text
    assert "✓ cut the top" in found.text and "✗ cut the bottom" in found.text


def test_a_right_answer_earns_everything_and_a_share_is_rounded_down():
    assert credit("return np.clip(x, -1, 1)").points == 10
    assert credit("return np.minimum(x, 1)", replace(CLIP, points=0.01)).points == 0


@pytest.mark.parametrize(
    "body",
    [
        "return x",
        "return x + 0 * np.sin(x)",
        "return np.array(list(x))",
        "return np.zeros(1)",
        "return np.ones_like(x)",
        "return x / x if x.all() else np.ones(len(x))",
        "return np.full(len(x), -1.0)",
    ],
)
def test_a_constant_or_an_identity_earns_nothing_however_it_is_written(body):
    found = credit(body)
    assert found.held and found.points == 0
    assert "a constant or its own input" in found.reason


def test_a_table_of_the_visible_cases_earns_only_what_holds_on_the_hidden_ones():
    table = {}

    def noting(x):
        return table.setdefault(x.tobytes(), np.clip(x, -1, 1))

    judge(noting, CLIP)
    lookup = "return table.get(x.tobytes(), np.maximum(x, -1))"
    assert credit(lookup, table=table).points == 10
    assert credit(lookup, seed=3, table=table).missed == ("cut the top",)


def test_a_debugging_exercise_counts_from_what_its_starter_holds():
    debug = replace(CLIP, starter=program("return np.clip(x, -2, 2)"))
    assert credit("return np.clip(x, -2, 2)").points == 6
    assert credit("return np.clip(x, -2, 2)", debug).points == 0
    assert credit("return np.maximum(np.minimum(2, x), -2)", debug).points == 0
    assert credit("return np.clip(x, -2, 1)", debug).points == 5


def test_work_in_place_is_not_taken_for_a_constant_and_a_class_is_left_as_it_was():
    exercise = Exercise("Counter", "Count", "implement", 1, 3, ())

    def after(cls, *calls):
        counter = cls()
        for call in calls:
            getattr(counter, call)()
        return counter.n

    exercise.must("start at 0")(lambda cls, _: require(after(cls) == 0, "No."))
    exercise.must("go up")(lambda cls, _: require(after(cls, "up") == 1, "No."))
    exercise.must("go down")(lambda cls, _: require(after(cls, "down") == -1, "No."))
    for up, points in [("self.n += 1", 2), ("pass", 0)]:
        namespace = {"__name__": "notebook"}
        exec(f"class Counter:\n n = 0\n def up(self): {up}\n def down(self): pass", namespace)
        cls, methods = namespace["Counter"], dict(vars(namespace["Counter"]))
        assert award(cls, exercise, judge(cls, exercise), 1).points == points
        assert dict(vars(cls)) == methods
