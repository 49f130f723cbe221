r"""The Barzilai–Borwein step

Take `steps` steps of gradient descent from `x0`, and return the last point. The first step has the
length `alpha0`. Each later one has $\alpha = s^\top s / s^\top y$, where $s$ is the last change in
$x$ and $y$ is the last change in the gradient. Stop early at a point whose gradient is exactly
zero. Call `grad_f` only once for each step, and leave `x0` unchanged.
"""

import numpy as np

from autograder.assignment import must
from autograder.expect import expect_close, named, require

points = 6
stars = 2
hints = [
    "Keep the point and the gradient of the step before.",
    r"With `s = x - x_old` and `y = g - g_old`, $s^\top y$ is `s @ y`.",
]


def barzilai_borwein(grad_f, x0, alpha0, steps):
    """The point after `steps` steps."""
    x, alpha, last = x0, alpha0, None
    for _ in range(steps):
        g = grad_f(x)
        if not g.any():
            break
        if last is not None:
            s, y = x - last[0], g - last[1]
            alpha = (s @ s) / (s @ y)
        last = x, g
        x = x - alpha * g
    return x


def inputs(rng):
    n = rng.integers(2, 5)
    curvatures = rng.uniform(1, 10, n)

    def gradient(x):
        return curvatures * x + np.tanh(x)

    return gradient, rng.normal(size=n), 0.05, int(rng.integers(1, 5))


@must("stop where the gradient is zero")
def stops(answer, rng):
    x = answer(lambda x: 2 * x, np.zeros(2), 0.1, 3)
    expect_close(x, np.zeros(2), "You do not stay at the minimum.")


# Students receive this property's code, since stored results cannot count calls.
@must("call grad_f once a step", public=True)
def counts_calls(answer, rng):
    grad_f = named("the gradient of ¼‖x‖⁴", lambda x: (x @ x) * x)
    answer(grad_f, rng.normal(size=3), 0.1, 4)
    require(grad_f.calls <= 4, "You call grad_f too often.", rows={"calls": grad_f.calls})
