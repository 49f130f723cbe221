"""Written answers go out to several markers, and their marks come back."""

import csv
import shutil

import pytest

from autograder.errors import CourseError
from tests.autograder.classroom import PROSE, Course, optcourse, write_csv

pytestmark = pytest.mark.xdist_group("grading")
OTHER = "own_question"
HOMEWORK = f"""
[assignments.hw1]
exercises = ["{PROSE}", "{OTHER}"]
points = {{ {PROSE} = 4, {OTHER} = 2 }}
"""


@pytest.fixture(scope="module")
def graded_prose(tmp_path_factory):
    root = tmp_path_factory.mktemp("markers")
    optcourse("init", root / "example")
    (root / "exercises").mkdir()
    shutil.copy(next(root.glob("example/exercises/*.md")), root / "exercises" / f"{OTHER}.md")
    course = Course(root).set(homework=HOMEWORK)
    for student in ("a", "b", "=c"):
        course.hand_in(student, {PROSE: f"- {student} says:\n```\nx\n```", OTHER: "So it is."})
    course.hand_in("blank", {})
    course.grade()
    return course


@pytest.fixture
def course(graded_prose, tmp_path):
    return Course(shutil.copytree(graded_prose.root, tmp_path / "copy")).set(homework=HOMEWORK)


def hand_out(course, *options, to="one,two"):
    folder = course.root / f"markers {len(list(course.root.iterdir()))}"
    optcourse("hand-out", course.out, "--to", to, "--out", folder, *options)
    return sorted(folder.glob("*.csv"))


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def filled(path, points, comment="", name=None):
    """The sheet as a marker sends it back. `points` are for its first rows."""
    rows = rows_of(path)
    for row, given in zip(rows, points, strict=False):
        row |= {"points": given, "comment": comment}
    target = path.with_name(name or f"filled-{path.name}")
    return write_csv(target, [list(rows[0]), *(row.values() for row in rows)])


def test_answers_are_shared_out_whole_by_exercise_or_by_student(course):
    by_exercise = [{row["exercise"] for row in rows_of(path)} for path in hand_out(course)]
    assert by_exercise == [{PROSE}, {OTHER}]
    sheets = hand_out(course, "--by", "student")
    assert [[row["student"] for row in rows_of(path)] for path in sheets] == [
        ["'=c", "b", "'=c", "b"],
        ["a", "a"],
    ]
    assert rows_of(sheets[1])[0]["answer"].startswith("'- a says")
    with pytest.raises(CourseError, match="may hold marks"):
        optcourse("hand-out", course.out, "--to", "one", "--out", sheets[0].parent)


def test_marks_come_back_once_however_often_they_are_merged(course):
    one, two = hand_out(course)
    sheets = [filled(one, ["4", "2,5", "0"], "- Say why."), filled(two, ["1", "2"])]
    assert "5 marks entered" in optcourse("merge", course.out, *sheets)
    assert course.scores() == {"'=c": 5, "a": 4.5, "b": 0, "blank": 0}
    assert course.nbgrader_scores()["a"] == 4.5
    assert "0 marks entered, 5 known" in optcourse("merge", course.out, *sheets)
    assert course.page("feedback/a").count("- Say why.") == 1
    ((left,),) = map(rows_of, hand_out(course, to="three"))
    assert (left["student"], left["exercise"]) == ("b", OTHER)


def test_a_conflict_is_shown_and_overwrites_nothing_until_the_instructor_decides(course):
    one, _ = hand_out(course)
    course.mark_by_hand("b", f"{PROSE}-answer", 1)
    sheets = [filled(one, ["4", "3", "2"]), filled(one, ["4", "2"], name="second.csv")]
    output = optcourse("merge", course.out, *sheets, exit_code=1)
    assert "CONFLICT: 2 answers" in output and "the gradebook: 1" in output
    assert [row[PROSE] for row in course.rows().values()] == ["4", "", "1", "0"]
    assert "CONFLICT: 1 answer" in optcourse("merge", course.out, *sheets, "--replace", exit_code=1)
    optcourse("merge", course.out, filled(course.out / "conflicts.csv", ["2.5", "3"]), "--replace")
    assert [row[PROSE] for row in course.rows().values()] == ["4", "2.5", "3", "0"]


def test_a_mark_for_an_answer_that_has_changed_is_not_applied(course):
    one, _ = hand_out(course)
    course.mark_by_hand("b", f"{PROSE}-answer", 1)
    for student in "ab":
        course.hand_in(student, {PROSE: "Second thoughts.", OTHER: "So it is."})
    course.grade()
    output = optcourse("merge", course.out, filled(one, ["4", "3"]), exit_code=1)
    assert f"row 3: the answer of a to {PROSE} has changed" in output
    assert [row[PROSE] for row in course.rows().values()] == ["4", "", "1", "0"]
    # Handed out again, the new answers take new marks, and the old mark is no conflict.
    (again,) = hand_out(course, "--exercise", PROSE, to="one")
    optcourse("merge", course.out, filled(again, ["3", "2"]))
    assert course.rows()["b"][PROSE] == "2" and "changed" not in course.rows()["b"]["status"]


def test_a_mark_out_of_other_points_is_not_applied(course):
    one, _ = hand_out(course)
    course.set(homework=HOMEWORK.replace("= 4", "= 8")).grade()
    assert "now worth 8" in optcourse("merge", course.out, filled(one, ["4"]), exit_code=1)
    assert course.rows()["'=c"][PROSE] == ""


def test_each_bad_cell_is_named_and_the_other_rows_are_entered(course):
    one, _ = hand_out(course)
    output = optcourse("merge", course.out, filled(one, ["5", "01. Mai", "3"]), exit_code=1)
    assert "row 2, column “points”: “5” is not a number from 0 to 4" in output
    assert "row 3, column “points”: “01. Mai”" in output
    assert course.rows()["b"][PROSE] == "3"


def test_a_sheet_from_elsewhere_or_from_a_later_release_is_refused(course, room):
    one, _ = hand_out(course)
    with pytest.raises(CourseError, match="Is it another class's"):
        optcourse("merge", room.out, filled(one, ["1"]))
    with pytest.raises(CourseError, match="not a marker's sheet"):
        optcourse("merge", course.out, course.out / "grades.csv")
    one.write_bytes(one.read_bytes().replace(b",t1-", b",t2-"))
    with pytest.raises(CourseError, match="format 2, from a later optcourse"):
        optcourse("merge", course.out, one)
