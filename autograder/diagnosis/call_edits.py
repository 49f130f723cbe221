"""Small edits to a call: another function of the same family, or other arguments."""

from __future__ import annotations

import ast
import builtins
import difflib
from collections.abc import Iterator
from typing import Any

from autograder.diagnosis.expression_edits import Context, Proposal, outer_product, swaps
from autograder.diagnosis.trees import called_name, make, with_fields

_FAMILIES = """
    max min, maximum minimum, amax amin, argmax argmin nanargmin, any all, sum mean, sum max,
    sum cumsum, std var, eig eigh, eigvals eigvalsh, rand randn, normal uniform, sin cos,
    zeros ones eye, zeros_like ones_like empty_like, linspace geomspace logspace, exp expm1,
    floor ceil round trunc, log log2 log10 log1p, hstack vstack column_stack concatenate,
    stack cat, isnan isinf, sort argsort, append extend, asarray array, copy deepcopy, send isend,
    detach clone, add_ sub_, mul_ div_, add_ copy_, split chunk tensor_split, dot outer, abs sign,
    float half double, view reshape, random normal
"""
_SIBLINGS: dict[str, list[str]] = {}
for _family in map(str.split, _FAMILIES.split(",")):
    for _member in _family:
        _SIBLINGS.setdefault(_member, []).extend(name for name in _family if name != _member)

_REDUCTIONS = {"sum", "mean", "max", "min", "amax", "norm", "std", "var", "any", "all", "cumsum"}
_CREATORS = {"array", "asarray", "zeros_like", "empty_like", "ones_like", "full", "copy"}
_ENTRYWISE = {"max": "maximum", "min": "minimum", "amax": "maximum", "amin": "minimum"}
#: Keywords that are often left out, by the functions that take them.
_KEYWORDS = (
    (_REDUCTIONS, {"axis": ["0", "1", "-1"], "keepdims": ["True"]}),
    ({"std", "var"}, {"ddof": ["1"]}),
    ({"norm"}, {"ord": ["1", "2", "np.inf"]}),
    (_CREATORS, {"dtype": ["float"]}),
    ({"grad", "backward"}, {"retain_graph": ["True"], "create_graph": ["True"]}),
    ({"allclose", "isclose"}, {"atol": ["0"]}),
    ({"argsort"}, {"kind": ["'stable'"]}),
)


def _renamed(call: ast.Call, name: str) -> ast.Call:
    field = "attr" if isinstance(call.func, ast.Attribute) else "id"
    return with_fields(call, func=with_fields(call.func, **{field: name}))


def _with_keyword(call: ast.Call, **values: Any) -> ast.Call:
    kept = [each for each in call.keywords if each.arg not in values]
    return with_fields(call, keywords=kept + [ast.keyword(k, v) for k, v in values.items()])


def call_edits(node: ast.Call, context: Context) -> Iterator[Proposal]:
    yield from _other_functions(node, context)
    yield from _other_arguments(node, context)
    receiver = getattr(node.func, "value", None)
    is_method = receiver is not None and not _is_module(receiver, context)
    for kept in [receiver] if is_method else node.args[:3]:
        if not isinstance(kept, ast.Starred):
            yield kept, 1.6, f"unwrap {called_name(node)}"
    if node.args and isinstance(inner := node.args[0], ast.BinOp):
        outside = with_fields(inner, left=with_fields(node, args=[inner.left, *node.args[1:]]))
        yield outside, 1.6, "brackets"
    if len(node.args) == 1 and isinstance(inner := node.args[0], ast.Call) and inner.args:
        turned = with_fields(node, args=inner.args[:1])
        yield with_fields(inner, args=[turned, *inner.args[1:]]), 1.9, "brackets"


def _is_module(node: ast.expr, context: Context) -> bool:
    while isinstance(node, ast.Attribute):
        node = node.value
    return isinstance(node, ast.Name) and hasattr(context.namespace.get(node.id), "__spec__")


def _other_functions(node: ast.Call, context: Context) -> Iterator[Proposal]:
    name, arguments = called_name(node), node.args
    for other in _SIBLINGS.get(name, ()):
        yield _renamed(node, other), 1.5, f"function {name} {other}"
    if context.torch and isinstance(node.func, ast.Attribute):
        other = name[:-1] if name.endswith("_") else f"{name}_"
        yield _renamed(node, other), 1.3, f"in-place {name}"
    if name in _ENTRYWISE and len(arguments) == 2:
        library = "torch" if context.torch else "np"
        entrywise = make(f"{library}.{_ENTRYWISE[name]}(A, B)", A=arguments[0], B=arguments[1])
        yield entrywise, 0.6, "entrywise" if isinstance(node.func, ast.Name) else "axis-argument"
    if name in ("dot", "outer", "inner", "matmul") and len(arguments) == 2:
        yield outer_product(arguments[0], arguments[1], context), 1.3, "outer"
        yield make("A @ B", A=arguments[0], B=arguments[1]), 1.5, "inner"
    if name in ("isnan", "isinf") and arguments:
        yield make("~np.isfinite(A)", A=arguments[0]), 1.1, "finite"
    if name in ("allclose", "isclose") and len(arguments) > 1:
        yield make("np.all(A == B)", A=arguments[0], B=arguments[1]), 1.2, "exactly"
    if name in ("zeros", "ones", "empty") and len(arguments) == 2:
        yield with_fields(node, args=[ast.Tuple(arguments, ast.Load())]), 0.6, "shape"
    if isinstance(node.func, ast.Attribute) and _is_module(node.func.value, context):
        yield from _other_spellings(node, node.func, context)


def _other_spellings(
    node: ast.Call, function: ast.Attribute, context: Context
) -> Iterator[Proposal]:
    root, *path = ast.unparse(function.value).split(".")
    module = context.namespace[root]
    for part in path:
        module = getattr(module, part, None)
    if root == "math":
        yield with_fields(node, func=make(f"np.{function.attr}")), 1.4, "math"
    if not hasattr(module, function.attr):
        for other in difflib.get_close_matches(function.attr, dir(module)):
            yield _renamed(node, other), 0.3, f"spelling {function.attr} {other}"
        yield with_fields(node, func=make(f"{root}.linalg.{function.attr}")), 0.4, "spelling"


def _other_arguments(node: ast.Call, context: Context) -> Iterator[Proposal]:
    name, variables = called_name(node), context.tree.variables_at(node)
    for arguments in swaps(node.args):
        yield with_fields(node, args=arguments), 1.3, f"arguments {name}"
    for dropped in node.keywords:
        kept = [each for each in node.keywords if each is not dropped]
        yield with_fields(node, keywords=kept), 1.7, f"drop keyword {dropped.arg}"
    if len(node.args) > 1:
        yield with_fields(node, args=node.args[:-1]), 1.9, "drop argument"
    if name == "range":
        yield with_fields(node, args=[make("1"), node.args[-1]]), 1.6, "range"
        shifted = [make("1"), make("A + 1", A=node.args[-1])]
        yield with_fields(node, args=shifted), 1.6, "range"
        yield with_fields(node, args=node.args[-1:]), 1.6, "range"
    if name in ("range", "zip"):
        yield make("reversed(list(A))", A=node), 1.9, "reverse"
    for functions, options in _KEYWORDS:
        for keyword, values in options.items() if name in functions else ():
            for value in values:
                new = _with_keyword(node, **{keyword: make(value)})
                yield new, 1.6, f"keyword {keyword}={value}"
    if context.torch and name in ("zeros", "ones", "eye", "tensor", "randn", "empty", "randint"):
        for like in variables:
            alike = {"device": make("A.device", A=like), "dtype": make("A.dtype", A=like)}
            yield _with_keyword(node, **alike), 1.5, f"device {like}"
    if isinstance(node.func, ast.Name) and not hasattr(builtins, name):
        for passed in variables:
            cost = 1.0 if passed in context.unused else 2.8
            yield _with_keyword(node, **{passed: make(passed)}), cost, f"pass {passed}"
            yield with_fields(node, args=[*node.args, make(passed)]), cost + 0.1, f"pass {passed}"
