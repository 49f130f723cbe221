"""feedback.zip: each student's page, under the name by which their platform returns it.

Canvas gives a returned file the name of the student's own, whatever it is called in the zip. So a
student who handed in exercises.ipynb must get a notebook, not HTML under that name.
"""

import io
import json
import re
import zipfile
from collections.abc import Callable
from html.parser import HTMLParser
from pathlib import PurePosixPath

from autograder.handins.names import Student

_BLOCKS = {"div", "p", "h1", "h2", "h3", "li", "pre", "summary", "tr"}


def reply(student: Student, graded_file: str, page: str) -> tuple[str, bytes] | None:
    """The name in the zip, and the content. None if no file that we can write would open."""
    if not student.reply_to:
        return None
    if student.platform == "moodle":
        return f"{student.reply_to}feedback.html", page.encode()
    # Format 1 did not keep the name of the student's file, so the graded one stands for it.
    ending = PurePosixPath(student.reply_as or graded_file.partition("/")[0]).suffix.lower()
    writers: dict[str, Callable[[str], bytes]] = {
        ".ipynb": _as_notebook,
        ".html": str.encode,
        ".htm": str.encode,
        ".zip": _as_zip,
        ".txt": lambda page: _as_text(page).encode(),
        ".py": lambda page: re.sub(r"(?m)^", "# ", _as_text(page)).encode(),
    }
    if ending not in writers:
        return None
    return f"{student.reply_to}feedback{ending}", writers[ending](page)


class _Blocks(HTMLParser):
    """The page's text, a paragraph at a time, each with the tag that holds it."""

    def __init__(self, page: str) -> None:
        super().__init__()
        self.blocks: list[tuple[str, str]] = []
        self._tag, self._text = "", ""
        self.feed(page.partition("<main>")[2])

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in _BLOCKS:
            self.handle_endtag(tag)
            self._tag = tag

    def handle_endtag(self, tag: str) -> None:
        if tag in _BLOCKS:
            text = self._text if self._tag == "pre" else " ".join(self._text.split())
            if text.strip():
                self.blocks.append((self._tag, text))
            self._tag, self._text = "", ""

    def handle_data(self, data: str) -> None:
        self._text += data


def _as_text(page: str) -> str:
    return "\n\n".join(text for _, text in _Blocks(page).blocks).replace("\r", "")


def _as_notebook(page: str) -> bytes:
    """A cell an exercise. Names, answers and comments stay text: none is read as Markdown."""
    sources = ["*This is feedback on your notebook. Do not save it over your own work.*"]
    for tag, text in _Blocks(page).blocks:
        if tag == "pre":
            fence = "`" * max(3, 1 + max(map(len, re.findall("`+", text)), default=0))
            sources[-1] += f"\n\n{fence}text\n{text}\n{fence}"
            continue
        plain = re.sub(r"[\\`*_\[\]<>&#|~$]|^[-+]", lambda sign: f"&#{ord(sign[0])};", text)
        if tag in ("h1", "h2", "h3"):
            sources.append(f"{'#' * int(tag[1])} {plain}")
        else:
            sources[-1] += f"\n\n{'- ' if tag == 'li' else ''}{plain}"
    cells = [
        {"cell_type": "markdown", "id": f"feedback-{i}", "metadata": {}, "source": source}
        for i, source in enumerate(sources)
    ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook = {"nbformat": 4, "nbformat_minor": 5, "metadata": {"kernelspec": kernel}}
    return json.dumps(notebook | {"cells": cells}, indent=1).encode()


def _as_zip(page: str) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("feedback.html", page)
    return packed.getvalue()
