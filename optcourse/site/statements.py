"""Tells which statements of a notebook only plot or check, from its syntax tree.

A statement plots if it calls `shared.viz`, matplotlib, or something that one of those returned,
unless it also runs the experiment that it plots.
"""

from __future__ import annotations

import ast
from collections.abc import Iterator

#: Why a statement is folded, if it is.
SHOWN, PLOTS, CHECKS, SETS_UP = ".", "p", "c", "s"

_PLOTTING_MODULES = ("shared.viz", "matplotlib", "IPython.display")
_COURSE_MODULES = ("shared", "scipy")
_CANVAS_NAMES = {"ax", "axes", "panel"}  # by custom
BLOCKS = ("body", "orelse", "finalbody")


def _root(node: ast.AST) -> str:
    """The `ax` of `ax.lines[0].set(...)`."""
    while isinstance(node, ast.Call | ast.Attribute | ast.Subscript | ast.Starred):
        node = node.func if isinstance(node, ast.Call) else node.value
    return node.id if isinstance(node, ast.Name) else ""


def names_in(node: ast.AST, context: type[ast.expr_context]) -> set[str]:
    found = (each for each in ast.walk(node) if isinstance(each, ast.Name))
    return {name.id for name in found if isinstance(name.ctx, context)}


def calls_in(node: ast.AST) -> Iterator[ast.Call]:
    return (each for each in ast.walk(node) if isinstance(each, ast.Call))


def inner_statements(statement: ast.stmt) -> list[ast.stmt]:
    return [child for block in BLOCKS for child in getattr(statement, block, [])]


class Reader:
    """Goes through a notebook in order, keeping track of what each name holds."""

    def __init__(self) -> None:
        self.libraries: set[str] = set()  # viz, plt, and functions that only draw
        self.canvases: set[str] = set()  # what those have returned
        self.experiments: set[str] = set()  # the library's functions, and the notebook's own
        self.reasons: dict[ast.AST, str] = {}

    def draws(self, node: ast.expr) -> bool:
        if isinstance(node, ast.Tuple | ast.List):
            return bool(node.elts) and all(map(self.draws, node.elts))
        if isinstance(node, ast.ListComp | ast.GeneratorExp):
            return self.draws(node.elt)
        if isinstance(node, ast.DictComp):
            return self.draws(node.value)
        if isinstance(node, ast.Call):
            if ast.unparse(node.func).rpartition(".")[2] == "progress":  # It only wraps a loop.
                return False
            if any(keyword.arg == "ax" for keyword in node.keywords):
                return True
            if _root(node) == "display":
                return all(map(self.draws, node.args))
        return _root(node) in self.libraries | self.canvases

    def runs_an_experiment(self, node: ast.AST) -> bool:
        """Does a loop inside this statement call the course's methods or the notebook's own?"""
        loops = ast.ListComp | ast.DictComp | ast.GeneratorExp | ast.Dict
        inside = (each for each in ast.walk(node) if isinstance(each, loops))
        return any(_root(call) in self.experiments for loop in inside for call in calls_in(loop))

    def bind(self, target: ast.expr, value: ast.expr) -> None:
        if isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple):
            for each, part in zip(target.elts, value.elts, strict=False):
                self.bind(each, part)
            return
        names = names_in(target, ast.Store)
        self.libraries -= names
        self.canvases -= names
        if self.draws(value):
            self.canvases |= names
        elif _root(value) not in ("", "np", "torch"):  # An ellipse has axes too.
            self.canvases |= names & _CANVAS_NAMES

    def bind_loop(self, target: ast.expr, over: ast.expr) -> None:
        if isinstance(over, ast.Call) and isinstance(target, ast.Tuple):
            sources = {"zip": over.args, "product": over.args}
            sources["enumerate"] = [ast.Constant(0), *over.args[:1]]
            if len(columns := sources.get(_root(over), [])) == len(target.elts):
                for each, column in zip(target.elts, columns, strict=True):
                    self.bind_loop(each, column)
                return
        if isinstance(over, ast.Tuple | ast.List) and isinstance(target, ast.Tuple) and over.elts:
            over = over.elts[0]
        self.bind(target, over)

    def read(self, statement: ast.stmt) -> None:
        if reason := self._reason(statement):
            self.reasons[statement] = reason

    def _reason(self, statement: ast.stmt) -> str:
        match statement:
            case ast.Assert():
                return CHECKS
            case ast.Import() | ast.ImportFrom():
                return self._import(statement)
            case ast.Expr(value=ast.Call(func=ast.Attribute(attr=name))) if "assert_" in name:
                return CHECKS
            case ast.Expr(value=value) | ast.AugAssign(target=value):
                return self._plots(statement, self.draws(value))
            case ast.Assign(targets=targets, value=value):
                draws = self.draws(value)
                changes_a_canvas = all(_root(t) in self.canvases for t in targets) and not any(
                    isinstance(target, ast.Name) for target in targets
                )
                for target in targets:
                    self.bind(target, value)
                    if isinstance(value, ast.Lambda) or _root(value) == "partial":
                        self.experiments |= names_in(target, ast.Store)
                return self._plots(statement, draws or changes_a_canvas)
            case ast.FunctionDef():
                return self._function(statement)
            case ast.For(target=target, iter=over):
                self.bind_loop(target, over)
        if not isinstance(statement, ast.ClassDef):
            for child in inner_statements(statement):
                self.read(child)
        return ""

    def _plots(self, statement: ast.stmt, draws: bool) -> str:
        return PLOTS if draws and not self.runs_an_experiment(statement) else ""

    def _import(self, statement: ast.Import | ast.ImportFrom) -> str:
        package = f"{statement.module}." if isinstance(statement, ast.ImportFrom) else ""
        plotting = []
        for alias in statement.names:
            name, whole = alias.asname or alias.name.partition(".")[0], package + alias.name
            plotting.append(whole.startswith(_PLOTTING_MODULES))
            if plotting[-1] and (package or alias.asname):
                self.libraries.add(name)
            elif whole.startswith(_COURSE_MODULES):
                self.experiments.add(name)
        return PLOTS if all(plotting) else ""

    def _function(self, function: ast.FunctionDef) -> str:
        outside = self.canvases, self.libraries
        arguments = {argument.arg for argument in function.args.args + function.args.kwonlyargs}
        self.canvases = (self.canvases - arguments) | (arguments & _CANVAS_NAMES)
        self.libraries = self.libraries - arguments
        for child in function.body:
            self.read(child)
        inside = list(ast.walk(function))
        results = [each.value for each in inside if isinstance(each, ast.Return) and each.value]
        has_a_plot = bool(results) or any(self.reasons.get(each) == PLOTS for each in inside)
        is_for_drawing = has_a_plot and all(map(self.draws, results))
        self.canvases, self.libraries = outside
        self.canvases.discard(function.name)
        computes = any(_root(call) in self.experiments for call in calls_in(function))
        if is_for_drawing and not computes:
            self.libraries.add(function.name)
            return PLOTS
        self.experiments.add(function.name)
        return ""
