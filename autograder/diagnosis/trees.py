"""Syntax trees that are never changed in place: an edited tree shares all that it did not touch."""

from __future__ import annotations

import ast
import functools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

Scope = ast.FunctionDef | ast.Lambda
Loop = ast.For | ast.While
_POSITION = ("lineno", "col_offset", "end_lineno", "end_col_offset")


class Change(NamedTuple):
    """Put `new` in the place of `node` (None deletes it), or before or after that statement."""

    node: ast.AST
    new: ast.AST | None
    how: Literal["replace", "before", "after"] = "replace"


@dataclass(eq=False)
class Edit:
    changes: tuple[Change, ...]
    #: How unlikely it is that this is the repair. The cheapest edits are tried first.
    cost: float
    #: Edits with the same rule undo the same slip in different places.
    rule: str
    #: Further statements that the slip involves.
    also: tuple[ast.AST, ...] = ()
    #: Each of its changes is an edit in itself.
    parts: bool = False


_TOKENS = (ast.expr_context, ast.operator, ast.unaryop, ast.cmpop, ast.boolop)
#: A node never changes, so what has been worked out about it can be kept.
_remembered = functools.lru_cache(maxsize=30_000)


@_remembered
def children(node: ast.AST) -> tuple[ast.AST, ...]:
    """Those that stand for code, which leaves out operators and Load."""
    return tuple(child for child in ast.iter_child_nodes(node) if not isinstance(child, _TOKENS))


@_remembered
def walk(node: ast.AST) -> tuple[ast.AST, ...]:
    """In the order of the source."""
    return sum(map(walk, children(node)), (node,))


def with_fields(node: Any, **fields: Any) -> Any:
    changed = ast.AST.__new__(type(node))
    changed.__dict__.update(node.__dict__, **fields)
    return changed


def map_children(node: Any, change: Callable[[Any], Any]) -> Any:
    """A copy with `change` applied to each child. In a block it may give a list of statements."""
    mapped = with_fields(node)
    fields = mapped.__dict__
    for name in node._fields:
        value = fields.get(name)
        if type(value) is list:
            fields[name] = row = []
            for item in value:
                new = change(item) if isinstance(item, ast.AST) else item
                row.extend(new if type(new) is list else [new])
            if name == "body" and value and not row:
                row.append(ast.copy_location(ast.Pass(), value[0]))
        elif isinstance(value, ast.AST) and not isinstance(value, _TOKENS):
            fields[name] = change(value)
    return mapped


def placed(node: Any, at: ast.AST | None = None) -> Any:
    """A copy in which no node stands twice, and each new one has the position of its parent."""
    if not node._fields and not node._attributes:
        return node
    here = node if hasattr(node, "lineno") else at
    copied = map_children(node, lambda child: placed(child, here))
    return ast.copy_location(copied, here) if here else copied


def unplaced(node: Any) -> Any:
    """A copy without positions, for code that is to stand somewhere else."""
    copied = map_children(node, unplaced)
    for name in _POSITION:
        vars(copied).pop(name, None)
    return copied


def substituted(node: Any, names: dict[str, Any]) -> Any:
    """With each of these names replaced, by another name or by an expression."""
    if isinstance(node, ast.Name) and node.id in names:
        new = names[node.id]
        if isinstance(new, str):
            return with_fields(node, id=new)
        return new if isinstance(node.ctx, ast.Load) else node
    if isinstance(node, ast.arg) and isinstance(names.get(node.arg), str):
        return with_fields(node, arg=names[node.arg])
    if not node._fields:
        return node
    return map_children(node, lambda child: substituted(child, names))


@_remembered
def _template(text: str) -> ast.AST:
    statement = ast.parse(text).body[0]
    return unplaced(statement.value if isinstance(statement, ast.Expr) else statement)


def make(text: str, **parts: Any) -> Any:
    """An expression or a statement from a template: `make("abs(A)", A=node)`."""
    return substituted(_template(text), parts)


@_remembered
def names_in(node: ast.AST, context: type = ast.Load) -> tuple[str, ...]:
    found = (each for each in walk(node) if isinstance(each, ast.Name))
    return tuple(each.id for each in found if isinstance(each.ctx, context))


def assignments(node: ast.AST) -> Iterator[tuple[ast.expr, ast.expr]]:
    """What this node sets, and to what. `a, b = 1, 2` is two assignments."""
    if isinstance(node, ast.NamedExpr):
        yield node.target, node.value
    elif isinstance(node, ast.AugAssign):
        yield node.target, ast.BinOp(node.target, node.op, node.value)
    elif isinstance(node, ast.Assign):
        for target in node.targets:
            both = isinstance(target, ast.Tuple) and isinstance(node.value, ast.Tuple)
            parts = [getattr(each, "elts", []) for each in (target, node.value)]
            if both and len(parts[0]) == len(parts[1]):
                yield from zip(*parts, strict=True)
            else:
                yield target, node.value


def parameters(scope: Scope) -> list[str]:
    given = scope.args
    return [each.arg for each in (*given.posonlyargs, *given.args, *given.kwonlyargs)]


def called_name(node: ast.AST) -> str:
    """`norm` for `np.linalg.norm(x)` and for `x.norm()`; "" for what is not such a call."""
    function = getattr(node, "func", None)
    return getattr(function, "attr", None) or getattr(function, "id", "")


def is_prose(node: ast.AST) -> bool:
    """A docstring, a `print`, or anything else that cannot be the slip."""
    if isinstance(node, ast.Expr):
        return isinstance(node.value, ast.Constant) or called_name(node.value) == "print"
    return isinstance(node, ast.Import | ast.ImportFrom | ast.Global | ast.Nonlocal | ast.Pass)


def first_line(node: ast.AST) -> str:
    """Its source; for a statement with a block, the line that opens it."""
    return ast.unparse(placed(node, ast.Pass(lineno=1, col_offset=0))).partition("\n")[0]


class Tree:
    """A module, with what is needed to find one's way in it and to edit it."""

    def __init__(self, module: ast.Module) -> None:
        self.module: ast.Module = placed(module)
        self.parents = {child: node for node in walk(self.module) for child in children(node)}
        self._scopes: dict[ast.AST, Scope | None] = {}
        for child, parent in self.parents.items():
            self._scopes[child] = parent if isinstance(parent, Scope) else self._scopes.get(parent)
        self._variables: dict[ast.AST, list[str]] = {}

    def ancestors(self, node: ast.AST) -> Iterator[ast.AST]:
        while node in self.parents:
            node = self.parents[node]
            yield node

    def statement_of(self, node: ast.AST) -> ast.stmt:
        return next(each for each in (node, *self.ancestors(node)) if isinstance(each, ast.stmt))

    def scope_of(self, node: ast.AST) -> Scope | None:
        return self._scopes.get(node)

    def variables_at(self, node: ast.AST) -> list[str]:
        """The parameters and variables of the functions around this node, innermost first."""
        scope = self.scope_of(node)
        if scope is None:
            return []
        if scope not in self._variables:
            own = [each for each in walk(scope) if self.scope_of(each) is scope]
            stored = [
                each.name if isinstance(each, ast.FunctionDef) else getattr(each, "id", "")
                for each in own
                if isinstance(each, ast.FunctionDef)
                or isinstance(getattr(each, "ctx", None), ast.Store)
            ]
            found = [*parameters(scope), *filter(None, stored), *self.variables_at(scope)]
            self._variables[scope] = [name for name in dict.fromkeys(found) if name != "_"]
        return self._variables[scope]

    def code(self) -> Iterator[ast.AST]:
        """Every node that takes part in the computing."""

        def visit(node: ast.AST) -> Iterator[ast.AST]:
            if not is_prose(node) and not isinstance(node, ast.arg | ast.JoinedStr):
                yield node
                for child in [] if isinstance(node, ast.Raise) else children(node):
                    if child is not getattr(node, "returns", None):
                        yield from visit(child)

        return visit(self.module)

    def edited(self, changes: Iterable[Change], within: ast.AST | None = None) -> Any:
        """The module with these changes, or just one node of it: a list, for a statement."""
        at: dict[ast.AST, list[Change]] = {}
        for change in changes:
            at.setdefault(change.node, []).append(change)
        above = {ancestor for node in at for ancestor in self.ancestors(node)}

        def rebuilt(node: ast.AST) -> Any:
            kept = [map_children(node, rebuilt) if node in above else node]
            if node not in at:
                return kept[0]
            new: dict[str, list[ast.AST]] = {"before": [], "replace": kept, "after": []}
            for change in at[node]:
                put = [ast.copy_location(with_fields(change.new), node)] if change.new else []
                new[change.how] = put if change.how == "replace" else new[change.how] + put
            row = [*new["before"], *new["replace"], *new["after"]]
            return row if isinstance(node, ast.stmt) else row[0]

        return rebuilt(within or self.module)
