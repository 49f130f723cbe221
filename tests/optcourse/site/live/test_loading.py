"""Taking a student's work out of a notebook, wherever it was saved."""

import json

import pytest

from autograder import catalog
from optcourse.site.live.python.loading import load

CHAPTER = "03-line-search"
CODE, WRITTEN = "exact_quadratic_step-answer", "why_c1_is_small-answer"
ANSWER = "# My note on α\ndef exact_quadratic_step(A, b, x, p):\n    return step(A, b, x, p)"
HELPER = "def step(A, b, x, p):\n    return (b - A @ x) @ p / (p @ A @ p)"


def notebook(changes, chapter=CHAPTER):
    found = json.loads(catalog.chapter(chapter).student_notebook.read_bytes())
    for cell in found["cells"]:
        cell["source"] = changes.get(cell["id"], cell["source"])
    return found


def add(found, source, at=-1):
    found["cells"].insert(at, {"cell_type": "code", "source": source, "metadata": {}})


def loaded(found):
    return load(CHAPTER, "mine.ipynb", json.dumps(found).encode())


def test_work_comes_back_letter_for_letter_and_blank_cells_do_not_come():
    work = {
        CODE: ANSWER,
        WRITTEN: "Because $c_1 ≤ ½$.",
        "wolfe_zoom-answer": "def wolfe_zoom(:",
        "make_slice-answer": "# An idea\ndef make_slice(*a):\n    raise NotImplementedError()",
        "armijo_search-play-1": "print(1)",
    }
    assert loaded(notebook(work)) == {"sources": work, "notes": []}


def test_cells_are_known_without_their_ids():
    found = notebook({CODE: ANSWER, WRITTEN: "Because."})
    for cell in found["cells"]:
        cell["metadata"] = {"id": "k" + cell.pop("id").encode().hex()}
    assert loaded(found)["sources"] == {CODE: ANSWER, WRITTEN: "Because."}


def test_a_helper_in_a_cell_of_its_own_comes_along_and_other_cells_are_counted():
    found = notebook({CODE: ANSWER})
    add(found, HELPER, at=4)
    add(found, "print('an experiment')")
    result = loaded(found)
    assert result["sources"] == {CODE: f"{HELPER}\n\n\n{ANSWER}"}
    assert "1 other cell" in result["notes"][0]


def test_an_answer_is_found_in_another_cell():
    found = notebook({})
    add(found, ANSWER)
    assert loaded(found)["sources"] == {CODE: ANSWER}


def test_an_older_editions_cell_to_play_with_is_not_taken_for_work():
    found = notebook(
        {CODE: ANSWER, "armijo_search-play-1": "old()", "make_slice-task": "Old words"}
    )
    assert loaded(found)["sources"] == {CODE: ANSWER}


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (json.dumps(notebook({}, "08-lbfgs")).encode(), "from chapter 08-lbfgs"),
        (json.dumps(notebook({}) | {"metadata": {"optcourse": {"format": 99}}}).encode(), "newer"),
        (
            catalog.chapter(CHAPTER).student_notebook.with_name("theory.ipynb").read_bytes(),
            "theory",
        ),
        (b"%PDF-1.7", "PDF"),
        (b"", "empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_another_file_is_refused_with_the_reason(data, words):
    assert words in load(CHAPTER, "mine.ipynb", data)["refused"]
