"""What running code shows, as events for the page. All of it is text, and none of it is HTML."""

from __future__ import annotations

import contextlib
import io
from collections.abc import Callable, Iterator
from typing import Any

from shared.viz.explorer import Explorer
from shared.viz.report import table

Event = dict[str, Any]

MOST_CHARACTERS = 20_000
MOST_SHOWN = 50
_MOST_ROWS, _MOST_COLUMNS = 200, 30
_Table = type(table([], columns=["any"]))


def cut(text: str, most: int = MOST_CHARACTERS) -> str:
    return text if len(text) <= most else f"{text[:most]} … (cut)"


class Outputs(io.TextIOBase):
    """Stands for the standard streams and for `display`. It sends each event at once, so that
    what a loop has printed is on the screen when the loop is stopped."""

    def __init__(self, send: Callable[[Event], None] | None = None) -> None:
        self._send = send
        self._room, self._shown = MOST_CHARACTERS, 0
        self.explorers: list[Explorer] = []

    def emit(self, kind: str, **fields: Any) -> bool:
        """Whether there was room for it."""
        self._shown += kind != "text"
        if self._shown == MOST_SHOWN + 1 and kind != "text" and self._send:
            self._send({"kind": "note", "text": f"The output is cut at {MOST_SHOWN} items."})
        if self._shown <= MOST_SHOWN and self._send:
            self._send({"kind": kind, **fields})
        return self._shown <= MOST_SHOWN

    def write(self, text: str) -> int:
        if text and self._room >= 0:
            self.emit("text", text=text[: self._room])
            self._room -= len(text)
            if self._room < 0:
                self.emit("note", text=f"The output is cut at {MOST_CHARACTERS:,} characters.")
        return len(text)

    def display(self, *values: Any, **_: Any) -> None:
        for value in values:
            if isinstance(value, _Table):
                self._show_table(value.cells)
            elif not isinstance(value, Explorer):
                self.write(f"{value!r}\n")
            elif self.emit("explorer", index=len(self.explorers)):
                self.explorers.append(value)

    def _show_table(self, cells: list[list[str]]) -> None:
        rows = [[cut(text, 200) for text in row[:_MOST_COLUMNS]] for row in cells[:_MOST_ROWS]]
        self.emit("table", rows=rows)
        if len(cells) > _MOST_ROWS or len(cells[0]) > _MOST_COLUMNS:
            size = f"{_MOST_ROWS} rows and {_MOST_COLUMNS} columns"
            self.emit("note", text=f"The table is cut at {size}.")

    @contextlib.contextmanager
    def collecting(self, namespace: dict[str, Any]) -> Iterator[None]:
        namespace["display"] = self.display
        stream: Any = self
        with contextlib.redirect_stdout(stream), contextlib.redirect_stderr(stream):
            yield
