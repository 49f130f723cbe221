"""From the text of the chosen cells to numbers."""

import itertools
import re

import numpy as np
from numpy.typing import NDArray

from shared.tables._body import Body
from shared.tables._cells import DATE, NUMBER, is_number
from shared.tables._request import Request

_NOT_PLAIN = {mark: re.compile(rf"[^0-9eE+\- {mark}]").search for mark in ".,"}
_SPEAKS_OF_MISSING = re.compile(
    r"missing|no.?data|fill.?val|not (available|measured|recorded)|unavailable|invalid|\bnull\b|"
    r"undef|sentinel|absent|bad.?(data|val|flag)|no (value|measurement|reading)|"
    r"\bnan? *[=:]|= *nan?\b|fehl(end|wert|kenn)|manquant|faltante",
    re.IGNORECASE,
)
_NUMBER_IN_PROSE = re.compile(r"(?<![\w.-])-?\d+(?:\.\d*|,\d+)?(?:[eE][+-]?\d+)?(?![\w%])")
_NAMES_A_MARK = re.compile(r"(?i)(\bby|\bas|\bwith|value|code|flag|mark)[\s:=,;\"']*$")
_NINES = re.compile(r"-?9{3,}(\.9+)?|-9?9\.9+|-99|-0\.99+|99\.9+|-32768|-?32767|-?9\.9\d*e\+3\d")


def convert(body: Body, request: Request) -> tuple[NDArray[np.float64], ...]:
    """The columns as floats, without the rows that lack a value if those may be skipped."""
    mark = request.decimal or _decimal_mark(body)
    arrays = [
        _parse(cells, mark, name, body, request)
        for cells, name in zip(body.columns, request.columns, strict=True)
    ]
    given = request.missing is not None
    marks = [cell for cell in request.missing or () if is_number(cell)]
    sentinels = {_sentinel(cell) for cell in marks} if given else _declared(body.notes)
    for values, name in zip(arrays, request.columns, strict=True):
        if given:
            values[np.isin(values, list(sentinels))] = np.nan
        else:
            _blank_sentinels(values, sentinels, name, body, request)
    gaps = np.isnan(arrays)
    if gaps.any() and not request.skip_missing:
        row, column = np.argwhere(gaps.T)[0]
        cell = body.columns[column][row].strip()
        shown = f" ({cell!r} marks a missing value)" if cell else ""
        raise ValueError(
            f"row {body.indices[row] + 1} has no value in column {request.columns[column]!r}"
            f"{shown}. Fill it in, or pass skip_missing=True to leave such rows out."
        )
    complete = ~gaps.any(axis=0)
    if not complete.any():
        raise ValueError("there are no rows of data with a value in each of these columns.")
    return tuple(values[complete] for values in arrays)


def _decimal_mark(body: Body) -> str:
    """The mark that the cells prove to be in use; 1,5 does, but 1,500 does not."""
    doubt = None
    doubtful = ",." if body.delimiter == ";" else ","
    if not any(mark in "".join(cells) for cells in body.columns for mark in doubtful):
        return "."
    for i, row in zip(body.indices, zip(*body.columns, strict=True), strict=True):
        for cell in map(str.strip, row):
            marks = _possible_marks(cell)
            if len(marks) == 1:
                return marks[0]
            if marks and not doubt and any(mark in cell for mark in doubtful):
                doubt = f"{cell!r} in row {i + 1}"
    if not doubt:
        return "."
    # The other columns may tell, though not through a cell like 24.12, which may be a date.
    others = (
        cell for cell in itertools.chain(*body.sample) if not re.fullmatch(r"\d\d\.\d\d\.?", cell)
    )
    proven = {marks[0] for marks in map(_possible_marks, others) if len(marks) == 1}
    if len(proven) == 1:
        return proven.pop()
    raise ValueError(
        f"{doubt} could have a decimal mark or a thousands mark. "
        'Say which is the decimal mark: decimal="," or decimal=".".'
    )


def _possible_marks(cell: str) -> list[str]:
    return [mark for mark, pattern in NUMBER.items() if pattern.fullmatch(cell)]


def _parse(
    cells: list[str], mark: str, name: str | int, body: Body, request: Request
) -> NDArray[np.float64]:
    """One column, with NaN where a value is missing."""
    values = np.empty(len(cells))
    not_plain = _NOT_PLAIN[mark]
    for k, cell in enumerate(cells):
        if not not_plain(cell):
            try:
                values[k] = float(cell.replace(mark, "."))
                continue
            except ValueError:
                pass  # Empty, a dash or a date: the full rules below decide.
        cell = cell.strip()
        if request.is_missing(cell):
            values[k] = np.nan
        elif NUMBER[mark].fullmatch(cell):
            digits = re.sub(rf"[^\de+{mark}-]", "", cell.lower().replace("d", "e"))
            values[k] = float(digits.replace(mark, "."))
        else:
            row = body.indices[k] + 1
            raise ValueError(
                f"{cell[:40]!r} in row {row}, column {name!r}, {_why(cell, mark, row)}"
            )
    for k in np.flatnonzero(np.isinf(values))[:1].tolist():
        raise ValueError(
            f"{cells[k][:40]!r} in row {body.indices[k] + 1}, column {name!r}, is too large for "
            "floating point."
        )
    return values


def _why(cell: str, mark: str, row: int) -> str:
    if is_number(cell):
        return f"does not use {mark!r} as its decimal mark, as the rest of the table does."
    if DATE.fullmatch(cell):
        return "is a date or a time, not a number. Convert it to a number, such as days."
    return (
        f"is not a number. If it marks a missing value, pass missing={cell[:40]!r}. "
        f"If the row is not data, pass skip_rows=[{row}]."
    )


def _sentinel(text: str) -> float:
    return float(re.sub(r"[ '’]", "", text).replace(",", "."))


def _declared(notes: list[str]) -> set[float]:
    """The numbers that the file's own notes give as marks for a missing value."""
    found = set()
    for line, following in itertools.pairwise([*notes, ""]):
        struck_out = re.match(r"#[-+]?\d[\d.,]*[,;\t|]", line)
        if struck_out or not _SPEAKS_OF_MISSING.search(line):
            continue
        numbers = list(_NUMBER_IN_PROSE.finditer(line))
        for number in numbers:
            value = _sentinel(number[0])
            # "Missing values: 3" is a count, but "missing values are marked by 0" is not.
            nines = re.match(r"-?(99|9\.99|(\d)\2\2)", number[0]) or _NINES.fullmatch(number[0])
            odd = nines or abs(value) >= 1e9 or (value < 0 and len(numbers) == 1)
            defined = value < 0 and line[number.end() :].lstrip().startswith("=")
            if odd or defined or _NAMES_A_MARK.search(line[: number.start()]):
                found.add(value)
        # The sentence may run on to the next line.
        carried = map(_sentinel, _NUMBER_IN_PROSE.findall(following))
        found.update(value for value in carried if _NINES.fullmatch(f"{value:.12g}"))
    return found


def _blank_sentinels(
    values: NDArray[np.float64], declared: set[float], name: str | int, body: Body, request: Request
) -> None:
    """Make declared marks NaN, and warn of numbers that look like marks."""

    def warn(value: float, reason: str) -> None:
        row = body.indices[int(np.argmax(values == value))] + 1
        request.doubts.append(
            f"{value:.12g} in row {row}, column {name!r}, was read as a number, but {reason}. "
            f"Pass missing={value:.12g} if it marks a missing value, or missing=[] if not."
        )

    others = values[~np.isnan(values) & ~np.isin(values, list(declared))]
    for value in sorted(declared):
        if not (values == value).any():
            continue
        if others.size and others.min() < value < others.max():
            warn(value, "the file's notes give it as a mark for a missing value")
        else:
            values[values == value] = np.nan
    distinct = np.unique(others)
    if len(distinct) < 2:
        return
    notes = " ".join(body.notes).lower()
    if distinct[0] < 0 <= distinct[1] and "negative" in notes and _SPEAKS_OF_MISSING.search(notes):
        warn(distinct[0], "the file's notes speak of negative marks for missing values")
        return
    for value, rest in [(distinct[0], distinct[1:]), (distinct[-1], distinct[:-1])]:
        stands_out = np.abs(rest - value).min() > (np.ptp(rest) if len(rest) > 1 else abs(rest[0]))
        repeated = value < 0 and (values == value).sum() > 1
        if _NINES.fullmatch(f"{value:.12g}") and (stands_out or repeated):
            warn(value, "it lies apart from the rest and is a common mark for a missing value")
