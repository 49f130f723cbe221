"""What goes wrong between ranks."""

from numbers import Integral

__all__ = ["Deadlock", "RankError"]


class RankError(RuntimeError):
    """A rank raised, died or hung, or the ranks' calls do not fit together."""


class Deadlock(RankError):
    """Every rank that has not finished is waiting for another."""


def require_count(name: str, value: object, most: int) -> None:
    if not isinstance(value, Integral) or not 1 <= int(value) <= most:
        raise ValueError(f"{name} must be a whole number from 1 to {most}, not {value!r}.")
