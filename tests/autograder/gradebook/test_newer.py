"""Of two hand-ins the newer counts, in whichever order they are graded."""

import pytest

from tests.autograder.classroom import RIGHT_CODE, Course, optcourse, write_csv

pytestmark = pytest.mark.xdist_group("grading")


@pytest.fixture
def course(tmp_path):
    return Course(tmp_path).set()


def grade(course, download, file, answers, *options):
    handins = course.download(download, {file: course.notebook(answers)})
    return course.grade(*options, handins=handins)


def only_row(course):
    (row,) = course.rows().values()
    return row["score"], row["status"]


@pytest.mark.parametrize(
    ("newer", "older", "second_download"),
    [
        ("ann_LATE_11_9101_a-1.ipynb", "ann_11_9001_a.ipynb", "class.zip"),
        ("ann_11_10000_a.ipynb", "ann_LATE_11_9999_a.ipynb", "late.zip"),
        ("LATE_anon_aB3dE_502_a.ipynb", "anon_aB3dE_501_a.ipynb", "class.zip"),
        ("ann_LATE_11_9101_a.ipynb", "ann_11_text.html", "class.zip"),
    ],
)
def test_an_older_canvas_hand_in_replaces_no_newer_one(course, newer, older, second_download):
    grade(course, "late.zip", newer, RIGHT_CODE)
    assert "a later hand-in, from late.zip, was kept" in grade(course, second_download, older, {})
    assert only_row(course)[0] == "10"


def test_a_hand_in_that_is_known_to_be_newer_may_earn_less_without_a_flag(course):
    grade(course, "class.zip", "ann_11_501_a.ipynb", RIGHT_CODE)
    grade(course, "late.zip", "ann_LATE_11_502_a.ipynb", {})
    assert only_row(course) == ("0", "graded; late")
    grade(course, "class.zip", "ann_11_501_a.ipynb", RIGHT_CODE, "--replace")
    assert only_row(course) == ("10", "graded")


def test_an_older_moodle_download_changes_neither_the_hand_in_nor_its_time(course):
    course.set("due = 2027-02-05T23:59:00+01:00\nlate_percent_per_day = 10\n")
    heads = ["Identifier", "Full name", "Status", "Grade", "Maximum Grade", "Can"]
    row = ["Participant 7", "Ann Sample", "Submitted", "", "14.00", "Yes"]
    for day, answers in ((6, RIGHT_CODE), (5, {})):
        rows = [[*heads, "Last modified (submission)"], [*row, f"2027-02-0{day} 12:00"]]
        sheet = write_csv(course.root / "worksheet.csv", rows)
        file = "Ann Sample_7_assignsubmission_file/a.ipynb"
        grade(course, f"{day}.zip", file, answers, "--moodle", sheet)
    assert only_row(course) == ("9", "graded; 1 day late")


def test_a_worse_hand_in_of_unknown_age_is_flagged_until_the_instructor_chooses(course):
    flag = "replaced a hand-in from late.zip that earned 10"
    grade(course, "late.zip", "ann.ipynb", RIGHT_CODE)
    assert flag in grade(course, "class.zip", "ann.ipynb", {})
    grade(course, "class.zip", "ann.ipynb", {}, "--regrade")
    assert flag in optcourse("export", course.out)
    assert flag in only_row(course)[1] and flag in course.page("report")
    grade(course, "class.zip", "ann.ipynb", {}, "--replace")
    assert only_row(course) == ("0", "graded")
    grade(course, "late.zip", "ann.ipynb", RIGHT_CODE, "--replace")
    assert only_row(course) == ("10", "graded")


def test_another_file_name_is_no_repair(course):
    assert "Repairs" not in grade(course, "class.zip", "ann/mine.ipynb", RIGHT_CODE)
    assert "Repairs" not in course.page("report")
    marked = course.download("bom.zip", {"bo/mine.ipynb": "\ufeff" + course.notebook({})})
    assert "Repairs and choices for 1 hand-in " in course.grade(handins=marked)
