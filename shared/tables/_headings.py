"""Match the names that the caller gives with the headings in the file."""

import re
import unicodedata

from shared.tables._rows import LINES_SEARCHED
from shared.tables._text import Text

_MOST_HEADERS_TRIED = 8
_ROUND = str.maketrans("[]", "()")


class NoSuchHeading(ValueError):
    """The line tried as the header does not name a column that was asked for."""


def _any_case(heading: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", heading).split()).casefold().translate(_ROUND)


def possible_headers(text: Text, first_row: int, names: list[str]) -> list[int]:
    """The lines that have the words of these names: the nearest above the rows come first."""
    words = set(re.findall(r"\w+", _any_case(" ".join(names))))
    top = text.lines[: first_row + LINES_SEARCHED]
    own = [words.intersection(re.findall(r"\w+", _any_case(line))) for line in top]
    found = {i for i, line in enumerate(top) if own[i] == words and line.strip()}
    stacked = [i for i in range(first_row - 1) if own[i] and own[i] | own[i + 1] == words]

    def rank(i: int) -> tuple[bool, bool, bool, int]:
        may_be_units = i - 1 in found and bool(text.bare[i - 1])
        return i >= first_row, not text.bare[i], may_be_units, abs(first_row - i)

    nearest = sorted(found or stacked, key=rank)[:_MOST_HEADERS_TRIED]
    return [top.index(top[i]) for i in nearest]  # A repeated header counts where it first stands.


def places_of(name: str, headers: list[list[str]]) -> list[int]:
    """Where the name stands: exactly, or else in any case, or else with a unit after it."""
    loosely = "[#%!]* ?" + re.escape(_any_case(name)).replace(r"\ ", " ?")
    for pattern in (None, loosely, loosely + r" ?(\(.*\)|/[^/]+|, .+)"):
        for cells in headers:
            fits = [re.fullmatch(pattern, _any_case(c)) if pattern else c == name for c in cells]
            if any(fits):
                return [k for k, fit in enumerate(fits) if fit]
    return []


def find_columns(
    columns: tuple[str | int, ...], headers: list[list[str]], width: int, is_unicode: bool
) -> list[int]:
    """The position of each column. `headers` are the headings, then other ways to name them."""
    places = []
    for column in columns:
        found = places_of(column, headers) if isinstance(column, str) else [int(column)]
        if not found:
            cause = f"no header row has {column!r} and splits into {width} headings."
            if listed := ", ".join(repr(cell[:40]) for cell in headers[0][:30] if cell):
                cause = f"no column is headed {column!r}. The headings are {listed}."
            if not is_unicode:
                cause += ' The file is not UTF-8: pass its encoding, as in encoding="cp1251".'
            raise NoSuchHeading(
                f"{cause} Choose by position (0, 1), or pass names= or header_row=."
            )
        if len(found) > 1:
            raise ValueError(f"two columns are headed {column!r}. Choose one by position: {found}.")
        if found[0] >= max(width, len(headers[0])):
            raise ValueError(f"there is no column {column}: the rows have {width}, counted from 0.")
        places += found
    return places
