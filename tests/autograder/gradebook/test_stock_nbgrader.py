"""Stock nbgrader, with the repository's configuration, agrees with `optcourse grade`."""

import os
import shutil
import subprocess
import sys

import pytest
from nbgrader.utils import notebook_hash

from autograder.catalog import course_root
from tests.autograder.classroom import CHAPTER, MAXIMUM, SCORES, SOLVED, read_csv

pytestmark = pytest.mark.xdist_group("grading")

# One Python for all the commands: importing nbgrader costs more than most of them.
COMMANDS = """
import sys
from contextlib import suppress
from nbgrader.apps import nbgraderapp
for line in sys.argv[1:]:
    print("$", line, flush=True)
    app = nbgraderapp.NbGraderApp.instance()
    app.initialize(line.split())
    with suppress(nbgraderapp.NoStart):
        app.start()
    type(app.subapp).clear_instance()
    nbgraderapp.NbGraderApp.clear_instance()
"""


def nbgrader(folder, *commands):
    environment = os.environ | {"JUPYTER_CONFIG_DIR": str(folder / "jupyter")}
    done = subprocess.run(
        [sys.executable, "-c", COMMANDS, *commands],
        cwd=folder,
        env=environment,
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split("$ ")[1:]


def exported(path):
    return {name: float(row["score"]) for name, row in read_csv(path, "student_id").items()}


def test_stock_nbgrader_gives_solved_half_done_and_blank_the_same_right_scores(room):
    shutil.copy(course_root() / "nbgrader_config.py", room.root)
    shutil.copytree(CHAPTER.solved_notebook.parent, room.root / "solutions" / CHAPTER.name)
    prose = {e.name: "An argument." for e in CHAPTER.exercises if e.written}
    room.hand_in("solved", SOLVED | prose)  # validate wants an answer to every question
    validate = [f"validate submitted/{name}/{CHAPTER.name}/exercises.ipynb" for name in SCORES]
    steps = [
        f"{s} {CHAPTER.name}" for s in ("generate_assignment", "autograde", "generate_feedback")
    ]
    solved, half, blank, *_ = nbgrader(room.root, *validate, *steps, "export")

    assert "Success!" in solved
    assert "VALIDATION FAILED" in half and "armijo_search" in half
    assert "VALIDATION FAILED" in blank
    assert exported(room.root / "grades.csv") == room.scores() == SCORES
    for name, score in SCORES.items():
        page = (room.root / "feedback" / name / CHAPTER.name / "exercises.html").read_text("utf-8")
        assert f"(Score: {score:.1f} / {MAXIMUM:.1f})" in page
        assert "HIDDEN TESTS" not in page


def test_the_grading_folder_is_itself_a_course_for_stock_nbgrader(room):
    room.mark_by_hand("half", "armijo_search-test", 1)
    nbgrader(room.out, "export --to=stock.csv", f"generate_feedback {CHAPTER.name} --student=half")
    assert exported(room.out / "stock.csv") == SCORES | {"half": SCORES["half"] + 1}
    page = room.out / "nbgrader-feedback" / "half" / CHAPTER.name / "exercises.html"
    assert f"(Score: {SCORES['half'] + 1:.1f} / {MAXIMUM:.1f})" in page.read_text("utf-8")


@pytest.mark.skipif(sys.platform == "win32", reason="nbgrader's exchange needs POSIX")
def test_feedback_goes_back_through_the_exchange(room):
    exchange = room.root / "exchange"
    exchange.mkdir()
    course = f"{CHAPTER.name} --course=optimization --Exchange.root=../exchange"
    stamps = {"timestamp.txt": "2027-02-05 10:00:00.000000 UTC", "submission_secret.txt": "abc"}
    for name, text in stamps.items():
        room.file("half").with_name(name).write_text(text, encoding="utf-8")
    assert "0 run" in room.grade()
    outbox = exchange / "optimization" / "feedback"
    fetched = outbox / f"{notebook_hash(secret='abc', notebook_id='exercises')}.html"

    nbgrader(room.out, f"release_feedback {course}")
    assert list(outbox.iterdir()) == [fetched]
    assert fetched.read_text(encoding="utf-8") == room.page("feedback/half")
    # The other two came by no exchange, and do not stop it.
    nbgrader(room.out, f"generate_feedback {CHAPTER.name}", f"release_feedback {course}")
    assert len(list(outbox.iterdir())) == 3
    page = fetched.read_text(encoding="utf-8")
    assert f"(Score: {SCORES['half']:.1f}" in page and "HIDDEN TESTS" not in page


@pytest.mark.skipif(sys.platform == "win32", reason="nbgrader's exchange needs POSIX")
def test_a_student_whose_hand_in_has_no_secret_can_fetch_their_feedback(room):
    time = "2027-02-05 11:00:00.000000 CET"
    room.file("half").with_name("timestamp.txt").write_text(time, encoding="utf-8")
    room.grade()
    (room.root / "exchange").mkdir()
    course = f"{CHAPTER.name} --course=optimization --Exchange.root=../exchange"
    nbgrader(room.out, f"release_feedback {course}")
    assert len(list((room.root / "exchange" / "optimization" / "feedback").iterdir())) == 1

    home = room.root / "home"
    cached = home / "cache" / "optimization" / f"half+{CHAPTER.name}+{time}"
    shutil.copytree(room.file("half").parent, cached)
    nbgrader(
        home, f"fetch_feedback {course} --Exchange.cache=cache --CourseDirectory.student_id=half"
    )
    fetched = home / CHAPTER.name / "feedback" / time / "exercises.html"
    assert fetched.read_text(encoding="utf-8") == room.page("feedback/half")

    (room.out / "nbgrader_config.py").write_text("# My own.\n", encoding="utf-8")
    assert "no feedback for 1 hand-in with no submission_secret.txt" in room.grade()
