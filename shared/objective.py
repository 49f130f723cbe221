"""The user's function as a method sees it: counted, checked, and unable to alter an iterate."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from shared._driver.arguments import require_functions, returned, split
from shared._driver.differenced import Differenced
from shared.result import Matrix, Status, Step, Stop, Trial, Vector

__all__ = ["Objective", "Point"]

_LARGEST_NOTE = 10_000  # entries; a larger matrix at every step would fill the memory
_DOMAIN_ERRORS = ("math domain error", "expected a ")  # math.log(-1), before and since Python 3.14


@dataclass(frozen=True)
class Point:
    """An iterate x with its value f and gradient g (None in a derivative-free method).

    A run converges when max|g| ≤ tol. A method with another test, such as a duality gap or the
    size of a simplex, puts its own measure in `error`.
    """

    x: Vector
    f: float
    g: Vector = None  # type: ignore[assignment]
    error: float | None = None
    multipliers: Vector | None = None


class Objective:
    """f and its derivatives, with counts of their calls and the notes on the current step.

    A derivative that is not given comes from finite differences of the one below it.
    """

    def __init__(
        self,
        fun: Callable[..., Any],
        jac: Callable[..., Any] | bool | None = None,
        hess: Callable[..., Any] | None = None,
        hessp: Callable[..., Any] | None = None,
        *,
        max_fev: float = math.inf,
        record: bool = True,
    ) -> None:
        require_functions(fun=fun, hess=hess, hessp=hessp)
        if isinstance(jac, bool):
            fun, jac = split(fun) if jac else (fun, None)
        require_functions(jac=jac)
        self._fun, self._jac, self._hess, self._hessp = fun, jac, hess, hessp
        self.has_jac, self.has_hess = jac is not None, hess is not None
        self.differenced = Differenced(self.f, jac and self.grad)
        self.max_fev, self.record = max_fev, record
        self.nfev = self.njev = self.nhev = 0
        self.step = Step()
        #: The rounding error in f beyond what its size implies. The driver measures it on a stall.
        self.extra_noise = 0.0
        #: The latest x at which something was not finite, and what: "f is nan", for instance.
        self.outside: tuple[Vector, str] | None = None

    def f(self, x: Vector) -> float:
        """The value at x; NaN outside f's domain, even where the `math` module would raise."""
        if self.nfev >= self.max_fev:
            raise Stop(f"The budget of {self.nfev} calls of f ran out.", Status.MAX_EVALUATIONS)
        self.nfev += 1
        try:
            value = self._fun(np.array(x, dtype=float))
        except (ArithmeticError, ValueError) as error:
            outside = isinstance(error, ArithmeticError) or str(error).startswith(_DOMAIN_ERRORS)
            if self.nfev == 1 or not outside:
                raise
            value = math.nan
        f = float(value if isinstance(value, float) else returned(value, "fun", ()))
        if not math.isfinite(f):
            self.outside = x, f"f is {f}".replace("nan", "NaN")
        return f

    def grad(self, x: Vector) -> Vector:
        """The gradient at x."""
        x = np.asarray(x, dtype=float)
        if self._jac is None:
            return self.differenced.grad(x)
        self.njev += 1
        g = returned(self._jac(x.copy()), "jac", x.shape)
        if not math.isfinite(g.dot(g)) and not np.isfinite(g).all():
            self.outside = x, "the gradient is NaN or infinite"
        return g

    def hess(self, x: Vector) -> Matrix:
        """The Hessian at x, as a dense symmetric matrix."""
        if self._hess is not None:
            H = self._given_hessian(x)
            H = H if isinstance(H, np.ndarray) else H @ np.eye(x.size)
        elif self._hessp is not None:
            H = np.array([self.hessp(x, axis) for axis in np.eye(x.size)])
        else:
            H = self.differenced.hess(x)
        return _finite(H / 2 + H.T / 2)

    def hessp(self, x: Vector, v: Vector) -> Vector:
        """The product Hv at x. For several at one point, `hessian_operator` may be cheaper."""
        if self._hessp is not None:
            self.nhev += 1
            return _finite(returned(self._hessp(x.copy(), v.copy()), "hessp", x.shape))
        return self.hessian_operator(Point(x, math.nan))(v)

    def hessian_operator(self, point: Point) -> Callable[[Vector], Vector]:
        """The function v ↦ Hv at a point. It never forms a matrix that was not given."""
        if self._hessp is not None:
            return lambda v: self.hessp(point.x, v)
        if self._hess is not None:
            H = self._given_hessian(point.x)
            return lambda v: _finite(H @ v)
        return lambda v: _finite(self.differenced.hessp(point.x, v, point.g))

    def _given_hessian(self, x: Vector) -> Any:
        assert self._hess is not None
        self.nhev += 1
        H = self._hess(x.copy())
        if not (hasattr(H, "toarray") or hasattr(H, "matvec")):
            return returned(H, "hess", (x.size, x.size))
        if H.shape != (x.size, x.size):  # sparse, or a LinearOperator
            raise ValueError(f"hess must return shape {(x.size, x.size)}, not {H.shape}.")
        return H

    def point(self, x: Vector, f: float | None = None) -> Point:
        """x with its value and gradient. Pass f if it is known, to save a call."""
        x = np.asarray(x, dtype=float)
        f = self.f(x) if f is None else f
        return Point(x, f, self.grad(x) if math.isfinite(f) else np.full(x.shape, math.nan))

    def noise(self, f: float) -> float:
        """How far two values near f can differ by rounding alone."""
        return max(1e-14 * abs(f), self.extra_noise)

    def cannot_tell(self, f: float, new_f: float, predicted: float) -> bool:
        """Whether both the change in f and its `predicted` decrease are lost in rounding."""
        noise = self.noise(f)
        return abs(new_f - f) <= noise and predicted <= 10 * noise

    def note(self, **notes: Any) -> None:
        """Record facts about the step being taken, for `Result.steps`."""
        if self.record:
            self.step.notes.update(_snapshot(notes))

    def reject(self, x: Vector, f: float, **notes: Any) -> None:
        """Record a trial point that the step being taken turned down."""
        if self.record:
            self.step.trials.append(Trial(x.copy(), f, _snapshot(notes)))


def _finite(array: Vector) -> Vector:
    if not np.isfinite(array).all():
        raise Stop("The Hessian holds NaN or infinity.", Status.NOT_FINITE)
    return array


def _snapshot(notes: dict[str, Any]) -> dict[str, Any]:
    """The notes with their arrays copied, since a method may go on to change them."""
    for name, value in list(notes.items()):
        if isinstance(value, np.ndarray):
            if value.ndim > 1 and value.size > _LARGEST_NOTE:
                del notes[name]
            else:
                notes[name] = value.copy()
    return notes
