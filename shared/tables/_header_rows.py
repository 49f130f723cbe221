"""Which lines above the data hold its headings."""

import itertools

from shared.tables import _aligned as aligned
from shared.tables._cells import (
    SPACES,
    filled_width,
    split,
)
from shared.tables._headings import mentions
from shared.tables._layout import cells_of
from shared.tables._rows import SAMPLE, Rows

_HEADER_LINES = 5  # Headings, units and the like, above the first row.


def header_rows(rows: Rows) -> tuple[list[list[str]], str]:
    """The lines above the data that have a cell for each column, and why others do not."""
    request = rows.request
    if request.names:
        if not rows.filled <= len(request.names) <= max(map(len, rows.sample)):
            raise ValueError(
                f"names has {len(request.names)} headings, but the rows have {rows.filled}."
            )
        return [list(request.names)], ""
    near = rows.above[-_HEADER_LINES:]
    if request.header_row:
        near = [request.header_row - 1]
    elif request.wanted:
        spaced = rows.delimiter == SPACES
        named = (
            i
            for i in reversed(rows.above)
            if mentions(split(rows.bare(i), rows.delimiter), request.wanted, spaced)
        )
        plain = [i for i in rows.above if not request.comment_length(rows.lines[i])]
        near = sorted({*near, *itertools.islice(named, 1), *plain[-1:]})
    spans = rows.spans or []
    if rows.delimiter == SPACES and not spans:
        spans = aligned.column_spans(rows.lines[i] for i in rows.indices[:SAMPLE])
    headers, advice = [], ""
    for i in near:
        row = _headings(rows, i, spans)
        if row and (sum(map(bool, row)) > 1 or rows.filled <= 2):
            headers.append(row)
        elif request.wanted and all(n.lower() in rows.lines[i].lower() for n in request.wanted):
            advice = (
                f" Row {i + 1} has that name, but does not split into one heading for each of "
                f"the {rows.width} columns. Give the headings with names=."
            )
    return headers, advice


def _headings(rows: Rows, i: int, spans: list[aligned.Span]) -> list[str] | None:
    line = rows.bare(i)
    if rows.delimiter == SPACES:
        for delimiter in ",;\t":
            cells = split(line.strip(), delimiter)
            if len(cells) == rows.width > 1 and "  " not in line.strip():
                return cells
        row = aligned.split_headings(line.replace("|", " "), rows.width, spans)
        if row is None and _has_row_names(rows, i):
            return ["", *split(line, SPACES)]
        return row
    row = cells_of(line, rows.delimiter, rows.request)
    if _has_row_names(rows, i):
        return ["", *row]
    if rows.request.comment_length(rows.lines[i]):
        if len(row) == rows.width + 1 and not row[0]:
            return row[1:]
        if len(row) == 1 < rows.width:
            return aligned.split_headings(line, rows.width, [])
        return row if rows.filled <= len(row) and filled_width(row) <= rows.width else None
    if len(row) == 1 < rows.width:
        return aligned.split_headings(line, rows.filled, []) if rows.request.wanted else None
    return row


def _has_row_names(rows: Rows, header: int) -> bool:
    """R quotes a name at the start of each row, and gives those no heading."""
    quoted = all(rows.lines[i].startswith('"') for i in [header, *rows.indices[:SAMPLE]])
    return quoted and len(split(rows.lines[header], rows.delimiter)) == rows.filled - 1 == (
        rows.width - 1
    )
