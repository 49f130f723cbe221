import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from scipy import linalg, sparse

from shared._inputs import Domain, finite, given, leaves_domain, read, returned


@pytest.mark.parametrize(
    "value",
    [
        [[1, 2]],
        ([Fraction(1), Decimal(2)],),
        np.array([[1, 2]], dtype=object),
        np.array([[1, 2]], dtype=np.float16),
        np.array([[1 + 0j, 2]]),
        np.ma.array([[1, 2]]),
        np.array([[1.0, 2.0]]).view(np.matrix),
        sparse.csr_array([[1, 2]]),
    ],
    ids=repr,
)
def test_anything_that_holds_real_numbers_becomes_a_plain_array(value):
    array = given(value, "x")
    assert type(array) is np.ndarray and array.dtype == float
    assert array.tolist() == [[1.0, 2.0]]


@pytest.mark.parametrize(
    "value",
    [
        np.ma.array([1, 2], mask=[0, 1]),
        [1, np.ma.masked],
        [1, None],
        [np.ma.array(1), np.ma.log(0)],
    ],
)
def test_a_mask_is_never_dropped(value):
    assert read(value, "y").masked.tolist() == [False, True]
    assert np.array_equal(returned(value, "fun"), [1, np.nan], equal_nan=True)
    with pytest.raises(ValueError, match="masked"):
        given(value, "y")


@pytest.mark.parametrize("value", [[1, 2j], np.array([1, np.complex128(2j)], dtype=object)])
def test_an_imaginary_part_is_never_dropped(value):
    assert read(value, "y").imaginary.tolist() == [0, 2]
    assert np.array_equal(returned(value, "fun"), [1, np.nan], equal_nan=True)
    with pytest.raises(TypeError, match="complex"):
        finite(value, "y")


@pytest.mark.parametrize(
    "value", [None, "one", {"a": 1}, {1, 2}, [[1], [1, 2]], np.datetime64("2020"), len]
)
def test_what_is_not_numbers_is_refused_by_name(value):
    with pytest.raises(TypeError, match="sigma must be numbers"):
        given(value, "sigma")


def raised_by(action):
    with pytest.raises(Exception) as caught:
        action()
    return caught.value


@pytest.mark.parametrize(
    "action",
    [
        lambda: math.log(-1),
        lambda: math.sqrt(-1),
        lambda: math.acos(2),
        lambda: math.exp(1e9),
        lambda: 1 / 0,
        lambda: np.linalg.cholesky(-np.eye(2)),
        lambda: linalg.cholesky(-np.eye(2)),
        lambda: np.linalg.inv(np.zeros((2, 2))),
        lambda: linalg.solve(np.eye(1), [np.inf]),
    ],
)
def test_arithmetic_that_raises_has_left_the_domain(action):
    assert leaves_domain(raised_by(action))


@pytest.mark.parametrize(
    "action",
    [lambda: np.ones(2) + np.ones(3), lambda: np.linalg.inv(np.ones((2, 3))), lambda: [][1]],
)
def test_a_bug_reaches_the_user(action):
    with pytest.raises((ValueError, IndexError)):
        Domain().call("fun", action)
    assert not leaves_domain(ValueError("expected a 2-D array"))


def test_a_lenient_domain_steps_around_a_value_error_but_quotes_it():
    domain = Domain(lenient=True)
    with pytest.warns(RuntimeWarning, match="invalid literal"):
        assert domain.call("fun", int, "one") is Domain.OUTSIDE
    domain.call("fun", lambda: 1 / 0)
    assert "invalid literal" in domain.remark() and "ZeroDivisionError" in domain.remark()
