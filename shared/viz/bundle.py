"""The browser's half of an explorer, as one script and one style sheet."""

import re
from pathlib import Path

__all__: list[str] = []

_FOLDER = Path(__file__).with_name("web")


def script() -> str:
    """One ES module. It exports `mount`, and by default what anywidget expects.

    anywidget takes a single module, so the files are joined and their imports dropped. No two
    may use one top-level name, and none may use another's at load time.
    """
    sources = (path.read_text(encoding="utf-8") for path in sorted(_FOLDER.glob("*.js")))
    return re.sub(r"(?m)^import .*\n", "", "".join(sources))


def style() -> str:
    return "".join(path.read_text(encoding="utf-8") for path in sorted(_FOLDER.glob("*.css")))
