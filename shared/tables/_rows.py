"""Which lines are the rows of the table, and how each one splits."""

import itertools
import re
from array import array
from collections import Counter

from shared.tables import _aligned as aligned
from shared.tables._cells import (
    SPACES,
    SUMMARY,
    filled_width,
    is_blank,
    is_missing,
    is_number,
    is_word,
    split,
    without_note,
)
from shared.tables._layout import Layout, cells_of
from shared.tables._request import Request

#: The shape of a table is learnt from this many rows.
SAMPLE = 200
starts_with_digit = re.compile(r'[ "]*[-+]?\d').match


class Rows:
    """The lines from the start of the data on, less comments, repeated headers and a footer."""

    def __init__(self, lines: list[str], layout: Layout, request: Request) -> None:
        self.lines, self.request = lines, request
        self.delimiter, self.start = layout.delimiter, layout.start
        self.notes = lines[: self.start]
        self.above = [i for i in range(self.start) if not is_blank(lines[i])]
        #: Where the columns of an aligned table are, if its rows cannot be split by counting.
        self.spans: list[aligned.Span] | None = None
        self.indices = self._candidate_rows()
        self._measure()

    def cells(self, i: int) -> list[str]:
        line = self.lines[i]
        if self.request.comment and self.request.comment in line and '"' not in line:
            line = line.partition(self.request.comment)[0]
        if self.spans:
            return aligned.cut(without_note(line).expandtabs(), self.spans)
        if "#" in line and '"' not in line:
            head, note = without_note(line), line[len(without_note(line)) :]
            if note and (head.rstrip()[-1:].isdigit() or self.delimiter not in note):
                line = head
        return cells_of(line, self.delimiter, self.request)

    def _candidate_rows(self) -> "array[int]":
        """The lines that are not blank, a comment, or a repeat of what stands above the table."""
        repeats = {" ".join(self.lines[i].split()) for i in self.above}
        indices = array("l")
        for i in range(self.start, len(self.lines)):
            line = self.lines[i]
            if starts_with_digit(line):
                indices.append(i)
            elif self.request.comment_length(line):
                self.notes.append(line)
            elif not is_blank(line) and " ".join(line.split()) not in repeats:
                indices.append(i)
        if not indices:
            raise ValueError("there are no rows of data.")
        return indices

    def _measure(self) -> None:
        """Learn the table's shape from its first rows, and take the footer off."""
        rows = [self.cells(i) for i in self.indices[:SAMPLE]]
        rows = [cells for cells in rows if any(map(is_number, cells))] or rows
        self.lead = min(next((k for k, c in enumerate(cells) if c), 0) for cells in rows)
        self.labelled = all(self.starts_with_word(cells) for cells in rows[:2])
        self.width = Counter(map(len, rows[:3])).most_common(1)[0][0]
        self.words = sum(map(is_word, rows[0]))
        self._drop_footer()
        if self.delimiter == "\t" and not self.request.delimiter and self._tabs_are_padding():
            self.lines = [re.sub(r"\t+", "\t", line.strip("\t")) for line in self.lines]
            self.lead = 0
        if self.delimiter == SPACES:
            self._align()
        self.sample = [self.cells(i) for i in self.indices[:SAMPLE]]
        self.width = Counter(map(len, self.sample)).most_common(1)[0][0]
        self.filled = max(map(filled_width, self.sample))

    def starts_with_word(self, cells: list[str]) -> bool:
        first = cells[self.lead] if len(cells) > self.lead else ""
        return is_word(first) and not self.request.is_missing(first)

    def _drop_footer(self) -> None:
        """Remove the closing lines from the first note on, if no true row comes after it."""
        keep = len(self.indices)
        for position in range(len(self.indices) - 1, 0, -1):
            i = self.indices[position]
            cells = self.cells(i)
            if not any(cells):
                break
            if self._is_note(cells, set_apart=self.indices[position - 1] < i - 1):
                keep = position
            elif self.labelled or not is_word(next(filter(None, cells))):
                break
        self.footer = self.indices[keep:]
        self.notes += [self.lines[i] for i in self.footer]
        del self.indices[keep:]

    def _is_note(self, cells: list[str], set_apart: bool) -> bool:
        filled = [cell for cell in cells if cell]
        first = filled[0]
        numbers, words = sum(map(is_number, cells)), sum(map(is_word, cells))
        prose = words > numbers and len(cells) != self.width
        if not is_word(first):
            # A note may start with a number: "12 rows selected".
            if len(filled) == 1 < self.width and not numbers:
                return bool(re.search(r" [^\W\d]{3}", first))
            return prose and set_apart and numbers <= 2 and words > self.words + 1
        if self.labelled:
            is_setting = first.endswith(":") and not self.cells(self.start)[0].endswith(":")
            return (
                is_setting
                or (not numbers and len(filled) == 1)
                or (prose and (set_apart or not numbers))
            )
        if first.endswith((":", "=")):
            return True
        wordy = not numbers and (self.width > 1 or " " in first)
        return set_apart or wordy or prose or bool(SUMMARY.fullmatch(first))

    def _tabs_are_padding(self) -> bool:
        """Whether tabs were typed to line the cells up: all lines have equally many cells."""
        rows = [self.cells(i) for i in self.indices] if self._has_tab_runs() else []
        header = [split(self.lines[i], "\t") for i in self.above[-1:]]
        if not rows or len({sum(map(bool, cells)) for cells in rows + header}) > 1:
            return False
        return len({tuple(map(bool, cells[: filled_width(cells)])) for cells in rows + header}) > 1

    def _has_tab_runs(self) -> bool:
        top = [*self.above[-1:], *self.indices[:SAMPLE]]
        return any("\t\t" in self.lines[i].strip() for i in top)

    def _align(self) -> None:
        """Cut the rows by place if they have unequal numbers of cells, as a blank cell causes."""
        counts = Counter(self._count(i) for i in self.indices)
        self.width = counts.most_common(1)[0][0]
        header = self.bare(self.above[-1]) if self.above else ""
        if len(counts) == 1 and not self._has_blank_column(header):
            # Every row may lack one cell, each in a different column.
            spans = aligned.proven_spans([self.lines[i] for i in self.indices[:SAMPLE]])
            if not spans or len(spans) <= self.width or not self._fits_header(spans):
                return
        odd = next((i for i in self.indices if self._count(i) != self.width), self.start)
        for i in self.indices:
            if not starts_with_digit(self.lines[i]):
                self.refuse_text(i, self.cells(i))
        self.spans = aligned.proven_spans([self.lines[i] for i in self.indices])
        if self.spans:
            self.spans = aligned.with_blank_columns(self.spans, header)
        elif len(counts) > 1 and not all(map(self._ends_in_remark, self.indices)):
            raise ValueError(
                f"row {odd + 1} has {self._count(odd)} cells where most have {self.width}, and "
                "the columns are not aligned, so it is not clear which cell is which. Fix the "
                f"row, or pass skip_rows=[{odd + 1}], or widths= if the cells touch."
            )

    def _has_blank_column(self, header: str) -> bool:
        spans = aligned.column_spans(self.lines[i] for i in self.indices[:SAMPLE])
        return len(spans) == self.width and aligned.with_blank_columns(spans, header) != spans

    def _count(self, i: int) -> int:
        line = self.lines[i]
        plain = '"' not in line and "#" not in line and not self.request.comment
        return len(line.split() if plain else self.cells(i))

    def _fits_header(self, spans: list[aligned.Span]) -> bool:
        found = self.above and aligned.split_headings(self.bare(self.above[-1]), len(spans), spans)
        return bool(found and all(found))

    def _ends_in_remark(self, i: int) -> bool:
        """Whether the row has the first row's numbers, followed by nothing or by words."""
        first, cells = self.cells(self.start), self.cells(i)
        count = len(list(itertools.takewhile(lambda cell: not is_word(cell), first)))
        values, rest = cells[:count], cells[count:]
        return (
            0 < len(values) == count
            and not any(map(is_word, values))
            and (all(map(is_word, rest[:1])))
        )

    def refuse_text(self, i: int, cells: list[str]) -> None:
        """Raise if the line is a note or a new header, and so not a row at all."""
        if any(is_number(cell) or cell in (self.request.missing or ()) for cell in cells):
            return
        if self.labelled and not all(is_word(cell) or is_missing(cell) for cell in cells):
            return
        words = [cell for cell in cells if is_word(cell)]
        if self.width > 1 and words and not (self.labelled and any(map(is_missing, cells))):
            raise ValueError(
                f"row {i + 1}, {self.lines[i].strip()[:50]!r}, is text among the data. If it is "
                f"a note, pass skip_rows=[{i + 1}]. If it starts another table, choose one with "
                f"last_row={i} or header_row={i + 1}."
            )

    def bare(self, i: int) -> str:
        """A line of headings, with spaces in place of a comment mark or a label like "Data:"."""
        line = self.lines[i]
        mark = self.request.comment_length(line)
        if line[:mark].strip() == '"' or line[mark:].lstrip(" ").startswith(tuple(",;")):
            return line
        label = re.match(
            r"(?i)\s*((data|columns?|fields|variables) ?[:=]|~A\b|! FIELDS)", line[mark:]
        )
        mark += label.end() if label else 0
        return " " * mark + line[mark:]
