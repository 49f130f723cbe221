"""What the students and the markers of a sample class do between the commands of the guide."""

import csv
import zipfile

from autograder import catalog
from optcourse.assignments import find
from tests.optcourse.assignments.making import answered, model_answers

#: By login: Canvas's id, and when hw3 came in. It was due at 22:59 UTC on the 5th.
STUDENTS = {
    "ab123": (1001, "2027-02-07 12:00:00.000000 UTC"),  # within the extension
    "cd456": (1002, "2027-02-06 23:00:00.000000 UTC"),  # one minute into the second day
    "ef789": (1003, "2027-02-05 22:58:00.000000 UTC"),
}
CANVAS = """\
Student,ID,SIS Login ID,Section,Homework 1 (501),Homework total (502)
    Points Possible,,,,16.00,100.00
"Sample, Ada",1001,ab123,A,,
"Sample, Ben",1002,cd456,A,,
"Sample, Cy",1003,ef789,A,,
"Sample, Di",1004,gh000,A,,
"""


def edit_course_file(folder, lines):
    path = folder / "course.toml"
    text = path.read_text(encoding="utf-8")
    path.write_text(lines + text if "roster" in lines else text + lines, encoding="utf-8")
    (folder / "canvas.csv").write_text(CANVAS, encoding="utf-8")


def prepare(folder, words):
    if words[0] == "grade":
        hand_in(folder, words[1], folder / words[2])
    elif words[0] == "merge":
        for sheet in words[2:]:
            give_one_point_each(folder / sheet)


def hand_in(folder, name, place):
    for login, (number, time) in STUDENTS.items():
        answers = model_answers(find(name, folder))
        # Ben works in Colab, and Cy makes a slip in each of the first two assignments.
        form = "colab/exercises.ipynb" if login == "cd456" else "exercises.ipynb"
        if login == "ef789" and name == "hw1":
            wasteful = "f0, slope = f(x + 0 * grad_f(x)), "
            answers["armijo_search"] = answers["armijo_search"].replace(
                "f0, slope = f(x), ", wasteful
            )
        if login == "ef789" and name == "hw2":
            answers["huber_loss"] = answers["huber_loss"].replace("/ 2", "")
        notebook = answered((folder / "release" / name / form).read_text("utf-8"), answers)
        if place.suffix == ".zip":
            with zipfile.ZipFile(place, "a") as download:
                download.writestr(f"sample_{number}_7{number}_exercises.ipynb", notebook)
        else:
            (place / login / name).mkdir(parents=True)
            (place / login / name / "exercises.ipynb").write_text(notebook, encoding="utf-8")
            (place / login / name / "timestamp.txt").write_text(time, encoding="utf-8")


def give_one_point_each(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(row | {"points": 1} for row in rows)


def expected():
    """By login: the score for hw1, and the term's total as a percentage."""

    def best(*exercises):
        return sum(1 if each.written else each.points for each in exercises)

    newton, bfgs = catalog.chapter("06-newton").exercises, catalog.find("bfgs_update")[1]
    hw1, hw2, hw3 = 10 + 1 + 3, 3 + 6 + bfgs.points + 1, best(*newton)
    most = 16 + (3 + 6 + bfgs.points + 2) + sum(each.points for each in newton)
    claims = len(catalog.find("armijo_search")[1].properties)
    partial = hw1 - 10 + int(1000 * (claims - 1) / claims) / 100
    first = {"ab123": hw1, "cd456": hw1, "ef789": partial, "gh000": 0}
    later = {"ab123": hw2 + hw3, "cd456": hw2 + 0.8 * hw3, "ef789": hw2 - 3 + hw3, "gh000": 0}
    return first, {login: 100 * (first[login] + later[login]) / most for login in first}
