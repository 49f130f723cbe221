"""Pick the chosen cells from each row, and refuse or doubt a row that does not fit the table."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass

from shared.tables._cells import (
    SPACES,
    SUMMARY,
    filled_width,
    is_number,
    is_word,
    split,
)
from shared.tables._header_rows import header_rows
from shared.tables._headings import find_columns, mentions
from shared.tables._layout import Layout
from shared.tables._request import Request
from shared.tables._rows import Rows, starts_with_digit


@dataclass
class Body:
    """The chosen cells as text, and what is needed to tell their meaning."""

    indices: Sequence[int]  # The line of each row.
    columns: list[list[str]]
    delimiter: str
    sample: list[list[str]]  # The first rows, whole.
    notes: list[str]  # The lines that are not data.


def read_body(lines: list[str], layout: Layout, request: Request) -> Body:
    """Split the rows, and pick the columns asked for."""
    rows = Rows(lines, layout, request)
    headers, advice = header_rows(rows)
    named = [row for row in headers if mentions(row, request.wanted, words=False)]
    if request.wanted and named:
        limit = filled_width(named[-1])
    elif headers and (request.names or rows.above[-1:] == [rows.start - 1]):
        limit = max(map(filled_width, headers[-2:]))
        if limit == 1 or (not request.wanted and any(map(is_number, headers[-1]))):
            limit = max(limit, rows.width)
    else:
        limit = rows.width
    places = find_columns(headers, max(limit, rows.width), request, advice)
    if rows.delimiter == SPACES:
        limit = max(map(len, rows.sample)) + len(rows.lines)  # _align has checked the counts.
    if not request.wanted and request.header_row is None:
        _doubt_first_row(rows, headers)
    _doubt_end_rows(rows, places)
    _doubt_comments(rows)
    _doubt_ignored_lines(rows, places)
    columns: list[list[str]] = [[] for _ in places]
    picks = list(zip(columns, places, strict=True))
    simple = not (rows.spans or request.comment) and request.widths is None
    separator = None if rows.delimiter == SPACES else rows.delimiter
    regular = rows.width if max(places) < rows.width <= limit else -1
    for i in rows.indices:
        line = rows.lines[i]
        cells = line.split(separator)
        plain = simple and len(cells) == regular and '"' not in line and "#" not in line
        if not (plain and starts_with_digit(line)):
            cells = _checked(rows, i, limit, max(places))
        for column, place in picks:
            column.append(cells[place])
    last = rows.indices[-1]
    _refuse_summary(rows, last, rows.cells(last))
    return Body(rows.indices, columns, rows.delimiter, rows.sample, rows.notes)


def _checked(rows: Rows, i: int, limit: int, last_place: int) -> list[str]:
    """The cells of a row that is out of the ordinary."""
    cells = rows.cells(i)
    starts_with_word = not rows.labelled and rows.starts_with_word(cells)
    if starts_with_word or (rows.labelled and not any(map(is_number, cells))):
        rows.refuse_text(i, cells)
    if any(cells[limit:]):
        raise ValueError(
            f"row {i + 1} has more cells than the {limit} of the table's first row. If commas "
            "are both separators and decimal marks, save the file with semicolons between "
            "cells. If a column has no heading, give them all with names=. To leave the row "
            f"out, pass skip_rows=[{i + 1}]."
        )
    following = rows.lines[i + 1] if i + 1 < len(rows.lines) else ""
    if starts_with_word and rows.above and following == rows.lines[rows.above[-1]]:
        raise ValueError(
            f"row {i + 1} stands above a repeat of the header, and is not data. Pass "
            f"skip_rows=[{i + 1}] to join the two tables, or last_row={i} for the first alone."
        )
    if starts_with_word and any(rows.sample[0][rows.lead : rows.lead + 1]):
        _doubt(rows, i, f"starts with {cells[rows.lead]!r}, unlike the rows around it")
    elif last_place < len(cells) < min(rows.width, rows.filled) and rows.delimiter != SPACES:
        _doubt(rows, i, f"has only {len(cells)} of {rows.width} cells, and may be cut short")
    return cells + [""] * (last_place + 1 - len(cells))


def _doubt(rows: Rows, i: int, reason: str) -> None:
    if len(rows.request.doubts) < 3:
        rows.request.doubts.append(
            f"row {i + 1} {reason}. It was read as data; skip_rows=[{i + 1}] leaves it out."
        )


def _refuse_summary(rows: Rows, i: int, cells: list[str]) -> None:
    label = next(filter(SUMMARY.fullmatch, cells), None)
    if label and len(rows.indices) > 1 and not any(label in row for row in rows.sample[:-1]):
        if not re.match(r"(?i)grand|sub|tot|sum|ges|mean|average", label):
            _doubt(rows, i, f"may be a summary ({label!r})")
            return
        raise ValueError(
            f"row {i + 1} is a summary ({label!r}), not a measurement. Pass last_row={i}."
        )


def _doubt_first_row(rows: Rows, headers: list[list[str]]) -> None:
    """Headings such as years look like data, except that they count up evenly."""
    first, *others = rows.sample

    def counts_up(cells: list[str]) -> bool:
        if len(cells) < 3 or not all(cell.isdecimal() for cell in cells[1:]):
            return False
        steps = {int(b) - int(a) for a, b in itertools.pairwise(cells[1:])}
        return len(steps) == 1 and min(steps) > 0

    unheaded = not any(sum(map(bool, row)) >= rows.filled - 1 for row in headers[-1:])
    stands_out = counts_up(first) and not all(map(counts_up, others))
    if unheaded and not is_number(first[0]) and stands_out:
        _doubt(rows, rows.indices[0], "may hold headings")


def _doubt_end_rows(rows: Rows, places: list[int]) -> None:
    """A row of units may hold a 1, and a row of totals may have no label."""
    for i in rows.footer[:1]:
        cells = rows.cells(i)
        as_wide = rows.delimiter != SPACES and sum(map(is_word, cells)) == len(cells) == rows.width
        if as_wide and rows.width > 1 and i == rows.indices[-1] + 1:
            rows.request.doubts.append(
                f"row {i + 1}, {rows.lines[i][:40]!r}, has no numbers, and was left out as a "
                f"footer. Pass last_row={i} if it is one."
            )
    first, *others = rows.sample
    if len(others) < 2:
        return
    for k, cell in enumerate(first):
        odd = k not in places and is_word(cell) and not rows.request.is_missing(cell)
        if odd and k and all(len(row) > k and is_number(row[k]) for row in others):
            _doubt(rows, rows.indices[0], f"has {cell!r} where the other rows have numbers")
            break
    last = rows.indices[-1]
    set_apart = not rows.lines[last - 1].strip(" ,;\t|")
    unlabelled = not rows.cells(last)[0] and all(row[0] for row in rows.sample[:-1])
    if set_apart and unlabelled and 0 not in places and rows.delimiter != SPACES:
        _doubt(rows, last, "stands apart with no first cell, as a row of totals does")


def _doubt_comments(rows: Rows) -> None:
    """Where rows start with a label, "#7" may be one."""
    if rows.request.comment is not None or not rows.labelled:
        return
    first = max(
        (i for i in rows.above if not rows.request.comment_length(rows.lines[i])), default=0
    )
    for line in rows.notes[first:]:
        cells = split(line, rows.delimiter)
        if re.match(r"#\w|[%!]", line) and len(cells) == rows.width and any(map(is_number, cells)):
            rows.request.doubts.append(
                f'{line[:40]!r} was left out as a comment. If it is a row, pass comment="".'
            )
            return


def _doubt_ignored_lines(rows: Rows, places: list[int]) -> None:
    """Whatever was guessed, a line that would pass for a row is not left out in silence."""
    request = rows.request
    if request.header_row is not None:
        above = []
    elif request.wanted:
        # The caller's names say which table is meant: only what is under them is in doubt.
        spaced = rows.delimiter == SPACES
        named = [i for i in rows.above if mentions(rows.cells(i), request.wanted, spaced)]
        above = [i for i in rows.above if named and i > named[-1]]
    else:
        above = rows.above
    headed = any(sum(map(is_word, rows.cells(i))) == rows.width for i in above)
    for i in [*above, *rows.footer]:
        cells = split(rows.lines[i], SPACES) if rows.spans else rows.cells(i)
        if request.comment_length(rows.lines[i]) or max(places) >= len(cells):
            continue
        fits = len(cells) == rows.width and all(is_number(cells[k]) for k in places)
        is_setting = is_word(cells[0]) and sum(map(is_number, cells)) == 1
        is_setting = is_setting and not re.fullmatch(r"[A-Za-z]{1,3}-?\d+", cells[0])  # A label.
        is_setting = is_setting and not (headed and i == rows.start - 1)
        is_header = bool(request.wanted) and mentions(cells, request.wanted, words=False)
        if fits and rows.width > 1 and not (is_setting or is_header or SUMMARY.fullmatch(cells[0])):
            request.doubts.append(
                f"row {i + 1}, {rows.lines[i].strip()[:40]!r}, was left out, as it stands outside "
                "the table. Say where the table is with header_row=, skip_rows= or last_row=."
            )
            return
