"""The JavaScript and CSS of the live pages. Nothing is bundled: browsers load modules."""

from __future__ import annotations

import json
import posixpath
import re
from pathlib import Path

from optcourse.site import vendor
from shared.viz import bundle

_PAGE = Path(__file__).with_name("page")
#: An import of a package by its name, which a browser cannot follow.
_BARE_IMPORT = re.compile(r"""^((?:import|export|\}) .*from )["']([@\w][^"']*)["']""", re.MULTILINE)
#: This one has all that it imports inside it.
_ENTRIES = {"markdown-it": "dist/browser/markdown-it.esm.min.mjs"}


def files() -> dict[str, bytes]:
    """By path in the site's live folder: ours, the explorers' engine, and what ours import."""
    texts = {path.name: path.read_text(encoding="utf-8") for path in sorted(_PAGE.glob("*.*"))}
    waiting = [name for name in texts if name.endswith(".js")]
    while waiting:
        name = waiting.pop()
        for _, package in _BARE_IMPORT.findall(texts[name]):
            if _file_of(package) not in texts:
                texts[_file_of(package)] = _module(package)
                waiting.append(_file_of(package))
        texts[name] = _with_paths(texts[name], posixpath.dirname(name))
    texts["engine.js"] = bundle.script()
    texts["page.css"] = f"{bundle.style()}\n{texts['page.css']}"
    return {name: text.encode() for name, text in texts.items()}


def _file_of(package: str) -> str:
    name = package.removeprefix("@").replace("/", "-")
    return f"packages/{name}-{vendor.pins()[package].version}.js"


def _with_paths(text: str, folder: str) -> str:
    def path(match: re.Match[str]) -> str:
        return f'{match[1]}"./{_file_of(match[2]).removeprefix(f"{folder}/")}"'

    return _BARE_IMPORT.sub(path, text)


def _module(package: str) -> str:
    facts = json.loads(vendor.read(package, "package.json"))
    entry = _ENTRIES.get(package) or facts.get("module") or facts["main"]
    text = vendor.read(package, entry.removeprefix("./")).decode()
    return re.sub(r"(?m)^//# sourceMappingURL=.*", "", text)
