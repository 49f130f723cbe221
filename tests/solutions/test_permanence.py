"""Students' notebooks and instructors' gradebooks store these names, so they are for ever."""

import json
from pathlib import Path

from autograder import catalog

RELEASED = json.loads(Path(__file__).with_name("grade_ids.json").read_text(encoding="utf-8"))


def grade_ids(name):
    cells = json.loads(catalog.chapter(name).student_notebook.read_text(encoding="utf-8"))["cells"]
    return {c["metadata"]["nbgrader"]["grade_id"] for c in cells if "nbgrader" in c["metadata"]}


def test_every_released_chapter_keeps_its_folder_and_its_grade_ids():
    assert set(RELEASED) == set(catalog.chapters()), "list a new chapter in grade_ids.json"
    for name, released in RELEASED.items():
        assert set(released.split()) <= grade_ids(name), name
