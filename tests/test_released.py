"""A program or notebook written against a release keeps working: see released.json."""

import inspect
import json
import pkgutil
import re

import pytest

from shared import methods
from tests.released import RECORD, ROOT, commands, members, parameters

RELEASED = json.loads(RECORD.read_text(encoding="utf-8"))


def breaks(old, new):
    """The ways in which a call that fitted the `old` parameters may not fit the `new`."""
    old, new = ([entry.split(" ", 2) for entry in given] for given in (old, new))
    now = {name: (place, kind, default) for place, (name, kind, *default) in enumerate(new)}
    for place, (name, kind, *default) in enumerate(old):
        if kind.startswith("VAR_"):
            if kind not in [entry[1] for entry in new]:
                yield f"*{name} is gone"
        elif name not in now:
            yield f"{name} is gone"
        elif now[name][1] not in (kind, "POSITIONAL_OR_KEYWORD"):
            yield f"{name} is passed in another way"
        elif kind != "KEYWORD_ONLY" and now[name][0] != place:
            yield f"{name} has moved"
        elif default and now[name][2] != default:
            yield f"{name} has another default"
    for name in now.keys() - {entry[0] for entry in old}:
        if not now[name][2] and not now[name][1].startswith("VAR_"):
            yield f"{name} is new and required"


@pytest.mark.parametrize(
    ("new", "found"),
    [
        (lambda x, tol=1, *, seed=0, more=None: 0, []),
        (lambda x, tol=1, seed=0: 0, []),
        (lambda x, *, seed=0: 0, ["tol is gone"]),
        (lambda x, more=0, tol=1, *, seed=0: 0, ["tol has moved"]),
        (lambda x, tol=2, *, seed=0: 0, ["tol has another default"]),
        (lambda x, *, tol=1, seed=0: 0, ["tol is passed in another way"]),
        (lambda x, tol=1, *, seed=0, more: 0, ["more is new and required"]),
    ],
)
def test_a_change_that_breaks_a_call_is_noticed(new, found):
    old = lambda x, tol=1, *, seed=0: 0
    assert list(breaks(parameters(old), parameters(new))) == found


def test_every_released_name_still_takes_the_calls_that_it_took():
    problems = []
    for path, old in RELEASED["names"].items():
        module, _, dotted = path.partition(":")
        name, _, member = dotted.partition(".")
        found = getattr(pkgutil.resolve_name(module), name, inspect.Parameter.empty)
        if found is inspect.Parameter.empty or (member and member not in members(found)):
            problems.append(f"{path} is gone")
        elif old is not None:
            new = parameters(getattr(found, member) if member else found)
            problems += [f"{path}: {problem}" for problem in breaks(old, new)]
    assert not problems


def test_every_released_command_keeps_its_arguments_and_flags():
    today = commands()
    for name, old in RELEASED["commands"].items():
        new = today[name]
        assert len(new["arguments"]) >= len(old["arguments"]), name
        assert set(old["flags"]) <= set(new["flags"]), name
        assert len(new["required"]) <= len(old["required"]), name


def test_every_released_method_keeps_its_name():
    assert set(RELEASED["methods"]) <= set(methods.names())


def test_every_module_of_the_library_says_what_is_public():
    files = [file.relative_to(ROOT) for file in (ROOT / "shared").rglob("*.py")]
    public = [file for file in files if not re.search(r"/_[a-z]", file.as_posix())]
    assert not [file for file in public if "__all__" not in (ROOT / file).read_text("utf-8")]
