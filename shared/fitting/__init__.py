"""Nonlinear least squares."""

from .driver import least_squares
from .result import FitResult

__all__ = ["FitResult", "least_squares"]
