"""Checks for chapter 15."""

import copy
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.random import Generator

from autograder.checks.comparisons import expect_edge, expect_prediction, expect_scale_free
from autograder.checks.unset_memory import also_with_unset_memory
from autograder.checks.without_torch import HAS_TORCH, Absent
from autograder.exercise import Chapter
from autograder.expect import as_array, as_tuple, close, expect_close, require
from shared.datasets import breast_cancer

if TYPE_CHECKING or HAS_TORCH:
    import torch

    from autograder.checks.instruments import load_what_optimizers_import, require_gpu_ready

    load_what_optimizers_import()
else:
    torch = require_gpu_ready = Absent

CHAPTER = Chapter(
    "15-adam",
    "Adam as preconditioning",
    blurb="A learning rate for each weight: what AdaGrad, Adam and their relatives mend, and what "
    "they cannot.",
    hours=4,
    needs=["03-line-search"],
)

_SHAPES = (1,), (3,), (2, 3)
_USUAL = 0.9, 0.999, 1e-8
_UPHILL = "The sign is wrong: x + step is the new point, so the step must oppose the gradient."
_EPS_INSIDE = "eps is under the square root. Add it after taking the root."
_TINY = (
    "Gradients of ordinary size give the right result, and tiny ones do not. So a fixed size "
    "matters. Either eps is not 1e-8, added after the square root; or the gradient is multiplied "
    "by a factor, which Adam hides until eps matters; or a tolerance ends your loop."
)
_EPS_IGNORED = "The argument `eps` has no effect on your step."


def _draw(rng: Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Short numbers of either sign, well away from zero."""
    return (rng.uniform(0.5, 3, shape) * rng.choice([-1, 1], shape)).round(1)


def _settings(rng: Generator) -> tuple[float, ...]:
    """lr, beta1, beta2 and eps, far enough from the usual ones that each matters."""
    return tuple(rng.uniform([0.1, 0.55, 0.8, 0.1], [0.4, 0.7, 0.9, 0.4]).round(2).tolist())


def _adam(
    g: Any, m: Any, v: Any, t: int, lr: float, beta1: float, beta2: float, eps: float
) -> tuple[Any, Any, Any]:
    require(
        t >= 1,
        "You count Adam's steps from zero.",
        cause="You give Adam a t below 1. The first step has t = 1.",
    )
    m, v = m + (1 - beta1) * (g - m), v + (1 - beta2) * (g * g - v)
    return -lr / (1 - beta1**t) * m / ((v / (1 - beta2**t)) ** 0.5 + eps), m, v


def _adamw(
    x: Any,
    g: Any,
    m: Any,
    v: Any,
    t: int,
    lr: float,
    beta1: float,
    beta2: float,
    eps: float,
    weight_decay: float,
) -> tuple[Any, Any, Any]:
    step, m, v = _adam(g, m, v, t, lr, beta1, beta2, eps)
    return (1 - lr * weight_decay) * x + step, m, v


scaled_condition_number = CHAPTER.add(
    "scaled_condition_number",
    "What a diagonal can mend",
    "implement",
    stars=1,
    points=2,
    hints=[
        "Entry (i, j) of the scaled matrix is H[i, j] divided by √(d[i]·d[j]).",
        "`np.outer(d, d)` holds those products. `np.linalg.eigvalsh` gives the eigenvalues of a "
        "symmetric matrix, smallest first.",
    ],
)


@scaled_condition_number.must("return the condition number of the scaled matrix")
def _(answer: Any, rng: Generator) -> None:
    for n in (2, 3, 6):
        root, d = _draw(rng, (n, n)), rng.choice(np.arange(2.0, 30), n, replace=False)
        H, cond = root @ root.T + np.eye(n), np.linalg.cond
        want = cond(H / np.sqrt(np.outer(d, d)))
        slips = {
            "You divide by d on both sides. Each side takes the square root of d.": cond(
                H / np.outer(d, d)
            ),
            "You scale one side only. That matrix is not symmetric, so `cond`, which uses "
            "singular values, does not give the ratio of its eigenvalues.": cond(H / d),
            "That is upside down: divide the largest by the smallest.": 1 / want,
            "You multiply by the roots of d. Divide by them.": cond(H * np.sqrt(np.outer(d, d))),
            "You do not scale H at all.": cond(H),
            "Between two matrices `*` works entry by entry, so only the diagonal is left.": cond(
                np.diag(np.diag(H) / d)
            ),
            "You scale one side only. `eigvalsh` needs a symmetric matrix, and reads only its "
            "lower half.": np.divide(*np.linalg.eigvalsh(H / d[:, None])[[-1, 0]]),
        }
        expect_close(answer(H, d), want, "That is not the condition number.", slips=slips)
    for scale in (1e-7, 1e9):
        expect_scale_free(answer(scale * H, d), want)
        expect_scale_free(answer(scale * H, scale * d), want)
    # The extreme eigenvalues are far apart, and neither comes first or last from `eigvals`.
    got = answer(np.diag([3, 1e-4, 1e4, 5]), np.array([1.0, 2, 4, 3]))
    expect_close(got, 5e7, "That is not the condition number.", rtol=1e-6)


rmsprop_step = CHAPTER.add(
    "rmsprop_step",
    "RMSProp",
    "implement",
    stars=1,
    points=2,
    hints=[
        "Update the average first: the step uses the new one.",
        "The new average is `beta * v + (1 - beta) * g**2`. Write `v = …`, not `v *= …`.",
    ],
)


def _rmsprop_cases(rng: Generator) -> Iterator[tuple[Any, ...]]:
    """g, v, lr, beta and eps."""
    for shape in _SHAPES:
        lr, _, beta, eps = _settings(rng)
        yield _draw(rng, shape), abs(_draw(rng, shape)), lr, beta, eps
    yield np.array([0.1, -0.2]), np.zeros(2), lr, beta, 0.5  # a first step, with eps above √v
    yield np.array([0.0, -2]), np.array([3.0, 1]), lr, beta, eps
    yield np.array([4e4, -2]), np.array([3.0, 1]), lr, 0.0, eps
    yield _draw(rng, (3,)), abs(_draw(rng, (3,))), lr, beta, eps


@rmsprop_step.must("update the average of squares, and divide the gradient by its root")
def _(answer: Any, rng: Generator) -> None:
    for g, v, lr, beta, eps in _rmsprop_cases(rng):
        step, got = as_tuple(answer(g, v, lr, beta, eps), "step", "v")
        new = beta * v + (1 - beta) * g**2
        slips = {
            "The weights are swapped: beta multiplies the old average.": v + g**2 - new,
            "The new square needs the weight 1 − beta.": beta * v + g**2,
            "v averages the square of the gradient, and not g itself.": beta * v + (1 - beta) * g,
            "Square each entry. You add up the squares.": beta * v + (1 - beta) * (g**2).sum(),
        }
        expect_close(got, new, "Your average of squares is wrong.", what="v", slips=slips)
        want = -lr * g / (new**0.5 + eps)
        slips = {
            _UPHILL: -want,
            _EPS_INSIDE: -lr * g / (new + eps) ** 0.5,
            "You divide by the old average. Use the updated one.": -lr * g / (v**0.5 + eps),
            "The square root is missing.": -lr * g / (new + eps),
            "eps must be in the denominator: brackets are missing.": -lr * g / new**0.5 + eps,
            _EPS_IGNORED: -lr * g / new**0.5,
            f"Two things. {_UPHILL} {_EPS_INSIDE}": lr * g / (new + eps) ** 0.5,
        }
        expect_close(step, want, "Your step is wrong.", what="step", slips=slips, rtol=1e-6)
    step = as_tuple(answer(1e-7 * g, 1e-14 * v, lr, beta, 1e-7 * eps), "step", "v")[0]
    expect_scale_free(step, want)
    step = as_tuple(answer(np.zeros(2), np.zeros(2), lr, beta, eps), "step", "v")[0]
    expect_close(step, [0, 0], "You move without a gradient.", what="step")


adam_step = CHAPTER.add(
    "adam_step",
    "Adam",
    "implement",
    stars=2,
    points=4,
    hints=[
        "There are three stages: update both averages, correct them, form the step.",
        "Give the corrected averages new names. The step uses them, but you return the others.",
        "The corrections divide by `1 - beta1**t` and `1 - beta2**t`.",
    ],
)


def _adam_cases(rng: Generator) -> Iterator[tuple[Any, ...]]:
    yield np.array([2.0]), np.zeros(1), np.zeros(1), 1, 0.1, *_USUAL
    m, v = np.array([0.1, -0.2]), np.array([0.02, 0.01])
    yield np.array([0.1, 0.2]), m, v, 4, 0.1, 0.6, 0.8, 0.5  # eps is above √v
    yield np.array([0.0, 0.3]), m, v, 1500, 0.1, *_USUAL  # late, but v is still corrected
    yield np.array([-1.0, 2]), m, v, 2, 0.1, 0.0, 0.0, 0.25  # no averaging
    for t, shape in zip((2, 3, 7), _SHAPES, strict=True):
        yield _draw(rng, shape), _draw(rng, shape), abs(_draw(rng, shape)), t, *_settings(rng)


@adam_step.must("return the updated averages, without bias correction")
def _(answer: Any, rng: Generator) -> None:
    for case in _adam_cases(rng):
        g, m, v, t, _, beta1, beta2, _ = case
        got = as_tuple(answer(*case), "step", "m", "v")[1:]
        for name, yours, old, new, beta in zip(
            "mv", got, (m, v), (g, g**2), (beta1, beta2), strict=True
        ):
            want = beta * old + (1 - beta) * new
            slips = {
                "That is the corrected average. Return the uncorrected one.": want / (1 - beta**t),
                "The weights are swapped: beta multiplies the old average.": old + new - want,
                "v averages the square of the gradient.": beta * old + (1 - beta) * g,
            }
            other = beta1 + beta2 - beta
            slips |= {
                f"{name} uses the wrong one of the two betas.": other * old + (1 - other) * new,
                "The new term needs the weight 1 − beta.": beta * old + new,
                f"The two weights in {name} use different betas.": beta * old + (1 - other) * new,
            }
            if name == "v":
                slips["v averages the square of g, and you square m."] = (
                    beta * old + (1 - beta) * (beta1 * m + (1 - beta1) * g) ** 2
                )
            slip = "m averages g with beta1, and v averages g² with beta2."
            expect_close(yours, want, f"Your {name} is wrong.", what=name, slips=slips, slip=slip)


@adam_step.must("take the step that torch.optim.Adam takes")
def _(answer: Any, rng: Generator) -> None:
    for case in _adam_cases(rng):
        t, lr, beta1, beta2, eps = case[3:]
        want, m, v = _adam(*case)
        c1, c2 = 1 - beta1**t, 1 - beta2**t
        late = [*case[:3], t + 1, *case[4:]]
        ratios = {
            "The bias correction is missing.": m / (v**0.5 + eps),
            "The correction is 1 − β to the power t, not just 1 − β.": (
                m / (1 - beta1) / ((v / (1 - beta2)) ** 0.5 + eps)
            ),
            "You correct m but not v.": m / c1 / (v**0.5 + eps),
            "You correct v but not m.": m / ((v / c2) ** 0.5 + eps),
            _EPS_INSIDE: m / c1 / (v / c2 + eps) ** 0.5,
            "Correct v first, and add eps to the root of that.": (
                m / c1 * c2**0.5 / (v**0.5 + eps)
            ),
            "The square root is missing.": m / c1 / (v / c2 + eps),
            _EPS_IGNORED: m / c1 / (v / c2) ** 0.5,
            "You correct v with beta1. It needs beta2.": m / c1 / ((v / c1) ** 0.5 + eps),
            "You correct m with beta2. It needs beta1.": m / c2 / ((v / c2) ** 0.5 + eps),
            "You multiply by the corrections. Divide by them.": m * c1 / ((v * c2) ** 0.5 + eps),
            "The correction has β to the power t, `beta**t`, and not β times t.": (
                m / (1 - beta1 * t) / ((v / (1 - beta2 * t)) ** 0.5 + eps)
            ),
            "The correction is 1 − βᵗ, and not (1 − β)ᵗ.": (
                m / (1 - beta1) ** t / ((v / (1 - beta2) ** t) ** 0.5 + eps)
            ),
            "The step uses the average m, and not the gradient.": case[0] / ((v / c2) ** 0.5 + eps),
            "t already counts from 1: do not add 1 to it.": -_adam(*late)[0] / lr,
        }
        slips = {_UPHILL: -want} | {advice: -lr * ratio for advice, ratio in ratios.items()}
        step = as_tuple(answer(*case), "step", "m", "v")[0]
        expect_close(step, want, "Your step is not Adam's.", what="step", rtol=1e-6, slips=slips)
    g, m, v = case[:3]
    got = answer(1e-7 * g, 1e-7 * m, 1e-14 * v, t, lr, beta1, beta2, 1e-7 * eps)
    expect_scale_free(as_tuple(got, "step", "m", "v")[0], want)


@adam_step.must("leave a coordinate alone if its gradient has always been zero")
def _(answer: Any, rng: Generator) -> None:
    step = as_tuple(answer(*np.zeros((3, 2)), 1, 0.1, *_USUAL), "step", "m", "v")[0]
    expect_close(step, [0, 0], "You move without a gradient.", what="step")
    # A gradient that is zero only now is another matter: the average still pushes.
    case: tuple[Any, ...] = np.zeros(2), _draw(rng, (2,)), abs(_draw(rng, (2,))), 5, *_settings(rng)
    step = as_tuple(answer(*case), "step", "m", "v")[0]
    expect_close(
        step,
        _adam(*case)[0],
        "Your step is not Adam's.",
        what="step",
        rtol=1e-6,
        slips={"You stand still where the gradient is zero. The average m still pushes.": [0, 0]},
    )


predicted_adam_travel = CHAPTER.add(
    "predicted_adam_travel",
    "How far does Adam get?",
    "predict",
    stars=1,
    points=2,
    hints=[
        "If every gradient is g, what is their corrected average? And that of their squares?",
        "Every step is −lr·g/(|g| + eps). Work it out for each coordinate.",
    ],
)


@predicted_adam_travel.must("predict the position to the nearest 0.1")
def _(answer: Any, rng: Generator) -> None:
    g = np.array([1000, -0.01, 1e-8])
    want = -6 * g / (abs(g) + 1e-8)
    slips = {
        "Look again at the third coordinate. How does its gradient compare with eps?": -6
        * np.sign(g),
        "eps slows the third coordinate, but does not stop it.": want * [1, 1, 0],
        "Adam moves against the gradient.": -want,
        "That is where gradient descent would be.": -6 * g,
        "That is one step. There are 600.": want / 600,
    }
    got = as_array(answer(), (3,))
    wrong = ", ".join(str(i + 1) for i in np.flatnonzero(abs(got - want) > 0.06))
    expect_prediction(
        got,
        want,
        "That is not where Adam ends.",
        atol=0.06,
        slips=slips,
        otherwise=f"The coordinates that are wrong: {wrong}. For a constant gradient all of Adam's "
        "steps are equal, and none is longer than lr. Work out the first, with its sign.",
    )


CHAPTER.add(
    "adam_is_blind_to_scale",
    "Blind to scale, but not to rotation",
    "prove",
    stars=2,
    points=3,
    hints=[
        "Carry three claims through the induction: one each about x, m and v.",
        "For (b), the first step depends only on the signs of the gradient's entries. Find a "
        "gradient whose signs a rotation does not change.",
    ],
    rubric=[
        "States an induction claim about x, m and v, and its base case.",
        "Shows that m scales by c and v by c², and that c > 0 cancels in the step.",
        "Gives a gradient and a rotation for which sign(Qg) is not Q·sign(g).",
    ],
)

rotation_experiment = CHAPTER.add(
    "rotation_experiment",
    "The rotation experiment",
    "apply",
    stars=2,
    points=3,
    uses={"adam_step": _adam},
    hints=[
        "Write a helper that runs Adam for any matrix H and start, with fresh m and v. The "
        "gradient is `H @ x`.",
        "The turned function is f(Qᵀx), so its Hessian is `Q @ np.diag(h) @ Q.T`. Its start is "
        "`Q @ x0`.",
    ],
)


def _path(
    H: np.ndarray, x: np.ndarray, lr: float, steps: int, slip: str = "", state: Any = (0, 0)
) -> Any:
    """Adam's iterates on ½xᵀHx, and its last averages."""
    path, (m, v) = [x], state
    for t in range(1, steps + 1):
        if slip == "forgets":
            m = v = 0
        step, m, v = _adam(H @ path[-1], m, v, 1 if slip == "t" else t, lr, *_USUAL)
        path.append(path[-1] + step)
    return np.array(path), (m, v)


def _errors(H: np.ndarray, x: np.ndarray, lr: float, steps: int, **how: Any) -> np.ndarray:
    return np.linalg.norm(_path(H, x, lr, steps, **how)[0], axis=1) / np.linalg.norm(x)


@rotation_experiment.must("return Adam's relative errors on both problems")
def _(answer: Any, rng: Generator) -> None:
    for n, steps in ((3, 3), (4, 30)):
        h, x0, lr = np.geomspace(1, 100, n).round(), _draw(rng, (n,)), rng.uniform(0.05, 0.15)
        h = np.roll(h, 1)  # in no order
        Q = np.linalg.qr(rng.normal(size=(n, n)))[0]
        Q[:, 0] *= np.sign(np.linalg.det(Q))
        aligned, rotated = as_tuple(answer(h, Q, x0, lr, steps), "aligned", "rotated")
        given = np.diag(h), x0, lr, steps
        want = _errors(*given)
        slips = {
            "Divide each error by the first.": want * np.linalg.norm(x0),
            "m and v do not carry over from one step to the next.": _errors(*given, slip="forgets"),
            "t is 1 at every step.": _errors(*given, slip="t"),
            "You subtract the step. `adam_step` has the minus sign in it already.": (
                _errors(np.diag(h), x0, -lr, steps)
            ),
        }
        headline = "The errors along the axes are wrong."
        expect_close(aligned, want, headline, what="aligned", rtol=1e-5, slips=slips)
        slips = {
            "The second run starts with the first one's m and v. Start them afresh.": (
                _errors(Q * h @ Q.T, Q @ x0, lr, steps, state=_path(*given)[1])
            ),
            "The Hessian must turn too.": _errors(np.diag(h), Q @ x0, lr, steps),
            "The start is turned by Qᵀ, and it must be by Q.": (
                _errors(Q * h @ Q.T, Q.T @ x0, lr, steps)
            ),
            "The start must turn too.": _errors(Q * h @ Q.T, x0, lr, steps),
            "Q and Qᵀ are swapped in the Hessian.": _errors(Q.T * h @ Q, Q @ x0, lr, steps),
            "You turn by Qᵀ, not by Q.": _errors(Q.T * h @ Q, Q.T @ x0, lr, steps),
        }
        expect_close(
            rotated,
            _errors(Q * h @ Q.T, Q @ x0, lr, steps),
            "The rotated errors are wrong.",
            what="rotated",
            rtol=1e-5,
            slips=slips,
            slip="The Hessian is Q·diag(h)·Qᵀ.",
        )
    # With steps this long, the error first rises above 1.
    aligned = as_tuple(answer(h, Q, x0, 7.0, 2), "aligned", "rotated")[0]
    expect_close(aligned, _errors(np.diag(h), x0, 7.0, 2), headline, what="aligned", rtol=1e-5)
    # Where the gradient is about as small as eps, the size of eps shows.
    aligned = as_tuple(answer(1e-9 * h, Q, x0, lr, 5), "aligned", "rotated")[0]
    want = _errors(1e-9 * np.diag(h), x0, lr, 5)
    expect_edge(aligned, want, "The errors are wrong on a flat bowl.", cause=_TINY, rtol=1e-5)


adamw_step = CHAPTER.add(
    "adamw_step",
    "AdamW",
    "implement",
    stars=1,
    points=2,
    uses={"adam_step": _adam},
    hints=[
        "The averages never see the decay. Call `adam_step` with the plain gradient.",
        "Add its step to x, and subtract `lr * weight_decay * x`.",
    ],
)


@adamw_step.must("take Adam's step, and shrink the old point separately")
def _(answer: Any, rng: Generator) -> None:
    cases = [(case, round(rng.uniform(0.2, 0.6), 1)) for case in _adam_cases(rng)]
    last = cases[-1][0]
    cases += [(last, 0.0), (last, 1.5), ((0 * last[0], *last[1:]), 0.5)]
    for case, decay in cases:
        g, lr = case[0], case[4]
        x = _draw(rng, g.shape)
        arguments: list[Any] = [x, *case, decay]
        got = as_tuple(answer(*arguments), "x", "m", "v")
        want, step = _adamw(*arguments), _adam(*case)[0]
        slips = {
            "That is an L2 penalty: the decay went through the averages.": (
                x + _adam(g + decay * x, *case[1:])[0]
            ),
            "The decay must be multiplied by lr too.": x + step - decay * x,
            "You shrink the point after the step. Use the old x.": (1 - lr * decay) * (x + step),
            "Return the new point, not the step.": want[0] - x,
            "The decay makes the weights grow. Subtract it.": x + step + lr * decay * x,
            "There is no decay here. It acts on every x, whatever its shape or gradient.": x + step,
            "You subtract Adam's step. It has the minus sign in it already.": want[0] - 2 * step,
            "Adam's step has the factor lr in it already.": want[0] - step + lr * step,
            "The decay is not multiplied by x.": x + step - lr * decay,
        }
        expect_close(got[0], want[0], "Your new point is wrong.", what="x", rtol=1e-6, slips=slips)
        for name, yours, right in zip("mv", got[1:], want[1:], strict=True):
            slip = "Return Adam's updated averages of the plain gradient."
            expect_close(yours, right, f"Your {name} is wrong.", what=name, slip=slip)


lion_step = CHAPTER.add(
    "lion_step",
    "Mend Lion",
    "debug",
    stars=2,
    points=3,
    hints=[
        "Set the code beside Lion's formula, and read the subscripts.",
        "Do the weights in the average add up to 1? Which m does the blend use? What is inside "
        "the sign?",
    ],
)


@lion_step.must("keep a moving average of the gradient, with beta2")
def _(answer: Any, rng: Generator) -> None:
    for shape in _SHAPES:
        (x, g, m), (lr, beta1, beta2, _) = _draw(rng, (3, *shape)), _settings(rng)
        expect_close(
            as_tuple(answer(x, g, m, lr, beta1, beta2, 0.0), "x", "m")[1],
            beta2 * m + (1 - beta2) * g,
            "Your new average is wrong.",
            what="m",
            slips={
                "The two weights of an average add up to 1.": beta2 * m + (1 - beta1) * g,
                "The average that is kept uses beta2. Only the blend uses beta1.": (
                    beta1 * m + (1 - beta1) * g
                ),
            },
        )


@lion_step.must("step by the sign of a blend of the gradient and the old average")
def _(answer: Any, rng: Generator) -> None:
    for shape in _SHAPES:
        (x, m), (lr, beta1, beta2, _) = _draw(rng, (2, *shape)), _settings(rng)
        # The gradient nearly, or just, outweighs the average; the last two tell slips apart.
        for share in (0.98, 1.02, 0.5, 12):
            g = -share * beta1 / (1 - beta1) * m
            new = beta2 * m + (1 - beta2) * g
            blends = {
                "The blend uses m as it was before this step, and you use the new one.": (
                    beta1 * new + (1 - beta1) * g
                ),
                "The blend uses beta1. You step by the sign of the average with beta2.": new,
            }
            want = x - lr * np.sign(beta1 * m + (1 - beta1) * g)
            got = as_tuple(answer(x, g, m, lr, beta1, beta2, 0.0), "x", "m")[0]
            slips = {advice: x - lr * np.sign(blend) for advice, blend in blends.items()}
            expect_close(
                got,
                want,
                "Your step is wrong.",
                what="x",
                rtol=1e-5,
                slips=slips,
                slip="The blend uses beta1, and m as it was before this step.",
            )
        tiny = as_tuple(answer(x, 1e-9 * g, 1e-9 * m, lr, beta1, beta2, 0.0), "x", "m")[0]
        expect_scale_free(tiny, want)


@lion_step.must("decay each weight in proportion to its size")
def _(answer: Any, rng: Generator) -> None:
    for shape in _SHAPES:
        (x, g), (lr, beta1, beta2, decay) = _draw(rng, (2, *shape)), _settings(rng)
        expect_close(
            as_tuple(answer(x, g, g.copy(), lr, beta1, beta2, decay), "x", "m")[0],
            x - lr * (np.sign(g) + decay * x),
            "Your weight decay is wrong.",
            what="x",
            slips={
                "A sign discards sizes, so the decay must stay outside it.": (
                    x - lr * np.sign(g + decay * x)
                ),
                "The decay must be multiplied by lr too.": x - lr * np.sign(g) - decay * x,
                "The decay makes the weights grow.": x - lr * (np.sign(g) - decay * x),
                "You shrink the point after the step. Use the old x.": (
                    (1 - lr * decay) * (x - lr * np.sign(g))
                ),
            },
        )


@lion_step.must("cope with zeros, and with any two betas")
def _(answer: Any, rng: Generator) -> None:
    x, g, m = _draw(rng, (4,)), np.array([0.0, 0, 2, -2]), np.array([0.0, -1, 0, 1])
    for beta1, beta2 in (0.5, 0.9), (0.9, 0.5):
        got = as_tuple(answer(x, g, m, 0.1, beta1, beta2, 0.5), "x", "m")
        want = x - 0.1 * (np.sign(beta1 * m + (1 - beta1) * g) + 0.5 * x)
        slip = "The sign of 0 is 0, and a weight with no gradient still has its average and decay."
        expect_close(got[0], want, "Your new point is wrong.", what="x", rtol=1e-5, slip=slip)
        expect_close(got[1], beta2 * m + (1 - beta2) * g, "Your new average is wrong.", what="m")


adafactor_factors = CHAPTER.add(
    "adafactor_factors",
    "Adafactor's factors",
    "implement",
    stars=2,
    points=3,
    hints=[
        "`rows` has one entry for each row, so its new term is a mean over `axis=1`.",
        "`np.outer(rows, columns)` has the shape of G. Divide it by the mean of `rows`, unless "
        "that is zero.",
    ],
)


@adafactor_factors.must("update both factors, and rebuild V from them")
def _(answer: Any, rng: Generator) -> None:
    for shape in ((2, 2), (3, 3), (2, 3), (1, 3), (3, 1), (5, 4)):
        G, earlier, beta = _draw(rng, shape), _draw(rng, shape) ** 2, _settings(rng)[2]
        got = answer(G, earlier.mean(1), earlier.mean(0), beta)
        V, *factors = as_tuple(got, "V", "rows", "columns")
        full = beta * earlier + (1 - beta) * G**2
        for name, yours, axis in zip(("rows", "columns"), factors, (1, 0), strict=True):
            fresh = {
                "You sum the squares. Take their mean.": (G**2).sum(axis),
                "You square the mean. Take the mean of the squares.": G.mean(axis) ** 2,
                "You average along the other axis.": np.resize(
                    (G**2).mean(1 - axis), len(G.sum(axis))
                ),
            }
            slips = {k: beta * earlier.mean(axis) + (1 - beta) * new for k, new in fresh.items()}
            expect_close(yours, full.mean(axis), f"Your `{name}` is wrong.", what=name, slips=slips)
        outer = np.outer(full.mean(1), full.mean(0))
        slips = {
            "That has the units of g⁴. Divide by the mean of `rows`.": outer,
            "With means as factors, divide by the mean of `rows`, not the sum.": (
                outer / full.mean(1).sum()
            ),
        }
        expect_close(V, outer / full.mean(), "Your V is wrong.", what="V", slips=slips, rtol=1e-6)
    # Gradients of 1e-4 are common in a large network.
    for size in (1e-4 / 3, 1e6):
        got = answer(size * G, size**2 * earlier.mean(1), size**2 * earlier.mean(0), beta)
        V = as_tuple(got, "V", "rows", "columns")[0]
        expect_scale_free(V, size**2 * outer / full.mean(), rtol=1e-3)


@adafactor_factors.must("give V = 0 when every gradient has been zero, and only then")
def _(answer: Any, rng: Generator) -> None:
    def first_estimate(G: np.ndarray) -> Any:
        return as_tuple(answer(G, np.zeros(2), np.zeros(3), 0.9), "V", "rows", "columns")[0]

    # The squares of a matrix of rank one are rebuilt exactly.
    G = np.outer(_draw(rng, (2,)), _draw(rng, (3,)))
    expect_close(first_estimate(G), 0.1 * G**2, "Your V is wrong.", what="V", rtol=1e-6)
    cause = "Other gradients work. Here the mean of `rows` is 0, so do not divide by it."
    expect_edge(first_estimate(0 * G), 0 * G, "V is not 0.", cause=cause, atol=1e-12)
    got = as_tuple(answer(0 * G, (G**2).mean(1), (G**2).mean(0), 0.9), "V", "rows", "columns")
    headline = "V is wrong when G is zero, but the averages are not."
    expect_close(got[0], 0.9 * G**2, headline, what="V", rtol=1e-6)
    G[0], G[:, 1] = 0, 0
    cause = "It works with no zeros. V is zero only if all of `rows` is, and not if one entry is."
    headline = "V is wrong when a row and a column of G are zero."
    expect_edge(first_estimate(G), 0.1 * G**2, headline, cause=cause, rtol=1e-6)


fit_raw_features = CHAPTER.add(
    "fit_raw_features",
    "Data in their raw units",
    "apply",
    stars=2,
    points=3,
    uses={"adam_step": _adam},
    hints=[
        "Start w, m and v at zero, and loop over `range(1, steps + 1)`.",
        "Compute each step's rate afresh from `lr`. If you overwrite `lr`, the factors pile up.",
    ],
)


def _fit(X: np.ndarray, y: np.ndarray, rates: np.ndarray, slip: str = "") -> np.ndarray:
    w, m, v = np.zeros((3, X.shape[1]))
    for t, rate in enumerate(rates, 1):
        if slip == "forgets":
            m, v = 0 * m, 0 * v
        g = X.T @ ((1 + np.tanh(X @ w / 2)) / 2 - y) / len(y)
        step, m, v = _adam(g, m, v, 1 if slip == "t" else t, rate, *_USUAL)
        w = w + step
    return w


def _fitting_problems(rng: Generator) -> Iterator[tuple[np.ndarray, np.ndarray, float, int]]:
    X, y = np.ones((3, 1)), np.array([1, 1, 0])
    yield 1000 * X, y, 6e-4, 3  # The gradient is large, and the last steps overshoot.
    yield X, y, 1e-5, 200  # The last rates are tiny.
    tumours = breast_cancer()
    for width, steps in ((2, 3), (30, 25)):
        rows = rng.choice(len(tumours.y), 200, replace=False)
        yield tumours.X[rows, :width], tumours.y[rows], rng.uniform(1e-4, 5e-4), steps


@fit_raw_features.must("take Adam's steps, with a learning rate that falls in a straight line")
def _(answer: Any, rng: Generator) -> None:
    for X, y, lr, steps in _fitting_problems(rng):
        line = 1 - np.arange(steps) / steps
        schedules = {
            "Your learning rate never falls.": np.ones(steps),
            "Your schedule is one step ahead: the first step uses all of lr.": line - 1 / steps,
            "You overwrite lr, so the factors pile up.": line.cumprod(),
            "You stop one step early.": line[:-1],
            "Your schedule is one step behind: t starts at 1.": line + 1 / steps,
            "Your schedule reaches 0 at the last step, which is one step early.": (
                np.linspace(1, 0, steps)
            ),
            "You subtract the step. `adam_step` has the minus sign in it already.": -line,
        }
        slips = {advice: _fit(X, y, lr * factors) for advice, factors in schedules.items()} | {
            "m and v do not carry over between steps.": _fit(X, y, lr * line, "forgets"),
            "t is 1 at every step.": _fit(X, y, lr * line, "t"),
        }
        expect_close(
            answer(X, y, lr, steps),
            _fit(X, y, lr * line),
            "Those are not the weights.",
            rtol=1e-5,
            slips=slips,
            slip="Use X as it is given, and start from w = 0.",
        )
    X = 1e-8 * X[:, :2]
    got, want = answer(X, y, lr, steps), _fit(X, y, lr * line)
    expect_edge(got, want, "The weights are wrong for tiny features.", cause=_TINY, rtol=1e-5)


CHAPTER.add(
    "explain_loss_spike",
    "A spike out of nowhere",
    "explain",
    stars=2,
    points=2,
    hints=[
        "What happens to v during a long run of tiny gradients?",
        "Follow α/(√v + δ) through the calm, the spike and the recovery.",
    ],
    rubric=[
        "v decays, so the effective rate grows past the stability limit; the spike refills v.",
        "Two cures that bound the effective rate (larger δ, AMSGrad, a falling α), with reasons.",
    ],
)

MyAdamW = CHAPTER.add(
    "MyAdamW",
    "An optimizer of your own",
    "implement",
    stars=3,
    points=5,
    uses={"adam_step": _adam, "adamw_step": _adamw},
    seconds=10,
    hints=[
        'Two loops: `for group in self.param_groups`, and inside it `for p in group["params"]`.',
        "If `self.state[p]` is empty, put a step count and two tensors of zeros in it.",
        "`p = new` only renames. `p.copy_(new)` changes the tensor that the network uses. Store "
        "the new m and v back in the state.",
    ],
)


_ADAMW_SLIPS = {
    "m": "The new m is not stored for the next step.",
    "v": "The new v is not stored for the next step.",
    "m v": "The new m and v are not stored for the next step.",
    "t": "The step count is not stored for the next step: t is always 1.",
    "m v t": "Nothing is stored for the next step: each starts afresh.",
    "alias": "m and v are one tensor with two names. Make the zeros twice.",
    "root": "The stored v is overwritten by its root. `sqrt_` works in place; `sqrt` does not.",
    "no-decay": "The decay never reaches this parameter. Every parameter must decay. (`mul_` works "
    "in place; `mul` does not.)",
    "l2": "That is an L2 penalty: the decay went through the averages.",
    "decay-after": "You shrink the parameter after the step. Use its old value.",
    "decay-lr": "The decay must be multiplied by lr too.",
    "ahead": "Your step count starts at 2.",
    "uncorrected": "The bias correction is missing.",
    "eps": _EPS_INSIDE,
}


def _replay(x: Any, history: list[tuple[Any, dict[str, Any]]], slip: str) -> Any:
    """Where these gradients and settings take a parameter, with a known mistake."""
    m = v = np.zeros_like(x)
    slips = slip.split()
    for count, (g, group) in enumerate(history, 1):
        lr, (beta1, beta2), eps = group["lr"], group["betas"], group["eps"]
        t = 1 if "t" in slips else count + (slip == "ahead")
        decay = group["weight_decay"] * {"no-decay": 0, "l2": 0, "decay-lr": 1}.get(slip, lr)
        if slip == "l2":
            g = g + group["weight_decay"] * x
        m = beta1 * (0 if "m" in slips else m) + (1 - beta1) * g
        old_v = m if slip == "alias" else v
        v = beta2 * (0 if "v" in slips else old_v) + (1 - beta2) * g**2
        if slip == "alias":
            m = v
        c1, c2 = (1, 1) if slip == "uncorrected" else (1 - beta1**t, 1 - beta2**t)
        step = -lr * m / c1 / ((v / c2 + eps) ** 0.5 if slip == "eps" else (v / c2) ** 0.5 + eps)
        x = x + step - decay * (x + step if slip == "decay-after" else x)
        if slip == "root":
            v = v**0.5
    return x


def _options(rng: Generator) -> dict[str, Any]:
    lr, beta1, beta2, eps = _settings(rng)
    return {"lr": lr, "betas": (beta1, beta2), "eps": eps, "weight_decay": round(lr + 0.15, 2)}


def _params(optimizer: Any) -> list[torch.Tensor]:
    return [p for group in optimizer.param_groups for p in group["params"]]


class _Pair:
    """The student's optimizer and PyTorch's, on equal parameters."""

    def __init__(
        self, answer: Any, rng: Generator, split: bool = False, shape: tuple[int, ...] = (2,)
    ) -> None:
        self.rng, self.options = rng, _options(rng)
        self.starts = [_draw(rng, shape), _draw(rng, (2, 2))]
        self.histories: list[list[Any]] = [[], []]
        self.optimizers = []
        for kind in (answer, torch.optim.AdamW):
            a, b = (torch.tensor(value, requires_grad=True) for value in self.starts)
            given = [{"params": [a]}, {"params": [b]}] if split else [a, b]
            self.optimizers.append(kind(given, **self.options))

    def change(self, group: int, **settings: Any) -> None:
        for optimizer in self.optimizers:
            optimizer.param_groups[group].update(settings)

    def step(self, on: str, cause: str = "", skip: int = -1, zero: bool = False) -> None:
        """`cause` is for an edge case, after plain steps have passed."""
        before = [p.detach().clone() for p in _params(self.optimizers[0])]
        grads = [0 * start if zero else _draw(self.rng, start.shape) for start in self.starts]
        for optimizer in self.optimizers:
            for i, p in enumerate(_params(optimizer)):
                p.grad = None if i == skip else torch.tensor(grads[i])
            optimizer.step()
        for i, (yours, theirs) in enumerate(zip(*map(_params, self.optimizers), strict=True)):
            self.histories[i].append((grads[i], self.options))
            headline = "A parameter differs from torch.optim.AdamW's."
            if not close(yours, theirs, 1e-6):
                slips = {} if cause else self._slips(i, before[i])
                expect_close(
                    yours,
                    theirs,
                    headline,
                    what="parameter",
                    rtol=1e-6,
                    on=on,
                    cause=cause,
                    slips=slips,
                    slip="Compare it with your `adamw_step`.",
                )
            if i != skip:
                changed = "An operation in place, such as `mul_` or `zero_grad`, acts on p.grad."
                same = yours.grad is not None and close(yours.grad, grads[i])
                require(same, "You change a gradient.", on=on, cause=changed)

    def _slips(self, i: int, before: torch.Tensor) -> dict[str, Any]:
        unmoved = (
            "It has not moved. `p = …` only renames: use `p.copy_(…)`."
            if i == 0
            else "The first parameter is right, and the second has not moved."
        )
        start, history = self.starts[i], self.histories[i]
        slips = {advice: _replay(start, history, slip) for slip, advice in _ADAMW_SLIPS.items()}
        if i == 1:
            slips["The parameters share one step count. Each needs its own."] = slips.pop(
                _ADAMW_SLIPS["ahead"]
            )
        return slips | {unmoved: before}


def _plain_steps(answer: Any, rng: Generator, count: int = 3) -> _Pair:
    pair = _Pair(answer, rng)
    for t in range(1, count + 1):
        pair.step(f"step {t}")
    return pair


@MyAdamW.must("take the steps that torch.optim.AdamW takes")
@also_with_unset_memory
def _(answer: Any, rng: Generator) -> None:
    cause = "Other steps are right. A gradient of zeros is not None: decay and momentum still act."
    _plain_steps(answer, rng, 4).step("a step with a gradient of zeros", cause, zero=True)
    cause = "Vectors and matrices work. A parameter may also be one number, with no dimensions."
    _Pair(answer, rng, shape=()).step("a parameter of shape ()", cause)


@MyAdamW.must("use each group's current settings")
def _(answer: Any, rng: Generator) -> None:
    _plain_steps(answer, rng)
    pair = _Pair(answer, rng, split=True)
    cause = "With one group your steps are right. You do not treat every group as you do the first."
    pair.step("the first step, with two groups that have equal settings", cause)
    pair.step("the second step, with two groups that have equal settings", cause)
    halved = {key: value / 2 for key, value in pair.options.items() if key != "betas"}
    for group in (1, 0):
        for key, value in (halved | {"betas": (0.4, 0.6)}).items():
            pair.change(group, **{key: value})
            cause = (
                f'Your steps are right until one group\'s "{key}" is changed. Read it from the '
                "parameter's own group at every step, not from `self.defaults` or a stored copy."
            )
            pair.step(f'a step after "{key}" was changed in one of two groups', cause)
    for key in ("weight_decay", "lr"):
        cause = (
            f'Your steps are right until "{key}" is 0. That is a value like any other: use it, and '
            "update the averages and the step count as usual."
        )
        pair.change(0, **{key: 0.0})
        pair.step(f'a step with "{key}" set to 0', cause)
        pair.change(0, **{key: halved[key]})
        pair.step(f'the step after one with "{key}" set to 0', cause)


@MyAdamW.must("skip a parameter that has no gradient")
def _(answer: Any, rng: Generator) -> None:
    _plain_steps(answer, rng)
    pair = _Pair(answer, rng)
    still = (
        "When every .grad is set, you are right. A parameter without one must not move or decay."
    )
    pair.step("a first step on which the last parameter's .grad is None", still, skip=1)
    count = (
        "You are right until a parameter has been skipped. While it is, its own step count and "
        "averages must stand still."
    )
    pair.step("the step after one on which a parameter's .grad was None", count)
    rest = (
        "Skipping the last parameter works, and skipping the first does not. The loop must go on "
        "to the others (`continue`), and leave the skipped one as it is."
    )
    pair.step("a step on which the first parameter's .grad is None", rest, skip=0)
    pair.step("the step after one on which a parameter's .grad was None", count)


@MyAdamW.must("resume from its state_dict")
def _(answer: Any, rng: Generator) -> None:
    _plain_steps(answer, rng)
    pair = _plain_steps(answer, rng, 1)
    resumed = answer(_params(pair.optimizers[0]))
    resumed.load_state_dict(copy.deepcopy(pair.optimizers[0].state_dict()))
    pair.optimizers[0] = resumed
    cause = (
        "A run that is not interrupted is right. Only `self.state` is saved, with the groups, so "
        "keep the step count and both averages there."
    )
    pair.step("the first step after loading a state_dict", cause)


@MyAdamW.must("work on a GPU")
def _(answer: Any, rng: Generator) -> None:
    def run(device: torch.device) -> None:
        p = torch.ones(3, device=device, requires_grad=True)
        p.grad = torch.ones_like(p)
        optimizer = answer([p])
        optimizer.step()
        optimizer.step()

    require_gpu_ready(run)
