import json
from datetime import datetime

import pytest
from nbgrader.api import Gradebook

from autograder.errors import CourseError
from autograder.gradebook.lateness import Deadline, check_extensions
from tests.autograder.classroom import PROSE, RIGHT_CODE, Course, optcourse, read_csv, write_csv

pytestmark = pytest.mark.xdist_group("grading")
DUE = "2027-02-05T23:59:00+01:00"
RULE = f"due = {DUE}\nlate_percent_per_day = 10\n"
MONDAY = "2027-02-08T23:59:00+01:00"


def penalties(course):
    columns = ("raw_score", "late_penalty", "score", "days_late")
    return {name: tuple(row[c] for c in columns) for name, row in course.rows().items()}


@pytest.mark.parametrize(
    ("time", "days", "penalty"),
    [
        ("2027-02-05 22:59:00.000000 UTC", 0, 0),
        ("2027-02-05 22:59:00.400000 UTC", 0, 0),
        ("2027-02-06 22:59:00.999999 UTC", 1, 2),
        ("2027-02-05 22:59:01.000000 UTC", 1, 2),
        ("2027-02-06 22:59:00.000000 UTC", 1, 2),
        ("2027-02-06 15:00:00.000000 -08:00", 2, 4),
        ("2027-03-30 12:00:00.000000 CEST", 53, 20),
        ("2027-01-01 00:00:00", 0, 0),
        ("yesterday", 0, 0),
    ],
)
def test_each_day_that_is_begun_costs_its_share_of_the_score(time, days, penalty):
    late = Deadline(DUE, 10).lateness(time, [])
    assert (late.days, late.penalty(20)) == (days, penalty)


def test_moodles_clock_is_read_in_the_named_zone_across_a_change_to_summer_time():
    time = "Monday, 29 March 2027, 12:30 AM"  # 23.5 hours after the due date, in Berlin
    rule = {"due": "2027-03-27T23:59:00+01:00", "percent_per_day": 10}
    assert Deadline(**rule).lateness(time, [], local=True).days == 2
    assert Deadline(**rule, time_zone="Europe/Berlin").lateness(time, [], local=True).days == 1


def test_an_extension_in_another_zone_does_not_move_moodles_clock():
    deadline = Deadline(DUE, 10, {"far": "2027-02-08T23:59:00-08:00"})
    times = [f"Tuesday, 9 February 2027, {clock} AM" for clock in ("8:59", "9:00")]
    assert [deadline.lateness(time, ["far"], local=True).days for time in times] == [0, 1]


def test_both_times_show_their_seconds_if_one_needs_them():
    sentence = Deadline(DUE, 10).lateness("2027-02-05 22:59:01.4 UTC", []).sentence
    assert sentence.startswith("Handed in 5 Feb 2027, 23:59:01; due 5 Feb 2027, 23:59:00 ")


def test_every_extension_for_nobody_is_named_at_once():
    with pytest.raises(CourseError, match=r"'xy1'.*\n.*'xy2'"):
        check_extensions(Deadline(DUE, 10, {"xy1": MONDAY, "xy2": MONDAY}), {"one": {"as1"}})


def test_an_extension_for_two_students_of_one_name_is_refused():
    students = {"one": {"A Sample", "as1"}, "two": {"A Sample", "as2"}}
    check_extensions(Deadline(DUE, 10, {"AS2": MONDAY}), students)
    with pytest.raises(CourseError, match="fits several students: one; two"):
        check_extensions(Deadline(DUE, 10, {"Sample, A": MONDAY}), students)


def test_nbgraders_timestamps_give_penalties_that_its_own_export_agrees_with(tmp_path):
    course = Course(tmp_path).set(RULE + f"extensions = {{ excused = {MONDAY} }}\n")
    sunday = "2027-02-07 10:00:00.000000 UTC"
    course.hand_in("on_time", RIGHT_CODE, "2027-02-05 22:58:59.000000 UTC")
    course.hand_in("late", RIGHT_CODE | {PROSE: "Because."}, sunday)
    course.hand_in("excused", RIGHT_CODE, sunday)
    course.hand_in("garbled", RIGHT_CODE, "Sunday")
    # submitted/ holds the term's other assignments too.
    other = course.handins / "on_time" / "hw2"
    other.mkdir()
    (other / "timestamp.txt").write_text("2027-03-01 10:00:00.000000 UTC")
    course.grade()
    course.mark_by_hand("late", f"{PROSE}-answer", 3)
    optcourse("export", course.out)
    assert penalties(course) == {
        "on_time": ("10", "0", "10", "0"),
        "late": ("13", "2.6", "10.4", "2"),
        "excused": ("10", "0", "10", "0"),
        "garbled": ("10", "0", "10", ""),
    }
    assert course.scores() == course.nbgrader_scores()
    assert course.rows()["late"]["status"] == "graded; 2 days late"
    assert "its time cannot be read" in course.rows()["garbled"]["status"]
    assert "13 earned − 2.6 penalty" in course.page("feedback/late")
    with Gradebook(f"sqlite:///{course.out / 'gradebook.db'}") as book:
        assert book.find_assignment("hw1").duedate == datetime(2027, 2, 5, 22, 59)
        assert book.find_submission("hw1", "excused").total_seconds_late == 0

    # An extension that is granted afterwards needs no new grading.
    course.set(RULE + f"extensions = {{ late = {MONDAY} }}\n")
    assert "OUT OF DATE" not in optcourse("export", course.out)
    assert course.scores() == course.nbgrader_scores()
    assert (course.scores()["late"], course.scores()["excused"]) == (13, 8)

    with Gradebook(f"sqlite:///{course.out / 'gradebook.db'}") as book:
        book.find_submission_notebook("exercises", "hw1", "excused").late_submission_penalty = 0
        book.db.commit()
    optcourse("export", course.out)
    assert course.scores()["excused"] == course.nbgrader_scores()["excused"] == 10


def test_a_penalty_that_is_only_in_nbgraders_gradebook_counts(room):
    before = room.scores()
    with Gradebook(f"sqlite:///{room.out / 'gradebook.db'}") as book:
        for student, penalty in (("solved", 2.5), ("blank", 1)):
            notebook = book.find_submission_notebook("exercises", room.name, student)
            notebook.late_submission_penalty = penalty
        book.db.commit()
    room.grade()
    assert room.scores() == before | {"solved": before["solved"] - 2.5}
    assert room.scores() == Course.nbgrader_scores(room)
    assert room.rows()["solved"]["late_penalty"] == "2.5"


def test_an_extension_for_nobody_is_named_before_anything_is_written(tmp_path):
    course = Course(tmp_path).set(RULE + f"extensions = {{ ab132 = {MONDAY} }}\n")
    course.hand_in("ab123", {})
    with pytest.raises(CourseError, match=r"'ab132'\. Did you mean ab123\?"):
        course.grade()
    assert not course.out.exists()
    course.grade("--still-to-come", "ab132")
    optcourse("export", course.out)


def test_canvas_gives_only_a_flag_and_a_students_own_timestamp_is_no_proof(tmp_path):
    course = Course(tmp_path).set(RULE)
    files = {
        "samplea_LATE_11_501_exercises.ipynb": course.notebook(RIGHT_CODE),
        "samplea_LATE_11_502_timestamp.txt": "2027-02-20 10:00:00.000000 UTC",
    }
    output = course.grade(handins=course.download("submissions.zip", files))
    assert "Canvas's download only flags" in output
    assert penalties(course) == {"samplea_11": ("10", "0", "10", "")}
    assert "nothing taken off" in course.rows()["samplea_11"]["status"]


def test_moodles_worksheet_gives_the_times_of_a_group_and_its_marker_is_no_group(tmp_path):
    course = Course(tmp_path).set(RULE + f"extensions = {{ cs = {MONDAY} }}\n")
    heads = "Identifier,Full name,Email address,Status,Group,Marker,Grade,Maximum Grade"
    heads += ",Marking workflow state,Grade can be changed,Last modified (submission)"
    rows = [[*heads.split(","), "Last modified (grade)"]]
    for id, login, group in ((3, "as", "Team A"), (4, "bs", "Team A"), (5, "cs", "Team B")):
        who = [f"Participant {id}", f"{login[0].upper()} Sample", f"{login}@example.org"]
        rest = ["", "14.00", "Not marked", "Yes", "Saturday, 6 February 2027, 12:05 AM", "-"]
        rows.append([*who, "Submitted for grading", group, "Sample Marker", *rest])
    sheet = write_csv(tmp_path / "worksheet.csv", rows)
    notebook = course.notebook(RIGHT_CODE)
    folders = ("Team A_5_assignsubmission_file", "Team B_3_assignsubmission_file")
    download = course.download("all.zip", {f"{name}/exercises.ipynb": notebook for name in folders})
    assert "--time-zone" in course.grade("--moodle", sheet, handins=download)
    assert course.scores() == dict(zip(folders, (9, 10), strict=True))
    upload = read_csv(course.out / "moodle-upload.csv", "Full name")
    assert [row["Grade"] for row in upload.values()] == ["9", "9", "10"]
    course.grade(handins=download)
    assert course.scores()[folders[0]] == 9


def test_a_gradescope_export_gives_names_groups_and_times(tmp_path):
    course = Course(tmp_path).set(RULE + f"extensions = {{ '007' = {MONDAY} }}\n")

    def export(first_number):
        pair = f"submission_{first_number}"
        metadata = f"""---
{pair}:
  :submitters:
  - :name: Zoë Sample
    :sid:
    :email: zs@example.org
  - :name: B Sample
    :email: bs@example.org
  :created_at: !ruby/object:Time 2027-02-05 15:30:00.123456000 -08:00
  :results: {json.dumps({"output": "a: b"})}
submission_2:
  :submitters:
  - :name: C Sample
    :sid: '007'
    :email: cs@example.org
  :created_at: 2027-02-07 10:00:00.000000000 Z
"""
        files = {
            f"{name}/work.ipynb": course.notebook(RIGHT_CODE) for name in (pair, "submission_2")
        }
        files["submission_metadata.yml"] = metadata
        return course.download("s.zip", {f"assignment_9_export/{n}": c for n, c in files.items()})

    roster = write_csv(
        tmp_path / "roster.csv", [["email"], *([f"{x}s@example.org"] for x in "zbd")]
    )
    course.grade(handins=export(1))
    assert course.scores() == {"Zoë Sample & B Sample": 9, "C Sample": 10}
    # A new upload gets a new number, and is still the same pair's.
    course.grade("--roster", roster, handins=export(77))
    assert course.scores() == {"Zoë Sample & B Sample": 9, "C Sample": 10, "ds@example.org": ""}
