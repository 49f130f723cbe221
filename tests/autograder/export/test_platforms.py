"""The files that go back to Canvas and Moodle reach the right place, and open there."""

import io
import json
import zipfile

import nbformat
import pytest

from autograder.errors import CourseError
from autograder.export import columns
from autograder.export.replies import reply
from autograder.export.uploads import canvas_upload, moodle_upload
from autograder.handins import names
from autograder.handins.roster import read_roster
from tests.autograder.classroom import RIGHT_CODE, Course, canvas_gradebook, read_csv, write_csv
from tests.autograder.handins.test_sheets import CANVAS, MOODLE, rows_of, scored, sheet

CHAPTER, HOMEWORK = ("03-line-search", "Line search"), ("hw2", "Steps and regions")


@pytest.mark.parametrize(
    ("assignment", "titles", "guess"),
    [
        (CHAPTER, ["Reading quiz: line search", "Homework 3"], None),
        (CHAPTER, ["Reading quiz: line search"], None),
        (CHAPTER, ["Line search", "Homework 3"], None),
        (CHAPTER, ["Line search", "Line search"], None),
        (CHAPTER, ["HW 1: Line search", "Line search quiz"], None),
        (CHAPTER, ["Homework 2", "Homework 3"], None),
        (CHAPTER, ["Midterm"], None),
        (CHAPTER, ["Quiz 3", "HW 1: Line search"], 1),
        (CHAPTER, ["03-line-search", "04-finite-differences"], 0),
        (CHAPTER, ["Homework 1"], 0),
        (HOMEWORK, ["Homework 1"], None),
        (HOMEWORK, ["Homework 2", "Lab 2"], None),
        (HOMEWORK, ["HW 20", "Quiz 2", "HW 2"], 2),
        (HOMEWORK, ["Homework 1", "Steps and Regions"], 1),
        (("pc", "Homework 1"), ["Homework 1", "Lab 1", "Homework total"], 0),
        (("pc", "Homework 1"), ["HW 2", "HW 1"], 1),
        (("pc", "Homework 1"), ["Homework 1", "Homework 1"], None),
        (("pc", "Homework 1"), ["Homework 2"], None),
        (("hw2", "Homework 1"), ["Homework 1", "Homework 2"], 0),
        (("hw2", "Homework 1"), ["HW 1", "HW 2"], None),
        (("final", "Exam"), ["Exam review", "Exam"], 1),
        (HOMEWORK, ["Homework 2", "Steps and regions"], None),
        (("midterm2", "midterm2"), ["Midterm 1", "Final"], None),
        (("midterm2", "midterm2"), ["Midterm 1", "Midterm 2"], 1),
    ],
)
def test_a_column_is_guessed_only_if_no_other_could_be_meant(assignment, titles, guess):
    found = [columns.Column(i, title, str(i), "10", True) for i, title in enumerate(titles)]
    assert columns.guessed(found, *assignment) == (None if guess is None else found[guess])


def test_a_named_column_is_not_taken_for_a_longer_number():
    found = [columns.Column(i, t, str(50 + i), "", True) for i, t in enumerate(["HW 10", "Quiz"])]
    assert columns.named(found, "HW 1") is None
    assert columns.named(found, "hw10") == columns.named(found, "50") == found[0]


@pytest.mark.parametrize(
    ("heads", "separator"),
    [
        ("Identifier,Full name,Status,Group,Marker,Grade,Maximum Grade,State,Can,Modified", ","),
        ("Tunnus;Nimi;Tila;Porukka;Arvioija;Arvosana;Suurin;Vaihe;Voi;Muokattu", ";"),
    ],
)
@pytest.mark.parametrize("marker", ["", "Sample Marker"])
def test_a_marker_column_hides_no_group(tmp_path, heads, separator, marker):
    people = ("11,A Sample,Sent,Team A", "12,B Sample,Sent,Team A", "3,C Sample,Sent,Team B")
    rows = [f"Participant {person},{marker},,10.00,Open,Yes,-" for person in people]
    text = "\n".join([heads, *(row.replace(",", separator) for row in rows)])
    data, notes = moodle_upload(sheet(tmp_path, text)).filled(
        [scored(5, "Team A", "moodle", "3")], 10
    )
    assert ([row[5] for row in rows_of(data, separator)[1:]], notes) == (["5", "5", ""], [])


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (MOODLE["English"].replace('grading",,', 'grading",7O,'), "row 2, column “Grade”: “7O”"),
        (MOODLE["English"].replace("100.00", "1OO", 1), "row 2, column “Maximum Grade”: “1OO”"),
        (MOODLE["English"].replace("Participant 12", "12"), "row 3, column “Identifier”: “12”"),
        (MOODLE["English"].replace("Participant 12", "Participant 11"), "rows 2 and 3 have the"),
        (CANVAS.replace(",13,", ",1.3E+01,"), "row 6, column “ID”: “1.3E+01”"),
        (CANVAS.replace("20.00", "#REF!"), "row 3, column “HW 2: Line search (8)”: “#REF!”"),
    ],
)
def test_a_bad_cell_is_named(tmp_path, text, named):
    with pytest.raises(CourseError) as error:
        if text.startswith("Student"):
            canvas_upload(sheet(tmp_path, text), "03-line-search", None)
        else:
            moodle_upload(sheet(tmp_path, text))
    assert named in str(error.value)


@pytest.mark.parametrize("body", ["ab1\ncd2", "name,id\nab1,1\ncd2,2"])
@pytest.mark.parametrize(
    "pasted", ["```\n{}\n```\n", "Here it is:\r\n~~~csv\r\n{}\r\n~~~\r\nThanks", "```text\n{}"]
)
def test_a_code_fence_around_a_roster_is_no_student(tmp_path, body, pasted):
    assert [p.name for p in read_roster(sheet(tmp_path, pasted.format(body)))] == ["ab1", "cd2"]


def test_canvas_gets_feedback_of_the_kind_that_its_name_will_promise(graded):
    page = graded.page("feedback/half").replace("<bdi>half", "<bdi>&lt;img src=x&gt; [a](b)")

    def returned(file):
        return reply(names.canvas(f"sample_11_501_{file}", False)[0], "", page)

    name, data = returned("exercises-1.ipynb")
    # Canvas takes the first two numbers in the name for the student and their file.
    assert [part for part in name.split("_") if part.isdigit()] == ["11", "501"]
    nbformat.validate(nbformat.reads(data.decode(), 4))
    text = "\n".join(cell["source"] for cell in json.loads(data)["cells"])
    assert "```text\n✗ armijo_search" in text and "<img" not in text and "[a]" not in text
    assert (
        zipfile.ZipFile(io.BytesIO(returned("work.zip")[1])).read("feedback.html").decode() == page
    )
    assert compile(returned("work.py")[1], "work.py", "exec").co_names == ()
    assert returned("scan.pdf") is None


@pytest.mark.xdist_group("grading")
def test_a_canvas_groups_score_reaches_all_its_members(tmp_path):
    course = Course(tmp_path).set()
    students = {(f"Sample, {letter}", id): letter for id, letter in enumerate("ABCD", 11)}
    gradebook = canvas_gradebook(
        tmp_path / "canvas.csv", {"Work (7)": 14, "Other (8)": 5}, students
    )
    files = {"team1_12_500_data.csv": "1", "team1_12_501_work.ipynb": course.notebook(RIGHT_CODE)}
    download = course.download("submissions.zip", files)
    output = course.grade("--canvas", gradebook, "--column", "Work", handins=download)
    assert "went to Sample, B alone" in output and "--groups" in output

    heads = "name,canvas_user_id,user_id,login_id,sections,group_name,canvas_group_id,group_id"
    teams = ("Team 1", "Team 1", "Team 2", "")
    rows = [[*who, "", "", "A", team, "", ""] for who, team in zip(students, teams, strict=True)]
    groups = write_csv(tmp_path / "groups.csv", [heads.split(","), *rows])
    for options in (["--groups", groups], []):  # the groups and the column are remembered
        course.grade("--canvas", gradebook, *options, handins=download)
        upload = read_csv(course.out / "canvas-upload.csv", "ID")
        assert [upload[str(id)]["Work (7)"] for _, id in students] == ["10", "10", "", ""]
        assert course.scores() == {"team1_12": 10, "Sample, C": "", "Sample, D": ""}
    assert zipfile.ZipFile(course.out / "feedback.zip").namelist() == [
        "team1_12_501_feedback.ipynb"
    ]
