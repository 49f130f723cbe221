"""Which delimiter makes the lines look most like a table."""

import re
from collections import Counter

from shared.tables._cells import (
    SPACES,
    UNSPLIT,
    is_number,
    is_word,
    split,
    without_note,
)
from shared.tables._request import Request

_Shape = tuple[bool, tuple[int, ...]]  # Whether a line starts with a word; where its numbers are.


def likely_delimiters(sample: dict[int, str], request: Request) -> list[str]:
    """Each line votes. The delimiter whose lines look most like a table comes first."""
    if request.delimiter or request.widths is not None:
        return [request.delimiter or UNSPLIT] if sample else []
    voters: dict[str, list[list[str]]] = {}
    for line in map(without_note, sample.values()):
        if delimiter := _vote(line, request):
            voters.setdefault(delimiter, []).append(split(line, delimiter))
    if "\t" in voters and any(all(map(is_number, cells)) for cells in voters.get(SPACES, [])):
        numeric = [cells for cells in voters["\t"] if is_number(cells[0])]
        if numeric and all(cell and " " not in cell for cells in numeric for cell in cells):
            voters[SPACES] += voters.pop("\t")  # Typed with tabs here and spaces there.
    ranked = sorted(voters, key=lambda d: -max(shape_weights(voters[d]).values()))
    if len(ranked) > 1 and ranked[0] == UNSPLIT and len(voters[ranked[1]]) > 1:
        ranked[:2] = ranked[1], UNSPLIT  # Most rows stop after their first cell.
    return ranked


def _vote(line: str, request: Request) -> str | None:
    def has_numbers(delimiter: str) -> bool:
        cells = split(line, delimiter)
        return len(cells) > 1 and any(map(is_number, cells))

    padded_with_tabs = "\t" not in re.sub(r"(?<=[\d\"])[,;]\t+", "", line.strip(" "))
    for delimiter in ";|" if padded_with_tabs else "\t;|":
        if has_numbers(delimiter):
            return delimiter
    # A comma comes late, since it may be a decimal mark between spaces.
    tokens = split(line, SPACES)
    with_comma = [token for token in tokens if "," in token]
    inside_numbers = all(is_number(token) and token[-1] != "," != token[0] for token in with_comma)
    spaced = len(tokens) > 1 and inside_numbers
    spaced = spaced and (len(with_comma) > 1 or not any(map(is_word, tokens)) or "  " in line)
    if has_numbers(",") and not spaced:
        return ","
    if has_numbers(SPACES):
        return SPACES
    return UNSPLIT if is_number(split(line, UNSPLIT)[0]) else None


def shape_of(cells: list[str]) -> _Shape:
    first = next((cell for cell in cells if cell), "")
    return is_word(first), tuple(k for k, cell in enumerate(cells) if is_number(cell))


def shape_weights(rows: list[list[str]]) -> dict[_Shape, float]:
    """How much of a table the lines of each shape make. Settings and prose count for little."""
    weights = {}
    for shape, count in Counter(map(shape_of, rows)).items():
        labelled, numbers = shape
        if numbers:
            weight = count * len(numbers) * (1 if count > 1 else 0.1)
            if labelled:
                weight *= 0.2 if len(numbers) > 1 else 0.02
            weights[shape] = weight
    return weights
