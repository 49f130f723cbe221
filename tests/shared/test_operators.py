"""Projections and proximal operators have the properties that define them."""

import numpy as np
import pytest

from shared import projections as P
from shared import proximal


def singular(x):
    return np.linalg.svd(x.reshape(2, 3), compute_uv=False)


# Each set with a function that is positive outside it.
SETS = {
    "box": (
        P.box(-1, [0, 1, 2, -1, np.inf, 5]),
        lambda x: max(*(-1 - x), *(x[:4] - [0, 1, 2, -1])),
    ),
    "ball": (P.ball(2, np.arange(6)), lambda x: np.linalg.norm(x - np.arange(6)) - 2),
    "simplex": (P.simplex(3), lambda x: max(-x.min(), abs(x.sum() - 3))),
    "l1 ball": (P.l1_ball(2), lambda x: abs(x).sum() - 2),
    "spectral": (P.spectral_ball(1.5, (2, 3)), lambda x: singular(x)[0] - 1.5),
    "point": (P.l1_ball(0), lambda x: abs(x).sum()),
}
GROUPS = [[0, 3], [1, 2, 5], [4]]
# Each norm, times 0.7, with its dual norm.
TERMS = {
    "l1": (proximal.l1(0.7), lambda u: abs(u).max()),
    "group": (proximal.group_l2(0.7, GROUPS), lambda u: max(np.linalg.norm(u[g]) for g in GROUPS)),
    "nuclear": (proximal.nuclear(0.7, (2, 3)), lambda u: singular(u)[0]),
}


def points():
    rng = np.random.default_rng(0)
    smooth = rng.normal(size=(120, 6)) * 10 ** rng.uniform(-2, 2, (120, 1))
    return np.vstack([smooth, rng.integers(-2, 3, (40, 6)), np.zeros(6)])  # integers give ties


@pytest.mark.parametrize("name", SETS)
def test_a_projection_is_feasible_idempotent_nonexpansive_and_nearest(name):
    project, outside = SETS[name]
    V = points()
    X = np.array([project(v) for v in V])
    assert np.array_equal(V, points())
    assert max(map(outside, X)) <= 1e-12
    assert np.allclose([project(x) for x in X], X, rtol=0, atol=1e-12)
    apart = [np.linalg.norm(rows[:, None] - rows, axis=2) for rows in (X, V)]
    assert (apart[0] <= apart[1] + 1e-12).all()
    assert max(((X - x) @ (v - x)).max() for v, x in zip(V, X, strict=True)) <= 1e-10


@pytest.mark.parametrize("name", TERMS)
@pytest.mark.parametrize("alpha", [0.1, 3.0])
def test_what_a_prox_takes_off_is_a_subgradient(name, alpha):
    term, dual_norm = TERMS[name]
    for v in points():
        x = term.prox(v, alpha)
        u = (v - x) / alpha
        assert dual_norm(u) <= 0.7 + 1e-10
        assert u @ x == pytest.approx(term.value(x), abs=1e-9)


def test_huge_entries_do_not_spoil_a_projection():
    assert P.simplex()([1e20, 0, -1e20]).tolist() == [1, 0, 0]
    assert np.allclose(P.ball()([3e200, 4e200]), [0.6, 0.8])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: P.box([0, 2], [1, 1]), "box is empty: variable 1"),
        (lambda: P.box(np.nan, 1), "box is empty"),
        (lambda: P.box([0, 0], [1, 1, 1]), "2 lower bounds but 3"),
        (lambda: P.box([0, 0], 1)([1, 2, 3]), "box has shape"),
        (lambda: P.ball(-1), "radius must be a number ≥ 0"),
        (lambda: P.l1_ball(np.nan), "radius"),
        (lambda: P.spectral_ball(-2), "radius"),
        (lambda: P.spectral_ball()([1, 2]), "not a matrix"),
        (lambda: P.simplex(-1), "total"),
        (lambda: proximal.l1(-0.1), "λ must be finite and not negative"),
        (lambda: proximal.nuclear(-1), "λ"),
        (lambda: proximal.group_l2(1, [[0, 1], [1]]), "overlap"),
        (lambda: proximal.soft_threshold([1], -1), "negative"),
    ],
)
def test_a_bad_set_or_weight_is_refused_with_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
