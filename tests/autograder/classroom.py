"""Hand-ins with known scores, and the commands as an instructor types them."""

import csv
import json
from dataclasses import dataclass
from pathlib import Path

from nbgrader.api import Gradebook
from typer.testing import CliRunner

from autograder import catalog
from autograder.handins.samples import answered, solutions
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


def optcourse(*arguments):
    result = CliRunner().invoke(make_app(), list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def read_csv(path, key):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return {row[key]: row for row in csv.DictReader(file)}


@dataclass
class Classroom:
    root: Path

    @property
    def handins(self):
        return self.root / "submitted"

    @property
    def out(self):
        return self.root / "graded"

    def file(self, student):
        path = self.handins / student / CHAPTER.name / "exercises.ipynb"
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
            grade = book.find_grade(cell, "exercises", CHAPTER.name, student)
            grade.manual_score, grade.needs_manual_grade = points, False
            book.db.commit()
