"""Formulas, typeset by KaTeX while the site is built, so that a page needs no script for them."""

from __future__ import annotations

import json
from xml.etree import ElementTree

from py_mini_racer import MiniRacer

from autograder.errors import CourseError
from optcourse.site import vendor

#: The TeX, and whether it stands on a line of its own.
Formula = tuple[str, bool]

_RENDER = """
function render(formulas) {
    return JSON.stringify(formulas.map(([tex, displayMode]) => {
        try {
            return { html: katex.renderToString(tex, { displayMode, strict: false }) };
        } catch (error) {
            return { error: error.message };
        }
    }));
}"""


class Formulas:
    """Remembers every formula that it has been given. Close it when done."""

    def __init__(self) -> None:
        self._engine = MiniRacer()
        self._engine.eval(vendor.read("katex", "dist/katex.min.js").decode() + ";" + _RENDER)
        self._html: dict[Formula, str] = {}

    def close(self) -> None:
        self._engine.close()

    def add(self, formulas: list[Formula], where: str) -> None:
        new = [formula for formula in dict.fromkeys(formulas) if formula not in self._html]
        if not new:
            return
        replies = json.loads(str(self._engine.eval(f"render({json.dumps(new)})")))
        for formula, reply in zip(new, replies, strict=True):
            if "error" in reply:
                raise CourseError(
                    f"{where}: this formula cannot be typeset.\n{formula[0]}\n{reply['error']}"
                )
            self._html[formula] = reply["html"]

    def html(self, formula: Formula) -> str:
        return self._html[formula]

    def mathml(self, formula: Formula) -> ElementTree.Element:
        """The formula's structure, which KaTeX writes for screen readers."""
        html = self._html[formula]
        start = html.index("<semantics>") + len("<semantics>")
        return ElementTree.fromstring(f"<mrow>{html[start : html.index('<annotation')]}</mrow>")
