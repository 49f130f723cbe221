"""Three homeworks, each handed in another way, become one table. Percentages are by hand."""

import contextlib
import random
import shutil
from types import SimpleNamespace

import pytest

from autograder.errors import CourseError
from autograder.gradebook.term import Grade, Homework, Standing, _dropping
from autograder.handins.names import Person
from tests.autograder.classroom import (
    PROSE,
    RIGHT_CODE,
    Course,
    canvas_gradebook,
    optcourse,
    read_csv,
    write_csv,
)

pytestmark = pytest.mark.xdist_group("grading")
COURSE = f"""
title = "A <term>"
[assignments.hw1]
exercises = ["armijo_search"]
points = {{ armijo_search = 10 }}
[assignments.hw2]
exercises = ["armijo_search"]
points = {{ armijo_search = 20 }}
due = 2027-02-05T23:59:00+01:00
late_percent_per_day = 25
[assignments.exam]
exercises = ["armijo_search", "{PROSE}"]
points = {{ armijo_search = 6, {PROSE} = 4 }}
never_drop = true
"""
NAMES = ("hw1", "hw2", "exam")
STUDENTS = {("Sample, Ann", 11): "as1", ("Sample, Bo", 12): "bs2", ("=Sample, Cy", 13): "cs3"}


@pytest.fixture(scope="module")
def graded_term(tmp_path_factory):
    root = tmp_path_factory.mktemp("term")
    hw1, hw2, exam = (Course(root, name).set(homework=COURSE) for name in NAMES)
    columns = {"Homework 1 (1)": 10, "Homework 2 (2)": 100, "Midterm (3)": 10, "Term (4)": 50}
    sheet = canvas_gradebook(root / "canvas.csv", columns, STUDENTS)
    right = hw1.notebook(RIGHT_CODE)
    files = {"sampleann_11_501_a.ipynb": right, "samplebo_12_502_a.ipynb": right}
    hw1.grade("--canvas", sheet, handins=hw1.download("canvas.zip", files))
    hw1.out.rename(root / "hw1")
    hw2.hand_in("as1", RIGHT_CODE, "2027-02-06 10:00:00.000000 UTC")
    hw2.grade()
    hw2.out.rename(root / "hw2")
    answers = {"Ann Sample_12": RIGHT_CODE | {PROSE: "So."}, "Bo Sample_11": {}}
    files = {f"{who}_assignsubmission_file/a.ipynb": exam.notebook(a) for who, a in answers.items()}
    exam.grade(handins=exam.download("moodle.zip", files))
    exam.out.rename(root / "exam")
    return root


@pytest.fixture
def root(graded_term, tmp_path):
    return shutil.copytree(graded_term, tmp_path / "copy")


def table(root, *options):
    optcourse("gradebook", *(root / name for name in NAMES), "--out", root / "term.csv", *options)
    return read_csv(root / "term.csv", "name")


def percents(rows):
    return [float(rows[name]["percent"]) for name in ("Sample, Ann", "Sample, Bo", "'=Sample, Cy")]


def test_one_row_a_student_whatever_each_download_called_them(root):
    rows = table(root)
    assert [[row[name] for name in NAMES] for row in rows.values()] == [
        ["", "", ""],
        ["10", "15", "6"],
        ["10", "", "0"],
    ]
    assert percents(rows) == [100 * 31 / 40, 25, 0]
    assert rows["Sample, Ann"]["status"] == "hw2: 1 day late; exam: 1 written answer to mark"
    assert rows["Sample, Bo"]["status"] == "falling behind; hw2: missing"


def test_the_order_of_the_folders_changes_no_percentage(root):
    optcourse("gradebook", root / "hw2", root / "exam", root / "hw1", "--out", root / "term.html")
    assert percents(read_csv(root / "term.csv", "name")) == [77.5, 25, 0]


def test_weights_and_dropping_come_from_the_course_file_or_the_command(root):
    text = COURSE.replace("never_drop", "weight = 2\nnever_drop") + "[term]\ndrop_lowest = 1\n"
    (root / "course.toml").write_text(text, encoding="utf-8")
    rows = table(root)
    # The exam is lowest for Ann, but stays: (2·100 + 2·60) / 4.
    assert percents(rows) == [80, 50, 0]
    assert rows["Sample, Ann"]["dropped"] == rows["Sample, Bo"]["dropped"] == "hw2"
    assert percents(table(root, "--drop-lowest", 0, "--weight", "hw1=5")) == [86.88, 62.5, 0]
    assert percents(table(root, "--drop-lowest", 9)) == [80, 50, 0]
    with pytest.raises(CourseError, match="Did you mean hw"):
        table(root, "--weight", "hw=1")


def term_percent(homeworks, drop):
    """Each homework is a percentage, a weight, and whether it is never dropped."""
    row = [
        Grade(Homework("", "", 100, weight, never), result=SimpleNamespace(score=score))
        for score, weight, never in homeworks
    ]
    return Standing("", Person(""), _dropping(row, drop)).percent


def test_an_exam_keeps_its_share_and_the_only_homework_stays():
    assert term_percent([(100, 1, False), (100, 1, False), (50, 2, True)], 1) == 75
    assert term_percent([(100, 1, False), (50, 1, True)], 1) == 75
    assert term_percent([(0, 3, False), (80, 1, False), (50, 4, True)], 1) == 65


def test_one_more_drop_never_lowers_a_grade():
    draw = random.Random(0)
    for _ in range(500):
        homeworks = [
            (draw.choice([0, 50, 100, draw.uniform(0, 100)]), weight, draw.random() < 0.3)
            for weight in [1, *draw.choices([0, 0.5, 1, 7], k=draw.randrange(5))]
        ]
        found = [round(term_percent(homeworks, drop), 6) for drop in range(6)]
        assert found == sorted(found)


def test_an_answer_that_awaits_its_mark_puts_nobody_behind(root):
    assert "behind" not in table(root, "--behind", 85)["Sample, Ann"]["status"]
    assert "behind" in table(root, "--behind", 90)["Sample, Ann"]["status"]


def test_the_canvas_sheet_gets_each_plain_column_and_the_total(root):
    def upload(*options):
        table(root, "--canvas", root / "canvas.csv", *options)
        rows = read_csv(root / "term-canvas-upload-PROVISIONAL.csv", "ID")
        return [list(rows[id].values())[4:] for id in ("11", "12", "13")]

    assert upload() == [["10", "75", "", "38.75"], ["10", "", "", "12.5"], [""] * 4]
    assert upload("--column", "exam=Midterm")[0] == ["10", "75", "6", "38.75"]
    (root / "course.toml").write_text(COURSE.replace("= 20 ", "= 30 "), encoding="utf-8")
    assert upload()[0] == ["10", "", "", ""]
    assert "hw2: 1 day late, out of date" in table(root)["Sample, Ann"]["status"]


def test_a_title_finds_its_column_unless_two_assignments_have_it(root):
    def said(*titled):
        text = COURSE
        for name in titled:
            text = text.replace(f".{name}]", f'.{name}]\ntitle = "Midterm"')
        (root / "course.toml").write_text(text, encoding="utf-8")
        options = ("--out", root / "term.csv", "--canvas", root / "canvas.csv")
        return optcourse("gradebook", root / "exam", *options)

    assert "with “Midterm”, “Term” filled in" in said("exam")
    both = said("hw2", "exam")
    assert "hw2 and exam have the same title, “Midterm”" in both and "with “Term” filled" in both
    with pytest.raises(CourseError, match="hw2 and exam have the same title"):
        optcourse("export", root / "exam", "--canvas", root / "canvas.csv")


def test_a_moodle_worksheet_gets_the_total_though_its_ids_are_another_assignments(root):
    heads = ["Identifier", "Full name", "Status", "Grade", "Maximum Grade", "Can", "Modified"]
    people = (("Participant 11", "Ann Sample"), ("Participant 12", "Bo Sample"))
    rows = [[*who, "No submission", "", "100.00", "Yes", "-"] for who in people]
    table(root, "--moodle", write_csv(root / "worksheet.csv", [heads, *rows]))
    upload = read_csv(root / "term-moodle-upload-PROVISIONAL.csv", "Full name")
    assert [row["Grade"] for row in upload.values()] == ["77.5", "25"]


def test_the_table_needs_no_course_file_and_overwrites_no_input(root, tmp_path, graded_term):
    with pytest.raises(CourseError, match="which this command reads"):
        optcourse(
            "gradebook", root / "hw1", "--out", root / "canvas.csv", "--canvas", root / "canvas.csv"
        )
    with pytest.raises(CourseError, match="not a folder that"):
        optcourse("gradebook", root, "--out", root / "term.csv")
    (root / "course.toml").unlink()
    with contextlib.chdir(tmp_path):
        away = (graded_term / "course.toml").rename(graded_term / "away.toml")
        try:
            assert percents(table(root)) == [77.5, 25, 0]
        finally:
            away.rename(graded_term / "course.toml")


def test_the_page_shows_names_as_text_and_links_to_each_students_feedback(root, browser):
    table(root, "--drop-lowest", 1)
    page = browser.new_page(viewport={"width": 380, "height": 700})
    page.goto((root / "term.html").as_uri())
    assert page.locator("h1").inner_text() == "A <term>"
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
    assert page.locator("td.dropped").count() == 3
    page.get_by_role("link", name="15", exact=True).click()
    assert "20 earned − 5 penalty = 15" in page.locator("main").inner_text()
