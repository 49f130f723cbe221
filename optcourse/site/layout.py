"""Puts each page in the site's frame, and adds the styles, scripts and fonts that it uses."""

from __future__ import annotations

import importlib.metadata
import re
from pathlib import Path
from typing import Any

import jinja2

from autograder import catalog
from optcourse.colab.addresses import colab_link
from optcourse.site import live, vendor
from optcourse.site.book import GUIDE, PDF, TITLE, Book, Page
from optcourse.site.typeset import sections, typeset

_HERE = Path(__file__).parent
_STYLES = ("frame.css", "text.css", "code.css", "front.css")
_FONTS = {
    "source-serif-4": ["latin-wght-normal", "latin-wght-italic", "greek-wght-normal"],
    "inter": ["latin-wght-normal"],
    "jetbrains-mono": ["latin-wght-normal", "greek-wght-normal"],
}
_ONLY_FOR_TESTS = {"axe-core"}


def static_files() -> dict[str, bytes]:
    own = {path.name: path.read_bytes() for path in (_HERE / "static").iterdir()}
    own["site.css"] = b"\n".join(own.pop(name) for name in _STYLES)
    for path, content in vendor.files("katex", "dist/katex.min.js", "dist/fonts/*.woff2").items():
        own[f"katex/{path.removeprefix('dist/')}"] = content
    # Every browser that runs the site reads WOFF2, so the older formats are left out.
    style = vendor.read("katex", "dist/katex.min.css")
    own["katex/katex.min.css"] = re.sub(rb",url\([^)]+\.(woff|ttf)\) format\([^)]+\)", b"", style)
    own["minisearch.js"] = vendor.read("minisearch", "dist/umd/index.js")
    for family, faces in _FONTS.items():
        for name in (f"{family}-{face}.woff2" for face in faces):
            own[f"fonts/{name}"] = vendor.read(f"@fontsource-variable/{family}", f"files/{name}")
    # Without .nojekyll, GitHub Pages drops the folders whose names begin with _.
    return {".nojekyll": b""} | {f"_static/{name}": content for name, content in own.items()}


def licences() -> dict[str, str]:
    carried = (pin for name, pin in vendor.pins().items() if name not in _ONLY_FOR_TESTS)
    package = importlib.metadata.distribution("optcourse")
    own = {"optcourse": package.read_text("licenses/LICENSE") or "MIT"}
    return own | {str(pin): vendor.licence(pin.name) for pin in carried}


class Layout:
    def __init__(self, book: Book) -> None:
        self.book = book
        self.templates = jinja2.Environment(
            loader=jinja2.FileSystemLoader(_HERE / "templates"),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        self.templates.globals |= {
            "site_title": TITLE,
            "parts": {
                title: [catalog.chapter(name) for name in names]
                for title, names in book.parts().items()
            },
            "first": book.chapters[0],
            "core": catalog.CORE_PATH,
            "pdf": PDF if book.has_pdf else "",
            "guide": GUIDE,
            "repo": book.edition.repo,
        }

    def colab(self, notebook: str, root: str) -> str:
        """Colab opens a notebook only from GitHub. With no repository, it is a file to upload."""
        repo = self.book.edition.repo
        return colab_link(repo, notebook) if repo else f"{root}colab/{notebook}"

    def write(self, page: Page, template: str = "page.html", **values: Any) -> None:
        root = "../" * page.path.count("/")
        chapter_page = page.path if page.chapter else f"{self.book.chapters[0]}/theory.html"
        colab = self.colab(chapter_page.replace(".html", ".ipynb"), root)
        is_live = page.chapter or page.kind == "front"
        text = self.templates.get_template(template).render(
            {"previous": None, "next": None, "core_next": None} | values,
            page=page,
            root=root,
            body=page.body or typeset(page.draft, self.book.formulas),
            sections=sections(page.draft, self.book.formulas),
            chapter=catalog.chapter(page.chapter) if page.chapter else None,
            colab=colab,
            live_head=live.head(root, page.chapter, page.kind, colab) if is_live else "",
        )
        self.book.files[page.path] = text.encode()

    def write_in_order(self, pages: list[Page]) -> None:
        """Each page leads to the next, and a core chapter's exercises to the next core chapter."""
        for index, page in enumerate(pages):
            later = pages[index + 1 :]
            core = next((each for each in later if each.chapter in catalog.CORE_PATH), None)
            skips = page.chapter in catalog.CORE_PATH and core and core is not later[0]
            self.write(
                page,
                previous=pages[index - 1] if index else None,
                next=later[0] if later else None,
                core_next=core if skips else None,
            )
