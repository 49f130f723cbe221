"""Makes assignments, and runs their notebooks in this process: a kernel is far slower."""

import json
import linecache
import shutil
from pathlib import Path

import optcourse.assignments
from autograder import catalog
from optcourse.assignments import find

EXAMPLE = Path(optcourse.assignments.__file__).with_name("example")


def example(folder):
    """The folder that `optcourse init` makes."""
    shutil.copytree(EXAMPLE, folder, dirs_exist_ok=True)
    return folder


def assignment(folder, exercises, files=None, **keys):
    """`files` are private exercises, by file name; `keys` go into course.toml."""
    for name, text in (files or {}).items():
        (folder / "exercises").mkdir(exist_ok=True)
        (folder / "exercises" / name).write_text(text, encoding="utf-8")
    lines = [f"{key} = {json.dumps(value)}" for key, value in keys.items()]
    text = "\n".join(["[assignments.hw]", f"exercises = {json.dumps(exercises)}", *lines])
    (folder / "course.toml").write_text(text, encoding="utf-8")
    return find("hw", folder)


def cells(notebook):
    """A notebook's sources, by the ids of their cells."""
    return {c["id"]: "".join(c["source"]) for c in json.loads(notebook.read_text("utf-8"))["cells"]}


def model_answers(made):
    """The answers as the chapters' own solved notebooks have them, or the private files."""
    answers = {}
    for each in made.exercises:
        owner = made if made.file_of(each.name) else catalog.find(each.name)[0]
        answers[each.name] = cells(owner.solved_notebook)[f"{each.name}-answer"]
    return answers


def answered(text, answers):
    """A released notebook with these answers in it, as JSON."""
    notebook = json.loads(text)
    for cell in notebook["cells"]:
        if cell["id"].endswith("-answer"):
            cell["source"] = answers.get(cell["id"].removesuffix("-answer"), cell["source"])
    return json.dumps(notebook)


def run(made, answers, play=False, skip=()):
    """Run all, as a student with only the notebook would. Returns the notebook's variables."""
    namespace = {"__name__": "notebook", "display": lambda *shown: None}
    for cell in json.loads(answered(made.student_notebook.read_text(), answers))["cells"]:
        is_wanted = (play or "-play-" not in cell["id"]) and not cell["id"].endswith(skip)
        if cell["cell_type"] == "code" and is_wanted:
            source, name = "".join(cell["source"]), f"<{cell['id']}>"
            linecache.cache[name] = (len(source), None, source.splitlines(True), name)
            exec(compile(source, name, "exec"), namespace)
    return namespace
