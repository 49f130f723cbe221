"""The whole course as one PDF, typeset by Typst from the same drafts as the pages."""

from __future__ import annotations

import importlib.metadata
import tempfile
from pathlib import Path

import typst

from autograder.errors import CourseError
from optcourse.site.book import TITLE, Book, Page
from optcourse.site.pdf.mathematics import quoted
from optcourse.site.pdf.text import Writer, anchors

_PREAMBLE = Path(__file__).with_name("book.typ")


def _source(book: Book, pages: list[Page], images: dict[str, bytes]) -> str:
    version = importlib.metadata.version("optcourse")
    pieces = [
        _PREAMBLE.read_text(encoding="utf-8"),
        f"#show: book.with(title: {quoted(TITLE)}, version: {quoted(version)})",
    ]
    opens = {f"{names[0]}/theory.html": title for title, names in book.parts().items()}
    known = {anchor for page in pages for anchor in anchors(page)}
    for page in pages:
        if page.path in opens:
            pieces.append(f"#part({quoted(opens[page.path])})")
        elif not page.chapter:
            pieces.append('#part("To look up")')
        pieces.append(Writer(book, page, known, images).page())
    return "\n\n".join(pieces)


def typeset_pdf(book: Book, pages: list[Page]) -> bytes:
    images: dict[str, bytes] = {}
    source = _source(book, pages, images).encode()
    with tempfile.TemporaryDirectory() as scratch:
        for name, content in (images | {"main.typ": source}).items():
            Path(scratch, name).write_bytes(content)
        try:
            # Only the fonts inside Typst are used, so every computer gives the same pages.
            return typst.compile(Path(scratch, "main.typ"), ignore_system_fonts=True)
        except typst.TypstError as error:
            raise CourseError(
                f"The PDF cannot be typeset; --no-pdf leaves it out.\n{error.diagnostic[:2000]}"
            ) from None
