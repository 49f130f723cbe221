"""One colour for each method, kept through the course."""

import re
import zlib
from collections.abc import Iterable

__all__ = ["color", "colors"]

# From the colour-blind-safe schemes of Okabe and Ito, and of Paul Tol.
_HUES = {
    "blue": "#0072b2",
    "orange": "#e69f00",
    "green": "#009e73",
    "red": "#d55e00",
    "pink": "#cc79a7",
    "sky": "#56b4e9",
    "indigo": "#332288",
    "wine": "#882255",
    "olive": "#999933",
}
_ROLES = {
    "ink": "#22272e",
    "muted": "#7d8590",
    "paper": "#ffffff",
    "terrain": "#4f7ca3",
    "good": _HUES["green"],
    "bad": _HUES["red"],
}
# There are more methods than distinguishable hues: those that meet in a chapter differ.
_METHODS = {
    "blue": "gradient-descent descent steepest-descent gd sgd armijo backtracking bisection "
    "forward projected-gradient ista proximal-gradient random-search fp32 float32 ddp",
    "orange": "momentum heavy-ball bfgs strong-wolfe wolfe secant central fista penalty "
    "annealing simulated-annealing bf16 bfloat16 zero-1 gpipe jacobi",
    "green": "lbfgs l-bfgs nesterov exact brent richardson augmented-lagrangian svrg "
    "coordinate-descent bayesian-optimization bayesian diagonal-scaling shampoo "
    "levenberg-marquardt lm fp64 float64 zero-2 1f1b incomplete-cholesky",
    "red": "newton newton-raphson adam complex-step admm fp16 float16 zero-3 fsdp",
    "pink": "cg conjugate-gradients polak-ribiere dogleg golden-section golden rmsprop "
    "nelder-mead k-fac kfac dfp reverse lora",
    "sky": "trust-cg steihaug false-position adagrad pcg preconditioned-cg natural-gradient "
    "sr1 subgradient restarts int8",
    "indigo": "newton-cg hessian-free ridders adamw fletcher-reeves sam",
    "wine": "trust-exact more-sorensen muon lion hestenes-stiefel broyden parabolic langevin "
    "gauss-newton",
    "olive": "cauchy trust-cauchy adafactor adadelta fixed-point fixed-step averaging",
    "ink": "yours your",
    "muted": "scipy pytorch torch reference",
}
_NAMED = _HUES | _ROLES
_KNOWN = _NAMED | {name: _NAMED[hue] for hue, names in _METHODS.items() for name in names.split()}
CYCLE = tuple(_HUES.values())


def _lookup(name: str) -> str | None:
    if re.fullmatch("#[0-9a-fA-F]{6}", name):
        return name
    words = re.findall("[a-z0-9]+", name.lower().replace("è", "e").replace("é", "e"))
    prefixes = ("-".join(words[:n]) for n in range(len(words), 0, -1))
    return next((_KNOWN[prefix] for prefix in prefixes if prefix in _KNOWN), None)


def color(name: str) -> str:
    """The colour of a method, hue or role, as #rrggbb. "Adam, lr = 0.1" counts as "adam"."""
    return _lookup(name) or CYCLE[zlib.crc32(name.encode()) % len(CYCLE)]


def colors(names: Iterable[str]) -> dict[str, str]:
    """Colours for one figure: each name's own, unless it is unknown or already taken."""
    names = list(names)
    chosen: dict[str, str] = {}
    for name in names:
        own = _lookup(name)
        if own and own not in chosen.values():
            chosen[name] = own
    for name in names:
        if name not in chosen:
            chosen[name] = min(CYCLE, key=list(chosen.values()).count)
    return {name: chosen[name] for name in names}
