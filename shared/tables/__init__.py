"""Read columns of numbers from a text file, however a spreadsheet or an instrument saved it.

There is one guess: which line is a typical row. A reading is accepted only if it then accounts
for every other line, as a row, a heading, a comment, or text above or below the table.

`_text` gives the lines. `_rows` makes the guess and sorts the lines by it. `_grid` cuts the rows
into columns, and `_headings` finds the names. `_reading` joins these steps, and `_values` converts
the chosen cells.
"""

import os
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from shared.tables._reading import read_table
from shared.tables._request import Request
from shared.tables._text import read_text
from shared.tables._values import convert

__all__ = ["read_columns"]


def read_columns(
    path: str | os.PathLike[str],
    *columns: str | int,
    skip_missing: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    widths: Sequence[int] | None = None,
    header_row: int | None = None,
    names: Sequence[str] | None = None,
    comment: str | None = None,
    missing: str | float | Iterable[str | float] | None = None,
    skip_rows: int | Iterable[int] = 0,
    last_row: int | None = None,
) -> tuple[NDArray[np.float64], ...]:
    """Return one float array for each column, chosen by its heading or its position from 0.

    >>> t, v = read_columns("run.csv", "Time", "Voltage")  # doctest: +SKIP

    The layout is recognised, and a ValueError names the row and the option that settles a doubt.
    Rows are the file's lines, counted from 1 as an editor shows them.

    skip_missing: leave out the rows that lack a value in one of these columns.
    decimal: "." or ",".
    encoding: such as "cp1251", for headings that are neither Unicode nor Western European.
    delimiter: the character between cells; " " means any run of spaces or tabs.
    widths: the number of characters in each column, where nothing stands between cells.
    header_row: the row that holds the headings, or False if every row is data.
    names: a heading for every column, in place of the file's own.
    comment: what a comment starts with, or "" if there are none.
    missing: marks or numbers that stand for a missing value, such as ["n.m.", -99.99].
    skip_rows: how many rows to ignore at the top, or a list of the rows to ignore.
    last_row: the row after which to stop.
    """
    if isinstance(missing, str | int | float | np.number):
        missing = [missing]
    request = Request(
        columns=columns,
        skip_missing=skip_missing,
        decimal=decimal,
        delimiter=delimiter,
        widths=widths,
        header_row=header_row,
        names=names,
        comment=comment,
        missing=None if missing is None else [str(mark) for mark in missing],
        encoding=encoding,
        skip_rows=skip_rows,
        last_row=last_row,
    )
    file = Path(path).expanduser()
    try:
        arrays = convert(read_table(read_text(file, request), request))
    except ValueError as error:
        raise ValueError(f"{file.name}: {error}") from None
    for doubt in dict.fromkeys(request.doubts):
        warnings.warn(f"{file.name}: {doubt}", stacklevel=2)
    return arrays
