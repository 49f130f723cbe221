"""Hand-ins with known scores, and the commands as an instructor types them."""

import contextlib
import csv
import json
import zipfile
from dataclasses import dataclass
from pathlib import Path

from nbgrader.api import Gradebook
from nbgrader.plugins import CsvExportPlugin
from typer.testing import CliRunner

from autograder import catalog
from autograder.handins.samples import answered, solutions
from optcourse.assignments import find
from optcourse.cli import make_app

CHAPTER = catalog.chapter("03-line-search")
AUTOMATIC = [exercise for exercise in CHAPTER.exercises if not exercise.written]
WRITTEN = next(exercise for exercise in CHAPTER.exercises if exercise.written)
MAXIMUM = sum(exercise.points for exercise in CHAPTER.exercises)
PUBLISHED = solutions(CHAPTER)

SOLVED = {e.name: PUBLISHED[e.name] for e in AUTOMATIC} | {WRITTEN.name: "My own argument."}
# Every other exercise is right, so a later one must not suffer for an earlier one.
RIGHT = [e for e in AUTOMATIC if e.name != "armijo_search"][1::2]
HALF = {e.name: PUBLISHED[e.name] for e in RIGHT} | {
    "armijo_search": "def armijo_search(f, grad_f, x, p, alpha0=1.0, rho=0.5, c1=1e-4):\n"
    "    return alpha0"
}
SCORES = {
    "solved": sum(e.points for e in AUTOMATIC),
    "half": sum(e.points for e in RIGHT),
    "blank": 0,
}


def optcourse(*arguments, exit_code=0):
    result = CliRunner().invoke(make_app(), list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == exit_code, result.output
    return result.output


def read_csv(path, key):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return {row[key]: row for row in csv.DictReader(file)}


def write_csv(path, rows):
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(rows)
    return path


def canvas_gradebook(path, columns, students):
    """`columns` has the points by heading, and `students` each login by (name, id)."""
    rows = [["Student", "ID", "SIS Login ID", "Section", *columns]]
    rows.append(["    Points Possible", "", "", "", *columns.values()])
    rows += [[*who, login, "A", *[""] * len(columns)] for who, login in students.items()]
    return write_csv(path, rows)


@dataclass
class Classroom:
    root: Path
    name: str = CHAPTER.name

    @property
    def handins(self):
        return self.root / "submitted"

    @property
    def out(self):
        return self.root / "graded"

    def file(self, student):
        path = self.handins / student / self.name / "exercises.ipynb"
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def hand_in(self, student, answers):
        self.file(student).write_text(json.dumps(answered(CHAPTER, answers)), encoding="utf-8")

    def grade(self, *options):
        return optcourse("grade", CHAPTER.name, self.handins, "--out", self.out, *options)

    def rows(self):
        return read_csv(self.out / "grades.csv", "student")

    def scores(self):
        return {name: row["score"] and float(row["score"]) for name, row in self.rows().items()}

    def page(self, name):
        return (self.out / f"{name}.html").read_text(encoding="utf-8")

    def mark_by_hand(self, student, cell, points):
        """As the formgrader does it."""
        with Gradebook(f"sqlite:///{self.out / 'gradebook.db'}") as book:
            grade = book.find_grade(cell, "exercises", self.name, student)
            grade.manual_score, grade.needs_manual_grade = points, False
            book.db.commit()


PROSE = "why_c1_is_small"
HOMEWORK = f"""
[assignments.hw1]
title = "Steps <b>& more</b>"
exercises = ["armijo_search", "{PROSE}"]
points = {{ armijo_search = 10, {PROSE} = 4 }}
"""
RIGHT_CODE = {"armijo_search": PUBLISHED["armijo_search"]}


@dataclass
class Course(Classroom):
    """An instructor's folder with a short assignment. `terms` are further lines of its table."""

    name: str = "hw1"

    def set(self, terms="", homework=HOMEWORK):
        self.root.mkdir(parents=True, exist_ok=True)
        (self.root / "course.toml").write_text(homework + terms, encoding="utf-8")
        self.assignment = find(self.name, self.root)
        return self

    def notebook(self, answers):
        return json.dumps(answered(self.assignment, answers))

    def hand_in(self, student, answers, time=None):
        self.file(student).write_text(self.notebook(answers), encoding="utf-8")
        if time:
            self.file(student).with_name("timestamp.txt").write_text(time, encoding="utf-8")

    def download(self, name, files):
        with zipfile.ZipFile(self.root / name, "w") as archive:
            for path, content in files.items():
                archive.writestr(path, content)
        return self.root / name

    def grade(self, *options, handins=None):
        with contextlib.chdir(self.root):
            source = handins or self.handins
            return optcourse("grade", self.name, source, "--out", self.out, "--jobs=1", *options)

    def nbgrader_scores(self):
        """As `nbgrader export` computes them."""
        exporter = CsvExportPlugin(to=str(self.root / "stock.csv"))
        with Gradebook(f"sqlite:///{self.out / 'gradebook.db'}") as book:
            exporter.export(book)
        rows = read_csv(self.root / "stock.csv", "student_id")
        return {name: round(float(row["score"]), 2) for name, row in rows.items()}
