"""Generates notebooks from seeds, and runs each in a real kernel and in the grader.

python -m tests.autograder.run.differential SEED...    prints what disagrees, and exits with 1
"""

import contextlib
import os
import random
import re
import sys
import tempfile
import textwrap
from dataclasses import dataclass
from pathlib import Path

import nbformat
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpec
from nbclient import NotebookClient

from autograder import catalog
from autograder.records import File, HandIn
from autograder.run.grader import Grader
from autograder.run.job import Job
from tests.autograder.books import AUTOMATIC, CHAPTER, Book, passes, solution
from tests.autograder.run.ways import SCRATCH, WAYS

NAMES = [exercise.name for exercise in AUTOMATIC]
_RIGHT_IN_EACH = len(NAMES) - 1
#: This many seeds in a row, from a multiple of it, give every way a right answer.
ROUND = -(-len(WAYS) // _RIGHT_IN_EACH)


@dataclass
class Case:
    book: Book
    files: dict[str, bytes]
    ways: dict[str, str]  # by exercise
    right: set[str]

    def handin(self):
        return HandIn("sample", (self.book.file(), *(File(*item) for item in self.files.items())))


def apply(way, name, book, right=True):
    """Answers one exercise in this way, and gives the files that go beside the notebook."""
    first = f"assert {way.needs or True}" if right else "return -7"
    answer = re.sub(r'(?s)(def NAME\(.*?""".*?"""\n)', r"\1    BODY\n", _anonymous(name), count=1)
    answer = answer.replace("BODY", first)

    def fill(text):
        if isinstance(text, bytes):
            return text
        text = text.replace("QUOTED", repr(answer)).replace("ANSWER", answer)
        text = text.replace("INDENTED", textwrap.indent(answer, "    "))
        return text.replace("NAME", name).replace("ID", f"x{NAMES.index(name)}")

    for source in way.above:
        book.add(fill(source), above=f"{name}-answer")
    if way.cell is not None:
        book.write(f"{name}-answer", fill(way.cell))
    for source in way.below:
        book.add(fill(source), above=f"{name}-test")
    for source in way.after:
        book.add(fill(source), above=f"{name}-hint")
    filled = {fill(path): fill(content) for path, content in way.files.items()}
    return {path: c if isinstance(c, bytes) else c.encode() for path, c in filled.items()}


def _anonymous(name):
    return solution(name).replace(f"def {name}(", "def NAME(")


def generate(seed):
    deck = list(WAYS)
    random.Random(seed // ROUND).shuffle(deck)
    dealt = (2 * deck)[seed % ROUND * _RIGHT_IN_EACH :][:_RIGHT_IN_EACH]
    rng = random.Random(seed)
    wrong = rng.choice(NAMES)
    case = Case(Book([]), {}, {}, set(NAMES) - {wrong})
    for name in NAMES:
        case.ways[name] = rng.choice(deck) if name == wrong else dealt.pop()
        case.files |= apply(WAYS[case.ways[name]], name, case.book, name != wrong)
        if rng.random() < 0.3:
            case.book.add(rng.choice(SCRATCH), above=f"{name}-task")
    if seed % 4:  # the pictures take most of a kernel's time
        case.book.delete(*(c["id"] for c in case.book.cells if "-play-" in c.get("id", "")))
    return case


def in_a_kernel(book, files):
    """The exercises that pass after "Restart and Run All", going on past errors."""
    notebook = nbformat.from_dict(book.json)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.update(outputs=[], execution_count=None)
    manager = AsyncKernelManager()
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    manager._kernel_spec = KernelSpec(argv=command, language="python")
    with tempfile.TemporaryDirectory() as home:
        (folder := Path(home, "work")).mkdir()
        for name, data in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(data)
        environment = os.environ | {"IPYTHONDIR": home, "PYTHONPATH": str(catalog.course_root())}
        environment["NBGRADER_EXECUTION"] = "autograde"  # so that no faulty line is searched for
        client = NotebookClient(notebook, km=manager, allow_errors=True, timeout=600)
        client.execute(cwd=str(folder), env=environment, cleanup_kc=True)
    tests = [cell for cell in notebook.cells if cell.get("id", "").endswith("-test")]
    shown = (out.get("data", {}).get("text/plain", "") for cell in tests for out in cell.outputs)
    return set(re.findall(r"(?m)^✓ (\w+):", "\n".join(shown)))


def disagreements(seed, grader):
    """The kernel and the grader must both pass the right answers, and not the wrong one."""
    case = generate(seed)
    outcome = grader.grade(case.handin())
    found = {"kernel": in_a_kernel(case.book, case.files), "grader": passes(outcome)}
    texts = {mark.exercise: mark.text for mark in outcome.marks}
    return [
        f"seed {seed}, {name} ({case.ways[name]}): the {who} is wrong. {texts.get(name, outcome)}"
        for who, passing in found.items()
        for name in sorted(passing ^ case.right)
    ]


if __name__ == "__main__":
    with contextlib.closing(Grader(Job(CHAPTER, 7))) as grader:
        lines = [line for seed in sys.argv[1:] for line in disagreements(int(seed), grader)]
    print("\n".join(lines) or f"All agree on Python {sys.version.split()[0]}.")
    sys.exit(bool(lines))
