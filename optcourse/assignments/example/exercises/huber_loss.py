r"""Huber's loss

A residual $r_i$ costs $\tfrac12 r_i^2$ if $|r_i| \le \delta$, and $\delta\,(|r_i| - \tfrac12\delta)$
if not. Return the total cost of the vector `r`, and its gradient, as `(loss, gradient)`.
"""

import numpy as np


def huber_loss(r, delta):
    """Return (loss, gradient)."""
    gradient = np.clip(r, -delta, delta)
    return gradient @ (r - gradient / 2), gradient


def inputs(rng):
    return rng.normal(0, 2, size=rng.integers(1, 6)), rng.uniform(0.5, 2)
