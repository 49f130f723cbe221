"""The pages that are written in Markdown: the manuals, and the start page's material."""

from __future__ import annotations

from optcourse.site.book import GUIDE, Book, Page, course_file
from optcourse.site.prose import Prose, parse

_START = "solutions/start.md"
_LIBRARY = "The library"
# A manual that is not named here is about the library.
_SHELVES = {
    "For students": ["in-the-browser", "install", "colab", "tutor"],
    "For instructors": [
        *("teaching", "assignments", "private-exercises", "handing-out"),
        *("grading", "platforms", "term", "site", "publishing"),
    ],
    _LIBRARY: ["solvers", "derivatives", "least-squares", "constraints", "derivative-free", "deep"],
    "For authors": ["authoring", "figures", "explorers", "architecture", "data"],
}


def manual_paths() -> dict[str, str]:
    """Each manual's path in the repository, with its path in the site."""
    names = sorted(path.stem for path in course_file("docs").glob("*.md"))
    paths = {f"docs/{name}.md": f"manuals/{name}.html" for name in names}
    return paths | {"data/README.md": "manuals/data.html"}


def manual_pages(book: Book) -> list[Page]:
    pages = []
    for source, path in manual_paths().items():
        draft = Prose(book, source, path).render(course_file(source).read_text(encoding="utf-8"))
        soup = parse(draft)
        title = soup.h1.get_text() if soup.h1 else source
        topics = " · ".join(heading.get_text() for heading in soup("h2"))
        pages.append(Page(path, title, draft, kind="manual", description=topics))
    return pages


def shelves(manuals: list[Page]) -> dict[str, list[Page]]:
    left = {page.path.removeprefix("manuals/").removesuffix(".html"): page for page in manuals}
    found = {
        title: [left.pop(name) for name in names if name in left]
        for title, names in _SHELVES.items()
    }
    found[_LIBRARY] += left.values()
    return found


def _start_sections() -> tuple[str, str]:
    """The start page above its table of chapters, and below it."""
    text = course_file(_START).read_text(encoding="utf-8")
    above, _, below = text.partition("<!-- chapters -->")
    return above, below


def front_material(book: Book) -> tuple[str, str]:
    """The drafts of the start page's first paragraph and of its table of paths.

    What else stands above the chapters is about JupyterLab.
    """
    soup = parse(Prose(book, "notebooks/README.md", "index.html").render(_start_sections()[0]))
    return str(soup.p or ""), str(soup.select_one(".scrolls") or "")


def guide_page(book: Book) -> Page:
    title = "Methods, notation and glossary"
    draft = Prose(book, "notebooks/README.md", GUIDE).render(f"# {title}\n{_start_sections()[1]}")
    about = "Which method to try first, what each costs, and what to do when one misbehaves."
    return Page(GUIDE, title, draft, kind="guide", description=about)
