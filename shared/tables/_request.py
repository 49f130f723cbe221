"""What the caller asked for and said about the file."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from shared.tables._cells import COMMENT, is_missing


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
    doubts: list[str] = field(default_factory=list)
    #: Said when a heading is not found, if the encoding had to be guessed.
    encoding_advice: str = ""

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
        if not (
            self.header_row is None or self.header_row is False or is_count(self.header_row, 1)
        ):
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

    def comment_length(self, line: str) -> int:
        """How many characters of this line are its comment mark; 0 if it is not a comment."""
        if self.comment is None:
            found = COMMENT.match(line)
            return found.end() if found else 0
        if self.comment and line.lstrip().startswith(self.comment):
            return line.index(self.comment) + len(self.comment)
        return 0

    def is_missing(self, cell: str) -> bool:
        """Whether the cell is a usual mark for a missing value, or one of the caller's."""
        return is_missing(cell) or cell in (self.missing or ())
