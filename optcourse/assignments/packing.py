"""Stores a private exercise's visible cases for students, and refuses to store its solution."""

from __future__ import annotations

import ast
import base64
import importlib
import inspect
import io
import linecache
import pickle
import sys
import types
import zlib
from collections.abc import Callable, Collection
from typing import Any

from autograder.answer import Answer
from autograder.assignment import private, stored
from autograder.assignment.private import PrivateExercise
from autograder.errors import CourseError
from autograder.exercise import Property
from autograder.expect import Failure, show
from autograder.guard import Guard, OutOfTime
from autograder.trial import instances, quietly

MAX_STORED = 100_000  # characters for one exercise
_PROTOCOL = 4


class _Pickler(pickle.Pickler):
    """Writes by its source each function or class that a student could not import."""

    def __init__(self, file: io.BytesIO, secret: Collection[Any], imports: set[str]) -> None:
        super().__init__(file, _PROTOCOL)
        self.secret, self.imports = secret, imports

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, types.ModuleType):
            self.imports.add(value.__name__)
            return importlib.import_module, (value.__name__,)
        if not inspect.isfunction(value) and not inspect.isclass(value):
            return NotImplemented
        if any(value is each for each in self.secret):
            raise CourseError(
                f"Students would receive the code of {value.__name__}, which is part of the model "
                "solution: an input or a public property uses it. If it is no secret, put it "
                "between ### BEGIN GIVEN and ### END GIVEN."
            )
        if not value.__module__.startswith(f"{private.MODULE}.") and "<" not in value.__qualname__:
            self.imports.add(f"{value.__module__}.{value.__qualname__.partition('.')[0]}")
            return NotImplemented
        return _class(value) if inspect.isclass(value) else _function(value)


def _nodes(path: str) -> list[Any]:
    return list(ast.walk(ast.parse("".join(linecache.getlines(path)))))


def _referred_to(node: ast.AST, scope: dict[str, Any]) -> dict[str, Any]:
    names = sorted({part.id for part in ast.walk(node) if isinstance(part, ast.Name)})
    return {name: scope[name] for name in names if name in scope}


def _global_names(code: types.CodeType) -> set[str]:
    inner = (each for each in code.co_consts if isinstance(each, types.CodeType))
    return set(code.co_names).union(*map(_global_names, inner))


def _function(function: Any) -> tuple[Any, ...]:
    code = function.__code__
    node = _definition(code)
    node.args.defaults, node.args.kw_defaults = [], [None] * len(node.args.kwonlyargs)
    if isinstance(node, ast.Lambda):
        name, source = "function", f"function = {ast.unparse(node)}"
    else:
        node.decorator_list, node.returns = [], None
        for part in ast.walk(node.args):
            if isinstance(part, ast.arg):
                part.annotation = None
        name, source = node.name, ast.unparse(node)
    used = _global_names(code)
    scope = {key: value for key, value in function.__globals__.items() if key in used}
    for key, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        scope[key] = cell.cell_contents
    source = source.replace("nonlocal ", "global ") if "\n    nonlocal " in source else source
    state = _referred_to(node, scope), function.__defaults__, function.__kwdefaults__
    return (
        stored.define,
        (source, name, {}),
        (*state, function.__name__),
        None,
        None,
        stored.complete,
    )


def _definition(code: types.CodeType) -> Any:
    """The `def` or `lambda` of this code: the innermost one that holds all its instructions."""
    spans = [(line, start, end) for line, _, start, end in code.co_positions() if line and end]
    fitting = []
    for node in _nodes(code.co_filename):
        if isinstance(node, ast.FunctionDef) and node.name == code.co_name:
            if code.co_firstlineno in (node.lineno, *(n.lineno for n in node.decorator_list)):
                return node
        elif isinstance(node, ast.Lambda) and node.lineno == code.co_firstlineno:
            body = node.body
            first, last = (body.lineno, body.col_offset), (body.end_lineno, body.end_col_offset)
            if all(first <= (line, start) < last for line, start, _ in spans):
                fitting.append(node)
    if not fitting:
        raise CourseError(f"The source of {code.co_name}, which students need, cannot be found.")
    return fitting[-1]


def _class(cls: type) -> tuple[Any, ...]:
    nodes = _nodes(f"<exercises/{cls.__module__.rpartition('.')[2]}.py>")
    found = [n for n in nodes if isinstance(n, ast.ClassDef) and n.name == cls.__qualname__]
    if not found:
        raise CourseError(f"Define the class {cls.__name__} at the top level of the file.")
    scope = _referred_to(found[0], vars(sys.modules[cls.__module__]))
    scope.pop(cls.__name__, None)
    return stored.define, (ast.unparse(found[0]), cls.__name__, scope)


def stored_checks(
    source: PrivateExercise, secret: Collection[Any], keep: bool
) -> tuple[list[Any], list[str]]:
    """Each claim with what students get for it; and the dotted names that those import.

    Without `keep`, as for an exam, the model solution is tested and nothing is stored.
    """
    exercise, imports = source.exercise, set[str]()

    def dumps(value: Any) -> bytes:
        file = io.BytesIO()
        try:
            _Pickler(file, secret, imports).dump(value)
        except (pickle.PicklingError, TypeError, AttributeError, ValueError) as error:
            raise CourseError(
                f"An input or result cannot be stored for students: {error}."
            ) from None
        return file.getvalue()

    checks = []
    for each in exercise.properties:
        is_public = getattr(each.test, "public", False)
        calls = calls_of(source, each, dumps if keep and not is_public else lambda value: b"")
        if keep:
            packed = zlib.compress(dumps(each.test if is_public else calls), 9)
            checks.append([each.claim, base64.b64encode(packed).decode()])
    if (size := sum(len(packed) for _, packed in checks)) > MAX_STORED:
        raise CourseError(
            f"The cases for students take {size:,} bytes, and the limit is {MAX_STORED:,}. "
            "Draw smaller or fewer inputs."
        )
    return checks, sorted(imports)


def calls_of(
    source: PrivateExercise,
    tested: Property,
    dumps: Callable[[Any], bytes],
    seed: int | None = None,
) -> list[Any]:
    """The calls that a property makes on the model solution, which must pass it."""
    model = source.names[source.exercise.name]
    calls: list[Any] = []

    def recorded(*args: Any, **kwargs: Any) -> Any:
        arguments = dumps((args, kwargs))
        try:
            result = model(*args, **kwargs)
        except Exception as error:
            kind = next(each for each in type(error).__mro__ if each.__module__ == "builtins")
            calls.append((arguments, None, kind))
            raise
        calls.append((arguments, dumps(result), None))
        return result

    vars(recorded)["__signature__"] = inspect.signature(model)
    answer = Answer(recorded, source.exercise.name)
    vars(answer)["is_the_model"] = True
    try:
        with quietly(), Guard(source.exercise, source.names):  # for its limit on time
            tested.test(answer, instances(tested, seed))
    except CourseError:
        raise
    except Failure as failure:
        rows = [f"{label}: {show(value)}" for label, value in failure.rows.items()]
        lines = [f"The model solution must {tested.claim}, and does not.", failure.headline]
        raise CourseError("\n  ".join([*lines, f"On {answer.last_call()}", *rows])) from None
    except OutOfTime:
        limit = f"{source.exercise.seconds:g} s (the setting `seconds`)"
        raise CourseError(f"The model solution's check does not finish in {limit}.") from None
    except Exception as error:
        call = f" The last call had {answer.last_call()}." if answer.last_call() else ""
        raise CourseError(f"{private.describe(error)}.{call}") from None
    return calls
