"""The explorers of each theory notebook, and the claims that the text makes for their presets.

Each module of `claims/` is named for a chapter, and holds one function for each preset:

    @claim(1, "Lower c₂")          # the chapter's second explorer, and the button's label
    def _(before, after, explorer):  # the opening scene, the preset's, and the explorer for others
        assert ...
"""

import ast
import importlib
import re
from functools import cache

import jupytext

from autograder import catalog

_claims = {}
_MAKER = re.compile(r"(xplorer|planner|lasso_race)\(")


def claim(index, label):
    def record(function):
        _claims.setdefault(function.__module__, {})[index, label] = function

    return record


def claims_of(chapter):
    module = f"tests.solutions.claims.ch{chapter.replace('-', '_')}"
    importlib.import_module(module)
    return _claims[module]


@cache
def explorers_of(chapter):
    """Made by the notebook's own cells, which may need nothing from earlier ones but imports."""
    path = catalog.course_root() / "solutions" / chapter / "theory.py"
    cells = jupytext.reads(path.read_text(encoding="utf-8"), fmt="py:percent").cells
    names, explorers = {}, []
    for cell in cells:
        statements = ast.parse(cell.source).body if cell.cell_type == "code" else []
        last = statements[-1] if statements else None
        shows = isinstance(last, ast.Expr) and _MAKER.search(ast.unparse(last))
        imports = [each for each in statements if isinstance(each, ast.Import | ast.ImportFrom)]
        exec(compile(ast.Module(statements[:-1] if shows else imports, []), path, "exec"), names)
        if shows:
            explorers.append(eval(ast.unparse(last), names))
    return explorers
