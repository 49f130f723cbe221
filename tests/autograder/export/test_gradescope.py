import contextlib
import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from autograder.handins.samples import answered, solutions
from tests.autograder.classroom import (
    AUTOMATIC,
    CHAPTER,
    HALF,
    RIGHT_CODE,
    SCORES,
    Course,
    optcourse,
    write_csv,
)

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Gradescope runs bash on Linux")


def installed(packed):
    """Sets the zip up as Gradescope does. Returns a function from a notebook to results.json."""
    root = packed.parent / "the autograder"
    with zipfile.ZipFile(packed) as archive:
        assert archive.getinfo("run_autograder").external_attr >> 16 & 0o111
        archive.extractall(root / "source")
    Path(shutil.copy(root / "source" / "run_autograder", root)).chmod(0o755)
    # This Python has the packages, so setup.sh takes it and installs nothing.
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "PIP_NO_INDEX": "1"}
    subprocess.run(["bash", "source/setup.sh"], cwd=root, env=environment, check=True)

    def results_for(data, **metadata):
        (root / "submission").mkdir(exist_ok=True)
        (root / "submission" / "my work (1).ipynb").write_text(data, encoding="utf-8")
        (root / "submission_metadata.json").write_text(json.dumps(metadata), encoding="utf-8")
        subprocess.run([root / "run_autograder"], cwd=root, check=True)
        return json.loads((root / "results" / "results.json").read_text(encoding="utf-8"))

    return results_for


def test_the_zips_scripts_grade_a_submission_as_gradescope_runs_them(tmp_path):
    optcourse("gradescope", CHAPTER.name, "--out", tmp_path / "autograder.zip")
    results_for = installed(tmp_path / "autograder.zip")
    notebook = json.dumps(answered(CHAPTER, HALF))
    results = results_for(notebook)
    assert results["score"] == sum(test["score"] for test in results["tests"]) == SCORES["half"]
    assert [test["max_score"] for test in results["tests"]] == [e.points for e in AUTOMATIC]
    assert any("✗ armijo_search" in test["output"] for test in results["tests"])
    assert (results["visibility"], results["stdout_visibility"]) == ("visible", "hidden")

    results = results_for(notebook[:2000])
    assert (results["score"], results["tests"]) == (0, [])
    assert "truncated file" in results["output"]


def test_an_assignments_zip_has_its_private_exercise_and_takes_off_for_lateness(tmp_path):
    optcourse("init", tmp_path / "course")
    homework = """
[assignments.hw1]
exercises = ["armijo_search", "huber_loss"]
points = { armijo_search = 10, huber_loss = 5 }
due = 2027-02-05T23:59:00+01:00
late_percent_per_day = 10
extensions = { ab123 = 2027-02-08T23:59:00+01:00 }
"""
    course = Course(tmp_path / "course").set(homework=homework)
    rows = [["name", "login", "email"], ["A Sample", "ab123", "a.sample@example.org"]]
    roster = write_csv(tmp_path / "roster.csv", rows)
    with contextlib.chdir(course.root):
        options = ("--visibility", "after_due_date", "--roster", roster)
        optcourse("gradescope", "hw1", "--out", tmp_path / "autograder.zip", *options)
    notebook = course.notebook(solutions(course.assignment) | RIGHT_CODE)
    shutil.rmtree(course.root)
    results_for = installed(tmp_path / "autograder.zip")

    def handed_in_by(email):
        users = [{"email": email, "id": 1, "name": "Sample", "sid": None}]
        return results_for(notebook, created_at="2027-02-06T15:00:00.365935-08:00", users=users)

    late = handed_in_by("b.sample@example.org")
    assert late["score"] == 12 and "15 earned - 3 penalty = 12" in late["output"]
    assert {late["visibility"], *(test["visibility"] for test in late["tests"])} == {options[1]}
    assert handed_in_by("a.sample@example.org")["score"] == 15
