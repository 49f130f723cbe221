"""Describes the public interface: what a name takes, and what a command accepts.

`python -m tests.released` adds today's interface to released.json. Run it at each release.
"""

import ast
import dataclasses
import enum
import inspect
import json
import pkgutil
import re
import textwrap
from pathlib import Path

import typer.main

from optcourse.cli import make_app

ROOT = Path(__file__).parents[1]
RECORD = Path(__file__).with_name("released.json")
PACKAGES = ("shared", "autograder", "optcourse")


def parameters(fn):
    """Each parameter as "name kind" or "name kind default"; None if there is no signature."""
    try:
        found = inspect.signature(fn).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        f"{p.name} {p.kind.name}" + ("" if p.default is p.empty else f" {_default(p.default)}")
        for p in found
    ]


def _default(value):
    plain = value is None or isinstance(value, bool | int | float | str)
    return repr(value) if plain else "…"


def members(cls):
    """The public attributes that our own code gives to a class."""
    ours = [base for base in cls.__mro__ if base.__module__.split(".")[0] in PACKAGES]
    names = {name for base in ours for name in vars(base)}
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    return sorted(name for name in names if not name.startswith("_"))


def describe(path):
    """{dotted name: parameters} for the object at "module:name", and for its members."""
    found = pkgutil.resolve_name(path)
    is_enum = isinstance(found, enum.EnumType)
    described = {path: parameters(found) if callable(found) and not is_enum else None}
    if inspect.isclass(found):
        for name in members(found):
            member = getattr(found, name, None)
            described[f"{path}.{name}"] = parameters(member) if inspect.isroutine(member) else None
    return described


def commands():
    """{command: its arguments in order, then its flags}."""
    described = {}
    group = typer.main.get_command(make_app())
    for name, command in {"": group, **group.commands}.items():
        arguments = [p.name for p in command.params if p.param_type_name == "argument"]
        options = [p for p in command.params if p.param_type_name == "option"]
        described[name] = {
            "arguments": arguments,
            "flags": sorted(flag for p in options for flag in (*p.opts, *p.secondary_opts)),
            "required": sorted(p.name for p in command.params if p.required),
        }
    return described


def _exported():
    for package in PACKAGES:
        for file in sorted((ROOT / package).rglob("*.py")):
            if re.search(r"(?m)^__all__", file.read_text(encoding="utf-8")):
                parts = file.relative_to(ROOT).with_suffix("").parts
                module = ".".join(parts).removesuffix(".__init__")
                yield from (f"{module}:{name}" for name in pkgutil.resolve_name(module).__all__)


def _examples():
    for file in sorted(ROOT.glob("solutions/*/*.py")):
        yield file.read_text(encoding="utf-8")
    for file in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]:
        blocks = re.findall(r"(?s)```python\n(.*?)```", file.read_text(encoding="utf-8"))
        yield from map(textwrap.dedent, blocks)


def _imported(source):
    """What this code imports from our packages, and what it reads from the modules among those."""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except SyntaxError:
        return
    modules = {}
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and (node.module or "").split(".")[0] in PACKAGES:
            for alias in node.names:
                dotted = f"{node.module}.{alias.name}"
                if inspect.ismodule(pkgutil.resolve_name(dotted)):
                    modules[alias.asname or alias.name] = dotted
                else:
                    yield f"{node.module}:{alias.name}"
    for node in nodes:
        owner = isinstance(node, ast.Attribute) and getattr(node.value, "id", None)
        if owner in modules and hasattr(pkgutil.resolve_name(modules[owner]), node.attr):
            yield f"{modules[owner]}:{node.attr}"


def record():
    from shared.methods import names

    paths = {*_exported(), *(path for source in _examples() for path in _imported(source))}
    old = json.loads(RECORD.read_text(encoding="utf-8")) if RECORD.exists() else {}
    described = {name: given for path in paths for name, given in describe(path).items()}
    sections = {
        "commands": old.get("commands", {}) | commands(),
        "methods": old.get("methods", {}) | dict.fromkeys(names()),
        "names": old.get("names", {}) | described,
    }
    # One entry a line, so that a diff shows what a release added.
    blocks = []
    for title, entries in sections.items():
        rows = (
            json.dumps({key: entries[key]}, ensure_ascii=False)[1:-1] for key in sorted(entries)
        )
        blocks.append(f'"{title}": {{\n' + ",\n".join(rows) + "\n}")
    RECORD.write_text("{\n" + ",\n".join(blocks) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    record()
