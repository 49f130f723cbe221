"""Propose a delimiter, and the row where the data start."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

from shared.tables._aligned import cut
from shared.tables._cells import (
    DATE,
    SPACES,
    UNSPLIT,
    filled_width,
    is_blank,
    is_missing,
    is_number,
    is_word,
    split,
    without_note,
)
from shared.tables._delimiters import likely_delimiters, shape_of, shape_weights
from shared.tables._headings import mentions, places_of
from shared.tables._request import Request

MAX_COLUMNS = 1000
#: The data must start within this many lines and characters, not counting comments.
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 2000, 300_000
#: So many lines of one shape in a row are the table, and the search can stop.
_ENOUGH = 200


@dataclass(frozen=True)
class Layout:
    """How the lines split, and the index of the first line of data."""

    delimiter: str
    start: int


def cells_of(line: str, delimiter: str, request: Request) -> list[str]:
    """Split a line by the caller's widths, or else by the delimiter."""
    if request.widths is None:
        return split(line, delimiter)
    edges = [0, *itertools.accumulate(request.widths)]
    return cut(line, list(itertools.pairwise(edges)))


def layouts(lines: list[str], request: Request) -> Iterator[Layout]:
    """The possible layouts, the likeliest first. There is at least one."""
    if request.header_row and not "".join(lines[request.header_row - 1 : request.header_row]):
        raise ValueError(f"header_row is {request.header_row}, but that row is empty or skipped.")
    sample = _sample(lines, request)
    numbered = [line for line in lines[:_SAMPLE_LINES] if re.match(r"#\w", line)]
    if request.comment is None and len(numbered) > 1 and not likely_delimiters(sample, request):
        request.comment = ""  # Every row starts with a label such as #1.
        sample = _sample(lines, request)
    found = False
    for delimiter in likely_delimiters(sample, request):
        rows = {i: cells_of(without_note(line), delimiter, request) for i, line in sample.items()}
        if max(map(len, rows.values())) > MAX_COLUMNS:
            raise ValueError(f"it has more than {MAX_COLUMNS} columns. Use pandas.read_csv.")
        start = _start(lines, rows, delimiter, request)
        if start is None:
            continue
        found = True
        if delimiter == "," and _may_be_one_column(sample, start, request):
            if not request.wanted and request.decimal is None:
                raise ValueError(
                    f"row {start + 1}, {lines[start]!r}, could be one number or two. "
                    'Pass decimal="," if it is one, or delimiter="," if it is two.'
                )
            yield Layout(UNSPLIT, start)
        yield Layout(delimiter, start)
    if not found:
        raise ValueError(_why_no_numbers(sample))


def _why_no_numbers(sample: dict[int, str]) -> str:
    example = next((i for i in reversed(sample) if re.search(r"\d", sample[i])), None)
    if example is None:
        return "there are no rows of data with numbers in them."
    return (
        f"no cell is a plain number: row {example + 1} is {sample[example][:60]!r}. Remove any "
        "units or signs from the cells, or say how the rows split with delimiter= or widths=."
    )


def _sample(lines: list[str], request: Request) -> dict[int, str]:
    """The first lines that hold anything but a comment."""
    sample: dict[int, str] = {}
    characters = numeric = 0
    for i in range(request.header_row or 0, len(lines)):
        line = lines[i]
        if is_blank(line) or request.comment_length(line):
            continue
        sample[i] = line
        characters += len(line)
        numeric = numeric + 1 if re.match(r"\s*[-+]?\d", line) else 0
        if len(sample) == _SAMPLE_LINES or characters > _SAMPLE_CHARACTERS or numeric == _ENOUGH:
            break
    return sample


def _start(
    lines: list[str], rows: dict[int, list[str]], delimiter: str, request: Request
) -> int | None:
    """The first line of data."""
    if request.header_row is False:
        return min(rows)
    if request.header_row:
        return _first_below(request.header_row - 1, rows)
    weights = shape_weights(list(rows.values()))
    if not weights:
        return None
    shape = max(weights, key=lambda shape: weights[shape])
    typical = [i for i, cells in rows.items() if shape_of(cells) == shape]
    if request.wanted:
        header = _named_header(rows, typical, delimiter, request)
        if header is not None:
            return _first_below(header, rows)
    start = typical[0]
    above = [i for i in rows if i < start]
    while above:
        higher = rows[above[-2]] if len(above) > 1 else []
        after_gap = above[-1] < start - 1 and is_blank(lines[start - 1])
        if not _is_row(rows[above[-1]], rows[typical[0]], higher, after_gap):
            break
        start = above.pop()
    # The header that was reached may be a repeat, with rows under its first copy.
    first_copy = next((i for i in above if rows[i] == rows[above[-1]]), None)
    if first_copy is not None and first_copy != above[-1] and len(rows[first_copy]) > 1:
        return _first_below(first_copy, rows)
    return start


def _named_header(
    rows: dict[int, list[str]], typical: list[int], delimiter: str, request: Request
) -> int | None:
    """The first line with the headings asked for, unless it is a setting such as "Time,12:00"."""
    for i, cells in rows.items():
        if not mentions(cells, request.wanted, words=delimiter == SPACES):
            continue
        below = _first_below(i, rows)
        if below is None:
            break
        has_values = any(is_number(cell) or DATE.fullmatch(cell) for cell in cells)
        if has_values and delimiter == SPACES and below != typical[0]:
            continue
        starts_alike = shape_of(rows[below])[0] == shape_of(rows[typical[0]])[0]
        places = [] if has_values else places_of(request.wanted, cells)
        under = [rows[below][k] for k in places if k < len(rows[below])]
        if starts_alike or (under and not any(map(is_word, under))):
            return i
    return None


def _first_below(header: int, rows: dict[int, list[str]]) -> int | None:
    """The first line under the header that is not a row of units."""
    for i, cells in rows.items():
        if i > header and _has_values(cells):
            return i
    return None


def _has_values(cells: list[str]) -> bool:
    if all(map(is_missing, cells)):
        return not all(cell in ("", "-") for cell in cells)
    # 1/s and 10^3 are units. So are 5s and 14n, the formats under the headings of an RDB file.
    if all(re.fullmatch(r"\d+[sdn]", cell) for cell in cells) and len(cells) > 1:
        return False
    started = (cell for cell in cells if not is_word(cell) and not is_missing(cell))
    return any(
        not re.match(r"\(?1 ?/ ?[^\W\d]|\(?10(\^|\*\*|[⁻²³⁶⁹])|\(?1000 \D", c) for c in started
    )


def _is_row(cells: list[str], typical: list[str], higher: list[str], after_gap: bool) -> bool:
    """Whether a line just above the data is one more row, perhaps with a gap or a bad cell."""
    if not _has_values(cells):
        return False
    width = filled_width(typical)
    under_header = filled_width(higher) >= width and not _has_values(higher)
    labelled = shape_of(cells)[0]
    if labelled and not shape_of(typical)[0]:
        if not typical[0] and set(shape_of(typical)[1]) <= set(shape_of(cells)[1]):
            return not after_gap  # Settings or labels stand beside the first rows.
        return under_header and not after_gap and any(map(is_number, cells))
    if labelled:
        comparable = len(cells) == len(typical) or (under_header and not after_gap)
        dressed_as_header = not shape_of(cells)[1] and not any(map(is_missing, cells))
        return comparable and not dressed_as_header and not (after_gap and not under_header)
    if not any(is_number(cell) or is_missing(cell) or DATE.fullmatch(cell) for cell in cells):
        return under_header
    # One number alone above a wider table is a count of its rows, or a title.
    alone = bool(cells[0]) and filled_width(cells) == 1 < width
    under_row = _has_values(higher) and not shape_of(higher)[0]
    return under_header or under_row or not alone


def _may_be_one_column(sample: dict[int, str], start: int, request: Request) -> bool:
    """Whether the commas could be inside the numbers of a single column."""
    if request.delimiter or any(not isinstance(c, str) and c > 0 for c in request.columns):
        return False
    if not all(is_number(line.strip()) for i, line in sample.items() if i >= start):
        return False
    above = [line for i, line in sample.items() if i < start]
    if above:
        return "," not in above[-1]
    return request.decimal == "," or any("," not in line for line in sample.values())
