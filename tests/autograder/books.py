"""Hand-ins to chapter 03, made from the built notebooks and then mistreated."""

import copy
import json

from autograder import catalog
from autograder.records import File, HandIn

CHAPTER = catalog.chapter("03-line-search")
AUTOMATIC = [exercise for exercise in CHAPTER.exercises if not exercise.written]
WRITTEN = next(exercise.name for exercise in CHAPTER.exercises if exercise.written)
# Most tests answer two exercises: the one that they meddle with, and a later one.
NAME = "armijo_search"
LATER = "interpolate_step"
BOTH = {NAME, LATER}

_BLANK = json.loads(CHAPTER.student_notebook.read_text(encoding="utf-8"))
_SOLVED = json.loads(CHAPTER.solved_notebook.read_text(encoding="utf-8"))


def solution(name):
    source = next(c["source"] for c in _SOLVED["cells"] if c["id"] == f"{name}-answer")
    return "\n".join(line for line in "".join(source).split("\n") if "### " not in line) + "\n"


def with_body(body, name=NAME):
    """An answer that runs `body`, and then does what the solution does."""
    lines = "".join(f"    {line}\n" for line in body.split("\n"))
    right = solution(name).replace(f"def {name}(", "def _right(")
    return f"{right}\ndef {name}(*args, **kwargs):\n{lines}    return _right(*args, **kwargs)\n"


WRONG = f"def {NAME}(*args, **kwargs):\n    return 1.0\n"


class Book:
    """A student's notebook. Every method that changes it returns it."""

    def __init__(self, answered=BOTH):
        self.json = copy.deepcopy(_BLANK)
        self.cells = self.json["cells"]
        for cell in self.cells:
            cell["source"] = "".join(cell["source"])
        for name in answered:
            self.write(f"{name}-answer", solution(name))

    def index(self, id):
        return next(i for i, cell in enumerate(self.cells) if cell.get("id") == id)

    def __getitem__(self, id):
        return self.cells[self.index(id)]

    def write(self, id, source):
        self[id]["source"] = source
        return self

    def answer(self, source):
        return self.write(f"{NAME}-answer", source)

    def append(self, id, source):
        return self.write(id, f"{self[id]['source']}\n{source}")

    def add(self, source, *, above=None, below=None, kind="code"):
        at = self.index(above) if above else self.index(below) + 1 if below else len(self.cells)
        self.cells.insert(at, {"cell_type": kind, "metadata": {}, "source": source})
        return self

    def duplicate(self, id):
        self.cells.insert(self.index(id), copy.deepcopy(self[id]))
        return self

    def delete(self, *ids):
        for id in ids:
            del self.cells[self.index(id)]
        return self

    def retype(self, id, kind):
        self[id]["cell_type"] = kind
        return self

    def reverse(self):
        self.cells.reverse()
        return self

    def strip(self):
        self.json["metadata"] = {}
        for cell in self.cells:
            cell["metadata"] = {}
            cell.pop("id", None)
        return self

    def text(self):
        return json.dumps(self.json, indent=1, ensure_ascii=False)

    def file(self, name="exercises.ipynb", modified=0.0):
        return File(name, self.text().encode(), modified)

    def handin(self, student="sample"):
        return HandIn(student, (self.file(),))


def passes(outcome):
    return {mark.exercise for mark in outcome.marks if mark.state == "passed"}


def mark(outcome, name=NAME):
    return next(mark for mark in outcome.marks if mark.exercise == name)


def told(outcome):
    return "\n".join(outcome.repairs)
