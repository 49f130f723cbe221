"""How a line splits into cells, and what kind of thing a cell holds."""

import csv
import re

#: As a delimiter: any run of spaces and tabs.
SPACES = " "
#: As a delimiter: the whole line is one cell.
UNSPLIT = "\n"

NUMBER = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}([{group} '’]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)"
        r"(e[+-]?\d+|(?<=[.,\d])d[+-]\d+)?",
        re.IGNORECASE,
    )
    for mark, group in [(".", ","), (",", ".")]
}
DATE = re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d{1,4}\b.*|\d+:\d\d.*|\d{4}-\d\d")
#: A spreadsheet's #DIV/0!, #N/A and ##### are cells, not comments.
COMMENT = re.compile(
    r'\s*("(?=# )|#(?![A-Z/0]+[!?]|N/A\b|NV\b|#{2,}[,;\t]\s*[-\d])#*'
    r"|%+|//|!|\*(?= [^\W\d][^,;\t]*$)|;(?=( *[^\W\d]| \S+ \S)[^;]*$))"
)
TOKEN = re.compile(r'"[^"]*"(?!\S)|\S+')
SUMMARY = re.compile(
    r"(grand |sub)?(totals?|sum|summe|gesamt|mean|average|avg|median|mittelwert|min(imum)?|"
    r"max(imum)?|std\.? ?(dev)?\.?|stdev|standard deviation|sd|count):?",
    re.IGNORECASE,
)
_MISSING = re.compile(
    r"[-–—*?._/]*|:|#?n[/.]?[av]\.?|<na>|[+-]?nan|null|none|undefined|missing|\\n|n\.d\.|(?-i:MM)",
    re.IGNORECASE,
)
_BLANK = re.compile(r'[\s,;|"]*|[\s|+:]*[-=_~─═]{3}[-=_~─═\s|+:]*|\s*\*{5,}[\s,;]*')
#: The # of "run #a,1,2" starts no note, since cells follow it.
_END_NOTE = re.compile(r"(?<=\d)\s+#\s.*|\s#(\s|[^\W\d](?![A-Z/]))(?!.*[,;\t|] ?-?\d).*")


def split(line: str, delimiter: str) -> list[str]:
    """The cells of one line, without their quotation marks and padding."""
    if delimiter == SPACES:
        return [token.strip('"') for token in TOKEN.findall(without_note(line))]
    if delimiter == UNSPLIT:
        return [without_note(line).strip().strip('"')]
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise ValueError(f"the line that starts {line[:30]!r} is not CSV: {error}.") from None
    return [cell.strip() for cell in cells]


def without_note(line: str) -> str:
    """The line without a comment at its end."""
    return _END_NOTE.sub("", line) if "#" in line else line


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return bool(NUMBER["."].fullmatch(cell) or NUMBER[","].fullmatch(cell))


def is_missing(cell: str) -> bool:
    """Whether the cell is empty or a usual mark for a missing value."""
    return bool(_MISSING.fullmatch(cell))


def is_word(cell: str) -> bool:
    """Whether the cell is plainly text. A date, or a number with a typing error, is not."""
    return not re.match(r"[-+<>~$€£(]?[.,]?\d|#[A-Z/0]+[!?]|[+-]?(?i:inf)$", cell) and not (
        is_missing(cell)
    )


def is_blank(line: str) -> bool:
    """Whether the line holds only delimiters, or is a rule drawn across the page."""
    return bool(_BLANK.fullmatch(line))


def filled_width(cells: list[str]) -> int:
    """The number of cells up to the last that holds anything."""
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return width
