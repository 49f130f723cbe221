"""Match the columns that the caller names with the headings in the file."""

import re
import unicodedata
from collections.abc import Callable

from shared.tables._request import Request


class NoSuchColumn(ValueError):
    """This way of reading the file does not have a column that was asked for."""


def _exact(heading: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", heading).split())


def _any_case(heading: str) -> str:
    return _exact(heading).lstrip("#% ").casefold()


def _any_brackets(heading: str) -> str:
    return " ".join(re.sub(r"[()\[\]]", " ", _any_case(heading)).split())


def _without_unit(heading: str) -> str:
    return re.sub(r"(?<=\S)\s*(\(.*\)|\[.*\]|/[^/]+|, .+)$", "", _any_case(heading)).strip()


#: How to spell a heading and a name for comparison. The first pair that finds a column decides.
_SPELLINGS: list[tuple[Callable[[str], str], Callable[[str], str]]] = [
    (_exact, _exact),
    (_any_case, _any_case),
    (_any_brackets, _any_brackets),
    (_without_unit, _any_case),
]


def _matches(name: str, rows: list[list[str]]) -> list[int]:
    for spell_heading, spell_name in _SPELLINGS:
        wanted = spell_name(name)
        for row in rows:
            if places := [k for k, cell in enumerate(row) if spell_heading(cell) == wanted]:
                return places
    return []


def places_of(names: list[str], cells: list[str]) -> list[int]:
    """Where these headings stand in a line."""
    return [place for name in names for place in _matches(name, [cells])]


def mentions(cells: list[str], names: list[str], words: bool) -> bool:
    """Whether a line has all these headings. With `words`, a heading may span several cells."""
    text = _any_case(" ".join(cells))
    if not all(_any_case(name) in text for name in names):
        return False
    return all(_matches(name, [cells]) or (words and " " in name) for name in names)


def find_columns(headers: list[list[str]], width: int, request: Request, advice: str) -> list[int]:
    """The position of each column. `headers` are the rows of headings and units, top first."""
    pairs = zip(headers, headers[1:], strict=False)
    stacked = [[f"{a} {b}" for a, b in zip(*pair, strict=False)] for pair in pairs]
    whole = [row for row in headers if mentions(row, request.wanted, words=False)]
    places = []
    for column in request.columns:
        if not isinstance(column, str):
            if column >= width:
                raise NoSuchColumn(
                    f"there is no column {column}: the rows have {width}, counted from 0."
                )
            places.append(int(column))
            continue
        found = _matches(column, whole[-1:]) or _matches(column, headers + stacked)
        if not found:
            raise NoSuchColumn(_not_found(column, headers, advice) + request.encoding_advice)
        if len(found) > 1:
            raise ValueError(
                f"two columns are headed {column!r}. Choose one by its position: {found}."
            )
        places.append(found[0])
    return places


def _not_found(name: str, headers: list[list[str]], advice: str) -> str:
    if not headers:
        return (
            f"there is no header row to find {name!r} in.{advice} Choose columns by position "
            "(0, 1), or pass names= or header_row=."
        )
    listed = [", ".join(repr(cell[:40]) for cell in row[:30] if cell) for row in headers[-2:]]
    return f"no column is headed {name!r}. The headings are {' over '.join(listed)}.{advice}"
