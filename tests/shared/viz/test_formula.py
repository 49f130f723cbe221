"""Typed functions: what they mean, their derivatives against PyTorch's, and what is refused."""

import math

import numpy as np
import pytest
import torch

from shared.viz import trajectory_explorer
from shared.viz.expressions import FUNCTIONS
from shared.viz.formula import typed_problem


@pytest.mark.parametrize(
    ("text", "at_2_3"),
    [
        ("(1 - x)^2 + 100(y - x^2)^2", 101),
        ("f(x, y) = x**2 + 10*y**2", 94),
        ("-x^2", -4),
        ("2^-x", 0.25),
        ("x^y^2", 512),
        ("2xy - x y + x(y + 1)", 14),
        ("x − y − 1", -2),
        ("x/y/2", 1 / 3),
        ("x₁² + 3·x₂³ + x⁻¹", 85.5),
        ("X1 + x_2 + x[0]", 7),
        ("|x - |y - 9|| + 2|x|", 8),
        ("1e-1x + 2e^x + .5", 0.7 + 2 * math.e**2),
        ("np.sin(pi x/4) + ln(y) + √(x + 2)", 3 + math.log(3)),
        ("exp(x)sinh(y)^2", math.exp(2) * math.sinh(3) ** 2),
    ],
)
def test_a_formula_means_what_it_does_on_paper(text, at_2_3):
    assert typed_problem(text).f(np.array([2.0, 3.0])) == pytest.approx(at_2_3)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_derivatives_are_those_of_pytorch(name):
    problem = typed_problem(f"{name}(x y/3 + 0.2)^3/(1 + x^2) - x^y + y^0.5")
    function = getattr(torch, name)
    f = lambda v: (
        function(v[0] * v[1] / 3 + 0.2) ** 3 / (1 + v[0] ** 2) - v[0] ** v[1] + v[1] ** 0.5
    )
    for point in np.random.default_rng(0).uniform(0.3, 1.7, (3, 2)):
        tensor = torch.tensor(point)
        np.testing.assert_allclose(problem.grad(point), torch.func.grad(f)(tensor))
        np.testing.assert_allclose(
            problem.hess(point), torch.autograd.functional.hessian(f, tensor)
        )


def test_a_polynomial_has_its_derivatives_at_zero_and_below():
    problem = typed_problem("x^1 + x^0 + x^2 + y^3")
    assert problem.grad(np.array([0.0, -2.0])).tolist() == [1, 12]
    assert problem.hess(np.array([0.0, -2.0])).tolist() == [[2, 0], [0, -12]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "Expected a number, x, y or a function at the start"),
        ("x +", "after “x\\+”"),
        ("sin(x", "Expected “\\)”"),
        ("x)", "no “\\(” before it"),
        ("sin x", "Expected “\\(” after “sin”"),
        ("x + z", "“z” has no meaning"),
        ("sine(x)", "Expected “\\(”"),
        ("0,5x", "decimals with a point"),
        ("x3 + y", "before 3"),
        ("1/2x", "two ways"),
        ("[x + y]", "Brackets must be round"),
        ("print(x)", "“print” has no meaning"),
        ("x.real", "“real” has no meaning"),
        ("3 + 4", "a constant"),
        ("x + 9^9^9^9", "too large"),
        ("1e999 x", "too large"),
        ("x + sqrt(-1)", "not a number"),
        ("log(-1 - x^2)", "no finite value"),
        ("(" * 100 + "x" + ")" * 100, "nested more than 30"),
        ("-" * 200 + "x", "nested more than 30"),
        pytest.param("x+" * 10**6 + "x", "The limit is 300", id="long"),
    ],
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(ValueError, match=message):
        typed_problem(text)


def test_any_text_is_a_function_or_a_named_mistake():
    rng, accepted = np.random.default_rng(1), 0
    pieces = [*"xxyy+-*/^()|2e. ", "sin(", "log(", "²", "π", "1e3", "_"]
    for _ in range(3000):
        try:
            problem = typed_problem("".join(rng.choice(pieces, rng.integers(1, 8))))
        except ValueError:
            continue
        accepted += 1
        with np.errstate(all="ignore"):
            assert problem.hess(np.array([0.0, -1.0])).shape == (2, 2)
    assert accepted > 100


def test_the_methods_race_to_the_minimum_of_a_typed_function():
    explorer = trajectory_explorer()
    assert list(explorer.presets) == ["On Himmelblau", "Your own function"]
    scene = explorer.scene(**explorer.presets["Your own function"], formula="(x-1)^2 + 2(y+2)^2")
    for row in scene.rows.values():
        np.testing.assert_allclose(row["x"][-1], [1, -2], atol=1e-6)


def test_the_longest_formula_can_be_raced():
    scene = trajectory_explorer(["newton"]).scene(problem="your own", formula="y^2" + "+x" * 148)
    assert "newton" in scene.rows
