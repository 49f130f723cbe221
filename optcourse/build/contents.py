"""The start page and notebooks/README.md: solutions/start.md with the table of chapters."""

from __future__ import annotations

import base64
import io
import re

from nbformat import NotebookNode
from PIL import Image, ImageOps

from autograder import catalog
from optcourse.build import furniture
from optcourse.build.edition import Edition

_PARTS = {
    1: "Part I. Steps and derivatives",
    6: "Part II. Curvature",
    11: "Part III. Constraints, kinks and black boxes",
    14: "Part IV. Training networks",
}
_PROGRESS = "from autograder import progress\n\nprogress()"


def cover(theory: NotebookNode) -> bytes:
    """A thumbnail of the figure whose cell is tagged `cover`, or else of the first figure."""
    cells = sorted(theory.cells, key=lambda cell: "cover" not in cell.metadata.get("tags", []))
    outputs = (output.get("data", {}) for cell in cells for output in cell.get("outputs", []))
    png = next(data["image/png"] for data in outputs if "image/png" in data)
    image = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB")
    file = io.BytesIO()
    ImageOps.pad(image, (260, 140), Image.Resampling.LANCZOS, "white").save(file, "PNG")
    return file.getvalue()


def _row(name: str, edition: Edition) -> str:
    chapter = catalog.chapter(name)
    star = " ★" if name in catalog.CORE_PATH else ""
    links = [
        f"[{kind.title()}]({name}/{kind}.ipynb)"
        + (f" {edition.badge(name, kind)}" if edition.repo else "")
        for kind in ("theory", "exercises")
    ]
    about = f"**{chapter.number}. {chapter.title}**{star}<br>{chapter.blurb}<br>{' · '.join(links)}"
    needs = ", ".join(str(int(need[:2])) for need in chapter.needs) or "–"
    picture = f"![A figure from chapter {chapter.number}]({name}/cover.png)"
    return f"| {picture} | {about} | {chapter.hours:g} | {needs} |"


def parts() -> dict[str, list[str]]:
    """The title of each part with its chapters, in reading order. The site follows this too."""
    found = {}
    for first, last in zip(_PARTS, [*list(_PARTS)[1:], 100], strict=True):
        if names := [name for name in catalog.chapters() if first <= int(name[:2]) < last]:
            found[_PARTS[first]] = names
    return found


def page(edition: Edition) -> str:
    lines = []
    for title, names in parts().items():
        lines += [f"### {title}", "", "| | Chapter | Hours | Needs |", "|-|:-|:-:|:-:|"]
        lines += [*(_row(name, edition) for name in names), ""]
    source = (catalog.course_root() / "solutions" / "start.md").read_text(encoding="utf-8")
    return source.replace("<!-- chapters -->\n", "\n".join(lines))


def start_notebook(text: str) -> NotebookNode:
    sections = re.split(r"\n(?=## )", text)
    cells = [furniture.markdown(f"section-{i}", part.strip()) for i, part in enumerate(sections)]
    after = next(i for i, cell in enumerate(cells) if cell.source.startswith("## Your progress"))
    cells.insert(after + 1, furniture.code("progress", _PROGRESS))
    cells.insert(after + 1, furniture.install_cell())
    return furniture.notebook(cells, kind="start")
