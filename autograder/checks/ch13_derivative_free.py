"""Checks for chapter 13."""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np
from numpy.random import Generator

from autograder.checks.comparisons import (
    expect_edge,
    expect_prediction,
    expect_rule,
    expect_scale_free,
)
from autograder.exercise import Chapter
from autograder.expect import (
    Failure,
    as_array,
    as_number,
    as_tuple,
    close,
    expect_close,
    named,
    require,
)
from shared.datasets import breast_cancer, standardize
from shared.gaussian_process import GaussianProcess, expected_improvement

CHAPTER = Chapter(
    "13-derivative-free",
    "Derivative-free optimization",
    blurb="Minimise a black box: Nelder–Mead, annealing, restarts and Bayesian optimization.",
    hours=4,
    needs=["01-gradient-descent"],
)


def _watched(label: str, fn: Callable[[Any], Any], budget: int) -> tuple[named, list[Any]]:
    """A function to pass in, and the list of the arguments that it has been given."""
    seen: list[Any] = []

    def watch(x: Any) -> Any:
        seen.append(np.array(x, dtype=float))
        return fn(seen[-1])

    return named(label, watch, budget), seen


predicted_vertex = CHAPTER.add(
    "predicted_vertex",
    "The next vertex",
    "predict",
    stars=1,
    points=2,
    hints=[
        "The vertices are not yet sorted. Find their values, and average the best two.",
        "Evaluate the reflection. Which of the three vertices does it beat?",
    ],
)


@predicted_vertex.must("give the vertex that comes in")
def _(answer: Any, rng: Generator) -> None:
    worst, centroid = np.array([0, 2]), np.array([[1, 0], [-2, 0.5]]).mean(axis=0)
    away = centroid - worst
    slips = {
        "That is the reflection. Would it be the worst vertex again?": centroid + away,
        "That is the inside contraction. But the reflection beats the worst.": centroid - away / 2,
        "Expansion is tried only when the reflection sets a record.": centroid + 2 * away,
        "That is the centroid. The new vertex is on the line from the worst through it.": centroid,
    }
    everything = np.array([-1, 2.5]) / 3
    for t in (1, 0.5, -0.5):
        slips[f"That is x({t}) with the centroid of all three. Leave out the worst vertex."] = (
            everything + t * (everything - worst)
        )
    for t in (1, 0.5, -0.5, 2):
        slips[f"That is x({t}) with (−2, 0.5) as the worst vertex. Work out f at all three."] = (
            np.array([0.5, 1]) + t * np.array([2.5, 0.5])
        )
    got = as_array(answer(), (2,))
    on_line = abs(np.linalg.det([got - worst, away])) < 0.02
    fact = (
        "It is on the right line, but not at the t that the four cases give."
        if on_line
        else "It is not on the line from the worst vertex through the centroid of the other two."
    )
    expect_prediction(
        got,
        centroid + away / 2,
        "That is not the new vertex.",
        rtol=0.01,
        slips=slips,
        otherwise=fact,
    )


nelder_mead_step = CHAPTER.add(
    "nelder_mead_step",
    "One move of the simplex",
    "implement",
    stars=2,
    points=5,
    hints=[
        "Copy both arrays. The centroid is `simplex[:-1].mean(axis=0)`; the worst and second worst "
        "values are `values[-1]` and `values[-2]`.",
        "Write a helper that takes $t$ and returns $x(t)$ with its value. Let the four cases "
        "choose a point or decide to shrink, and change the simplex only after that.",
        "End with `order = np.argsort(values)`, and index both arrays by it.",
    ],
)

_RULES = {
    "reflect": "The reflection beats the second worst, and no expansion beats it.",
    "expand": "The reflection sets a record, and x(2) is lower still.",
    "contract outside": "The reflection beats only the worst, and x(½) is no higher than it.",
    "contract inside": "The reflection is no better than the worst, and x(−½) is better.",
    "shrink": "The contraction fails its test, so every vertex moves halfway to the best.",
}
_MOVE_SLIPS = {
    "centroid": "Your centroid includes the worst vertex. Leave it out.",
    "axis": "Your centroid is one number, the mean of all the coordinates. Use `axis=0`.",
    "greedy": "An expansion must be compared with the reflection, and not with the best vertex.",
    "second": "Case 2 compares with the second worst value, and you use the second best.",
    "worst": "Case 2 compares with the second worst value, and you use the worst.",
    "outside": "An outside contraction is compared with the reflection, not with the worst vertex.",
    "inside": "An inside contraction is compared with the worst vertex, not with the reflection.",
    "one side": "In case 4 you contract outside. It is x(−½), between the centroid and the worst.",
    "towards": "A shrink moves the vertices towards the best one, and not towards the centroid.",
}


def _rippled(x: np.ndarray) -> float:
    return float(x @ x + 2 * np.sin(3 * x + 1).sum())


def _move(f: Any, simplex: Any, values: Any, slip: str = "") -> tuple[Any, str]:
    """The new vertices, unsorted, and the name of the move. `slip` switches on a known mistake."""
    centroids = {"centroid": simplex.mean(axis=0), "axis": simplex[:-1].mean()}
    c = centroids.get(slip, simplex[:-1].mean(axis=0))

    def at(t: float) -> Any:
        return c + t * (c - simplex[-1])

    reflected = f(at(1))
    if reflected < values[0]:
        further = f(at(2)) < (values[0] if slip == "greedy" else reflected)
        t, move = (2.0, "expand") if further else (1.0, "reflect")
    elif reflected < values[{"second": 1, "worst": -1}.get(slip, -2)]:
        t, move = 1, "reflect"
    elif reflected < values[-1]:
        t, limit = 0.5, values[-1] if slip == "outside" else reflected
        move = "contract outside" if f(at(t)) <= limit else "shrink"
    else:
        t, limit = (
            0.5 if slip == "one side" else -0.5,
            reflected if slip == "inside" else values[-1],
        )
        move = "contract inside" if f(at(t)) < limit else "shrink"
    if move != "shrink":
        return np.vstack([simplex[:-1], at(t)]), move
    moved = (simplex[1:] + (c if slip == "towards" else simplex[0])) / 2
    for vertex in moved:
        f(vertex)  # so that the calls can be counted
    return np.vstack([simplex[0], moved]), move


def _in_fixed_order(vertices: Any) -> Any:
    return np.array(sorted(vertices, key=lambda x: tuple(x.round(9))))


def _require_move(
    answer: Any, f: named, simplex: Any, beside: Sequence[Any] = (), tie: str = ""
) -> None:
    """`tie` is the cause if the answer gives one of the simplices `beside` the tie."""
    values = np.array([f.fn(x) for x in simplex])
    counted, before = named("f", f.fn), f.calls
    want, move = _move(counted, simplex, values)
    pair = as_tuple(answer(f, simplex, values), "simplex", "values")
    got = as_array(pair[0], want.shape, "simplex")
    if not close(_in_fixed_order(got), _in_fixed_order(want)):
        slips = {
            advice: close(_in_fixed_order(got), _in_fixed_order(_move(f.fn, simplex, values, s)[0]))
            for s, advice in _MOVE_SLIPS.items()
        }
        rows = {"the move should be": f"{move}. {_RULES[move]}"}
        rows |= {"expected": np.array(sorted(want, key=f.fn)), "got": got}  # type: ignore[dict-item]
        crossed = any(close(_in_fixed_order(got), _in_fixed_order(other)) for other in beside)
        cause = tie if crossed else ""
        require(False, "Those are not the new vertices.", rows=rows, slips=slips, cause=cause)
        return
    heights, yours = np.array([f.fn(x) for x in got]), as_array(pair[1], values.shape, "values")
    unsorted = bool((np.diff(heights) < -1e-9 * abs(heights).max()).any())
    require(
        close(yours, heights, atol=0),
        "Your values are not those of your vertices.",
        rows={"f at your vertices": heights, "your values": yours},
        cause="The values are right, but in another order than the vertices. Sort both together."
        if close(np.sort(yours), np.sort(heights), atol=0)
        else f"The vertices are right, but after the move '{move}' a value is not f at its "
        "vertex. Each vertex that moves needs its new value, in its own place.",
    )
    require(
        not unsorted,
        "Your vertices are not sorted from best to worst.",
        rows={"values": yours},
        cause="The move is right. After it, sort the vertices and the values, least first.",
    )
    require(
        f.calls - before <= counted.calls,
        "You call f more often than the rules need.",
        rows={"the move": move, "calls needed": counted.calls, "your calls": f.calls - before},
        cause="The move is right, but you evaluate a point that you know already, or that this "
        "case does not look at. (In a shrink, the best vertex does not move.)",
    )


def _try_moves(answer: Any, rng: Generator, *moves: str) -> None:
    for n in (2, 1, 4):
        left = dict.fromkeys(moves, 8)
        for _ in range(100):
            simplex = np.array(sorted(rng.normal(0, 1.5, (n + 1, n)), key=_rippled))
            move = _move(_rippled, simplex, [_rippled(x) for x in simplex])[1]
            if left.get(move):
                left[move] -= 1
                _require_move(answer, named("a rippled bowl", _rippled, 100), simplex)
            if not any(left.values()):
                break


def _tabulated(trials: tuple[float, ...], scale: float) -> named:
    """1, 2 and 3 on `_TRIANGLE`, and the trials at x(1), x(2), x(½) and x(−½)."""
    points = np.array([*_TRIANGLE, [4, -4], [6, -8], [3, -2], [1, 2], [2, 0], [0, 2]])
    heights = scale * np.array([1, 2, 3, *trials, 1.25, 1.75])
    label = "a function that is {:g} at x(1), {:g} at x(2), {:g} at x(½) and {:g} at x(−½)"

    def f(x: Any) -> float:
        return float(heights[np.abs(points - x).sum(axis=1).argmin()])

    return named(label.format(*heights[3:7]), f, 100)


_TRIANGLE = np.array([[0.0, 0], [4, 0], [0, 4]])
#: Values at x(1), x(2), x(½) and x(−½) with one tie, the place of the tie, and the rule for it.
_TIES = (
    ((1, 0, 9, 9), 0, "A reflection that only equals the best value is no record."),
    ((0.5, 0.5, 9, 9), 1, "An expansion that only equals the reflection is not taken."),
    ((2, 9, 1.5, 9), 0, "A reflection that only equals the second worst value is case 3."),
    ((3, 9, 1.5, 2.5), 0, "A reflection that only equals the worst value is case 4."),
    ((2.5, 9, 2.5, 9), 2, "An outside contraction that equals the reflection is taken."),
    ((4, 9, 9, 3), 3, "An inside contraction that only equals the worst value is not taken."),
)


def _either_side(trials: tuple[float, ...], place: int) -> list[tuple[float, ...]]:
    return [
        tuple(value + nudge * (i == place) for i, value in enumerate(trials))
        for nudge in (-0.125, 0.125)
    ]


@nelder_mead_step.must("reflect and expand")
def _(answer: Any, rng: Generator) -> None:
    _try_moves(answer, rng, "reflect", "expand")
    for trials in (0.5, 0.75, 9, 9), (0.5, 9, 9, 9):
        _require_move(answer, _tabulated(trials, 1), _TRIANGLE.copy())


@nelder_mead_step.must("contract on the correct side, and shrink when that fails")
def _(answer: Any, rng: Generator) -> None:
    _try_moves(answer, rng, "contract outside", "contract inside", "shrink")
    for trials in (2.5, 9, 2.75, 9), (2.5, 9, 9, 9), (4, 9, 9, 3.5), (4, 9, 9, 9):
        _require_move(answer, _tabulated(trials, 1), _TRIANGLE.copy())


@nelder_mead_step.must("settle a close call, and a tie, as the four cases say")
def _(answer: Any, rng: Generator) -> None:
    for scale in (1, 2**-40):
        for trials, place, _ in _TIES:
            for near in _either_side(trials, place):
                _require_move(answer, _tabulated(near, scale), _TRIANGLE.copy())
    for trials, place, rule in _TIES:
        sides = [_tabulated(near, 1).fn for near in _either_side(trials, place)]
        beside = [_move(f, _TRIANGLE, [1, 2, 3])[0] for f in sides]
        cause = f"You mix up < and ≤: a little either side of this tie, you are right. {rule}"
        _require_move(answer, _tabulated(trials, 1), _TRIANGLE.copy(), beside, cause)


CHAPTER.add(
    "prove_random_search",
    "A needle in a haystack",
    "prove",
    stars=2,
    points=3,
    hints=[
        "What share of the cube does the hole fill?",
        "For (b), answer 0 to every question, and only afterwards decide where the hole was.",
    ],
    rubric=[
        r"1 point: bounds the chance of missing by $(1 - 10^{-n})^N \le \delta$.",
        "1 point: hides the hole in an untried cell, and notes that the method acts as before.",
        "1 point: values must carry information about other points (smoothness, or a trend).",
    ],
)

metropolis_accepts = CHAPTER.add(
    "metropolis_accepts",
    "Mend the Metropolis rule",
    "debug",
    stars=1,
    points=2,
    hints=[
        "A move uphill should have a positive rise. And what is `math.exp(1000)`?",
        "Try `min(1, math.nan)`. Deal with downhill moves first, and you will not need `min`.",
    ],
)


def _accepts(f_old: float, f_new: float, T: float, u: float) -> bool:
    return bool(f_new <= f_old or u < np.exp((f_old - f_new) / T))


def _require_ruling(answer: Any, *given: float, cause: str = "") -> None:
    f_old, f_new = given[:2]
    try:
        got = answer(*given)
    except OverflowError as error:
        if f_new < f_old:
            cause = "A long way downhill, exp(−Δ/T) is enormous. Do you need to compute it then?"
        else:
            cause = "A move uphill gives your exponential a large positive argument, not −Δ/T."
        raise Failure("The exponential overflows.", cause=cause) from error
    require(isinstance(got, bool | np.bool_), "Your result is not True or False.")
    rows = {"expected": _accepts(*given), "got": got} | _chance_row(*given)
    require(got == _accepts(*given), _NOT_METROPOLIS, rows=rows, cause=cause, slip=_METROPOLIS)


def _chance_row(f_old: float, f_new: float, T: float, u: float) -> dict[str, Any]:
    return {"min(1, exp(−Δ/T))": np.minimum(1, np.exp((f_old - f_new) / T))}


_NOT_METROPOLIS = "You do not follow the Metropolis rule."
_METROPOLIS = "The rise Δ is the new value minus the old. Compare u with exp(−Δ/T)."
_WRONG_RULINGS: dict[str, Callable[[float, float, float, float], bool]] = {
    "Δ has the wrong sign. It is the new value minus the old.": (
        lambda old, new, T, u: _accepts(new, old, T, u)
    ),
    "You accept every move, even a large rise.": lambda *_: True,
    "You never accept a rise.": lambda old, new, T, u: new <= old,
    "Your test on u is the wrong way round.": (
        lambda old, new, T, u: new <= old or not _accepts(old, new, T, u)
    ),
    "You accept just what should be rejected.": lambda *given: not _accepts(*given),
    "You multiply Δ by T. Divide it.": lambda old, new, T, u: _accepts(old, new, 1 / T, u),
    "The temperature is missing from the exponent.": lambda old, new, T, u: _accepts(
        old, new, 1, u
    ),
}


def _require_warm_rulings(answer: Any) -> None:
    for f_new in (0.0, 2.0):
        for u in (0.25, 0.5):
            _require_ruling(answer, 1.0, f_new, 1.0, u)


@metropolis_accepts.must("accept every fall, and a rise with probability exp(−Δ/T)")
def _(answer: Any, rng: Generator) -> None:
    drawn = rng.uniform([-2, -2, 0.2, 0], [2, 2, 4, 1], (40, 4)).tolist()
    near = [(1.0, 2.0, T, k * math.exp(-1 / T)) for T in (0.5, 3.0) for k in (0.999, 1.001)]
    near += [(1.0, 26.0, 1.0, k * math.exp(-25)) for k in (0.9, 1.1)]  # a very small chance
    near += [(1e12, 1e12 + 1, 1.0, u) for u in (0.25, 0.5)]  # values that are nearly equal
    cases = [(0.0, 1.0, 1.0, 0.5), *map(tuple, drawn), *near]
    expect_rule(
        answer,
        cases,
        _accepts,
        _NOT_METROPOLIS,
        slips=_WRONG_RULINGS,
        slip=_METROPOLIS,
        rows=_chance_row,
    )


@metropolis_accepts.must("work when it is very cold")
def _(answer: Any, rng: Generator) -> None:
    for T in (1e-6, 1e-300):
        for f_new in (-1.0, -0.001, 0.0, 1.0):
            _require_ruling(answer, 0.0, f_new, T, 0.5)
    _require_warm_rulings(answer)
    cause = (
        "With Δ and T both 1 you are right, and only Δ/T matters. So a fixed number in your code, "
        "such as a floor on T or a tolerance on Δ, changes the rule when they are tiny."
    )
    for u in (0.25, 0.5):
        _require_ruling(answer, 0.0, 1e-20, 1e-20, u, cause=cause)


@metropolis_accepts.must("reject NaN")
def _(answer: Any, rng: Generator) -> None:
    _require_warm_rulings(answer)
    cause = (
        "Numbers are ruled on rightly, but a NaN gets through. `==`, `<` and `>` are all false for "
        "NaN, so min(1, NaN) is 1; and `is np.nan` misses a NaN that was computed."
    )
    for u in (0.5, 1e-9):
        _require_ruling(answer, 1.0, math.nan, 1.0, u, cause=cause)
    for f_new in (math.inf, -math.inf):  # These are not NaN, and the rule itself decides.
        _require_ruling(answer, 1.0, f_new, 1.0, 0.5)


anneal = CHAPTER.add(
    "anneal",
    "Simulated annealing",
    "implement",
    stars=2,
    points=4,
    uses={"metropolis_accepts": _accepts},
    hints=[
        "Carry the current point *and its value* through the loop, and change them together.",
        "`rng.normal(size=len(x))` is the noise, and `rng.random()` is a fresh `u`. Append the "
        "current point after every decision.",
    ],
)


def _ridges(x: np.ndarray) -> Any:
    return np.sin(3 * x).sum(axis=-1)


def _walk(
    answer: Any,
    seed: int,
    temperatures: Any,
    width: float,
    n: int = 2,
    start: float = 0.5,
    landscape: tuple[str, Any] = ("Σ sin 3x", _ridges),
) -> tuple[Any, ...]:
    """The path, the proposals, and which of them were taken."""
    steps, x0 = len(temperatures), start / np.arange(1, n + 1)
    f, seen = _watched(*landscape, 4 * steps + 10)
    path = as_array(answer(f, x0, temperatures, width, np.random.default_rng(seed)), (None, n))
    repeats, starts = (path[1:] == path[:-1]).all(axis=1), len(path) and close(path[0], x0)
    require(
        len(path) == steps + 1 and starts,
        "Your path is not x0 and then one row for each temperature.",
        rows={"rows expected": steps + 1, "got": len(path)},
        slips={
            "You store only the moves. Store the current point after a rejection too.": (
                starts and 1 < len(path) <= steps and not repeats.any()
            ),
            "The first row, x0, is missing.": len(path) == steps and not starts,
            "All your rows are one array, changed in place.": repeats.all() and not starts,
        },
    )
    proposals = np.array([x for x in seen if (x != x0).any()])
    again = len(seen) - len({x.tobytes() for x in seen})
    require(
        f.calls <= steps + 1 and len(proposals) == steps,
        "You do not call f once at x0 and once for each proposal.",
        rows={"calls expected": steps + 1, "got": f.calls},
        cause="You call f again at a point where you called it before. Remember the value."
        if again
        else "",
    )
    moved = (path[1:] == proposals).all(axis=1)
    require(
        (moved | repeats).all(),
        "A row of your path is neither the proposal nor the row before.",
        slips={
            "You store the point before the decision. Store it after.": (
                ((path[2:] == proposals[:-1]).all(axis=1) | repeats[1:]).all()
            )
        },
        slip="Store where the walker is after each decision, as an array of its own.",
    )
    return path, proposals, moved


@anneal.must("return the walk, taking its random numbers from rng")
def _(answer: Any, rng: Generator) -> None:
    seed, temperatures = int(rng.integers(2**32)), np.geomspace(2, 0.1, 30)
    first, second, other = (
        _walk(answer, s, temperatures, 0.5, 3)[1] for s in (seed, seed, seed + 1)
    )
    cause = "Some of your random numbers do not come from `rng`. `np.random` is another source."
    require(close(first, second), "The same seed gives two different walks.", cause=cause)
    cause = "Your random numbers do not come from the `rng` that you are given."
    require(not close(first, other), "Two different seeds give the same walk.", cause=cause)


def _require_normal_steps(path: Any, proposals: Any, width: float) -> None:
    def standard(noise: Any) -> bool:
        centred = abs(noise.mean(axis=0)).max() < 0.15
        return bool(centred and abs(np.cov(noise.T) - np.eye(2)).max() < 0.2)

    steps = proposals - path[:-1]
    # Uniform noise of the right variance never goes beyond √3 standard deviations.
    require(
        standard(steps / width) and abs(steps).max() > 2.5 * width,
        "Your proposals are not independent normal steps from the current point.",
        rows={"width": width, "mean step": steps.mean(axis=0), "deviation": steps.std(axis=0)},
        slips={
            "All the coordinates move together. Each needs its own normal number.": (
                close(steps[:, 0], steps[:, 1])
            ),
            "The noise is not multiplied by `width`.": standard(steps),
            "Your standard deviation is the square of `width`.": standard(steps / width**2),
            "Your noise is uniform, and not normal.": (
                0 < abs(steps - steps.mean()).max() < 2 * steps.std()
            ),
            "You propose around x0, and not around the current point.": (
                standard((proposals - path[0]) / width)
            ),
        },
    )


def _fits(moved: Any, chance: Any, temperatures: Any) -> bool:
    """Whether moves were taken about as often as these chances say, at each temperature."""
    chance = np.minimum(chance, 1)
    groups = [(temperatures == T) & (chance < 1) for T in set(temperatures)]
    return bool(moved[chance == 1].all()) and all(
        abs(moved[g].sum() - chance[g].sum()) <= 6 * np.sqrt(chance[g] @ (1 - chance[g])) + 3
        for g in groups
    )


@anneal.must("propose normal steps of the given width, and accept them by the Metropolis rule")
def _(answer: Any, rng: Generator) -> None:
    # Every limit is at least six standard errors wide, so that no sound walk fails by chance.
    temperatures, width = np.repeat([2.0, 0.4], 1200), round(rng.uniform(0.3, 0.5), 2)
    path, proposals, moved = _walk(answer, int(rng.integers(2**32)), temperatures, width)
    _require_normal_steps(path, proposals, width)
    values = _ridges(proposals)
    rise, first = values - _ridges(path[:-1]), _ridges(path[0])
    chance = np.exp(-np.maximum(rise, 0) / temperatures)
    exponents = {
        "When the walker moves, its remembered value stays that of x0.": (
            (first - values) / temperatures
        ),
        "You remember the value of the last proposal, even when it was rejected.": (
            -np.diff(values, prepend=first) / temperatures
        ),
        "The old value and the new have changed places.": rise / temperatures,
        "You keep to the first temperature. Use each step's own temperature.": -rise / 2,
        "Every proposal becomes a row, whether it is accepted or not.": 0 * rise,
    }
    slips = {advice: _fits(moved, np.exp(e), temperatures) for advice, e in exponents.items()}
    rows = {
        "falls taken": f"{moved[rise < 0].sum()} of {(rise < 0).sum()}",
        **{
            f"rises taken at T = {T}": f"{moved[g].sum()}, and about {chance[g].sum():.0f} expected"
            for T in (2.0, 0.4)
            for g in [(temperatures == T) & (rise > 0)]
        },
    }
    require(
        _fits(moved, chance, temperatures),
        "Your moves do not follow the Metropolis rule.",
        rows=rows,
        slips=slips,
        slip="Use each step's own temperature, and a fresh uniform u.",
    )
    # With one u for all the steps, every chance above some level is taken, and none below it.
    require(
        chance[moved].min() < chance[~moved].max(),
        "Your decisions are not random.",
        cause="You take every move whose chance is above one fixed level. Draw u afresh each time.",
    )


def _rising(size: float) -> tuple[str, Any]:
    values: dict[bytes, float] = {}

    def f(x: np.ndarray) -> float:
        return values.setdefault(x.tobytes(), size * len(values))

    return f"a function that is {size:g} higher at each new point", f


@anneal.must("follow any schedule, from any start")
def _(answer: Any, rng: Generator) -> None:
    # Every proposal is a rise: all but sure to be taken when hot, and refused when cold.
    hot = np.array([0, 1, 1, 0, 0, 1, 0, 1], dtype=bool)
    for size in (1.0, 1e-12):
        temperatures, seed = size * np.where(hot, 1e12, 0.025), int(rng.integers(2**32))
        path, proposals, moved = _walk(answer, seed, temperatures, 0.5, 2, -300.0, _rising(size))
        require(
            abs(proposals - path[:-1]).max() < 4,
            "A proposal is more than eight widths from the current point.",
            slip="There is no box: do not clip or wrap the proposals.",
        )
        require(
            (moved == hot).all(),
            "Your moves do not follow the temperatures.",
            rows={"moves expected": hot.astype(int), "got": moved.astype(int)},
            slip="Use each step's own temperature, as it is and in the order given.",
        )


gp_posterior = CHAPTER.add(
    "gp_posterior",
    "The Gaussian process",
    "implement",
    stars=2,
    points=4,
    hints=[
        "`a[:, None] - b` is the matrix of all differences. Use it to build $K$, and a matrix $B$ "
        "with one column $b$ for each new point.",
        "`W = np.linalg.solve(K, B)` holds all the weights. The means are `y @ W`, and each "
        r"$b^\top K^{-1} b$ is a column sum of `B * W`.",
    ],
)


def _posterior(X: Any, y: Any, X_new: Any, length: float) -> tuple[Any, Any]:
    return GaussianProcess(X, y, length, noise=1e-3).predict(X_new)


def _textbook_posterior(X: Any, y: Any, X_new: Any, length: float, jitter: Any) -> Any:
    K, B = (np.exp(-(np.subtract.outer(X, other) ** 2) / (2 * length**2)) for other in (X, X_new))
    W = np.linalg.solve(K + jitter, B)
    return y @ W, np.sqrt(np.maximum(1 - (B * W).sum(axis=0), 0))


def _try_posterior(answer: Any, X: Any, y: Any, X_new: Any, length: float) -> None:
    got = as_tuple(answer(X, y, X_new, length), "mean", "std")
    posterior = partial(_textbook_posterior, X, y, X_new, jitter=1e-6 * np.eye(len(X)))
    mean, std = posterior(length)
    slips = {
        "The kernel divides by 2ℓ², not by ℓ².": posterior(length / 2**0.5)[0],
        "The kernel divides by 2ℓ², not by 2ℓ.": posterior(length**0.5)[0],
        "The kernel divides by 2ℓ², not by (2ℓ)².": posterior(length * 2**0.5)[0],
        "Your kernel multiplies by ℓ². `a / 2 * b` is not `a / (2 * b)`.": posterior(1 / length)[0],
        "Your kernel does not use `length`.": posterior(1)[0],
    }
    slip = "The mean is bᵀK⁻¹y, and the variance is 1 − bᵀK⁻¹b."
    common: dict[str, Any] = {"atol": 5e-3, "slip": slip}  # A wrong jitter is found later.
    expect_close(got[0], mean, "Your mean is wrong.", what="mean", slips=slips, **common)
    slips = {
        "That is the variance. Take its square root.": std**2,
        "bᵀK⁻¹b is what the data explain. The variance is 1 minus that.": np.sqrt(1 - std**2),
        "You add bᵀK⁻¹b to 1. Subtract it.": np.sqrt(2 - std**2),
    }
    expect_close(got[1], std, "Your deviation is wrong.", what="std", slips=slips, **common)


@gp_posterior.must("give the posterior mean and standard deviation")
def _(answer: Any, rng: Generator) -> None:
    _try_posterior(answer, np.zeros(1), np.array([2.0]), np.array([0.5, 1]), 0.6)
    _try_posterior(answer, np.array([1.0, 0]), np.array([2.0, -1]), np.array([0.3]), 0.6)
    for m in (2, 3, 6):
        X, y = rng.permutation(m) + rng.uniform(0, 0.4, m).round(2), rng.normal(size=m).round(2)
        _try_posterior(answer, X, y, rng.uniform(-1, m, 4), round(rng.uniform(0.55, 0.9), 2))


@gp_posterior.must("cope with points that coincide")
def _(answer: Any, rng: Generator) -> None:
    y, points = np.array([1.0, 1, -1]), np.array([0, 0.4])
    _try_posterior(answer, np.array([-1.0, 2, 1]), y, points, 0.6)
    # At a point that was measured, the deviation is the root of the jitter, so it shows its size.
    first, second = np.array([0.0, 0, 1]), np.array([0.4, 0.4, 0])
    for X, X_new in ((first, points), (second, points), (first, first.copy())):
        try:
            got = as_tuple(answer(X, y, X_new, 0.6), "mean", "std")
        except np.linalg.LinAlgError as error:
            cause = (
                "Distinct points work, and equal ones give K equal rows. Add the jitter, 1e-6, to "
                "the diagonal of K and nowhere else."
            )
            raise Failure("Your matrix cannot be solved with.", cause=cause) from error
        posterior = partial(_textbook_posterior, X, y, X_new, 0.6)
        mean, std = posterior(1e-6 * np.eye(3))
        slips = {
            f"Your jitter is {size:g}, and the task asks for 1e-6.": posterior(size * np.eye(3))[1]
            for size in (1e-5, 1e-7, 1e-8, 1e-4)
        }
        common: dict[str, Any] = {"atol": 1e-5, "slip": "The jitter goes on K's diagonal only."}
        expect_close(got[0], mean, "Your mean is wrong.", what="mean", rtol=1e-3, **common)
        expect_close(got[1], std, "Your deviation is wrong.", what="std", slips=slips, **common)


improvement_score = CHAPTER.add(
    "improvement_score",
    "Expected improvement",
    "implement",
    stars=2,
    points=3,
    hints=[
        "Name the gain `best - mean`. It appears twice: in $z$, and in front of $\\Phi$.",
        r"With $\sigma = 0$ the value is certain, and the improvement is $\max(\text{gain}, 0)$. "
        "`np.where` can choose between the two cases.",
    ],
)


@improvement_score.must("give the expected improvement")
def _(answer: Any, rng: Generator) -> None:
    for n in (1, 3, 8):
        mean, std = rng.uniform(-1, 1, n).round(1), rng.uniform(0.4, 0.9, n).round(1)
        best = round(rng.uniform(-0.5, 0.5), 1) + 0.05
        _try_improvement(answer, mean, std, best)
    _try_improvement(answer, np.array([9.0, 30]), np.array([1, 0.9]), 0.0)  # far in the tail
    got = answer(1e-7 * mean, 1e-7 * std, 1e-7 * best)
    expect_scale_free(got, 1e-7 * expected_improvement(mean, std, best))
    got = answer(1e-8 * mean, 1e-8 * std, 1e-8 * best)  # where `np.isclose` takes std for 0
    expect_scale_free(got, 1e-8 * expected_improvement(mean, std, best), rtol=1e-2)


def _ndtr(z: Any) -> Any:
    """Φ, the standard normal distribution function."""
    return np.vectorize(math.erfc, otypes=[float])(-z / math.sqrt(2)) / 2


def _try_improvement(answer: Any, mean: Any, std: Any, best: float) -> None:
    gain, z = best - mean, (best - mean) / std
    first, density = gain * _ndtr(z), np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    slips = {
        "That rewards high values. We are minimising.": expected_improvement(-mean, std, -best),
        "`std` is σ itself, not the variance.": expected_improvement(mean, std**0.5, best),
        "There are two terms, and σφ(z) is missing.": first,
        "The density φ(z) needs the factor σ.": first + density,
        "The two terms are added, and you subtract.": first - std * density,
        "The density φ is divided by √(2π).": first + std * np.exp(-(z**2) / 2),
        "The exponent of φ is −z²/2.": first + std * np.exp(-(z**2)) / np.sqrt(2 * np.pi),
        "Φ and φ have changed places.": gain * density + std * _ndtr(z),
        "z has the wrong sign. It is (best − mean)/σ.": gain * _ndtr(-z) + std * density,
        "In front of Φ the gain may be negative. Do not cut it at zero there.": (
            np.maximum(first, 0) + std * density
        ),
    }
    expect_close(
        answer(mean, std, best),
        first + std * density,
        "That is not the expected improvement.",
        rtol=1e-6,
        atol=1e-7,
        slips=slips,
    )


@improvement_score.must("handle a point at which the model is certain")
def _(answer: Any, rng: Generator) -> None:
    mean = np.array([-2.0, 1, 3, 0, 0.75])
    _try_improvement(answer, mean, np.full(5, 0.5), 1.0)
    std = np.array([0, 0, 0, 1.0, 0])
    expect_edge(
        answer(mean, std, 1.0),
        expected_improvement(mean, std, 1.0),
        "Your score is wrong when some of std is 0.",
        atol=1e-6,
        cause="With no zero in std you are right. A certain value improves on best by the gain, or "
        "by 0 if the gain is not positive; the other points keep the formula.",
    )


CHAPTER.add(
    "explain_lucky_winner",
    "The lucky winner",
    "explain",
    stars=2,
    points=3,
    hints=[
        "Suppose that all 200 settings are equally good. What would the best score be?",
        "The jitter is the variance of an error in each value.",
    ],
    rubric=[
        "1 point: luck alone gives about 2.2 points, as much as the gain.",
        "1 point: proposes new seeds, and data that the search did not use.",
        "1 point: the mean chases the noise; puts the noise's variance on the diagonal.",
    ],
)

tune_learning_rate = CHAPTER.add(
    "tune_learning_rate",
    "Tune a learning rate",
    "apply",
    stars=3,
    points=5,
    uses={"gp_posterior": _posterior, "improvement_score": expected_improvement},
    hints=[
        "Keep a list of the *indices* tried, and a list of their raw losses. Clean and standardise "
        "a fresh copy of the losses on every pass.",
        "`best` must be in the model's units: the least *standardised* loss. Set the scores of the "
        "tried indices to −1 before you take `argmax`.",
        "`np.argmin` picks a NaN if there is one, so choose the winner from the cleaned losses.",
    ],
)


_TUNING_SLIPS = {
    "raw": "You give the model the raw losses. Standardise them.",
    "best": "`best` must be the least of the standardised losses, and you use the raw one.",
    "largest": "`best` is the least loss, and you use the largest.",
    "ddof": "Standardise with `np.std` as it is, which divides by the number of losses.",
}


def _scores(tried: list[int], losses: Any, slip: str = "") -> Any:
    """The expected improvement of every candidate, and 0 for those that were tried."""
    positions, finite = np.linspace(0, 1, 101), np.isfinite(losses)
    raw = np.where(finite, losses, losses[finite].max())
    y = raw if slip == "raw" else (raw - raw.mean()) / raw.std(ddof=slip == "ddof")
    best = {"best": raw.min(), "largest": y.max()}.get(slip, y.min())
    score = expected_improvement(*_posterior(positions[tried], y, positions, 0.15), best)
    score[tried] = 0
    return score


def _first_poor_try(tried: list[int], losses: Any, slip: str = "") -> int:
    """The place of the first try that the rule would not make, or 0."""
    for k in range(3, len(tried)):
        score = _scores(tried[:k], losses[:k], slip)
        if score[tried[k]] < 0.999 * score.max() - 1e-6:
            return k
    return 0


def _try_tuning(
    answer: Any, label: str, loss: Any, low: float, high: float, budget: int, cause: str = ""
) -> None:
    """`cause` is stated if a try is wrong, once the same loss without its edge has passed."""
    train, seen = _watched(label, lambda lr: float(loss(lr)), 200)
    chosen = as_number(answer(train, low, high, budget), "learning rate")
    rows: dict[str, Any] = {"rates tried": np.array(seen)}
    require(
        len(seen) == budget,
        "You do not call train exactly `budget` times.",
        rows={"budget": budget, "calls": len(seen)} | rows,
        slips={"The first three calls count towards the budget too.": len(seen) == budget + 3},
    )
    rates = np.geomspace(low, high, 101)
    tried = [int(abs(rates - lr).argmin()) for lr in seen]
    require(
        np.allclose(rates[tried], seen, atol=0) and sorted(tried[:3]) == [0, 50, 100],
        "You do not use the candidates that the task gives.",
        rows=rows,
        slips={
            "Your candidates are evenly spaced. They must be so in the logarithm.": (
                close(np.sort(seen[:3]), np.linspace(low, high, 3))
            ),
            "You give `train` a position. It takes the rate.": close(
                np.sort(seen[:3]), [0, 0.5, 1]
            ),
        },
        slip="Begin with the two ends and the middle.",
    )
    require(
        len(set(tried)) == budget,
        "You try the same rate twice.",
        rows=rows,
        slip="Leave out the tried candidates when you take the greatest score.",
    )
    losses = np.array([loss(lr) for lr in rates[tried]])
    if k := _first_poor_try(tried, losses):
        expected = rates[_scores(tried[:k], losses[:k]).argmax()]
        raise Failure(
            "A rate that you try is not the one of greatest expected improvement.",
            rows={"try": k + 1, "expected": expected, "got": rates[tried[k]]},
            cause=cause,
            slips={
                advice: not _first_poor_try(tried, losses, slip)
                for slip, advice in _TUNING_SLIPS.items()
            },
            slip="Standardise the raw losses afresh each time, and give the model the positions.",
        )
    cleaned = np.where(np.isfinite(losses), losses, np.inf)
    slips = {
        "You return the last rate. Return the one with the least finite loss.": rates[tried[-1]],
        "`argmin` picks a NaN or −∞. Return the rate with the least finite loss.": (
            rates[tried[losses.argmin()]]
        ),
        "That is the least loss. Return its rate.": cleaned.min(),
        "The place of the best loss in your list is not its place among the candidates.": (
            rates[cleaned.argmin()]
        ),
    }
    best = rates[tried[cleaned.argmin()]]
    expect_close(chosen, best, "You do not return the best rate that you tried.", slips=slips)


@tune_learning_rate.must("follow the expected improvement, and return the best rate tried")
def _(answer: Any, rng: Generator) -> None:
    for budget in (5, 9):
        best = 10 ** rng.uniform(-3.5, -0.5)
        label = f"a loss that is least at {best:.2g}"
        _try_tuning(answer, label, lambda lr, b=best: 5 + np.log(lr / b) ** 2, 1e-4, 1.0, budget)
    _try_tuning(answer, "a tiny loss", lambda lr: 1e-10 * np.log(lr / 0.003) ** 2, 1e-4, 1.0, 6)
    # Here the model is soon so sure that a rate already tried has the greatest score.
    _try_tuning(answer, "a loss that falls all the way", lambda lr: -np.log(lr), 1e-3, 0.1, 10)
    _try_tuning(answer, "a loss that rises all the way", np.log, 1e-3, 0.1, 10)


@tune_learning_rate.must("survive a run that diverges")
def _(answer: Any, rng: Generator) -> None:
    edge = rng.uniform(0.05, 0.5)
    losses = {
        "a loss that falls": lambda lr: np.log(lr) ** 2,
        "a loss that is least at 0.0003": lambda lr: np.log(lr / 3e-4) ** 2,
        # Its first tries are in the dips, so the largest finite loss grows later.
        "a negative loss that has two dips": lambda lr: np.sin(1.5 * np.log10(lr / 1e-4)) ** 2 - 10,
    }
    for (name, loss), bad in product(losses.items(), (90.0, math.nan, math.inf, -math.inf)):
        label = f"{name}, and is {bad} above {edge:.2g}"
        cause = (
            f"With a finite loss there, your tries are right. So the slip is in how you treat "
            f"{bad}. Before each try, replace it by the largest finite loss so far, and then "
            "standardise all the losses. `np.isfinite` finds NaN and infinity."
        )
        _try_tuning(
            answer,
            label,
            lambda lr, b=bad, loss=loss: loss(lr) if lr < edge else b,
            1e-4,
            1.0,
            8,
            cause="" if math.isfinite(bad) else cause,
        )


@cache
def _signed_tumours() -> np.ndarray:
    data = breast_cancer()
    return standardize(data.X) * (2 * data.y - 1)[:, None]


@tune_learning_rate.must("tune a classifier of tumours")
def _(answer: Any, rng: Generator) -> None:
    signed = rng.permutation(_signed_tumours())
    fit, held_out = signed[:200], signed[200:]

    def loss(lr: float) -> float:
        w = np.zeros(30)
        for _ in range(20):
            w += lr * fit.T @ (1 - np.tanh(fit @ w / 2)) / 400
        return np.logaddexp(0, -held_out @ w).mean()

    _try_tuning(answer, "the classifier's held-out loss", loss, 1e-3, 10.0, 8)
