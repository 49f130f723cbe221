"""Tables whose cells are set apart by spaces, where a blank cell shows only by its place."""

import re
from collections.abc import Iterable

import numpy as np

from shared.tables._cells import TOKEN, is_number, is_word, without_note

Span = tuple[int, int]

_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_PHRASE = re.compile(r"\S+(?: \S+)*")


def cut(line: str, spans: list[Span]) -> list[str]:
    """The text at each span of the line."""
    return [line[left:right].strip() for left, right in spans]


def column_spans(lines: Iterable[str]) -> list[Span]:
    """The stretches between the gutters, which are blank in every line."""
    used = np.zeros(0, dtype=bool)
    for mask in {re.sub(r"\S", "x", without_note(line).expandtabs()) for line in lines}:
        used = np.pad(used, (0, max(0, len(mask) - len(used))))
        used[: len(mask)] |= np.frombuffer(mask.encode("ascii", "replace"), "S1") == b"x"
    edges = np.flatnonzero(np.diff(used, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def proven_spans(lines: list[str]) -> list[Span] | None:
    """The columns of rows with unequal numbers of cells, if the rows really are aligned."""
    lines = [without_note(line).expandtabs() for line in lines]
    spans: list[Span] = []
    previous_is_text = False
    for left, right in column_spans(lines):
        pieces = {line[left:right] for line in lines if line[left:right].strip()}
        is_text = any(is_word(piece.strip()) for piece in pieces)
        if any(len(p.split()) > 1 and not is_word(p.strip()) for p in pieces) and not is_text:
            return None
        numbers = [piece for piece in pieces if is_number(piece.strip())]
        is_text = is_text and not numbers
        if numbers and not _share_an_edge(numbers):
            return None
        if is_text and previous_is_text and left == spans[-1][1] + 1:
            spans[-1] = spans[-1][0], right  # The two words of "New York".
        else:
            spans.append((left, right))
        previous_is_text = is_text
    # Single spaces line up by chance, when the cells are equally long.
    padded = any("  " in line.rstrip() for line in lines)
    return spans if padded else None


def _share_an_edge(pieces: list[str]) -> bool:
    """Whether the numbers line up on the left, on the right, at the point or in the middle."""
    lefts = np.array([len(piece) - len(piece.lstrip(" +-")) for piece in pieces])
    signs = np.array([len(piece) - len(piece.lstrip()) for piece in pieces])
    rights = np.array([len(piece.rstrip()) for piece in pieces])
    points = np.array([len(re.split("[.,]", piece.rstrip())[0]) for piece in pieces])
    exact = any(np.ptp(edges) == 0 for edges in (lefts, signs, rights, points))
    return exact or bool(np.ptp(signs + rights) <= 2)


def split_headings(line: str, width: int, spans: list[Span]) -> list[str] | None:
    """One heading for each column, or None if the line does not split so in just one way."""
    line = line.expandtabs()
    # Hide the spaces of a unit and the one before it, so that "Time (s)" is one word.
    glued = _BRACKETS.sub(lambda unit: unit[0].replace(" ", "\0"), line)
    glued = re.sub(r"(?<=[^\s)\]]) (?=[(\[])", "\0", glued).replace(" / ", "\0/\0")
    words = [found.span() for found in TOKEN.finditer(glued)]
    phrases = [found.span() for found in _PHRASE.finditer(glued)]

    def texts(places: list[Span]) -> list[str]:
        return [text.strip('"') for text in cut(line, places)]

    if len(phrases) == width:
        return texts(phrases)
    placed = _by_place(phrases, spans) if len(spans) == width and len(phrases) > 1 else None
    if len(words) == width:
        # "Time  Cell voltage" over three columns: the count and the places disagree.
        return None if placed and _is_flush(placed, spans) else texts(words)
    if len(spans) == width and not placed:
        placed = _by_place(_regroup(words, spans), spans)
        if placed and not _is_flush(placed, spans):
            placed = None
    return texts(placed) if placed and not _splits_a_number(placed, spans) else None


def with_blank_columns(spans: list[Span], header: str) -> list[Span]:
    """Add a column for each heading that has nothing under it, if the others are in place."""
    phrases = [found.span() for found in _PHRASE.finditer(header.expandtabs())]
    blank = [phrase for phrase in phrases if not _overlapped(phrase, spans)]
    placed = _by_place([phrase for phrase in phrases if phrase not in blank], spans)
    if not placed or (0, 0) in placed or not _is_flush(placed, spans):
        return spans
    return sorted(spans + blank)


def _splits_a_number(placed: list[Span], spans: list[Span]) -> bool:
    """Whether a column with no heading could be the 1 of "1 200"."""
    return any(
        piece == (0, 0) and right - left <= 4 and following[0] == right + 1
        for piece, (left, right), following in zip(placed, spans, spans[1:], strict=False)
    )


def _overlapped(piece: Span, spans: list[Span]) -> list[int]:
    return [k for k, (left, right) in enumerate(spans) if left < piece[1] and piece[0] < right]


def _by_place(pieces: list[Span], spans: list[Span]) -> list[Span] | None:
    """Give each piece to the one column that it stands over."""
    placed = [(0, 0)] * len(spans)
    for piece in pieces:
        under = _overlapped(piece, spans)
        if len(under) != 1 or placed[under[0]] != (0, 0):
            return None
        placed[under[0]] = piece
    return placed


def _regroup(words: list[Span], spans: list[Span]) -> list[Span]:
    """Join neighbouring words, unless they stand over different columns."""
    groups: list[Span] = []
    for word in words:
        joined = (groups[-1][0], word[1]) if groups else word
        if groups and word[0] == groups[-1][1] + 1 and len(_overlapped(joined, spans)) < 2:
            groups[-1] = joined
        else:
            groups.append(word)
    return groups


def _is_flush(placed: list[Span], spans: list[Span]) -> bool:
    """Whether every heading starts or ends where its column does, give or take a character."""
    return all(
        piece == (0, 0) or abs(piece[0] - span[0]) <= 1 or abs(piece[1] - span[1]) <= 1
        for piece, span in zip(placed, spans, strict=True)
    )
