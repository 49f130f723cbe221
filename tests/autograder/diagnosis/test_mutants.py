from autograder.diagnosis.mutants import try_mutants
from autograder.diagnosis.source import source_of
from tests.autograder.sample_exercises import define, exercise_of

MODEL = "def gap(a, b):\n    return abs(a - b)"


def survivors(draw):
    model = define(MODEL)
    return try_mutants(source_of(model, "gap"), exercise_of("gap", model, draw)).survivors


def test_a_gap_in_a_check_is_listed_until_a_new_case_closes_it():
    assert "1: abs(a - b) -> a - b" in survivors(lambda rng, n: (n + 9.0, n / 7))
    assert survivors(lambda rng, n: (2.5, n * 1.0)) == ["1: a - b -> b - a"]
