"""init, exercises, try and release, as an instructor runs them."""

import pytest
from typer.testing import CliRunner

from autograder.errors import CourseError
from optcourse.cli import make_app
from tests.optcourse.assignments.making import answered, assignment, model_answers, run


def optcourse(*words, status=0):
    done = CliRunner().invoke(make_app(), words, catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done.output


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    optcourse("init")
    return tmp_path


def everything(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def edit(folder, old, new):
    text = (folder / "course.toml").read_text(encoding="utf-8")
    assert old in text
    (folder / "course.toml").write_text(text.replace(old, new), encoding="utf-8")


def test_init_never_overwrites(folder):
    (folder / "README.md").write_text("Mine.", encoding="utf-8")
    with pytest.raises(CourseError, match="exists already"):
        optcourse("init")
    (folder / "course.toml").unlink()
    assert "kept   README.md" in optcourse("init")
    assert (folder / "README.md").read_text(encoding="utf-8") == "Mine."


def test_exercises_lists_names_and_points(folder):
    lines = [line.split() for line in optcourse("exercises", "03-line-search").splitlines()]
    assert ["armijo_search", "implement", "★★", "5", "Backtracking"] in lines


def test_try_shows_the_students_view_and_judges_an_answer(folder):
    said = optcourse("try", "exercises/huber_loss.py")
    theirs, _, findings = said.partition("✓")
    assert "raise NotImplementedError()" in theirs and "np.clip" not in theirs
    assert "small changes" in findings and "✗" not in findings
    (folder / "a.py").write_text("def huber_loss(r, delta): return r @ r / 2, r", encoding="utf-8")
    assert "✗ huber_loss" in optcourse("try", "huber_loss", "--answer", "a.py", status=1)
    with pytest.raises(CourseError, match="Did you mean huber_loss"):
        optcourse("try", "huber")


def test_releasing_twice_changes_nothing_and_an_edited_notebook_is_kept(folder):
    optcourse("release", "hw2", "--out", "out")
    before = everything(folder)
    optcourse("release", "hw2", "--out", "out")
    assert everything(folder) == before
    mine = folder / "out/exercises.ipynb"
    mine.write_bytes(before[mine].replace(b"YOUR ANSWER HERE", b"My answer."))
    with pytest.raises(CourseError, match="Not written"):
        optcourse("release", "hw2", "--out", "out", "--solutions")
    assert b"My answer." in mine.read_bytes()


def test_a_chapter_is_released_with_no_course_toml_and_no_dead_link(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    optcourse("release", "03-line-search", "--out", "out")
    text = (tmp_path / "out/exercises.ipynb").read_text(encoding="utf-8")
    assert "solutions=False" in text and ".ipynb)" not in text
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out"]


@pytest.mark.parametrize(
    ("old", "new", "out", "says"),
    [
        ("cauchy_point", "cauchy", "out", "Did you mean cauchy_point"),
        ("# extensions = { ab123", "extensions = { ab132", "out", "Did you mean ab123"),
        ("format = 1", "format = 1", ".", "students must not get"),
        ("format = 1", "format = 1", "exercises/out", "students must not get"),
    ],
)
def test_nothing_is_written_after_a_mistake(folder, old, new, out, says):
    (folder / "roster.csv").write_text("name,login\nSample One,ab123\n", encoding="utf-8")
    edit(folder, "# roster", "roster")
    edit(folder, old, new)
    before = everything(folder)
    with pytest.raises(CourseError, match=says):
        optcourse("release", "hw3", "--out", out)
    assert everything(folder) == before


def test_a_private_prediction_is_shown_as_not_tested_outside_the_total(folder, capsys):
    guess = '"""Guess\n\nHow many?"""\npoints = 7\ndef guess():\n    return 20\n'
    made = assignment(folder, ["huber_loss", "guess"], {"guess.py": guess})
    answers = model_answers(made)
    notebook = answered(made.student_notebook.read_text(), answers)
    (folder / "mine.ipynb").write_text(notebook, encoding="utf-8")
    run(made, answers, play=True)
    for said in (capsys.readouterr().out, optcourse("check", "mine.ipynb")):
        assert "not tested here" in said and "3 of 3 automatic points" in said
        assert "The grader tests 7 more" in said and "have not been run" not in said


@pytest.mark.parametrize(("more", "count"), [("", 2), ("weight = -1", 3)])
def test_every_extension_for_nobody_is_named_with_the_other_mistakes(folder, more, count):
    (folder / "roster.csv").write_text("name,login\nSample One,ab123\n", encoding="utf-8")
    (folder / "course.toml").write_text(
        'roster = "roster.csv"\n[assignments.a]\nexercises = ["huber_loss"]\n'
        "due = 2027-02-05T23:59:00Z\n"
        f"extensions = {{ x1 = 2027-02-08T23:59:00Z, x2 = 2027-02-08T23:59:00Z }}\n{more}",
        encoding="utf-8",
    )
    with pytest.raises(CourseError, match=f"(?s){count} mistakes.*'x1'.*'x2'"):
        optcourse("release", "a", "--out", "out")
