"""Coefficients (a, b, c) of σ ↦ aσ + bσ³ + cσ⁵, for Newton–Schulz. This module needs no torch."""

__all__ = ["CUBIC", "QUINTIC"]

#: Converges to 1.
CUBIC = (1.5, -0.5, 0.0)
#: Keller Jordan's. It lifts small values faster, and never settles.
QUINTIC = (3.4445, -4.775, 2.0315)
