"""What the search page searches: one record for each section of each page."""

from __future__ import annotations

import html
import json
import re
from collections.abc import Iterator

from optcourse.site.book import Book, Page

_HEADING = re.compile(r'<h[1-4](?: id="([^"]+)")?>(.*?)</h[1-4]>', re.DOTALL)
_FORMULA = re.compile(r'<tex( display(?:="")?)?>(.*?)</tex>', re.DOTALL)
_LISTING = re.compile(r"<pre\b.*?</pre>|<a class=\"to-source\".*?</a>", re.DOTALL)
_INLINE_TAG = re.compile(r"</?(?:a|em|strong|code|wbr)\b[^>]*>")


def _plain(draft: str, book: Book) -> str:
    def symbols(match: re.Match[str]) -> str:
        structure = book.formulas.mathml((html.unescape(match[2]), bool(match[1])))
        return " … " if match[1] else html.escape("".join(structure.itertext()))

    text = re.sub(r"<[^>]+>", " ", _INLINE_TAG.sub("", _FORMULA.sub(symbols, draft)))
    return " ".join(html.unescape(text).replace("\u2061", " ").split())


def _records(page: Page, book: Book) -> Iterator[dict[str, str]]:
    _, *pieces = _HEADING.split(page.draft)
    for anchor, heading, draft in zip(pieces[::3], pieces[1::3], pieces[2::3], strict=True):
        title = _plain(heading, book)
        is_top = not anchor or title == page.title
        code = _plain(" ".join(_LISTING.findall(draft)), book)
        yield {
            "href": page.path if is_top else f"{page.path}#{anchor}",
            "page": page.title,
            "title": title,
            "kind": page.kind,
            "text": _plain(_LISTING.sub(" ", draft), book),
            "code": " ".join(dict.fromkeys(re.findall(r"[A-Za-z_]\w{2,}", code))),
        }


def search_script(pages: list[Page], book: Book) -> bytes:
    """A script and not JSON, so that search also works in a site opened from a disk."""
    records = [record for page in pages for record in _records(page, book)]
    return f"window.SECTIONS = {json.dumps(records, ensure_ascii=False)};\n".encode()
