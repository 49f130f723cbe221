"""Stochastic gradient methods for a mean of N losses, with their schedules. NumPy only.

`grad(w, rows)` is the mean gradient of the examples in `rows`. A start of shape (runs, n) makes
that many independent runs at once; `rows` then has shape (runs, batch size).
"""

from .linear_model import LinearModel
from .methods import Gradient as Gradient
from .methods import clip_by_norm, sgd, svrg
from .schedules import Plateau, cosine, linear, warmup
from .schedules import Schedule as Schedule

__all__ = ["LinearModel", "Plateau", "clip_by_norm", "cosine", "linear", "sgd", "svrg", "warmup"]
