"""The HTML that marks, in a page of the site, the places which the JavaScript brings to life."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from nbformat import NotebookNode

#: The folder of the site that holds everything live.
FOLDER = "_live"
#: The cell id under which the front page's explorer is filed.
FRONT = "front"


def head(root: str, chapter: str, kind: str, colab: str = "") -> str:
    """The tags for a page's <head>. `root` leads to the top of the site: "" or "../"."""
    facts = {"chapter": chapter, "kind": kind, "colab": colab}
    data = " ".join(f'data-{name}="{escape(value)}"' for name, value in facts.items())
    folder = escape(root + FOLDER)
    return (
        f'<link rel="stylesheet" href="{folder}/page.css">\n'
        f'<script type="module" id="live-page" src="{folder}/page.js" {data}></script>'
    )


def explorer(cell_id: str, index: int, still_html: str) -> str:
    """The place of a theory cell's explorer, which holds its still until the scene is drawn."""
    key = escape(f"{cell_id}-{index}")
    return f'<div class="live-explorer" data-key="{key}">{still_html}</div>'


def front_explorer() -> str:
    return explorer(FRONT, 0, "<noscript>This figure needs JavaScript.</noscript>")


def exercise_cell(cell: NotebookNode, static_html: str) -> str:
    """The place of a code cell or a written answer. `static_html` is shown without JavaScript."""
    plumbing = cell.id in ("install", "setup") or cell.id.endswith(("-test", "-hint"))
    if plumbing:
        return ""
    return f'<div class="live-cell" data-cell="{escape(cell.id)}">{static_html}</div>'
