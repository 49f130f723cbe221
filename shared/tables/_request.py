"""What the caller asked for and said about the file."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np


def is_count(value: object, least: int) -> bool:
    """Whether an option is a whole number of at least this size."""
    return isinstance(value, int | np.integer) and value is not True and bool(value >= least)


@dataclass
class Request:
    """The arguments of `read_columns`, checked, and the warnings that reading has earned."""

    columns: tuple[str | int, ...]
    skip_missing: bool
    decimal: str | None
    delimiter: str | None
    widths: Sequence[int] | None
    header_row: int | None
    names: Sequence[str] | None
    comment: str | None
    missing: list[str] | None
    encoding: str | None
    skip_rows: int | Iterable[int]
    last_row: int | None
    doubts: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if not self.columns or not all(isinstance(c, str | int | np.integer) for c in self.columns):
            raise TypeError('Name the columns to read, as in read_columns(path, "x", "y").')
        if any(not isinstance(c, str) and c < 0 for c in self.columns):
            raise ValueError("Column positions count from 0 and cannot be negative.")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f'decimal must be "." or ",", not {self.decimal!r}.')
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise ValueError(
                f'delimiter must be one character (" " for spaces), not {self.delimiter!r}.'
            )
        if self.widths is not None:
            if not len(self.widths) or not all(is_count(width, 1) for width in self.widths):
                raise ValueError("widths must list the number of characters in each column.")
            if self.delimiter:
                raise ValueError("Give either delimiter or widths, not both.")
            self.delimiter = "\t"  # The cells are cut as the file is read, and joined by tabs.
        if self.last_row is not None and not is_count(self.last_row, 1):
            raise ValueError("last_row must be a row's number, counted from 1.")
        unnumbered = self.header_row is None or self.header_row is False
        if not unnumbered and not is_count(self.header_row, 1):
            raise ValueError("header_row counts from 1. Pass False if there is no header.")
        if self.names is not None:
            if isinstance(self.names, str) or not all(isinstance(n, str) for n in self.names):
                raise TypeError('names must be a list of headings, such as ["t", "y"].')
            self.names = list(self.names)
        if not isinstance(self.comment, str | None):
            raise TypeError('comment must be a string, such as "#".')

    @property
    def wanted(self) -> list[str]:
        """The headings to look for in the file."""
        return [] if self.names else [c for c in self.columns if isinstance(c, str)]
