"""Which numbers in fun's value are the rows of the problem."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from shared._inputs import Reading, read

__all__: list[str] = []

Array = NDArray[np.float64]


class Rows:
    """The entries that are not masked at x0: their real parts, then any imaginary parts.

    The choice is made once. If it were made at each x, a fit could improve by losing rows.
    """

    def __init__(self, value: Any) -> None:
        first = read(value, "fun's value")
        self.shape = first.real.shape
        self.complex = first.imaginary is not None or np.iscomplexobj(_typed(value))
        # pandas also writes NA where two indexes fail to match, so NA is no request to skip a row.
        self.labelled = hasattr(value, "isna")
        masked = None if self.labelled else first.masked
        self.kept = np.ones(first.real.size, bool) if masked is None else ~masked.ravel()
        self.left_out = self.kept.size - int(self.kept.sum())
        if self.left_out and not self.kept.any():
            raise ValueError("Every residual is masked at x0: there are no data points to fit.")
        #: Whether a later value had a number in a row that is left out.
        self.came_back = False
        #: "masked" or "complex", if that is why the latest value was outside the domain.
        self.oddity = ""
        self.first = self._select(first, ())

    def residuals(self, value: Any, x: Array) -> Array:
        """r, with NaN in a row that has become masked or complex."""
        reading = read(value, "fun's value")
        if reading.real.size != self.kept.size:
            raise TypeError(
                f"fun returned {self.kept.size} residuals at x0, but {reading.real.size} at {x}."
            )
        if self.left_out and np.isfinite(reading.real.ravel()[~self.kept]).any():
            self.came_back = True
        r = self._select(reading, ())
        if reading.oddity and np.isnan(r).any():
            self.oddity = reading.oddity
        return r

    def jacobian(self, value: Any, n: int) -> Array:
        """J, given with a row for each entry of fun's value, or for each row of the problem."""
        if hasattr(value, "matvec"):
            value = np.column_stack([value.matvec(axis) for axis in np.eye(value.shape[1])])
        reading, m = read(value, "jac's value"), self.kept.size
        given = reading.real.shape
        flat = len(given) < 2 and 1 in (m, n) and reading.real.size == m * n
        if flat or given in [(m, n), (*self.shape, n)]:
            return self._select(reading, (n,))
        if given == (self.first.size, n) and reading.imaginary is None:
            return reading.real
        advice = " Transpose it." if given == (n, m) else ""
        raise ValueError(
            f"jac must return one row for each residual and one column for each parameter: "
            f"shape {(m, n)}, not {given}.{advice}"
        )

    def _select(self, reading: Reading, row: tuple[int, ...]) -> Array:
        def kept(part: Array) -> Array:
            rows = part.reshape(self.kept.size, *row)
            return rows[self.kept] if self.left_out else rows

        if not self.complex:
            return kept(reading.or_nan())
        imaginary = np.zeros_like(reading.real) if reading.imaginary is None else reading.imaginary
        return np.concatenate([kept(reading.real), kept(imaginary)])

    def used(self, r: Array, J: Array) -> slice:
        """The rows that count as data. Imaginary parts that are only rounding errors do not."""
        half = r.size // 2
        if self.complex:
            real_slopes, imaginary_slopes = np.abs(J[:half]), np.abs(J[half:])
            flat = np.all(imaginary_slopes.max(axis=0) <= 1e-7 * real_slopes.max(axis=0))
            if flat and np.abs(r[half:]).max() <= 1e-7 * np.abs(r[:half]).max():
                return slice(half)
        return slice(None)

    def remark(self) -> str:
        """What became of fun's value, to end a message with."""
        remarks = []
        if self.left_out:
            plural = "residual was" if self.left_out == 1 else "residuals were"
            remarks.append(f" {self.left_out} masked {plural} left out.")
        if self.complex:
            remarks.append(" The residuals are complex: both their parts were fitted.")
        if self.oddity:
            remarks.append(
                f" Trial points at which a residual became {self.oddity} were taken to be "
                "outside the domain."
            )
        return "".join(remarks)


def _typed(value: Any) -> Any:
    """Something of the value's type of number, found without converting the whole of it."""
    if hasattr(value, "is_complex"):  # a tensor
        return 0j if value.is_complex() else 0.0
    if isinstance(value, list | tuple):
        return 0j if any(np.iscomplexobj(_typed(item)) for item in value) else 0.0
    return value
