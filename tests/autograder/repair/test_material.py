"""A written answer that seems blank awaits a marker if the hand-in holds anything like one."""

import base64
import json
from pathlib import Path

import nbformat
import pytest
from nbgrader.utils import determine_grade

from autograder import catalog
from autograder.records import Doubt, File
from autograder.repair import material
from tests.autograder.books import CHAPTER, NAME, WRITTEN, Book, mark, with_body

pytestmark = pytest.mark.xdist_group("engine")

CELL = f"{WRITTEN}-answer"
PROSE = "The slope is negative there, so a small constant still lets the full step through."
PNG, PDF = b"\x89PNG\r\n\x1a\n sample", b"%PDF-1.7 sample"
ENCODED = base64.b64encode(PNG).decode()


def text(source, **where):
    return Book([]).add(source, kind="markdown", **(where or {"above": "setup"}))


def changed(book, id, **fields):
    book.cells[book.index(id) + (id == "title")].update(fields)
    return book


SHOWN = [{"output_type": "execute_result", "data": {"image/png": ENCODED}}]
ELSEWHERE = {
    "at the top": ([text(PROSE)], PROSE),
    "at the end": ([Book([]).add(PROSE, kind="raw")], PROSE),
    "at the end, stripped": ([Book([]).add(PROSE, kind="markdown").strip()], PROSE),
    "in Chinese": ([text("因为斜率是负的所以常数要小")], "斜率"),
    "added to our text": ([Book([]).append("title", PROSE)], PROSE),
    "over the question": (
        [Book([]).write(f"{WRITTEN}-task", "Tiny constants admit Newton.")],
        "Tiny",
    ),
    "in the cell of hints": ([Book([]).append(f"{WRITTEN}-hint", f"# {PROSE}")], PROSE),
    "comment under an answer": ([Book().append(f"{NAME}-answer", f"# {PROSE}")], PROSE),
    "string under an answer": ([Book().append(f"{NAME}-answer", f"'''{PROSE}'''")], PROSE),
    "long comment in an answer": ([Book().answer(with_body(f"# {PROSE}\n# {PROSE}"))], PROSE),
    "labelled comment in an answer": ([Book().answer(with_body(f"# Ex. 5: {PROSE}"))], PROSE),
    "docstring of a module": ([Book([]), File("w.py", f'"""{PROSE}"""'.encode())], PROSE),
    "comment in a module": ([Book([]), File("w.py", f"K = 1\n# {PROSE}".encode("utf-16"))], PROSE),
    "printed": ([Book([]).add(f"print('{PROSE}')")], PROSE),
    "typed into a code cell": ([Book([]).add(PROSE)], PROSE),
    "pdf": ([Book([]), File("scan.pdf", PDF)], PDF),
    "picture with no suffix": ([Book([]), File("photos/IMG_1", PNG)], PNG),
    "word": ([Book([]), File("answers.docx", b"PK\x03\x04 sample")], b"PK"),
    "text file": ([Book([]), File("answers.txt", PROSE.encode("utf-16"))], PROSE),
    "online text": ([Book([]), File("onlinetext.html", f"<p>{PROSE}</p>".encode())], PROSE),
    "another notebook": ([Book(), Book([]).write(CELL, PROSE).file("b.ipynb")], PROSE),
    "linked picture": ([text("![](p.png)"), File("p.png", PNG)], PNG),
    "link to nothing": ([text("![](p.png)")], "p.png"),
    "pasted picture": ([text(f"![](data:image/png;base64,{ENCODED})")], PNG),
    "picture that code shows": (
        [changed(Book([]).add("Image('p.png')", below="title"), "title", outputs=SHOWN)],
        PNG,
    ),
}


@pytest.mark.parametrize(("given", "content"), ELSEWHERE.values(), ids=ELSEWHERE)
def test_a_blank_answer_beside_other_material_awaits_a_marker_who_sees_it(grade, given, content):
    outcome = grade(*given)
    assert mark(outcome, WRITTEN).state == "written"
    assert (WRITTEN, Doubt.ANSWER_ELSEWHERE) in {(f.exercise, f.kind) for f in outcome.flags}
    content = content if isinstance(content, bytes) else content.encode()
    assert any(content in piece.data and WRITTEN in piece.exercises for piece in outcome.material)
    notebook = nbformat.from_dict(outcome.notebook)
    nbformat.validate(notebook)
    assert determine_grade(next(cell for cell in notebook.cells if cell.id == CELL))[0] is None


FOLDER = Path(catalog.course_root(), "notebooks", CHAPTER.name)
EXPORT = "\n\n".join(
    cell["source"] if cell["cell_type"] == "code" else "# " + cell["source"].replace("\n", "\n# ")
    for cell in Book([]).cells
)
NOTHING = {
    "blank": [Book([])],
    "stripped": [Book().strip()],
    "a name and a heading": [text("# Scratch work\nName: Sample Student Number One\nID: 12")],
    "comments on code": [
        Book().answer(with_body("# Shrink the step until it passes.\npass\n" * 5))
    ],
    "a sentence in a function": [Book().answer(with_body(f"# {PROSE}"))],
    "a module": [Book([]), File("h.py", b'"""My helpers."""\n# the slope\nK = 1  # a constant')],
    "an export": [Book([]), File("exercises.py", EXPORT.encode())],
    "an empty folder": [Book([]), File("out/", b"")],
    "pictures as data": [Book([]).add("open('d.zip')"), File("d.zip/1.png", PNG)],
    "code turned off": [Book([]).add("# x = np.linspace(a, b)\n# plt.plot(x, f(x))\n" * 4)],
    "our text, reworded": [Book([]).write(f"{NAME}-text-1", PROSE)],
    "the work folder": [Book([]), *(File(p.name, p.read_bytes()) for p in FOLDER.glob("[ct]*"))],
    "data": [Book([]), File("a.txt", b"1 2 3 4 5"), File("timestamp.txt", b"2027-01-01 UTC")],
    "a saved plot": [Book([]).add("plt.savefig('plot.png')"), File("plot.png", PNG)],
    "the other written answer": [Book([]).write("two_failed_searches-answer", PROSE)],
}


@pytest.mark.parametrize("given", NOTHING.values(), ids=NOTHING)
def test_a_blank_answer_with_nothing_like_one_is_not_started(grade, given):
    outcome = grade(*given)
    assert mark(outcome, WRITTEN).state == "not started" and not outcome.flags


@pytest.mark.parametrize(
    ("link", "name"),
    [
        ("![proof](img/my%20proof.png)", "img/my proof.png"),
        ('<img width=300 src="./proof.png">', "proof-1.png"),
        (r"![](C:\Users\sample\Proof.PNG 'title')".replace("'", '"'), "proof.png"),
        ("![][1]\n\n[1]: proof.png", "proof.png"),
    ],
)
def test_a_picture_that_an_answer_links_to_is_shown_with_that_answer(grade, link, name):
    outcome = grade(Book([]).write(CELL, link), File(name, PNG))
    assert [(p.media_type, p.data, p.exercises) for p in outcome.material] == [
        ("image/png", PNG, (WRITTEN,))
    ]
    cell = next(cell for cell in outcome.notebook["cells"] if cell["id"] == CELL)
    assert ENCODED in json.dumps(cell["attachments"]) and not outcome.flags


def test_a_link_to_a_picture_that_was_not_handed_in_is_flagged(grade):
    (flag,) = grade(Book([]).write(CELL, "See ![](proof.png)")).flags
    assert (flag.exercise, flag.kind) == (WRITTEN, Doubt.MISSING_FILE)


def test_an_answer_that_says_see_the_pdf_is_shown_with_the_pdf(grade):
    outcome = grade(Book([]).write(CELL, "See the PDF."), File("scan.pdf", PDF))
    assert [WRITTEN in piece.exercises for piece in outcome.material] == [True]


def test_a_files_kind_is_taken_from_its_content_and_too_much_is_named(grade, monkeypatch):
    monkeypatch.setattr(material, "MAX_MATERIAL_BYTES", 100)
    outcome = grade(Book([]), File("a.pdf", b"<script>"), File("b.pdf", PDF * 100))
    first, second = outcome.material
    assert first.media_type == "application/octet-stream" and b"too large" in second.data
