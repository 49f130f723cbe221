import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from shared.derivatives import check_direction, check_gradient

X = np.array([-1.2, 1.0, 0.3, 2.5, -0.7])

SOUND = {
    "rosenbrock": (rosen, rosen_der),
    "tiny": (lambda x: 1e-20 * rosen(x), lambda x: 1e-20 * rosen_der(x)),
    "huge": (lambda x: 1e20 * rosen(x), lambda x: 1e20 * rosen_der(x)),
    "offset": (lambda x: 1e9 + rosen(x), rosen_der),
    "cancelling": (lambda x: (1e9 + rosen(x)) - 1e9, rosen_der),
    "wiggly": (lambda x: np.sin(3e4 * x).sum(), lambda x: 3e4 * np.cos(3e4 * x)),
    "unused coordinates": (lambda x: x[0] ** 3, lambda x: 3 * x**2 * (np.arange(x.size) == 0)),
    "float32 f": (lambda x: float(rosen(x.astype(np.float32))), rosen_der),
    "float32 gradient": (rosen, lambda x: rosen_der(x.astype(np.float32))),
}


@pytest.mark.parametrize("checker", [check_gradient, check_direction])
@pytest.mark.parametrize("name", SOUND)
def test_a_right_gradient_passes_and_a_doubled_one_fails(name, checker):
    f, grad = SOUND[name]
    for x in np.random.default_rng(0).normal(size=(10, 5)):
        assert checker(f, grad, x).ok
        assert checker(f, lambda x: 2 * grad(x), x).wrong


@pytest.mark.parametrize("i", range(5))
def test_an_error_of_a_hundredth_of_a_percent_is_traced_to_its_coordinate(i):
    result = check_gradient(rosen, lambda x: rosen_der(x) * (1 + 1e-4 * (np.arange(5) == i)), X)
    assert result.wrong == (i,) and not result
    assert f"coordinate {i}:" in str(result)


def test_a_small_wrong_coordinate_is_not_hidden_by_a_large_right_one():
    f = lambda x: 1e5 * x[0] ** 2 + 1e-2 * x[1] ** 2
    assert check_gradient(f, lambda x: [2e5 * x[0], 1e-2 * x[1]], [1, 1]).wrong == (1,)


@pytest.mark.parametrize(
    "factor, words", [(-1, "sign"), (0.5, "0.5 times"), (0, "missing"), (np.nan, "nan")]
)
def test_the_report_names_the_pattern_of_the_mistake(factor, words):
    assert words in str(check_gradient(rosen, lambda x: factor * rosen_der(x), X))


def test_a_kink_is_not_blamed_on_the_gradient_unless_no_side_has_that_slope():
    f = lambda x: np.maximum(x, 0).sum()
    result = check_gradient(f, lambda x: 1.0 * (x > 0), [1, 0, -1, 1e-7])
    assert (result.wrong, result.unsure) == ((), (1,)) and "kink" in str(result)
    assert check_gradient(f, lambda x: [1, 3], [1, 0]).wrong == (1,)


def test_a_check_that_cannot_see_the_slope_gives_no_verdict():
    for result in (
        check_gradient(lambda x: x @ x, lambda x: 7 * x, [0, 0]),
        check_gradient(lambda x: 1e20 + np.sin(x).sum(), np.cos, [1, 2]),
        check_gradient(rosen, rosen_der, [1, 1]),
    ):
        assert not result.ok and not result.wrong


def test_a_float32_gradient_is_not_blamed_for_its_rounding_near_a_minimiser():
    f, grad = SOUND["float32 f"][0], SOUND["float32 gradient"][1]
    rng = np.random.default_rng(0)
    for distance in np.logspace(-6, -1, 40):
        assert not check_gradient(f, grad, 1 + distance * rng.normal(size=4)).wrong


def test_a_gradient_is_checked_beside_the_edge_of_the_domain():
    assert check_gradient(lambda x: np.log(x).sum(), lambda x: 1 / x, [1e-8, 1e-5, 2]).ok


def test_random_directions_find_one_wrong_entry_among_many_in_few_calls():
    x = np.random.default_rng(1).normal(size=20_000)
    calls = []

    def f(x):
        calls.append(1)
        return x @ x

    assert check_direction(f, lambda x: 2 * x, x).ok
    assert len(calls) <= 20
    assert check_direction(f, lambda x: np.append(2 * x[:-1], 0), x).wrong


def test_a_wrong_shape_and_an_undefined_f_are_named():
    with pytest.raises(ValueError, match="shape"):
        check_gradient(rosen, lambda x: x[:2], X)
    with pytest.raises(ValueError, match="nan"):
        check_gradient(lambda x: np.nan, rosen_der, X)
