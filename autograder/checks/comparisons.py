"""Comparisons that can say more than `expect_close`, because of what surrounds them."""

from collections.abc import Mapping
from typing import Any

from autograder.expect import as_array, expect_close, require
from autograder.values import alike, real_array


def expect_edge(
    got: Any, want: Any, headline: str, *, cause: str, rtol: float = 1e-8, atol: float = 0.0
) -> None:
    """Compare on an edge case, just after the same input without the edge has passed.

    That twin is what proves `cause`, also when the result is NaN or has another shape.
    """
    if real_array(got) is None:
        as_array(got, ())  # It words the failure for None, and for what is not a number.
    rows = {"expected": want, "got": got}
    require(alike(got, want, rtol, atol), headline, rows=rows, cause=cause)


def expect_scale_free(got: Any, want: Any, rtol: float = 1e-4) -> None:
    """Compare on very small or very large input, after ordinary input has passed.

    With denominators near 1e-6, an added 1e-8 fails here, and a harmless 1e-12 passes.
    """
    cause = (
        "Numbers of ordinary size give the right result. So a fixed number in your code, such as "
        "a tolerance (`np.isclose` has one) or a small term added for safety, matters at this size."
    )
    headline = "Your result is wrong for very small or very large numbers."
    expect_edge(got, want, headline, cause=cause, rtol=rtol)


def expect_prediction(
    got: Any,
    want: Any,
    headline: str,
    *,
    slips: Mapping[str, Any],
    otherwise: str,
    rtol: float = 1e-8,
    atol: float = 1e-12,
) -> None:
    """Compare a prediction. `otherwise` is a fact about it, stated when no single slip fits."""
    fitting = sum(alike(got, value, rtol, atol) for value in slips.values())
    cause = "" if fitting == 1 else otherwise
    expect_close(got, want, headline, slips=slips, cause=cause, secret=True, rtol=rtol, atol=atol)
